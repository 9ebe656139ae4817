"""The one table of edges that networks, histories, samplers and files have in common."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fcbm.base import checks
from fcbm.base.arrays import Array, Bools, Floats, Ints
from fcbm.base.limits import MAX_PEOPLE
from fcbm.errors import InputError

ONE_LAYER = "ties"  # what the edges are called where there are no layers
HEAVIEST = 1e30  # weight; the engine holds them as float32
_COLUMNS = ("pairs", "start", "end", "weight")
_SPREADS = 8  # of room, beyond the expected number of rows


def _absent() -> Floats:
    return np.empty(0, np.float32)


class EdgeKind(NamedTuple):
    directed: bool = False
    weighted: bool = False


PLAIN = EdgeKind()


@dataclass(frozen=True, eq=False)
class Edges:
    """Row k ties the two nodes of `pairs[k]`. A column that the table lacks is empty."""

    pairs: Ints
    start: Floats = field(default_factory=_absent)  # the day on which a spell begins
    end: Floats = field(default_factory=_absent)
    weight: Floats = field(default_factory=_absent)
    directed: bool = False  # from the first node of each pair to the second
    layers: Mapping[str, int] = field(default_factory=dict)  # the rows of each, end to end

    def __len__(self) -> int:
        return len(self.pairs)

    def _columns(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in _COLUMNS}

    def rows(self, which: slice | Ints) -> "Edges":
        """Those rows, as one layer."""
        pairs, start, end, weight = (_taken(values, which) for values in self._columns().values())
        return Edges(pairs, start, end, weight, self.directed)

    def named(self, layer: str) -> "Edges":
        return self if layer == ONE_LAYER else replace(self, layers={layer: len(self)})

    def by_layer(self) -> dict[str, "Edges"]:
        cuts = [0, *accumulate(self.layers.values())]
        spans = zip(self.layers, map(slice, cuts, cuts[1:]), strict=True)
        return {name: self.rows(span) for name, span in spans} or {ONE_LAYER: self}

    def on(self, day: float) -> "Edges":
        """The ties of one layer with start ≤ `day` < end, without their days."""
        if not len(self.start):
            return self
        there = self.rows(np.flatnonzero((self.start <= day) & (day < self.end)))
        return replace(there, start=_absent(), end=_absent())

    def lasting(self) -> "Edges":
        """As spells that are there from first to last."""
        start, end = np.zeros(len(self), np.float32), np.full(len(self), np.inf, np.float32)
        return replace(self, start=start, end=end)

    def checked(self, n_nodes: int) -> "Edges":
        """A user's table, once kernels can trust it."""
        table = replace(self, pairs=_checked_pairs(self.pairs, node_count(n_nodes)))
        if (len(self.start), len(self.end)) not in ((0, 0), (len(table), len(table))):
            raise InputError(
                f"A History of {len(table):,} spells has {len(self.start):,} starts and "
                f"{len(self.end):,} ends. Give one of each for every spell."
            )
        return table

    @classmethod
    def joined(cls, chunks: Iterable["Edges"], expected_rows: float) -> "Edges":
        """Chunks come layer by layer. They are joined as they come, and so never held twice."""
        room, made = int(expected_rows + _SPREADS * np.sqrt(expected_rows)), 0
        whole = cls(np.empty((0, 2), np.int32))._columns()
        layers, directed = Counter[str](), False
        for chunk in chunks:
            end, directed = made + len(chunk), chunk.directed
            if end > room:
                room = end + end // 4
            for name, part in chunk._columns().items():
                if len(part):
                    if len(whole[name]) < room:
                        whole[name] = _grown(whole[name][:made], part, room)
                    whole[name][made:end] = part
            layers.update(chunk.layers)
            made = end
        pairs, start, ends, weight = (values[:made] for values in whole.values())
        return cls(pairs, start, ends, weight, directed, dict(layers))


def unfit(weights: Floats) -> Bools:
    return ~((weights >= 0) & (weights <= HEAVIEST))


def checked_weights(given: Array | list[object], edge: Callable[[int], str]) -> Floats:
    """`edge` names the one at an index, to begin a sentence."""
    values = given if isinstance(given, list) else np.asarray(given)
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        weights = values.astype(float, copy=False)
    else:
        weights = np.array([checks.as_float(value) for value in values], float)
    for row in np.flatnonzero(unfit(weights))[:1]:
        value = np.asarray(values[row : row + 1], object).tolist()[0]
        fault = "has no weight" if value is None else f"has the weight {value!r}"
        raise InputError(
            f"{edge(row)} {fault}. Every edge needs a number from 0 to {HEAVIEST:g}. Give it one, "
            "or leave the edge out."
        )
    return weights


def _taken(values: Array, which: slice | Ints) -> Array:
    if isinstance(which, slice):
        return values[which]
    return values.take(which, axis=0) if len(values) else values


def _grown(filled: Array, like: Array, room: int) -> Array:
    grown = np.empty((room, *like.shape[1:]), like.dtype)
    grown[: len(filled)] = filled
    return grown


def node_count(count: object) -> int:
    if not isinstance(count, int | np.integer) or not 0 <= count <= MAX_PEOPLE:
        raise InputError(
            f"The number of nodes must be a whole number from 0 to {MAX_PEOPLE:,}, not {count!r}."
        )
    return int(count)


def _checked_pairs(given: Ints, n_nodes: int) -> Ints:
    try:
        edges = np.asarray(given)
    except ValueError:
        raise InputError("The edges of a Network must all be pairs of node ids.") from None
    if edges.size == 0:
        edges = np.empty((0, 2), np.int32)
    if edges.ndim != 2 or edges.shape[1] != 2 or edges.dtype.kind not in "iu":
        raise InputError(
            f"The edges of a Network must be integers of shape (E, 2), not {edges.dtype} of shape "
            f"{edges.shape}. Give a row of two node ids for each edge."
        )
    if len(edges) and (edges.min() < 0 or edges.max() >= n_nodes):
        row = np.flatnonzero(((edges < 0) | (edges >= n_nodes)).any(axis=1))[0]
        raise InputError(
            f"Edge {row} joins nodes {edges[row, 0]} and {edges[row, 1]}, but a Network of "
            f"{n_nodes:,} nodes has the ids 0 to {n_nodes - 1}. Number the nodes from 0, or raise "
            "n_nodes."
        )
    return edges


def pair_keys(first: Ints, second: Ints, directed: bool = False) -> Ints:
    """The source, or else the smaller id, in the high half, and the other in the low one."""
    keys = (first if directed else np.minimum(first, second)).astype(np.int64)
    keys <<= 32
    keys |= (second if directed else np.maximum(first, second)).astype(np.int64, copy=False)
    return keys


def edge_keys(edges: Ints, directed: bool) -> Ints:
    return pair_keys(edges[:, 0], edges[:, 1], directed)


def _pairs_of(keys: Ints) -> Ints:
    edges = np.empty((len(keys), 2), np.int32)
    edges[:, 0], edges[:, 1] = keys >> 32, keys & 0xFFFFFFFF
    return edges


def simple_edges(first: Ints, second: Ints, directed: bool = False) -> Ints:
    """The distinct pairs of different nodes, in sorted order."""
    keys = pair_keys(first, second, directed)[first != second]
    keys.sort()
    fresh = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=fresh[1:])
    return _pairs_of(keys[fresh])


def merged(
    first: Ints, second: Ints, directed: bool, weights: Floats | None
) -> tuple[Ints, Floats | None]:
    """The `simple_edges`, and for each the sum of its records' weights, if they have any."""
    if weights is None:
        return simple_edges(first, second, directed), None
    kept = first != second
    keys, edge = np.unique(pair_keys(first, second, directed)[kept], return_inverse=True)
    return _pairs_of(keys), np.bincount(edge, weights[kept], len(keys)).astype(float)


def are_returned(arcs: Ints) -> Bools:
    """For each of some distinct arcs, whether the opposite one is among them."""
    keys = pair_keys(arcs[:, 0], arcs[:, 1])
    order = np.argsort(keys)
    is_twin = np.flatnonzero(np.diff(keys[order]) == 0)
    found = np.zeros(len(arcs), bool)
    found[order[is_twin]] = found[order[is_twin + 1]] = True
    return found


def lone_and_mutual(arcs: Ints) -> tuple[Ints, Ints]:
    """Of distinct arcs, those that are not returned, and one of each pair that is."""
    is_mutual = are_returned(arcs)
    return arcs[~is_mutual], arcs[is_mutual & (arcs[:, 0] < arcs[:, 1])]
