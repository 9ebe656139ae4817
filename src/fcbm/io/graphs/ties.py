"""Columns of an edge list that say whether there is a tie, and an account of the others."""

import re
from dataclasses import replace

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.base.words import fold
from fcbm.errors import InputError, option
from fcbm.io.graphs.checks import doubts, lists_every_pair
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.request import GraphRequest
from fcbm.io.graphs.weight_columns import asked_column, keeping_name, own_column, with_weights
from fcbm.io.tables import numbers
from fcbm.io.tables.table import Table, listed

TEXT = -1.0
_OTHER_NUMBER = 2.0
_ZERO = r"(?i)^(?:[-+]?0+(?:[.,]0*)?(?:e[-+]?\d+)?|false|no|[-–])$|'weight': 0(?:\.0)?[,}]"
_ONE = r"(?i)^(?:\+?1(?:[.,]0*)?(?:e[-+]?0+)?|true|yes|x)$"
_ONE_IN_DICT = r"'weight': 1(?:\.0)?[,}]"
_SAYS_TIE = re.compile("(?:is|has)?(?:tied?|edge|link(?:ed)?|connected|adjacent)(?:exists?)?")
_SAMPLE = 20_000  # rows
_WIDEST = 50  # columns that are looked at


def tie_values(cells: numbers.Cells) -> Floats:
    """0, 1, 2 for any other number, NaN for a missing value, and `TEXT`."""
    kinds = [numbers.matches(cells, pattern) for pattern in (_ZERO, _ONE, numbers.NUMBER)]
    return np.select([*kinds, numbers.missing(cells)], [0, 1, _OTHER_NUMBER, np.nan], TEXT)


def with_ties_only(
    listing: Listing, table: Table, ends: tuple[int, int], request: GraphRequest
) -> Listing:
    """Without the rows that say there is no tie, and with an account of the other columns."""
    others = [col for col in table.every if col not in ends]
    weight = own_column(table, ends)
    if request.relation is None:
        flags, amounts = _columns_with_zeros(listing, table, others, weight)
        tie = _tie_column(listing, table, others, flags or amounts)
        if tie is None:
            is_settled = request.weights is not None or request.declines_weights
            settled = (weight, asked_column(table, request)) if is_settled else ()
            flags = [col for col in flags if col not in settled]
            doubt = _doubt_of_zeros(listing, table, flags, None if is_settled else weight)
            listing = replace(listing, zeros=doubt)
    else:
        tie = table.column(request.relation, option("relation"))
    dropped: dict[int, int] = {}  # by column, the weights that it holds
    if weight is not None and weight != tie:
        dropped[weight] = _count_weights(table.cells(weight))
    if tie is not None:
        values = _checked_amounts(table, tie)
        listing, table = _only(listing, values > 0, _name(table, tie)), table.take(values > 0)
        if (values > 1).any():
            dropped[tie] = len(table)
    if request.weights is not None:
        own = next(iter(dropped), None) if weight is None else weight
        listing, weight = with_weights(listing, table, ends, own, request)
    elif any(dropped.values()):
        count, name = max(dropped.values()), keeping_name(table, next(filter(dropped.get, dropped)))
        listing = replace(listing, dropped_weights=min(count, len(table)), weight_name=name)
    unused = (_name(table, col) for col in others if col not in (weight, tie))
    return replace(listing, unused_columns=tuple(unused))


def _count_weights(cells: numbers.Cells) -> int:
    """The cells that hold a weight, unless all of those are 1."""
    other_data = numbers.matches(cells, r"^\{") & ~numbers.matches(cells, "'weight'")
    given = ~numbers.missing(cells) & ~other_data
    one = numbers.matches(cells, f"{_ONE}|{_ONE_IN_DICT}")
    return 0 if one[given].all() else int(np.count_nonzero(given))


def _name(table: Table, col: int) -> str:
    return table.names[col] or str(col + 1)


def _where_tied(listing: Listing, table: Table, col: int) -> Listing:
    return _only(listing, _checked_amounts(table, col) > 0, _name(table, col))


def _tie_amounts(table: Table, col: int) -> Floats:
    cells = table.cells(col)
    values = np.where(numbers.matches(cells, r"^\{"), _OTHER_NUMBER, tie_values(cells))
    values[numbers.matches(cells, _ZERO)] = 0
    return values


def _checked_amounts(table: Table, col: int) -> Floats:
    cells, values = table.cells(col), _tie_amounts(table, col)
    if (values == TEXT).any():
        row = int((values == TEXT).argmax())
        raise InputError(
            f"{table.place(row)}: {cells[row].as_py()[:40]!r} does not say whether there is a tie. "
            f"Give {option('relation')} a column of numbers in which 0 means none."
        )
    return values


def _only(listing: Listing, tied: Bools, name: str) -> Listing:
    first, second = listing.first[tied], listing.second[tied]
    return replace(listing, first=first, second=second, untied=int((~tied).sum()), tie_name=name)


def _columns_with_zeros(
    listing: Listing, table: Table, others: list[int], weight: int | None
) -> tuple[list[int], list[int]]:
    """Those that might say which rows are ties: columns of 0 and 1, and columns of amounts."""
    rows = slice(0, None, len(table) // _SAMPLE + 1)
    sample, flags, amounts = table.take(rows), [], []
    for col in others[:_WIDEST]:
        values = tie_values(sample.cells(col))
        tied = values > 0
        varies = tied.any() and np.count_nonzero(~tied) > 1 and not (values == TEXT).any()
        if not varies or any(_follows(tied, e[rows]) for e in (listing.first, listing.second)):
            continue
        if col == weight or [c for c in others if table.names[c]] == [col]:
            amounts.append(col)
        if (values == 0).any() and not (values > 1).any():
            flags.append(col)
    return flags, amounts


def _tie_column(
    listing: Listing, table: Table, others: list[int], choices: list[int]
) -> int | None:
    """A list of every pair must say somewhere which are tied. Any other list may."""
    if choices and lists_every_pair(listing):
        if len(choices) > 1:
            edges = (len(_where_tied(listing, table, col).first) for col in choices)
            counted = (
                f"{_name(table, c)} ({n:,} ties)" for c, n in zip(choices, edges, strict=True)
            )
            raise InputError(
                f"{table.path} lists every pair of nodes, and several columns say which are tied: "
                f"{listed(counted)}. Name one with {option('relation')}."
            )
        return choices[0]
    named = [
        col for col in others if table.has_header and _SAYS_TIE.fullmatch(fold(table.names[col]))
    ]
    if len(named) == 1 and set(np.unique(tie_values(table.cells(named[0])))) == {0, 1}:
        return named[0]
    return None


def _follows(tied: np.ndarray, ends: Ints) -> bool:
    """Whether the column is a property of one end, such as its sex."""
    nodes = len(np.unique(ends))
    return len(ends) >= 2 * nodes and len(np.unique(2 * ends.astype(np.int64) + tied)) == nodes


def _doubt_of_zeros(listing: Listing, table: Table, flags: list[int], weight: int | None) -> str:
    zero = np.zeros(0, bool) if weight is None else numbers.matches(table.cells(weight), _ZERO)
    if weight is not None and zero.any():
        choices = [weight]
        cause = f"{table.place(zero)}: this edge has the weight 0 ({zero.sum():,} in all)"
    elif choices := flags:
        cause = f"{table.path} has only 0 and 1 in column {listed(_name(table, c) for c in flags)}"
    else:
        return ""
    remedy = f"name its column with {option('relation')}"
    is_clear = len(choices) == 1 and not (_tie_amounts(table, choices[0]) == TEXT).any()
    if is_clear and not doubts(_where_tied(listing, table, choices[0])):
        unique = table.has_header and table.names.count(table.names[choices[0]]) == 1
        name = table.names[choices[0]] if unique else ""
        remedy = f"say {option('relation', name or choices[0] + 1)}"
    return f"{cause}. Every row was read as an edge. If 0 means no tie, {remedy}."
