"""`spread`: outbreaks on a network, a history, a model or a stored run."""

import math
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fcbm.base import checks
from fcbm.base.arrays import Array, Floats, Seed
from fcbm.base.random_kernels import sample_key
from fcbm.base.threads import thread_count
from fcbm.epidemics.digest import EpidemicCurves
from fcbm.epidemics.outbreak import DAILY_TYPES, INFECTION_TYPES, Epidemic
from fcbm.epidemics.people import People
from fcbm.epidemics.reproduction import rate_for
from fcbm.epidemics.scenario import scenario_of
from fcbm.errors import warn
from fcbm.options.fields import call_with
from fcbm.options.graph import GraphOptions
from fcbm.options.spread import ChangeSpec, PeriodSpec, Shorthand
from fcbm.options.study import Study, StudySource, plan_of
from fcbm.runs import dispatch
from fcbm.runs.contact_sources import ContactSource, contact_source
from fcbm.runs.jobs import cluster_client
from fcbm.store.node_files import label_column
from fcbm.store.table_parts import Columns, FileTable, as_arrow

if TYPE_CHECKING:
    from distributed import Client

    from fcbm.core.model import Model
    from fcbm.graphs.conversion import Graph
    from fcbm.graphs.history import History
    from fcbm.layers.layered import LayeredModel


@dataclass(frozen=True, eq=False, repr=False)
class Outbreaks:
    """What `spread` returns.

    `attack_rate` has the share of people that each run infected, seeds included. `infections` has
    a row for each of them, and `daily` one for each run and day. `rate` is the one that was given,
    or solved for.
    """

    attack_rate: Floats
    infections: pa.Table
    daily: pa.Table
    rate: float

    def __repr__(self) -> str:
        return (
            f"Outbreaks({len(self.attack_rate):,} runs at a rate of {self.rate:.4g}; mean attack "
            f"rate {self.attack_rate.mean():.1%})"
        )


@dataclass(frozen=True, eq=False)
class OutbreakTables:
    """The two tables of a set of runs. Each run is one part of both."""

    epidemic: Epidemic
    n_parts: int
    labels: pa.Array | None  # of an observed graph's nodes
    format: str
    at_once: int  # runs
    threads_each: int
    samples: int = 1

    @classmethod
    def of(
        cls,
        epidemic: Epidemic,
        people: People,
        runs: int,
        threads: int,
        on_cluster: bool,
        format: str = "parquet",
    ) -> "OutbreakTables":
        """Threads that have no run of their own help with the others."""
        at_once = 1 if on_cluster else epidemic.runs_at_once(min(runs, threads))
        labels = None if people.labels is None else label_column(people.labels, format)
        return cls(epidemic, runs, labels, format, at_once, 1 if on_cluster else threads // at_once)

    def tables(self, sample: int = 0) -> list[FileTable]:
        lookups = {} if self.labels is None else {"label": self.labels}
        types = INFECTION_TYPES | {name: str(column.type) for name, column in lookups.items()}
        return [
            FileTable(f"infections.{self.format}", types, self.epidemic.labels, lookups=lookups),
            FileTable(f"daily.{self.format}", DAILY_TYPES),
        ]

    def prepare(self, threads: int) -> None:
        self.epidemic.contacts.prepare(threads)

    def part(self, sample: int, index: int) -> list[Columns]:
        infections, daily = self.epidemic.run(index, self.threads_each)
        return [infections | {"label": infections["id"]}, daily]


def spread(
    source: "Model | LayeredModel | History | Graph | str | os.PathLike[str]",
    *,
    study: StudySource | None = None,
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
    rng: Seed = None,
    threads: int | None = None,
    client: "Client | str | None" = None,
    columns: str | Sequence[str | int] | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    two_mode: bool = False,
    relation: str | int | None = None,
) -> Outbreaks:
    """Run an SIR or SEIR epidemic, exactly and in continuous time.

    The defaults are those of no particular disease.

    Parameters
    ----------
    source : a `Network`, a `History` or another library's graph, on which all runs go; a model,
        which gives each run a network of its own; or the path of a run, a model or a graph.
    study : a TOML file, a mapping of the same shape or a `Study`. The keywords override its keys.
    rate, r0 : infections per tie per day, or the R0 to solve that from. By default R0 is 2.
    latent, infectious : "fixed:DAYS", "exponential:MEAN", "gamma:MEAN,SD" or a frozen
        `scipy.stats` distribution. By default they are 0, which gives SIR, and "exponential:6".
    seeds : how many are infected at day 0 (10 by default), or their ids or labels.
    start : the longitude and latitude near which the seeds live.
    layer_weights : factors of the rate, as in {"home": 3}.
    changes : factors of a layer's rate, or of "all", between two days: [("school", 0, 20, 60)].
    immune : the share of some ages who cannot be infected, as in {"65+": 0.8}.
    rng : with one seed, two scenarios have the same luck.
    threads, client : all cores by default, or a `distributed.Client`. No result depends on them.
    columns, header, encoding, two_mode, relation : as in `read_graph`, for a graph's file.

    >>> model = fcbm.fit_spatial(fcbm.disk_city(2000, rng=1), rng=1)
    >>> outbreaks = fcbm.spread(model, r0=3, runs=5, rng=2)
    >>> bool((outbreaks.attack_rate > 0.5).all())
    True
    """
    asked, reading = call_with(Shorthand, locals()).written_out(), call_with(GraphOptions, locals())
    runs, workers, key = checks.whole("runs", runs, 1), thread_count(threads), sample_key(rng)
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    contacts = contact_source(path or source, key[0], reading)
    with cluster_client(client, None) as cluster:
        epidemic = epidemic_on(contacts, asked, key, workers)
        tables = OutbreakTables.of(epidemic, contacts.people, runs, workers, cluster is not None)
        drawn = dispatch.to_memory(tables, tables.at_once, cluster, "Running")
    infections, daily = (
        pa.concat_tables(as_arrow(table, part[index]) for part in drawn)
        for index, table in enumerate(tables.tables())
    )
    days = {name: np.concatenate([part[1][name] for part in drawn]) for name in DAILY_TYPES}
    if caution := cut_short(days, epidemic):
        warn(caution)
    return Outbreaks(EpidemicCurves.of(days).attack_rate, infections, daily, epidemic.rate)


def epidemic_on(
    source: ContactSource, study: Study, key: list[int], threads: int, rate: float | None = None
) -> Epidemic:
    """Check the study against the network, and solve for the rate unless it is known."""
    scenario = scenario_of(plan_of(study), source.contacts.summary, source.people)
    disease = scenario.disease
    rate = disease.rate if rate is None else rate
    if rate is None:
        source.typical.prepare(threads)
        r0 = disease.target_r0 or 0.0
        rate = rate_for(r0, source.typical, disease.infectious, scenario.weights, threads)
    return Epidemic(source.contacts, scenario, rate, key)


def cut_short(daily: Mapping[str, Array], epidemic: Epidemic) -> str | None:
    """A warning, if outbreaks were still going at the end of a history."""
    days = epidemic.contacts.summary.days
    going = days is not None and (daily["day"] == math.ceil(days)) & (
        daily["exposed"] + daily["infectious"] > 0
    )
    if not np.any(going):
        return None
    return (
        f"{np.count_nonzero(going):,} of the runs were still going on day {days:g}, when the "
        "history ends, so their attack rates count only the days until then. To run to the end, "
        "spread on the model itself (a run's model.npz), whose ties go on turning over."
    )
