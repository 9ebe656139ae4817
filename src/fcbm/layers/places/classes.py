"""A school's classes, and the teachers of each."""

from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.jit import lean_kernel
from fcbm.core.blocks.grouping import offsets
from fcbm.layers.census import sort_runs
from fcbm.layers.places.filling import PlaceFiller
from fcbm.layers.places.schools import LEVEL_OF_YEAR

_SMALLEST, _LARGEST = 0.35, 2.0  # a class, as a multiple of the usual size


class SchoolClasses(NamedTuple):
    """Classes are numbered by school, then by age."""

    school: Ints
    year: Ints  # of its youngest pupil


def form_classes(
    school: Ints, year: Ints, staff: Ints, class_sizes: Floats, filler: PlaceFiller
) -> tuple[SchoolClasses, Ints]:
    """Split each year of each school into classes of nearly one size. Returns each pupil's too.

    A year that is too small for a class, or for a teacher of the school's `staff`, joins the next.
    """
    start, order = filler.shuffled_by(school, len(staff))
    years = year[order]
    sort_runs(start, years, order)
    opens = np.ones(len(order), bool)
    opens[1:] = years[1:] != years[:-1]
    opens[start[:-1][np.diff(start) > 0]] = True
    first = np.append(np.flatnonzero(opens), len(order))
    count, usual = np.zeros(len(first) - 1, np.int64), class_sizes[LEVEL_OF_YEAR[years[opens]]]
    _count_classes(np.searchsorted(first, start), first, usual, staff, count)
    first, count = first[:-1][count > 0], count[count > 0]
    size = even_parts(np.diff(first, append=len(order)), count)
    of_pupil = np.empty(len(order), np.int32)
    of_pupil[order] = np.repeat(np.arange(len(size), dtype=np.int32), size)
    youngest = offsets(size)[:-1]
    return SchoolClasses(school[order[youngest]], years[youngest]), of_pupil


@lean_kernel
def _count_classes(
    first_year: Ints, first_pupil: Ints, usual: Floats, staff: Ints, count: Ints
) -> None:
    """By year: the classes that it makes, with those that follow it and have a count of 0."""
    for school in range(len(staff)):
        low, high = first_year[school], first_year[school + 1]
        begin, end = first_pupil[low], first_pupil[high]
        opening, made = low, 0
        for year in range(low, high):
            so_far = first_pupil[year + 1]
            waiting, least = so_far - first_pupil[opening], _SMALLEST * usual[year]
            # A school that lists hardly any teachers still gets classes.
            teachers = max(staff[school], (end - begin) / (_LARGEST * usual[year]))
            if not staff[school]:
                teachers = end - begin
            free = round(teachers * (so_far - begin) / (end - begin)) - made
            classes = max(min(round(waiting / usual[year]), free), 1)
            leaves_enough = end - so_far >= least and made + classes < round(teachers)
            if year + 1 == high or (waiting >= least and free > 0 and leaves_enough):
                count[opening] = classes
                made += classes
                opening = year + 1


def even_parts(size: Ints, count: Ints) -> Ints:
    """The sizes of the parts, if each `size` is cut into `count` that differ by at most one."""
    index = np.arange(count.sum()) - np.repeat(offsets(count)[:-1], count)
    return np.repeat(size // count, count) + (index < np.repeat(size % count, count))


def assign_teachers(
    school: Ints, classes: SchoolClasses, n_schools: int, filler: PlaceFiller
) -> Ints:
    """A class for each teacher of these schools, evenly. Every such school has a class."""
    start, order = filler.shuffled_by(school, n_schools)
    first = np.searchsorted(classes.school, np.arange(n_schools + 1))
    own = school[order]
    position = (np.arange(len(order)) - start[own] + 0.5) / np.diff(start)[own]
    of_teacher = np.empty(len(order), np.int32)
    of_teacher[order] = first[own] + (position * np.diff(first)[own]).astype(np.int64)
    return of_teacher
