"""The tables that the sweep kernels work on, and their calls over a thread pool."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Floats, Ints, mostly_zeros
from fcbm.base.jit import lean_kernel
from fcbm.base.lanes import TERMS
from fcbm.base.limits import peak_bytes, require_memory
from fcbm.base.threads import over_ranges
from fcbm.core.blocks.grouping import NodeClasses, offsets
from fcbm.core.blocks.pairs import Pairs
from fcbm.core.sums import sweep_kernels as kernels
from fcbm.core.sums.moment_kernels import Moments, PairRates, SweepNodes, set_levels, set_moments
from fcbm.core.sums.series import LIGHT, PROBABILITY, Rule, rule

_NO_FAR = np.empty((0, 0))
_HEAVY_WORK = 20  # of a heavy pair of blocks, in light ones
_HEAD_MARGIN = 2.0  # y may grow this much before a tail, summed pair by pair, turns heavy
_NEARLY_HEAVY = 0.3  # in ln z: a head grows by the whole margin once its tail is this near


class Sweep:
    """Sums over the listed block pairs for one x and y. It scales `log_x` in place.

    Methods that take `blocks` or `pairs` work on those indices alone, and by default on all.
    """

    def __init__(
        self,
        classes: NodeClasses,
        log_x: Floats,
        pairs: Pairs,
        y: Floats,
        log_y: Floats,
        threads: int,
    ) -> None:
        self.classes, self.pairs, self.threads = classes, pairs, threads
        self.log_x = log_x
        self.rates = PairRates(pairs.first, pairs.second, y, log_y)
        self.all_blocks = np.arange(classes.n_blocks, dtype=np.int32)
        self.all_pairs = np.arange(len(pairs), dtype=np.int32)
        self._x = np.empty(len(log_x))
        self._head_sizes = np.zeros(classes.n_blocks, np.int64)
        self._largest = int(np.diff(classes.start).max())
        self.grow_heads()

    @cached_property
    def work(self) -> Ints:
        """Roughly what each block costs under Newton's method: its classes and its partners."""
        return np.diff(self.classes.start) + np.diff(self.pairs.adjacency.start)

    def grow_heads(self, whole: Ints | None = None) -> bool:
        """Make room for the staircases of the present y. If it did, call `refresh`."""
        start, sizes = self.classes.start, self._head_sizes
        reach = self.pairs.row_peaks(self.rates.y, LIGHT / 2)
        if whole is not None:
            reach[whole] = np.inf
        if not _grow_heads(start, self.log_x, reach, sizes) and hasattr(self, "nodes"):
            return False
        head = offsets(sizes)
        require_memory(
            peak_bytes(len(self.log_x), len(self.pairs), int(head[-1])),
            f"{len(self.log_x):,} nodes, {head[-1]:,} of them with very likely ties, and "
            f"{len(self.pairs):,} closely tied pairs of blocks",
            "Use fewer blocks, a less uneven fitness or fewer edges.",
        )
        level, height = np.empty((2, head[-1]))
        self.nodes = SweepNodes(start, self.classes.twins, self.log_x, self._x, head, level, height)
        self.moments = Moments(1.0, self.classes.twins, *np.zeros((2, head[-1], TERMS)))
        self._longest_head = int(sizes.max())
        # In the thread pool's steps: two for a class, half for a partner and eight for a position.
        self._block_work = 2 * start + self.pairs.adjacency.start // 2 + 8 * head
        heavy = np.flatnonzero(self.rates.y > LIGHT)
        for ends in (self.pairs.first, self.pairs.second):
            self._block_work += _HEAVY_WORK * offsets(
                np.bincount(ends[heavy], minlength=len(sizes))
            )
        # Heads that are long meet many heavy pairs.
        self._pair_work = len(self.pairs) + float(head[-1]) * min(self._longest_head / 32, 1000)
        self._pair_work += _HEAVY_WORK * len(heavy)
        return True

    def empty_moments(self, weight: Floats) -> Moments:
        return Moments(0.0, weight, *mostly_zeros(2, int(self.nodes.head[-1]), TERMS))

    def scratch(self, n_sums: int) -> tuple[Floats, Floats]:
        """Room for one block: sums for its classes, in whole strips, and a series by position.

        A position's series is that of the partners which are light from there on.
        """
        return np.empty((n_sums, self._largest + TERMS)), np.empty((self._longest_head, TERMS))

    def over_blocks(self, function: Callable[[Ints], object], blocks: Ints | None) -> None:
        chosen = self.all_blocks if blocks is None else blocks
        work = self._block_work if blocks is None else offsets(np.diff(self._block_work)[blocks])
        over_ranges(lambda a, b: function(chosen[a:b]), len(chosen), work, self.threads)

    def _over_pairs(self, function: Callable[[int, int], object], pairs: Ints) -> None:
        work = self._pair_work * len(pairs) / max(len(self.pairs), 1)
        over_ranges(function, len(pairs), work, self.threads)

    def refresh(self, blocks: Ints | None = None) -> None:
        """Bring the tables up to date with `log_x`."""

        def refresh_some(some: Ints) -> None:
            set_levels(self.nodes, some)
            set_moments(self.nodes, self.moments, some)

        self.over_blocks(refresh_some, blocks)

    def fill(self, moments: Moments, blocks: Ints | None = None) -> None:
        """Bring other `moments` up to date with their weights."""
        self.over_blocks(lambda some: set_moments(self.nodes, moments, some), blocks)

    def block_moments(self, moments: Moments | None = None) -> Floats:
        """Σ weight x^m of each block, for m = 1..4."""
        table, head = (moments or self.moments).plain, self.nodes.head
        sums = np.zeros((self.classes.n_blocks, 4))
        inhabited = head[1:] > head[:-1]
        sums[inhabited] = table[head[:-1][inhabited], :4]
        return sums

    def solve_rates(self, edges: Floats, precision: float, pairs: Ints | None = None) -> None:
        chosen = self.all_pairs if pairs is None else pairs
        tables = (self.nodes, self.moments, rule(PROBABILITY, False), self.rates, edges)
        self._over_pairs(lambda a, b: kernels.solve_rates(*tables, chosen[a:b], precision), chosen)

    def sum_pairs(self, what: Rule) -> tuple[Floats, Floats]:
        """Both functions of `what` summed over each pair."""
        tables, pairs = (self.nodes, self.moments, what, self.rates), self.all_pairs
        totals, spreads = np.empty(len(pairs)), np.empty(len(pairs))
        self._over_pairs(
            lambda a, b: kernels.sum_pairs(*tables, pairs[a:b], totals[a:b], spreads[a:b]), pairs
        )
        return totals, spreads

    def sum_rows(
        self,
        what: Rule,
        out: tuple[Floats, Floats],
        blocks: Ints | None = None,
        *,
        far: Floats | None = None,
        columns: Moments | None = None,
    ) -> None:
        """Both functions of `what` summed over each class's partners, into `out`."""
        sum_some = self._row_kernel(what, far, columns or self.moments)
        self.over_blocks(lambda some: sum_some(some, *out, 0), blocks)

    def use_rows(
        self, what: Rule, far: Floats | None, use: Callable[[int, int, Floats, Floats], object]
    ) -> None:
        """The same sums, shown to `use` for one range of blocks at a time, and never all held."""
        sum_some, start = self._row_kernel(what, far, self.moments), self.classes.start

        def use_some(low: int, high: int) -> None:
            totals, spreads = np.empty((2, start[high] - start[low]))
            sum_some(self.all_blocks[low:high], totals, spreads, start[low])
            use(low, high, totals, spreads)

        over_ranges(use_some, len(self.all_blocks), self._block_work, self.threads)

    def _row_kernel(
        self, what: Rule, far: Floats | None, columns: Moments
    ) -> Callable[[Ints, Floats, Floats, int], None]:
        tables = (self.nodes, columns, what, self.rates, self.pairs.adjacency)
        series = _NO_FAR if far is None else far
        return lambda *rest: kernels.sum_rows(*tables, series, *self.scratch(2), *rest)


@lean_kernel
def _grow_heads(start: Ints, log_x: Floats, reach: Floats, sizes: Ints) -> bool:
    grown = False
    for block in range(len(sizes)):
        low, size = start[block], start[block + 1] - start[block]
        heavy = math.log(LIGHT / reach[block]) if reach[block] > 0 else math.inf
        wanted = max(sizes[block], min(2, size))
        if wanted < size and log_x[low + wanted - 1] - log_x[low] > heavy - _NEARLY_HEAVY:
            heavy -= math.log(_HEAD_MARGIN)
            while wanted < size and log_x[low + wanted - 1] - log_x[low] > heavy:
                wanted += 1
        grown |= wanted != sizes[block]
        sizes[block] = wanted
    return grown
