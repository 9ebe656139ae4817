"""A population in the order in which layers go through it: by tile, then by age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Ints
from fcbm.base.jit import lean_kernel, unsigned
from fcbm.spatial.ages import MAX_AGE
from fcbm.spatial.population import Population
from fcbm.spatial.tiles import Tiles

YEARS = MAX_AGE + 1
_PIECE = 2**23  # people between returns to Python


@dataclass(frozen=True, eq=False)
class Census:
    """Tile t has the people `person[start[t]:start[t + 1]]`, youngest first, aged `year`."""

    tiles: Tiles
    start: Ints
    person: Ints
    year: Ints  # uint8

    def __len__(self) -> int:
        return len(self.person)

    def by_id(self, values: Ints) -> Ints:
        """Values in this order, put in the order of ids."""
        ordered = np.empty_like(values)
        ordered[self.person] = values
        return ordered

    @cached_property
    def of_each_age(self) -> Ints:
        return self.by_year(slice(None))

    def by_year(self, chosen: np.ndarray | slice) -> Ints:
        """How many of the chosen people are of each age."""
        years = self.year[chosen]
        pieces = (years[low : low + _PIECE] for low in range(0, len(years), _PIECE))
        return sum((np.bincount(piece, minlength=YEARS) for piece in pieces), np.zeros(YEARS, int))

    def per_tile(self, ranks: Ints) -> Ints:
        """How many of these rising ranks each tile has."""
        return np.diff(np.searchsorted(ranks, self.start.astype(ranks.dtype)))


def take_census(population: Population) -> Census:
    tile = np.require(population.tile, np.int32, ["C", "W"])
    start, person = group_by(tile, len(population.tiles))
    year = np.asarray(population.age).astype(np.uint8)[person]
    sort_runs(start, year, person)
    return Census(population.tiles, start, person, year)


def group_by(group: Ints, n_groups: int) -> tuple[Ints, Ints]:
    """Group g has the indices `members[start[g]:start[g + 1]]`, rising. -1 is no group."""
    start = np.zeros(n_groups + 2, np.int32)
    pieces = [(low, min(low + _PIECE, len(group))) for low in range(0, len(group), _PIECE)]
    for low, high in pieces:
        _count(group, low, high, start)
    np.cumsum(start, out=start)
    members = np.empty(start[-1], np.int32)
    for low, high in pieces:
        _deal(group, low, high, start, members)
    return start[:-1], members


@lean_kernel
def _count(group: Ints, low: int, high: int, start: Ints) -> None:
    for index in range(low, high):
        if group[index] >= 0:
            start[unsigned(group[index] + 2)] += 1


@lean_kernel
def _deal(group: Ints, low: int, high: int, start: Ints, members: Ints) -> None:
    for index in range(low, high):
        if group[index] >= 0:
            free = unsigned(group[index] + 1)
            members[unsigned(start[free])] = index
            start[free] += 1


def sort_runs(start: Ints, year: Ints, person: Ints) -> None:
    """Sort each run by year, in place. Those of one year keep their order."""
    spare = np.empty(np.diff(start).max(initial=0), np.int32)
    _sort_runs(start, year, person, spare, np.empty(YEARS + 1, np.int32))


@lean_kernel
def _sort_runs(start: Ints, year: Ints, person: Ints, spare: Ints, first: Ints) -> None:
    for run in range(len(start) - 1):
        low, high = start[run], start[run + 1]
        for age in range(YEARS + 1):
            first[age] = 0
        for k in range(low, high):
            first[year[k] + 1] += 1
            spare[k - low] = person[k]
        for age in range(YEARS):
            first[age + 1] += first[age]
        for k in range(low, high):
            person[low + first[year[k]]] = spare[k - low]
            first[year[k]] += 1
        k = low
        for age in range(YEARS):
            while k < low + first[age]:
                year[k] = age
                k += 1
