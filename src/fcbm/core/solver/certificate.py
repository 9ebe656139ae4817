"""A proof that degrees are impossible, by Farkas' lemma.

Give each node a score u. No probabilities that meet the block totals make Σ u_i deg_i larger
than filling each block pair's best-scoring node pairs first. If Σ u_i k_i is larger, none has
the degrees k.
"""

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.core.blocks.grouping import members, offsets
from fcbm.core.solver.peeling import ReducedProblem


def proves_impossible(problem: ReducedProblem, far: Floats, blocks: Ints, score: Floats) -> bool:
    """`score` covers the classes of `blocks`, and the others score 0. `far` is by block."""
    classes, n = problem.classes, problem.classes.n_blocks
    scored = members(classes.start, blocks)
    is_scored = np.zeros(n, bool)
    is_scored[blocks] = True
    # An unscored block stands as one class. Complex numbers sort by block, then by score.
    others = np.flatnonzero(~is_scored)
    block = np.concatenate([np.repeat(blocks, np.diff(classes.start)[blocks]), others])
    keys = block + 1j * np.concatenate([score, np.zeros(len(others))])
    order = np.argsort(keys)
    keys, count = keys[order], np.concatenate([classes.count(scored), classes.sizes[others]])[order]
    start = offsets(np.bincount(block, minlength=n))

    touching = is_scored[problem.pairs.first] | is_scored[problem.pairs.second]
    most = _best_filling(keys, count, start, problem.pairs.first[touching],
                         problem.pairs.second[touching], problem.edges[touching])  # fmt: skip
    most += (far[blocks] * keys.imag[start[blocks + 1] - 1]).sum()
    asked = classes.count(scored) * problem.degree[scored] * score
    return bool(asked.sum() - most > 1e-12 * np.abs(asked).sum())


def _best_filling(
    keys: np.ndarray, count: Floats, start: Ints, first: Ints, second: Ints, edges: Floats
) -> float:
    """Σ over block pairs of min over v of K v + Σ max(0, u_i + u_j - v), found by bisection."""
    score, length = keys.imag, np.diff(start)
    swap = length[first] > length[second]
    first, second = np.where(swap, second, first), np.where(swap, first, second)
    rows, pair = members(start, first), np.repeat(np.arange(len(first)), length[first])
    other, own = second[pair], (first == second)[pair]
    nodes_before = np.append(0, np.cumsum(count))
    score_before = np.append(0, np.cumsum(count * score, dtype=np.longdouble))

    def above(v: Floats) -> tuple[Ints, Floats]:
        cut = np.searchsorted(keys, other + 1j * (v[pair] - score[rows]), side="right")
        return cut, nodes_before[start[other + 1]] - nodes_before[cut] - (own & (rows >= cut))

    low = score[start[first]] + score[start[second]]
    high = score[start[first + 1] - 1] + score[start[second + 1] - 1]
    for _ in range(52):
        middle = (low + high) / 2
        enough = np.bincount(pair, count[rows] * above(middle)[1], len(first)) > edges
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    cut, partners = above(high)
    gain = score_before[start[other + 1]] - score_before[cut] - score[rows] * (own & (rows >= cut))
    gain += partners * (score[rows] - high[pair])
    best = edges * high + np.bincount(pair, count[rows] * gain.astype(float), len(first))
    return float(np.where(first == second, best / 2, best).sum())
