import re
import warnings

import numpy as np
import pytest
import twin

import fcbm
from fcbm import InfeasibleError, InputError

IMPOSSIBLE = [
    (lambda **o: fcbm.fit_degrees([5, 1, 1, 1], **o), "Node 0 is asked for a degree of 5.*only 3"),
    (lambda **o: fcbm.fit_degrees([3, 3, 1, 1], **o), "the nearest model gives it"),
    (lambda **o: fcbm.fit_degrees([2] * 10, [0] * 10, [[30]], **o), "add up to 20.*adds up to 30"),
    (lambda **o: fcbm.fit_degrees([2] * 10, [0] * 10, [[0]], **o), "add up to 20.*adds up to 0"),
    (
        lambda **o: fcbm.fit([0, 1, 1, 1], np.ones((2, 2)), mean_degree=1, **o),
        "Block 0 is asked for 0.5 internal edges but has no pairs",
    ),
    (
        lambda **o: fcbm.fit([0] * 3, [[1]], [1, 1, 0], mean_degree=2, **o),
        "3 internal edges but has only 1 pair.*fitness is above zero",
    ),
    (
        lambda **o: fcbm.fit([0, 0, 1, 1], [[0, 1], [1, 0]], [1, 1, 0, 0], mean_degree=1, **o),
        "2 edges but have no pairs.*zero for 2 of the 2 in block 1",
    ),
    (
        lambda **o: fcbm.fit([0] * 6 + [1] * 10, [[0, 1], [1, 0]], mean_degree=9, **o),
        "Block 0 and block 1 are asked for 72 edges but have only 60 pairs",
    ),
]


@pytest.mark.parametrize(("call", "cause"), IMPOSSIBLE)
def test_impossible_targets_are_refused_with_a_cause_and_a_slack_that_works(call, cause):
    with pytest.raises(InfeasibleError, match=cause) as refusal:
        call()
    slack = float(re.search(r"slack=(\S+)\.$", str(refusal.value))[1])
    with pytest.warns(fcbm.FCBMWarning, match="impossible"):
        model = call(slack=slack)
    assert 0 < model.report.slack_used <= slack
    assert np.isfinite(twin.matrix(model)).all()
    assert np.isfinite([model.entropy(), model.report.degree_error, model.report.block_error]).all()
    with pytest.raises(InfeasibleError):
        call(slack=model.report.slack_used * 0.99)


@pytest.mark.parametrize("bad", [np.nan, -1, np.inf])
def test_a_degree_or_fitness_that_is_no_size_is_named(bad):
    with pytest.raises(InputError, match=f"degrees is {bad:g} for node 2"):
        fcbm.fit_degrees([1, 1, bad, 1])
    with pytest.raises(InputError, match=f"fitness is {bad:g} for node 2"):
        fcbm.fit([0] * 4, [[1]], [1, 1, bad, 1], mean_degree=1)


def test_asymmetric_mixing_is_named():
    with pytest.raises(InputError, match=r"mixing\[0, 1\] is 2 but mixing\[1, 0\] is 1.*symmetric"):
        fcbm.fit([0, 0, 1, 1], [[1, 2], [1, 1]], mean_degree=1)


def test_the_sparse_method_refuses_inconsistent_totals_too():
    with pytest.raises(InfeasibleError, match="add up to 20"):
        fcbm.fit_degrees([2] * 10, [0] * 10, [[30]], method="sparse")


def test_possible_targets_on_the_boundary_never_use_slack():
    model = fcbm.fit_degrees([3, 1, 1, 1], slack=0.5)
    twin.assert_meets(model, [3, 1, 1, 1], [[6]])
    assert model.report.slack_used == 0


@pytest.mark.parametrize("excess", [1e-2, 1e-4, 1e-6])
def test_the_verdict_is_sharp_at_the_boundary(excess):
    inside, outside = ([3 + side * 3 * excess] + [1 - side * excess] * 3 for side in (-1, 1))
    twin.assert_meets(fcbm.fit_degrees(inside), inside, [[6]])
    with pytest.raises(InfeasibleError):
        fcbm.fit_degrees(outside)


def random_targets(seed):
    """Consistent sums, at any distance from the boundary, and whole numbers for odd seeds."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 13))
    blocks = np.unique(rng.integers(0, rng.integers(1, 5), n), return_inverse=True)[1]
    p = np.triu(rng.random((n, n)) < rng.random() if seed % 2 else rng.beta(0.3, 0.4, (n, n)), 1)
    degrees, k_table = twin.graph_targets((p + p.T) * 1.0, blocks)
    for _ in range(rng.integers(1, 6)):
        giver = rng.integers(n)
        amount = min(degrees[giver], 1 if seed % 2 else 2 * rng.random())
        degrees[giver] -= amount
        degrees[rng.choice(np.flatnonzero(blocks == blocks[giver]))] += amount
    return degrees, blocks, k_table


def test_the_verdict_agrees_with_a_linear_program():
    verdicts = []
    for seed in range(240):
        degrees, blocks, k_table = random_targets(seed)
        least = twin.least_miss(degrees, blocks, k_table)
        with warnings.catch_warnings(action="ignore", category=fcbm.FCBMWarning):
            model = fcbm.fit_degrees(degrees, blocks, k_table, slack=2)
        verdicts.append(model.report.slack_used > 0)
        assert verdicts[-1] == (least > 1e-7), seed
        if not verdicts[-1]:
            twin.assert_meets(model, degrees, k_table)
            continue
        p = twin.matrix(model)
        misses = p.sum(1) - degrees, twin.block_totals(p, blocks, len(k_table)) - k_table
        largest = max(np.abs(miss).sum() for miss in misses) / degrees.sum()
        assert model.report.slack_used == pytest.approx(largest, rel=1e-6)
    assert 0.25 < np.mean(verdicts) < 0.75


@pytest.mark.parametrize(
    "noise",
    [pytest.param(1e-4, marks=pytest.mark.verify), 1e-2, pytest.param(1, marks=pytest.mark.verify)],
)
def test_jostled_degrees_of_a_boundary_graph_end_in_the_nearest_model(noise):
    rng = np.random.default_rng(0)
    for _ in range(12):
        weight, blocks = rng.pareto(1.5, 60) + 0.5, rng.integers(0, 12, 60)
        adjacency = (np.outer(weight, weight) > 3) * (1 - np.eye(60))
        member = np.eye(12)[blocks]
        real, k_table = adjacency.sum(1), member.T @ adjacency @ member
        degrees = real * rng.lognormal(0, noise, 60)
        degrees *= ((real @ member) / np.maximum(degrees @ member, 1e-300))[blocks]
        with pytest.warns(fcbm.FCBMWarning, match="impossible"):
            model = fcbm.fit_degrees(degrees, blocks, k_table, slack=2)
        # The real degrees are possible, so the nearest ones are no farther.
        scale = np.maximum(degrees, 1e-300)
        nearest, known = (
            ((k - degrees) ** 2 / scale).sum() for k in (model.expected_degrees(), real)
        )
        assert 0 < nearest <= 1.05 * known
