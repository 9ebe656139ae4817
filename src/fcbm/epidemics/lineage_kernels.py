"""One generation of lineages: cases that each remember their last few ancestors and their kin.

A case weighs as much as those whom it can expect to infect, and passes its line on to one of them.
That child's siblings are then drawn as they would be, given that it was infected. People count by
their `worth`, which is their number of ties unless they are remembered. All this finds the same
growth as following every child would, with less noise, and at any rate however low.
"""

import math
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Entry, Floats, Ints, record
from fcbm.base.jit import helper, lean_kernel, subroutine
from fcbm.base.random_kernels import hashed
from fcbm.epidemics.luck_kernels import exponential, plain_days, uniform, weighted_days
from fcbm.epidemics.tie_lists import TieLists, all_ties, layer_of, weight_of

ANCESTORS = 4  # that a case remembers, each with the others whom they infected
MOST_WEIGHED = 64  # of a case's ties; a hub's are taken at even steps
_MOST_TRIED = 512  # ties that might give a sibling; more than that could not be remembered
_RARELY = 0.002  # the chance that a random graph of the same degrees ties two people
_FIRST_TIE, _CHILD, _MOMENT, _RIVALS, _SIBLINGS = range(5)  # a case's draws, which then go on
_ANCESTOR, _SIBLING, _UNCLE = 0, -1, -2  # in place of their worth

# `day` is that of infection, from a Monday. `share` is the chance that the case is this
# lineage's, though others may infect it too.
CASE = record(person="i8", day="f8", latent="f8", period="f8", factor="f8", share="f8")
WEIGHED = record(tie="i8", layer="i8", sum="f8")


class Lineages(NamedTuple):
    cases: Array  # the latest of each
    known: Ints  # a row of the people whom the case remembers, the latest first
    known_until: Ints  # where each ancestor's part of that row ends


class Exposure(NamedTuple):
    lists: TieLists
    incoming: TieLists  # the same, unless ties are directed
    layers: Array  # their rates and weekends
    susceptibility: Floats  # by year of age
    top_rate: float  # that any tie has, at any time
    year: Ints  # by person, as is the next
    worth: Floats
    saved: Floats  # scratch, as is the next
    weighed: Array


@helper
def _window(
    exposure: Exposure, lists: TieLists, case: Entry, tie: int, layer: int
) -> tuple[float, float]:
    """The weighted days between which a tie can infect. A history's begin with the case's."""
    weekend, start, end = exposure.layers[layer].weekend, 0.0, float(case.period)
    if len(lists.start):
        start = float(lists.start[tie])
        end = max(min(end, lists.end[tie]), start)
    onset = case.day + case.latent
    return weighted_days(onset + start, weekend), weighted_days(onset + end, weekend)


@helper
def _dose(
    exposure: Exposure, lists: TieLists, case: Entry, tie: int, layer: int, target: int
) -> float:
    """The tie infects with the chance 1 - e^-dose."""
    start, end = _window(exposure, lists, case, tie, layer)
    susceptibility = exposure.susceptibility[exposure.year[target]]
    rate = exposure.layers[layer].rate * case.factor * susceptibility * weight_of(lists, tie)
    return float(rate * (end - start))


@helper
def _remember(exposure: Exposure, lineages: Lineages, index: int) -> None:
    worth, saved = exposure.worth, exposure.saved
    first = 0
    for ancestor in range(ANCESTORS):
        for k in range(first, lineages.known_until[index, ancestor]):
            saved[k] = worth[lineages.known[index, k]]
            kin = _UNCLE if ancestor else _SIBLING
            worth[lineages.known[index, k]] = _ANCESTOR if k == first else kin
        first = lineages.known_until[index, ancestor]


@helper
def _forget(exposure: Exposure, lineages: Lineages, index: int) -> None:
    """Backwards, since someone may be remembered twice."""
    worth, saved = exposure.worth, exposure.saved
    for k in range(lineages.known_until[index, ANCESTORS - 1] - 1, -1, -1):
        worth[lineages.known[index, k]] = saved[k]


@subroutine
def _add_up_chances(exposure: Exposure, case: Entry, key: int) -> tuple[int, int]:
    """Fill `weighed` with every `step`-th tie, and the running sum of chance × worth.

    Returns `step` and their number.
    """
    lists, (low, high) = exposure.lists, all_ties(exposure.lists, case.person)
    step = max(math.ceil((high - low) / MOST_WEIGHED), 1)
    count, total, last_dose, chance = 0, 0.0, 0.0, 0.0
    for tie in range(low + int(step * uniform(key, _FIRST_TIE)), high, step):
        layer = layer_of(lists, case.person, tie)
        dose = _dose(exposure, lists, case, tie, layer, lists.other[tie])
        if dose != last_dose:  # ties that lie together are often alike
            last_dose, chance = dose, -math.expm1(-dose)
        if lists.other[tie] != case.person:
            total += chance * max(exposure.worth[lists.other[tie]], 0)
        entry = exposure.weighed[count]
        entry.tie, entry.layer, entry.sum = tie, layer, total
        count += 1
    return step, count


@lean_kernel
def weigh(exposure: Exposure, lineages: Lineages, key: int, weights: Floats) -> None:
    """The worth of those whom each case can expect to infect, over its own."""
    for index in range(len(weights)):
        case = lineages.cases[index]
        _remember(exposure, lineages, index)
        step, count = _add_up_chances(exposure, case, hashed(key, index))
        _forget(exposure, lineages, index)
        low, high = all_ties(exposure.lists, case.person)
        children = step * exposure.weighed[count - 1].sum if count else 0.0
        weights[index] = case.share * children / max(high - low, 1)


@helper
def _draw_siblings(
    exposure: Exposure, case: Entry, child_tie: int, key: int, known: Ints
) -> tuple[int, int]:
    """List the infector and its other children in `known`, as far as there is room.

    Returns their number, and that of the ties which infected the child.
    """
    lists, top_dose = exposure.lists, exposure.top_rate * case.factor * case.period
    (low, high), top_chance = all_ties(lists, case.person), -math.expm1(-top_dose)
    known[0] = case.person
    size, hits, place = 1, 1, low - 1.0
    for tried in range(_MOST_TRIED):
        # Skip to the next tie that would infect at the top dose, and then see if its own does.
        draws = _SIBLINGS + 2 * tried
        place += 1 + np.floor(exponential(uniform(key, draws)) / top_dose)
        if not place < high:
            break
        tie = int(place)
        layer = layer_of(lists, case.person, tie)
        other = lists.other[tie]
        chance = -math.expm1(-_dose(exposure, lists, case, tie, layer, other))
        if tie == child_tie or uniform(key, draws + 1) * top_chance >= chance:
            continue
        if other == lists.other[child_tie]:
            hits += 1
        elif exposure.worth[other] > 0 and size < len(known):
            known[size] = other
            size += 1
    return size, hits


@helper
def _are_tied_by_chance(exposure: Exposure, source: int, target: int) -> bool:
    """As hubs are, or people in a hamlet. Their rivalry is the network being used up."""
    low, high = all_ties(exposure.lists, source)
    other_low, other_high = all_ties(exposure.incoming, target)
    return (high - low) * (other_high - other_low) > _RARELY * len(exposure.lists.other)


@helper
def _share_among_rivals(exposure: Exposure, cases: Array, child: int, key: int) -> float:
    """The infector's kin infect too. An uncle comes first, and a sibling has an equal claim.

    Their periods are those of any of the `cases`.
    """
    lists, (low, high) = exposure.incoming, all_ties(exposure.incoming, child)
    step = max(math.ceil((high - low) / _MOST_TRIED), 1)
    from_uncles, siblings, chances = 0.0, 0, 0.0
    for tie in range(low + int(step * uniform(key, low - 1)), high, step):
        kin = exposure.worth[lists.other[tie]]
        if kin >= 0 or _are_tied_by_chance(exposure, lists.other[tie], child):
            continue
        rival = cases[int(uniform(key, tie) * len(cases))]
        dose = _dose(exposure, lists, rival, tie, layer_of(lists, child, tie), child)
        if kin == _UNCLE:
            from_uncles += step * dose
        else:
            siblings, chances = siblings + step, chances - step * math.expm1(-dose)
    if not chances:
        return math.exp(-from_uncles)
    # The mean of 1 / (1 + K), where K of the siblings infect the child.
    claims, chance = siblings + 1, min(chances / siblings, 1.0)
    return math.exp(-from_uncles) * -math.expm1(claims * np.log1p(-chance)) / (claims * chance)


@helper
def _day_of_infection(exposure: Exposure, case: Entry, tie: int, layer: int, key: int) -> float:
    """Given that the tie infects."""
    lists = exposure.lists
    start, end = _window(exposure, lists, case, tie, layer)
    dose = _dose(exposure, lists, case, tie, layer, lists.other[tie])
    share = -math.log1p(uniform(key, _MOMENT) * math.expm1(-dose)) / dose
    return plain_days(start + share * (end - start), exposure.layers[layer].weekend) % 7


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
    """Fill in all of `children` but their periods and factors. `key` is the one `weigh` had."""
    for index in range(len(parent_of)):
        parent, own_key = parent_of[index], hashed(key, len(parent_of) + index)
        case, child = parents.cases[parent], children.cases[index]
        _remember(exposure, parents, parent)
        count = _add_up_chances(exposure, case, hashed(key, parent))[1]
        mark, place = uniform(own_key, _CHILD) * exposure.weighed[count - 1].sum, 0
        while place < count - 1 and exposure.weighed[place].sum <= mark:
            place += 1
        tie, layer = exposure.weighed[place].tie, exposure.weighed[place].layer
        size, hits = _draw_siblings(exposure, case, tie, own_key, children.known[index])
        child.person, rivals = exposure.lists.other[tie], hashed(own_key, _RIVALS)
        child.share = _share_among_rivals(exposure, parents.cases, child.person, rivals) / hits
        _forget(exposure, parents, parent)
        child.day = _day_of_infection(exposure, case, tie, layer, own_key)
        _inherit(parents, parent, children, index, size)
