import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import fcbm

PEOPLE = fcbm.disk_city(6000, radius=1500, rng=1)
FIXED = {"latent": "fixed:1.5", "infectious": "fixed:4"}


@pytest.fixture(scope="module")
def city():
    return fcbm.fit_layers(PEOPLE, transitivity=0.1, tie_days=2, rng=1)


@pytest.fixture(scope="module")
def network(city):
    return city.sample(rng=1)


def columns(table):
    return {name: np.array(table[name].to_pylist()) for name in table.column_names}


@pytest.mark.parametrize("kind", ["network", "history"])
def test_every_infection_comes_from_an_infectious_person_along_a_tie_that_was_there(
    city, network, kind
):
    source = network if kind == "network" else city.evolve(200, rng=1)
    rows = columns(
        fcbm.spread(source, rate=0.05, changes=[("work", 0, 10, 20)], rng=1, **FIXED).infections
    )
    day_of = dict(zip(rows["id"], rows["day"], strict=True))
    assert len(day_of) == len(rows["id"]) > 3000 and (np.diff(rows["day"]) >= 0).all()
    assert ((rows["layer"] == "seed") == (rows["infector"] == -1)).all()
    assert (rows["day"] == 0).sum() == (rows["layer"] == "seed").sum() == 10
    infector_of = np.full(len(PEOPLE), -1)
    infector_of[rows["id"]] = rows["infector"]
    for name, layer in source.layers.items():
        spells, (one, other) = {}, layer.edges.T
        used = (infector_of[one] == other) | (infector_of[other] == one)
        days = (
            zip(layer.start[used], layer.end[used], strict=True)
            if kind == "history"
            else itertools.repeat((0, np.inf))
        )
        for pair, spell in zip(map(frozenset, layer.edges[used].tolist()), days, strict=False):
            spells.setdefault(pair, []).append(spell)
        own = rows["layer"] == name
        assert own.any()
        for person, infector, day in zip(
            *(rows[key][own] for key in ("id", "infector", "day")), strict=True
        ):
            assert 1.5 <= day - day_of[infector] < 5.5
            assert any(start <= day < end for start, end in spells[frozenset((person, infector))])
            assert not (name == "work" and 10 <= day < 20)


def test_the_daily_table_counts_the_infections(network):
    result = fcbm.spread(network, rate=0.05, immune={"all": 0.1}, runs=2, rng=1, **FIXED)
    rows, daily = columns(result.infections), columns(result.daily)
    assert list(daily) == [
        "run",
        "day",
        "susceptible",
        "exposed",
        "infectious",
        "recovered",
        "new_infections",
    ]
    assert list(rows) == ["run", "id", "day", "infector", "layer"]
    for run in range(2):
        own = {name: values[daily["run"] == run] for name, values in daily.items()}
        since = own["day"][:, None] - rows["day"][rows["run"] == run]
        for name, low, high in (
            ("new_infections", 0, 1),
            ("exposed", 0, 1.5),
            ("infectious", 1.5, 5.5),
        ):
            assert (own[name] == ((low <= since) & (since < high)).sum(axis=1)).all()
        assert (
            own["susceptible"] + own["exposed"] + own["infectious"] + own["recovered"] == 6000
        ).all()
        assert own["infectious"][-1] == 0 < own["infectious"][-2]
        assert stats.binomtest(own["recovered"][0], 6000, 0.1).pvalue > 1e-4
        assert result.attack_rate[run] == since.shape[1] / 6000


@pytest.mark.parametrize("kind", [pytest.param("network", marks=pytest.mark.verify), "model"])
def test_one_seed_gives_scenarios_the_same_luck(city, network, kind):
    def infections(**options):
        source, options = network if kind == "network" else city, {"rate": 0.03} | options
        table = fcbm.spread(source, runs=3, latent="gamma:2,1", rng=5, **options).infections
        return set(zip(*table.to_pydict().values(), strict=True))

    plain = infections(threads=1)
    assert infections(threads=7) == plain
    for factor in (0, 2):
        changed = infections(changes=[("school", factor, 20, 60)])
        assert {row for row in changed if row[2] < 20} == {row for row in plain if row[2] < 20}
        assert changed != plain
    for options in ({"rate": 0.025}, {"layer_weights": {"home": 0.5}}):
        assert {row[:2] for row in infections(**options)} < {row[:2] for row in plain}


def test_r0_is_solved_before_changes_and_immunity_and_for_any_seed(network):
    rate = fcbm.spread(network, r0=1.8, rng=1).rate
    assert (
        fcbm.spread(network, r0=1.8, immune={"0-17": 1}, changes=[("all", 2, 0, 9)], rng=2).rate
        == rate
    )
    assert fcbm.spread(network, r0=1.8, layer_weights={"all": 2}).rate == pytest.approx(rate / 2)


def test_the_immune_are_never_infected_and_seeds_live_at_the_start(network):
    options = {"immune": {"65+": 1, "0-17": 0.5}, "start": (1000, 0), "seeds": 20, "runs": 3}
    rows = columns(fcbm.spread(network, rate=10, rng=1, **options).infections)
    age, x, y = (network.attributes[name][rows["id"]] for name in ("age", "x", "y"))
    assert age.max() < 65
    assert stats.binomtest((age < 18).sum(), 3 * (PEOPLE.age < 18).sum(), 0.5).pvalue > 1e-4
    assert set(zip(x[rows["day"] == 0], y[rows["day"] == 0], strict=True)) == {(1000, 0)}


def test_a_history_that_ends_too_soon_says_so(city):
    with pytest.warns(fcbm.FCBMWarning, match="still going on day 10"):
        result = fcbm.spread(city.evolve(10, rng=1), rate=0.05, rng=1)
    assert max(result.infections["day"].to_pylist()) < max(result.daily["day"].to_pylist()) == 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 1, "r0": 2}, "not both"),
        ({"rate": -1}, "rate=-1"),
        ({"layer_weights": {"pub": 2}}, "'pub'.*home, school, work, community"),
        ({"changes": [("schools", 0, 1, 2)]}, "'schools'.*home, school"),
        ({"changes": [("school", 0, 60, 20)]}, "two rising days"),
        ({"changes": ("school", 0, 20, 60)}, "a layer, a factor and two days"),
        ({"seeds": 6001}, "more than the 6,000 people"),
        ({"seeds": 5000, "immune": {"all": 0.5}}, "3,000 people who are not immune"),
        ({"seeds": [6000]}, "ids from 0 to 5999"),
        ({"seeds": 2.5}, "whole number"),
        ({"start": (50_000, 0)}, "outside the map.*48 km"),
        ({"start": "here"}, "two numbers"),
        ({"immune": {"old": 1}}, "no ages 'old'"),
        ({"immune": {"60+": 1, "65+": 0.5}}, "overlap"),
        ({"immune": {"65+": 80}}, "from 0 to 1"),
        ({"latent": "weibull:3"}, "is no period"),
        ({"infectious": "gamma:5"}, "is no period"),
        ({"infectious": stats.norm(1, 5)}, "gave periods from -"),
        ({"runs": 0}, "runs=0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_options_are_refused(network, options, message):
    with pytest.raises(fcbm.InputError, match=message):
        fcbm.spread(network, **options)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (nx.path_graph(34), {"immune": {"65+": 1}}, "have no ages"),
        (nx.path_graph(34), {"start": (0, 0)}, "has no map"),
        (nx.path_graph(34), {"layer_weights": {"home": 2}}, "has no layers"),
        (fcbm.Network(3, [[0, 3]]), {}, "has the ids 0 to 2"),
        (PEOPLE, {}, "not Population"),
        ("nowhere", {}, "There is no nowhere"),
    ],
)
def test_sources_that_cannot_take_an_option_are_refused(source, options, message):
    with pytest.raises(fcbm.InputError, match=message):
        fcbm.spread(source, **options)


@pytest.mark.parametrize("export", ["to_networkx", "to_igraph"])
def test_an_exported_graph_does_not_lose_its_layers_in_silence(export):
    network = fcbm.fit_layers(fcbm.disk_city(1000, rng=1), rng=1).sample(rng=1)
    with pytest.warns(fcbm.FCBMWarning, match="pass the Network"):
        fcbm.spread(getattr(network, export)(), rate=0.1, rng=1)
    fcbm.spread(network, rate=0.1, changes=[("school", 0, 1, 9)], rng=1)
