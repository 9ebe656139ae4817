"""An output folder. A result is built in a hidden folder inside it, and moved out when whole."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fcbm.base import interrupts
from fcbm.errors import FCBMError, InputError, option, warn
from fcbm.store import publishing
from fcbm.store.atomic import disk_is_full, remove
from fcbm.store.checksums import Checksum
from fcbm.store.publishing import PLAN_FILE

STATE_FILE = "state.json"  # work is kept after a failure only if it has this
_LOCK_FILE = "lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS)


class WorkFolder:
    """`work` is where the result for `out` is built."""

    def __init__(self, out: Path, hidden_name: str) -> None:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out} is a file. Give {option('out').rstrip('=')} a folder.")
        self.out, self.work = out, out / hidden_name

    def recover(self, *, expected: bool = False) -> bool:
        """Complete a move into place that was cut short. True if there was one to complete."""
        if (self.work / PLAN_FILE).exists():
            with self._held():
                return self._recover(expected)
        if self.work.exists() and not self._has_work():
            with suppress(FCBMError, OSError), self._held():
                pass  # letting go clears what a kill left behind
        return False

    def _recover(self, expected: bool) -> bool:
        with interrupts.postponed():
            if not (self.work / PLAN_FILE).exists() or not publishing.recover(self.work, self.out):
                return False
            self.clear()
        if not expected:
            warn(f"A run was stopped while it moved into {self.out}. That move is now complete.")
        return True

    def refuse_to_replace(self, what: str) -> InputError:
        return InputError(
            f"{self.out} already holds {what}. Choose another folder, or replace it with "
            f"{option('overwrite', True)}."
        )

    @contextmanager
    def building(self) -> Iterator[None]:
        """No other run can write here meanwhile."""
        with self._held():
            self._recover(expected=False)
            yield

    def publish(
        self, new: list[str], old: list[str], synced: dict[str, Checksum] | None = None
    ) -> None:
        """Replace the files `old` by `new`. The last name of each marks a result as complete."""
        old = [*sorted({path.name for path in self.out.iterdir()} & {*new} - {*old}), *old]
        with interrupts.postponed():
            publishing.publish(self.work, self.out, new, old, synced or {})
            self.clear()

    def clear(self) -> None:
        # In this order, what a kill leaves is never taken for work to go on with.
        for name in (STATE_FILE, PLAN_FILE):
            (self.work / name).unlink(missing_ok=True)
        interrupts.resumable.clear()
        for path in self.work.iterdir():
            if path.name != _LOCK_FILE:
                with suppress(OSError):  # a network disk keeps what another host has open
                    remove(path)

    def _has_work(self) -> bool:
        return any((self.work / name).exists() for name in (STATE_FILE, PLAN_FILE))

    @contextmanager
    def _held(self) -> Iterator[None]:
        made = [path for path in (self.out, *self.out.parents) if not path.exists()]
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            with self._locked():
                try:
                    yield
                finally:
                    if not self._has_work():
                        self.clear()
        except OSError as error:
            if not disk_is_full(error):
                raise
            kept = ""
            if (self.work / STATE_FILE).exists():
                kept = f" with {option('resume', True)}: finished work is kept"
            raise FCBMError(
                f"The disk that holds {self.out} is full ({error.strerror}). Free some space, "
                f"then repeat the run{kept}."
            ) from None
        finally:
            for path in (self.work, *made):
                with suppress(OSError):  # only if it is empty
                    path.rmdir()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        import filelock

        path = self.work / _LOCK_FILE
        # A soft lock is a mere file, which outlives a run that is killed on another host.
        lock = filelock.FileLock(path, blocking=False, fallback_to_soft=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another run is writing to {self.out}. Wait for it, or use another folder. If "
                f"no run is, on any machine, delete {path}."
            ) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            warn(f"The disk that holds {self.out} has no locks. Start no other run in that folder.")
        try:
            yield
        finally:
            # Once released, the file may be the next run's. Windows refuses to delete it while
            # it is held, and filelock does so there.
            with suppress(OSError):
                path.unlink()
            lock.release()
