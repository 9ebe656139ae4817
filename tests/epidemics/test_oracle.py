"""`spread` agrees in distribution with a second exact engine."""

import networkx as nx
import numpy as np
import pytest
from oracle.outbreaks import outbreaks
from scipy import stats

import fcbm

pytestmark = pytest.mark.verify

PEOPLE, RUNS, DAYS = 36, 30_000, 25
AGE = np.tile([8, 35, 40, 70], PEOPLE // 4)
FALSE_ALARMS = 1e-4  # the chance that a right engine fails a case
LAYERS = {
    "home": nx.caveman_graph(PEOPLE // 4, 4),
    "school": nx.complete_graph(range(0, PEOPLE, 4)),
    "community": nx.powerlaw_cluster_graph(PEOPLE, 2, 0.5, seed=1),  # some are tied in two layers
}
# As `spread` takes each, and as the oracle does.
PERIODS = {
    "fixed:0": None,
    "fixed:4": stats.randint(4, 5),
    "exponential:5": stats.expon(scale=5),
    "gamma:2,1": stats.gamma(4, scale=0.5),
    "gamma:4,2": stats.gamma(4, scale=1),
}
SIR = {"rate": 0.05, "latent": "fixed:0", "infectious": "exponential:5", "seeds": [0, 13]}
SIR |= {"layer_weights": {}, "changes": [], "immune": {}}
SEIR = {"rate": 0.06, "latent": "gamma:2,1", "infectious": "gamma:4,2"}
WEIGHTS = {"layer_weights": {"home": 3, "community": 0.4}}
CHANGES = {"changes": [("school", 0, 2, 6.5), ("all", 2.5, 4.25, 9), ("home", 0.3, 8, np.inf)]}
IMMUNITY = {"rate": 0.08, "immune": {"0-17": 0.3, "65+": 0.8}}


def network():
    layers = {name: fcbm.Network(PEOPLE, np.sort(list(g.edges))) for name, g in LAYERS.items()}
    edges = np.unique(np.vstack([layer.edges for layer in layers.values()]), axis=0)
    return fcbm.Network(PEOPLE, edges, {"age": AGE}, layers)


def history():
    """Ties at home last. Each of the others has three spells, and some outlast the history."""
    rng, layers = np.random.default_rng(1), {}
    for name, layer in network().layers.items():
        edges, days = layer.edges, np.tile([0, np.inf], (len(layer.edges), 1))
        if name != "home":
            edges = np.repeat(edges, 3, axis=0)
            days = np.sort(rng.uniform(0, DAYS, (len(layer.edges), 6)))
            days[::2, 0], days[::3, -1] = 0, np.inf
        start, end = days.reshape(-1, 2).T.astype(np.float32)
        layers[name] = fcbm.History(PEOPLE, edges, start, end, DAYS)
    whole = (
        np.concatenate([getattr(layer, column) for layer in layers.values()])
        for column in ("edges", "start", "end")
    )
    return fcbm.History(PEOPLE, *whole, DAYS, {"age": AGE}, layers)


CASES = {
    "SIR": (network, {}),
    "SEIR": (network, SEIR),
    "a fixed period": (network, {"infectious": "fixed:4"}),
    "layer weights": (network, WEIGHTS),
    "changes": (network, CHANGES),
    "immunity": (network, IMMUNITY),
    "all together": (network, SEIR | WEIGHTS | CHANGES | IMMUNITY),
    "a history": (history, {"rate": 0.08}),
    "all together on a history": (history, SEIR | WEIGHTS | CHANGES | IMMUNITY),
}


def figures(day, layer, infectious_on):
    """A value for each run, from each person's day and layer of infection."""
    infected = np.isfinite(day)
    return {
        "final size": infected.sum(axis=1),
        "children": infected[:, AGE < 18].sum(axis=1),
        "the old": infected[:, AGE >= 65].sum(axis=1),
        "last infection": np.where(infected, day, 0).max(axis=1),
        "mean day": np.mean(day, axis=1, where=infected),
        **{f"cases by day {k}": (day < k).sum(axis=1) for k in (3, 6, 12)},
        **{f"infectious on day {k}": infectious_on(k) for k in (3, 6, 12)},
        **{name: (infected & (layer == k)).sum(axis=1) for k, name in enumerate(LAYERS)},
    }


def by_the_oracle(graph, options):
    immune = options["immune"]
    own = {name: PERIODS[options[name]] for name in ("latent", "infectious")}
    own["immune"] = (AGE < 18) * immune.get("0-17", 0) + (AGE >= 65) * immune.get("65+", 0)
    people = outbreaks(graph, runs=RUNS, rng=np.random.default_rng(1), **options | own)
    onset = people["day"] + people["latent"]
    recovery = onset + people["infectious"]
    return figures(
        people["day"], people["layer"], lambda k: ((onset <= k) & (k < recovery)).sum(axis=1)
    )


def by_spread(graph, options):
    result = fcbm.spread(graph, runs=RUNS, rng=1, threads=1, **options)
    rows, daily = result.infections.to_pandas(), result.daily.to_pandas()
    day, layer = np.full((RUNS, PEOPLE), np.inf), np.full((RUNS, PEOPLE), -1)
    day[rows.run, rows.id] = rows.day
    for k, name in enumerate(LAYERS):
        own = rows[rows.layer == name]
        layer[own.run, own.id] = k
    return figures(
        day, layer, lambda k: np.bincount(daily.run, daily.infectious * (daily.day == k), RUNS)
    )


def disagreements(one, other):
    """The figures whose means (by Welch) or laws (by Kolmogorov and Smirnov) differ.

    Runs are independent. By Bonferroni's bound, the tests share the false alarms between them.
    """
    level = FALSE_ALARMS / (2 * len(one))
    p_values = {
        name: np.minimum(
            stats.ttest_ind(one[name], other[name], equal_var=False).pvalue,
            stats.ks_2samp(one[name], other[name], method="asymp").pvalue,
        )
        for name in one
    }
    return {name: p for name, p in p_values.items() if not p > level}


@pytest.mark.filterwarnings("ignore:.*still going on day")
@pytest.mark.parametrize("case", CASES)
def test_sizes_timing_and_layers_agree_but_not_at_a_rate_five_percent_off(case):
    graph, options = CASES[case][0](), SIR | CASES[case][1]
    truth = by_the_oracle(graph, options)
    assert disagreements(by_spread(graph, options), truth) == {}
    for factor in (0.95, 1.05):
        wrong = by_spread(graph, options | {"rate": factor * options["rate"]})
        assert "final size" in disagreements(wrong, truth)
