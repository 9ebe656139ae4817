"""With no reinfection, the days of infection are shortest paths: Dijkstra's algorithm."""

import math
from typing import Any, NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints, record
from fcbm.base.intrinsics import prefetch, select
from fcbm.base.jit import helper, lean_kernel, unsigned, wide

EVENT = record(day="f8", person="i8")
_FAN = 4  # children of each entry of the heap: they fill one cache line


class Arcs(NamedTuple):
    people: Any
    arcs: Any
    spans: Any  # by arc; empty where ties last
    are_relative: bool  # spans count from the day on which their source becomes infectious


class Rates(NamedTuple):
    """`rate[layer, k]` holds until the day `until[k]`. The last of those is infinite."""

    rate: Floats
    until: Floats


@helper
def _push(heap: Any, size: int, day: float, person: int) -> None:
    place = size
    while place and heap[unsigned((place - 1) // _FAN)].day > day:
        parent = heap[unsigned((place - 1) // _FAN)]
        heap[place].day, heap[place].person = parent.day, parent.person
        place = (place - 1) // _FAN
    heap[place].day, heap[place].person = day, person


@helper
def _pop(heap: Any, size: int) -> None:
    """Drop the first of `size` + 1 entries. Those beyond the end have an infinite day."""
    day, person = heap[size].day, heap[size].person
    heap[size].day = math.inf
    place, first = np.uint64(0), np.uint64(1)
    while first < size:
        one = first + np.uint64(heap[first + np.uint64(1)].day < heap[first].day)
        first += np.uint64(2)
        other = first + np.uint64(heap[first + np.uint64(1)].day < heap[first].day)
        child = select(heap[other].day < heap[one].day, other, one)
        if heap[child].day >= day:
            break
        heap[place].day, heap[place].person = heap[child].day, heap[child].person
        place, first = child, child * np.uint64(_FAN) + np.uint64(1)
    if size:
        heap[place].day, heap[place].person = day, person


@helper
def _delivered(rates: Rates, layer: int, dose: float, begin: float, end: float) -> float:
    """The day by which the rate, from `begin` on, adds up to `dose`; else `end` or later."""
    piece = 0
    while rates.until[piece] <= begin:
        piece += 1
    while True:
        rate, until = rates.rate[layer, piece], rates.until[piece]
        day = begin + dose / rate if rate else math.inf
        if day < until or until >= end:
            return float(day)
        dose = max(dose - rate * (until - begin), 0.0)
        begin = until
        piece += 1


@lean_kernel
def infect(
    drawn: Arcs, rates: Rates, last_day: float, heap: Any, size: int,
    order: Ints, infected: int, most: int,
) -> tuple[int, int]:  # fmt: skip
    """Take infections off the heap into `order`, until there are `most` or the heap is too small.

    A person's `day` is the earliest offer so far. Returns the new `size` and `infected`.
    """
    people, arcs, spans, are_relative = drawn
    while size and infected < most:
        day, source = heap[0].day, heap[0].person
        person = people[source]
        first, last = person.first_arc, people[source + 1].first_arc
        if size + last - first + _FAN >= len(heap):
            break
        is_outdated = day > person.day
        for k in range(first, first if is_outdated else last):
            prefetch(people, arcs[k].target)
        size -= 1
        _pop(heap, size)
        _fetch_next(people, arcs, heap, size)
        if is_outdated:
            continue
        order[infected] = source
        infected += 1
        onset = day + person.latent
        for k in range(first, last):
            arc = arcs[k]
            target = people[arc.target]
            if target.day <= onset:
                continue
            begin, end = onset, min(onset + person.infectious, last_day)
            if len(spans):
                origin = onset if are_relative else 0.0
                begin, end = max(begin, origin + spans[k].start), min(end, origin + spans[k].end)
            offer = _delivered(rates, wide(arc.layer), float(arc.dose), begin, end)
            if offer < min(end, target.day):
                target.day, target.infector, target.layer = offer, source, arc.layer
                _push(heap, size, offer, wide(arc.target))
                size += 1
    return size, infected


@helper
def _fetch_next(people: Any, arcs: Any, heap: Any, size: int) -> None:
    """The next source's arcs, and the people who may come after it."""
    if size > _FAN:
        prefetch(arcs, people[heap[0].person].first_arc)
        for child in range(1, _FAN + 1):
            prefetch(people, heap[child].person)


@lean_kernel
def write_infections(
    people: Any, order: Ints, day: Floats, infector: Ints, layer: Ints, ends: Ints
) -> None:
    """`ends` gets a row of the days on which each latent period ends, and one of the recoveries."""
    for k in range(len(order)):
        prefetch(people, order[min(k + 16, len(order) - 1)])
        person = people[unsigned(order[k])]
        day[k], infector[k], layer[k] = person.day, person.infector, person.layer
        ends[0, k] = math.ceil(person.day + person.latent)
        ends[1, k] = math.ceil(person.day + person.latent + person.infectious)
