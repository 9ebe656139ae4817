"""Draw tables here, or on a cluster if there is a client for one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fcbm.base import progress
from fcbm.base.threads import in_order
from fcbm.runs import parts
from fcbm.runs.parts import Tables, Watcher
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


def to_memory(
    source: Tables, threads: int, client: "Client | None", step: str
) -> list[Sequence[Columns]]:
    """The parts of sample 0."""
    if client is not None:
        from fcbm.runs import cluster

        return cluster.fetch_parts(source, client)
    source.prepare(threads)
    drawn = []
    with progress.step(step, source.n_parts) as advance:
        for part in in_order(lambda index: source.part(0, index), range(source.n_parts), threads):
            drawn.append(part)
            advance(1)
    return drawn
