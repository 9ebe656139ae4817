"""Columns that say which household, school or workplace each person belongs to."""

import re

import numpy as np

from fcbm.base.arrays import Ints
from fcbm.errors import warn
from fcbm.graphs.partition import in_label_order
from fcbm.io.roles.request import Question, Request
from fcbm.io.tables.numbers import DASHES, WITHHELD, is_missing
from fcbm.io.tables.table import Table

NONE = -1
LARGEST_HOUSEHOLD = 100
AREA = (
    "(?:place|city|town|municipality|district|county|province|region|state|area|zone|taz|tract|"
    "cluster|village|psu|hv001)(?:id|code|no|name)?"
)
_ID = "(?:sp)?(?:{0})(?:id|no|nr|number|key|code)|id(?:{0})"
NAMES = {
    "household": (_ID.format("household|hh|hhld") + "|hid", "household|hh|hhld"),
    "school": (_ID.format("school"), "school"),
    "workplace": (_ID.format("work(?:place)?"), "workplace"),
}
_NO_MEMBER = re.compile(rf"{DASHES}|^-\d+(?:\.0+)?$|(?i:^(?:no|none)$)")
_CODE = re.compile(r"0+|9+8?|\D+")  # labels that may mean "none" too, where they hold too many
_MOST_IN_A_PLACE, _FEWEST_TO_TELL = 1 / 3, 30  # of the people; and people


def members(
    request: Request, table: Table, role: str, nodata: tuple[object, ...] | None = None
) -> Ints | None:
    """Each row's household or place, numbered in the order of the labels, or else NONE.

    `nodata` has further labels that mean none, if the reader has that option.
    """
    found = request.given(table, role)
    if found is None and (col := request.column(table, role)) is not None:
        found = [col]
    if not found:
        return None
    labels, codes = table.distinct(col := found[-1])
    marks = {f"{value:g}" if isinstance(value, float) else str(value) for value in nodata or ()}
    # Beside ids that have digits, X or a dash means none. Among letters, it is one more.
    if any(map(str.isdecimal, "".join(labels))):
        marks |= set(filter(re.compile(WITHHELD).search, labels))
    is_none = np.array([is_missing(s) or bool(_NO_MEMBER.search(s)) or s in marks for s in labels])
    sizes = np.bincount(codes) * ~is_none
    largest, second = int(sizes.argmax()), int(np.sort(sizes)[-2:-1].sum())
    order = {label: index for index, label in enumerate(in_label_order(labels))}
    number = np.array([order[label] for label in labels])[codes]
    zones = found[:-1] or (_zones(request, table, col) if role == "household" else [])
    request.use(table, role, *zones, col)
    for zone in zones:
        number = np.unique(
            table.distinct(zone)[1] * (number.max() + 1) + number, return_inverse=True
        )[1]
    held = np.bincount(number[codes == largest]).max()
    most = LARGEST_HOUSEHOLD if role == "household" else max(10 * second, len(table) / 20)
    if not is_none.all() and held > max(min(most, _MOST_IN_A_PLACE * len(table)), _FEWEST_TO_TELL):
        is_none[largest] = is_code = not is_none.any() and bool(_CODE.fullmatch(labels[largest]))
        way = (
            ("where", f"{table.called(col)}!={labels[largest]}")
            if nodata is None
            else ("nodata", labels[largest])
        )
        remedy = f"If it means that they have none, give {request.option(*way)}."
        warn(
            f"{table.path}: {labels[largest]!r} in column {table.names[col]} has {held:,} of the "
            f"{len(table):,} people, which is unlike any one {role}. "
            + ("It was taken to mean that they have none." if is_code else remedy)
        )
    number[~is_none[codes]] = np.unique(number[~is_none[codes]], return_inverse=True)[1]
    return np.where(is_none[codes], NONE, number).astype(np.int32)


def _zones(request: Request, table: Table, col: int) -> list[int]:
    """Ids that start again in each zone would join strangers into one household."""
    ids = table.distinct(col)[1]

    def households(zones: list[int]) -> int:
        return len(
            np.unique(np.column_stack([ids, *(table.distinct(c)[1] for c in zones)]), axis=0)
        )

    named = [zone for zone in table.matching(AREA) if households([zone]) > ids.max() + 1]
    opens = np.flatnonzero(np.diff(ids)) + 1
    if named or not 1.5 * ids.max() < len(opens) < 0.8 * len(ids) or "household" in request.columns:
        return named
    # The rows come household by household, and yet the ids come again.
    for zone in (zone for zone in table.every if zone != col):
        changes = np.flatnonzero(np.diff(table.distinct(zone)[1])) + 1
        if np.isin(changes, opens).all() and 4 * len(changes) < households([zone]) > len(opens):
            raise Question(
                f"{table.path} has the same {table.names[col]} in more than one "
                f"{table.names[zone]}.",
                "household",
                [f"{table.called(zone)}+{table.called(col)}"],
                "If the two together tell a household, give",
            )
    return []
