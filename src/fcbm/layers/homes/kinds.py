"""The UN's kinds of household, told from the members' ages, and the shares to hold them to."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.layers.census import group_by
from fcbm.spatial.ages import MAX_AGE

CHILD, ADULT = 15, 18  # nobody under the first lives without somebody of the second or over
KINDS = {
    "alone": "one person",
    "with_child": "with a child under 15",
    "with_60": "with someone of 60 or more",
    "with_65": "with someone of 65 or more",
    "child_and_60": "with a child and someone of 60 or more",
    "child_and_65": "with a child and someone of 65 or more",
    "couple": "a couple alone",
    "lone_parent": "a lone parent with children of any age",
    "three_generations": "three generations",
    "skipped_generation": "with grandparents and no parents",
}
# Each kind that is held, and the kind of which it is a share. A share of all households would
# belong to the survey's ages, and not to the place's.
HELD = {"child_and_60": "with_60", "child_and_65": "with_65", "skipped_generation": "with_child"}
HELD_IN_WORDS = {kind: KINDS[kind].partition(" and someone")[0] for kind in HELD}
_GENERATION = 16  # years; a parent is at least so much older than a child
_TWO_GENERATIONS = 40  # with somebody between
_SKIPPED = 44  # with nobody between: hardly any mother is so much older than her eldest at home
_LIKE_SURVEYS = 9
_MOST_COUNTED = 200_000  # people


class HouseholdSurvey(NamedTuple):
    """A figure that the survey lacks is NaN."""

    country: str
    year: int
    mean_size: float
    child_share: float  # of the people
    shares: Mapping[str, float]  # of all households, by kind

    @property
    def source(self) -> str:
        return f"{self.country} {self.year} (UN DESA)"

    def held(self, kind: str) -> float:
        return self.shares[kind] / self.shares[HELD[kind]]


class Generations(NamedTuple):
    shares: Mapping[str, float]  # for each of HELD
    source: str


def kinds_of(start: Ints, age: Floats | Ints) -> dict[str, Bools]:
    """By household h, which has the ages `age[start[h]:start[h + 1]]`."""
    age, opens, size = age.astype(np.int16), start[:-1], np.diff(start)
    oldest, youngest = np.maximum.reduceat(age, opens), np.minimum.reduceat(age, opens)
    younger_by, older_by = np.repeat(oldest, size) - age, age - np.repeat(youngest, size)
    is_elder = younger_by < _GENERATION
    elders, has_child = np.add.reduceat(is_elder, opens), youngest < CHILD
    has_middle = np.logical_or.reduceat(~is_elder & (older_by >= _GENERATION), opens)
    last_elder = np.minimum.reduceat(np.where(is_elder, age, MAX_AGE), opens)
    first_young = np.maximum.reduceat(np.where(is_elder, 0, age), opens)
    is_skipped = (size > elders) & has_child & (last_elder - first_young >= _SKIPPED)
    return {
        "alone": size == 1,
        "with_child": has_child,
        "with_60": oldest >= 60,
        "with_65": oldest >= 65,
        "child_and_60": has_child & (oldest >= 60),
        "child_and_65": has_child & (oldest >= 65),
        "couple": (size == 2) & (elders == 2) & (youngest >= ADULT),
        "lone_parent": (size > 1) & (elders == 1) & ~has_middle & ~is_skipped,
        "three_generations": has_middle & (oldest - youngest >= _TWO_GENERATIONS),
        "skipped_generation": is_skipped,
    }


def count_kinds(household: Ints, year: Ints) -> dict[str, int]:
    """The households of each kind, and of "any". Of a large city, only evenly spaced ones count."""
    number = np.full(household.max() + 1, -1, np.int32)
    counted = number[:: len(household) // _MOST_COUNTED + 1]
    counted[:] = np.arange(len(counted))
    start, people = group_by(number[household], len(counted))
    kinds = kinds_of(np.unique(start), year[people])
    return {kind: int(own.sum()) for kind, own in kinds.items()} | {"any": len(kinds["alone"])}


def by_likeness(
    surveys: Sequence[HouseholdSurvey], mean_size: float, child_share: float
) -> list[HouseholdSurvey]:
    sizes, children = np.array([(own.mean_size, own.child_share) for own in surveys]).T
    # Between countries, the log of the size varies about three times as much as that share.
    gaps = np.log(sizes / mean_size), np.nan_to_num(3 * (children - child_share), nan=0.1)
    return [surveys[index] for index in np.argsort(np.hypot(*gaps), kind="stable")]


def generations_from(own: HouseholdSurvey | None, alike: Sequence[HouseholdSurvey]) -> Generations:
    """The shares of `own`. One that it lacks is the median of the first of `alike` that have it."""
    shares = {}
    for kind in HELD:
        found = np.array([survey.held(kind) for survey in alike])
        usual = float(np.median(found[np.isfinite(found)][:_LIKE_SURVEYS]))
        shares[kind] = own.held(kind) if own and np.isfinite(own.held(kind)) else usual
    borrowed = f"the {_LIKE_SURVEYS} surveys most alike in size and age (UN DESA), which stand in"
    return Generations(shares, own.source if own else borrowed)
