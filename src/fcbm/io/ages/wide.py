"""Age tables with a column for each age or band."""

from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.words import fold
from fcbm.errors import InputError, warn
from fcbm.io.ages.entries import Entry, age_table, by_first_age, series_of
from fcbm.io.roles import counts
from fcbm.io.roles.age_columns import AGE_WORD, holds_bands, not_an_age
from fcbm.io.roles.bands import Band, follow_on, is_date, parse_age_band, read_labels, spelled_band
from fcbm.io.roles.request import Request
from fcbm.io.roles.rows import RowFilter
from fcbm.io.roles.wholes import TOTAL
from fcbm.io.tables.sections import filled_down, lone_cells, with_sections
from fcbm.io.tables.stacked import JOINT
from fcbm.io.tables.table import Table, listed
from fcbm.spatial.ages import AgeTable


@dataclass(frozen=True)
class WideTable:
    table: Table
    bands: dict[int, Band]

    @classmethod
    def of(cls, table: Table, request: Request) -> "WideTable | None":
        """None unless the names of columns are ages."""
        names = table.names if table.has_header else []
        in_a_run = follow_on(names)
        has_ages = in_a_run or len(set(map(parse_age_band, names)) - {None}) > 1
        if "age" in request.columns or not has_ages or _has_plain_age_column(table):
            return None
        if not in_a_run and not table.is_numeric(0) and follow_on(table.distinct(0)[0][:500]):
            return None
        if len(bands := _band_columns(table)) < 2:
            return None
        for name in names[min(bands) :]:
            if is_date(name):
                raise not_an_age(f"{table.path}, header", name)
        for col in request.given(table, "oldest") or ():
            bands[col] = (max(upper or 0 for _, upper in bands.values()), None)
        if min(bands) > 0:
            table = filled_down(with_sections(table, lone_cells(table)), range(min(bands)))
        return cls(table, bands)

    def read(self, request: Request) -> AgeTable:
        names = self.table.names
        figures = [*self.bands, *(c for c, name in enumerate(names) if TOTAL.fullmatch(fold(name)))]
        rows, picked = RowFilter(request, [], figures, self._by_age).narrow(self.table)
        entries = [
            Entry(names[col], band, _sum(rows.figures(col, lenient=True)), rows.place(0), col=col)
            for col, band in self.bands.items()
        ]
        stated = [_sum(rows.figures(col, lenient=True)) for col in figures[len(self.bands) :]]
        shares = np.isclose(sum(entry.count for entry in entries), (1, 100), 0.01).any()
        if len(stated) == 1 and len(set(self.bands.values())) == len(entries) and not shares:
            entries.append(Entry(names[figures[-1]], None, stated[0], rows.place(0)))

        def choose(series: list[list[Entry]]) -> list[list[Entry]]:
            chosen = self._chosen(series, request)
            for entry in (entry for each in chosen for entry in each if np.isnan(entry.count)):
                rows.figures(entry.col)  # names a cell that is no number
            spans = (f"{own[0].label} to {own[-1].label}" for own in chosen)
            request.used["ages"] = " + ".join(spans)
            return chosen

        ages = age_table(entries, request, rows, picked, choose)
        after = max(self.bands) + 1
        if not ages.counts[-1] and after < len(names) and after not in figures:
            closed = all(upper is not None for _, upper in self.bands.values())
            if closed and rows.holds_figures(after):
                warn(
                    f"{ages.source}: column {names[after]!r} follows the ages, and was not used. "
                    f"If it counts the oldest, give {request.option('oldest', rows.called(after))}."
                )
        return ages

    def _by_age(self, rows: Table) -> Floats:
        people = [np.nansum(rows.figures(col, lenient=True)) for col in self.bands]
        return by_first_age(self.bands.values(), np.array(people))

    def _chosen(self, series: list[list[Entry]], request: Request) -> list[list[Entry]]:
        """A series is picked by its words, such as a year, or by any of its columns."""
        choice = counts.CountChoice(request, series_of(series), [own[0].col for own in series])
        every = list(range(len(series)))
        if counts.asked(request) and len(series) == 1:
            raise InputError(
                f"{request.path} has a column for each age, so there is none to pick. Leave out "
                f"{request.option('count')}, and pick a row with {request.option('where')}."
            )
        called = [{text for e in own for text in (e.label, str(e.col + 1))} for own in series]
        chosen = []
        for name in counts.asked(request):
            among = choice.named(name) or [i for i in every if name in called[i]]
            if not among:
                raise InputError(
                    f"{request.path} has no ages under {name!r}. Give {request.option('count')} "
                    f"one of: {listed(filter(None, choice.series.names))}."
                )
            chosen += choice.among(among)
        chosen = list(dict.fromkeys(chosen)) or choice.among(every)
        return [series[index] for index in choice.checked(chosen)]


def _band_columns(table: Table) -> dict[int, Band]:
    """Without names that hold a number by chance, such as "Date (as of 1 July)"."""
    bands = {col: band for col, band in enumerate(read_labels(table.names)) if band}
    guessed = [col for col in bands if not spelled_band(table.names[col])]
    years = [col for col in guessed if bands[col][1] == bands[col][0] + 1]
    last = max((lower for lower, upper in bands.values() if upper), default=0)
    for col in guessed:
        lower, upper = bands[col]
        stray = lower < last if upper is None else lower > 0 and col in years and len(years) < 3
        if stray or (table.holds_labels(col) and not table.holds_figures(col)):
            del bands[col]
    return bands


def _sum(counts: Floats) -> float:
    return float(counts.min() if (counts < 0).any() else counts.sum())


def _has_plain_age_column(table: Table) -> bool:
    """Whether ages run down a column headed so, in which case pop10 and pop20 are years."""
    return len(table) > 1 and any(
        any(AGE_WORD.fullmatch(fold(cell)) for cell in name.split(JOINT))
        and read_labels([name]) == [None]
        and holds_bands(table, col)
        for col, name in enumerate(table.names)
    )
