"""Σ_J K_IJ feature_J for every block at once: by FFT over the grid, or directly."""

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.threads import over_ranges, parallel_map
from fcbm.core.blocks.gravity import Gravity, decay
from fcbm.core.blocks.gravity_kernels import sum_directly
from fcbm.core.blocks.pairs import Pairs

_ROUNDING = 2 * np.finfo(float).eps
_LARGEST_GRID = 2**27  # padded cells; a transform of this size takes about 4 GB
_SMALL_SPECTRUM = 2**14  # cells; smaller ones are transformed several at a time
_FFT_COST = 8  # of a padded cell and group, in block pairs summed directly
_FFT_SETUP = 250_000  # in the same unit


class Convolution:
    """Sums over the blocks of other tiles, for one map and one β."""

    def __init__(self, gravity: Gravity, threads: int) -> None:
        self.threads = threads
        self._column, self._row = gravity.column, gravity.row
        self._size = (int(gravity.column.max()) + 1, int(gravity.row.max()) + 1)
        cells = 4 * self._size[0] * self._size[1]
        # A few islands far apart make a grid that is nearly all sea.
        cost = _FFT_COST * cells * len(gravity.affinity) + _FFT_SETUP
        self.uses_fft = cells <= _LARGEST_GRID and cost < gravity.n_blocks**2
        if self.uses_fft:
            self._prepare_fft(gravity.beta)

    def _prepare_fft(self, beta: float) -> None:
        from scipy import fft

        self._padded = [fft.next_fast_len(2 * size - 1, real=True) for size in self._size]
        across, up = (np.minimum(np.arange(n), n - np.arange(n)) for n in self._padded)
        quarter = decay(np.add.outer(np.unique(across) ** 2, np.unique(up) ** 2), beta)
        quarter[0, 0] = 0.0
        weights = quarter[across][:, up]
        self._spectrum = np.ascontiguousarray(fft.rfft2(weights).real)
        self._norm = float(np.sqrt(np.square(weights).sum()))

    def _by_fft(self, by_tile: Floats) -> Floats:
        from scipy import fft

        grids = np.zeros((len(by_tile), *self._size))
        grids[:, self._column, self._row] = by_tile
        # Axis by axis, so that the padding is never transformed.
        spectra = fft.fft(fft.rfft(grids, self._padded[1]), self._padded[0], 1, overwrite_x=True)
        spectra *= self._spectrum
        spectra = fft.ifft(spectra, axis=1, overwrite_x=True)[:, : self._size[0]]
        return np.asarray(fft.irfft(spectra, self._padded[1])[:, self._column, self._row])

    def _felt(self, gravity: Gravity, feature: Floats) -> tuple[Floats, Floats]:
        """Σ d^-β weight feature over other tiles, by group and tile, and its rounding by group."""
        field = gravity.by_tile_and_group(gravity.weight * feature).T
        together = max(_SMALL_SPECTRUM // self._spectrum.size, 1)
        batches = [field[low : low + together] for low in range(0, len(field), together)]
        felt = np.concatenate(parallel_map(self._by_fft, batches, self.threads))
        return felt, _ROUNDING * self._norm * np.sqrt(np.square(field).sum(axis=1))

    def _directly(
        self, gravity: Gravity, listed: Pairs, blocks: Ints, features: Floats, sums: Floats
    ) -> None:
        law, adjacency, blocks = gravity.law, listed.adjacency, blocks.astype(np.int32)
        sums[blocks] = 0.0
        over_ranges(
            lambda a, b: sum_directly(law, adjacency, True, blocks[a:b], features, sums),
            len(blocks),
            len(blocks) * gravity.n_blocks / 2,
            self.threads,
        )

    def sums(self, gravity: Gravity, features: Floats, listed: Pairs, allowed: Floats) -> Floats:
        """Σ K_IJ features[J] over the J in other tiles that are not `listed`.

        An FFT's rounding error follows the map's largest values. Rows where it might pass
        `allowed` are summed directly.
        """
        sums = np.empty(features.shape)
        blocks = np.arange(gravity.n_blocks, dtype=np.int32)
        if self.uses_fft:
            noise = np.zeros(len(gravity.affinity))
            for k in range(features.shape[1]):
                felt, rounding = self._felt(gravity, features[:, k])
                felt = np.einsum("gh,ht->gt", gravity.affinity, felt)
                sums[:, k] = gravity.weight * felt[gravity.group, gravity.tile]
                noise += (gravity.affinity * rounding).sum(axis=1)
            law, adjacency = gravity.law, listed.adjacency
            over_ranges(
                lambda a, b: sum_directly(law, adjacency, False, blocks[a:b], features, sums),
                len(blocks),
                adjacency.start,
                self.threads,
            )
            blocks = blocks[gravity.weight * noise[gravity.group] > allowed]
        self._directly(gravity, listed, blocks, features, sums)
        return sums

    def rows_by_group(self, gravity: Gravity) -> Floats:
        """Σ K_IJ over all J of each group, to 1e-11 of the row's total."""
        n, group = gravity.n_blocks, gravity.group
        pull = gravity.weight[:, None] * gravity.affinity[group]
        at_home = pull * gravity.by_tile_and_group(gravity.weight)[gravity.tile]
        at_home[np.arange(n), group] = gravity.own
        away, doubtful = np.empty(pull.shape), np.arange(n)
        if self.uses_fft:
            felt, rounding = self._felt(gravity, np.ones(n))
            np.multiply(pull, np.maximum(felt.T, 0.0)[gravity.tile], out=away)
            doubtful = doubtful[
                (pull * rounding).sum(axis=1) > 1e-11 * (away + at_home).sum(axis=1)
            ]
        if len(doubtful):
            nothing = Pairs(n, group[:0], group[:0])
            self._directly(gravity, nothing, doubtful, np.eye(pull.shape[1])[group], away)
        return np.asarray(away + at_home)
