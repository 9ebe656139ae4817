"""From a source and a study to the tables of its runs. The command and Python share this."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from fcbm.base.arrays import Array
from fcbm.base.limits import in_units
from fcbm.epidemics.borrowing import borrowed
from fcbm.epidemics.outbreak import Epidemic
from fcbm.epidemics.people import People
from fcbm.epidemics.tables import Districts, Tabulator
from fcbm.errors import InputError, option
from fcbm.options.converting import Keys
from fcbm.options.spread import Shorthand, TableOptions
from fcbm.options.study import Plans, Study, naming
from fcbm.runs.contact_sources import ContactSource
from fcbm.store.node_files import label_column
from fcbm.store.table_parts import Columns, FileTable, as_arrow, encode

_CASES_PER_PART = 2**23  # at the most, unless one run can have more
_PARTS = 32  # at the least, where there are so many runs
_PILOTS = 20  # runs, whose tables tell the size of the rest
_MOST_CELL_BYTES, _MANY_DAYS = 10, 1000
_SAFE_SHARE = 0.9  # of the room, as other runs may be larger than those


def tabulator_of(
    source: ContactSource, asked: Shorthand, study: Study, wanted: TableOptions, key: list[int]
) -> Tabulator:
    """Check the study against the network. The tables are those that the user gets."""
    keys, people = study.to_dict(), source.people
    disease = cast(Keys, keys.get("disease", {}))
    with naming(asked.study):
        base = borrowed(disease, source.contacts.summary, people) if "like" in disease else None
        plans = Plans(keys, base)
        epidemic = Epidemic(
            source.contacts, source.typical, people, plans, not asked.has_study, key
        )
    plan, districts = plans.typical, _districts(wanted, people)
    measures = [m for name in plan.scenario_names for m in plan.measures_of(name).values()]
    is_made = {
        "infections": not asked.has_study if wanted.infections is None else wanted.infections,
        "daily": True,
        "totals": asked.has_study,
        "districts": districts is not None,
        "draws": asked.has_study,
        "measures": any(measure.when for measure in measures),
    }
    names = tuple(name for name, made in is_made.items() if made)
    return Tabulator(epidemic, names, asked.has_study, districts)


def _districts(wanted: TableOptions, people: People) -> Districts | None:
    if (source := wanted.districts) is None:
        return None
    if people.tile is None or (tiles := people.map) is None:
        raise InputError(
            f"This network has no map, so leave {option('districts').rstrip('=')} out."
        )
    from fcbm.io.population.districts import read_districts

    found = read_districts(
        Path(source) if isinstance(source, str | os.PathLike) else source,
        wanted.districts_columns,
        wanted.districts_where,
        tiles.lon_lat or (tiles.x, tiles.y),
        tiles.lon_lat is not None,
        tiles.side,
        np.bincount(people.tile),
    )
    return Districts(*found)


@dataclass(frozen=True, eq=False)
class OutbreakTables:
    """The tables of a set of runs. Each part of them is some whole runs."""

    tabulator: Tabulator
    runs: int
    files: dict[str, FileTable]
    at_once: int  # parts
    threads_each: int
    samples: int = 1

    @classmethod
    def of(
        cls,
        tabulator: Tabulator,
        runs: int,
        threads: int,
        on_cluster: bool,
        format: str = "parquet",
    ) -> "OutbreakTables":
        """Threads that have no run of their own help with the others."""
        at_once = 1 if on_cluster else tabulator.epidemic.runs_at_once(min(runs, threads))
        files = {name: _file(tabulator, name, format) for name in tabulator.names}
        return cls(tabulator, runs, files, at_once, 1 if on_cluster else threads // at_once)

    @property
    def _runs_per_part(self) -> int:
        epidemic = self.tabulator.epidemic
        cases = max(epidemic.people.n_nodes, 2**11) * len(epidemic.plan.scenario_names)
        return max(min(self.runs // _PARTS, _CASES_PER_PART // cases), 1)

    @property
    def n_parts(self) -> int:
        return -(-self.runs // self._runs_per_part)

    def tables(self, sample: int = 0) -> list[FileTable]:
        return list(self.files.values())

    def prepare(self, threads: int) -> None:
        self.tabulator.epidemic.prepare(threads)

    def part(self, sample: int, index: int) -> list[Columns]:
        runs = range(self.runs)[index * self._runs_per_part :][: self._runs_per_part]
        rows = self.tabulator.rows(runs, self.threads_each)
        if "infections" in rows:
            rows["infections"]["label"] = rows["infections"]["id"]
        return [rows[name] for name in self.files]

    def require_room(self, room: float, medium: str, threads: int) -> None:
        """Refuse tables that would not fit. If they may not, a few runs show how large they are."""
        if self.runs * self._most_cells * _MOST_CELL_BYTES <= room:
            return
        self.prepare(threads)
        pilots = size = 0
        while pilots < min(self.runs, _PILOTS) and size <= room:
            part = self.part(0, pilots // self._runs_per_part)
            for file, rows in zip(self.files.values(), part, strict=True):
                is_held = medium == "memory"
                size += as_arrow(file, rows).nbytes if is_held else len(encode(file, rows).data)
            pilots = min(pilots + self._runs_per_part, self.runs)
        if (needed := size * self.runs / pilots) <= room:
            return
        fewer = math.floor(_SAFE_SHARE * room / needed * self.runs)
        remedy = f"Ask for at most {fewer:,} runs" if fewer else "Make more room"
        if "infections" in self.files:
            remedy += f", or leave out the largest with {option('infections', False)}"
        raise InputError(
            f"The tables of {self.runs:,} runs would take about {in_units(needed)}, and there is "
            f"room for {in_units(room)} {'in memory' if medium == 'memory' else 'on the disk'}. "
            f"{remedy}."
        )

    @property
    def _most_cells(self) -> float:
        """Of one run, generously. No table but `infections` has many more rows than these."""
        people, plan = self.tabulator.epidemic.people, self.tabulator.epidemic.plan
        rows = max(plan.end or 0, _MANY_DAYS) + (len(people.map.x) if people.map else 0)
        return len(plan.scenario_names) * sum(
            len(file.types) * (people.n_nodes if name == "infections" else rows)
            for name, file in self.files.items()
        )


def _file(tabulator: Tabulator, name: str, format: str) -> FileTable:
    columns, labels = tabulator.columns(name), tabulator.epidemic.people.labels
    types = {
        column: kind if isinstance(kind, str) else "string" for column, kind in columns.items()
    }
    texts = {column: kind for column, kind in columns.items() if not isinstance(kind, str)}
    lookups = {}
    if name == "infections" and labels is not None:
        lookups["label"] = label_column(labels, format)
        types["label"] = str(lookups["label"].type)
    return FileTable(f"{name}.{format}", types, texts, lookups=lookups)


def cut_short(daily: Iterable[Mapping[str, Array]], epidemic: Epidemic) -> str | None:
    """A warning, if outbreaks were still going at the end of a history."""
    days, end = epidemic.contacts.summary.days, epidemic.plan.end
    if days is None or (end is not None and end <= days):
        return None
    going = sum(
        np.count_nonzero(
            (rows["day"] == math.ceil(days)) & (rows["exposed"] + rows["infectious"] > 0)
        )
        for rows in daily
    )
    if not going:
        return None
    return (
        f"{going:,} of the runs were still going on day {days:g}, when the history ends, so their "
        "attack rates count only the days until then. To run to the end, spread on the model "
        "itself (a run's model.npz), whose ties go on turning over."
    )
