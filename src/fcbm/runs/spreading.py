"""`spread`: outbreaks on a network, a history, a model or a stored run."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fcbm.base import checks
from fcbm.base.arrays import Array, Floats, Seed
from fcbm.base.limits import memory_size
from fcbm.base.random_kernels import sample_key
from fcbm.base.threads import thread_count
from fcbm.errors import warn
from fcbm.options.fields import call_with
from fcbm.options.graph import GraphOptions
from fcbm.options.spread import ChangeSpec, PeriodSpec, Shorthand, TableOptions
from fcbm.options.study import StudySource
from fcbm.runs import dispatch
from fcbm.runs.contact_sources import contact_source
from fcbm.runs.jobs import cluster_client
from fcbm.runs.outbreak_tables import OutbreakTables, cut_short, tabulator_of
from fcbm.store.table_parts import Columns, as_arrow

if TYPE_CHECKING:
    from distributed import Client

    from fcbm.core.model import Model
    from fcbm.graphs.conversion import Graph
    from fcbm.graphs.history import History
    from fcbm.io.tables.frames import Source
    from fcbm.layers.layered import LayeredModel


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


def spread(
    source: "Model | LayeredModel | History | Graph | str | os.PathLike[str]",
    *,
    study: StudySource | None = None,
    disease: str | None = None,
    rate: float | None = None,
    r0: float | None = None,
    latent: "PeriodSpec | None" = None,
    infectious: "PeriodSpec | None" = None,
    seeds: int | Iterable[Hashable] | None = None,
    start: tuple[float, float] | None = None,
    layer_weights: Mapping[str, float] | None = None,
    changes: Iterable[ChangeSpec] | None = None,
    immune: Mapping[str, float] | None = None,
    runs: int = 1,
    infections: bool | None = None,
    districts: "Source | None" = None,
    districts_columns: Mapping[str, str] | None = None,
    districts_where: str | Sequence[str] | None = None,
    rng: Seed = None,
    threads: int | None = None,
    client: "Client | str | None" = None,
    columns: str | Sequence[str | int] | Mapping[str, str | int] | None = None,
    where: str | Sequence[str] | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    two_mode: bool = False,
    relation: str | int | None = None,
) -> Outbreaks:
    """Run an epidemic, or a study's scenarios, exactly and in continuous time.

    The defaults are those of no particular disease.

    Parameters
    ----------
    source : a `Network`, a `History` or another library's graph, on which all runs go; a model,
        which gives each run a network of its own; or the path of a run, a model or a graph.
    study : a TOML file, a mapping of the same shape or a `Study`. The keywords override its keys.
    disease : "covid-19", "influenza" or "measles", which are built in.
    rate, r0 : infections per tie per day, or the R0 to solve that from. By default R0 is 2.
    latent, infectious : "fixed:DAYS", "exponential:MEAN", "gamma:MEAN,SD", "lognormal:MEAN,SD" or
        a frozen `scipy.stats` one. By default they are 0, which gives SIR, and "exponential:6".
    seeds : how many are infected at day 0 (10 by default), or their ids or labels.
    start : the longitude and latitude near which the seeds live.
    layer_weights : factors of the rate, as in {"home": 3}.
    changes : factors of a layer's rate, or of "all", between two days: [("school", 0, 20, 60)].
    immune : the share of some ages who cannot be infected, as in {"65+": 0.8}.
    infections : whether to keep the table of every infection. By default, only without a study.
    districts, districts_columns : a vector file of named areas, and {"name": COLUMN} if needed.
    districts_where : picks a layer of that file, or some of its areas, as in "layer=wards".
    rng : with one seed, two scenarios have the same luck.
    threads, client : all cores by default, or a `distributed.Client`. No result depends on them.
    columns, where, header, encoding, two_mode, relation : as in `read_graph`, for a graph's file.

    >>> model = fcbm.fit_spatial(fcbm.disk_city(2000, rng=1), rng=1)
    >>> outbreaks = fcbm.spread(model, r0=3, runs=5, rng=2)
    >>> bool((outbreaks.attack_rate > 0.5).all())
    True
    """
    asked, wanted = call_with(Shorthand, locals()), call_with(TableOptions, locals())
    written, reading = asked.written_out(), call_with(GraphOptions, locals())
    runs, workers, key = checks.whole("runs", runs, 1), thread_count(threads), sample_key(rng)
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    contacts = contact_source(path or source, key[0], reading)
    tabulator = tabulator_of(contacts, asked, written, wanted, key)
    with cluster_client(client, None) as cluster:
        tables = OutbreakTables.of(tabulator, runs, workers, cluster is not None)
        rate = tabulator.epidemic.solve(workers)
        tables.require_room(memory_size() / 2, "memory", workers)
        parts = dispatch.to_memory(tables, tables.at_once, cluster, "Running")
    drawn = dict(zip(tables.files, zip(*parts, strict=True), strict=True))
    if caution := cut_short(drawn["daily"], tabulator.epidemic):
        warn(caution)
    made = {
        name: pa.concat_tables(as_arrow(file, part) for part in drawn[name])
        for name, file in tables.files.items()
    }
    attack_rate = np.concatenate(list(_cases_by_run(drawn["daily"]))) / contacts.people.n_nodes
    return Outbreaks(attack_rate, made.pop("infections", None), rate=rate, **made)


def _cases_by_run(daily: Iterable[Columns]) -> Iterator[Array]:
    """Of the baseline. Each part of the table is some whole runs."""
    for rows in daily:
        new = rows["new_infections"] * (rows.get("scenario", 0) == 0)
        yield np.bincount(rows["run"] - rows["run"][0], new)
