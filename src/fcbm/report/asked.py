"""What a model asks of its networks. No network is drawn here."""

import math
from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.core.blocks.convolution import Convolution
from fcbm.core.blocks.targets import ratio
from fcbm.core.model import Model, internals
from fcbm.core.predictions import degree_estimates
from fcbm.report.distances import ByDistance, by_distance
from fcbm.report.groups import Groups, block_sizes, groups_of

_PIECE = 2**22
_FEW_NODES = 50_000  # the variances cost one more sweep
_NEARLY_POISSON = 0.97  # variance over mean


@dataclass(frozen=True, eq=False)
class Asked:
    model: Model
    groups: Groups
    degree_shares: Floats
    block_degrees: Floats | None  # for a map
    by_groups: Floats  # as `expected_block_edges` is
    by_distance: ByDistance | None


def measure_asked(model: Model) -> Asked:
    inside, groups = internals(model), groups_of(model)
    gravity = inside.gravity
    return Asked(
        model,
        groups,
        _degree_shares(model),
        _block_degrees(model) if gravity else None,
        _by_groups(model, groups),
        by_distance(gravity, inside.lengths, block_sizes(model)) if gravity else None,
    )


def _block_degrees(model: Model) -> Floats:
    sums, inside = np.zeros(model.n_blocks), internals(model)
    np.add.at(
        sums, inside.attributes.blocks, inside.mean_degrees
    )  # `bincount` would copy the blocks
    return sums


def _degree_shares(model: Model) -> Floats:
    # A country's are not copied.
    degrees = model.expected_degrees() if model.directed else internals(model).mean_degrees
    if model.n_nodes <= _FEW_NODES:
        means, variances = model.expected_degrees(), model.degree_variances()
        if variances.sum() < _NEARLY_POISSON * means.sum():
            return _mixed_binomial(means, variances)
    shares = np.zeros(degree_estimates.support(degrees.max()))
    # In pieces, a country needs no temporary arrays of its own size.
    for low in range(0, len(degrees), _PIECE):
        part = degrees[low : low + _PIECE]
        chances = degree_estimates.mixed_poisson(part)
        shares[: len(chances)] += chances * (len(part) / len(degrees))
    return shares


def _mixed_binomial(means: Floats, variances: Floats) -> Floats:
    """Where ties are likely, a degree scatters less than a Poisson count does.

    Each node gets the binomial of its mean whose variance is nearest to its own.
    """
    typical = np.clip(1 - ratio(variances, means), 1e-3, 1.0)  # the chance of its ties
    keys = (np.sqrt(means) / 0.02).round() * 64 + (typical * 50).round()
    _, alike, counts = np.unique(keys, return_inverse=True, return_counts=True)
    shares = np.zeros(degree_estimates.support(means.max()))
    by_key = (np.bincount(alike, values) / counts for values in (means, typical))
    for mean, chance, count in zip(*by_key, counts, strict=True):
        trials = max(round(mean / chance), math.ceil(mean - 1e-6), 1)
        chance = np.clip(mean / trials, 1e-300, 1 - 1e-15)
        k = np.arange(min(trials, len(shares) - 1))
        steps = np.log((trials - k) / (k + 1) * (chance / (1 - chance)))
        logs = trials * math.log1p(-chance) + np.append(0.0, np.cumsum(steps))
        shares[: len(logs)] += count * np.exp(logs)
    return shares / len(means)


def _by_groups(model: Model, groups: Groups) -> Floats:
    p, size = internals(model).parameters, len(groups.labels)
    if p.gravity:
        rows = Convolution(p.gravity, 1).rows_by_group(p.gravity)
        return np.stack([groups.totals(column) for column in rows.T], axis=1)
    first, second, edges = internals(model).block_edges()
    cells = groups.of_block[first] * size + groups.of_block[second]
    return np.bincount(cells, edges, size * size).reshape(size, size).astype(float)
