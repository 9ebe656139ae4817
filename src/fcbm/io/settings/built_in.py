"""Each country's built-in figures. `data/README.md` gives their sources."""

import csv
from difflib import get_close_matches
from functools import cache
from importlib.resources import files

import numpy as np

from fcbm.errors import InputError, option
from fcbm.io.countries import country_spellings
from fcbm.io.settings import curves
from fcbm.io.tables.text import fold
from fcbm.layers.figures import LEVELS, CountryFigures, SizeDistribution

HOUSEHOLD_CLASSES = {"size_1": 1, "size_2_3": 2, "size_4_5": 4, "size_6_up": 6}
ENROLMENT_RATES = ("preschool", "primary", "secondary", "tertiary")
# The ministry's files have no universities, and no classes of pre-schools.
_SCHOOLS_LIKE = {"tertiary": "high"}
_CLASSES_LIKE = {"preschool": "primary", "tertiary": "high"}


def country_names() -> list[str]:
    return [row["name"] for row in _rows("countries.csv")]


def country_figures(name: str | None) -> CountryFigures:
    """`name` is a country's English name or ISO code, in any case. None is Italy."""
    row = _find("Italy" if name is None else name)
    enrolment = curves.enrolment_by_age(*(float(row[rate]) / 100 for rate in ENROLMENT_RATES))
    ages, employed = np.array([[*r.values()] for r in _rows("employment_profile.csv")], float).T
    profile = np.interp(curves.AGES, ages, employed, left=0)
    per_teacher = float(row["pupils_per_teacher"])
    classes = {r["level"]: float(r["pupils"]) for r in _rows("class_sizes.csv")}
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
        class_sizes=tuple(max(classes[_CLASSES_LIKE.get(k, k)], per_teacher) for k in LEVELS),
        school_sizes=tuple(_place_sizes(_SCHOOLS_LIKE.get(k, k), schools) for k in LEVELS),
        workplace_sizes=_place_sizes("workplace", workplaces),
    )


@cache
def _rows(name: str) -> list[dict[str, str]]:
    return list(
        csv.DictReader(files("fcbm").joinpath("data", name).read_text("utf-8").splitlines())
    )


@cache
def _spellings() -> dict[str, dict[str, str]]:
    return {
        fold(spelling): row
        for row in _rows("countries.csv")
        for spelling in (row["name"], row["iso2"], row["iso3"], *row["other_names"].split("|"))
        if spelling
    }


def _find(name: str) -> dict[str, str]:
    remedy = f"Give {option('country')} a name in English or an ISO code (Kenya, KE, KEN)"
    if not isinstance(name, str):
        raise InputError(f"{name!r} is not a country's name. {remedy}.")
    known, folded = _spellings(), fold(name)
    if folded in known:
        return known[folded]
    # Whatever picks a country's ages and contacts picks its figures too.
    if others := sorted(country_spellings(name) & known.keys()):
        return known[others[0]]
    partial = [spelling for spelling in known if len(folded) > 3 and folded in spelling]
    near = [*partial, *get_close_matches(folded, known, 3, 0.75)]
    names = list(dict.fromkeys(known[spelling]["name"] for spelling in near))[:4]
    hint = f" Did you mean {' or '.join(names)}?" if names else ""
    raise InputError(
        f"There are no built-in figures for {name!r}.{hint} {remedy}, or name a similar country."
    )


def _households(row: dict[str, str]) -> SizeDistribution:
    smallest = np.array([*HOUSEHOLD_CLASSES.values()])
    largest = np.append(smallest[1:] - 1, curves.LARGEST_OPEN_HOUSEHOLD)
    share = np.array([row[name] for name in HOUSEHOLD_CLASSES], float)
    classes = SizeDistribution(smallest, largest, share / share.sum(), row["household_source"])
    return curves.single_sizes(classes, float(row["mean_size"]) if row["mean_size"] else None)


def _place_sizes(kind: str, source: str) -> SizeDistribution:
    rows = [[*row.values()][1:] for row in _rows("place_sizes.csv") if row["kind"] == kind]
    smallest, largest, places = np.array(rows, float).T
    return SizeDistribution(
        smallest.astype(np.int64), largest.astype(np.int64), places / places.sum(), source
    )
