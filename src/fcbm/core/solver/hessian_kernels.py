"""Products with the dual's Hessian, less its diagonal, in one walk down each pair's staircase.

With w_ij = p_ij (1 - p_ij), a pair of blocks adds Σ_j w_ij (v_j - mean) to row i, where `mean` is
that of v_i + v_j under w. So each row needs two sums: its variance Σ_j w_ij, and its pull
Σ_j w_ij v_j. `counts` are the moments of the nodes, and `moves` those weighted by v.
"""

from fcbm.base.arrays import Floats, Ints
from fcbm.base.jit import helper, lean_kernel, wide
from fcbm.base.lanes import TERMS, add_product, dot, full, load, plus, powers, store, times
from fcbm.core.blocks.pairs import Adjacency
from fcbm.core.sums.moment_kernels import Moments, PairRates, SweepNodes, carried_down, relative
from fcbm.core.sums.series import LIGHT, Rule
from fcbm.core.sums.staircase_kernels import heavy_rows, odds
from fcbm.core.sums.strip_kernels import strip_sums, strip_weights, strips_end, takes_strips

ROW_SUMS = 4  # that `coupling_times` needs room for
_VARIANCES, _PULLS, _PRODUCTS, _UNUSED = range(ROW_SUMS)


@helper
def _sum_heavy_rows(
    nodes: SweepNodes, counts: Moments, moves: Moments, rule: Rule,
    block: int, other: int, y: float, log_y: float, sums: Floats,
) -> tuple[int, int]:  # fmt: skip
    """Set the first rows' variances and pulls. Returns the class and the position after them."""
    low, high = nodes.start[block], nodes.start[block + 1]
    variances, pulls = sums[_VARIANCES], sums[_PULLS]
    if takes_strips(rule, block, other, log_y):
        stop, light = strips_end(nodes, block, log_y)
        for strip, first in enumerate(range(low, stop, TERMS)):
            both = strip_sums(nodes, counts, moves, rule, True, block, first, stop, other, y, log_y)
            store(variances, strip, both[0])
            store(pulls, strip, both[1])
        return stop, light
    for row in range(high - low + TERMS):
        variances[row] = pulls[row] = sums[_UNUSED, row] = 0.0
    heavy_rows(nodes, counts, rule, block, other, y, log_y, sums[_UNUSED], variances, True)
    heavy_rows(nodes, moves, rule, block, other, y, log_y, sums[_UNUSED], pulls, True)
    return high, nodes.head[block + 1]


@helper
def _add_pair(
    nodes: SweepNodes, counts: Moments, moves: Moments, rule: Rule,
    block: int, other: int, y: float, log_y: float, sums: Floats, remainders: Floats,
) -> None:  # fmt: skip
    """Add the heavy rows' part to their products, and the series of the others to `remainders`."""
    low, head = nodes.start[block], nodes.head[block]
    stop, light, z = low, head, y
    if other == block or y > LIGHT:
        stop, light = _sum_heavy_rows(nodes, counts, moves, rule, block, other, y, log_y, sums)

    total = pull = 0.0
    for strip, first in enumerate(range(low, stop, TERMS)):
        variances, count = load(sums[_VARIANCES], strip), strip_weights(counts, first, stop)
        total += dot(count, variances)
        pull += dot(count, load(sums[_PULLS], strip))
        pull += dot(strip_weights(moves, first, stop), variances)

    if light < nodes.head[block + 1]:
        if stop > low:
            z = odds(nodes.height[light], 1.0, y, nodes.level[light] + log_y, log_y)
        terms = times(powers(z), load(rule.series, 1))
        by_count = times(terms, load(counts.plain, nodes.head[other]))
        by_move = times(terms, load(moves.plain, nodes.head[other]))
        total += dot(by_count, load(counts.plain, light))
        pull += dot(by_move, load(counts.plain, light)) + dot(by_count, load(moves.plain, light))
        series = add_product(by_move, by_count, full(-_mean(pull, total)))
        store(remainders, light - head, plus(load(remainders, light - head), series))

    for strip in range((stop - low + TERMS - 1) // TERMS):
        pulled = plus(load(sums[_PRODUCTS], strip), load(sums[_PULLS], strip))
        variances = load(sums[_VARIANCES], strip)
        store(sums[_PRODUCTS], strip, add_product(pulled, variances, full(-_mean(pull, total))))


@helper
def _mean(pull: float, variance: float) -> float:
    return pull / variance if variance > 0 else 0.0


@lean_kernel
def coupling_times(
    nodes: SweepNodes, counts: Moments, moves: Moments, rule: Rule, rates: PairRates,
    adjacency: Adjacency, blocks: Ints, sums: Floats, remainders: Floats, product: Floats,
) -> None:  # fmt: skip
    """Set `product` for each class of `blocks`. `sums` and `remainders` are `Sweep.scratch`."""
    for index in range(len(blocks)):
        block = wide(blocks[index])
        low, high = nodes.start[block], nodes.start[block + 1]
        head, end = nodes.head[block], nodes.head[block + 1]
        for row in range(high - low + TERMS):
            sums[_PRODUCTS, row] = 0.0
        for position in range(end - head):
            store(remainders, position, full(0.0))

        for k in range(adjacency.start[block], adjacency.start[block + 1]):
            other, pair = wide(adjacency.partner[k]), adjacency.pair[k]
            y, log_y = rates.y[pair], rates.log_y[pair]
            _add_pair(nodes, counts, moves, rule, block, other, y, log_y, sums, remainders)

        # Down the head, the series is rescaled to each height, and taken at each class's x.
        series = full(0.0)
        for position in range(head, end):
            height, level = nodes.height[position], nodes.level[position]
            series = carried_down(nodes, series, remainders, head, position)
            first = low + position - head
            is_tail = position == end - 1
            for i in range(first, high if is_tail else first + 1):
                scaled = relative(nodes.x[i], nodes.log_x[i], height, level)
                product[i] = sums[_PRODUCTS, i - low] + dot(powers(scaled), series)
