"""Other libraries' graphs, folded into a simple `Network`."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from fcbm.base.arrays import Array, Floats, SparseMatrix
from fcbm.errors import InputError, warn
from fcbm.graphs.edges import Edges, node_count, simple_edges
from fcbm.graphs.network import Network
from fcbm.graphs.partition import OWN_LABEL, block_indices

__all__ = [
    "Graph",
    "as_network",
    "as_weights",
    "block_indices",
    "column_of",
    "describe_folding",
    "simple_edges",
    "warn_of_folding",
]


class LibraryGraph(Protocol):
    """A graph of networkx or igraph."""

    def is_directed(self) -> bool: ...


Graph: TypeAlias = Network | LibraryGraph | SparseMatrix


def as_network(graph: object) -> Network:
    """A networkx or igraph graph, a scipy sparse adjacency or a `Network`, as a simple graph.

    Directions, weights, loops and repeats are dropped. Node i is the graph's i-th node. The
    attribute `label` names it: its networkx key, or its igraph `name`. An attribute that the
    graph itself calls `label` is kept as `original_label`.
    """
    if isinstance(graph, Network):
        return _checked(graph)
    # A library that was never imported cannot have made the graph.
    if (networkx := sys.modules.get("networkx")) and isinstance(graph, networkx.Graph):
        return _from_networkx(graph)
    if (igraph := sys.modules.get("igraph")) and isinstance(graph, igraph.Graph):
        return _from_igraph(graph)
    if (sparse := sys.modules.get("scipy.sparse")) and sparse.issparse(graph):
        return _from_scipy(graph)
    raise InputError(
        "The graph must be a networkx or igraph graph, a scipy sparse adjacency or a Network, "
        f"not {type(graph).__name__}. Read a file with read_graph(path), wrap a dense adjacency "
        "in scipy.sparse.csr_array, or wrap pairs of ids in Network(n_nodes, edges)."
    )


def as_weights(values: Iterable[object]) -> Floats:
    """Edges' weights as numbers: 1 for one that is missing, and NaN for one that is no number."""

    def number(value: object) -> float:
        try:
            return 1.0 if value is None else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            return np.nan

    return np.fromiter(map(number, values), float)


def describe_folding(graph: str, *, directed: bool, weighted: bool) -> str:
    """A sentence on what `graph` loses, for one that has directions, weights or both."""
    lost, edge = [], "an edge joins them"
    if directed:
        lost.append("directions")
        edge += " either way"
    if weighted:
        lost.append("weights")
        edge += ", whatever its weight"
    return (
        f"{graph} has {' and '.join(lost)}, which are dropped: two nodes count as tied if {edge}."
    )


class _Remedies(NamedTuple):
    """Statements that make a library's graph plain."""

    directions: str
    weights: str
    zeros: str


_NETWORKX = _Remedies(
    directions="graph = graph.to_undirected()",
    weights="networkx.set_edge_attributes(graph, 1, 'weight')",
    zeros="graph.remove_edges_from([(a, b) for a, b, w in graph.edges(data='weight') if w == 0])",
)
_IGRAPH = _Remedies(
    directions="graph = graph.as_undirected()",
    weights="graph.es['weight'] = 1",
    zeros="graph.delete_edges(weight_eq=0)",
)
_SCIPY = _Remedies(
    directions="matrix = (abs(matrix) + abs(matrix).T) > 0",
    weights="matrix = matrix != 0",
    zeros="",  # a zero in a matrix is no edge
)


def warn_of_folding(graph: object) -> None:
    """Say so, in one warning, if `as_network` drops this graph's directions or weights."""
    if (networkx := sys.modules.get("networkx")) and isinstance(graph, networkx.Graph):
        remedies, directed = _NETWORKX, graph.is_directed()
        weights = as_weights(weight for _, _, weight in graph.edges(data="weight"))
    elif (igraph := sys.modules.get("igraph")) and isinstance(graph, igraph.Graph):
        remedies, directed = _IGRAPH, graph.is_directed()
        weights = as_weights(graph.es["weight"] if graph.is_weighted() else [])
    elif (sparse := sys.modules.get("scipy.sparse")) and sparse.issparse(graph):
        matrix = sparse.csr_array(graph)
        present, entries = matrix != 0, matrix.tocoo()
        remedies, directed = _SCIPY, (present != present.T).nnz > 0
        weights = entries.data[(entries.data != 0) & (entries.row != entries.col)]
    else:
        return
    weighted = bool((weights != 1).any())
    if not (directed or weighted):
        return
    message = describe_folding("The graph", directed=directed, weighted=weighted)
    if zeros := np.count_nonzero(weights == 0):
        message += (
            f" That includes the edges of weight 0 ({zeros:,} in all). If 0 means no tie, first "
            f"run `{remedies.zeros}`."
        )
    steps = [remedies.directions] if directed else []
    if weighted:
        steps.append(remedies.weights)
    warn(f"{message} If plain ties are what you mean, run `{'; '.join(steps)}`.")


def column_of(values: Sequence[object]) -> Array:
    """An array of the values' common type, or of objects where a conversion would change one."""
    kinds = set(map(type, values))
    for family in (bool, np.bool_), (str,), (int, np.integer), (float, np.floating):
        if kinds and all(issubclass(kind, family) for kind in kinds):
            column = np.array(values)
            if column.dtype.kind != "f" or float in family:  # huge integers turn into floats
                return column
    return np.fromiter(values, object, len(values))


def _named(labels: Sequence[object], own: Mapping[str, Sequence[object]]) -> dict[str, Array]:
    columns = {OWN_LABEL if name == "label" else name: values for name, values in own.items()}
    return {name: column_of(values) for name, values in ({"label": labels} | columns).items()}


def _from_networkx(graph: Any) -> Network:
    nodes = list(graph)
    n_nodes = len(nodes)
    adjacency = dict(graph.adjacency())
    neighbours = [adjacency[node] for node in nodes]
    counts = np.fromiter(map(len, neighbours), np.int64, n_nodes)
    ends: Iterable[Any] = chain.from_iterable(neighbours)
    if nodes != list(range(n_nodes)):
        ends = map(dict(zip(nodes, range(n_nodes), strict=True)).__getitem__, ends)
    second = np.fromiter(ends, np.int32, counts.sum())
    first = np.repeat(np.arange(n_nodes, dtype=np.int32), counts)
    if not graph.is_directed():
        once = first < second
        first, second = first[once], second[once]
    own: dict[str, list[object]] = defaultdict(lambda: [None] * n_nodes)
    for node, (_, data) in enumerate(graph.nodes(data=True)):
        for name, value in data.items():
            own[str(name)][node] = value
    return Network(n_nodes, simple_edges(first, second), _named(nodes, own))


def _from_igraph(graph: Any) -> Network:
    n_nodes = graph.vcount()
    ends = np.fromiter(chain.from_iterable(graph.get_edgelist()), np.int32, 2 * graph.ecount())
    own = {name: graph.vs[name] for name in graph.vertex_attributes()}
    labels: Sequence[object] = range(n_nodes)
    for name in ("name", "label"):
        if name in own and len({str(value) for value in own[name] if value is not None}) == n_nodes:
            labels = own.pop(name) if name == "label" else own[name]
            break
    return Network(n_nodes, simple_edges(ends[0::2], ends[1::2]), _named(labels, own))


def _from_scipy(matrix: Any) -> Network:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"An adjacency matrix has a row and a column for each node, but this one has the "
            f"shape {matrix.shape}. Give a square matrix."
        )
    n_nodes = node_count(matrix.shape[0])
    entries = matrix.tocoo()
    if len(unknown := np.flatnonzero(entries.data != entries.data)):
        raise InputError(
            f"The adjacency matrix is NaN in row {entries.row[unknown[0]]}, column "
            f"{entries.col[unknown[0]]}. Write 1 for an edge and 0 for none."
        )
    present = entries.data != 0
    edges = simple_edges(entries.row[present], entries.col[present])
    return Network(n_nodes, edges, {"label": np.arange(n_nodes)})


def _checked(network: Network) -> Network:
    n_nodes, edges = (
        node_count(network.n_nodes),
        Edges(network.edges).checked(network.n_nodes).pairs,
    )
    attributes = network.attributes
    if isinstance(attributes, dict):  # any other mapping may compute its columns on demand
        attributes = {name: _per_node(name, values, n_nodes) for name, values in attributes.items()}
    return Network(n_nodes, simple_edges(edges[:, 0], edges[:, 1]), attributes)


def _per_node(name: str, values: Any, n_nodes: int) -> Array:
    column = column_of(values) if isinstance(values, list | tuple) else np.asarray(values)
    if column.shape[:1] != (n_nodes,):
        raise InputError(
            f"The attribute {name!r} has {column.size:,} values for {n_nodes:,} nodes. Give one "
            "for each node."
        )
    return column
