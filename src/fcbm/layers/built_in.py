"""Each country's built-in figures. `data/README.md` gives their sources."""

from functools import cache

import numpy as np

from fcbm.layers import curves
from fcbm.layers.figures import LEVELS, CountryFigures, SizeDistribution
from fcbm.layers.homes.kinds import KINDS, HouseholdSurvey
from fcbm.spatial.countries import country_row, packaged_rows

HOUSEHOLD_CLASSES = {"size_1": 1, "size_2_3": 2, "size_4_5": 4, "size_6_up": 6}
ENROLMENT_RATES = ("preschool", "primary", "secondary", "tertiary")
# The ministry's files have no universities, and no classes of pre-schools.
_SCHOOLS_LIKE = {"tertiary": "high"}
_CLASSES_LIKE = {"preschool": "primary", "tertiary": "high"}


def country_names() -> list[str]:
    return [row["name"] for row in packaged_rows("countries.csv")]


def country_figures(name: str | None) -> CountryFigures:
    """`name` is a country's English name or ISO code, in any case. None is Italy."""
    row = country_row("Italy" if name is None else name)
    enrolment = curves.enrolment_by_age(*(float(row[rate]) / 100 for rate in ENROLMENT_RATES))
    ages, employed = np.array(
        [[*r.values()] for r in packaged_rows("employment_profile.csv")], float
    ).T
    profile = np.interp(curves.AGES, ages, employed, left=0)
    per_teacher = float(row["pupils_per_teacher"])
    classes = {r["level"]: float(r["pupils"]) for r in packaged_rows("class_sizes.csv")}
    usual = [classes[_CLASSES_LIKE.get(level, level)] for level in LEVELS]
    crowding = [max(per_teacher / size, 1) for size in usual]  # of classes, and so of schools
    schools, workplaces = "Italy 2024 (education ministry)", "Seattle (US Census Bureau)"
    if row["iso3"] != "ITA":
        schools += ", which stands in"
    if row["iso3"] != "USA":
        workplaces += ", which stands in"
    return CountryFigures(
        name=row["name"],
        households=_households(row),
        enrolment=enrolment,
        enrolment_source=row["enrolment_source"],
        employment=curves.employment_by_age(profile, float(row["employment_shift"]), enrolment),
        employment_source=row["employment_source"],
        pupils_per_teacher=per_teacher,
        teacher_source=row["teacher_source"],
        class_sizes=tuple(max(size, per_teacher) for size in usual),
        school_sizes=tuple(
            _place_sizes(_SCHOOLS_LIKE.get(level, level), schools, factor)
            for level, factor in zip(LEVELS, crowding, strict=True)
        ),
        workplace_sizes=_place_sizes("workplace", workplaces),
    )


@cache
def household_surveys() -> list[HouseholdSurvey]:
    """The UN's, by country and then by year."""
    names = {row["iso3"]: row["name"] for row in packaged_rows("countries.csv")}
    return [
        HouseholdSurvey(
            names[row["iso3"]],
            int(row["year"]),
            float(row["mean_size"]),
            float(row["children"] or "nan") / 100,
            {kind: float(row[kind] or "nan") / 100 for kind in KINDS},
        )
        for row in packaged_rows("household_kinds.csv")
    ]


def _households(row: dict[str, str]) -> SizeDistribution:
    smallest = np.array([*HOUSEHOLD_CLASSES.values()])
    largest = np.append(smallest[1:] - 1, curves.LARGEST_OPEN_HOUSEHOLD)
    share = np.array([row[name] for name in HOUSEHOLD_CLASSES], float)
    classes = SizeDistribution(smallest, largest, share / share.sum(), row["household_source"])
    return curves.single_sizes(classes, float(row["mean_size"]) if row["mean_size"] else None)


def _place_sizes(kind: str, source: str, factor: float = 1) -> SizeDistribution:
    rows = [[*row.values()][1:] for row in packaged_rows("place_sizes.csv") if row["kind"] == kind]
    smallest, largest, places = np.array(rows, float).T
    first, end = (np.floor(factor * edge).astype(np.int64) for edge in (smallest, largest + 1))
    return SizeDistribution(first, end - 1, places / places.sum(), source)
