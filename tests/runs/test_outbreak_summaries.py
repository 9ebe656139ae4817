"""What `fcbm spread` prints and plots is of all runs, and states nothing that was not checked."""

import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats

import fcbm
from fcbm.cli.main import run
from fcbm.report.outbreak_facts import Outcomes, nine_in_ten


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("summaries") / "town"
    assert run(f"generate --size 2000 --layers all --seed 1 --no-report --out {folder}") == 0
    return folder


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def page(folder):
    return html.unescape(Path(folder, "report.html").read_text("utf-8"))


def test_the_runs_in_which_a_measure_worked_are_counted(town, capsys):
    flags = "--r0 2 --seeds 3 --change all=0.3@5-30 --runs 30 --seed 1"
    assert run(f"spread {town} {flags} --out out") == 0
    printed, daily = capsys.readouterr().out, pq.read_table("out/daily.parquet").to_pandas()
    peaks = daily.groupby("run").infectious.max()
    cases = daily[daily.day > 0].groupby("run").new_infections.sum()
    large = cases >= 2000**0.5
    assert 0 < large.sum() < 30
    assert re.search(rf"All 30 runs +The {large.sum()} that took off", printed)
    assert re.search(rf"peak +{peaks.mean():,.0f} \(.*\) +{peaks[large].mean():,.0f}\b", printed)
    assert f"{large.sum()} of 30, or {large.mean():.0%}" in printed
    assert f"<b>{peaks.mean():,.0f}</b>" in page("out") and "over all 30 runs" in page("out")
    assert "used up" not in printed + page("out")
    digest = np.load("out/digest.npz")
    assert len(digest["by_layer"]) == len(digest["attack_by_age"]) == 30
    assert digest["cases"].sum() == pytest.approx(cases.mean() + 3)


def test_few_runs_have_no_range_of_nine_in_ten(town, capsys):
    assert run(f"spread {town} --rate 0.05 --runs 3 --seed 1 --out out") == 0
    for text in (capsys.readouterr().out, page("out")):
        assert "nine" not in text and "the lowest and the highest" in text


@pytest.mark.parametrize("runs", [20, 39, 50, 199])
def test_the_range_holds_one_more_run_nine_times_in_ten(runs):
    low, high = nine_in_ten(np.random.default_rng(1).random((runs, 20_000)))
    noise = 4 * 0.07 / 20_000**0.5
    assert 0.9 - noise < (high - low).mean() < 0.9 + 2 / (runs + 1)


def test_the_chance_of_taking_off_has_wilsons_interval():
    low, high = stats.binomtest(7, 30).proportion_ci(method="wilson")
    assert f"{low:.0%} to {high:.0%}" in Outcomes(*np.ones((3, 30)), np.arange(30) < 7).chance()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--r0 2 --seed 1 --change school=0@5-", "differ only by what was changed (--change)"),
        pytest.param(
            "--r0 2 --seed 1 --layer-weight home=3",
            "(--layer-weight), and in their rates",
            marks=pytest.mark.verify,
        ),
        pytest.param("--r0 2 --seed 2", "seeds of the draws differ", marks=pytest.mark.verify),
        pytest.param(
            "--r0 2 --seed 1 --runs 2", "numbers of runs differ", marks=pytest.mark.verify
        ),
    ],
)
def test_two_scenarios_are_said_to_differ_in_what_they_do(town, flags, said):
    assert run(f"spread {town} --r0 2 --seed 1 --no-report --out one") == 0
    assert run(f"spread {town} {flags} --no-report --out other") == 0
    assert run("report other --beside one") == 0
    assert said in page("other") and ("differ only" in page("other")) == ("only" in said)


def test_a_report_does_not_change_a_towns_identity(town, monkeypatch):
    shutil.copytree(town, "town")
    command = "spread town --rate 0.05 --runs 2 --seed 1 --no-report"
    assert run(f"{command} --out before") == 0
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("fcbm.runs.outbreak_run.write_digests", lambda *_: 1 / 0)
        run(f"{command} --out after")
    assert run("report town") == 0
    assert run(f"{command} --resume --out after") == 0
    assert run("report after --beside before") == 0
    assert "one seed and one source" in page("after")


def test_a_history_that_ends_within_a_day_counts_every_infection():
    history = fcbm.fit_degrees([8] * 2000).with_ties(tie_days=2).evolve(6.9, rng=1)
    with pytest.warns(fcbm.FCBMWarning, match="still going on day 6.9"):
        result = fcbm.spread(history, rate=0.1, rng=1)
    assert max(result.infections["day"].to_pylist()) > 6
    assert result.attack_rate[0] == len(result.infections) / 2000


def test_a_released_folder_is_shown_over_all_runs_and_says_what_it_lacks(capsys):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/0.2.0/outbreaks", "old")
    assert run("report old") == 0
    rates = json.loads(Path(folder, "run.json").read_bytes())["attack_rate"]
    assert f"<b>{np.mean(rates):.1%}</b>" in page("old") and "used up" not in page("old")
    assert "the 2 runs that took off, which are all" in page("old")
    assert "--r0 1.5" in capsys.readouterr().err
