"""What every kind of run has in common: its identity, its folder and its cluster."""

import hashlib
import secrets
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Protocol

import fcbm
from fcbm.base import checks
from fcbm.base.threads import thread_count
from fcbm.errors import InputError, option
from fcbm.runs.options import Output
from fcbm.store.run_file import (
    FORMAT_VERSION,
    REPORT_FILE,
    RUN_FILE,
    check_files,
    fingerprint,
    read_any_run,
    read_run,
)
from fcbm.store.run_folder import NETWORK_FILES, RunFolder
from fcbm.store.table_parts import FORMATS


@dataclass
class Job:
    """What a recipe may ask of the run that it is part of."""

    output: Output
    seed: int
    threads: int
    timings: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.timings[name] = round(self.timings.get(name, 0) + time.perf_counter() - began, 3)


class Task(Protocol):
    """What a run was asked to do."""

    command: ClassVar[str]

    def options(self) -> dict[str, Any]:
        """All that the result depends on, as JSON."""

    def words(self) -> list[str] | None:
        """The command's arguments that say the same, if there are any."""

    def inputs(self) -> list[Path]:
        """Files, or the folders of earlier runs."""


def carry_out(
    task: Task,
    output: Output,
    work: Callable[[dict[str, Any], RunFolder, Job, Any], dict[str, Any]],
    client: Any = None,
    *,
    names: str = NETWORK_FILES,
) -> dict[str, Any]:
    """Publish the `run.json` that `work(identity, folder, job, client)` returns, and its files.

    This kind of run writes files that match `names`.
    """
    _check(output)
    folder = RunFolder(output.out, overwrite=output.overwrite, resume=output.resume, names=names)
    if folder.is_complete:
        done = read_any_run(output.out)
        _require_same(done, _identity(task, output, done["seed"]), output.out)
        remedy = f"Run again with {option('overwrite', True)} and {option('seed', done['seed'])}."
        check_files(output.out, done, set(done["files"]) - {REPORT_FILE}, remedy)
        return done
    folder.protect(path / RUN_FILE if path.is_dir() else path for path in task.inputs())
    seed = folder.state["seed"] if folder.state else secrets.randbits(40)
    identity = _identity(task, output, seed)
    job = Job(output, identity["seed"], thread_count(output.threads))
    if folder.state:
        _require_same(folder.state, identity, output.out)
    with folder.building(), ExitStack() as stack:
        with job.timing("total"):
            cluster = stack.enter_context(cluster_client(client or output.scheduler, folder.work))
            result = work(identity, folder, job, cluster)
        return folder.publish(result)


def _check(output: Output) -> None:
    checks.choice("format", output.format, FORMATS)
    thread_count(output.threads)
    checks.whole("samples", output.samples, 1)
    if output.seed is not None:
        checks.whole("seed", output.seed, 0)


def _describe_file(path: Path) -> dict[str, Any]:
    if (path / RUN_FILE).is_file():
        run = read_run(path)
        size = sum(entry["bytes"] for entry in run.get("checksums", {}).values())
        return {"path": str(path), "bytes": size, "sha256": fingerprint(run)}
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check its name.")
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"path": str(path), "bytes": path.stat().st_size, "sha256": digest}


def _identity(task: Task, output: Output, default_seed: int) -> dict[str, Any]:
    """All that decides a run's tables."""
    seed = int(default_seed if output.seed is None else output.seed)
    line = None
    if (words := task.words()) is not None:
        words += ["--seed", str(seed)]
        words += ["--samples", str(output.samples)] * (output.samples != 1)
        words += ["--format", output.format] * (output.format != "parquet")
        line = shlex.join(["fcbm", task.command, *words, "--out", str(output.out)])
    return {
        "format_version": FORMAT_VERSION,
        "version": fcbm.__version__,
        "command": task.command,
        "command_line": line,
        "options": task.options(),
        "seed": seed,
        "samples": int(output.samples),
        "format": output.format,
        "inputs": [_describe_file(path) for path in task.inputs()],
    }


def _require_same(earlier: dict[str, Any], now: dict[str, Any], out: Path) -> None:
    def settings(identity: dict[str, Any]) -> dict[str, Any]:
        named = {key: identity[key] for key in ("version", "command", "seed", "samples", "format")}
        content = [file["sha256"] for file in identity["inputs"]]
        return {**named, **identity["options"], "input files' content": content}

    before = settings(earlier)
    for name, value in settings(now).items():
        if before.get(name) != value:
            began = f" It began as\n  {earlier['command_line']}\n" if now["command_line"] else " "
            raise InputError(
                f"The run in {out} differs from this one in its {name.replace('_', ' ')}.{began}"
                f"Resume it as it began, or start anew with {option('overwrite', True)} in place "
                f"of {option('resume', True)}."
            )


@contextmanager
def cluster_client(client: Any, shared: Path | None) -> Iterator[Any]:
    """From a client, an address or None. Its workers must see any `shared` folder."""
    if client is None:
        yield None
        return
    try:
        from fcbm.runs import cluster_checks
    except ImportError:
        raise InputError(
            "A cluster needs the distributed extra. In a clone of fcbm, run: "
            'pip install ".[distributed]"'
        ) from None
    with (
        cluster_checks.connect(client)
        if isinstance(client, str)
        else nullcontext(client) as cluster
    ):
        cluster_checks.check_cluster(cluster, shared)
        yield cluster
