"""On real worker processes, on loopback."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fcbm
from fcbm.cli.main import run
from fcbm.core.drawing import drawing_of
from fcbm.runs.network_tables import ModelSource

SAMPLES = 12


@pytest.fixture(scope="module")
def model():
    model = fcbm.fit_spatial(fcbm.disk_city(100_000, radius=4000, rng=1), rng=1)
    assert ModelSource(drawing_of(model), 0).n_parts == 2
    model.sample(rng=1)  # the workers then find the kernels compiled
    return model


@pytest.fixture(scope="module")
def client(model):
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield client


def held(client):
    names = client.run(lambda dask_worker: [name for name in dask_worker.plugins if "fcbm" in name])
    return [name for of_a_worker in names.values() for name in of_a_worker]


def assert_same_edges(model, folder, seed, samples):
    for sample in range(samples):
        edges = fcbm.read_network(folder, sample).edges
        np.testing.assert_array_equal(edges, model.sample(rng=[seed, sample]).edges)
    assert not list(folder.rglob(".*"))


@pytest.mark.parametrize("format", ["parquet", pytest.param("csv", marks=pytest.mark.verify)])
def test_the_command_gives_the_same_edges_in_folders_of_parts(model, client, tmp_path, format):
    fcbm.save(model, tmp_path / "model.npz")
    flags = [
        "--seed",
        "3",
        "--samples",
        "2",
        "--format",
        format,
        "--scheduler",
        client.scheduler.address,
    ]
    assert run(["sample", str(tmp_path), "--out", str(tmp_path / "run"), *flags]) == 0
    assert len(list((tmp_path / "run" / f"edges-1.{format}").iterdir())) == 2
    assert_same_edges(model, tmp_path / "run", 3, 2)
    assert not held(client)

    part = tmp_path / "run" / f"edges-1.{format}" / f"part-000001.{format}"
    stray = part.with_stem("part-000002")
    stray.write_bytes(part.read_bytes())
    with pytest.raises(fcbm.InputError, match=f"{stray} has no checksum"):
        fcbm.read_network(tmp_path / "run", 1)
    stray.unlink()
    part.write_bytes(part.read_bytes()[:-1] + b"0")
    with pytest.raises(fcbm.InputError, match=f"{part} is damaged"):
        fcbm.read_network(tmp_path / "run", 1)


def test_a_cluster_run_can_be_finished_without_the_cluster(model, client, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("fcbm.runs.networks._with_edges", lambda *_: 1 / 0)
        fcbm.write_samples(model, tmp_path, samples=2, seed=4, client=client)
    lost, *kept = sorted(tmp_path.rglob("part-*"))
    lost.unlink()
    cut = kept.pop(0)
    cut.write_bytes(cut.read_bytes()[:-100])
    stamps = [path.stat().st_mtime_ns for path in kept]
    fcbm.write_samples(model, tmp_path, samples=2, resume=True)
    assert [path.stat().st_mtime_ns for path in sorted(tmp_path.rglob("part-*"))[2:]] == stamps
    assert_same_edges(model, tmp_path, 4, 2)


@pytest.mark.parametrize(
    ("section", "key", "version", "message"),
    [
        ("host", "python", "3.9.1.final.0", "has Python 3.9, and this machine"),
        ("packages", "distributed", "2020.1.0", "has distributed 2020.1.0, and this machine"),
    ],
)
@pytest.mark.parametrize("host", ["worker", "scheduler"])
def test_other_software_is_refused_before_any_code_is_sent(
    model, client, tmp_path, monkeypatch, host, section, key, version, message
):
    versions = client.get_versions()
    theirs = versions["scheduler"] if host == "scheduler" else [*versions["workers"].values()][-1]
    theirs[section][key] = version
    monkeypatch.setattr(client, "get_versions", lambda: versions)
    for sending in ("run", "run_on_scheduler", "register_plugin"):
        monkeypatch.setattr(client, sending, lambda *_, **__: pytest.fail("code was sent"))
    with pytest.raises(fcbm.InputError, match=f"The {host}.* {message}"):
        fcbm.write_samples(model, tmp_path / "run", client=client)
    assert not list(tmp_path.iterdir())


KILLED_CLIENT = """
import sys, distributed, fcbm
distributed.Client.map = lambda *_, **__: (print(flush=True), sys.stdin.read())
fcbm.write_samples(fcbm.fit_degrees([1, 1, 1]), sys.argv[1], client=sys.argv[2])
"""


@pytest.mark.verify
def test_the_model_of_a_killed_client_is_freed_and_that_of_a_live_one_is_not(client, tmp_path):
    command = [sys.executable, "-c", KILLED_CLIENT, tmp_path / "killed", client.scheduler.address]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        fcbm.write_samples(fcbm.fit_degrees([1, 1, 1]), tmp_path / "beside", client=client)
        assert len(held(client)) == 2
        other.kill()
    while held(client):  # pytest's own time limit ends this if they are never freed
        time.sleep(0.02)
    assert not client.run_on_scheduler(
        lambda dask_scheduler: [name for name in dask_scheduler.worker_plugins if "fcbm" in name]
    )


@pytest.mark.verify
def test_nothing_is_lost_or_doubled_when_a_worker_is_killed_mid_run(model, client, tmp_path):
    victim, written = next(iter(client.run(os.getpid).values())), []

    def kill_once_work_is_under_way():
        deadline = time.monotonic() + 120
        while len(list(tmp_path.rglob("part-*"))) < 3 and time.monotonic() < deadline:
            time.sleep(0.01)
        os.kill(victim, signal.SIGKILL)
        written.append(len(list(tmp_path.rglob("part-*"))))

    killer = threading.Thread(target=kill_once_work_is_under_way)
    killer.start()
    fcbm.write_samples(model, tmp_path, samples=SAMPLES, seed=5, client=client)
    killer.join()
    assert 3 <= written[0] < 2 * SAMPLES
    assert len(json.loads((tmp_path / "run.json").read_bytes())["edges"]) == SAMPLES
    assert_same_edges(model, tmp_path, 5, SAMPLES)
