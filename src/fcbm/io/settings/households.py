"""`read_households`: a table of sizes, or a roster with a row for each person."""

from dataclasses import replace

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.errors import warn
from fcbm.io.roles.age_columns import AGE_OF_A_PERSON
from fcbm.io.roles.members import AREA, LARGEST_HOUSEHOLD, NAMES, NONE, members
from fcbm.io.roles.remedies import read_or_advise
from fcbm.io.roles.request import Columns, Question, Reader, Request
from fcbm.io.roles.rows import EDITION
from fcbm.io.roles.where import Where, conditions
from fcbm.io.settings.size_tables import amounts, read_sizes, refuse_pooling, size_roles
from fcbm.io.tables.frames import Source
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import CellError, Table
from fcbm.layers.curves import single_sizes
from fcbm.layers.figures import Roster, SizeDistribution
from fcbm.spatial.ages import MAX_AGE

_OF_A_SURVEY = "(?:family|home|famiglia|haushalt|menage|hogar)(?:id)?|serial(?:no)?|hv002"
_READER = Reader.of(
    "households",
    {"household": (*NAMES["household"], _OF_A_SURVEY), "age": AGE_OF_A_PERSON}
    | size_roles("household"),
)
_PERSON = "(?:person|member)(?:id|no|nr|number)?|pid|pernum|sporder|hvidx"
_LIKE_A_WEIGHT = ".*(?:weight|wgt|peso|gewicht|pond|fexp|factor).*|.*wt"
_FEWEST_WEIGHTS = 10  # different values, in a column that may be one


def read_households(
    source: Source, *, where: Where = None, columns: Columns = None, encoding: str | None = None
) -> SizeDistribution | Roster:
    """A roster if the table has `household` and `age`, and else a share for each single size."""
    opened, named = open_source(source, encoding), _READER.named(columns)
    return read_or_advise(_read, Request(_READER, opened, conditions(where), named))


def _read(request: Request) -> SizeDistribution | Roster:
    table = request.table()
    age, household = request.column(table, "age"), members(request, table, "household")
    if age is None and (household is None or len(np.unique(household)) == len(table)):
        classes = read_sizes(request, table, "household")
        return replace(single_sizes(classes), notes=classes.notes)
    # With a row for each person, a household of five would count five times.
    if age is None:
        raise request.lacking(table, "age", "the age of each of a household's rows", table.every)
    if household is None or (household == NONE).all():
        question = request.lacking(table, "household", "who lives together", table.every)
        question.advice += f" For a table of sizes, give {request.option('age', '')}."
        raise question
    refuse_pooling(request, table, f"country|{EDITION}")
    return _roster(request, table, household, age)


def _roster(request: Request, table: Table, household: Ints, ages: int) -> Roster:
    if (lost := household == NONE).any():
        warn(f"{table.place(lost)}: such people with no household are left out: {lost.sum():,}.")
        table, household = table.take(~lost), household[~lost]
    size = np.bincount(household)
    _check_ids(request, table, household, size)
    age = table.figures(ages, "small")
    age = np.where(age == -1, 0, age)  # EU-SILC's age for those born in the survey's year
    if (bad := (age < 0) | (age > MAX_AGE)).any():
        raise table.fault(bad, ages, f"is not an age from 0 to {MAX_AGE}.", skippable=True)
    weight = _weights(request, table, household, size)
    whole = np.bincount(household, np.isnan(age)) == 0
    if not (kept := whole & (weight > 0)).any():
        raise CellError(f"{table.path} has no household with every member's age.")
    if not whole.all():
        warn(
            f"{table.place(np.isnan(age))}: this person has no age. Households "
            f"with such a member are left out: {(~whole).sum():,} of {len(size):,}.",
            is_doubt=False,
        )
    order, start = np.argsort(household, kind="stable"), np.append(0, np.cumsum(size[kept]))
    total = f"{start[-1]:,} people in {kept.sum():,} households"
    notes = (f"Households: {request.account(table, total)}.",)
    return Roster(start, age[order[kept[household[order]]]], weight[kept], table.path.name, notes)


def _check_ids(request: Request, table: Table, household: Ints, size: Ints) -> None:
    name = request.used["household"]
    advice = "If a household's id takes several columns, give {} them all, joined by plus signs."
    for col in filter(table.is_numeric, table.matching(_PERSON)):
        people = household + 1j * table.numbers(col)
        if len(np.unique(people, equal_nan=False)) < len(table):
            finding = f"{table.path} has the same {table.names[col]} twice in one {name}."
            raise Question(finding, "household", advice=advice)
    if size.max() > LARGEST_HOUSEHOLD:
        raise Question(
            f"{table.place(household == size.argmax())}: this {name} has "
            f"{size.max():,} members, and the limit is {LARGEST_HOUSEHOLD}.",
            "household",
            advice=f"{advice} Leave institutions out with {request.option('where')}.",
        )
    if len(size) > 1 and size.max() == 1:
        warn(f"{table.path} has one row for each {name}, so everyone is read as living alone.")


def _weights(request: Request, table: Table, household: Ints, size: Ints) -> Floats:
    """The mean of the members' weights."""
    if (col := request.column(table, "weight")) is None and "weight" not in request.columns:
        col = _unnamed_weight(request, table, household)
    return np.ones(len(size)) if col is None else np.bincount(household, amounts(table, col)) / size


def _unnamed_weight(request: Request, table: Table, household: Ints) -> int | None:
    """A column under another name must be alike for all the members of a household."""
    named, others = table.matching(_LIKE_A_WEIGHT), table.matching(f"{AREA}|{EDITION}")
    shared, varied = [], []
    for col in filter(table.is_numeric, table.every):
        values = table.numbers(col)
        is_taken = col in others or table.holds_labels(col) or request.has_used(table, col)
        if is_taken or len(np.unique(household + 1j * values)) > household.max() + 1:
            continue
        is_no_code = np.median(values) > LARGEST_HOUSEHOLD or (values % 1).any()
        if col in named:
            shared.append(col)
        elif is_no_code and len(np.unique(values)) >= _FEWEST_WEIGHTS:
            varied.append(col)
    if len(shared) == 1:
        return request.use(table, "weight", *shared)[0]
    if likely := shared or named or varied:
        warn(
            f"{table.path}: {table.listed(likely)} is not used. If it weights the rows, give "
            f"{request.option('weight', table.called(likely[0]))}; if none does, an empty name.",
            is_doubt=False,
        )
    return None
