"""Tables of sizes: a share for each size or class, or a row for each household or place."""

import numpy as np

from fcbm.base.array_checks import computable
from fcbm.base.arrays import Floats
from fcbm.errors import InputError, warn
from fcbm.io.settings import columns
from fcbm.io.settings.curves import LARGEST_OPEN_HOUSEHOLD
from fcbm.io.settings.size_labels import close_ends, size_ranges
from fcbm.io.tables.numbers import matches
from fcbm.io.tables.table import Table
from fcbm.layers.figures import SizeDistribution

LARGEST_HOUSEHOLD = 100
_LEAST_AMOUNT, _MOST_AMOUNT = 1e-200, 1e100  # of shares and weights, whose ratios must be floats

_NUMBER = "(?:total|n|no|num|numero|number|anzahl)?(?:of)?(?:{})(?:total|count)?"
_SIZE = "(?:hh|household|school|workplace|firm|establishment|employment)?size(?:class|band)?"
_SMALLEST = "smallest|min(?:imum)?(?:size)?|sizemin|from"
_LARGEST = "largest|max(?:imum)?(?:size)?|sizemax|to"
_MEMBERS = {
    "household": "(?:household)?members|persons|people|componenti",
    "school": "pupils|students|enroll?ment|studenti|alunni|schue?ler|eleves|alumnos",
    "workplace": "employees|workers|jobs|staff|employment|addetti|beschae?ftigte",
}
_PLACES = "households|schools|workplaces|establishments|firms|businesses|places"
_SHARE = "share|percent(?:age)?|pct|proportion|fraction|probability"
_SHARES = f"(?:{_PLACES})?(?:{_SHARE})(?:percent)?(?:(?:of)?(?:{_PLACES}))?"
_COUNTS = ("count|freq(?:uency)?", _NUMBER.format(_PLACES), "n|number")
_SURVEY_WEIGHT = "(?:hh|household|survey|sampling)?(?:weight|wgt|wt)|peso|gewicht"
_IDS = "(?:hh|household|school|workplace)?(?:id|code)|index"


def row_sizes(table: Table, kind: str) -> tuple[Floats, Floats]:
    """Each row's smallest and largest size, as `size_ranges` gives them."""
    first = columns.find(table, _SMALLEST)
    last = columns.find(table, _LARGEST)
    col = columns.find(table, _SIZE)
    if col is None and first is not None and last is not None:
        (low, _), (_, high) = size_ranges(table, first), size_ranges(table, last)
        if (bad := (high < low) | (np.isnan(low) & ~np.isnan(high))).any():
            raise InputError(
                f"{table.place(int(bad.argmax()))}: {table.names[first]} is empty, or above "
                f"{table.names[last]}. Correct it."
            )
        return low, np.where(np.isnan(high) & ~np.isnan(low), np.inf, high)
    if col is None:
        col = columns.find(table, _NUMBER.format(_MEMBERS[kind]))
    if col is None and (table.has_header or len(table.names) > 1):
        roster = " A roster needs the columns household and age." if kind == "household" else ""
        raise InputError(
            f"{table.path} has no column of {kind} sizes. {columns.its_columns(table)}. Name the "
            f"one with each {kind}'s number of people 'size'.{roster}"
        )
    return size_ranges(table, col or 0)


def survey_weights(table: Table) -> Floats | None:
    col = columns.find(table, _SURVEY_WEIGHT)
    return None if col is None else _amounts(table, col)


def read_sizes(table: Table, kind: str) -> SizeDistribution:
    low, high = row_sizes(table, kind)
    sized = high > 0
    if not sized.any():
        raise InputError(f"{table.path} has no row with a size above 0. Check that it is whole.")
    source = table.path.name
    if not sized.all():
        source += f" (rows with no size left out: {(~sized).sum():,})"
    table, low, high = table.take(sized), low[sized], high[sized]
    col = columns.find(table, _SHARES, *_COUNTS)
    if kind == "household":
        _check_household_sizes(table, low, high)
        end = low if col is None else np.maximum(low, LARGEST_OPEN_HOUSEHOLD)
        high = np.where(np.isinf(high), end, high)
    low, high = np.ceil(np.maximum(low, 1)), np.ceil(close_ends(low, high))
    if col is not None:
        order = np.argsort(low, kind="stable")
        table, low, high = table.take(order), low[order], high[order]
        _refuse_overlaps(table, low, high, col)
        share = _amounts(table, col)
        _check_shares(table, col, share)
    else:
        columns.refuse_pooling(table, f"country|{columns.EDITION}|{columns.AREA}")
        weights = survey_weights(table)
        if weights is None:
            _refuse_unnamed_shares(table, kind, low, high)
        low, which = np.unique((low + high) // 2, return_inverse=True)
        high, share = low, np.bincount(which, weights).astype(np.float64)
    return SizeDistribution(
        low.astype(np.int64), high.astype(np.int64), share / share.sum(), source
    )


def _amounts(table: Table, col: int) -> Floats:
    amounts = table.figures(col)
    if (bad := ~computable(amounts, _LEAST_AMOUNT, _MOST_AMOUNT)).any():
        row = int(bad.argmax())
        cell = table.cells(col)[row].as_py() or "empty"
        raise InputError(
            f"{table.place(row)}: {table.names[col]} is {str(cell)[:60]}. Give 0, or from "
            f"{_LEAST_AMOUNT:g} to {_MOST_AMOUNT:g}."
        )
    if not amounts.any():
        raise InputError(f"{table.path}: every {table.names[col]} is 0. Some must be positive.")
    return amounts


def _check_household_sizes(table: Table, low: Floats, high: Floats) -> None:
    too_large = np.where(np.isinf(high), low, high) > LARGEST_HOUSEHOLD
    if (bad := (low % 1 > 0) | too_large).any():
        raise InputError(
            f"{table.place(int(bad.argmax()))}: a household's size must be a whole number up to "
            f"{LARGEST_HOUSEHOLD}. Correct it, and write an open class as in 6+."
        )


def _refuse_overlaps(table: Table, low: Floats, high: Floats, shares: int) -> None:
    if not (overlap := low[1:] <= high[:-1]).any():
        return
    row = int(overlap.argmax())
    for col in range(len(table.names)):
        label = not table.is_numeric(col) or col in columns.named(table, columns.EDITION)
        differs = table.cells(col)[row] != table.cells(col)[row + 1]
        if label and differs and len(columns.values_of(table, col)) < len(table):
            raise columns.several(table, col)
    raise InputError(
        f"{table.place(row + 1)}: size {low[row + 1]:.0f} is in another row too. Beside a column "
        f"{table.names[shares]}, give each size once, as in 1-4 and 5-9."
    )


def _check_shares(table: Table, col: int, share: Floats) -> None:
    if col not in columns.named(table, _SHARES):
        return
    name, rising = table.names[col], (np.diff(share) >= 0).all()
    if rising and share[-1] in (1, 100) and 0 < share[0] < share[-1]:
        raise InputError(
            f"{table.path}: {name} rises to {share[-1]:g}, so it looks cumulative. Give each "
            "size's own share, or name the column 'count' if these are counts."
        )
    if (share % 1).any() and not np.isclose(share.sum(), [1, 100], rtol=0.03).any():
        warn(
            f"{table.path}: {name} adds up to {share.sum():g}, not to 1 or 100, and is scaled. "
            "Check that no size is missing."
        )


def _refuse_unnamed_shares(table: Table, kind: str, low: Floats, high: Floats) -> None:
    """A table whose shares were not found must not pass for a list of one of each size."""
    ids = columns.named(table, _IDS)
    figures = [
        col
        for col in range(len(table.names))
        if col not in ids and matches(table.cells(col), r"^[\d.,<>]").mean() > 0.5
    ]
    sizes = 2 if columns.named(table, _SMALLEST) and columns.named(table, _LARGEST) else 1
    times, steps = np.unique(low, return_counts=True)[1], np.sign(np.diff(low))
    classes = kind == "household" or (high > low).sum() > 1
    listing = classes or times[0] > 1 or len(set(steps)) < 2
    if len(figures) > sizes and (times == times[0]).all() and listing:
        raise InputError(
            f"{table.path} looks like a table of sizes, but no column is named 'share' or 'count'. "
            f"{columns.its_columns(table)}. Rename the one that says how many {kind}s have each "
            f"size, or keep only the sizes if each row is one {kind}."
        )
    if classes and len(times) == len(table) > 1:
        raise InputError(
            f"{table.path} lists each size once, and not how many {kind}s have it. Add a column "
            "'share' or 'count'."
        )
