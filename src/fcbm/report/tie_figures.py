"""What a run's close ties and turnover came to, counted while its first table is read."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Bools, Floats, Ints
from fcbm.core.model import Model, internals

_BINS = 60
_TIE_LIVES = 5  # the survival of ties is shown for this many times their mean duration
_MOST_FRIENDS = 40


class Survival:
    """How long the ties of day 0 last."""

    def __init__(self, days: float, tie_days: float) -> None:
        self.days = np.linspace(0, min(days, _TIE_LIVES * tie_days), _BINS + 1)
        self._ended = np.zeros(_BINS + 1, np.int64)  # the last counts those that outlast the plot

    def add(self, first_day: dict[str, Array]) -> None:
        bins = np.minimum(first_day["end"] * np.float32(_BINS / self.days[-1]), _BINS)
        self._ended += np.bincount(bins.astype(np.int64), minlength=_BINS + 1)

    def shares(self) -> Floats:
        """Of those ties that are still there on each of `days`."""
        return np.asarray(np.cumsum(self._ended[::-1])[::-1] / max(self._ended.sum(), 1))


class Circle(NamedTuple):
    """Which of one node's friends are tied: in the network, and with independent ties."""

    drawn: Bools
    independent: Bools


class Friends:
    """Collects the friends of a node of usual degree."""

    def __init__(self, model: Model) -> None:
        inside = internals(model)
        nodes = inside.parameters.nodes.order[:: model.n_nodes // 1000 + 1]
        some = inside.mean_degrees[nodes]
        place = np.abs(some - min(some.mean(), _MOST_FRIENDS / 2 + 5)).argmin()
        self._model = model
        self._node = nodes[place]
        self._found: list[Ints] = [np.empty(0, np.int32)]

    def add(self, first_day: dict[str, Array]) -> None:
        source, target = first_day["source"], first_day["target"]
        self._found += [source[target == self._node], target[source == self._node]]

    def circle(self, batches: Iterable[dict[str, Array]]) -> Circle:
        """From a second pass over the same batches."""
        friends = np.sort(np.concatenate(self._found))[:_MOST_FRIENDS]
        is_friend, tied = np.zeros(self._model.n_nodes, bool), np.zeros((len(friends),) * 2, bool)
        is_friend[friends] = True
        for batch in batches:
            rows = np.flatnonzero(is_friend.take(batch["source"]))
            rows = rows[is_friend[batch["target"][rows]]]
            tied[
                tuple(np.searchsorted(friends, batch[end][rows]) for end in ("source", "target"))
            ] = True
        chances = self._model.probability(friends[:, None], friends)
        by_chance = np.triu(np.random.default_rng(0).random(tied.shape) < chances, 1)
        return Circle(tied | tied.T, by_chance | by_chance.T)
