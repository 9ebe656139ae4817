"""Signs that the people who were read are not everybody."""

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.errors import warn
from fcbm.io.roles.covers import describe
from fcbm.spatial.ages import italy_ages

_TOO_MANY_TO_MISS = 10  # where ten are expected, chance leaves nobody once in 22,000 times
_OLD = 65  # a young country may have nobody in the bands above


def usual_shares(breaks: tuple[int, ...]) -> Floats:
    """Of an ordinary population, in the bands that start at `breaks`, of which the first is 0."""
    by_year = italy_ages().by_year()
    band_of_year = np.searchsorted(breaks, np.arange(len(by_year)), "right") - 1
    return np.asarray(np.bincount(band_of_year, by_year, len(breaks)) / by_year.sum())


def warn_of_missing_ages(name: str, breaks: tuple[int, ...], people: Floats, remedy: str) -> None:
    """`people` has the number in each band."""
    if breaks[0]:
        breaks, people = (0, *breaks), np.append(0, people)
    expected, ends = usual_shares(breaks) * people.sum(), (*breaks, None)
    stretches = np.flatnonzero(np.diff(people == 0, prepend=False, append=False)).reshape(-1, 2)
    missing = [
        describe((breaks[start], ends[stop]))
        for start, stop in stretches
        if breaks[start] <= _OLD and expected[start:stop].sum() >= _TOO_MANY_TO_MISS
    ]
    if missing:
        warn(
            f"Of the {people.sum():,.0f} people in {name}, nobody is aged "
            f"{' or '.join(missing[:4])}. {remedy}"
        )
