"""Signs that a graph which was read as one kind of node has two."""

import re

import numpy as np

from fcbm.base.words import fold
from fcbm.errors import option, warn
from fcbm.graphs.network import Network, without_directions
from fcbm.graphs.partition import block_indices
from fcbm.graphs.two_mode import looks_two_mode
from fcbm.io.graphs.ends import name_one_kind
from fcbm.io.graphs.listing import Listing

_ID = "s?(?:id|no|nr|number|code|idx|index|name|title)?"
_NAMES_AN_ID = re.compile(r"(?i)^id[\W_]|(?:[\W_]|(?-i:(?<=[a-z])(?=[A-Z])))(?:id|no|nr|code|idx)$")
_PEOPLE = re.compile(
    f"(?:user|person|actor|author|member|customer|reader|student|director|participant){_ID}"
)
# What people are tied to, and are not themselves.
_THINGS = re.compile(
    "(?:item|movie|film|book|product|event|paper|article|publication|group|club|project|song|"
    f"track|artist|tag|page|venue|business|course|board|company|firm|place|repo|game){_ID}"
)


def warn_if_two_mode(source: object, listing: Listing, network: Network, has_roles: bool) -> None:
    """With `has_roles`, the user has called the two columns the source and the target."""
    remedy = f"If they are, say {option('two_mode', True)}."
    blocks = block_indices(network, "block")[0] if "block" in network.attributes else None
    has_loops = (listing.first == listing.second).any()
    edges = without_directions(network).edges
    if not has_loops and looks_two_mode(network.n_nodes, edges, blocks):
        warn(
            f"{source}: every tie joins one set of nodes to another, so these may be two kinds of "
            f"node, which can form no triangle. {remedy}",
            is_doubt=False,
        )
    elif listing.has_columns and not has_roles and _columns_differ(listing, blocks is not None):
        ends = " and ".join(map(repr, listing.end_names)) or "The two columns"
        warn(
            f"{source}: {ends} were read as one kind of node, so that an id in both is one node, "
            f"yet they look like two kinds. {remedy} If not, give {option('columns')} the roles "
            "source and target.",
            is_doubt=False,
        )


def _columns_differ(listing: Listing, has_blocks: bool) -> bool:
    names, first, second = listing.end_names, listing.first, listing.second
    if not len(first) or (names and name_one_kind(*names)):
        return False
    one, other = (np.bincount(ends, minlength=len(listing.labels)) for ends in (first, second))
    by_chance = float(one @ other) / len(first)  # the loops of ids that have nothing in common
    if all(any(kind.fullmatch(fold(name)) for name in names) for kind in (_PEOPLE, _THINGS)):
        return bool(by_chance) or not has_blocks
    # Each is named as the id of a kind, and the two kinds' numbers meet.
    kinds = {re.sub(f"^id|{_ID}$", "", fold(name)) for name in names if _NAMES_AN_ID.search(name)}
    if len(kinds - {""}) == 2 and by_chance and all(map(str.isdecimal, listing.labels)):
        return True
    # Two kinds that are each numbered from the start give loops by accident, and only so.
    loops = int(np.count_nonzero(first == second))
    accidental = by_chance / 4 <= loops <= 3 * by_chance + 2 if loops else 0 < by_chance < 3
    if len(first) < 20 or not accidental or not (loops or names):
        return False
    if not all(re.fullmatch("[0-9]{1,18}", label) for label in listing.labels):
        return False
    ids = np.array(listing.labels, np.int64)
    sides = ids[one > 0], ids[other > 0]
    fewer, more = sorted(map(len, sides))
    counted = all(side.min() <= 1 and len(side) >= 0.9 * side.max() for side in sides)
    is_tree = len(first) < len(ids)
    return counted and not is_tree and fewer < (0.95 if names and loops else 0.75) * more
