"""The maximum-entropy gravity model: flows a_tile b_site f(d), with f = (1 + d / scale)^-γ.

a and b are scaled in turn until every person has a place and every site its size.
"""

import math
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.threads import over_ranges
from fcbm.core.blocks.grouping import offsets
from fcbm.errors import InputError, option
from fcbm.layers.places import flow_kernels as kernels
from fcbm.layers.places.flow_kernels import NO_PARENT, Links, Pyramid
from fcbm.spatial.tiles import morton_code

_N_CODES = 30 * kernels.STEPS_PER_DOUBLING
_MOST_LINKS = 4 * (2 * kernels.NEAR + 1) ** 2  # of one cell
_MISPLACED = 0.003  # the share of people at which scaling stops; they are moved afterwards
_FEWEST_ROUNDS, _MOST_ROUNDS, _WORK = 25, 1000, 3e8  # the last in links, over all rounds
_OVERSHOOT = 1.5  # of each step in ln b, which speeds up the slow, wide modes
_WEAKEST = 1e-60  # f is no smaller, so that every tile reaches some site
_STEEPEST, _MEAN_PRECISION, _MAX_STEPS = 40.0, 0.003, 30


class DistanceDecay(NamedTuple):
    scale: float  # metres
    power: float


class Points(NamedTuple):
    """Distinct squares of the tiles' grid, from (0, 0) on and in Morton order, and their people."""

    column: Ints
    row: Ints
    size: Ints


class Flows:
    """From tiles to sites that hold as many people in all."""

    def __init__(self, tiles: Points, sites: Points, side: float) -> None:
        self._people, self._seats = tiles.size, sites.size
        span = max(int(axis.max()) for axis in (*tiles[:2], *sites[:2]))
        n_levels = span.bit_length() + 2  # the last two are one cell: the top has no links
        self._tiles, firsts = _pyramid(tiles, n_levels)
        self._sites, _ = _pyramid(sites, n_levels)
        self._links = _link(self._tiles, self._sites, firsts)
        codes = np.arange(_N_CODES) / kernels.STEPS_PER_DOUBLING
        self._metres = (2**codes - 1) * kernels.UNIT * side
        self._b = sites.size * 1.0

    def _total(self, pyramid: Pyramid, by_point: Floats) -> Floats:
        by_cell = np.zeros(len(pyramid.parent))
        by_cell[: len(by_point)] = by_point
        kernels.sum_up(pyramid.parent, by_cell)
        return by_cell

    def balance(self, decay: DistanceDecay) -> None:
        """It starts from the last balance, if there was one."""
        self._f = np.maximum((1 + self._metres / decay.scale) ** -decay.power, _WEAKEST)
        self._pull = np.empty(len(self._tiles.parent))
        rounds = min(max(int(_WORK / len(self._links.code)), _FEWEST_ROUNDS), _MOST_ROUNDS)
        for _ in range(rounds):
            self._appeal = self._total(self._sites, self._b)
            kernels.gather(self._links, self._f, self._appeal, self._pull)
            felt = self._pull.copy()
            kernels.hand_down(self._tiles.parent, felt)
            self._a = self._total(self._tiles, self._people / felt[: len(self._people)])
            felt = np.zeros(len(self._appeal))
            kernels.scatter(self._links, self._f, self._a, felt)
            kernels.hand_down(self._sites.parent, felt)
            arrivals = self._b * felt[: len(self._b)]
            misplaced = np.abs(arrivals - self._seats).sum() / 2 / self._seats.sum()
            if misplaced < _MISPLACED:
                return
            step = np.log(self._seats / arrivals)
            self._b *= np.exp(step + np.clip((_OVERSHOOT - 1) * step, -0.1, 0.1))
            self._b = np.maximum(self._b / self._b.max(), _WEAKEST**2)

    def _mean_at(self, decay: DistanceDecay) -> float:
        self.balance(decay)
        flow = np.zeros(_N_CODES)
        kernels.sum_by_code(self._links, self._a, self._appeal, flow)
        return float((flow * self._f * self._metres).sum() / (flow * self._f).sum())

    def balance_to_mean(self, metres: float, usual: DistanceDecay) -> DistanceDecay:
        """Solve for the power, by false position on ln mean against ln(1 + power)."""

        def point(power: float) -> tuple[float, float]:
            mean = self._mean_at(usual._replace(power=power))
            return math.log1p(power), math.log(max(mean, 1e-9) / max(metres, 1e-9))

        last = point(usual.power)
        if last[1] == 0:  # as for a mean of 0 on one tile, which every power gives
            return usual
        end = point(_STEEPEST if last[1] > 0 else 0.0)
        if last[1] * end[1] > 0:
            shortest, longest = (self._mean_at(usual._replace(power=p)) for p in (_STEEPEST, 0.0))
            low, high = math.ceil(1.02 * shortest), math.floor(0.99 * longest)
            advice = "Use smaller tiles, or leave it out"
            if high >= max(low, 1):
                advice = f"Choose a mean from {low:,} to {high:,} m"
            raise InputError(
                f"{option('mean_commute', metres)} is out of reach for these people and "
                f"workplaces. {advice}."
            )
        for _ in range(_MAX_STEPS):
            between = (last[0] * end[1] - end[0] * last[1]) / (end[1] - last[1])
            new = point(math.expm1(between))
            # An end that stays gets half its weight, or the other would creep (the Illinois rule).
            end = last if new[1] * last[1] < 0 else (end[0], end[1] / 2)
            last = new
            if abs(last[1]) < _MEAN_PRECISION:
                break
        return usual._replace(power=math.expm1(last[0]))

    def draw(self, first: Ints, rng: np.random.Generator, threads: int) -> Ints:
        """A site for each person. Tile t's people are those from `first[t]` on."""
        chosen, key = np.empty(self._people.sum(), np.int32), rng.integers(2**64, dtype=np.uint64)
        model = (self._tiles, self._sites, self._links, self._f, self._appeal, self._pull)
        over_ranges(
            lambda a, b: kernels.draw_sites(*model, first, self._people, a, b, key, chosen),
            len(first),
            offsets(self._people + _MOST_LINKS),
            threads,
        )
        return chosen


def _pyramid(points: Points, n_levels: int) -> tuple[Pyramid, list[int]]:
    """And where each level's cells begin."""
    column, row, mass = points.column.astype(np.int64), points.row.astype(np.int64), points.size
    x, y, code = column * 1.0, row * 1.0, morton_code(column, row)
    first_child = n_children = np.zeros(len(code), np.int64)
    levels, firsts = [], [0]
    for _ in range(n_levels):
        firsts.append(firsts[-1] + len(code))
        code, opens, parent = np.unique(code >> 2, return_index=True, return_inverse=True)
        levels.append((column, row, x, y, firsts[-1] + parent, first_child, n_children))
        total = np.add.reduceat(mass, opens)
        x, y = (np.add.reduceat(axis * mass, opens) / total for axis in (x, y))
        column, row, mass = column[opens] >> 1, row[opens] >> 1, total
        first_child, n_children = firsts[-2] + opens, np.bincount(parent)
    pyramid = Pyramid(*map(np.concatenate, zip(*levels, strict=True)))
    pyramid.parent[-1] = NO_PARENT
    return pyramid, firsts


def _link(tiles: Pyramid, sites: Pyramid, firsts: list[int]) -> Links:
    def room(n_cells: int, each: int) -> Links:
        size = n_cells * min(each, len(sites.parent))  # only the pages that are used take memory
        return Links(
            np.zeros(n_cells + 1, np.int64), np.empty(size, np.uint32), np.empty(size, np.uint16)
        )

    above = room(1, 1)
    above.start[1], above.site_cell[0] = 1, len(sites.parent) - 1
    levels = [room(1, 0)]
    for level in range(len(firsts) - 3, -1, -1):
        low, high = firsts[level], firsts[level + 1]
        near, links = room(high - low, _MOST_LINKS // 4), room(high - low, _MOST_LINKS)
        kernels.split_level(tiles, sites, low, high, level == 0, above, high, near, links)
        levels.insert(0, links)
        above = near
    return Links(
        offsets(np.concatenate([np.diff(links.start) for links in levels])),
        np.concatenate([links.site_cell[: links.start[-1]] for links in levels]),
        np.concatenate([links.code[: links.start[-1]] for links in levels]),
    )
