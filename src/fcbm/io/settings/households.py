"""`read_households`: a table of sizes, or a roster with a row for each person."""

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.errors import InputError, warn
from fcbm.io.selection.conditions import distinct
from fcbm.io.settings import columns
from fcbm.io.settings.curves import single_sizes
from fcbm.io.settings.size_tables import LARGEST_HOUSEHOLD, read_sizes, survey_weights
from fcbm.io.tables.numbers import missing
from fcbm.io.tables.table import Source, Table, read_table
from fcbm.layers.figures import Roster, SizeDistribution
from fcbm.spatial.ages import MAX_AGE

_HOUSEHOLD = (
    "(?:household|hh|hhld)(?:id|no|nr|number)|id(?:household|hh)|hid",
    "household|hh|hhld",
    "(?:family|home|famiglia|haushalt|menage|hogar)(?:id)?|serial",
)
_AGE = "age(?:in)?(?:years)?|eta|alter|edad"
_PERSON = "(?:person|member)(?:id|no|nr|number)?|pid|pernum"


def read_households(source: Source, *, encoding: str | None = None) -> SizeDistribution | Roster:
    """A roster if the table has `household` and `age`, and else a share for each single size."""
    table = read_table(source, encoding=encoding)
    if not len(table):
        raise InputError(f"{table.path} has a header but no rows. Check that it is whole.")
    if (age := columns.find(table, _AGE)) is None:
        _refuse_roster_without_ages(table)
        return single_sizes(read_sizes(table, "household"))
    if (ids := columns.find(table, *_HOUSEHOLD)) is None:
        raise InputError(
            f"{table.path} has ages, but no column that says who lives together. "
            f"{columns.its_columns(table)}. Name the one with each person's household "
            f"'household', or remove {table.names[age]} if this is a table of sizes."
        )
    return _roster(table, ids, age)


def _refuse_roster_without_ages(table: Table) -> None:
    """With a row for each person, a household of five would count five times."""
    for col in columns.named(table, "|".join(_HOUSEHOLD[:2])):
        if len(columns.values_of(table, col)) < len(table):
            raise InputError(
                f"{table.path} has several rows for one {table.names[col]}, but no column 'age'. "
                f"{columns.its_columns(table)}. Give that name to each person's age in years."
            )


def _roster(table: Table, ids: int, ages: int) -> Roster:
    if (absent := missing(table.cells(ids))).any():
        raise InputError(
            f"{table.place(int(absent.argmax()))}: this person has no {table.names[ids]}. Give "
            f"each such row one, or remove it ({absent.sum():,} in all)."
        )
    household = distinct(table, ids)[1]
    size = np.bincount(household)
    _check_ids(table, ids, household, size)
    age, weight = _ages(table, ages), _weights(table, household, size)
    whole = np.bincount(household, np.isnan(age)) == 0
    kept = whole & (weight > 0)
    if not kept.any():
        raise InputError(f"{table.path} has no household with every member's age. Fill them in.")
    if not whole.all():
        warn(
            f"{table.place(int(np.isnan(age).argmax()))}: this person has no age. Households "
            f"with such a member are left out: {(~whole).sum():,} of {len(size):,}."
        )
    order = np.argsort(household, kind="stable")
    start = np.append(0, np.cumsum(size[kept]))
    return Roster(start, age[order[kept[household[order]]]], weight[kept], table.path.name)


def _check_ids(table: Table, ids: int, household: Ints, size: Ints) -> None:
    """Ids that start again in each region or year would join strangers into one household."""
    name, remedy = table.names[ids], "Give each household an id of its own"
    for col in columns.named(table, f"country|cluster|village|{columns.EDITION}|{columns.AREA}"):
        if _distinct_pairs(table, col, household) > len(size):
            raise InputError(
                f"{table.path} has the same {name} in more than one {table.names[col]}. {remedy}, "
                f"or keep the rows of one {table.names[col]}."
            )
    columns.refuse_pooling(table, "country")
    for col in columns.named(table, _PERSON):
        numbered = table.is_numeric(col) and not missing(table.cells(col)).any()
        if numbered and _distinct_pairs(table, col, household) < len(table):
            raise InputError(
                f"{table.path} has the same {table.names[col]} twice in one {name}. {remedy}, "
                "and each person one row."
            )
    if size.max() > LARGEST_HOUSEHOLD:
        row = int((household == size.argmax()).argmax())
        raise InputError(
            f"{table.place(row)}: {name} {table.cells(ids)[row].as_py()} has {size.max():,} "
            f"members, and the limit is {LARGEST_HOUSEHOLD}. {remedy}, and remove institutions."
        )
    if len(size) > 1 and size.max() == 1:
        warn(f"{table.path} has one row for each {name}, so everyone is read as living alone.")


def _distinct_pairs(table: Table, col: int, household: Ints) -> int:
    labels, codes = distinct(table, col)
    return len(np.unique(household.astype(np.int64) * len(labels) + codes))


def _ages(table: Table, col: int) -> Floats:
    age = table.numbers(col, "small")
    age = np.where(age == -1, 0, age)  # EU-SILC's age for those born in the survey's year
    if (bad := (age < 0) | (age > MAX_AGE)).any():
        raise InputError(
            f"{table.place(int(bad.argmax()))}: {age[bad][0]:g} is not an age from 0 to {MAX_AGE}. "
            "Correct it, or leave it empty if it is unknown."
        )
    return age


def _weights(table: Table, household: Ints, size: Ints) -> Floats:
    """The mean of the members' weights."""
    if (weights := survey_weights(table)) is not None:
        return np.bincount(household, weights) / size
    for col in columns.named(table, ".*(?:weight|wgt|peso|gewicht).*|.*wt"):
        warn(f"{table.path}: {table.names[col]} is not used. If it weights rows, name it 'weight'.")
    return np.ones(len(size))
