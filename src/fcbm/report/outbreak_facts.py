"""The few figures that sum up a set of outbreaks."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Bools, Floats, Ints

MEANINGS = ("attack rate", "infectious at the peak", "day of the peak")
_ENOUGH_FOR_NINE_IN_TEN = 20  # runs
_Z = 1.96  # of a 95% interval


def nine_in_ten(values: Array) -> Array:
    """The two runs between which one more falls nine times in ten, or a little more often.

    Of few runs, they are the lowest and the highest.
    """
    outside = max((len(values) + 1) // _ENOUGH_FOR_NINE_IN_TEN - 1, 0)  # on each side
    return np.sort(values, axis=0)[[outside, -1 - outside]]


def range_in_words(counts: Iterable[int]) -> str:
    """What `nine_in_ten` gives, for sets of so many runs."""
    enough = {count >= _ENOUGH_FOR_NINE_IN_TEN for count in counts if count > 1}
    nine, extremes = "the range of nine runs in ten", "the lowest and the highest"
    if len(enough) > 1:
        return f"{nine}, or {extremes} of fewer than {_ENOUGH_FOR_NINE_IN_TEN} runs"
    return nine if enough == {True} else extremes


class Outcomes(NamedTuple):
    """By run."""

    attack_rate: Floats
    peak_infectious: Ints
    peak_day: Ints
    took_off: Bools

    def groups(self) -> dict[str, list[str]]:
        """The figures of all runs, and those of the runs that took off if only some did."""
        runs, taken = len(self.took_off), int(self.took_off.sum())
        found = {f"all {runs:,} runs" if runs > 1 else "the one run": self.figures(slice(None))}
        if 0 < taken < runs:
            found[f"the {taken:,} that took off"] = self.figures(self.took_off)
        return found

    def figures(self, runs: slice | Bools, with_range: bool = True) -> list[str]:
        """For each of `MEANINGS`, the mean and its range."""
        forms = ".1%" if self.attack_rate[runs].mean() >= 0.01 else ".3%", ",.0f", ",.0f"
        texts = []
        for values, form in zip(self, forms, strict=False):
            own = values[runs]
            low, high = nine_in_ten(own)
            spread = f" ({low:{form}} to {high:{form}})" if with_range and len(own) > 1 else ""
            texts.append(f"{own.mean():{form}}{spread}")
        return texts

    def counts(self) -> tuple[int, int]:
        return len(self.took_off), int(self.took_off.sum())

    def chance(self) -> str:
        runs, taken = self.counts()
        return chance_in_words(taken, runs)


def chance_in_words(taken: int, runs: int) -> str:
    """Of taking off, with Wilson's interval."""
    if runs == 1:
        return "it took off" if taken else "it did not take off"
    share, pull = taken / runs, _Z**2 / runs
    middle = (share + pull / 2) / (1 + pull)
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    low, high = max(middle - half, 0), min(middle + half, 1)
    return f"{taken:,} of {runs:,}, or {share:.0%} (95% interval: {low:.0%} to {high:.0%})"
