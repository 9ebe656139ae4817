"""The figures that layers are built from, whether built in or read from a user's files."""

from dataclasses import dataclass
from typing import TypedDict

from fcbm.base.arrays import Floats, Ints

LEVELS = ("preschool", "primary", "middle", "high", "tertiary")
LEVEL_STARTS = (0, 6, 11, 14, 19)  # in years of age; the last level is open
NO_LEVEL = -1
ROLES = ("none", "pupil", "teacher", "worker")
NONE, PUPIL, TEACHER, WORKER = range(len(ROLES))


@dataclass(frozen=True, eq=False)
class SizeDistribution:
    """A `share` of all households or places has from `smallest` to `largest` members.

    Rows are in rising order and do not overlap, and the shares add up to 1.
    """

    smallest: Ints
    largest: Ints
    share: Floats
    source: str
    notes: tuple[str, ...] = ()  # on what was read from a file, here and below


@dataclass(frozen=True, eq=False)
class Roster:
    """Real households. Household h has the ages `age[start[h]:start[h + 1]]`, and `weight[h]`."""

    start: Ints
    age: Floats
    weight: Floats
    source: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ListedPlaces:
    """Real schools or workplaces, in the population's own metres. Every size is positive.

    `level` is a school's index into LEVELS, or NO_LEVEL where the file does not say.
    """

    x: Floats
    y: Floats
    size: Floats
    level: Ints
    source: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class CountryFigures:
    """`enrolment` and `employment` are shares by year of age, from 0 to MAX_AGE.

    Nobody is both a pupil and a worker, so they add up to at most 1. Each source is a phrase for
    a summary, which says where another country's figure stands in.
    """

    name: str
    households: SizeDistribution  # a row for each size
    enrolment: Floats
    enrolment_source: str
    employment: Floats
    employment_source: str
    pupils_per_teacher: float
    teacher_source: str
    class_sizes: tuple[float, ...]  # the mean, by level
    school_sizes: tuple[SizeDistribution, ...]  # by level
    workplace_sizes: SizeDistribution


class AskedSizes(TypedDict):
    size: list[int | float]
    share: list[float]
