"""Whether a table is a matrix of ties, and which of its edges hold labels."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from fcbm.base.arrays import Array, Bools
from fcbm.base.words import fold
from fcbm.errors import InputError, option, warn
from fcbm.io.graphs.ends import named_ends
from fcbm.io.graphs.matrices import Matrix, are_counted
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.graphs.ties import TEXT, tie_values
from fcbm.io.graphs.weight_columns import as_numbers
from fcbm.io.tables.numbers import is_number
from fcbm.io.tables.table import CellError, Table

_SAMPLE = 1000  # rows that tell a long edge list from a matrix
_WIDE = 8  # columns; few edge lists have more, all of them numbers
_SPARSE = 0.25  # of the cells are empty, at least, in a matrix of counts or weights
# How sure it is that a reading of the table is right.
_NO, _IN_DOUBT, _MOSTLY_EMPTY, _BINARY, _SQUARE, _SAME_LABELS = range(6)


def find_matrix(table: Table, request: GraphRequest) -> Matrix | None:
    if len(table.names) < 3 or len(table) < 2:
        return None
    is_long = len(table) > 2 * max(_SAMPLE, len(table.names))
    if is_long and not find_matrix(table.take(slice(_SAMPLE)), request):
        return None
    codes, texts, values = _cells(table)
    names_ends = _name_two_ends(texts[codes[0]].tolist())
    others = [] if names_ends else _other_columns(codes, texts, values)
    unused, codes = tuple(texts[codes[0, others]]), np.delete(codes, others, axis=1)
    tops = (1,) if table.has_header else (1, 0) if request.header is None else (0,)
    best = _best_reading(codes, texts, values, tops)
    if not best.sureness:
        _refuse_stray_text(table, codes, texts, values, tops)
    if best.sureness == _IN_DOUBT and not request.two_mode:
        warn(
            f"{table.path} was taken for an edge list, yet it has {len(table.names):,} columns of "
            f"numbers with many zeros. If it is a matrix, say {option('two_mode', True)}. If not, "
            f"name the two ends with {option('columns')}."
        )
        return None
    if not best.sureness:
        return None
    matrix = replace(Matrix.of(best.body, best.rows, best.columns), unused_columns=unused)
    body = [col for col in table.every if col not in others][best.side :]
    return _with_amounts(matrix, table, body, request)


def _with_amounts(matrix: Matrix, table: Table, body: list[int], request: GraphRequest) -> Matrix:
    """With the entries' own numbers, where `tie_values` only told them from 0 and 1."""
    if not (matrix.values > 1).any():
        return matrix
    rows = matrix.first + len(table) - matrix.shape[0]
    entries = table.blocks_stacked(body, 1).take(matrix.second * len(table) + rows)
    try:
        amounts = as_numbers(entries, 0)
    except CellError as error:
        if request.weights == WEIGHT:  # the stack goes by its first column's name
            raise InputError(re.sub(" in column .*?(?= may| does| is)", "", str(error))) from None
        amounts = np.where(matrix.values > 1, np.inf, np.nan)  # ties, whose weights are of no use
    values = np.where(np.isnan(amounts) | (amounts == 0), matrix.values, amounts)  # yes, x, NA
    lines = None
    if request.weights and request.source.kind != "frame":
        lines = np.array([table.line(row) for row in range(len(table))])[rows]
    return replace(matrix, values=values, lines=lines)


def _best_reading(codes: Array, texts: Array, values: Array, tops: tuple[int, ...]) -> "_Reading":
    readings = (_Reading(codes, texts, values, top, side) for top in tops for side in (1, 0))
    return max(readings, key=lambda reading: reading.sureness)


def _refuse_stray_text(
    table: Table, codes: Array, texts: Array, values: Array, tops: tuple[int, ...]
) -> None:
    """A slip in one cell must not turn a matrix into an edge list of its first two columns."""
    worded = values[codes[1:]] == TEXT
    stray = worded & (worded.mean(axis=0) < 0.5)
    if not 0 < stray.sum() <= 1 + stray.size / 100:
        return
    mended = values.copy()
    mended[codes[1:][stray]] = 1
    if _best_reading(codes, texts, mended, tops).sureness >= _BINARY:
        row, col = np.argwhere(stray)[0]
        place = table.place(row + len(table) - len(stray))
        raise InputError(
            f"{place}: {texts[codes[row + 1, col]][:40]!r} stands in a matrix of ties, "
            "where a number must. Check that the file is whole."
        )


def _cells(table: Table) -> tuple[Array, Array, Array]:
    """The table and its header as indices into the distinct texts, and the texts as ties."""
    width = len(table.names)
    names = pa.array(table.names if table.has_header else [], pa.large_string())
    coded = pa.concat_arrays([names, *map(table.cells, range(width))]).dictionary_encode()
    indices, texts = coded.indices.to_numpy(), np.array(coded.dictionary.to_pylist(), object)
    header, body = indices[: len(names)], indices[len(names) :]
    codes = np.vstack([header.reshape(-1, width), body.reshape(width, -1).T])
    blank = texts == ""
    if {*texts[codes[0]]} == {str(len(codes) - 1), str(width), ""}:  # a first line of its size
        codes = codes[1:]
    shifted = blank[codes].sum() == 1 or (width > 4 and np.array_equal(codes[0, :-1], codes[1:, 0]))
    if blank[codes[0, -1]] and shifted and len(set(codes[0])) == width > 3:
        codes[0] = np.roll(codes[0], 1)  # R writes no corner
    return codes, texts, np.where(blank, 0, tie_values(coded.dictionary))


def _other_columns(codes: Array, texts: Array, values: Array) -> list[int]:
    """Totals, and columns that describe the rows' nodes."""
    nodes, others = set(codes[1:, 0]), []
    cells = values[codes[1:]]
    worded = (cells == TEXT).any(axis=0)
    is_adjacency = len(nodes) > 2 and nodes <= set(codes[0, 1:])
    is_incidence = worded[0] and (~worded).sum() >= 4 and not (cells[:, 1:] > 1).any()
    for col, name in enumerate(codes[0]):
        if not col or name in nodes or is_number(texts[name]):
            continue
        own = set(codes[1:, col])
        groups = worded[col] and 3 * len(own) <= len(nodes) and own.isdisjoint(nodes)
        describes = is_adjacency and (worded[col] or (cells[:, col] > 0).all())
        if describes or (is_incidence and groups) or fold(texts[name]) in ("total", "sum"):
            others.append(col)
    return others


@dataclass(frozen=True, eq=False)
class _Reading:
    """The table as a matrix under `top` rows of labels and after `side` columns of them."""

    codes: Array
    texts: Array
    values: Array
    top: int
    side: int

    @cached_property
    def body(self) -> Array:
        return np.asarray(self.values[self.codes[self.top :, self.side :]])

    @cached_property
    def rows(self) -> list[str] | None:
        return self.texts[self.codes[self.top :, 0]].tolist() if self.side else None

    @cached_property
    def columns(self) -> list[str] | None:
        return self.texts[self.codes[0, self.side :]].tolist() if self.top else None

    @cached_property
    def _empty(self) -> Bools:
        return ~(self.body > 0)

    @cached_property
    def _has_corner(self) -> bool:
        return bool(self.top and self.side and not is_number(self.texts[self.codes[0, 0]]))

    @cached_property
    def sureness(self) -> int:
        height, width = self.body.shape
        labels = [given for given in (self.rows, self.columns) if given]
        if min(height, width) < 2 or (self.body == TEXT).any() or not all(map(_label_like, labels)):
            return _NO
        binary = not (self.body > 1).any()
        # Other numbers than 1, 2, 3 and so on may be a row of weights rather than labels.
        labelled = (binary and height > 2) or self._has_corner or all(map(_plainly_labels, labels))
        if labelled and self.rows and self.columns and set(self.rows) == set(self.columns):
            return _SAME_LABELS
        if self.top and _name_two_ends(self.texts[self.codes[0]].tolist()):
            return _NO
        if height == width and (labelled or len(labels) == 1) and self._has_a_diagonal():
            return _SQUARE
        if not labelled or (width < 3 and not self._has_named_rows()):
            return _NO
        if binary:
            return _BINARY
        return self._as_amounts() if width > 2 or self._has_corner else _NO

    def _has_a_diagonal(self) -> bool:
        """Whether every node is to itself what the others are, as in few edge lists by chance."""
        codes = self.codes[self.top :, self.side :]
        even = len(set(codes.diagonal())) == 1 or self._empty.diagonal().all()
        mirrored = (codes == codes.T).all()
        if len(codes) <= 3:
            return bool(len(codes) == 3 and even and (mirrored or not (self.body > 1).any()))
        return bool(even or mirrored or (len(codes) > _WIDE and not self._may_lead_with_ends()))

    def _has_named_rows(self) -> bool:
        rows = self.rows or []
        return not any(map(is_number, rows)) and not are_counted(rows, r"\D*") and bool(rows)

    def _as_amounts(self) -> int:
        """Counts or weights are told from two ends and their properties by their many zeros."""
        if self._has_named_rows():
            is_blank = self._has_corner and not self.texts[self.codes[0, 0]]
            return _MOSTLY_EMPTY if is_blank or self._empty.any() else _NO
        width = self.body.shape[1]
        if self._empty.mean() < _SPARSE or not (self._has_corner or width > 4):
            return _NO
        if self._may_lead_with_ends():
            return _IN_DOUBT if width > _WIDE else _NO
        return _MOSTLY_EMPTY

    def _may_lead_with_ends(self) -> bool:
        """Whether two neighbours among the first columns could be the ends of edges."""
        first = int(self._has_corner and not self.texts[self.codes[0, 0]])
        lead = self.codes[self.top :, first : first + 3]
        # They are seldom equal, and they are seldom 0 or else name each pair once.
        filled = (self.values[lead] > 0).mean(axis=0) >= 0.5
        differ = (lead[:, 1:] == lead[:, :-1]).mean(axis=0) <= 0.1
        simple = [len(set(map(frozenset, lead[:, c : c + 2]))) == len(lead) for c in (0, 1)]
        ends = differ & (filled[1:] & filled[:-1] | simple)
        if self._has_corner and not first:  # a node's id and then a count, or else child and parent
            ends[0] &= (self.values[lead[:, 1]] > 0).mean() > 0.8
        return bool(ends.any())


def _name_two_ends(names: list[str]) -> bool:
    """As source and target do, but not V1 and V2 where V3 follows."""
    stems = [re.sub(r"\d+", "", name) for name in names]
    return any(stems.count(stems[col]) < 3 for col, _ in named_ends(names[:_WIDE]))


def _label_like(labels: list[str]) -> bool:
    """Numbers must all differ. Names that repeat are a fault of the matrix, to be told later."""
    distinct = set(labels)
    if "" in distinct or any(
        re.fullmatch(r"-?\d*\.\d+(?:e[-+]?\d+)?", label) for label in distinct
    ):
        return False
    named = not any(map(is_number, distinct))
    return len(distinct) == len(labels) or (named and len(distinct) > 0.8 * len(labels))


def _plainly_labels(labels: list[str]) -> bool:
    """Whether they could not be a row or a column of weights."""
    return are_counted(labels) or not all(map(is_number, labels))
