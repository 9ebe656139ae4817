"""Tables of sizes: a share for each size or class, or a row for each household or place."""

import numpy as np

from fcbm.base.array_checks import computable
from fcbm.base.arrays import Floats
from fcbm.base.checks import TINY
from fcbm.errors import InputError, warn
from fcbm.io.roles.age_columns import names_age, upper_end
from fcbm.io.roles.bands import parse_size_band
from fcbm.io.roles.members import AREA, LARGEST_HOUSEHOLD
from fcbm.io.roles.request import Question, Request
from fcbm.io.roles.rows import EDITION, RowFilter, several
from fcbm.io.tables.table import CellError, Table
from fcbm.layers.curves import LARGEST_OPEN_HOUSEHOLD
from fcbm.layers.figures import SizeDistribution

_LARGEST_PLACE = 10**6  # more than any one site has
_LEAST_AMOUNT, _MOST_AMOUNT = 1e-200, 1e100  # of shares and weights, whose ratios must be floats
_NO_END = (99_999, 999_999)  # as the largest size of an open class
_MOST_CLASSES = 200
_NUMBER = "(?:total|n|no|nb|num|numero|number|anzahl)?(?:of)?(?:{})(?:total|count)?"
_MEMBERS = {
    "household": "(?:household|hh)?(?:members|persons|people)|componenti|np|hv009|hhmemb",
    "school": "pupils|students|enroll?ment|studenti|alunni|schue?ler|eleves|alumnos|capacity",
    "workplace": "employees|workers|jobs|staff|employment|addetti|beschae?ftigte",
}
_PLACES = "households|schools|workplaces|establishments|firms|businesses|places"
_SHARE = "share|percent(?:age)?|pct|proportion|fraction|probability"
_SHARES = f"(?:{_PLACES})?(?:{_SHARE})(?:percent)?(?:(?:of)?(?:{_PLACES}))?"
_SIZE = "(?:hh|household|school|workplace|firm|establishment|employment)?size"
_IDS = "(?:hh|household|school|workplace)?(?:id|code)|index|.*code"


def size_roles(kind: str) -> dict[str, tuple[str, ...]]:
    about = f"(?:{_SIZE}|{_MEMBERS[kind]})?(?:class)?"
    return {
        "size": (
            f"{_SIZE}(?:class|band)?",
            f"{_SIZE}(?:of{kind})?(?:\\d*categories|group|range|label)?",
            _NUMBER.format(_MEMBERS[kind]),
        ),
        "smallest": (f"smallest|{about}(?:min(?:imum)?|from|low(?:er)?(?:bound)?){about}",),
        "largest": (f"largest|{about}(?:max(?:imum)?|to|high|upper(?:bound)?){about}",),
        "count": (
            _SHARES,
            "obsvalue",  # before Eurostat's freq, which says "annual"
            "count|freq(?:uency)?",
            _NUMBER.format(_PLACES),
            "n|number|value|observation",
        ),
        "weight": ("(?:hh|household|survey|sampling)?(?:weight|wgt|wt)|peso|gewicht|wgtp|h?v005",),
    }


def row_sizes(request: Request, table: Table) -> tuple[Floats, Floats] | None:
    """Each row's smallest and largest size: NaN for an empty cell, and infinite for an open end."""
    first, last = (request.column(table, role) for role in ("smallest", "largest"))
    if first is None or last is None or "size" in request.columns:
        col = request.column(table, "size")
        return None if col is None else _ranges(table, col)
    low, high = _ranges(table, first)[0], _ranges(table, last)[1]
    is_open = (low > 0) & (np.isnan(high) | (high == 0) | np.isin(high, _NO_END))
    high = np.where(is_open, np.inf, high)
    if (bad := (high < low) | (np.isnan(low) & ~np.isnan(high))).any():
        raise table.fault(bad, first, f"is no size up to {table.names[last]}.")
    return low, high


def _with_classes_named(request: Request, table: Table) -> Request:
    """Classes that follow on from one another tell their columns, whatever those are called."""
    if request.columns.keys() & {"size", "smallest", "largest"}:
        return request
    if not table.has_header and len(table.names) == 1:
        return request.answered("size", 1)
    for col in table.every:
        if _starts_classes(table, col):
            return request.answered("smallest", col + 1).answered("largest", col + 2)
    found = [col for col in table.every if _holds_classes(table, col)]
    is_named = any(map(table.matching, request.reader.roles["size"]))
    return request if is_named or len(found) != 1 else request.answered("size", found[0] + 1)


def _starts_classes(table: Table, col: int) -> bool:
    """Whether it has the smallest sizes, and the next column the largest."""
    if len(table) < 3 or not upper_end(table, col) or not table.holds_figures(col + 1):
        return False
    low, high = (table.figures(own, lenient=True) for own in (col, col + 1))
    follow = np.isin(low[1:] - high[:-1], (0, 1)).all()
    return bool(follow and (high >= low)[:-1].all() and (high > low + 1).any())


def _holds_classes(table: Table, col: int) -> bool:
    """Whether its labels run from the smallest size to an open class."""
    if table.is_numeric(col) or names_age(table.names[col]):
        return False
    bands = set(filter(None, map(parse_size_band, table.distinct(col)[0][:_MOST_CLASSES])))
    starts, ends = {lower for lower, _ in bands}, {upper for _, upper in bands}
    return len(bands) > 2 and min(starts) <= 1 and None in ends and len(starts & ends) > 1


def _ranges(table: Table, col: int) -> tuple[Floats, Floats]:
    low = high = table.figures(col, lenient=True)
    if not table.is_numeric(col):
        labels, codes = table.distinct(col)
        ends = np.array([_ends(label) for label in labels])
        low, high = np.where(np.isnan(low), ends[codes].T, low)
    is_too_small = (low < 0) | ((low > 0) & (low < TINY))
    if (bad := is_too_small | (low > _LARGEST_PLACE) | (high < low)).any():
        raise table.fault(bad, col, "is not a size such as 4, 2-3 or 6+.", skippable=True)
    return low, high


def _ends(label: str) -> tuple[float, float]:
    """A word with no digit is a total, or says that the size is not known."""
    if (band := parse_size_band(label)) is None:
        return (-1, -1) if any(map(str.isdigit, label)) else (np.nan, np.nan)
    high = np.inf if band[1] is None else band[1] - 1
    return max(band[0], TINY) if high else 0, high


def close_ends(low: Floats, high: Floats) -> Floats:
    """An open class of places is taken to end just below twice its start."""
    return np.where(np.isinf(high), np.maximum(2 * low - 1, 1), high)


def amounts(table: Table, col: int) -> Floats:
    found = table.figures(col)
    if (bad := ~computable(found, _LEAST_AMOUNT, _MOST_AMOUNT)).any():
        raise table.fault(
            bad, col, f"is neither 0, nor from {_LEAST_AMOUNT:g} to {_MOST_AMOUNT:g}."
        )
    if not found.any():
        raise CellError(f"{table.path}: every {table.names[col]} is 0.")
    return found


def refuse_pooling(request: Request, table: Table, pattern: str) -> None:
    """Several cities or years are taken together only if the user says so."""
    asked = request.conditions_by_column(request.source.table(request.layer), table.every)
    for col in table.matching(pattern):
        if len(labels := table.distinct(col)[0]) > 1 and col not in asked:
            raise several(table, col, labels[::-1], adds=True)


def read_sizes(request: Request, table: Table, kind: str) -> SizeDistribution:
    request = _with_classes_named(request, table)
    if (ranges := row_sizes(request, table)) is None:
        raise request.lacking(table, "size", f"each {kind}'s number of people", table.every)
    if (col := request.column(table, "count")) is not None:  # then each size has one row
        lost = np.isnan(ranges[0]) & (table.figures(col, lenient=True) > 0)
        if kind == "household" and lost.any() and not (ranges[0] <= 1).any():
            warn(f"{table.place(lost)} gives no size and is left out, so nobody lives alone.")
        keys = [own for own in table.every if own != col and request.has_used(table, own)]
        table = RowFilter(request, keys, [col]).narrow(table.take(ranges[1] > 0).with_rows())[0]
        ranges = row_sizes(request, table) or ranges
    if not (sized := ranges[1] > 0).any():
        raise InputError(f"{table.path} has no row with a size above 0. Check that it is whole.")
    table, low, high = table.take(sized), ranges[0][sized], ranges[1][sized]
    if kind == "household":
        too_large = np.where(np.isinf(high), low, high) > LARGEST_HOUSEHOLD
        if (bad := (low % 1 > TINY) | too_large).any():
            finding = f"a household's size must be a whole number up to {LARGEST_HOUSEHOLD}."
            raise CellError(f"{table.place(bad)}: {finding}")
        end = low if col is None else np.maximum(low, LARGEST_OPEN_HOUSEHOLD)
        high = np.where(np.isinf(high), end, high)
    low, high = np.ceil(np.maximum(low, 1)), np.ceil(close_ends(np.ceil(low), high))
    if col is not None:
        share = amounts(table, col)
    else:
        # A list's ids may start again in each zone. Other areas must be asked for.
        is_listed = bool(table.matching(_IDS))
        refuse_pooling(request, table, f"country|{EDITION}" + ("" if is_listed else f"|{AREA}"))
        if (weight := request.column(table, "weight")) is None and "count" not in request.columns:
            _refuse_unnamed_shares(request, table, kind, low, high)
        low = high = (low + high) // 2
        share = np.ones(len(low)) if weight is None else amounts(table, weight)
    (low, high), which = np.unique([low, high], axis=1, return_inverse=True)
    share = np.bincount(which, share).astype(np.float64)
    if len(low) > 2 and (high[:-1] == low[1:]).all() and (high > low).all():  # 1-5, 5-20
        high[:-1] -= 1
    if (overlap := low[1:] <= high[:-1]).any():
        raise CellError(f"{table.path}: size {low[1:][overlap][0]:.0f} is in two classes.")
    if col in table.matching(_SHARES):
        _check_shares(request, table, share)
    mean = share @ (low + high) / 2 / share.sum()
    span = f"sizes from {low[0]:.0f} to {high[-1]:.0f}"
    total = span if (low < high).any() else f"a mean size of {mean:.2f}"
    notes = (f"{kind.capitalize()}s: {request.account(table, total)}.",)
    ends = low.astype(np.int64), high.astype(np.int64)
    return SizeDistribution(*ends, share / share.sum(), table.path.name, notes)


def _check_shares(request: Request, table: Table, share: Floats) -> None:
    name, rises = request.used["count"], (np.diff(share) >= 0).all() and 0 < share[0] < share[-1]
    if rises and share[-1] in (1, 100) and "count" not in request.columns:
        finding = f"{table.path}: {name} rises to {share[-1]:g}, so it looks cumulative."
        raise Question(finding, "count", advice="Name the column of each size's own share with {}.")
    if (share % 1).any() and not np.isclose(share.sum(), [1, 100], rtol=0.03).any():
        warn(
            f"{table.path}: {name} adds up to {share.sum():g}, not to 1 or 100, and is scaled. "
            "Check that no size is missing."
        )


def _refuse_unnamed_shares(
    request: Request, table: Table, kind: str, low: Floats, high: Floats
) -> None:
    """A table whose shares were not found must not pass for a list of one of each size."""
    ids = table.matching(f"{_IDS}|{AREA}")
    figures = [col for col in table.every if col not in ids and table.holds_figures(col)]
    question = request.lacking(table, "count", f"how many {kind}s have each size", figures)
    times, steps = np.unique(low, return_counts=True)[1], np.sign(np.diff(low))
    classes = kind == "household" or (high > low).sum() > 1
    listing = classes or times[0] > 1 or len(set(steps)) < 2
    is_even, is_once = (times == times[0]).all(), len(times) == len(table) > 1
    if (question.offers and is_even and listing) or (classes and is_once):
        question.advice = f"Name it with {{}}. If each row is one {kind}, leave that name empty."
        raise question
