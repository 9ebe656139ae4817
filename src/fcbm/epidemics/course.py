"""The course of a case as the engine's tables: the laws of its periods, and its outcomes."""

import zlib
from functools import lru_cache

import numpy as np

from fcbm.base.arrays import Array
from fcbm.epidemics import luck_kernels as luck
from fcbm.epidemics import state
from fcbm.epidemics.periods import law_of
from fcbm.options.plan import INFECTION, INFECTIOUS, Disease
from fcbm.options.values import Period

_OUTCOME_PURPOSES, _NAME_BITS, _DRAW_BITS = 1 << 62, 24, 20


def column_of(outcome: str, disease: Disease) -> int:
    """Of the engine's days."""
    if outcome == INFECTION:
        return state.INFECTED
    return state.OUTCOMES + 2 * list(disease.outcomes).index(outcome)


def index_of(event: str, disease: Disease) -> int:
    built_in = {INFECTION: state.AFTER_INFECTION, INFECTIOUS: state.AFTER_ONSET}
    return built_in[event] if event in built_in else list(disease.outcomes).index(event)


def _purpose(outcome: str, draw: int) -> int:
    """By name, so that one outcome's luck does not depend on which others there are."""
    name = zlib.crc32(outcome.encode(errors="replace"))
    return _OUTCOME_PURPOSES + (name << _NAME_BITS) + (draw << _DRAW_BITS)


def outcomes_of(disease: Disease) -> Array:
    rows = []
    for name in disease.outcomes_in_order():
        outcome = disease.outcomes[name]
        after = index_of(outcome.after, disease)
        rows.append((index_of(name, disease), after, bool(outcome.stay), _purpose(name, 0)))
    return np.array(rows, state.OUTCOME)


def chain_of(event: str, disease: Disease) -> list[str]:
    """That outcome and those that lead to it, the latest first."""
    if event not in disease.outcomes:
        return []
    return [event, *chain_of(disease.outcomes[event].after, disease)]


def periods_of(disease: Disease) -> list[tuple[Period, int]]:
    """One for each row of the laws, with its purpose."""
    periods = [
        (disease.latent, luck.LATENT),
        (disease.infectious, luck.INFECTIOUS),
        (dispersion_of(disease.dispersion), luck.DISPERSION),
    ]
    for name, outcome in disease.outcomes.items():
        periods += [
            (outcome.delay, _purpose(name, 1)),
            (outcome.stay or Period(0), _purpose(name, 2)),
        ]
    return periods


@lru_cache(16)
def dispersion_of(shape: float) -> Period:
    """The law of a case's factor, whose mean is 1."""
    return Period(f"gamma:1,{shape**-0.5}")


def laws_of(disease: Disease) -> Array:
    periods = periods_of(disease)
    laws = np.array([(*law_of(period), purpose) for period, purpose in periods], luck.LAW)
    is_own = laws["family"] == luck.OWN
    laws["shape"][is_own] = np.arange(is_own.sum())
    return laws
