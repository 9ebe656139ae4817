"""Give each of some people a place, so that every place gets exactly its size."""

from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.base.jit import lean_kernel
from fcbm.core.blocks.grouping import offsets
from fcbm.layers.census import Census, group_by
from fcbm.layers.places.flow_kernels import match_nearby, shuffle_runs
from fcbm.layers.places.flows import DistanceDecay, Flows, Points
from fcbm.layers.places.siting import Places
from fcbm.spatial.tiles import morton_code

_CODE_BITS, _REGIONS = 52, 2**10  # a region's number goes above a Morton code


@dataclass(frozen=True, eq=False)
class PlaceFiller:
    census: Census
    region: Ints  # by tile
    rng: np.random.Generator
    threads: int

    def choose(self, free: Bools, share: Floats) -> Ints:
        """The ranks of `share[a]` of all the people aged a, from among those who are `free`."""
        census = self.census
        wanted = share * census.of_each_age
        chance = np.minimum(wanted / np.maximum(census.by_year(free), 1), 1.0)
        chosen = np.empty(len(census), bool)
        _choose(census.year, free, chance, self.rng.random(len(chance)), chosen)
        return np.flatnonzero(chosen).astype(np.int32)

    def fill(
        self,
        ranks: Ints,
        places: Places,
        decay: DistanceDecay,
        mean: float | None = None,
        family: Ints | None = None,
    ) -> Ints:
        """The place of each of these rising `ranks`. A `mean` distance sets the decay's power.

        Those with one number in `family` go together, unless that place has no room for them all.
        """
        if not len(ranks):
            return np.empty(0, np.int32)
        tiles, people = self.census.tiles, self.census.per_tile(ranks)
        used, inhabited = np.flatnonzero(places.size), np.flatnonzero(people)
        column, row = (
            np.floor((metres[used] - corner) / tiles.side).astype(np.int64)
            for metres, corner in zip((places.x, places.y), tiles.origin, strict=True)
        )
        left, bottom = min(column.min(), 0), min(row.min(), 0)
        homes = tiles.column[inhabited] - left, tiles.row[inhabited] - bottom
        order = np.argsort(morton_code(*homes), kind="stable")
        origins = Points(homes[0][order], homes[1][order], people[inhabited][order])

        codes = morton_code(column - left, row - bottom)
        by_site = np.argsort(codes, kind="stable")
        opens = np.flatnonzero(np.diff(codes[by_site], prepend=-1))
        first, used = by_site[opens], used[by_site]
        seats = np.add.reduceat(places.size[used], opens)
        flows = Flows(origins, Points(column[first] - left, row[first] - bottom, seats), tiles.side)
        if mean is None:
            flows.balance(decay)
        else:
            flows.balance_to_mean(mean, decay)
        site = flows.draw(offsets(people)[inhabited][order], self.rng, self.threads)
        queue = None
        if family is not None:
            leader = np.empty(family.max() + 1, np.int32)
            leader[family] = np.arange(len(family))
            site, turn = site[leader[family]], self.rng.permutation(len(ranks)).astype(np.int32)
            queue = group_by(turn[leader[family]], len(ranks))[1]
        region = places.region[used[opens]] % _REGIONS
        self._even_out(site, seats, region << _CODE_BITS | codes[first], queue)
        site[self.shuffled_by(site, len(seats), queue)[1]] = np.repeat(
            used.astype(np.int32), places.size[used]
        )
        return site

    def shuffled_by(self, site: Ints, n_sites: int, queue: Ints | None = None) -> tuple[Ints, Ints]:
        """As `group_by`, with each site's people in a random order, or in that of a `queue`."""
        if queue is not None:
            start, turns = group_by(site[queue], n_sites)
            return start, queue[turns]
        start, people = group_by(site, n_sites)
        shuffle_runs(start, people, self.rng.integers(2**64, dtype=np.uint64))
        return start, people

    def _even_out(self, site: Ints, seats: Ints, codes: Ints, queue: Ints | None) -> None:
        """Move the few whom chance sent to a full site on to the nearest seats that it left."""
        start, people = self.shuffled_by(site, len(seats), queue)
        order = np.argsort(codes)
        surplus = (np.diff(start) - seats)[order]
        extra, vacant = np.maximum(surplus, 0), np.repeat(order, np.maximum(-surplus, 0))
        waiting = people[
            np.repeat(start[order] - offsets(extra)[:-1], extra) + np.arange(extra.sum())
        ]
        match_nearby(codes[site[waiting]], codes[vacant], waiting, vacant, site)


@lean_kernel
def _choose(year: Ints, free: Bools, chance: Floats, owed: Floats, chosen: Bools) -> None:
    """Take every so many of each age, so that any stretch of the map has its share."""
    for rank in range(len(year)):
        age = year[rank]
        owed[age] += chance[age] * free[rank]
        chosen[rank] = owed[age] >= 1
        owed[age] -= chosen[rank]
