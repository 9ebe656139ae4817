"""The search for runs that fit, on threads or a cluster, and the table that shows how they do."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fcbm.base import progress
from fcbm.base.arrays import Array, Floats
from fcbm.calibration import sampler
from fcbm.calibration.bands import Banded, banded
from fcbm.calibration.fit import Fit, fixed_keys, linked_pairs, posteriors
from fcbm.calibration.trials import Trials, signature
from fcbm.epidemics.tables import Tabulator
from fcbm.runs import dispatch
from fcbm.runs.outbreak_setting import Ready
from fcbm.store.checksums import checksum_of
from fcbm.store.ledger import Ledger

if TYPE_CHECKING:
    from distributed import Client

_PEOPLE_PER_TASK, _MOST_PER_TASK = 2**20, 50  # in all its runs; runs


def fitted(
    ready: Ready,
    key: list[int],
    runs: int,
    most_runs: int,
    threads: int,
    client: "Client | None",
    ledger: Ledger | None = None,
) -> tuple[Ready, Fit]:
    """With a `ledger`, each round is kept in its folder, and is not run again."""
    source, tabulator = ready
    epidemic, rng = tabulator.epidemic, np.random.default_rng(key)
    assert tabulator.observer
    at_once = 1 if client else epidemic.runs_at_once(threads)
    epidemic.solve(threads)
    trials = Trials(epidemic, tabulator.observer, threads)
    size = min(max(_PEOPLE_PER_TASK // source.people.n_nodes, 1), _MOST_PER_TASK)
    with (
        dispatch.workers(trials, Trials.log_likelihood, at_once, client) as mapped,
        progress.step(f"Fitting, to {sampler.ENOUGH} effective runs", sampler.ENOUGH) as advance,
    ):

        def log_likelihood(first: int, quantiles: Floats) -> Floats:
            name = f"tried-{first}.npy"
            if ledger and name in ledger:
                return np.asarray(np.load(ledger.folder / name))
            tasks = [(first + k, quantiles[k : k + size]) for k in range(0, len(quantiles), size)]
            found = []
            with progress.step(
                f"Runs {first + 1:,} to {first + len(quantiles):,}", len(tasks)
            ) as step:
                for logs in mapped(tasks):
                    found.append(logs)
                    step(1)
            if ledger:
                np.save(ledger.folder / name, np.concatenate(found))
                ledger.add(name, checksum_of(ledger.folder / name))
            return np.concatenate(found)

        tried, shown = None, 0.0
        for tried in sampler.rounds(log_likelihood, len(epidemic.plans.unknowns), most_runs, rng):
            advance(min(tried.effective, sampler.ENOUGH) - shown)
            shown = min(tried.effective, sampler.ENOUGH)
    assert tried
    picks = [
        trials.pick(luck, tried.quantiles[luck]) for luck in tried.resampled(runs, rng).tolist()
    ]
    fit = Fit(
        effective_runs=tried.effective,
        runs_tried=len(tried.weights),
        unknowns=posteriors(tried, epidemic.plans.unknowns),
        pairs=linked_pairs(tried, list(epidemic.plans.unknowns)),
        study=fixed_keys(epidemic.plans),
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
