"""Conditions such as "year=2020", and the rows that meet them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple, TypeAlias

import numpy as np

from fcbm.base.arrays import Bools
from fcbm.base.words import fold
from fcbm.errors import InputError
from fcbm.io.tables.table import Table, listed
from fcbm.spatial.countries import country_spellings

Where: TypeAlias = str | int | Iterable[str] | Mapping[str, object] | None
EVERY = "*"  # as a value: all of them, added up
_COMPARISON = re.compile(r"[^<>]*\w\s*(?:<>?|>)\s*[-+]?\d[\d.,:/-]*")  # but <5 is an age band


class Condition(NamedTuple):
    """Of one column's conditions, a row must meet any that keeps, and all that leave out."""

    column: str | None  # None for whichever holds the value
    value: str
    keeps: bool = True

    def __str__(self) -> str:
        sign = "=" if self.keeps else "!="
        return self.value if self.column is None else f"{self.column}{sign}{self.value}"


def as_list(value: object) -> list[object]:
    is_one = isinstance(value, str) or getattr(value, "ndim", None) == 0
    return list(value) if isinstance(value, Iterable) and not is_one else [value]


def conditions(where: Where) -> tuple[Condition, ...]:
    if isinstance(where, Mapping):
        pairs = ((name, value) for name, values in where.items() for value in as_list(values))
        return tuple(Condition(str(name), str(value).strip()) for name, value in pairs)
    return () if where is None else tuple(_condition(str(text)) for text in as_list(where))


def _condition(text: str) -> Condition:
    left, equals, right = map(str.strip, text.partition("="))
    # Names are matched without their punctuation, which would turn a<=1 into a=1.
    if left.endswith(("<", ">", "~", "^")) if equals else _COMPARISON.fullmatch(left):
        raise InputError(
            f"The condition {text!r} is a comparison, and only COLUMN=VALUE or COLUMN!=VALUE can "
            "pick rows. Name the values to keep."
        )
    if not equals:
        return Condition(None, left)
    return Condition(left.rstrip("! "), right.removeprefix("=").strip(), not left.endswith("!"))


def rows_holding(table: Table, col: int, value: str) -> Bools:
    """The rows that hold `value`: exactly if any does, else in any spelling."""
    labels, codes = table.distinct(col)
    same = [label == value for label in labels]
    if not any(same):
        wanted = _comparable(value)
        same = [value == EVERY or _comparable(label) == wanted for label in labels]
    return np.asarray(np.array(same, bool)[codes])


def _comparable(text: str) -> str | float:
    if re.fullmatch(r"[-+]?\d+(?:[.,]\d+)?", text):
        return float(text.replace(",", "."))
    return {"true": 1.0, "false": 0.0}.get(fold(text), fold(text) or text)


def rows_meeting(table: Table, col: int, asked: Sequence[Condition], option: str) -> Bools:
    """`option` is the one that gave the conditions."""
    found = {condition: rows_holding(table, col, condition.value) for condition in asked}
    for condition, rows in found.items():
        if condition.keeps and not rows.any():
            choices = nearest(condition.value, table.distinct(col)[0])
            raise no_row(table, f"{table.names[col]}={condition.value}", choices, option)
    kept = [rows for condition, rows in found.items() if condition.keeps]
    left_out = [rows for condition, rows in found.items() if not condition.keeps]
    meeting = np.any(kept or [np.ones(len(table), bool)], axis=0) & ~np.any(left_out, axis=0)
    if not meeting.any():
        raise InputError(f"{option} leaves no row of {table.path}. Give fewer conditions.")
    return np.asarray(meeting)


def no_row(table: Table, wanted: str, choices: list[str], option: str) -> InputError:
    others = listed(filter(None, choices))
    return InputError(f"{table.path} has no row with {wanted}. Give {option} one of: {others}.")


def naming_country(labels: list[str], country: str | None) -> list[str]:
    """Those of `labels` that name the country."""
    found = [label for label in labels if country and fold(label) == fold(country)]
    if found or not country:
        return found
    spellings = country_spellings(country)
    found = [label for label in labels if fold(label) in spellings]
    # A sheet's name is cut off at 31 characters.
    cut = [label for label in labels if len(label) == 31]
    return found or [label for label in cut if any(s.startswith(fold(label)) for s in spellings)]


def nearest(value: str | None, choices: list[str]) -> list[str]:
    """`choices`, with those that resemble `value` in front."""
    by_fold = {fold(choice): choice for choice in choices[:50_000]}
    near = get_close_matches(fold(value), by_fold) if value else []
    near += [folded for folded in by_fold if value and fold(value) in folded][:5]
    return list(dict.fromkeys([*(by_fold[folded] for folded in near), *choices]))
