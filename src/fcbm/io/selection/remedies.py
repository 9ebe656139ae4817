"""An error suggests an option only after the file has been read with it, and found sound."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import TypeVar

from fcbm.errors import FCBMWarning, InputError, option, warn
from fcbm.io.selection.request import Selection, UndecidedError

_Result = TypeVar("_Result")
_TRIED_OF_EACH = 12  # choices of one question
_TRIED_IN_ALL = 30


def read_or_advise(read: Callable[[Selection], _Result], asked: Selection) -> _Result:
    """What `read` gives, with its doubts as warnings; or its question, with a proven answer."""
    try:
        result = read(asked)
    except UndecidedError as question:
        with warnings.catch_warnings(action="ignore", category=FCBMWarning):
            trials = islice(_trials(read, [question]), _TRIED_IN_ALL)
            questions, answer = next(filter(None, trials), ([question], None))
        choices = " ".join(map(str, questions))
        if answer is None:
            raise InputError(f"{choices} {question.advice}") from None
        raise InputError(f"{choices} Pick one, as in {_spelled(answer)}.") from None
    for doubt in asked.doubts:
        warn(doubt)
    return result


def _trials(
    read: Callable[[Selection], object], questions: list[UndecidedError]
) -> Iterator[tuple[list[UndecidedError], Selection] | None]:
    """For each reading, None if it fails. One choice may lead to a further question."""
    for choice in questions[-1].choices[:_TRIED_OF_EACH]:
        trial = replace(choice, doubts=[])
        try:
            read(trial)
        except UndecidedError as further:
            yield None
            yield from _trials(read, [*questions, further])
        except InputError:
            yield None
        else:
            yield None if trial.doubts else (questions, trial)


def _spelled(answer: Selection) -> str:
    """All the options, since in Python a second `where` would replace the first."""
    where = [value if name is None else f"{name}={value}" for name, value in answer.wanted]
    given = (("where", answer.flag, where), ("column", "ages_column", list(answer.columns)))
    if option("where").startswith("--"):
        return " ".join(option(flag, value) for _, flag, values in given for value in values)
    return ", ".join(option(name, v if len(v) > 1 else v[0]) for name, _, v in given if v)
