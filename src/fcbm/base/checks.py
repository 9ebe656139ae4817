"""Single values are checked here, at the door. `--help` imports this, so it needs no numpy."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from fcbm.errors import InputError, option

LEAST_DEGREE = 1e-250  # a pair's share of less could lose digits in a float
_LARGEST_COUNT = 2**31 - 1
TINY, HUGE = 1e-300, 1e300  # beyond these, a float loses digits, or sums of them overflow


def as_float(value: object) -> float:
    """NaN, which is in no range, for anything but a real number that a float can hold."""
    try:
        return float(value) if isinstance(value, Real) else math.nan
    except OverflowError:
        return math.nan


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    if math.isfinite(figure := as_float(value)) and low <= figure <= high:
        return figure
    limits = ""
    if low > -math.inf:
        limits = f", {low:g} or more" if high == math.inf else f", from {low:g} to {high:g}"
    raise InputError(f"{option(name, value)} must be a finite number{limits}.")


def number_or_none(
    name: str, value: object, low: float = -math.inf, high: float = math.inf
) -> float | None:
    return None if value is None else number(name, value, low, high)


def whole(name: str, value: object, least: int) -> int:
    """A count, which is numbered in 32 bits; or a seed, which may have any length."""
    if not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{option(name, value)} must be a whole number, {least} or more.")
    if name != "seed" and int(value) > _LARGEST_COUNT:
        raise InputError(f"{option(name, value)} is too many. Give at most {_LARGEST_COUNT:,}.")
    return int(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{option(name, value)} is unknown. Choose from {', '.join(choices)}.")


def total_degree(n_nodes: int, density: float | None, mean_degree: float | None) -> float:
    """Σ k, from exactly one of the two."""
    if (density is None) == (mean_degree is None):
        raise InputError(f"Give exactly one of {option('density')} and {option('mean_degree')}.")
    name, value = ("mean_degree", mean_degree) if density is None else ("density", density)
    value = number(name, value, 0, 1e15 if density is None else 1)
    if 0 < value < LEAST_DEGREE:
        raise InputError(
            f"{option(name, value)} is too small to compute with. For no edges, give "
            f"{option(name, 0)}."
        )
    return value * n_nodes * (1 if density is None else n_nodes - 1)
