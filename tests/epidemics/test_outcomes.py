"""Outcomes follow their chances, delays and stays, and every table tells the same story."""

import numpy as np
import pytest
from scipy import stats

import fcbm

FALSE_ALARM = 1e-5  # of each of some thirty comparisons
PEOPLE, RUNS, LATENT = 2000, 20, 2
AGE = np.arange(PEOPLE) % 100
RING = fcbm.Network(
    PEOPLE,
    np.array([(k, k + gap) for gap in (1, 7, 45) for k in range(PEOPLE - gap)]),
    {"age": AGE},
)
# An outcome may be listed before the one that it follows.
OUTCOMES = {
    "ventilation": {"after": "admission", "chance": 0.5, "delay": "exponential:2", "stay": 3.5},
    "symptoms": {"after": "infectious", "chance": 0.6, "delay": "gamma:2,1"},
    "admission": {
        "after": "symptoms",
        "chance": {"0-17": 0, "18-62": 0.2, "63+": 0.7},
        "delay": "lognormal:5,3",
        "stay": "gamma:8,6",
    },
    "death": {"chance": {"0-89": 0.1, "90+": 1}, "delay": "gamma:21,8"},
}
STUDY = {
    "disease": {"rate": 0.3, "latent": f"fixed:{LATENT}", "outcomes": OUTCOMES},
    "seeds": {"count": 40},
}


def gamma(mean, sd):
    return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)


def lognormal(mean, sd):
    spread = 1 + (sd / mean) ** 2
    return stats.lognorm(np.sqrt(np.log(spread)), scale=mean / np.sqrt(spread))


def columns(table):
    return {name: table[name].to_numpy() for name in table.column_names}


def tables(study, runs=RUNS):
    result = fcbm.spread(RING, study=study, runs=runs, rng=1, infections=True)
    cases = columns(result.infections)
    cases |= {"infection": cases["day"], "infectious": cases["day"] + LATENT}
    return cases | {"age": AGE[cases["id"]]}, columns(result.daily), columns(result.totals)


@pytest.fixture(scope="module")
def whole():
    return tables(STUDY)


@pytest.fixture(scope="module", params=["whole", "cut short"])
def either(request, whole):
    return whole if request.param == "whole" else tables(STUDY | {"end": 15})


def has_chance(happened, chance):
    assert len(happened) > 200
    return stats.binomtest(int(happened.sum()), len(happened), chance).pvalue > FALSE_ALARM


@pytest.mark.parametrize(
    ("name", "youngest", "oldest", "chance"),
    [
        ("symptoms", 0, 99, 0.6),
        ("admission", 0, 17, 0),
        ("admission", 18, 18, 0.2),
        ("admission", 19, 61, 0.2),
        ("admission", 62, 62, 0.2),
        ("admission", 63, 63, 0.7),
        ("admission", 64, 99, 0.7),
        ("ventilation", 0, 99, 0.5),
        ("death", 0, 89, 0.1),
        ("death", 90, 99, 1),
    ],
)
def test_an_outcome_has_its_chance_once_the_one_before_has_happened(
    whole, name, youngest, oldest, chance
):
    cases = whole[0]
    may, did = (~np.isnan(cases[key]) for key in (OUTCOMES[name].get("after", "day"), name))
    assert not (did & ~may).any()
    assert has_chance(did[may & (youngest <= cases["age"]) & (cases["age"] <= oldest)], chance)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("symptoms", gamma(2, 1)),
        ("admission", lognormal(5, 3)),
        ("ventilation", stats.expon(scale=2)),
        ("death", gamma(21, 8)),
    ],
)
def test_an_outcome_comes_after_its_delay(whole, name, law):
    delays = whole[0][name] - whole[0][OUTCOMES[name].get("after", "infection")]
    assert stats.kstest(delays[~np.isnan(delays)], law.cdf).pvalue > FALSE_ALARM


def test_outcomes_are_drawn_apart(whole):
    cases = whole[0]
    died = ~np.isnan(cases["death"])
    assert has_chance(~np.isnan(cases["symptoms"][died]), 0.6)
    both = died & ~np.isnan(cases["symptoms"])
    delays = (cases[name][both] - cases["day"][both] for name in ("symptoms", "death"))
    assert stats.spearmanr(*delays).pvalue > FALSE_ALARM


def test_the_daily_table_counts_each_outcome_on_its_day(either):
    cases, daily, _ = either
    assert {name for name in daily if name.startswith("in_")} == {"in_admission", "in_ventilation"}
    for run in range(RUNS):
        rows, own = daily["run"] == run, cases["run"] == run
        for name in OUTCOMES:
            days = cases[name][own & ~np.isnan(cases[name])]
            counts = np.bincount(np.ceil(days).astype(int), minlength=rows.sum())
            assert np.array_equal(daily[f"new_{name}"][rows], counts)
        since = daily["day"][rows, None] - cases["ventilation"][own]
        assert np.array_equal(daily["in_ventilation"][rows], ((since >= 0) & (since < 3.5)).sum(1))


def test_the_totals_count_each_outcome_by_age(either):
    cases, _, totals = either
    bands = [f"{low}-{low + 4}" for low in range(0, 85, 5)] + ["85+"]
    assert totals["ages"].tolist() == bands * RUNS
    assert totals["people"].tolist() == ([100] * 17 + [300]) * RUNS
    row = cases["run"] * len(bands) + np.minimum(cases["age"] // 5, 17)
    for name in ("infection", *OUTCOMES):
        assert np.array_equal(totals[name], np.bincount(row, ~np.isnan(cases[name])))


def test_beds_follow_the_admissions_and_their_stay(whole):
    """Given the days of admission, the beds of one day are a sum of independent trials."""
    cases, daily, _ = whole
    admitted = cases["admission"][~np.isnan(cases["admission"])]
    for day in (8, 15, 25, 40, 55):
        chances = gamma(8, 6).sf(day - admitted[admitted <= day])
        gap = daily["in_admission"][daily["day"] == day].sum() - chances.sum()
        assert abs(gap) < stats.norm.isf(FALSE_ALARM / 2) * np.sqrt(chances @ (1 - chances))
    # A stay covers as many whole times as it has days, give or take at most a half.
    error = np.hypot(6, 0.5) / np.sqrt(len(admitted))
    mean_stay = daily["in_admission"].sum() / len(admitted)
    assert abs(mean_stay - 8) < stats.norm.isf(FALSE_ALARM / 2) * error


def test_a_run_goes_on_until_the_last_bed_is_empty(whole):
    daily = whole[1]
    is_last = np.append(np.diff(daily["run"]) != 0, True)
    assert not daily["in_admission"][is_last].any() and not daily["in_ventilation"][is_last].any()


def test_an_end_changes_nothing_before_it(whole):
    daily = tables(STUDY | {"end": 15})[1]
    np.testing.assert_equal(daily, {k: v[whole[1]["day"] <= 15] for k, v in whole[1].items()})


def test_outcomes_that_no_measure_reads_change_no_infection(whole):
    cases = tables(STUDY | {"disease": STUDY["disease"] | {"outcomes": {}}})[0]
    np.testing.assert_equal(cases, {name: whole[0][name] for name in cases})


def test_a_vaccine_cuts_the_chance_of_those_who_were_protected_when_infected(whole):
    vaccine = {"kind": "vaccination", "first": 6, "per_day": 1e12, "delay": 4}
    cases = tables(STUDY | {"measures": [vaccine | {"efficacy": {"symptoms": 0.75}}]})[0]
    before, ill = cases["day"] < 10, ~np.isnan(cases["symptoms"])
    np.testing.assert_equal(cases["symptoms"][before], whole[0]["symptoms"][before])
    assert has_chance(ill[~before], 0.6 * 0.25)
    assert has_chance(~np.isnan(cases["admission"][~before & ill & (cases["age"] >= 63)]), 0.7)
    for name in ("id", "day", "death"):
        np.testing.assert_equal(cases[name], whole[0][name])
