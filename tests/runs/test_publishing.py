"""However the move into place is stopped, it ends in the old run or the new one, whole."""

import errno
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import fcbm

RENAMES = 9  # the old run's five files go out, and the new one's four come in


@pytest.fixture(scope="module")
def model():
    return fcbm.fit_degrees(np.linspace(1, 20, 200))


@pytest.fixture
def folder(model, tmp_path):
    fcbm.write_samples(model, tmp_path, samples=2, seed=1)
    return tmp_path


@contextmanager
def stopped_at(rename, stop, folder, *, for_good=False):
    """`for_good` stands for a kill: no later rename happens either."""
    replace, seen = Path.replace, []

    def stopping(source, target):
        if folder in (source.parent, target.parent):
            seen.append(source)
            if len(seen) == rename + 1 or (for_good and len(seen) > rename):
                stop()
        return replace(source, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", stopping)
        yield


def kill_at(rename, model, folder):
    with stopped_at(rename, sys.exit, folder, for_good=True), pytest.raises(SystemExit):
        fcbm.write_samples(model, folder, seed=2, overwrite=True)


def assert_holds(folder, model, seed, samples):
    tables = {f"edges-{sample}.parquet" for sample in range(samples)}
    visible = {path.name for path in folder.glob("[!.]*")}
    assert visible == {*tables, "nodes.parquet", "model.npz", "run.json"}
    for sample in range(samples):
        edges = fcbm.read_network(folder, sample).edges
        np.testing.assert_array_equal(edges, model.sample(rng=[seed, sample]).edges)


@pytest.mark.parametrize("rename", range(RENAMES))
def test_ctrl_c_waits_for_the_new_run(model, folder, rename):
    ctrl_c = stopped_at(rename, lambda: signal.raise_signal(signal.SIGINT), folder)
    with ctrl_c, pytest.raises(KeyboardInterrupt):
        fcbm.write_samples(model, folder, seed=2, overwrite=True)
    assert_holds(folder, model, 2, 1)
    assert not list(folder.glob(".*"))


@pytest.mark.parametrize("rename", range(RENAMES))
def test_a_file_that_cannot_be_moved_brings_the_old_run_back(model, folder, rename):
    def refuse():
        raise PermissionError(errno.EACCES, "The file is open in another program")

    with stopped_at(rename, refuse, folder), pytest.raises(PermissionError):
        fcbm.write_samples(model, folder, seed=2, overwrite=True)
    assert_holds(folder, model, 1, 2)
    fcbm.write_samples(model, folder, resume=True)
    assert_holds(folder, model, 2, 1)


@pytest.mark.parametrize("rename", range(RENAMES))
def test_a_kill_is_named_by_readers_and_completed_by_a_resume(model, folder, rename):
    kill_at(rename, model, folder)
    if rename == 0:
        assert_holds(folder, model, 1, 2)
    for read in (fcbm.read_network, fcbm.load) if rename else ():
        with pytest.raises(fcbm.InputError, match=r"moved into place.*--resume"):
            read(folder)
    fcbm.write_samples(model, folder, resume=True, overwrite=True)
    assert_holds(folder, model, 2, 1)
    assert not list(folder.glob(".*"))


def test_any_other_run_completes_it_too(model, folder):
    kill_at(6, model, folder)
    with (
        pytest.warns(fcbm.FCBMWarning, match="now complete"),
        pytest.raises(fcbm.InputError, match="already holds a run"),
    ):
        fcbm.write_samples(model, folder, seed=3)
    assert_holds(folder, model, 2, 1)


@pytest.mark.parametrize("name", ["nodes.parquet", ".unfinished/edges-0.parquet"])
def test_a_damaged_run_is_not_completed_but_mended(model, folder, name):
    kill_at(7, model, folder)
    (folder / name).write_bytes((folder / name).read_bytes()[:-9])
    with pytest.raises(fcbm.InputError, match="already holds a run"):
        fcbm.write_samples(model, folder, seed=3)
    assert_holds(folder, model, 1, 2)
    fcbm.write_samples(model, folder, resume=True)
    assert_holds(folder, model, 2, 1)


def test_what_a_kill_left_of_the_old_run_is_cleared(model, folder):
    (folder / ".unfinished/replaced").mkdir(parents=True)
    fcbm.write_samples(model, folder, samples=2, resume=True)
    assert not list(folder.glob(".*"))


SLOW_MOVE = """
import os, pathlib, sys, time
from fcbm.cli import main

def slow(source, target, replace=pathlib.Path.replace):
    if target.parent.name == "replaced" and target.name == "nodes.parquet":
        os.kill(os.getpid(), int(os.environ["STOP"]))
        time.sleep(2 * main._GRACE)
    return replace(source, target)

pathlib.Path.replace = slow
main.main()
"""


@pytest.mark.parametrize(
    ("stop", "code"),
    [(signal.SIGINT, 130), pytest.param(signal.SIGTERM, -15, marks=pytest.mark.verify)],
)
def test_the_command_does_not_leave_in_mid_move(model, folder, monkeypatch, stop, code):
    fcbm.save(model, folder / ".source.npz")
    monkeypatch.setenv("STOP", str(int(stop)))
    words = ["sample", folder / ".source.npz", "--out", folder, "--seed", "2", "--overwrite"]
    command = [sys.executable, "-c", SLOW_MOVE, *words, "--no-report"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == code
    assert "Traceback" not in result.stderr and "--resume" not in result.stderr
    assert_holds(folder, model, 2, 1)
    assert not list(folder.glob(".unfinished/[!l]*"))  # at most the lock
