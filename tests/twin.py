"""A slow, plain O(N²) twin of the model, which shares no code with it."""

import numpy as np
from scipy import optimize, sparse, special, stats


def matrix(model):
    nodes = np.arange(model.n_nodes)
    return model.probability(nodes[:, None], nodes)


def block_totals(p, blocks, n_blocks):
    member = sparse.csr_array(
        (np.ones(len(blocks)), (blocks, np.arange(len(blocks)))), (n_blocks, len(blocks))
    )
    return member @ (member @ p).T


def fcbm_targets(blocks, mixing, fitness, total_degree):
    k_table = np.asarray(mixing, float) * total_degree / np.sum(mixing)
    shares = fitness / np.bincount(blocks, fitness, len(k_table))[blocks]
    return shares * k_table.sum(axis=1)[blocks], k_table


def graph_targets(adjacency, blocks):
    return adjacency.sum(axis=1), block_totals(adjacency, blocks, blocks.max() + 1)


def spatial_mixing(people, blocks, contact_totals, beta, weighting):
    """Δ from the formulas of docs/model.md, for the blocks of a fitted model."""
    _, first, sizes = np.unique(blocks, return_index=True, return_counts=True)
    tile, group = people.tile[first], people.age_group[first]
    x, y = people.tiles.x[tile], people.tiles.y[tile]
    distance = np.maximum(np.hypot(x[:, None] - x, y[:, None] - y) / (people.tiles.side / 2), 1)
    by_age = np.bincount(people.age_group, minlength=len(contact_totals)).astype(float)
    affinity = contact_totals / np.maximum(np.outer(by_age, by_age) - np.diag(by_age), 1)
    rate = distance**-beta * affinity[np.ix_(group, group)]
    return rate if weighting == "blocks" else rate * (np.outer(sizes, sizes) - np.diag(sizes))


def solve(degrees, blocks, k_table):
    """p_ij by plain proportional fitting of x and y, for targets inside the feasible region."""
    x, y = degrees.copy(), (k_table > 0) / degrees.sum()

    def probabilities():
        z = np.outer(x, x) * y[np.ix_(blocks, blocks)]
        np.fill_diagonal(z, 0)
        return z / (1 + z)

    for _ in range(400):
        totals = block_totals(probabilities(), blocks, len(k_table))
        y *= np.divide(k_table, totals, out=np.ones_like(y), where=totals > 0)
        y = (y + y.T) / 2  # rounding must not build up a lopsided y
        p = probabilities()
        step = degrees / p.sum(axis=1)
        totals = block_totals(p, blocks, len(k_table))
        if np.abs(step - 1).max() < 1e-11 and np.allclose(totals, k_table, rtol=1e-11, atol=0):
            return p
        x *= step**0.8
    raise AssertionError("the twin did not converge")


def sparse_formula(degrees, blocks, k_table):
    shares = degrees / np.bincount(blocks, degrees)[blocks]
    p = np.minimum(1, k_table[np.ix_(blocks, blocks)] * np.outer(shares, shares))
    np.fill_diagonal(p, 0)
    return p


def entropy(p):
    return (special.entr(p) + special.entr(1 - p)).sum() / 2


def log_likelihood(p, adjacency):
    return (special.xlogy(adjacency, p) + special.xlog1py(1 - adjacency, -p)).sum() / 2


def least_miss(degrees, blocks, k_table):
    """The least Σ|error| of any pair probabilities, by a linear program."""
    n, n_blocks = len(degrees), len(k_table)
    i, j = np.triu_indices(n, 1)
    rows = np.zeros((n + n_blocks**2, len(i)))
    for row in (i, j, n + blocks[i] * n_blocks + blocks[j], n + blocks[j] * n_blocks + blocks[i]):
        np.add.at(rows, (row, np.arange(len(i))), 1)
    slack = np.eye(len(rows))
    return optimize.linprog(
        np.r_[np.zeros(len(i)), np.ones(2 * len(rows))],
        A_eq=np.hstack([rows, slack, -slack]),
        b_eq=np.r_[degrees, k_table.ravel()],
        bounds=[(0, 1)] * len(i) + [(0, None)] * 2 * len(rows),
    ).fun


def assert_meets(model, degrees, k_table, tol=1e-8):
    """Summed pair by pair, the model meets the targets. Returns p."""
    p = matrix(model)
    np.testing.assert_allclose(p.sum(axis=1), degrees, rtol=tol, atol=0)
    np.testing.assert_allclose(
        block_totals(p, model.blocks, len(k_table)), k_table, rtol=tol, atol=0
    )
    return p


def edge_counts(model, draws, seed):
    """How often each pair i < j is an edge. No draw may have a loop or a repeat."""
    n, rng = model.n_nodes, np.random.default_rng(seed)
    counts = np.zeros(n * n)
    for _ in range(draws):
        source, target = model.sample(rng=rng, threads=1).edges.T.astype(np.int64)
        keys = np.sort(source * n + target)
        assert (source < target).all() and (keys[1:] > keys[:-1]).all()
        counts[keys] += 1
    return counts.reshape(n, n)


def frequencies_match(counts, p, draws, *groupings):
    """Whether counts look Binomial(draws, p). A right sampler fails with a chance under 1e-4.

    Pairs are tested one by one, all together, by twentieths of p, and by any other grouping.
    """
    upper = np.triu_indices(len(p), 1)
    counts, p = counts[upper], p[upper]
    if counts[p == 0].any():
        return False
    odd = np.flatnonzero((counts - draws * p) ** 2 > 9 * draws * p * (1 - p))
    below, above = (
        stats.binom.cdf(counts[odd], draws, p[odd]),
        stats.binom.sf(counts[odd] - 1, draws, p[odd]),
    )
    if len(odd) and np.minimum(below, above).min() < 1e-5 / len(p):
        return False
    by_size = np.searchsorted(np.quantile(p, np.linspace(0, 1, 21)[1:-1]), p)
    for group in (np.zeros(len(p), int), by_size, *(g[upper] for g in groupings)):
        variance = np.bincount(group, draws * p * (1 - p))
        enough = variance > 100
        z = np.bincount(group, counts - draws * p)[enough] / np.sqrt(variance[enough])
        if len(z) and (
            np.abs(z).max() > stats.norm.isf(5e-6 / len(z)) or stats.chi2.sf(z @ z, len(z)) < 1e-5
        ):
            return False
    return True
