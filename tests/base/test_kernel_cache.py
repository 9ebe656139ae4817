"""A kernel is compiled again when anything that it uses has changed, and only then."""

import os
import subprocess
import sys
from importlib import import_module

import pytest

SOURCES = {
    "__init__": "",
    "constants": """
from typing import NamedTuple
import numpy as np

STEP = 1
TABLE = np.array([10, 20])
ROW = np.dtype([("low", "i8"), ("high", "i8")])
UNUSED = 5

class Pair(NamedTuple):
    first: int
    second: int
""",
    "machine": """
import operator
from numba import types
from numba.extending import overload
from fcbm.base.jit import intrinsic

@overload(operator.invert)
def _(text):
    if text == types.unicode_type:
        return lambda text: 0

@intrinsic
def doubled(typing, value):
    return value(value), lambda context, builder, signature, args: builder.add(args[0], args[0])
""",
    "inner": """
from fcbm.base.jit import helper
from tiny import constants
from tiny.constants import TABLE
from tiny.machine import doubled

@helper
def deepest(value, extra=0):
    return doubled(value) + constants.STEP + TABLE[0] + extra

@helper
def unused(value):
    return value - 1
""",
    "outer": """
from fcbm.base.jit import helper
from tiny import inner

@helper
def between(value):
    return inner.deepest(value)
""",
    "kernels": """
import numpy as np
from fcbm.base.jit import kernel
from tiny.constants import ROW
from tiny.outer import between

@kernel
def run(pair, words):
    return between(pair.first) + words.view(ROW)[0].low
""",
}
RUN = """
import numpy as np
from tiny import constants, kernels

value = kernels.run(constants.Pair(first=3, second=4), np.array([100, 200]))
compiled = bool(kernels.run.stats.cache_misses)
"""
FIRST = 117


class Package:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
            del sys.modules[name]

    def run(self, script=RUN):
        """The result of a fresh import, and whether it had to be compiled."""
        self.forget()
        exec(script, found := {})
        return found["value"], found["compiled"]

    def files(self):
        return {path.name for path in self.folder.glob("__pycache__/*.nb?")}


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # it misses edits within a second
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    package = Package(tmp_path / "tiny")
    assert package.run() == (FIRST, True)
    yield package
    package.forget()


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [
        ("inner", "+ extra", "+ extra + 5", FIRST + 5),
        pytest.param("inner", "extra=0", "extra=2", FIRST + 2, marks=pytest.mark.verify),
        pytest.param(
            "inner",
            "import helper",
            "import summing_helper as helper",
            FIRST,
            marks=pytest.mark.verify,
        ),
        pytest.param(
            "kernels",
            "import kernel",
            "import lean_kernel as kernel",
            FIRST,
            marks=pytest.mark.verify,
        ),
        ("machine", "builder.add", "builder.mul", FIRST + 3),
        pytest.param("machine", "text: 0", "text: 1", FIRST, marks=pytest.mark.verify),
        ("constants", "STEP = 1", "STEP = 2", FIRST + 1),
        pytest.param("constants", "[10, 20]", "[30, 20]", FIRST + 20, marks=pytest.mark.verify),
        pytest.param(
            "constants",
            '"low", "i8"), ("high"',
            '"high", "i8"), ("low"',
            FIRST + 100,
            marks=pytest.mark.verify,
        ),
    ],
)
def test_a_change_to_what_a_kernel_uses_replaces_its_code(tiny, name, old, new, value):
    before = tiny.files()
    tiny.edit(name, old, new)
    assert tiny.run() == (value, True)
    assert tiny.run() == (value, False)
    assert len(tiny.files()) == len(before) and not tiny.files() & before


def test_so_does_a_change_to_a_record_that_it_is_only_given(tiny):
    tiny.edit("constants", "first: int\n    second", "second: int\n    first")
    assert tiny.run() == (FIRST, True)
    tiny.edit("constants", "Pair", "Couple")
    assert tiny.run(RUN.replace("Pair", "Couple")) == (FIRST, True)


def test_other_edits_and_other_processes_compile_nothing(tiny):
    tiny.edit("constants", "UNUSED = 5", "UNUSED = 6")
    tiny.edit("inner", "value - 1", "value - 2")
    tiny.edit("kernels", "@kernel", "# A comment moves it down.\n@kernel")
    printed = subprocess.check_output(
        [sys.executable, "-B", "-c", f"{RUN}\nprint(value, compiled)"],
        cwd=tiny.folder.parent,
        text=True,
    )
    assert printed.split() == [str(FIRST), "False"]


def test_of_two_processes_that_start_together_one_compiles_and_the_other_waits(tiny):
    tiny.edit("constants", "STEP = 1", "STEP = 2")
    words = [sys.executable, "-B", "-c", f"{RUN}\nprint(value, compiled)"]
    both = [subprocess.Popen(words, cwd=tiny.folder.parent, stdout=subprocess.PIPE) for _ in "ab"]
    printed = sorted(process.communicate()[0].decode().split() for process in both)
    assert printed == [[str(FIRST + 1), "False"], [str(FIRST + 1), "True"]]


def test_a_process_that_outlives_an_upgrade_leaves_no_old_code_under_the_new_key(tiny):
    tiny.edit("constants", "STEP = 1", "STEP = 2")
    tiny.forget()
    import_module("tiny.kernels")
    tiny.edit("constants", "STEP = 2", "STEP = 3")
    exec(RUN, found := {})
    assert found["value"] == FIRST + 1
    assert tiny.run() == (FIRST + 2, True)


def test_the_files_of_kernels_that_are_gone_are_deleted(tiny):
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    for name in (f"kernels.walk-12.{python}.nbi", f"removed.run-3.{python}.1.nbc"):
        (tiny.folder / "__pycache__" / name).touch()
    (tiny.folder / "__pycache__" / "outer.between-5.py30.nbi").touch()
    tiny.edit("kernels", "def run", "def walk")
    assert tiny.run(RUN.replace(".run", ".walk")) == (FIRST, True)
    names = sorted(file.partition("-")[0] for file in tiny.files())
    assert names == ["kernels.walk", "kernels.walk", "outer.between"]


@pytest.mark.verify
def test_the_key_of_each_of_our_kernels_is_the_same_in_every_process():
    script = """
import importlib, pkgutil, fcbm
from fcbm.base.kernel_cache import KernelCache

for found in pkgutil.walk_packages(fcbm.__path__, "fcbm."):
    if "jit import" in open(found.module_finder.find_spec(found.name).origin).read():
        for name, value in vars(importlib.import_module(found.name)).items():
            if isinstance(cache := getattr(value, "_cache", None), KernelCache):
                print(name, cache._index_key((), value.targetctx.codegen()))
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}, text=True
        ).splitlines()
        for seed in "12"
    )
    assert len(first) > 50
    assert first == second
