"""Formats that take a few lines each: DIMACS, LEDA, graph6, Gephi's GDF and NetDraw's VNA."""

import csv
import re
from dataclasses import replace

import numpy as np

from fcbm.base.limits import require_memory
from fcbm.errors import InputError
from fcbm.io.graphs.declarations import Declarations
from fcbm.io.graphs.listing import BYTES_PER_NODE, Listing
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.graphs.weights import Values, weighed

_HEADING = re.compile(r'(?i)\s*(?:(node|edge)def>(.*)|"?\*(node|tie) (?:data|properties))')


def read_dimacs(text: str, request: GraphRequest) -> Listing:
    found = Declarations(request)
    for line, words in enumerate(map(str.split, text.split("\n")), 1):
        if words[:1] == ["p"] and len(words) > 2 and words[2].isdecimal():
            require_memory(BYTES_PER_NODE * int(words[2]), f"{words[2]} nodes", "Check the p line.")
            for node in range(int(words[2])):
                found.node(line, str(node + 1), {})
        elif words[:1] in (["e"], ["a"]):
            source, target = [*words, None, None][1:3]
            fields = {WEIGHT: words[3]} if len(words) > 3 else {}
            found.edge(line, source, target, fields, is_arc=words[0] == "a")
    return found.listing()


def read_leda(text: str, request: GraphRequest) -> Listing:
    """networkx merges repeated edges, and so loses their weights."""
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    rows = {line: row for line, row in lines if row and row[0] != "#"}
    try:
        _, _, edge_type, way, size, *rest = rows.values()
        nodes, (count, *ties) = rest[: int(size)], rest[int(size) :]
        records = [ties[record].split(None, 3) for record in range(int(count))]
        ends = np.array([(int(one), int(other)) for one, other, _, _ in records], np.int32) - 1
        directed = int(way) == -1
        if ((ends < 0) | (ends >= len(nodes))).any():
            raise ValueError
    except (ValueError, LookupError, OverflowError):
        raise InputError(f"{request.path} is not one whole LEDA graph. Check the file.") from None
    names = [node.strip("|{} ") or str(number) for number, node in enumerate(nodes, 1)]
    index = {name: node for node, name in enumerate(dict.fromkeys(names))}
    node_of = np.array([index[name] for name in names], np.int32)
    first, second = node_of[ends.reshape(-1, 2)].T
    listing = Listing(list(index), first, second, directed, is_undirected=not directed)
    fields: dict[str, Values] = {}
    if edge_type in ("int", "long", "float", "double"):
        fields[WEIGHT] = [record[3].strip("|{} ") or None for record in records]
    places = list(rows)[len(rows) - len(ties) :]
    return weighed(listing, request, fields, lambda k: f"{request.path}, line {places[k]}")


def read_graph6(text: str, request: GraphRequest) -> Listing:
    import networkx

    packed = text.strip().encode()
    try:
        if packed.startswith((b":", b">>sparse6")):
            graph = networkx.from_sparse6_bytes(packed)
        else:
            graph = networkx.from_graph6_bytes(packed)
    except (networkx.NetworkXError, ValueError, LookupError, StopIteration):
        raise InputError(f"{request.path} is not one whole graph6 graph. Check the file.") from None
    first, second = np.array(list(graph.edges()), np.int32).reshape(-1, 2).T
    return Listing(list(map(str, graph)), first, second, directed=False, is_undirected=True)


def read_two_tables(text: str, request: GraphRequest) -> Listing:
    """A table of nodes and one of ties, each under its own heading."""
    found = Declarations(request)
    gdf = text.lstrip().lower().startswith("nodedef>")
    nodes: dict[str, dict[str, object]] = {}
    kind, names, tie_names = "", list[str](), list[str]()
    for line, row in enumerate(text.split("\n"), 1):
        if heading := _HEADING.match(row):
            kind = (heading[1] or heading[3]).lower()
            names = re.findall(r"(?:^|,)\s*([^\s,]+)", heading[2] or "")  # each before its type
            continue
        if not (cells := _cells(row, gdf)):
            continue
        if not names:
            names = cells
            continue
        given = dict(zip(names, cells, strict=False))
        for node in cells[: 1 if kind == "node" else 2]:
            if node not in nodes:
                found.node(line, node, nodes.setdefault(node, {}))
        if kind == "node":
            nodes[cells[0]] |= {name: given.get(name) for name in names[1:]}
        else:
            tie_names = tie_names or names
            fields = {name: given.get(name) or None for name in names[2:]}
            is_arc = True  # unless GDF's column says otherwise
            if gdf and "directed" in fields:
                is_arc = str(fields.pop("directed")).lower() in ("true", "1")
            found.edge(line, cells[0], cells[1] if len(cells) > 1 else None, fields, is_arc)
    asked = request.weights or ""
    if asked.isdecimal() and asked not in tie_names and 2 < int(asked) <= len(tie_names):
        found.request = replace(request, weights=tie_names[int(asked) - 1])
    listing = found.listing(own=[WEIGHT] if gdf else tie_names[2:3])
    return replace(listing, directed=None, is_undirected=listing.is_undirected and bool(tie_names))


def _cells(row: str, gdf: bool) -> list[str]:
    if not gdf:
        return [word or quoted for quoted, word in re.findall(r'"([^"]*)"|([^\s,"]+)', row)]
    quote = "'" if re.search(r"(?:^|,)\s*'", row) else '"'
    cells = next(csv.reader([row.strip()], quotechar=quote, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]
