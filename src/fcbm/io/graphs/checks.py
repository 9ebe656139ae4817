"""Doubts about a graph that was read, whatever the path to it."""

import re
from collections.abc import Sequence

import numpy as np

from fcbm.errors import option
from fcbm.graphs.edges import simple_edges
from fcbm.graphs.partition import label_text
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.merging import simplified
from fcbm.io.graphs.two_modes import SIDE

_NEARLY_ALL = 0.95  # of the pairs
_FEWEST_PAIRS = 6  # for which a tie in each is a surprise
_FEWEST_STARS = 8  # edges, likewise
_FEWEST_BLOCKS = 5  # nodes, for a block to each
_FRACTION = re.compile(r"\d\.\d*[1-9]")


def doubts(listing: Listing, directed: bool = False) -> str | None:
    """What makes this graph more likely a misreading than somebody's data, and the way out."""
    edges = simple_edges(listing.first, listing.second)
    n_nodes, records = len(listing.labels), len(listing.first)
    check = "Check that this is the file of the graph's ties."
    if listing.has_columns:
        check = f"If other columns hold the two ends, name them with {option('columns')}."
    if n_nodes <= 3 and records + listing.untied > n_nodes**2:
        return f"its {records:,} rows name only {n_nodes} nodes. {check}"
    if not len(edges):
        return f"no two of its {n_nodes:,} nodes are tied. {check}" if n_nodes > 2 else None
    if records > _FEWEST_PAIRS and np.mean(listing.first == listing.second) > 0.8:
        return f"nearly every record ties a node to itself. {check}"
    pairs = n_nodes * (n_nodes - 1) // 2
    if listing.two_mode:
        left = listing.attributes[SIDE].count("L")
        pairs = left * (n_nodes - left)
    is_full = len(edges) >= _NEARLY_ALL * pairs >= _NEARLY_ALL * _FEWEST_PAIRS
    if is_full and not _ties_differ(listing, directed, len(edges)):
        remedy = "Every value but 0 counts as a tie, the weak ones too."
        if listing.unused_columns:
            remedy = f"If a column says which pairs are tied, name it with {option('relation')}."
        return (
            f"the graph is {'complete' if len(edges) == pairs else 'all but complete'}, with "
            f"{len(edges):,} of {pairs:,} possible edges. {remedy}"
        )
    leaves = np.bincount(edges.ravel(), minlength=n_nodes) == 1
    stars = len(edges) >= _FEWEST_STARS and n_nodes > len(edges) + 1
    if listing.has_columns and stars and leaves[edges].any(axis=1).all():
        return (
            "every edge has an end that no other edge has, as when a table describes nodes rather "
            f"than ties. {check}"
        )
    return None


def _ties_differ(listing: Listing, directed: bool, n_edges: int) -> bool:
    """Whether what is kept tells the ties apart, as in a tournament or a table of flows."""
    if listing.weights is None and not directed:
        return False
    kept, weights = simplified(listing, directed)
    one_way = directed and not listing.two_mode and len(kept) < 2 * _NEARLY_ALL * n_edges
    return one_way or (weights is not None and bool(np.ptp(weights)))


def lists_every_pair(listing: Listing) -> bool:
    """Whether the records go once through all pairs of nodes, or of each group or two sides."""
    from scipy.sparse import coo_array, csgraph

    first, second, n_nodes = listing.first, listing.second, len(listing.labels)
    edges = simple_edges(first, second)
    if len(edges) < _FEWEST_PAIRS or len(first) > 2 * len(edges) + n_nodes:
        return False
    left, right = (np.count_nonzero(np.bincount(ends)) for ends in (first, second))
    if min(left, right) > 1 and len(first) == left * right:
        return True
    ties = coo_array((np.ones(len(edges), bool), edges.T), shape=(n_nodes, n_nodes))
    sizes = np.bincount(csgraph.connected_components(ties, directed=False)[1])
    within = sizes @ (sizes - 1) / 2
    return bool(len(edges) >= 0.9 * within and 2 * len(edges) >= 3 * n_nodes)


def block_doubts(blocks: Sequence[object]) -> str | None:
    """What makes these values more likely names or measurements than blocks."""
    distinct = set(map(label_text, set(blocks)))
    if 2 * len(distinct) > len(blocks) > 2 and all(map(_FRACTION.search, distinct)):
        return f"measurements or coordinates, such as {min(distinct)[:40]!r}"
    if len(distinct) > 0.9 * len(blocks) and len(blocks) >= _FEWEST_BLOCKS:
        return f"a block for {'' if len(distinct) == len(blocks) else 'nearly '}each node"
    return None
