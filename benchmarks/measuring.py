"""Clocks, memory gauges and the table that every benchmark prints to."""

import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

DATA = Path(os.environ.get("FCBM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
NAPLES = "population/naples/naples-population.tif"
MILAN = "population/milan/population_grid.geojson"
HERE = Path(__file__).resolve().parent
SYSTEM_PYTHON = os.environ.get("GRAPH_TOOL_PYTHON", "/usr/bin/python3")
RELEASE = "02e323e"  # the commit of version 0.2.0


class MissingError(Exception):
    """A peer or a file that this benchmark needs is not here."""


def data(name: str) -> Path:
    if not (DATA / name).exists():
        raise MissingError(f"{DATA / name} is absent; FCBM_DATA names the folder of real files")
    return DATA / name


def one_thread_networkit() -> Any:
    try:
        import networkit
    except ImportError:
        raise MissingError('networkit is absent: pip install ".[benchmarks]"') from None
    networkit.setNumberOfThreads(1)
    return networkit


def peer(variable: str, script: str, *arguments: object, default: str = "") -> dict[str, Any]:
    """What a peer's script prints last, under the Python that an environment variable names."""
    python = os.environ.get(variable, default)
    if not shutil.which(python):
        raise MissingError(f"{variable} must name a Python that can run {script}")
    words = [python, "-W", "ignore", HERE / script, *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode:
        reason = done.stderr.strip().rpartition("\n")[2]
        if reason.startswith("ModuleNotFoundError"):
            raise MissingError(f"{python} cannot run {script} ({reason}); {variable} names another")
        raise RuntimeError(f"{script} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="fcbm-") as folder:
        yield Path(folder)


def once(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def timed(work: Callable[[], object], budget: float = 2.0) -> float:
    """The median of at least three runs, after one to warm up."""
    work()
    times: list[float] = []
    while len(times) < 3 or (sum(times) < budget and len(times) < 200):
        times.append(once(work))
    return statistics.median(times)


def in_turns(*works: Callable[[], object], turns: int = 3) -> list[float]:
    """Each one's median, after a turn to warm up. Taking turns, they meet the same load."""
    times = [[once(work) for work in works] for _ in range(turns + 1)][1:]
    return list(map(statistics.median, zip(*times, strict=True)))


def nanoseconds(value: float) -> str:
    return f"{value * 1e9:,.0f} ns"


def gigabytes(value: float) -> str:
    return f"{value:.2f} GB"


def seconds(value: float) -> str:
    if abs(value) < 1e-3:
        return f"{value * 1e6:.3g} µs"
    return f"{value * 1000:.3g} ms" if value < 1 else f"{value:.3g} s"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


class Command(NamedTuple):
    seconds: float
    gigabytes: float
    run: dict[str, Any]


def gauged(words: list[str], env: dict[str, str]) -> tuple[float, float, list[bytes]]:
    """A process's wall time, its peak resident memory in GB, and the lines that it prints."""
    # A child inherits its parent's peak, so a small process stands in between.
    gauge = (
        "import resource, subprocess, sys, time; began = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True);"
        "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    *printed, last = subprocess.run(
        [sys.executable, "-S", "-c", gauge, *words],
        env=os.environ | env,
        stdout=subprocess.PIPE,
        check=True,
    ).stdout.splitlines()
    wall, peak = map(float, last.split())
    unit = 1 if sys.platform == "darwin" else 1024
    return wall, peak * unit / 1e9, printed


def command(out: Path, *arguments: object, env: dict[str, str] | None = None) -> Command:
    """Wall time and peak resident memory of a whole `fcbm` command."""
    words = [sys.executable, "-m", "fcbm", *map(str, arguments), "--out", str(out)]
    wall, peak, _ = gauged([*words, "--quiet", "--overwrite"], env or {})
    return Command(wall, peak, json.loads((out / "run.json").read_bytes()))


def median_run(runs: Iterable[Command]) -> Command:
    ranked = sorted(runs, key=lambda run: run.seconds)
    return ranked[len(ranked) // 2]


def commands_in_turns(*commands: Callable[[], Command], turns: int = 3) -> list[Command]:
    """As `in_turns`, for whole commands."""
    runs = [[run() for run in commands] for _ in range(turns + 1)][1:]
    return list(map(median_run, zip(*runs, strict=True)))


def apart(
    work: Callable[..., Any], *arguments: object, env: dict[str, str] | None = None
) -> tuple[Any, float]:
    """The result of a call in a process of its own, and that process's peak memory in GB.

    The arguments and the result travel as JSON, with paths as text.
    """
    call = (
        f"import json, sys; sys.path.insert(0, {str(HERE)!r});"
        f"from {work.__module__} import {work.__name__} as work;"
        "print(json.dumps(work(*json.loads(sys.argv[1]))))"
    )
    _, peak, printed = gauged(
        [sys.executable, "-c", call, json.dumps(arguments, default=str)], env or {}
    )
    return json.loads(printed[-1]), peak


def flags(options: dict[str, Any]) -> list[str]:
    pairs = ((f"--{name.replace('_', '-')}", str(value)) for name, value in options.items())
    return [word for pair in pairs for word in pair]


def released() -> dict[str, str] | None:
    """The environment in which a command runs the checkout that FCBM_RELEASE names, if any."""
    if not (checkout := os.environ.get("FCBM_RELEASE")):
        return None
    source = Path(checkout, "src").resolve()
    if not (source / "fcbm").is_dir():
        raise MissingError(f"{source / 'fcbm'} is absent; FCBM_RELEASE names a checkout of fcbm")
    return {"PYTHONPATH": str(source)}


def last_release() -> dict[str, str]:
    """As `released`, but by default from git. That copy is kept, for its compiled kernels."""
    if named := released():
        return named
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    source = caches.resolve() / "fcbm-benchmarks" / RELEASE
    if not source.exists():
        words = ["git", "-C", HERE.parent, "archive", RELEASE, "src"]
        if (
            not shutil.which("git")
            or (done := subprocess.run(words, capture_output=True)).returncode
        ):
            raise MissingError(f"git cannot give commit {RELEASE}; FCBM_RELEASE names a copy of it")
        source.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=source.parent) as folder:
            with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
                archive.extractall(folder, filter="data")
            Path(folder, "src").rename(source)
    return {"PYTHONPATH": str(source)}
