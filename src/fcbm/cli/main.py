"""The `fcbm` command: errors become short messages and exit codes."""

import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, Parameter

import fcbm
from fcbm.cli import sampling
from fcbm.cli.contacts import contacts
from fcbm.cli.paper import paper
from fcbm.cli.report import report
from fcbm.errors import FCBMError, FCBMWarning, command_line_wording

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
_INTERRUPTED = (
    "\nInterrupted. Nothing is marked complete; --resume finishes a run that had begun.\n"
)
_GRACE = 0.4  # seconds in which to tidy up

app = App(
    name="fcbm",
    help="Exact maximum-entropy social networks, and null models of observed graphs.",
    version=fcbm.__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative=(), json_list=False, json_dict=False),
)
_COMMANDS: list[Callable[..., None]] = [
    *(sampling.generate, sampling.randomize, sampling.sample),
    *(contacts, report, paper),
]
for position, command in enumerate(_COMMANDS):
    app.command(command, sort_key=position)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    try:
        with command_line_wording(), warnings.catch_warnings():
            warnings.simplefilter("default", FCBMWarning)
            warnings.showwarning = _show_warning
            command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
            command(*bound.args, **bound.kwargs)
    except CycloptsError as error:
        return _fail(f"{error}\nSee --help.", BAD_INPUT)
    except FCBMError as error:
        return _fail(str(error), BAD_INPUT if isinstance(error, ValueError) else FAILED)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"{where}{error.strerror or error}. Check the path and its rights.", BAD_INPUT)
    except MemoryError:
        return _fail("Out of memory. Close other programs, or ask for fewer people.", FAILED)
    return 0


def _fail(message: str, code: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return code


def _leave() -> None:
    show_cursor = "\x1b[?25h" * sys.stderr.isatty()
    os.write(2, (show_cursor + _INTERRUPTED).encode())
    os._exit(INTERRUPTED)


def _watch_for_interrupt() -> None:
    """Leave soon after Ctrl-C, even if a long native call or the compiler keeps the exception back.

    A run's files are safe at any instant.
    """
    listener, alarm = socket.socketpair()
    alarm.setblocking(False)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.set_wakeup_fd(alarm.fileno())

    def watch() -> None:
        with listener, alarm:
            while listener.recv(1)[0] != signal.SIGINT:
                pass
            time.sleep(_GRACE)
            _leave()

    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    _watch_for_interrupt()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        sys.exit(run())
    except KeyboardInterrupt:
        _leave()
