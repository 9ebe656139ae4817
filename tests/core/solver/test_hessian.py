"""Newton's method converges with a wrong Hessian too, but slowly, so no fit would show a fault."""

import numpy as np
import pytest

from fcbm.core.blocks.grouping import merge_equal
from fcbm.core.blocks.pairs import Pairs
from fcbm.core.solver.hessian_kernels import ROW_SUMS, coupling_times
from fcbm.core.sums.series import PROBABILITY, rule
from fcbm.core.sums.sweep import Sweep

SIZES = (1, 3, 12, 13, 40, 90)


def dense_coupling(block, log_x, log_y, vector):
    log_z = log_x[:, None] + log_x + log_y[np.ix_(block, block)]
    variance = np.exp(-np.logaddexp(0, log_z) - np.logaddexp(0, -log_z))
    np.fill_diagonal(variance, 0)
    member = np.eye(len(SIZES))[block]
    totals = member.T @ variance @ member
    pulls = member.T @ (variance * (vector[:, None] + vector)) @ member
    mean = np.divide(pulls, totals, out=np.zeros_like(pulls), where=totals > 0)
    return (variance * (vector - mean[np.ix_(block, block)])).sum(axis=1)


@pytest.mark.parametrize("scale", [1, 8, 600])
@pytest.mark.parametrize("outgrown", [False, True])
def test_a_product_equals_the_dense_one(scale, outgrown):
    rng = np.random.default_rng(1)
    start, block = np.cumsum((0, *SIZES)), np.repeat(np.arange(len(SIZES)), SIZES)
    drawn = [-np.sort(rng.integers(size, size=size)) * scale / size for size in SIZES]
    log_x = np.concatenate([values - values[0] for values in drawn])  # with twins
    first, second = (ends.astype(np.int32) for ends in np.triu_indices(len(SIZES)))
    log_y = rng.uniform(-3, 1.1 * scale, len(first))
    classes, by_class = merge_equal(start, log_x)
    y = np.full(len(first), 0.01) if outgrown else np.exp(log_y)
    sweep = Sweep(classes, by_class.copy(), Pairs(len(SIZES), first, second), y, log_y, 1)
    sweep.rates.y[:] = np.exp(log_y)
    sweep.refresh()
    vector, product = rng.normal(size=len(classes)), np.empty(len(classes))
    moves = sweep.empty_moments(classes.count() * vector)
    sweep.fill(moves)
    tables = (sweep.nodes, sweep.moments, moves, rule(PROBABILITY, False), sweep.rates)
    blocks = (sweep.pairs.adjacency, sweep.all_blocks)
    coupling_times(*tables, *blocks, *sweep.scratch(ROW_SUMS), product)

    matrix = np.zeros((len(SIZES), len(SIZES)))
    matrix[first, second] = matrix[second, first] = log_y
    expected = dense_coupling(block, log_x, matrix, classes.by_node(vector, len(block)))
    assert classes.by_node(product, len(block)) == pytest.approx(expected, abs=1e-8)
