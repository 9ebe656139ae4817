"""Matrix Market matrices. Rows and columns are labelled from 1, as the file numbers them."""

import re
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.errors import InputError, option
from fcbm.io.graphs.listing import FAULTY, Listing
from fcbm.io.graphs.matrices import Matrix, from_matrix
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.graphs.weights import RULE

_BANNER = re.compile(
    r"\s*%+ ?MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern|complex)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)",
    re.IGNORECASE,
)
_VALUES = {"pattern": 0, "complex": 2}


def read_matrix_market(text: str, request: GraphRequest) -> Listing:
    path = request.path
    banner = _BANNER.match(text)
    if banner is None:
        raise InputError(
            f"{path} does not start as a Matrix Market file does. Its first line must be like "
            "'%%MatrixMarket matrix coordinate pattern symmetric'."
        )
    layout, field, symmetry = (word.lower() for word in banner.groups())
    return _read(_Lines(text, path), layout == "coordinate", field, symmetry, request)


def find_unmarked(text: str, request: GraphRequest) -> Listing | None:
    """The matrix of a file that has lost its first line, if the next gives the size."""
    lines = _Lines(text, request.path)
    if len(lines.rows) < 2 or re.search(r"(?m)^[ \t]*(?:\d+[ \t]+)?0\b", text):
        return None
    rows, columns, count = map(int, lines.rows[0].split())
    widths = {len(row.split()) for row in lines.rows[1:]}
    whole = count == len(lines.rows) - 1
    if ".mtx" in request.path.suffixes:
        fits = widths == {2} or (whole and widths == {3})
    else:  # a square one passes as an edge list
        fits = whole and widths == {2} and rows != columns
    return _read(lines, True, "pattern", "general", request) if fits else None


def _read(
    lines: "_Lines", sparse: bool, field: str, symmetry: str, request: GraphRequest
) -> Listing:
    are_weights = field != "complex" and symmetry != "skew-symmetric"
    if request.weights == WEIGHT and not are_weights:
        kind = "complex" if field == "complex" else "skew-symmetric, so half are negative"
        raise InputError(
            f"{request.path}, line 1: the matrix's entries are {kind}. {RULE} Leave out "
            f"{option('weights')} to read plain ties."
        )
    shape, count = _size(lines, sparse, symmetry)
    entries = _entries(lines, (2 if sparse else 0) + _VALUES.get(field, 1), field == "pattern")
    if len(entries) != count:
        raise lines.error(0, f"{count:,} entries are announced, and {len(entries):,} follow.")
    if sparse:
        ends, values = entries[:, :2], entries[:, 2:]
        outside = ((ends < 1) | (ends > shape) | (ends != np.floor(ends))).any(axis=1)
        if outside.any():
            rule = f"rows and columns are numbered from 1 to {shape[0]} and {shape[1]}"
            raise lines.error(int(outside.argmax()) + 1, f"{rule}, and this entry is not.")
        first, second = (ends.astype(np.int32) - 1).T
    elif symmetry == "general":
        values, (second, first) = entries, np.divmod(np.arange(count), shape[0])
    else:  # the lower triangle, column by column
        values, (second, first) = entries, np.triu_indices(shape[0], symmetry == "skew-symmetric")
    if values.shape[1] != 1:  # a pattern has no value, and a complex number two
        values = np.abs(values).sum(axis=1) if values.shape[1] else np.ones(count)
    symmetric, places = symmetry != "general", lines.numbers()[1:]
    matrix = Matrix(shape, first, second, values.ravel(), symmetric=symmetric, lines=places)
    listing = from_matrix(matrix, request)
    return listing if are_weights else replace(listing, weight_name="")


class _Lines:
    """The lines that are neither blank nor comments: the size, then the entries."""

    def __init__(self, text: str, path: Path) -> None:
        lines = list(map(str.strip, text.split("\n")))
        self.path, self._is_kept = path, [bool(line) and line[0] not in "%#" for line in lines]
        self.rows = list(compress(lines, self._is_kept))

    def numbers(self) -> Ints:
        return np.flatnonzero(self._is_kept) + 1

    def error(self, index: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.numbers()[index]}: {message} {FAULTY}")


def _size(lines: _Lines, sparse: bool, symmetry: str) -> tuple[tuple[int, int], int]:
    """The shape, and the number of entries."""
    if not lines.rows:
        raise InputError(f"{lines.path} ends after its first line. Check that it is whole.")
    words = lines.rows[0].split()
    if len(words) != 2 + sparse or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
        wanted = "rows, columns and entries" if sparse else "rows and columns"
        raise lines.error(0, f"this line must give the numbers of {wanted}.")
    rows, columns, *entries = map(int, words)
    if rows != columns and symmetry != "general":
        shape = f"{rows:,} rows and {columns:,} columns"
        raise lines.error(0, f"the matrix has {shape}, so it cannot be {symmetry}.")
    if sparse:
        return (rows, columns), entries[0]
    if symmetry == "general":
        return (rows, columns), rows * columns
    return (rows, columns), rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2


def _entries(lines: _Lines, width: int, pattern: bool) -> Floats:
    rows = lines.rows[1:]
    if not rows:
        return np.empty((0, width))
    if pattern and len(rows[0].split()) == 3:  # some publishers call a weighted matrix a pattern
        width = 3
    if (entries := _numbers(rows, width)) is not None:
        return entries
    low, high = 0, len(rows)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _numbers(rows[low:middle], width) is None else (middle, high)
    raise lines.error(low + 1, f"{rows[low][:60]!r} is not an entry of {width} numbers.")


def _numbers(rows: list[str], width: int) -> Floats | None:
    try:
        entries = np.loadtxt(rows, comments="%", ndmin=2)
    except ValueError:
        return None
    return entries if entries.shape[1] == width and not np.isnan(entries).any() else None
