"""Fill each area with templates, match their slots to its people by age, and repair the result."""

from typing import Any, NamedTuple

from fcbm.base.arrays import Floats, Ints
from fcbm.base.intrinsics import scaled
from fcbm.base.jit import lean_kernel, subroutine, unsigned
from fcbm.base.random_kernels import GOLDEN, hashed
from fcbm.layers.census import YEARS
from fcbm.layers.homes.kinds import ADULT, CHILD

HOMELESS = -1
_PARENT = 24  # the age from which an adult is first looked for


class Templates(NamedTuple):
    start: Ints
    year: Ints  # by slot
    sizes: Ints  # that occur, rising from 1
    share: Floats  # by kind of area and size: the share of its households
    quantiles: Ints  # by kind and size: templates at equal steps of weight, in order of age


class HouseholdTally(NamedTuple):
    """What is carried from area to area, so that chance leaves no mark on the whole."""

    owed: Floats  # by kind and size: the households that are due, less those made
    phase: Any  # by kind and size: a uint64 that steps round by the golden ratio


class Scratch(NamedTuple):
    chosen: Ints  # by household of the area: its template, and later its new number
    adults: Ints  # by household
    oldest: Ints  # by household: the rank of its oldest member
    first: Ints  # by year


@lean_kernel
def fill_areas(
    start: Ints, year: Ints, kind: Ints, areas: Ints, templates: Templates,
    tally: HouseholdTally, scratch: Scratch, key: Any, household: Ints, made: int,
) -> int:  # fmt: skip
    """Number the households of these `areas`, from `made` on. Returns the next."""
    for area in areas:
        ages, homes = year[start[area] : start[area + 1]], household[start[area] : start[area + 1]]
        count = _choose(templates, tally, kind[area], len(ages), scratch.chosen)
        _match(templates, scratch.chosen[:count], scratch.first, homes)
        _repair(ages, homes, scratch.adults[:count], scratch.oldest, hashed(key, area))
        made = _number(homes, scratch.chosen[:count], made)
    return made


@subroutine
def _choose(
    templates: Templates, tally: HouseholdTally, kind: int, people: int, chosen: Ints
) -> int:
    """Templates with exactly so many slots, each of the most overdue size that still fits."""
    sizes, owed, count = templates.sizes, tally.owed[kind], 0
    while people:
        best = 0
        for index in range(len(sizes)):
            owed[index] += templates.share[kind, index]
            if sizes[index] <= people and owed[index] > owed[best]:
                best = index
        owed[best] -= 1
        tally.phase[kind, best] += GOLDEN
        step = scaled(tally.phase[kind, best], unsigned(templates.quantiles.shape[2]))[0]
        chosen[count] = templates.quantiles[kind, best, step]
        people -= sizes[best]
        count += 1
    return count


@subroutine
def _match(templates: Templates, chosen: Ints, first: Ints, homes: Ints) -> None:
    """The k-th youngest person takes the k-th youngest slot."""
    for age in range(YEARS + 1):
        first[age] = 0
    for template in chosen:
        for age in templates.year[templates.start[template] : templates.start[template + 1]]:
            first[age + 1] += 1
    for age in range(YEARS):
        first[age + 1] += first[age]
    for home in range(len(chosen)):
        template = chosen[home]
        for age in templates.year[templates.start[template] : templates.start[template + 1]]:
            homes[first[age]] = home
            first[age] += 1


@subroutine
def _repair(ages: Ints, homes: Ints, adults: Ints, oldest: Ints, seed: Any) -> None:
    """Give each household of minors an adult from one that has two, or else move its children."""
    first_adult = first_parent = 0
    for home in range(len(adults)):
        adults[home] = 0
    for rank in range(len(ages)):
        adults[homes[rank]] += ages[rank] >= ADULT
        oldest[homes[rank]] = rank
        first_adult += ages[rank] < ADULT
        first_parent += ages[rank] < _PARENT
    n_adults, tried = len(ages) - first_adult, 0
    for home in range(len(adults)):
        while not adults[home] and tried < n_adults:
            # Upwards from the age of parents, and then round to the youngest adults.
            spare = first_adult + (first_parent - first_adult + tried) % n_adults
            tried += 1
            if adults[homes[spare]] > 1:
                adults[homes[spare]] -= 1
                adults[home] = 1
                homes[oldest[home]], homes[spare] = homes[spare], home
    for rank in range(first_adult):
        if ages[rank] < CHILD and not adults[homes[rank]]:
            host = first_adult + scaled(hashed(seed, homes[rank]), unsigned(n_adults))[0]
            homes[rank] = homes[host] if n_adults else HOMELESS


@subroutine
def _number(homes: Ints, number: Ints, made: int) -> int:
    """Households that still have somebody get the next numbers."""
    for home in range(len(number)):
        number[home] = HOMELESS
    for rank in range(len(homes) - 1, -1, -1):
        if homes[rank] != HOMELESS:
            if number[homes[rank]] == HOMELESS:
                number[homes[rank]] = made
                made += 1
            homes[rank] = number[homes[rank]]
    return made
