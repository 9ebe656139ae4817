"""Networks with close ties, and their histories. Every pair keeps its p_ij at every instant."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.base.random_kernels import stream
from fcbm.core.sampler import spell_kernels as kernels
from fcbm.core.sampler.close import CloseSearch
from fcbm.core.sampler.independent import Sampler
from fcbm.core.sampler.pair_kernels import PERSON, Odds, Ring, fill_odds
from fcbm.core.sampler.spell_kernels import NO_PAIR, Born, Spells
from fcbm.core.sampler.tables import LARGEST_PROPOSED, NEEDS_ROOM, Senders
from fcbm.core.sampler.ties import Ties
from fcbm.core.sums.parameters import Parameters
from fcbm.graphs.edges import Edges

SPELLS_PER_CHUNK = 2**20
_LONGEST_EPOCH = 16.0  # in units of D: births are offered for this long at a time
_NEVER = -1e9  # the log of a scale of 0
_ROOM = 1.1  # spells for each pair, at a first try
_KEYS, _BIRTHS, _ONE_WAY = 0, 1, 3  # streams, under a longer path than the sampler's chunks have


class TiedSampler:
    """The chunks of a network are those of its loose ties, and then those of its close ones."""

    def __init__(self, parameters: Parameters, ties: Ties, threads: int) -> None:
        self.ties, self.expected_edges = ties, parameters.expected_edges
        self._sampler = sampler = Sampler(parameters, threads, by_place=True)
        self._clipped = parameters.clipped
        people = np.empty(parameters.n_nodes, PERSON)
        people["x"], people["id"] = sampler.x(slice(None)), parameters.nodes.order
        blocks = np.arange(parameters.n_blocks, dtype=np.uint32)
        people["block"] = np.repeat(blocks, np.diff(parameters.nodes.start))
        reach, pairs = np.zeros(parameters.n_blocks, np.int64), parameters.pairs
        if gravity := parameters.far_gravity:
            np.maximum.at(reach, pairs.first, gravity.squared_distances(pairs.first, pairs.second))
        self._odds = Odds(people, parameters.log_x, sampler.rows, reach, sampler.far, sampler.law)
        self._close = CloseSearch(parameters, self._odds) if ties.close_share else None
        self.n_loose_chunks = sampler.n_chunks if ties.close_share < 1 else 0
        self.n_chunks = self.n_loose_chunks + (self._close.n_chunks if self._close else 0)

    def ring(self, key: list[int]) -> Ring:
        return Ring(stream(key, _KEYS, 0)[0], float(self.ties.close_share), self._clipped)

    def chunk(self, key: list[int], index: int) -> Ints:
        """The edges of one chunk of the network that `key` stands for."""
        if self._close and index >= self.n_loose_chunks:
            return self._close.chunk(self.ring(key), index - self.n_loose_chunks)
        return _smaller_first(self._loose(key, index).pairs)

    def _odds_of(self, pairs: Ints) -> Floats:
        """This turns the places in `pairs` into ids."""
        z = np.empty(len(pairs))
        fill_odds(self._odds, pairs, z)
        return z

    def _senders(self, span: slice, scale: float, clipped: bool) -> Senders:
        nodes = self._sampler.nodes
        log_x, x = nodes.log_x[span] + math.log(scale), self._sampler.x(span) * scale
        return Senders(span.start, nodes.label[span], log_x, x, clipped, to_all=False)

    def _loose(self, key: list[int], index: int, span: slice | None = None) -> Born:
        """The loose ties of a chunk at day 0, or those of its senders in `span`."""
        scale = 1.0 if self._clipped else 1 - self.ties.close_share
        senders = self._senders(self._sampler.span(index), scale, self._clipped)
        pairs = self._sampler.draw(senders, stream(key, index))
        if span:
            pairs = np.compress((span.start <= pairs[:, 0]) & (pairs[:, 0] < span.stop), pairs, 0)
        z = self._odds_of(pairs)
        kept = kernels.keep_loose(self.ring(key), stream(key, _KEYS, 0)[1], pairs, z)
        return Born(pairs, z, np.zeros(kept)).first(kept)

    def _pieces(self, days: float) -> int:
        """A chunk's senders are split so many ways, so that memory does not grow with the days."""
        spells = self.expected_edges / self._sampler.n_chunks * self.ties.spells_per_edge(days)
        return max(math.ceil(spells / SPELLS_PER_CHUNK), 1)

    def n_spell_chunks(self, days: float) -> int:
        return self.n_chunks + self.n_loose_chunks * (self._pieces(days) - 1)

    def spells(self, key: list[int], days: float, index: int) -> Edges:
        """One chunk of the history that starts from the network of `key`."""
        n_pieces = self._pieces(days)
        if index >= self.n_loose_chunks * n_pieces:
            return Edges(self.chunk(key, index - self.n_loose_chunks * (n_pieces - 1))).lasting()
        chunk, piece = divmod(index, n_pieces)
        if self.ties.tie_days is None or not days:
            return Edges(self.chunk(key, chunk)).lasting()
        whole = self._sampler.span(chunk)
        cuts = np.linspace(whole.start, whole.stop, n_pieces + 1).astype(int).tolist()
        span = slice(cuts[piece], cuts[piece + 1])
        births = self._births(key, index, span, days / self.ties.tie_days)
        ever = [self._loose(key, chunk, span), *births]
        may_recur = [np.ones(len(born.time), bool) for born in ever]
        found = self._follow(
            stream(key, _KEYS, 0)[2], ever, may_recur, np.array([days], np.float32)
        )
        return Edges(_smaller_first(found.edges), found.start, found.end)

    def spans_for(self, days: float) -> list[slice]:
        """Runs of places that cover all, for `spells_from` with periods of about so many days."""
        n_nodes = self._sampler.parameters.n_nodes
        count = math.ceil(
            2 * self.expected_edges * self.ties.spells_per_edge(days) / SPELLS_PER_CHUNK
        )
        cuts = np.linspace(0, n_nodes, min(count, n_nodes) + 1).astype(int).tolist()
        return list(map(slice, cuts, cuts[1:])) if self.n_loose_chunks else []

    def spells_from(self, key: list[int], run: int, span: slice, days: Floats) -> Edges:
        """The loose ties of each node in `span` to all others, over its own `days`, sender first.

        They are drawn apart for the two ends of a pair. `key` gives the ring, and `days` are by id.
        """
        assert self.ties.tie_days
        nodes, parameters = self._sampler.nodes, self._sampler.parameters
        left = days[parameters.nodes.order[span]] / np.float64(self.ties.tie_days)
        block, ever = self._odds.people["block"][span], []
        for epoch in range(max(math.ceil(left.max() / self._epoch), 1)):
            window = np.clip(left - epoch * self._epoch, 0, self._epoch)
            scale = self._birth_scale(window + (epoch == 0)) * (window > 0)
            log_x = nodes.log_x[span] + np.log(scale, np.full(len(scale), _NEVER), where=scale > 0)
            order = np.lexsort((-log_x, block))
            # A label below every place keeps the sender first in its edges.
            labels, x = (order - len(order)).astype(np.int32), self._sampler.x(span) * scale
            senders = Senders(span.start, labels, log_x[order], x[order], True, to_all=True)
            pairs = self._sampler.draw(senders, stream(key, _ONE_WAY, run, span.start, epoch))
            sender = pairs[:, 0] + len(order)
            pairs[:, 0] = span.start + sender
            z, wait = self._odds_of(pairs), np.zeros(len(pairs))
            limits = (scale.take(sender), window.take(sender), epoch == 0)
            epoch_key = stream(key, _ONE_WAY, run, epoch)[0]
            kept = kernels.keep_born(self.ring(key), epoch_key, pairs, z, *limits, wait)
            ever.append(Born(pairs, z, wait + epoch * self._epoch).first(kept))
        has_more_epochs = days / np.float64(self.ties.tie_days) > self._epoch
        may_recur = [has_more_epochs.take(born.pairs[:, 0]) for born in ever]
        found = self._follow(stream(key, _ONE_WAY, run)[0], ever, may_recur, days)
        return Edges(found.edges, found.start, found.end, directed=True)

    @cached_property
    def _epoch(self) -> float:
        """A far cell can be proposed to only while its scaled odds stay small."""
        ceiling = self._sampler.far.ceiling
        return min(_LONGEST_EPOCH, LARGEST_PROPOSED / ceiling - 2) if ceiling else _LONGEST_EPOCH

    def _birth_scale(self, window: Any) -> Any:
        """min(1, this × z) is at least the chance that an absent tie begins within `window`."""
        return (1 - self.ties.close_share) * window + self._clipped

    def _births(self, key: list[int], index: int, span: slice, length: float) -> list[Born]:
        """For each epoch, the pairs that would begin in it, with their odds and that time."""
        n_epochs, found = math.ceil(length / self._epoch), []
        window = np.array([length / n_epochs])
        scale, ring = self._birth_scale(window), self.ring(key)
        senders = self._senders(span, float(scale[0]), clipped=True)
        for epoch in range(n_epochs):
            pairs = self._sampler.draw(senders, stream(key, _BIRTHS, index, epoch))
            z = self._odds_of(pairs)
            wait, epoch_key = np.zeros(len(z)), stream(key, _KEYS, 1, epoch)[0]
            kept = kernels.keep_born(ring, epoch_key, pairs, z, scale, window, False, wait)
            found.append(Born(pairs, z, wait + epoch * window[0]).first(kept))
        return found

    def _follow(self, key: Any, ever: list[Born], may_recur: list[Bools], days: Floats) -> Spells:
        """Each pair is followed from its first birth to the end, so later offers do not count."""
        assert self.ties.tie_days
        remembered = sum(np.count_nonzero(own) for own in may_recur[:-1])
        seen = np.full(1 << int(4 * remembered + 1).bit_length(), NO_PAIR, np.int64)
        ever = [
            born.first(kernels.keep_unseen(seen, born is not ever[-1], born, own))
            for born, own in zip(ever, may_recur, strict=True)
        ]
        room, made = int(_ROOM * sum(len(born.time) for born in ever)) + 1, NEEDS_ROOM
        while made == NEEDS_ROOM:
            start, end = np.empty((2, room), np.float32)
            out, made = Spells(np.empty((room, 2), np.int32), start, end), 0
            for born in ever:
                if made != NEEDS_ROOM:
                    made = kernels.write_spells(key, born, self.ties.tie_days, days, out, made)
            room *= 4
        return Spells(out.edges[:made], start[:made], end[:made])


def _smaller_first(edges: Ints) -> Ints:
    smaller = np.minimum(edges[:, 0], edges[:, 1])
    np.maximum(edges[:, 0], edges[:, 1], out=edges[:, 1])
    edges[:, 0] = smaller
    return edges
