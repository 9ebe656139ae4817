"""R0, and the rate that gives it on a network.

R0 is the factor by which a generation outnumbers the one before, while the network is not yet used
up. It is counted along lineages that never meet. docs/epidemics.md has the method.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.limits import require_memory
from fcbm.base.progress import step
from fcbm.epidemics import lineage_kernels as kernels
from fcbm.epidemics.contacts import Contacts, Piece
from fcbm.epidemics.lineage_kernels import Exposure, Lineages
from fcbm.epidemics.periods import draw_periods
from fcbm.epidemics.tie_lists import list_ties
from fcbm.errors import InputError, option
from fcbm.graphs.edges import Edges
from fcbm.options.values import Period

_SEED = 0  # the draws are fixed, so that the rate does not depend on a run's seed
_LINEAGES = 5000
_DROPPED, _COUNTED = 4, 6  # generations; an even count, as those of a two-mode graph alternate
_MOST_KNOWN, _KNOWN_SHARE = 256, 0.05  # of all people: to remember more would use a hamlet up
_PEOPLE, _MOST_DRAWS = 200_000, 64  # a small model is drawn again until it adds up to so many
_DRAWS_PER_PERIOD = 32
_BYTES_PER_PERSON, _BYTES_PER_TIE, _BYTES_PER_SPELL = 20, 5, 13

_STRIDE, _HALVINGS = 4.0, 3  # rates are tried this many times apart, and then between two of them
_LINEAR = 1e-3  # below this growth, it is in proportion to the rate
_SURE = 1e4  # a dose that a mean period delivers, at which every tie infects
_FASTEST = 1e100


class Growth:
    """Call it with each layer's rate, for the factor by which a generation outnumbers the last."""

    def __init__(self, contacts: Contacts, infectious: Period, threads: int) -> None:
        summary, rng = contacts.summary, np.random.default_rng(_SEED)
        n_draws = min(math.ceil(_PEOPLE / summary.n_nodes), _MOST_DRAWS)
        if not summary.turns_over:
            n_draws = min(n_draws, summary.networks)
        self._n_people = n_draws * summary.n_nodes
        self._room = min(max(int(_KNOWN_SHARE * summary.n_nodes), 1), _MOST_KNOWN)
        # Evenly spaced quantiles have next to no noise.
        drawn = np.sort(draw_periods(infectious, _LINEAGES * _DRAWS_PER_PERIOD, rng))
        self._periods = drawn[_DRAWS_PER_PERIOD // 2 :: _DRAWS_PER_PERIOD].astype(float)
        self.mean_period = float(self._periods.mean())
        per_tie = _BYTES_PER_SPELL if summary.has_spells else _BYTES_PER_TIE
        require_memory(
            summary.n_nodes * _BYTES_PER_PERSON + 2 * sum(summary.edges.values()) * per_tie,
            f"Counting R0 among {summary.n_nodes:,} people",
            f"Give a {option('rate').rstrip('=')}, such as one solved on a part of the map.",
        )
        # Ties that turn over are drawn for each person's own period, which must then stay theirs.
        self._own_periods = (
            draw_periods(infectious, self._n_people, rng) if summary.turns_over else None
        )
        pieces = partial(_side_by_side, contacts, n_draws, self._own_periods)
        self._lists = list_ties(pieces, self._n_people, summary.has_spells, threads)
        self._worth = np.diff(self._lists.first).astype(np.float32)

    def __call__(self, rates: Floats) -> float:
        rng, scratch = (
            np.random.default_rng(_SEED),
            np.empty((2, max(self._room, kernels.MOST_WEIGHED))),
        )
        exposure = Exposure(self._lists, rates, rates.max(), self._worth, *scratch)
        cases, children = self._lineages(rng), self._lineages(rng)
        weights, growths = np.empty(_LINEAGES), []
        for _ in range(_DROPPED + _COUNTED):
            cases.period[:] = self._periods_of(cases.person, rng)
            shared = exposure, cases, int(rng.integers(2**63))
            kernels.weigh(*shared, weights)
            if not weights.mean():
                return 0.0
            growths.append(weights.mean())
            kernels.pass_on(*shared, _resampled(weights, rng), children)
            cases, children = children, cases
        return float(np.exp(np.log(growths[_DROPPED:]).mean()))

    def _lineages(self, rng: np.random.Generator) -> Lineages:
        """Lone cases, spread evenly over the people."""
        places = (np.arange(_LINEAGES) + rng.random(_LINEAGES)) / _LINEAGES
        return Lineages(
            person=(places * self._n_people).astype(np.uint32),
            period=np.empty(_LINEAGES),
            share=np.ones(_LINEAGES),
            known=np.empty((_LINEAGES, self._room), np.uint32),
            known_until=np.zeros((_LINEAGES, kernels.ANCESTORS), np.int32),
        )

    def _periods_of(self, people: Ints, rng: np.random.Generator) -> Floats:
        if self._own_periods is None:
            return rng.permutation(self._periods)
        return self._own_periods[people]


def _side_by_side(contacts: Contacts, n_draws: int, periods: Floats | None) -> Iterator[Piece]:
    """Several networks as one, in which each has people of its own."""

    def shifted(piece: Piece, first: int) -> Edges:
        table = piece.load()
        return replace(table, pairs=table.pairs + first) if first else table

    n_nodes = contacts.summary.n_nodes
    for run, first in enumerate(range(0, n_draws * n_nodes, n_nodes)):
        own = np.empty(0, np.float32) if periods is None else periods[first : first + n_nodes]
        for piece in contacts.pieces(run, own):
            yield piece._replace(load=partial(shifted, piece, first))


def _resampled(weights: Floats, rng: np.random.Generator) -> Ints:
    """As many indices, each as often as its weight says, to within one."""
    fertile = np.flatnonzero(weights)
    sums = np.cumsum(weights[fertile] / weights.max())
    marks = (np.arange(len(weights)) + rng.random()) * (sums[-1] / len(weights))
    return np.asarray(fertile[np.searchsorted(sums[:-1], marks)])


def rate_for(
    r0: float, contacts: Contacts, infectious: Period, weights: Floats, threads: int
) -> float:
    """`weights` multiply the rate, by layer."""
    if not r0:
        return 0.0
    summary = contacts.summary
    with step("Solving for the rate") as advance:
        growth = Growth(contacts, infectious, threads)
        degree = 2 * float((weights * list(summary.edges.values())).sum()) / summary.n_nodes
        if degree * growth.mean_period < 1 / _FASTEST:
            raise _out_of_reach(r0, 0.0)

        def growth_at(rate: float) -> float:
            advance(1)
            return growth(rate * weights)

        weakest = growth.mean_period * float(weights[weights > 0].min())
        sure = _SURE / max(weakest, 1 / _FASTEST)
        return _solve(growth_at, r0, 1 / (degree * growth.mean_period), sure)


def _solve(growth_at: Callable[[float], float], r0: float, first: float, sure: float) -> float:
    """The rates that are tried lie on a grid that does not depend on `r0`.

    So the answer rises with `r0` whatever the noise in the counts, which are joined by straight
    lines on log scales.
    """
    low = high = first, growth_at(first)
    while low[1] >= r0:
        if low[1] < _LINEAR:
            return low[0] * (r0 / low[1])
        low, high = (low[0] / _STRIDE, growth_at(low[0] / _STRIDE)), low
    most = high[1]
    while high[1] < r0:
        if high[0] > sure:
            raise _out_of_reach(r0, most)
        low, high = high, (high[0] * _STRIDE, growth_at(high[0] * _STRIDE))
        most = max(most, high[1])
    for _ in range(_HALVINGS):
        rate = math.sqrt(low[0]) * math.sqrt(high[0])
        middle = rate, growth_at(rate)
        low, high = (middle, high) if middle[1] < r0 else (low, middle)
    share = math.log(r0 / low[1]) / math.log(high[1] / low[1]) if low[1] else r0 / high[1]
    return float(low[0] * (high[0] / low[0]) ** share)


def _out_of_reach(r0: float, most: float) -> InputError:
    offer = math.floor(90 * most) / 100
    advice = f"Give {option('r0', offer)} or less, or" if offer else "Give"
    return InputError(
        f"{option('r0', r0)} is out of reach: at any rate, outbreaks on this network would grow "
        f"only {most:.3g}-fold a generation. {advice} a {option('rate').rstrip('=')}."
    )
