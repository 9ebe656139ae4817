"""`calibrate` and `--fitted`, as users run them."""

import json
import shlex
import shutil
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import fcbm
from fcbm import FCBMWarning, InputError
from fcbm.calibration.trials import Trials
from fcbm.cli.main import run

STUDY = """
begin = 2020-02-03
end = 2020-04-12

[disease]
rate = { between = [0.02, 0.1] }
latent = "gamma:2,1"
outcomes.admission = { chance = 0.2, delay = "gamma:5,2", stay = "gamma:4,2" }

[seeds]
count = 20

[[measures]]
kind = "change"
factor = { between = [0.05, 0.9], name = "lockdown" }
first = 2020-02-20

[[observed]]
outcome = "admission"
file = "counts.csv"
column = "new_admission"
last = 2020-03-22
"""
SCENARIOS = """
[[scenarios.sooner]]
kind = "change"
factor = "lockdown"
first = 2020-02-13
last = 2020-02-20

[[scenarios.trace]]
kind = "quarantine"
after = "admission"
share = { between = [0.5, 1] }
"""
TRUTH = {"disease.rate": 0.05, "lockdown": 0.4}


def fcbm_(line, code=0):
    assert run(shlex.split(line)) == code


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A town, its counts, the study and the fit."""
    folder = tmp_path_factory.mktemp("calibration")
    fcbm_(f"generate --size 1500 --mean-degree 8 --seed 1 --no-report --quiet --out {folder}/town")
    true = tomllib.loads(STUDY)
    true["disease"]["rate"], true["measures"][0]["factor"] = TRUTH.values()
    pyarrow.csv.write_csv(
        fcbm.spread(folder / "town", study=true, rng=1).daily, folder / "counts.csv"
    )
    (folder / "study.toml").write_text(STUDY)
    fcbm_(
        f"calibrate {folder}/town --study {folder}/study.toml --seed 2 --runs 60 --out {folder}/fit"
    )
    return folder


@pytest.fixture
def here(home, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(home, tmp_path / "moved"))


def study_with(text="", **keys):
    return tomllib.loads(STUDY + text) | keys


def record(folder):
    return json.loads(Path(folder, "run.json").read_text())


def test_the_fit_holds_the_truth_and_says_what_it_saw(here):
    facts, fit = record("fit"), pq.read_table("fit/fit.parquet").to_pandas()
    assert 100 <= facts["effective_runs"] < facts["runs_tried"]
    draws = pq.read_table("fit/draws.parquet")
    for name, true in TRUTH.items():
        values, prior = draws[name].to_numpy(), facts["fit"]["unknowns"][name]["prior"]
        assert abs(values.mean() - true) < 3.5 * values.std() < prior["high"] - prior["low"]
    assert list(fit) == [
        "outcome",
        "first",
        "last",
        "observed",
        "fitted",
        "median",
        "lower",
        "upper",
        "series",
    ]
    assert fit["fitted"].tolist() == 7 * [True] + 3 * [False]
    assert (fit["first"][6], fit["last"][6]) == (date(2020, 3, 16), date(2020, 3, 22))
    assert (
        fit["observed"].sum() == pc.sum(pyarrow.csv.read_csv("counts.csv")["new_admission"]).as_py()
    )
    assert fit["observed"].between(fit["lower"], fit["upper"]).sum() >= 8
    page = Path("fit/report.html").read_text()
    Path("fit/report.html").unlink()
    fcbm_("report fit")
    for part in ("admissions, beside the runs", "lockdown, before and after", "cannot tell apart"):
        assert part in page and part in Path("fit/report.html").read_text()


def test_one_seed_gives_one_result_whatever_does_the_work(here, client):
    for how in ({"threads": 1}, {"client": client}):
        fit = fcbm.calibrate("town", study="study.toml", runs=60, rng=2, **how)
        for name in ("draws", "daily", "totals", "fit"):
            stored = pq.read_table(f"fit/{name}.parquet")
            assert getattr(fit, name).to_pydict() == stored.to_pydict()
    assert fit.runs_tried == record("fit")["runs_tried"]
    assert f"of {fit.runs_tried:,}" in repr(fit) and "counts.csv" in fit.notes[0]


def test_it_resumes_without_running_again(here, monkeypatch):
    real, firsts = Trials.run, []

    def watched(self, task):
        firsts.append(task[0])
        if task[0] >= 400 and not Path("stopped").exists():
            raise fcbm.FCBMError("stopped")
        return real(self, task)

    monkeypatch.setattr(Trials, "run", watched)
    line = (
        "calibrate town --study study.toml --seed 2 --runs 60 --format csv --no-report --out again"
    )
    fcbm_(line, 1)
    Path("stopped").touch()
    firsts.clear()
    fcbm_(f"{line} --resume")
    assert min(firsts) == 400
    assert record("again")["fit"] == record("fit")["fit"]
    assert (
        pyarrow.csv.read_csv("again/fit.csv").to_pydict()
        == pq.read_table("fit/fit.parquet").to_pydict()
    )
    assert not list(Path("again").glob("tried*"))


def test_the_baseline_repeats_the_fitted_runs(here):
    Path("more.toml").write_text(STUDY.replace("04-12", "06-30") + SCENARIOS)
    fcbm_("spread town --study more.toml --fitted fit --out what-if")
    daily, draws = (pq.read_table(f"what-if/{name}.parquet") for name in ("daily", "draws"))
    same = daily.filter((pc.field("scenario") == "baseline") & (pc.field("day") <= 69))
    assert same.to_pydict() == pq.read_table("fit/daily.parquet").to_pydict()
    assert draws["lockdown"] == pq.read_table("fit/draws.parquet")["lockdown"]
    assert len(set(draws["scenarios.trace[1].share"].to_pylist())) == 60
    assert record("what-if")["figures"]["answer"]["sooner"]["averted"]["new_infections"]["mean"] > 0
    short = fcbm.spread("town", study=study_with(end=20), fitted="fit").daily
    assert short.to_pydict() == same.filter(pc.field("day") <= 20).to_pydict()
    assert "beside the runs" in Path("what-if/report.html").read_text()


@pytest.mark.filterwarnings("ignore::fcbm.errors.FCBMWarning")
@pytest.mark.parametrize("tie_days", [None, 4])
def test_so_it_does_on_a_model(here, tie_days):
    model = fcbm.fit_spatial(fcbm.disk_city(1500, rng=1), mean_degree=8, rng=1)
    model = model.with_ties(tie_days=tie_days)
    fit = fcbm.calibrate(model, study=study_with(SCENARIOS), runs=8, max_runs=40, rng=3)
    again = fcbm.spread(model, study=study_with(SCENARIOS), fitted=fit, runs=5)
    assert again.attack_rate.tolist() == fit.attack_rate[:5].tolist()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("spread town --study study.toml --fitted fit --latent 3", "in disease.latent"),
        ("spread town --study study.toml --fitted fit --change all=0@5-9", "in measures,"),
        ("spread town --study study.toml --fitted fit --runs 61", "The fit has 60 runs"),
        ("spread town --study study.toml --fitted town", "holds no fit"),
        ("spread town --fitted fit", "needs the study"),
        ("spread other --study study.toml --fitted fit", "do not repeat on this network"),
        ("spread small --study study.toml --fitted fit", "fitted on 1,500 people"),
        ("calibrate town", "Give --study"),
        ("calibrate town --study study.toml --max-runs 0", "--max-runs 0"),
    ],
)
def test_refusals(here, capsys, line, words):
    if "other" in line:
        fcbm_("sample town --seed 9 --no-report --out other")
    if "small" in line:
        fcbm_("generate --size 300 --seed 9 --no-report --out small")
    fcbm_(f"{line} --out refused", 2)
    assert words in capsys.readouterr().err


def observed(**keys):
    return [study_with()["observed"][0] | keys]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"observed": []}, "nothing to fit to"),
        ({"observed": observed(fitted=False)}, "held out"),
        ({"observed": observed(file="none.csv")}, r"observed\[1\]: .*none.csv"),
        ({"observed": observed(counts="total")}, "all are .*cumulative"),
        ({"observed": observed(outcome="admissions")}, "nearest is admission"),
        ({"observed": observed(outcome="infection", counts="current")}, "no stay"),
        ({"observed": observed(last={"between": [30, 40]})}, "cannot be unknown"),
        ({"observed": observed(reported=30)}, "For 30%"),
        ({"observed": observed(tested=10)}, "either a file"),
        ({"observed": [{"on": 9, "tested": 10, "positive": 11}]}, "positive=11"),
        ({"observed": observed(ages="200+")}, "Nobody"),
        (
            {"observed": observed(file=pyarrow.table({"day": [9], "new_admission": [1501]}))},
            "the network has 1,500",
        ),
        ({"disease": {"outcomes": {"admission": {}}}, "measures": []}, "no unknown"),
    ],
)
def test_wrong_studies(here, keys, words):
    with pytest.raises(InputError, match=words):
        fcbm.calibrate("town", study=study_with(**keys))


def cautions(study, **keywords):
    with pytest.warns(FCBMWarning) as caught:
        fit = fcbm.calibrate("town", study=study, rng=1, runs=50, threads=1, **keywords)
    assert all(str(warning.message) in fit.notes for warning in caught)
    return fit, " ".join(str(warning.message) for warning in caught)


def test_too_few_runs_are_not_trusted(here):
    fit, said = cautions(study_with(), max_runs=150)
    assert fit.runs_tried == 150 and "cannot be trusted" in said and "max_runs=10000" in said
    with pytest.warns(FCBMWarning, match="cannot be trusted"):
        fcbm.spread("town", study=study_with(), fitted=fit, runs=2)


def test_a_bound_that_binds_and_an_unknown_that_nothing_shows(here):
    study = study_with()
    study["measures"][0]["factor"]["between"] = [0.6, 2]
    study["disease"]["outcomes"]["admission"]["stay"] = {"between": [2, 9]}
    said = cautions(study)[1]
    assert "lockdown is pressed against its lower bound of 0.6" in said
    assert "nothing about disease.outcomes.admission.stay" in said
    assert "disease.rate" not in said


def test_counts_that_the_model_cannot_follow(here):
    waves = np.random.default_rng(0).poisson(3 + 3 * np.cos(np.arange(70) / 5))
    file = pyarrow.table({"day": np.arange(70), "n": waves})
    said = cautions(study_with(observed=[{"outcome": "admission", "file": file}]))[1]
    assert "cannot follow the admissions of observed[1]" in said


@pytest.mark.verify
def test_several_series_and_eight_unknowns():
    town = fcbm.fit_layers(fcbm.disk_city(3000, rng=1), rng=1).sample(rng=1)

    def unknown(low, high, name):
        return {"between": [low, high], "name": name}

    admission = {
        "chance": unknown(0.05, 0.3, "admitted"),
        "delay": "gamma:6,3",
        "stay": "gamma:5,3",
    }
    outcomes = {
        "admission": admission,
        "case": {"chance": {"0-39": 0.2, "40+": 0.5}, "delay": unknown(2, 8, "lag")},
    }
    disease = {"rate": unknown(0.02, 0.05, "rate"), "latent": "gamma:3,1", "outcomes": outcomes}
    cut = {"kind": "change", "factor": unknown(0.1, 0.6, "cut"), "first": unknown(15, 30, "when")}
    study = {
        "end": 84,
        "disease": disease | {"layer_weights": {"home": unknown(1, 3, "home")}},
        "seeds": {"count": unknown(20, 80, "seeds")},
        "measures": [cut],
    }
    truth = fcbm.spread(town, study=study, rng=1, infections=True)
    rng, cases = np.random.default_rng(0), truth.infections.to_pandas()
    old = cases["case"][town.attributes["age"][cases["id"]] >= 40].dropna()
    by_day = rng.binomial(np.bincount(np.ceil(old).astype(int), minlength=85), 0.6)
    positive = rng.binomial(400, (cases["day"] <= 50).sum() / 3000)
    study["observed"] = [
        {
            "outcome": "admission",
            "file": truth.daily,
            "column": "in_admission",
            "counts": "current",
        },
        {
            "outcome": "case",
            "ages": "40+",
            "file": pyarrow.table({"day": range(85), "n": by_day}),
            "reported": unknown(0.3, 1, "reported"),
        },
        {"on": 50, "tested": 400, "positive": positive},
    ]
    with pytest.warns(FCBMWarning, match="taught nothing|pressed"):
        fit = fcbm.calibrate(town, study=study, rng=2, threads=1)
    assert fit.effective_runs >= 100
    for name in fit.draws.column_names[1:]:
        values, true = (
            fit.draws[name].to_numpy(),
            truth.draws[name][0].as_py() if name != "reported" else 0.6,
        )
        assert abs(values.mean() - true) < 3.5 * values.std(), name
    assert abs(fit.attack_rate.mean() - truth.attack_rate[0]) < 3.5 * fit.attack_rate.std() < 0.12
