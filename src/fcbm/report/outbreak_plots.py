"""Plots of the outbreaks of one or several scenarios."""

from collections.abc import Sequence
from itertools import cycle
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fcbm.base.arrays import Array, Bools
from fcbm.epidemics.digest import Curve, Digest
from fcbm.epidemics.tables import AGE_BAND
from fcbm.report.canvas import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    SKY,
    VERMILION,
    legend_above,
    panel,
    plain_ticks,
)
from fcbm.report.outbreak_facts import Outcomes, nine_in_ten
from fcbm.store.records import OutbreakRun

_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, "#CC79A7", SKY, INK)
_STYLES = ("-", "--", "-.")
_TAIL = 0.005  # the last share of all that happens is left out
_LEGEND_ROW = 0.19  # inches


class ShownScenario(NamedTuple):
    name: str
    run: OutbreakRun
    digest: Digest
    curves: dict[str, Curve]
    took_off: Bools

    @property
    def outcomes(self) -> Outcomes:
        attack_rate, ill = (
            self.curves["new_infections"].total / self.run.n_nodes,
            self.curves["infectious"],
        )
        return Outcomes(attack_rate, ill.peak, ill.peak_day, self.took_off)


def looks(scenarios: Sequence[ShownScenario]) -> list[tuple[str, str]]:
    """Each one's colour and style of line."""
    return [look for _, look in zip(scenarios, zip(cycle(_COLOURS), cycle(_STYLES)), strict=False)]


def frame(scenarios: Sequence[ShownScenario], below: float = 0) -> tuple[Figure, Axes]:
    """With room for their legend, and so many more inches `below`."""
    above = 0.16 + _LEGEND_ROW * -(-len(scenarios) // 3)
    return panel((5.4, 3.15 + below + above), (0.95, 0.55 + below, 0.2, above))


def legend_of(scenarios: Sequence[ShownScenario], axes: Axes) -> None:
    plain_ticks(axes.yaxis)
    if len(scenarios) > 1:
        lines = [line for line in axes.lines if line.get_linestyle() != ":"]
        legend_above(axes, lines, [shown.name for shown in scenarios])


def padded(values: Array, n_days: int, mode: Literal["constant", "edge"] = "constant") -> Array:
    """Cut or filled to so many days, along the last axis."""
    widths = [(0, 0)] * (values.ndim - 1) + [(0, max(n_days - values.shape[-1], 0))]
    return np.asarray(np.pad(values[..., :n_days], widths, mode))


def days_worth_showing(scenarios: Sequence[ShownScenario], columns: Sequence[str]) -> int:
    sums = (shown.curves[name].mean.cumsum() for shown in scenarios for name in columns)
    days = max(np.searchsorted(own, (1 - _TAIL) * own[-1]) for own in sums)
    longest = max(len(shown.curves[columns[0]].mean) for shown in scenarios)
    return int(max(min(1.1 * days + 2, longest), 2))


def curves(scenarios: Sequence[ShownScenario], cumulative: bool) -> Figure:
    (figure, axes), n_days = frame(scenarios), days_worth_showing(scenarios, ["infectious"])
    for shown, (colour, style) in zip(scenarios, looks(scenarios), strict=True):
        curve = shown.curves["new_infections" if cumulative else "infectious"]
        # A run that was cut short has no known end.
        own_days = min(n_days, len(curve.mean)) if shown.run.caution else n_days
        kept, mean, taken_off = (
            100 / shown.run.n_nodes * (values.cumsum(axis=-1) if cumulative else values)
            for values in (
                padded(v, own_days) for v in (curve.kept, curve.mean, curve.mean_taken_off)
            )
        )
        low, high = nine_in_ten(kept)
        axes.fill_between(np.arange(own_days), low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(mean, style, color=colour)
        if shown.took_off.any() and not shown.took_off.all():
            axes.plot(taken_off, ":", color=colour, linewidth=1.2)
        for first, last in shown.run.changed_days:
            axes.axvspan(first, n_days if last is None else last, color="#EEEEEE", zorder=0)
    axes.set(xlabel="day", xlim=(0, n_days - 1), ylim=(0, None))
    axes.set_ylabel("% infected so far" if cumulative else "% infectious")
    plain_ticks(axes.xaxis, whole=True)
    legend_of(scenarios, axes)
    return figure


def by_age(scenarios: Sequence[ShownScenario]) -> Figure:
    figure, axes = frame(scenarios)
    for shown, (colour, style) in zip(scenarios, looks(scenarios), strict=True):
        shares = 100 * shown.digest["attack_by_age"].mean(axis=0)
        middles = AGE_BAND * (np.arange(len(shares)) + 0.5)
        axes.plot(middles, shares, style, marker="o", markersize=4, color=colour)
    axes.set(
        xlabel="age (years), in bands of five; the last is open",
        ylabel="% infected",
        ylim=(0, None),
    )
    plain_ticks(axes.xaxis, 10)
    legend_of(scenarios, axes)
    return figure


def by_layer(scenarios: Sequence[ShownScenario]) -> Figure:
    figure, axes = frame(scenarios)
    names = list(dict.fromkeys(name for shown in scenarios for name in shown.run.layers))
    width, handles = 0.8 / len(scenarios), []
    for index, (shown, (colour, _)) in enumerate(zip(scenarios, looks(scenarios), strict=True)):
        places = np.array(list(map(names.index, shown.run.layers))) + width * (index + 0.5) - 0.4
        shares = 100 / shown.run.n_nodes * shown.digest["by_layer"].mean(axis=0)
        handles.append(axes.bar(places, shares, width, color=colour))
        axes.bar_label(
            handles[-1], fmt="{:.3g}", size=8.5, rotation=90 if len(scenarios) > 3 else 0, padding=2
        )
    axes.set_xticks(range(len(names)), names)
    axes.set(ylabel="% of all people infected there")
    axes.margins(y=0.14)
    plain_ticks(axes.yaxis)
    if len(scenarios) > 1:
        legend_above(axes, handles, [shown.name for shown in scenarios])
    return figure
