"""Outbreaks against methods that share no code with `spread`."""

from math import comb

import networkx as nx
import numpy as np
import pytest
import tied
import twin
from gillespie import outbreaks
from scipy import stats

import fcbm
from fcbm.core.model import internals
from fcbm.core.sampler import tied as sampler

RUNS = 4000
CLUSTERED = nx.powerlaw_cluster_graph(25, 2, 0.8, seed=1)
ADJACENCY = nx.to_numpy_array(CLUSTERED)


def days_of(result, n_nodes):
    day = np.full((len(result.attack_rate), n_nodes), np.inf)
    run, person, when = (result.infections[name].to_numpy() for name in ("run", "id", "day"))
    day[run, person] = when
    return day


def agreement(one, other):
    """One p-value for the final sizes, the timing and who is infected."""

    def figures(day):
        infected = np.isfinite(day)
        last = np.where(infected, day, 0).max(axis=1)
        return infected.sum(axis=1), last, (day < 5).sum(axis=1), np.minimum(day[:, -1], 1e9)

    tests = [
        stats.ks_2samp(*pair, method="asymp").pvalue
        for pair in zip(figures(one), figures(other), strict=True)
    ]
    tests.append(stats.ttest_ind(figures(one)[0], figures(other)[0]).pvalue)
    return min(tests) * len(tests)


def on_clustered(rate=0.1, **options):
    options = {"infectious": "exponential:5", "seeds": [0], "runs": RUNS, "threads": 1} | options
    return days_of(fcbm.spread(CLUSTERED, rate=rate, rng=1, **options), 25)


@pytest.mark.parametrize("latent", [pytest.param(0, marks=pytest.mark.verify), 2])
def test_a_fixed_graph_agrees_with_the_twin(latent):
    truth = outbreaks(ADJACENCY, 0.1, latent, 5, 3 * RUNS, np.random.default_rng(1))
    assert agreement(on_clustered(latent=f"exponential:{latent}"), truth) > 1e-4
    assert agreement(on_clustered(0.112, latent=f"exponential:{latent}"), truth) < 1e-4


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore:finished processing")
def test_it_agrees_with_eon():
    import EoN

    rng, truth = np.random.default_rng(1), np.full((RUNS, 25), np.inf)
    for row in truth:
        record = EoN.fast_SIR(
            CLUSTERED, 0.1, 1 / 5, initial_infecteds=[0], return_full_data=True, rng=rng
        )
        for day, _, person in record.transmissions():
            row[person] = day
    assert agreement(on_clustered(), truth) > 1e-4


@pytest.mark.parametrize("factor", [pytest.param(0, marks=pytest.mark.verify), 3])
def test_a_change_of_rate_agrees_with_the_twin(factor):
    rng = np.random.default_rng(1)
    truth = outbreaks(ADJACENCY, 0.1, 0, 5, RUNS, rng, change=(factor, 1.5, 4))
    assert agreement(on_clustered(changes=[("all", factor, 1.5, 4)]), truth) > 1e-4
    assert agreement(on_clustered(), truth) < 1e-4


@pytest.mark.verify
@pytest.mark.parametrize(("share", "method", "latent"), [(0, "exact", 0), (0.5, "sparse", 1)])
def test_turnover_agrees_with_the_twin(share, method, latent, monkeypatch):
    monkeypatch.setattr(sampler, "_LONGEST_EPOCH", 4.0)
    fixed = fcbm.fit_degrees(np.linspace(5, 1, 14), method=method)
    model, runs = tied.with_share(fixed, share, tie_days=1.5), 2500
    ties = {"tie_days": 1.5, "share": share, "change": (0.5, 2, 6)}
    truth = outbreaks(
        twin.matrix(model), 0.4, latent, 3, 2 * runs, np.random.default_rng(1), **ties
    )
    options = {"rate": 0.4, "latent": f"exponential:{latent}", "infectious": "exponential:3"}
    options |= {"seeds": [0], "changes": [("all", 0.5, 2, 6)], "threads": 1}
    assert agreement(days_of(fcbm.spread(model, runs=runs, rng=1, **options), 14), truth) > 1e-4
    assert agreement(days_of(fcbm.spread(fixed, runs=runs, rng=1, **options), 14), truth) < 1e-4
    histories = (model.evolve(100, rng=seed, threads=1) for seed in range(1500))
    stored = [days_of(fcbm.spread(h, rng=k, **options), 14) for k, h in enumerate(histories)]
    assert agreement(np.vstack(stored), truth) > 1e-4


@pytest.mark.parametrize("method", ["exact", pytest.param("sparse", marks=pytest.mark.verify)])
def test_ties_drawn_for_one_infectious_period_have_their_chances_in_the_far_field(method):
    model, draws = tied.with_share(tied.far(method), 0.3, tie_days=2), 400
    drawer, n = internals(model).layer.tied_sampler(1), model.n_nodes
    days = np.random.default_rng(1).uniform(1, 9, n).astype(np.float32)
    counts = np.zeros((2, n, n))
    for draw in range(draws):
        spells = drawer.spells_from([draw], 0, slice(0, n), days)
        edges, start, end = spells.pairs, spells.start, spells.end
        for table, there in zip(counts, (start == 0, np.isinf(end)), strict=True):
            table[tuple(edges[there].T)] += 1
    for table in counts:
        for direction in (table, table.T):
            assert twin.frequencies_match(direction, 0.7 * twin.matrix(model), draws)


@pytest.mark.parametrize(
    ("period", "escape"),
    [
        pytest.param("exponential:4", lambda rate: 1 / (1 + 4 * rate), marks=pytest.mark.verify),
        pytest.param("fixed:4", lambda rate: np.exp(-4 * rate), marks=pytest.mark.verify),
        ("gamma:4,2", lambda rate: (1 + rate) ** -4.0),
        (stats.uniform(0, 8), lambda rate: -np.expm1(-8 * rate) / (8 * rate) if rate else 1.0),
    ],
    ids=["exponential", "fixed", "gamma", "scipy"],
)
def test_lone_households_have_the_exact_final_sizes(period, escape):
    size, homes, rate = 5, 60_000, 0.08
    pairs = np.argwhere(np.triu(np.ones((size, size)), 1))
    network = fcbm.Network(
        size * homes, (pairs + size * np.arange(homes)[:, None, None]).reshape(-1, 2)
    )
    result = fcbm.spread(
        network, rate=rate, infectious=period, seeds=size * np.arange(homes), rng=1
    )
    found = np.bincount(np.bincount(result.infections["id"].to_numpy() // size))[1:]
    # Ball's (1986) triangular equations, for one case among n susceptibles.
    n, exact = size - 1, []
    for most in range(size):
        terms = [
            comb(n - k, most - k) / escape(rate * (n - most)) ** (k + 1) for k in range(most + 1)
        ]
        exact.append((comb(n, most) - np.dot(terms[:-1], exact)) / terms[-1])
    assert stats.chisquare(found, homes * np.array(exact)).pvalue > 1e-4


def test_large_outbreaks_begin_at_the_predicted_threshold():
    model = fcbm.fit_spatial(fcbm.disk_city(100_000, rng=1), mean_degree=10, rng=1)
    network, threshold = model.sample(rng=1), model.epidemic_threshold()

    def attack(share):
        rate = -np.log1p(-share * threshold)
        return fcbm.spread(
            network, rate=rate, infectious="fixed:1", seeds=50, runs=8, rng=1
        ).attack_rate

    # Below it, 50 seeds infect fewer than 50 / (1 - 0.85) on average.
    assert attack(0.85).mean() < 2 * 50 / 0.15 / model.n_nodes
    assert np.median(attack(1.15)) > 0.1
