"""The room that runs need. One thread has one, and uses it again and again."""

from collections.abc import Iterator

import numpy as np

from fcbm.base.arrays import aligned
from fcbm.base.limits import require_memory
from fcbm.epidemics import state
from fcbm.epidemics.queue_kernels import EVENT, new_queue
from fcbm.epidemics.run_kernels import FETCHED_TOGETHER, run_some
from fcbm.epidemics.state import Results, Rules, Scratch
from fcbm.epidemics.tie_lists import TieLists
from fcbm.options.values import YEARS

_MOST_RUNS = 4096  # in one call of the kernel
_SPARE_CASES = 2**18  # beyond one outbreak's, so that small ones go many to a call
_FIRST_DAYS, _FIRST_SPANS, _FIRST_EVENTS = 2**14, 2**12, 2**12
_GROWTH = 4


def bytes_of_engine(n_nodes: int, n_outcomes: int, n_quarantines: int) -> float:
    """If everybody is infected, and half have an offer at once."""
    per_person = state.CASE.itemsize + 4 * n_outcomes + 8 * n_quarantines + EVENT.itemsize / 2
    return n_nodes * per_person


class Engine:
    """Memory is taken only where runs write to it. What is found too small is made larger."""

    def __init__(self, n_nodes: int, n_layers: int, n_outcomes: int, rules: list[Rules]) -> None:
        """It can run any scenario that has no more measures than those `rules`."""
        slots = max(int((own.measures["kind"] == state.QUARANTINE).sum()) for own in rules)
        words, n_cases = n_nodes // 64 + 1, n_nodes + _SPARE_CASES
        self._scratch = Scratch(
            progress=np.zeros(1, state.PROGRESS),
            is_infected=aligned(words, np.int64),
            is_traced=aligned(slots * words, np.int64).reshape(slots, words),
            traced_on=aligned(slots * n_nodes, np.float64).reshape(slots, n_nodes),
            measures=np.zeros(max(len(own.measures) for own in rules), state.MEASURE_STATE),
            level=np.ones(n_layers),
            by_age=np.ones((n_layers, YEARS + 1)),
            passing=np.empty(0, state.PASSING),
            fetched=np.empty(FETCHED_TOGETHER, state.FETCHED),
        )
        self._results = Results(
            runs=np.zeros(_MOST_RUNS + 1, state.RUN),
            cases=aligned(n_cases, state.CASE),
            outcome_after=np.empty((n_cases, n_outcomes), np.float32),
            days=np.zeros((_FIRST_DAYS, state.OUTCOMES + 2 * n_outcomes + 1), np.int32),
            spans=np.empty(_FIRST_SPANS, state.SPAN),
        )
        self._queue = new_queue(max(n_nodes, _FIRST_EVENTS))

    def run(self, lists: TieLists, rules: Rules, runs: range) -> Iterator[tuple[range, Results]]:
        """Some of the runs at a time. Their results hold only until the next are asked for."""
        if len(self._scratch.passing) <= (most := lists.longest * lists.n_layers):
            self._scratch = self._scratch._replace(passing=np.empty(most + 1, state.PASSING))
        self._scratch.by_age.fill(1)
        while runs:
            results, wanted = self._results, min(len(runs), _MOST_RUNS)
            done = run_some(lists, rules, self._scratch, results, self._queue, runs[0], wanted)
            end = results.runs[done]
            n_cases, n_days, n_spans = end["first_case"], end["first_day"], end["first_span"]
            try:
                if done:
                    yield (
                        runs[:done],
                        Results(
                            results.runs[: done + 1],
                            results.cases[:n_cases],
                            results.outcome_after[:n_cases],
                            results.days[:n_days],
                            results.spans[:n_spans],
                        ),
                    )
            finally:
                results.days[: n_days if done == wanted else None] = 0
            runs = runs[done:]
            if self._queue.head[0]["is_full"] or not done:
                self._grow()

    def _grow(self) -> None:
        results, remedy = self._results, "Give the study an end, or lower the rate or the periods."
        if self._queue.head[0]["is_full"]:
            size = _GROWTH * len(self._queue.events)
            require_memory(
                size * EVENT.itemsize / 2, "The infections that are on their way", remedy
            )
            self._queue = new_queue(size)
        elif self._scratch.progress[0]["n_spans"] == len(results.spans):
            self._results = results._replace(
                spans=np.empty(_GROWTH * len(results.spans), state.SPAN)
            )
        else:
            rows, columns = _GROWTH * len(results.days), results.days.shape[1]
            require_memory(100.0 * rows * columns, f"An outbreak of {rows:,} days", remedy)
            self._results = results._replace(days=np.zeros((rows, columns), np.int32))
