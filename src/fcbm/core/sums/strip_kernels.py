"""The usual staircase, taken in strips: `TERMS` rows at once, with a SIMD lane for each.

A strip meets the other block's classes one by one for as long as its top row is heavy, and the
rest through their moments. It sums a few light pairs directly, and spares a branch for each row.
"""

from fcbm.base.arrays import Floats
from fcbm.base.jit import helper
from fcbm.base.lanes import (
    TERMS,
    Lanes,
    add_product,
    dot,
    full,
    load,
    load_run,
    over,
    plus,
    store,
    times,
)
from fcbm.core.sums.moment_kernels import LINEAR, Moments, SweepNodes
from fcbm.core.sums.series import LOG_LIGHT, PROBABILITY, Rule

_FEW_CLASSES = 3  # are quicker to sum directly than through their moments


@helper
def takes_strips(rule: Rule, block: int, other: int, log_y: float) -> bool:
    return bool(rule.kind == PROBABILITY and not rule.clipped and log_y < LINEAR and block != other)


@helper
def strips_end(nodes: SweepNodes, block: int, log_y: float) -> tuple[int, int]:
    """The class at which the strips of `block` end, and the position from which it is light."""
    low, high = nodes.start[block], nodes.start[block + 1]
    head, last = nodes.head[block], nodes.head[block + 1] - 1
    if high - low <= TERMS or nodes.level[last] + log_y > LOG_LIGHT:
        return high, last + 1
    light = head
    while light < last and nodes.level[light] + log_y > LOG_LIGHT:
        light = min(light + TERMS, last)
    return low + light - head, light


@helper
def strip_weights(moments: Moments, first: int, stop: int) -> Lanes:
    return plus(full(moments.base), load_run(moments.extra, first, stop))


@helper
def strip_sums(
    nodes: SweepNodes, one: Moments, two: Moments, rule: Rule, both_spreads: bool,
    block: int, first: int, stop: int, other: int, y: float, log_y: float,
) -> tuple[Lanes, Lanes]:  # fmt: skip
    """Σ_j p with the weights `one`, and Σ_j p (1 - p) with `two`, for the rows from `first` on.

    With `both_spreads`, the first is of p (1 - p) too.
    """
    top = min(nodes.head[block] + first - nodes.start[block], nodes.head[block + 1] - 1)
    light_level = LOG_LIGHT - log_y - nodes.level[top]
    scale = times(load_run(nodes.x, first, stop), full(y))
    low, high = nodes.start[other], nodes.start[other + 1]
    head, last = nodes.head[other], nodes.head[other + 1] - 1
    f = g = full(0.0)
    for j in range(low, high):
        position = min(head + j - low, last)
        if nodes.level[position] <= light_level and high - j > _FEW_CLASSES:
            z = times(scale, full(nodes.height[position]))
            f = plus(f, _polynomial(z, rule.series[int(both_spreads)], one.plain[position]))
            g = plus(g, _polynomial(z, rule.series[1], two.plain[position]))
            break
        z = times(scale, full(nodes.x[j]))
        q = over(full(1.0), plus(full(1.0), z))
        p = times(z, q)
        spread = times(p, q)
        f = add_product(f, spread if both_spreads else p, full(one.base + one.extra[j]))
        g = add_product(g, spread, full(two.base + two.extra[j]))
    return f, g


@helper
def _polynomial(z: Lanes, series: Floats, moments: Floats) -> Lanes:
    """Σ_m series_m moments_m z^m, by Horner's rule."""
    total = full(0.0)
    for m in range(TERMS - 1, -1, -1):
        total = add_product(full(series[m] * moments[m]), total, z)
    return times(total, z)


@helper
def strip_rows(
    nodes: SweepNodes, moments: Moments, rule: Rule, block: int, other: int, y: float, log_y: float,
    totals: Floats, spreads: Floats,
) -> tuple[float, float, int]:  # fmt: skip
    """As `staircase_kernels.heavy_rows`, but the sums go by row or are returned, and not both.

    `totals` and `spreads` must hold whole strips, or be empty.
    """
    stop, light = strips_end(nodes, block, log_y)
    total = spread = 0.0
    for strip, first in enumerate(range(nodes.start[block], stop, TERMS)):
        f, g = strip_sums(nodes, moments, moments, rule, False, block, first, stop, other, y, log_y)
        if len(totals):
            store(totals, strip, plus(load(totals, strip), f))
            store(spreads, strip, plus(load(spreads, strip), g))
        else:
            weights = strip_weights(moments, first, stop)
            total, spread = total + dot(f, weights), spread + dot(g, weights)
    return total, spread, light
