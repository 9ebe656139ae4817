"""Heavy pairs of small blocks, for which a staircase costs more than it saves.

All of one block's classes fit in one SIMD value, which meets each class of the other in turn.
"""

from typing import Any

from fcbm.base.jit import helper
from fcbm.base.lanes import TERMS, add_product, dot, full, load_run, over, plus, times
from fcbm.core.sums.moment_kernels import LINEAR, Moments, SweepNodes
from fcbm.core.sums.series import PROBABILITY, Rule


@helper
def is_small(nodes: SweepNodes, rule: Rule, block: int, other: int, log_y: float) -> bool:
    """Whether the functions here can take this pair."""
    start = nodes.start
    most = max(start[block + 1] - start[block], start[other + 1] - start[other])
    logistic = rule.kind == PROBABILITY and not rule.clipped and log_y < LINEAR
    return bool(logistic and most <= TERMS and block != other)


@helper
def small_rows(
    nodes: SweepNodes, moments: Moments, block: int, other: int, y: float
) -> tuple[Any, Any]:
    """Σ_j weight_j p and Σ_j weight_j p (1 - p), with a lane for each class of `block`."""
    own = load_run(nodes.x, nodes.start[block], nodes.start[block + 1])
    totals = spreads = full(0.0)
    for j in range(nodes.start[other], nodes.start[other + 1]):
        z = times(own, full(y * nodes.x[j]))
        q = over(full(1.0), plus(full(1.0), z))
        p = times(times(z, q), full(moments.base + moments.extra[j]))
        totals, spreads = plus(totals, p), add_product(spreads, p, q)
    return totals, spreads


@helper
def small_total(
    nodes: SweepNodes, moments: Moments, block: int, other: int, y: float
) -> tuple[float, float]:
    """Those sums, weighted by row."""
    totals, spreads = small_rows(nodes, moments, block, other, y)
    weights = plus(
        full(moments.base), load_run(moments.extra, nodes.start[block], nodes.start[block + 1])
    )
    return dot(totals, weights), dot(spreads, weights)
