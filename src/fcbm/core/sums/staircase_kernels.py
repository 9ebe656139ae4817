"""Block pairs with heavy pairs of nodes, whose z is above LIGHT.

Both blocks fall in x, so the heavy pairs form a staircase. They are summed directly, and a row's
light remainder is one polynomial in the moments. Each sum is of a rule's two functions, f and g.
"""

import math

from fcbm.base.arrays import Floats
from fcbm.base.jit import helper, subroutine, summing_helper
from fcbm.base.lanes import Lanes, dot, load, powers, times
from fcbm.core.sums.moment_kernels import LINEAR, Moments, SweepNodes
from fcbm.core.sums.series import ABSENCE, CERTAIN, LOG_LIGHT, PROBABILITY, Rule
from fcbm.core.sums.strip_kernels import strip_rows, takes_strips

_ROUNDS_TO_ONE = 50.0  # in ln z
_SHORT_RUN = 8  # pairs; a vectorised loop takes longer than this to start
_ROUNDING = 2e-14  # of a block pair's total, relative
_MAX_STEPS = 300
_FIRST_REACH = 4.0  # in ln y: the longest step, until the root is bracketed
_WIDENING = 4.0  # of the reach, each time that it is used up


@helper
def odds(a: float, b: float, y: float, log_z: float, log_y: float) -> float:
    """z, from its factors, or from its log where y is too large for a float."""
    return a * y * b if log_y < LINEAR else math.exp(log_z)


@subroutine
def _of_one_pair(kind: int, clipped: bool, log_z: float) -> tuple[float, float]:
    if log_z >= (0.0 if clipped else CERTAIN):
        return (1.0 if kind == PROBABILITY else 0.0), (1.0 if kind == ABSENCE else 0.0)
    z = math.exp(log_z)
    p, q = (z, -math.expm1(log_z)) if clipped else (z / (1 + z), 1 / (1 + z))
    if kind == PROBABILITY:
        return p, p * q
    log_q = math.log(q) if p > 0.5 else math.log1p(-p)
    if kind == ABSENCE:
        return -log_q, 0.0
    return (-p * math.log(p) if p > 0 else 0.0) - q * log_q, 0.0


@summing_helper
def _logistic_run(x: Floats, base: float, extra: Floats, scale: float) -> tuple[float, float]:
    """Σ weight p and Σ weight p (1 - p), where z = scale × x."""
    total = spread = 0.0
    for j in range(len(x)):
        z = scale * x[j]
        q = 1 / (1 + z)
        p = (base + extra[j]) * (z * q)
        total += p
        spread += p * q
    return total, spread


@helper
def series_sums(terms: Lanes, rule: Rule) -> tuple[float, float]:
    """f and g, from the sums of z, z², ..."""
    return dot(terms, load(rule.series, 0)), dot(terms, load(rule.series, 1))


@subroutine
def heavy_rows(
    nodes: SweepNodes, moments: Moments, rule: Rule, block: int, other: int, y: float, log_y: float,
    totals: Floats, spreads: Floats, all_rows: bool,
) -> tuple[float, float, int]:  # fmt: skip
    """Sum over all of `other` for each row of `block` that has a heavy pair, or for all rows.

    Returns both sums, weighted by row, and the first position that has no heavy pair. Each row's
    own sums are added to `totals` and `spreads`, which start at the block's first class or are
    empty.
    """
    level, x, log_x, base, extra = nodes.level, nodes.x, nodes.log_x, moments.base, moments.extra
    low, other_low = nodes.start[block], nodes.start[other]
    head, last = nodes.head[block], nodes.head[block + 1] - 1
    other_head, other_end = nodes.head[other], nodes.head[other + 1]
    own = block == other
    logistic = rule.kind == PROBABILITY and not rule.clipped and log_y < LINEAR
    cut = other_head + 1  # the step of the staircase: the first position that is light
    while cut < other_end and level[cut] + log_y > LOG_LIGHT:
        cut += 1
    total = spread = 0.0
    for i in range(low, nodes.start[block + 1]):
        position = min(head + i - low, last)
        # A block's top node may outweigh all the others, so its own term is never subtracted.
        if not (own and i == low):
            while cut > other_head and level[position] + level[cut - 1] + log_y <= LOG_LIGHT:
                cut -= 1
        if cut == other_head and not all_rows:
            return total, spread, position

        # The light remainder.
        f = g = 0.0
        stop = nodes.start[other + 1]
        if cut < other_end:
            stop = other_low + cut - other_head
            z = odds(x[i], nodes.height[cut], y, log_x[i] + level[cut] + log_y, log_y)
            f, g = series_sums(times(powers(z), load(moments.plain, cut)), rule)

        # The heavy pairs, less the row's own class.
        skip = i if own and i < stop else stop
        for a, b in ((other_low, skip), (skip + 1, stop)):
            if logistic and b - a > _SHORT_RUN:
                run = _logistic_run(x[a:b], base, extra[a:b], x[i] * y)
                f, g = f + run[0], g + run[1]
            elif logistic:
                for j in range(a, b):
                    z = x[i] * y * x[j]
                    q = 1 / (1 + z)
                    p = (base + extra[j]) * (z * q)
                    f, g = f + p, g + p * q
            else:
                for j in range(a, b):
                    log_z = log_x[i] + log_x[j] + log_y
                    if rule.kind == PROBABILITY and log_z > _ROUNDS_TO_ONE:
                        f += base + extra[j]
                        continue
                    one = _of_one_pair(rule.kind, rule.clipped, log_z)
                    f, g = f + (base + extra[j]) * one[0], g + (base + extra[j]) * one[1]

        # Its own class: a node is tied to its twins, and not to itself.
        itself = (base + extra[i]) / (1 + nodes.twins[i]) if own else 0.0
        if own and i >= stop:
            one = series_sums(powers(odds(x[i], x[i], y, 2 * log_x[i] + log_y, log_y)), rule)
            f, g = f - itself * one[0], g - itself * one[1]
        elif own and nodes.twins[i] > 0:
            one = _of_one_pair(rule.kind, rule.clipped, 2 * log_x[i] + log_y)
            twins = base + extra[i] - itself
            f, g = f + twins * one[0], g + twins * one[1]

        total += (base + extra[i]) * f
        spread += (base + extra[i]) * g
        if len(totals):
            totals[i - low] += f
            spreads[i - low] += g
    return total, spread, last + 1


@helper
def add_heavy_rows(
    nodes: SweepNodes, moments: Moments, rule: Rule, block: int, other: int, y: float, log_y: float,
    totals: Floats, spreads: Floats,
) -> tuple[float, float, int]:  # fmt: skip
    """`heavy_rows`, in strips where those can take the pair."""
    if takes_strips(rule, block, other, log_y):
        return strip_rows(nodes, moments, rule, block, other, y, log_y, totals, spreads)
    return heavy_rows(nodes, moments, rule, block, other, y, log_y, totals, spreads, False)


@helper
def heavy_total(
    nodes: SweepNodes, moments: Moments, rule: Rule, block: int, other: int, y: float, log_y: float
) -> tuple[float, float]:
    """Σ_ij f(z_ij) for one block pair. `moments` must be plain counts."""
    none = nodes.x[:0]
    total, spread, light = add_heavy_rows(nodes, moments, rule, block, other, y, log_y, none, none)
    if light < nodes.head[block + 1]:
        height = nodes.height[light]
        z = odds(height, 1.0, y, nodes.level[light] + log_y, log_y)
        both = times(load(moments.plain, light), load(moments.plain, nodes.head[other]))
        f, g = series_sums(times(powers(z), both), rule)
        total, spread = total + f, spread + g
        if block == other:
            f, g = series_sums(times(powers(z * height), load(moments.squared, light)), rule)
            total, spread = total - f, spread - g
    return total, spread


@subroutine
def solve_heavy(
    nodes: SweepNodes, moments: Moments, rule: Rule,
    block: int, other: int, edges: float, log_y: float, settled: float,
) -> float:  # fmt: skip
    """Newton's method on ln y, inside a bracket that widens until it holds the root."""
    low, high = -math.inf, math.inf
    reach = _FIRST_REACH
    for _ in range(_MAX_STEPS):
        total, slope = heavy_total(nodes, moments, rule, block, other, math.exp(log_y), log_y)
        if abs(total - edges) <= _ROUNDING * edges:
            break
        if total < edges:
            low = log_y
        else:
            high = log_y
        step = math.log(edges / total) * total / slope if total > 0 and slope > 0 else math.inf
        if abs(step) < settled:  # the error left is half its square
            return log_y + step
        if abs(step) > reach:
            step = reach if total < edges else -reach
            reach *= _WIDENING
        if not low < log_y + step < high:
            step = (low + high) / 2 - log_y
            if log_y + step == log_y or abs(step) == math.inf:
                break
        log_y += step
    return log_y
