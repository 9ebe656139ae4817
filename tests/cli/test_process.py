"""Whole numbers, closed pipes and an early Ctrl-C."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import fcbm
from fcbm.cli.main import run

SMALL = ["generate", "--size", "500", "--mean-degree", "4.5", "--no-report", "--out", "run"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "line",
    [
        "generate --out run --seed 1.5",
        "generate --out run --samples 2.5",
        "generate --out run --threads=1.5",
        "generate --out run --seed 15e-1",
        "generate --out run --seed 9007199254740992.5",
        "randomize edges.csv --out run --seed -0.2",
        "sample model.npz --out run --samples 0.9",
        "paper --out run --seed 1.5",
        "paper --out run --samples 2.5",
        "paper --out run --threads 1.5",
        "report run --threads 1.5",
    ],
)
def test_a_fraction_is_refused_where_a_whole_number_belongs(line, capsys, tmp_path):
    assert run(line.split()) == 2
    flag, value = line.replace("=", " ").split()[-2:]
    assert f"{flag} {value} must be a whole number" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "seed"), [("2.0", 2), ("1e3", 1000), *((str(n), n) for n in (2**53 + 1, 2**130 + 1))]
)
def test_a_whole_seed_is_kept_exactly(text, seed, tmp_path):
    assert run([*SMALL, "--seed", text]) == 0
    assert json.loads((tmp_path / "run/run.json").read_bytes())["seed"] == seed
    drawn = fcbm.load("run").sample(rng=[seed, 0])
    np.testing.assert_array_equal(fcbm.read_network("run").edges, drawn.edges)


@pytest.mark.parametrize(
    ("words", "closed", "code"),
    [
        pytest.param(SMALL, "stdout", 0, marks=pytest.mark.verify),
        (["generate", "--help"], "stdout", 0),
        (["generate"], "stderr", 2),
    ],
    ids=["summary", "help", "error"],
)
def test_a_reader_that_has_left_changes_nothing(words, closed, code):
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, closed: writer}
    result = subprocess.run([sys.executable, "-m", "fcbm", *words], text=True, **streams)
    os.close(writer)
    assert result.returncode == code
    assert not result.stdout and not result.stderr


CTRL_C_IN_AN_IMPORT = """
import signal, sys

class Interrupting:
    def find_spec(self, name, *_):
        if name == "{module}":
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                {then}

sys.meta_path.insert(0, Interrupting())
from fcbm.cli.main import main
main()
"""


@pytest.mark.parametrize(
    ("module", "then"), [("cyclopts", "raise"), ("numpy", "raise ImportError('as C code does')")]
)
def test_ctrl_c_during_the_first_imports_is_quiet(module, then):
    code = CTRL_C_IN_AN_IMPORT.format(module=module, then=then)
    result = subprocess.run([sys.executable, "-c", code, *SMALL], capture_output=True, text=True)
    assert (result.returncode, result.stderr.strip()) == (130, "Interrupted.")
