"""Values of a study that have a written form of their own: periods, ages, and figures by age."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, ClassVar, cast

from fcbm.base import checks
from fcbm.errors import InputError

if TYPE_CHECKING:
    from fcbm.core.blocks.fitness import Distribution

LONGEST = 36_500.0  # days
YEARS = 256  # of age
_FIGURES = {"fixed": 1, "exponential": 1, "gamma": 2, "lognormal": 2}
_AGES = re.compile(r"(\d{1,9})\s*(?:(\+)|[-–]\s*(\d{1,9}))?|all", re.ASCII)


class BadValueError(InputError):
    """The rest of a sentence that begins with a key and its value."""


def as_number(value: object) -> float:
    """NaN for anything else, such as true."""
    return math.nan if isinstance(value, bool) else checks.as_float(value)


class Period:
    """A length of time: one of `_FIGURES`, or a user's `own` distribution."""

    def __init__(self, spec: object) -> None:
        """A plain number is a fixed period."""
        self.text, self.family, self.mean, self.spread = str(spec), "own", math.nan, 0.0
        self.own = cast("Distribution", spec) if hasattr(spec, "rvs") else None
        if self.own:
            self.text = "a distribution of your own"
            return
        text = self.text.lower() if isinstance(spec, str | Real) else ""
        family, _, listed = (part.strip() for part in text.rpartition(":"))
        try:
            figures = [float(figure) for figure in listed.split(",")]
        except ValueError:
            figures = []
        self.family = family or "fixed"
        is_whole = len(figures) == _FIGURES.get(self.family)
        in_range = all(0 <= figure <= LONGEST for figure in figures)
        if not (is_whole and in_range) or (any(figures) and not figures[0]):
            raise BadValueError(
                "is no period. Use fixed:DAYS, exponential:MEAN, gamma:MEAN,SD or "
                f"lognormal:MEAN,SD, in days from 0 to {LONGEST:,.0f}, as in gamma:5,2."
            )
        self.mean, self.spread = [*figures, 0.0][:2]
        if self.spread > (widest := math.sqrt(self.mean * LONGEST)):
            raise BadValueError(
                f"has so large an SD for its mean that some periods would pass {LONGEST:,.0f} "
                f"days. Give an SD under {widest:.3g}, or a longer mean."
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Period) and (self.text, self.own) == (other.text, other.own)

    def __hash__(self) -> int:
        return hash(self.text)


class Ages:
    """Bands such as 0-17, 65+ or all, which do not overlap: one, or a list of them."""

    def __init__(self, spec: object) -> None:
        self.labels = cast(list[str], spec if isinstance(spec, list) else [spec])
        if not all(isinstance(label, str) for label in self.labels):
            raise BadValueError('must be bands of ages in quotes, as in "18-64" or "65+".')
        self.bands = list(map(_years_of, self.labels))
        self.are_everybody = self.bands == [range(YEARS)]
        if not self.bands:
            raise BadValueError("names no ages. Write them as 0-17, 65+ or all.")
        for index, band in enumerate(self.bands):
            for other, earlier in zip(self.labels, self.bands[:index], strict=False):
                if band.start < earlier.stop and earlier.start < band.stop:
                    raise BadValueError(
                        f"has the ages {other} and {self.labels[index]}, which overlap. Name each "
                        "age once; a band such as 0-49 includes 49."
                    )


def _years_of(label: str) -> range:
    band = _AGES.fullmatch(label.strip().lower())
    low = int(band[1] or 0) if band else 0
    high = YEARS if not band or band[2] or not band[1] else int(band[3] or low) + 1
    if not band or not low < min(high, YEARS):
        raise BadValueError(f"has no ages {label!r}. Write them as 0-17, 65+ or all.")
    return range(low, min(high, YEARS))


class FactorsByAge:
    """One figure for everybody, or a table with one for every age. `by_year` spells it out."""

    most: ClassVar[float] = 1e6
    unnamed: ClassVar[float] = math.nan

    def __init__(self, spec: object) -> None:
        self.given = cast(Mapping[str, float], spec if isinstance(spec, Mapping) else {"all": spec})
        self.by_year, self.needs_ages = [self.unnamed] * YEARS, False
        if self.given:
            ages = Ages(list(self.given))
            self.needs_ages = not ages.are_everybody
            for (label, figure), years in zip(self.given.items(), ages.bands, strict=True):
                if not 0 <= as_number(figure) <= self.most:
                    raise BadValueError(
                        f"gives {label} ages the figure {figure!r}. Give a number from 0 to "
                        f"{self.most:g}, or a table of such by age."
                    )
                self.by_year[years.start : years.stop] = [float(figure)] * len(years)
        if math.isnan(sum(self.by_year)):
            gap = [year for year, figure in enumerate(self.by_year) if math.isnan(figure)]
            last = next((year for year in gap if year + 1 not in gap), gap[-1])
            missing = f"{gap[0]}+" if last == YEARS - 1 else f"{gap[0]}-{last}"
            raise BadValueError(f"leaves a gap at the ages {missing}. Give them a figure too.")


class ChancesByAge(FactorsByAge):
    most = 1


class SharesByAge(ChancesByAge):
    """Ages that are not named have 0."""

    unnamed = 0.0
