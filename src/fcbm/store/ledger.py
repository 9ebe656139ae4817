"""Which files of an unfinished run are done. A file is entered once it is on the disk."""

import threading
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from fcbm.base import progress
from fcbm.store.atomic import sync
from fcbm.store.checksums import Checksum, damage
from fcbm.store.notes import append_note, read_notes, write_notes

_LEDGER_FILE = "ledger.jsonl"
_SYNCS_AT_ONCE = 4  # they only wait, and a disk serves those that wait together in one go


class _Entry(NamedTuple):
    checksum: Checksum
    rows: int


class Ledger:
    """Names are relative to `folder`: `table`, or `table/part` where a table is a folder.

    Opening a ledger checks what an earlier run entered, and forgets what is damaged.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / _LEDGER_FILE
        self._tables: dict[str, dict[str, _Entry]] = defaultdict(dict)
        self._pool = ThreadPoolExecutor(_SYNCS_AT_ONCE, thread_name_prefix="fcbm-sync")
        self._syncs: list[Future[None]] = []
        self._writing = threading.Lock()
        notes = {note[0]: note for note in read_notes(self._path, tuple[str, Checksum, int])}
        self.earlier = {name: checksum for name, checksum, _ in notes.values()}
        if notes:
            total = sum(checksum.bytes for checksum in self.earlier.values())
            with progress.step("Checking finished work", total) as advance:
                for name, checksum in self.earlier.items():
                    if not damage(folder / name, checksum):
                        self._of(name)[name] = _Entry(checksum, notes[name][2])
                    advance(checksum.bytes)
            write_notes(self._path, notes.values())  # new lines must not follow a torn one

    def _of(self, name: str) -> dict[str, _Entry]:
        return self._tables[name.partition("/")[0]]

    def __contains__(self, name: str) -> bool:
        return name in self._of(name)

    def add(self, name: str, checksum: Checksum, rows: int = 0) -> None:
        """Take a file that is written and closed. It is synced beside the work that follows."""
        entry = self._of(name)[name] = _Entry(checksum, rows)

        def enter() -> None:
            sync(self.folder / name)
            with self._writing:
                append_note(self._path, [name, *entry])

        self._syncs.append(self._pool.submit(enter))

    def sync_early(self, path: Path) -> Future[None]:
        """For a large file that still grows, so that little is left to wait for at its end."""
        self._syncs.append(self._pool.submit(sync, path, uncache=True))
        return self._syncs[-1]

    def rows(self, table: str) -> int:
        return sum(entry.rows for entry in self._of(table).values())

    def checksums(self, tables: Iterable[str]) -> dict[str, Checksum]:
        """Of those files, or of their parts."""
        entries = (item for table in tables for item in sorted(self._of(table).items()))
        return {name: entry.checksum for name, entry in entries}

    def wait(self) -> None:
        """Until all is on the disk. A disk may say only now that it is full."""
        while self._syncs:
            self._syncs.pop().result()

    def close(self) -> None:
        self._pool.shutdown()
