"""Published totals spread over single household sizes and single years of age."""

from collections.abc import Callable

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.layers.figures import LEVEL_STARTS, SizeDistribution
from fcbm.spatial.ages import MAX_AGE

AGES = np.arange(MAX_AGE + 1)
FIRST_WORKING_AGE = 15
LARGEST_OPEN_HOUSEHOLD = 30  # where a class such as 6+ ends

_RARE = 1e-5  # sizes of an open class with a smaller share are cut off
_GEOMETRIC_FROM = 8  # a Poisson tail is too thin where extended families are common
_PRESCHOOL_START, _LAST_STUDENT_AGE = 3, 25
_TERTIARY_YEARS = 5  # the ages that a gross tertiary rate is divided by
_STUDENTS_LEAVING = 0.15  # each year
# Where fewer work, the young and the old account for most of it: their log odds fall this many
# times as far as those of the ages between.
_FALL_AGES, _FALL = (20, 30, 55, 65), (2, 1, 1, 3)


def solve(rising: Callable[[float], float], target: float, low: float, high: float) -> float:
    """Where `rising` meets `target`, or the nearer end. scipy takes far longer just to import."""
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < target else (low, middle)
    return (low + high) / 2


def single_sizes(classes: SizeDistribution, mean: float | None = None) -> SizeDistribution:
    """Classes of households split by maximum entropy, to this mean size.

    Within a class, the members beyond the first then follow a Poisson law. With no `mean`, the
    law's rate is the number of such members that it gives.
    """
    size = np.arange(1, classes.largest[-1] + 1)
    member = (classes.smallest[:, None] <= size) & (size <= classes.largest[:, None])
    log_base = -np.cumsum(np.log(np.clip(size - 1, 1, _GEOMETRIC_FROM)))

    def shares(rate: float) -> Floats:
        logs = np.where(member, log_base + size * np.log(rate), -np.inf)
        within = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(classes.share / within.sum(axis=1) @ within)

    if mean is None:
        rate = solve(lambda rate: 1 + rate - float(shares(rate) @ size), 0, 0, _GEOMETRIC_FROM)
    else:
        rate = solve(lambda rate: float(shares(rate) @ size), mean, 0, 2 * _GEOMETRIC_FROM)
    share = shares(rate)
    last = classes.smallest[classes.share > 0][-1]
    kept: Ints = size[: max(last, size[share >= _RARE][-1])]
    return SizeDistribution(kept, kept, share[kept - 1] / share[kept - 1].sum(), classes.source)


def enrolment_by_age(preschool: float, primary: float, secondary: float, tertiary: float) -> Floats:
    """From the share enrolled at each level. The tertiary one is gross."""
    _, first, middle, _, college = LEVEL_STARTS
    enrolled = np.zeros(len(AGES))
    enrolled[_PRESCHOOL_START:first] = preschool
    enrolled[first:middle] = primary
    # The same share of pupils stays on from each year of secondary school to the next.
    years, start = np.arange(1, college - middle + 1), max(primary, secondary)
    staying = solve(lambda staying: start * float(np.mean(staying**years)), secondary, 0, 1)
    enrolled[middle:college] = start * staying**years
    # Students leave at a steady rate too. The oldest mostly work, and are left out.
    years = np.arange(_LAST_STUDENT_AGE - college + 1)
    entering = tertiary * _TERTIARY_YEARS * _STUDENTS_LEAVING
    enrolled[college + years] = entering * (1 - _STUDENTS_LEAVING) ** years
    return enrolled


def employment_by_age(profile: Floats, shift: float, enrolment: Floats) -> Floats:
    """`profile` with its log odds moved by `shift`, and with room left for the enrolled."""
    odds = profile / (1 - profile) * np.exp(shift)
    if shift < 0:
        odds *= np.exp(shift * (np.interp(AGES, _FALL_AGES, _FALL) - 1))
    employed = odds / (1 + odds)
    # Those who do not study work no more often than people do at the busiest age.
    return np.asarray(np.minimum(employed, (1 - enrolment) * employed.max()))
