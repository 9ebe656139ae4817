"""The answer to a study, against the tables of its run."""

import json

import pandas as pd
import pytest

import fcbm
from fcbm.cli.main import run

RUNS = 30
STUDY = """
end = 40
[disease]
r0 = 2.5
outcomes.admission = { chance = 0.02, delay = 3, stay = 4 }
[seeds]
count = 1
[[scenarios.brake]]
kind = "change"
factor = 0.1
when = { above = 5, days = 4 }
[[scenarios.never]]
kind = "change"
factor = 0
when = { above = 1e6 }
[[scenarios.vaccine]]
kind = "vaccination"
per_day = 7
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("answer")
    fcbm.save(fcbm.fit_spatial(fcbm.disk_city(1500, rng=1), rng=1), home / "model.npz")
    (home / "study.toml").write_text(STUDY)
    given = ["--study", home / "study.toml", "--runs", RUNS, "--seed", 1, "--out", home / "out"]
    assert run(list(map(str, ["spread", home / "model.npz", *given]))) == 0
    return home / "out"


def figures(folder):
    return json.loads((folder / "run.json").read_text())["figures"]


def by_run(folder, scenario):
    daily = pd.read_parquet(folder / "daily.parquet")
    return daily[daily.scenario == scenario].set_index("day").groupby("run")


def test_what_is_averted_is_taken_run_by_run(folder):
    gaps = (
        by_run(folder, "baseline").new_infections.sum()
        - by_run(folder, "brake").new_infections.sum()
    )
    averted = figures(folder)["answer"]["brake"]["averted"]["new_infections"]
    assert averted == pytest.approx({"mean": gaps.mean(), "low": gaps.min(), "high": gaps.max()})


def test_a_run_with_no_beds_has_no_day_of_their_peak(folder):
    beds = by_run(folder, "baseline").in_admission
    assert 0 < (beds.max() > 0).sum() < RUNS
    days = beds.idxmax()[beds.max() > 0]
    own = figures(folder)["answer"]["baseline"]["figures"]
    assert own["peak_day"]["mean"] == pytest.approx(days.mean())
    assert own["in_admission"]["mean"] == pytest.approx(beds.max().mean())


def test_it_says_where_the_runs_stop_and_what_the_measures_took(folder):
    going = (by_run(folder, "baseline").infectious.last() > 0).sum()
    spans = pd.read_parquet(folder / "measures.parquet").query("scenario == 'brake'")
    days = (spans["last"].clip(upper=40) - spans["first"]).sum() / RUNS
    page = (folder / "report.html").read_text()
    for words in (
        "only what happened by day 40",
        f"still cases then in {going} of {RUNS} runs of baseline",
        f"started {len(spans) / RUNS:.3g} times and held for {days:.0f} days",
        "In never, all × 0 never started",
        "In vaccine, 280 doses were given",
    ):
        assert words in page


def test_an_isolation_that_cuts_nothing_by_an_oversight_is_pointed_out():
    city = fcbm.fit_layers(fcbm.disk_city(1000, rng=1), layers="home,work", rng=1)
    isolation = {"kind": "isolation", "after": "infection", "keeps": {"home": 1}}
    with pytest.warns(fcbm.FCBMWarning, match="add all = 0"):
        fcbm.spread(city, study={"measures": [isolation]}, rate=0.1, rng=1)
