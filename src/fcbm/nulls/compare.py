"""Is it more than chance? A statistic of a graph against the same statistic under a null."""

from collections import ChainMap
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, Protocol, cast

import numpy as np

from fcbm.base import array_checks, checks
from fcbm.base.arrays import Array, Ints, Seed
from fcbm.base.progress import step
from fcbm.base.threads import in_order, thread_count
from fcbm.core.model import Model, internals
from fcbm.errors import InputError, option, warn
from fcbm.graphs.conversion import Graph, as_network
from fcbm.graphs.folding import warn_of_folding
from fcbm.graphs.network import Network, TwoModeNetwork, without_directions
from fcbm.graphs.partition import another_order, warn_of_another_order
from fcbm.graphs.statistics import DIRECTED, ONE_MODE, TWO_MODE, Figure
from fcbm.graphs.two_mode import looks_two_mode
from fcbm.nulls.measures import Statistics, StatisticValues
from fcbm.nulls.own_model import blocks_if_own, has_degrees_of
from fcbm.nulls.results import Results, undefined_warning
from fcbm.nulls.swaps import Swaps
from fcbm.options.graph import TRIES

NULLS = ("auto", "swaps", "model")
_BIASED = (
    "Samples of a model with a graph's own degrees hold too many paths and triangles, so these "
    "p-values can call chance significant."
)


class Ensemble(Protocol):
    """What `compare` needs of a `Model`."""

    @property
    def n_nodes(self) -> int: ...

    def sample(self, *, rng: Seed = None, threads: int | None = None) -> Network: ...


def compare(
    model: Ensemble,
    graph: Graph,
    statistics: Statistics = None,
    *,
    samples: int = 100,
    null: str = "auto",
    keep_mutual: bool = False,
    tries: int = TRIES,
    rng: Seed = None,
    threads: int | None = None,
) -> Results:
    """Test an observed graph against a null model, usually `fit_graph(graph, blocks)`.

    Args:
        model: the null model.
        graph: any graph that `fit_graph` takes, with its nodes in the model's order. It keeps
            its directions and its weights if the model did, and a `Network` its own weights.
        statistics: a function from a `Network` to a number, an array or a mapping of numbers; a
            built-in name ("triangles", "transitivity", "assortativity", "four_cycles",
            "reciprocity", "triads"); a list of these; or a mapping from names to these. By default
            the first three, or those that suit a two-mode or a directed graph. A function finds
            the same node attributes on the graph and on every sample, and their layers if both
            have the same. It may return None or NaN where it is not defined; such samples are
            left out, with a warning.
        samples: how many networks to draw. Each is dropped once it has been measured.
        null: "swaps" draws graphs with exactly the graph's degrees and its totals between the
            model's blocks. "model" draws from the model. "auto" swaps if the model has those
            degrees and totals, since its samples then give wrong p-values, unless it has close
            ties, which swaps cannot keep.
        keep_mutual: swaps of a directed graph also keep each node's number of mutual ties.
        tries: the swaps that are tried for each edge, on the way to each sample.
        rng: anything that `numpy.random.default_rng` takes.
        threads: for sampling; no result depends on it. Functions run on the caller's thread.

    Returns:
        A result under each statistic's name. Its `null` says which was used.

    >>> import networkx
    >>> club = networkx.karate_club_graph()
    >>> networkx.set_edge_attributes(club, 1, "weight")
    >>> result = fcbm.compare(fcbm.fit_graph(club), club, rng=1)["triangles"]
    >>> result.observed, result.null
    (45.0, 'swaps')
    """
    if not hasattr(model, "sample"):
        raise InputError(
            f"compare takes the model first, not a {type(model).__name__}: "
            "compare(fit_graph(graph), graph)."
        )
    samples, workers = checks.whole("samples", samples, 1), thread_count(threads)
    checks.choice("null", null, NULLS)
    tries = checks.whole("tries", tries, 1)
    pool = internals(model).weights if isinstance(model, Model) else None
    named = pool.name if pool and not isinstance(graph, Network) else None
    network = as_network(graph, bool(getattr(model, "directed", False)), named)
    statistics = default_statistics(network, keep_mutual) if statistics is None else statistics
    measures = StatisticValues(statistics, network.directed)
    if network.n_nodes != model.n_nodes:
        raise InputError(
            f"The graph has {network.n_nodes:,} nodes and the model has {model.n_nodes:,}. "
            "Compare a graph with a model of the same nodes, such as fit_graph(graph)."
        )
    warn_of_folding(graph, network)
    generator = array_checks.generator(rng)
    entropy = generator.integers(2**63, size=2).tolist()

    def from_model(index: int) -> Network:
        seed = np.random.SeedSequence(entropy, spawn_key=(index,))
        return model.sample(rng=seed, threads=threads)

    if isinstance(model, Model):
        known: Mapping[str, Array] = internals(model).attributes
        null_layers: Collection[str] = ()
    else:
        example = from_model(0)
        known, null_layers = example.attributes, list(example.layers)
    blocks = _blocks_to_swap_in(model, network, known, null)
    if measures.has_functions:
        warn_of_another_order(network, replace(network, attributes=known))
    layers = _shared_layers(graph, null_layers, measures)
    # What the model knows of the nodes, such as their block, fills in for the graph.
    attributes = ChainMap(cast(Any, network.attributes), cast(Any, known))

    def as_measured(own: Network, own_layers: Mapping[str, Network]) -> Network:
        kept = {name: replace(own_layers[name], attributes=attributes) for name in layers}
        weights = own.weights if is_weighted else None
        return Network(network.n_nodes, own.edges, attributes, kept, network.directed, weights)

    def sample_of_model(index: int) -> Network:
        sample = from_model(index)
        return as_measured(sample, sample.layers)

    is_weighted = network.weights is not None and (blocks is not None or pool is not None)
    if network.weights is not None and not is_weighted and measures.has_functions:
        warn("The model's samples have no weights, so a statistic finds none on the graph either.")
    observed = as_measured(network, layers)
    if blocks is None:
        if keep_mutual:
            raise InputError(
                f"{option('keep_mutual', True)} needs swaps, and the model's own samples are the "
                f"null here. Give {option('null', 'swaps')}, or leave it out."
            )
        results = _against(observed, sample_of_model, "model", samples, measures, 1)
        doubt = undefined_warning(results)
    else:
        _warn_if_two_mode(network, blocks)
        swaps = Swaps(network, blocks, generator, workers, tries=tries, keep_mutual=keep_mutual)
        results, doubt = compare_by_swaps(
            observed, cast(Model, model), swaps, samples, measures, workers
        )
    if doubt:
        warn(doubt)
    return results


def default_statistics(network: Network, keep_mutual: bool = False) -> tuple[str, ...]:
    if isinstance(network, TwoModeNetwork):
        return TWO_MODE
    if not network.directed:
        return ONE_MODE
    return tuple(name for name in DIRECTED if not (keep_mutual and name == "reciprocity"))


def compare_by_swaps(
    network: Network,
    model: Model,
    swaps: Swaps,
    samples: int,
    measures: StatisticValues,
    threads: int,
) -> tuple[Results, str | None]:
    """The test by swaps within the model's blocks, and any doubt about what it can tell."""

    def swapped(index: int) -> Network:
        table = swaps.sample(index)
        return replace(
            network, edges=table.pairs, weights=None if network.weights is None else table.weight
        )

    results = _against(network, swapped, "swaps", samples, measures, threads)
    labels = internals(model).attributes.by_block.get("block_label", range(model.n_blocks))
    doubts = swaps.doubt(network, list(map(str, labels))), undefined_warning(results)
    return results, " ".join(filter(None, doubts)) or None


def _against(
    network: Network,
    sample_of: Callable[[int], Network],
    null: str,
    samples: int,
    measures: StatisticValues,
    threads: int,
) -> Results:
    """Set `network` against `sample_of(0)`, `sample_of(1)`, ..."""

    def draw(index: int) -> tuple[Network, dict[str, Figure]]:
        sample = sample_of(index)
        return sample, measures.built_in(sample)

    indices = range(samples)
    with step("Testing", total=samples) as advance:
        measures.add(network, measures.built_in(network))
        for drawn in in_order(draw, indices, threads) if threads > 1 else map(draw, indices):
            measures.add(*drawn)
            advance(1)
    return measures.results(null)


def _shared_layers(
    graph: object, null_layers: Collection[str], measures: StatisticValues
) -> dict[str, Network]:
    """The graph's layers if the null has the same, and otherwise none, to treat both alike."""
    layers = graph.layers if isinstance(graph, Network) else {}
    if set(layers) == set(null_layers):
        return {name: as_network(layer) for name, layer in layers.items()}
    if layers or measures.has_functions:  # no built-in statistic misses the model's layers
        warn(
            f"The graph has {_describe_layers(layers)} and the null has "
            f"{_describe_layers(null_layers)}, so both are tested as one layer, and a statistic "
            "finds network.layers empty. To keep layers, compare a Network and a model from "
            "fit_layers that have the same ones. To test one layer alone, compare "
            "graph.layers[name] with its own fit_graph."
        )
    return {}


def _describe_layers(names: Collection[str]) -> str:
    return f"layers ({', '.join(names)})" if names else "no layers"


def _warn_if_two_mode(network: Network, blocks: Ints) -> None:
    if looks_two_mode(network.n_nodes, without_directions(network).edges, blocks):
        warn(
            "The graph looks two-mode: every edge joins one side to the other. This null ties "
            "nodes of one side too, so the graph will seem short of triangles. If the sides are "
            "kinds of node, make them the blocks of fit_graph, or read the file with "
            f"{option('two_mode', True)}, and test 'four_cycles'."
        )


def _blocks_to_swap_in(
    model: Ensemble, network: Network, known: Mapping[str, Array], null: str
) -> Ints | None:
    """Each node's block, or None if the model's own samples are the null."""
    if not isinstance(model, Model):
        if null == "swaps":
            raise InputError(f"{option('null', null)} needs the blocks of a Model from fit_graph.")
        return None
    order = another_order(network, replace(network, attributes=known))
    own = blocks_if_own(model, network, order)
    has_close_ties = internals(model).ties.close_share > 0
    if null == "swaps":
        if has_close_ties:
            warn(
                "The model's close ties play no part in this test, since swaps keep only degrees "
                f"and block totals. To test against close ties, leave out {option('null', null)}. "
                "To test by swaps, pass the model as it was before with_ties."
            )
        if own is not None:
            return own
        return model.blocks if order is None else model.blocks[order]
    if own is None and not has_degrees_of(model, network):
        return None
    if has_close_ties:
        warn(
            "The model has close ties, which swaps cannot keep, so its own samples are the null. "
            f"{_BIASED} Nor can they test a transitivity that was taken from this graph. Read the "
            "results as a description of the fit. For a valid test of degrees and blocks alone, "
            "compare the graph with fit_graph(graph, blocks)."
        )
    elif own is None:
        warn(
            f"The model has the graph's degrees, but in another order or with other block totals. "
            f"{_BIASED} For a valid test, compare the graph with fit_graph(graph, blocks)."
        )
    elif null == "model":
        warn(f"{_BIASED} For a valid test, use {option('null', 'swaps')}.")
    else:
        return own
    return None
