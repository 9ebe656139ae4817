"""How long people are latent, and infectious."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.errors import InputError, option

_LONGEST = 36_500.0  # days
_RESOLVED = 1e-7  # of a period, by a float32
_FIGURES = {"fixed": 1, "exponential": 1, "gamma": 2}


@dataclass(frozen=True)
class Period:
    name: str  # of its option
    family: Any  # one of _FIGURES, or a frozen `scipy.stats` distribution
    mean: float = math.nan
    spread: float = 0.0

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """In days, as float32."""
        if not isinstance(self.family, str):
            days = np.asarray(self.family.rvs(size=size, random_state=rng), np.float32)
        elif self.family == "exponential":
            days = rng.standard_exponential(size, np.float32) * np.float32(self.mean)
        elif self.spread > self.mean * _RESOLVED:
            shape, scale = (self.mean / self.spread) ** 2, self.spread * (self.spread / self.mean)
            days = rng.standard_gamma(shape, size, np.float32) * np.float32(scale)
        else:
            return np.full(size, self.mean, np.float32)
        if not 0 <= days.min() <= days.max() <= _LONGEST * 10:
            raise InputError(
                f"{option(self.name).rstrip('=')} gave periods from {days.min():g} to "
                f"{days.max():g} days. Give a distribution that stays from 0 to {_LONGEST:,.0f}."
            )
        return days


def parse_period(name: str, spec: Any) -> Period:
    """A plain number is a fixed period."""
    if hasattr(spec, "rvs"):
        period = Period(name, spec)
        period.draw(10_000, np.random.default_rng(0))  # so that a wrong one is refused at once
        return period
    text = str(spec).lower() if isinstance(spec, str | Real) else ""
    family, _, listed = (part.strip() for part in text.rpartition(":"))
    try:
        figures = [float(figure) for figure in listed.split(",")]
    except ValueError:
        figures = []
    family = family or "fixed"
    in_range = all(0 <= figure <= _LONGEST for figure in figures)
    if len(figures) != _FIGURES.get(family) or not in_range or (any(figures) and not figures[0]):
        raise InputError(
            f"{option(name, spec)} is no period. Use fixed:DAYS, exponential:MEAN or "
            f"gamma:MEAN,SD, in days from 0 to {_LONGEST:,.0f}, as in {option(name, 'gamma:5,2')}."
        )
    period = Period(name, family, *figures)
    if period.spread > (widest := math.sqrt(period.mean * _LONGEST)):
        raise InputError(
            f"{option(name, spec)} has so large an SD for its mean that some periods would pass "
            f"{_LONGEST:,.0f} days. Give an SD under {widest:.3g}, or a longer mean."
        )
    return period
