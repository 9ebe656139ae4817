"""Values of a study that have a written form of their own: periods, and figures by age."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, cast

from fcbm.base import checks
from fcbm.errors import InputError

if TYPE_CHECKING:
    from fcbm.core.blocks.fitness import Distribution

LONGEST = 36_500.0  # days
YEARS = 256  # of age
_FIGURES = {"fixed": 1, "exponential": 1, "gamma": 2}
_AGES = re.compile(r"(\d{1,9})\s*(?:(\+)|[-–]\s*(\d{1,9}))?|all", re.ASCII)


class BadValueError(InputError):
    """The rest of a sentence that begins with a key and its value."""


class Period:
    """A length of time: one of `_FIGURES`, or a user's `own` distribution."""

    def __init__(self, spec: object) -> None:
        """A plain number is a fixed period."""
        self.text, self.family, self.mean, self.spread = str(spec), "own", math.nan, 0.0
        self.own = cast("Distribution", spec) if hasattr(spec, "rvs") else None
        if self.own:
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
                "is no period. Use fixed:DAYS, exponential:MEAN or gamma:MEAN,SD, in days from 0 "
                f"to {LONGEST:,.0f}, as in gamma:5,2."
            )
        self.mean, self.spread = [*figures, 0.0][:2]
        if self.spread > (widest := math.sqrt(self.mean * LONGEST)):
            raise BadValueError(
                f"has so large an SD for its mean that some periods would pass {LONGEST:,.0f} "
                f"days. Give an SD under {widest:.3g}, or a longer mean."
            )


def years_of(label: object) -> range:
    """Of ages such as 0-17, 65+ or all."""
    band = _AGES.fullmatch(str(label).strip().lower())
    low = int(band[1] or 0) if band else 0
    high = YEARS if not band or band[2] or not band[1] else int(band[3] or low) + 1
    if not band or not low < min(high, YEARS):
        raise BadValueError(f"has no ages {label!r}. Write them as 0-17, 65+ or all.")
    return range(low, min(high, YEARS))


class SharesByAge:
    """`by_year` has a share for each year of age. Those that are not named have 0."""

    def __init__(self, spec: object) -> None:
        if not isinstance(spec, Mapping):
            raise BadValueError("must map ages to shares, as {'65+': 0.8} does.")
        self.given: Mapping[str, float] = spec
        self.by_year, named = [0.0] * YEARS, set[int]()
        for label, share in spec.items():
            years = years_of(label)
            if named.intersection(years):
                raise BadValueError(f"has ages that overlap, at {label}. Give each age one share.")
            if not 0 <= checks.as_float(share) <= 1:
                raise BadValueError(f"gives {label} the share {share!r}. Give one from 0 to 1.")
            named.update(years)
            self.by_year[years.start : years.stop] = [float(share)] * len(years)
        self.needs_ages = any(len(years_of(label)) < YEARS for label in spec)
