"""The ties of a fitted block model, as a layer that is drawn in chunks."""

from fcbm.core.sampler.independent import Sampler, chunk_count
from fcbm.core.sampler.tied import TiedSampler
from fcbm.core.sampler.ties import Ties
from fcbm.core.sums.parameters import Parameters
from fcbm.graphs.edges import Edges


class BlockLayer:
    """Each sampler is built when it is first asked for, with that many threads."""

    def __init__(self, parameters: Parameters, ties: Ties) -> None:
        self._parameters, self.ties = parameters, ties
        self.expected_edges = parameters.expected_edges
        self._independent: Sampler | None = None
        self._tied: TiedSampler | None = None

    def sampler(self, threads: int) -> Sampler | TiedSampler:
        """Of single networks."""
        if self.ties.close_share:
            return self.tied_sampler(threads)
        self._independent = self._independent or Sampler(self._parameters, threads)
        return self._independent

    def tied_sampler(self, threads: int) -> TiedSampler:
        self._tied = self._tied or TiedSampler(self._parameters, self.ties, threads)
        return self._tied

    def forget_samplers(self) -> None:
        """Free their tables."""
        self._independent = self._tied = None

    def n_chunks(self, days: float | None) -> int:
        if days is not None:
            return self.tied_sampler(1).n_spell_chunks(days)
        if self.ties.close_share:
            return self.tied_sampler(1).n_chunks
        return chunk_count(self._parameters)

    def prepare(self, days: float | None, threads: int) -> None:
        if days is None:
            self.sampler(threads)
        else:
            self.tied_sampler(threads)

    def chunk(self, key: list[int], index: int, days: float | None) -> Edges:
        if days is None:
            return Edges(self.sampler(1).chunk(key, index))
        return self.tied_sampler(1).spells(key, days, index)

    def __reduce__(self) -> tuple[object, ...]:
        """Tables are quicker made again than sent."""
        return BlockLayer, (self._parameters.stripped(), self.ties)
