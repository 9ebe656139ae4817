"""The expected counts, their likelihood and the sampler, each against what is known."""

import numpy as np
import pytest
from scipy import stats

import fcbm
from fcbm.calibration import sampler
from fcbm.calibration.likelihood import SCATTERS, Noise
from fcbm.calibration.trials import Task, Trials
from fcbm.epidemics.observing import Observer, Series
from fcbm.options.graph import GraphOptions
from fcbm.options.plan import Disease, Observed
from fcbm.options.spread import Shorthand, TableOptions
from fcbm.runs.outbreak_setting import Setting

OUTCOMES = {
    "symptoms": {"after": "infectious", "chance": {"0-39": 0.3, "40+": 0.8}, "delay": 1.5},
    "admission": {
        "after": "symptoms",
        "chance": 0.5,
        "delay": "gamma:4,3",
        "stay": "lognormal:6,4",
    },
    "death": {"chance": 0.3, "delay": stats.weibull_min(2, scale=9)},
}
MEASURES = [
    {
        "kind": "vaccination",
        "per_day": 25,
        "order": "30+",
        "efficacy": {"symptoms": 0.5, "death": 0.9},
    },
    {"kind": "change", "factor": 0.6, "when": {"outcome": "admission", "above": 4}, "days": 5},
]
DAYS = np.arange(4, 41, 4)


@pytest.fixture(scope="module")
def town():
    return fcbm.fit_spatial(fcbm.disk_city(1000, rng=1), mean_degree=8, rng=1).sample(rng=1)


def epidemic_of(network, study):
    asked = Shorthand(study=study)
    setting = Setting(network, GraphOptions(), asked, asked.written_out(), TableOptions())
    epidemic = setting.fresh([1]).tabulator.epidemic
    epidemic.solve(1)
    return epidemic


def series_of(asked, first, last, observed=0):
    return Series(asked, first, last, observed + 0.0 * last, np.ones(len(last), bool), 1000)


def watching(epidemic):
    return Observer([series_of(asked, DAYS - 3, DAYS) for asked in epidemic.plan.observed])


def test_expected_counts_are_the_means_of_those_that_are_drawn(town):
    observed = [
        {"file": "", "outcome": "infection"},
        {"file": "", "outcome": "admission"},
        {"file": "", "outcome": "admission", "counts": "current"},
        {"file": "", "outcome": "death", "ages": "30+", "reported": 0.5},
    ]
    disease = {"rate": 0.06, "latent": "gamma:2,1", "outcomes": OUTCOMES}
    study = {"end": 40, "disease": disease, "measures": MEASURES[:1], "observed": observed}
    epidemic = epidemic_of(town, study)
    observer, gaps = watching(epidemic), []
    for batch in epidemic.batches(range(800), 1):
        cases, days = batch.results.cases, batch.results.days
        death = (cases["day"] + batch.results.outcome_after[:, 2])[cases["year"] >= 30]
        drawn = [
            *(np.diff(days[:, column].cumsum()[::4]) for column in (0, 5)),
            (days[:, 5] - days[:, 6]).cumsum()[DAYS],
            0.5 * np.histogram(death[death >= 0], [0, *DAYS])[0],
        ]
        gaps.append(observer.expected(batch, 0) - np.concatenate(drawn))
    infections, outcomes = np.split(np.array(gaps), [len(DAYS)], axis=1)
    np.testing.assert_allclose(infections, 0, atol=1e-9)
    errors = outcomes.std(axis=0) / np.sqrt(len(outcomes))
    assert (np.abs(outcomes.mean(axis=0)) < 4 * errors + 0.01).all()
    assert errors.max() < 0.25


def test_a_trial_is_the_start_of_the_whole_run(town):
    """Though it draws only the outcomes that measures read."""
    quarantine = {"kind": "quarantine", "share": 0.3, "days": 5, "keeps": {"all": 0.5}}
    disease = {"rate": 0.08, "outcomes": OUTCOMES}
    epidemic = epidemic_of(town, {"disease": disease, "measures": [*MEASURES, quarantine]})
    for run in range(20):
        [whole] = [batch.results.cases.copy() for batch in epidemic.batches(range(run, run + 1), 1)]
        [start] = [
            batch.results.cases.copy() for batch in epidemic.trial(epidemic.plan, run, 0.08, 15)
        ]
        assert 10 < len(start) < len(whole)
        np.testing.assert_array_equal(start, whole[whole["day"] <= 15])


def test_giving_up_large_runs_biases_nothing(town):
    study = {
        "disease": {"rate": {"between": [0.03, 0.06]}},
        "observed": [{"on": 40, "tested": 2, "positive": 1}],
    }
    epidemic, day = epidemic_of(town, study), np.array([40])
    trials = Trials(epidemic, Observer([series_of(epidemic.plan.observed[0], 0 * day, day, 1)]), 1)
    quantiles = np.random.default_rng(0).random((1000, 1))
    whole, cut = (trials.run(Task(0, quantiles, ceiling)) for ceiling in (np.inf, 400))
    assert np.isinf(cut[:, 0]).mean() > 0.3 and cut[:, 1].sum() < 0.9 * whole[:, 1].sum()
    gaps = np.exp(cut[:, 0]) - np.exp(whole[:, 0])
    assert (
        abs(gaps.reshape(-1, 10).sum(axis=1).mean())
        < 4 * gaps.reshape(-1, 10).sum(axis=1).std() / 10
    )


def test_the_likelihood_is_a_mixture_of_negative_binomials():
    counts, means = np.array([0, 3, 40, 900]), np.random.default_rng(0).gamma(2, 100, (5, 4))
    noise = Noise(series_of(Observed(file=""), np.arange(4), np.arange(4), counts), Disease())
    shape = SCATTERS[:, None, None] ** -2
    each = stats.nbinom.pmf(counts, shape, shape / (shape + means + 0.02)).prod(axis=2)
    exact = np.log(each[0] + each[1:].mean(axis=0))
    np.testing.assert_allclose(np.diff(noise.log_likelihood(means)), np.diff(exact), atol=1e-7)


def test_the_sampler_finds_a_known_posterior():
    """A narrow ridge, an unknown at its bound and one that is free, under luck whose mean is 1."""

    def log_likelihood(first, points):
        a, b, c, _ = points.T
        luck = rng.normal(-0.5, 1, len(points))
        return luck - ((a - 0.5) / 0.1) ** 2 / 2 - ((b - a) / 0.01) ** 2 / 2 - c / 0.05

    exact = [
        stats.norm(0.5, 0.1),
        stats.norm(0.5, np.hypot(0.1, 0.01)),
        stats.expon(0, 0.05),
        stats.uniform(),
    ]
    marks, shares = np.array([0.05, 0.5, 0.95]), []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        *_, runs = sampler.rounds(log_likelihood, 4, 50_000, rng)
        assert runs.effective >= 100
        kept = runs.quantiles[runs.resampled(500, rng)]
        shares.append(
            [
                (own[:, None] < law.ppf(marks)).mean(axis=0)
                for own, law in zip(kept.T, exact, strict=True)
            ]
        )
    error = np.sqrt(marks * (1 - marks) / 100 / len(shares))
    assert (np.abs(np.mean(shares, axis=0) - marks) < 4 * error).all()


@pytest.mark.verify
def test_the_curve_of_rates_is_near_those_that_are_solved():
    town = fcbm.fit_layers(fcbm.disk_city(5000, rng=1), rng=1).sample(rng=1)
    unknown = {"r0": {"between": [1.5, 4]}, "layer_weights": {"home": {"between": [0.5, 5]}}}
    study = {"disease": {"like": "covid-19", **unknown}, "observed": [{"file": ""}]}
    epidemic = epidemic_of(town, study)
    trials = Trials(epidemic, watching(epidemic), 1)
    points = np.random.default_rng(0).random((12, 2))
    ratios = [trials.pick(0, q).rate / epidemic.rate_of(trials.plan_at(q), 1) for q in points]
    assert 0 < np.abs(np.log(ratios)).mean() < 0.02
