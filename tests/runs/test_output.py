"""The output folder: whole or absent, resumable, and never harming an earlier run."""

import copy
import csv
import errno
import json

import filelock
import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest

import fcbm
from fcbm.core.sampler import independent as sampler
from fcbm.runs import network_tables, parts
from fcbm.store import table_parts


@pytest.fixture(scope="module")
def model():
    return fcbm.fit_degrees(np.r_[np.linspace(1, 20, 2000), 0])


@pytest.fixture
def small_parts(monkeypatch):
    """So that the model above makes 20 parts."""
    monkeypatch.setattr(sampler, "DEGREE_PER_CHUNK", 600)
    monkeypatch.setattr(network_tables, "CHUNKS_PER_PART", 2)


@pytest.fixture
def fresh(model, small_parts):
    return copy.copy(model)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def fail_at_part(monkeypatch, index, error):
    draw = network_tables.ModelSource.part

    def failing(*arguments):
        if arguments[1:] == (1, index):
            raise error
        return draw(*arguments)

    monkeypatch.setattr(network_tables.ModelSource, "part", failing)


def record_draws(monkeypatch):
    drawn, draw = [], network_tables.ModelSource.part
    monkeypatch.setattr(
        network_tables.ModelSource, "part", lambda *a: drawn.append(a[1:]) or draw(*a)
    )
    return drawn


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_tables_hold_the_samples_and_the_last_isolated_node(fresh, tmp_path, format):
    fcbm.write_samples(fresh, tmp_path, samples=2, seed=5, format=format)
    tables = {f"{name}.{format}" for name in ("nodes", "edges-0", "edges-1")}
    assert {path.name for path in tmp_path.iterdir()} == {*tables, "model.npz", "run.json"}
    for sample, rng in enumerate([5, [5, 1]]):
        network = fcbm.read_network(tmp_path, sample)
        np.testing.assert_array_equal(network.edges, fresh.sample(rng=rng).edges)
    assert network.n_nodes == network.to_networkx().number_of_nodes() == 2001
    assert network.degrees()[-1] == 0
    np.testing.assert_array_equal(network.attributes["expected_degree"], fresh.expected_degrees())


def test_the_joined_parquet_file_is_an_ordinary_one(fresh, tmp_path):
    fcbm.write_samples(fresh, tmp_path, seed=5)
    file, edges = pq.ParquetFile(tmp_path / "edges-0.parquet"), fresh.sample(rng=5).edges
    assert file.num_row_groups > 15  # where Thrift's lists change form
    assert file.metadata.num_rows == len(edges)
    table = pq.read_table(tmp_path / "edges-0.parquet", filters=[("source", ">", 1000)])
    assert table.column_names == ["source", "target"]
    np.testing.assert_array_equal(np.array(table), edges[edges[:, 0] > 1000])


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_network_without_edges(tmp_path, format):
    fcbm.write_samples(fcbm.fit_degrees([0, 0]), tmp_path, format=format)
    assert fcbm.read_network(tmp_path).degrees().tolist() == [0, 0]


def test_labels_stay_text_in_csv_and_come_back_exactly(tmp_path):
    labels = ["=1+1", "@x", "-2+3", "007", "'=a", "NA", 'a,"b"\nc', "", "中"]
    graph = nx.cycle_graph(labels)
    nx.set_node_attributes(graph, dict(zip(labels, ["=b"] * 4 + ["+c"] * 5, strict=True)), "=team")
    fcbm.write_samples(fcbm.fit_graph(graph, "=team"), tmp_path, format="csv")
    with (tmp_path / "nodes.csv").open(encoding="utf-8", newline="") as file:
        assert not [
            cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@"))
        ]
    attributes = fcbm.read_network(tmp_path).attributes
    assert attributes["label"].tolist() == labels
    assert attributes["=team"][0] == attributes["block_label"][0] == "=b"


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_resume_redoes_nothing_and_gives_the_same_files(fresh, tmp_path, monkeypatch, format):
    options = {"samples": 3, "format": format}
    fcbm.write_samples(fresh, tmp_path / "whole", seed=5, **options)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        fail_at_part(patch, 7, KeyboardInterrupt)
        fcbm.write_samples(fresh, tmp_path / "run", seed=5, **options)
    assert not contents(tmp_path / "run")
    with pytest.raises(fcbm.InputError, match=r"unfinished.*--resume"):
        fcbm.read_network(tmp_path / "run")
    with pytest.raises(fcbm.InputError, match="differs from this one in its seed"):
        fcbm.write_samples(fresh, tmp_path / "run", seed=6, resume=True, **options)
    with next((tmp_path / "run").rglob("*.partial")).open("r+b") as file:
        file.truncate(file.seek(0, 2) - 3)  # as after a power cut

    drawn = record_draws(monkeypatch)
    fcbm.write_samples(fresh, tmp_path / "run", resume=True, **options)
    assert min(drawn) == (1, 6)
    assert len(drawn) == len(set(drawn))
    whole, resumed = contents(tmp_path / "whole"), contents(tmp_path / "run")
    assert all(resumed[name] == whole[name] for name in whole if name.endswith(format))
    drawn.clear()
    fcbm.write_samples(fresh, tmp_path / "run", resume=True, **options)
    assert not drawn


def test_a_full_disk_is_named_and_the_earlier_run_is_unharmed(fresh, tmp_path, monkeypatch):
    fcbm.write_samples(fresh, tmp_path, samples=3, seed=1, format="csv")
    (tmp_path / "notes.txt").write_text("mine")
    earlier = contents(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(fcbm.FCBMError, match=r"is full.*resume"):
        fail_at_part(patch, 3, OSError(errno.ENOSPC, "No space left on device"))
        fcbm.write_samples(fresh, tmp_path, samples=2, seed=2, overwrite=True)
    assert contents(tmp_path) == earlier
    fcbm.write_samples(fresh, tmp_path, samples=2, resume=True)
    np.testing.assert_array_equal(fcbm.read_network(tmp_path).edges, fresh.sample(rng=2).edges)
    assert not list(tmp_path.glob("*.csv"))
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_starting_anew_over_an_unfinished_run_warns(fresh, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        fail_at_part(patch, 3, KeyboardInterrupt)
        fcbm.write_samples(fresh, tmp_path, samples=2, seed=1)
    with pytest.warns(fcbm.FCBMWarning, match="unfinished run"):
        fcbm.write_samples(fresh, tmp_path, seed=2)
    np.testing.assert_array_equal(fcbm.read_network(tmp_path).edges, fresh.sample(rng=2).edges)


def test_two_runs_cannot_share_a_folder(model, tmp_path, monkeypatch):
    def intrude(*arguments):
        with pytest.raises(fcbm.InputError, match="Another run is writing"):
            fcbm.write_samples(model, tmp_path)
        return table_parts.encode(*arguments)

    monkeypatch.setattr(parts, "encode", intrude)
    fcbm.write_samples(model, tmp_path, seed=1)
    np.testing.assert_array_equal(fcbm.read_network(tmp_path).edges, model.sample(rng=1).edges)


def test_a_disk_without_locks_is_used_with_a_warning(model, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(fcbm.FCBMWarning, match="has no locks"):
        fcbm.write_samples(model, tmp_path, seed=1)
    np.testing.assert_array_equal(fcbm.read_network(tmp_path).edges, model.sample(rng=1).edges)


def test_the_lock_is_filelocks_and_a_refused_run_deletes_nothing(model, tmp_path):
    (tmp_path / ".unfinished").mkdir()
    (tmp_path / ".unfinished" / "nodes.parquet").write_text("the first run's")
    with (
        filelock.FileLock(tmp_path / ".unfinished" / "lock"),
        pytest.raises(fcbm.InputError, match="Another run is writing"),
    ):
        fcbm.write_samples(model, tmp_path)
    assert (tmp_path / ".unfinished" / "nodes.parquet").read_text() == "the first run's"


def test_damaged_and_newer_runs_are_refused(model, tmp_path):
    fcbm.write_samples(model, tmp_path, format="csv")
    with pytest.raises(fcbm.InputError, match="samples 0 to 0"):
        fcbm.read_network(tmp_path, 1)
    record = json.loads((tmp_path / "run.json").read_bytes())
    del record["checksums"]  # what follows guards the runs that have none
    (tmp_path / "run.json").write_text(json.dumps(record))
    table = tmp_path / "edges-0.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:100]))
    with pytest.raises(fcbm.InputError, match="has 99 edges, not"):
        fcbm.read_network(tmp_path)
    table.unlink()
    with pytest.raises(fcbm.InputError, match="is missing"):
        fcbm.read_network(tmp_path)
    (tmp_path / "run.json").write_text('{"format_version": 99}')
    with pytest.raises(fcbm.InputError, match="newer fcbm"):
        fcbm.read_network(tmp_path)
