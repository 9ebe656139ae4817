"""Adaptive importance sampling of the unknowns, where each run's luck is a hidden variable.

The unknowns are given as quantiles of their ranges, so the prior is uniform on the unit cube. Every
run is kept. Its weight is its likelihood, over the density of all rounds' proposals together
(Cornuet et al. 2012). Each round's proposal is fitted to the weighted runs so far.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints

ENOUGH, FEWEST = 100, 10  # effective runs; with fewer than the second, nothing can be told
_ROUND, _GROWTH = 200, 0.125  # runs at least; or this share of all so far
_FREEDOM = 5.0  # of the proposal's Student's t, whose tails are heavy
_WIDENING = 1.5  # with less, the far ends of a curved ridge are missed, and intervals too narrow
_FROM_THE_PRIOR = 0.05  # of each round, so that no region is ever given up
_SHAPERS_LEAST, _SHAPERS_EACH = 30, 10  # effective runs behind a proposal; or so many an unknown
_POWERS = 0.8 ** np.arange(80)
_LEAST_VARIANCE = 1e-10


class Weighted(NamedTuple):
    """Row k is the run whose luck has the number k."""

    quantiles: Floats
    weights: Floats  # they add up to 1

    @property
    def effective(self) -> float:
        return float(1 / (self.weights**2).sum())

    def resampled(self, count: int, rng: np.random.Generator) -> Ints:
        """Runs of equal weight, in no order. Each comes as often as it should, to within one."""
        marks = (np.arange(count) + rng.random()) / count
        return rng.permutation(np.searchsorted(np.cumsum(self.weights)[:-1], marks, "right"))


class _Proposal(NamedTuple):
    """The prior with the chance `flat`, and otherwise a t distribution."""

    flat: float
    centre: Floats
    root: Floats  # of its scale matrix, a lower triangle

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, int]:
        """So many points of the cube, and the number of draws that it took to find them."""
        points = np.empty((0, len(self.centre)))
        while len(inside := np.flatnonzero(((points > 0) & (points < 1)).all(axis=1))) < count:
            normal = np.einsum("ij,nj->ni", self.root, rng.normal(size=(count, len(self.centre))))
            heavy = self.centre + normal / np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
            is_flat = rng.random((count, 1)) < self.flat
            points = np.concatenate([points, np.where(is_flat, rng.random(heavy.shape), heavy)])
        return points[inside[:count]], int(inside[count - 1]) + 1

    def density(self, points: Floats) -> Floats:
        size, power = len(self.centre), (_FREEDOM + len(self.centre)) / 2
        whitened = np.linalg.solve(self.root, (points - self.centre).T)
        top = math.lgamma(power) - math.lgamma(_FREEDOM / 2) - np.log(np.diag(self.root)).sum()
        top -= size / 2 * math.log(_FREEDOM * math.pi)
        heavy = np.exp(top - power * np.log1p((whitened**2).sum(axis=0) / _FREEDOM))
        return np.asarray(self.flat + (1 - self.flat) * heavy)


def rounds(
    log_likelihood: Callable[[int, Floats], Floats],
    n_unknowns: int,
    most_runs: int,
    rng: np.random.Generator,
) -> Iterator[Weighted]:
    """All runs so far, after each. `log_likelihood` makes some, given the number of the first."""
    points, logs, crowding = np.empty((0, n_unknowns)), np.empty(0), np.empty(0)
    proposal = _Proposal(1.0, np.full(n_unknowns, 0.5), np.eye(n_unknowns))
    shapers = max(_SHAPERS_LEAST, _SHAPERS_EACH * n_unknowns)
    used: list[tuple[_Proposal, int]] = []
    while True:
        count = max(_ROUND, 4 * shapers, round(_GROWTH * len(points)))
        new, draws = proposal.draw(min(count, most_runs - len(points)), rng)
        used.append((proposal, draws))
        crowding = np.concatenate(
            [crowding + draws * proposal.density(points), sum(n * q.density(new) for q, n in used)]
        )
        logs = np.concatenate([logs, log_likelihood(len(points), new)])
        points = np.concatenate([points, new])
        yield (found := _weighted(points, logs, crowding))
        if found.effective >= ENOUGH or len(points) >= most_runs:
            return
        proposal = _fitted_to(_softened(points, logs, crowding, shapers))


def _weighted(points: Floats, logs: Floats, crowding: Floats) -> Weighted:
    weights = np.exp(logs - logs.max()) / crowding
    return Weighted(points, weights / weights.sum())


def _softened(points: Floats, logs: Floats, crowding: Floats, shapers: int) -> Weighted:
    """With the highest power of the likelihood that leaves so many effective runs."""
    for power in _POWERS:
        if (found := _weighted(points, power * logs, crowding)).effective >= shapers:
            break
    return found


def _fitted_to(runs: Weighted) -> _Proposal:
    centre = np.einsum("n,ni->i", runs.weights, runs.quantiles)
    apart = runs.quantiles - centre
    scale = np.einsum("n,ni,nj->ij", runs.weights, apart, apart) * _WIDENING**2
    root = np.linalg.cholesky(scale + _LEAST_VARIANCE * np.eye(len(centre)))
    return _Proposal(_FROM_THE_PRIOR, centre, np.asarray(root, float))
