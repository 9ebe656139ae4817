"""An error suggests an option only after the file has been read with it, and found sound."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias, TypeVar

from fcbm.errors import InputError, held_warnings
from fcbm.io.roles.request import Question, Request
from fcbm.io.roles.where import as_list
from fcbm.io.tables.table import CellError, listed

Result = TypeVar("Result")
Asked = TypeVar("Asked", bound=Request)
Settled: TypeAlias = list[tuple[Question, object]]  # each with its answer
_TRIED_OF_EACH, _TRIED_IN_ALL = 12, 30


def read_or_advise(
    read: Callable[[Asked], Result], asked: Asked, trial: Callable[[Asked], object] | None = None
) -> Result:
    """What `read` gives, or its question, with a proven answer.

    A `trial` goes through the checks of `read` at less cost.
    """
    try:
        return read(asked)
    except (Question, CellError) as error:
        question = error if isinstance(error, Question) else _about_a_cell(error, asked)
        raise InputError(_advice(trial or read, asked, question) + _code_page(asked)) from None
    except InputError as error:
        raise type(error)(f"{error}{_code_page(asked)}") from None


def _code_page(asked: Request) -> str:
    guess = vars(asked.source).get("decoded", (None, None))[1]
    remedy = f"If its names look wrong, name the code page with {asked.option('encoding')}."
    return f" The file is not UTF-8, and was read as {guess}. {remedy}" if guess else ""


def _about_a_cell(error: CellError, asked: Request) -> Question:
    instead = error.instead or (
        f"If a wrong column was read, name the right one with {asked.option('columns')}, whose "
        f"roles are {listed(asked.reader.roles)}."
    )
    advice = (
        f"{instead} Otherwise the file is at fault there: leave such rows out with {{}}, as "
        "COLUMN!=VALUE."
    )
    offers = [error.leaving_out] if error.leaving_out else []
    return Question(str(error), "where", offers, "To leave such rows out, give", advice)


def _advice(read: Callable[[Asked], object], asked: Asked, question: Question) -> str:
    trials = islice(_trials(read, asked, question, question.offers), _TRIED_IN_ALL)
    sound = list(islice(filter(None, trials), _TRIED_OF_EACH if question.sole else 1))
    if len(sound) == 1:
        sentences = [_explained(asked, sound[0])]
    else:
        answers = (" and ".join(map(str, as_list(settled[0][1]))) for settled in sound)
        choices = "; ".join(dict.fromkeys(answers))
        sentences = [str(question), question.advice.replace("{}", asked.option(question.name))]
        sentences += [f"Each of these can be read, so take care: {choices}."] if sound else []
    if question.parts and next(_trials(read, asked, question, [question.parts])):
        sentences.append(
            f"If they are parts of one whole, they can be added up: give {asked.option('where')} "
            f"the value {question.parts!r}."
        )
    return " ".join(sentences)


def _trials(
    read: Callable[[Asked], object], asked: Asked, question: Question, offers: list[object]
) -> Iterator[Settled]:
    """For each reading, nothing if it fails or warns. One answer may lead to a further question."""
    for value in offers[:_TRIED_OF_EACH]:
        try:
            with held_warnings() as held:
                read(answered := asked.answered(question.name, value))
        except Question as further:
            yield []
            if str(further) != str(question):
                rests = _trials(read, answered, further, [] if further.sole else further.offers)
                yield from (rest and [(question, value), *rest] for rest in rests)
        except InputError:
            yield []
        else:
            yield [] if any(held.values()) else [(question, value)]


def _explained(asked: Request, settled: Settled) -> str:
    """The last question that an option answers has all of its answers."""
    sentences, options = [], [asked.option_for(question.name) for question, _ in settled]
    for index, (question, _) in enumerate(settled):
        sentences.append(str(question))
        if options[index] not in options[index + 1 :]:
            own = [(q.name, v) for q, v in settled if asked.option_for(q.name) == options[index]]
            sentences.append(f"{question.words} {asked.spelled(own)}.")
    return " ".join(sentences)
