"""A study's plan in a network's terms: the rules by which the engine runs one scenario."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Floats
from fcbm.epidemics import state
from fcbm.epidemics.contacts import ContactSummary
from fcbm.epidemics.course import column_of, index_of, laws_of, outcomes_of
from fcbm.epidemics.people import People
from fcbm.epidemics.state import Rules
from fcbm.errors import InputError, option, warn
from fcbm.graphs.edges import ONE_LAYER
from fcbm.options.converting import nearest
from fcbm.options.plan import (
    INFECTION,
    Change,
    Disease,
    Isolation,
    Measure,
    Plan,
    Quarantine,
    Vaccination,
)
from fcbm.options.values import YEARS, Ages, FactorsByAge, Period


class Transmission(NamedTuple):
    """All of a disease that R0 depends on, beside the rate."""

    latent: Period
    infectious: Period
    dispersion: float
    weights: tuple[float, ...]  # by layer, as is the next
    weekend: tuple[float, ...]
    susceptibility: tuple[float, ...]  # by year of age


class Translator:
    """Each method refuses what the network lacks, by the key that asks for it."""

    def __init__(self, contacts: ContactSummary, people: People, flags: bool) -> None:
        """With `flags`, the user wrote no study, and knows the keys by other names."""
        self._contacts, self._people, self._flags = contacts, people, flags

    def transmission(self, disease: Disease) -> Transmission:
        weights, key = np.ones(len(self._contacts.layers)), "disease.layer_weights"
        if self._flags:
            key = option("layer_weights", flag="layer_weight").rstrip("=")
        for name, weight in disease.layer_weights.items():
            weights[self._layers(name, key)] *= weight
        return Transmission(
            disease.latent,
            disease.infectious,
            disease.dispersion,
            tuple(weights.tolist()),
            tuple(self._by_layer(disease.weekend, 1, "disease.weekend").tolist()),
            tuple(self._by_year(disease.susceptibility, "disease.susceptibility")),
        )

    def rules(self, plan: Plan, scenario: str, rate: float, key: int) -> Rules:
        disease, people, known = plan.disease, self._people, self.transmission(plan.disease)
        layers = np.empty(len(known.weights), state.LAYER)
        layers["rate"], layers["weekend"] = rate * np.array(known.weights), known.weekend
        by_age = np.empty(YEARS, state.BY_AGE)
        by_age["susceptibility"] = known.susceptibility
        by_age["immune"] = self._by_year(plan.immune, "immune")
        pool, n_seeds = people.seeds(plan.seeds, tuple(plan.immune.by_year))
        measures = measures_in_order(plan, scenario)
        history_days = math.inf if self._contacts.days is None else self._contacts.days
        general = _record(
            state.GENERAL,
            key=key,
            end=history_days if plan.end is None else min(plan.end, history_days),
            fills_to_end=plan.end is not None,
            most_cases=math.inf,
            shift=plan.begin.weekday() if plan.begin else 0,
            top_susceptibility=max(known.susceptibility),
            goes_by_age=disease.susceptibility.needs_ages
            or any(isinstance(m, Change) and m.ages for m in measures.values()),
            has_immune=any(plan.immune.by_year),
            n_seeds=n_seeds,
            seeds_are_named=plan.seeds.nodes is not None,
            first_seed=plan.seeds.first,
            last_seed=plan.seeds.first if plan.seeds.last is None else plan.seeds.last,
        )
        for number, series in enumerate(plan.observed, 1):
            self._bands(series.ages, f"observed[{number}].ages")
        chances = [
            self._by_year(outcome.chance, f"disease.outcomes.{name}.chance")
            for name, outcome in disease.outcomes.items()
        ]
        rows = [self._measure(key, measure, disease) for key, measure in measures.items()]
        table = np.array([row.entry for row in rows], state.MEASURE).reshape(-1)
        is_quarantine = table["kind"] == state.QUARANTINE
        table["slot"][is_quarantine] = np.arange(is_quarantine.sum())
        by_rank = any(
            isinstance(m, Vaccination) and not m.order.are_everybody for m in measures.values()
        )
        return Rules(
            general=general.reshape(1),
            layers=layers,
            by_age=by_age,
            laws=laws_of(disease),
            own_draws=np.empty((0, 0), np.float32),
            outcomes=outcomes_of(disease),
            chances=np.array(chances, float).reshape(-1, YEARS),
            measures=table,
            factors=_stacked([row.factors for row in rows], len(layers)),
            traced=_stacked([row.traced for row in rows], len(layers)),
            groups=np.array([row.groups for row in rows], state.AGE_GROUP).reshape(-1, YEARS + 1),
            protection=_stacked([row.protection for row in rows], len(chances)),
            year=people.year_or_zero,
            age_rank=people.age_rank if by_rank else np.empty(0, np.int32),
            seed_pool=pool,
        )

    def _measure(self, key: str, measure: Measure, disease: Disease) -> "_Row":
        n_layers = len(self._contacts.layers)
        entry = _record(
            state.MEASURE,
            first=measure.first,
            last=measure.last,
            lasts=measure.lasts,
            counted=state.NO_TRIGGER,
        )
        row = _Row(
            entry,
            np.ones(n_layers),
            np.zeros(n_layers),
            np.zeros(YEARS + 1, state.AGE_GROUP),
            np.zeros(len(disease.outcomes)),
        )
        if when := measure.when:
            scale = self._people.n_nodes / when.per if when.per else 1.0
            entry["above"], entry["below"] = when.above * scale, (when.below or 0) * scale
            entry["counted"], entry["within"] = column_of(when.outcome, disease), when.within
        if isinstance(measure, Change):
            self._change(row, key, measure)
        elif isinstance(measure, Isolation):
            self._isolation(row, key, measure, disease)
        else:
            self._vaccination(row, key, measure, disease)
        return row

    def _change(self, row: "_Row", key: str, change: Change) -> None:
        row.entry["kind"] = state.CHANGE
        named = option("changes", flag="change").rstrip("=") if self._flags else f"{key}.layers"
        for name in change.layer_names:
            row.factors[self._layers(name, named)] = change.factor
        row.groups["is_named"][YEARS] = change.ages is None
        for band in self._bands(change.ages, f"{key}.ages") if change.ages else ():
            row.groups["is_named"][band.start : band.stop] = True

    def _isolation(self, row: "_Row", key: str, measure: Isolation, disease: Disease) -> None:
        entry = row.entry
        entry["kind"], entry["after"] = state.ISOLATION, index_of(measure.after, disease)
        entry["share"], entry["delay"] = measure.share, measure.delay
        entry["days"] = math.inf if measure.days is None else measure.days
        row.factors[:] = self._by_layer(measure.keeps, 1, f"{key}.keeps")
        if (
            row.factors.min() == 1
            and "all" not in measure.keeps
            and len(measure.keeps) < len(row.factors)
        ):
            warn(f"{key}.keeps cuts no tie, as unnamed layers are kept. To cut those, add all = 0.")
        if isinstance(measure, Quarantine):
            entry["kind"] = state.QUARANTINE
            row.traced[:] = self._by_layer(measure.traced, 0, f"{key}.traced")

    def _vaccination(self, row: "_Row", key: str, vaccine: Vaccination, disease: Disease) -> None:
        entry, younger, ahead = row.entry, self._people.younger_than, 0
        for band in self._bands(vaccine.order, f"{key}.order"):
            size = younger[band.stop] - younger[band.start]
            willing = round(vaccine.uptake * size)
            row.groups[band.start : band.stop] = (True, younger[band.start], size, willing, ahead)
            ahead += willing
        entry["kind"], entry["willing"] = state.VACCINATION, ahead
        entry["per_day"], entry["delay"] = vaccine.per_day, vaccine.delay
        entry["efficacy"] = vaccine.efficacy.get(INFECTION, 0)
        row.protection[:] = [vaccine.efficacy.get(name, 0) for name in disease.outcomes]

    def _layers(self, name: str, key: str) -> slice:
        layers = self._contacts.layers
        if name == "all":
            return slice(None)
        if name in layers:
            return slice(layers.index(name), layers.index(name) + 1)
        if layers == (ONE_LAYER,):
            raise InputError(
                f"{key} names {name!r}, but this network has no layers: name all, or leave it out."
            )
        raise InputError(
            f"{key} names {name!r}, a layer that this network lacks. "
            + nearest(name, [*layers, "all"])
        )

    def _by_layer(self, figures: Mapping[str, float], unnamed: float, key: str) -> Floats:
        values = np.full(len(self._contacts.layers), figures.get("all", unnamed), float)
        for name in figures.keys() - {"all"}:
            values[self._layers(name, key)] = figures[name]
        return values

    def _require_ages(self, labels: Sequence[str], key: str) -> None:
        if self._people.year is None:
            raise InputError(
                f"{key} names the ages {', '.join(labels)}, but this network's nodes have no ages. "
                "Give them the attribute age, or name the ages as all."
            )

    def _by_year(self, figures: FactorsByAge, key: str) -> list[float]:
        if figures.needs_ages:
            self._require_ages(list(figures.given), key)
        return figures.by_year

    def _bands(self, ages: Ages, key: str) -> list[range]:
        if not ages.are_everybody:
            self._require_ages(ages.labels, key)
        return ages.bands


class _Row(NamedTuple):
    """One measure's part of each table."""

    entry: Array
    factors: Floats
    traced: Floats
    groups: Array
    protection: Floats


def measures_in_order(plan: Plan, scenario: str) -> dict[str, Measure]:
    """As the engine numbers them. The smallest changes go first, so that a factor of 0 holds."""
    measures = plan.measures_of(scenario).items()
    return dict(sorted(measures, key=lambda m: m[1].factor if isinstance(m[1], Change) else 1))


def _record(kind: np.dtype[np.void], **values: float) -> Array:
    entry = np.zeros((), kind)
    for name, value in values.items():
        entry[name] = value
    return entry


def _stacked(rows: list[Floats], width: int) -> Floats:
    return np.array(rows, float).reshape(len(rows), width)
