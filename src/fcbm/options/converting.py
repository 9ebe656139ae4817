"""From nested keys to typed records, with errors that name the key and the nearest valid one."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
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

_STEP = re.compile(r"\.(\w+)|\[(\d+|\.\.\.)\]")
_IN_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "array": "a list",
    "object": "a table of keys",
    "bool": "true or false",
    "date": "a date",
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
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    return checks.as_float(value) if isinstance(value, Real) else value


def converted(keys: Keys, kind: type[T], names: Sequence[str] = ()) -> T:
    """`names` are the texts that may stand for a number."""
    try:
        return _convert(keys, kind)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).partition(" - at `$")
        place = _place(keys, kind, path, str(error))
        raise InputError(_explained(problem, error.__cause__, place, keys, kind, names)) from None


def _convert(keys: Keys, kind: type[T]) -> T:
    return msgspec.convert(keys, kind, dec_hook=_written)


def _written(kind: Callable[[object], T], value: object) -> object:
    """A value that has a form of its own. Each run's draw would otherwise read them all again."""
    if cast(type, kind) is object:
        return value
    if isinstance(value, dict) and all(type(own) in (int, float) for own in value.values()):
        return _from_table(kind, tuple(value.items()))
    return _from_text(kind, value) if isinstance(value, str) else kind(value)


@lru_cache(256)
def _from_text(kind: Callable[[object], T], text: str) -> T:
    return kind(text)


@lru_cache(256)
def _from_table(kind: Callable[[object], T], items: tuple[tuple[str, float], ...]) -> T:
    return kind(dict(items))


def spelled(place: Place) -> str:
    """As in `measures[2].factor`, where lists count from 1."""
    return "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in place).lstrip(".")


def nearest(name: str, known: Sequence[str]) -> str:
    lowered = {own.lower(): own for own in known}
    best = lowered[difflib.get_close_matches(name.lower(), lowered, 1, 0)[0]]
    return f"The nearest is {best}; all are {', '.join(dict.fromkeys(known))}."


def _at(keys: Keys, place: Place) -> object:
    value: object = keys
    for step in place:
        value = cast(Mapping[str | int, object], value)[step]
    return value


def _place(keys: Keys, kind: type[object], path: str, error: str) -> Place:
    """msgspec writes [...] for a name of the user's own. It is the one that fails in that way."""
    place: Place = []
    for key, index in _STEP.findall(path):
        if index != "...":
            place.append(key or int(index))
            continue
        for name, value in cast(Keys, _at(keys, place)).items():
            trial = as_keys(keys)
            cast(Keys, _at(trial, place[:-1]))[str(place[-1])] = {name: value}
            try:
                _convert(trial, kind)
            except msgspec.ValidationError as same:
                if str(same) == error:
                    break
        place.append(name)
    return place


def _explained(
    problem: str,
    cause: BaseException | None,
    place: Place,
    keys: Keys,
    kind: type[object],
    names: Sequence[str],
) -> str:
    value, key = _at(keys, place), spelled(place)
    # A flag is known by its last key alone.
    is_flag = option("").startswith("--") and len(place) <= 2
    said = option(
        str(place[-1]) if place and is_flag else key, None if isinstance(value, dict) else value
    )
    if isinstance(cause, BadValueError):
        return f"{said.rstrip('=')} {cause}"
    if isinstance(cause, InputError):
        return f"{key}: {cause}" if len(place) > 1 else str(cause)
    if found := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        remedy = nearest(found[1], _known_at(kind, place, keys)) + _home_of(found[1], kind)
        return f"There is no key {spelled([*place, found[1]])}. {remedy}"
    if problem.startswith("Invalid enum value"):
        field = _inside(_tables_at(kind, place[:-1], keys)[0], place[-1])
        choices = [str(own) for one in _members(field) for own in getattr(one, "values", ())]
        return f"{said} is unknown. {nearest(str(value), choices)}"
    if problem.startswith("Invalid value") or problem.endswith("field `kind`"):
        table = place[:-1] if place[-1] == "kind" else place
        kinds = [str(own.tag) for own in _tables_at(kind, table, keys)]
        if table is place:
            return f"{key} has no kind. Give it one of {', '.join(kinds)}."
        return f"{said} is unknown. {nearest(str(value), kinds)}"
    if found := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return f"{key} has no {found[1]}. Give it one."
    if found := re.match(r"Expected `([^`]*)`", problem):
        kinds = [_IN_WORDS[own] for own in found[1].split(" | ") if own in _IN_WORDS]
        length = re.search(r"of length (\d+)", problem)
        wanted = f"a list of {length[1]} values" if length else " or ".join(kinds)
        if "number" in wanted and isinstance(value, str) and names:
            return f"{said} must be {wanted}, or the name of an unknown. {nearest(value, names)}"
        if "number" in wanted and isinstance(value, dict | list):
            wanted += ", or an unknown, as in { between = [2, 4] }"
        elif "list" in wanted and isinstance(value, dict):
            wanted += f", which TOML writes with double brackets, as [[{key}]]"
        elif "table" in wanted:
            example = [*_known_at(kind, place, keys), "NAME"][0]
            wanted += f", as in {place[-1]} = {{ {example} = ... }}"
        return f"{said.rstrip('=')} must be {wanted}."
    return f"{said}: {problem[0].lower()}{problem[1:]}."


def _known_at(kind: type[object], place: Place, keys: Keys) -> list[str]:
    return [field.name for table in _tables_at(kind, place, keys) for field in table.fields]


def _home_of(key: str, kind: type[object]) -> str:
    """A sentence, if the top or a table right under it has such a key."""
    top = _known_at(kind, [], {})
    if key in top:
        return f" The study's own {key} goes at its top, before any [table]."
    homes = [name for name in top if key in _known_at(kind, [name], {name: {}})]
    return f" There is a key {key} under [{homes[0]}]." if homes else ""


def _tables_at(kind: type[object], place: Place, keys: Keys) -> list[inspect.StructType]:
    """The kinds of table that may stand there; just one, if the table says which it is."""
    found = [inspect.type_info(kind)]
    for step in place:
        found = [inner for own in _members(found) for inner in _inside(own, step)]
    tables = [own for own in _members(found) if isinstance(own, inspect.StructType)]
    named = table.get("kind") if isinstance(table := _at(keys, place), dict) else None
    return [own for own in tables if own.tag == named] or tables


def _members(kinds: list[inspect.Type]) -> Iterator[inspect.Type]:
    for kind in kinds:
        yield from kind.types if isinstance(kind, inspect.UnionType) else [kind]


def _inside(kind: inspect.Type, step: str | int) -> list[inspect.Type]:
    if isinstance(kind, inspect.StructType):
        return [field.type for field in kind.fields if field.name == step]
    if isinstance(kind, inspect.ListType):
        return [kind.item_type]
    return [kind.value_type] if isinstance(kind, inspect.DictType) else []
