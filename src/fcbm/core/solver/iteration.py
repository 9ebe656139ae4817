"""Solve for x and y: a fast iteration for every block, and Newton's method where that stalls."""

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np

from fcbm.base import progress
from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.base.jit import lean_kernel
from fcbm.base.limits import return_freed_memory
from fcbm.base.threads import in_background, in_pieces
from fcbm.core.blocks.targets import ratio, top_shares
from fcbm.core.solver.anderson import Anderson
from fcbm.core.solver.dual import Dual
from fcbm.core.solver.newton import solve_by_newton
from fcbm.core.solver.peeling import ReducedProblem
from fcbm.core.sums.far_field import FarField
from fcbm.core.sums.series import PROBABILITY, rule
from fcbm.core.sums.sweep import Sweep

_MIXED_ROUNDS = 2  # of mixing until it stalls, and then Newton's method
_MAX_SWEEPS = 200
_MAX_ITERATIONS = 2000
_MOST_MIXED = 2**22  # classes; Anderson's history takes 100 bytes for each
_MOST_GUARDED = 2**22  # classes at once; Newton's method takes about 200 bytes for each
_CHEAP_TO_GUARD = 2**16  # classes
_PATIENCE = 5  # sweeps in which the mixed iteration must halve its error
_LONGEST_STEP = 2.0  # in ln x
_WILDEST_MIX = 10 * _LONGEST_STEP  # a mixed step beyond this ends the mixing
# y is solved this many times finer than the worst error, and at the end than the goal.
_RATE_LEAD, _FINEST_RATE = 1000, 50
_ROUGHEST_RATE = 1e-4
_FAR_OUTGROWN = 2  # a top share this many times its allowance calls for a longer list at once
_NEWTON_COST = 16  # of a class under Newton's method, in classes swept
_HARMLESS = 200  # an error this many times below the worst holds nothing up
_SLOW_RATES, _STALLED_RATE = (1 / 8, 1 / 3), 0.6  # the share of its error that a sweep leaves
_NONE = np.empty(0, np.float32)
_TINY = 1e-300  # keeps 0 / 0 out of a step


class Iteration:
    """One problem's solve. `known` says whether its targets are possible, if anyone knows."""

    def __init__(
        self,
        problem: ReducedProblem,
        log_x: Floats,
        far: FarField | None,
        known: bool | None,
        threads: int,
    ) -> None:
        self.problem, self.far, self.known, self.threads = problem, far, known, threads
        classes, pairs = problem.classes, problem.pairs
        first_guess = problem.edges * pairs.products(top_shares(classes, problem.degree, threads))
        self.sweep = Sweep(
            classes, log_x, pairs, first_guess, np.full(len(pairs), -np.inf), threads
        )
        # Both are corrections, so that few digits will do. A miss is relative to `problem.scale`.
        self._misses = self._steps = _NONE
        self._is_large = len(log_x) > _MOST_MIXED
        self.errors = np.zeros(classes.n_blocks)
        self.excused = np.zeros(classes.n_blocks, bool)  # blocks with impossible targets
        self._missed = 0.0  # by those, squared
        self.iterations, self._worst = 0, 1.0
        self._far_series: Floats | None = None

    def top_shares(self) -> Floats:
        return ratio(np.ones(len(self.errors)), self.sweep.block_moments()[:, 0])

    def _measure(self, goal: float) -> float:
        """Solve y for the refreshed tables; set misses, steps and errors; return the worst."""
        problem, sweep = self.problem, self.sweep
        # y need be little better than x is about to be.
        precision = max(min(self._worst / _RATE_LEAD, _ROUGHEST_RATE), goal / _FINEST_RATE)
        solved = in_background(
            lambda: sweep.solve_rates(problem.edges, precision), self.threads if self.far else 1
        )
        self._misses = self._steps = _NONE  # the far field takes their room
        if self.far:
            self._far_series = self.far.row_series(sweep.block_moments())
        solved()
        self._misses, self._steps = (np.empty(len(sweep.log_x), np.float32) for _ in range(2))
        if self._is_large:  # its steps are written over its misses
            self._misses = self._steps
        self._sum_rows(self._steps)
        self.errors[self.excused] = 0.0
        self.iterations += 1
        self._worst = float(self.errors.max())
        return self._measure(goal) if self._worst <= goal < precision else self._worst

    def _sum_rows(self, steps: Floats) -> None:
        """Set the misses, the errors and, unless they are empty, the `steps`."""
        if self._is_large:
            return_freed_memory()
        problem = self.problem
        arrays = (problem.degree, problem.scale, self._misses, steps, self.errors)
        self.sweep.use_rows(
            rule(PROBABILITY, False),
            self._far_series,
            lambda a, b, means, variances: _diagonal_steps(
                problem.classes.start, a, b, means, variances, *arrays
            ),
        )

    def misses(self) -> Floats:
        """By class, at the last point that was measured."""
        if self._is_large:
            self._sum_rows(_NONE)
        return self._misses

    def _refresh(self) -> None:
        self.sweep.grow_heads()
        self.sweep.refresh()

    def run(
        self,
        goal: float,
        allowance: Floats | None,
        advance: progress.Advance,
        is_impossible: Callable[[], bool],
    ) -> bool:
        """Iterate. Returns False if a top share outgrew the `allowance` that the far field has.

        `is_impossible` is asked once, before the first slow work, and may raise.
        """

        @cache
        def on_trouble() -> None:
            if is_impossible():
                self.known = False

        classes, log_x = self.problem.classes, self.sweep.log_x
        guarded = np.zeros(classes.n_blocks, bool)
        if self.far is None and not self._is_large:
            for _ in range(_MIXED_ROUNDS):
                if self._run_mixed(goal, advance):
                    return True
                on_trouble()
                self._guard(self.errors > goal, goal / 2)
            guarded = self.errors > goal
        previous = np.full(classes.n_blocks, np.inf)
        for sweeps in itertools.count():
            self._refresh()
            excess = 0.0 if allowance is None else (self.top_shares() / allowance).max()
            if excess > _FAR_OUTGROWN:
                on_trouble()
                return False
            worst = self._measure(goal)
            advance(1)
            if worst <= goal or sweeps >= _MAX_SWEEPS or self.iterations >= _MAX_ITERATIONS:
                return bool(excess <= 1)
            behind = self.errors > goal
            if sweeps >= 2:
                guarded |= self._laggards(behind, previous)
            previous = self.errors.copy()
            held = guarded | self.excused
            if held.any():
                self._steps[classes.by_class(held)] = 0.0
            in_pieces(
                lambda part: np.add(log_x[part], self._steps[part], log_x[part]),
                len(log_x),
                self.threads,
            )
            self._misses = self._steps = _NONE
            if (guarded & behind).any():
                on_trouble()
                self._guard(guarded, goal / 2)
        return True

    def _laggards(self, behind: Bools, previous: Floats) -> Bools:
        """The blocks for which Newton's method, at many sweeps a step, is the cheaper way."""
        sizes = np.diff(self.problem.classes.start)
        few = sizes.sum() / _NEWTON_COST
        if sizes[behind].sum() < few:
            return behind
        # Small errors may be only those of a rough y.
        behind = behind & (self.errors > self._worst / _HARMLESS)
        for rate in _SLOW_RATES:
            slow = behind & (self.errors > rate * previous)
            if sizes[slow].sum() < max(few, _CHEAP_TO_GUARD):
                return slow
        return behind & (self.errors > _STALLED_RATE * previous)

    def _run_mixed(self, goal: float, advance: progress.Advance) -> bool:
        log_x = self.sweep.log_x
        mixer = Anderson(len(log_x))
        best, best_log_x, best_errors = np.inf, log_x, self.errors
        mark, waited = np.inf, 0  # the error to halve, and the sweeps spent on that
        while True:
            self._refresh()
            worst = self._measure(goal)
            advance(1)
            if worst <= goal:
                return True
            if worst < best:
                best, best_log_x, best_errors = worst, log_x.copy(), self.errors.copy()
            mark, waited = (worst, 0) if worst < mark / 2 else (mark, waited + 1)
            if self.excused.any():
                self._steps[self.problem.classes.by_class(self.excused)] = 0.0
            proposal = mixer.next(log_x, self._steps.astype(float))
            if waited == _PATIENCE or not np.abs(proposal - log_x).max() < _WILDEST_MIX:
                log_x[:], self.errors = best_log_x, best_errors
                return False
            log_x[:] = proposal

    def _guard(self, guarded: Bools, goal: float) -> None:
        sizes = np.diff(self.problem.classes.start)
        # With one class, a block has nothing to solve for.
        blocks = np.flatnonzero(guarded & (sizes > 1)).astype(np.int32)
        self._refresh()
        # A map's blocks are in Morton order, so each batch is a region that can be solved alone.
        batch = np.cumsum(sizes[blocks]) // (_MOST_GUARDED if self.far else np.inf)
        for some in np.split(blocks, np.flatnonzero(np.diff(batch)) + 1):
            self._solve_by_newton(some, goal)

    def _solve_by_newton(self, blocks: Ints, goal: float) -> None:
        """The few blocks that have far to go are solved alone, and then all of them again."""
        far = self.far.totals if self.far else np.zeros(len(self.errors))
        some, excused = blocks, self.excused.sum()
        while self.iterations < _MAX_ITERATIONS:
            some = some[~self.excused[some]]
            if len(some):
                dual = Dual(self.problem, self.sweep, some, far, self._far_series)
                steps, stuck, moving, missed = solve_by_newton(dual, goal, self.known, self._missed)
                self.iterations += steps
                if len(stuck):
                    self.excused[stuck], self.known = True, False
                    self._missed += missed
                    continue
                if len(moving):
                    some = moving
                    continue
            if len(some) == (~self.excused[blocks]).sum() or self.excused.sum() > excused:
                return
            some = blocks


@lean_kernel
def _diagonal_steps(
    start: Ints, low: int, high: int, degrees: Floats, variances: Floats,
    asked: Floats, scale: Floats, misses: Floats, steps: Floats, errors: Floats,
) -> None:  # fmt: skip
    """Newton steps on ln x, each node on its own. Both sums start at block `low`."""
    k = np.uint64(0)
    for block in range(low, high):
        worst = 0.0
        for i in range(np.uint64(start[block]), np.uint64(start[block + 1])):
            miss = asked[i] - degrees[k]
            misses[i] = relative = miss / scale[i]
            worst = max(worst, abs(relative))
            # 2 (k - d) / (k + d) stands in for ln(k / d).
            step = 2 * miss / (asked[i] + degrees[k])
            step *= (degrees[k] + _TINY) / (max(variances[k], 0.0) + _TINY)
            if len(steps):
                steps[i] = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
            k += np.uint64(1)
        errors[block] = worst
