"""A study, checked against a network and put in its terms, before any work."""

import math
from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.epidemics.contacts import ContactSummary
from fcbm.epidemics.named_seeds import named_seeds
from fcbm.epidemics.people import People
from fcbm.epidemics.periods import draw_periods
from fcbm.epidemics.spread_kernels import Rates
from fcbm.errors import InputError, option
from fcbm.graphs.edges import ONE_LAYER
from fcbm.options.study import Change, Disease, Plan

_LARGEST_PRODUCT = 1e100
_ROOM_FOR_SEEDS = 2  # times as many susceptible people as seeds, around a start


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    disease: Disease
    weights: Floats  # by layer
    changes: Rates  # factors of the rate
    n_seeds: int
    seed_pool: Ints | None  # whom seeds are drawn from, if not everybody
    named_seeds: bool  # all of the pool are seeds, immune or not
    immune: Floats | None  # each person's chance

    def rates(self, rate: float) -> Rates:
        return self.changes._replace(rate=rate * self.weights[:, None] * self.changes.rate)


def scenario_of(plan: Plan, contacts: ContactSummary, people: People) -> Scenario:
    for period in (plan.disease.latent, plan.disease.infectious):
        draw_periods(period, 10_000, np.random.default_rng(0))  # a wrong one is refused at once
    weights = np.ones(len(contacts.layers))
    flag = option("layer_weights", flag="layer_weight")
    for name, weight in plan.disease.layer_weights.items():
        weights[_layers_named(name, flag, contacts)] *= weight
    immune = people.chances(plan.immune) if plan.immune.given else None
    if plan.seeds.nodes is None:
        pool = _seed_pool(plan, people, immune)
    else:
        pool = named_seeds(plan.seeds.nodes, people.labels, people.n_nodes)
    return Scenario(
        disease=plan.disease,
        weights=weights,
        changes=_factors(plan.measures, contacts),
        n_seeds=plan.seeds.count if plan.seeds.nodes is None or pool is None else len(pool),
        seed_pool=pool,
        named_seeds=plan.seeds.nodes is not None,
        immune=immune,
    )


def _seed_pool(plan: Plan, people: People, immune: Floats | None) -> Ints | None:
    able = np.broadcast_to(1.0, people.n_nodes) if immune is None else 1 - immune.astype(float)
    count, room = plan.seeds.count, math.floor(able.sum() * (1 + 1e-7))
    if count > room:
        who = "people" if immune is None else "people who are not immune"
        advice = f"Give at most {room:,}" if room else "Make fewer immune"
        raise InputError(f"{option('seeds', count)} is more than the {room:,} {who}. {advice}.")
    if plan.seeds.near is None:
        return None
    return people.around(plan.seeds.near, able, count * (1 if immune is None else _ROOM_FOR_SEEDS))


def _layers_named(name: str, flag: str, contacts: ContactSummary) -> slice:
    if name == "all":
        return slice(None)
    if name not in contacts.layers:
        known = f"the layers {', '.join(contacts.layers)}: name one of those, or all"
        if contacts.layers == (ONE_LAYER,):
            known = "no layers: name all"
        raise InputError(f"{flag.rstrip('=')} names {name!r}, but this network has {known}.")
    index = contacts.layers.index(name)
    return slice(index, index + 1)


def _factors(changes: list[Change], contacts: ContactSummary) -> Rates:
    flag = option("changes", flag="change")
    days = {day for change in changes for day in (change.first, change.last)}
    until = np.array(sorted({math.inf, *days} - {0}))
    factors = np.ones((len(contacts.layers), len(until)))
    # The smallest go first, so that a factor of 0 holds whatever the others are.
    for change in sorted(changes, key=lambda change: change.factor):
        during = (change.first < until) & (until <= change.last)
        for name in change.layers:
            factors[_layers_named(name, flag, contacts), during] *= change.factor
        if factors.max() > _LARGEST_PRODUCT:
            raise InputError(
                f"Changes that overlap multiply, and these pass {_LARGEST_PRODUCT:g}. Give "
                f"{flag.rstrip('=')} smaller factors, or days that do not overlap."
            )
    return Rates(factors, until)
