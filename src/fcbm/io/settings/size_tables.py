"""Tables of sizes: a share for each size or class, or a row for each household or place."""

import numpy as np

from fcbm.base.array_checks import computable
from fcbm.base.arrays import Floats
from fcbm.base.checks import TINY
from fcbm.errors import InputError, warn
from fcbm.io.roles.bands import parse_size_band
from fcbm.io.roles.members import AREA, LARGEST_HOUSEHOLD
from fcbm.io.roles.request import Question, Request
from fcbm.io.roles.rows import EDITION, RowFilter, several
from fcbm.io.tables.table import CellError, Table
from fcbm.layers.curves import LARGEST_OPEN_HOUSEHOLD
from fcbm.layers.figures import SizeDistribution

_LARGEST_PLACE = 10**6  # more than any one site has
_LEAST_AMOUNT, _MOST_AMOUNT = 1e-200, 1e100  # of shares and weights, whose ratios must be floats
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
            "count|freq(?:uency)?",
            _NUMBER.format(_PLACES),
            "n|number|(?:obs)?value|observation",
        ),
        "weight": ("(?:hh|household|survey|sampling)?(?:weight|wgt|wt)|peso|gewicht|wgtp|h?v005",),
    }


def row_sizes(request: Request, table: Table) -> tuple[Floats, Floats] | None:
    """Each row's smallest and largest size: NaN for an empty cell, and infinite for an open end."""
    first, last = (request.column(table, role) for role in ("smallest", "largest"))
    if first is not None and last is not None and "size" not in request.columns:
        (low, _), (_, high) = _ranges(table, first), _ranges(table, last)
        if (bad := (high < low) | (np.isnan(low) & ~np.isnan(high))).any():
            raise table.fault(bad, first, f"is no size up to {table.names[last]}.")
        return low, np.where(np.isnan(high) & ~np.isnan(low), np.inf, high)
    if (
        (col := request.column(table, "size")) is None
        and not table.has_header
        and len(table.names) == 1
    ):
        col = request.use(table, "size", 0)[0]
    return None if col is None else _ranges(table, col)


def _ranges(table: Table, col: int) -> tuple[Floats, Floats]:
    labels, codes = table.distinct(col)
    low = high = table.figures(col, lenient=True)
    if not table.is_numeric(col):
        # A word with no digit is a total, or says that the size is not known.
        bands = [
            parse_size_band(s) or (-1 if any(map(str.isdigit, s)) else np.nan, 0) for s in labels
        ]
        ends = np.array([(lower, np.inf if upper is None else upper - 1) for lower, upper in bands])
        low, high = np.where(np.isnan(low), ends[codes].T, low)
        low, high = (
            np.where(high > 0, np.maximum(low, TINY), low),
            np.where(np.isnan(low), low, high),
        )
    if (
        bad := (low < 0) | ((low > 0) & (low < TINY)) | (low > _LARGEST_PLACE) | (high < low)
    ).any():
        raise table.fault(bad, col, "is not a size such as 4, 2-3 or 6+.", skippable=True)
    return low, high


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
    if (ranges := row_sizes(request, table)) is None:
        raise request.lacking(table, "size", f"each {kind}'s number of people", table.every)
    if (col := request.column(table, "count")) is not None:  # then each size has one row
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
            raise CellError(f"{table.place(int(bad.argmax()))}: {finding}")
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
    if (overlap := low[1:] <= high[:-1]).any():
        raise CellError(f"{table.path}: size {low[1:][overlap][0]:.0f} is in two classes.")
    if col in table.matching(_SHARES):
        _check_shares(request, table, share)
    mean = share @ (low + high) / 2 / share.sum()
    total = (
        f"sizes from {low[0]:.0f} to {high[-1]:.0f}"
        if (low < high).any()
        else f"a mean size of {mean:.2f}"
    )
    notes = (f"{kind.capitalize()}s: {request.account(table, total)}.",)
    ends = low.astype(np.int64), high.astype(np.int64)
    return SizeDistribution(*ends, share / share.sum(), table.path.name, notes)


def _check_shares(request: Request, table: Table, share: Floats) -> None:
    name, rising = request.used["count"], (np.diff(share) >= 0).all()
    if (
        rising
        and share[-1] in (1, 100)
        and 0 < share[0] < share[-1]
        and "count" not in request.columns
    ):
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
    if (question.offers and (times == times[0]).all() and listing) or (
        classes and len(times) == len(table) > 1
    ):
        question.advice = f"Name it with {{}}. If each row is one {kind}, leave that name empty."
        raise question
