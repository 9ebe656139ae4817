import numpy as np
import pytest
import tied
import twin
from scipy import stats

import fcbm
from fcbm.core.sampler import tied as sampler

DRAWS = 2500


def keys(edges, n):
    return edges[:, 0].astype(np.int64) * n + edges[:, 1]


def assert_well_formed(history):
    assert (history.edges[:, 0] < history.edges[:, 1]).all()
    assert ((history.start >= 0) & (history.start < history.end)).all()
    assert ((history.end <= history.days) | np.isposinf(history.end)).all()
    pair = keys(history.edges, history.n_nodes)
    order = np.lexsort((history.start, pair))
    again = np.diff(pair[order]) == 0
    assert (history.start[order][1:] > history.end[order][:-1])[again].all()


@pytest.mark.parametrize(
    ("model", "share", "draws"),
    [
        pytest.param(tied.uneven, 0.0, DRAWS, marks=pytest.mark.verify),
        (tied.uneven, 0.6, DRAWS),
        pytest.param(lambda: tied.uneven("sparse"), 0.6, DRAWS, marks=pytest.mark.verify),
        pytest.param(tied.far, 0.4, 500, marks=pytest.mark.verify),
    ],
    ids=["loose", "close", "sparse", "far field"],
)
def test_pair_frequencies_match_on_every_day(model, share, draws, monkeypatch):
    monkeypatch.setattr(sampler, "_LONGEST_EPOCH", 2.0)  # three epochs
    model, rng = tied.with_share(model(), share, tie_days=2), np.random.default_rng(1)
    days, n = (0, 0.7, 10), model.n_nodes
    counts = np.zeros((len(days), n * n))
    for draw in range(draws):
        history = model.evolve(10, rng=rng, threads=1)
        if draw < 50:
            assert_well_formed(history)
        for row, day in zip(counts, days, strict=True):
            row[keys(history.at(day).edges, n)] += 1
    p = twin.matrix(model)
    for row in counts:
        assert twin.frequencies_match(row.reshape(n, n), p, draws)


@pytest.fixture(scope="module")
def city():
    return fcbm.fit_spatial(fcbm.disk_city(3000, radius=600, rng=1), mean_degree=60, rng=1)


@pytest.mark.parametrize("share", [pytest.param(0.0, marks=pytest.mark.verify), 0.5])
def test_survival_and_births_follow_the_theory(city, share, monkeypatch):
    monkeypatch.setattr(sampler, "SPELLS_PER_CHUNK", 2**17)
    tie_days, days = 2.0, 40
    history = tied.with_share(city, share, tie_days).evolve(days, rng=1)
    assert_well_formed(history)
    p = twin.matrix(city)[np.triu_indices(city.n_nodes, 1)]
    for day in (0.5, 2, 6):
        chance = p * (share + (1 - share) * np.exp(-day / tie_days))
        there = np.count_nonzero((history.start == 0) & (history.end > day))
        assert abs(there - chance.sum()) < 4.5 * np.sqrt(chance.sum())
    # As many begin as end. Given the close ties, the count is hardly wider than a Poisson one.
    births = (1 - share) * p.sum() * days / tie_days
    assert abs(np.count_nonzero(history.start) - births) < 4.5 * np.sqrt(1.2 * births)
    assert abs(np.count_nonzero(history.start) - 1.01 * births) > 4.5 * np.sqrt(1.2 * births)
    early = (history.start > 0) & (history.start < 5)
    lives = np.minimum(history.end, days)[early] - history.start[early]
    assert stats.kstest(lives, stats.expon(scale=tie_days).cdf).pvalue > 1e-4


def test_a_pair_remembers_its_state_as_a_two_state_chain_does():
    model = fcbm.fit_degrees(np.full(400, 0.6 * 399)).with_ties(tie_days=3)
    history = model.evolve(4, rng=1)
    first, later = (keys(history.at(day).edges, 400) for day in (2, 3))
    chance = 0.6 + 0.4 * np.exp(-(1 + 0.6 / 0.4) / 3)
    assert stats.binomtest(np.isin(first, later).sum(), len(first), chance).pvalue > 1e-4


def test_certain_ties_never_end():
    history = fcbm.fit_degrees([2, 2, 2]).with_ties(tie_days=1).evolve(50, rng=1)
    assert (history.start.tolist(), history.end.tolist()) == ([0] * 3, [np.inf] * 3)


@pytest.mark.parametrize(
    "ties", [pytest.param({}, marks=pytest.mark.verify), {"transitivity": 0.2}], ids=str
)
def test_a_history_starts_from_the_sample_of_its_seed(city, ties):
    model = city.with_ties(**ties).with_ties(tie_days=1)
    history, again = (model.evolve(30, rng=5, threads=threads) for threads in (1, 3))
    for network in (model.sample(rng=5), city.with_ties(**ties).sample(rng=5)):
        assert set(keys(network.edges, 3000)) == set(keys(history.at(0).edges, 3000))
    np.testing.assert_array_equal(history.end, again.end)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.with_ties(tie_days=-1), "tie_days=-1 must be .* from 0.001 to"),
        (lambda model: model.evolve(5), "needs ties that turn over"),
        (lambda model: model.with_ties(tie_days=1).evolve(-1), "from 0 to 100000"),
        (lambda model: model.with_ties(tie_days=1).evolve(1e5), r"room for 0 to [\d,]+ days"),
        (lambda model: model.with_ties(tie_days=1).evolve(2).at(3), "day=3 .* from 0 to 2"),
    ],
)
def test_bad_values_are_refused_with_the_range(city, call, message, monkeypatch):
    monkeypatch.setattr("fcbm.base.cgroups.memory_limit", lambda: 10**10)
    with pytest.raises(fcbm.InputError, match=message):
        call(city)
