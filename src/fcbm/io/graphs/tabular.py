"""A table is a matrix, a list of each node's nominations, or else an edge list."""

import re
from collections import defaultdict
from dataclasses import replace

from fcbm.base.words import fold
from fcbm.errors import InputError, option
from fcbm.io.graphs.edge_list import KONECT, first_row_is_header, from_edge_table
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.matrices import from_matrix
from fcbm.io.graphs.matrix_tables import find_matrix
from fcbm.io.graphs.neighbour_lists import from_neighbours
from fcbm.io.graphs.request import GraphRequest
from fcbm.io.tables import numbers
from fcbm.io.tables.columns import UnevenRowsError
from fcbm.io.tables.table import Table

_SAMPLE = 10_000  # rows


def read_tabular(start: str, request: GraphRequest) -> Listing:
    """`start` is a file's first text, comments included."""
    table, uneven = _read(request.header, request)
    ends_known = request.ends is not None or KONECT.match(start)
    if not ends_known and request.relation is None:
        if nominations := _nominations(table):
            return nominations
        if matrix := find_matrix(table, request):
            # pandas numbers rows and columns from 0, and writes them so.
            return from_matrix(
                replace(matrix, base=0) if request.source.kind == "frame" else matrix, request
            )
    if uneven and not ends_known and not _ends_lead(table):
        raise InputError(
            f"{uneven} If the two ends are in the same columns in every row, name those with "
            f"{option('columns')}. If each row is a node and its neighbours, give the file a name "
            "that ends in .adjlist."
        )
    if request.header is None and not table.has_header and first_row_is_header(table, request.ends):
        table, _ = _read(True, request)
    return from_edge_table(table, start, request)


def _read(header: bool | None, request: GraphRequest) -> tuple[Table, InputError | None]:
    """The table, and the objection to its rows if some are longer than the others."""
    layer = request.layer
    try:
        return request.rows_of(request.source.table(layer, header=header)), None
    except UnevenRowsError as uneven:
        return request.rows_of(request.source.table(layer, header=header, ragged=True)), uneven


def _ends_lead(table: Table) -> bool:
    """Whether long rows have more to say of an edge, rather than more nodes or a split label."""
    if len(table.names) < 3:
        return False
    third = table.cells(2)
    figures, blank = numbers.matches(third, numbers.NUMBER), numbers.missing(third)
    if blank.mean() > 0.5 or (figures.any() and not (figures | blank).all()):
        return False
    sample = table.take(slice(_SAMPLE))
    one, other, *further = (set(sample.cells(c).to_pylist()) for c in table.every)
    nodes, rest = one | other, set().union(*further[1:])
    if not figures.any():
        return further[0].isdisjoint(nodes)
    # A weight may well equal a node's number. What follows it must not be like one.
    top = max((int(node) for node in nodes if node.isdecimal()), default=-1)
    return not any(cell in nodes or (cell.isdecimal() and int(cell) <= 2 * top) for cell in rest)


def _nominations(table: Table) -> Listing | None:
    """A survey's row for each person, under a header such as id, friend1, friend2, friend3."""
    series = defaultdict(list)
    for col, name in enumerate(table.names if table.has_header else ()):
        if col and (numbered := re.fullmatch(r"(\D+)\d+", fold(name))):
            series[numbered[1]].append(col)
    for cols in series.values():
        if not 3 <= len(cols) < len(table) or len(table.cells(0).unique()) < len(table):
            continue
        people = table.cells(0).to_pylist()
        known, rows = set(people), []
        for row in zip(*(table.cells(col).to_pylist() for col in cols), strict=True):
            rows.append([c for c in row if c in known or not (c == "0" or numbers.is_missing(c))])
            if len(set(rows[-1])) < len(rows[-1]):
                break  # these are values, as in a matrix
        else:
            named = set().union(*rows)
            if len(named & known) > max(2, len(known) / 3, 0.7 * len(named)):
                unused = [name for col, name in enumerate(table.names) if col and col not in cols]
                listing = from_neighbours([a, *row] for a, row in zip(people, rows, strict=True))
                return replace(listing, unused_columns=tuple(unused))
    return None
