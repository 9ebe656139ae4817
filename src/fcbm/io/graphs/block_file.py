"""Block files: a table with a row per node, or a bare list of blocks in the nodes' order."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fcbm.base.words import fold
from fcbm.errors import InputError, option, warn
from fcbm.graphs.partition import OWN_LABEL, in_label_order, label_text, nodes_have
from fcbm.io.graphs.checks import block_doubts
from fcbm.io.graphs.listing import OWN_ID, Listing
from fcbm.io.graphs.pajek import pajek_partition
from fcbm.io.graphs.two_modes import SIDE
from fcbm.io.roles.request import Question, Reader, Request
from fcbm.io.tables import numbers
from fcbm.io.tables.table import Table, listed

_NODE_NAMES = ("label", "node", "nodeid", "id", "vertex", "name")
BLOCKS = Reader(
    {"node": (), "node_id": (), "block": ("block",)},
    {"columns": ("blocks_columns",) * 2, "block": ("block_column",) * 2, "where": ("blocks",) * 2},
)


def read_blocks(request: Request, listing: Listing) -> tuple[list[str], list[str], str]:
    """The block of each node of `listing` and then of those that it lacks, their labels, a note."""
    path, spellings, read = request.path, _spellings(listing), request.source.table
    in_order = pajek_partition(request.source)
    if in_order or len(read().names) == 1:
        in_order = in_order or _bare_list(read(header=False), len(listing.labels))
        blocks = _in_node_order(in_order, listing, path)
        return blocks, [], f"{path.name}, in the order of the nodes; {len(set(blocks)):,} blocks"
    table = _with_header_settled(request, spellings).with_rows()
    given = request.given(table, "block")
    node_col, nodes = _node_column(request, table, spellings, given or [], listing.declares_nodes)
    request.use(table, "node", node_col)
    block_col = request.use(table, "block", *given or [_block_column(table, node_col)])[0]
    block_of: dict[str, str] = {}
    named = _composed(table.text(node_col))
    for row, (node, block) in enumerate(zip(named, _blocks(table, block_col), strict=True)):
        if not node:
            raise InputError(f"{table.place(row)}: this row names no node.")
        if not block:
            raise InputError(f"{table.place(row)}: node {node!r} has no block in this column.")
        if block_of.setdefault(node, block) != block:
            raise InputError(
                f"{table.place(row)}: node {node!r} is put in block {block!r}, but line "
                f"{table.line(named.index(node))} puts it in {block_of[node]!r}. Check that "
                f"the nodes' column is the right one: {request.option('node')} names it."
            )
    known = set(nodes)
    extra = [node for node in block_of if node not in known]
    if listing.two_mode:
        block_of |= _unnamed_side(nodes, listing.attributes[SIDE], block_of)
    if lost := [node for node in nodes if node not in block_of]:
        raise InputError(f"{nodes_have(lost)} no block in {path}. {_remedy(lost, extra)}")
    if clash := set(extra) & set(listing.labels):
        raise InputError(f"{path} names most nodes by their id, but {min(clash)!r} by its label.")
    if not table.has_header and extra == ["0"] and table.row(0) == ["0", "1"]:
        warn(
            f"{table.place(0)}: 0 was read as a node without edges, in block 1. This row may be "
            "the header that pandas gives unnamed columns; if so, give the table as a data frame."
        )
    blocks = [block_of[node] for node in (*nodes, *extra)]
    return blocks, extra, request.account(table, f"{len(set(blocks)):,} blocks")


def _unnamed_side(nodes: list[str], sides: list[object], named: dict[str, str]) -> dict[str, str]:
    """A table may describe one kind of node alone. The other kind is then one block."""
    covered = {side for node, side in zip(nodes, sides, strict=True) if node in named}
    pairs = zip(nodes, sides, strict=True)
    return {node: str(side) for node, side in pairs if covered and side not in covered}


def _composed(labels: Iterable[str]) -> list[str]:
    """One system writes é as one character and another as two."""
    return [unicodedata.normalize("NFC", label) for label in labels]


def _spellings(listing: Listing) -> dict[str, list[str]]:
    """The ways in which a block file may name the nodes, each under its likely header."""
    ways = {"label": _composed(listing.labels)}
    for header, name in (("id", OWN_ID), ("name", "name"), ("original", OWN_LABEL)):
        texts = [label_text(v) for v in listing.attributes.get(name, ()) if v is not None]
        if len(set(texts)) == len(listing.labels):
            ways[header] = _composed(texts)
    return ways


def _with_header_settled(request: Request, spellings: dict[str, list[str]]) -> Table:
    """The graph and the caller know more about the first row than the table alone shows."""
    if (table := request.source.table()).has_header:
        name = table.names[0]
        if name in spellings["label"] and name not in table.cells(0).to_pylist():
            return request.source.table(header=False)
    elif _first_row_is_header(table, spellings, request.columns.get("block")):
        return request.source.table(header=True)
    return table


def _first_row_is_header(table: Table, spellings: dict[str, list[str]], column: object) -> bool:
    row = table.row(0)
    if isinstance(column, str) and not column.isdecimal() and fold(column) in map(fold, row):
        return True
    if table.has_blank_corner():
        return True
    below = [set(table.cells(col)[1:].to_pylist()) for col in range(len(row))]
    nodes = set().union(*spellings.values())
    if row == list(map(str, range(len(row)))):  # what pandas calls unnamed columns
        words = not all(numbers.is_number(cell) for cells in below for cell in cells)
        return ("0" in below[0]) if "0" in nodes else words
    if any(
        not cell or cell in nodes or cell in cells or numbers.is_number(cell)
        for cell, cells in zip(row, below, strict=True)
    ):
        return False
    warn(f"{table.place(0)}: the row {listed(map(repr, row), 3)} was read as a header.")
    return True


def _node_column(
    request: Request,
    table: Table,
    spellings: dict[str, list[str]],
    taken: list[int],
    declared: bool,
) -> tuple[int, list[str]]:
    """The column that names most of the graph's nodes, and the nodes as it spells them."""
    given, by_id = request.given(table, "node"), request.given(table, "node_id")
    spellings = {"id": spellings["id"]} if by_id and "id" in spellings else spellings
    cells = {col: _composed(table.cells(col).to_pylist()) for col in by_id or given or table.every}
    found = {
        (col, way): len(set(nodes).intersection(cells[col]))
        for col in cells
        for way, nodes in spellings.items()
        if col not in taken
    }
    headers = [fold(name) if table.has_header else "" for name in table.names]
    # A column that is named for the nodes outranks one, such as row numbers, that happens to fit.
    named = {key: n for key, n in found.items() if n and headers[key[0]] in _NODE_NAMES}
    if headers[0] == "index" and "_pos" in table.names:  # Netzschleuder's edges go by the index
        named = {key: n for key, n in found.items() if key[0] == 0}
    found = named or found
    most = max(found.values())
    best = [key for key, count in found.items() if count == most]
    if table.has_header and not table.names[0] and len(table.names) > 2:
        best = [key for key in best if key[0]] or best
    if not declared:  # beside Gephi's node table, or a run's, an edge list holds the ids
        best = [key for key in best if headers[key[0]] == "id"] or best
    best = [(col, way) for col, way in best if headers[col] == way] or best

    def rows(col: int, way: str) -> list[int | None]:
        row_of = {cell: row for row, cell in enumerate(cells[col])}
        return [row_of.get(node) for node in spellings[way]]

    col, way = best[0]
    for other, other_way in [] if given else best[1:]:
        if (table.has_header or other == col) and rows(other, other_way) != rows(col, way):
            raise Question(
                f"{table.path} fits the graph in two ways that disagree: column "
                f"{table.names[col]} as the nodes' {way}, and column {table.names[other]} as "
                f"their {other_way}.",
                "node",
                advice=f"Name the labels with {{}}, or the ids with {request.option('node_id')}.",
            )
    return col, spellings[way]


def _block_column(table: Table, node_col: int) -> int:
    others = [col for col in table.every if col != node_col]
    others = [col for col in others if table.names[col]] or others  # row numbers have no name
    if (named := table.find("block")) in others:
        return int(named)
    cells = {col: table.cells(col).to_pylist() for col in others}
    doubted = {col: doubt for col in others if (doubt := block_doubts(cells[col]))}
    if len(doubted) == len(others):
        causes = (f"column {table.names[col]} gives {doubt}" for col, doubt in doubted.items())
        raise InputError(
            f"{table.path} has no column of blocks: {listed(causes, 5)}. Give a table that groups "
            f"the nodes, or leave out {option('blocks')}."
        )
    if len(others) == 1:
        return others[0]
    counts = {col: len(set(cells[col])) for col in others}
    choices = (
        f"{table.names[col]} ({count:,} values, such as {cells[col][0][:20]!r})"
        for col, count in counts.items()
    )
    whole = (col for col in others if not numbers.missing(table.cells(col)).any())
    likely = [col for col in whole if col not in doubted and 1 < counts[col] <= len(table) / 2]
    finding = f"{table.path} has several columns that could be the block: {listed(choices)}."
    raise Question(finding, "block", map(table.called, likely))


def _blocks(table: Table, col: int) -> list[str]:
    """The column's cells, with "" for a missing one."""
    blocks = table.text(col)
    missing = numbers.missing(table.cells(col))
    if table.is_numeric(col) or missing.all():
        return list(np.where(missing, "", blocks))
    # Among words, NA may be North America.
    if len(doubtful := np.flatnonzero(missing & (blocks != ""))):
        warn(
            f"{table.place(doubtful[0])}: {blocks[doubtful[0]]!r} was read as the name of a block. "
            "If it marks a missing value, those nodes now form a block of their own."
        )
    alike: dict[str, str] = {}
    for block in dict.fromkeys(blocks):
        twin = alike.setdefault(unicodedata.normalize("NFKC", block).casefold().rstrip("."), block)
        if twin != block and len(block) > 2:
            warn(f"{table.path} has both {twin!r} and {block!r}, which were read as two blocks.")
            break
    return list(blocks)


def _remedy(lost: list[str], extra: list[str]) -> str:
    def loosely(label: str) -> str:
        return fold(re.sub(r"^[LR](?=\d)|\.0$", "", label)).lstrip("0")

    similar = {loosely(label): label for label in extra}
    for node in lost[:1000]:
        if loosely(node) in similar:
            return (
                f"Labels must match exactly, and it has {similar[loosely(node)]!r} where the graph "
                f"has {node!r}. Check that the files belong together."
            )
    others = f" It does name {listed(map(repr, extra), 3)}, which the graph lacks." if extra else ""
    return f"Every node of the graph needs a row.{others}"


def _bare_list(table: Table, n_nodes: int) -> list[str]:
    if len(table) == n_nodes + 1:
        cells = table.cells(0).to_pylist()
        if not numbers.is_number(cells[0]) and cells.count(cells[0]) == 1:
            table = table.take(slice(1, None))
    return _blocks(table, 0)


def _in_node_order(blocks: list[str], listing: Listing, path: Path) -> list[str]:
    labels = listing.labels
    two_columns = "Give a table of two columns, the node and its block."
    if len(blocks) != len(labels):
        raise InputError(
            f"{path} has one column of {len(blocks):,} blocks, and the graph has "
            f"{len(labels):,} nodes. {two_columns}"
        )
    if len(blocks) > 2 and len(set(blocks)) == len(blocks):
        raise InputError(f"{path} has one column, and no value in it twice. {two_columns}")
    if not listing.declares_nodes:
        ordered = in_label_order(labels)
        if not any(ordered == [str(n + base) for n in range(len(labels))] for base in (0, 1)):
            raise InputError(
                f"{path} has one column, and the edge list does not number its nodes from 0 "
                f"or 1, so they have no order to go by. {two_columns}"
            )
        block_of = dict(zip(ordered, blocks, strict=True))
        blocks = [block_of[label] for label in labels]
    return blocks
