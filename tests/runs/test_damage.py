"""Damage is redone by a resume, and refused by whatever reads a complete run."""

import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import fcbm
from fcbm.cli.main import run
from fcbm.core.sampler import independent as sampler
from fcbm.runs import network_tables, networks
from fcbm.store import ledger, table_files
from fcbm.store.notes import read_notes


@pytest.fixture
def model(monkeypatch):
    """It makes 5 parts."""
    monkeypatch.setattr(sampler, "DEGREE_PER_CHUNK", 600)
    monkeypatch.setattr(network_tables, "CHUNKS_PER_PART", 2)
    return fcbm.fit_degrees(np.linspace(1, 20, 500))


def cut(path):
    path.write_bytes(path.read_bytes()[:-2])


def halve(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def tables(folder):
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    record = json.loads(files.pop("run.json"))
    return files, record["edges"], record["checksums"], record["seed"]


def stop_before_publishing(monkeypatch, model, folder, **options):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(networks, "_with_edges", lambda *_: 1 / 0)
        fcbm.write_samples(model, folder, seed=1, **options)


@pytest.mark.parametrize("damage", [cut, halve, flip, Path.unlink], ids=lambda f: f.__name__)
@pytest.mark.parametrize("format", ["parquet", pytest.param("csv", marks=pytest.mark.verify)])
def test_a_resume_mends_any_one_file(model, tmp_path, monkeypatch, format, damage):
    options = {"samples": 2, "format": format}
    fcbm.write_samples(model, tmp_path / "whole", seed=1, **options)
    stop_before_publishing(monkeypatch, model, tmp_path / "stopped", **options)
    names = {path.name for path in (tmp_path / "stopped/.unfinished").iterdir()}
    assert {"state.json", "model.npz", f"nodes.{format}", f"edges-1.{format}"} < names
    for name in names - ({"state.json"} if damage is Path.unlink else set()):
        folder = shutil.copytree(tmp_path / "stopped", tmp_path / name)
        damage(folder / ".unfinished" / name)
        fcbm.write_samples(model, folder, resume=True, **options)
        assert tables(folder) == tables(tmp_path / "whole"), name


def test_only_the_damaged_parts_are_drawn_again(model, tmp_path, monkeypatch):
    stop_before_publishing(monkeypatch, model, tmp_path, samples=3)
    table = tmp_path / ".unfinished/edges-1.parquet"
    os.truncate(table, pq.read_metadata(table).row_group(2).column(1).data_page_offset)
    flip(tmp_path / ".unfinished/model.npz")
    drawn, draw = [], network_tables.ModelSource.part
    monkeypatch.setattr(
        network_tables.ModelSource, "part", lambda *a: drawn.append(a[1:]) or draw(*a)
    )
    fcbm.write_samples(model, tmp_path, samples=3, resume=True)
    assert sorted(drawn) == [(1, 2), (1, 3), (1, 4)]


def test_tables_go_if_a_repeated_fit_comes_out_otherwise(model, tmp_path, monkeypatch):
    stop_before_publishing(monkeypatch, model, tmp_path)
    flip(tmp_path / ".unfinished/model.npz")
    other = fcbm.fit_degrees(np.linspace(2, 20, 500))
    monkeypatch.setattr("fcbm.runs.resample.Built", lambda _: networks.Built(other))
    fcbm.write_samples(model, tmp_path, resume=True)
    np.testing.assert_array_equal(fcbm.read_network(tmp_path).edges, other.sample(rng=1).edges)


def test_a_run_that_has_lost_its_whole_state_starts_anew(model, tmp_path, monkeypatch):
    stop_before_publishing(monkeypatch, model, tmp_path)
    for path in tmp_path.glob(".unfinished/state.*"):
        halve(path)
    with pytest.warns(fcbm.FCBMWarning, match="how it began is damaged"):
        fcbm.write_samples(model, tmp_path, seed=2, resume=True)
    np.testing.assert_array_equal(fcbm.read_network(tmp_path).edges, model.sample(rng=2).edges)


def test_a_run_that_began_without_checksums_keeps_its_seed(model, tmp_path, monkeypatch):
    stop_before_publishing(monkeypatch, model, tmp_path)
    work = tmp_path / ".unfinished"
    (work / "state.json").write_text(json.dumps(read_notes(work / "state.json", dict)[0], indent=2))
    for name in ("state.copy", "ledger.jsonl", "edges-0.parquet.journal"):
        (work / name).unlink()
    halve(work / "edges-0.parquet")
    fcbm.write_samples(model, tmp_path, resume=True)
    np.testing.assert_array_equal(fcbm.read_network(tmp_path).edges, model.sample(rng=1).edges)


def test_every_file_is_synced_before_it_is_moved_into_place(model, tmp_path, monkeypatch):
    synced, moved, replace = set(), [], Path.replace

    def identity(status):
        return status.st_ino, status.st_size

    def checking(source, target):
        if target.parent == tmp_path:
            moved.append(identity(source.stat()) in synced)
        return replace(source, target)

    monkeypatch.setattr(table_files, "SYNC_EVERY", 1000)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(identity(os.fstat(descriptor))))
    monkeypatch.setattr(Path, "replace", checking)
    fcbm.write_samples(model, tmp_path, samples=2, seed=1)
    assert moved == [True] * 5


def test_a_file_that_the_disk_does_not_take_is_not_done(model, tmp_path, monkeypatch):
    def full(path):
        if path.name == "edges-0.parquet":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(ledger, "sync", full)
    with pytest.raises(fcbm.FCBMError, match=r"is full.*resume"):
        fcbm.write_samples(model, tmp_path, seed=1)
    assert not (tmp_path / "run.json").exists()
    entered = {note[0] for note in read_notes(tmp_path / ".unfinished/ledger.jsonl", list)}
    assert entered == {"model.npz", "nodes.parquet"}


@pytest.mark.parametrize("damage", [cut, flip], ids=lambda f: f.__name__)
@pytest.mark.parametrize("name", ["edges-0.parquet", "edges-0.csv", "nodes.parquet", "nodes.csv"])
def test_a_damaged_table_is_refused_by_name(model, tmp_path, capsys, name, damage):
    format = name.partition(".")[2]
    fcbm.write_samples(model, tmp_path, seed=1, format=format)
    damage(tmp_path / name)
    with pytest.raises(fcbm.InputError, match=f"{name} is damaged"):
        fcbm.read_network(tmp_path)
    with pytest.raises(fcbm.InputError, match=f"{name} is damaged.*overwrite=True and seed=1"):
        fcbm.write_samples(model, tmp_path, format=format, resume=True)
    assert run(["report", str(tmp_path)]) == 2
    assert f"{name} is damaged" in capsys.readouterr().err


def test_the_report_refuses_another_model_of_the_same_size(model, tmp_path, capsys):
    fcbm.write_samples(model, tmp_path, seed=1)
    fcbm.save(fcbm.fit_degrees(np.linspace(2, 20, 500)), tmp_path / "model.npz")
    assert run(["report", str(tmp_path)]) == 2
    assert "Put back the run's own model" in capsys.readouterr().err


@pytest.mark.parametrize("checksums", [{}, [], {"edges-0.parquet": {"bytes": 1}}], ids=str)
def test_damaged_checksums_are_named(model, tmp_path, checksums):
    fcbm.write_samples(model, tmp_path, seed=1)
    record = json.loads((tmp_path / "run.json").read_bytes())
    (tmp_path / "run.json").write_text(json.dumps(record | {"checksums": checksums}))
    with pytest.raises(fcbm.InputError, match=r"run\.json is damaged"):
        fcbm.read_network(tmp_path)
