"""Where places stand, and how large they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.layers.figures import AskedSizes, ListedPlaces, SizeDistribution
from fcbm.spatial.tiles import Tiles

_STRAIT = 16_000  # metres; land that is this far from the rest has places of its own
_SLIVER = 0.3  # of the mean size: a place is not cut smaller to end a region
_SITES_TRIED = 5
_GOLDEN = (5**0.5 - 1) / 2


class Places(NamedTuple):
    """In the tiles' metres. A `region` is an island, or a mainland."""

    x: Floats
    y: Floats
    size: Ints
    region: Ints


def joined(parts: list[Places]) -> Places:
    none = Places(np.empty(0), np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))
    return Places(*map(np.concatenate, zip(none, *parts, strict=True)))


def regions_of(tiles: Tiles) -> Ints:
    """A number for each tile, shared by those that are joined by inhabited land."""
    cell = max(int(_STRAIT / tiles.side), 1)
    column, row = tiles.column.astype(np.int64) // cell, tiles.row // cell
    if max(column.max(), row.max()) <= 1:
        return np.zeros(len(tiles), np.int64)
    from scipy.sparse import coo_array, csgraph

    stride = int(row.max()) + 2  # a spare row, so that no step wraps round
    keys, of_tile = np.unique(column * stride + row, return_inverse=True)
    wanted = keys[:, None] + np.array([1, stride - 1, stride, stride + 1])
    other = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    touching = keys[other] == wanted
    ends = np.nonzero(touching)[0], other[touching]
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(len(keys),) * 2)
    return np.asarray(csgraph.connected_components(graph, directed=False)[1][of_tile], np.int64)


def _mean(sizes: SizeDistribution) -> float:
    low, high = sizes.smallest - 0.5, sizes.largest + 0.5
    return float((sizes.share * (high - low) / np.log(high / low)).sum())


def asked_sizes(
    laws: Sequence[SizeDistribution | ListedPlaces], people: Sequence[float]
) -> AskedSizes:
    """The share of places in rows of size, by each row's smallest, if each law has its `people`."""
    if isinstance(listed := laws[0], ListedPlaces):
        sizes, weights = np.quantile(listed.size, np.arange(50) / 50).round(1), np.ones(50)
    else:
        tables = [
            (law, n)
            for law, n in zip(laws, people, strict=True)
            if isinstance(law, SizeDistribution)
        ]
        sizes = np.concatenate([law.smallest for law, _ in tables])
        weights = np.concatenate([law.share * n / _mean(law) for law, n in tables])
    sizes, row = np.unique(sizes, return_inverse=True)
    return {
        "size": sizes.tolist(),
        "share": (np.bincount(row, weights) / (weights.sum() or 1)).tolist(),
    }


def draw_sizes(sizes: SizeDistribution, count: int, rng: np.random.Generator) -> Ints:
    """Within a row, the chance falls as 1 / size."""
    low, ratio = sizes.smallest - 0.5, (sizes.largest + 0.5) / (sizes.smallest - 0.5)
    running = np.cumsum(sizes.share)
    # Quantiles at golden steps give any stretch of the map its share of each size.
    quantile = (rng.random() + _GOLDEN * np.arange(count)) % 1 * running[-1]
    row = np.searchsorted(running, quantile, "right")
    within = (running[row] - quantile) / sizes.share[row]
    drawn = np.rint(low[row] * ratio[row] ** within).astype(np.int64)
    return np.asarray(np.clip(drawn, sizes.smallest[row], sizes.largest[row]))


def where_people_are(
    tiles: Tiles, region: Ints, people: Ints, sizes: SizeDistribution, rng: np.random.Generator
) -> Places:
    """Lay places end to end along the map's people, and put each amid those that it spans."""
    order = np.argsort(region, kind="stable")
    running = np.cumsum(people[order])
    shores = running[np.flatnonzero(np.diff(region[order], append=-1))]
    shores = np.unique(np.append(0, shores))
    mean, drawn = _mean(sizes), np.empty(0, np.int64)
    count = int(shores[-1] / mean) + 1
    while drawn.sum() < shores[-1]:
        drawn, count = np.append(drawn, draw_sizes(sizes, count, rng)), count // 8 + 1
    cuts = np.cumsum(drawn)
    cuts = cuts[cuts < shores[-1]]
    after = np.searchsorted(shores, cuts)
    is_inland = np.minimum(shores[after] - cuts, cuts - shores[after - 1]) > _SLIVER * mean
    cuts = np.sort(np.concatenate([shores, cuts[is_inland]]))
    some = rng.integers(cuts[:-1, None], cuts[1:, None], (len(cuts) - 1, _SITES_TRIED))
    tried = order[np.searchsorted(running, some, "right")]
    x, y = (
        axis[tried] - axis[tried].mean(axis=1, keepdims=True) for axis in (tiles.column, tiles.row)
    )
    tile = tried[np.arange(len(tried)), (x * x + y * y).argmin(axis=1)]
    return Places(tiles.x[tile], tiles.y[tile], np.diff(cuts), region[tile])


def apportion(sizes: Floats, total: int) -> Ints:
    """Whole numbers in proportion to `sizes` that add up to `total`, each off by less than one."""
    running = np.cumsum(sizes)
    whole: Ints = np.rint(running * (total / running[-1])).astype(np.int64)
    return np.diff(whole, prepend=0)
