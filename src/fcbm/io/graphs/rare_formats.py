"""Formats that take a few lines each: DIMACS, LEDA, graph6, Gephi's GDF and NetDraw's VNA."""

import csv
import re
from dataclasses import replace

from fcbm.base.limits import require_memory
from fcbm.errors import InputError
from fcbm.graphs.conversion import as_network
from fcbm.io.graphs.listing import BYTES_PER_NODE, Declarations, Listing
from fcbm.io.graphs.request import GraphRequest

_HEADING = re.compile(r'(?i)\s*(?:(node|edge)def>(.*)|"?\*(node|tie) (?:data|properties))')


def read_dimacs(text: str, request: GraphRequest) -> Listing:
    found = Declarations(request.path)
    for line, words in enumerate(map(str.split, text.split("\n")), 1):
        if words[:1] == ["p"] and len(words) > 2 and words[2].isdecimal():
            require_memory(BYTES_PER_NODE * int(words[2]), f"{words[2]} nodes", "Check the p line.")
            for node in range(int(words[2])):
                found.node(line, str(node + 1), {})
        elif words[:1] in (["e"], ["a"]):
            found.edge(line, *[*words, None, None][1:3])
            found.directed = words[0] == "a"
            if len(words) > 3:
                found.weigh(words[3])
    return found.listing()


def read_by_networkx(text: str, request: GraphRequest) -> Listing:
    import networkx

    leda, packed = "LEDA.GRAPH" in text, text.strip().encode()
    try:
        if leda:
            graph = networkx.parse_leda(text)
        elif packed.startswith((b":", b">>sparse6")):
            graph = networkx.from_sparse6_bytes(packed)
        else:
            graph = networkx.from_graph6_bytes(packed)
    except (networkx.NetworkXError, ValueError, LookupError, StopIteration):
        raise InputError(
            f"{request.path} is not one whole {'LEDA' if leda else 'graph6'} graph. Check the file."
        ) from None
    first, second = as_network(graph).edges.T
    return Listing(list(map(str, graph)), first, second, directed=graph.is_directed())


def read_two_tables(text: str, request: GraphRequest) -> Listing:
    """A table of nodes and one of ties, each under its own heading."""
    found = Declarations(request.path)
    gdf = text.lstrip().lower().startswith("nodedef>")
    nodes: dict[str, dict[str, object]] = {}
    kind, names = "", []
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
            found.edge(line, *[*cells, None][:2])
            if len(cells) > 2 and (weight := given.get("weight") if gdf else cells[2]):
                found.weigh(weight)
    return replace(found.listing(), directed=None)


def _cells(row: str, gdf: bool) -> list[str]:
    if not gdf:
        return [word or quoted for quoted, word in re.findall(r'"([^"]*)"|([^\s,"]+)', row)]
    quote = "'" if re.search(r"(?:^|,)\s*'", row) else '"'
    cells = next(csv.reader([row.strip()], quotechar=quote, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]
