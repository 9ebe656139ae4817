"""A description is a frozen dataclass. Its fields are flags, or further descriptions."""

import inspect
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, Field, field, fields, is_dataclass
from typing import ClassVar, Protocol, TypeAlias, TypeVar, cast

from fcbm.errors import InputError, option

Scalar: TypeAlias = bool | int | float | str | None
Recorded: TypeAlias = dict[str, Scalar | list[Scalar]]
T = TypeVar("T")


class Description(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Field[object]]]


class Command(Description, Protocol):
    """All that one command was asked."""

    command: ClassVar[str]


def declared(default: T, *, needs: str = "", excludes: str = "", layer: str = "") -> T:
    """An option that has an effect only beside one that it `needs`, without any that it `excludes`,
    or in a city that has that `layer`. Several names are parted by spaces."""
    rules = {"needs": needs.split(), "excludes": excludes.split(), "layer": layer}
    return field(default=default, metadata=rules)


def options_of(description: Description) -> Iterator[tuple[Field[object], object]]:
    for declaration in fields(description):
        value = getattr(description, declaration.name)
        if is_dataclass(value) and declaration.default is MISSING:
            yield from options_of(cast(Description, value))
        else:
            yield declaration, value


def given(description: Description) -> dict[str, Field[object]]:
    """The options that are not at their defaults."""
    return {
        declaration.name: declaration
        for declaration, value in options_of(description)
        if not (isinstance(value, Scalar) and value == declaration.default)
    }


def refuse_needless(description: Description) -> None:
    """An option that would be ignored is refused."""
    present = given(description)
    for name, declaration in present.items():
        if (needs := declaration.metadata.get("needs")) and not present.keys() & needs:
            needed = " or ".join(map(option, needs))
            raise InputError(f"{option(name)} has no meaning without {needed}.")
        for other in sorted(present.keys() & declaration.metadata.get("excludes", ())):
            raise InputError(f"Give either {option(name)} or {option(other)}, not both.")


def call_with(function: Callable[..., T], keywords: Mapping[str, object], *first: object) -> T:
    """With those of the `keywords` that it takes, so that no option is handed on by name."""
    names = list(inspect.signature(function).parameters)[len(first) :]
    return function(*first, **{name: keywords[name] for name in names if name in keywords})


def recorded(description: Description) -> Recorded:
    """For `run.json`."""

    def plain(value: object) -> Scalar:
        if isinstance(value, float) and not math.isfinite(value):  # JSON has no NaN
            return str(value)
        return os.fspath(value) if isinstance(value, os.PathLike) else cast(Scalar, value)

    return {
        declaration.name: list(map(plain, value)) if isinstance(value, list) else plain(value)
        for declaration, value in options_of(description)
    }


def as_arguments(description: Description) -> list[str]:
    """The words of a command that says the same."""
    words: list[str] = []
    for declaration, value in options_of(description):
        flag = declaration.name.replace("_", "-")
        if declaration.default is MISSING:
            words.insert(0, str(value))
        elif isinstance(value, bool) and value != declaration.default:
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value != declaration.default:
            for item in value if isinstance(value, list) else [value]:
                text = str(item).removesuffix(".0") if isinstance(item, float) else str(item)
                words += [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
    return words


def named_numbers(flag: str, items: Sequence[str] | None, example: str) -> dict[str, float]:
    """From the values of a repeatable flag of the form NAME=NUMBER, or lists of them."""
    found: dict[str, float] = {}
    for item in (item for text in items or () for item in text.split(",")):
        name, _, number = (part.strip() for part in item.rpartition("="))
        try:
            if not name or name in found:
                raise ValueError
            found[name] = float(number)
        except ValueError:
            raise InputError(
                f"{option(flag, item)} must be a name and a number, as in {option(flag, example)}, "
                "with each name once."
            ) from None
    return found
