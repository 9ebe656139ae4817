"""The areas within which households form: a tile, or several thin ones that lie together."""

import numpy as np

from fcbm.base.arrays import Ints
from fcbm.core.blocks.grouping import offsets
from fcbm.spatial.tiles import Tiles, morton_code

_REACH = 8000  # metres; no area is wider than this, or than two tiles


def areas_of(tiles: Tiles, people: Ints, enough: float) -> Ints:
    """Each tile's area. Those with too few `people` join up within ever larger squares.

    An area grows no further once its square holds `enough`, so it is only as wide as it must be.
    """
    area, code = np.arange(len(tiles)), morton_code(tiles.column, tiles.row)
    thin, across, before = np.flatnonzero(people < enough), 2, offsets(people)
    while len(thin) > 1 and across <= max(_REACH / tiles.side, 2):
        squares = code // across**2  # rising, as tiles are in Morton order
        own, first, square = np.unique(squares[thin], return_index=True, return_inverse=True)
        area[thin] = thin[first][square]
        low, high = (np.searchsorted(squares, own, side) for side in ("left", "right"))
        thin, across = thin[(before[high] - before[low] < enough)[square]], 2 * across
    return np.unique(area, return_inverse=True)[1]
