"""What the summary and the report say of a set of runs, gathered from their tables in a stream."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fcbm.base.arrays import Array, Bools, Floats, Ints
from fcbm.epidemics import tables
from fcbm.epidemics.infection_kernels import LAST_GENERATION
from fcbm.epidemics.periods import draw_periods
from fcbm.epidemics.tables import MOST_KEPT, Tabulator
from fcbm.options.plan import INFECTION, Disease

Stream: TypeAlias = Iterable[Mapping[str, Array]]
Digest: TypeAlias = dict[str, Array]

_OUTBREAK = 0.01  # of the people, beyond the seeds; a run that infects fewer has died out
_EARLY = 0.02  # of the people: generations up to this many cases have hardly used any up
_FIRST_EARLY, _LAST_EARLY = 2, 6  # generations; earlier cases have fewer ties than usual ones
_DAY_BITS = 31


class Curve(NamedTuple):
    """One column of the daily table, in one scenario. After its end, a run counts 0."""

    total: Ints  # by run, as are the next two
    peak: Ints
    peak_day: Ints
    mean: Floats  # by day, as is the next
    mean_taken_off: Floats
    kept: Ints  # by run and day, for the first runs


def curves_of(
    daily: Callable[[], Stream], columns: Sequence[str], took_off: Bools
) -> list[dict[str, Curve]]:
    """By scenario and column. `took_off` is by scenario and run."""
    n_scenarios, n_runs = took_off.shape
    n_days = 1 + max(int(rows["day"].max()) for rows in daily())
    totals, peaks = np.zeros((2, len(columns), n_scenarios * n_runs), np.int64)
    sums = np.zeros((2, len(columns), n_scenarios * n_days))
    kept = np.zeros((len(columns), n_scenarios, min(n_runs, MOST_KEPT), n_days), np.int32)
    for rows in daily():
        run, day, scenario = rows["run"], rows["day"].astype(np.int64), scenario_of_rows(rows)
        is_kept, of_run, of_day = run < MOST_KEPT, scenario * n_runs + run, scenario * n_days + day
        for k, values in enumerate(rows[name].astype(np.int64) for name in columns):
            np.add.at(totals[k], of_run, values)
            # The earliest of the highest days has the highest mark.
            np.maximum.at(peaks[k], of_run, (values + 1 << _DAY_BITS) - 1 - day)
            sums[0, k] += np.bincount(of_day, values, sums.shape[2])
            sums[1, k] += np.bincount(of_day, values * took_off.flat[of_run], sums.shape[2])
            kept[k, scenario[is_kept], run[is_kept], day[is_kept]] = values[is_kept]

    def curve(k: int, scenario: int) -> Curve:
        total, mark = (by_run[k].reshape(took_off.shape)[scenario] for by_run in (totals, peaks))
        everyone, taken_off = sums[:, k].reshape(2, n_scenarios, n_days)[:, scenario]
        peak, earliness = np.divmod(mark, 1 << _DAY_BITS)
        return Curve(
            total,
            peak,
            (1 << _DAY_BITS) - 1 - earliness,
            everyone / n_runs,
            taken_off / max(took_off[scenario].sum(), 1),
            kept[k, scenario],
        )

    return [{name: curve(k, s) for k, name in enumerate(columns)} for s in range(n_scenarios)]


def scenario_of_rows(rows: Mapping[str, Array]) -> Ints:
    return (
        rows["scenario"].astype(np.int64)
        if "scenario" in rows
        else np.zeros(len(rows["run"]), np.int64)
    )


def digests_of(read: Callable[[str], Stream], tabulator: Tabulator, n_runs: int) -> list[Digest]:
    """The arrays of `digest.npz`, by scenario. `read` gives a table by name."""
    epidemic = tabulator.epidemic
    people, n_scenarios = epidemic.people, len(epidemic.plan.scenario_names)
    sums = _sums(read("sums"))
    n_layers, events = (
        len(epidemic.contacts.summary.layers) + 1,
        [INFECTION, *epidemic.plan.disease.outcomes],
    )
    n_bands = len(tabulator.age_bands)
    by_age, in_band = _by_group(read("totals"), "ages", events, (n_scenarios, n_runs, n_bands))
    attack = np.zeros((n_scenarios, n_runs, n_bands), np.float32)
    for rows in read("totals"):
        attack[scenario_of_rows(rows), rows["run"], rows["ages"]] = rows[INFECTION]
    in_tile = None if people.tile is None else np.bincount(people.tile)
    days_to_infect = _days_to_infect(epidemic.plan.disease)
    found: list[Digest] = []
    for scenario in range(n_scenarios):

        def total(kind: int, size: int, scenario: int = scenario) -> Floats:
            values = sums.get((scenario, kind), np.zeros(0))
            return np.pad(values, (0, max(size - len(values), 0)))

        digest: Digest = {
            "generations": total(tables.GENERATIONS, LAST_GENERATION + 1).astype(np.int64),
            "by_layer": total(tables.BY_LAYER, n_runs * n_layers).reshape(n_runs, -1)[:, :-1],
            "offspring": total(tables.OFFSPRING, 1) / n_runs,
            "days_to_infect": days_to_infect,
        }
        if people.year is not None:
            digest["attack_by_age"] = attack[scenario] / _or_nan(in_band)
            digest |= {"by_age": by_age[scenario], "people_by_age": in_band}
        if in_tile is not None and (tiles := people.map):
            digest |= {"x": tiles.x, "y": tiles.y, "side": np.array(tiles.side)}
            digest["people"] = in_tile
            cases, arrivals, runs = (
                total(kind, len(tiles.x))
                for kind in (tables.TILE_CASES, tables.TILE_ARRIVALS, tables.TILE_RUNS)
            )
            digest |= {"cases": cases / n_runs, "arrival": arrivals / _or_nan(runs)}
        found.append(digest)
    if districts := tabulator.districts:
        shape = (n_scenarios, n_runs, len(districts.names))
        means, in_district = _by_group(read("districts"), "district", events, shape)
        for digest, own in zip(found, means, strict=True):
            digest |= {
                "by_district": own,
                "people_by_district": in_district,
                "district": districts.of_tile,
            }
    if tabulator.measure_keys:
        for digest, own in zip(found, _in_force(read("measures"), tabulator, n_runs), strict=True):
            digest["in_force"] = own
    return found


def _days_to_infect(disease: Disease) -> Array:
    """After which nineteen cases in twenty have infected all whom they will."""
    rng = np.random.default_rng(0)
    days = sum(draw_periods(own, 1000, rng) for own in (disease.latent, disease.infectious))
    return np.array(np.quantile(days, 0.95))


def _sums(stream: Stream) -> dict[tuple[int, int], Floats]:
    sums: dict[tuple[int, int], Floats] = {}
    for rows in stream:
        codes = scenario_of_rows(rows) << 8 | rows["kind"]
        for code in np.unique(codes).tolist():
            own, earlier = codes == code, sums.get(key := divmod(code, 256), np.zeros(0))
            sums[key] = np.bincount(rows["index"][own], rows["value"][own], len(earlier)).astype(
                float
            )
            sums[key][: len(earlier)] += earlier
    return sums


def _by_group(
    stream: Stream, column: str, events: list[str], shape: tuple[int, int, int]
) -> tuple[Floats, Floats]:
    """The mean of each event by scenario and group, and each group's people."""
    n_scenarios, n_runs, n_groups = shape
    means, people = np.zeros((n_scenarios, n_groups, len(events))), np.zeros(n_groups)
    for rows in stream:
        scenario, group = scenario_of_rows(rows), rows[column]
        people[group] = rows["people"]
        for k, name in enumerate(events):
            np.add.at(means[:, :, k], (scenario, group), rows[name] / n_runs)
    return means, people


def _in_force(stream: Stream, tabulator: Tabulator, n_runs: int) -> Floats:
    """By scenario, measure and day, the share of runs. After the last day, it stays as it is."""
    shape = len(tabulator.epidemic.plan.scenario_names), len(tabulator.measure_keys)
    steps = np.zeros((*shape, 1))
    for rows in stream:
        for name, change in (("first", 1 / n_runs), ("last", -1 / n_runs)):
            own = np.isfinite(rows[name])
            day = np.rint(rows[name][own]).astype(np.int64)
            steps = np.pad(
                steps, ((0, 0), (0, 0), (0, max(day.max(initial=0) + 1 - steps.shape[2], 0)))
            )
            np.add.at(steps, (scenario_of_rows(rows)[own], rows["measure"][own], day), change)
    return np.asarray(steps.cumsum(axis=2).round(9))


def _or_nan(counts: Array) -> Floats:
    return np.where(counts > 0, counts, np.nan)


def took_off(digest: Digest, n_nodes: int) -> Bools:
    """By run."""
    return np.asarray(digest["by_layer"].sum(axis=1) >= max(_OUTBREAK * n_nodes, n_nodes**0.5))


def early_growth(generations: Ints, n_nodes: int, n_runs: int) -> float | None:
    """The mean number infected by an early case. Seeds are left out."""
    counts = generations[:-1]  # the last holds all later generations too
    early = int(np.count_nonzero(np.cumsum(counts) <= _EARLY * n_nodes * n_runs))
    last = min(max(early - 1, 2), _LAST_EARLY)
    first = min(_FIRST_EARLY, last - 1)
    parents = counts[first:last].sum()
    return float(counts[first + 1 : last + 1].sum() / parents) if parents else None
