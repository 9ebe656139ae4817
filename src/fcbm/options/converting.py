"""From nested keys to typed records, with errors that name the key and the nearest valid one."""

import difflib
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import TypeAlias, TypeVar, cast

import msgspec
from msgspec import inspect

from fcbm.base import checks
from fcbm.errors import InputError, option
from fcbm.options.values import BadValueError

Keys: TypeAlias = dict[str, object]
Place: TypeAlias = list[str | int]  # the keys and list positions that lead to a value
T = TypeVar("T")

_STEP = re.compile(r"\.(\w+)|\[(\d+)\]")
_IN_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "array": "a list",
    "object": "a table of keys",
    "bool": "true or false",
}


def as_keys(given: Mapping[str, object]) -> Keys:
    """A copy in Python's plain types, whatever numpy's were."""
    return {str(key): _plain(value) for key, value in given.items()}


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return as_keys(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range | set | frozenset):
        return list(map(_plain, value))
    if isinstance(value, Integral):
        return int(value)
    return checks.as_float(value) if isinstance(value, Real) else value


def converted(keys: Keys, kind: type[T]) -> T:
    try:
        return msgspec.convert(keys, kind, dec_hook=lambda own, value: own(value))
    except msgspec.ValidationError as error:
        problem, _, path = (
            str(error).rpartition(" - at `$") if " - at `$" in str(error) else (str(error), "", "")
        )
        place: Place = [key or int(index) for key, index in _STEP.findall(path)]
        raise InputError(_explained(problem, error.__cause__, place, keys, kind)) from None


def spelled(place: Place) -> str:
    """As in `measures[2].factor`, where lists count from 1."""
    return "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in place).lstrip(".")


def _explained(
    problem: str, cause: BaseException | None, place: Place, keys: Keys, kind: type[object]
) -> str:
    value: object = keys
    for step in place:
        value = cast(Mapping[str | int, object], value)[step]
    name = next((step for step in reversed(place) if isinstance(step, str)), "")
    where = f" (at {spelled(place)})" if place and spelled(place) != name else ""
    if isinstance(cause, BadValueError):
        shown = None if isinstance(value, dict | list) else value
        return f"{option(name, shown).rstrip('=')} {cause}"
    if isinstance(cause, InputError):
        return str(cause)
    if found := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        known = _known_keys(kind, place, value)
        nearest = difflib.get_close_matches(found[1], known, 1, 0)[0]
        return (
            f"There is no key {spelled([*place, found[1]])}. The nearest is {nearest}; all are "
            f"{', '.join(known)}."
        )
    if found := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return f"{spelled(place)} has no {found[1]}. Give it one."
    if found := re.match(r"Expected `([^`]*)`", problem):
        kinds = [_IN_WORDS[own] for own in found[1].split(" | ") if own in _IN_WORDS]
        length = re.search(r"of length (\d+)", problem)
        wanted = f"a list of {length[1]} values" if length else " or ".join(kinds)
        return f"{option(name, value)}{where} must be {wanted}."
    return f"{option(name, value)}{where}: {problem[0].lower()}{problem[1:]}."


def _known_keys(kind: type[object], place: Place, table: object) -> list[str]:
    found = inspect.type_info(kind)
    for step in place:
        if isinstance(found, inspect.StructType):
            found = next(field.type for field in found.fields if field.name == step)
        elif isinstance(found, inspect.ListType):
            found = found.item_type
    assert isinstance(found, inspect.StructType)
    return [*filter(None, [found.tag_field]), *(field.name for field in found.fields)]
