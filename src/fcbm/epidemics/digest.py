"""What the summary and the report say of a set of runs, gathered from their two tables."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Bools, Floats, Ints, record
from fcbm.base.jit import lean_kernel, unsigned
from fcbm.epidemics.outbreak import STATES
from fcbm.epidemics.people import People

AGE_BAND, OLDEST_BAND = 5, 17  # years; the last band is 85 and over
_OUTBREAK = 0.01  # of the people, beyond the seeds; a run that infects fewer has died out
_EARLY = 0.02  # of the people: generations up to this many cases have hardly used any up
_FIRST_EARLY, _LAST_EARLY = 2, 6  # generations; earlier cases have fewer ties than usual ones
_GENERATIONS = _LAST_EARLY + 2


class EpidemicCurves(NamedTuple):
    """By run. The two tables have a column for each day, and are 0 after a run's end."""

    attack_rate: Floats
    took_off: Bools
    infectious: Ints
    new_infections: Ints
    n_people: int

    @classmethod
    def of(cls, daily: Mapping[str, Array]) -> "EpidemicCurves":
        n_nodes = sum(int(daily[state][0]) for state in STATES)
        tables = np.zeros((2, daily["run"].max() + 1, daily["day"].max() + 1), np.int64)
        tables[:, daily["run"], daily["day"]] = daily["infectious"], daily["new_infections"]
        infectious, new = tables
        enough = max(_OUTBREAK * n_nodes, n_nodes**0.5)
        took_off = new[:, 1:].sum(axis=1) >= enough
        return cls(new.sum(axis=1) / n_nodes, took_off, infectious, new, n_nodes)

    @property
    def peak(self) -> Ints:
        return np.asarray(self.infectious.max(axis=1))

    @property
    def peak_day(self) -> Ints:
        return np.asarray(self.infectious.argmax(axis=1))


def digest(
    infections: Iterable[Mapping[str, Array]], n_runs: int, people: People, n_layers: int
) -> dict[str, Array]:
    """The arrays of `digest.npz`, over all runs."""
    generation, generations = np.zeros(people.n_nodes, np.uint8), np.zeros(_GENERATIONS, np.int64)
    none = np.empty(0, np.int32)
    tile = none if people.tile is None else people.tile
    band = (
        none.astype(np.uint8)
        if people.year is None
        else np.minimum(people.year // AGE_BAND, OLDEST_BAND)
    )
    by_layer, by_age = np.zeros((n_runs, n_layers + 1)), np.zeros((n_runs, OLDEST_BAND + 1))
    by_tile = np.zeros(tile.max(initial=-1) + 1, _TILE)
    by_tile["last_run"] = -1
    for batch in infections:
        rows = (np.require(batch[name], kind, ["C", "W"]) for name, kind in _COLUMNS.items())
        _add(*rows, band, tile, generation, generations, by_layer, by_age, by_tile)  # type: ignore[call-arg]
    found: dict[str, Array] = {"generations": generations, "by_layer": by_layer[:, :-1]}
    if len(band):
        found["attack_by_age"] = by_age / _or_nan(np.bincount(band, minlength=OLDEST_BAND + 1))
    if len(tile):
        x, y, side = people.centres
        found |= {"x": x, "y": y, "side": np.array(side), "people": np.bincount(tile)}
        found["cases"] = by_tile["cases"] / n_runs
        found["arrival"] = by_tile["arrivals"] / _or_nan(by_tile["runs"])
    return found


def _or_nan(counts: Array) -> Floats:
    return np.where(counts > 0, counts, np.nan)


_COLUMNS = {
    "run": np.int32,
    "id": np.int32,
    "day": np.float64,
    "infector": np.int32,
    "layer": np.uint8,
}
_TILE = record(cases="i8", arrivals="f8", runs="i4", last_run="i4")


@lean_kernel
def _add(
    run: Ints, person: Ints, day: Floats, infector: Ints, layer: Ints,
    band: Ints, tile: Ints, generation: Ints, generations: Ints,
    by_layer: Floats, by_age: Floats, by_tile: Array,
) -> None:  # fmt: skip
    """Rows come run by run in order of time, so each infector has been seen before."""
    for k in range(len(run)):
        own = unsigned(person[k])
        step = min(generation[infector[k]] + 1, len(generations) - 1) if infector[k] >= 0 else 0
        generation[own] = step
        generations[step] += 1
        by_layer[run[k], layer[k]] += 1
        if len(band):
            by_age[run[k], band[own]] += 1
        if len(tile):
            place = by_tile[tile[own]]
            place.cases += 1
            if place.last_run != run[k]:
                place.last_run = run[k]
                place.arrivals += day[k]
                place.runs += 1


def early_growth(generations: Ints, n_nodes: int, n_runs: int) -> float | None:
    """The mean number infected by an early case. Seeds are left out."""
    counts = generations[:-1]  # the last holds all later generations too
    early = int(np.count_nonzero(np.cumsum(counts) <= _EARLY * n_nodes * n_runs))
    last = min(max(early - 1, 2), _LAST_EARLY)
    first = min(_FIRST_EARLY, last - 1)
    parents = counts[first:last].sum()
    return float(counts[first + 1 : last + 1].sum() / parents) if parents else None
