"""The paper's city: people at random on a disk."""

import math
from collections.abc import Iterable

import numpy as np

from fcbm.base import array_checks, checks, progress
from fcbm.base.arrays import Seed
from fcbm.base.limits import require_people, require_tiles
from fcbm.errors import InputError, option
from fcbm.options.city import PeopleOptions
from fcbm.spatial.ages import AgeTable, check_age_breaks, italy_ages
from fcbm.spatial.population import DEFAULT_AGE_BREAKS, Population
from fcbm.spatial.synthesis import draw_people
from fcbm.spatial.tiles import check_length, occupied_tiles

# With a density in proportion to 1, r or R - r, the ratio r / R has these beta distributions.
PROFILES = {"uniform": (2, 1), "increasing": (3, 1), "decreasing": (2, 2)}
_PEOPLE_AT_ONCE = 2**20


def disk_city(
    size: float = PeopleOptions.size,
    *,
    radius: float = PeopleOptions.radius,
    profile: str = PeopleOptions.profile,
    tile: float = 500,
    ages: AgeTable | None = None,
    age_breaks: Iterable[float] | str = DEFAULT_AGE_BREAKS,
    rng: Seed = None,
) -> Population:
    """`size` people placed independently on a disk around (0, 0).

    Args:
        radius, tile: the disk's radius and the tiles' side, in metres.
        profile: the density is "uniform", "increasing" in proportion to the distance from the
            centre, or "decreasing" in a straight line to zero at the rim.
        ages: from `read_ages`. Italy's by default.
        age_breaks: the lower ends of the age groups.

    >>> len(disk_city(2e4, profile="decreasing", rng=1))
    20000
    """
    size = _check_size(size)
    radius, side = check_length("radius", radius), check_length("tile", tile)
    shape = PROFILES[checks.choice("profile", profile, PROFILES)]
    breaks, generator = check_age_breaks(age_breaks), array_checks.generator(rng)
    if is_default := ages is None:
        ages = italy_ages()
    if not isinstance(ages, AgeTable):
        raise InputError(f"{option('ages', ages)} is not an AgeTable. Make one with read_ages.")
    across = 2 * math.ceil(radius / side - 0.5) + 1  # one tile is centred on the city
    require_tiles(math.pi * (radius / side) ** 2, side)

    counts = np.zeros(across**2, np.int64)
    with progress.step("Drawing the city", size) as advance:
        for done in range(0, size, _PEOPLE_AT_ONCE):
            batch = min(_PEOPLE_AT_ONCE, size - done)
            distance = generator.beta(*shape, batch) * (radius / side)
            angle = generator.uniform(0, 2 * np.pi, batch)
            column, row = (
                np.clip((across / 2 + distance * along).astype(np.int64), 0, across - 1)
                for along in (np.cos(angle), np.sin(angle))
            )
            np.add.at(counts, column * across + row, 1)
            advance(batch)
    inhabited = np.flatnonzero(counts)
    corner = -across * side / 2
    tiles, order = occupied_tiles(*np.divmod(inhabited, across), side, (corner, corner), None)
    tile_of, age = draw_people(counts[inhabited[order]], ages, generator)
    notes = (
        f"People: a disk of radius {radius:,g} m with {profile} density.",
        f"Ages: {ages.account}.",
    )
    return Population(tiles, tile_of, age, breaks, notes=notes, has_default_ages=is_default)


def _check_size(size: object) -> int:
    if (people := checks.as_float(size)) >= 1 and people.is_integer():
        require_people(people, f"Lower {option('size').rstrip('=')}.")
        return int(people)
    raise InputError(f"{option('size', size)} must be a whole number of people, 1 or more.")
