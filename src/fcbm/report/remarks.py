"""What someone who reads a study's answer must know: where it stops, and what its measures took."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.epidemics.digest import Stream, scenario_of_rows
from fcbm.epidemics.tables import Tabulator
from fcbm.options.plan import Plan
from fcbm.report.study_words import day_in_words, measure_in_words


def remarks_on(read: Callable[[str], Stream], tabulator: Tabulator, runs: int) -> list[str]:
    """`read` gives a table by name."""
    plan = tabulator.epidemic.plan
    names = plan.scenario_names
    last_day, doses = np.zeros((len(names), runs)), np.zeros(len(names))
    is_going = np.zeros(last_day.shape, bool)
    for rows in read("daily"):
        scenario, has_cases = scenario_of_rows(rows), rows["exposed"] + rows["infectious"] > 0
        # A run's rows are in order, and of several for one place the last holds.
        last_day[scenario, rows["run"]], is_going[scenario, rows["run"]] = rows["day"], has_cases
        if "doses" in rows:
            doses += np.bincount(scenario, rows["doses"], len(names))
    going = is_going.sum(axis=1)
    remarks = list(_of_the_end(plan, dict(zip(names, going.tolist(), strict=True)), runs))
    remarks += _of_measures(read("measures"), tabulator, last_day)
    return remarks + [
        f"In {name}, {given / runs:,.0f} doses were given{' on average' if runs > 1 else ''}."
        for name, given in zip(names, doses, strict=True)
        if given
    ]


def _of_the_end(plan: Plan, going: dict[str, int], runs: int) -> Iterator[str]:
    if plan.end is None:
        return
    yield f"The figures count only what happened by {day_in_words(plan.end, plan.begin)}, the end."
    if counts := [f"{n:,} of {runs:,} runs of {name}" for name, n in going.items() if n]:
        yield (
            f"There were still cases then in {', '.join(counts)}. So a peak may be yet to come, "
            "and what a measure only delays looks averted. Give a later end, or none, to see all."
        )


def _of_measures(spans: Stream, tabulator: Tabulator, last_day: Floats) -> Iterator[str]:
    """Those that a count sets off, or that never start. `last_day` is by scenario and run."""
    plan, keys, runs = tabulator.epidemic.plan, tabulator.measure_keys, last_day.shape[1]
    starts, days = np.zeros((2, len(last_day), len(keys)))
    for rows in spans:
        scenario = scenario_of_rows(rows)
        until = np.minimum(rows["last"], last_day[scenario, rows["run"]])
        np.add.at(starts, (scenario, rows["measure"]), 1 / runs)
        np.add.at(days, (scenario, rows["measure"]), (until - rows["first"]) / runs)
    for name, own_starts, own_days in zip(plan.scenario_names, starts, days, strict=True):
        for key, measure in plan.measures_of(name).items():
            what, k = measure_in_words(measure, plan.begin).partition(": ")[0], keys.index(key)
            if not own_starts[k]:
                cause = "its count never passed the mark" if measure.when else "the runs were over"
                yield f"In {name}, {what} never started: {cause}."
            elif measure.when:
                times = "once" if math.isclose(own_starts[k], 1) else f"{own_starts[k]:.3g} times"
                mean = ", on average" if runs > 1 else ""
                yield (
                    f"In {name}, {what} started {times} "
                    f"and held for {own_days[k]:,.0f} days in all{mean}."
                )
