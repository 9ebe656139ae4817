"""Columns that say which household, school or workplace each person belongs to."""

import re
from itertools import takewhile

import numpy as np

from fcbm.base.arrays import Bools, Ints
from fcbm.errors import warn
from fcbm.graphs.partition import in_label_order
from fcbm.io.roles.request import Question, Request
from fcbm.io.roles.rows import combined
from fcbm.io.tables.numbers import DASHES, WITHHELD, is_missing
from fcbm.io.tables.table import Table

NONE = -1
LARGEST_HOUSEHOLD = 100
AREA = (
    "(?:place|city|town|municipality|district|county|province|region|state|area|zone|taz|tract|"
    "cluster|village|ward|parish|ea|psu|hv001)(?:id|code|no|name)?"
)
_ID = "(?:sp)?(?:{0})(?:id|no|nr|number|key|code)|id(?:{0})"
NAMES = {
    "household": (_ID.format("household|hh|hhld") + "|hid", "household|hh|hhld"),
    "school": (_ID.format("school"), "school"),
    "workplace": (_ID.format("work(?:place)?"), "workplace"),
}
_NO_MEMBER = re.compile(rf"{DASHES}|^-\d+(?:\.0+)?$|(?i:^(?:no|none)$)")
_CODE = re.compile(r"0+|9{2,}8?|\D+")  # labels that may mean "none" too, where they hold too many
_MOST_IN_A_PLACE, _FEWEST_TO_TELL = 1 / 3, 30  # of the people; and people


def members(
    request: Request, table: Table, role: str, nodata: tuple[object, ...] | None = None
) -> Ints | None:
    """Each row's household or place, numbered in the order of the labels, or else NONE.

    `nodata` has further labels that mean none, if the reader has that option.
    """
    if (found := request.given(table, role)) is None:
        found = [] if (col := request.column(table, role)) is None else [col]
    if not found:
        return None
    labels, codes = table.distinct(col := found[-1])
    order = {label: index for index, label in enumerate(in_label_order(labels))}
    number = np.array([order[label] for label in labels])[codes]
    zones = found[:-1] or (_zones(request, table, col) if role == "household" else [])
    request.use(table, role, *zones, col)
    number = combined(table, zones) * len(labels) + number
    number = np.unique(number, return_inverse=True)[1]
    sizes = np.zeros(len(labels), np.int64)  # of each label's largest group in any zone
    np.maximum.at(sizes, codes, np.bincount(number)[number])
    ids = [re.sub(r"(?<=\d)\.0+$", "", label) for label in labels]  # as a frame writes them
    is_none = _marks(ids, nodata or ())
    for index, is_code in _too_large(ids, sizes * ~is_none, role, len(table)).items():
        label, is_none[index] = labels[index], is_code
        way = ("where", f"{table.called(col)}!={label}") if nodata is None else ("nodata", label)
        remedy = f"If it means that they have none, give {request.option(*way)}."
        warn(
            f"{table.path}: {label!r} in column {table.names[col]} has {sizes[index]:,} of the "
            f"{len(table):,} people, which is unlike any one {role}. "
            + ("It was taken to mean that they have none." if is_code else remedy)
        )
    number[~is_none[codes]] = np.unique(number[~is_none[codes]], return_inverse=True)[1]
    return np.where(is_none[codes], NONE, number).astype(np.int32)


def _marks(ids: list[str], nodata: tuple[object, ...]) -> Bools:
    """Which of them surely mean none."""
    marks = {f"{value:.15g}" if isinstance(value, float) else str(value) for value in nodata}
    if any(map(str.isdecimal, "".join(ids))):  # among letters, X is one more
        marks |= set(filter(re.compile(WITHHELD).search, ids))
    return np.array([is_missing(s) or bool(_NO_MEMBER.search(s)) or s in marks for s in ids])


def _too_large(ids: list[str], sizes: Ints, role: str, people: int) -> dict[int, bool]:
    """The ids that hold too many of the people, each with whether it is a code for none."""
    order = np.argsort(-sizes, kind="stable").tolist()
    numbers = {int(label) for label in ids if label.isdecimal()}

    def stands_apart(label: str) -> bool:
        """As 0 does from ids that start at 500, and not from those that go on with 1."""
        is_code = label.isdecimal() and _CODE.fullmatch(label)
        return bool(is_code) and numbers.isdisjoint((int(label) - 1, int(label) + 1))

    apart = list(takewhile(lambda index: stands_apart(ids[index]), order))
    if 0 < len(apart) < np.count_nonzero(sizes):
        return {index: True for index in apart if sizes[index] > sizes[order[len(apart)]]}
    largest, second = order[0], sizes[order[1:2]].sum()
    most = LARGEST_HOUSEHOLD if role == "household" else max(10 * second, people / 20)
    if sizes[largest] <= max(min(most, _MOST_IN_A_PLACE * people), _FEWEST_TO_TELL):
        return {}
    return {largest: bool(sizes.all() and _CODE.fullmatch(ids[largest]))}


def _zones(request: Request, table: Table, col: int) -> list[int]:
    """Ids that start again in each zone would join strangers into one household."""
    ids = table.distinct(col)[1]

    def households(zones: list[int]) -> int:
        return int(combined(table, [col, *zones]).max()) + 1

    named = [zone for zone in table.matching(AREA) if households([zone]) > ids.max() + 1]
    opens = np.flatnonzero(np.diff(ids)) + 1
    if named or not 1.5 * ids.max() < len(opens) < 0.8 * len(ids) or "household" in request.columns:
        return named
    # The rows come household by household, and yet the ids come again.
    changes = {zone: np.flatnonzero(np.diff(table.distinct(zone)[1])) + 1 for zone in table.every}
    for zone in sorted(changes, key=lambda zone: len(changes[zone])):
        if np.isin(changes[zone], opens).all() and households([zone]) > len(opens):
            finding = f"has the same {table.names[col]} in more than one {table.names[zone]}."
            both = f"{table.called(zone)}+{table.called(col)}"
            words = "If the two together tell a household, give"
            raise Question(f"{table.path} {finding}", "household", [both], words)
    return []
