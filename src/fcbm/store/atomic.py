"""Files that appear whole or not at all, even after a power cut."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SYNC_EVERY = 2**27  # bytes of a file that grows
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)  # some network file systems


def temporary_in(folder: Path) -> Path:
    return folder / f".{secrets.token_hex(6)}.tmp"


def sync(path: Path, *, uncache: bool = False) -> None:
    """Wait until a file's bytes, or a folder's names, are on the disk.

    `uncache` gives a file's memory back, for its next bytes: fresh memory is slower to fill.
    """
    windows = sys.platform == "win32"
    if path.is_dir() and (windows or not os.access(path, os.R_OK)):
        return  # it cannot be opened
    descriptor = os.open(path, os.O_RDWR if windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if uncache and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Write to the path that this yields. It takes the place of `path` only if all goes well."""
    temporary = temporary_in(path.parent)
    try:
        yield temporary
        sync(temporary)
        temporary.replace(path)
        sync(path.parent)
    finally:
        temporary.unlink(missing_ok=True)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def disk_is_full(error: OSError) -> bool:
    codes = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
    return error.errno in codes
