"""Small populations that are awkward for a far field."""

import numpy as np

from fcbm.spatial.contacts import contact_totals
from fcbm.spatial.population import Population
from fcbm.spatial.tiles import Tiles, morton_code


def population_on(column, row, counts, rng):
    order = np.argsort(morton_code(column, row))
    tiles = Tiles(500.0, column[order].astype(np.int32), row[order].astype(np.int32))
    tile = rng.permutation(np.repeat(np.arange(len(order), dtype=np.int32), counts[order]))
    return Population(tiles, tile, rng.integers(0, 90, len(tile)).astype(np.float32))


def archipelago(seed=0, sea=12, tiles=420):
    """Three islands with empty stretches, many tiles of one person, and a lone lighthouse."""
    rng = np.random.default_rng(seed)
    centres = np.array([[12, 12], [24 + sea, 14], [16, 24 + sea]])
    cells = centres[rng.integers(0, 3, tiles)] + np.clip(rng.normal(0, 5, (tiles, 2)), -12, 12)
    cells = np.unique(np.vstack([cells, [[40 + sea, 40 + sea]]]).astype(int), axis=0)
    counts = np.where(rng.random(len(cells)) < 0.3, 1, rng.geometric(0.17, len(cells)))
    counts[-1], counts[len(counts) // 3] = 1, 120
    return population_on(*cells.T, counts, rng)


def italian_totals(people):
    return contact_totals(None, np.bincount(people.age.astype(int)), people.age_breaks)
