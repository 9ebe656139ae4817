"""Sizes as people write them: 4, 2-3, 6+, "1,000 or more" and "<=3"."""

import re
from collections.abc import Callable

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.checks import TINY
from fcbm.errors import InputError
from fcbm.io.selection.conditions import distinct
from fcbm.io.tables.numbers import is_missing
from fcbm.io.tables.table import Table

_LARGEST = 10**6  # more than any one site has
_THOUSANDS = re.compile(r"(?<=\d)[,. '’](?=\d{3}(?!\d))")
_UNITS = re.compile(
    r"(?:-\s*)?(?:persons?|people|members?|pupils?|students?|employees?|workers?)\b|households?"
)
_FORMS: dict[str, Callable[..., tuple[float, float]]] = {
    r"(\d+(?:\.\d+)?)": lambda size: (size, size),
    r"(\d+) ?(?:-+|to) ?(\d+)": lambda low, high: (low, high),
    r"(\d+) ?(?:\+|plus|(?:or|and) (?:more|over|above))": lambda low: (low, np.inf),
    r"(?:>=|≥|at least) ?(\d+)": lambda low: (low, np.inf),
    r"(?:>|more than|over) ?(\d+)": lambda low: (low + 1, np.inf),
    r"(?:<=|≤|up to) ?(\d+)": lambda high: (1, high),
    r"(?:<|less than|fewer than|under) ?(\d+)": lambda high: (1, high - 1),
}


def size_ranges(table: Table, col: int) -> tuple[Floats, Floats]:
    """Each row's smallest and largest size: NaN for an empty cell, and infinite for an open end."""
    if table.is_numeric(col):
        low = high = table.numbers(col, "counts")
    else:
        labels, codes = distinct(table, col)
        low, high = np.array([_parse(label) for label in labels], float)[codes].T
    if (bad := (low < 0) | ((low > 0) & (low < TINY)) | (low > _LARGEST) | (high < low)).any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.place(row)}: {table.cells(col)[row].as_py()[:60]!r} in column "
            f"{table.names[col]} is not a size such as 4, 2-3 or 6+. Correct it, or leave the cell "
            "empty if the size is unknown."
        )
    return low, high


def close_ends(low: Floats, high: Floats) -> Floats:
    """An open class of places is taken to end just below twice its start."""
    return np.where(np.isinf(high), np.maximum(2 * low - 1, 1), high)


def _parse(label: str) -> tuple[float, float]:
    """What is no size comes back negative."""
    if is_missing(label) or label in ("-", "–", "—"):
        return np.nan, np.nan
    text = _THOUSANDS.sub("", " ".join(re.sub("[‐‑‒–—−]", "-", label.casefold()).split()))
    text = " ".join(_UNITS.sub("", text).split())
    for pattern, ends in _FORMS.items():
        if found := re.fullmatch(pattern, text):
            return ends(*map(float, found.groups()))
    return -1, -1
