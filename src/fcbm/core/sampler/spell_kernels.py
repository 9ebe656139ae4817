"""The ties that are not close: which of them are there at first, and how they come and go.

Such a pair has the odds o = (1 - c) p / (1 - p). Its tie ends at the rate 1 / D, and begins at the
rate o / D (Zhang, Moore and Newman 2017). Its draws come from a hash of the pair, so they do not
depend on how the work is split.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.base.intrinsics import prefetch
from fcbm.base.jit import helper, lean_kernel, unsigned
from fcbm.base.random_kernels import GOLDEN, as_uniform, hashed
from fcbm.core.sampler.pair_kernels import Ring, is_close, true_odds
from fcbm.core.sampler.tables import NEEDS_ROOM

NO_PAIR = -1
_AHEAD = 16  # pairs between fetching a place in the hash table and using it


class Spells(NamedTuple):
    """Row k is a tie from day `start[k]` until day `end[k]`. Days are float32."""

    edges: Ints
    start: Floats
    end: Floats


class Born(NamedTuple):
    """Pairs, sender first, their loose odds, and when their ties first begin, in units of D."""

    pairs: Ints
    loose: Floats
    time: Floats

    def first(self, count: int) -> "Born":
        return Born(self.pairs[:count], self.loose[:count], self.time[:count])


@helper
def pair_key(i: int, j: int) -> int:
    return int(np.int64(i) << 32 | np.int64(j))


@helper
def _uniform(seed: Any, count: int) -> float:
    return as_uniform(hashed(seed, count))


@helper
def _of_pair(values: Floats, n: int) -> float:
    """There is a value for each n, or one for all."""
    return float(values[min(n, len(values) - 1)])


@lean_kernel
def keep_loose(ring: Ring, key: Any, pairs: Ints, z: Floats) -> int:
    """Move to the front the offered pairs that are loose ties, with their loose odds in `z`.

    The exact method offers each at its own chance. The sparse one offers it at p, which is more.
    """
    kept = 0
    for n in range(len(pairs)):
        i, j = pairs[n, 0], pairs[n, 1]
        odds = true_odds(z[n], ring.clipped)
        loose = (1 - ring.share) * odds
        is_tie = not is_close(ring, i, j, odds)
        if ring.clipped:
            is_tie &= _uniform(key, pair_key(i, j)) * min(z[n], 1.0) <= loose / (1 + loose)
        pairs[kept, 0], pairs[kept, 1], z[kept] = i, j, loose
        kept += is_tie
    return kept


@lean_kernel
def keep_born(
    ring: Ring, key: Any, pairs: Ints, z: Floats, scale: Floats, window: Floats,
    from_any_state: bool, wait: Floats,
) -> int:  # fmt: skip
    """Move to the front the offered pairs whose loose tie begins within `window`.

    It is absent at first, or if `from_any_state` there already with its usual chance. Each pair was
    offered with the chance min(1, `scale` z). `z` gets the loose odds, and `wait` the time until
    the tie begins. Times are in units of D.
    """
    kept = 0
    for n in range(len(pairs)):
        i, j = pairs[n, 0], pairs[n, 1]
        odds = true_odds(z[n], ring.clipped)
        loose = (1 - ring.share) * odds
        # Given the offer, this is uniform below its chance, and so holds all waits that count.
        quantile = _uniform(key, pair_key(i, j)) * min(_of_pair(scale, n) * z[n], 1.0)
        if from_any_state:  # the chance loose / (1 + loose) of no wait comes first
            quantile = max(quantile - loose * (1 - quantile), 0.0)
        wait[kept] = _minus_log1p(quantile) / loose
        is_born = (wait[kept] < _of_pair(window, n)) & (i != j)
        is_born &= not is_close(ring, i, j, odds)
        pairs[kept, 0], pairs[kept, 1], z[kept] = i, j, loose
        kept += is_born
    return kept


@helper
def _minus_log1p(u: float) -> float:
    """-ln(1 - u). Nearly every u is so small that four terms are exact to rounding."""
    if u < 1e-4:
        return u * (1 + u * (1 / 2 + u * (1 / 3 + u / 4)))
    return -math.log1p(-u)


@helper
def _first_place(seen: Ints, pair: int) -> int:
    return unsigned((np.uint64(pair) * GOLDEN >> np.uint64(32)) & np.uint64(len(seen) - 1))


@lean_kernel
def keep_unseen(seen: Ints, remember: bool, born: Born, may_recur: Bools) -> int:
    """Move to the front the pairs that `seen` lacks. It is a hash table of 2^k places."""
    pairs, loose, time = born
    kept = 0
    for n in range(len(pairs)):
        is_new, coming = True, min(n + _AHEAD, len(pairs) - 1)
        if may_recur[n]:
            prefetch(seen, _first_place(seen, pair_key(pairs[coming, 0], pairs[coming, 1])))
            pair = pair_key(pairs[n, 0], pairs[n, 1])
            place = _first_place(seen, pair)
            while seen[place] != NO_PAIR and seen[place] != pair:
                place = unsigned((place + 1) & (len(seen) - 1))
            is_new = seen[place] != pair
            if remember:
                seen[place] = pair
        pairs[kept, 0], pairs[kept, 1] = pairs[n, 0], pairs[n, 1]
        loose[kept], time[kept] = loose[n], time[n]
        kept += is_new
    return kept


@lean_kernel
def write_spells(
    key: Any, ever: Born, tie_days: float, days: Floats, out: Spells, made: int
) -> int:
    """Follow each pair from its first birth to the last day: its sender's, or that of all.

    Writes from row `made` on. Returns the new number of rows, or NEEDS_ROOM.
    """
    pairs, loose, born = ever
    for n in range(len(pairs)):
        one, other = pairs[n, 0], pairs[n, 1]
        seed, draws = hashed(key, pair_key(one, other)), 0
        last_day = _of_pair(days, one)
        start = now = born[n] * tie_days
        while now < last_day:
            if made == len(out.start):
                return NEEDS_ROOM
            end = now - tie_days * math.log(1 - _uniform(seed, draws))
            quantile = _uniform(seed, draws + 1)
            draws += 2
            now = math.inf
            if quantile * tie_days < loose[n] * (last_day - end):  # or it cannot be back in time
                now = end - tie_days * math.log1p(-quantile) / loose[n]
            if now < last_day and np.float32(now) == np.float32(end):  # a gap too short to store
                continue
            out.edges[made, 0], out.edges[made, 1] = one, other
            out.start[made] = start
            out.end[made] = end if end < last_day else math.inf
            made += out.start[made] < out.end[made]
            start = now
    return made
