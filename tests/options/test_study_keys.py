"""A study is read as it was meant, or refused with its file, its key and a way out."""

import re
from datetime import date, datetime

import numpy as np
import pytest

import fcbm
from fcbm.options.spread import Shorthand
from fcbm.options.study import Plans
from fcbm.options.unknowns import Unknown

BEGIN = "begin = 2020-02-03\n"
CHANGE = '[[measures]]\nkind = "change"\nfactor = 0.5\n'
COVID = '[disease]\nlike = "covid-19"\n'
ISOLATION = f'{COVID}[[measures]]\nkind = "isolation"\n'
VACCINE = f'{COVID}[[measures]]\nkind = "vaccination"\nper_day = 5\n'


@pytest.fixture
def read(tmp_path):
    def plans_of(text, encoding="utf-8", **keywords):
        (path := tmp_path / "own.toml").write_text(text, encoding)
        return Plans(Shorthand(study=path, **keywords).written_out().to_dict())

    return plans_of


def refusal(read, text):
    with pytest.raises(fcbm.InputError, match=r"own\.toml") as caught:
        read(text)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "typo", "key"),
    [
        ("begn = 2020-02-03", "begn", "begn"),
        ("[desease]\nr0 = 2", "desease", "desease"),
        ("[disease]\nR0 = 2", "R0", "disease.R0"),
        ('[disease]\nlike = "covd"', "covd", "built-in disease"),
        ("[disease.outcomes]\na = {chance = 1}\nb = {chanse = 1}", "chanse", "outcomes.b.chanse"),
        ('[disease.outcomes]\na = {after = "infectous"}', "infectous", "outcomes.a.after"),
        ('[disease]\nr0 = {between = [2, 4], scal = "log"}', "scal", "disease.r0.scal"),
        ('[disease]\nr0 = {between = [2, 4], scale = "logg"}', "logg", "disease.r0.scale"),
        ('[[measures]]\nkind = "CHANGE"\nfactor = 1', "CHANGE", "measures[1].kind"),
        (CHANGE + "when = {abve = 3}", "abve", "measures[1].when.abve"),
        (COVID + CHANGE + 'when = {above = 3, outcome = "deth"}', "deth", "when.outcome"),
        ('[[scenarios.b]]\nkind = "change"\nfactr = 1', "factr", "scenarios.b[1].factr"),
        (ISOLATION + 'after = "symptom"', "symptom", "measures[1].after"),
        (VACCINE + "efficacy = {deth = 0.8}", "deth", "measures[1].efficacy"),
        (CHANGE + 'first = {between = [1, 2], name = "day"}\ndays = "dy"', "dy", "[1].days"),
    ],
)
def test_the_nearest_name_mends_a_misspelling(read, text, typo, key):
    message = refusal(read, text)
    assert key in message
    best, known = re.search(r"The nearest is (\S+); all are (.*?)\.$", message).groups()
    assert len(known.split()) == len(set(known.split()))
    read(text.replace(typo, best))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("[immune]\n65+ = 0.3", "line 2"),
        ("r0 = 3", "under [disease]"),
        ("[disease]\nr0 = 2\nend = 50", "at its top"),
        ("self = 3", "no key self"),
        ("between = [1, 2]", "no key between"),
        ('disease = "covid-19"', "disease = { like = ... }"),
        ('[measures]\nkind = "change"', "[[measures]]"),
        ("[[measures]]\nfactor = 1", "measures[1] has no kind"),
        ('[[scenarios.baseline]]\nkind = "change"\nfactor = 1', "scenarios.baseline"),
        ('[[scenarios.""]]\nkind = "change"\nfactor = 1', "no name"),
        ('[disease.outcomes]\na = {after = "b"}\nb = {after = "a"}', "a → b → a"),
        ("[disease.outcomes]\nrun = {chance = 1}", "'run'"),
        ('[disease]\nsusceptibility = {"0-20" = 1, "20+" = 1}', "0-20 and 20+, which overlap"),
        ('[disease]\nsusceptibility = {"0-17" = 1, "20+" = 1}', "gap at the ages 18-19"),
        ("[disease]\nsusceptibility = true", "disease.susceptibility"),
        (VACCINE + 'order = ["65+", "18+"]', "overlap"),
        (CHANGE + "ages = [18, 65]", '"18-64"'),
        (CHANGE + "layers = []", "layers is empty"),
        (CHANGE + "first = 2020-03-01", "measures[1].first is a date, and the study has no begin"),
        (BEGIN + 'end = "03/04/2020"', "2020-03-04 or 2020-04-03"),
        (BEGIN + 'end = "2020-02-30"', "is no date"),
        (BEGIN + "end = 2020-01-01", "before the study's begin"),
        ("begin = 9999-12-30", "too late"),
        ('[disease]\nr0 = "2.5"', "disease.r0='2.5' must be a number"),
        ("[disease]\nr0 = {betwen = [2, 4]}", "{ between = [2, 4] }"),
        ("[disease]\nr0 = {between = [4, 2]}", "disease.r0.between"),
        ("[disease]\nr0 = {between = [true, 2]}", "disease.r0.between"),
        ("[disease]\nr0 = {between = [-1, 2]}", "r0=-1"),
        ('[disease]\nr0 = {between = [0, 4], scale = "log"}', "above 0"),
        ("[seeds]\ncount = {between = [1.2, 1.4]}", "whole numbers"),
        ("[seeds]\ncount = 3\nnodes = [1, 2]", "not both"),
        (CHANGE + "first = {between = [0, 20]}\nlast = {between = [10, 30]}", "20 to day 10"),
        (
            CHANGE + 'first = {between = [1, 9], name = "a"}\n'
            f'{CHANGE}first = {{between = [0, 5]}}\nlast = "a"',
            "measures[2]: A measure holds from day 5 to day 1",
        ),
        (CHANGE + "below = 1", "a when"),
        (CHANGE + "when = {above = 3}\nbelow = 5", "below=5"),
        (CHANGE + "when = {above = 3, below = 0}", "no count is below 0"),
        (CHANGE + "when = {above = 3, days = 5}\ndays = 7", "both in when and beside it"),
    ],
)
def test_a_wrong_study_is_refused_with_its_cause(read, text, words):
    assert words in refusal(read, text)


def test_below_and_days_mean_the_same_beside_when(read):
    inside = read(CHANGE + "when = {above = 3, below = 1, days = 9}").typical.measures[0]
    beside = read(CHANGE + "when = {above = 3}\nbelow = 1\ndays = 9").typical.measures[0]
    assert inside.when == beside.when and beside.when.below == 1 and beside.lasts == 9
    each = read(ISOLATION + "when = {above = 3, days = 30}\ndays = 9").typical.measures[0]
    assert (each.lasts, each.days) == (30, 9)


@pytest.mark.parametrize("end", ["2020-04-17", '"2020-04-17"', '"17/04/2020"', '"4/17/2020"', "74"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_clear_date_is_its_day(read, end, encoding):
    assert read(f"{BEGIN}end = {end}", encoding).typical.end == 74


def test_days_count_from_the_midnight_of_begin():
    plan = Plans({"begin": datetime(2020, 2, 3, 12), "end": date(2020, 2, 5)}).typical
    assert (plan.begin, plan.end) == (date(2020, 2, 3), 2)


def test_own_names_may_be_those_of_keys(read):
    plans = read(
        "[disease.outcomes]\nbetween = {chance = 1}\ncount = {chance = 1}\n"
        '[[scenarios.between]]\nkind = "vaccination"\nper_day = 1\n'
        "efficacy = {count = {between = [0.2, 0.4]}}"
    )
    assert plans.typical.scenarios["between"][0].efficacy == {"count": pytest.approx(0.3)}


def test_an_unknown_is_whole_wherever_it_counts_people(read):
    plans = read('[disease]\nr0 = {between = [1, 3], name = "a"}\n[seeds]\ncount = "a"')
    values = [plans.unknowns["a"].at(q) for q in (np.arange(300) + 0.5) / 300]
    assert values == [1] * 100 + [2] * 100 + [3] * 100
    assert [Unknown(5, 500, True, True).at(q) for q in (0, 1)] == [5, 500]


def test_keywords_override_a_file(read):
    text = "[disease]\nrate = 1\nlatent = 2\n[seeds]\nnodes = [1]\nlast = 4\n"
    text += f'[immune]\n"0-9" = 1\n{CHANGE}'
    plan = read(text, r0=3, seeds=7, immune={"65+": 0.5}, changes=[("all", 0, 1, 2)]).typical
    assert (plan.disease.rate, plan.disease.r0, plan.disease.latent.mean) == (None, 3, 2)
    assert (plan.seeds.nodes, plan.seeds.count, plan.seeds.last) == (None, 7, 4)
    assert plan.immune.given == {"65+": 0.5}
    assert [measure.factor for measure in plan.measures] == [0.5, 0]
    assert read("[seeds]\ncount = 3\nnear = [0, 0]", seeds=["ann"]).typical.seeds.near is None
    with pytest.raises(fcbm.InputError, match=r"^r0=-1"):
        read(text, r0=-1)


def test_a_file_of_measures_may_leave_the_disease_to_a_keyword(read):
    measures = '[[measures]]\nkind = "isolation"\nafter = "symptoms"'
    assert read(measures, disease="influenza").typical.disease.like == "influenza"
    assert read(COVID, disease="measles").typical.disease.like == "measles"
    with pytest.warns(fcbm.FCBMWarning, match="own r0 replace those of measles"):
        read(COVID + "r0 = 3", disease="measles")
