"""The commands. Their errors become short messages and exit codes."""

import re
import shlex
import sys
import warnings
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, Parameter

import fcbm
from fcbm.cli import runs
from fcbm.cli.contacts import contacts
from fcbm.cli.disease import disease
from fcbm.cli.paper import paper
from fcbm.cli.report import report
from fcbm.cli.whole_numbers import refuse_fractions
from fcbm.errors import FCBMError, FCBMWarning, command_line_wording

BAD_INPUT, FAILED = 2, 1
_FLAG, _NEGATIVE_LIST = re.compile(r"--[a-z0-9-]+"), re.compile(r"-[\d.]+ *,")

app = App(
    name="fcbm",
    help="Exact maximum-entropy social networks, epidemics on them, and null models of graphs.",
    version=fcbm.__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative=(), json_list=False, json_dict=False),
)
_COMMANDS: list[Callable[..., None]] = [
    *(runs.generate, runs.randomize, runs.sample, runs.spread, runs.calibrate),
    *(disease, contacts, report, paper),
]
for position, command in enumerate(_COMMANDS):
    app.command(command, sort_key=position)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _with_negatives_attached(arguments: Sequence[str]) -> list[str]:
    """`--start -73.9,40.7` becomes one word, or its value would be taken for a flag."""
    words: list[str] = []
    for word in arguments:
        if words and _FLAG.fullmatch(words[-1]) and _NEGATIVE_LIST.match(word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def run_command(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit code."""
    arguments = shlex.split(arguments) if isinstance(arguments, str) else list(arguments)
    arguments = _with_negatives_attached(arguments)
    try:
        with command_line_wording(), warnings.catch_warnings():
            warnings.simplefilter("default", FCBMWarning)
            warnings.showwarning = _show_warning
            refuse_fractions(app, arguments)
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
