"""R0, and the rate that gives it on a network.

R0 is the factor by which a generation outnumbers the one before, while the network is not yet used
up. It is counted along lineages that never meet. docs/epidemics.md has the method.
"""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.progress import step
from fcbm.epidemics import lineage_kernels as kernels
from fcbm.epidemics.contacts import Contacts, Piece
from fcbm.epidemics.course import dispersion_of
from fcbm.epidemics.lineage_kernels import Exposure, Lineages
from fcbm.epidemics.people import People
from fcbm.epidemics.periods import draw_periods
from fcbm.epidemics.scenario import Transmission
from fcbm.epidemics.state import LAYER
from fcbm.epidemics.tie_lists import SharedLists, list_ties
from fcbm.errors import InputError, option
from fcbm.graphs.edges import Edges
from fcbm.options.values import Period

_SEED = 0  # the draws are fixed, so that the rate does not depend on a run's seed
_LINEAGES = 5000
_DROPPED, _COUNTED = 4, 6  # generations; an even count, as those of a two-mode graph alternate
_MOST_KNOWN, _KNOWN_SHARE = 256, 0.05  # of all people: to remember more would use a hamlet up
_PEOPLE, _MOST_DRAWS = 200_000, 64  # a small model is drawn again until it adds up to so many
_DRAWS_PER_PERIOD = 32

_STRIDE, _HALVINGS = 4.0, 3  # rates are tried this many times apart, and then between two of them
_LINEAR = 1e-3  # below this growth, it is in proportion to the rate
_SURE = 1e4  # a dose that a mean period delivers, at which every tie infects
_FASTEST = 1e100


class Growth:
    """The factor by which a generation outnumbers the last, on one network."""

    def __init__(
        self, shared: SharedLists, people: People, infectious: Period, threads: int
    ) -> None:
        contacts, rng = shared.contacts, np.random.default_rng(_SEED)
        summary = contacts.summary
        n_draws = min(math.ceil(_PEOPLE / summary.n_nodes), _MOST_DRAWS)
        if not summary.turns_over:
            n_draws = min(n_draws, summary.networks)
        self._year = np.tile(people.year_or_zero, n_draws) if n_draws > 1 else people.year_or_zero
        self._room = min(max(int(_KNOWN_SHARE * summary.n_nodes), 1), _MOST_KNOWN)
        # Ties that turn over are drawn for each person's own period, which must then stay theirs.
        self._own_periods = (
            draw_periods(infectious, len(self._year), rng) if summary.turns_over else None
        )
        pieces = partial(_side_by_side, contacts, n_draws, self._own_periods)
        summary = summary._replace(n_nodes=len(self._year))
        if n_draws == 1 and not summary.turns_over:
            self._lists = shared.of(0, threads)
        else:
            contacts.prepare(threads)
            self._lists = list_ties(pieces, summary, threads)
        self._incoming = self._lists
        if summary.kind.directed:
            self._incoming = list_ties(lambda: map(_reversed, pieces()), summary, threads)
        self._worth = np.diff(self._lists.first[:: self._lists.n_layers]).astype(np.float32)

    def weights(self) -> tuple[float, float]:
        """The mean of the ties', and the least above 0."""
        weights = self._lists.weight
        return float(weights.sum(dtype=float)) / max(len(weights), 1), float(
            weights[weights > 0].min(initial=np.inf)
        )

    def at(self, rate: float, disease: Transmission) -> float:
        layers, rng = np.empty(len(disease.weights), LAYER), np.random.default_rng(_SEED)
        layers["rate"], layers["weekend"] = rate * np.array(disease.weights), disease.weekend
        exposure = Exposure(
            lists=self._lists,
            incoming=self._incoming,
            layers=layers,
            susceptibility=np.array(disease.susceptibility),
            top_rate=(layers["rate"] * np.maximum(disease.weekend, 1)).max()
            * max(disease.susceptibility)
            * self._lists.top_weight,
            year=self._year,
            worth=self._worth,
            saved=np.empty(self._room),
            weighed=np.empty(kernels.MOST_WEIGHED, kernels.WEIGHED),
        )
        laws = {
            "latent": disease.latent,
            "period": disease.infectious,
            "factor": dispersion_of(disease.dispersion),
        }
        quantiles = {name: _quantiles(law) for name, law in laws.items()}
        parents, children = self._lineages(rng), self._lineages(rng)
        weights, growths = np.empty(_LINEAGES), []
        for _ in range(_DROPPED + _COUNTED):
            for name, values in quantiles.items():
                parents.cases[name] = rng.permutation(values)
            if self._own_periods is not None:
                parents.cases["period"] = self._own_periods[parents.cases["person"]]
            shared = exposure, parents, int(rng.integers(2**63))
            kernels.weigh(*shared, weights)
            if not weights.mean():
                return 0.0
            growths.append(weights.mean())
            kernels.pass_on(*shared, _resampled(weights, rng), children)
            parents, children = children, parents
        return float(np.exp(np.log(growths[_DROPPED:]).mean()))

    def _lineages(self, rng: np.random.Generator) -> Lineages:
        """Lone cases, spread evenly over the people and the week."""
        cases = np.ones(_LINEAGES, kernels.CASE)
        places = (np.arange(_LINEAGES) + rng.random(_LINEAGES)) / _LINEAGES
        cases["person"], cases["day"] = places * len(self._year), rng.permutation(7 * places)
        known = np.empty((_LINEAGES, self._room), np.uint32)
        return Lineages(cases, known, np.zeros((_LINEAGES, kernels.ANCESTORS), np.int32))


@lru_cache(16)
def _quantiles(law: Period) -> Floats:
    """The means of equally likely slices of it, which have next to no noise."""
    drawn = draw_periods(law, _LINEAGES * _DRAWS_PER_PERIOD, np.random.default_rng(_SEED))
    return np.asarray(np.sort(drawn).reshape(_LINEAGES, -1).mean(axis=1, dtype=float))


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


def _reversed(piece: Piece) -> Piece:
    def load() -> Edges:
        table = piece.load()
        return replace(table, pairs=table.pairs[:, ::-1].copy())

    return piece._replace(load=load)


def _resampled(weights: Floats, rng: np.random.Generator) -> Ints:
    """As many indices, each as often as its weight says, to within one."""
    fertile = np.flatnonzero(weights)
    sums = np.cumsum(weights[fertile] / weights.max())
    marks = (np.arange(len(weights)) + rng.random()) * (sums[-1] / len(weights))
    return np.asarray(fertile[np.searchsorted(sums[:-1], marks)])


class RateSolver:
    """It keeps its counts, so that a further R0 of the same disease takes next to no time."""

    def __init__(self, shared: SharedLists, people: People) -> None:
        self._shared, self._people = shared, people
        self._counts: dict[tuple[Transmission, float], float] = {}
        self._growth: dict[Period | None, Growth] = {}
        self._weights = None if shared.contacts.summary.kind.weighted else (1.0, 1.0)
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in ("_shared", "_people", "_counts", "_weights")}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _growth={}, _lock=threading.Lock())

    def rate_for(self, r0: float, disease: Transmission, threads: int) -> float:
        if not r0:
            return 0.0
        summary, weights = self._shared.contacts.summary, np.array(disease.weights)
        period = float(_quantiles(disease.infectious).mean())
        with self._lock:
            mean, least = self._weights = self._weights or self._counter(disease, threads).weights()
        exposure = (
            mean * 2 * period * float(weights @ list(summary.edges.values())) / summary.n_nodes
        )
        if exposure < 1 / _FASTEST or not max(disease.susceptibility):
            raise _out_of_reach(r0, 0.0)
        weakest = least * period * float(weights[weights > 0].min() * max(disease.susceptibility))
        with self._lock, step("Solving for the rate") as advance:

            def growth_at(rate: float) -> float:
                if (disease, rate) not in self._counts:
                    self._counts[disease, rate] = self._counter(disease, threads).at(rate, disease)
                    advance(1)
                return self._counts[disease, rate]

            return _solve(growth_at, r0, 1 / exposure, _SURE / max(weakest, 1 / _FASTEST))

    def _counter(self, disease: Transmission, threads: int) -> Growth:
        key = disease.infectious if self._shared.contacts.summary.turns_over else None
        if key not in self._growth:
            self._growth = {key: Growth(self._shared, self._people, disease.infectious, threads)}
        return self._growth[key]

    def let_go(self) -> None:
        """Of the memory that counting takes, until more is needed."""
        self._growth = {}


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
