"""Measures, against a twin in small steps, against closed forms, and against their own tables."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy import stats
from small_steps import Twin, is_aged

import fcbm

FALSE_ALARM = 1e-4  # the most that a sound engine may fail one comparison
STEP, END = 0.25, 24  # with 150,000 runs of "all together", no bias shows at this step


def network_of(age, pairs):
    layers = {name: fcbm.Network(len(age), np.array(own)) for name, own in pairs.items()}
    edges = np.unique(np.concatenate([layer.edges for layer in layers.values()]), axis=0)
    return fcbm.Network(len(age), edges, {"age": np.array(age)}, layers)


def columns(table):
    return {name: table[name].to_numpy() for name in table.column_names}


def village():
    """Eight homes of four, with two classes and two workplaces. Some pairs are in two layers."""
    age = np.tile([8, 35, 50, 75], 8) + np.repeat(np.arange(8), 4)
    children, adults = np.flatnonzero(age < 20), np.flatnonzero(is_aged(age, "20-64"))
    places = {
        "home": np.arange(32).reshape(8, 4),
        "school": children.reshape(2, 4),
        "work": adults.reshape(4, 4).T,
    }
    pairs = {
        name: [pair for place in own for pair in itertools.combinations(place, 2)]
        for name, own in places.items()
    }
    anyone = np.array(list(itertools.combinations(range(32), 2)))
    pairs["community"] = anyone[np.random.default_rng(1).random(len(anyone)) < 0.1]
    return network_of(age, pairs)


VILLAGE = village()
AGE, AGE_GROUPS = VILLAGE.attributes["age"], ["0-19", "20-64", "65+"]
OUTCOMES = {
    "symptoms": {"after": "infectious", "chance": 0.8, "delay": "gamma:1,0.5"},
    "death": {"after": "symptoms", "chance": {"0-64": 0.2, "65+": 0.7}, "delay": "gamma:3,1"},
}
DISEASE = {
    "rate": 0.06,
    "latent": "gamma:1.5,0.5",
    "infectious": "gamma:5,2",
    "layer_weights": {"home": 1.5},
    "outcomes": OUTCOMES,
}
PLAIN = {"end": END, "disease": DISEASE, "seeds": {"count": 3}}
VARIED = {
    "end": END,
    "disease": DISEASE
    | {
        "rate": 0.12,
        "dispersion": 0.7,
        "weekend": {"school": 0, "work": 0.3, "community": 1.6},
        "susceptibility": {"0-19": 0.5, "20-64": 1, "65+": 1.4},
    },
    "seeds": {"count": 4, "first": 1, "last": 7},
    "immune": {"65+": 0.25},
}


def change(factor, **keys):
    return {"kind": "change", "factor": factor, **keys}


def isolation(**keys):
    return {"kind": "isolation", "after": "infectious", "days": 3, **keys}


def quarantine(**keys):
    return {"kind": "quarantine", "after": "infectious", "days": 4, **keys}


def vaccination(**keys):
    return {"kind": "vaccination", "order": AGE_GROUPS[::-1], **keys}


MEASURES = {
    "change by layer": change(0.4, layers=["work", "community"], first=3),
    "change with ages": change(0.5, ages="20-64", first=2, last=14),
    "change above 1": change(2.5, layers=["school", "community"], first=4, last=9.5),
    "closure that ends": change(0, first=3, last=5.5),
    "trigger with days": change(0.3, when={"above": 10, "per": 100, "within": 3}, days=2.5),
    "trigger with below": change(
        0.2, when={"outcome": "symptoms", "above": 2, "below": 2, "within": 3}
    ),
    "isolation": isolation(share=0.9, delay=0.25, days=4, keeps={"all": 0.5, "school": 0}),
    "quarantine": quarantine(
        after="symptoms",
        share=0.8,
        traced={"home": 1, "work": 0.6, "community": 0.3},
        keeps={"home": 0.7, "work": 0, "community": 0.4},
    ),
    "vaccination": vaccination(
        first=1, per_day=6, uptake=0.8, delay=1, efficacy={"infection": 0.5, "death": 0.6}
    ),
}
TOGETHER = [
    change(0.6, ages="65+", first=4),
    change(1.8, layers=["home"], first=6, last=12),
    change(0, layers=["school", "work"], when={"above": 3, "within": 2}, days=3),
    isolation(after="symptoms", share=0.6, keeps={"all": 0.3, "home": 0.8}, first=4, last=15),
    quarantine(
        share=0.7,
        delay=0.5,
        traced={"home": 1, "community": 1},
        keeps={"all": 0.6},
        when={"outcome": "symptoms", "above": 1, "within": 2, "days": 5},
    ),
    vaccination(
        per_day=2.5,
        uptake=0.7,
        delay=1.5,
        efficacy={"infection": 0.5, "symptoms": 0.4},
        when={"above": 4, "below": 3, "within": 4},
    ),
]
STUDIES = {name: PLAIN | {"measures": [measure]} for name, measure in MEASURES.items()} | {
    "varied people and days": VARIED,
    "all together": VARIED | {"measures": TOGETHER},
}


def figures(day, layer):
    """What is compared, for each run. The arrays are by person and run."""
    infected, size = day["infection"] <= END, (day["infection"] <= END).sum(axis=0)
    counted = {
        **{f"by day {d}": day["infection"] <= d for d in (4, 6, 9, 13, END)},
        **{name: layer == k for k, name in enumerate(VILLAGE.layers)},
        **{span: infected[is_aged(AGE, span)] for span in AGE_GROUPS},
        **{name: day[name] <= END for name in OUTCOMES},
        "first weekend": (day["infection"] >= 5) & (day["infection"] < 7),
    }
    shape = {"small": size <= 8, "large": size >= 20}
    return {name: who.sum(axis=0) for name, who in counted.items()} | shape


def twin_figures(study, runs, step=STEP):
    ties = {name: np.float32(layer.to_scipy().toarray()) for name, layer in VILLAGE.layers.items()}
    parts = []
    for part in range(runs // 2000):  # so many stay in the cache
        twin = Twin(ties, AGE, study, 2000, np.random.default_rng(part)).run(step)
        parts.append(figures(twin.day, twin.layer))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


@cache
def expected(name, runs):
    return twin_figures(STUDIES[name], runs)


def engine_figures(study, runs):
    table = fcbm.spread(VILLAGE, study=study, runs=runs, rng=1, infections=True).infections
    who = table["id"].to_numpy(), table["run"].to_numpy()
    day = {name: np.full((len(AGE), runs), np.inf) for name in ("infection", *OUTCOMES)}
    for name in day:
        day[name][who] = table["day" if name == "infection" else name].to_numpy()
    layer = np.full((len(AGE), runs), -1)
    names = table["layer"].combine_chunks().dictionary_encode()
    index = {name: k for k, name in enumerate(VILLAGE.layers)}
    layer[who] = np.array([index.get(name, -1) for name in names.dictionary.to_pylist()])[
        names.indices.to_numpy()
    ]
    return figures(day, layer)


def disagreements(one, other):
    """The z-scores of the means that are beyond Bonferroni's bound."""
    bound, scores = stats.norm.isf(FALSE_ALARM / 2 / len(one)), {}
    for name in one:
        gap = one[name].mean() - other[name].mean()
        error = np.hypot(stats.sem(one[name]), stats.sem(other[name]))
        if abs(gap) > bound * error:
            scores[name] = gap / error
    return scores


QUICK, THOROUGH = 2000, 30_000  # runs of the twin; the engine makes twice as many


@pytest.mark.parametrize("runs", [QUICK, pytest.param(THOROUGH, marks=pytest.mark.verify)])
@pytest.mark.parametrize("name", STUDIES)
def test_outbreaks_agree_with_the_twin(name, runs):
    assert not disagreements(engine_figures(STUDIES[name], 2 * runs), expected(name, runs))


@pytest.mark.parametrize(
    ("name", "wrong", "runs"),
    [
        ("isolation", {"keeps": {"all": 0.55, "school": 0}}, QUICK),
        ("vaccination", {"efficacy": {"infection": 0.45, "death": 0.6}}, QUICK),
        pytest.param(
            "quarantine",
            {"keeps": {"home": 0.77, "work": 0, "community": 0.44}},
            THOROUGH,
            marks=pytest.mark.verify,
        ),
    ],
)
def test_the_twin_notices_if_a_tenth_too_many_offers_stand(name, wrong, runs):
    study = PLAIN | {"measures": [MEASURES[name] | wrong]}
    assert disagreements(engine_figures(study, 2 * runs), expected(name, runs))


# A hub is infectious from day 1 to day 7, and its leaves have no one else to catch it from. An
# informant is infected with it, and knows people in a layer that carries no infection.
HUB, INFORMANT, LEAVES = 0, 1, np.arange(2, 42)
STAR_RATE, STAR_RUNS, FINE = 0.3, 5000, 1 / 64
TIMES = np.arange(1, 7, FINE) + FINE / 2


def during(first, last, factor):
    return np.where((first < TIMES) & (last > TIMES), factor, 1)


def star_fits(measures, factors, known=(HUB,), **disease):
    """Whether the leaves' days of infection follow the hazard STAR_RATE × factors.

    Several rows of `factors` are equally likely. If leaves take them without replacement, the
    counts vary less than χ² allows for.
    """
    pairs = {
        "work": [(HUB, leaf) for leaf in LEAVES],
        "home": [sorted((INFORMANT, k)) for k in known],
    }
    periods = {"latent": "fixed:1", "infectious": "fixed:6"}
    study = {
        "disease": {"rate": STAR_RATE, "layer_weights": {"home": 0}, **periods, **disease},
        "seeds": {"nodes": [HUB, INFORMANT]},
        "measures": measures,
    }
    star = network_of([30] * 2 + [70] * len(LEAVES), pairs)
    table = fcbm.spread(star, study=study, runs=STAR_RUNS, rng=1, infections=True).infections
    days, trials = table["day"].to_numpy()[table["id"].to_numpy() > 1], STAR_RUNS * len(LEAVES)
    counts = np.append(np.histogram(days, np.arange(1, 7.5, 0.5))[0], trials - len(days))
    dose = np.atleast_2d(factors).cumsum(axis=1) * STAR_RATE * FINE
    spared = np.exp(-dose).mean(axis=0).reshape(12, -1)[:, -1]
    chances = -np.diff([1, *spared, 0])
    if counts[chances == 0].any():
        return False
    return stats.chisquare(counts[chances > 0], trials * chances[chances > 0]).pvalue > FALSE_ALARM


@pytest.mark.parametrize("keeps", [0, 0.4])
def test_isolation_ends_while_the_case_is_still_infectious(keeps):
    assert star_fits([isolation(delay=1, days=2.5, keeps={"work": keeps})], during(2, 4.5, keeps))


def test_isolation_holds_only_within_its_measure():
    measure = isolation(delay=1, keeps={"all": 0.4})
    assert star_fits([measure | {"last": 3.5}], during(2, 3.5, 0.4))
    assert star_fits([measure | {"first": 2.5}], during(0, 0, 1))


@pytest.mark.parametrize(
    ("known", "ends"),
    [([HUB], 1), (LEAVES, 1), ([HUB, *LEAVES], 2)],
    ids=["case", "target", "both"],
)
def test_quarantine_multiplies_at_each_end_of_a_tie(known, ends):
    """A leaf's own case traces only the informant, who has no tie that matters."""
    measure = quarantine(delay=1, days=3, traced={"home": 1}, keeps={"work": 0.6})
    assert star_fits([measure], during(2, 5, 0.6**ends), known)


def test_a_share_of_ties_is_traced():
    measure = quarantine(delay=1, days=3, traced={"home": 0.25}, keeps={"work": 0.2})
    assert star_fits([measure], [during(2, 5, kept) for kept in (0.2, 1, 1, 1)], LEAVES)


def test_a_vaccine_is_leaky_and_comes_dose_by_dose():
    measure = vaccination(
        order=["65+"], first=0.5, per_day=16, uptake=0.75, delay=1, efficacy={"infection": 0.6}
    )
    protected_on = [1.5 + dose / 16 for dose in range(1, 31)] + [np.inf] * 10
    assert star_fits([measure], [during(day, np.inf, 0.4) for day in protected_on])


def test_factors_multiply_as_they_rise_and_fall():
    measures = [
        change(0.5, first=1.5, last=3),
        change(3, first=4, last=6),
        change(0.8, ages="65+", first=2.5, last=5.5),
        isolation(delay=1, days=2.5, keeps={"all": 0.5}),
        vaccination(per_day=1e9, first=3.5, efficacy={"infection": 0.3}),
    ]
    spans = [(1.5, 3, 0.5), (4, 6, 3), (2.5, 5.5, 0.8), (2, 4.5, 0.5), (3.5, 7, 0.7), (5, 7, 0.5)]
    factors = np.prod([during(*span) for span in spans], axis=0)
    assert star_fits(measures, factors, weekend={"work": 0.5})


def test_the_closed_form_notices_if_a_twentieth_too_many_offers_stand():
    assert not star_fits([isolation(delay=1, days=2.5, keeps={"all": 0.42})], during(2, 4.5, 0.4))


@pytest.mark.parametrize(("per_day", "last"), [(2.75, 40), (0.5, 40), (4, 5.5), (1000, 40)])
def test_no_more_doses_are_given_than_the_day_allows(per_day, last):
    measure = vaccination(order=["65+", "20-64"], first=2.5, last=last, per_day=per_day, uptake=0.8)
    study = PLAIN | {"measures": [measure]}
    daily = columns(fcbm.spread(VILLAGE, study=study, runs=3, rng=1).daily)
    willing = round(0.8 * 8) + round(0.8 * 16)
    allowed = np.floor(per_day * (np.clip(np.arange(END + 1), 2.5, last) - 2.5))
    assert (daily["doses"].reshape(3, -1).cumsum(axis=1) == np.minimum(allowed, willing)).all()


@pytest.mark.parametrize(
    ("day", "spared"),
    [
        (3.1, [0, 0, 0]),
        (4.1, [4, 0, 0]),
        (4.9, [6, 1, 0]),
        (6.1, [6, 6, 0]),
        (7.1, [6, 6, 4]),
        (30, [6, 6, 12]),
    ],
)
def test_doses_go_by_the_order_of_ages_and_by_chance_within_them(day, spared):
    """On that day a hub infects at once all who are not yet protected. It is in no queue."""
    order, runs = ["65+", "5-19", "20-64"], 300
    age = np.array([0, *AGE])
    star = network_of(age, {"work": [(0, leaf) for leaf in range(1, len(age))]})
    study = {
        "disease": {"rate": 1e6, "latent": f"fixed:{day}", "infectious": "fixed:0.01"},
        "seeds": {"nodes": [0]},
        "measures": [vaccination(order=order, first=1, per_day=4, uptake=0.75, delay=2)],
    }
    rows = columns(fcbm.spread(star, study=study, runs=runs, rng=1, infections=True).infections)
    is_spared = np.ones((len(age), runs), bool)
    is_spared[rows["id"], rows["run"]] = False
    for span, count in zip(order, spared, strict=True):
        group = is_spared[is_aged(age, span)]
        assert (group.sum(axis=0) == count).all()
        low, high = stats.binom.interval(1 - FALSE_ALARM / len(age), runs, count / len(group))
        assert low <= group.sum(axis=1).min() <= group.sum(axis=1).max() <= high


def spans_from(counts, measure):
    """When a triggered measure should hold, by a column of `daily`."""
    when, holds, until = measure["when"], [], 0
    scale = len(AGE) / when.get("per", len(AGE))
    for day in range(END):
        count = counts[max(day + 1 - when.get("within", 1), 0) : day + 1].sum()
        if day >= until and count > when["above"] * scale:
            until = day + when.get("days", measure.get("days", np.inf))
        if count < when.get("below", 0) * scale or day < measure.get("first", 0):
            until = 0
        if day < (stop := min(until, day + 1, measure.get("last", END))):
            first = holds.pop()[0] if holds and holds[-1][1] == day else day
            holds.append((first, stop))
    return holds


@pytest.mark.parametrize(
    "measure",
    [
        MEASURES["trigger with days"],
        MEASURES["trigger with below"],
        change(0.5, when={"above": 2}),
        change(0.5, when={"above": 1}, days=2, first=2.5, last=12.5),
        change(2, when={"outcome": "death", "above": 25, "below": 20, "per": 800, "within": 4}),
        *TOGETHER[-2:],
    ],
)
def test_a_trigger_fires_on_the_day_that_the_tables_say(measure):
    result = fcbm.spread(VILLAGE, study=PLAIN | {"measures": [measure]}, runs=100, rng=1)
    daily, spans = columns(result.daily), columns(result.measures)
    counts = daily[f"new_{measure['when'].get('outcome', 'infections')}"].reshape(100, END + 1)
    assert len(spans["run"]) > 50
    for run in range(100):
        own = (spans["run"] == run) & (spans["first"] < END)
        found = zip(spans["first"][own], np.minimum(spans["last"][own], END), strict=True)
        assert list(found) == spans_from(counts[run], measure)


def by_scenario(study, runs=100):
    """Each one's infections, as rows of numbers. The first is the run, and the second the day."""
    table = fcbm.spread(VILLAGE, study=study, runs=runs, rng=1, infections=True).infections
    names = np.array(table["scenario"].to_pylist())
    rows = np.column_stack([table[name] for name in ("run", "day", "id", "infector", *OUTCOMES)])
    return {name: np.nan_to_num(rows[names == name], nan=-1) for name in set(names)}


IDLE = {
    "factor 1": change(1, first=3, last=9),
    "factor 1 with ages": change(1, ages="20-64", first=3, last=9),
    "factor 1 with a trigger": change(1, when={"above": 1}, days=2),
    "trigger out of reach": change(3, when={"above": 1000}),
    "nobody isolates": isolation(share=0),
    "isolation keeps all": isolation(keeps={"all": 1}),
    "isolation for no days": isolation(days=0),
    "nobody tells": quarantine(share=0),
    "nobody is traced": quarantine(traced={"all": 0}),
    "quarantine keeps all": quarantine(keeps={"all": 1}),
    "no efficacy": vaccination(per_day=5, efficacy={"infection": 0, "death": 0}),
    "no doses": vaccination(per_day=0),
    "no uptake": vaccination(per_day=5, uptake=0),
}


@pytest.mark.parametrize("others", [[], TOGETHER], ids=["alone", "among others"])
def test_a_measure_that_does_nothing_changes_no_infection(others):
    study = VARIED | {"measures": others}
    found = by_scenario(study | {"scenarios": {name: [idle] for name, idle in IDLE.items()}})
    without = by_scenario(study)["baseline"]
    assert [name for name in ("baseline", *IDLE) if not np.array_equal(found[name], without)] == []


@pytest.mark.parametrize("others", [[], TOGETHER], ids=["alone", "among others"])
def test_scenarios_are_equal_until_their_measures_differ(others):
    scenarios = {name: [measure | {"first": 8, "last": 20}] for name, measure in MEASURES.items()}
    found = by_scenario(VARIED | {"measures": others, "scenarios": scenarios})
    early = {name: rows[rows[:, 1] < 8] for name, rows in found.items()}
    for name in scenarios:
        assert np.array_equal(early[name], early["baseline"]), name
        assert not np.array_equal(found[name], found["baseline"]), name


def test_a_scenario_is_the_baseline_until_its_trigger_fires():
    study = PLAIN | {"scenarios": {"surge": [change(3, when={"above": 4, "within": 1})]}}
    spans = columns(fcbm.spread(VILLAGE, study=study, runs=100, rng=1).measures)
    fired = np.full(100, np.inf)
    fired[spans["run"]] = spans["first"]
    assert 10 < len(spans["run"]) < 90
    one, other = (r[r[:, 1] < fired[r[:, 0].astype(int)]] for r in by_scenario(study).values())
    assert np.array_equal(one, other)


def test_threads_change_no_table():
    unknown = change({"between": [0.2, 2]}, first=5)
    for extra in (MEASURES["isolation"], unknown):
        study = VARIED | {"measures": TOGETHER, "scenarios": {"more": [extra]}}
        one, other = (
            fcbm.spread(VILLAGE, study=study, runs=40, rng=1, infections=True, threads=threads)
            for threads in (1, 3)
        )
        for name in ("daily", "totals", "draws", "infections", "measures"):
            np.testing.assert_equal(columns(getattr(one, name)), columns(getattr(other, name)))


@pytest.mark.parametrize("kind", ["change", "quarantine"])
def test_on_ties_that_turn_over_an_idle_measure_changes_no_infection(kind):
    """With one, every spell is listed. Without, those that cannot infect are left out."""
    model = fcbm.fit_spatial(fcbm.disk_city(1500, rng=1), rng=1).with_ties(tie_days=2)
    disease = {
        "rate": 0.02,
        "dispersion": 0.7,
        "weekend": {"all": 1.8},
        "susceptibility": {"0-39": 2, "40+": 0.5},
    }
    idle = {"change": {"factor": 1}, "quarantine": {"after": "infectious", "share": 0}}[kind]
    without, beside = (
        fcbm.spread(
            model, study={"disease": disease, "measures": own}, infections=True, runs=3, rng=1
        )
        for own in ([], [{"kind": kind, **idle}])
    )
    assert without.attack_rate.max() > 0.3
    assert without.infections.equals(beside.infections)
