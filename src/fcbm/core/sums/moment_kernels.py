"""The tables that let a sweep sum f(z_ij), z = x_i x_j y_IJ, without visiting every pair.

Each block has max x = 1, and its classes in (nearly) descending order. Its first few classes
are its head, with a position each; the last position stands for the whole tail. A position has a
level, the largest ln x from there on, and the moments Σ weight (x / height)^m from there on,
where height = e^level.
"""

import math
from typing import NamedTuple

from fcbm.base.arrays import Floats, Ints
from fcbm.base.jit import helper, lean_kernel
from fcbm.base.lanes import Lanes, add_product, full, load, plus, powers, store, times

LINEAR = 500.0  # beyond this, in logs, products of x and y would leave the range of a float


class SweepNodes(NamedTuple):
    start: Ints  # by block
    twins: Floats  # by class, as are the next two
    log_x: Floats
    x: Floats
    head: Ints  # where each block's positions start
    level: Floats  # by position, as is the next
    height: Floats


class Moments(NamedTuple):
    base: float  # a class's weight, summed over its nodes, is this and its `extra`
    extra: Floats
    plain: Floats  # by position: Σ weight r^m
    squared: Floats  # Σ weight r^2m, for the terms i = j


class PairRates(NamedTuple):
    first: Ints
    second: Ints
    y: Floats
    log_y: Floats  # kept up only where y > LIGHT, and on the diagonal


@lean_kernel
def set_levels(nodes: SweepNodes, blocks: Ints) -> None:
    """Scale each block to max x = 1, and fill x, level and height."""
    log_x = nodes.log_x
    for block in blocks:
        low, high = nodes.start[block], nodes.start[block + 1]
        top = -math.inf
        for i in range(low, high):
            top = max(top, log_x[i])
        tail = low + nodes.head[block + 1] - nodes.head[block]
        level, height = -math.inf, 0.0
        for i in range(high - 1, low - 1, -1):
            log_x[i] -= top
            nodes.x[i] = math.exp(log_x[i])
            level, height = max(level, log_x[i]), max(height, nodes.x[i])
            if i < tail:
                position = nodes.head[block] + i - low
                nodes.level[position], nodes.height[position] = level, height


@helper
def relative(value: float, log_value: float, height: float, level: float) -> float:
    """value / height, from their logs where the height is too small for a float."""
    return value / height if level > -LINEAR else math.exp(log_value - level)


@helper
def carried_down(
    nodes: SweepNodes, series: Lanes, remainders: Floats, head: int, position: int
) -> Lanes:
    """The series of the position before, rescaled to this one's height, and this one's own."""
    before, height, level = max(position - 1, head), nodes.height, nodes.level
    drop = relative(height[position], level[position], height[before], level[before])
    return add_product(load(remainders, position - head), series, powers(drop))


@lean_kernel
def set_moments(nodes: SweepNodes, moments: Moments, blocks: Ints) -> None:
    """From the tail upwards: each position rescales the moments below it, and adds its class."""
    for block in blocks:
        low = nodes.start[block]
        head, last = nodes.head[block], nodes.head[block + 1] - 1
        plain = squared = full(0.0)
        stop = nodes.start[block + 1]
        for position in range(last, head - 1, -1):
            height, level = nodes.height[position], nodes.level[position]
            if position < last:
                after = position + 1
                drop = powers(relative(nodes.height[after], nodes.level[after], height, level))
                plain, squared = times(plain, drop), times(squared, times(drop, drop))
            for i in range(stop - 1, low + position - head - 1, -1):
                term = powers(relative(nodes.x[i], nodes.log_x[i], height, level))
                weighted = times(term, full(moments.base + moments.extra[i]))
                plain = plus(plain, weighted)
                squared = add_product(squared, weighted, term)
            stop = low + position - head
            store(moments.plain, position, plain)
            store(moments.squared, position, squared)
