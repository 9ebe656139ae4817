"""Each block's own part of the Hessian, factored: the step of a block whose partners stand still.

A hub that holds nearly all of its block's ties can hardly gain more, since y falls as its x rises.
The Hessian's diagonal does not show that, and this does. With R_J the variance of each class's
edges to block J, that pair adds diag(R_J) - R_J R_Jᵀ / ΣR_J. Any R that is roughly right will do.

The first classes of a block have a row each. The last row stands for all the rest, moved as one,
and the diagonal serves for their differences.
"""

import math
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.jit import helper, lean_kernel, wide
from fcbm.base.threads import over_ranges
from fcbm.core.blocks.grouping import offsets
from fcbm.core.blocks.pairs import Adjacency
from fcbm.core.sums.moment_kernels import PairRates, SweepNodes
from fcbm.core.sums.series import LIGHT
from fcbm.core.sums.staircase_kernels import odds
from fcbm.core.sums.sweep import Sweep

_MOST_ROWS = 24  # of a block's factor; more save fewer products than they cost
_MOST_ENTRIES = 2**24
_LEAST_PIVOT = 1e-14  # of its diagonal entry; less is rounding


class _Layout(NamedTuple):
    """By block."""

    first: Ints  # class
    rows: Ints
    corner: Ints  # of its factor


class Preconditioner:
    """For the classes of `blocks`, in order. `variance` is a node's; `far` is the unlisted part.

    `shift` is added to the diagonal.
    """

    def __init__(
        self,
        sweep: Sweep,
        blocks: Ints,
        variance: Floats,
        far: Floats,
        shift: Floats,
        count: Floats,
    ) -> None:
        sizes = np.diff(sweep.classes.start)[blocks]
        most = _MOST_ROWS
        while most > 1 and (np.minimum(sizes, most) ** 2).sum() > _MOST_ENTRIES:
            most //= 2
        rows = np.minimum(sizes, most)
        self._count, self._diagonal = count, np.maximum(variance, 0.0) + shift
        self._layout = _Layout(offsets(sizes), rows, offsets(rows**2))
        self._factors = np.zeros(self._layout.corner[-1])
        tables = (sweep.nodes, sweep.moments.plain, sweep.rates, sweep.pairs.adjacency, blocks)
        places = (self._layout, far, shift, self._factors)

        def factor_some(low: int, high: int) -> None:
            _factor_blocks(*tables, *places, np.empty(most), low, high)

        over_ranges(factor_some, len(blocks), offsets(rows * sweep.work[blocks]), sweep.threads)

    def solve(self, gradient: Floats) -> Floats:
        step = np.empty(len(gradient))
        _substitute(self._layout, self._factors, self._count, self._diagonal, gradient, step)
        return step


@helper
def _variance(z: float) -> float:
    return 1 / (z + 2 + 1 / z)


@helper
def _toward(nodes: SweepNodes, plain: Floats, i: int, other: int, y: float, log_y: float) -> float:
    """Σ p (1 - p) from class i to block `other`, with the light pairs to first order."""
    x, log_x, total = nodes.x[i], nodes.log_x[i], 0.0
    j, last = nodes.start[other], nodes.head[other + 1] - 1
    for position in range(nodes.head[other], last + 1):
        z = odds(x, nodes.height[position], y, log_x + nodes.level[position] + log_y, log_y)
        if z <= LIGHT or position == last:
            total += _variance(z) * plain[position, 0]
            break
        z = odds(x, nodes.x[j], y, log_x + nodes.log_x[j] + log_y, log_y)
        total += (1 + nodes.twins[j]) * _variance(z)
        j += 1
    return total


@helper
def _rest_toward(
    nodes: SweepNodes, plain: Floats, block: int, skipped: int, other: int, y: float, log_y: float
) -> float:
    """The same from all classes of `block` but the first few."""
    low, head, last = nodes.start[block], nodes.head[block], nodes.head[block + 1] - 1
    total = 0.0
    for i in range(low + skipped, nodes.start[block + 1]):
        position = min(head + i - low, last)
        z = odds(nodes.height[position], 1.0, y, nodes.level[position] + log_y, log_y)
        if z <= LIGHT:
            return float(total + z * plain[position, 0] * plain[nodes.head[other], 0])
        total += (1 + nodes.twins[i]) * _toward(nodes, plain, i, other, y, log_y)
    return total


@helper
def _add_pair(matrix: Floats, spread: Floats, size: int, ends: float) -> None:
    """Add diag(R) - ends R Rᵀ / ΣR to the lower triangle; a block's own edges have two ends."""
    total = 0.0
    for a in range(size):
        total += spread[a]
    if total > 0:
        for a in range(size):
            pull = ends * (spread[a] / total)
            matrix[a * size + a] += spread[a]
            row = matrix[a * size :]
            for b in range(a + 1):
                row[np.uint64(b)] -= pull * spread[np.uint64(b)]


@helper
def _add_own_pair(
    nodes: SweepNodes, low: int, size: int, high: int, y: float, log_y: float,
    matrix: Floats, spread: Floats,
) -> None:  # fmt: skip
    x, log_x, twins = nodes.x, nodes.log_x, nodes.twins
    last = size - 1
    for a in range(size):
        spread[a] = 0.0
    for j in range(low, high):
        b = min(j - low, last)
        for a in range(b):
            i = low + a
            z = odds(x[i], x[j], y, log_x[i] + log_x[j] + log_y, log_y)
            shared = (1 + twins[i]) * (1 + twins[j]) * _variance(z)
            matrix[b * size + a] += shared
            spread[a] += shared
            spread[b] += shared
        # Within a row, the other classes are taken to be like this one.
        others = twins[j] + (high - low - size) * (b == last)
        shared = (
            (1 + twins[j]) * others * _variance(odds(x[j], x[j], y, 2 * log_x[j] + log_y, log_y))
        )
        matrix[b * size + b] += shared
        spread[b] += shared
    _add_pair(matrix, spread, size, 2.0)


@helper
def _cholesky(matrix: Floats, size: int) -> None:
    for a in range(size):
        for b in range(a + 1):
            entry = left = matrix[a * size + b]
            for c in range(b):
                left -= matrix[a * size + c] * matrix[b * size + c]
            if a == b:
                matrix[a * size + a] = math.sqrt(max(left, _LEAST_PIVOT * entry))
            else:
                matrix[a * size + b] = left / matrix[b * size + b]


@lean_kernel
def _factor_blocks(
    nodes: SweepNodes, plain: Floats, rates: PairRates, adjacency: Adjacency, blocks: Ints,
    layout: _Layout, far: Floats, shift: Floats, factors: Floats, spread: Floats,
    begin: int, end: int,
) -> None:  # fmt: skip
    for index in range(begin, end):
        block, matrix = blocks[index], factors[layout.corner[index] :]
        low, high, size = nodes.start[block], nodes.start[block + 1], layout.rows[index]
        last = size - 1
        light = 0.0  # all light partners count as one
        for k in range(adjacency.start[block], adjacency.start[block + 1]):
            other, pair = wide(adjacency.partner[k]), adjacency.pair[k]
            y, log_y = rates.y[pair], rates.log_y[pair]
            if other == block:
                _add_own_pair(nodes, low, size, high, y, log_y, matrix, spread)
            elif y <= LIGHT:
                light += _variance(y) * plain[nodes.head[other], 0]
            else:
                for a in range(last):
                    toward = _toward(nodes, plain, low + a, other, y, log_y)
                    spread[a] = (1 + nodes.twins[low + a]) * toward
                spread[last] = _rest_toward(nodes, plain, wide(block), last, other, y, log_y)
                _add_pair(matrix, spread, size, 1.0)
        for a in range(size):
            spread[a] = 0.0
        for i in range(low, high):
            a, own, members = min(i - low, last), layout.first[index] + i - low, 1 + nodes.twins[i]
            spread[a] += members * (light * nodes.x[i] + far[own])
            matrix[a * size + a] += members * shift[own]
        _add_pair(matrix, spread, size, 1.0)
        _cholesky(matrix, size)


@lean_kernel
def _substitute(
    layout: _Layout,
    factors: Floats,
    count: Floats,
    diagonal: Floats,
    gradient: Floats,
    step: Floats,
) -> None:
    """Solve L Lᵀ step = count × gradient, with each block's factor L."""
    for index in range(len(layout.rows)):
        low, high = layout.first[index], layout.first[index + 1]
        size, base = layout.rows[index], layout.corner[index]
        rest = low + size - 1
        rest_pull = rest_stiffness = 0.0
        for i in range(rest, high):
            rest_pull += count[i] * gradient[i]
            rest_stiffness += count[i] * diagonal[i]
        for a in range(size):
            left = rest_pull if low + a == rest else count[low + a] * gradient[low + a]
            for b in range(a):
                left -= factors[base + a * size + b] * step[low + b]
            step[low + a] = left / factors[base + a * size + a]
        for a in range(size - 1, -1, -1):
            step[low + a] /= factors[base + a * size + a]
            for b in range(a):
                step[low + b] -= factors[base + a * size + b] * step[low + a]
        together = step[rest]
        for i in range(rest, high if high > rest + 1 else rest):
            step[i] = together + (gradient[i] / diagonal[i] - rest_pull / rest_stiffness)
