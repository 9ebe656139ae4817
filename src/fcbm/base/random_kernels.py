"""Random draws for kernels. A generator's state is a tuple, which can stay in registers."""

import math
from typing import Any, TypeAlias

import numpy as np

from fcbm.base.array_checks import generator
from fcbm.base.arrays import Array, Floats, Ints, Seed
from fcbm.base.jit import helper, subroutine

State: TypeAlias = tuple[Any, Any, Any, Any]  # of uint64

# 2^64 over the golden ratio. Its multiples spread evenly, which makes a product a quick hash.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_POISSON_PIECE = 64.0
_BEYOND_ANY_DRAW = 400  # of such a piece; it ends the search where rounding left a remainder


def sample_key(rng: Seed) -> list[int]:
    """The entropy from which the pieces of one sample take their seeds."""
    return list(generator(rng).integers(2**63, size=3).tolist())


def stream(key: list[int], *place: int) -> Array:
    """The first state of the piece at `place`. It does not depend on which thread asks, or when."""
    return np.random.SeedSequence(key, spawn_key=place).generate_state(4, np.uint64)


@helper
def hashed(key: Any, count: int) -> Any:
    """Draw number `count` of the SplitMix64 stream that starts at `key` (Steele, Lea and Flood)."""
    bits = np.uint64(key) + np.uint64(count) * GOLDEN
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@helper
def draw(state: State) -> tuple[State, Any]:
    """64 bits from xoshiro256+ (Blackman and Vigna), whose high bits are the ones to use."""
    a, b, c, d = state
    bits = a + d
    c ^= a
    d ^= b
    rotated = d << np.uint64(45) | d >> np.uint64(64 - 45)
    return (a ^ d, b ^ c, c ^ b << np.uint64(17), rotated), bits


@helper
def as_uniform(bits: Any) -> float:
    """In [0, 1)."""
    return float(np.int64(bits >> np.uint64(11)) * 2.0**-53)


@helper
def as_bits(chance: float) -> Any:
    """The draws below this have that chance, to 2^-62."""
    return np.uint64(int(min(max(chance, 0.0), 1 - 2.0**-53) * 2.0**62)) << np.uint64(2)


@helper
def poisson(state: State, mean: float) -> tuple[State, int]:
    """By inversion, in pieces small enough for e^-mean to be accurate."""
    count = 0
    while mean > 0:
        part = min(mean, _POISSON_PIECE)
        mean -= part
        state, bits = draw(state)
        left = as_uniform(bits)
        term, k = math.exp(-part), 0.0
        while left >= term and k < _BEYOND_ANY_DRAW:
            left -= term
            k += 1
            term *= part / k
        count += int(k)
    return state, count


@subroutine
def build_alias(chance: Floats, other: Ints, queue: Ints, size: int, total: float) -> None:
    """Vose's alias table. `chance` comes in as weights that add up to `total`."""
    # `queue` is two stacks: shares under 1 from the front, and the others from the back. Each
    # index is written to both, and only one of them grows.
    small, large = 0, size
    for k in range(size):
        chance[k] = share = chance[k] / total * size
        other[k] = queue[small] = queue[large - 1] = k
        small, large = small + (share < 1), large - (share >= 1)
    while small > 0 and large < size:
        poor, rich = queue[small - 1], queue[large]
        other[poor] = queue[small - 1] = rich
        chance[rich] = share = chance[rich] - (1 - chance[poor])
        small, large = small - (share >= 1), large + (share < 1)
