import csv
import itertools
import json
import signal
from pathlib import Path

import numpy as np
import pytest

from fcbm.cli.main import run
from fcbm.runs import paper

COLUMNS = "profile fitness mean_degree tv_sparse tv_simple tv_per_block tv_mixed_poisson"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    out = tmp_path_factory.mktemp("runs") / "paper"
    assert run(["paper", "--out", str(out), "--seed", "1", "--quiet"]) == 0
    return out


def earlier_result(folder):
    for name in paper.FILES:
        (folder / name).write_text("earlier")
    return contents(folder)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_nine_configurations_meet_their_bounds(result):
    with (result / "summary.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == COLUMNS.split()
    named = [(row.pop("profile"), row.pop("fitness")) for row in rows]
    assert named == list(itertools.product(paper.PROFILES, paper.FITNESSES))
    for row in rows:
        mean, sparse, simple, per_block, mixed_poisson = map(float, row.values())
        # Ten networks have about 1,250,000 independent edges among 100,000 people.
        assert abs(mean - 25) < 5 * 2 * np.sqrt(1_250_000) / 100_000
        assert 0 < sparse <= 0.03
        assert 0 < mixed_poisson <= 0.02 and mixed_poisson < min(simple, per_block)


def test_the_folder_holds_the_figure_and_the_seed(result):
    files = contents(result)
    assert set(files) == set(paper.FILES)
    assert files["figure.png"].startswith(b"\x89PNG") and files["figure.pdf"].startswith(b"%PDF")
    record = json.loads(files["paper.json"])
    again = paper.run_configuration("increasing", "exponential", record["seed"], record["samples"])
    assert again.row() == record["summary"][5]


def test_a_missing_tail_counts_in_the_distance():
    assert paper.total_variation(np.array([0.5, 0.5]), np.array([0.5, 0.3])) == pytest.approx(0.2)
    assert paper.total_variation(np.array([0.5, 0.25, 0.25]), np.array([0.25, 0.75])) == 0.5


@pytest.mark.parametrize(
    ("words", "message"),
    [([], "--overwrite"), (["--samples", "0"], "--samples 0"), (["--seed", "-1"], "--seed -1")],
)
def test_refusals_come_before_any_work(tmp_path, monkeypatch, capsys, words, message):
    before = earlier_result(tmp_path)
    monkeypatch.setattr(paper, "run_configuration", lambda *_: pytest.fail("work began"))
    assert run(["paper", "--out", str(tmp_path), *words]) == 2
    assert message in capsys.readouterr().err
    assert contents(tmp_path) == before


@pytest.fixture
def quick(monkeypatch):
    curves = dict.fromkeys(("exact", "sparse", *paper.ESTIMATES), np.full(10, 0.1))
    monkeypatch.setattr(paper, "run_configuration", lambda *a: paper.Outcome(*a[:2], curves))
    monkeypatch.setattr("fcbm.report.paper_figure._draw", lambda axes, _: axes.plot(1, label="a"))


def test_an_earlier_result_is_replaced_only_by_a_complete_one(tmp_path, monkeypatch, quick):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = earlier_result(tmp_path)
    words = ["paper", "--out", str(tmp_path), "--overwrite"]
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(paper, "write_json", interrupt)  # after the figures
        run(words)
    assert contents(tmp_path) == before
    assert run(words) == 0
    assert set(contents(tmp_path)) == set(before) and b"earlier" not in contents(tmp_path).values()


@pytest.mark.parametrize("how", ["ctrl-c", pytest.param("kill", marks=pytest.mark.verify)])
def test_a_stop_while_files_move_ends_in_the_whole_result(
    tmp_path, monkeypatch, capsys, quick, how
):
    replace = Path.replace

    def stopping(source, target):
        if (tmp_path / "figure.png").exists() and not (tmp_path / "summary.csv").exists():
            if how == "kill":
                raise KeyboardInterrupt  # again and again, so that nothing can be put right
            signal.raise_signal(signal.SIGINT)
        return replace(source, target)

    before = earlier_result(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", stopping)
        run(["paper", "--out", str(tmp_path), "--overwrite"])
    if how == "kill":
        assert not (tmp_path / "summary.csv").exists()
        assert run(["paper", "--out", str(tmp_path)]) == 2
        assert "That move is now complete" in capsys.readouterr().err
    assert set(contents(tmp_path)) == set(before) and b"earlier" not in contents(tmp_path).values()
