"""From the engine's results to the rows of the tables. A column of text is given as indices."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from fcbm.base.arrays import Array, Ints, record
from fcbm.base.intrinsics import prefetch
from fcbm.base.jit import lean_kernel, unsigned
from fcbm.epidemics import state
from fcbm.epidemics.course import column_of
from fcbm.epidemics.infection_kernels import LAST_GENERATION
from fcbm.epidemics.measure_kernels import count_doses
from fcbm.epidemics.observing import Observer
from fcbm.epidemics.outbreak import Batch, Epidemic
from fcbm.epidemics.scenario import measures_in_order
from fcbm.options.plan import INFECTION, Vaccination
from fcbm.options.values import YEARS

Rows: TypeAlias = dict[str, Array]
Kind: TypeAlias = str | list[str]  # of a column: its type, or the texts that it indexes

MOST_KEPT = 1000  # runs whose whole course is kept, for the bands of a plot
SEED_LAYER = "seed"  # in place of a layer
STATES = ("susceptible", "exposed", "infectious", "recovered")
AGE_BAND, OLDEST_BAND = 5, 17  # years; the last band is 85 and over
# What the table `sums` adds up for the digest. Its `index` is a generation, a day or a tile; or
# for the layers, run × layers + layer.
GENERATIONS, BY_LAYER, OFFSPRING, TILE_CASES, TILE_ARRIVALS, TILE_RUNS = range(6)
_TILE = record(cases="f8", arrivals="f8", runs="f8", last_run="i8")
_BAND_OF_YEAR = np.minimum(np.arange(YEARS) // AGE_BAND, OLDEST_BAND)
_EPOCH = date(1970, 1, 1)
_AHEAD = 16


class Districts(NamedTuple):
    names: list[str]
    of_tile: Ints
    note: str  # on what was read


@dataclass(frozen=True, eq=False)
class Tabulator:
    """`names` are the tables to make. With `by_scenario`, they say which scenario a row is of."""

    epidemic: Epidemic
    names: tuple[str, ...]
    by_scenario: bool
    districts: Districts | None = None
    observer: Observer | None = None

    @cached_property
    def age_bands(self) -> list[str]:
        if self.epidemic.people.year is None:
            return ["all"]
        lows = range(0, AGE_BAND * OLDEST_BAND, AGE_BAND)
        return [*(f"{low}-{low + AGE_BAND - 1}" for low in lows), f"{AGE_BAND * OLDEST_BAND}+"]

    @cached_property
    def measure_keys(self) -> list[str]:
        plan = self.epidemic.plan
        return list(
            dict.fromkeys(k for name in plan.scenario_names for k in plan.measures_of(name))
        )

    @cached_property
    def _has_doses(self) -> bool:
        plan = self.epidemic.plan
        measures = (m for name in plan.scenario_names for m in plan.measures_of(name).values())
        return any(isinstance(measure, Vaccination) for measure in measures)

    def columns(self, table: str) -> dict[str, Kind]:
        plan, outcomes = self.epidemic.plan, self.epidemic.plan.disease.outcomes
        counts = dict.fromkeys(("people", INFECTION, *outcomes), "int32")
        daily: dict[str, Kind] = dict.fromkeys(("day", *STATES, "new_infections"), "int32")
        for name, outcome in outcomes.items():
            daily[f"new_{name}"] = "int32"
            if outcome.stay:
                daily[f"in_{name}"] = "int32"
        if self._has_doses:
            daily["doses"] = "int32"
        if plan.begin:
            daily["date"] = "date32"
        layers = [*self.epidemic.contacts.summary.layers, SEED_LAYER]
        own: dict[str, dict[str, Kind]] = {
            "infections": {
                "id": "int32",
                "day": "float64",
                "infector": "int32",
                "layer": layers,
                **dict.fromkeys(outcomes, "float64"),
            },
            "daily": daily,
            "totals": {"ages": self.age_bands, **counts},
            "districts": {"district": self.districts.names if self.districts else [], **counts},
            "measures": {"measure": self.measure_keys, "first": "float64", "last": "float64"},
            "draws": dict.fromkeys(self.epidemic.plans.unknowns, "float64"),
            "sums": {"kind": "int32", "index": "int64", "value": "float64"},
            "expected": {"value": "float64"},
        }
        has_scenario = self.by_scenario and table != "draws"
        return {
            **({"scenario": plan.scenario_names} if has_scenario else {}),
            "run": "int32",
            **own[table],
        }

    def rows(self, runs: range, threads: int) -> dict[str, Rows]:
        """By table."""
        pieces: dict[str, list[Rows]] = {name: [] for name in self.names if name != "draws"}
        for batch in self.epidemic.batches(runs, threads):
            for name, found in pieces.items():
                rows = getattr(self, f"_{name}")(batch)
                if self.by_scenario:
                    rows["scenario"] = np.full(len(rows["run"]), batch.scenario, np.int32)
                found.append(rows)
        tables = {name: joined(found) for name, found in pieces.items()}
        if "draws" in self.names:
            draws = list(map(self.epidemic.draws, runs))
            tables["draws"] = {name: np.array([own[name] for own in draws]) for name in draws[0]}
            tables["draws"]["run"] = np.array(runs)
        return tables

    def _infections(self, batch: Batch) -> Rows:
        cases, outcomes = batch.results.cases, self.epidemic.plan.disease.outcomes
        fields = {"id": "person", "day": "day", "infector": "infector", "layer": "layer"}
        rows = {name: cases[field].copy() for name, field in fields.items()}
        for name, after in zip(outcomes, batch.results.outcome_after.T, strict=True):
            rows[name] = rows["day"] + after
        return rows | {"run": _run_of_rows(batch, "first_case")}

    def _daily(self, batch: Batch) -> Rows:
        plan, (runs, _, _, days, spans) = self.epidemic.plan, batch.results
        lengths = np.diff(runs["first_day"])
        first = np.repeat(runs["first_day"][:-1], lengths)
        so_far = np.cumsum(days, axis=0)
        so_far = (so_far - (so_far - days)[first]).T
        infected, begun, over = so_far[[state.INFECTED, state.ONSET, state.RECOVERED]]
        immune, day = np.repeat(runs["immune"][:-1], lengths), np.arange(len(days)) - first
        rows = {
            "run": _run_of_rows(batch, "first_day"),
            "day": day,
            "susceptible": self.epidemic.people.n_nodes - immune - infected,
            "exposed": infected - begun,
            "infectious": begun - over,
            "recovered": over + immune,
            "new_infections": days[:, state.INFECTED],
        }
        for name, outcome in plan.disease.outcomes.items():
            column = column_of(name, plan.disease)
            rows[f"new_{name}"] = days[:, column]
            if outcome.stay:
                rows[f"in_{name}"] = so_far[column] - so_far[column + 1]
        if self._has_doses:
            rows["doses"] = np.empty(len(days), np.int32)
            count_doses(batch.rules.measures, runs, spans, rows["doses"])
        if plan.begin:
            rows["date"] = (plan.begin - _EPOCH).days + day
        return {name: values.astype(np.int32) for name, values in rows.items()}

    def _totals(self, batch: Batch) -> Rows:
        people = np.bincount(_BAND_OF_YEAR, np.diff(self.epidemic.people.younger_than))
        return self._counts(
            batch, "ages", np.empty(0, np.int32), _BAND_OF_YEAR, people[: len(self.age_bands)]
        )

    @cached_property
    def _people_by_district(self) -> Array:
        assert self.districts and self.epidemic.people.tile is not None
        by_tile = np.bincount(self.epidemic.people.tile)
        return np.bincount(self.districts.of_tile, by_tile, len(self.districts.names))

    def _districts(self, batch: Batch) -> Rows:
        tile = self.epidemic.people.tile
        assert self.districts and tile is not None
        of_tile = self.districts.of_tile.astype(np.int64)
        return self._counts(batch, "district", tile, of_tile, self._people_by_district)

    def _counts(self, batch: Batch, name: str, tile: Ints, group: Ints, people: Array) -> Rows:
        names, (runs, cases, outcome_after, *_) = (
            [INFECTION, *self.epidemic.plan.disease.outcomes],
            batch.results,
        )
        counts = np.zeros((len(batch.runs), len(people), len(names)), np.int32)
        _count_by_group(runs, cases, outcome_after, tile, group, counts)
        return {
            "run": np.repeat(batch.runs, len(people)),
            name: np.tile(np.arange(len(people)), len(batch.runs)),
            "people": np.tile(people.astype(np.int32), len(batch.runs)),
            **dict(zip(names, counts.reshape(-1, len(names)).T, strict=True)),
        }

    def _measures(self, batch: Batch) -> Rows:
        plan, spans = batch.plan, batch.results.spans
        keys = measures_in_order(plan, plan.scenario_names[batch.scenario])
        index = np.array(list(map(self.measure_keys.index, keys)), np.int32)
        rows = {"run": _run_of_rows(batch, "first_span"), "measure": index[spans["measure"]]}
        return rows | {name: spans[name].copy() for name in ("first", "last")}

    def _expected(self, batch: Batch) -> Rows:
        """A row for each observed period, in the baseline's first runs."""
        assert self.observer
        runs = [run for run in batch.runs if run < MOST_KEPT and not batch.scenario]
        values = [self.observer.expected(batch, index) for index in range(len(runs))]
        periods = sum(len(series.last) for series in self.observer.series)
        return {"run": np.repeat(np.array(runs, int), periods), "value": np.ravel(values)}

    def _sums(self, batch: Batch) -> Rows:
        people, (runs, cases, _, days, _) = self.epidemic.people, batch.results
        n_layers = len(self.epidemic.contacts.summary.layers) + 1
        tile = np.empty(0, np.int32) if people.tile is None else people.tile
        by_tile = np.zeros(len(people.map.x) if people.map else 0, _TILE)
        by_layer, generations = np.zeros((len(batch.runs), n_layers)), np.zeros(LAST_GENERATION + 1)
        _add_up(runs, cases, tile, by_tile, by_layer, generations)
        day = np.arange(len(days)) - np.repeat(runs["first_day"][:-1], np.diff(runs["first_day"]))
        sums = {
            GENERATIONS: generations,
            BY_LAYER: by_layer.ravel(),
            OFFSPRING: np.bincount(day, days[:, -1]),
            TILE_CASES: by_tile["cases"],
            TILE_ARRIVALS: by_tile["arrivals"],
            TILE_RUNS: by_tile["runs"],
        }
        pieces = []
        for kind, values in sums.items():
            index = np.flatnonzero(values)
            rows = {"run": np.full(len(index), batch.runs[0]), "kind": np.full(len(index), kind)}
            offset = batch.runs[0] * n_layers if kind == BY_LAYER else 0
            pieces.append(rows | {"index": index + offset, "value": values[index]})
        return joined(pieces)


def joined(pieces: Iterable[Rows]) -> Rows:
    first, *others = pieces
    if not others:
        return first
    return {name: np.concatenate([rows[name] for rows in (first, *others)]) for name in first}


def _run_of_rows(batch: Batch, first: str) -> Ints:
    runs = np.arange(batch.runs.start, batch.runs.stop, dtype=np.int32)
    return np.repeat(runs, np.diff(batch.results.runs[first]))


@lean_kernel
def _count_by_group(
    runs: Array, cases: Array, outcome_after: Array, tile: Ints, group: Ints, counts: Ints
) -> None:
    """`group` is by tile, or by year of age if there are no tiles."""
    for run in range(len(counts)):
        for k in range(runs[run].first_case, runs[run + 1].first_case):
            place = tile[unsigned(cases[k].person)] if len(tile) else cases[k].year
            own = counts[run, group[place]]
            own[0] += 1
            for outcome in range(outcome_after.shape[1]):
                own[1 + outcome] += outcome_after[k, outcome] >= 0


@lean_kernel
def _add_up(
    runs: Array, cases: Array, tile: Ints, by_tile: Array, by_layer: Array, generations: Array
) -> None:
    for run in range(len(by_layer)):
        for k in range(runs[run].first_case, runs[run + 1].first_case):
            case = cases[k]
            generations[case.generation] += 1
            by_layer[run, case.layer] += 1
            if len(tile):
                prefetch(tile, cases[min(k + _AHEAD, len(cases) - 1)].person)
                place = by_tile[tile[unsigned(case.person)]]
                place.cases += 1
                if place.last_run != run + 1:
                    place.last_run = run + 1
                    place.arrivals += case.day
                    place.runs += 1
