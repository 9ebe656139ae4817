"""Age bands, and how many people are in each."""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib.resources import files
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from fcbm.base.array_checks import computable
from fcbm.base.arrays import Floats
from fcbm.base.checks import HUGE, TINY
from fcbm.errors import InputError, option

MAX_AGE = 130


@dataclass(frozen=True, eq=False, init=False)
class AgeTable:
    """`counts[g]` people are at least `breaks[g]` years old and younger than the next break.

    The last band is open. Nobody is younger than the first break. A `fallback` gives way to a
    population's own ages. `account` says what was read from a file, and is otherwise the `source`.
    """

    breaks: tuple[int, ...]
    counts: Floats
    source: str
    fallback: bool
    account: str

    def __init__(
        self,
        breaks: Iterable[float] | str,
        counts: ArrayLike,
        source: str = "the given ages",
        fallback: bool = False,
        *,
        account: str = "",
    ) -> None:
        breaks = rising_ages(breaks, f"The age bands of {source}")
        try:
            counts = np.array(counts, np.float64)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"The counts of {source} must be numbers.") from None
        if counts.shape != (len(breaks),):
            raise InputError(
                f"{source}: {len(breaks)} age bands need as many counts, not {counts.shape}."
            )
        bad = ~computable(counts)
        if bad.any():
            raise InputError(
                f"{source}: ages {band_labels(breaks)[bad.argmax()]} have "
                f"{counts[bad][0]:g} people. Counts must be finite and not negative: 0, or from "
                f"{TINY:g} to {HUGE:g}."
            )
        if not counts.any():
            raise InputError(f"{source}: every age band is empty. Some must have people.")
        counts.flags.writeable = False
        vars(self).update(breaks=breaks, counts=counts, source=source, fallback=fallback)
        vars(self).update(account=account or source)

    def by_year(self) -> Floats:
        """People by single year of age, from 0 to 100 or to the last break if that is higher."""
        people = np.zeros(max(100, self.breaks[-1]) + 1)
        for (lower, upper), count in zip(pairwise(self.breaks), self.counts, strict=False):
            people[lower:upper] = count / (upper - lower)
        # The open band thins out as a Gompertz survival curve with most deaths near 85.
        tail = np.exp(-np.exp((np.arange(self.breaks[-1], len(people)) - 85) / 10))
        people[self.breaks[-1] :] = self.counts[-1] * tail / tail.sum()
        return people


def rising_ages(breaks: Iterable[float] | str, what: str) -> tuple[int, ...]:
    """`breaks` as whole years. A text is a list such as "0,18,65"."""
    try:
        items = breaks.replace(",", " ").split() if isinstance(breaks, str) else list(breaks)
        ages = [float(item) for item in items]
    except (TypeError, ValueError, OverflowError):
        ages = []
    whole = all(age.is_integer() and 0 <= age <= MAX_AGE for age in ages)
    if not ages or not whole or any(a >= b for a, b in pairwise(ages)):
        raise InputError(
            f"{what} must be whole years from 0 to {MAX_AGE} in rising order, such as "
            f"0,18,35,65, not {breaks!r}."
        )
    return tuple(map(int, ages))


def check_age_breaks(breaks: Iterable[float] | str) -> tuple[int, ...]:
    """The lower ends of the age groups, with 0 put in front so that nobody is left out."""
    ages = rising_ages(breaks, option("age_breaks").rstrip("="))
    return ages if ages[0] == 0 else (0, *ages)


def band_labels(breaks: Iterable[int]) -> list[str]:
    """(0, 1, 18) gives ["0", "1-17", "18+"]."""
    ends = list(breaks)
    closed = [f"{a}-{b - 1}" if b - a > 1 else str(a) for a, b in pairwise(ends)]
    return [*closed, f"{ends[-1]}+"]


def built_in(name: str) -> tuple[tuple[int, ...], Floats]:
    """The breaks and the figures of a packaged table whose rows are age bands."""
    lines = files("fcbm").joinpath("data", name).read_text("utf-8").split()
    rows = [line.split(",") for line in lines[1:]]
    breaks = tuple(int(row[0].rstrip("+").split("-")[0]) for row in rows)
    return breaks, np.array([row[1:] for row in rows], np.float64)


def italy_ages() -> AgeTable:
    breaks, figures = built_in("italy_ages.csv")
    return AgeTable(breaks, figures[:, 0], "Italy's built-in ages (ISTAT)")
