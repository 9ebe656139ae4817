"""Rows that would lose people or count them twice."""

import re

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.base.words import fold, has_word
from fcbm.errors import InputError, option, warn
from fcbm.io.population.positions import RowPositions
from fcbm.io.roles.counts import names_everybody
from fcbm.io.roles.request import Request
from fcbm.io.roles.rows import EDITION, doubt_rows_of_one_sex, several
from fcbm.io.roles.wholes import SEX, TOTAL, sex_of
from fcbm.io.tables.table import Table, listed

_MOST_EDITIONS = 100
_TOO_MANY_FOR_CHANCE = 100  # people, in two figures that are equal
_EDITION = re.compile(f"{EDITION}|variable|indicator|measure|stat")


def rows_to_keep(table: Table, positions: RowPositions, total: Floats, in_degrees: bool) -> Bools:
    """The rows that have a position. People who have none are told of."""
    placed: Bools = np.isfinite(positions.x) & np.isfinite(positions.y)
    if not placed.any():
        raise InputError(f"{table.path} has no row with a position. Check {option('position')}.")
    if in_degrees:
        placed &= ~null_island(positions.x, positions.y)
    lost = ~placed & (total > 0)
    closing_total = lost.sum() == 1 and np.isclose(total[lost].sum(), total[placed].sum(), 1e-3)
    if lost.any() and not closing_total:
        warn(
            f"{table.place(lost)} has no position. Such rows are left out: "
            f"{lost.sum():,} in all, with {total[lost].sum():,.0f} people."
        )
    return placed


def null_island(lon: Floats, lat: Floats) -> Bools:
    """Geocoders put what they cannot find at 0°, 0°."""
    zero: Bools = (lon == 0) & (lat == 0)
    alone = not (~zero & (np.abs(lon) < 2) & (np.abs(lat) < 2)).any() and not zero.all()
    return zero & alone


def check_rows(
    request: Request,
    table: Table,
    positions: RowPositions,
    people: Floats,
    used: set[int],
    on_grid: bool,
) -> None:
    """Refuse or warn of rows that count the same people again, or that count one sex."""
    total = people.sum(axis=1)
    others = [col for col in table.every if col not in {*used, *positions.columns}]
    doubt_rows_of_one_sex(request, table, others)
    first, second = _repeats(table, positions, people, others)
    if not len(first):
        return _warn_of_total_row(table, total)
    share = len(first) / np.count_nonzero(total)
    differs, accounted_for, doubts = np.zeros(len(first), bool), np.zeros(len(first), bool), []
    for col in others:
        name, (labels, codes) = table.names[col], table.distinct(col)
        differs |= (apart := codes[first] != codes[second])
        if not apart.any() or len(labels) > _MOST_EDITIONS:
            continue
        _refuse_editions(table, col, total, share)
        if _holds_sexes(name, labels):
            accounted_for |= apart
        elif share >= 0.5 and len(labels) < len(first):
            doubts.append((name, labels))
            accounted_for |= apart
    if doubts:
        name, labels = min(doubts, key=lambda doubt: len(doubt[1]))
        everybody = [f"{name}={label}" for label in labels if names_everybody(label)]
        warn(
            f"{table.path.name} lists its places again for each {name} ({listed(labels, 6)}), and "
            "these are added up. If they are not different people, pick one with "
            f"{option('where', *everybody[:1])}."
        )
    # Households share an address and often a size. Areas and towns do not.
    same = total[first] == total[second]
    twice = same & (total[first] >= _TOO_MANY_FOR_CHANCE)
    twice |= ~differs & (on_grid or (bool(same.all()) and share >= 0.5))
    twice |= positions.shapes is not None or positions.size is not None
    if len(again := second[twice & ~accounted_for]):
        warn(
            f"{table.place(int(again.min()))} repeats an earlier place. Such rows are added up: "
            f"{len(again):,} in all, with {total[again].sum():,.0f} people. If they are the same "
            f"people, leave them out with {option('where')}."
        )
    return None


def _repeats(
    table: Table, positions: RowPositions, people: Floats, others: list[int]
) -> tuple[Ints, Ints]:
    """Pairs of rows for one place, and in a long table for one age band."""
    rows = np.flatnonzero(people.any(axis=1))
    # One key sorts far faster than two, and an irrational slope keeps a grid's points apart.
    key = positions.x[rows] + np.pi * positions.y[rows]
    if np.diff(np.sort(key)).all():
        return rows[:0], rows[:0]
    long = (np.count_nonzero(people[rows], axis=1) == 1).all()
    keys = [positions.x[rows], positions.y[rows], people[rows].argmax(axis=1) * long]
    sexes = [table.distinct(col)[1][rows] for col in others if has_word(table.names[col], SEX)]
    order = np.lexsort([*sexes, *keys])
    again = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
    first, second = np.sort([rows[order][:-1][again], rows[order][1:][again]], axis=0)
    if positions.shapes is None:
        return first, second
    import shapely

    # A ring road and its centre have the same middle.
    same = shapely.equals_exact(*shapely.normalize(positions.shapes[[first, second]]))
    return first[same], second[same]


def _refuse_editions(table: Table, col: int, total: Floats, share: float) -> None:
    """Rows for another year, or for a total, must not be added to the rest."""
    name, (labels, codes) = table.names[col], table.distinct(col)
    sums = np.bincount(codes, total)
    wholes = [label for label in labels if TOTAL.fullmatch(fold(label))]
    if len(labels) > 2 and share >= 0.25 and np.isclose(2 * sums.max(), sums.sum(), 2e-3):
        wholes.append(labels[sums.argmax()])
    years = all(re.fullmatch(r"(?:19|20)\d\d(?:-\d\d)*", label) for label in labels)
    if wholes or ((years or has_word(name, _EDITION)) and share >= 0.25):
        likely = wholes or (sorted(labels)[::-1] if years else filter(names_everybody, labels))
        raise several(table, col, list(likely), adds=False)


def _holds_sexes(name: str, labels: list[str]) -> bool:
    return has_word(name, SEX) or all(map(sex_of, labels))


def _warn_of_total_row(table: Table, total: Floats) -> None:
    row, rest = int(total.argmax()), total.sum() - total.max()
    if np.count_nonzero(total) > 3 and rest >= _TOO_MANY_FOR_CHANCE and abs(total[row] - rest) < 1:
        warn(
            f"{table.place(row)} has as many people as all other rows together ({rest:,.0f}), and "
            f"is added to them. If it is their total, leave it out with {option('where')}, as "
            "COLUMN!=VALUE."
        )
