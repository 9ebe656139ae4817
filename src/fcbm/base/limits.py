"""What fits on this machine. Work that cannot fit is refused before it starts."""

import ctypes
import shutil
import sys
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from fcbm.base import cgroups
from fcbm.errors import InputError, option

MAX_PEOPLE = 2**31 - 1  # ids are 32-bit
MAX_TILES = 2**24  # tiles that the source's inhabited area is cut into
MAX_SPAN = 2**24  # tiles from one side of the map to the other
MAX_BLOCKS = 2**27  # tiles × age groups
MAX_TABLE_BLOCKS = 2**14  # blocks for which an n × n table is given out
# At the peak of a run; docs/scale.md has the measurements.
BYTES_PER_PERSON = 100
BYTES_PER_BLOCK = 1500
_BYTES_PER_PAIR = 120  # of blocks, where it is listed
_BYTES_PER_HEAD = 260  # a node that has moments of its own


def in_units(size: float) -> str:
    for unit, scale in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e6:,.1f} MB"


def memory_size() -> int:
    """The machine's memory, or the job's or container's where that is less."""
    return _memory_size(cgroups.memory_limit, int(time.monotonic()))


@lru_cache(maxsize=1)
def _memory_size(job_limit: Callable[[], int | None], second: int) -> int:
    """Read at most once a second: it takes a millisecond, and a fit asks a thousand times."""
    import psutil

    total = int(psutil.virtual_memory().total)
    return min(total, job_limit() or total)


def return_freed_memory() -> None:
    """glibc keeps what arrays of a few megabytes leave behind: for a country, half a gigabyte."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def peak_bytes(people: int, pairs: int, heads: int = 0) -> float:
    return people * BYTES_PER_PERSON + pairs * _BYTES_PER_PAIR + heads * _BYTES_PER_HEAD


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > 2**26 and needed > (size := memory_size()):
        limited = size == cgroups.memory_limit()
        holder = "this job or container is limited to" if limited else "this machine has"
        raise InputError(
            f"{what} would take about {in_units(needed)} of memory, and {holder} "
            f"{in_units(size)}. {remedy}"
        )


def _existing(folder: Path) -> Path:
    folder = folder.absolute()
    return next(path for path in (folder, *folder.parents) if path.exists())


def free_disk(folder: Path) -> int:
    return shutil.disk_usage(_existing(folder)).free


def require_disk(needed: float, folder: Path, what: str, remedy: str) -> None:
    if needed > (free := free_disk(folder)):
        raise InputError(
            f"{what} would take about {in_units(needed)} of disk, and {_existing(folder)} has "
            f"{in_units(free)} free. {remedy}"
        )


def require_people(count: float, remedy: str) -> None:
    if count > MAX_PEOPLE:
        raise InputError(
            f"{count:,.0f} people are more than the limit of {MAX_PEOPLE:,}, and would take about "
            f"{in_units(count * BYTES_PER_PERSON)} of memory. {remedy}"
        )
    require_memory(count * BYTES_PER_PERSON, f"{count:,.0f} people", remedy)


def require_tiles(count: float, side: float) -> None:
    if count > MAX_TILES:
        raise InputError(
            f"Tiles of {side:g} m would cut the map into about {count:,.0f} tiles, and the limit "
            f"is {MAX_TILES:,}. Use larger tiles: {option('tile')} is in metres."
        )


def require_blocks(tiles: int, groups: int) -> None:
    what = f"{tiles:,} tiles × {groups} age groups"
    remedy = f"Use larger tiles or fewer {option('age_breaks').rstrip('=')}."
    if tiles * groups > MAX_BLOCKS:
        raise InputError(f"{what} are more than the limit of {MAX_BLOCKS:,} blocks. {remedy}")
    require_memory(tiles * groups * BYTES_PER_BLOCK, what, remedy)
