"""The convex dual as a function of some blocks' ln x, while the other blocks stand still.

y is solved afresh at every point, so the Hessian is the Schur complement
(H v)_i = Σ_j p_ij (1 - p_ij) (v_i + v_j - mean_IJ).
"""

import math
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints, mostly_zeros
from fcbm.core.blocks.grouping import members, offsets
from fcbm.core.blocks.targets import ratio
from fcbm.core.solver.hessian_kernels import ROW_SUMS, coupling_times
from fcbm.core.solver.peeling import ReducedProblem
from fcbm.core.solver.preconditioner import Preconditioner
from fcbm.core.sums.series import PROBABILITY, rule
from fcbm.core.sums.sweep import Sweep

_MAX_CG_STEPS = 500
_SPARE_CG_STEPS = 5  # beyond one for each unknown, for rounding
_RATE_PRECISION = 1e-13  # y is solved to rounding, or the Hessian would not be the dual's
_MAX_BACKTRACKS = 30
_SHORTEST_CUT, _LONGEST_CUT = 0.2, 0.8  # the share of its length that a step keeps in each
_WHOLE_HEADS = 2**20  # classes; with fewer, every class gets a position of its own


class DualPoint(NamedTuple):
    log_x: Floats
    residual: Floats  # attained less asked
    variance: Floats
    far_degree: Floats


def dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("n,n->", a, b))


class Dual:
    """For `blocks`. Their far pairs count as one boundless block, with a fixed tilt."""

    def __init__(
        self,
        problem: ReducedProblem,
        sweep: Sweep,
        blocks: Ints,
        far: Floats,
        far_series: Floats | None,
    ) -> None:
        self.problem, self.sweep, self.blocks, self.far = problem, sweep, blocks, far
        self._far_series = far_series
        classes, pairs = problem.classes, problem.pairs
        self.members = members(classes.start, blocks)
        self.sizes = np.diff(classes.start)[blocks]
        self.firsts = offsets(self.sizes)[:-1]
        self.count, self.asked = classes.count(self.members), problem.degree[self.members]
        self.scale = problem.scale[self.members]
        active = np.zeros(classes.n_blocks, bool)
        active[blocks] = True
        self.pairs = np.flatnonzero(active[pairs.first] | active[pairs.second]).astype(np.int32)
        self.rule = rule(PROBABILITY, False)
        self.out = mostly_zeros(len(classes)), mostly_zeros(len(classes))
        self.weights = mostly_zeros(len(classes))
        self.moments = sweep.empty_moments(self.weights)
        self.tilt = np.zeros(len(self.members))
        if far_series is not None:
            x = np.exp(sweep.log_x[self.members])
            for coefficient in far_series[blocks].T[::-1]:
                self.tilt = np.repeat(coefficient, self.sizes) - x * self.tilt

    def only(self, chosen: Bools) -> "Dual":
        return Dual(self.problem, self.sweep, self.blocks[chosen], self.far, self._far_series)

    def here(self) -> DualPoint:
        return self.evaluate(self.sweep.log_x[self.members])

    def _block_sums(self, values: Floats) -> Floats:
        return np.add.reduceat(self.count * values, self.firsts)

    def _far_shares(self, values: Floats, totals: Floats) -> Floats:
        return np.repeat(ratio(totals, self._block_sums(values)), self.sizes)

    def evaluate(self, log_x: Floats) -> DualPoint:
        sweep = self.sweep
        sweep.log_x[self.members] = log_x
        sweep.refresh(self.blocks)
        sweep.solve_rates(self.problem.edges, _RATE_PRECISION, self.pairs)
        sweep.sum_rows(self.rule, self.out, self.blocks)
        log_x = sweep.log_x[self.members]
        far = self.tilt * np.exp(log_x)
        far *= self._far_shares(far, self.far[self.blocks])
        degree, variance = (values[self.members] + far for values in self.out)
        return DualPoint(log_x, degree - self.asked, variance, far)

    def _hessian_times(self, point: DualPoint, vector: Floats) -> Floats:
        sweep, coupling = self.sweep, self.out[0]
        self.weights[self.members] = self.count * vector
        sweep.fill(self.moments, self.blocks)
        tables = (sweep.nodes, sweep.moments, self.moments, self.rule, sweep.rates)
        sweep.over_blocks(
            lambda some: coupling_times(
                *tables, sweep.pairs.adjacency, some, *sweep.scratch(ROW_SUMS), coupling
            ),
            self.blocks,
        )
        far = point.far_degree
        far_mean = self._far_shares(far, self._block_sums(far * vector))
        return np.asarray(point.variance * vector + coupling[self.members] - far * far_mean)

    def direction(
        self, point: DualPoint, gradient: Floats, damping: float, accuracy: float
    ) -> Floats:
        """Solve (H + damping × scale) step = -gradient by preconditioned conjugate gradients."""
        shift = damping * self.scale
        blockwise = Preconditioner(
            self.sweep, self.blocks, point.variance, point.far_degree, shift, self.count
        )
        size = len(shift)
        step, left = np.zeros(size), -self._levelled(gradient)
        search, energy, goal = np.zeros(size), np.inf, 0.0
        for k in range(min(size + _SPARE_CG_STEPS, _MAX_CG_STEPS)):
            guess = blockwise.solve(left)
            previous, energy = energy, dot(self.count * left, guess)
            goal = goal if k else accuracy**2 * energy
            if energy <= goal:
                break
            search = guess + energy / previous * search
            image = self._hessian_times(point, search) + shift * search
            curvature = dot(self.count * search, image)
            if curvature <= 0:  # rounding, along a direction that is flat
                step = step if k else search
                break
            step += energy / curvature * search
            left = self._levelled(left - energy / curvature * image)
        # Moving a whole block changes no p, and would only strain the damping's spring.
        return self._levelled(step * self.scale) / self.scale

    def _levelled(self, residual: Floats) -> Floats:
        """Without what is left of a block's total: rounding, which no step can mend."""
        return residual - self.scale * self._far_shares(self.scale, self._block_sums(residual))

    def misses(self, residual: Floats) -> Floats:
        return np.sqrt(self._block_sums(residual**2 / self.scale))

    def size(self, residual: Floats) -> float:
        return math.sqrt(dot(self.count * residual, residual / self.scale))

    def line_search(
        self, start: DualPoint, step: Floats, moved: Floats, stiffness: float
    ) -> tuple[DualPoint, float]:
        """Judge by slopes: the dual's value has too few digits near the end."""
        along, spring = self.count * step, stiffness * self.scale
        gradient = start.residual + spring * moved
        slope, before = dot(along, gradient), self.size(gradient)
        length = 1.0
        for _ in range(_MAX_BACKTRACKS):
            point = self.evaluate(start.log_x + length * step)
            gradient = point.residual + spring * (moved + length * step)
            now = dot(along, gradient)
            if now <= 0 or (now < -slope / 2 and self.size(gradient) < before):
                break
            to_level_ground = slope / (slope - now) if slope < 0 else 0.0
            length *= min(max(to_level_ground, _SHORTEST_CUT), _LONGEST_CUT)
        return point, length

    def with_room(self, point: DualPoint | None) -> DualPoint:
        """The present point, evaluated afresh if the heads had to grow for its y."""
        if self.sweep.grow_heads(self.blocks if len(self.count) < _WHOLE_HEADS else None):
            self.sweep.refresh()
        if point is not None and len(self.moments.plain) == len(self.sweep.moments.plain):
            return point
        self.moments = self.sweep.empty_moments(self.weights)
        return self.here()
