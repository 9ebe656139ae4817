"""Lengths of time as numbers."""

import math

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.epidemics.luck_kernels import EXPONENTIAL, FIXED, GAMMA, LOGNORMAL, OWN
from fcbm.errors import InputError
from fcbm.options.values import LONGEST, Period

_RESOLVED = 1e-7  # of a period, by a float32
_DRAWS_FOR_A_CURVE = 200_000


def law_of(period: Period) -> tuple[int, float, float]:
    """Its family, shape and scale."""
    mean, spread = period.mean, period.spread
    if period.own:
        return OWN, 0.0, 0.0
    if period.family == "exponential":
        return EXPONENTIAL, 1.0, mean
    if spread <= mean * _RESOLVED:
        return FIXED, 0.0, mean
    if period.family == "gamma":
        return GAMMA, (mean / spread) ** 2, spread * (spread / mean)
    variance = 2 * math.log(math.hypot(1, spread / mean))  # of its log
    return LOGNORMAL, math.sqrt(variance), mean * math.exp(-variance / 2)


def share_within(period: Period, days: Floats) -> Floats:
    """The chance that it lasts no longer than each of the `days`."""
    from scipy import special

    family, shape, scale = law_of(period)
    if period.own:
        drawn = np.sort(draw_periods(period, _DRAWS_FOR_A_CURVE, np.random.default_rng(0)))
        return np.asarray(np.searchsorted(drawn, days, "right") / len(drawn))
    if family == FIXED or not scale:
        return (days >= scale).astype(float)
    if family == LOGNORMAL:
        return np.asarray(special.ndtr(np.log(days / scale) / shape))
    return np.asarray(special.gammainc(shape, days / scale))


def draw_periods(period: Period, size: int, rng: np.random.Generator) -> Floats:
    """In days, as float32."""
    family, shape, scale = law_of(period)
    if not period.own:
        if family == FIXED:
            return np.full(size, scale, np.float32)
        draw = rng.lognormal(0, shape, size) if family == LOGNORMAL else rng.gamma(shape, 1, size)
        return (scale * draw).astype(np.float32)
    days = np.asarray(period.own.rvs(size=size, random_state=rng), np.float32)
    if not 0 <= days.min() <= days.max() <= LONGEST * 10:
        raise InputError(
            f"A distribution gave periods from {days.min():g} to {days.max():g} days. Give one "
            f"that stays from 0 to {LONGEST:,.0f}."
        )
    return days
