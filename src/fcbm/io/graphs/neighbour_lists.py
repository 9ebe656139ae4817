"""Formats with a line for each node: adjacency lists, METIS and LGL."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.graphs.weights import Values, weighed


def from_neighbours(rows: Iterable[Sequence[str]]) -> Listing:
    """Each row is a node, and then the nodes that it is tied to."""
    index: dict[str, int] = {}
    first: list[int] = []
    second: list[int] = []
    for row in rows:
        node, *others = (index.setdefault(label, len(index)) for label in row)
        first += [node] * len(others)
        second += others
    ends = np.array(first, np.int32), np.array(second, np.int32)
    return Listing(list(index), *ends, directed=None, declares_nodes=False, lists_both_ends=True)


def _rows(text: str) -> Iterable[list[str]]:
    """As "a b c", "a,b,c" or "a: b c". Labels may hold spaces where something else separates."""
    lines = [line for line in text.split("\n") if line.strip() and line.lstrip()[0] not in "#%"]
    mark = next((mark for mark in "\t;," if any(mark in line for line in lines[:100])), " ")
    for line in lines:
        cells = re.sub(r"^(\S+?) ?:(?=\s|$)", rf"\1{mark}", line).split(mark)
        if row := [label for cell in cells if (label := cell.strip().strip('"'))]:
            yield row


def read_adjacency_list(text: str, request: GraphRequest) -> Listing:
    return from_neighbours(_rows(text))


def read_lgl(text: str, request: GraphRequest) -> Listing:
    """ "# node", and under it a line for each neighbour and its weight."""
    rows: list[list[str]] = [[]]
    weights: list[object] = []
    lines = []
    for line, row in enumerate(text.split("\n"), 1):
        if row.startswith("#"):
            rows.append([])
        if words := row.removeprefix("#").split():
            if rows[-1]:
                weights.append(words[1] if len(words) > 1 else None)
                lines.append(line)
            rows[-1].append(words[0])
    fields: dict[str, Values] = {WEIGHT: weights} if any(weights) else {}
    listing = from_neighbours(filter(None, rows))
    return weighed(listing, request, fields, lambda record: f"{request.path}, line {lines[record]}")


def may_list_neighbours(start: str) -> bool:
    """A quick look at the start of a file: no edge list has such rows."""
    rows = list(_rows(start))
    return len(rows) > 2 and (len(set(map(len, rows[1:]))) > 1 or len(rows[0]) != len(rows[1]))


def find_neighbours(text: str, request: GraphRequest) -> Listing | None:
    """The graph, if the text bears out that it is in METIS's format or is an adjacency list."""
    if metis := _metis(text, request):
        return metis
    rows: dict[str, list[str]] = {}
    for row in _rows(text):
        if rows.setdefault(row[0], row) is not row:
            return None
    widths = set(map(len, rows.values()))
    further = [label for row in rows.values() for label in row[2:]]
    known = set(rows).union(*(row[1:2] for row in rows.values()))
    uneven = len(widths) > 2 or (1 in widths and max(widths) > 2)
    distinct = all(len(set(row[1:])) == len(row) - 1 for row in rows.values())
    if uneven and distinct and sum(label in known for label in further) >= 0.9 * len(further):
        return from_neighbours(rows.values())
    return None


def _metis(text: str, request: GraphRequest) -> Listing | None:
    """The numbers of nodes and edges, then the neighbours of node 1, of node 2 and so on."""
    first, _, body = re.sub(r"(?m)^%.*\n?", "", text).lstrip().partition("\n")
    size = re.fullmatch(r"(\d{1,10})\s+(\d{1,12})(?:\s+([01]{1,3})(?:\s+(\d{1,3}))?)?\s*", first)
    if size is None or not int(size[1]) - 1 <= body.count("\n") or re.search(r"[^\d\s]", body):
        return None
    n_nodes, lines = int(size[1]), body.split("\n")
    if any(map(str.strip, lines[n_nodes:])):
        return None
    node_sizes, node_weights, edge_weights = map(int, (size[3] or "").zfill(3))
    skipped = node_sizes + node_weights * int(size[4] or 1)
    rows = [line.split()[skipped :: 1 + edge_weights] for line in lines[:n_nodes]]
    pairs = [(node, int(end) - 1) for node, row in enumerate(rows) for end in row]
    if not pairs or len(pairs) != 2 * int(size[2]) or set(pairs) != {(b, a) for a, b in pairs}:
        return None
    ends = np.array(pairs, np.int32)
    once = ends[:, 0] <= ends[:, 1]
    one, other = ends[once].T
    labels = [str(node + 1) for node in range(n_nodes)]
    listing = Listing(labels, one, other, directed=False, is_undirected=True)
    fields: dict[str, Values] = {}
    if edge_weights:
        padded = ([*line.split(), "nan"][skipped + 1 :: 2] for line in lines[:n_nodes])
        fields[WEIGHT] = np.array([weight for row in padded for weight in row], float)[once]
    return weighed(listing, request, fields, lambda k: f"{request.path}, row {one[k] + 1}")
