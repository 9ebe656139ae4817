"""A file's size and CRC-32, which tell whether it is still as it was written."""

import io
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fcbm.base.threads import in_background
from fcbm.store.atomic import SYNC_EVERY, sync

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_BLOCK = 2**20  # small enough to stay in the processor's cache between reading and summing
_POLYNOMIAL, _ONE = 0xEDB88320, 1 << 31  # CRC-32 holds the lowest power in the highest bit
_X_TO_THE_8 = _ONE >> 8


class Checksum(NamedTuple):
    bytes: int = 0
    crc32: int = 0

    def plus(self, data: "ReadableBuffer") -> "Checksum":
        """That of the file with `data` appended."""
        return Checksum(self.bytes + memoryview(data).nbytes, zlib.crc32(data, self.crc32))

    def then(self, other: "Checksum") -> "Checksum":
        """That of two files laid end to end. Each byte multiplies the sum before it by x^8."""
        crc, power = self.crc32, _X_TO_THE_8
        for bit in range(other.bytes.bit_length()):
            crc = _product(crc, power) if other.bytes >> bit & 1 else crc
            power = _product(power, power)
        return Checksum(self.bytes + other.bytes, crc ^ other.crc32)


def _product(one: int, other: int) -> int:
    """Of two polynomials, modulo that of CRC-32."""
    product = 0
    for power in range(32):
        product ^= other if one & _ONE >> power else 0
        other = other >> 1 ^ (_POLYNOMIAL if other & 1 else 0)
    return product


class SummingFile(io.BufferedWriter):
    """A new file, written front to back, that takes its checksum while the bytes pass."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path, "w"))
        self.checksum, self._path, self._synced = Checksum(), path, 0
        self._wait_for_disk: Callable[[], None] = lambda: None

    def write(self, data: "ReadableBuffer") -> int:
        if self.checksum.bytes > self._synced + SYNC_EVERY:
            self._wait_for_disk()
            self._wait_for_disk = in_background(partial(sync, self._path, uncache=True), threads=2)
            self._synced = self.checksum.bytes
        self.checksum = self.checksum.plus(data)
        return super().write(data)

    def seek(self, *_: int) -> int:
        raise io.UnsupportedOperation("seek")

    def close(self) -> None:
        super().close()
        self._wait_for_disk()


def checksum_of(path: Path) -> Checksum:
    checksum = Checksum()
    with path.open("rb", buffering=0) as file:
        while block := file.read(_BLOCK):
            checksum = checksum.plus(block)
    return checksum


def damage(path: Path, written: Checksum) -> str | None:
    """What is wrong with the file, as the rest of a sentence that begins with its name."""
    if not path.is_file():
        return "is missing"
    if (size := path.stat().st_size) != written.bytes:
        return f"is damaged: it has {size:,} bytes, and was written with {written.bytes:,}"
    if checksum_of(path) != written:
        return "is damaged: its checksum is not the one that it was written with"
    return None
