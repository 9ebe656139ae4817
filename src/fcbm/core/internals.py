"""What the rest of the package may ask of a model, beyond its public methods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.threads import thread_count
from fcbm.core.blocks.attributes import Attributes
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.blocks.lengths import TieLengths, tie_lengths
from fcbm.core.predictions.clustering import Triples, draw_triples
from fcbm.core.sampler.block_layer import BlockLayer
from fcbm.core.sampler.ties import Ties
from fcbm.core.sums.evaluation import Evaluation
from fcbm.core.sums.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Internals:
    """A model's multipliers and attributes, and the tables that are made from them on demand.

    `internals(model)` gives it. It is no part of the public interface.
    """

    parameters: Parameters
    attributes: Attributes
    fitted_degrees: Floats | None = None  # in sorted order, where a fit has just measured them
    ties: Ties = Ties()  # noqa: RUF009, as it is frozen

    @property
    def gravity(self) -> Gravity | None:
        """The law of distance, for a spatial model."""
        return self.parameters.gravity

    def evaluation(self) -> Evaluation:
        return Evaluation(self.parameters, thread_count(None))

    @cached_property
    def degree_moments(self) -> tuple[Floats, Floats]:
        """Each node's expected degree and its variance, in sorted order."""
        return self.evaluation().degrees()

    @property
    def sorted_degrees(self) -> Floats:
        return self.degree_moments[0] if self.fitted_degrees is None else self.fitted_degrees

    @cached_property
    def _log_x(self) -> Floats:
        return self.parameters.by_id(self.parameters.log_x)

    def log_odds(self, i: Ints, j: Ints) -> Floats:
        """ln z for two flat arrays of node ids."""
        blocks = self.attributes.blocks
        log_y = self.parameters.log_rates(blocks[i], blocks[j])
        return np.where(i == j, -np.inf, self._log_x[i] + self._log_x[j] + log_y)

    @cached_property
    def lengths(self) -> TieLengths:
        """Of a spatial model's ties."""
        assert self.gravity
        return tie_lengths(self.gravity, self.parameters.n_nodes)

    @property
    def median_tie(self) -> float | None:
        """In metres, for a spatial model with ties."""
        if not (self.gravity and self.parameters.expected_edges):
            return None
        return float(self.lengths.median() * self.attributes.about["tile"])

    def triples(self) -> Triples:
        return draw_triples(self.evaluation(), *self.degree_moments)

    @cached_property
    def layer(self) -> BlockLayer:
        return BlockLayer(self.parameters, self.ties)

    def __reduce__(self) -> tuple[object, ...]:
        """Tables are quicker made again than sent."""
        return Internals, (self.parameters.stripped(), self.attributes, None, self.ties)
