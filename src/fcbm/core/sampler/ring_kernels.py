"""The search for close ties: a superset of them, in time linear in the nodes and the ties.

Nodes go into lists, one for each cell and class of weight, and each list into buckets by position
on the ring. A sender looks only at the window of each nearby list in which a bound on c p could
hold. The window is tested sixteen nodes at a time, in rough logs that never err against a tie.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints, record
from fcbm.base.intrinsics import lowest_bit, prefetch
from fcbm.base.jit import helper, lean_kernel, subroutine, unsigned, wide
from fcbm.base.random_kernels import hashed
from fcbm.base.vectors import (
    ROUGH_LOG_ERROR,
    WIDTH,
    at_least,
    filled,
    load,
    load_offsets,
    rough_log2,
    store,
)
from fcbm.core.sampler.tables import NEEDS_ROOM

HITS = 256  # vectors with a candidate that are gathered before any is looked into
NODES_PER_BUCKET = 2
LIGHTEST = 2.0**-100  # lighter nodes count as this, which a float32 can hold
CLASS_RATIO = 4.0  # of the weights at which classes begin; the mean weight is 1
NO_CELL = -1
_RING = 2**32
_ROUNDING = 0.01  # in log2: far more than float32 loses
_AHEAD = 16  # nodes between fetching one and using it

# A block's cell, position in half tiles, age group, and weight for each unit of x.
SITE = record(cell="i4", column="f4", row="f4", group="u4", scale="f8")
LIST = record(first="i8", size="i8", first_bucket="i8", n_buckets="i8", heaviest="f8")
# A cell that another one searches. z is at most 2^`log2_rate` w w' there, before age and distance.
# In a `mutual` pair of cells each searches the other, and only for lighter nodes than its sender.
NEIGHBOUR = record(log2_rate="f8", cell="i4", mutual="?")
HIT = record(sender="u4", first="u4", lanes="u4", vector="u4")


class Level(NamedTuple):
    """The pairs of one range of distance. It is the same for every network."""

    sites: Any
    lists: Any  # class k of cell c is list c × `n_classes` + k
    n_classes: int
    first_neighbour: Ints  # by cell
    neighbours: Any
    nearest: float  # squared, in half tiles, as is the next
    too_far: float
    half_beta: float
    row_affinity: Floats  # by group: its largest affinity, which the filter assumes of all
    shortfall: Floats  # by pair of groups: log2 of the true affinity over that


class RingTable(NamedTuple):
    """A level's nodes for one ring, by list and bucket. Each array has WIDTH spare entries."""

    bucket_start: Ints
    place: Ints
    angle: Ints  # the high half of the position on the ring
    weight: Floats  # float32, as are the next two
    column: Floats
    row: Floats
    group: Ints


@helper
def _weight(x: float, site: Any) -> float:
    return float(np.float32(max(x * site.scale, LIGHTEST)))


@helper
def _list_of(weight: float, site: Any, n_classes: int) -> int:
    index, bound = wide(site.cell) * n_classes, CLASS_RATIO
    for _ in range(n_classes - 1):
        index += weight >= bound
        bound *= CLASS_RATIO
    return index


@lean_kernel
def measure_lists(people: Any, sites: Any, n_classes: int, lists: Any) -> None:
    """Set each list's size and heaviest weight, both zero before."""
    for person in people:
        site = sites[person.block]
        if site.cell != NO_CELL:
            weight = _weight(person.x, site)
            own = lists[_list_of(weight, site, n_classes)]
            own.size += 1
            own.heaviest = max(own.heaviest, weight)


@helper
def _angle(key: Any, person: Any) -> int:
    return wide(hashed(key, wide(person.id)) >> np.uint64(32))


@helper
def _bucket(own: Any, angle: int) -> int:
    return unsigned(own.first_bucket + (angle * own.n_buckets >> 32))


@lean_kernel
def fill_table(people: Any, level: Level, key: Any, table: RingTable) -> None:
    """A counting sort by bucket. `bucket_start` comes in as zeros, with two to spare."""
    start, sites = table.bucket_start, level.sites
    for is_placing in range(2):
        for place in range(len(people)):
            site = sites[people[place].block]
            if site.cell == NO_CELL:
                continue
            own = level.lists[_list_of(_weight(people[place].x, site), site, level.n_classes)]
            bucket = _bucket(own, _angle(key, people[place]))
            if is_placing:
                table.place[start[bucket + 1]] = place
            start[bucket + 2 - is_placing] += 1
        for bucket in range(2, 0 if is_placing else len(start)):
            start[bucket] += start[bucket - 1]
    for k in range(len(table.place) - WIDTH):
        prefetch(people, table.place[k + _AHEAD])
        person = people[table.place[k]]
        site = sites[person.block]
        table.angle[k] = _angle(key, person)
        table.weight[k] = _weight(person.x, site)
        table.column[k] = site.column
        table.row[k] = site.row
        table.group[k] = site.group


@lean_kernel
def search(
    level: Level, table: RingTable, share: float, first_list: int, low: int, high: int,
    hits: Any, margins: Floats, pairs: Ints,
) -> int:  # fmt: skip
    """List in `pairs` the candidates of the senders from `low` to `high` of the table.

    Returns their number, or NEEDS_ROOM.
    """
    found = wide(0)
    for index in range(first_list, len(level.lists)):
        own = level.lists[index]
        if own.first >= high:
            break
        first, last = max(own.first, low), min(own.first + own.size, high)
        cell, own_class = divmod(index, level.n_classes)
        for neighbour in level.neighbours[
            level.first_neighbour[cell] : level.first_neighbour[cell + 1]
        ]:
            for other_class in range(own_class + 1 if neighbour.mutual else level.n_classes):
                target = level.lists[neighbour.cell * level.n_classes + other_class]
                if first < last and target.size and found != NEEDS_ROOM:
                    found = _search_list(
                        level, table, share, first, last, neighbour, target,
                        hits, margins, pairs, found,
                    )  # fmt: skip
    return found


@helper
def _window(starts: Ints, target: Any, angle: int, reach: int) -> tuple[int, int, int]:
    """The part of a list within `reach` of `angle`: a range, and the end of one from its start."""
    end = target.first + target.size
    before, after = (angle - reach) & (_RING - 1), (angle + reach) & (_RING - 1)
    low, high = wide(starts[_bucket(target, before)]), wide(starts[_bucket(target, after) + 1])
    if 2 * reach >= _RING:
        return target.first, end, target.first
    if before <= after:
        return low, high, target.first
    return low, end, min(high, low)


@subroutine
def _search_list(
    level: Level, table: RingTable, share: float, first: int, last: int, neighbour: Any,
    target: Any, hits: Any, margins: Floats, pairs: Ints, found: int,
) -> int:  # fmt: skip
    widest = share * _RING / 2  # of a window's two sides, at p = 1
    log2_widest = math.log2(widest) + neighbour.log2_rate + 2 * ROUGH_LOG_ERROR + _ROUNDING
    rate = 2**neighbour.log2_rate * max(level.nearest, 1.0) ** -level.half_beta
    n_hits = wide(0)
    for sender in range(np.uint64(first), np.uint64(last)):
        angle, weight = table.angle[sender], table.weight[sender]
        heaviest = min(weight, target.heaviest) if neighbour.mutual else target.heaviest
        pull = weight * level.row_affinity[table.group[sender]]
        reach = int(widest * min(rate * pull * heaviest * 2**_ROUNDING, 1.0)) + 2
        low, high, wrapped = _window(table.bucket_start, target, wide(angle), reach)
        while True:
            for k in range(low, high, WIDTH):
                across = load(table.column, k) - table.column[sender]
                up = load(table.row, k) - table.row[sender]
                squared = across * across + up * up
                weights = load(table.weight, k)
                # An angle's low half is unknown, so two may be nearer by one than they seem.
                apart = at_least(load_offsets(table.angle, k, angle) - 1, 0)
                margin = rough_log2(weights) + rough_log2(filled(pull)) + log2_widest
                margin = margin - rough_log2(apart)
                margin = margin - rough_log2(at_least(squared, 1)) * level.half_beta
                lanes = (margin > 0) & (weights <= heaviest)
                lanes &= (squared >= level.nearest) & (squared < level.too_far)
                lanes &= (1 << min(high - k, WIDTH)) - 1
                hit = hits[n_hits]
                hit.sender, hit.first, hit.lanes, hit.vector = sender, k, lanes, n_hits
                store(margins, n_hits * WIDTH, margin)
                n_hits += lanes != 0
                if n_hits == HITS:
                    found = _look_into(level, table, neighbour, hits, n_hits, margins, pairs, found)
                    n_hits = wide(0)
            if wrapped == target.first:
                break
            low, high, wrapped = target.first, wrapped, target.first
    return _look_into(level, table, neighbour, hits, n_hits, margins, pairs, found)


@subroutine
def _look_into(
    level: Level, table: RingTable, neighbour: Any, hits: Any, n_hits: int, margins: Floats,
    pairs: Ints, found: int,
) -> int:  # fmt: skip
    """List the lanes whose margin survives the true affinity. A round takes one from each hit."""
    if found == NEEDS_ROOM or found + n_hits * WIDTH >= len(pairs):
        return NEEDS_ROOM
    while n_hits:
        left = np.uint64(0)
        for n in range(n_hits):
            sender, first, lanes, vector = (
                hits[n].sender,
                hits[n].first,
                hits[n].lanes,
                hits[n].vector,
            )
            lane = lowest_bit(lanes)
            other = unsigned(first + lane)
            pairs[found, 0] = table.place[sender]
            pairs[found, 1] = table.place[other]
            shortfall = level.shortfall[table.group[sender], table.group[other]]
            is_lighter = (table.weight[other] < table.weight[sender]) | (other < sender)
            is_owned = is_lighter | (not neighbour.mutual)
            found += is_owned & (margins[unsigned(vector * WIDTH + lane)] + shortfall > 0)
            rest = hits[left]
            rest.sender, rest.first, rest.vector = sender, first, vector
            rest.lanes = lanes & (lanes - 1)
            left += np.uint64(rest.lanes != 0)
        n_hits = wide(left)
    return found
