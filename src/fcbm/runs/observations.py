"""A study's `[[observed]]`, read and put into the periods that are compared with the runs."""

import math
from collections.abc import Callable
from itertools import accumulate, groupby, pairwise

import numpy as np

from fcbm.epidemics.observing import Observer, Series
from fcbm.epidemics.outbreak import Epidemic
from fcbm.errors import InputError, warn
from fcbm.io.counts.periods import Count
from fcbm.io.counts.reading import read_counts
from fcbm.options.plan import Observed
from fcbm.report.study_words import day_in_words

_WEEK, _LONG = 7, 34  # days; a series of under five weeks is not added up by week


def observer_of(epidemic: Epidemic) -> tuple[Observer, tuple[str, ...]]:
    """And a line on each file that was read."""
    series, notes = [], []
    for number, asked in enumerate(epidemic.plan.observed, 1):
        try:
            if asked.file is None:
                counts = [Count(0, round(asked.on or 0), asked.positive or 0)]
            else:
                counts, account = read_counts(asked, epidemic.plan.begin)
                notes.append(f"Observed {asked.outcome}: {account}.")
                if asked.fitted and counts[-1].last > asked.last:
                    cut = day_in_words(asked.last, epidemic.plan.begin)
                    notes[-1] += f" Those after {cut} are held out."
            series.append(_series(asked, _within_the_runs(counts, epidemic, number), epidemic))
        except InputError as error:
            raise InputError(f"observed[{number}]: {error}") from None
    return Observer(series), tuple(notes)


def _within_the_runs(counts: list[Count], epidemic: Epidemic, number: int) -> list[Count]:
    """A series that lies wholly after the end is none of this run's business."""
    begin, ends = epidemic.plan.begin, [plan.end for plan in epidemic.plans.extremes]
    end = min(
        (d for d in (*ends, epidemic.contacts.summary.days) if d is not None), default=math.inf
    )
    if counts[-1].last < 0:
        raise InputError(
            f"Its last row is {-counts[-1].last:,} days before the study's begin of {begin}. Check "
            "that date, and the file's."
        )
    if counts[0].last > end and not epidemic.picks:
        warn(
            f"observed[{number}] starts on {day_in_words(counts[0].last, begin)}, after the runs "
            f"end on {day_in_words(end, begin)}, and is left out. Give a later end."
        )
    return [count._replace(first=max(count.first, 0)) for count in counts if 0 <= count.last <= end]


def _series(asked: Observed, counts: list[Count], epidemic: Epidemic) -> Series:
    def is_fitted(count: Count) -> bool:
        since = count.last if asked.tested else count.first
        return asked.fitted and asked.first <= since and count.last <= asked.last

    younger = epidemic.people.younger_than
    people = sum(younger[band.stop] - younger[band.start] for band in asked.ages.bands)
    if not people:
        raise InputError(
            f"Nobody in the network is aged {', '.join(asked.ages.labels)}. Give other ages."
        )
    values = [count.value for count in counts]
    most = max(values, default=0) if asked.counts == "current" else sum(values)
    if not asked.tested and most > people * max(asked.reported, 1):
        raise InputError(
            f"It counts {most:,.0f}, and the network has {people:,} such people. Pick the rows of "
            "this place and these ages, and check whether its counts are cumulative."
        )
    fitted = list(filter(is_fitted, counts)) or counts
    if asked.counts != "current" and fitted and fitted[-1].last - fitted[0].last >= _LONG:
        counts = _by_week(counts, fitted[-1].last, is_fitted)
    first, last = (np.array([count[k] for count in counts], np.int64) for k in range(2))
    observed = np.array([count.value for count in counts], float)
    return Series(
        asked, first, last, observed, np.array(list(map(is_fitted, counts)), bool), people
    )


def _by_week(counts: list[Count], last: int, is_fitted: Callable[[Count], bool]) -> list[Count]:
    """One week ends on the day `last`. A week is parted where days are blank or held out."""
    lost = accumulate((b.first - a.last - 1 for a, b in pairwise(counts)), initial=0)
    keys = {
        count: ((last - count.last) // _WEEK, is_fitted(count), days)
        for count, days in zip(counts, lost, strict=True)
    }
    weeks = (list(week) for _, week in groupby(counts, keys.__getitem__))
    return [Count(week[0].first, week[-1].last, sum(c.value for c in week)) for week in weeks]
