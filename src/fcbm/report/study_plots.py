"""Plots of a study's scenarios: by date with the measures marked, by age, and by district."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from fcbm.base.arrays import Floats
from fcbm.epidemics.tables import AGE_BAND
from fcbm.report.answer import in_words
from fcbm.report.canvas import plain_ticks
from fcbm.report.outbreak_facts import nine_in_ten
from fcbm.report.outbreak_plots import (
    ShownScenario,
    days_worth_showing,
    frame,
    legend_of,
    looks,
    padded,
)
from fcbm.report.wording import shortened
from fcbm.store.records import StudyFigures

_STRIP = 0.17  # inches
_OF_ALL = "#999999"  # the colour of a measure of every scenario
_MOST_STRIPS = 10
_FEWEST_CASES = 100  # in all runs, in the days that a reproduction number is of
_WINDOW = 7  # days


def _dated(
    scenarios: Sequence[ShownScenario], figures: StudyFigures, n_days: int
) -> tuple[Figure, Axes, Floats]:
    """With a strip below for each measure, which is darker where more runs have it in force."""
    strips = _strips(scenarios, figures, n_days)[:_MOST_STRIPS]
    figure, axes = frame(scenarios, len(strips) * _STRIP)
    days = np.arange(n_days) + (date2num(figures.begin) if figures.begin else 0.0)  # type: ignore[no-untyped-call]
    lowest = axes
    if strips:
        box, height = axes.get_position(), figure.get_figheight()
        lowest = figure.add_axes((box.x0, 0.55 / height, box.width, len(strips) * _STRIP / height))
        axes.set_xticks([])
        image = [
            np.c_[np.tile(to_rgb(colour), (n_days, 1)), 0.45 * shares]
            for _, colour, shares in strips
        ]
        lowest.imshow(
            image,
            aspect="auto",
            interpolation="none",
            extent=(days[0], days[-1] + 1, len(strips), 0),
        )
        for row, (label, _, _) in enumerate(strips):
            lowest.text(days[0] + 0.01 * n_days, row + 0.55, label, size=7.5, va="center")
        lowest.set_yticks([])
        lowest.spines["left"].set_visible(False)
    for own in (axes, lowest):
        own.set_xlim(days[0], days[-1])
    date_ticks(lowest, figures.begin, n_days)
    return figure, axes, days


def date_ticks(axes: Axes, begin: date | None, n_days: int) -> None:
    if begin is None:
        axes.set_xlabel("day")
        return plain_ticks(axes.xaxis, whole=True)
    locator = AutoDateLocator(minticks=4, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    years = dict.fromkeys(str(day.year) for day in (begin, begin + timedelta(n_days - 1)))
    axes.set_xlabel(" to ".join(years))
    return None


def _strips(
    scenarios: Sequence[ShownScenario], figures: StudyFigures, n_days: int
) -> list[tuple[str, str, Floats]]:
    """A measure of every scenario has one strip, unless it is set off at different times."""
    strips = []
    for index, (key, words) in enumerate(figures.measures.items()):
        by_scenario = [
            padded(shown.digest["in_force"][index], n_days, "edge") for shown in scenarios
        ]
        what = shortened(words.partition(": ")[0], 40)
        if key.startswith("measures") and all((own == by_scenario[0]).all() for own in by_scenario):
            strips.append((what, _OF_ALL, by_scenario[0]))
            continue
        for shown, (colour, _), shares in zip(
            scenarios, looks(scenarios), by_scenario, strict=True
        ):
            if shares.any():
                strips.append((f"{shown.name}: {what}", colour, shares))
    return strips


def by_date(scenarios: Sequence[ShownScenario], figures: StudyFigures, column: str) -> Figure:
    n_days = days_worth_showing(scenarios, list(scenarios[0].curves))
    figure, axes, days = _dated(scenarios, figures, n_days)
    for shown, (colour, style) in zip(scenarios, looks(scenarios), strict=True):
        curve = shown.curves[column]
        low, high = nine_in_ten(padded(curve.kept, n_days))
        axes.fill_between(days, low, high, color=colour, alpha=0.13, linewidth=0)
        axes.plot(days, padded(curve.mean, n_days), color=colour, linestyle=style)
        if shown.took_off.any() and not shown.took_off.all():
            axes.plot(days, padded(curve.mean_taken_off, n_days), ":", color=colour, linewidth=1.2)
    label = f"{in_words(column)} a day" if column.startswith("new_") else in_words(column)
    axes.set(ylabel=shortened(label, 40), ylim=(0, None))
    legend_of(scenarios, axes)
    return figure


def reproduction(scenarios: Sequence[ShownScenario], figures: StudyFigures, ends: bool) -> Figure:
    """If the runs' days come to an end, the latest cases have not had their time."""
    n_days = days_worth_showing(scenarios, list(scenarios[0].curves))
    figure, axes, days = _dated(scenarios, figures, n_days)
    for shown, (colour, style) in zip(scenarios, looks(scenarios), strict=True):
        new, infectious = shown.curves["new_infections"].mean, shown.curves["infectious"].mean
        cases, offspring = (
            np.convolve(padded(values, n_days + _WINDOW), np.ones(_WINDOW), "same")[:n_days]
            for values in (new, shown.digest["offspring"])
        )
        is_known = cases * len(shown.took_off) >= _FEWEST_CASES
        if ends and infectious[-1]:
            is_known[max(len(new) - int(shown.digest["days_to_infect"]) - _WINDOW // 2, 0) :] = (
                False
            )
        axes.plot(
            days, offspring / np.where(is_known, cases, np.nan), color=colour, linestyle=style
        )
    axes.set(ylabel="others infected by a case", ylim=(0, None))
    legend_of(scenarios, axes)
    axes.axhline(1, color="#999999", linewidth=0.8, zorder=0)
    return figure


def outcome_by_age(scenarios: Sequence[ShownScenario], index: int, name: str) -> Figure:
    figure, axes = frame(scenarios)
    for shown, (colour, style) in zip(scenarios, looks(scenarios), strict=True):
        counts = shown.digest["by_age"][:, index]
        middles = AGE_BAND * (np.arange(len(counts)) + 0.5)
        axes.plot(middles, counts, color=colour, linestyle=style, marker="o", markersize=3.5)
    axes.set(xlabel="age (years), in bands of five; the last is open", ylim=(0, None))
    axes.set_ylabel(shortened(name, 40))
    plain_ticks(axes.xaxis, 10)
    legend_of(scenarios, axes)
    return figure
