"""The runs that a calibration tries: a baseline's first days, for given unknowns and luck."""

import math
import zlib
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from fcbm.base import progress
from fcbm.base.arrays import Floats
from fcbm.calibration.likelihood import Noise, by_series
from fcbm.epidemics.observing import Observer
from fcbm.epidemics.outbreak import Epidemic, Pick
from fcbm.options.plan import Plan

_SPARED, _USUAL, _HEADROOM = 10, 0.99, 1.5
_QUICK_CASES = 500  # so few take less time than setting a run up
_DEGREE, _SOLVES_PER_TERM = 3, 2
_LARGEST_MISS = 0.02  # of the curve from solved rates that it was not fitted to: a mean of logs


class Task(NamedTuple):
    first: int  # the luck of the first run
    quantiles: Floats  # by run and unknown
    ceiling: float  # of a run's cases


def ceiling_of(sizes: Floats, weights: Floats) -> float:
    """Of the next runs' cases, from those of the weighted runs so far."""
    usual = np.quantile(sizes, _USUAL, weights=weights, method="inverted_cdf")
    return max(_HEADROOM * float(usual), _QUICK_CASES)


class Trials:
    """It can be pickled, and so sent to a cluster's workers."""

    def __init__(self, epidemic: Epidemic, observer: Observer, threads: int) -> None:
        self.epidemic = epidemic
        self._observer = Observer([series.fitted_part() for series in observer.series])
        self._noises = [Noise(series, epidemic.plan.disease) for series in self._observer.series]
        self.last_day = self._observer.last_day
        self._curve: _RateCurve | None = None
        if shaping := self._shaping():
            curve = _RateCurve(self, shaping, threads)
            self._curve = curve if curve.miss <= _LARGEST_MISS else None

    def prepare(self, threads: int) -> None:
        self.epidemic.prepare(threads)

    def values_at(self, quantiles: Floats) -> dict[str, float]:
        unknowns = self.epidemic.plans.unknowns.items()
        return {
            name: own.at(q) for (name, own), q in zip(unknowns, quantiles.tolist(), strict=True)
        }

    def plan_at(self, quantiles: Floats) -> Plan:
        return self.epidemic.plans.at(self.values_at(quantiles))

    def pick(self, luck: int, quantiles: Floats) -> Pick:
        return Pick(luck, self._rate(self.plan_at(quantiles), quantiles), self.values_at(quantiles))

    def run(self, task: Task) -> Floats:
        """A row for each run: its log-likelihood, and its number of cases.

        A run that outgrows the ceiling is given up, and has no weight. But one in `_SPARED` goes
        on, and stands for the others too, so nothing is biased (Prangle 2016).
        """
        rows, sizes = [], []
        for luck, quantiles in enumerate(task.quantiles, task.first):
            plan, most = self.plan_at(quantiles), task.ceiling if luck % _SPARED else math.inf
            for batch in self.epidemic.trial(
                plan, luck, self._rate(plan, quantiles), self.last_day, most
            ):
                rows.append(self._observer.expected(batch, 0))
                sizes.append(len(batch.results.cases))
        columns = by_series(self._observer.series, np.array(rows))
        logs = sum(map(Noise.log_likelihood, self._noises, columns))
        is_spared = (task.first + np.arange(len(rows))) % _SPARED == 0
        if_outgrown = np.where(is_spared, math.log(_SPARED), -np.inf)
        return np.stack(
            [logs + np.where(np.greater(sizes, task.ceiling), if_outgrown, 0), sizes], 1
        )

    def _rate(self, plan: Plan, quantiles: Floats) -> float:
        return self._curve.at(plan, quantiles) if self._curve else self.epidemic.rate_of(plan, 1)

    def _shaping(self) -> list[int]:
        """The unknowns that the rate depends on, unless it is given or depends on R0 alone."""
        epidemic, count = self.epidemic, len(self.epidemic.plans.unknowns)
        lowest, highest = self.plan_at(np.zeros(count)), list(map(self.plan_at, np.eye(count)))
        reshape = [epidemic.transmission(own) != epidemic.transmission(lowest) for own in highest]
        if not (lowest.disease.target_r0 and any(reshape)):
            return []
        return [
            k for k, own in enumerate(highest) if reshape[k] or own.disease.r0 != lowest.disease.r0
        ]


class _RateCurve:
    """To solve for the rate in every run would take far longer than the runs.

    So it is solved at some points, and a polynomial goes through the logs of what a plain count of
    the ties leaves unexplained.
    """

    def __init__(self, trials: Trials, shaping: list[int], threads: int) -> None:
        from scipy.stats.qmc import Halton

        self._epidemic, epidemic = trials.epidemic, trials.epidemic
        degree = _DEGREE if len(shaping) <= _DEGREE else 2
        self._terms = list(combinations_with_replacement([-1, *shaping], degree))
        spread_out = Halton(len(shaping), scramble=False).random(
            _SOLVES_PER_TERM * len(self._terms) + 4
        )
        points = np.full((len(spread_out), len(epidemic.plans.unknowns)), 0.5)
        points[:, shaping] = np.sin(np.pi / 2 * spread_out) ** 2  # more of them near the bounds
        logs = []
        with progress.step("Solving for rates", len(points)) as advance:
            for plan in map(trials.plan_at, points):
                logs.append(np.log(epidemic.rate_of(plan, threads) / self._plain(plan)))
                advance(1)
        design = np.array(list(map(self._powers, points)))
        inverse = np.linalg.pinv(design)
        self._factors = inverse @ logs
        left_out = (logs - design @ self._factors) / (1 - np.diag(design @ inverse))
        self.miss = float(np.abs(left_out).mean())

    def at(self, plan: Plan, quantiles: Floats) -> float:
        return self._plain(plan) * float(np.exp((self._powers(quantiles) * self._factors).sum()))

    def _powers(self, quantiles: Floats) -> Floats:
        return np.asarray(np.append(2 * quantiles - 1, 1.0)[np.array(self._terms)].prod(axis=1))

    def _plain(self, plan: Plan) -> float:
        """The rate if R0 were in proportion to all exposure, less a constant factor."""
        disease, epidemic = self._epidemic.transmission(plan), self._epidemic
        ties = np.dot(disease.weights, list(epidemic.contacts.summary.edges.values()))
        period = np.nan_to_num(disease.infectious.mean, nan=1.0)
        susceptibility = np.dot(disease.susceptibility, np.diff(epidemic.people.younger_than))
        return float((plan.disease.target_r0 or 0) / (ties * period * susceptibility))


def signature(epidemic: Epidemic, pick: Pick, last_day: int) -> int:
    """Of who is infected in that run, and in what order."""
    plan = epidemic.plans.at(epidemic.repeating([pick]).draws(0))
    batches = epidemic.trial(plan, pick.luck, pick.rate, last_day)
    return sum(zlib.crc32(batch.results.cases["person"].tobytes()) for batch in batches)
