"""Edge lists: any table with a row per edge."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fcbm.base.arrays import Ints
from fcbm.base.words import fold
from fcbm.errors import InputError, option, warn
from fcbm.io.graphs.ends import end_columns, named_ends, target_comes_first
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.graphs.ties import with_ties_only
from fcbm.io.graphs.two_modes import apart, in_two_modes
from fcbm.io.graphs.weight_columns import THIRD, asked_column
from fcbm.io.tables import numbers
from fcbm.io.tables.table import Table

KONECT = re.compile(r"% ?(sym|asym|bip)[ \t]+\w+[ \t]*\n")


def from_edge_table(table: Table, start: str, request: GraphRequest) -> Listing:
    """`start` is the file's first text, comments included."""
    if request.header is None and not table.has_header and _first_row_is_size(table):
        table = table.take(slice(1, None))
    if not len(table):
        raise InputError(f"{table.path} has a header and no edges. Check that it is whole.")
    _refuse_split_brackets(table)
    konect = KONECT.match(start)
    ends = _ends(table, request.ends or ([1, 2] if konect else None), request)
    if not konect:
        return _listing(table, ends, start, request)
    listing = _listing(table, ends, start, replace(request, header=False))
    if konect[1] == "asym":
        return replace(listing, directed=True)
    if konect[1] == "sym":
        return replace(listing, is_undirected=True)
    sided = apart(listing, np.unique(listing.first), np.unique(listing.second), marked=True)
    if not request.two_mode:
        warn(
            f"{table.path} is marked as bipartite, so it was read as two kinds of node, labelled "
            f"{sided.labels[0]}, {sided.labels[-1]} and so on. Say {option('two_mode', True)} to "
            "confirm it."
        )
    return sided


def _ends(
    table: Table, names: Sequence[str | int] | None, request: GraphRequest
) -> tuple[int, int]:
    weight = asked_column(table, request)
    is_third = weight is None and request.weights == WEIGHT and not table.has_header
    ends = end_columns(table, names, THIRD if is_third else weight)
    if weight in ends:
        raise InputError(
            f"{table.path}: column {table.listed([weight])} holds an end of the edges, so it "
            f"cannot hold their weights. Give {option('weights')} another column, or name the two "
            f"ends with {option('columns')}."
        )
    return ends


def _listing(table: Table, ends: tuple[int, int], start: str, request: GraphRequest) -> Listing:
    labels, first, second = _nodes(table, ends)
    if request.header is None and not table.has_header:
        _check_first_row(table, start, labels, first, second)
    _warn_of_spoilt_numbers(table, labels, first, second)
    names = tuple(table.names[col] for col in ends) if table.has_header else ()
    listing = Listing(
        labels, first, second, None, declares_nodes=False, has_columns=True, end_names=names
    )
    if request.two_mode and not KONECT.match(start):
        listing = in_two_modes(listing, table.path)  # while the rows without a tie show their sides
    if request.directed and not request.ends and names and target_comes_first(*names):
        # Turned this late, so that the nodes and their sides are as without directions.
        listing = replace(
            listing, first=listing.second, second=listing.first, end_names=names[::-1]
        )
    return with_ties_only(listing, table, ends, request)


def first_row_is_header(table: Table, names: Sequence[str | int] | None) -> bool:
    """Whether the row holds the names that were asked for, or names of ends that no edge uses."""
    if not len(table) or len(table.names) < 2:
        return False
    row = table.row(0)
    words = [name for name in names or () if isinstance(name, str) and not name.isdecimal()]
    if words:
        return all(fold(word) in map(fold, row) for word in words)
    if len(row) > 2 and table.has_blank_corner():  # or an edge that lacks an end
        cells = (table.cells(col)[1:].to_pylist() for col in range(len(row)))
        return not any(map(numbers.is_number, row)) and all(map(set(row[1:]).isdisjoint, cells))
    if row == list(map(str, range(len(row)))) and len(table) > 1:  # pandas' names, over words
        return not any(numbers.matches(c[1:], "^[0-9]+$").any() for c in map(table.cells, (0, 1)))
    for pair in named_ends(row, loosely=True):
        # Single letters may well be nodes, and so may user1 and user2 above user3.
        if all(len(row[col]) > 1 for col in pair):
            below = {cell for col in pair for cell in table.cells(col)[1:].unique().to_pylist()}
            stems = {_stem(row[col]) for col in pair}
            return bool(below) and stems.isdisjoint(map(_stem, below))
    return False


def _stem(label: str) -> str:
    """The label without a closing number or lone letter."""
    return re.sub(r"\d+$|(?<=[\W_])[A-Za-z]$|(?<=[a-z])[A-Z]$", "", label)


def _first_row_is_size(table: Table) -> bool:
    """Whether it is "nodes nodes edges", as in Matrix Market without its first line."""
    if len(table) < 4 or len(table.names) != 3:
        return False
    rows, columns, entries = table.row(0)
    if rows != columns or entries != str(len(table) - 1) or not re.fullmatch("[0-9]{1,18}", rows):
        return False
    return int(rows) >= len(pa.concat_arrays([table.cells(0)[1:], table.cells(1)[1:]]).unique())


def _refuse_split_brackets(table: Table) -> None:
    row = table.row(0)
    if re.fullmatch(r"[(\[][^)\]]*", row[0]) and any(re.match(r"[^(\[]*[)\]]", c) for c in row):
        raise InputError(
            f"{table.place(0)}: {row[0]!r} is half of something in brackets. Edges in "
            "brackets are not read, and a label that holds the separator needs quotes around it."
        )


def _nodes(table: Table, ends: tuple[int, int]) -> tuple[list[str], Ints, Ints]:
    """The labels in order of first appearance, and each row's ends as indices into them."""
    for col in ends:
        cells = table.cells(col)
        # Among words, NA may well be a name.
        blank = numbers.missing(cells) if table.is_numeric(col) else numbers.matches(cells, "^$")
        if blank.any():
            raise table.fault(blank, col, "is no end of an edge.", skippable=True)
        if len(foreign := np.flatnonzero(numbers.matches(cells, "[^ -~]"))):
            table.take(foreign[:1]).text(col)  # warns if the code page was a guess
    both = pa.concat_arrays([table.cells(col) for col in ends])
    coded = both.take(np.arange(len(both)).reshape(2, -1).T.ravel()).dictionary_encode()
    indices = coded.indices.to_numpy()
    return coded.dictionary.to_pylist(), indices[0::2], indices[1::2]


def _check_first_row(
    table: Table, start: str, labels: list[str], first: Ints, second: Ints
) -> None:
    """A first row that is taken for an edge may be a header after all, or a count."""
    one, other = labels[first[0]], labels[second[0]]
    settle = (
        f"Say {option('header', True)} to skip it, or {option('header', False)} if it is an edge."
    )
    edges = len(table) - 1
    counts = (one, other) == (str(len(labels) - 2), str(edges)) and not table.is_numeric(0)
    if other == str(edges) and all(re.fullmatch("[0-9]{1,18}", label) for label in labels):
        ids = np.array(labels, np.int64)
        top = max(ids[first[1:]].max(initial=0), ids[second[1:]].max(initial=0))
        counts = edges > 2 and 0 <= int(one) - top <= 1 and (edges > top + 1 or edges > 20)
    if counts:
        raise InputError(
            f"{table.place(0)}: '{one} {other}' looks like the numbers of nodes and edges "
            f"rather than an edge. {settle}"
        )
    degrees = np.bincount(np.concatenate([first, second]))
    alone = (degrees[first] == 1) & (degrees[second] == 1)
    if re.match("0,1(,2)?\n", start) and edges > 10 and degrees[first[0]] == 1:
        warn(
            f"{table.place(0)}: node 0 appears nowhere else, so this row may be the header that "
            f"pandas gives unnamed columns. It was read as an edge. {settle}"
        )
    if not alone[0] or edges <= 2 or any(map(numbers.is_number, (one, other))):
        return
    twins = _stem(one) == _stem(other) and _stem(one) not in map(_stem, labels[2:])
    if twins or alone.sum() == 1:
        warn(
            f"{table.place(0)}: {one!r} and {other!r} appear nowhere else, so this row may be a "
            f"header. It was read as an edge. {settle}"
        )


def _warn_of_spoilt_numbers(table: Table, labels: list[str], first: Ints, second: Ints) -> None:
    """Labels are kept as typed, but among numbered nodes an odd one is likely a slip."""
    odd = np.flatnonzero(~numbers.matches(pa.array(labels), "^-?[0-9]+$"))

    def place(node: int) -> str:
        return table.place((first == node) | (second == node))

    known = set(labels) if len(odd) else set()
    for node in odd.tolist():
        label = labels[node]
        # A data frame writes 7.0 for 7 in any column that once had a gap.
        whole = re.fullmatch(r"(\d+)(?:\.0+|(?:\.0+)?[eE]\+?0+)", label)
        if whole and whole[1] in known:
            warn(
                f"{place(node)}: the file has both {whole[1]!r} and {label!r}, which were read "
                "as two nodes."
            )
            return
        if re.fullmatch(r"\d[.,]\d+E\+\d+", label):
            warn(
                f"{place(node)}: {label!r} looks like an id that a spreadsheet has rounded, which "
                "merges nodes. Use the file as it was published."
            )
            return
    stray = len(odd) == 1 and np.count_nonzero((first == odd[0]) | (second == odd[0])) == 1
    if stray and len(labels) > 5:
        warn(
            f"{place(int(odd[0]))}: {labels[odd[0]]!r} was read as a node, yet the others are "
            f"numbers. If it is none, leave its row out with {option('where')}, as COLUMN!=VALUE."
        )
