"""One generation of lineages: cases that each remember their last few ancestors and their kin.

A case weighs as much as those whom it can expect to infect, and passes its line on to one of them.
That child's siblings are then drawn as they would be, given that it was infected. People count by
their `worth`, which is their number of ties, or 0 while they are remembered. All this finds the
same growth as following every child would, with less noise, and at any rate however low.
"""

import math
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.jit import helper, lean_kernel, subroutine, wide
from fcbm.base.random_kernels import as_uniform, hashed
from fcbm.epidemics.tie_lists import TieLists

ANCESTORS = 4  # that a case remembers, each with the others whom they infected
MOST_WEIGHED = 64  # of a case's ties; a hub's are taken at even steps
_MOST_TRIED = 512  # ties that might give a sibling; more than that could not be remembered
_FIRST_TIE, _CHILD, _SIBLINGS = range(3)  # a case's draws; the siblings' go on from there


class Lineages(NamedTuple):
    """The latest case of each."""

    person: Ints
    period: Floats  # the days for which they are infectious
    share: Floats  # 1 / n for a case that n of its infector's ties infected, so it counts once
    known: Ints  # a row of the people whom the case remembers, the latest first
    known_until: Ints  # where each ancestor's part of that row ends


class Exposure(NamedTuple):
    lists: TieLists
    rates: Floats  # by layer
    top_rate: float
    worth: Floats  # by person
    saved: Floats  # scratch, as is the next
    sums: Floats


@helper
def _dose(exposure: Exposure, tie: int, period: float) -> float:
    """The tie infects with the chance 1 - e^-dose."""
    lists, days = exposure.lists, period
    if len(lists.start):
        days = max(min(period, lists.end[tie]) - lists.start[tie], 0.0)
    return float(exposure.rates[lists.layer[tie]] * days)


@helper
def _n_ties(lists: TieLists, person: int) -> int:
    return wide(lists.first[person + 1] - lists.first[person])


@helper
def _remember(exposure: Exposure, lineages: Lineages, case: int) -> None:
    worth, saved = exposure.worth, exposure.saved
    for k in range(lineages.known_until[case, ANCESTORS - 1]):
        saved[k] = worth[lineages.known[case, k]]
        worth[lineages.known[case, k]] = 0


@helper
def _forget(exposure: Exposure, lineages: Lineages, case: int) -> None:
    """Backwards, since someone may be remembered twice."""
    worth, saved = exposure.worth, exposure.saved
    for k in range(lineages.known_until[case, ANCESTORS - 1] - 1, -1, -1):
        worth[lineages.known[case, k]] = saved[k]


@subroutine
def _add_up_chances(
    exposure: Exposure, person: int, period: float, key: int
) -> tuple[int, int, int]:
    """Fill `sums` with the running sum of chance × worth, over every `step`-th tie from `first` on.

    Returns `first`, `step` and the number of sums.
    """
    lists, sums = exposure.lists, exposure.sums
    low, high = lists.first[person], lists.first[person + 1]
    step = max(math.ceil((high - low) / MOST_WEIGHED), 1)
    first = low + int(step * as_uniform(hashed(key, _FIRST_TIE)))
    count, total, last_dose, chance = 0, 0.0, 0.0, 0.0
    for tie in range(first, high, step):
        dose = _dose(exposure, tie, period)
        if dose != last_dose:  # a layer's ties lie together
            last_dose, chance = dose, -math.expm1(-dose)
        if lists.other[tie] != person:
            total += chance * exposure.worth[lists.other[tie]]
        sums[count] = total
        count += 1
    return first, step, count


@lean_kernel
def weigh(exposure: Exposure, lineages: Lineages, key: int, weights: Floats) -> None:
    """The worth of those whom each case can expect to infect, over its own."""
    for case in range(len(weights)):
        person, period = wide(lineages.person[case]), lineages.period[case]
        _remember(exposure, lineages, case)
        _, step, count = _add_up_chances(exposure, person, period, hashed(key, case))
        _forget(exposure, lineages, case)
        children = step * exposure.sums[count - 1] if count else 0.0
        weights[case] = lineages.share[case] * children / max(_n_ties(exposure.lists, person), 1)


@helper
def _draw_siblings(
    exposure: Exposure, person: int, period: float, child_tie: int, key: int, known: Ints
) -> tuple[int, int]:
    """List the infector and its other children in `known`, as far as there is room.

    Returns their number, and that of the ties which infected the child.
    """
    lists, top_dose = exposure.lists, exposure.top_rate * period
    top_chance = -math.expm1(-top_dose)
    known[0] = person
    size, hits, place = 1, 1, lists.first[person] - 1.0
    for tried in range(_MOST_TRIED):
        # Skip to the next tie that would infect at the top dose, and then see if its own does.
        draws = _SIBLINGS + 2 * tried
        place += 1 + np.floor(-math.log1p(-as_uniform(hashed(key, draws))) / top_dose)
        if not place < lists.first[person + 1]:
            break
        tie = int(place)
        other, chance = lists.other[tie], -math.expm1(-_dose(exposure, tie, period))
        if tie == child_tie or as_uniform(hashed(key, draws + 1)) * top_chance >= chance:
            continue
        if other == lists.other[child_tie]:
            hits += 1
        elif exposure.worth[other] and size < len(known):
            known[size] = other
            size += 1
    return size, hits


@helper
def _inherit(parents: Lineages, parent: int, children: Lineages, child: int, size: int) -> None:
    """After the `size` people of its own generation, a child knows all but its parent's oldest."""
    room = children.known.shape[1]
    children.known_until[child, 0] = size
    for ancestor in range(1, ANCESTORS):
        until = size + parents.known_until[parent, ancestor - 1]
        children.known_until[child, ancestor] = min(until, room)
    for k in range(size, children.known_until[child, ANCESTORS - 1]):
        children.known[child, k] = parents.known[parent, k - size]


@lean_kernel
def pass_on(
    exposure: Exposure, parents: Lineages, key: int, parent_of: Ints, children: Lineages
) -> None:
    """Fill in all of `children` but their periods. `key` is the one that `weigh` had."""
    for child in range(len(parent_of)):
        parent, own_key = parent_of[child], hashed(key, len(parent_of) + child)
        person, period = wide(parents.person[parent]), parents.period[parent]
        _remember(exposure, parents, parent)
        tie, step, count = _add_up_chances(exposure, person, period, hashed(key, parent))
        chosen = as_uniform(hashed(own_key, _CHILD)) * exposure.sums[count - 1]
        for k in range(count - 1):
            if exposure.sums[k] <= chosen:
                tie += step
        size, hits = _draw_siblings(exposure, person, period, tie, own_key, children.known[child])
        _forget(exposure, parents, parent)
        children.person[child] = exposure.lists.other[tie]
        children.share[child] = 1 / hits
        _inherit(parents, parent, children, child, size)
