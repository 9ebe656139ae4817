"""The files of `fcbm spread`, beyond its table of infections."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fcbm.base.arrays import Array
from fcbm.epidemics.outbreak import DAILY_TYPES
from fcbm.store.checksums import Checksum, checksum_of
from fcbm.store.run_reader import table_batches
from fcbm.store.table_parts import FileTable

DIGEST_FILE = "digest.npz"
OUTBREAK_FILES = r"(infections|daily)\.(parquet|csv)|digest\.npz|report\.html"


def read_daily(folder: Path, format: str) -> dict[str, Array]:
    table = FileTable(f"daily.{format}", DAILY_TYPES)
    batches = list(table_batches(folder / table.name, table))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in DAILY_TYPES}


def write_digest(figures: Mapping[str, Array], folder: Path) -> Checksum:
    np.savez(folder / DIGEST_FILE, **figures)  # type: ignore[arg-type]
    return checksum_of(folder / DIGEST_FILE)


def read_digest(folder: Path) -> dict[str, Array]:
    with np.load(folder / DIGEST_FILE, allow_pickle=False) as arrays:
        return dict(arrays)
