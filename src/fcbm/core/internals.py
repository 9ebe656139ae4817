"""What the rest of the package may ask of a model, beyond its public methods."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.threads import thread_count
from fcbm.core.blocks.attributes import Attributes
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.blocks.lengths import TieLengths, tie_lengths
from fcbm.core.blocks.weights import WeightPool
from fcbm.core.predictions.clustering import Triples, draw_triples
from fcbm.core.sampler.block_layer import BlockLayer
from fcbm.core.sampler.graph_layer import GraphLayer
from fcbm.core.sampler.ties import Ties
from fcbm.core.solver.directed import as_two_mode, loop_odds
from fcbm.core.sums.evaluation import Evaluation
from fcbm.core.sums.parameters import Parameters
from fcbm.core.sums.series import CERTAIN
from fcbm.graphs.network import ends_counted


@dataclass(frozen=True, eq=False)
class Internals:
    """A model's multipliers and attributes, and the tables that are made from them on demand.

    `internals(model)` gives it. It is no part of the public interface.
    """

    parameters: Parameters
    attributes: Attributes
    fitted_degrees: Floats | None = None  # by id, where a fit has just measured them
    ties: Ties = Ties()  # noqa: RUF009, as it is frozen
    weights: WeightPool | None = None
    directed: ClassVar[bool] = False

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
    def mean_degrees(self) -> Floats:
        """By id, and not to be changed."""
        if self.fitted_degrees is None:
            return self.parameters.by_id(self.degree_moments[0])
        return self.fitted_degrees

    def forget_degrees(self) -> None:
        """To make room. They are measured again if they are asked for."""
        self.__dict__["fitted_degrees"] = None
        self.__dict__.pop("degree_moments", None)

    def degrees(self, mode: str, variances: bool = False) -> Floats:
        """By id."""
        ends_counted(mode, False)
        return (
            self.parameters.by_id(self.degree_moments[1]) if variances else self.mean_degrees.copy()
        )

    def as_fitted(self, edges: Ints) -> Ints:
        """In the ids of `parameters`."""
        return edges

    def listed_edges(self) -> Floats:
        """At the pairs of `parameters`."""
        return self.evaluation().listed_edges()

    def block_edges(self) -> tuple[Ints, Ints, Floats]:
        """The rows, columns and values of the listed entries of the table between blocks."""
        first, second, edges = (
            self.parameters.pairs.first,
            self.parameters.pairs.second,
            self.listed_edges(),
        )
        apart = first != second
        return (
            np.append(first, second[apart]),
            np.append(second, first[apart]),
            np.append(edges, edges[apart]),
        )

    def entropy(self) -> float:
        return self.evaluation().entropy()

    def absences(self) -> tuple[float, int]:
        return self.evaluation().absences()

    @cached_property
    def fitted_blocks(self) -> Ints:
        """Of the nodes of `parameters`."""
        return self.attributes.blocks

    @cached_property
    def _log_x(self) -> Floats:
        return self.parameters.by_id(self.parameters.log_x)

    def log_odds(self, i: Ints, j: Ints) -> Floats:
        """ln z for two flat arrays of node ids."""
        one, other = self.as_fitted(np.stack([i, j], axis=1, dtype=np.int64)).T
        log_y = self.parameters.log_rates(self.fitted_blocks[one], self.fitted_blocks[other])
        return np.where(i == j, -np.inf, self._log_x[one] + self._log_x[other] + log_y)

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
        if self.weights:
            return GraphLayer(self.parameters, self.ties, None, self.weights)
        return BlockLayer(self.parameters, self.ties)

    def __reduce__(self) -> tuple[object, ...]:
        """Tables are quicker made again than sent."""
        stripped = self.parameters.stripped()
        return type(self), (stripped, self.attributes, None, self.ties, self.weights)


class DirectedInternals(Internals):
    """Its `parameters` are those of senders and receivers, so every sum is less the loops."""

    directed = True

    @cached_property
    def _loop_odds(self) -> Floats:
        return loop_odds(self.parameters, self.attributes.blocks)

    @cached_property
    def _loops(self) -> Floats:
        return self.parameters.probabilities(self._loop_odds)

    @cached_property
    def fitted_blocks(self) -> Ints:
        return self.parameters.nodes.blocks()

    def degrees(self, mode: str, variances: bool = False) -> Floats:
        loops = self._loops * (1 - self._loops) if variances else self._loops
        by_end = super().degrees(mode, variances).reshape(2, -1) - loops
        return np.asarray(by_end[ends_counted(mode, True)].clip(0).sum(axis=0))

    def as_fitted(self, edges: Ints) -> Ints:
        return as_two_mode(edges, len(self.attributes.blocks))

    def listed_edges(self) -> Floats:
        edges, pair = (
            super().listed_edges(),
            self.parameters.pairs.find(*self.fitted_blocks.reshape(2, -1)),
        )
        return np.asarray(
            edges - np.bincount(pair[pair >= 0], self._loops[pair >= 0], len(edges))
        ).clip(0)

    def block_edges(self) -> tuple[Ints, Ints, Floats]:
        pairs = self.parameters.pairs
        return pairs.first, pairs.second - pairs.n_blocks // 2, self.listed_edges()

    def entropy(self) -> float:
        loops = self._loops[(self._loops > 0) & (self._loops < 1)]
        own = -(loops * np.log(loops) + (1 - loops) * np.log1p(-loops)).sum()
        return max(super().entropy() - float(own), 0.0)

    def absences(self) -> tuple[float, int]:
        (total, certain), clipped = super().absences(), self.parameters.clipped
        odds = self._loop_odds[self._loop_odds < (0.0 if clipped else CERTAIN)]
        own = np.log1p(-np.exp(odds)) if clipped else -np.logaddexp(0, odds)
        return total - float(own.sum()), certain - (len(self._loop_odds) - len(odds))

    @cached_property
    def layer(self) -> BlockLayer:
        return GraphLayer(self.parameters, self.ties, float(self._loops.sum()), self.weights)
