"""The folder of a run while it is built, and the state from which it can be resumed."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from fcbm.base import interrupts
from fcbm.errors import InputError, option, warn
from fcbm.store.ledger import Ledger
from fcbm.store.notes import Json, read_either, write_twice
from fcbm.store.records import FileSum, Identity, Run
from fcbm.store.run_file import RUN_FILE, UNFINISHED, as_json, write_run
from fcbm.store.work_folder import STATE_FILE, WorkFolder

S = TypeVar("S", bound=msgspec.Struct)
R = TypeVar("R", bound=Run)


class RunFolder:
    """`work` is where the run is built.

    `names` is a pattern for the files that this kind of run writes.
    """

    ledger: Ledger  # while building

    def __init__(self, out: Path, *, overwrite: bool, resume: bool, names: str) -> None:
        self._folder = WorkFolder(out, UNFINISHED)
        self.out, self.work, self._names = out, self._folder.work, re.compile(names)
        recovered = self._folder.recover(expected=resume)
        self._resume, unfinished = resume, (self.work / STATE_FILE).exists()
        self._state = self._read_state()
        finished = recovered or not (overwrite or unfinished)
        self.is_complete = resume and finished and (out / RUN_FILE).exists()
        self._may_replace = bool(overwrite or self._state or self.is_complete)
        self._require_vacant()

    @property
    def is_resumed(self) -> bool:
        return bool(self._state)

    def begun(self, kind: type[S]) -> S | None:
        """What the interrupted run remembered, if one is resumed."""
        try:
            return msgspec.convert(self._state, kind) if self._state else None
        except msgspec.ValidationError as error:
            raise InputError(
                f"The unfinished run in {self.out} cannot be resumed ({error}). Start anew with "
                f"{option('overwrite', True)} in place of {option('resume', True)}."
            ) from None

    def _read_state(self) -> Json | None:
        if not self._resume:
            return None
        with suppress(OSError, RecursionError, TypeError, ValueError):
            plain: Json = json.loads((self.work / STATE_FILE).read_bytes())
            if "format_version" in plain:  # as versions without checksums wrote it
                return plain
        return read_either(self.work / STATE_FILE, dict[str, object])

    def _require_vacant(self) -> None:
        if not self._may_replace and (found := self._run_files()):
            raise self._folder.refuse_to_replace("a run" if RUN_FILE in found else found[0])

    def _run_files(self) -> list[str]:
        """Those of an earlier run, of whatever kind, with `RUN_FILE` last."""
        present = {path.name for path in self.out.iterdir()} if self.out.is_dir() else set()
        found = set(filter(self._names.fullmatch, present))
        with suppress(OSError, KeyError, RecursionError, TypeError, ValueError):
            earlier = json.loads((self.out / RUN_FILE).read_bytes())
            if "format_version" in earlier:
                found |= present.intersection(earlier["files"])
        return [*sorted(found - {RUN_FILE}), *present & {RUN_FILE}]

    def protect(self, inputs: Iterable[Path]) -> None:
        """Refuse to replace a file that the run reads."""
        doomed = {(self.out / name).resolve() for name in self._run_files()}
        for path in inputs:
            if path.resolve() in doomed:
                raise InputError(f"{path} is an input, and would be replaced. Use another folder.")

    @contextmanager
    def building(self) -> Iterator[None]:
        with self._folder.building():
            # Until the lock was ours, another run could come and go.
            self._require_vacant()
            if self._read_state() != self._state:
                raise InputError(f"Another run has just changed {self.out}. Try again.")
            if self._state:
                interrupts.resumable.set()
            else:
                self._warn_of_leftovers()
                self._folder.clear()
            self.ledger = Ledger(self.work)
            try:
                yield
            finally:
                self.ledger.close()

    def _warn_of_leftovers(self) -> None:
        if (self.work / STATE_FILE).exists():
            hint = f"{option('resume', True)} continues such a run."
            why = "Its record of how it began is damaged." if self._resume else hint
            warn(f"{self.out} held an unfinished run, which this one replaces. {why}")

    def remember(self, run: Identity) -> None:
        """From here on the run can be resumed."""
        write_twice(self.work / STATE_FILE, as_json(run))
        interrupts.resumable.set()

    def discard_work(self) -> None:
        """Start again from an empty `work`."""
        self.ledger.close()
        self._folder.clear()
        self.ledger = Ledger(self.work)

    def publish(self, run: R) -> R:
        """Move the run's files into place, and return its record, which gains their checksums."""
        checksums = self.ledger.checksums(run.files)
        run = msgspec.structs.replace(run, checksums={n: FileSum(*c) for n, c in checksums.items()})
        self.ledger.wait()
        write_run(self.work, run)
        self._folder.publish([*run.files, RUN_FILE], self._run_files(), checksums)
        return run
