"""Short names for array and seed types, and arrays that take memory only where written."""

import math
import mmap
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.integer]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = (
    int
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)
_CACHE_LINE, _HUGE_PAGE = 64, 2**21  # bytes


class SparseMatrix(Protocol):
    """A `scipy.sparse` array or matrix."""

    def tocsr(self) -> object: ...


def record(**fields: str) -> np.dtype[Any]:
    """The type of an array whose entries kernels read by field name."""
    return np.dtype(list(fields.items()), align=True)


def mostly_zeros(*shape: int) -> Floats:
    """Zeros, of which only the small pages that are written to take memory.

    numpy asks for huge pages, so that a few scattered writes would fill a whole array.
    """
    size = 8 * math.prod(shape)
    if size < 2**22:
        return np.zeros(shape)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY)).reshape(shape)


def aligned(count: int, kind: DTypeLike) -> Array:
    """Zeros that begin on a huge page, and so on a cache line: for kernels that jump about."""
    size = count * np.dtype(kind).itemsize
    edge = _HUGE_PAGE if size > _HUGE_PAGE // 32 else _CACHE_LINE
    room = np.zeros(size + 2 * edge, np.uint8)
    return room[-room.ctypes.data % edge :][:size].view(kind)


class Entry(Protocol):
    """One row of a table of records, in a kernel. A field is an int or, like one, a float."""

    def __getattr__(self, name: str) -> int: ...

    def __setattr__(self, name: str, value: float) -> None: ...
