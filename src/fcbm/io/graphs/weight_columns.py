"""The column of a table that weighs its ties, as numbers."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fcbm.base.arrays import Floats
from fcbm.base.words import fold
from fcbm.errors import option
from fcbm.graphs.edges import unfit
from fcbm.io.graphs.ends import WEIGHT_NAMES
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.graphs.weights import RULE, by_rows, declining
from fcbm.io.tables import numbers
from fcbm.io.tables.table import CellError, Table

THIRD = 2  # the column that has the weights where there is no header
_SAMPLE = 1000  # rows that show the keys of networkx's dicts


def asked_column(table: Table, request: GraphRequest) -> int | None:
    """The one that `weights` names or numbers, if it does."""
    name = request.weights
    if name is None:
        return None
    if name.isdecimal() and name not in table.names:
        return int(name) - 1 if 1 <= int(name) <= len(table.names) else None
    return table.names.index(name) if table.names.count(name) == 1 else table.find(name)


def own_column(table: Table, ends: tuple[int, int]) -> int | None:
    """The one that is plainly the weight."""
    others = [col for col in table.every if col not in ends]
    if table.has_header:
        return next((col for col in others if fold(table.names[col]) in WEIGHT_NAMES), None)
    if others and set(ends) == {0, 1}:
        in_dict = numbers.matches(table.cells(THIRD), r"^\{.*'weight'").any()  # as networkx writes
        return THIRD if in_dict or table.is_numeric(THIRD) else None
    return None


def with_weights(
    listing: Listing, table: Table, ends: tuple[int, int], own: int | None, request: GraphRequest
) -> tuple[Listing, int | None]:
    """With the weights that were asked for, and their column. `table` has a row for each record."""
    others = [col for col in table.every if col not in ends]
    keys = {key: col for col in others for key in _keys(table, col)}
    col, key = asked_column(table, request), WEIGHT
    if col is None and request.weights in keys:
        col, key = keys[request.weights], request.weights
    elif col is None and request.weights == WEIGHT:
        # A slip in one cell hides the third column from `own_column`, and is to be told.
        is_third = not table.has_header and others[:1] == [THIRD] and table.holds_figures(THIRD)
        col = THIRD if own is None and is_third else own
    if col is None:
        names = [table.called(col) for col in others if col not in keys.values()]
        return by_rows(listing, request, [*names, *keys]), None
    try:
        weights = as_numbers(table, col, key)
        if (bad := unfit(weights)).any():
            raise table.fault(bad, col, f"is no weight. {RULE}", skippable=True)
    except CellError as error:
        error.instead = (
            f"To do without weights, give {declining()}. If a wrong column was read, name the "
            f"right one with {option('weights')}."
        )
        raise
    name = key if col in keys.values() else table.called(col)
    return replace(listing, weights=weights, weight_name=name), col


def keeping_name(table: Table, col: int) -> str | int:
    """What `weights` can call the column, or "" if it would be refused."""
    try:
        is_fit = not unfit(as_numbers(table, col)).any()
    except CellError:
        is_fit = False
    if not is_fit:
        return ""
    return WEIGHT if col == THIRD and _keys(table, col) else table.called(col)


def as_numbers(table: Table, col: int, key: str = WEIGHT) -> Floats:
    """NaN for a cell that is no number. Of a dict, the value of `key` counts."""
    if table.is_numeric(col):
        return table.numbers(col)
    cells = table.cells(col)
    in_dict = rf"^\{{.*'{re.escape(key)}': (?:np\.\w+\()?([^,)}}]*).*$"
    cells = pc.replace_substring_regex(cells, in_dict, r"\1")
    figures = pa.array(numbers.matches(cells, numbers.NUMBER))
    return table.with_column(col, pc.if_else(figures, cells, "")).numbers(col)


def _keys(table: Table, col: int) -> list[str]:
    cells = table.cells(col)
    dicts = cells.take(np.flatnonzero(numbers.matches(cells, r"^\{'"))[:_SAMPLE]).to_pylist()
    return list(dict.fromkeys(key for cell in dicts for key in re.findall(r"'([^']+)': ", cell)))
