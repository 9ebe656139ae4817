"""What a model asks of its networks. No network is drawn here."""

from dataclasses import dataclass

import numpy as np

from fcbm.arrays import Floats
from fcbm.core import degree_estimates
from fcbm.core.convolution import Convolution
from fcbm.core.model import Model
from fcbm.report.distances import ByDistance, by_distance
from fcbm.report.groups import Groups, block_sizes

_PIECE = 2**22


@dataclass(frozen=True, eq=False)
class Asked:
    degree_shares: Floats
    by_groups: Floats  # symmetric; the diagonal counts each edge twice
    by_distance: ByDistance | None


def measure_asked(model: Model, groups: Groups) -> Asked:
    gravity = model._parameters.gravity
    return Asked(
        _degree_shares(model),
        _by_groups(model, groups),
        by_distance(gravity, block_sizes(model)) if gravity else None,
    )


def _degree_shares(model: Model) -> Floats:
    degrees = model._sorted_degrees
    shares = np.zeros(degree_estimates.support(degrees.max()))
    # In pieces, a country needs no temporary arrays of its own size.
    for low in range(0, len(degrees), _PIECE):
        part = degrees[low : low + _PIECE]
        chances = degree_estimates.mixed_poisson(part)
        shares[: len(chances)] += chances * (len(part) / len(degrees))
    return shares


def _by_groups(model: Model, groups: Groups) -> Floats:
    p, size = model._parameters, len(groups.labels)
    if p.gravity:
        rows = Convolution(p.gravity, 1).rows_by_group(p.gravity)
        return np.stack([groups.totals(column) for column in rows.T], axis=1)
    first, second = p.pairs.first, p.pairs.second
    edges = model._evaluation().listed_edges() / (1 + (first == second))
    cells = groups.of_block[first] * size + groups.of_block[second]
    table = np.bincount(cells, edges, size * size).reshape(size, size).astype(float)
    return table + table.T
