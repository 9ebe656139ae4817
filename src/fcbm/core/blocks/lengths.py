"""How long a map's ties are, from its block totals alone. Lengths are in tiles."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.core.blocks.gravity import Gravity, decay

LARGEST_JOB = 5e7  # in pairs of tiles; a padded cell and group of an FFT costs about one
_JOB_PER_PERSON = 10
_FFT_SETUP = 250_000  # in the same unit; it includes importing scipy.fft
_PAIRS_AT_ONCE = 2**19
_EXACT_BELOW = 256  # each shorter length has a bin of its own; longer ones go by half tiles
_HALVINGS = 50


@dataclass(frozen=True, eq=False)
class TieLengths:
    """The `edges` expected at each `length`, between tile centres. Inside a tile it is ½.

    They are exact if `tile_step` is 1, and otherwise scaled up from every `tile_step`th tile.
    """

    length: Floats
    edges: Floats
    tile_step: int

    def share_below(self, length: float) -> float:
        """People live all over their tiles, so each length is spread over a tile's width."""
        below = np.clip(length - self.length + 0.5, 0, 1)
        return float((self.edges * below).sum() / (self.edges.sum() or 1.0))

    def median(self) -> float:
        low, high = 0.0, float(self.length.max(initial=0)) + 1
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.share_below(middle) < 0.5 else (low, middle)
        return high

    def steeper(self, more_beta: float) -> "TieLengths":
        """What the same weights give with a β that is so much larger."""
        return replace(self, edges=self.edges * (2 * self.length) ** -more_beta)

    def by_ring(self, n_rings: int) -> Floats:
        """Ring r holds the lengths that round to r, and ring 0 the tile itself."""
        ring = np.where(self.length < 1, 0, self.length + 0.5).astype(np.int64)
        return np.bincount(ring, self.edges, n_rings)[:n_rings].astype(float)


def tie_lengths(law: Gravity, n_people: float) -> TieLengths:
    """The work grows no faster than `n_people`."""
    n_tiles = len(law.column)
    cells = 4.0 * (int(law.column.max()) + 1) * (int(law.row.max()) + 1)
    limit = max(LARGEST_JOB, _JOB_PER_PERSON * n_people)
    uses_fft = cells * (len(law.affinity) + 1) + _FFT_SETUP < min(n_tiles**2, limit)
    step = 1 if uses_fft else min(math.ceil(n_tiles**2 / limit), n_tiles)
    # With the affinity diagonalised, each of its terms is one map against itself.
    strengths, axes = np.linalg.eigh(law.affinity)
    matters = np.abs(strengths) > 1e-13 * np.abs(strengths).max()
    maps = np.einsum("tg,gk->kt", law.by_tile_and_group(law.weight), axes[:, matters])
    strengths = strengths[matters]
    ends = _by_fft(law, maps, strengths) if uses_fft else _directly(law, maps, strengths, step)
    ends[0] = _inside_tiles(law)
    bins = np.flatnonzero(ends > 0)
    beyond = _EXACT_BELOW + (bins - _EXACT_BELOW**2 + 0.5) / 2
    length = np.where(bins < _EXACT_BELOW**2, np.sqrt(np.maximum(bins, 0.25)), beyond)
    return TieLengths(length, ends[bins] / 2, step)


def _inside_tiles(law: Gravity) -> float:
    weights, others = law.by_tile_and_group(law.weight), 1 - np.eye(len(law.affinity))
    across = np.einsum("tg,th->gh", weights, weights) * law.affinity * others
    return float(across.sum() + law.own.sum())


def _bin(squared: Ints) -> Ints:
    halves = (2 * (np.sqrt(squared) - _EXACT_BELOW)).astype(np.int64)
    return np.where(squared < _EXACT_BELOW**2, squared, _EXACT_BELOW**2 + halves)


def _binned(law: Gravity, across: Ints, up: Ints, pull: Floats) -> Floats:
    squared = (across.astype(np.int64) ** 2 + up.astype(np.int64) ** 2).ravel()
    longest = np.array([int(np.ptp(law.column)) ** 2 + int(np.ptp(law.row)) ** 2])
    size = int(_bin(longest)[0]) + 1
    weights = pull.ravel() * decay(squared, law.beta)
    return np.bincount(_bin(squared), weights, size)[:size].astype(float)


def _by_fft(law: Gravity, maps: Floats, strengths: Floats) -> Floats:
    from scipy import fft

    grid = np.zeros((int(law.column.max()) + 1, int(law.row.max()) + 1))
    padded = [fft.next_fast_len(2 * size - 1, real=True) for size in grid.shape]
    power = np.zeros((padded[0], padded[1] // 2 + 1))
    for by_tile, strength in zip(maps, strengths, strict=True):
        grid[law.column, law.row] = by_tile
        spectrum = fft.rfft2(grid, padded)
        power += strength * (spectrum.real**2 + spectrum.imag**2)
    across, up = (np.minimum(np.arange(n), n - np.arange(n)) for n in padded)
    return _binned(law, across[:, None], up, fft.irfft2(power, padded))


def _directly(law: Gravity, maps: Floats, strengths: Floats, step: int) -> Floats:
    n_tiles = len(law.column)
    tiles = np.arange(np.random.default_rng(0).integers(step), n_tiles, step)
    rows = max(_PAIRS_AT_ONCE // n_tiles, 1)

    def from_tiles(some: Ints) -> Floats:
        pull = np.einsum("ks,kt->st", strengths[:, None] * maps[:, some], maps)
        across, up = law.column[some, None] - law.column, law.row[some, None] - law.row
        return _binned(law, across, up, pull)

    parts = map(from_tiles, np.split(tiles, range(rows, len(tiles), rows)))
    return step * sum(parts, np.zeros(1))
