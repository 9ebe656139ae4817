"""Each row's people by age band, where some rows' ages are suppressed or some bands left out."""

from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Bools, Floats
from fcbm.io.population.result_checks import usual_shares
from fcbm.io.roles.bands import Band


class ByAge(NamedTuple):
    """Each row of `people` adds up to its total. `suppressed` rows borrowed some of their ages."""

    breaks: tuple[int, ...]
    people: Floats
    suppressed: Bools


def fill_ages(bands: list[Band], values: Floats, total: Floats) -> ByAge | None:
    """`values` has a column for each band, NaN where unknown. None if they miss the totals."""
    breaks = tuple(sorted({0, *(end for band in bands for end in band if end is not None)}))
    given = [breaks.index(lower) for lower, _ in bands]
    gaps = np.setdiff1d(np.arange(len(breaks)), given)
    values = _as_counts(values, total, bool(len(gaps)))
    known = np.nansum(values, axis=1)
    complete = ~np.isnan(values).any(axis=1)
    # Offices round and perturb small counts, so the sums need only be near.
    excess = (known - total) / (0.25 * total + 3 * np.sqrt(len(bands)) + 1)
    same = (values == values[:, :1]).all(axis=1) & (np.abs(known - total) > 0.5)
    short = complete & ((excess < -1) | (known == 0)) & (not len(gaps))
    coded = (excess > 1) | short | (same & (known > total))
    sound = complete & ~coded
    if not total[sound].sum() > 0.1 * total[complete & ~same].sum():
        return None

    people = np.full((len(total), len(breaks)), np.nan)
    people[:, given] = np.where(coded[:, None], np.nan, values)
    people[sound] = _filled(people[sound], total[sound], usual_shares(breaks))
    people[~sound] = _filled(people[~sound], total[~sound], people[sound].sum(axis=0))
    return ByAge(breaks, people, ~sound)


def _as_counts(values: Floats, total: Floats, has_gaps: bool) -> Floats:
    """Shares and percentages are told from counts by sums that ignore the totals."""
    sums = values.sum(axis=1)
    rows = (sums > 0) & (values != values[:, :1]).any(axis=1)
    sums, totals = sums[rows], total[rows]
    for whole in (1, 100) if len(sums) else ():
        if has_gaps:
            unlike_counts = totals.mean() > 20 if whole == 1 else (sums > totals + 10).mean() > 0.05
            fits = sums.max() <= 1.01 * whole and unlike_counts
        else:
            as_shares, as_counts = (np.isclose(sums, s, rtol=0.05).mean() for s in (whole, totals))
            fits = as_shares > max(0.5, as_counts)
        if fits:
            return np.asarray(values * total[:, None] / whole)
    return values


def _filled(people: Floats, total: Floats, overall: Floats) -> Floats:
    """Give what is left of each total to the unknown bands, in proportion to `overall`."""
    unknown, people = np.isnan(people), np.nan_to_num(people)
    weights = unknown * (overall + 1e-12 * overall.sum())
    left = np.maximum(total - people.sum(axis=1), 0)
    people += weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300) * left[:, None]
    return np.asarray(people * (total / people.sum(axis=1))[:, None])
