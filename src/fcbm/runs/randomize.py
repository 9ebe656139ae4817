"""`fcbm randomize`: an observed graph, its null model, and whether it is more than chance."""

from collections.abc import Iterator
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
from fcbm.nulls.results import ArrayComparison, Comparison, Results
from fcbm.nulls.swaps import Swaps
from fcbm.options.graph import Randomize
from fcbm.options.output import Output
from fcbm.runs.jobs import Job, Request
from fcbm.runs.network_tables import SwapSource
from fcbm.runs.networks import Built, require_room, write_networks
from fcbm.store.records import NetworkRun, NullTest, Statistic, SwapFigures

NULL_SAMPLES = 100  # the test's, unless more networks than that are to be written


def _each(results: Results) -> Iterator[tuple[str, Comparison | ArrayComparison]]:
    """A census has a row for each of its entries."""
    for name, result in results.items():
        if isinstance(result, ArrayComparison):
            yield from ((f"{name} {key}", result[key]) for key in result.keys or ())
        else:
            yield name, result


def randomize(asked: Randomize, output: Output) -> NetworkRun:
    null = asked.null

    @cache
    def observed() -> ObservedGraph:
        return read_observed(
            asked.graph, asked.reading, null.blocks, null.block_column, null.blocks_columns
        )

    def swaps_of(model: NetworkModel, job: Job) -> Swaps:
        graph, blocks = observed().network, people_of(model).blocks
        return Swaps(
            graph, blocks, job.seed, job.threads, tries=null.tries, keep_mutual=null.keep_mutual
        )

    def build(job: Job) -> Built:
        with job.timing("read"):
            graph, folded = observed().network, observed().folded
        observed().warn_of_folding(asked.graph)
        require_room(output, graph.n_nodes, len(graph.edges))
        with job.timing("fit"):
            model = fit_graph(graph, method=null.method, threads=job.threads)
        samples = max(output.samples, NULL_SAMPLES)
        with job.timing("statistics"):
            swaps = swaps_of(model, job)
            measures = StatisticValues(default_statistics(graph, null.keep_mutual), graph.directed)
            results, doubt = compare_by_swaps(graph, model, swaps, samples, measures, job.threads)
        if doubt:
            warn(doubt)
        notes = list(observed().notes)
        if null.keep_mutual:
            notes.append("The test's graphs also keep each node's number of mutual ties.")
        if graph.weights is not None:
            notes.append(
                "Weights are dealt anew within each pair of blocks. That keeps the weight between "
                "blocks, but not each node's. The built-in statistics do not use them."
            )
        if null.exact_degrees:
            notes.append("The networks written have exactly the graph's degrees and block totals.")
        elif null.keep_mutual:
            notes.append(
                "The networks written do not keep mutual ties; with --exact-degrees they do."
            )
        test = NullTest(
            folded=asdict(folded),
            statistics={n: msgspec.convert(r.to_dict(), Statistic) for n, r in _each(results)},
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
