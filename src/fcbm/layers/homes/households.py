"""Put everybody in a household of their own tile."""

import math
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.progress import step
from fcbm.core.blocks.grouping import members, offsets
from fcbm.errors import InputError, option
from fcbm.layers.census import YEARS, Census
from fcbm.layers.figures import Roster, SizeDistribution
from fcbm.layers.homes import matching_kernels as kernels
from fcbm.layers.homes.kinship import kin_roster
from fcbm.layers.homes.matching_kernels import (
    ADULT,
    CHILD,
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
_NEVER = 1e-9  # the share of singles where none are asked for: a tile may have one person


class Households(NamedTuple):
    of_person: Ints  # in the census's order
    sizes: Ints
    asked_shares: Floats  # of those sizes
    asked_by_age: Floats  # the templates' pairs, by the ages of both
    moved_children: int  # to another tile


def form_households(
    census: Census, figures: SizeDistribution | Roster, rng: np.random.Generator
) -> Households:
    sizes, shares = _size_shares(figures)
    by_year = census.by_year()
    _require_compatible(by_year, float((sizes * shares).sum()), figures.source)
    if sizes[0] > 1:
        sizes, shares = np.append(1, sizes), np.append(_NEVER, shares)
    kind, ages = kinds_of_tile(census)
    roster = _roster(figures, sizes, by_year[:CHILD].sum() / len(census))
    size_index = np.searchsorted(sizes, np.diff(roster.start))
    weights = reweight(roster, size_index, shares / (sizes * shares).sum(), ages)
    templates = _templates(roster, sizes, size_index, weights)
    phase = rng.integers(2**64, size=templates.share.shape, dtype=np.uint64)
    tally, key = HouseholdTally(np.zeros(phase.shape), phase), rng.integers(2**64, dtype=np.uint64)
    chosen, adults, oldest = np.empty((3, np.diff(census.start).max()), np.int32)
    scratch = Scratch(chosen, adults, oldest, np.empty(YEARS + 1, np.int32))
    household, made = np.empty(len(census), np.int32), 0
    cuts = np.searchsorted(census.start, range(0, len(census), _PEOPLE_AT_ONCE)).tolist()
    with step("Forming households", len(cuts)) as advance:
        for low, high in zip(cuts, [*cuts[1:], len(kind)], strict=True):
            people = (census.start, census.year, kind, low, high)
            made = kernels.fill_tiles(*people, templates, tally, scratch, key, household, made)
            advance(1)
    pairs = _pairs_by_age(roster, weights.sum(axis=0) * len(census))
    return Households(household, sizes, shares, pairs, _house_the_rest(census, household, rng))


def _size_shares(figures: SizeDistribution | Roster) -> tuple[Ints, Floats]:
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


def _roster(figures: SizeDistribution | Roster, sizes: Ints, child_share: float) -> Roster:
    """With a template of each of `sizes`."""
    if isinstance(figures, SizeDistribution):
        return kin_roster(child_share, sizes)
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


def _house_the_rest(census: Census, household: Ints, rng: np.random.Generator) -> int:
    """The children of a tile with no adult join a household of the nearest tile that has one."""
    ranks = np.flatnonzero(household == HOMELESS)
    if not len(ranks):
        return 0
    from scipy.spatial import KDTree

    tiles, last = census.tiles, census.start[1:] - 1
    hosts = np.flatnonzero((np.diff(census.start) > 0) & (census.year[last] >= ADULT))
    lacking, of_child = np.unique(np.searchsorted(last, ranks), return_inverse=True)
    points = np.stack([tiles.column, tiles.row], axis=1)
    nearest = hosts[KDTree(points[hosts]).query(points[lacking])[1]]
    adults = np.flatnonzero(census.year >= ADULT)
    first, end = (np.searchsorted(adults, census.start[nearest + side]) for side in (0, 1))
    household[ranks] = household[adults[rng.integers(first, end)]][of_child]
    return len(ranks)
