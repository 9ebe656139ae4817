"""A listing's records as the edges or the arcs of a simple graph, each with its weight."""

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.graphs.edges import merged
from fcbm.io.graphs.listing import Listing

_ROUNDING = 1e-9  # by which the two halves of a computed matrix may differ


def simplified(listing: Listing, directed: bool) -> tuple[Ints, Floats | None]:
    first, second, weights = listing.first, listing.second, listing.weights
    back = turned(listing) if directed else np.zeros(len(first), bool)
    if weights is not None and listing.lists_both_ends and is_mirrored(listing):
        weights = np.where(back | (not directed), weights / 2, weights)  # each would count twice
    if back.any():
        first, second = np.append(first, second[back]), np.append(second, first[back])
        weights = None if weights is None else np.append(weights, weights[back])
    return merged(first, second, directed, weights)


def turned(listing: Listing) -> Bools:
    """The records that also stand for the opposite arc."""
    if listing.both_ways is None:
        return np.zeros(len(listing.first), bool)
    return np.asarray(listing.both_ways & (listing.first != listing.second))


def is_mirrored(listing: Listing) -> bool:
    """Whether every pair is listed both ways, and with the same weight."""
    first, second = listing.first, listing.second
    (up, rising), (down, falling) = (
        merged(first[way], second[way], False, None if (w := listing.weights) is None else w[way])
        for way in (first < second, first > second)
    )
    if not len(up) or not np.array_equal(up, down):
        return False
    return rising is None or falling is None or np.allclose(rising, falling, _ROUNDING, 0)
