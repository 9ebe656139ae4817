"""A fitted ensemble of networks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fcbm.base import checks
from fcbm.base.arrays import Floats, Ints, Seed
from fcbm.base.limits import MAX_TABLE_BLOCKS, in_units, require_memory
from fcbm.core.blocks.attributes import Attributes
from fcbm.core.blocks.fitness import Fitness
from fcbm.core.blocks.grouping import SortedNodes, offsets
from fcbm.core.blocks.pairs import Pairs
from fcbm.core.blocks.targets import ratio
from fcbm.core.drawing import Layer, NetworkModel, drawing_of
from fcbm.core.internals import Internals
from fcbm.core.predictions import degree_estimates, threshold
from fcbm.core.sampler.ties import Ties
from fcbm.core.solver.solve import FitReport
from fcbm.core.sums.parameters import Parameters
from fcbm.core.sums.series import CERTAIN
from fcbm.errors import InputError, warn
from fcbm.graphs.conversion import as_network
from fcbm.graphs.edges import ONE_LAYER, EdgeKind
from fcbm.graphs.folding import warn_of_folding
from fcbm.graphs.partition import warn_of_another_order
from fcbm.options.city import checked_tie_days

_PIECE = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Model(NetworkModel):
    """Independent edges with p_ij = z / (1 + z), where z = x_i x_j y_IJ.

    A model comes from `fit`, `fit_degrees`, `fit_graph`, `fit_spatial` or `load`, and never
    changes. `with_ties` gives one whose edges have the same chances, and are not independent.

    `report` says how well it meets its targets. It has the fit's `method` and `iterations`, the
    largest relative `degree_error` and `block_error`, and `slack_used`, which is the miss of
    impossible targets. The `expected_*` figures are sums of the fitted p_ij.

    In a `directed` model z = x_i w_j y_IJ is of the arc from i to j, and the predictions and
    `with_ties` are refused.

    >>> model = fcbm.fit_degrees([1, 1, 1, 1])
    >>> round(float(model.probability(0, 1)), 6)
    0.333333
    """

    _internals: Internals
    report: FitReport

    def __repr__(self) -> str:
        inside = self._internals
        facts = {
            "beta": inside.gravity and inside.gravity.beta,
            "transitivity": inside.ties.transitivity,
            "tie_days": inside.ties.tie_days,
        }
        return (
            f"Model({self.n_nodes:,} nodes, {self.n_blocks:,} blocks, "
            f"{inside.layer.expected_edges:,.0f} expected {'weighted ' if inside.weights else ''}"
            f"{'arcs' if self.directed else 'edges'}, {self.report.method}"
            + "".join(f", {name}={value:.4g}" for name, value in facts.items() if value is not None)
            + ")"
        )

    def __copy__(self) -> "Model":
        return Model(replace(self._internals), self.report)

    @property
    def _people(self) -> Attributes:
        return self._internals.attributes

    @property
    def _layers(self) -> Mapping[str, Layer]:
        return {ONE_LAYER: self._internals.layer}

    @property
    def _kind(self) -> EdgeKind:
        return EdgeKind(self.directed, self._internals.weights is not None)

    @property
    def directed(self) -> bool:
        """Whether the edges are arcs, which lead from a source to a target."""
        return self._internals.directed

    @property
    def n_blocks(self) -> int:
        """The number of blocks."""
        return self._internals.parameters.n_blocks // (2 if self.directed else 1)

    @property
    def blocks(self) -> Ints:
        """Each node's block."""
        view = self._internals.attributes.blocks.view()
        view.flags.writeable = False
        return view

    def _node_ids(self, nodes: ArrayLike) -> Ints:
        ids = np.asarray(nodes)
        if ids.size == 0:
            return ids.astype(np.int64)
        if ids.dtype.kind not in "iu":
            raise InputError(f"Nodes are whole numbers from 0, not {ids.dtype} values.")
        if ids.min() < 0 or ids.max() >= self.n_nodes:
            raise InputError(
                f"There is no node {ids.min() if ids.min() < 0 else ids.max()}. The model has "
                f"the nodes 0 to {self.n_nodes - 1}."
            )
        return ids

    def probability(self, i: ArrayLike, j: ArrayLike) -> Floats:
        """The chance p_ij of an edge, for node ids that broadcast against each other."""
        one, other = self._node_ids(i), self._node_ids(j)
        try:
            one, other = np.broadcast_arrays(one, other)
        except ValueError:
            raise InputError(
                f"The shapes {one.shape} and {other.shape} do not broadcast. For every pair, "
                "use probability(i[:, None], j)."
            ) from None
        require_memory(8.0 * one.size, f"{one.size:,} probabilities", "Ask for fewer at a time.")
        result = np.empty(one.size)
        for low in range(0, one.size, _PIECE):
            piece = slice(low, low + _PIECE)
            log_z = self._internals.log_odds(one.flat[piece], other.flat[piece])
            result[piece] = self._internals.parameters.probabilities(log_z)
        return result.reshape(one.shape)[()]

    def expected_degrees(self, mode: str = "all") -> Floats:
        """Each node's mean degree, Σ_j p_ij. Of arcs, `mode` may ask for those "out" or "in"."""
        return self._internals.degrees(mode)

    def degree_variances(self, mode: str = "all") -> Floats:
        """The variance of each node's degree, Σ_j p_ij (1 - p_ij)."""
        return self._internals.degrees(mode, variances=True)

    def expected_block_edges(self) -> Floats:
        """The n × n table of Σ p_ij between blocks. It is refused above 16,384 blocks.

        The diagonal counts each edge twice. A directed model's has each arc once, in its source's
        row.
        """
        n, p = self.n_blocks, self._internals.parameters
        if n > MAX_TABLE_BLOCKS:
            raise InputError(
                f"A table for {n:,} blocks would take {in_units(8.0 * n * n)}; the limit is "
                f"{MAX_TABLE_BLOCKS:,} blocks. Use probability(i, j) for the pairs that you "
                "need, or count the edges of a sample by block."
            )
        table, everyone = np.zeros((n, n)), np.arange(n)
        if p.far_gravity:
            # A far pair's y is defined by its K, and sums back to it within `report.block_error`.
            rows = max(_PIECE // n, 1)
            for low in range(0, n, rows):
                some = everyone[low : low + rows, None]
                table[low : low + rows] = p.far_gravity.between(some, everyone)
        first, second, listed = self._internals.block_edges()
        table[first, second] = listed
        return table

    def entropy(self) -> float:
        """The ensemble's Shannon entropy, in nats."""
        self._require_independence("entropy")
        return self._internals.entropy()

    def log_likelihood(self, graph: object) -> float:
        """ln P(graph), for any graph that `fit_graph` takes; -inf for one that cannot be drawn.

        It is that of the edges alone, and leaves their weights out.
        """
        self._require_independence("log_likelihood")
        network = as_network(graph, self.directed, False)
        if network.n_nodes != self.n_nodes:
            raise InputError(
                f"The graph has {network.n_nodes:,} nodes and the model {self.n_nodes:,}. Give a "
                "graph on the same nodes, isolated ones included."
            )
        warn_of_folding(graph, network, weights=False if self._internals.weights else None)
        if "label" in network.attributes:
            warn_of_another_order(network, replace(network, attributes=self._internals.attributes))
        total, certain = self._internals.absences()
        clipped = self._internals.parameters.clipped
        for low in range(0, len(network.edges), _PIECE):
            log_z = self._internals.log_odds(*network.edges[low : low + _PIECE].T)
            if log_z.min() <= -CERTAIN:
                return -np.inf
            uncertain = log_z[log_z < (0.0 if clipped else CERTAIN)]
            certain -= len(log_z) - len(uncertain)
            total += (uncertain - np.log(-np.expm1(uncertain)) if clipped else uncertain).sum()
        return -np.inf if certain else min(float(total), 0.0)

    def degree_distribution(
        self, estimate: str = "mixed_poisson", *, fitness: Fitness | None = None
    ) -> Floats:
        """The predicted share of nodes with degree 0, 1, 2, ...

        "mixed_poisson" is the closest. "simple" and "per_block" are the paper's two estimates, for
        any `fitness`: a spec, a frozen `scipy.stats` distribution or values; by default the
        model's own.
        """
        self._require_undirected("degree_distribution")
        checks.choice("estimate", estimate, degree_estimates.ESTIMATES)
        degrees = self._internals.mean_degrees
        if estimate == "mixed_poisson":
            return degree_estimates.mixed_poisson(degrees)
        nodes = self._internals.parameters.nodes
        start, degrees = nodes.start, degrees[nodes.order]
        sizes, sums = np.diff(start) * 1.0, np.diff(np.append(0.0, np.cumsum(degrees))[start])
        if fitness is None:
            fitness = self._internals.attributes.about.get("fitness")
        if fitness is None:
            means = np.repeat(ratio(sums, sizes), np.diff(start))
            telling = means > 0  # a block with no edges says nothing of fitness
            fitness = degrees[telling] / means[telling] if telling.any() else "constant"
        if estimate == "simple":
            sizes, sums = sizes.sum(keepdims=True), sums.sum(keepdims=True)
        cdf, length = (
            degree_estimates.relative_cdf(fitness),
            degree_estimates.support(degrees.max()),
        )
        return degree_estimates.scaled_fitness(cdf, ratio(sums, sizes), sizes, length)

    def excess_degree_distribution(self) -> Floats:
        """The predicted chance that the end of a random edge has 0, 1, 2, ... other edges."""
        self._require_undirected("excess_degree_distribution")
        return degree_estimates.excess(self.degree_distribution())

    def transitivity(self) -> float:
        """The predicted share of two-edge paths that a third edge closes."""
        self._require_undirected("transitivity")
        return self._internals.triples().transitivity(self._internals.ties.close_share)

    def epidemic_threshold(self) -> float:
        """The chance of transmission per edge above which a large outbreak is possible.

        This is the predicted bond percolation threshold. At 1 or more, none is possible.
        """
        self._require_undirected("epidemic_threshold")
        inside = self._internals
        if inside.weights:
            warn(
                "epidemic_threshold() gives all edges one chance. Use spread() to heed their "
                "weights."
            )
        if inside.ties.close_share or inside.ties.tie_days:
            warn(
                "epidemic_threshold() is that of independent ties that last. Close ties raise the "
                "true one, and turnover lowers it. Use spread() to see what outbreaks do."
            )
        return threshold.epidemic_threshold(inside.evaluation(), *inside.degree_moments)

    def _require_undirected(self, method: str) -> None:
        if self.directed:
            raise InputError(
                f"{method}() is for undirected ties, and this model is directed. Measure its "
                "samples, or fit the graph with directed=False."
            )

    def _require_independence(self, figure: str) -> None:
        if self._internals.ties.close_share:
            raise InputError(
                f"{figure}() needs independent edges, and close ties are not. Call it on the model "
                "as it was fitted, before with_ties(transitivity=...)."
            )

    def with_ties(
        self, transitivity: float | None = None, tie_days: float | None = None
    ) -> "Model":
        """A model with the same p_ij, whose ties close triangles or come and go.

        Args:
            transitivity: the share of two-edge paths that a third edge closes. A share of the ties
                becomes close ties to reach it. Real friendships have about 0.2.
            tie_days: how long a tie lasts on average, in `evolve`. Close ties last for good.

        One that is left out stays as this model has it.

        >>> model = fcbm.fit_spatial(fcbm.disk_city(2000, rng=1), rng=1)
        >>> round(model.with_ties(transitivity=0.2).transitivity(), 3)
        0.2
        """
        self._require_undirected("with_ties")
        ties = self._internals.ties
        if tie_days is not None:
            if self._internals.weights:
                raise InputError(
                    "Ties that turn over have no weights. Fit the graph with weights=False."
                )
            ties = replace(ties, tie_days=checked_tie_days(tie_days))
        if transitivity is not None:
            asked = checks.number("transitivity", transitivity)
            triples = self._internals.triples()
            ties = Ties(triples.share_for(asked), asked, triples.transitivity(0.0), ties.tie_days)
        return Model(replace(self._internals, ties=ties), self.report)

    def iter_edges(self, *, rng: Seed = None, threads: int | None = None) -> Iterator[Ints]:
        """The edges of `sample(rng=rng)`, in order, as arrays of about a megabyte, unweighted."""
        return (chunk.pairs for chunk in drawing_of(self).chunks(rng, threads))


def edgeless_model(people: Attributes) -> Model:
    """The model in which none of these people are tied."""
    sizes, none = np.bincount(people.blocks), np.empty(0, np.int32)
    nodes = SortedNodes(np.argsort(people.blocks, kind="stable").astype(np.int32), offsets(sizes))
    log_x, pairs = np.zeros(len(people.blocks)), Pairs(len(sizes), none, none)
    parameters = Parameters(nodes, log_x, pairs, np.empty(0), True, 0.0, None, 0.0)
    return Model(Internals(parameters, people, log_x), FitReport("sparse", 0, 0.0, 0.0, 0.0))


def internals(model: Model) -> Internals:
    """The way in for the report, the store and the runs. Users have the model's own methods."""
    return model._internals
