"""Put everybody in a household of their own tile, or of the next ones where tiles are thin."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.progress import step
from fcbm.core.blocks.grouping import members, offsets
from fcbm.errors import InputError, option
from fcbm.layers.census import YEARS, Census, sort_runs
from fcbm.layers.figures import Roster, SizeDistribution
from fcbm.layers.homes import matching_kernels as kernels
from fcbm.layers.homes.areas import areas_of
from fcbm.layers.homes.kinds import ADULT, CHILD
from fcbm.layers.homes.kinship import kin_roster
from fcbm.layers.homes.matching_kernels import (
    HOMELESS,
    HouseholdTally,
    Scratch,
    Templates,
)
from fcbm.layers.homes.weights import kinds_of_tile, reweight

MIXING_YEARS = 100  # in a table by age, whose last row takes the older too
_QUANTILES = 4096
_PEOPLE_AT_ONCE = 2**22
_BEYOND_CHANCE = 3  # spreads; in a hamlet, sizes give way to the people who are there
_HOUSEHOLDS_OF_AN_AREA = 6  # of the size of the average person's; a tile with fewer is thin
_CHILDREN_FOR_THE_OLD = 0.5  # of all children, at the most
_NEVER = 1e-9  # the share of singles where none are asked for: a tile may have one person


class Households(NamedTuple):
    of_person: Ints  # in the census's order
    sizes: Ints
    asked_shares: Floats  # of those sizes
    asked_by_age: Floats  # the templates' pairs, by the ages of both
    in_thin_tiles: int  # people whose households may reach into other tiles


def form_households(
    census: Census,
    figures: SizeDistribution | Roster,
    held: Mapping[str, float],
    rng: np.random.Generator,
) -> Households:
    """`held` has the shares of some kinds of household, as in `reweight`."""
    sizes, shares = size_shares(figures)
    by_year, mean_size = census.of_each_age, float(sizes @ shares)
    _require_compatible(by_year, mean_size, figures.source)
    if sizes[0] > 1:
        sizes, shares = np.append(1, sizes), np.append(_NEVER, shares)
    enough = _HOUSEHOLDS_OF_AN_AREA * float(sizes**2 @ shares) / mean_size
    area = areas_of(census.tiles, np.diff(census.start), enough)
    kind, ages = kinds_of_tile(census, area)
    roster = _roster(figures, sizes, by_year / len(census))
    size_index = np.searchsorted(sizes, np.diff(roster.start))
    # Where children are too few for a share, the share gives way and not the ages.
    most = _CHILDREN_FOR_THE_OLD * by_year[:CHILD].sum() / max(by_year[60:].sum(), 1)
    held = {name: min(share, most) for name, share in held.items()}
    weights = reweight(roster, size_index, shares / mean_size, ages, held)
    filler = _Filler(_templates(roster, sizes, size_index, weights), rng)
    household, is_joined = np.empty(len(census), np.int32), np.bincount(area)[area] > 1
    filler.fill(census.start, census.year, kind, np.flatnonzero(~is_joined), household)

    joined = np.flatnonzero(is_joined)
    joined = joined[np.argsort(area[joined], kind="stable")]
    opens = np.flatnonzero(np.diff(area[joined], prepend=-1))
    start = offsets(np.diff(census.start)[joined])[np.append(opens, len(joined))].astype(np.int32)
    ranks = members(census.start, joined).astype(np.int32)
    year, homes = census.year[ranks], np.empty(len(ranks), np.int32)
    sort_runs(start, year, ranks)
    filler.fill(start, year, kind[joined[opens]], np.arange(len(opens)), homes)
    household[ranks] = homes

    _house_the_rest(census, household, rng)
    pairs = _pairs_by_age(roster, weights.sum(axis=0) * len(census))
    return Households(household, sizes, shares, pairs, len(ranks))


class _Filler:
    """Numbers households on from one call to the next, and carries their tally along."""

    def __init__(self, templates: Templates, rng: np.random.Generator) -> None:
        phase = rng.integers(2**64, size=templates.share.shape, dtype=np.uint64)
        self._templates, self._tally = templates, HouseholdTally(np.zeros(phase.shape), phase)
        self._key, self._made = rng.integers(2**64, dtype=np.uint64), 0

    def fill(self, start: Ints, year: Ints, kind: Ints, areas: Ints, household: Ints) -> None:
        """Area a has the people aged `year[start[a]:start[a + 1]]`, youngest first."""
        if not len(areas):
            return
        chosen, adults, oldest = np.empty((3, np.diff(start).max()), np.int32)
        scratch = Scratch(chosen, adults, oldest, np.empty(YEARS + 1, np.int32))
        pieces = np.array_split(areas, len(year) // _PEOPLE_AT_ONCE + 1)
        with step("Forming households", len(pieces)) as advance:
            for some in pieces:
                tables = self._templates, self._tally, scratch, self._key
                self._made = kernels.fill_areas(
                    start, year, kind, some, *tables, household, self._made
                )
                advance(1)


def size_shares(figures: SizeDistribution | Roster) -> tuple[Ints, Floats]:
    if isinstance(figures, Roster):
        weights = np.bincount(np.diff(figures.start), figures.weight)
    else:
        weights = np.zeros(figures.largest.max() + 1)
        for low, high, share in zip(figures.smallest, figures.largest, figures.share, strict=True):
            weights[low : high + 1] += share / (high + 1 - low)
    sizes = np.flatnonzero(weights)
    return sizes, weights[sizes] / weights.sum()


def _require_compatible(by_year: Ints, mean_size: float, source: str) -> None:
    people, children = int(by_year.sum()), int(by_year[:CHILD].sum())
    if children and not by_year[ADULT:].any():
        raise InputError(
            f"There are {children:,} children under {CHILD} and nobody of {ADULT} or over, so no "
            f"households can be made. Check the ages, or leave home out of {option('layers')}."
        )
    if people / mean_size > people - children + _BEYOND_CHANCE * math.sqrt(people):
        least = math.ceil(100 * people / (people - children)) / 100
        raise InputError(
            f"The household sizes of {source} have a mean of {mean_size:.2f}, which makes "
            f"{people / mean_size:,.0f} households. But {children / people:.0%} of the people are "
            f"children under {CHILD}, who cannot live alone, and only {people - children:,} are "
            f"older. Give {option('households')} sizes with a mean above {least:g}, or check "
            "the ages."
        )


def _roster(figures: SizeDistribution | Roster, sizes: Ints, by_year: Floats) -> Roster:
    """With a template of each of `sizes`."""
    if isinstance(figures, SizeDistribution):
        return kin_roster(by_year[:CHILD].sum(), by_year[65:].sum(), sizes)
    size, age, weight = np.diff(figures.start), figures.age, figures.weight
    age, size, weight = age[np.repeat(weight > 0, size)], size[weight > 0], weight[weight > 0]
    if size.min() > 1:
        age, size, weight = np.append(age, age.max()), np.append(size, 1), np.append(weight, 1.0)
    return Roster(offsets(size), np.clip(age, 0, YEARS - 1), weight, figures.source)


def _templates(roster: Roster, sizes: Ints, size_index: Ints, weights: Floats) -> Templates:
    by_age = np.lexsort((np.add.reduceat(roster.age, roster.start[:-1]), size_index))
    share = np.empty((len(weights), len(sizes)))
    quantiles = np.empty((*share.shape, _QUANTILES), np.int32)
    steps = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    for index, own in enumerate(np.split(by_age, np.cumsum(np.bincount(size_index))[:-1])):
        for kind, running in enumerate(np.cumsum(weights[:, own], axis=1)):
            share[kind, index] = running[-1]
            quantiles[kind, index] = own[np.searchsorted(running, steps * running[-1])]
    share /= np.maximum(share.sum(axis=1, keepdims=True), 1e-300)
    start = roster.start.astype(np.int64)
    return Templates(start, roster.age.astype(np.uint8), sizes, share, quantiles)


def _pairs_by_age(roster: Roster, weight: Floats) -> Floats:
    size, year = np.diff(roster.start), np.minimum(roster.age, MIXING_YEARS - 1).astype(np.int64)
    home = np.repeat(np.arange(len(size)), size)
    one, other = np.repeat(np.arange(len(year)), size[home]), members(roster.start, home)
    cells, weights = year[one] * MIXING_YEARS + year[other], weight[home[one]] * (one != other)
    return np.bincount(cells, weights, MIXING_YEARS**2).reshape(MIXING_YEARS, -1).astype(float)


def _house_the_rest(census: Census, household: Ints, rng: np.random.Generator) -> None:
    """The children of an area with no adult join a household of the nearest tile that has one."""
    ranks = np.flatnonzero(household == HOMELESS)
    if not len(ranks):
        return
    from scipy.spatial import KDTree

    tiles, last = census.tiles, census.start[1:] - 1
    hosts = np.flatnonzero((np.diff(census.start) > 0) & (census.year[last] >= ADULT))
    lacking, of_child = np.unique(np.searchsorted(last, ranks), return_inverse=True)
    points = np.stack([tiles.column, tiles.row], axis=1)
    nearest = hosts[KDTree(points[hosts]).query(points[lacking])[1]]
    adults = np.flatnonzero(census.year >= ADULT)
    first, end = (np.searchsorted(adults, census.start[nearest + side]) for side in (0, 1))
    household[ranks] = household[adults[rng.integers(first, end)]][of_child]
