"""Templates of households, from one simple model of kinship for all countries.

The figures are round ones, tuned to the rosters that docs/assumptions.md names. They need only
give the relations between the ages in a household: how many households there are of each age and
size is set afterwards, by reweighting.
"""

from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.core.blocks.grouping import members, offsets
from fcbm.layers.figures import Roster
from fcbm.layers.homes.kinds import ADULT, CHILD

_HOUSEHOLDS = 12_000
_FEWEST_OF_A_SIZE = 100
_WITH_GRANDPARENTS, _RAISED_BY_THEM = 200, 200  # more templates, of families with children
_MOST_CHILDREN, _MOST_GRANDCHILDREN = 8, 3
_OLDEST = 100.0


@dataclass(frozen=True)
class Kinship:
    """Ages and spans are in years. Pairs are a mean and a spread."""

    # Where a larger share of the people are old, parents are older.
    first_birth: tuple[float, float] = (22.8, 5.0)  # at a share of none
    later_by_share: float = 20.0
    most_old: float = 0.3  # a share beyond any country's comes from moving, and not from ageing
    last_birth: float = 46.0
    between_births: float = 3.5
    children: float = 2.0
    leaving_home: tuple[float, float] = (25.0, 3.5)
    never_leaving: float = 0.05
    staying_by_share: float = 0.8  # more never leave, for the share of children beyond the next
    few_children: float = 0.15
    partner_gap: tuple[float, float] = (3.0, 4.0)
    partnered: tuple[float, float] = (0.35, 0.75)  # with no child at home: when young, and when old
    partnered_parent: float = 0.8
    widowing: tuple[float, float] = (86.0, 7.0)
    lone_man: float = 0.35
    married_at_home: float = 0.15  # of the grown children who are still there
    with_peer: tuple[float, float] = (0.15, 0.02)  # among the young, and otherwise
    both_grandparents: float = 0.35  # where one lives with the children


KINSHIP = Kinship()


def _logistic(age: Floats, middle: float, width: float) -> Floats:
    return np.asarray(1 / (1 + np.exp((middle - age) / width)))


def kin_roster(child_share: float, old_share: float, sizes: Ints, kin: Kinship = KINSHIP) -> Roster:
    """Households of each of `sizes`, for a place with these shares under 15, and of 65 or more."""
    rng, n = np.random.default_rng(0), _HOUSEHOLDS  # the model is fixed, and so are its templates

    def where(chance: Floats | float, age: Floats) -> Floats:
        return np.where((rng.random(n) < chance) & (age >= 0) & (age < _OLDEST), age, np.nan)

    def first_birth() -> Floats:
        usual = kin.first_birth[0] + kin.later_by_share * min(old_share, kin.most_old)
        return np.maximum(rng.normal(usual, kin.first_birth[1], n), 17.0)

    def next_birth() -> Floats:
        return 1 + rng.standard_gamma(2, n) * (kin.between_births - 1) / 2

    woman = np.linspace(18, _OLDEST, n, endpoint=False)
    # Families are of two kinds, so that there are templates for the largest households too.
    is_large = rng.random(n) < 0.15
    born = rng.binomial(_MOST_CHILDREN, kin.children / _MOST_CHILDREN * (1 + is_large), n)
    children, at_birth = [], first_birth()
    never_leaving = kin.never_leaving + kin.staying_by_share * max(
        child_share - kin.few_children, 0
    )
    for order in range(_MOST_CHILDREN):
        age = woman - at_birth
        stays = 1 - (1 - never_leaving) * _logistic(age, *kin.leaving_home)
        children.append(where(stays * (order < born) * (at_birth < kin.last_birth), age))
        at_birth = at_birth + next_birth()
    eldest = np.fmax.reduce(children)
    has_child = ~np.isnan(eldest)

    man = woman + rng.normal(*kin.partner_gap, n)
    alive = 1 - _logistic(woman, *kin.widowing)
    chance = np.where(has_child, kin.partnered_parent, np.interp(woman, (35, 65), kin.partnered))
    partner = where(chance * alive, np.maximum(man, 18))
    is_lone_man = np.isnan(partner) & ~has_child & (rng.random(n) < kin.lone_man)
    head = np.where(is_lone_man, np.clip(man, 18, _OLDEST), woman)

    married = kin.married_at_home * (1 + 3 * is_large) * (eldest > 20)
    in_law = where(married, eldest + rng.normal(0, kin.partner_gap[1], n))
    others, age = [in_law], in_law - first_birth()
    for order in range(_MOST_GRANDCHILDREN):
        others.append(where(0.9 - 0.25 * order, age))
        age = age - next_birth()
    young = 1 - _logistic(woman, 28, 3)
    peer = where(young * kin.with_peer[0] + kin.with_peer[1], woman + rng.normal(0, 4, n))
    others += [peer, where(0.3 * young, peer + 1)]
    families = np.stack([head, partner, *children, *others], axis=1)

    # A grandmother, at times with her partner, joins a family or takes the parents' place.
    grandmother = woman + first_birth() + next_birth()
    elders = np.stack(
        [grandmother, where(kin.both_grandparents, grandmother + man - woman)], axis=1
    )
    is_alive = rng.random(n) > _logistic(grandmother, *kin.widowing)
    is_raising = (np.fmin.reduce(children) < CHILD) & is_alive & (grandmother < _OLDEST)
    joined = np.c_[families, elders][_evenly(is_raising, _WITH_GRANDPARENTS)]
    minors = np.stack([np.where(age < ADULT, age, np.nan) for age in children], axis=1)
    raised = np.c_[elders, minors][_evenly(is_raising, _RAISED_BY_THEM)]
    tables = families, joined, raised
    ages = np.concatenate([table[~np.isnan(table)] for table in tables])
    size = np.concatenate([np.count_nonzero(~np.isnan(table), axis=1) for table in tables])
    return _of_sizes(ages, size, sizes, rng)


def _evenly(able: Bools, count: int) -> Ints:
    rows = np.flatnonzero(able)
    return rows[np.linspace(0, len(rows) - 1, count).astype(np.int64)]


def _of_sizes(everyone: Floats, size: Ints, sizes: Ints, rng: np.random.Generator) -> Roster:
    """`everyone` has the ages of one household after another, and `size` their numbers."""
    kept = np.isin(size, sizes)
    ages, counts = [everyone[np.repeat(kept, size)]], [size[kept]]
    # Sizes beyond a family's are several families under one roof.
    families = rng.permutation(np.flatnonzero(size > 2))
    first = offsets(size)
    crowd = everyone[members(first, families)]
    opens = offsets(size[families])[:-1]
    for wanted in sizes.tolist():
        lacking = _FEWEST_OF_A_SIZE - np.count_nonzero(size == wanted)
        if lacking > 0:
            slots = rng.choice(opens, lacking)[:, None] + np.arange(wanted)
            ages.append(crowd.take(slots.ravel(), mode="wrap"))
            counts.append(np.full(lacking, wanted))
    size = np.concatenate(counts)
    return Roster(offsets(size), np.concatenate(ages), np.ones(len(size)), "a model of kinship")
