"""The search for runs that fit, on threads or a cluster, and the table that shows how they do."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fcbm.base import progress
from fcbm.base.arrays import Array, Floats
from fcbm.calibration.bands import Banded, banded
from fcbm.calibration.fit import Fit, fixed_keys, linked_pairs, network_in_words, posteriors
from fcbm.calibration.sampler import ENOUGH, FEWEST, Weighted, rounds
from fcbm.calibration.trials import Task, Trials, ceiling_of, signature
from fcbm.epidemics.tables import Tabulator
from fcbm.runs import dispatch
from fcbm.runs.outbreak_setting import Ready
from fcbm.runs.parts import Mapper
from fcbm.store.checksums import checksum_of
from fcbm.store.ledger import Ledger

if TYPE_CHECKING:
    from distributed import Client

_PEOPLE_PER_TASK, _MOST_PER_TASK = 2**20, 50  # in all its runs; runs


class _Search:
    """With a `ledger`, each round is kept in its folder, and is not run again."""

    def __init__(self, trials: Trials, mapped: Mapper[Task, Floats], ledger: Ledger | None) -> None:
        self._epidemic, self._mapped, self._ledger = trials.epidemic, mapped, ledger
        self._sizes, self._ceiling = np.empty(0), math.inf

    def finished(self, most_runs: int, rng: np.random.Generator) -> Weighted:
        n_unknowns, shown = len(self._epidemic.plans.unknowns), 0.0
        with progress.step(f"Fitting, to {ENOUGH} effective runs", ENOUGH) as advance:
            for tried in rounds(self._log_likelihood, n_unknowns, most_runs, rng):
                self._ceiling = ceiling_of(self._sizes, tried.weights)
                advance(min(tried.effective, ENOUGH) - shown)
                shown = min(tried.effective, ENOUGH)
        return tried

    def _log_likelihood(self, first: int, quantiles: Floats) -> Floats:
        ledger, name = self._ledger, f"tried-{first}.npy"
        if ledger and name in ledger:
            rows = np.load(ledger.folder / name)
        else:
            rows = np.concatenate(list(self._run(first, quantiles)))
            if ledger:
                np.save(ledger.folder / name, rows)
                ledger.add(name, checksum_of(ledger.folder / name))
        self._sizes = np.append(self._sizes, rows[:, 1])
        return np.asarray(rows[:, 0])

    def _run(self, first: int, quantiles: Floats) -> Iterator[Floats]:
        size = min(max(_PEOPLE_PER_TASK // self._epidemic.people.n_nodes, 1), _MOST_PER_TASK)
        starts = range(0, len(quantiles), size)
        tasks = [Task(first + k, quantiles[k : k + size], self._ceiling) for k in starts]
        with progress.step(
            f"Runs {first + 1:,} to {first + len(quantiles):,}", len(tasks)
        ) as advance:
            for rows in self._mapped(tasks):
                yield rows
                advance(1)


def fitted(
    ready: Ready,
    key: list[int],
    runs: int,
    most_runs: int,
    threads: int,
    client: "Client | None",
    ledger: Ledger | None = None,
) -> tuple[Ready, Fit]:
    source, tabulator = ready
    epidemic, rng = tabulator.epidemic, np.random.default_rng(key)
    assert tabulator.observer
    at_once = 1 if client else epidemic.runs_at_once(threads)
    epidemic.solve(threads)
    trials = Trials(epidemic, tabulator.observer, threads)
    with dispatch.workers(trials, Trials.run, at_once, client) as mapped:
        tried = _Search(trials, mapped, ledger).finished(most_runs, rng)
    picks = [
        trials.pick(luck, tried.quantiles[luck]) for luck in tried.resampled(runs, rng).tolist()
    ]
    fit = Fit(
        effective_runs=tried.effective,
        runs_tried=len(tried.weights),
        unknowns=posteriors(tried, epidemic.plans.unknowns),
        pairs=linked_pairs(tried, list(epidemic.plans.unknowns))
        if tried.effective >= FEWEST
        else [],
        study=fixed_keys(epidemic.plans),
        network=network_in_words(epidemic.contacts.summary),
        key=key,
        picks=picks,
        last_day=trials.last_day,
        signature=signature(epidemic, picks[0], trials.last_day),
    )
    return Ready(source, replace(tabulator, epidemic=epidemic.repeating(picks))), fit


def bands_of(tabulator: Tabulator, expected: Iterable[Mapping[str, Array]]) -> list[Banded]:
    """From the rows of the table `expected`."""
    assert tabulator.observer
    series, epidemic = tabulator.observer.series, tabulator.epidemic
    if not (periods := sum(len(own.last) for own in series)):
        return []
    by_run = np.concatenate([rows["value"] for rows in expected]).reshape(-1, periods)
    return banded(series, by_run, epidemic.plan.disease, bool(epidemic.picks))


def fit_table(observed: Sequence[Banded], begin: date | None) -> pa.Table:
    def column(name: str, kind: pa.DataType) -> pa.Array:
        return pa.array([value for own in observed for value in getattr(own, name)]).cast(kind)

    def days(name: str) -> pa.Array:
        found = column(name, pa.int32())
        return pa.array([begin + timedelta(day) for day in found.to_pylist()]) if begin else found

    numbers = [number for number, own in enumerate(observed, 1) for _ in own.last]
    return pa.table(
        {
            "outcome": pa.array([observed[number - 1].outcome for number in numbers]),
            "first": days("first"),
            "last": days("last"),
            "observed": column("observed", pa.int64()),
            "fitted": column("fitted", pa.bool_()),
            **{name: column(name, pa.int64()) for name in ("median", "lower", "upper")},
            "series": pa.array(numbers, pa.int32()),
        }
    )
