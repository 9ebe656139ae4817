"""With no reinfection, the days of infection are shortest paths: Dijkstra's algorithm."""

import math
from typing import Any, NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, record
from fcbm.base.intrinsics import select
from fcbm.base.jit import helper, lean_kernel, unsigned, wide

EVENT = record(day="f8", person="i8")
_FAN = 4  # children of each entry of the heap: they fill one cache line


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
def infect(people: Any, arcs: Any, rates: Rates, last_day: float, heap: Any, size: int) -> None:
    """Take infections off the heap. A person's `day` is the earliest offer so far."""
    while size:
        day, source = heap[0].day, heap[0].person
        person = people[source]
        size -= 1
        _pop(heap, size)
        if day > person.day:
            continue
        onset = day + person.latent
        for k in range(person.first_arc, people[source + 1].first_arc):
            arc = arcs[k]
            target = people[arc.target]
            if target.day <= onset:
                continue
            begin, end = max(onset, arc.start), min(onset + person.infectious, last_day, arc.end)
            offer = _delivered(rates, wide(arc.layer), float(arc.dose), begin, end)
            if offer < min(end, target.day):
                target.day, target.layer = offer, arc.layer
                _push(heap, size, offer, wide(arc.target))
                size += 1
