"""`spread`: outbreaks on a network, a history, a model or a stored run."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from fcbm.base.arrays import Seed
from fcbm.base.random_kernels import sample_key
from fcbm.base.threads import thread_count
from fcbm.options.fields import call_with
from fcbm.options.graph import GraphOptions
from fcbm.options.spread import ChangeSpec, PeriodSpec, Shorthand, TableOptions
from fcbm.options.study import StudySource
from fcbm.runs.jobs import cluster_client
from fcbm.runs.outbreak_results import Calibration, Outbreaks, outbreaks_in_memory
from fcbm.runs.outbreak_setting import Setting, fit_in, run_count

if TYPE_CHECKING:
    from distributed import Client

    from fcbm.core.model import Model
    from fcbm.graphs.conversion import Graph
    from fcbm.graphs.history import History
    from fcbm.io.tables.frames import Source
    from fcbm.layers.layered import LayeredModel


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
    fitted: "Calibration | str | os.PathLike[str] | None" = None,
    runs: int | None = None,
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
    directed: bool | None = None,
    weights: str | int | None = None,
) -> Outbreaks:
    """Run an epidemic, or a study's scenarios, exactly and in continuous time.

    The defaults are those of no particular disease.

    Args:
        source: a `Network`, a `History` or another library's graph, on which all runs go; a model,
            which gives each run a network of its own; or the path of a run, a model or a graph.
        study: a TOML file, a mapping of the same shape or a `Study`. The keywords override its
            keys.
        disease: "covid-19", "influenza" or "measles", which are built in.
        rate, r0: infections per tie per day, or the R0 to solve that from. By default R0 is 2.
        latent, infectious: "fixed:DAYS", "exponential:MEAN", "gamma:MEAN,SD", "lognormal:MEAN,SD"
            or a frozen `scipy.stats` one. By default they are 0, which gives SIR, and
            "exponential:6".
        seeds: how many are infected at day 0 (10 by default), or their ids or labels.
        start: the longitude and latitude near which the seeds live.
        layer_weights: factors of the rate, as in {"home": 3}.
        changes: factors of a layer's rate, or of "all", between two days: [("school", 0, 20, 60)].
        immune: the share of some ages who cannot be infected, as in {"65+": 0.8}.
        fitted: what `calibrate` returned, or its folder. Those runs are repeated under each
            scenario.
        runs: how many. By default 1, or all the fitted ones.
        infections: whether to keep the table of every infection. By default, only without a study.
        districts, districts_columns: a vector file of named areas, and {"name": COLUMN} if needed.
        districts_where: picks a layer of that file, or some of its areas, as in "layer=wards".
        rng: with one seed, two scenarios have the same luck.
        threads, client: all cores by default, or a `distributed.Client`. No result depends on them.
        columns, where, header, encoding, two_mode, relation: as in `read_graph`, for a graph's
            file.
        directed, weights: as in `read_graph`, for any graph. An arc infects one way only, and a
            weight multiplies its tie's rate.

    >>> model = fcbm.fit_spatial(fcbm.disk_city(2000, rng=1), rng=1)
    >>> outbreaks = fcbm.spread(model, r0=3, runs=5, rng=2)
    >>> bool((outbreaks.attack_rate > 0.5).all())
    True
    """
    asked, wanted = call_with(Shorthand, locals()), call_with(TableOptions, locals())
    written, reading = asked.written_out(), call_with(GraphOptions, locals())
    fit = fit_in(fitted._fit if isinstance(fitted, Calibration) else fitted, asked)
    runs, workers = run_count(runs, fit), thread_count(threads)
    setting = Setting(source, reading, asked, written, wanted)
    tabulator = (setting.repeating(fit) if fit else setting.fresh(sample_key(rng))).tabulator
    with cluster_client(client, None) as cluster:
        return outbreaks_in_memory(tabulator, runs, workers, cluster)[0]
