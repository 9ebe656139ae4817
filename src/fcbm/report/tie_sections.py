"""The parts of the page on close ties and on turnover."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fcbm.base.arrays import Bools, Ints
from fcbm.base.words import counted
from fcbm.core.sampler.ties import Ties
from fcbm.report.canvas import BLUE, INK, SKY, VERMILION, legend_above, panel, plain_ticks
from fcbm.report.section import Section, section
from fcbm.report.tie_figures import Circle, Survival
from fcbm.report.wording import figure_text

_GREY = "#AAAAAA"


def close_ties(ties: Ties, drawn: float | None, circle: Circle | None) -> Section:
    assert ties.transitivity is not None
    bars = {
        "with no\nclose ties": ties.own_transitivity,
        "asked": ties.transitivity,
        "drawn": drawn,
    }
    figures = {"Transitivity, asked and drawn": _transitivity_bars(bars)}
    sentences = [
        "Transitivity is the share of one person's pairs of friends who are tied to each other. "
        f"{ties.close_share:.0%} of the ties are close ties, which raise it and leave every pair's "
        "chance of a tie as it was."
    ]
    if circle and len(circle.drawn) > 2:
        order = _ring_order(circle.drawn)
        for title, tied in (("with no close ties", circle.independent), ("as drawn", circle.drawn)):
            figures[f"One person's friends, {title}"] = _circle(tied[np.ix_(order, order)], title)
        sentences.append("Each ring is one person's friends, and each blue line a tie among them.")
    return section("Circles of friends", sentences, figures, small=True)


def _transitivity_bars(bars: dict[str, float | None]) -> Figure:
    figure, axes = panel((3.6, 3.2), (0.7, 0.55, 0.1, 0.35))
    drawn = axes.bar(list(bars), [v or 0.0 for v in bars.values()], color=[_GREY, VERMILION, SKY])
    axes.bar_label(drawn, [figure_text(value, 3) for value in bars.values()], padding=2)
    axes.set(ylabel="transitivity")
    axes.margins(y=0.12)
    plain_ticks(axes.yaxis)
    return figure


def _ring_order(tied: Bools) -> Ints:
    """Friends of friends side by side, by the second eigenvector of their smoothed Laplacian."""
    weights = tied + 0.1 / len(tied)
    return np.argsort(np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)[1][:, 1])


def _circle(tied: Bools, title: str) -> Figure:
    figure, axes = panel((3.6, 3.2), (0.4, 0.05, 0.4, 0.35))
    angle = np.linspace(0, 2 * np.pi, len(tied), endpoint=False)
    points = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    spokes = [np.array([(0, 0), point]) for point in points]
    among = list(points[np.argwhere(np.triu(tied))])
    axes.add_collection(LineCollection(spokes, colors="#DDDDDD", linewidths=0.7))
    axes.add_collection(LineCollection(among, colors=BLUE, linewidths=0.9))
    axes.plot(*points.T, "o", color=INK, markersize=4)
    axes.plot(0, 0, "o", color=VERMILION, markersize=7)
    axes.set(
        xlim=(-1.1, 1.1),
        ylim=(-1.1, 1.1),
        title=f"{title}: {counted(len(among), 'tie')}",
    )
    axes.set_axis_off()
    return figure


def turnover(ties: Ties, survival: Survival | None) -> Section:
    assert ties.tie_days
    figure, axes = panel()
    days = survival.days if survival else np.linspace(0, 5 * ties.tie_days, 61)
    if survival:
        axes.plot(days[::2], 100 * survival.shares()[::2], "o", color=BLUE, ms=4.5, label="drawn")
    lasting = ties.close_share + (1 - ties.close_share) * np.exp(-days / ties.tie_days)
    axes.plot(days, 100 * lasting, color=VERMILION, label="asked")
    axes.set(xlabel="days", ylabel="% of the first day's ties that are still there", ylim=(0, 104))
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    legend_above(axes)
    sentences = [
        f"A tie lasts {ties.tie_days:g} days on average, and as many begin as end.",
        "Close ties last for good." if ties.close_share else "",
        "The other sections describe day 0."
        if survival
        else "This run has only day 0; --days writes more.",
    ]
    return section("How long ties last", sentences, {"The survival of ties": figure})
