"""What the user asked of a graph reader."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fcbm.errors import InputError, option
from fcbm.graphs.conversion import simple_edges
from fcbm.io.graphs.listing import Listing
from fcbm.io.tables.table import fold, listed
from fcbm.options.graph import GraphOptions


@dataclass(frozen=True)
class Request(GraphOptions):
    path: Path  # as messages name the source

    def refuse(self, *unused: str) -> None:
        """Refuse those of these options that were given, since this source has no use for them."""
        for name in unused:
            if getattr(self, name) is not None:
                kinds = "files with several relations" if name == "relation" else "edge lists"
                raise InputError(
                    f"{option(name)} is for {kinds}, and {self.path} is not one. Leave it out."
                )

    def pick(self, names: list[str]) -> str:
        """The relation that was given by name, or by its number from 1."""
        asked = str(self.relation)
        found = [asked] if asked in names else [name for name in names if fold(name) == fold(asked)]
        if len(found) == 1:
            return found[0]
        if asked.isdecimal() and 1 <= int(asked) <= len(names):
            return names[int(asked) - 1]
        raise InputError(
            f"{self.path} has no relation {asked!r}. It has {listed(names)}. Give "
            f"{option('relation')} one of those, or its number from 1."
        )

    def one_of(self, graphs: Mapping[str, Listing]) -> Listing:
        """The relation that was asked for, or the only one up to weights."""
        if self.relation is not None:
            return graphs[self.pick(list(graphs))]
        edges = {name: simple_edges(graph.first, graph.second) for name, graph in graphs.items()}
        first = next(iter(graphs))
        if all(np.array_equal(edges[first], other) for other in edges.values()):
            return graphs[first]
        choices = (
            f"{name} ({len(graph.labels):,} nodes, {len(edges[name]):,} edges)"
            for name, graph in graphs.items()
        )
        raise InputError(
            f"{self.path} holds {len(graphs):,} graphs: {listed(choices)}. Name one with "
            f"{option('relation')}."
        )
