"""Draw tables here, or on a cluster if there is a client for one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from fcbm.base import progress
from fcbm.base.threads import in_order
from fcbm.runs import parts
from fcbm.runs.parts import Mapper, R, S, T, Tables, Watcher
from fcbm.store.ledger import Ledger
from fcbm.store.table_parts import Columns

if TYPE_CHECKING:
    from distributed import Client


def to_folder(
    source: Tables,
    ledger: Ledger,
    threads: int,
    client: "Client | None",
    step: str = "Sampling",
    watch: Watcher | None = None,
) -> None:
    """`watch` is shown the first table's rows, if they are all drawn here."""
    if client is None:
        return parts.write_tables(source, ledger, threads, step, watch)
    from fcbm.runs import cluster

    return cluster.write_tables(source, ledger, client, step)


@contextmanager
def workers(
    source: S, work: Callable[[S, T], R], threads: int, client: "Client | None"
) -> Iterator[Mapper[T, R]]:
    """They do the `work` on any items, with one `source` for all."""
    if client is None:
        source.prepare(threads)
        yield lambda items: in_order(partial(work, source), items, threads)
        return
    from fcbm.runs import cluster

    with cluster.workers(source, work, client) as mapped:
        yield mapped


def to_memory(
    source: Tables, threads: int, client: "Client | None", step: str
) -> list[Sequence[Columns]]:
    """The parts of sample 0."""
    drawn = []
    with (
        workers(source, _part, threads, client) as mapped,
        progress.step(step, source.n_parts) as advance,
    ):
        for part in mapped(range(source.n_parts)):
            drawn.append(part)
            advance(1)
    return drawn


def _part(source: Tables, index: int) -> Sequence[Columns]:
    return source.part(0, index)
