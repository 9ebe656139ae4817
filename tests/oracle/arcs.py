"""One run's draws: each person's periods, and the arcs that could infect at some rates."""

from typing import Any, NamedTuple

import numpy as np
from fcbm.epidemics.spread_kernels import Arcs

from fcbm.base.arrays import Floats
from fcbm.base.random_kernels import stream
from fcbm.base.threads import in_order
from fcbm.epidemics import arc_kernels as kernels
from fcbm.epidemics.contacts import Contacts, Piece
from fcbm.epidemics.periods import draw_periods
from fcbm.options.study import Disease

# Each kind of draw has a stream of its own, so that changing one leaves the others as they were.
LATENT, INFECTIOUS, DOSES, IMMUNITY, SEEDS = range(5)


def generator_for(key: list[int], run: int, kind: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(key, spawn_key=(run, kind)))


class _Found(NamedTuple):
    arcs: Any
    spans: Any
    layer: int


def draw_arcs(
    contacts: Contacts,
    disease: Disease,
    peak_rates: Floats,
    key: list[int],
    run: int,
    threads: int,
) -> Arcs:
    """`peak_rates` are the most that each layer's rate will be."""
    summary, n = contacts.summary, contacts.summary.n_nodes
    infectious = draw_periods(disease.infectious, n, generator_for(key, run, INFECTIOUS))
    dose_keys = [stream(key, run, DOSES, layer)[0] for layer in range(len(peak_rates))]

    def sift(piece: Piece) -> _Found:
        table, layer = piece.load(), piece.layer
        edges, start, end = table.pairs, table.start, table.end
        possible = np.empty(2 * len(edges) + 1, np.uint32)
        rows = (dose_keys[layer], edges, start)
        count = kernels.list_possible(
            *rows, end, table.directed, peak_rates[layer], infectious, possible
        )
        found, spans = (
            np.empty(count, kernels.FOUND),
            np.empty(count if len(start) else 0, kernels.SPAN),
        )
        kernels.write_found(*rows, possible[:count], found)
        if len(spans):
            spans["start"], spans["end"] = (
                days.take(possible[:count] >> 1) for days in (start, end)
            )
        return _Found(found, spans, layer)

    pieces, parts = contacts.pieces(run, infectious), []
    ends = np.zeros(n + 1, np.int64)
    for part in in_order(sift, pieces, threads) if threads > 1 else map(sift, pieces):
        kernels.count_arcs(part.arcs, ends)
        parts.append(part)
    np.cumsum(ends, out=ends)
    arcs, spans = (
        np.empty(ends[-1], kernels.ARC),
        np.empty(ends[-1] if summary.has_spells else 0, kernels.SPAN),
    )
    places = np.empty(max((len(part.arcs) for part in parts), default=0), np.int64)
    while parts:
        kernels.deal_arcs(*parts.pop(), ends, arcs, spans, places)
    people = np.empty(n + 1, kernels.PERSON)
    latent = draw_periods(disease.latent, n, generator_for(key, run, LATENT))
    kernels.enter_people(ends, latent, infectious, people)
    return Arcs(people, arcs, spans, summary.turns_over)
