"""Reweight templates, by least relative entropy, to a place's ages, sizes and generations.

Areas are put in a few kinds by their ages. Each kind has a multiplier for each band of age, and all
share one for each size and each share that is held. A template's weight is its own times those of
its members, its size and its generations.
"""

from collections.abc import Mapping

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.jit import lean_kernel
from fcbm.layers.census import YEARS, Census
from fcbm.layers.figures import Roster
from fcbm.layers.homes.kinds import HELD, kinds_of

_BAND_STARTS = (0, 5, 10, 15, 18, 21, *range(25, 95, 5))
_BAND_OF_YEAR = np.searchsorted(_BAND_STARTS, np.arange(YEARS), "right") - 1
_N_BANDS = len(_BAND_STARTS)
_KIND_STARTS = (0, 18, 35, 65)  # the bands by which tiles are told apart
_ALIKE = 0.04  # tiles whose shares in those bands scatter less, beyond chance, are all of one kind
_MOST_KINDS, _KIND_ROUNDS = 12, 10
# Ages that no templates can meet give way: a multiplier of e^k lets a band miss by this times k.
_GIVE = 0.005
_GIVE_OF_SIZES, _GIVE_OF_GENERATIONS = 1e-6, 1e-4
_MAX_STEPS, _LONGEST_STEP, _SETTLED = 60, 1.5, 1e-3


def kinds_of_tile(census: Census, area: Ints) -> tuple[Ints, Floats]:
    """The kind of each tile's `area`, by k-means on ages; and each kind's share of all, by band."""
    table = np.zeros((area.max() + 1, _N_BANDS))
    _count_bands(census.start, census.year, area, _BAND_OF_YEAR, table)
    people = table.sum(axis=1)
    shares = np.add.reduceat(table, _BAND_OF_YEAR[list(_KIND_STARTS)], axis=1)
    shares /= np.maximum(people, 1)[:, None]

    def totals(values: Floats) -> Floats:
        return np.stack([np.bincount(kind, column) for column in values.T], axis=1).astype(float)

    def distances(centres: Floats) -> Floats:
        return np.stack([np.square(shares - centre).sum(axis=1) for centre in centres])

    kind = np.zeros(len(people), np.int64)
    mean = totals(shares * people[:, None]) / people.sum()
    by_chance = len(people) * (1 - np.square(mean).sum())
    if (distances(mean)[0] * people).sum() > _ALIKE**2 * people.sum() + by_chance:
        # Start from equal numbers of people, cut by the share of the old and then of children.
        for column, parts in ((-1, 4), (0, _MOST_KINDS // 4)):
            order = np.lexsort((shares[:, column], kind))
            before = np.cumsum(people[order]) - people[order]
            kind[order] = before / people.sum() * (kind.max() + 1) * parts
        for _ in range(_KIND_ROUNDS):
            kind = np.unique(kind, return_inverse=True)[1]
            centres = totals(shares * people[:, None]) / np.maximum(totals(people[:, None]), 1)
            kind = distances(centres).argmin(axis=0)
        kind = np.unique(kind, return_inverse=True)[1]
    return kind[area], totals(table) / people.sum()


@lean_kernel
def _count_bands(start: Ints, year: Ints, area: Ints, band_of_year: Ints, table: Floats) -> None:
    for tile in range(len(start) - 1):
        for k in range(start[tile], start[tile + 1]):
            table[area[tile], band_of_year[year[k]]] += 1


def reweight(
    roster: Roster, size_index: Ints, households: Floats, ages: Floats, held: Mapping[str, float]
) -> Floats:
    """For each kind of area and each template, the households per person of the whole place.

    Template t has size number `size_index[t]`, of which there are to be `households` per person.
    `held` has the shares that some kinds of household are to be, of their kinds in HELD.
    """
    band = _BAND_OF_YEAR[roster.age.astype(np.int64)]
    n_kinds, n_ages = len(ages), ages.size
    own = roster.weight * (households / np.bincount(size_index, roster.weight))[size_index]
    base = ages.sum(axis=1)[:, None] * own
    sort, traits = _sorts(roster, size_index, held)
    # From the logs of one kind of area and the shared ones, to those of its bands and of each sort.
    spread = np.zeros((_N_BANDS + len(traits), _N_BANDS + traits.shape[1]))
    spread[:_N_BANDS, :_N_BANDS], spread[_N_BANDS:, _N_BANDS:] = np.eye(_N_BANDS), traits
    wanted = np.concatenate([ages.ravel(), households, np.zeros(len(held))])
    least = ages.sum(axis=1, keepdims=True) / 1000  # so that an empty band has some give too
    give = np.concatenate(
        [
            _GIVE * (ages + least + 1e-12).ravel(),
            _GIVE_OF_SIZES * households,
            np.full(len(held), _GIVE_OF_GENERATIONS * households.sum()),
        ]
    )
    logs, weights = np.zeros(len(wanted)), np.empty(base.shape)
    for _ in range(_MAX_STEPS):
        gradient, hessian = give * logs - wanted, np.diag(give)
        for kind in range(n_kinds):
            own_logs = np.r_[kind * _N_BANDS : (kind + 1) * _N_BANDS, n_ages : len(wanted)]
            sums, products = np.zeros(len(spread)), np.zeros((len(spread),) * 2)
            tables = (roster.start, band, sort + _N_BANDS, np.exp(spread @ logs[own_logs]))
            _add_moments(*tables, base[kind], weights[kind], sums, products)
            gradient[own_logs] += sums @ spread
            hessian[np.ix_(own_logs, own_logs)] += spread.T @ products @ spread
        step = np.linalg.solve(hessian, -gradient)
        if np.abs(step).max() < _SETTLED:
            break
        logs += step * min(1.0, _LONGEST_STEP / np.abs(step).max())
    return weights


def _sorts(roster: Roster, size_index: Ints, held: Mapping[str, float]) -> tuple[Ints, Floats]:
    """Each template's sort, and each sort's traits: its size, and how far it is from each share."""
    kinds, code = kinds_of(roster.start, roster.age) if held else {}, size_index
    for kind in held:
        code = 3 * code + kinds[kind] + kinds[HELD[kind]]
    _, first, sort = np.unique(code, return_index=True, return_inverse=True)
    gaps = [kinds[kind][first] - share * kinds[HELD[kind]][first] for kind, share in held.items()]
    return sort, np.column_stack([np.eye(size_index.max() + 1)[size_index[first]], *gaps])


@lean_kernel
def _add_moments(
    start: Ints, band: Ints, sort_column: Ints, factor: Floats, base: Floats,
    weights: Floats, sums: Floats, products: Floats,
) -> None:  # fmt: skip
    """Set each template's weight, and add up its bands and its sort, and their products."""
    for template in range(len(base)):
        bands, sort = band[start[template] : start[template + 1]], sort_column[template]
        weight = base[template] * factor[sort]
        for one in bands:
            weight *= factor[one]
        weights[template] = weight
        sums[sort] += weight
        products[sort, sort] += weight
        for one in bands:
            sums[one] += weight
            products[one, sort] += weight
            products[sort, one] += weight
            for other in bands:
                products[one, other] += weight
