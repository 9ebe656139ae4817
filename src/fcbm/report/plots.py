"""Asked against drawn. What was asked is always a line, and what was drawn is bars or dots."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.report.canvas import (
    BLUE,
    INK,
    SKY,
    VERMILION,
    legend_above,
    log_ticks,
    panel,
    plain_ticks,
)
from fcbm.report.distances import ByDistance
from fcbm.store.records import Statistic


def binned(values: Array, cuts: Ints) -> Floats:
    """The sums of `values[cuts[k]:cuts[k + 1]]`, with zeros beyond the end."""
    padded = np.append(values, np.zeros(max(cuts[-1] - len(values), 0)))
    return np.add.reduceat(padded[: cuts[-1]], cuts[:-1])


def even_cuts(low: int, high: int, most: int) -> Ints:
    width = math.ceil((high - low) / most)
    return np.arange(low, high + width, width)


def log_cuts(low: int, high: int, most: int) -> Ints:
    return np.unique(np.geomspace(low, high, most + 1).round().astype(np.int64))


def _log_log(axes: Axes, x: Floats, asked: Floats, drawn: Floats) -> None:
    axes.set(xscale="log", yscale="log")
    axes.plot(x[drawn > 0], drawn[drawn > 0], "o", color=BLUE, markersize=4.5, label="drawn")
    axes.plot(x[asked > 0], asked[asked > 0], "-", color=VERMILION, label="asked")
    log_ticks(axes.xaxis, *axes.get_xlim())
    log_ticks(axes.yaxis, *axes.get_ylim())


def degree_bulk(asked: Floats, counts: Ints, observed: Ints | None, who: str) -> Figure:
    drawn = counts / counts.sum()
    low, high = np.searchsorted(np.cumsum(drawn), [0.001, 0.995])
    spare = (high - low) // 10 + 2
    cuts = even_cuts(max(low - spare, 0), high + spare, min(90, max(counts.sum() // 20, 25)))
    per_cent, middles = 100 / np.diff(cuts), (cuts[:-1] + cuts[1:] - 1) / 2
    figure, axes = panel()
    axes.stairs(binned(drawn, cuts) * per_cent, cuts - 0.5, fill=True, color=SKY, label="drawn")
    axes.plot(middles, binned(asked, cuts) * per_cent, color=VERMILION, label="asked")
    if observed is not None:
        shares = binned(observed / observed.sum(), cuts) * per_cent
        axes.stairs(shares, cuts - 0.5, color=INK, linestyle=":", linewidth=1.2, label="observed")
    axes.set(xlabel="degree (edges)", ylabel=f"% of {who} at each degree", ylim=(0, None))
    plain_ticks(axes.xaxis, whole=True)
    plain_ticks(axes.yaxis)
    legend_above(axes)
    return figure


def degree_tail(asked: Floats, counts: Ints, observed: Ints | None, who: str) -> Figure:
    degrees = log_cuts(1, len(counts) - 1, 40)

    def at_least(values: Array) -> Floats:
        tail = np.cumsum(values[::-1])[::-1] / values.sum()
        return np.asarray(np.append(tail, 0.0)[np.minimum(degrees, len(tail))])

    figure, axes = panel()
    _log_log(axes, degrees * 1.0, at_least(asked), at_least(counts))
    if observed is not None:
        shares = at_least(observed)
        axes.plot(degrees[shares > 0], shares[shares > 0], ":", color=INK, label="observed")
    axes.set(xlabel="degree (edges)", ylabel=f"share of {who} with at least this degree")
    legend_above(axes)
    return figure


def edges_by_distance(asked: ByDistance, drawn: Ints, tile: float) -> Figure:
    rings = 1 + max(int(np.flatnonzero(values).max(initial=0)) for values in (asked.pairs, drawn))
    cuts, km = even_cuts(0, rings, 50), tile / 1000
    figure, axes = panel()
    ends = np.maximum(cuts - 0.5, 0) * km
    axes.stairs(binned(drawn, cuts), ends, fill=True, color=SKY, label="drawn")
    axes.stairs(binned(asked.edges, cuts), ends, color=VERMILION, linewidth=1.5, label="asked")
    axes.set(xlabel="distance between tile centres (km)", ylim=(0, None))
    axes.set_ylabel(f"edges per band of {(cuts[1] - cuts[0]) * km:,g} km")
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    legend_above(axes)
    return figure


def chance_by_distance(asked: ByDistance, drawn: Ints, tile: float) -> Figure:
    cuts = np.append(0, log_cuts(1, len(drawn), 30))
    # The model puts two people of one tile half a tile apart.
    lengths = np.maximum(np.arange(len(drawn)), 0.5) * (tile / 1000)
    series = (asked.pairs, asked.pairs * lengths, asked.edges, drawn)
    sums = np.array([binned(values, cuts) for values in series])
    sums = sums[:, sums[0] > 0]
    figure, axes = panel()
    _log_log(axes, *(sums[1:] / sums[0]))
    axes.set(xlabel="distance between tile centres (km)", ylabel="chance that two people are tied")
    legend_above(axes)
    return figure


def null_histogram(name: str, statistic: Statistic) -> Figure:
    values, observed = np.array(statistic.values), statistic.observed
    figure, axes = panel((3.6, 2.7), (0.6, 0.55, 0.25, 0.35))
    span = np.ptp(values if observed is None else np.append(values, observed)) or 1.0
    # Far from the observed value, bars of their natural width would be too thin to see.
    width = max(np.ptp(values) / min(25, 1 + 2 * math.isqrt(len(values))), span / 70)
    if whole := name in ("triangles", "four_cycles"):
        width = math.ceil(width)
    first = values.min() - (0.5 if whole else width / 2)
    counts = np.bincount(((values - first) / width).astype(int))
    cuts = first + width * np.arange(len(counts) + 1)
    axes.stairs(counts, cuts, fill=True, color=SKY, label="null model")
    if observed is not None:
        axes.axvline(observed, color=VERMILION, linewidth=2, label="observed")
    axes.set(xlabel=name, ylabel="samples")
    plain_ticks(axes.xaxis, 4, whole=whole)
    plain_ticks(axes.yaxis, 4, whole=True)
    legend_above(axes)
    return figure


def weight_tail(weights: Floats) -> Figure:
    figure, axes = panel()
    marks = np.unique(
        np.quantile(weights, 1 - np.geomspace(1, 1 / len(weights), 200), method="lower")
    )
    shares = 1 - np.searchsorted(np.sort(weights), marks) / len(weights)
    axes.plot(marks, shares, ".-", color=BLUE, drawstyle="steps-pre")
    axes.set(xlabel="weight", ylabel="share of edges with at least that", yscale="log")
    log_ticks(axes.yaxis, shares[-1], 1)
    plain_ticks(axes.xaxis)
    return figure
