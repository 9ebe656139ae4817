"""Do what a message says: take the options that it suggests, and run again with them."""

import ast
import inspect
import io
import re
import shlex
from contextlib import redirect_stderr

from fcbm.cli.app import app
from fcbm.cli.main import run
from fcbm.errors import InputError

_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_LITERAL = rf"{_QUOTED}|[\[(](?:{_QUOTED}|[^\])'\"])*[\])]|\{{[^}}]*\}}|True|False|-?\d+(?:\.\d+)?"
_SHELL_WORD = r"""(?:'[^']*'|"'")+|[\w@%+=:,./-]+?"""
# A value ends its clause, unlike the word after the flag in "Give --where one of these".
_CLAUSE_END = r"(?=[.,;:)]*(?:$|\n)|[.,;:)]+ | --| (?:and|or|if|to|for)\b)"
_MOST_STEPS = 6


def suggested_keywords(message, function):
    """The keywords of `function` that `message` gives a value: {"column": "2024"}."""
    known = "|".join(inspect.signature(function).parameters)
    found = {}
    for name, value in re.findall(rf"(?<![\w'\"=-])({known})=({_LITERAL})", str(message)):
        found.setdefault(name, ast.literal_eval(value))
    return found


def suggested_flags(message, command):
    """The words that `message` adds to `command`: ["--ages-column", "2024"]."""
    words = []
    arguments = app[command].assemble_argument_collection()
    switches = {name for each in arguments if each.hint is bool for name in each.names}
    pattern = rf"(?<!out )(?<!\S)(--[a-z][a-z0-9-]*)(?: (?!--)({_SHELL_WORD}){_CLAUSE_END})?"
    for flag, value in re.findall(pattern, str(message)):
        if flag in switches:
            words.append(flag)
        elif value:
            words += [flag, *shlex.split(value)]
    return words


def with_remedy(message, function, *arguments, **keywords):
    """Call `function` with what an error or a warning suggests. A `where` adds to the one given."""
    remedy = suggested_keywords(message, function)
    assert remedy, f"No option is suggested in: {message}"
    if "where" in remedy and keywords.get("where"):
        both = (keywords["where"], remedy["where"])
        remedy["where"] = [c for w in both for c in (w if isinstance(w, list) else [w])]
    return function(*arguments, **keywords | remedy)


def follow(function, *arguments, **keywords):
    """The result of a call that is refused, made again with the options that its error suggests."""
    try:
        function(*arguments, **keywords)
    except InputError as error:
        message = str(error)
    else:
        raise AssertionError("The call was not refused.")
    return with_remedy(message, function, *arguments, **keywords)


def follow_command(*words):
    """Run a command that is refused, adding the suggested flags until it ends well.

    Returns the words of the command that did, and its warnings.
    """
    words = list(map(str, words))
    for step in range(_MOST_STEPS):
        with redirect_stderr(io.StringIO()) as printed:
            code = run(words)
        if code == 0:
            assert step, "The command was not refused."
            return words, printed.getvalue()
        remedy = suggested_flags(printed.getvalue().rpartition("Error: ")[2], words[0])
        assert remedy, f"No option is suggested in: {printed.getvalue()}"
        words += remedy
    raise AssertionError(f"The remedies lead nowhere: {shlex.join(words)}")
