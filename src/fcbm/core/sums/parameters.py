"""The multipliers x and y, which are all that a fitted model needs to give any p_ij."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.jit import lean_kernel
from fcbm.base.threads import over_ranges
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.blocks.gravity_kernels import far_rates
from fcbm.core.blocks.grouping import SortedNodes
from fcbm.core.blocks.pairs import Pairs
from fcbm.core.sums.far_field import share_moments


@dataclass(frozen=True, eq=False)
class Parameters:
    """z_ij = x_i x_j y_IJ, and p_ij is z / (1 + z), or min(1, z) where `clipped`.

    `log_x` is in the order of `nodes`, and falls from 0 in each block. `log_y` is by pair. If
    `far_ceiling` is positive, the pairs that are not listed follow `gravity` and have odds below
    it; otherwise they have no edges.
    """

    nodes: SortedNodes
    log_x: Floats
    pairs: Pairs
    log_y: Floats
    clipped: bool
    expected_edges: float
    gravity: Gravity | None = None
    far_ceiling: float = 0.0

    @property
    def n_nodes(self) -> int:
        return len(self.log_x)

    @property
    def n_blocks(self) -> int:
        return self.pairs.n_blocks

    @property
    def far_gravity(self) -> Gravity | None:
        return self.gravity if self.far_ceiling else None

    def stripped(self) -> "Parameters":
        """The same, less the tables that were made on demand."""
        gravity = replace(self.gravity) if self.gravity else None
        return replace(self, pairs=replace(self.pairs), gravity=gravity)

    def by_id(self, ordered: Floats) -> Floats:
        """Values in the order of `nodes`, put in the order of ids."""
        values = np.empty_like(ordered)
        values[self.nodes.order] = ordered
        return values

    @cached_property
    def y(self) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.log_y)

    def x_and_shares(self, threads: int, with_x: bool) -> tuple[Floats, Floats]:
        """x in the order of `nodes` or else empty, and each block's `share_moments`."""
        x, start = np.empty(self.n_nodes if with_x else 0), self.nodes.start
        moments = np.empty((self.n_blocks, 4))
        over_ranges(
            lambda a, b: _exponentiate(start, a, b, self.log_x, x, moments),
            self.n_blocks,
            start,
            threads,
        )
        return x, share_moments(moments)

    @cached_property
    def shares(self) -> Floats:
        return self.x_and_shares(1, with_x=False)[1]

    def log_rates(self, one: Ints, other: Ints) -> Floats:
        """ln y for two flat arrays of blocks."""
        index = self.pairs.find(one, other)
        listed = index >= 0
        log_y = np.full(len(index), -np.inf)
        log_y[listed] = self.log_y[index[listed]]
        if self.far_gravity:
            far = ~listed & (one != other)
            y = np.empty(np.count_nonzero(far))
            ends = (one[far].astype(np.int32), other[far].astype(np.int32))
            far_rates(self.far_gravity.law, self.shares, self.clipped, *ends, y)
            with np.errstate(divide="ignore"):
                log_y[far] = np.log(y)
        return log_y

    def probabilities(self, log_z: Floats) -> Floats:
        if self.clipped:
            return np.exp(np.minimum(log_z, 0.0))
        return np.asarray(np.exp(np.minimum(log_z, 0.0)) / (1 + np.exp(-np.abs(log_z))))


@lean_kernel
def _exponentiate(
    start: Ints, low: int, high: int, log_x: Floats, x: Floats, moments: Floats
) -> None:
    for block in range(low, high):
        first = second = third = fourth = 0.0
        for i in range(start[block + 1] - 1, start[block] - 1, -1):
            value = np.exp(log_x[i])
            if len(x):
                x[i] = value
            square = value * value
            first, second = first + value, second + square
            third, fourth = third + square * value, fourth + square * square
        moments[block, 0], moments[block, 1] = first, second
        moments[block, 2], moments[block, 3] = third, fourth
