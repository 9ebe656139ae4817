"""Ties that turn over are drawn anew for each run, over each person's own infectious period."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.epidemics import state
from fcbm.epidemics.contacts import Contacts, Piece
from fcbm.epidemics.dose_kernels import sift_spells
from fcbm.epidemics.luck_kernels import draw_for_all
from fcbm.epidemics.state import Rules
from fcbm.epidemics.tie_lists import TieLists, list_ties
from fcbm.graphs.edges import Edges

_ROUNDING = 1 + 1e-5  # of a spell's length, whose ends are float32


def needs_all_spells(by_scenario: list[Rules]) -> bool:
    """If any can be traced, or given a new dose by a change."""
    kinds = {kind for rules in by_scenario for kind in rules.measures["kind"].tolist()}
    return bool(kinds & {state.CHANGE, state.QUARANTINE})


def lists_of_spells(
    contacts: Contacts, by_scenario: list[Rules], run: int, threads: int
) -> TieLists:
    """Most spells are too short for their dose, and leaving them out changes no result."""
    rules, general = by_scenario[0], by_scenario[0].general[0]
    periods = _of_all(rules, state.INFECTIOUS, run)
    if needs_all_spells(by_scenario):
        return list_ties(partial(contacts.pieces, run, periods), contacts.summary, threads)
    cases = np.stack([periods, _of_all(rules, state.DISPERSION, run)], axis=1)
    top_rates = rules.layers["rate"] * np.maximum(rules.layers["weekend"], 1)
    top_rates *= general["top_susceptibility"] * _ROUNDING

    def sifted(piece: Piece) -> Edges:
        spells = piece.load()
        passing, ways = np.empty(len(spells), np.int32), []
        luck = general["key"], run, piece.layer, top_rates[piece.layer], cases
        for side in range(1 if spells.directed else 2):
            count = sift_spells(*luck, spells.pairs, spells.start, spells.end, side, passing)
            kept = spells.rows(passing[:count])
            ways.append(replace(kept, pairs=kept.pairs[:, [side, 1 - side]], directed=True))
        return Edges.joined(ways, sum(map(len, ways)))

    def pieces() -> Iterator[Piece]:
        return (Piece(own.layer, partial(sifted, own)) for own in contacts.pieces(run, periods))

    return list_ties(pieces, contacts.summary, threads)


def _of_all(rules: Rules, law: int, run: int) -> Floats:
    values = np.empty(len(rules.year), np.float32)
    draw_for_all(rules.laws, law, rules.general[0]["key"], run, rules.own_draws, values)
    return values
