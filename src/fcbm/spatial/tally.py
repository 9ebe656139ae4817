"""Running totals for the squares of a grid that is too large to hold."""

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.limits import require_tiles
from fcbm.spatial.overlay import Shares
from fcbm.spatial.tiles import Tiles, occupied_tiles

_HALF = 2**30


def square_keys(column: Ints, row: Ints) -> Ints:
    """One integer for each square within 2³⁰ of the origin."""
    return (column + _HALF) << 31 | (row + _HALF)


def tiles_of_keys(
    keys: Ints, side: float, origin: tuple[float, float], crs: str | None
) -> tuple[Tiles, Ints]:
    """As `occupied_tiles`, for distinct keys."""
    require_tiles(len(keys), side)
    return occupied_tiles((keys >> 31) - _HALF, (keys & 2**31 - 1) - _HALF, side, origin, crs)


class GridTally:
    """People by square and age band."""

    def __init__(self) -> None:
        self._keys: list[Ints] = []
        self._people: list[Floats] = []

    def add(self, shares: Shares, people: Floats) -> None:
        """`people` has a row for each owner and a column for each band."""
        keys, index = np.unique(square_keys(shares.column, shares.row), return_inverse=True)
        sums = [np.bincount(index, band[shares.owner] * shares.share) for band in people.T]
        self._keys.append(keys)
        self._people.append(np.stack(sums, axis=1))

    def totals(self) -> tuple[Ints, Floats]:
        """The squares' keys, and their people by band."""
        keys = np.sort(np.concatenate(self._keys))
        keys = keys[np.diff(keys, prepend=-1) > 0]
        totals = np.zeros((len(keys), self._people[0].shape[1]))
        for some, people in zip(self._keys, self._people, strict=True):
            totals[np.searchsorted(keys, some)] += people
        return keys, totals
