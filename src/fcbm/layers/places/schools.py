"""Which school each pupil goes to, and how many teachers it has."""

import numpy as np

from fcbm.base.arrays import Ints
from fcbm.core.blocks.grouping import offsets
from fcbm.layers.census import YEARS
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


def enrol(
    filler: PlaceFiller,
    pupils: Ints,
    household: Ints | None,
    country: CountryFigures,
    given: SizeDistribution | ListedPlaces | None,
) -> tuple[Places, Ints, list[str]]:
    """The schools with their numbers of pupils, each pupil's school, and notes for the summary.

    `household` is by pupil. Below university, those of one household and level share a school.
    """
    census = filler.census
    level = LEVEL_OF_YEAR[census.year[pupils]]
    by_level = np.bincount(level, minlength=len(LEVELS))
    school, parts, notes = np.empty(len(pupils), np.int32), [], []
    seats: Ints = np.zeros((len(LEVELS), 0), np.int64)
    if isinstance(given, ListedPlaces):
        seats = _seats_by_level(given, by_level)
        parts.append(Places(given.x, given.y, seats.sum(axis=0), np.zeros(len(given.x), np.int64)))
        notes = scaling_note(given, int(seats.sum()), "pupils")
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
        family = None if household is None or LEVELS[index] == "tertiary" else household[own]
        school[own] = first + filler.fill(pupils[own], places, _DECAYS[index], family=family)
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


def posts(pupils: Ints, teachers: int, pupils_per_teacher: float) -> Ints:
    """The teachers of each school: one for each, if there are enough, and the rest by its size."""
    first = (pupils > 0) & (teachers >= np.count_nonzero(pupils))
    more = np.maximum(pupils / pupils_per_teacher - first, 1e-9 * pupils)
    return np.asarray(first + apportion(more, teachers - int(first.sum())))
