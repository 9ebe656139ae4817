"""`calibrate`: a study's unknowns, from its observed counts."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from fcbm.base import checks
from fcbm.base.arrays import Seed
from fcbm.base.random_kernels import sample_key
from fcbm.base.threads import thread_count
from fcbm.errors import warn
from fcbm.options.fields import call_with
from fcbm.options.graph import GraphOptions
from fcbm.options.spread import FITTED_RUNS, MOST_TRIED, Shorthand, TableOptions
from fcbm.options.study import StudySource
from fcbm.report.fit_words import cautions_on, fit_caption
from fcbm.runs.fitting_runs import bands_of, fit_table, fitted
from fcbm.runs.jobs import cluster_client
from fcbm.runs.outbreak_results import Calibration, outbreaks_in_memory
from fcbm.runs.outbreak_setting import Setting

if TYPE_CHECKING:
    from distributed import Client

    from fcbm.core.model import Model
    from fcbm.graphs.conversion import Graph
    from fcbm.graphs.history import History
    from fcbm.io.tables.frames import Source
    from fcbm.layers.layered import LayeredModel


def calibrate(
    source: "Model | LayeredModel | History | Graph | str | os.PathLike[str]",
    *,
    study: StudySource,
    runs: int = FITTED_RUNS,
    max_runs: int = MOST_TRIED,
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
) -> Calibration:
    """Find runs that go through a study's observed counts, and so the posterior of its unknowns.

    It warns if the result cannot be trusted, if the runs cannot follow the counts, if an unknown
    is pressed against its bound, and if the counts taught nothing about one.

    Args:
        source: as in `spread`. Of a model, the runs take a few networks in turn.
        study: a TOML file, a mapping or a `Study`, with unknowns and `observed`. Its scenarios are
            for `spread`, which repeats the fitted runs when it is given the result as `fitted`.
        runs: how many fitted runs to return, all of equal weight.
        max_runs: the most runs to try. It stops sooner, once 100 are effective.
        infections, districts, districts_columns, districts_where: as in `spread`.
        rng, threads, client: one seed gives one result, whatever does the work.
        columns, where, header, encoding, two_mode, relation: as in `read_graph`, for a graph's
            file.
        directed, weights: as in `read_graph`, for any graph. An arc infects one way only, and a
            weight multiplies its tie's rate.

    >>> town = fcbm.fit_spatial(fcbm.disk_city(1000, rng=1), rng=1).sample(rng=1)
    >>> survey = {"on": 100, "tested": 200, "positive": 120}
    >>> study = {"disease": {"r0": {"between": [1, 3]}}, "observed": [survey]}
    >>> fit = fcbm.calibrate(town, study=study, rng=2)
    >>> fit.effective_runs >= 100
    True
    """
    asked, wanted = Shorthand(study=study), call_with(TableOptions, locals())
    setting = Setting(source, call_with(GraphOptions, locals()), asked, asked.written_out(), wanted)
    runs, max_runs = checks.whole("runs", runs, 1), checks.whole("max_runs", max_runs, 1)
    workers, key = thread_count(threads), sample_key(rng)
    ready = setting.for_a_fit(key)
    with cluster_client(client, None) as cluster:
        (_, tabulator), fit = fitted(ready, key, runs, max_runs, workers, cluster)
        tabulator = replace(tabulator, names=(*tabulator.names, "expected"))
        outbreaks, expected = outbreaks_in_memory(tabulator, runs, workers, cluster)
    observed, begin = bands_of(tabulator, expected), tabulator.epidemic.plan.begin
    for caution in (cautions := cautions_on(fit, observed, begin)):
        warn(caution)
    return Calibration(
        **vars(outbreaks),
        fit=fit_table(observed, begin),
        effective_runs=fit.effective_runs,
        runs_tried=fit.runs_tried,
        notes=list(dict.fromkeys([*ready.source.notes, *fit_caption(fit), *cautions])),
        _fit=fit,
    )
