"""What users stored with a release opens, whole. The folders in `stored/` are never rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fcbm
from fcbm.cli.main import run
from fcbm.store import model_file, run_file

STORED = Path(__file__).parents[1] / "stored"
FOLDERS = sorted(path.parent for path in STORED.glob("*/*/run.json"))
NETWORKS = [folder for folder in FOLDERS if (folder / "model.npz").exists()]
OUTBREAKS = [folder for folder in FOLDERS if folder not in NETWORKS]


def record(folder):
    return json.loads((folder / "run.json").read_bytes())


def name(folder):
    return folder.relative_to(STORED).as_posix()


def test_there_is_a_stored_run_of_the_present_format():
    assert run_file.FORMAT_VERSION in {record(folder)["format_version"] for folder in FOLDERS}
    versions = {int(np.load(folder / "model.npz")["format_version"]) for folder in NETWORKS}
    assert model_file.FORMAT_VERSION in versions


@pytest.mark.parametrize("stored", NETWORKS, ids=name)
def test_networks_open_whole(stored, tmp_path):
    folder, facts = shutil.copytree(stored, tmp_path / "run"), record(stored)
    model, network = fcbm.load(folder / "model.npz"), fcbm.read_network(folder)
    assert network.n_nodes == model.n_nodes == facts["n_nodes"]
    assert list(network.layers) == list(facts.get("layers", ()))
    if "days" not in facts:
        rows = sum(len(layer.edges) for layer in network.layers.values()) or len(network.edges)
        assert rows == facts["edges"][0]
    if not network.layers:
        nodes = np.arange(model.n_nodes)
        chances = model.probability(nodes[:, None], nodes)
        summed = (chances + chances.T if model.directed else chances).sum(axis=1)
        np.testing.assert_allclose(summed, network.attributes["expected_degree"], rtol=1e-8)
        assert np.isfinite(model.log_likelihood(network))
    for column, values in model.sample(rng=1).attributes.items():
        np.testing.assert_array_equal(values, network.attributes[column])
    assert run(["report", str(folder)]) == 0
    for command, *flags in (["sample"], ["spread", "--rate", "0.1", "--seeds", "1"]):
        out = str(tmp_path / command)
        assert run([command, str(folder), *flags, "--out", out, "--no-report"]) == 0


def test_a_layered_history_opens_whole(tmp_path):
    folder = STORED / "v2/city"
    city, network = fcbm.load(folder), fcbm.read_network(folder, day=3)
    assert city.community.transitivity() == pytest.approx(0.3, rel=0.01)
    fresh = city.evolve(3, rng=2).at(3)
    assert list(fresh.layers) == list(network.layers) == ["home", "school", "work", "community"]
    np.testing.assert_array_equal(fresh.layers["home"].edges, network.layers["home"].edges)
    assert run(["sample", str(folder), "--days", "2", "--out", str(tmp_path / "more")]) == 0


@pytest.mark.parametrize(
    "folder", ["0.2.0/plain", "0.2.0/turnover", "0.2.0/more", "v3/city", "v3/arcs"]
)
def test_a_released_model_draws_its_released_edges(folder):
    stored = STORED / folder
    drawn = fcbm.load(stored).sample(rng=record(stored)["seed"])
    np.testing.assert_array_equal(drawn.edges, fcbm.read_network(stored).edges)


@pytest.mark.parametrize("stored", OUTBREAKS, ids=name)
def test_outbreaks_open_whole(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    assert run(["report", str(folder)]) == 0
    assert "Course" in (folder / "report.html").read_text("utf-8")


def test_a_fit_can_still_be_repeated():
    folder = STORED / "v3/fit"
    again = fcbm.spread(STORED / "v3/city", study=record(folder)["study"], fitted=folder)
    assert again.attack_rate.tolist() == record(folder)["attack_rate"]
    assert pd.read_parquet(folder / "fit.parquet").observed.tolist() == [20]


def test_a_study_keeps_its_keys_and_its_answer():
    folder = STORED / "v3/study"
    stored = run_file.read_any_run(folder)
    assert fcbm.Study(**stored.study).to_dict() == record(folder)["study"]
    totals = pd.read_parquet(folder / "totals.parquet")
    assert list(stored.figures.answer) == ["baseline", "schools", "isolate"]
    for scenario, answer in stored.figures.answer.items():
        cases = totals[totals.scenario == scenario].groupby("run").infection.sum()
        assert answer.figures["new_infections"].mean == cases.mean()
    assert pd.read_parquet(folder / "daily.parquet").date[0] == stored.figures.begin
