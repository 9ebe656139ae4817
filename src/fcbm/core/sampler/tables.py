"""The records that the sampler's kernels share. Unsigned indices spare numba a test of sign."""

from typing import Any, NamedTuple

from fcbm.base.arrays import Floats, Ints, record

BATCH = 512  # proposals that go through each pass together
IN_CELL = -1  # in place of a destination's block
NEEDS_ROOM = -1  # in place of a count of edges
CERTAIN_ODDS = 1e100  # z / (1 + z) is 1 here, and NaN at infinity
LARGEST_PROPOSED = 0.5  # pairs with larger odds are drawn directly

# One slot of a block's alias table. `stay` has the chance to stay in its high bits, and a
# biased jump to the alias in the rest. Both nodes' labels are here, to save a second cache miss.
SLOT = record(stay="u8", own="i4", other="i4")
# Where a node's proposals go: `size` slots from `first` on, whose nodes' places begin at `place`.
# A cell's nodes have stand-in places, after all real ones. Proposals whose draw is above `doubt`
# are kept without a closer look.
DESTINATION = record(stay="u8", doubt="u8", other="u4", first="u4", size="u4", place="u4")
# A destination's y, Σx, and odds at the top of the present band of nodes. A cell has its least
# squared distance, its most weight per person, and the share of its rate that all its blocks reach.
RATE = record(y="f8", log_y="f8", mass="f8", odds="f8", sure="f8", gap="f8", most="f8", block="i8")
# `opens` counts the senders whose proposals start here, and is 0 between batches. Only a doubted
# proposal to a cell has a `leaf`, and the draw that it is judged by, its `luck`.
PROPOSAL = record(
    fraction="u8",
    luck="u8",
    **dict.fromkeys(("slot", "place", "destination", "leaf"), "u4"),
    opens="u2",
    doubted="?",
    lost="?",
)
# A proposal whose pair its sender owns. `key` is i << 32 | j, and `target` a label or THINNED_OUT.
CANDIDATE = record(key="i8", target="i4", proposal="u4")
THINNED_OUT = -1
# A square of the map, with the box around its tiles. The cells inside it follow it, up to `after`.
CELL = record(
    **dict.fromkeys(("first_block", "end_block", "left", "right", "bottom", "top", "after"), "i4"),
    is_tile="?",
)
STRAND = record(group="u8", peak="f8")  # with the largest weight / Σx of its blocks
RUN = record(first="u4", size="u4", least="f8", most="f8")  # of slots, and their weights per person
LEAF = record(first="u4", block="u4", column="i4", row="i4", per_person="f8")  # a block's slots


class Senders(NamedTuple):
    """The nodes whose edges one call draws: a run of the sorted order, from the place `low` on.

    Their x may be scaled, so long as it still falls within each block.
    """

    low: int
    label: Ints  # what stands for each in the edges
    log_x: Floats
    x: Floats
    clipped: bool  # p = min(1, z), in place of z / (1 + z)
    to_all: bool  # a sender owns its pairs with every node, and not only with later ones


class Nodes(NamedTuple):
    """All nodes, in sorted order."""

    label: Ints
    log_x: Floats
    x: Floats  # may be empty
    slots: Any  # block by block, in the order that `Cells` gives
    jump_mask: Any  # the low bits of a slot's `stay`


class BlockRows(NamedTuple):
    """Each block's nodes, and the listed pairs that it sends to."""

    start: Ints
    row_start: Ints
    partner: Ints
    y: Floats
    log_y: Floats


class FarPairs(NamedTuple):
    ceiling: float  # of the odds of far pairs; 0 where there are none
    first_order: bool  # y is K for shares, as the sparse method has it
    shares: Floats


class Cells(NamedTuple):
    """`cells.py` explains these."""

    first_slot: Ints  # by block
    tree: Any
    strands: Any
    runs: Any  # by cell and strand
    leaves: Any  # in the order of the slots, and one more that closes the last
    guide: Ints  # by slot >> `guide_shift`: a leaf to search on from
    guide_shift: int


class Choices(NamedTuple):
    """Scratch for the destinations of one block."""

    destinations: Any
    rates: Any
    chance: Floats  # for building their alias table, as are the next two
    other: Ints
    queue: Ints  # afterwards, the destinations that are drawn directly


class Batch(NamedTuple):
    """Scratch for the passes over one batch."""

    proposals: Any
    fetched: Any  # each proposal's slot
    candidates: Any
    doubted: Ints  # those of either that need a closer look
    seen: Ints  # a hash table of keys
    edges: Ints  # flat; the result
