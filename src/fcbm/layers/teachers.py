"""How a school's ties are shared between pupils and teachers. docs/layers.md has the rules."""

from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.layers.tie_kernels import CERTAIN, TeacherOdds

# Of the school contacts of those aged 3 to 17, the share with people of 22 or more. It is from
# POLYMOD's seven other countries (Mossong et al. 2008), so that Italy is left to check it.
TEACHER_SHARE = 1 / 6
_MOST_TAUGHT = 3  # pupils that teachers are tied to on average, as a multiple of the degree


class Staff(NamedTuple):
    pupil_degree: Floats  # by school, as are the next two
    among_pupils: Floats  # the part of that degree which is with other pupils
    edges: Floats
    teacher_degree: Floats  # by class
    odds: TeacherOdds


def staff_of(
    school: Ints, pupils: Ints, teachers: Ints, n_schools: int, degree: float, share: float
) -> Staff:
    """The first three are by class. A pupil's teachers are those of the class, and then others."""
    all_pupils, staff = (np.bincount(school, own, n_schools) for own in (pupils, teachers))
    pupil_degree = np.clip(all_pupils + staff - 1, 0, degree)
    usual = np.minimum(share, _MOST_TAUGHT * staff / np.maximum(all_pupils, 1)) * degree
    with_teachers = np.clip(usual, pupil_degree - np.maximum(all_pupils - 1, 0), staff)
    with_teachers = np.minimum(with_teachers, pupil_degree)
    with_own = np.minimum(with_teachers[school], teachers)
    own = with_own / np.maximum(teachers, 1)
    other = (with_teachers[school] - with_own) / np.maximum(staff[school] - teachers, 1)
    colleagues = np.clip(staff - 1, 0, degree)
    from_all = np.bincount(school, pupils * other, n_schools) + colleagues
    teacher_degree = from_all[school] + pupils * (own - other)
    edges = (all_pupils * (pupil_degree + with_teachers) + staff * colleagues) / 2
    odds = TeacherOdds(
        _odds(own), _odds(other), _odds(colleagues / np.maximum(staff - 1, 1)), np.ones(len(own))
    )
    return Staff(pupil_degree, pupil_degree - with_teachers, edges, teacher_degree, odds)


def _odds(chance: Floats) -> Floats:
    return np.asarray(chance / np.maximum(1 - chance, 1 / CERTAIN))
