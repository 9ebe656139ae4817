"""One sweep over the listed block pairs: solve each y, or sum by pair or by node.

A light block pair, whose y is at most LIGHT, is one polynomial in its blocks' moments. The others
go to `staircase_kernels`, and so does each block's pair with itself.
"""

import math

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.jit import helper, lean_kernel, unsigned, wide
from fcbm.base.lanes import TERMS, Lanes, add_product, full, leading, load, powers, store, times
from fcbm.core.blocks.pairs import Adjacency
from fcbm.core.sums.moment_kernels import Moments, PairRates, SweepNodes, carried_down, relative
from fcbm.core.sums.series import LIGHT, Rule
from fcbm.core.sums.staircase_kernels import (
    add_heavy_rows,
    heavy_total,
    odds,
    series_sums,
    solve_heavy,
)

_NEXT_TERM = 4  # the reversed series is off by less than this times y⁴ a5 / a1


@lean_kernel
def solve_rates(
    nodes: SweepNodes, moments: Moments, rule: Rule, rates: PairRates,
    edges: Floats, pairs: Ints, precision: float,
) -> None:  # fmt: skip
    """Set each y so that its block pair expects `edges`, to a relative `precision`."""
    head, plain = nodes.head, moments.plain
    settled = math.sqrt(precision)  # a step this short leaves an error of half its square
    for k in range(len(pairs)):
        pair = unsigned(pairs[k])
        block, other = unsigned(rates.first[pair]), unsigned(rates.second[pair])
        wanted = edges[pair]
        product = times(load(plain, head[block]), load(plain, head[other]))
        a1, a2, a3, a4, a5 = leading(product)
        scale = 1 / a1
        y = least = wanted * scale
        if block != other and y <= LIGHT:
            is_rough = _NEXT_TERM * (y * y) * (y * y) * a5 * scale > precision
            y = _reversed_series(y, a2 * scale, a3 * scale, a4 * scale)
            while is_rough and y <= LIGHT:
                total, slope = series_sums(times(powers(y), product), rule)
                step = (wanted - total) / slope
                y += y * step
                is_rough = abs(step) > settled
            if y <= LIGHT:
                rates.y[pair] = y
                continue
        log_y = max(rates.log_y[pair], math.log(least))
        log_y = solve_heavy(nodes, moments, rule, wide(block), wide(other), wanted, log_y, settled)
        rates.y[pair] = math.exp(log_y)
        rates.log_y[pair] = log_y


@helper
def _reversed_series(k: float, a2: float, a3: float, a4: float) -> float:
    """The y for which y - a2 y² + a3 y³ - a4 y⁴ is k."""
    return k * (1 + k * (a2 + k * (2 * a2 * a2 - a3 + k * (5 * a2 * (a2 * a2 - a3) + a4))))


@lean_kernel
def sum_pairs(
    nodes: SweepNodes, moments: Moments, rule: Rule, rates: PairRates, pairs: Ints,
    totals: Floats, spreads: Floats,
) -> None:  # fmt: skip
    """For each of `pairs`, Σ_ij f(z_ij) over i in its first block and j in its second."""
    for k in range(len(pairs)):
        pair = unsigned(pairs[k])
        block, other = unsigned(rates.first[pair]), unsigned(rates.second[pair])
        y = rates.y[pair]
        if block != other and y <= LIGHT:
            one = load(moments.plain, nodes.head[block])
            two = load(moments.plain, nodes.head[other])
            totals[k], spreads[k] = series_sums(times(powers(y), times(one, two)), rule)
        else:
            totals[k], spreads[k] = heavy_total(
                nodes, moments, rule, wide(block), wide(other), y, rates.log_y[pair]
            )


@lean_kernel
def sum_rows(
    nodes: SweepNodes, columns: Moments, rule: Rule, rates: PairRates, adjacency: Adjacency,
    far: Floats, sums: Floats, remainders: Floats, blocks: Ints,
    totals: Floats, spreads: Floats, origin: int,
) -> None:  # fmt: skip
    """For each class of `blocks`, Σ_j weight_j f(z_ij), from class `origin` on.

    `far[I, m - 1]` is Σ y^m Σ_j weight_j x_j^m over the pairs that are not listed. It may be
    empty. `sums` and `remainders` are `Sweep.scratch`.
    """
    x, log_x, heads, plain = nodes.x, nodes.log_x, nodes.head, columns.plain
    own_totals, own_spreads = sums[0], sums[1]
    for index in range(len(blocks)):
        block = wide(blocks[index])
        low, high = nodes.start[block], nodes.start[block + 1]
        head, end = heads[block], heads[block + 1]
        if low == high:
            continue
        for k in range(high - low + TERMS):
            own_totals[k] = own_spreads[k] = 0.0
        for position in range(end - head):
            store(remainders, position, full(0.0))
        if len(far):
            for m in range(far.shape[1]):
                remainders[0, m] = far[block, m]

        series, heavy_from, heavy_to = _light_partners(heads, plain, rates.y, adjacency, block)

        # Heavy partners add their staircases to the sums, and their light series to `remainders`.
        own_from = end  # the position from which the series counts each node's pair with itself
        own_y = own_log_y = 0.0
        for k in range(heavy_from, heavy_to):
            other, pair = wide(adjacency.partner[k]), adjacency.pair[k]
            y, log_y = rates.y[pair], rates.log_y[pair]
            if other != block and y <= LIGHT:
                continue
            _, _, light = add_heavy_rows(
                nodes, columns, rule, block, other, y, log_y, own_totals, own_spreads
            )
            if light < end:
                z = odds(nodes.height[light], 1.0, y, nodes.level[light] + log_y, log_y)
                moments = load(plain, heads[other])
                grown = add_product(load(remainders, light - head), powers(z), moments)
                store(remainders, light - head, grown)
            if other == block:
                own_from, own_y, own_log_y = light, y, log_y

        # Down the head, the series is rescaled to each height, and taken at each class's x.
        for position in range(head, end):
            height, level = nodes.height[position], nodes.level[position]
            series = carried_down(nodes, series, remainders, head, position)
            first = low + position - head
            is_tail = position == end - 1
            for i in range(first, high if is_tail else first + 1):
                terms = times(powers(relative(x[i], log_x[i], height, level)), series)
                if position >= own_from:
                    z = odds(x[i], x[i], own_y, 2 * log_x[i] + own_log_y, own_log_y)
                    itself = (columns.base + columns.extra[i]) / (1 + nodes.twins[i])
                    terms = add_product(terms, powers(z), full(-itself))
                f, g = series_sums(terms, rule)
                totals[np.uint64(i - origin)] = own_totals[np.uint64(i - low)] + f
                spreads[np.uint64(i - origin)] = own_spreads[np.uint64(i - low)] + g


@helper
def _light_partners(
    heads: Ints, plain: Floats, rate: Floats, adjacency: Adjacency, block: int
) -> tuple[Lanes, int, int]:
    """Σ_J y^m moment_m(J) over a block's light pairs, and the span that holds the others.

    With no heavy pair to call out for, the loop stays in registers.
    """
    first, last = adjacency.start[block], adjacency.start[block + 1]
    series = full(0.0)
    heavy_from, heavy_to = last, first
    for k in range(first, last):
        other, pair = adjacency.partner[np.uint64(k)], adjacency.pair[np.uint64(k)]
        y, moments = rate[pair], load(plain, heads[other])
        if other == block or y > LIGHT:
            heavy_from, heavy_to = min(heavy_from, k), k + 1
            continue
        series = add_product(series, powers(y), moments)
    return series, heavy_from, heavy_to
