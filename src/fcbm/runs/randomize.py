"""`fcbm randomize`: an observed graph, its null model, and whether it is more than chance."""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from fcbm.core.fitting import fit_graph
from fcbm.core.model import Model
from fcbm.errors import warn
from fcbm.io.graphs import ObservedGraph, read_observed
from fcbm.layers.layered import AnyModel, community_of
from fcbm.nulls.compare import against_swaps, default_statistics
from fcbm.nulls.measures import Measures
from fcbm.nulls.swaps import Swaps
from fcbm.runs.ensemble import Built, Recipe, require_room
from fcbm.runs.jobs import Job
from fcbm.runs.options import Flags
from fcbm.runs.sources import Source, SwapSource

NULL_SAMPLES = 100  # the test's, unless more networks than that are to be written


@dataclass(frozen=True)
class Randomize(Flags, Recipe):
    command: ClassVar[str] = "randomize"

    graph: Path
    blocks: str | None = None
    block_column: str | None = None
    columns: str | None = None
    header: bool | None = None
    encoding: str | None = None
    method: str = "exact"
    two_mode: bool = False
    exact_degrees: bool = False
    relation: str | None = None

    def inputs(self) -> list[Path]:
        return [self.graph, *(Path(b) for b in [self.blocks] if b and Path(b).is_file())]

    @cached_property
    def _observed(self) -> ObservedGraph:
        return read_observed(
            self.graph,
            blocks=self.blocks,
            block_column=self.block_column,
            columns=self.columns,
            header=self.header,
            encoding=self.encoding,
            two_mode=self.two_mode,
            relation=self.relation,
        )

    def _swaps(self, model: Model, job: Job) -> Swaps:
        return Swaps(self._observed.network, model.blocks, job.seed, job.threads)

    def build(self, job: Job) -> Built:
        with job.timing("read"):
            graph, folded = self._observed.network, self._observed.folded
        if self._observed.zeros:  # the summary tells of all else that was folded
            warn(self._observed.zeros)
        require_room(job.output, graph.n_nodes, len(graph.edges))
        with job.timing("fit"):
            model = fit_graph(graph, method=self.method, threads=job.threads)
        samples = max(job.output.samples, NULL_SAMPLES)
        with job.timing("statistics"):
            swaps, measures = self._swaps(model, job), Measures(default_statistics(graph))
            results, doubt = against_swaps(graph, model, swaps, samples, measures, job.threads)
        if doubt:
            warn(doubt)
        notes = [folded.describe()]
        if self.exact_degrees:
            notes.append("The networks written have exactly the graph's degrees and block totals.")
        facts = {
            "folded": asdict(folded),
            "statistics": {name: result.to_dict() for name, result in results.items()},
            "null_samples": samples,
            "swaps": {"tries": swaps.tries, "accepted": swaps.accepted, "doubt": doubt},
            "notes": notes,
        }
        return Built(model, facts)

    def edge_source(self, model: AnyModel, job: Job) -> Source:
        if self.exact_degrees:
            return SwapSource(self._swaps(community_of(model), job))
        return Recipe.edge_source(self, model, job)
