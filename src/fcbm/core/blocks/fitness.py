"""Fitness distributions, by spec or from scipy."""

import math
from dataclasses import dataclass
from typing import Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from fcbm.base.array_checks import per_node
from fcbm.base.arrays import Floats
from fcbm.errors import InputError, option

DEFAULT_FITNESS = "lognormal:0.5"
_SPECS = "constant, exponential, lognormal:SIGMA (such as 0.5) or pareto:ALPHA (such as 2.5)"


class Distribution(Protocol):
    """A frozen `scipy.stats` distribution."""

    def rvs(self, *, size: int, random_state: np.random.Generator) -> ArrayLike: ...

    def cdf(self, x: Floats, /) -> ArrayLike: ...

    def mean(self) -> float: ...


Fitness: TypeAlias = str | Distribution | ArrayLike  # a spec, a distribution or a value per node


@dataclass(frozen=True)
class FitnessSpec:
    family: str
    shape: float = 0.0

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        if self.family == "constant":
            return np.ones(size)
        values = np.empty(size)
        for low in range(0, size, 2**22):
            part = values[low : low + 2**22]
            if self.family == "lognormal":
                rng.standard_normal(out=part)
            else:
                rng.standard_exponential(out=part)
            if self.family != "exponential":
                with np.errstate(over="ignore"):  # the caller refuses what is infinite
                    part *= self.shape if self.family == "lognormal" else 1 / self.shape
                    np.exp(part, out=part)
        return values

    def distribution(self) -> Distribution:
        from scipy import stats

        if self.family == "constant" or (self.family == "lognormal" and self.shape == 0):
            frozen = stats.rv_discrete(values=([1], [1.0]))()
        elif self.family == "exponential":
            frozen = stats.expon()
        else:
            frozen = (stats.lognorm if self.family == "lognormal" else stats.pareto)(self.shape)
        return cast(Distribution, frozen)


def parse_fitness(spec: str) -> FitnessSpec:
    family, colon, shape = (part.strip() for part in spec.lower().partition(":"))
    if family in ("constant", "exponential") and not colon:
        return FitnessSpec(family)
    try:
        value = float(shape)
    except ValueError:
        value = math.nan
    if (family == "lognormal" and 0 <= value < math.inf) or (
        family == "pareto" and 0 < value < math.inf
    ):
        return FitnessSpec(family, value)
    raise InputError(f"{option('fitness', spec)} is no fitness distribution. Use {_SPECS}.")


def draw_fitness(fitness: Fitness, size: int, rng: np.random.Generator) -> Floats:
    """A fresh array, from a spec, a frozen `scipy.stats` distribution or the values themselves."""
    if isinstance(fitness, str):
        return per_node(f"fitness {fitness}", parse_fitness(fitness).draw(size, rng), size)
    if hasattr(fitness, "rvs"):
        return per_node("The drawn fitness", fitness.rvs(size=size, random_state=rng), size)
    return per_node("fitness", fitness, size).copy()
