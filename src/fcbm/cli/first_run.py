"""The first run compiles the kernels. Say so, and compile the later ones on a second core."""

import gc
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _OnCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, quiet: bool, jobs: Sequence[str]) -> None:
        self.quiet, self.jobs, self.seen = quiet, jobs, False
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, compilation: Any) -> None:
        if self.seen:
            return
        self.seen = True
        if not self.quiet:
            print("Compiling. Later runs start at once.", file=sys.stderr, flush=True)
        # numba compiles on one thread at a time, but processes share its cache.
        if self.jobs:
            words = [sys.executable, "-P", "-m", "fcbm.runs.warming", *self.jobs]
            self.helper = subprocess.Popen(words, stderr=subprocess.DEVNULL)

    def on_end(self, compilation: Any) -> None:
        gc.freeze()  # the compiler keeps most of its objects, so searching them is in vain


@contextmanager
def compiling_in_parallel(quiet: bool, jobs: Sequence[str]) -> Iterator[None]:
    listener = _OnCompile(quiet, jobs)
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        if listener.helper:
            listener.helper.kill()
            listener.helper.wait()
