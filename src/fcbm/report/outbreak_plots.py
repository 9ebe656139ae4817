"""Plots of one scenario's outbreaks, or of two side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fcbm.base.arrays import Array, Floats
from fcbm.epidemics.digest import AGE_BAND, EpidemicCurves
from fcbm.report.canvas import BLUE, VERMILION, legend_above, panel, plain_ticks
from fcbm.report.maps import Grid, draw_map, map_panel
from fcbm.report.outbreak_facts import Outcomes, nine_in_ten
from fcbm.store.records import OutbreakRun

_LOOKS = ((BLUE, "-"), (VERMILION, "--"))
_TAIL = 0.002  # of the peak: the days after all curves have fallen below it are left out


class ShownScenario(NamedTuple):
    name: str
    run: OutbreakRun
    courses: EpidemicCurves
    digest: dict[str, Array]

    @property
    def outcomes(self) -> Outcomes:
        courses = self.courses
        return Outcomes(courses.attack_rate, courses.peak, courses.peak_day, courses.took_off)


def _label(scenarios: list[ShownScenario], axes: Axes) -> None:
    plain_ticks(axes.yaxis)
    if len(scenarios) > 1:
        legend_above(
            axes,
            [line for line in axes.lines if line.get_linestyle() != ":"],
            [shown.name for shown in scenarios],
        )


def curves(scenarios: list[ShownScenario], cumulative: bool) -> Figure:
    figure, axes = panel()
    tops = [shown.courses.infectious.max(axis=0) for shown in scenarios]
    n_days = max(2, *(np.flatnonzero(top >= _TAIL * top.max())[-1] + 1 for top in tops))
    for shown, (colour, style) in zip(scenarios, _LOOKS, strict=False):
        courses = shown.courses
        table: Array = (courses.new_infections if cumulative else courses.infectious)[:, :n_days]
        if not shown.run.caution:  # a run that was cut short has no known end
            table = np.pad(table, ((0, 0), (0, n_days - table.shape[1])))
        table = 100 / courses.n_people * (table.cumsum(axis=1) if cumulative else table)
        low, high = nine_in_ten(table)
        axes.fill_between(np.arange(len(low)), low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(table.mean(axis=0), style, color=colour)
        if 0 < courses.took_off.sum() < len(table):
            axes.plot(table[courses.took_off].mean(axis=0), ":", color=colour, linewidth=1.2)
        for first, last in shown.run.changed_days:
            axes.axvspan(first, n_days if last is None else last, color="#EEEEEE", zorder=0)
    axes.set(xlabel="day", xlim=(0, n_days - 1), ylim=(0, None))
    axes.set_ylabel("% infected so far" if cumulative else "% infectious")
    plain_ticks(axes.xaxis, whole=True)
    _label(scenarios, axes)
    return figure


def by_age(scenarios: list[ShownScenario]) -> Figure:
    figure, axes = panel()
    for shown, (colour, style) in zip(scenarios, _LOOKS, strict=False):
        shares = 100 * shown.digest["attack_by_age"].mean(axis=0)
        middles = AGE_BAND * (np.arange(len(shares)) + 0.5)
        axes.plot(middles, shares, style, marker="o", markersize=4, color=colour)
    axes.set(
        xlabel="age (years), in bands of five; the last is open",
        ylabel="% infected",
        ylim=(0, None),
    )
    plain_ticks(axes.xaxis, 10)
    _label(scenarios, axes)
    return figure


def by_layer(scenarios: list[ShownScenario]) -> Figure:
    figure, axes = panel()
    names = list(dict.fromkeys(name for shown in scenarios for name in shown.run.layers))
    width, handles = 0.8 / len(scenarios), []
    for index, (shown, (colour, _)) in enumerate(zip(scenarios, _LOOKS, strict=False)):
        places = np.array(list(map(names.index, shown.run.layers))) + width * (index + 0.5) - 0.4
        shares = 100 / shown.courses.n_people * shown.digest["by_layer"].mean(axis=0)
        handles.append(axes.bar(places, shares, width, color=colour))
        axes.bar_label(handles[-1], fmt="{:.1f}", size=8.5)
    axes.set_xticks(range(len(names)), names)
    axes.set(ylabel="% of all people infected there")
    axes.margins(y=0.1)
    plain_ticks(axes.yaxis)
    if len(scenarios) > 1:
        legend_above(axes, handles, [shown.name for shown in scenarios])
    return figure


def maps(scenarios: list[ShownScenario]) -> dict[str, Figure]:
    """Each figure on one scale for all scenarios."""
    grids, attack, arrival = [], [], []
    for shown in scenarios:
        own = {
            name: shown.digest[name][shown.digest["people"] > 0]
            for name in ("x", "y", "people", "cases", "arrival")
        }
        side = float(shown.digest["side"])
        column, row = (
            np.rint((own[axis] - own[axis].min()) / side).astype(np.int64) for axis in "xy"
        )
        grids.append(grid := Grid.of(column, row, side))
        attack.append(100 * grid.sums(own["cases"]) / grid.sums(own["people"]))
        reached = grid.sums(np.isfinite(own["arrival"]))
        arrival.append(
            grid.sums(np.nan_to_num(own["arrival"])) / np.where(reached > 0, reached, np.nan)
        )
    figures: dict[str, Figure] = {}
    looks = (
        ("Attack rate", attack, "magma_r", "% infected"),
        ("Day of arrival", arrival, "viridis", "day"),
    )
    for title, tables, colours, unit in looks:
        norm = _scale(tables)
        for shown, grid, table in zip(scenarios, grids, tables, strict=True):
            figure, axes, bar = map_panel(grid)
            draw_map(axes, bar, grid, table, norm, colours, unit)
            axes.set_title(full_title := f"{title}: {shown.name}" if len(scenarios) > 1 else title)
            figures[f"Map {len(figures) + 1}. {full_title}"] = figure
    return figures


def _scale(tables: Sequence[Floats]) -> Normalize:
    """A tile of a few people can have any figure, and must not set the scale."""
    values = np.concatenate([table[np.isfinite(table)] for table in tables])
    low, high = np.quantile(values, [0.02, 0.98]) if len(values) else (0.0, 1.0)
    return Normalize(low, high if high > low else max(values.max(initial=0), low + 1e-3))
