"""Do the intervals hold? The truth is drawn from the prior, or the posterior is found by
rejection."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from scipy import stats

import fcbm

pytestmark = pytest.mark.verify

OUTBREAKS, DAYS, PEOPLE = 200, 84, 2000
RANGES = {"disease.r0": (1.5, 4), "seeds.count": (5, 60), "lockdown": (0.05, 0.7)}
STUDY = {
    "end": DAYS,
    "disease": {
        "r0": {"between": RANGES["disease.r0"]},
        "latent": "gamma:3,1.5",
        "infectious": "gamma:5,2",
        "outcomes": {"admission": {"after": "infectious", "chance": 0.15, "delay": "gamma:6,3"}},
    },
    "seeds": {"count": {"between": RANGES["seeds.count"], "scale": "log"}},
    "measures": [
        {
            "kind": "change",
            "first": 21,
            "factor": {"between": RANGES["lockdown"], "name": "lockdown"},
        }
    ],
}


@cache
def made_up():
    town = fcbm.fit_layers(fcbm.disk_city(PEOPLE, radius=1000, rng=1), rng=1).sample(rng=1)
    return town, fcbm.spread(town, study=STUDY, runs=OUTBREAKS, rng=2)


def shapes(rng, size):
    """Of the noise in the counts, whose scatter has the prior that docs/calibration.md gives."""
    return (0.025 * 2 ** (rng.integers(1, 12, size) * rng.integers(2, size=size) / 2)) ** -2


def share_below(values, truth, rng):
    """Ties are broken at random, so that whole numbers are ranked evenly too."""
    return ((values < truth).sum() + rng.random() * ((values == truth).sum() + 1)) / (
        len(values) + 1
    )


def fit_one(run):
    """The rank of each true value among the fitted ones, and the width of each 90% interval."""
    town, truth = made_up()
    rng, daily = np.random.default_rng([run, 1]), truth.daily.filter(pc.field("run") == run)
    weekly, shape = daily["new_admission"].to_numpy()[1:].reshape(-1, 7).sum(axis=1), shapes(rng, 1)
    counts = np.rint(weekly * rng.gamma(shape, 1 / shape, len(weekly)))
    file, columns = pa.table({"day": range(7, DAYS + 1, 7), "n": counts}), {"last": "day"}
    study = STUDY | {"observed": [{"outcome": "admission", "file": file, "columns": columns}]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fcbm.calibrate(town, study=study, rng=run, threads=1)
    pairs = [(fit.draws[name].to_numpy(), truth.draws[name][run].as_py()) for name in RANGES]
    pairs.append((fit.attack_rate, truth.attack_rate[run]))
    is_refuted = any("cannot follow" in str(warning.message) for warning in caught)
    return (
        [share_below(values, true, rng) for values, true in pairs],
        [np.ptp(np.quantile(values, [0.05, 0.95])) for values, _ in pairs],
        is_refuted and shape[0] ** -0.5 < 0.5,  # a scatter of 60% is meant to be warned of
        fit.runs_tried,
    )


@pytest.mark.timeout(900)
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_intervals_hold_the_truth_nine_times_in_ten():
    _, truth = made_up()
    with ProcessPoolExecutor(2, get_context("fork")) as pool:
        ranks, widths, misfits, tried = map(
            np.array, zip(*pool.map(fit_one, range(OUTBREAKS)), strict=True)
        )
    held = ((ranks >= 0.05) & (ranks <= 0.95)).sum(axis=0)
    before = [truth.draws[name].to_numpy() for name in RANGES] + [truth.attack_rate]
    narrowing = widths.mean(axis=0) / [np.ptp(np.quantile(own, [0.05, 0.95])) for own in before]
    print(
        f"held {held} of {OUTBREAKS}; widths {narrowing.round(2)}; {misfits.sum()} misfits; runs "
        f"{np.median(tried)}"
    )
    low, high = stats.binom.interval(1 - 0.001 / len(held), OUTBREAKS, 0.9)
    assert ((low <= held) & (held <= high)).all()
    assert min(stats.kstest(own, "uniform").pvalue for own in ranks.T) > 0.001 / len(held)
    assert (narrowing < 0.8).all()
    assert misfits.sum() <= stats.binom.ppf(0.999, OUTBREAKS, 0.02)


NODES, PERIOD, RATES, REPORTED, COUNTS, TESTED, POSITIVE = 16, 3.0, (0.02, 0.5), 0.6, (3, 2), 6, 4


def rejection_sample(edges, rng, size):
    """Whole outbreaks by shortest paths, each with its counts. Those with the right ones are
    kept."""
    rate = rng.uniform(*RATES, size)
    ends = np.concatenate([edges, edges[:, ::-1]])
    wait = rng.exponential(size=(len(ends), size)) / rate
    wait[wait > PERIOD] = np.inf
    day = np.full((NODES, size), np.inf)
    day[0] = 0
    for _ in range(NODES):
        for (source, target), own in zip(ends, wait, strict=True):
            np.minimum(day[target], day[source] + own, out=day[target])
    by_3, by_8 = (day <= 3).sum(axis=0), (day <= 8).sum(axis=0)
    shape = shapes(rng, size)
    is_kept = rng.binomial(TESTED, (by_8 / NODES * TESTED + 0.02) / (TESTED + 0.04)) == POSITIVE
    for new, count in zip((by_3, by_8 - by_3), COUNTS, strict=True):
        is_kept &= rng.poisson(rng.gamma(shape, (REPORTED * new + 0.02) / shape)) == count
    return rate[is_kept], by_8[is_kept]


def test_the_posterior_is_that_of_plain_rejection():
    rng = np.random.default_rng(3)
    edges = np.argwhere(np.triu(rng.random((NODES, NODES)) < 0.3, 1))
    kept = [
        np.concatenate(own)
        for own in zip(*(rejection_sample(edges, rng, 100_000) for _ in range(25)), strict=True)
    ]
    counts = pa.table({"start": [0, 4], "stop": [3, 8], "n": COUNTS})
    study = {
        "end": 8,
        "disease": {"rate": {"between": RATES}, "infectious": PERIOD},
        "seeds": {"nodes": [0]},
        "observed": [
            {"file": counts, "columns": {"first": "start", "last": "stop"}, "reported": REPORTED},
            {"on": 8, "tested": TESTED, "positive": POSITIVE},
        ],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcbm.FCBMWarning)
        fits = [
            fcbm.calibrate(fcbm.Network(NODES, edges), study=study, rng=k, threads=1)
            for k in range(80)
        ]
    ours = [
        [f.draws["disease.rate"].to_numpy() for f in fits],
        [f.attack_rate * NODES for f in fits],
    ]
    for exact, samples in zip(kept, map(np.array, ours), strict=True):
        for mark in np.quantile(exact, [0.05, 0.25, 0.5, 0.75, 0.95]) + 1e-9:
            shares, share = (samples <= mark).mean(axis=1), (exact <= mark).mean()
            error = np.sqrt(shares.var(ddof=1) / len(fits) + share * (1 - share) / len(exact))
            assert abs(shares.mean() - share) < 4 * error < 0.04
