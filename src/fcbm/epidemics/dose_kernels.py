"""The dose that each tie must deliver, and how those that cannot are passed over.

A dose is exponential, and so above its quantile: a tie whose quantile is above all that it can
deliver needs no log. A lasting tie's quantile begins with a *lead* of seven bits. One hash has the
leads of eight ties, which are compared at once. A spell's quantile goes by its ends and its start,
so that it does not depend on which other spells are listed.
"""

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.intrinsics import prefetch
from fcbm.base.jit import helper, lean_kernel, unsigned, wide
from fcbm.base.random_kernels import hashed
from fcbm.epidemics.luck_kernels import DOSES, LEADS, of_layer, uniform
from fcbm.epidemics.queue_kernels import key_of
from fcbm.epidemics.tie_lists import TieLists

AT_ONCE = 32  # ties
_LEADS, _LAST_LEAD = 128, 127
# Unsigned, since the compiler may assume that signed numbers never overflow.
_EACH_BYTE = np.uint64(0x0101010101010101)
_GATHER = np.uint64(0x0102040810204080)  # moves the lowest bit of each byte to the highest byte


@helper
def may_deliver(lists: TieLists, key: int, first: int, most: float) -> int:
    """A bit for each of a case's ties from `first` on, unless its dose is surely above `most`."""
    if len(lists.start) or not most * _LEADS < _LAST_LEAD:
        return (1 << AT_ONCE) - 1
    limits, bits = np.uint64(_LEADS + int(max(most, 0.0) * _LEADS)) * _EACH_BYTE, 0
    for word in range(AT_ONCE // 8):
        leads = hashed(key, LEADS + (first >> 3) + word) & np.uint64(_LAST_LEAD) * _EACH_BYTE
        has_not_borrowed = (limits - leads) >> np.uint64(7) & _EACH_BYTE
        bits |= wide(has_not_borrowed * _GATHER >> np.uint64(56)) << 8 * word
    return bits


@helper
def _name_of_spell(layer: int, target: int, start: float) -> int:
    return wide(hashed(of_layer(DOSES, layer) + target, key_of(start)))


@helper
def name_of(lists: TieLists, layer: int, low: int, tie: int) -> int:
    """Which of a case's draws is that of the tie at `low + tie`."""
    if len(lists.start):
        place = np.uint64(low + tie)
        return _name_of_spell(layer, lists.other[place], lists.start[place])
    return DOSES + tie


@helper
def quantile_of(lists: TieLists, key: int, layer: int, low: int, tie: int) -> float:
    rest = uniform(key, name_of(lists, layer, low, tie))
    if len(lists.start):
        return rest
    lead = wide(hashed(key, LEADS + (tie >> 3))) >> 8 * (tie & 7) & _LAST_LEAD
    return (lead + rest) / _LEADS


@lean_kernel
def sift_spells(
    key: int, run: int, layer: int, top_rate: float, cases: Floats,
    pairs: Ints, start: Floats, end: Floats, side: int, passing: Ints,
) -> int:  # fmt: skip
    """List the spells whose first dose that `side` may deliver. Returns their number.

    `cases` has each person's period and factor. Without `start`, the ties last.
    """
    count, run_key = 0, hashed(key, run)
    for row in range(len(pairs)):
        prefetch(cases, 2 * wide(pairs[min(row + AT_ONCE, len(pairs) - 1), side]))
        source, target = unsigned(pairs[row, side]), pairs[row, 1 - side]
        period, factor = cases[source, 0], cases[source, 1]
        since, until = (start[row], min(end[row], period)) if len(start) else (0.0, period)
        quantile = uniform(hashed(run_key, source), _name_of_spell(layer, target, since))
        passing[np.uint64(count)] = row
        count += quantile < top_rate * factor * (until - since)
    return count
