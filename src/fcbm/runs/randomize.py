"""`fcbm randomize`: an observed graph, its null model, and whether it is more than chance."""

from dataclasses import asdict
from functools import cache
from pathlib import Path

import msgspec

from fcbm.core.drawing import NetworkModel, people_of
from fcbm.core.fitting import fit_graph
from fcbm.errors import warn
from fcbm.io.graphs import ObservedGraph, read_observed
from fcbm.nulls.compare import compare_by_swaps, default_statistics
from fcbm.nulls.measures import StatisticValues
from fcbm.nulls.swaps import Swaps
from fcbm.options.graph import Randomize
from fcbm.options.output import Output
from fcbm.runs.jobs import Job, Request
from fcbm.runs.network_tables import SwapSource
from fcbm.runs.networks import Built, require_room, write_networks
from fcbm.store.records import NetworkRun, NullTest, Statistic, SwapFigures

NULL_SAMPLES = 100  # the test's, unless more networks than that are to be written


def randomize(asked: Randomize, output: Output) -> NetworkRun:
    null = asked.null

    @cache
    def observed() -> ObservedGraph:
        return read_observed(
            asked.graph, asked.reading, null.blocks, null.block_column, null.blocks_columns
        )

    def swaps_of(model: NetworkModel, job: Job) -> Swaps:
        return Swaps(observed().network, people_of(model).blocks, job.seed, job.threads)

    def build(job: Job) -> Built:
        with job.timing("read"):
            graph, folded = observed().network, observed().folded
        if zeros := observed().zeros:  # the summary tells of all else that was folded
            warn(zeros)
        require_room(output, graph.n_nodes, len(graph.edges))
        with job.timing("fit"):
            model = fit_graph(graph, method=null.method, threads=job.threads)
        samples = max(output.samples, NULL_SAMPLES)
        with job.timing("statistics"):
            swaps, measures = swaps_of(model, job), StatisticValues(default_statistics(graph))
            results, doubt = compare_by_swaps(graph, model, swaps, samples, measures, job.threads)
        if doubt:
            warn(doubt)
        notes = list(observed().notes)
        if null.exact_degrees:
            notes.append("The networks written have exactly the graph's degrees and block totals.")
        test = NullTest(
            folded=asdict(folded),
            statistics={n: msgspec.convert(r.to_dict(), Statistic) for n, r in results.items()},
            null_samples=samples,
            swaps=SwapFigures(swaps.tries, swaps.accepted, doubt),
        )
        return Built(model, notes, test=test)

    def swapped(model: NetworkModel, job: Job) -> SwapSource:
        return SwapSource(swaps_of(model, job))

    inputs = [asked.graph]
    if null.blocks and Path(null.blocks).is_file():
        inputs.append(Path(null.blocks))
    edges = swapped if null.exact_degrees else None
    return write_networks(Request.of(asked, inputs), output, build, edges=edges)
