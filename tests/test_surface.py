"""A program written against a release keeps working: no name, argument or flag is lost."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from surface import surface

RELEASES = sorted((Path(__file__).parent / "stored").glob("surface-*.json"))


def breaks(released, present):
    for name, before in released.items():
        now = present.get(name)
        if now is None:
            yield f"{name} is gone"
        elif name.startswith("fcbm "):
            yield from (f"{name} has lost {flag}" for flag in before if flag not in now)
        else:
            for place, argument in enumerate(before):
                # After the first that is keyword-only, none has a place: the last may be **options.
                is_placed = not any(own.startswith("*") for own in before[: place + 1])
                kept = now[place : place + 1] if is_placed else now
                if not {argument, f"{argument}="} & set(kept):
                    yield f"{name} has lost or moved {argument}"
            required = (argument for argument in now if not argument.endswith("="))
            yield from (f"{name} now needs {new}" for new in required if new not in before)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_lost(release):
    assert list(breaks(json.loads(release.read_bytes()), surface())) == []


def test_each_kind_of_loss_is_seen():
    released = {"f": ["a", "b=", "*c="], "g": [], "fcbm run": ["--out"]}
    assert list(breaks(released, {"f": ["b=", "a", "*d"], "fcbm run": []})) == [
        "f has lost or moved a",
        "f has lost or moved b=",
        "f has lost or moved *c=",
        "f now needs *d",
        "g is gone",
        "fcbm run has lost --out",
    ]
    assert RELEASES


def test_import_and_help_load_nothing_heavy():
    code = (
        "import sys, fcbm.cli.main as cli; cli.run(['generate', '--help']);"
        "sys.exit(len({'numpy', 'numba', 'pyarrow'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
