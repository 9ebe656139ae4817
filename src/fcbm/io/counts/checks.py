"""Figures that are not the counts that they are given as."""

import re

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.words import fold, has_word
from fcbm.errors import InputError, warn
from fcbm.io.counts.request import CountsRequest

_RATE = re.compile(
    r"rate|taux|tasso|tasa|inzidenz|percent(?:age)?|pct|share|.*per(?:10+k?|million|capita).*"
)
_MEAN = re.compile(
    r"avg|average|mean|rolling|moving|smooth(?:ed)?|ma|.*(?:7|14)(?:days?|d|tage?)(?:avg|sum|.*cases)?"
)
_CUMULATIVE = re.compile(r"cum(?!b)|kumul|acum")
_FEWEST_RISES, _MOST_FALLS, _FLAT = 6, 0.05, 0.02  # the last two are shares
_FEWEST_POINTS, _COUNTABLE, _TOO_SMOOTH = 20, 5, 0.15  # the last is of the variance of counts


def _named(request: CountsRequest) -> tuple[str, str]:
    name = request.used.get("count", "its rows")
    return name, f"{request.path}: the figures of {name}"


def require_whole(request: CountsRequest, values: Floats) -> None:
    name, subject = _named(request)
    is_mean, is_rate = has_word(name, _MEAN), has_word(name, _RATE)
    remedy = "A fit needs counts of people. Name a column that has those with column."
    if len(broken := values[np.abs(values - values.round()) > 1e-6]):
        is_mean |= not is_rate and np.abs(7 * broken - (7 * broken).round()).max() < 0.04
        kind = "a rolling mean" if is_mean else "a rate" if is_rate else "a rate or a rolling mean"
        raise InputError(
            f"{subject} are not whole, as {broken[0]:g}, and seem to be {kind}. {remedy}"
        )
    if is_mean or is_rate:
        warn(f"{subject} are named like {'a rate' if is_rate else 'a rolling mean'}. {remedy}")


def doubt_new_counts(request: CountsRequest, values: Floats, are_daily: bool) -> None:
    """`values` are in order of time."""
    (name, subject), known = _named(request), values[~np.isnan(values)]
    rises, falls = (np.diff(known) > 0).sum(), (np.diff(known) < 0).sum()
    is_named, is_rising = bool(_CUMULATIVE.search(fold(name))), rises >= _FEWEST_RISES
    finding = f"{subject} hardly ever fall, and seem to be cumulative."
    remedy = request.option("counts", "cumulative")
    if falls <= _MOST_FALLS * rises and rises and (is_named or is_rising):
        if is_named or known[-1] - known[-3] <= _FLAT * known[-1]:
            raise InputError(f"{finding} Give {remedy}.")
        return warn(f"{finding} If they are, give {remedy}.")
    # Poisson counts have second differences whose variance is six times their mean.
    level = (values[:-2] + values[1:-1] + values[2:]) / 3
    roughness = (np.diff(values, 2) ** 2)[level >= _COUNTABLE] / (6 * level[level >= _COUNTABLE])
    if are_daily and len(roughness) >= _FEWEST_POINTS and roughness.mean() < _TOO_SMOOTH:
        warn(
            f"{subject} change too smoothly to be each day's new counts, and seem to be a rolling "
            "mean or sum. Name a column of plain counts, or for people in a bed give "
            f"{request.option('counts', 'current')}."
        )
    return None
