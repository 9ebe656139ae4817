"""Tables that are written a part at a time, so that an interrupted one can be continued."""

import zlib
from collections.abc import Collection
from concurrent.futures import Future
from typing import Protocol

from fcbm.store.atomic import SYNC_EVERY, remove
from fcbm.store.checksums import Checksum
from fcbm.store.ledger import Ledger
from fcbm.store.notes import append_note, read_notes, write_notes
from fcbm.store.table_parts import FileTable, Part, Record, closing, opening, write_alone


class OpenTable(Protocol):
    @property
    def missing(self) -> Collection[int]:
        """The parts that it lacked when it was opened. They are to be `put` in rising order."""

    def put(self, index: int, part: Part) -> None: ...


def open_table(table: FileTable, n_parts: int, ledger: Ledger) -> OpenTable:
    """As one file, unless it was begun as a folder."""
    if table.name in ledger or (ledger.folder / table.name).is_dir():
        return open_as_folder(table, n_parts, ledger)
    if n_parts == 1:
        return SeparateFiles(table, {0: table.name}, ledger)
    return GrowingFile(table, n_parts, ledger)


def open_as_folder(table: FileTable, n_parts: int, ledger: Ledger) -> "SeparateFiles":
    """A file for each part, unless the table is already whole in one."""
    if table.name in ledger:
        return SeparateFiles(table, {}, ledger)
    if not (path := ledger.folder / table.name).is_dir():
        for begun in (path, path.with_name(f"{table.name}.partial")):
            remove(begun)
        path.mkdir()
    names = {index: table.part_name(index) for index in range(n_parts)}
    return SeparateFiles(
        table, {i: name for i, name in names.items() if name not in ledger}, ledger
    )


class SeparateFiles:
    """`missing` has the name of each part's file."""

    def __init__(self, table: FileTable, missing: dict[int, str], ledger: Ledger) -> None:
        self._table, self.missing, self._ledger = table, missing, ledger

    def put(self, index: int, part: Part) -> None:
        name = self.missing[index]
        checksum = write_alone(self._table, part, self._ledger.folder / name)
        self._ledger.add(name, checksum, part.record.rows)


class GrowingFile:
    """Until it is whole it has another name. A journal vouches for each of its parts."""

    def __init__(self, table: FileTable, n_parts: int, ledger: Ledger) -> None:
        self._table, self._n_parts, self._ledger = table, n_parts, ledger
        self._path = ledger.folder / table.name
        self._partial = ledger.folder / f"{table.name}.partial"
        self._journal = ledger.folder / f"{table.name}.journal"
        self._records: list[Record] = []
        self._checksum = Checksum().plus(opening(table))
        self._syncing: Future[None] | None = None
        self._synced = 0
        if self._path.exists():  # it was whole, but the ledger does not vouch for it
            self._path.replace(self._partial)
        if self._partial.exists():
            self._keep_intact_parts()
        self.missing = range(len(self._records), n_parts)
        if not self.missing:
            self._finish()

    def _keep_intact_parts(self) -> None:
        lines = read_notes(self._journal, tuple[int, int, list[int], int])
        with self._partial.open("r+b") as file:
            file.write(opening(self._table))
            for index, rows, sizes, crc32 in lines:
                record = Record(rows, sizes, crc32)
                data = file.read(sum(record.sizes))
                if index != len(self._records) or zlib.crc32(data) != record.crc32:
                    break
                self._records.append(record)
                self._checksum = self._checksum.plus(data)
            file.truncate(self._checksum.bytes)
        write_notes(self._journal, ([i, *record] for i, record in enumerate(self._records)))

    def put(self, index: int, part: Part) -> None:
        if index == 0:
            self._journal.unlink(missing_ok=True)
            self._partial.write_bytes(opening(self._table))
        self._append(part.data, part.record.crc32)
        self._records.append(part.record)
        append_note(self._journal, [index, *part.record])
        if len(self._records) == self._n_parts:
            self._finish()
        elif self._checksum.bytes > self._synced + SYNC_EVERY:
            self._wait_for_disk()
            self._syncing = self._ledger.sync_early(self._partial)
            self._synced = self._checksum.bytes

    def _append(self, data: bytes | memoryview, crc32: int) -> None:
        with self._partial.open("ab") as file:
            file.write(data)
        self._checksum = self._checksum.then(Checksum(len(data), crc32))

    def _wait_for_disk(self) -> None:
        if self._syncing:
            self._syncing.result()

    def _finish(self) -> None:
        end = closing(self._table, self._records)
        self._append(end, zlib.crc32(end))
        self._wait_for_disk()  # which goes by the file's present name
        self._partial.replace(self._path)
        rows = sum(record.rows for record in self._records)
        self._ledger.add(self._table.name, self._checksum, rows)
