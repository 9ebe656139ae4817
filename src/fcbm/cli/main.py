"""The `fcbm` process. It imports next to nothing until it is ready for Ctrl-C."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from fcbm.base import interrupts

INTERRUPTED = 130
_GRACE = 0.4  # seconds in which to tidy up
_OBJECTS_BETWEEN_COLLECTIONS = 500_000  # Python's 700 has it search the imports again and again
_interrupted = threading.Event()


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    from fcbm.cli.app import run_command

    return run_command(sys.argv[1:] if arguments is None else arguments)


def _leave() -> None:
    with interrupts.delicate_step:
        show_cursor = "\x1b[?25h" if os.isatty(2) else ""
        advice = (
            " Repeat the command with --resume to finish." if interrupts.resumable.is_set() else ""
        )
        with suppress(OSError):
            os.write(2, f"{show_cursor}\nInterrupted.{advice}\n".encode())
        os._exit(INTERRUPTED)


def _watch_for_interrupt() -> None:
    """Leave soon after Ctrl-C, even if a long native call or the compiler keeps the exception back.

    A run's files are safe at any instant outside `interrupts.delicate_step`.
    """
    import socket

    listener, alarm = socket.socketpair()
    alarm.setblocking(False)
    signal.set_wakeup_fd(alarm.fileno())

    def watch() -> None:
        with listener, alarm:
            while listener.recv(1)[0] != signal.SIGINT:
                pass
            with interrupts.delicate_step:
                pass  # the time to tidy up begins after it
            time.sleep(_GRACE)
            _leave()

    threading.Thread(target=watch, daemon=True).start()


def _interrupt(*_: object) -> None:
    """The exception may be swallowed, or turned into an ImportError. Neither is worth showing."""
    signal.signal(signal.SIGINT, lambda *_: None)  # the first one is being seen to
    sys.unraisablehook = lambda *_: None
    _interrupted.set()
    raise KeyboardInterrupt


def main() -> None:
    try:
        signal.signal(signal.SIGINT, _interrupt)
        _watch_for_interrupt()
        from fcbm.cli.streams import make_streams_tolerant

        make_streams_tolerant()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        sys.exit(run())
    finally:
        if _interrupted.is_set():
            _leave()
        gc.freeze()  # or Python searches all that was imported once more, on its way out
