"""What the user asked of a graph reader."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fcbm.base.words import fold
from fcbm.errors import InputError, option
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.merging import simplified
from fcbm.io.roles.request import Reader, Request
from fcbm.io.roles.where import as_list, conditions
from fcbm.io.tables.frames import Source
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import listed
from fcbm.options.graph import GraphOptions

Part = TypeVar("Part")

WEIGHT = "weight"  # in place of a name: the format's own value
_READER = Reader(dict.fromkeys(("source", "target", "tie"), ()), {"ends": ("columns", "columns")})


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphRequest(Request):
    """`ends` are two columns that the user gave, by role or else in a row."""

    ends: Sequence[str | int] | None = None
    relation: str | int | None = None
    header: bool | None = None
    two_mode: bool = False
    directed: bool | None = None
    weights: str | None = None  # the name or the number of those to keep
    declines_weights: bool = False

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
        if options.directed not in (None, True, False):
            raise InputError(f"{option('directed')} takes True or False, not {options.directed!r}.")
        weights = _weights(options.weights)
        return cls(
            _READER,
            open_source(given, options.encoding, hashtags=True),
            conditions(options.where),
            named,
            ends=[str(end).strip() for end in ends] if ends else None,
            relation=str(named["tie"]) if "tie" in named else options.relation,
            header=options.header,
            two_mode=options.two_mode,
            directed=None if options.directed is None else bool(options.directed),
            weights=weights or None,
            declines_weights=weights == "",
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

    def one_of(self, parts: Mapping[str, Part], read: Callable[[Part], Listing]) -> Listing:
        """The relation that was asked for, or the only one up to what is dropped."""
        if self.relation is not None:
            return read(parts[self.pick(list(parts))])
        graphs = {name: read(part) for name, part in parts.items()}
        first, *others = graphs
        if not others:
            return graphs[first]
        kept = {name: simplified(graph, bool(self.directed)) for name, graph in graphs.items()}
        pairs = (pair for name in others for pair in zip(kept[first], kept[name], strict=True))
        if all(one is None or other is None or np.array_equal(one, other) for one, other in pairs):
            return graphs[first]
        choices = (
            f"{name} ({len(graph.labels):,} nodes, {len(kept[name][0]):,} edges)"
            for name, graph in graphs.items()
        )
        raise InputError(
            f"{self.path} holds {len(graphs):,} graphs: {listed(choices)}. Name one with "
            f"{option('relation')}."
        )


def _weights(given: object) -> str | None:
    """As text, which is empty if they are declined. A flag can only spell True and False."""
    if given is None:
        return None
    if not isinstance(given, str | int | np.integer | np.bool_):
        raise InputError(
            f"{option('weights')} takes the name of a column or an attribute, a column's number "
            f"from 1, True or False, not {type(given).__name__}."
        )
    text = str(given).strip()
    return {"true": WEIGHT, "false": ""}.get(text.lower(), text)
