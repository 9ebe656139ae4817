"""Other libraries' graphs, as a simple `Network`."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints, SparseMatrix
from fcbm.errors import InputError
from fcbm.graphs.edges import checked_weights, merged, node_count
from fcbm.graphs.network import Network, TwoModeNetwork, table_of
from fcbm.graphs.partition import OWN_LABEL


class LibraryGraph(Protocol):
    """A graph of networkx or igraph."""

    def is_directed(self) -> bool: ...


Graph: TypeAlias = Network | LibraryGraph | SparseMatrix | Array
Weights: TypeAlias = str | bool | None  # an attribute's name; True for "weight"

ROWS = "rows"  # in place of a name: an edge weighs as much as it has records
_NARROW = 3  # columns; so few may be a list of edges


class _Records(NamedTuple):
    """A graph's edges as it holds them."""

    first: Ints
    second: Ints
    weights: Floats | None
    nodes: Network  # with no edges


def as_network(graph: object, directed: bool | None = None, weights: Weights = None) -> Network:
    """A networkx or igraph graph, a matrix or a `Network`, as a simple graph.

    Loops are dropped and repeats are merged. Directions and weights are kept if they are asked
    for, and a `Network`'s unless they are declined. Node i is the graph's i-th node. The attribute
    `label` names it: its networkx key, or its igraph `name`. An attribute that the graph itself
    calls `label` is kept as `original_label`.
    """
    if directed not in (None, True, False) or not isinstance(weights, str | bool | None):
        raise InputError(
            "directed takes True or False, and weights the name of an attribute of the edges. For "
            "an array of your own, give Network(n_nodes, edges, weights=array)."
        )
    name = "weight" if weights is True else weights or None
    # A library that was never imported cannot have made the graph.
    networkx, igraph, sparse = map(sys.modules.get, ("networkx", "igraph", "scipy.sparse"))
    if isinstance(graph, Network):
        directed = bool(graph.directed) if directed is None else directed
        records, has_arcs = _from_network(graph, weights), graph.directed
    elif networkx and isinstance(graph, networkx.Graph):
        records, has_arcs = _from_networkx(graph, name), graph.is_directed()
    elif igraph and isinstance(graph, igraph.Graph):
        records, has_arcs = _from_igraph(graph, name), graph.is_directed()
    elif (sparse and sparse.issparse(graph)) or _is_dense_matrix(graph):
        records, has_arcs = _from_matrix(cast(Array, graph), bool(directed), bool(name)), True
    else:
        raise InputError(
            "The graph must be a networkx or igraph graph, a matrix or a Network, not "
            f"{type(graph).__name__}. Read a file with read_graph(path), wrap a dense matrix in "
            "scipy.sparse.csr_array, or wrap pairs of ids in Network(n_nodes, edges)."
        )
    if directed and not has_arcs:
        raise InputError(
            "The graph is undirected, and has no directions to keep. Leave directed out."
        )
    edges, sums = merged(records.first, records.second, bool(directed), records.weights)
    return replace(records.nodes, edges=edges, directed=bool(directed), weights=sums)


def _is_dense_matrix(graph: object) -> bool:
    if not (isinstance(graph, np.ndarray) and graph.ndim == 2 and graph.dtype.kind in "biuf"):
        return False
    return graph.shape[1] > _NARROW or (len(graph) > _NARROW and bool(np.isin(graph, (0, 1)).all()))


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


def _bare(n_nodes: int, attributes: Mapping[str, Array], kind: type[Network] = Network) -> Network:
    return kind(n_nodes, np.empty((0, 2), np.int32), attributes)


def _edge_weights(
    name: str, known: Iterable[object], values: list[object], edge: Callable[[int], str]
) -> Floats:
    """`values` are those of the attribute `name`, and `known` the names that any edge has."""
    if name in (names := list(map(str, known))) or not values:
        return checked_weights(values, edge)
    if name == ROWS:
        return np.ones(len(values))
    raise InputError(
        f"No edge has the attribute {name!r}. Give weights one of "
        f"{', '.join(map(repr, [*names, ROWS]))}, the last of which counts repeated edges."
    )


def _from_networkx(graph: Any, weights: str | None) -> _Records:
    nodes = list(graph)
    n_nodes = len(nodes)
    index = dict(zip(nodes, range(n_nodes), strict=True)).__getitem__
    if weights:
        rows = list(graph.edges(data=True))
        first, second = (np.fromiter((index(row[k]) for row in rows), np.int32) for k in range(2))
        known = dict.fromkeys(name for *_, data in rows for name in data)
        given = [data.get(weights) for *_, data in rows]
        values = _edge_weights(weights, known, given, lambda k: f"The edge {rows[k][:2]}")
    else:  # several times quicker
        adjacency, values = dict(graph.adjacency()), None
        neighbours = [adjacency[node] for node in nodes]
        counts = np.fromiter(map(len, neighbours), np.int64, n_nodes)
        ends: Iterable[Any] = chain.from_iterable(neighbours)
        ends = ends if nodes == list(range(n_nodes)) else map(index, ends)
        second = np.fromiter(ends, np.int32, counts.sum())
        first = np.repeat(np.arange(n_nodes, dtype=np.int32), counts)
        if not graph.is_directed():
            once = first < second
            first, second = first[once], second[once]
    own: dict[str, list[object]] = defaultdict(lambda: [None] * n_nodes)
    for node, (_, data) in enumerate(graph.nodes(data=True)):
        for name, value in data.items():
            own[str(name)][node] = value
    return _Records(first, second, values, _bare(n_nodes, _named(nodes, own)))


def _from_igraph(graph: Any, weights: str | None) -> _Records:
    n_nodes = graph.vcount()
    ends = np.fromiter(chain.from_iterable(graph.get_edgelist()), np.int32, 2 * graph.ecount())
    own = {name: graph.vs[name] for name in graph.vertex_attributes()}
    labels: Sequence[object] = range(n_nodes)
    for name in ("name", "label"):
        if name in own and len({str(value) for value in own[name] if value is not None}) == n_nodes:
            labels = own.pop(name) if name == "label" else own[name]
            break
    values, known = None, graph.edge_attributes()
    if weights:
        given = graph.es[weights] if weights in known else [None] * graph.ecount()
        values = _edge_weights(weights, known, given, "Edge {}".format)
    return _Records(ends[0::2], ends[1::2], values, _bare(n_nodes, _named(labels, own)))


def _from_matrix(given: SparseMatrix | Array, directed: bool, weighted: bool) -> _Records:
    """One that is not square has a kind of node in its rows, and another in its columns."""
    from scipy import sparse

    if len(shape := np.shape(given)) != 2:  # type: ignore[arg-type]
        raise InputError(f"The matrix has the shape {shape}. Give one with rows and columns.")
    matrix = sparse.csr_array(given, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    (n_rows, n_columns), entries = shape, matrix.tocoo()
    first, second, values = entries.row, entries.col, None
    if weighted:
        values = checked_weights(entries.data, lambda k: f"Row {first[k]}, column {second[k]}")
    for k in np.flatnonzero(entries.data != entries.data)[:1]:
        raise InputError(
            f"The adjacency matrix is NaN in row {first[k]}, column {second[k]}. Write 1 for an "
            "edge and 0 for none."
        )
    if n_rows != n_columns:
        side = np.repeat(["L", "R"], shape)
        labels = np.char.add(side, np.append(np.arange(n_rows), np.arange(n_columns)).astype(str))
        attributes = {"label": labels, "side": side, "block": side}
        nodes = _bare(node_count(n_rows + n_columns), attributes, TwoModeNetwork)
        return _Records(first, second + n_rows, values, nodes)
    if values is not None and not directed and not (matrix != matrix.T).nnz:
        values = values / 2  # a symmetric matrix has each edge twice
    return _Records(first, second, values, _bare(node_count(n_rows), {"label": np.arange(n_rows)}))


def _from_network(network: Network, weights: Weights) -> _Records:
    n_nodes, table, attributes = node_count(network.n_nodes), table_of(network), network.attributes
    if isinstance(attributes, dict):  # any other mapping may compute its columns on demand
        attributes = {name: _per_node(name, values, n_nodes) for name, values in attributes.items()}
    values = None if weights is False or network.weights is None else table.weight
    if weights == ROWS:
        values = np.ones(len(table))
    elif weights and values is None:
        raise InputError("The Network has no weights to keep. Give weights to read_graph instead.")
    nodes = _bare(n_nodes, attributes, type(network))
    return _Records(table.pairs[:, 0], table.pairs[:, 1], values, nodes)


def _per_node(name: str, values: Any, n_nodes: int) -> Array:
    column = column_of(values) if isinstance(values, list | tuple) else np.asarray(values)
    if column.shape[:1] != (n_nodes,):
        raise InputError(
            f"The attribute {name!r} has {column.size:,} values for {n_nodes:,} nodes. Give one "
            "for each node."
        )
    return column
