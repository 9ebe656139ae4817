"""Each row's people by age, from the series of columns that counts everybody."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import combinations, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.io.population.band_names import SHARES, BandColumns, Stem
from fcbm.io.roles.bands import Band
from fcbm.io.roles.wholes import Series, agreement

Figures: TypeAlias = Callable[[int], Floats]
Terms: TypeAlias = dict[Band, int]  # the bands to add (1) and to take away (-1)


class AgeColumns(NamedTuple):
    """`values` has a column for each of the `bands`, which are in order and do not overlap."""

    bands: list[Band]
    values: Floats
    columns: list[int]
    unused: list[int]

    @property
    def total(self) -> Floats:
        return np.asarray(np.nansum(self.values, axis=1))

    @property
    def complete(self) -> bool:
        ends = [0, *(upper or 1000 for _, upper in self.bands)]
        return [lower for lower, _ in self.bands] == ends[:-1] and ends[-1] >= 85


def read_series(series: BandColumns, figures: Figures) -> AgeColumns:
    bands, left_over = disjoint_bands(series)

    def added(terms: Terms) -> Floats:
        return np.asarray(
            sum(n * figures(col) for band, n in terms.items() for col in series[band])
        )

    values = np.stack(list(map(added, bands.values())), axis=1)
    values[values < 0] = np.nan  # perturbed counts may leave a part larger than its whole
    columns = sorted({col for terms in bands.values() for band in terms for col in series[band]})
    return AgeColumns(list(bands), values, columns, [c for band in left_over for c in series[band]])


def series_by_sums(
    found: dict[Stem, BandColumns], figures: Figures, total: Floats | None
) -> AgeColumns | None:
    """Of series whose names do not say who is counted, the one or two that make up everybody."""
    each = {stem: read_series(series, figures) for stem, series in found.items() if len(series) > 1}
    shares = each.get(SHARES)
    each = {stem: ages for stem, ages in each.items() if stem[:1] != SHARES}
    stems = list(each)
    totals = np.array([own.total for own in each.values()], ndmin=2)
    sums = Series(list(map(" ".join, stems)), totals)
    pairs = [
        read_series({band: found[a][band] + found[b][band] for band in found[a]}, figures)
        for a, b in combinations(each, 2)
        if found[a].keys() == found[b].keys() and sums.are_halves([stems.index(a), stems.index(b)])
    ]
    if total is not None:
        fitting = [ages for ages in (*each.values(), *pairs) if agreement(total, ages.total) > 0.5]
        if shares and not fitting:
            whole = 100 if (shares.values > 1).any() else 1
            return shares._replace(values=shares.values * total[:, None] / whole)
        return min(fitting, key=lambda ages: np.abs(ages.total - total).sum(), default=None)
    wholes = [each[stems[total]] for total, parts in sums.totals.items() if sums.are_halves(parts)]
    alone = [ages for stem, ages in each.items() if not {"m", "f"} & set(stem)]
    only = {1: alone, 2: pairs, 3: wholes}.get(len(each), [])
    return next((ages for ages in only if ages.complete), None)


def disjoint_bands(bands: Iterable[Band]) -> tuple[dict[Band, Terms], list[Band]]:
    """The finest bands that sums and differences give, in order; and those that fit in nowhere.

    Bands may hold one another, as "under 5" and "under 18" do. A band ties the number of people
    below its upper end to that below its lower end. A chain holds the ends that are tied together,
    each with the terms for its distance from one of them.
    """
    # The narrowest go first, so that a band which the file gives is never worked out from others.
    ordered = sorted(set(bands), key=lambda band: ((band[1] or 1000) - band[0], band[0]))
    chain_of: dict[float, dict[float, Counter[Band]]] = {}
    for band in ordered:
        lower, upper = band[0], band[1] or math.inf
        below, above = (chain_of.setdefault(end, {end: Counter()}) for end in (lower, upper))
        if below is not above:
            shift = Counter(_minus(below[lower], above[upper]))
            shift[band] += 1
            for end, terms in above.items():
                terms.update(shift)
                below[end], chain_of[end] = terms, below
    kept: list[dict[float, Counter[Band]]] = []
    chains = {min(chain): chain for chain in chain_of.values()}.values()
    for chain in sorted(chains, key=lambda chain: min(chain) - min(max(chain), 100)):
        if all(max(chain) < min(other) or max(other) < min(chain) for other in kept):
            kept.append(chain)
    found = {
        (int(lower), None if upper == math.inf else int(upper)): _minus(chain[upper], chain[lower])
        for chain in sorted(kept, key=min)
        for lower, upper in pairwise(sorted(chain))
    }
    return found, [band for band in ordered if not any(band[0] in chain for chain in kept)]


def _minus(one: Counter[Band], other: Counter[Band]) -> Terms:
    return {band: n for band in (*one, *other) if (n := one[band] - other[band])}
