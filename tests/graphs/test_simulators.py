"""Interventions on a history's edges in Starsim, and the hand-over to Covasim."""

import numpy as np
import pytest

import fcbm

ss = pytest.importorskip("starsim")
cv = pytest.importorskip("covasim")

SIZE, DAYS = 1500, 12
LETTERS = {"home": "h", "school": "s", "work": "w", "community": "c"}
SETTINGS = ("beta_layer", "iso_factor", "quar_factor")


@pytest.fixture(scope="module")
def city():
    return fcbm.fit_layers(fcbm.disk_city(SIZE, radius=400, rng=1), tie_days=4, rng=1)


@pytest.fixture(scope="module")
def network(city):
    return city.sample(rng=1)


@pytest.fixture(scope="module")
def history(city):
    return city.evolve(DAYS, rng=1)


def spells_on(history, day):
    return set(np.flatnonzero((history.start <= day) & (day < history.end)).tolist())


def watching(seen, name):
    def look(sim):
        edges = sim.networks[name].edges
        seen.append(dict(zip(edges.spell.tolist(), edges.beta.tolist(), strict=False)))

    return look


def in_starsim(history, intervention):
    """Each day's `beta` by spell."""
    seen = []
    ss.Sim(
        n_agents=SIZE,
        networks=history.to_starsim(),
        interventions=intervention,
        analyzers=watching(seen, "fcbm"),
        dt=ss.days(1),
        dur=ss.days(DAYS),
        verbose=0,
    ).run()
    return seen


def test_a_spell_keeps_its_beta(history):
    ties = history.layers["community"]

    def halve(sim):
        if sim.ti == 2:
            sim.networks.fcbm.edges.beta[:] = 0.5

    halved = spells_on(ties, 2)
    for day, seen in list(enumerate(in_starsim(ties, halve)))[2:]:
        assert seen == {spell: 0.5 if spell in halved else 1 for spell in spells_on(ties, day)}


def test_a_spell_stays_out_until_it_is_put_back_and_only_if_it_still_lasts(history):
    ties, taken = history.layers["community"], {}

    def close(sim):
        network = sim.networks.fcbm
        if sim.ti == 2:
            taken.update(network.pop_inds(np.arange(len(network))))
        if sim.ti == 5:
            network.append(taken)

    for day, seen in enumerate(in_starsim(ties, close)):
        out = spells_on(ties, 2) if 2 <= day < 5 else set()
        assert set(seen) == spells_on(ties, day) - out


def test_an_edge_that_is_added_or_cut_short_lasts_for_its_dur(history):
    ties = history.layers["community"]

    def edit(sim):
        if sim.ti == 2:
            sim.networks.fcbm.edges.dur[:] = 0
            sim.networks.fcbm.append(p1=[0], p2=[1], beta=[7], dur=[3])

    seen = in_starsim(ties, edit)
    assert [day for day, betas in enumerate(seen) if betas.get(-1) == 7] == [2, 3, 4]
    assert set(seen[3]) == spells_on(ties, 3) - spells_on(ties, 2) | {-1}


def test_edits_that_lose_track_of_spells_are_not_silent(history):
    ties, saved = history.layers["community"], {}

    def overwrite(sim):
        if sim.ti == 0:
            saved.update(sim.networks.fcbm.to_dict())
        if sim.ti == 5:
            sim.networks.fcbm.edges.update(saved)

    def shorten_some(sim):
        edges = sim.networks.fcbm.edges
        edges.update({key: edges[key][:5] for key in ("p1", "p2", "beta", "dur")})

    with pytest.warns(fcbm.FCBMWarning, match=r"an earlier copy.*pop_inds"):
        in_starsim(ties, overwrite)
    with pytest.raises(fcbm.InputError, match=r"only some of the columns.*pop_inds"):
        in_starsim(ties, shorten_some)


@pytest.mark.parametrize(
    "clips",
    [
        lambda: cv.clip_edges([2, 6, 9], [0.3, 0, 1], layers="community"),
        lambda: [
            cv.clip_edges([2, 9], [0.3, 1], layers="c"),
            cv.clip_edges(6, 0, layers="c", name="closure"),
        ],
        lambda: [
            cv.clip_edges([0, 9], [1, 1]),
            cv.clip_edges([2, 6], [0.3, 0], layers="c", name="closure"),
        ],
        lambda: cv.sequence([0], [cv.clip_edges([2, 6, 9], [0.3, 0, 1], layers="community")]),
    ],
)
def test_clip_edges_keeps_its_share_of_the_ties_of_each_day(history, clips):
    ties, seen = history.layers["community"], []
    cv.Sim(
        pop_size=SIZE,
        pop_infected=0,
        n_days=DAYS,
        networks=history.to_starsim(),
        interventions=clips(),
        analyzers=watching(seen, "community"),
        verbose=0,
    ).run()
    for day in (0, 1, *range(9, DAYS + 1)):
        assert set(seen[day]) == spells_on(ties, day)
    assert not any(seen[6:9])
    assert len(seen[2]) == round(0.3 * len(spells_on(ties, 2)))
    for day in (3, 4, 5):
        there = spells_on(ties, day)
        assert set(seen[day]) <= there
        assert set(seen[day]) & spells_on(ties, day - 1) == set(seen[day - 1]) & there
        assert abs(len(seen[day]) - 0.3 * len(there)) < 4 * np.sqrt(0.3 * 0.7 * len(there))


def measures(names):
    home, school, work, _ = names
    return [
        cv.change_beta(5, 0.2, layers=school),
        cv.dynamic_pars(beta_layer={"days": 8, "vals": {work: 0.1}}),
        cv.test_prob(symp_prob=0.5, asymp_prob=0.05),
        cv.contact_tracing(trace_probs={home: 1, school: 0.5}, trace_time={school: 2}),
        cv.clip_edges([10, 20], [0.3, 1], layers=[work]),
    ]


def in_covasim(networks, **options):
    return cv.Sim(pop_size=SIZE, pop_infected=100, n_days=30, networks=networks, **options)


@pytest.mark.parametrize(
    "names", [LETTERS.keys(), pytest.param(LETTERS.values(), marks=pytest.mark.verify)]
)
def test_covasim_runs_as_on_its_own_layers_with_the_same_edges(network, names):
    ours = in_covasim(network.to_starsim(), interventions=measures(names), verbose=0).run()

    class Aged(cv.Layer):
        def init_pre(self, sim):
            super().init_pre(sim)
            age, years = sim.people.age, np.maximum(network.attributes["age"], 1e-9)
            age.grow(sim.people.auids, new_vals=years)
            age.initialized = True

    layers = [
        Aged(p1=own.edges[:, 0], p2=own.edges[:, 1], beta=np.ones(len(own.edges)), name=letter)
        for own, letter in zip(network.layers.values(), LETTERS.values(), strict=True)
    ]
    own = in_covasim(layers, pop_type="hybrid", interventions=measures("hswc"), verbose=0).run()
    assert list(ours.networks) == list(LETTERS)
    for result in ("new_infections", "new_diagnoses", "new_quarantined"):
        assert own.results[result].values.sum() > 50
        np.testing.assert_array_equal(ours.results[result].values, own.results[result].values)


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({}, [3, 0.6, 0.6, 0.3]),
        ({"pop_type": "hybrid"}, [3, 0.6, 0.6, 0.3]),
        ({"beta_layer": {"school": 1.0, "w": 0.1}}, [3, 1, 0.1, 0.3]),
        ({"beta_layer": {"school": 1.0, "w": 0.1}, "pop_type": "hybrid"}, [3, 1, 0.1, 0.3]),
        ({"beta_layer": 0.5}, [0.5] * 4),
        ({"beta_layer": 1.0, "pop_type": "hybrid"}, [1] * 4),
    ],
)
def test_the_users_weights_come_before_covasims(network, options, weights):
    sim = in_covasim(network.to_starsim(), verbose=0, **options).init()
    assert sim["beta_layer"] == dict(zip(LETTERS, weights, strict=True))


def test_covasims_disease_gets_its_settings_wherever_it_is_made_and_says_so(history, capsys):
    options = {"networks": history.to_starsim(), "diseases": cv.COVID(), "n_days": DAYS}
    sim, own = cv.Sim(pop_size=SIZE, **options).init(), cv.make_pars(pop_type="hybrid")
    printed = capsys.readouterr().out
    for setting in SETTINGS:
        assert sim[setting] == {name: own[setting][letter] for name, letter in LETTERS.items()}
        assert printed.count(f"{setting}={sim[setting]}") == 1


@pytest.mark.parametrize(("options", "weight"), [({}, 1), ({"beta_layer": 0.5}, 0.5)])
def test_a_network_without_layers_is_covasims_random_one(network, options, weight):
    sim = in_covasim(network.layers["work"].to_starsim(), verbose=0, **options).init()
    assert (sim["beta_layer"], sim["iso_factor"]) == ({"fcbm": weight}, {"fcbm": 0.2})


def test_a_letter_that_would_have_no_effect_is_refused(network):
    def close_schools(sim):
        sim["beta_layer"]["s"] = 0

    with pytest.raises(fcbm.InputError, match=r"Set beta_layer\['school'\] instead"):
        in_covasim(network.to_starsim(), interventions=close_schools, verbose=0).run()
