"""Age tables with a column for each age or band."""

import re
from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.errors import InputError
from fcbm.io.ages.bands import is_date, not_an_age
from fcbm.io.ages.columns import has_plain_age_column, holds_figures
from fcbm.io.ages.counts import Candidates, column_option
from fcbm.io.ages.entries import Entry, age_table, by_first_age
from fcbm.io.ages.labels import Band, parse_age_band
from fcbm.io.ages.sequence import follow_on, read_labels, spelled_band
from fcbm.io.selection.conditions import distinct, is_label_column
from fcbm.io.selection.request import Selection
from fcbm.io.selection.rows import RowFilter
from fcbm.io.selection.series import TOTAL
from fcbm.io.tables.sections import filled_down, lone_cells, with_sections
from fcbm.io.tables.table import Table, fold, listed
from fcbm.spatial.ages import AgeTable


@dataclass(frozen=True)
class WideTable:
    table: Table
    bands: dict[int, Band]

    @classmethod
    def of(cls, table: Table) -> "WideTable | None":
        """None unless the names of columns are ages."""
        names = table.names if table.has_header else []
        in_a_run = follow_on(names)
        if not (in_a_run or len(set(map(parse_age_band, names)) - {None}) > 1):
            return None
        if has_plain_age_column(table) or (
            not in_a_run and not table.is_numeric(0) and follow_on(distinct(table, 0)[0][:500])
        ):
            return None
        if len(bands := _band_columns(table)) < 2:
            return None
        for name in names[min(bands) :]:
            if is_date(name):
                raise not_an_age(f"{table.path}, header", name)
        if min(bands) > 0:
            table = filled_down(with_sections(table, lone_cells(table)), range(min(bands)))
        return cls(table, bands)

    def read(self, selection: Selection) -> AgeTable:
        names = self.table.names
        figures = [*self.bands, *(c for c, name in enumerate(names) if TOTAL.fullmatch(fold(name)))]
        rows, source = RowFilter(selection, [], figures, self._by_age).narrow(self.table)
        entries = [
            Entry(names[col], band, _sum(rows.figures(col, lenient=True)), rows.place(0), col)
            for col, band in self.bands.items()
        ]
        stated = [_sum(rows.figures(col, lenient=True)) for col in figures[len(self.bands) :]]
        shares = np.isclose(sum(entry.count for entry in entries), (1, 100), 0.01).any()
        if len(stated) == 1 and len(set(self.bands.values())) == len(entries) and not shares:
            entries.append(Entry(names[figures[-1]], None, stated[0], rows.place(0)))

        def choose(series: list[list[Entry]]) -> list[list[Entry]]:
            chosen = self._chosen(series, selection)
            for entry in (entry for each in chosen for entry in each if np.isnan(entry.count)):
                rows.figures(entry.col)  # names a cell that is no number
            return chosen

        ages = age_table(entries, source, choose)
        after = max(self.bands) + 1
        if not ages.counts[-1] and after < len(names) and after not in figures:
            closed = all(upper is not None for _, upper in self.bands.values())
            if closed and holds_figures(rows, after):
                selection.doubts.append(
                    f"{source}: column {names[after]!r} follows the ages, and was not used. If it "
                    f"counts the oldest, name it {ages.breaks[-1]}+."
                )
        return ages

    def _by_age(self, rows: Table) -> Floats:
        people = [np.nansum(rows.figures(col, lenient=True)) for col in self.bands]
        return by_first_age(self.bands.values(), np.array(people))

    def _chosen(self, series: list[list[Entry]], selection: Selection) -> list[list[Entry]]:
        """A series is picked by its words, such as a year, or by any of its columns."""
        candidates, every = series_of(series), list(range(len(series)))
        if selection.columns and len(series) == 1:
            raise InputError(
                f"{selection.path} has a column for each age, so there is none to pick. Leave out "
                f"{column_option()}, and pick a row with {selection.option()}."
            )
        chosen = []
        for name in selection.columns:
            among = candidates.named(name) or [
                index
                for index in every
                if any(str(name) in (e.label, str(e.col + 1)) for e in series[index])
            ]
            if not among:
                raise InputError(
                    f"{selection.path} has no ages under {name!r}. Give {column_option()} one of: "
                    f"{listed(filter(None, candidates.names))}."
                )
            chosen += candidates.chosen(selection, among)
        chosen = list(dict.fromkeys(chosen)) or candidates.chosen(selection, every)
        candidates.check(selection, chosen)
        return [series[index] for index in chosen]


def _band_columns(table: Table) -> dict[int, Band]:
    """Without names that hold a number by chance, such as "Date (as of 1 July)"."""
    bands = {col: band for col, band in enumerate(read_labels(table.names)) if band}
    guessed = [col for col in bands if not spelled_band(table.names[col])]
    years = [col for col in guessed if bands[col][1] == bands[col][0] + 1]
    last = max((lower for lower, upper in bands.values() if upper), default=0)
    for col in guessed:
        lower, upper = bands[col]
        stray = lower < last if upper is None else lower > 0 and col in years and len(years) < 3
        if stray or (is_label_column(table, col) and not holds_figures(table, col)):
            del bands[col]
    return bands


def _sum(counts: Floats) -> float:
    return float(counts.min() if (counts < 0).any() else counts.sum())


def series_of(series: list[list[Entry]]) -> Candidates:
    """Each series is named by the words that all its labels share."""
    names = []
    for entries in series:
        terms = [re.findall(r"[^\W\d_]+|\d+|%", entry.label) for entry in entries]
        names.append(" ".join(term for term in terms[0] if all(term in other for other in terms)))
    figures = [by_first_age((e.band for e in s), np.array([e.count for e in s])) for s in series]
    return Candidates(names, np.array(figures), [entries[0].col + 1 for entries in series])
