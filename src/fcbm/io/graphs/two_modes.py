"""Two kinds of node: which side each is on, and the blocks that keep the sides apart."""

from collections import Counter
from dataclasses import replace

import numpy as np

from fcbm.base.arrays import Bools, Ints
from fcbm.errors import InputError, option, warn
from fcbm.graphs.edges import simple_edges
from fcbm.graphs.partition import label_text
from fcbm.graphs.two_mode import looks_two_mode, two_sides
from fcbm.io.graphs.listing import Listing

SIDE = "side"
_OWN_SIDE = "original_side"


def in_two_modes(listing: Listing, source: object) -> Listing:
    """The listing of a graph that its user says has two kinds of node."""
    if listing.two_mode:
        return listing
    first, second = listing.first, listing.second
    every = np.arange(len(listing.labels))
    if not listing.declares_nodes and not _lists_either_way(listing):
        return apart(listing, np.unique(first), np.unique(second))
    mirrored = is_symmetric(listing) and not (first == second).any()
    is_bare = listing.bare_matrix and listing.directed is None
    if is_bare and _one_way(listing) is None and not mirrored:
        return apart(listing, every, every)
    return with_sides(listing, _sides(listing, source))


def apart(listing: Listing, left: Ints, right: Ints, *, marked: bool = False) -> Listing:
    """With the first ends, among the sorted `left`, as other nodes than the second ends."""
    labels = [[listing.labels[node] for node in side.tolist()] for side in (left, right)]
    first, second = np.searchsorted(left, listing.first), np.searchsorted(right, listing.second)
    return side_by_side(replace(listing, first=first, second=second), *labels, marked=marked)


def side_by_side(
    listing: Listing, left: list[str], right: list[str], *, marked: bool = False
) -> Listing:
    """For a listing whose first ends index `left`, and whose second ends index `right`."""
    if marked or not set(left).isdisjoint(right):
        left, right = [f"L{label}" for label in left], [f"R{label}" for label in right]
    joined = replace(listing, labels=left + right, second=listing.second + len(left), attributes={})
    return with_sides(joined, np.arange(len(joined.labels)) >= len(left))


def with_sides(listing: Listing, on_right: Bools) -> Listing:
    attributes = {_OWN_SIDE if k == SIDE else k: v for k, v in listing.attributes.items()}
    attributes[SIDE] = np.where(on_right, "R", "L").tolist()
    return replace(listing, attributes=attributes, two_mode=True)


def _lists_either_way(listing: Listing) -> bool:
    """Whether the sides are plain from the ties, though either may come first in a row."""
    first, second = listing.first, listing.second
    if _one_way(listing) is not None or (first == second).any():
        return False
    n_nodes, edges = len(listing.labels), simple_edges(first, second)
    if is_symmetric(listing):
        return two_sides(n_nodes, edges)[0] is not None
    return looks_two_mode(n_nodes, edges)


def is_symmetric(listing: Listing) -> bool:
    first, second = listing.first, listing.second
    up, down = (simple_edges(first[way], second[way]) for way in (first < second, first > second))
    return listing.directed is False or np.array_equal(up, down)


def _one_way(listing: Listing) -> Bools | None:
    """The second ends, if none of them is also a first end."""
    on_right = np.zeros(len(listing.labels), bool)
    on_right[listing.second] = True
    return None if on_right[listing.first].any() else on_right


def _sides(listing: Listing, source: object) -> Bools:
    """From an attribute that every tie crosses, as networkx's `bipartite`, or from the ties."""
    first, second = listing.first, listing.second
    for values in listing.attributes.values():
        texts = list(map(label_text, values))
        if len(set(texts)) == 2:
            on_right = np.array(texts) == max(texts)
            if (on_right[first] != on_right[second]).all():
                return np.asarray(on_right)
    n_nodes, edges = len(listing.labels), simple_edges(first, second)
    sides, components = two_sides(n_nodes, edges)
    if sides is None or (first == second).any():
        cause = "a cycle of odd length, such as a triangle"
        if sides is not None:
            cause = f"a tie from {listing.labels[first[first == second][0]]!r} to itself"
        raise InputError(
            f"{source} has {cause}, so its nodes cannot be of two kinds with every tie between "
            f"the kinds. Leave out {option('two_mode', True)}."
        )
    one_way = _one_way(listing)
    if one_way is not None and listing.directed:
        return one_way
    if (parts := components - n_nodes + len(np.unique(edges))) > 1:
        warn(
            f"{source} does not say which nodes are of one kind, and it falls into {parts:,} "
            "parts, so their sides were matched by the order in the file. To settle it, give the "
            "nodes an attribute with one value for each kind."
        )
    return sides if one_way is None else one_way


def sides_of_all(
    sides: list[object], labels: list[str], blocks: list[object] | None
) -> list[object]:
    """With the nodes that only a block file names: by their L or R, or else by their block."""
    known = [side for side in sides if side is not None]
    if blocks is None or len(known) == len(sides):
        return sides
    marked = all(label[:1] == side for label, side in zip(labels, known, strict=False))
    usual = dict(pair for pair, _ in Counter(zip(blocks, known, strict=False)).most_common()[::-1])
    return known + [
        label[0] if marked and label[0] in "LR" else usual.get(block, "L")
        for label, block in zip(labels[len(known) :], blocks[len(known) :], strict=True)
    ]


def one_sided_blocks(sides: list[object], blocks: list[object] | None) -> list[object]:
    """The blocks as they are if none holds both kinds, and otherwise each split by side."""
    if blocks is None:
        return list(sides)
    pairs = list(zip(sides, map(label_text, blocks), strict=True))
    if len(set(pairs)) == len({block for _, block in pairs}):
        return blocks
    return [f"{side}:{block}" for side, block in pairs]
