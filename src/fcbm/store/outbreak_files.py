"""What the report needs of a folder of outbreaks."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fcbm.base.arrays import Array
from fcbm.epidemics.digest import Digest
from fcbm.store.checksums import Checksum, checksum_of
from fcbm.store.records import OutbreakRun
from fcbm.store.run_reader import table_batches
from fcbm.store.table_parts import FileTable

DIGEST_FILE = "digest.npz"
_ROWS = 2**16  # at a time, so that memory does not grow with the runs


def daily_rows(
    folder: Path, run: OutbreakRun, columns: Sequence[str]
) -> Iterator[dict[str, Array]]:
    types, labels = dict.fromkeys(("run", "day", *columns), "int32"), {}
    if run.figures:
        types["scenario"], labels["scenario"] = "string", list(run.figures.answer)
    table = FileTable(f"daily.{run.format}", types, labels)
    return outbreak_rows(folder, table)


def outbreak_rows(folder: Path, table: FileTable) -> Iterator[dict[str, Array]]:
    return table_batches(folder / table.name, table, _ROWS)


def write_digests(digests: Sequence[Digest], folder: Path) -> Checksum:
    """The baseline's arrays have plain names, and those of scenario k begin with `k:`."""
    arrays = {
        f"{index}:{name}" if index else name: values
        for index, digest in enumerate(digests)
        for name, values in digest.items()
    }
    np.savez(folder / DIGEST_FILE, **arrays)  # type: ignore[arg-type]
    return checksum_of(folder / DIGEST_FILE)


def read_digests(folder: Path) -> list[Digest]:
    digests: dict[str, Digest] = {}
    with np.load(folder / DIGEST_FILE, allow_pickle=False) as arrays:
        for stored, values in arrays.items():
            index, _, name = stored.rpartition(":")
            digests.setdefault(index, {})[name] = values
    return list(digests.values())
