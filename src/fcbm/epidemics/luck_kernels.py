"""Every draw is a hash of the run, a person and what it is for, so none is prepared beforehand.

Scenarios therefore have the same luck, and no draw depends on the order in which they are made.
"""

import math

import numpy as np

from fcbm.base.arrays import Array, Entry, Floats, record
from fcbm.base.jit import helper, lean_kernel, subroutine, wide
from fcbm.base.random_kernels import as_uniform, hashed

FIXED, EXPONENTIAL, GAMMA, LOGNORMAL, OWN = range(5)
# `scale` multiplies a draw of that `shape`. A user's own is in row `shape` of a table by person.
LAW = record(family="i8", shape="f8", scale="f8", purpose="i8")

# What a person's draws are for. Each purpose has room for 2^32 of them.
LATENT, INFECTIOUS, DISPERSION, IMMUNITY, COMPLIANCE, SEEDS, QUEUE, DOSES, TRACING, LEADS = (
    purpose << 48 for purpose in range(1, 11)
)
_PER_LAYER = 32  # bits
_ROUNDS, _LEAST_SIDE = 6, 8  # of a shuffle; with less it would not mix


@helper
def uniform(key: int, count: int) -> float:
    return as_uniform(hashed(key, count))


@helper
def of_layer(purpose: int, layer: int) -> int:
    return purpose + (wide(layer) << _PER_LAYER)


@helper
def exponential(quantile: float) -> float:
    """For a `uniform` the subtraction is exact, and log is much quicker than log1p."""
    return -math.log(1 - quantile)


@helper
def _normal(key: int, count: int) -> tuple[float, int]:
    """By Marsaglia's polar method, from the draws from `count` on. Returns the next count too."""
    while True:
        x, y = 2 * uniform(key, count) - 1, 2 * uniform(key, count + 1) - 1
        count += 2
        squared = x * x + y * y
        if 0 < squared < 1:
            return x * math.sqrt(-2 * math.log(squared) / squared), count


@subroutine
def _gamma(key: int, count: int, shape: float) -> float:
    """By the method of Marsaglia and Tsang (2000)."""
    shrink = 1.0
    if shape < 1:
        shrink, shape = uniform(key, count) ** (1 / shape), shape + 1
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x, count = _normal(key, count + 1)
        v, u = (1 + c * x) ** 3, uniform(key, count)
        is_surely_under = u < 1 - 0.0331 * x**4
        if v > 0 and (is_surely_under or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))):
            return float(shrink * d * v)


@helper
def drawn(law: Entry, key: int, person: int, own: Floats) -> float:
    """`key` is that person's."""
    if law.family == FIXED:
        return float(law.scale)
    if law.family == EXPONENTIAL:
        return float(law.scale * exponential(uniform(key, law.purpose)))
    if law.family == GAMMA:
        return float(law.scale * _gamma(key, law.purpose, law.shape))
    if law.family == LOGNORMAL:
        return float(law.scale * math.exp(law.shape * _normal(key, law.purpose)[0]))
    return float(own[int(law.shape), person])


@lean_kernel
def draw_for_all(laws: Array, index: int, key: int, run: int, own: Floats, days: Floats) -> None:
    """What each person would draw from one law in that run."""
    run_key = hashed(key, run)
    for person in range(len(days)):
        days[person] = drawn(laws[index], hashed(run_key, person), person, own)


@subroutine
def shuffled(key: int, index: int, size: int) -> int:
    """Where a random order of 0..size puts `index`: a Feistel cipher, repeated until in range."""
    side = max(int(math.sqrt(size)) + 1, _LEAST_SIDE)
    while True:
        left, right = divmod(index, side)
        for step in range(_ROUNDS):
            moved = left + int(uniform(key, right * _ROUNDS + step) * side)
            left, right = right, moved - side * (moved >= side)
        index = left * side + right
        if index < size:
            return index


@helper
def weighted_days(day: float, weekend: float) -> float:
    """The days since a Monday, where those of the weekends count for `weekend` each."""
    if weekend == 1:
        return day
    weeks = np.floor(day / 7)
    rest = day - 7 * weeks
    return float(weeks * (5 + 2 * weekend) + min(rest, 5.0) + weekend * max(rest - 5, 0.0))


@helper
def plain_days(weighted: float, weekend: float) -> float:
    """The inverse of `weighted_days`."""
    if weekend == 1:
        return weighted
    weeks = np.floor(weighted / (5 + 2 * weekend))
    rest = weighted - weeks * (5 + 2 * weekend)
    return float(7 * weeks + (rest if rest <= 5 else min(5 + (rest - 5) / weekend, 7.0)))
