"""What a run leads one to expect of the observed counts.

Each case adds its chance of the outcome, spread over the delay that follows. That has none of the
noise of drawn outcomes, and is above 0 wherever a count is possible.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Bools, Floats, Ints
from fcbm.base.jit import helper, lean_kernel
from fcbm.base.random_kernels import hashed
from fcbm.epidemics import state
from fcbm.epidemics.course import chain_of, index_of
from fcbm.epidemics.measure_kernels import is_protected
from fcbm.epidemics.outbreak import Batch
from fcbm.epidemics.periods import share_within
from fcbm.epidemics.state import Results, Rules
from fcbm.options.plan import INFECTIOUS, Observed
from fcbm.options.values import YEARS, Period

STEPS = 8  # in a day
_NEGLIGIBLE = 1e-12  # of a delay's tail


class Series(NamedTuple):
    """The periods of one `[[observed]]`. Their days are rows of the table `daily`, both
    included."""

    asked: Observed
    first: Ints
    last: Ints
    observed: Floats
    is_fitted: Bools
    people: int  # of its ages

    def fitted_part(self) -> "Series":
        kept = self.is_fitted
        first, last, observed = self.first[kept], self.last[kept], self.observed[kept]
        return self._replace(first=first, last=last, observed=observed, is_fitted=kept[kept])


@dataclass(frozen=True, eq=False)
class Observer:
    series: Sequence[Series]  # one for each of the study's

    @cached_property
    def last_day(self) -> int:
        return max(int(series.last.max(initial=0)) for series in self.series)

    @cached_property
    def _is_of_its_ages(self) -> list[Bools]:
        return [
            np.isin(np.arange(YEARS), [year for band in series.asked.ages.bands for year in band])
            for series in self.series
        ]

    def expected(self, batch: Batch, run: int) -> Floats:
        """For all periods, end to end. `run` counts within the batch."""
        return np.concatenate([self._of_one(batch, run, k) for k in range(len(self.series))])

    def _of_one(self, batch: Batch, run: int, number: int) -> Floats:
        series, asked, rules = self.series[number], batch.plan.observed[number], batch.rules
        if not len(series.last):
            return np.empty(0)
        disease = batch.plan.disease
        chain = chain_of(asked.outcome, disease)
        outcomes = [disease.outcomes[name] for name in chain]
        indices = [index_of(name, disease) for name in chain]
        by_step = np.zeros(STEPS * self.last_day + 1)
        _add_cases(
            rules,
            batch.results,
            run,
            batch.luck + run,
            np.zeros(1, state.PROGRESS),
            rules.chances[indices].prod(axis=0) * self._is_of_its_ages[number],
            (1 - rules.protection[:, indices]).prod(axis=1),
            bool(outcomes) and outcomes[-1].after == INFECTIOUS,
            by_step,
        )
        delays = tuple(outcome.delay for outcome in outcomes)
        begun, over = np.empty((2, len(series.last)))
        _count_by(series.last, by_step, _share_by_step(delays, len(by_step)), begun)
        if asked.counts == "current":
            delays += (outcomes[0].stay or Period(0),)
        before = series.last if asked.counts == "current" else series.first - 1
        _count_by(before, by_step, _share_by_step(delays, len(by_step)), over)
        scale = asked.reported * (asked.tested / series.people if asked.tested else 1)
        return np.asarray(scale * np.maximum(begun - over, 0))


@lru_cache(64)
def _share_by_step(delays: tuple[Period, ...], n_steps: int) -> Floats:
    """The chance that these delays add up to at most so many steps. Each is rounded to a step."""
    total = np.ones(1)
    for delay in delays:
        within = share_within(delay, (np.arange(n_steps) + 0.5) / STEPS)
        chances = np.diff(within[: np.searchsorted(within, 1 - _NEGLIGIBLE) + 1], prepend=0)
        total = np.convolve(total, chances)[:n_steps]
    return np.pad(np.cumsum(total), (0, n_steps - len(total)), "edge")


@helper
def _step_of(day: float) -> int:
    return int(min(math.ceil(day * STEPS), 2.0**62))


@lean_kernel
def _add_cases(
    rules: Rules, results: Results, run: int, luck: int, progress: Array,
    chance_by_year: Floats, left_by_vaccine: Floats, from_onset: bool, by_step: Floats,
) -> None:  # fmt: skip
    """Each case's chance, at the step at which its delay begins."""
    own, entry, following = progress[0], results.runs[run], results.runs[run + 1]
    own.key = hashed(rules.general[0].key, luck)
    own.first_span, own.n_spans = entry.first_span, following.first_span
    for case in results.cases[entry.first_case : following.first_case]:
        chance = chance_by_year[case.year]
        for index in range(len(left_by_vaccine)):
            left = left_by_vaccine[index]
            if left < 1 and is_protected(rules, own, results, index, case.person, case.day):
                chance *= left
        step = _step_of(case.day + case.latent if from_onset else case.day)
        if step < len(by_step):
            by_step[step] += chance


@lean_kernel
def _count_by(days: Ints, by_step: Floats, share_by_step: Floats, counts: Floats) -> None:
    """How many delays have run out by each of the `days`."""
    for index in range(len(days)):
        now, count = STEPS * days[index], 0.0
        for step in range(now + 1):
            count += by_step[np.uint64(step)] * share_by_step[np.uint64(now - step)]
        counts[index] = count
