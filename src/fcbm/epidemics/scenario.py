"""A user's options for an epidemic, checked against the network before any work."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fcbm.base import checks
from fcbm.base.arrays import Floats, Ints
from fcbm.epidemics.contacts import ONE_LAYER, Facts
from fcbm.epidemics.defaults import DEFAULT_R0
from fcbm.epidemics.people import People
from fcbm.epidemics.periods import Period, parse_period
from fcbm.epidemics.spread_kernels import Rates
from fcbm.errors import InputError, option

_LARGEST = 1e12  # of a rate or a factor
_LARGEST_PRODUCT = 1e100
_ROOM_FOR_SEEDS = 2  # times as many susceptible people as seeds, around a start


@dataclass(frozen=True, eq=False)
class Scenario:
    rate: float | None  # exactly one of these two is given
    r0: float | None
    periods: tuple[Period, Period]  # latent, and infectious
    weights: Floats  # by layer
    changes: Rates  # factors of the rate
    n_seeds: int
    seed_pool: Ints | None  # whom seeds are drawn from, if not everybody
    named_seeds: bool  # all of the pool are seeds, immune or not
    immune: tuple[Floats, Ints | None] | None  # the share by year of age, and each person's year

    def rates(self, rate: float) -> Rates:
        return self.changes._replace(rate=rate * self.weights[:, None] * self.changes.rate)


def checked_scenario(facts: Facts, people: People, options: Mapping[str, Any]) -> Scenario:
    """`options` are those of `spread`."""
    rate, r0 = options["rate"], options["r0"]
    if rate is not None and r0 is not None:
        raise InputError(f"Give either {option('rate')} or {option('r0')}, not both.")
    if rate is None:
        r0 = checks.number("r0", DEFAULT_R0 if r0 is None else r0, 0, 1000)
    else:
        rate = checks.number("rate", rate, 0, _LARGEST)
    periods = (
        parse_period("latent", options["latent"]),
        parse_period("infectious", options["infectious"]),
    )
    if r0 and not periods[1].mean:
        raise InputError(
            f"With {option('infectious', options['infectious'])} no one has time to infect "
            f"another, so no rate gives an R0 of {r0:g}. Give a longer period, such as fixed:5."
        )
    weights, changes = (
        _weights(options["layer_weights"], facts),
        _changes(options["changes"], facts),
    )
    immune, able = None, np.broadcast_to(1.0, facts.n_nodes)
    if by_age := _mapping(options["immune"], option("immune"), "ages to shares, as {'65+': 0.8}"):
        shares = people.immune_by_year(by_age)
        immune = shares, people.year
        able = able * (1 - shares[0]) if people.year is None else 1 - shares[people.year]
    seeds, start = options["seeds"], options["start"]
    if isinstance(seeds, Iterable):
        if start is not None:
            raise InputError("Give either the seeds themselves or a start, not both.")
        pool = people.named(seeds)
        return Scenario(rate, r0, periods, weights, changes, len(pool), pool, True, immune)
    count, room = checks.whole("seeds", seeds, 1), math.floor(able.sum() + 1e-6)
    if count > room:
        who = "people who are not immune" if immune else "people"
        advice = f"Give at most {room:,}" if room else "Make fewer immune"
        raise InputError(f"{option('seeds', count)} is more than the {room:,} {who}. {advice}.")
    around = (
        None
        if start is None
        else people.around(start, able, count * (_ROOM_FOR_SEEDS if immune else 1))
    )
    return Scenario(rate, r0, periods, weights, changes, count, around, False, immune)


def _mapping(given: object, flag: str, example: str) -> Mapping[str, float]:
    if isinstance(given, Mapping):
        return given
    if given is None or (isinstance(given, list | tuple) and not given):
        return {}
    raise InputError(f"{flag} must map {example}, and not be a {type(given).__name__}.")


def _layers_named(name: object, flag: str, facts: Facts) -> slice:
    if name == "all":
        return slice(None)
    if name not in facts.layers:
        known = (
            "no layers: name all"
            if facts.layers == ONE_LAYER
            else f"the layers {', '.join(facts.layers)}: name one of those, or all"
        )
        raise InputError(f"{flag.rstrip('=')} names {name!r}, but this network has {known}.")
    index = facts.layers.index(str(name))
    return slice(index, index + 1)


def _weights(given: Any, facts: Facts) -> Floats:
    flag, weights = option("layer_weights", flag="layer_weight"), np.ones(len(facts.layers))
    for name, weight in _mapping(given, flag, "layers to factors, as {'home': 3}").items():
        weights[_layers_named(name, flag, facts)] *= checks.number(
            f"layer_weight of {name}", weight, 0, _LARGEST
        )
    return weights


def _changes(given: Any, facts: Facts) -> Rates:
    flag, listed = option("changes", flag="change"), []
    if given is None:
        given = []
    for change in given if np.iterable(given) and not isinstance(given, str) else [given]:
        try:
            name, *figures = change
            factor, first, last = (
                math.inf if figure is None else float(figure) for figure in figures
            )
        except (OverflowError, TypeError, ValueError):
            raise InputError(
                f"A change is a layer, a factor and two days, as in {flag}[('school', 0, 20, 60)], "
                f"and not {change!r}."
            ) from None
        if not (0 <= factor <= _LARGEST and 0 <= first < last):
            raise InputError(
                f"{flag.rstrip('=')} multiplies {name} by {factor:g} from day {first:g} to day "
                f"{last:g}. Give a factor of 0 or more, and two rising days from 0 on."
            )
        listed.append((_layers_named(name, flag, facts), factor, first, last))
    until = np.array(sorted({math.inf, *(day for change in listed for day in change[2:])} - {0}))
    factors = np.ones((len(facts.layers), len(until)))
    # The smallest go first, so that a factor of 0 holds whatever the others are.
    for layers, factor, first, last in sorted(listed, key=lambda change: change[1]):
        factors[layers, (first < until) & (until <= last)] *= factor
        if factors.max() > _LARGEST_PRODUCT:
            raise InputError(
                f"Changes that overlap multiply, and these pass {_LARGEST_PRODUCT:g}. Give "
                f"{flag.rstrip('=')} smaller factors, or days that do not overlap."
            )
    return Rates(factors, until)
