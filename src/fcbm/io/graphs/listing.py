"""A graph as its file lists it, before anything is folded."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fcbm.base.arrays import Array, Ints
from fcbm.errors import InputError
from fcbm.graphs.folding import as_weights
from fcbm.graphs.partition import OWN_LABEL, label_text

OWN_ID = "original_id"  # where the file's ids go when its labels name the nodes
BYTES_PER_NODE = 400  # at the peak of reading
FAULTY = "The file is faulty or cut short; fetch it or export it again."


@dataclass(frozen=True, eq=False)
class Listing:
    """Record r of the file joins the nodes `first[r]` and `second[r]`, which index `labels`."""

    labels: list[str]
    first: Ints
    second: Ints
    directed: bool | None  # None where the format does not say
    weights: int = 0  # records that have one, unless all are 1
    attributes: dict[str, list[object]] = field(default_factory=dict)
    declares_nodes: bool = True  # an edge list has only the nodes that its edges name
    has_columns: bool = False  # it comes from an edge list, whose ends can be chosen
    end_names: tuple[str, ...] = ()
    unused_columns: tuple[str, ...] = ()
    untied: int = 0  # rows left out, since the column `tie_name` says that they are no tie
    tie_name: str = ""
    two_mode: bool = False  # the attribute `side` then gives each node's kind
    bare_matrix: bool = False  # square, and nothing says that its rows are its columns
    is_matrix: bool = False  # its records go from a row to a column
    zeros: str = ""  # a warning, if records that hold a 0 were read as edges


def with_weights(listing: Listing, weights: Array, place: object) -> Listing:
    """With an account of the weights that its records have. `place` is that of the first 0."""
    if (weights == 1).all():
        return listing
    zeros = ""
    if count := np.count_nonzero(weights == 0):
        zeros = (
            f"{place}: this edge has the weight 0 ({count:,} in all). Every listed edge counts. "
            "If 0 means no tie, remove those edges from the file."
        )
    return replace(listing, weights=min(len(weights), len(listing.first)), zeros=zeros)


def put(values: dict[str, object], name: str, value: object) -> None:
    """Set an attribute. One that is given several values becomes a tuple of them."""
    known = values.setdefault(name, value)
    if known is not value and known != value:
        values[name] = (*known, value) if isinstance(known, tuple) else (known, value)


class Declarations:
    """Collects the nodes and edges of a format that declares them one by one, in any order."""

    def __init__(self, path: Path, unit: str = "line") -> None:
        self.path, self._unit = path, unit
        self.directed = False
        self._nodes: dict[str, dict[str, object]] = {}
        self._ends: list[str] = []
        self._lines: list[int] = []
        self._weights: list[object] = []
        self._weight_lines: list[int] = []

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, {self._unit} {line}: {message} {FAULTY}")

    def node(self, line: int, node_id: str | None, attributes: dict[str, object]) -> None:
        """Add a node. Its `attributes` may still be filled in afterwards."""
        if node_id is None:
            raise self.error(line, "this node has no id.")
        if node_id in self._nodes:
            raise self.error(line, f"two nodes have the id {node_id!r}.")
        self._nodes[node_id] = attributes

    def edge(self, line: int, source: str | None, target: str | None) -> None:
        if source is None or target is None:
            end = "source" if source is None else "target"
            raise self.error(line, f"this edge has no {end}.")
        self._ends += source, target
        self._lines.append(line)

    def weigh(self, weight: object) -> None:
        """Note the weight of the latest edge."""
        self._weights.append(weight)
        self._weight_lines.append(self._lines[-1])

    def listing(self) -> Listing:
        ids = list(self._nodes)
        index = {node_id: node for node, node_id in enumerate(ids)}
        ends = np.fromiter((index.get(end, -1) for end in self._ends), np.int32, len(self._ends))
        if len(unknown := np.flatnonzero(ends < 0)):
            end, line = self._ends[unknown[0]], self._lines[unknown[0] // 2]
            raise self.error(line, f"this edge ends at {end!r}, and no node has that id.")
        columns: dict[str, list[object]] = defaultdict(lambda: [None] * len(ids))
        for node, attributes in enumerate(self._nodes.values()):
            for name, value in attributes.items():
                columns[name][node] = value
        labels = node_names(ids, columns)
        listing = Listing(labels, ends[0::2], ends[1::2], self.directed, attributes=dict(columns))
        if not self._weights:
            return listing
        weights = as_weights(self._weights)
        line = self._weight_lines[np.argmax(weights == 0)]
        return with_weights(listing, weights, f"{self.path}, {self._unit} {line}")


def node_names(ids: list[str], columns: dict[str, list[object]]) -> list[str]:
    """The file's labels if they tell all nodes apart, or else its ids. The other is kept too."""
    made_up = all(node_id == f"n{node}" for node, node_id in enumerate(ids))  # as igraph writes
    counted = all(node_id == str(node) for node, node_id in enumerate(ids))  # and in its GML
    labels = ids
    for name in ("name", "label") if made_up else ("label", "name") if counted else ("label",):
        texts = [label_text(value) for value in columns.get(name, ()) if value not in (None, "")]
        if ids and len(set(texts)) == len(ids):
            labels = texts
            if name == "label":
                del columns[name]
            break
    if "label" in columns:
        columns[OWN_LABEL] = columns.pop("label")
    if labels != ids:
        columns[OWN_ID] = list(ids)
    return labels
