"""Products with the dual's Hessian, less its diagonal, in one walk down each pair's staircase.

With w_ij = p_ij (1 - p_ij), a pair of blocks adds Σ_j w_ij (v_j - mean) to row i, where `mean` is
that of v_i + v_j under w. So each row needs two sums: its variance Σ_j w_ij, and its pull
Σ_j w_ij v_j. `counts` are the moments of the nodes, and `moves` those weighted by v.
"""

from fcbm.base.arrays import Floats, Ints
from fcbm.base.jit import helper, lean_kernel, summing_helper, wide
from fcbm.base.lanes import add_product, dot, full, load, plus, powers, store, times
from fcbm.core.blocks.pairs import Adjacency
from fcbm.core.sums.moment_kernels import LINEAR, Moments, PairRates, SweepNodes, relative
from fcbm.core.sums.series import LIGHT, Rule
from fcbm.core.sums.staircase_kernels import LOG_LIGHT, SHORT_RUN, odds

_HUGE = 1e150  # odds that stand in for infinite ones, whose variance would be NaN


@helper
def pair_variance(z: float) -> float:
    z = min(z, _HUGE)
    return z / ((1 + z) * (1 + z))


@summing_helper
def _long_run(x: Floats, twins: Floats, moves: Floats, scale: float) -> tuple[float, float]:
    variance = pull = 0.0
    for j in range(len(x)):
        w = pair_variance(scale * x[j])
        variance += (1 + twins[j]) * w
        pull += moves[j] * w
    return variance, pull


@helper
def _heavy_run(
    nodes: SweepNodes, moves: Floats, i: int, low: int, high: int, y: float, log_y: float
) -> tuple[float, float]:
    """The variance and pull of class i, from the classes `low` to `high`."""
    x, log_x, twins = nodes.x, nodes.log_x, nodes.twins
    if high - low > SHORT_RUN and log_y < LINEAR:
        return _long_run(x[low:high], twins[low:high], moves[low:high], x[i] * y)
    variance = pull = 0.0
    for j in range(low, high):
        w = pair_variance(odds(x[i], x[j], y, log_x[i] + log_x[j] + log_y, log_y))
        variance += (1 + twins[j]) * w
        pull += moves[j] * w
    return variance, pull


@helper
def _heavy_rows(
    nodes: SweepNodes, counts: Moments, moves: Moments, rule: Rule,
    block: int, other: int, y: float, log_y: float, variances: Floats, product: Floats,
) -> tuple[int, float, float]:  # fmt: skip
    """Set the variance of each row that has a heavy pair, and add its pull to `product`.

    Returns the number of those rows, and their part of Σ w and of Σ w (v_i + v_j). In a block's
    pair with itself, all rows count as heavy.
    """
    level, x, log_x = nodes.level, nodes.x, nodes.log_x
    low, high, other_low = nodes.start[block], nodes.start[block + 1], nodes.start[other]
    head, last = nodes.head[block], nodes.head[block + 1] - 1
    other_head, other_end = nodes.head[other], nodes.head[other + 1]
    own = block == other
    cut = other_head + own  # the step of the staircase: the first position that is light
    while cut < other_end and level[cut] + log_y > LOG_LIGHT:
        cut += 1
    total = total_pull = 0.0
    for i in range(low, high):
        position = min(head + i - low, last)
        # A block's top node may outweigh all the others, so its own term is never subtracted.
        if not (own and i == low):
            while cut > other_head and level[position] + level[cut - 1] + log_y <= LOG_LIGHT:
                cut -= 1
        if cut == other_head and not own:
            return i - low, total, total_pull

        stop = other_low + cut - other_head if cut < other_end else nodes.start[other + 1]
        skip = i if own and i < stop else stop
        variance, pull = _heavy_run(nodes, moves.extra, i, other_low, skip, y, log_y)
        if cut < other_end:
            z = odds(x[i], nodes.height[cut], y, log_x[i] + level[cut] + log_y, log_y)
            terms = times(powers(z), load(rule.series, 1))
            variance += dot(terms, load(counts.plain, cut))
            pull += dot(terms, load(moves.plain, cut))
        count = 1 + nodes.twins[i]
        if own:
            beyond = _heavy_run(nodes, moves.extra, i, skip + 1, stop, y, log_y)
            z = odds(x[i], x[i], y, 2 * log_x[i] + log_y, log_y)
            if i < stop:  # a node is tied to its twins
                itself = nodes.twins[i] * pair_variance(z)
            else:  # but not to itself, which the series has counted
                itself = -dot(powers(z), load(rule.series, 1))
            variance += beyond[0] + itself
            pull += beyond[1] + itself * moves.extra[i] / count

        variances[i - low] = variance
        product[i] += pull
        total += count * variance
        total_pull += count * pull + moves.extra[i] * variance
    return high - low, total, total_pull


@lean_kernel
def coupling_times(
    nodes: SweepNodes, counts: Moments, moves: Moments, rule: Rule, rates: PairRates,
    adjacency: Adjacency, blocks: Ints, variances: Floats, scratch: Floats, product: Floats,
) -> None:  # fmt: skip
    """Set `product` for each class of `blocks`.

    `variances` has room for the largest block. `scratch` has a row for each position of the
    longest head: the series of the partners that are light from that position on.
    """
    for index in range(len(blocks)):
        block = wide(blocks[index])
        low, high = nodes.start[block], nodes.start[block + 1]
        head, end = nodes.head[block], nodes.head[block + 1]
        for i in range(low, high):
            product[i] = 0.0
        for position in range(end - head):
            store(scratch, position, full(0.0))

        for k in range(adjacency.start[block], adjacency.start[block + 1]):
            other, pair = wide(adjacency.partner[k]), adjacency.pair[k]
            y, log_y = rates.y[pair], rates.log_y[pair]
            rows, total, pull = 0, 0.0, 0.0
            if other == block or y > LIGHT:
                rows, total, pull = _heavy_rows(
                    nodes, counts, moves, rule, block, other, y, log_y, variances, product
                )
            light = min(head + rows, end - 1)
            by_count = by_move = full(0.0)
            if low + rows < high:
                z = y
                if rows:
                    z = odds(nodes.height[light], 1.0, y, nodes.level[light] + log_y, log_y)
                terms = times(powers(z), load(rule.series, 1))
                by_count = times(terms, load(counts.plain, nodes.head[other]))
                by_move = times(terms, load(moves.plain, nodes.head[other]))
                total += dot(by_count, load(counts.plain, light))
                pull += dot(by_move, load(counts.plain, light))
                pull += dot(by_count, load(moves.plain, light))
            mean = pull / total if total > 0 else 0.0
            for row in range(rows):
                product[low + row] -= mean * variances[row]
            series = add_product(by_move, by_count, full(-mean))
            store(scratch, light - head, plus(load(scratch, light - head), series))

        # Down the head, the series is rescaled to each height, and taken at each class's x.
        series = full(0.0)
        for position in range(head, end):
            height, level = nodes.height[position], nodes.level[position]
            before = max(position - 1, head)
            drop = powers(relative(height, level, nodes.height[before], nodes.level[before]))
            series = add_product(load(scratch, position - head), series, drop)
            first = low + position - head
            is_tail = position == end - 1
            for i in range(first, high if is_tail else first + 1):
                scaled = relative(nodes.x[i], nodes.log_x[i], height, level)
                product[i] += dot(powers(scaled), series)
