"""Ties inside places: one small maximum-entropy model for each.

A place's members are in classes, and its classes in years. Two members have the odds a_c a_d ω,
where c and d are their classes, and ω is one figure inside a class, one inside a year, and 1 else.
The ties of teachers are drawn apart, with the odds that `teachers.py` works out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.jit import helper, lean_kernel, subroutine, unsigned, wide
from fcbm.base.random_kernels import State, as_bits, as_uniform, draw
from fcbm.core.sampler.tables import NEEDS_ROOM

# Of a pupil's ties in the primary school of Stehlé et al. (2011); the rest are in other years.
IN_CLASS, IN_YEAR = 0.76, 0.12
_SHAPING_SWEEPS, _MAX_SWEEPS = 12, 300  # ω moves in the first; after them only degrees are met
_SETTLED = 1e-4  # of a degree, relative
_LEAST_BOOST, _MOST_BOOST = 1.0, 1e5  # classmates are never less likely friends than others
_LONGEST_STEP = 1.0
CERTAIN = 1e15  # an a that makes every tie sure


class PlaceMembers(NamedTuple):
    """Place p has the classes `first_class[p]:first_class[p + 1]`, and so on down to members."""

    first_class: Ints
    first_member: Ints  # by class
    year: Ints  # by class
    member: Ints


class PlaceOdds(NamedTuple):
    a: Floats  # by class
    in_class: Floats  # ω by place, as is the next
    in_year: Floats


class TeacherOdds(NamedTuple):
    own: Floats  # by class: of a tie between one of its pupils and one of its teachers
    other: Floats  # by class: the same, with any other teacher of the school
    colleagues: Floats  # by school: of a tie between two teachers
    ones: Floats  # by class: teachers are all alike


@helper
def _boost(nesting: PlaceMembers, odds: PlaceOdds, place: int, one: int, other: int) -> float:
    if one == other:
        return float(odds.in_class[place])
    return float(odds.in_year[place]) if nesting.year[one] == nesting.year[other] else 1.0


@helper
def chance_between(
    nesting: PlaceMembers, odds: PlaceOdds, place: int, one: int, other: int
) -> float:
    """Of a tie between a member of each of two classes."""
    z = odds.a[one] * odds.a[other] * _boost(nesting, odds, place, one, other)
    return float(z / (1 + z))


@lean_kernel
def fit_places(
    nesting: PlaceMembers, degrees: Floats, low: int, high: int, odds: PlaceOdds
) -> None:
    """Give each member the place's degree on average, or all the ties that there can be."""
    for place in range(low, high):
        degree = degrees[place]
        first, last = nesting.first_class[place], nesting.first_class[place + 1]
        others = nesting.first_member[last] - nesting.first_member[first] - 1
        odds.in_class[place] = odds.in_year[place] = 1.0
        for one in range(first, last):
            odds.a[one] = math.sqrt(degree / (others - degree)) if degree < others else CERTAIN
        if last - first > 1 and 0 < degree < others:
            for sweep in range(_MAX_SWEEPS):
                worst = _sweep(nesting, odds, place, degree, sweep < _SHAPING_SWEEPS)
                if worst < _SETTLED * degree and sweep >= _SHAPING_SWEEPS:
                    break


@subroutine
def _sweep(
    nesting: PlaceMembers, odds: PlaceOdds, place: int, degree: float, is_shaping: bool
) -> float:
    """A Newton step on each class's ln a in turn, and then perhaps on ω. Returns the worst miss."""
    first, last = nesting.first_class[place], nesting.first_class[place + 1]
    worst = in_class = in_year = elsewhere = 0.0
    for one in range(first, last):
        size = nesting.first_member[one + 1] - nesting.first_member[one]
        ties = slope = 0.0
        for other in range(first, last):
            z = odds.a[one] * odds.a[other] * _boost(nesting, odds, place, one, other)
            q = 1 / (1 + z)
            partners = (
                nesting.first_member[other + 1] - nesting.first_member[other] - (one == other)
            )
            expected = partners * z * q
            ties += expected
            slope += expected * q * (1 + (one == other))
            if one == other:
                in_class += size * expected
            elif nesting.year[one] == nesting.year[other]:
                in_year += size * expected
            else:
                elsewhere += size * expected
        worst = max(worst, abs(degree - ties))
        odds.a[one] *= math.exp(min(max((degree - ties) / slope, -_LONGEST_STEP), _LONGEST_STEP))
    if is_shaping:
        to_year = 1.0
        if in_year and elsewhere:
            to_year = IN_YEAR / (1 - IN_CLASS - IN_YEAR) * elsewhere / in_year
        outside = to_year * in_year + elsewhere
        to_class = IN_CLASS / (1 - IN_CLASS) * outside / in_class if in_class else 1.0
        shift = math.sqrt((in_class + in_year + elsewhere) / (to_class * in_class + outside))
        odds.in_year[place] = min(max(odds.in_year[place] * to_year, _LEAST_BOOST), _MOST_BOOST)
        odds.in_class[place] = min(max(odds.in_class[place] * to_class, _LEAST_BOOST), _MOST_BOOST)
        for one in range(first, last):  # so that the degrees stay about what they were
            odds.a[one] *= shift
    return worst


@lean_kernel
def draw_places(
    nesting: PlaceMembers, odds: PlaceOdds, low: int, high: int, seed: Array, edges: Ints
) -> int:
    """The ties inside the places from `low` to `high`. Returns their number, or NEEDS_ROOM."""
    state = (seed[0], seed[1], seed[2], seed[3])
    first_member, made = nesting.first_member, wide(0)
    for place in range(low, high):
        first, last = nesting.first_class[place], nesting.first_class[place + 1]
        largest = 0.0  # a, among the classes after this one
        year_end = last
        for one in range(last - 1, first - 1, -1):
            if one + 1 < last and nesting.year[one + 1] != nesting.year[one]:
                year_end = one + 1
            own = nesting.member[first_member[one] : first_member[one + 1]]
            if made == NEEDS_ROOM or made + len(own) ** 2 // 2 >= len(edges):
                return NEEDS_ROOM
            z = odds.a[one] ** 2 * odds.in_class[place]
            state, made = _inside(own, z / (1 + z), state, edges, made)
            for begin, end, boost in (
                (one + 1, year_end, odds.in_year[place]),
                (year_end, last, 1.0),
            ):
                state, made = _across(
                    nesting,
                    odds.a,
                    own,
                    odds.a[one] * boost,
                    largest,
                    begin,
                    end,
                    state,
                    edges,
                    made,
                )
            largest = max(largest, odds.a[one])
    return made


@lean_kernel
def draw_teachers(
    pupils: PlaceMembers, teachers: PlaceMembers, odds: TeacherOdds, low: int, high: int,
    seed: Array, edges: Ints, made: int,
) -> int:  # fmt: skip
    """Add the teachers' ties in the schools from `low` to `high`, to the edges already `made`."""
    state = (seed[0], seed[1], seed[2], seed[3])
    for school in range(low, high):
        first, last = pupils.first_class[school], pupils.first_class[school + 1]
        for one in range(first, last):
            taught = pupils.member[pupils.first_member[one] : pupils.first_member[one + 1]]
            staff = teachers.member[teachers.first_member[one] : teachers.first_member[one + 1]]
            if made == NEEDS_ROOM or made + len(staff) ** 2 // 2 >= len(edges):
                return NEEDS_ROOM
            z = odds.colleagues[school]
            state, made = _inside(staff, z / (1 + z), state, edges, made)
            for own, pull, begin, end in (
                (staff, z, one + 1, last),
                (taught, odds.other[one], first, one),
                (taught, odds.own[one], one, one + 1),
                (taught, odds.other[one], one + 1, last),
            ):
                state, made = _across(
                    teachers, odds.ones, own, pull, np.float64(1), begin, end, state, edges, made
                )
    return made


@helper
def _inside(own: Ints, p: float, state: State, edges: Ints, made: int) -> tuple[State, int]:
    threshold = as_bits(p)
    for i in range(len(own)):
        for j in range(i + 1, len(own)):
            edges[unsigned(made), 0] = min(own[i], own[j])
            edges[unsigned(made), 1] = max(own[i], own[j])
            state, bits = draw(state)
            made += bits <= threshold
    return state, made


@subroutine
def _across(
    nesting: PlaceMembers, a: Floats, own: Ints, pull: float, largest: float, begin: int, end: int,
    state: State, edges: Ints, made: int,
) -> tuple[State, int]:  # fmt: skip
    """Tie `own` to the classes from `begin` to `end`, skipping over pairs at the largest chance."""
    first_member = nesting.first_member
    n_pairs = wide(len(own)) * (first_member[end] - first_member[begin])
    bound = pull * largest / (1 + pull * largest)
    if not (n_pairs and bound > 0):
        return state, made
    per_log, pair, other = -1 / math.log1p(pull * largest), -1.0, begin
    while 0 <= made < len(edges):
        state, bits = draw(state)
        pair += 1 + np.floor(math.log(1 - as_uniform(bits)) * per_log)
        if pair >= n_pairs:
            return state, made
        offset, index = divmod(wide(pair), len(own))
        slot = first_member[begin] + offset
        while first_member[other + 1] <= slot:
            other += 1
        z = pull * a[other]
        edges[made, 0] = min(own[index], nesting.member[slot])
        edges[made, 1] = max(own[index], nesting.member[slot])
        state, bits = draw(state)
        made += as_uniform(bits) * bound * (1 + z) < z
    return state, NEEDS_ROOM


@lean_kernel
def list_cliques(start: Any, member: Ints, low: int, high: int, edges: Ints) -> None:
    """Every pair of each group from `low` to `high`, whose members rise."""
    made = 0
    for group in range(low, high):
        for i in range(start[group], start[group + 1]):
            for j in range(i + 1, start[group + 1]):
                edges[made, 0], edges[made, 1] = member[i], member[j]
                made += 1


@lean_kernel
def count_members(group: Ints, sizes: Ints) -> None:
    for own in group:
        if own >= 0:
            sizes[unsigned(own)] += 1
