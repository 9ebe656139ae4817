"""`spread`: outbreaks on a network, a history, a model or a stored run."""

import math
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fcbm.base import checks
from fcbm.base.arrays import Array, Floats, Seed
from fcbm.base.random_kernels import sample_key
from fcbm.base.threads import thread_count
from fcbm.epidemics.defaults import DEFAULT_INFECTIOUS, DEFAULT_LATENT, DEFAULT_SEEDS
from fcbm.epidemics.digest import Courses
from fcbm.epidemics.outbreak import DAILY_TYPES, INFECTION_TYPES, Epidemic
from fcbm.epidemics.reproduction import rate_for
from fcbm.epidemics.scenario import checked_scenario
from fcbm.errors import warn
from fcbm.runs import dispatch
from fcbm.runs.contact_sources import GraphReading, Ground, ground_of
from fcbm.runs.jobs import cluster_client
from fcbm.store.node_files import label_column
from fcbm.store.table_parts import Columns, Table, as_arrow


@dataclass(frozen=True, eq=False, repr=False)
class Outbreaks:
    """What `spread` returns.

    `attack_rate` has the share of people that each run infected, seeds included. `infections` has
    a row for each of them, and `daily` one for each run and day. `rate` is the one that was given,
    or solved for.
    """

    attack_rate: Floats
    infections: Any
    daily: Any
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
    format: str = "parquet"
    threads_each: int = 1
    samples: int = 1

    def tables(self, sample: int = 0) -> list[Table]:
        lookups = {} if self.labels is None else {"label": self.labels}
        types = INFECTION_TYPES | {name: str(column.type) for name, column in lookups.items()}
        return [
            Table(f"infections.{self.format}", types, self.epidemic.labels, lookups=lookups),
            Table(f"daily.{self.format}", DAILY_TYPES),
        ]

    def prepare(self, threads: int) -> None:
        self.epidemic.contacts.prepare(threads)

    def part(self, sample: int, index: int) -> list[Columns]:
        infections, daily = self.epidemic.run(index, self.threads_each)
        return [infections | {"label": infections["id"]}, daily]


def spread(
    source: Any,
    *,
    rate: float | None = None,
    r0: float | None = None,
    latent: Any = DEFAULT_LATENT,
    infectious: Any = DEFAULT_INFECTIOUS,
    seeds: int | Iterable[Hashable] = DEFAULT_SEEDS,
    start: tuple[float, float] | None = None,
    layer_weights: Mapping[str, float] | None = None,
    changes: Iterable[tuple[str, float, float, float]] | None = None,
    immune: Mapping[str, float] | None = None,
    runs: int = 1,
    rng: Seed = None,
    threads: int | None = None,
    client: Any = None,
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
    rate, r0 : infections per tie per day, or the R0 to solve that from. By default R0 is 2.
    latent, infectious : "fixed:DAYS", "exponential:MEAN", "gamma:MEAN,SD" or a frozen
        `scipy.stats` distribution. A latent period of 0 gives SIR.
    seeds : how many are infected at day 0, or their ids or labels.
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
    options = {"rate": rate, "r0": r0, "latent": latent, "infectious": infectious, "seeds": seeds}
    options |= {
        "start": start,
        "layer_weights": layer_weights,
        "changes": changes,
        "immune": immune,
    }
    runs, workers, key = checks.whole("runs", runs, 1), thread_count(threads), sample_key(rng)
    source = Path(source) if isinstance(source, str | os.PathLike) else source
    ground = ground_of(source, key[0], GraphReading(columns, header, encoding, two_mode, relation))
    with cluster_client(client, None) as cluster:
        epidemic = set_up(ground, options, key, workers)
        tables, at_once = outbreak_tables(epidemic, ground, runs, workers, cluster is not None)
        drawn = dispatch.to_memory(tables, at_once, cluster, "Running")
    infections, daily = (
        pa.concat_tables(as_arrow(table, part[index]) for part in drawn)
        for index, table in enumerate(tables.tables())
    )
    days = {name: np.concatenate([part[1][name] for part in drawn]) for name in DAILY_TYPES}
    if caution := cut_short(days, epidemic):
        warn(caution)
    return Outbreaks(Courses.of(days).attack_rate, infections, daily, epidemic.rate)


def set_up(
    ground: Ground,
    options: Mapping[str, Any],
    key: list[int],
    threads: int,
    rate: float | None = None,
) -> Epidemic:
    """Check the options, and solve for the rate unless it is known."""
    scenario = checked_scenario(ground.contacts.facts, ground.people, options)
    rate = scenario.rate if rate is None else rate
    if rate is None:
        assert scenario.r0 is not None
        ground.typical.prepare(threads)
        rate = rate_for(scenario.r0, ground.typical, scenario.periods[1], scenario.weights, threads)
    return Epidemic(ground.contacts, scenario, rate, key)


def outbreak_tables(
    epidemic: Epidemic,
    ground: Ground,
    runs: int,
    threads: int,
    on_cluster: bool,
    format: str = "parquet",
) -> tuple[OutbreakTables, int]:
    """And how many runs go at once. Threads that have no run of their own help with the others."""
    at_once = 1 if on_cluster else epidemic.runs_at_once(min(runs, threads))
    labels = None if ground.people.labels is None else label_column(ground.people.labels, format)
    return OutbreakTables(
        epidemic, runs, labels, format, 1 if on_cluster else threads // at_once
    ), at_once


def cut_short(daily: Mapping[str, Array], epidemic: Epidemic) -> str | None:
    """A warning, if outbreaks were still going at the end of a history."""
    days = epidemic.contacts.facts.days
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
