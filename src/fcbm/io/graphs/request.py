"""What the user asked of a graph reader."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fcbm.base.words import fold
from fcbm.errors import InputError, option
from fcbm.graphs.edges import simple_edges
from fcbm.io.graphs.listing import Listing
from fcbm.io.roles.request import Reader, Request
from fcbm.io.roles.where import as_list, conditions
from fcbm.io.tables.frames import Source
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import listed
from fcbm.options.graph import GraphOptions

_READER = Reader(dict.fromkeys(("source", "target", "tie"), ()), {"ends": ("columns", "columns")})


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphRequest(Request):
    """`ends` are two columns that the user gave, by role or else in a row."""

    ends: Sequence[str | int] | None = None
    relation: str | int | None = None
    header: bool | None = None
    two_mode: bool = False

    @classmethod
    def of(cls, given: Source, options: GraphOptions) -> "GraphRequest":
        asked, named = options.columns, {}
        if isinstance(asked, Mapping) or (isinstance(asked, str) and re.match(r"\w+=", asked)):
            named = _READER.named(asked, tie=options.relation)
            asked = [str(named[role]) for role in ("source", "target") if role in named] or None
        asked = asked.split(",") if isinstance(asked, str) else asked
        ends = None if asked is None else as_list(asked)
        if ends is not None and len(ends) != 2:
            raise InputError(
                f"{option('columns', options.columns)} must name two columns, or number them from "
                "1, with a comma between."
            )
        return cls(
            _READER,
            open_source(given, options.encoding, hashtags=True),
            conditions(options.where),
            named,
            ends=[str(end).strip() for end in ends] if ends else None,
            relation=str(named["tie"]) if "tie" in named else options.relation,
            header=options.header,
            two_mode=options.two_mode,
        )

    def refuse(self, *unused: str) -> None:
        """Refuse those of these options that were given, since this source has no use for them."""
        for name in unused:
            if getattr(self, name) not in (None, ()):
                kinds = "files with several relations" if name == "relation" else "edge lists"
                raise InputError(
                    f"{self.option(name)} is for {kinds}, and {self.path} is not one. Leave it out."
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
