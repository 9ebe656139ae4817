"""Values that stand for "no data", and the search for ones that nobody declared."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from fcbm.base.arrays import Array, Bools, Floats
from fcbm.errors import InputError, option
from fcbm.io.roles.request import Question
from fcbm.io.roles.where import as_list

Nodata: TypeAlias = float | str | Iterable[float | str] | None

USUAL_CODES = (9999, 32767, 65535, 99999, 999999, 9999999, 2**31 - 1, 2**32 - 1)


def parse_nodata(nodata: Nodata, numbers_only: bool) -> tuple[float | str, ...]:
    """One value or several; a text may list them, as in "-1,-9"."""
    items = [] if nodata is None else as_list(nodata)
    codes: list[float | str] = [part for item in items for part in str(item).split(",")]
    for index, code in enumerate(codes):
        with suppress(ValueError):
            codes[index] = float(code)
    if numbers_only and any(isinstance(code, str) for code in codes):
        raise InputError(f"{option('nodata', nodata)} must be a number, or several.")
    return tuple(codes)


def is_nodata(values: Array, nodata: tuple[float, ...]) -> Bools:
    # The ends of the float32 range are written with any number of digits, and are never counts.
    missing: Bools = ~(np.abs(values, dtype=np.float64) < 1e30)
    for code in nodata:
        if abs(code) < 1e30:
            missing |= values == code
    return missing


def negative_counts(values: Floats, place: str, nodata: tuple[float, ...]) -> InputError:
    """`place` says where the first of the negative `values` is."""
    codes, times = np.unique(values[values < 0], return_counts=True)
    if len(codes) > 5:
        return InputError(
            f"{place}: {times.sum():,} counts are negative, from {codes[0]:.8g} to "
            f"{codes[-1]:.8g}. Pick counts of people with {option('column')}."
        )
    found = " and ".join(f"{c:.10g} ({n:,} times)" for c, n in zip(codes, times, strict=True))
    return Question(
        f"{place}: a count of people cannot be negative, and there is {found}.",
        "nodata",
        [whole_codes(*nodata, *codes)],
        "If that marks missing data, give",
        "If that marks missing data, say so with {}.",
    )


def whole_codes(*values: float) -> list[float]:
    return [int(value) if float(value).is_integer() else float(value) for value in values]


class NodataCheck:
    """Refuses a value such as 65535 that stands far above all the real counts."""

    def __init__(self, name: str, nodata: tuple[float, ...], dtype: str = "") -> None:
        self._name, self._nodata = name, nodata
        self._codes = () if 0 in nodata else (*USUAL_CODES, *([255] if dtype == "uint8" else []))
        self._seen: Counter[float] = Counter()
        self._largest = 0.0

    def see(self, values: Floats) -> None:
        suspect = np.isin(values, self._codes)
        self._largest = max(self._largest, float(values[~suspect].max(initial=0)))
        codes, times = np.unique(values[suspect], return_counts=True)
        self._seen.update(dict(zip(codes.tolist(), times.tolist(), strict=True)))

    def check(self) -> None:
        for code, times in self._seen.items():
            if code > self._largest * (1.5 if times > 1 else 5) > 0:
                raise Question(
                    f"{self._name} has the value {code:.0f} in {times:,} places, and otherwise "
                    f"none above {self._largest:.8g}. If it is a count, say so by giving 0 as the "
                    f"{option('nodata')} value.",
                    "nodata",
                    [whole_codes(*self._nodata, code)],
                    "If it marks missing data, give",
                    "If it marks missing data, give it as that value.",
                )
