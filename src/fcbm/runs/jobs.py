"""What every kind of run has in common: its identity, its folder and its cluster."""

import hashlib
import secrets
import shlex
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, NewType, TypeVar

from msgspec import structs

import fcbm
from fcbm.base.limits import return_freed_memory
from fcbm.base.threads import thread_count
from fcbm.errors import InputError, option
from fcbm.options.fields import Command, Recorded, as_arguments, recorded
from fcbm.options.output import Output
from fcbm.store.records import Identity, InputFile, Run
from fcbm.store.run_file import (
    FORMAT_VERSION,
    REPORT_FILE,
    RUN_FILE,
    check_files,
    fingerprint,
    read_any_run,
)
from fcbm.store.run_folder import RunFolder

if TYPE_CHECKING:
    from distributed import Client as Client
else:  # the extra may be absent, and is slow to import
    Client = NewType("Client", object)

R = TypeVar("R", bound=Run)


class Request(NamedTuple):
    """What a run was asked to do."""

    command: str
    options: Recorded  # all that the result depends on, beside the inputs' content
    arguments: list[str] | None  # of the command that says the same, if there is one
    inputs: Iterable[Path]  # files, or earlier runs; looked for only once the output folder is free

    @classmethod
    def of(cls, description: Command, inputs: Iterable[Path]) -> "Request":
        return cls(description.command, recorded(description), as_arguments(description), inputs)


@dataclass
class Job:
    """A run while it is carried out."""

    output: Output
    identity: Identity
    folder: RunFolder
    threads: int
    client: "Client | None" = None
    timings: dict[str, float] = field(default_factory=dict)

    @property
    def seed(self) -> int:
        return self.identity.seed

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        return_freed_memory()
        self.timings[name] = round(self.timings.get(name, 0) + time.perf_counter() - began, 3)

    def finished(self, run: R) -> R:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        return structs.replace(run, finished=now, timings=self.timings)


def carry_out(
    request: Request,
    output: Output,
    kind: type[R],
    work: Callable[[Job], R],
    names: str,
    client: "Client | str | None" = None,
) -> R:
    """Do the whole job or what is left of it, and publish the record that `work` returns.

    This `kind` of run writes files that match `names`.
    """
    folder = RunFolder(output.out, overwrite=output.overwrite, resume=output.resume, names=names)
    request = request._replace(inputs=list(request.inputs))
    if folder.is_complete:
        done = read_any_run(output.out)
        _require_same(done, _identity(request, output, done.seed), output.out, is_complete=True)
        remedy = f"Run again with {option('overwrite', True)} and {option('seed', done.seed)}."
        check_files(output.out, done, set(done.files) - {REPORT_FILE}, remedy)
        assert isinstance(done, kind)
        return done
    folder.protect(path / RUN_FILE if path.is_dir() else path for path in request.inputs)
    begun = folder.begun(Identity)
    identity = _identity(request, output, begun.seed if begun else secrets.randbits(40))
    if begun:
        _require_same(begun, identity, output.out)
    job = Job(output, identity, folder, thread_count(output.threads))
    with folder.building():
        with job.timing("total"), cluster_client(client or output.scheduler, folder.work) as found:
            job.client = found
            result = work(job)
        return folder.publish(result)


def _describe_input(path: Path) -> InputFile:
    if (path / RUN_FILE).is_file():
        run = read_any_run(path)
        size = sum(checksum.bytes for checksum in (run.checksums or {}).values())
        return InputFile(str(path), size, fingerprint(run))
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check its name.")
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return InputFile(str(path), path.stat().st_size, digest)


def _identity(request: Request, output: Output, default_seed: int) -> Identity:
    seed, line = int(default_seed if output.seed is None else output.seed), None
    if request.arguments is not None:
        words = [*request.arguments, "--seed", str(seed)]
        if output.samples != Output.samples:
            words += ["--samples", str(output.samples)]
        if output.format != Output.format:
            words += ["--format", output.format]
        line = shlex.join(["fcbm", request.command, *words, "--out", str(output.out)])
    return Identity(
        format_version=FORMAT_VERSION,
        version=fcbm.__version__,
        command=request.command,
        command_line=line,
        options=request.options,
        seed=seed,
        samples=int(output.samples),
        format=output.format,
        inputs=list(map(_describe_input, request.inputs)),
    )


def _require_same(earlier: Identity, now: Identity, out: Path, is_complete: bool = False) -> None:
    def settings(run: Identity) -> dict[str, object]:
        named = {
            key: getattr(run, key) for key in ("version", "command", "seed", "samples", "format")
        }
        return {
            **named,
            **run.options,
            "input files' content": [file.sha256 for file in run.inputs],
        }

    before, wanted = settings(earlier), settings(now)
    if is_complete and earlier.version != now.version:
        # Nothing is drawn, so only what both versions were told has to agree.
        wanted = {
            k: v for k, v in wanted.items() if k in before and k != "version" and v is not None
        }
    for name, value in wanted.items():
        if before.get(name) != value:
            began = f" It began as\n  {earlier.command_line}\n" if now.command_line else " "
            raise InputError(
                f"The run in {out} differs from this one in its {name.replace('_', ' ')}.{began}"
                f"Resume it as it began, or start anew with {option('overwrite', True)} in place "
                f"of {option('resume', True)}."
            )


@contextmanager
def cluster_client(client: "Client | str | None", shared: Path | None) -> Iterator["Client | None"]:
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
