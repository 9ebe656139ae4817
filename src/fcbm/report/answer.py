"""The one table that answers a study: what each scenario comes to, and what it averts."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from msgspec import structs

from fcbm.base.arrays import Array, Bools
from fcbm.base.words import counted
from fcbm.epidemics.digest import Curve
from fcbm.report.outbreak_facts import chance_in_words, nine_in_ten, range_in_words
from fcbm.report.study_words import day_in_words
from fcbm.store.records import Estimate, ScenarioAnswer, StudyFigures

_IN_WORDS = {
    "new_infections": "infections",
    "new_admission": "admissions",
    "new_death": "deaths",
    "in_admission": "beds",
    "infectious": "people infectious",
}
_FIRST = ("new_infections", "new_admission", "new_death", "in_admission")
_PEAK_DAY = "peak_day"


class Cell(NamedTuple):
    figure: str
    range: str = ""


def curve_columns(stays: Mapping[str, bool]) -> list[str]:
    """Of the daily table. `stays` says of each outcome whether it has a stay."""
    held = (f"in_{name}" for name, has_stay in stays.items() if has_stay)
    return ["new_infections", "infectious", *(f"new_{name}" for name in stays), *held]


def in_words(column: str) -> str:
    return _IN_WORDS.get(column) or column.removeprefix("new_").replace("in_", "in ", 1)


def peaked_columns(stays: Mapping[str, bool]) -> list[str]:
    """Those whose peak is given, with the chief one first."""
    held = [name for name in curve_columns(stays) if name.startswith("in_")]
    return sorted(held, key=lambda name: name not in _FIRST) or ["infectious"]


def _estimates(by_run: Mapping[str, Array]) -> dict[str, Estimate]:
    """A run with no peak has no day of it."""
    known = {name: values[np.isfinite(values)] for name, values in by_run.items()}
    return {
        name: Estimate(float(values.mean()), *map(float, nine_in_ten(values)))
        for name, values in known.items()
        if len(values)
    }


def answer_of(
    curves: Sequence[Mapping[str, Curve]], stays: Mapping[str, bool], took_off: Bools
) -> list[ScenarioAnswer]:
    """By scenario, with the baseline first. What is averted is taken run by run."""
    peaked = peaked_columns(stays)

    def by_run(own: Mapping[str, Curve]) -> dict[str, Array]:
        found = {name: curve.total for name, curve in own.items() if name.startswith("new_")}
        found |= {name: own[name].peak for name in peaked}
        order = [*(name for name in _FIRST if name in found), *found]
        peak_day = np.where(own[peaked[0]].peak > 0, own[peaked[0]].peak_day, np.nan)
        return {name: found[name] for name in order} | {_PEAK_DAY: peak_day}

    answers, baseline = [], by_run(curves[0])
    for index, (own, taken) in enumerate(zip(map(by_run, curves), took_off, strict=True)):
        is_mixed = taken.any() and not taken.all()
        answers.append(
            ScenarioAnswer(
                took_off=int(taken.sum()),
                figures=_estimates(own),
                averted=_estimates({name: baseline[name] - own[name] for name in own if index}),
                taken_off=_estimates({name: own[name][taken] for name in own if is_mixed}),
            )
        )
    return answers


def _count(value: float) -> str:
    text = f"{value:z,.1f}" if abs(value) < 10 and value != round(value) else f"{value:z,.0f}"
    return text.replace("-", "−")


def _count_cell(estimate: Estimate, baseline: Estimate | None = None) -> Cell:
    """What is averted is also given as a share of the `baseline`."""
    share = f" ({estimate.mean / baseline.mean:z.0%})" if baseline and baseline.mean else ""
    figure = _count(estimate.mean) + share.replace("-", "−")
    return Cell(figure, f"{_count(estimate.low)} to {_count(estimate.high)}")


def _day_cell(estimate: Estimate | None, begin: date | None) -> Cell:
    if estimate is None:
        return Cell("none")
    mean, low, high = (day_in_words(round(day), begin) for day in structs.astuple(estimate))
    shared = mean[:5] if begin else "day "  # the year
    return Cell(mean, f"{low.removeprefix(shared)} to {high.removeprefix(shared)}")


def _shift_cell(sooner: Estimate | None) -> Cell:
    if sooner is None:
        return Cell("none")
    days = round(sooner.mean)
    words = f"{counted(abs(days), 'day')} {'sooner' if days > 0 else 'later'}"
    low, high = (
        f"{abs(own):,.0f} {'sooner' if own > 0 else 'later'}" if own else "0"
        for own in (sooner.high, sooner.low)
    )
    return Cell(words if days else "the same day", f"{low} to {high}")


def answer_rows(figures: StudyFigures, runs: int) -> list[list[Cell]]:
    """The first row and the first column are headings."""
    baseline, peaked = next(iter(figures.answer.values())).figures, peaked_columns(figures.stays)[0]
    names = [name for name in baseline if name != _PEAK_DAY]

    def row(heading: str, cells: list[Cell], count: int) -> list[Cell]:
        return [Cell(heading), *(cell if count > 1 else Cell(cell.figure) for cell in cells)]

    def own_row(heading: str, own: Mapping[str, Estimate], count: int) -> list[Cell]:
        day = _day_cell(own.get(_PEAK_DAY), figures.begin)
        return row(heading, [*(_count_cell(own[name]) for name in names), day], count)

    headings = [in_words(n) if n.startswith("new_") else f"peak {in_words(n)}" for n in names]
    rows = [list(map(Cell, ["", *headings, f"day of peak {in_words(peaked)}"]))]
    for scenario, answer in figures.answer.items():
        rows.append(own_row(scenario, answer.figures, runs))
        if averted := answer.averted:
            cells = [_count_cell(averted[name], baseline[name]) for name in names]
            rows.append(row("  averted", [*cells, _shift_cell(averted.get(_PEAK_DAY))], runs))
        if answer.taken_off:
            heading = f"  the {answer.took_off:,} that took off"
            rows.append(own_row(heading, answer.taken_off, answer.took_off))
    return rows


def answer_caption(figures: StudyFigures, runs: int) -> list[str]:
    counts = {name: answer.took_off for name, answer in figures.answer.items()}
    if runs == 1:
        return ["This is one run. For a range, ask for more, as with --runs 20."]
    sentences = [
        f"Means over all {runs:,} runs, and below them {range_in_words([runs, *counts.values()])}."
    ]
    if len(counts) > 1:
        sentences.append(
            "Averted is the baseline less the scenario, run by run with the same luck."
        )
    if set(counts.values()) == {runs}:
        return [*sentences, "Every run took off."]
    chances = (f"{name} {chance_in_words(taken, runs)}" for name, taken in counts.items())
    return [*sentences, f"Runs that took off: {'; '.join(chances)}."]
