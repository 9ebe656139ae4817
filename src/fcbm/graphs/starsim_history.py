"""The Starsim side of `History.to_starsim`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import starsim as ss

from fcbm.base.arrays import Array, Bools, Floats, Ints
from fcbm.errors import InputError, warn
from fcbm.graphs import covasim_layers
from fcbm.graphs.edges import Edges
from fcbm.graphs.starsim_network import FixedNetwork

_ROUNDING = 1e-6  # of a length of time, relative
_NO_SPELL = -1


class ChangingNetwork(FixedNetwork, ss.DynamicNetwork):  # type: ignore[misc]
    """At each step, the ties that a history has at that moment between agents who are alive.

    A step only adds the spells that began and drops those that ended, so what an intervention
    does to the others holds. The column `spell` has each edge's row of the history. An edge that
    an intervention adds or cuts short has -1 there, and lasts for its `dur`.
    """

    def __init__(
        self,
        n_nodes: int,
        spells: Edges,
        days: float,
        attributes: Mapping[str, Array],
        name: str,
    ) -> None:
        super().__init__(n_nodes, spells.pairs[:0], attributes, name)
        self.meta.spell = np.int64
        self._pairs, start, self._end = spells.pairs, spells.start, spells.end
        self._by_start = np.argsort(start, kind="stable")
        self._starts, self._days = start[self._by_start], days
        self._begun, self._day = 0, 0.0
        self._clipping: _Clipping | None = None

    def init_pre(self, sim: Any) -> None:
        super().init_pre(sim)
        length = (self.t.npts - 1) * self._step_days()
        if length > self._days * (1 + _ROUNDING):
            raise InputError(
                f"The simulation runs for {length:g} days, and the history has {self._days:g}. "
                f"Draw it with evolve({np.ceil(length):g}), or shorten the simulation."
            )

    def init_post(self, add_pairs: bool = True) -> None:
        super().init_post(add_pairs)
        self.append(self._beginning())

    def append(self, edges: Mapping[str, Array] | None = None, **columns: Array) -> None:
        """Add edges, or put back those from `pop_inds` whose spells still last."""
        columns = {**(edges or {}), **columns}
        columns.setdefault("spell", np.full(len(columns["p1"]), _NO_SPELL))
        lasting = ~self._is_over(np.asarray(columns["spell"]))
        super().append({key: np.asarray(values)[lasting] for key, values in columns.items()})

    def step(self) -> None:
        self._check_edits()
        shown = self._day
        clips = covasim_layers.interventions(self.sim, "clip_edges")
        if clips := [clip for clip in clips if self.name in clip.layers]:
            self._clipping = self._clipping or _Clipping(self, len(self._end))
            self._clipping.put_back(self, clips)
        spell, dur = self.edges.spell, self.edges.dur
        ours = np.flatnonzero(spell != _NO_SPELL)
        cut_short = ours[dur[ours] < self._steps_left(spell[ours])]
        self.edges.spell = spell = spell.copy()
        spell[cut_short] = _NO_SPELL

        self._day = min(self.ti * self._step_days(), self._days)
        ours = spell != _NO_SPELL
        self.edges.dur = dur - 1 if self._day > shown else dur.copy()
        self.edges.dur[ours] = self._steps_left(spell[ours])
        self.append(self._beginning())
        alive = np.zeros(len(self.sim.people.uid.raw), bool)
        alive[self.sim.people.alive.uids] = True
        self.remove_edges((self.edges.dur <= 0) | ~alive[self.p1] | ~alive[self.p2])
        if self._clipping:
            self._clipping.take_out(self, clips)

    def _step_days(self) -> float:
        return float(ss.days(self.t.dt).value)

    def _steps_left(self, spells: Ints) -> Floats:
        left = (self._end[spells] - self._day) / self._step_days()
        return np.asarray(left, self.meta.dur)

    def _is_over(self, spells: Ints) -> Bools:
        over = np.asarray(spells != _NO_SPELL)
        over[over] = self._end[spells[over]] <= self._day
        return over

    def _beginning(self) -> dict[str, Array]:
        """The spells that have begun since the last call."""
        begun = int(np.searchsorted(self._starts, self._starts.dtype.type(self._day), "right"))
        spells, self._begun = self._by_start[self._begun : begun], begun
        p1, p2 = self._pairs[spells].T
        beta = np.ones(len(spells), self.meta.beta)
        return {"p1": p1, "p2": p2, "beta": beta, "dur": self._steps_left(spells), "spell": spells}

    def _check_edits(self) -> None:
        remedy = "Take edges out with pop_inds(), and put them back with append()."
        if any(len(self.edges[key]) != len(self) for key in self.meta):
            raise InputError(
                f"An intervention changed the length of only some of the columns of {self.name}, "
                f"which are {', '.join(self.meta)}. {remedy}"
            )
        if self._is_over(self.edges.spell).any():
            warn(
                f"An intervention overwrote the edges of {self.name} with an earlier copy, which "
                f"has ties that are over and lacks those begun since. {remedy}"
            )

    def shrink(self) -> None:
        super().shrink()
        self._pairs = self._by_start = np.empty(0, np.int64)
        self._starts = self._end = np.empty(0)
        self._clipping = None


class _Clipping:
    """Covasim's `clip_edges`, for ties that come and go.

    On the day of a change it keeps the first so many of the edges that it saw on day 0, in a random
    order. So each spell gets a rank in 0..1 for life, and each step shows it the spells of that
    day in the order of their ranks. A spell that begins later is kept if its rank is low enough.
    """

    def __init__(self, network: ChangingNetwork, n_spells: int) -> None:
        seed = [int(network.sim.pars.rand_seed or 0), *network.name.encode()]
        self._rank = np.random.default_rng(seed).random(n_spells + 1)  # the last is for _NO_SPELL
        self._share_kept = 1.0
        self._shares: dict[str, float] = {}
        self._all: dict[str, Array] = network.get_inds(slice(0))
        self._order, self._out = np.zeros(0, np.int64), np.zeros(0, bool)

    def put_back(self, network: ChangingNetwork, clips: list[Any]) -> None:
        """Undo the clipping, though not what other interventions have removed."""
        for clip in clips:
            # Each change makes a new object, even of the same share.
            if clip._keep is not self._shares.get(clip.name):
                self._share_kept = self._shares[clip.name] = clip._keep
                self._out = np.ones(len(self._out), bool)
                self._out[self._order[: round(clip._keep * len(self._out))]] = False
        network.append({key: values[self._out] for key, values in self._all.items()})

    def take_out(self, network: ChangingNetwork, clips: list[Any]) -> None:
        was_out = self._all["spell"][self._out]
        is_new = ~np.isin(network.edges.spell, self._all["spell"])
        self._all = {key: values.copy() for key, values in network.edges.items()}
        rank = self._rank[self._all["spell"]]
        self._order = np.argsort(rank)
        for clip in clips:
            clip._orig[network.name], clip._order[network.name] = self._all, self._order
        self._out = np.where(is_new, rank >= self._share_kept, np.isin(self._all["spell"], was_out))
        network.remove_edges(self._out)
