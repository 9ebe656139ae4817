"""Pupils, their schools and classes, and teachers."""

from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.core.blocks.grouping import offsets
from fcbm.layers.census import YEARS, sort_runs
from fcbm.layers.figures import LEVEL_STARTS, LEVELS, CountryFigures, ListedPlaces, SizeDistribution
from fcbm.layers.places.filling import PlaceFiller
from fcbm.layers.places.flows import DistanceDecay
from fcbm.layers.places.siting import Places, apportion, joined, where_people_are

LEVEL_OF_YEAR = (np.searchsorted(LEVEL_STARTS, np.arange(YEARS), "right") - 1).astype(np.uint8)
# Assumed: the young go to a school within walking distance, and students as far as workers do.
_DECAYS = (
    DistanceDecay(500, 4),
    DistanceDecay(500, 4),
    DistanceDecay(700, 4),
    DistanceDecay(2000, 4),
    DistanceDecay(4000, 4),
)


class SchoolClasses(NamedTuple):
    """Classes are numbered by school, then by age."""

    school: Ints
    year: Ints


def enrol(
    filler: PlaceFiller,
    pupils: Ints,
    country: CountryFigures,
    given: SizeDistribution | ListedPlaces | None,
) -> tuple[Places, Ints, list[str]]:
    """The schools with their numbers of pupils, each pupil's school, and notes for the summary."""
    census = filler.census
    level = LEVEL_OF_YEAR[census.year[pupils]]
    by_level = np.bincount(level, minlength=len(LEVELS))
    school, parts, notes = np.empty(len(pupils), np.int32), [], []
    seats: Ints = np.zeros((len(LEVELS), 0), np.int64)
    if isinstance(given, ListedPlaces):
        seats = _seats_by_level(given, by_level)
        parts.append(Places(given.x, given.y, seats.sum(axis=0), np.zeros(len(given.x), np.int64)))
        notes = [*given.notes, *scaling_note(given, int(seats.sum()), "pupils")]
    for index in np.flatnonzero(by_level).tolist():
        own = level == index
        if seats[index].any():
            first, places = 0, parts[0]._replace(size=seats[index])
        else:
            sizes = given if isinstance(given, SizeDistribution) else country.school_sizes[index]
            people = census.per_tile(pupils[own])
            places = where_people_are(census.tiles, filler.region, people, sizes, filler.rng)
            first = sum(len(part.size) for part in parts)
            parts.append(places)
            if isinstance(given, ListedPlaces):
                notes.append(f"{given.source} has no {LEVELS[index]} level, so those were made up.")
        school[own] = first + filler.fill(pupils[own], places, _DECAYS[index])
    return joined(parts), school, notes


def scaling_note(given: ListedPlaces, people: int, who: str) -> list[str]:
    listed = float(given.size.sum())
    if round(listed) == people:
        return []
    return [
        f"The sizes in {given.source} add up to {listed:,.0f}, and were scaled to the "
        f"{people:,} {who}."
    ]


def _seats_by_level(given: ListedPlaces, by_level: Ints) -> Ints:
    """Schools that state no level take the levels that no other has: the smallest the youngest."""
    shares = (given.level == np.arange(len(LEVELS))[:, None]) * given.size
    unstated = np.flatnonzero(given.level < 0)
    if len(unstated) and by_level.any():
        open_levels = by_level * ~shares.any(axis=1)
        order = unstated[np.argsort(given.size[unstated], kind="stable")]
        ends = np.append(0, np.cumsum(given.size[order]))
        cuts = offsets(open_levels if open_levels.any() else by_level)
        cuts = cuts / cuts[-1] * ends[-1]
        shares[:, order] = np.diff(np.clip(ends, cuts[:-1, None], cuts[1:, None]), axis=1)
    rows = zip(shares, by_level.tolist(), strict=True)
    return np.array([apportion(row, total) if row.any() else row for row, total in rows], np.int64)


def form_classes(
    school: Ints, year: Ints, n_schools: int, class_sizes: Floats, filler: PlaceFiller
) -> tuple[SchoolClasses, Ints]:
    """Split each year of each school into classes of nearly one size. Returns each pupil's too."""
    start, order = filler.shuffled_by(school, n_schools)
    years = year[order]
    sort_runs(start, years, order)
    opens = np.ones(len(order), bool)
    opens[1:] = years[1:] != years[:-1]
    opens[start[:-1][np.diff(start) > 0]] = True
    first = np.flatnonzero(opens)
    size = np.diff(first, append=len(order))
    count = np.maximum(np.rint(size / class_sizes[LEVEL_OF_YEAR[years[first]]]), 1).astype(np.int64)
    of_pupil = np.empty(len(order), np.int32)
    of_pupil[order] = np.repeat(np.arange(count.sum(), dtype=np.int32), even_parts(size, count))
    return SchoolClasses(
        np.repeat(school[order[first]], count), np.repeat(years[first], count)
    ), of_pupil


def even_parts(size: Ints, count: Ints) -> Ints:
    """The sizes of the parts, if each `size` is cut into `count` that differ by at most one."""
    index = np.arange(count.sum()) - np.repeat(offsets(count)[:-1], count)
    return np.repeat(size // count, count) + (index < np.repeat(size % count, count))


def assign_teachers(
    school: Ints, classes: SchoolClasses, n_schools: int, filler: PlaceFiller
) -> Ints:
    """A class for each teacher of these schools, evenly. Every such school has a class."""
    start, order = filler.shuffled_by(school, n_schools)
    first = np.searchsorted(classes.school, np.arange(n_schools + 1))
    own = school[order]
    position = (np.arange(len(order)) - start[own] + 0.5) / np.diff(start)[own]
    of_teacher = np.empty(len(order), np.int32)
    of_teacher[order] = first[own] + (position * np.diff(first)[own]).astype(np.int64)
    return of_teacher
