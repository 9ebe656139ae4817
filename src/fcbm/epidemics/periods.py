"""How long people are latent, and infectious."""

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.errors import InputError
from fcbm.options.values import LONGEST, Period

_RESOLVED = 1e-7  # of a period, by a float32


def draw_periods(period: Period, size: int, rng: np.random.Generator) -> Floats:
    """In days, as float32."""
    mean, spread = period.mean, period.spread
    if period.own:
        days = np.asarray(period.own.rvs(size=size, random_state=rng), np.float32)
    elif period.family == "exponential":
        days = rng.standard_exponential(size, np.float32) * np.float32(mean)
    elif spread > mean * _RESOLVED:
        shape, scale = (mean / spread) ** 2, spread * (spread / mean)
        days = rng.standard_gamma(shape, size, np.float32) * np.float32(scale)
    else:
        return np.full(size, mean, np.float32)
    if not 0 <= days.min() <= days.max() <= LONGEST * 10:
        raise InputError(
            f"A distribution gave periods from {days.min():g} to {days.max():g} days. Give one "
            f"that stays from 0 to {LONGEST:,.0f}."
        )
    return days
