"""Figures of one network. A figure that is not defined is None."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import TypeAlias

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.graphs.edges import are_returned
from fcbm.graphs.network import Network, without_directions

Figure: TypeAlias = float | Mapping[str, int] | None
Statistic: TypeAlias = Callable[[Network], Figure]

_STEPS = 2**26  # of a count between returns to Python


def triangles(network: Network) -> int:
    """The number of sets of three nodes that are all joined to each other."""
    from fcbm.graphs.statistics_kernels import count_triangles, point_upwards

    degrees = (network := without_directions(network)).degrees()
    start, ends = point_upwards(network.edges, degrees)
    marks = np.zeros(len(degrees), np.uint8)
    total = node = 0
    while node < len(degrees):
        found, node = count_triangles(start, ends, marks, node, _STEPS)
        total += found
    return total


def four_cycles(network: Network) -> int:
    """The number of closed paths through four different nodes, with or without chords."""
    from fcbm.graphs.statistics_kernels import count_four_cycles, list_neighbours

    network = without_directions(network)
    rank = np.empty(network.n_nodes, np.int32)
    rank[np.argsort(network.degrees(), kind="stable")] = np.arange(network.n_nodes)
    start, ends = list_neighbours(rank[network.edges], network.n_nodes)
    paths = np.zeros(network.n_nodes, np.int32)
    total = node = 0
    while node < network.n_nodes:
        found, node = count_four_cycles(start, ends, paths, node, _STEPS)
        total += found
    return total


def transitivity(network: Network) -> float | None:
    """The share of paths of two edges that a third edge closes. None without such paths."""
    return _transitivity(network, triangles(network))


def assortativity(network: Network) -> float | None:
    """Pearson's correlation of the degrees at the ends of an edge. None if all are equal.

    Of an arc they are its source's out-degree, and its target's in-degree.
    """
    if network.directed:
        return _correlation(
            network.degrees("out")[network.edges[:, 0]], network.degrees("in")[network.edges[:, 1]]
        )
    degrees = network.degrees().astype(float)
    used = degrees[degrees > 0]
    if not len(used) or used.min() == used.max():
        return None
    # A whole-number shift keeps the sums exact, so that the order of the edges does not matter.
    shifted = degrees - np.round((degrees * degrees).sum() / degrees.sum())
    ends, total = int(degrees.sum()), int((degrees * shifted).sum())
    squares = int((degrees * shifted * shifted).sum())
    products = 2 * int((shifted[network.edges[:, 0]] * shifted[network.edges[:, 1]]).sum())
    return (ends * products - total**2) / (ends * squares - total**2)


def _correlation(one: Ints, other: Ints) -> float | None:
    """From sums of whole numbers, so that the order of the arcs does not matter."""
    if not len(one) or not (np.ptp(one) and np.ptp(other)):
        return None
    x, y = ((values - round(values.mean())).astype(float) for values in (one, other))

    def covariance(a: Floats, b: Floats) -> int:
        return len(a) * int((a * b).sum()) - int(a.sum()) * int(b.sum())

    return covariance(x, y) / math.sqrt(covariance(x, x) * covariance(y, y))


def reciprocity(network: Network) -> float | None:
    """The share of arcs that are returned. None without any."""
    return float(are_returned(network.edges).mean()) if len(network.edges) else None


def triads(network: Network) -> dict[str, int]:
    """The sets of three nodes that are tied in each of the 16 ways."""
    from fcbm.graphs.triads import census

    return census(network)


BUILT_IN: dict[str, Statistic] = {
    "triangles": triangles,
    "transitivity": transitivity,
    "assortativity": assortativity,
    "four_cycles": four_cycles,
    "reciprocity": reciprocity,
    "triads": triads,
}
OF_ARCS = ("reciprocity", "triads")
# What a test reports unless it is told otherwise.
ONE_MODE = ("triangles", "transitivity", "assortativity")
TWO_MODE = ("four_cycles", "assortativity")
DIRECTED = ("reciprocity", "transitivity", "triads")


def measure(network: Network, names: Collection[str] = ONE_MODE) -> dict[str, Figure]:
    """Some built-in statistics, with at most one count of the triangles."""
    found: dict[str, Figure] = {}
    if "transitivity" in names:
        closed = triangles(network)
        found = {"triangles": closed, "transitivity": _transitivity(network, closed)}
    return {name: found[name] if name in found else BUILT_IN[name](network) for name in names}


def _transitivity(network: Network, closed: int) -> float | None:
    degrees = without_directions(network).degrees().astype(float)
    paths = float((degrees * (degrees - 1)).sum()) / 2
    return 3 * closed / paths if paths else None
