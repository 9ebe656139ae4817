"""Ties that come and go."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from fcbm.base import checks
from fcbm.base.arrays import Array, Floats, Ints
from fcbm.graphs import exports
from fcbm.graphs.edges import ONE_LAYER, Edges
from fcbm.graphs.network import Network, network_of, table_of

if TYPE_CHECKING:
    import starsim


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """The spells of a network's ties from day 0 to day `days`. It comes from `model.evolve`.

    Row k of `edges` is a tie from day `start[k]` until day `end[k]`. `start` is 0 for a tie that
    was there at first, and `end` is infinite for one that outlasts the history. A pair may have
    several spells, which never overlap in one layer. `layers` has the history of each, if the
    model has any.

    >>> history = fcbm.fit_degrees([3] * 100).with_ties(tie_days=2).evolve(10, rng=1)
    >>> len(history.edges) > 4 * len(history.at(7.5).edges)
    True
    """

    n_nodes: int
    edges: Ints
    start: Floats
    end: Floats
    days: float
    attributes: Mapping[str, Array] = field(default_factory=dict)
    layers: Mapping[str, "History"] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"History({self.n_nodes:,} nodes, {len(self.edges):,} spells in {self.days:g} days)"

    def at(self, day: float) -> Network:
        """The network of the ties with start ≤ `day` < end."""
        day = checks.number("day", day, 0, self.days)
        there = [table.on(day).named(name) for name, table in tables_of(self).items()]
        return network_of(self.n_nodes, Edges.joined(there, sum(map(len, there))), self.attributes)

    def to_starsim(self, *, name: str = "fcbm") -> "starsim.Network | list[starsim.Network]":
        """A network that has, at each step of a simulation, the ties of that moment.

        The simulation's start is day 0. What an intervention does to a spell holds for as long as
        the spell lasts. Otherwise it is as `Network.to_starsim`.
        """
        if self.layers:
            return [layer.to_starsim(name=name) for name, layer in self.layers.items()]
        changing = exports.with_starsim("starsim_history").ChangingNetwork
        return changing(self.n_nodes, tables_of(self)[ONE_LAYER], self.days, self.attributes, name)


def history_of(n_nodes: int, table: Edges, days: float, attributes: Mapping[str, Array]) -> History:
    parts = table.by_layer() if table.layers else {}
    layers = {name: history_of(n_nodes, own, days, attributes) for name, own in parts.items()}
    return History(n_nodes, table.pairs, table.start, table.end, days, attributes, layers)


def tables_of(graph: Network | History) -> dict[str, Edges]:
    """Each layer's edges, checked."""
    tables = {}
    for name, layer in (graph.layers or {ONE_LAYER: graph}).items():
        if isinstance(layer, History):
            table = Edges(layer.edges, np.asarray(layer.start), np.asarray(layer.end))
        else:
            table = table_of(layer)
        tables[name] = table.checked(graph.n_nodes)
    return tables
