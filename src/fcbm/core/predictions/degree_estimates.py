"""Three estimates of the degree distribution, as chances of the degrees 0, 1, 2, ..."""

from collections.abc import Callable
from typing import cast

import numpy as np

from fcbm.base.array_checks import per_node
from fcbm.base.arrays import Floats
from fcbm.core.blocks.fitness import Distribution, Fitness, parse_fitness
from fcbm.errors import InputError, option

ESTIMATES = ("mixed_poisson", "per_block", "simple")
_LOG_OF_ZERO = -1e3  # finite, so that it can be multiplied by 0
_POISSON_BIN = 0.01  # in √degree, where a Poisson's spread is 0.5
_SCALE_BIN = 0.002  # in ln degree


def support(largest: float) -> int:
    """How many degrees cover a Poisson of mean `largest`, to 1e-15."""
    return int(largest + 9 * np.sqrt(largest) + 15)


def _binned(values: Floats, keys: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """The mean of the values that share a key's whole part, and their share of the weight."""
    index = (keys - keys.min()).astype(np.int64)
    mass = np.bincount(index, weights)
    sums = np.bincount(index, values if weights is None else values * weights)
    return sums[mass > 0] / mass[mass > 0], mass[mass > 0] / mass.sum()


def mixed_poisson(degrees: Floats) -> Floats:
    """The mean over nodes of a Poisson distribution around each expected degree."""
    chances = np.zeros(support(degrees.max()))
    k = np.arange(len(chances))
    log_factorial = np.cumsum(np.log(k.clip(1)))
    for mean, share in zip(*_binned(degrees, np.sqrt(degrees) / _POISSON_BIN), strict=True):
        near = slice(max(int(mean - 9 * np.sqrt(mean)), 0), support(mean))
        log_mean = np.log(mean) if mean else _LOG_OF_ZERO
        chances[near] += share * np.exp(k[near] * log_mean - mean - log_factorial[near])
    return chances


def relative_cdf(fitness: Fitness) -> Callable[[Floats], Floats]:
    """The distribution function of fitness / its mean, from a spec, a distribution or values."""
    if isinstance(fitness, str):
        fitness = parse_fitness(fitness).distribution()
    if hasattr(fitness, "cdf"):
        distribution = cast(Distribution, fitness)
        mean = _checked_mean(float(distribution.mean()))
        return lambda relative: np.asarray(distribution.cdf(relative * mean))
    values = np.sort(per_node("fitness", fitness))
    mean = _checked_mean(float(values.mean()))
    return lambda relative: np.searchsorted(values, relative * mean, "right") / len(values)


def _checked_mean(mean: float) -> float:
    if not 0 < mean < np.inf:
        raise InputError(
            f"The paper's estimates need a fitness with a finite, positive mean, not {mean:g}. "
            f"Use {option('estimate', 'mixed_poisson')}."
        )
    return mean


def scaled_fitness(
    cdf: Callable[[Floats], Floats], mean_degrees: Floats, sizes: Floats, length: int
) -> Floats:
    """The paper's estimate: in a block of mean degree μ, a degree is μ × fitness / its mean.

    Degree k gets the density's mass from k - ½ to k + ½.
    """
    mean_degrees = np.maximum(mean_degrees, 1e-9)
    upper_ends, below = np.arange(length) + 0.5, np.zeros(length)
    bins = _binned(mean_degrees, np.log(mean_degrees) / _SCALE_BIN, sizes)
    for mean, share in zip(*bins, strict=True):
        below += share * cdf(upper_ends / mean)
    return np.diff(below, prepend=0.0)


def excess(chances: Floats) -> Floats:
    """The other edges of the node at the end of a random edge."""
    ends = chances[1:] * np.arange(1, len(chances))
    if not ends.any():
        raise InputError("This model has no edges, and so no excess degrees.")
    return np.asarray(ends / ends.sum())
