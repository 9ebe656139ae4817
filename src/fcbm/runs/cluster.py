"""Drawing on a dask.distributed cluster. Workers write their own parts to a shared folder."""

import asyncio
import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from distributed import (
    Client,
    KilledWorker,
    Scheduler,
    SchedulerPlugin,
    Worker,
    WorkerPlugin,
    as_completed,
    get_worker,
)
from distributed.comm import CommClosedError

from fcbm.base import progress
from fcbm.errors import FCBMError, option
from fcbm.runs.parts import Mapper, R, S, Shared, T, Tables, Task, draw, lacking
from fcbm.store.atomic import sync, temporary_in
from fcbm.store.checksums import Checksum
from fcbm.store.ledger import Ledger
from fcbm.store.table_files import open_as_folder
from fcbm.store.table_parts import write_alone

_HOLDER = "fcbm-held-for:"  # then the client's id, a colon and a token


class _Holder(WorkerPlugin):  # type: ignore[misc]
    """A plugin reaches each worker once. Scattered data may be dropped and sent again."""

    def __init__(self, source: Shared) -> None:
        self._source = source

    def setup(self, worker: Worker) -> None:
        self._lock = threading.Lock()

    def source(self) -> Shared:
        with self._lock:
            self._source.prepare(1)
        return self._source


async def _free_abandoned(dask_scheduler: Scheduler) -> None:
    """Take from the workers what they hold for clients that are gone."""
    for name in list(dask_scheduler.worker_plugins):
        owner = name.removeprefix(_HOLDER).rpartition(":")[0]
        if name.startswith(_HOLDER) and owner not in dask_scheduler.clients:
            with suppress(ValueError):  # freed meanwhile
                await dask_scheduler.unregister_worker_plugin(None, name)


class _Sweeper(SchedulerPlugin):  # type: ignore[misc]
    """A client that is killed cannot free its own model."""

    name, idempotent = "fcbm-sweeper", True

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        self._sweep = asyncio.ensure_future(_free_abandoned(scheduler))


@contextmanager
def _held_by_workers(source: Shared, client: Client) -> Iterator[str]:
    holder = f"{_HOLDER}{client.id}:{secrets.token_hex(8)}"
    client.register_plugin(_Sweeper())
    client.run_on_scheduler(_free_abandoned)  # one may have arrived after its client had left
    try:
        client.register_plugin(_Holder(source), name=holder)
        yield holder
    finally:
        with suppress(Exception):  # the cluster may be gone
            client.unregister_worker_plugin(holder)


class _Written(NamedTuple):
    temporary: str
    checksum: Checksum
    rows: int


def _write(task: tuple[int, int], holder: str, folder: str) -> list[_Written]:
    """The client names the files, so a worker that outlives its run cannot harm the next one."""
    source, written = get_worker().plugins[holder].source(), []
    for table, part in zip(source.tables(task[0]), draw(source, Task(*task)), strict=True):
        path = temporary_in(Path(folder))
        checksum = write_alone(table, part, path)
        sync(path)  # no other host can
        written.append(_Written(path.name, checksum, part.record.rows))
    return written


def write_tables(source: Tables, ledger: Ledger, client: Client, step: str = "Sampling") -> None:
    """Write on the cluster what `ledger` still lacks. `step` names the progress bar."""
    files = [
        [open_as_folder(table, source.n_parts, ledger) for table in source.tables(sample)]
        for sample in range(source.samples)
    ]
    tasks, total = lacking(files), source.samples * source.n_parts
    with progress.step(step, total) as advance:
        advance(total - len(tasks))
        with _giving_up(), _finishing(source, tasks, ledger.folder, client) as results:
            for task, parts in results:
                for file, part in zip(files[task.sample], parts, strict=True):
                    if name := file.missing.get(task.part):
                        (ledger.folder / part.temporary).replace(ledger.folder / name)
                        ledger.add(name, part.checksum, part.rows)
                advance(1)


@contextmanager
def _giving_up() -> Iterator[None]:
    try:
        yield
    except (KilledWorker, CancelledError, CommClosedError) as error:
        raise FCBMError(
            f"The cluster gave up ({type(error).__name__}). See its workers' logs, then repeat the "
            f"run. One that writes a folder keeps its finished parts with {option('resume', True)}."
        ) from None


@contextmanager
def _finishing(
    source: Tables, tasks: list[Task], folder: Path, client: Client
) -> Iterator[Iterator[tuple[Task, list[_Written]]]]:
    """The tasks as they end. Those that are left over are cancelled."""

    def results() -> Iterator[tuple[Task, list[_Written]]]:
        task_of = {future.key: task for future, task in zip(futures, tasks, strict=True)}
        for future, written in as_completed(futures, loop=client.loop, with_results=True):
            if isinstance(written, CancelledError):
                raise written
            future.release()  # or the part would be drawn again if its worker left
            yield task_of[future.key], written

    with _held_by_workers(source, client) as holder:
        shared = {"holder": holder, "folder": str(folder.absolute())}
        futures = client.map(_write, list(map(tuple, tasks)), **shared, pure=False)
        try:
            yield results()
        finally:
            with suppress(Exception):  # the cluster may be gone
                client.cancel(futures)


def _call(item: T, holder: str, work: Callable[[S, T], R]) -> R:
    return work(get_worker().plugins[holder].source(), item)


@contextmanager
def workers(source: S, work: Callable[[S, T], R], client: Client) -> Iterator[Mapper[T, R]]:
    """Results are sent back, so this needs no shared folder."""

    def mapped(items: Sequence[T]) -> Iterator[R]:
        futures = client.map(_call, items, holder=holder, work=work, pure=False)
        try:
            yield from (future.result() for future in futures)
        finally:
            with suppress(Exception):  # the cluster may be gone
                client.cancel(futures)

    with _held_by_workers(source, client) as holder, _giving_up():
        yield mapped
