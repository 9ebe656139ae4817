"""Ties that come and go."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from fcbm.base import checks
from fcbm.base.arrays import Array, Floats, Ints
from fcbm.graphs import exports
from fcbm.graphs.network import Network, in_layers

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
        if self.layers:
            edges = {name: layer.at(day).edges for name, layer in self.layers.items()}
            return in_layers(self.n_nodes, edges, self.attributes)
        there = (self.start <= day) & (day < self.end)
        return Network(self.n_nodes, np.compress(there, self.edges, axis=0), self.attributes)

    def to_starsim(self, *, name: str = "fcbm") -> "starsim.Network | list[starsim.Network]":
        """A network that has, at each step of a simulation, the ties of that moment.

        The simulation's start is day 0. What an intervention does to a spell holds for as long as
        the spell lasts. Otherwise it is as `Network.to_starsim`.
        """
        if self.layers:
            return [layer.to_starsim(name=name) for name, layer in self.layers.items()]
        changing = exports.with_starsim("starsim_history").ChangingNetwork
        spells = self.edges, self.start, self.end
        return changing(self.n_nodes, spells, self.days, self.attributes, name)


def with_layers(history: History, names: Sequence[str], layer: Ints) -> History:
    """`layer` is each row's index into `names`, and never falls."""
    cuts = np.searchsorted(layer, np.arange(len(names) + 1, dtype=layer.dtype)).tolist()
    layers = {
        name: replace(
            history, edges=history.edges[a:b], start=history.start[a:b], end=history.end[a:b]
        )
        for name, a, b in zip(names, cuts, cuts[1:], strict=False)
    }
    return replace(history, layers=layers)
