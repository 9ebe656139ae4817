"""What is yet to happen, in order of time: a radix heap (Ahuja, Mehlhorn, Orlin and Tarjan 1990).

An event's key is the bits of its day, which sort as days do. It waits in the bucket of the highest
digit in which that differs from the present. Opening a bucket moves its events to lower digits, so
each is moved a few times and never compared with another. Buckets are chains of small blocks.
"""

from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Entry, Ints, aligned, record
from fcbm.base.intrinsics import highest_bit, lowest_bit
from fcbm.base.jit import helper, unsigned, wide

EVENT = record(
    key="i8", allowed="f8", target="u4", case="u4", tie="u4", tries="u2", index="u1", kind="u1"
)
BUCKET = record(least="i8", size="u4", top="u4")  # `top` is its newest block
HEAD = record(now="i8", levels="i8", free="i8", fresh="i8", is_full="i8")
BLOCK = 16  # events
DIGIT, LEVELS = 6, 11  # bits, and digits in a key
NO_BLOCK = -1
_DIGITS = 1 << DIGIT


class Queue(NamedTuple):
    events: Array  # block 0 takes what there is no room for
    below: Ints  # by block: the next in its bucket, or among the free ones
    buckets: Array
    occupied: Ints  # by level, a bit for each bucket that has events
    head: Array  # of one entry; `levels` has a bit for each level that has events


def new_queue(events: int) -> Queue:
    blocks = events // BLOCK + 2 * LEVELS * _DIGITS
    return Queue(
        aligned(blocks * BLOCK, EVENT),
        np.empty(blocks, np.int32),
        np.empty(LEVELS * _DIGITS, BUCKET),
        np.zeros(LEVELS, np.int64),
        np.zeros(1, HEAD),
    )


@helper
def key_of(day: float) -> int:
    return wide(np.float64(day).view(np.int64))


@helper
def day_of(key: int) -> float:
    return float(np.int64(key).view(np.float64))


@helper
def clear(queue: Queue) -> None:
    head = queue.head[0]
    head.now, head.levels, head.free, head.fresh, head.is_full = 0, 0, NO_BLOCK, 1, False
    for level in range(LEVELS):
        queue.occupied[level] = 0


@helper
def _new_block(queue: Queue) -> int:
    head = queue.head[0]
    block = wide(head.free)
    if block != NO_BLOCK:
        head.free = queue.below[unsigned(block)]
    elif head.fresh < len(queue.below):
        block = wide(head.fresh)
        head.fresh += 1
    else:
        block, head.is_full = 0, True
    return block


@helper
def free_block(queue: Queue, block: int) -> None:
    queue.below[unsigned(block)] = queue.head[0].free
    queue.head[0].free = block


@helper
def push(queue: Queue, key: int) -> Entry:
    """A new event, for the caller to fill in. Its key is no earlier than the present."""
    head = queue.head[0]
    level = unsigned(highest_bit((key ^ head.now) | 1)) // unsigned(DIGIT)
    digit = key >> level * DIGIT & _DIGITS - 1
    bucket = queue.buckets[unsigned(level * _DIGITS + digit)]
    is_occupied = queue.occupied[level] >> digit & 1
    size = bucket.size * is_occupied
    bucket.least = min(bucket.least, key) if is_occupied else key
    queue.occupied[level] |= 1 << digit
    head.levels |= 1 << level
    if size % BLOCK == 0:
        block = _new_block(queue)
        queue.below[unsigned(block)] = bucket.top
        bucket.top = block
    bucket.size = size + 1
    event: Entry = queue.events[np.uint64(bucket.top * BLOCK + size % BLOCK)]
    event.key = key
    return event


@helper
def earliest(queue: Queue, level: int) -> Entry:
    """The first bucket of the lowest level that has events. The present moves up to its least."""
    bucket: Entry = queue.buckets[unsigned(level * _DIGITS + lowest_bit(queue.occupied[level]))]
    queue.head[0].now = bucket.least
    return bucket


@helper
def vacate(queue: Queue, level: int) -> None:
    """The earliest bucket no longer counts. Its blocks are the caller's to free."""
    queue.occupied[level] &= queue.occupied[level] - 1
    queue.head[0].levels &= ~(wide(queue.occupied[level] == 0) << level)


@helper
def take_last(queue: Queue, level: int, bucket: Entry) -> Entry:
    """Of the earliest bucket. The event must be read before the next push."""
    bucket.size -= 1
    block = wide(bucket.top)
    event: Entry = queue.events[np.uint64(block * BLOCK + bucket.size % BLOCK)]
    if bucket.size % BLOCK == 0:
        bucket.top = queue.below[unsigned(block)]
        free_block(queue, block)
    if not bucket.size:
        vacate(queue, level)
    return event
