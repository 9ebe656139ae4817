"""Tables are drawn in parts, so that a run can be split and resumed."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

from fcbm.base import progress
from fcbm.base.limits import return_freed_memory
from fcbm.base.threads import in_order
from fcbm.store.ledger import Ledger
from fcbm.store.table_files import OpenTable, open_table
from fcbm.store.table_parts import Columns, FileTable, Part, encode

Watcher: TypeAlias = Callable[[Columns], None]


class Shared(Protocol):
    """What all pieces of some work need. For a cluster it is pickled."""

    def prepare(self, threads: int) -> None:
        """Build what they all need. One thread at a time calls this, before it does any."""


S = TypeVar("S", bound=Shared)
T = TypeVar("T")
R = TypeVar("R")
Mapper: TypeAlias = Callable[[Sequence[T]], Iterator[R]]  # its results come in order


class Tables(Shared, Protocol):
    """Each sample has one table or several, which are drawn together in `n_parts` parts.

    Parts are drawn in any order and on any thread, and one that is drawn twice is the same.
    """

    @property
    def samples(self) -> int: ...

    @property
    def n_parts(self) -> int: ...

    def tables(self, sample: int) -> Sequence[FileTable]: ...

    def part(self, sample: int, index: int) -> Sequence[Columns]:
        """Rows for each of the sample's tables."""


class Task(NamedTuple):
    sample: int
    part: int


def lacking(files: Sequence[Sequence[OpenTable]]) -> list[Task]:
    """The parts that any table of a sample lacks, in order. `files` has a row for each sample."""
    return [
        Task(sample, index)
        for sample, row in enumerate(files)
        for index in sorted({index for file in row for index in file.missing})
    ]


def draw(source: Tables, task: Task) -> list[Part]:
    return _encoded(source, task, source.part(*task))


def _encoded(source: Tables, task: Task, rows: Sequence[Columns]) -> list[Part]:
    return [encode(*each) for each in zip(source.tables(task.sample), rows, strict=True)]


def write_tables(
    source: Tables,
    ledger: Ledger,
    threads: int,
    step: str = "Sampling",
    watch: Watcher | None = None,
) -> None:
    """Write on this machine what `ledger` still lacks. `step` names the progress bar.

    If all of the first table is drawn here, `watch` is shown its rows, in order.
    """

    def work(task: Task) -> tuple[list[Part], Columns | None]:
        rows = source.part(*task)
        return _encoded(source, task, rows), rows[0] if is_watched and not task.sample else None

    total = source.samples * source.n_parts
    with progress.step(step, total) as advance:
        files = [
            [open_table(table, source.n_parts, ledger) for table in source.tables(sample)]
            for sample in range(source.samples)
        ]
        tasks = lacking(files)
        is_watched = watch and len(files[0][0].missing) == source.n_parts
        advance(total - len(tasks))
        source.prepare(threads)
        return_freed_memory()
        # Only this thread writes, so nothing touches the folder once it has stopped.
        for task, (parts, rows) in zip(tasks, in_order(work, tasks, threads), strict=True):
            for file, part in zip(files[task.sample], parts, strict=True):
                if task.part in file.missing:
                    file.put(task.part, part)
            if watch and rows:
                watch(rows)
            advance(1)
