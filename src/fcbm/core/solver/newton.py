"""Damped Newton-CG on the convex dual, for the blocks where the fast iteration stalls.

Where targets are impossible the residual settles at the nearest possible degrees, and the step
points along a proof of that.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.core.solver.certificate import proves_impossible
from fcbm.core.solver.dual import Dual, DualPoint, dot

# In `Sweep.work`. A small problem is solved whole, and a tiny part of a large one is not split.
SMALL_WORK, _TINY_WORK = 5000, 300
_MAX_STEPS = 400
_MAX_CORRECTIONS = 10
_LEAST_DAMPING = 1e-13
_FIRST_REACH = 20.0  # in ln x: how far a step may go once the miss has stopped falling
_LEAST_REACH = 2.0  # and where even the corrections did not settle a step
_FIRST_DAMPING, _RELAXING = 1e-2, 5  # the damping falls by this factor after a whole step
_ROUGHEST, _FINEST = 0.1, 0.01  # of CG's accuracy, which follows the square root of the error
_GOOD_STEP = 0.8  # a step that leaves at most this share of the miss needs no correction
# A correction ends within this share of the miss from its minimum, and closer after each stall.
_FIRST_CLOSENESS, _CLOSING_IN, _CLOSEST = 0.03, 0.7, 1e-4
_EASY_SOLVES, _HARD_SOLVES = 3, 6  # in one step: the reach then doubles, or falls to a quarter
_STALLED = 0.9  # of the squared miss, left after a step
_CALM, _CALM_STEPS = 2e-3, 2  # a block is stuck once its miss has moved this little, this often
_CALM_PER_MISS = 0.2  # or this much of the whole problem's relative miss, where that is more
_ON_THE_MOVE = 0.2  # in ln x: a block whose step spreads this wide is far from settled
_FEW_MOVING = 1 / 2  # of the work; a smaller part is solved alone
# Blocks that hold all but `_SPARED` of a squared gradient, and this share of the work, go alone.
_SPARED, _FEW_ASTRAY = 0.1, 0.3
_MAX_LOCAL_CORRECTIONS = 20


class NewtonResult(NamedTuple):
    steps: int
    stuck: Ints  # blocks that are as near to impossible targets as they will come
    moving: Ints  # if any, the few blocks that still have far to go, and are best solved alone
    missed: float = 0.0  # the squared miss of the stuck


class _Move(NamedTuple):
    point: DualPoint
    step: Floats
    length: float  # the share of its first Newton step that the line search took
    solves: int


@dataclass
class _StepControl:
    """How boldly to step, from how the last steps went."""

    calm: Ints  # by block: steps in a row that hardly changed its miss
    stalls: int  # steps in a row that hardly lowered the whole miss
    wary: bool  # the targets may be impossible, and a large problem pays dearly for a wild step
    damping: float = _FIRST_DAMPING
    reach: float = _FIRST_REACH

    @property
    def closeness(self) -> float:
        return max(_FIRST_CLOSENESS * _CLOSING_IN**self.stalls, _CLOSEST)

    def damp(self, worst: float) -> float:
        if self.stalls or self.wary:  # along a flat direction, a step is the error over the damping
            self.damping = max(self.damping, min(worst, 1.0) / self.reach)
        return self.damping

    def note_length(self, length: float) -> None:
        if length == 1:
            self.damping = max(self.damping / _RELAXING, _LEAST_DAMPING)
        else:
            self.damping = min(self.damping / length, 1)

    def note_misses(self, before: Floats, after: Floats, solves: int, whole_miss: float) -> None:
        if self.stalls and solves <= _EASY_SOLVES:
            self.reach *= 2
        elif self.stalls and solves >= _HARD_SOLVES:
            least = _LEAST_REACH if solves == _MAX_CORRECTIONS else min(self.reach, _FIRST_REACH)
            self.reach = max(self.reach / 4, least)
        stalled = dot(after, after) > _STALLED * dot(before, before)
        self.stalls = self.stalls + 1 if stalled else 0
        little = max(_CALM, _CALM_PER_MISS * whole_miss)
        self.calm = np.where(np.abs(after - before) < little * before, self.calm + 1, 0)


def solve_by_newton(dual: Dual, goal: float, known: bool | None, missed: float) -> NewtonResult:
    """`known` says whether the targets are possible, or is None if nobody knows.

    `missed` is the squared miss of the blocks that have been given up.
    """
    point: DualPoint | None = None
    blocks, work = dual.blocks, dual.sweep.work[dual.blocks]
    is_large = bool(work.sum() > SMALL_WORK)
    may_split = dual.sweep.work.sum() > SMALL_WORK and work.sum() > _TINY_WORK
    pace = _StepControl(np.zeros(len(blocks), int), int(known is False), is_large and not known)
    total = dual.problem.total_degree
    steps, none = 0, blocks[:0]
    while steps < _MAX_STEPS:
        point = dual.with_room(point)
        errors = np.maximum.reduceat(np.abs(point.residual) / dual.scale, dual.firsts)
        if (worst := float(errors.max())) <= goal:
            break
        if not steps:
            pace.damping = min(pace.damping, worst * (_FIRST_DAMPING if known else 1))
        before = dual.misses(point.residual)
        accuracy = min(_ROUGHEST, max(worst**0.5, _FINEST))
        closeness = None if known else pace.closeness
        point, step, length, solves = _advance(dual, point, pace.damp(worst), accuracy, closeness)
        steps += solves
        pace.note_length(length)
        spread = np.maximum.reduceat(step, dual.firsts) - np.minimum.reduceat(step, dual.firsts)
        moving = spread > _ON_THE_MOVE
        if may_split and 0 < work[moving].sum() < _FEW_MOVING * work.sum():
            return NewtonResult(steps, none, blocks[moving])
        if known:
            continue
        after = dual.misses(point.residual)
        pace.note_misses(before, after, solves, math.sqrt((missed + dot(after, after)) / total))
        stuck = (pace.calm >= _CALM_STEPS) & (errors > goal)
        hold_most_of_the_miss = (after[stuck] ** 2).sum() > (after**2).sum() / 2
        if hold_most_of_the_miss and (known is False or _proves(dual, stuck, step, point)):
            return NewtonResult(steps, blocks[stuck], none, dot(after[stuck], after[stuck]))
    return NewtonResult(steps, none, none)


def _advance(
    dual: Dual, point: DualPoint, damping: float, accuracy: float, closeness: float | None
) -> _Move:
    """One damped step, corrected unless `closeness` is None.

    With impossible targets the dual falls without end, which hides any overshoot from a line
    search. So a step that brings little is corrected until it nearly minimises the dual plus
    the damping's spring. Such a minimum never has a larger miss.
    """
    moved, lengths = np.zeros(len(dual.members)), []
    gradient, before = point.residual, dual.size(point.residual)
    stiffness = 0.0 if closeness is None else damping

    def is_settled(point: DualPoint, gradient: Floats) -> bool:
        miss = dual.size(point.residual)
        return (
            closeness is None
            or miss < _GOOD_STEP * before
            or dual.size(gradient) < closeness * miss
        )

    for _ in range(_MAX_CORRECTIONS):
        step = dual.direction(point, gradient, damping, accuracy)
        point, length = dual.line_search(point, step, moved, stiffness)
        moved += length * step
        lengths.append(length)
        gradient = point.residual + stiffness * dual.scale * moved
        if closeness and not is_settled(point, gradient) and (few := _astray(dual, gradient)).any():
            inside = np.repeat(few, dual.sizes)
            goal = max(closeness * dual.size(point.residual), dual.size(gradient * ~inside)) / 2
            moved[inside] = _corrected(dual.only(few), moved[inside], damping, goal)
            point = dual.here()
            gradient = point.residual + stiffness * dual.scale * moved
        if is_settled(point, gradient):
            break
    return _Move(point, moved, lengths[0], len(lengths))


def _astray(dual: Dual, gradient: Floats) -> Bools:
    """The blocks that hold most of the gradient, if they are a small part of much work."""
    squares, work = dual.misses(gradient) ** 2, dual.sweep.work[dual.blocks]
    ranked = np.sort(squares)
    astray = squares >= ranked[np.searchsorted(ranked.cumsum(), _SPARED * ranked.sum())]
    worth_it = work.sum() > _TINY_WORK and work[astray].sum() < _FEW_ASTRAY * work.sum()
    return np.asarray(astray & worth_it)


def _corrected(dual: Dual, moved: Floats, damping: float, goal: float) -> Floats:
    """Nearer to the minimum of the dual plus a spring that has been stretched by `moved`."""
    point = dual.here()
    for _ in range(_MAX_LOCAL_CORRECTIONS):
        gradient = point.residual + damping * dual.scale * moved
        if dual.size(gradient) < goal:
            break
        step = dual.direction(point, gradient, damping, _ROUGHEST)
        point, length = dual.line_search(point, step, moved, damping)
        moved = moved + length * step
    return moved


def _proves(dual: Dual, stuck: Bools, step: Floats, point: DualPoint) -> bool:
    inside = np.repeat(stuck, dual.sizes)
    attempts = (
        (dual.blocks[stuck], step[inside]),
        (dual.blocks, step),
        (dual.blocks[stuck], -(point.residual / dual.scale)[inside]),
        (dual.blocks, point.log_x),  # all the steps so far, in which their ripples cancel
    )
    return any(proves_impossible(dual.problem, dual.far, *attempt) for attempt in attempts)
