"""The census of a directed network's sets of three nodes (Holland and Leinhardt 1976).

Only triangles are visited. The triads with two ties follow from the degrees, and the rest from the
number of arcs.
"""

from collections import Counter
from itertools import combinations
from math import comb

import numpy as np

from fcbm.base.arrays import Ints
from fcbm.base.jit import helper, lean_kernel
from fcbm.graphs.edges import lone_and_mutual
from fcbm.graphs.network import Network

# A tie as one of its ends sees it. Seen from the other end, OUT and IN change places.
OUT, IN, MUTUAL = 1, 2, 3
# Each triad on the nodes a, b and c, by its ties a-b, a-c and b-c.
_TIES = {
    "003": (0, 0, 0), "012": (OUT, 0, 0), "102": (MUTUAL, 0, 0), "021D": (OUT, OUT, 0),
    "021U": (IN, IN, 0), "021C": (OUT, IN, 0), "111D": (MUTUAL, IN, 0), "111U": (MUTUAL, OUT, 0),
    "030T": (OUT, OUT, OUT), "030C": (OUT, IN, OUT), "201": (MUTUAL, MUTUAL, 0),
    "120D": (OUT, OUT, MUTUAL), "120U": (IN, IN, MUTUAL), "120C": (OUT, IN, MUTUAL),
    "210": (MUTUAL, MUTUAL, OUT), "300": (MUTUAL, MUTUAL, MUTUAL),
}  # fmt: skip
_REVERSED = (0, IN, OUT, MUTUAL)
_STEPS = 2**26  # of a count between returns to Python


def _from_each_corner(ab: int, ac: int, bc: int) -> tuple[tuple[int, int], ...]:
    """The two ties of each node, in order. All three, in order, tell the triad."""
    corners = (ab, ac), (_REVERSED[ab], bc), (_REVERSED[ac], _REVERSED[bc])
    return tuple(sorted((min(ties), max(ties)) for ties in corners))


_NAME_OF = {_from_each_corner(*ties): name for name, ties in _TIES.items()}


def _name(ab: int, ac: int, bc: int = 0) -> str:
    return _NAME_OF[_from_each_corner(ab, ac, bc)]


def census(network: Network) -> dict[str, int]:
    """How many sets of three nodes are tied in each of the 16 ways."""
    n_nodes, found = network.n_nodes, Counter[str]()
    lone, mutual = lone_and_mutual(network.edges)
    ends = {OUT: lone[:, 0], IN: lone[:, 1], MUTUAL: mutual.ravel()}
    degree = {tie: np.bincount(nodes, minlength=n_nodes) for tie, nodes in ends.items()}
    for tie, own in degree.items():
        found[_name(tie, tie)] += int((own * (own - 1) // 2).sum())
    for one, other in combinations(degree, 2):
        found[_name(one, other)] += int((degree[one] * degree[other]).sum())
    for ties, count in np.ndenumerate(
        _triangles(lone, mutual, np.sum(list(degree.values()), axis=0))
    ):
        if count:
            found[_name(*ties)] += int(count)
            for corner in _from_each_corner(*ties):  # it was counted as open
                found[_name(*corner)] -= int(count)
    for name, pairs, kinds in (("012", lone, (OUT, IN)), ("102", mutual, (MUTUAL,))):
        seen = sum(n * sum(tie in kinds for tie in _TIES[own]) for own, n in found.items())
        found[name] = len(pairs) * (n_nodes - 2) - seen
    found["003"] = comb(n_nodes, 3) - found.total()
    return {name: found[name] for name in _TIES}


def _triangles(lone: Ints, mutual: Ints, degree: Ints) -> Ints:
    """By their three ties. Each tie is listed at its end of lower degree."""
    pairs, ties = np.concatenate([lone, mutual]), np.repeat([OUT, MUTUAL], [len(lone), len(mutual)])
    rank = np.argsort(np.argsort(degree, kind="stable"))[pairs]
    ties = np.where(rank[:, 0] < rank[:, 1], ties, np.take(_REVERSED, ties)).astype(np.uint8)
    low, high = rank.min(axis=1), rank.max(axis=1).astype(np.uint32)
    order, start = np.argsort(low), np.append(0, np.bincount(low, minlength=len(degree)).cumsum())
    lists = start, high[order], ties[order], np.zeros(len(degree), np.uint8)
    counts, node = np.zeros((4, 4, 4), np.int64), 0
    while node < len(degree):
        node = _count_by_ties(*lists, counts, node)
    counts[:, 0] = 0  # paths that no tie closes
    return counts


@helper
def _mark(start: Ints, ends: Ints, ties: Ints, marks: Ints, node: int, factor: int) -> None:
    for k in range(start[node], start[node + 1]):
        marks[ends[k]] = factor * ties[k]


@lean_kernel
def _count_by_ties(
    start: Ints, ends: Ints, ties: Ints, marks: Ints, counts: Ints, node: int
) -> int:
    """From `node` on, for about `_STEPS`. Returns the next node."""
    steps = 0
    while node < len(marks) and steps < _STEPS:
        _mark(start, ends, ties, marks, node, 1)
        for first in range(start[node], start[node + 1]):
            low, high = start[ends[first]], start[ends[first] + 1]
            for onward in range(low, high):
                counts[ties[first], marks[ends[onward]], ties[onward]] += 1
            steps += high - low
        _mark(start, ends, ties, marks, node, 0)
        node += 1
    return node
