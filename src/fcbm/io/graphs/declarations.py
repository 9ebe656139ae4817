"""The nodes and edges of formats that declare them one by one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from fcbm.errors import InputError
from fcbm.graphs.partition import OWN_LABEL, label_text
from fcbm.io.graphs.listing import FAULTY, OWN_ID, Listing
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.graphs.weights import weighed


def put(values: dict[str, object], name: str, value: object) -> None:
    """Set an attribute. One that is given several values becomes a tuple of them."""
    known = values.setdefault(name, value)
    if known is not value and known != value:
        values[name] = (*known, value) if isinstance(known, tuple) else (known, value)


class Declarations:
    """Collects the nodes and edges of a format that declares them one by one, in any order."""

    def __init__(self, request: GraphRequest, unit: str = "line") -> None:
        self.request, self._unit = request, unit
        self.directed = False  # the file says so of its edges, but for those that say otherwise
        self._nodes: dict[str, dict[str, object]] = {}
        self._ends: list[str] = []
        self._lines: list[int] = []
        self._own_ways: dict[int, bool] = {}  # by record, whether it is an arc
        self._fields: dict[str, list[object]] = defaultdict(list)

    def _place(self, line: int) -> str:
        return f"{self.request.path}, {self._unit} {line}"

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self._place(line)}: {message} {FAULTY}")

    def node(self, line: int, node_id: str | None, attributes: dict[str, object]) -> None:
        """Add a node. Its `attributes` may still be filled in afterwards."""
        if node_id is None:
            raise self.error(line, "this node has no id.")
        if node_id in self._nodes:
            raise self.error(line, f"two nodes have the id {node_id!r}.")
        self._nodes[node_id] = attributes

    def edge(
        self,
        line: int,
        source: str | None,
        target: str | None,
        fields: Mapping[str, object],
        is_arc: bool | None = None,
    ) -> None:
        """Add an edge. `is_arc` is for one that says so itself."""
        if source is None or target is None:
            end = "source" if source is None else "target"
            raise self.error(line, f"this edge has no {end}.")
        self._ends += source, target
        record = len(self._lines)
        self._lines.append(line)
        if is_arc is not None:
            self._own_ways[record] = is_arc
        for name, value in fields.items():
            column = self._fields[name]
            column += [None] * (record - len(column))
            column.append(value)

    def listing(self, own: Sequence[str] = (WEIGHT,), unset: float = np.nan) -> Listing:
        """The first of `own` that the edges have is their weight, or else `unset` is."""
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
        are_arcs = np.full(len(self._lines), self.directed)
        are_arcs[list(self._own_ways)] = list(self._own_ways.values())
        directed = self.directed or bool(are_arcs.any())
        listing = Listing(
            labels,
            ends[0::2],
            ends[1::2],
            directed,
            attributes=dict(columns),
            is_undirected=not directed,
            both_ways=~are_arcs,
        )
        for column in self._fields.values():
            column += [None] * (len(self._lines) - len(column))
        names = (name for wanted in own for name in self._fields if name.lower() == wanted.lower())
        return weighed(
            listing,
            self.request,
            self._fields,
            lambda record: self._place(self._lines[record]),
            next(names, WEIGHT),
            unset,
        )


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
