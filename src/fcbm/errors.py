"""Errors and warnings, and how their messages name an option."""

import shlex
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

_on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)
_held: ContextVar[dict[str, bool] | None] = ContextVar("held", default=None)


class FCBMError(Exception):
    """The base of every error that fcbm raises on purpose."""


class InputError(FCBMError, ValueError):
    """An argument or a file is malformed, ambiguous or too large."""


class InfeasibleError(FCBMError, ValueError):
    """No network ensemble has the degrees and block totals that were asked for."""


class ConvergenceError(FCBMError):
    """The solver reached neither `tol` nor a proof that the targets are impossible."""


class FCBMWarning(UserWarning):
    """The work went on, but the result may not be what was meant."""


def warn(message: str, *, is_doubt: bool = True) -> None:
    """One that is no doubt only tells of a guess or a gap, and does not speak against a remedy."""
    if (held := _held.get()) is None:
        warnings.warn(message, FCBMWarning, stacklevel=3)
    else:
        held[message] = is_doubt


@contextmanager
def held_warnings() -> Iterator[dict[str, bool]]:
    """Collects the warnings in place of giving them, each with whether it is a doubt."""
    token = _held.set(held := dict[str, bool]())
    try:
        yield held
    finally:
        _held.reset(token)


def on_command_line() -> bool:
    return _on_command_line.get()


def option(name: str, value: object = None, *, flag: str | None = None) -> str:
    """An option as its reader would type it: `mean_degree=10`, or `--mean-degree 10`.

    `flag` is its name on the command line, where that differs.
    """
    if not _on_command_line.get():
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = "--" + (flag or name).replace("_", "-")
    if value is None or value is True:
        return flag
    if value is False:
        return f"--no{flag[1:]}"
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    return f"{flag} {shlex.quote(str(value))}"


@contextmanager
def _wording(flags: bool) -> Iterator[None]:
    token = _on_command_line.set(flags)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def command_line_wording() -> AbstractContextManager[None]:
    """Make `option` spell flags."""
    return _wording(flags=True)


def keyword_wording() -> AbstractContextManager[None]:
    """Make `option` spell keys, as a file has them, on the command line too."""
    return _wording(flags=False)
