"""The functions of a pair's odds z that the sweeps add up, and their polynomials.

Pairs with z ≤ `LIGHT` are summed through a polynomial in z, because z^m factorises over nodes.
A Chebyshev fit is within 1e-12 of z/(1+z) there, where Taylor's series would need 30 terms.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from fcbm.base.arrays import Floats
from fcbm.base.lanes import TERMS

LIGHT = 0.4
LOG_LIGHT = math.log(LIGHT)
CERTAIN = 700.0  # log odds beyond which an edge is always there, or never

# What a sweep sums over the heavy pairs: two functions of z each.
PROBABILITY = 0  # p and p(1-p)
ENTROPY = 1  # the pair's entropy, and nothing
ABSENCE = 2  # -ln(1-p) unless p = 1, and whether p = 1


class Rule(NamedTuple):
    """Two functions to sum: by `kind` over heavy pairs, by rows of `series` over light ones."""

    kind: int
    clipped: bool  # p = min(1, z), the sparse method, in place of z/(1+z)
    series: Floats


def _fitted(function: Callable[[Floats], Floats]) -> Floats:
    """Coefficients of z..z^TERMS, with a small error relative to the function."""
    ratio = Chebyshev.interpolate(lambda z: function(z) / z, TERMS - 1, domain=[0, LIGHT])
    return np.asarray(ratio.convert(kind=Polynomial).coef)


def _logistic() -> Floats:
    # 1/(1+z) ≈ (1 - T(z)/T(-1))/(1+z) divides exactly, so the coefficients carry no noise.
    wave = Chebyshev.basis(TERMS, domain=[0, LIGHT]).convert(kind=Polynomial)
    signs = (-1.0) ** np.arange(TERMS + 1)
    tail = np.cumsum((np.asarray(wave.coef, float) * signs)[::-1])[::-1]
    return np.asarray(signs[:-1] * tail[1:] / tail[0])


@cache
def rule(kind: int, clipped: bool) -> Rule:
    """For `ENTROPY` the light series are the entropy less its term -p ln z, and p."""
    order = np.arange(1, TERMS + 1)
    probability = (order == 1) * 1.0 if clipped else _logistic()
    if kind == PROBABILITY:
        variance = probability - (order == 2) if clipped else probability * order
        return Rule(kind, clipped, np.array([probability, variance]))
    if not clipped:
        first = _fitted(np.log1p)
    elif kind == ENTROPY:
        first = _fitted(lambda z: (z - 1) * np.log1p(-z))
    else:
        first = _fitted(lambda z: -np.log1p(-z))
    return Rule(kind, clipped, np.array([first, probability * (kind == ENTROPY)]))
