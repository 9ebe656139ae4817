"""A matrix as a graph: of one kind of node if its rows are its columns, and otherwise of two."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fcbm.base.arrays import Array, Ints
from fcbm.base.limits import require_memory
from fcbm.base.words import fold
from fcbm.errors import option, warn
from fcbm.io.graphs.listing import BYTES_PER_NODE, Listing
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.graphs.two_modes import is_symmetric, side_by_side
from fcbm.io.graphs.weights import weighed

_TELLING_ENTRIES = 10  # that are not all mirrored by chance


@dataclass(frozen=True, eq=False)
class Matrix:
    """Entry e is `values[e]`, in row `first[e]` and column `second[e]`."""

    shape: tuple[int, int]
    first: Ints
    second: Ints
    values: Array
    rows: list[str] | None = None  # the labels, where the file has any
    columns: list[str] | None = None
    symmetric: bool = False  # the file says so, and may give one half
    two_mode: bool = False  # the file says so
    unused_columns: tuple[str, ...] = ()
    base: int = 1  # the first row's label, where it has none
    lines: Ints | None = None  # of each entry, in a file of text

    @classmethod
    def of(
        cls, dense: Array, rows: list[str] | None = None, columns: list[str] | None = None
    ) -> "Matrix":
        first, second = np.nonzero(dense)
        return cls(dense.shape, first, second, dense[first, second], rows, columns)


def from_matrix(matrix: Matrix, request: GraphRequest) -> Listing:
    """Every entry is a tie, unless it is zero or missing."""
    path, (height, width) = request.path, matrix.shape
    most = max(height, width)
    require_memory(BYTES_PER_NODE * most, f"The {most:,} nodes of {path}", "Check its size.")
    missing = matrix.values != matrix.values
    if count := np.count_nonzero(missing & (matrix.first != matrix.second)):
        warn(f"{path}: missing entries ({count:,} in all) were read as no tie.")
    present = (matrix.values != 0) & ~missing
    base = 0 if (matrix.columns or [""])[0] == "0" else matrix.base
    rows = _distinct(matrix.rows, "rows", path) or _numbered(height, base)
    columns = _distinct(matrix.columns, "columns", path) or _numbered(width, matrix.base)
    listing = Listing(
        rows,
        matrix.first[present],
        matrix.second[present],
        directed=False if matrix.symmetric else None,
        unused_columns=matrix.unused_columns,
        is_matrix=True,
        both_ways=np.ones(np.count_nonzero(present), bool) if matrix.symmetric else None,
        lists_both_ends=True,
    )

    def place(record: int) -> str:
        entry = np.flatnonzero(present)[record]
        line = "" if matrix.lines is None else f", line {matrix.lines[entry]}"
        row, column = rows[matrix.first[entry]], columns[matrix.second[entry]]
        return f"{path}{line}, row {row}, column {column}"

    listing = weighed(listing, request, {WEIGHT: matrix.values[present]}, place)
    if matrix.two_mode:
        return side_by_side(listing, rows, columns)
    if height == width and (square := _square(listing, columns, request)):
        return square
    if height != width and not request.two_mode and _starts_symmetric(listing, min(height, width)):
        warn(
            f"{path} has {height:,} rows and {width:,} columns, yet it starts as a symmetric "
            "adjacency matrix does. Check that it is whole, and has nothing beside the matrix."
        )
    shared = set(rows) & set(columns)
    if shared and not request.two_mode and not (are_counted(rows) and are_counted(columns)):
        if 2 * len(shared) >= min(height, width) and not all(map(str.isdecimal, shared)):
            return _over_all_labels(listing, columns)
        warn(
            f"{path}: the rows and the columns were read as two kinds of node, though both have "
            f"{min(shared)!r}. Say {option('two_mode', True)} to confirm it."
        )
    return side_by_side(listing, rows, columns)


def _starts_symmetric(listing: Listing, size: int) -> bool:
    within = (listing.first < size) & (listing.second < size)
    first, second = listing.first[within], listing.second[within]
    mirrored = is_symmetric(replace(listing, first=first, second=second))
    return mirrored and int(np.count_nonzero(first != second)) >= _TELLING_ENTRIES


def _numbered(count: int, base: int) -> list[str]:
    return list(map(str, range(base, count + base)))


def _distinct(labels: list[str] | None, what: str, path: Path) -> list[str] | None:
    """Namesakes are different nodes, and the later ones get a number."""
    if not labels or len(set(labels)) == len(labels):
        return labels
    seen, distinct = Counter[str](), []
    for name in labels:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    twice = seen.most_common(1)[0][0]
    warn(
        f"{path}: two {what} are labelled {twice!r}, and were read as two nodes. The second is "
        f"'{twice} (2)'."
    )
    return distinct


def are_counted(labels: list[str], stem: str = "") -> bool:
    """Whether the labels only number the rows or the columns, after a `stem` such as R's V."""
    numbers = [re.sub(f"^{stem}", "", label) for label in labels] if stem else labels
    return any(numbers == _numbered(len(labels), base) for base in (0, 1))


def _square(listing: Listing, columns: list[str], request: GraphRequest) -> Listing | None:
    """The graph of one kind of node, unless the rows and the columns are different things."""
    rows = listing.labels
    bare = [are_counted(labels, "[VX]") for labels in (rows, columns)]
    if not all(bare) and set(rows) == set(columns):
        return _over_all_labels(listing, columns)
    # R makes "Mr..Hi" of "Mr. Hi" and "X7" of "7", and printed tables cut their column names short.
    same = all(
        fold(row).startswith(fold(column)) or fold(column) == "x" + fold(row)
        for row, column in zip(rows, columns, strict=True)
    )
    if same and not any(bare):
        return listing
    loops = np.count_nonzero(listing.first == listing.second)
    symmetric = is_symmetric(listing) and (any(bare) or not loops)
    if not symmetric and not all(bare) and (request.two_mode or not any(bare)):
        return None
    if not symmetric and 0 < loops < len(rows) and any(bare) and not all(bare):
        warn(
            f"{request.path}: the rows and the columns were read as the same nodes, though the "
            "matrix is not symmetric and has ties on its diagonal. If they are two kinds of node, "
            f"say {option('two_mode', True)}."
        )
    labels = columns if bare == [True, False] else rows
    return replace(listing, labels=labels, bare_matrix=all(bare))


def _over_all_labels(listing: Listing, columns: list[str]) -> Listing:
    """For rows and columns that name the same nodes, though not all of them nor in one order."""
    index = {label: node for node, label in enumerate(dict.fromkeys(listing.labels + columns))}
    node_of = np.array([index[label] for label in columns], np.int32)
    return replace(listing, labels=list(index), second=node_of[listing.second])
