"""From one figure for each date to periods that each have a count."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.errors import InputError, warn
from fcbm.io.counts.request import CountsRequest

SINCE_EVER = -(10**9)  # the first day of a cumulative count
_NEVER_NONE = 10  # where counts are typically so high, a day without any is not credible
_FEWEST_WEEKS = 5  # with counts, that chance would hardly put on one weekday
_NEIGHBOURS = 3  # on each side of a gap
_MOST_DROPPED = 0.25  # of the rows of a cumulative count
_REGULAR, _MONTH_SLACK = 0.6, 3  # a share of the steps; days


class Count(NamedTuple):
    first: int
    last: int
    value: float  # NaN if it is not known


def in_words(day: int, request: CountsRequest) -> str:
    return str(request.begin + timedelta(int(day))) if request.begin else f"day {day}"


def of_cumulative(request: CountsRequest, days: Ints, values: Floats) -> list[Count]:
    """Where it falls, the fewest rows are passed over that leave it rising."""
    kept = _longest_rise(values)
    if dropped := sorted(set(range(len(days))) - set(kept)):
        falls = np.flatnonzero(np.diff(values) < 0)
        finding = (
            f"{request.path}: the cumulative count falls, first from {values[falls[0]]:,.0f} to "
            f"{values[falls[0] + 1]:,.0f} on {in_words(days[falls[0] + 1], request)}."
        )
        if len(falls) > max(_MOST_DROPPED * np.count_nonzero(np.diff(values)), 2):
            raise InputError(
                f"{finding} It does so {len(falls):,} times, and seems to be none. Give "
                f"{request.option('counts', 'new')}, or {request.option('counts', 'current')}."
            )
        warn(
            f"{finding} That is taken for a correction, and the fewest rows are passed over that "
            f"leave it rising: {len(dropped):,}, from {in_words(days[dropped[0]], request)}.",
            is_doubt=False,
        )
    first = [SINCE_EVER, *(days[kept][:-1] + 1).tolist()]
    return list(map(Count, first, days[kept].tolist(), np.diff(values[kept], prepend=0).tolist()))


def _longest_rise(values: Floats) -> list[int]:
    """By patience sorting. Of equally long ones, it is that with the later, corrected figures."""
    ends: list[int] = []
    before = []
    for index, value in enumerate(values):
        length = bisect_right(ends, value, key=values.__getitem__)
        before.append(ends[length - 1] if length else -1)
        ends[length : length + 1] = [index]
    kept = ends[-1:]
    while before[kept[-1]] >= 0:
        kept.append(before[kept[-1]])
    return kept[::-1]


def without_padding(
    request: CountsRequest, days: Ints, values: Floats, end: str
) -> tuple[Ints, Floats, str]:
    """A file that has a row a day may put each week's count on its last, and none on the rest."""
    some = days[values > 0]
    if len(some) < _FEWEST_WEEKS or len(set(some % 7)) > 1 or len(set(days % 7)) < 7:
        return days, values, end
    warn(
        f"{request.path} has counts on one day of the week only, as on "
        f"{in_words(some[0], request)}. Each is read as that of a whole week.",
        is_doubt=False,
    )
    kept = days % 7 == some[0] % 7
    return days[kept], values[kept], end or "last"


def spaced(request: CountsRequest, days: Ints, end: str) -> tuple[Ints, Ints]:
    """The first and last days of new counts that have one date each, but may be a week apart."""
    steps = np.diff(days)
    step = int(steps.min(initial=2**31))
    is_next = steps <= step + (_MONTH_SLACK if step >= 28 else 0)
    if len(steps) < 2 or step == 1 or is_next.mean() < _REGULAR:
        return days, days
    if not end:
        end, name = "last", request.used.get("date")
        remedy = (
            f" Say so with {request.option('last', name)}, or give {request.option('first', name)}."
        )
        warn(
            f"{request.path} has a row every {step} days, and does not say whether a date begins "
            f"its period or ends it. It is read as the last day.{remedy if name else ''}",
            is_doubt=False,
        )
    lengths = np.where(is_next, steps, step)
    if end == "first":
        return days, days + np.append(lengths, lengths[-1]) - 1
    return days - np.append(step, lengths) + 1, days


def with_gaps_settled(request: CountsRequest, counts: list[Count]) -> list[Count]:
    """Days that have no row had none, and blank ones are not known.

    But an office that does not report every day counts the missed ones in its next row, and
    where counts are high a row that lacks was lost.
    """
    known = [count for count in counts if not math.isnan(count.value)]
    blanks = [count for count in counts if math.isnan(count.value)]
    daily = np.array([count.value / (count.last - count.first + 1) for count in known])
    gaps = [k for k in range(1, len(known)) if known[k].first > known[k - 1].last + 1]
    lengths = {k: known[k].last - known[k].first + 1 for k in gaps}
    usual = {k: lengths[k] * _level_around(daily, k) for k in gaps}
    high = [k for k in gaps if usual[k] >= _NEVER_NONE]
    alone, with_gap = (
        sum(usual[k] for k in high),
        sum(usual[k] * (known[k].last - known[k - 1].last) / lengths[k] for k in high),
    )
    if len(high) > 1 and sum(known[k].value for k in high) > math.sqrt(alone * with_gap):
        warn(
            f"{request.path} has days with no figure, as before "
            f"{in_words(known[high[0]].first, request)}. The rows that follow are so much higher "
            "that they are read as holding those days too.",
            is_doubt=False,
        )
        return [c._replace(first=known[k - 1].last + 1) if k else c for k, c in enumerate(known)]
    lost = set()
    for k in high:
        days = range(known[k - 1].last + 1, known[k].first)
        lost |= {day for day in days if not any(b.first <= day <= b.last for b in blanks)}
    if lost:
        warn(
            f"{request.path} has no row for {in_words(min(lost), request)}, among counts too high "
            f"for that to mean none. Such days are left out: {len(lost):,}.",
            is_doubt=False,
        )
    return sorted([*known, *(zero for zero in _absent(counts) if zero.first not in lost)])


def _level_around(daily: Floats, row: int) -> float:
    """The lower of the two sides' medians, without that row."""
    sides = daily[max(row - _NEIGHBOURS, 0) : row], daily[row + 1 :][:_NEIGHBOURS]
    return float(min(np.median(side) for side in sides if len(side)))


def _absent(counts: list[Count]) -> Iterator[Count]:
    """In periods as long as the row that follows."""
    for earlier, later in pairwise(counts):
        length = later.last - later.first + 1
        for first in range(earlier.last + 1, later.first, length):
            yield Count(first, min(first + length, later.first) - 1, 0.0)


def without_negatives(request: CountsRequest, counts: list[Count]) -> list[Count]:
    """A correction is taken from the periods just before it, which become one."""
    merged: list[Count] = []
    for count in counts:
        while count.value < 0 and merged and merged[-1].last + 1 == count.first:
            earlier = merged.pop()
            count = Count(earlier.first, count.last, earlier.value + count.value)
        if count.value >= 0:
            merged.append(count)
    if negative := [count for count in counts if count.value < 0]:
        warn(
            f"{request.path} has {negative[0].value:,.0f} new on "
            f"{in_words(negative[0].last, request)}. Such corrections are taken from the days just "
            f"before: {len(negative):,}.",
            is_doubt=False,
        )
    return merged
