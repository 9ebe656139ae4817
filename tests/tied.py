"""Small models of every kind for the tests of close ties and turnover."""

import warnings
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
import pytest
import twin

import fcbm
from fcbm.core.model import internals
from fcbm.core.sampler.ties import Ties
from fcbm.core.solver import solve


def with_share(model, share, tie_days=None):
    """A share of close ties that is given, and not solved for."""
    ties = Ties(share, 0.0, 0.0, tie_days)
    return fcbm.Model(replace(internals(model), ties=ties), model.report)


@cache
def uneven(method="exact"):
    """Its probabilities run from nearly 0 to over 0.99."""
    rng = np.random.default_rng(3)
    blocks, strength = rng.integers(0, 3, 60), np.exp(rng.normal(-1.2, 2.2, 60))
    rates = np.array([[2, 0.3, 0.05], [0.3, 1, 0], [0.05, 0, 3]])
    z = np.outer(strength, strength) * rates[np.ix_(blocks, blocks)]
    p = z / (1 + z) * (1 - np.eye(60))
    return fcbm.fit_degrees(p.sum(1), blocks, twin.block_totals(p, blocks, 3), method=method)


@cache
def far(method="exact", size=1200, **options):
    """Most pairs of its blocks are in the far field."""
    people = fcbm.disk_city(size, radius=9000, age_breaks=(0, 40), rng=1)
    options = {"mean_degree": 2, "slack": 1, "tol": 1e-6} | options
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(solve, "FEW_BLOCKS", 0)
        model = fcbm.fit_spatial(people, method=method, rng=1, **options)
    assert len(internals(model).parameters.pairs) < model.n_blocks**2 / 8
    return model


def many_blocks():
    rng = np.random.default_rng(1)
    mixing = rng.random((30, 30)) ** 4 + 20 * np.eye(30)
    fitness = 1 + rng.pareto(2.5, 2500)
    return fcbm.fit(rng.integers(30, size=2500), mixing + mixing.T, fitness, mean_degree=4)


KINDS = {
    "uneven": uneven,
    "sparse method": lambda: uneven("sparse"),
    "far field": far,
    "steep and balanced": lambda: far(beta=3, weighting="balanced"),
    "no distance": lambda: far("sparse", beta=0, fitness="pareto:1.5"),
    "city": lambda: fcbm.fit_spatial(fcbm.disk_city(2500, radius=1200, rng=1), rng=1),
    "many blocks": many_blocks,
    "hubs": lambda: fcbm.fit_graph(nx.barabasi_albert_graph(2000, 2, seed=1)),
    "forced ties": lambda: fcbm.fit_graph(
        nx.to_scipy_sparse_array(nx.karate_club_graph(), weight=None), np.arange(34) // 3
    ),
}
