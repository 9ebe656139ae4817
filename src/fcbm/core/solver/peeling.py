"""Take out what needs no solving: nodes with no edges left, and empty or complete block pairs.

Each of these would drive a multiplier to infinity. Taking one out can expose the next, so it
goes in rounds. Targets that are plainly impossible are moved to the nearest plain limit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.core.blocks.grouping import NodeClasses, offsets
from fcbm.core.blocks.pairs import Pairs
from fcbm.core.blocks.targets import BlockTotals, ratio
from fcbm.core.sums.series import CERTAIN

_EQUAL = 1e-12
_OPEN = np.iinfo(np.int16).max  # the round of what was never taken out
_EMPTY = -1
_MAX_ROUNDS = 500  # 3^rounds must fit in a float


@dataclass(frozen=True, eq=False)
class ReducedProblem:
    """What is left to solve. Errors are set against `scale`, each class's whole degree."""

    classes: NodeClasses
    degree: Floats
    scale: Floats
    pairs: Pairs
    edges: Floats
    impossible: bool = False
    class_round: Ints | None = None  # when each class was left with no edges; None if none was
    pair_round: Ints | None = None  # when each pair was found complete

    @cached_property
    def total_degree(self) -> float:
        return float(self.classes.block_sums(self.scale).sum())

    @property
    def has_all_pairs(self) -> bool:
        """Then only nodes that ask for no edges have been taken out."""
        return self.pair_round is None or bool((self.pair_round == _OPEN).all())

    def all_misses(self, misses: Floats) -> Floats:
        """Relative ones of every class, from those of the classes that are left."""
        if self.class_round is None:
            return misses
        every = np.zeros(len(self.class_round))
        every[self.class_round == _OPEN] = misses + (1 - self.degree / self.scale)
        return every

    def live(self, values: Floats) -> Floats:
        """Of a value for every class, those of the classes that are left."""
        return values if self.class_round is None else values[self.class_round == _OPEN]

    def restore(self, log_x: Floats, log_y: Floats) -> tuple[Floats, Floats]:
        """Multipliers for all classes and pairs, from those that were solved for.

        What was taken out gets finite logs so large that its p is exactly 0 or 1. They shrink
        threefold each round, so a pair that was complete in round r outweighs two nodes that
        left later, and not one that had left by then.
        """
        if self.class_round is None or self.pair_round is None:
            return log_x, log_y
        unit = 100 * (CERTAIN + np.abs(log_x).max(initial=0) + np.abs(log_y).max(initial=0))
        gone, full = self.class_round != _OPEN, (self.pair_round != _OPEN) & (self.pair_round >= 0)
        last = max(self.class_round[gone].max(initial=0), self.pair_round[full].max(initial=0))
        all_x, all_y = np.empty(len(gone)), np.full(len(full), -np.inf)
        all_x[~gone], all_y[self.pair_round == _OPEN] = log_x, log_y
        all_x[gone] = -unit * 3.0 ** (last - self.class_round[gone])
        all_y[full] = 0.8 * unit * 3.0 ** (last - self.pair_round[full])
        return all_x, all_y


def capacities(pairs: Pairs, sizes: Floats) -> Floats:
    """N_IJ: the ordered pairs of distinct nodes."""
    room, own = pairs.products(sizes), pairs.first == pairs.second
    room[own] -= sizes[pairs.first[own]]
    return room


def peel(
    classes: NodeClasses,
    degree: Floats,
    listed: BlockTotals,
    far: Floats | float,
    tol: float,
    threads: int,
) -> ReducedProblem:
    """`far` is what each block's row of K holds beyond the listed pairs."""
    pairs, edges = listed
    whole = classes.block_sums(degree, threads)
    if degree.min() > 0:
        room = capacities(pairs, classes.sizes)
        gap = np.abs(pairs.row_sums(edges) + far - whole)
        if (edges < room * (1 - _EQUAL)).all() and (gap <= whole * tol / 100).all():
            return ReducedProblem(classes, degree, degree, pairs, edges)

    left, edges, impossible = degree.copy(), edges.copy(), False
    class_round = np.full(len(degree), _OPEN, np.int16)
    pair_round = np.full(len(pairs), _OPEN, np.int16)
    for round_ in range(_MAX_ROUNDS):
        class_round[(class_round == _OPEN) & (left <= degree * _EQUAL)] = round_
        live = class_round == _OPEN
        left *= live
        sizes = classes.block_sums(live * 1.0)
        room = capacities(pairs, sizes)
        impossible |= bool((edges > room * (1 + tol / 4)).any())
        np.minimum(edges, room, out=edges)
        pair_round[(pair_round == _OPEN) & (room == 0)] = _EMPTY
        complete = (pair_round == _OPEN) & (edges >= room * (1 - _EQUAL))
        pair_round[complete] = round_

        rows, held = pairs.row_sums(edges) + far, classes.block_sums(left)
        impossible |= bool((np.abs(rows - held) > whole * tol / 4).any())
        left *= classes.by_class(ratio(rows, held))
        left -= live * classes.by_class(ratio(pairs.row_sums(room * complete), sizes))
        edges[complete] = 0.0
        short = left < -degree * tol / 4
        if short.any():
            # Complete pairs give these nodes too much already. They stay in, asking for little,
            # since the open pairs may need them.
            impossible, rows = True, pairs.row_sums(edges) + far
            left[short] = 1e-4 * classes.by_class(ratio(rows, sizes))[short]
            left = np.maximum(left, 0.0)
            left *= classes.by_class(ratio(rows, classes.block_sums(left)))
        if not (live & (left <= degree * _EQUAL)).any():
            break

    live, still_open = class_round == _OPEN, pair_round == _OPEN
    np.maximum(left, degree * _EQUAL, out=left)
    if not live.all():
        classes = NodeClasses(
            offsets(live)[classes.start], classes.twins[live], classes.block_sums(live * 1.0)
        )
        left, degree = left[live], degree[live]
    return ReducedProblem(
        classes,
        left,
        degree,
        pairs.only(still_open),
        edges[still_open],
        impossible,
        class_round,
        pair_round,
    )
