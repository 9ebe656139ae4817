"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 and 1'234.5."""

import re
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fcbm.base.arrays import Bools, Floats

Cells: TypeAlias = Any  # a pyarrow array of strings
# What is known of the values: they count things, or they all stay below a thousand.
Hint: TypeAlias = Literal["counts", "small"] | None

MISSING = ("", *"na n/a n.a. #n/a n.d. n/d nan null none <na> \\n . .. ... .... … :".split())  # noqa: SIM905
DASHES = "^[-–—－]$"  # in a table of counts, none
# How offices mark a figure that they hold back, and one that is provisional or the like.
WITHHELD = r"^(?:[xXcCz†‡…]|:(?: ?[a-z]+)?|[\[(][A-Za-z][\])]|\*+|\.+|--+|<\s*\d+)$"
FLAG = r" [bcdefinprsuz]{1,3}$| ?[\[(][a-z][\])]$"

_GAP = "[ '’\u00a0\u202f\u2009]"


def _spelling(decimal: str, group: str) -> str:
    whole = (
        rf"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|(?:{_GAP}[0-9]{{3}})+)"
        rf"|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"  # lakhs and crores
    )
    return rf"^[-+−]?(?:(?:{whole})(?:{decimal}[0-9]*)?|{decimal}[0-9]+)(?:[eE][-+]?[0-9]+)?$"


_SPELLING = {".": _spelling(r"\.", ","), ",": _spelling(",", r"\.")}
NUMBER = "|".join(_SPELLING.values())
_ANY_NUMBER = re.compile(NUMBER)
_OTHER = {".": ",", ",": "."}


class BadNumberError(Exception):
    """A cell that is no number, or could be two. The table adds the file and the line."""

    def __init__(self, row: int, cause: str) -> None:
        self.row, self.cause = row, cause


def is_number(cell: str) -> bool:
    return _ANY_NUMBER.match(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def matches(cells: Cells, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def missing(cells: Cells) -> Bools:
    return np.asarray(pc.is_in(pc.ascii_lower(cells), pa.array(MISSING, cells.type)))


def all_numbers(cells: Cells) -> bool:
    """Whether there is a number, and nothing but numbers and missing values."""
    absent = missing(cells)
    return not absent.all() and bool((absent | matches(cells, NUMBER)).all())


def decimal_mark(cells: Cells) -> str | None:
    """The decimal mark, if the cells themselves show it."""
    point, comma = matches(cells, _SPELLING["."]), matches(cells, _SPELLING[","])
    points, commas = int((point & ~comma).sum()), int((comma & ~point).sum())
    if points or commas:
        return "." if points >= commas else ","
    for mark in ".,":
        marked = point & matches(cells, f"[{mark}]")
        if not marked.any():
            continue
        if matches(cells, "^[-+]?[0-9]{4,}$").any():
            return mark  # thousands are not grouped here
        # Fixed decimals would leave no bare 57. Trimmed ones would leave no 1.230, nor dozens of
        # values that all have three places.
        if matches(cells, "^[-+]?[1-9][0-9]{0,2}$").any() and (
            marked.sum() >= 60 or (marked & matches(cells, "0$")).any()
        ):
            return _OTHER[mark]
    return None


def parse(cells: Cells, others: Iterable[Cells], separator: str | None, hint: Hint) -> Floats:
    """`cells` as floats. Where they could be read two ways, `others` or the separator decide."""
    absent = missing(cells)
    if absent.any():
        cells = pc.if_else(pa.array(absent), "0", cells)
    if not matches(cells, "^-?[0-9]+$").all():
        cells = _plain(cells, others, separator, hint)
    values = np.array(pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False))
    if np.isinf(values).any():
        raise BadNumberError(int(np.isinf(values).argmax()), "is too large.")
    values[absent] = np.nan
    return values


def _plain(cells: Cells, others: Iterable[Cells], separator: str | None, hint: Hint) -> Cells:
    valid = matches(cells, NUMBER)
    if not valid.all():
        raise BadNumberError(int(valid.argmin()), "is not a number.")
    mark = "."
    if hint == "small":
        mark = "," if matches(cells, ",").sum() > matches(cells, "[.]").sum() else "."
    elif matches(cells, "[.,]").any():
        mark = decimal_mark(cells) or _mark_from_context(cells, others, separator, hint)
    valid = matches(cells, _SPELLING[mark])
    if hint == "small":
        valid = valid & ~matches(cells, f"[{_OTHER[mark]}]")
    if not valid.all():
        cause = f"does not fit the other numbers, whose decimal mark is '{mark}'."
        raise BadNumberError(int(valid.argmin()), cause)
    noise = f"[{_OTHER[mark]}]|{_GAP}|^[+]"
    if matches(cells, noise + "|−").any():
        cells = pc.replace_substring(pc.replace_substring_regex(cells, noise, ""), "−", "-")
    return cells if mark == "." else pc.replace_substring(cells, ",", ".")


def _mark_from_context(
    cells: Cells, others: Iterable[Cells], separator: str | None, hint: Hint
) -> str:
    """Every mark in `cells` is followed by three digits, so it may be of either kind."""
    samples = (other.slice(0, 5000) for other in others)
    shown = {decimal_mark(sample) for sample in samples if _mostly_numbers(sample)} - {None}
    if len(shown) == 1:
        return str(shown.pop())
    point, comma = matches(cells, "[.]"), matches(cells, ",")
    if not (point.any() and comma.any()):
        if separator == "," or (separator == " " and point.any()):
            return "."
        if hint == "counts":
            return "," if point.any() else "."
    row = int((point | comma).argmax())
    cell = cells[row].as_py()
    whole, fraction = re.sub("[.,]", "", cell), cell.replace(",", ".")
    raise BadNumberError(
        row,
        f"may mean {whole} or {fraction}, and nothing else in the file tells which. Load it as a "
        "data frame, whose reader can be told the decimal mark.",
    )


def _mostly_numbers(cells: Cells) -> bool:
    return bool(2 * matches(cells, NUMBER).sum() > (~missing(cells)).sum())
