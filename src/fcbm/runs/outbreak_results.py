"""What `spread` and `calibrate` return."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fcbm.base.arrays import Array, Floats
from fcbm.base.limits import memory_size
from fcbm.calibration.fit import Fit
from fcbm.epidemics.tables import Tabulator
from fcbm.errors import warn
from fcbm.runs import dispatch
from fcbm.runs.outbreak_tables import OutbreakTables, cut_short
from fcbm.store.table_parts import Columns, as_arrow

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, eq=False, repr=False)
class Outbreaks:
    """What `spread` returns.

    `attack_rate` has the share of people that each run of the baseline infected, seeds included.
    `rate` is the one that was given, or solved for. The rest are the tables that `fcbm spread`
    writes under these names, or None for those that were not made.
    """

    attack_rate: Floats
    infections: pa.Table | None
    daily: pa.Table
    rate: float
    totals: pa.Table | None = None
    districts: pa.Table | None = None
    draws: pa.Table | None = None
    measures: pa.Table | None = None

    def __repr__(self) -> str:
        return (
            f"Outbreaks({len(self.attack_rate):,} runs at a rate of {self.rate:.4g}; mean attack "
            f"rate {self.attack_rate.mean():.1%})"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Outbreaks):
    """What `calibrate` returns: the `Outbreaks` of its fitted runs, which have equal weight.

    `draws` is therefore a sample of the unknowns' posterior. `fit` has each observed period beside
    the runs. With fewer than 100 `effective_runs`, its intervals cannot be trusted. `notes` says
    what was read and what was found.
    """

    fit: pa.Table
    effective_runs: float
    runs_tried: int
    notes: list[str]
    _fit: Fit

    def __repr__(self) -> str:
        medians = ", ".join(f"{name} {own.median:.3g}" for name, own in self._fit.unknowns.items())
        return (
            f"Calibration({int(self.effective_runs):,} effective runs of {self.runs_tried:,}; "
            f"medians: {medians})"
        )


def outbreaks_in_memory(
    tabulator: Tabulator, runs: int, threads: int, client: "Client | None"
) -> tuple[Outbreaks, Sequence[Columns]]:
    """And the parts of the table `expected`, if that is made."""
    tables = OutbreakTables.of(tabulator, runs, threads, client is not None)
    rate = tabulator.epidemic.solve(threads)
    tables.require_room(memory_size() / 2, "memory", threads)
    parts = dispatch.to_memory(tables, tables.at_once, client, "Running")
    drawn = dict(zip(tables.files, zip(*parts, strict=True), strict=True))
    if caution := cut_short(drawn["daily"], tabulator.epidemic):
        warn(caution)
    expected = drawn.pop("expected", ())
    made = {
        name: pa.concat_tables(as_arrow(tables.files[name], part) for part in own)
        for name, own in drawn.items()
    }
    cases = np.concatenate(list(_cases_by_run(drawn["daily"])))
    attack_rate = cases / tabulator.epidemic.people.n_nodes
    return Outbreaks(attack_rate, made.pop("infections", None), rate=rate, **made), expected


def _cases_by_run(daily: Iterable[Columns]) -> Iterator[Array]:
    """Of the baseline. Each part of the table is some whole runs."""
    for rows in daily:
        new = rows["new_infections"] * (rows.get("scenario", 0) == 0)
        yield np.bincount(rows["run"] - rows["run"][0], new)
