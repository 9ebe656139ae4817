"""Figures by tile, as maps."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.core.blocks.gravity import Gravity
from fcbm.report.canvas import log_ticks, panel, plain_ticks

MOST_CELLS = 450  # along a side; a screen shows no more
_UNEVEN = 1.25  # the ratio of ties between places that is worth a warning


@dataclass(frozen=True, eq=False)
class Grid:
    """A map's cells, each `merged` × `merged` tiles. Rows run northwards."""

    cell: Ints  # by tile
    shape: tuple[int, int]
    merged: int
    tile: float  # metres

    @classmethod
    def of(cls, column: Ints, row: Ints, tile: float) -> "Grid":
        merged = math.ceil((max(column.max(), row.max()) + 1) / MOST_CELLS)
        shape = (int(row.max()) // merged + 1, int(column.max()) // merged + 1)
        return cls(row // merged * shape[1] + column // merged, shape, merged, tile)

    def sums(self, by_tile: Array) -> Floats:
        """NaN for a cell in which nobody lives."""
        tiles, sums = (np.bincount(self.cell, w, math.prod(self.shape)) for w in (None, by_tile))
        return np.where(tiles, sums, np.nan).reshape(self.shape)


@dataclass(frozen=True, eq=False)
class Raster:
    grid: Grid
    people: Floats  # per inhabited tile
    mean_degree: Floats


def raster(gravity: Gravity, tile: float, block_sizes: Floats, block_degrees: Floats) -> Raster:
    grid = Grid.of(gravity.column, gravity.row, tile)
    people, degrees = (
        grid.sums(np.bincount(gravity.tile, own)) for own in (block_sizes, block_degrees)
    )
    return Raster(grid, people / grid.sums(np.ones(len(grid.cell))), degrees / people)


def uneven_ties(people: Array, ties: Array) -> str | None:
    """A warning, if the ties of a person depend on the place. Both arrays are sums by tile."""
    mean = ties / np.maximum(people, 1)
    low, high = np.quantile(mean, [0.02, 0.98], weights=people, method="inverted_cdf")
    if high <= _UNEVEN * low:
        return None
    return (
        f"Ties run from {low:.1f} a person in some tiles to {high:.1f} in others, and that alone "
        "can draw a map of attack rates. Under the default weighting of fcbm generate, those who "
        "live amid more people have more ties. That is an assumption, and no finding about the "
        "place. With --weighting balanced, people of one age have as many ties everywhere."
    )


def draw_people(axes: Axes, bar: Axes, tables: Raster) -> None:
    low, high = float(np.nanmin(tables.people)), float(np.nanmax(tables.people))
    # Beside a crowded centre, a linear scale would show all the countryside as empty.
    skewed = high > 30 * np.nanmedian(tables.people)
    norm = LogNorm(low, high) if skewed else Normalize(0, high)
    draw_map(
        axes,
        bar,
        tables.grid,
        tables.people,
        norm,
        "magma_r",
        f"people per tile of {tables.grid.tile:,g} m",
    )
    if skewed:
        log_ticks(bar.yaxis, low, high)
    axes.set_title("People")


def draw_mean_degree(axes: Axes, bar: Axes, tables: Raster) -> None:
    # A tile of a few people can have any mean, and must not set the scale.
    low, high = np.nanquantile(tables.mean_degree, [0.01, 0.99])
    norm = Normalize(math.floor(low), max(math.ceil(high), math.floor(low) + 1))
    draw_map(axes, bar, tables.grid, tables.mean_degree, norm, "viridis", "edges per person")
    axes.set_title("Mean degree")


def draw_map(
    axes: Axes, bar: Axes, grid: Grid, values: Floats, norm: Normalize, colours: str, unit: str
) -> None:
    height, width = np.multiply(values.shape, grid.merged * grid.tile / 1000)
    image = axes.imshow(
        values, colours, norm, origin="lower", interpolation="none", extent=(0, width, 0, height)
    )
    # A map that is one line of tiles still needs room for its axes.
    longest = max(width, height)
    spare_x, spare_y = (max(0.4 * longest - side, 0.04 * longest) / 2 for side in (width, height))
    axes.set(xlim=(-spare_x, width + spare_x), ylim=(-spare_y, height + spare_y))
    axes.set(xlabel="km east", ylabel="km north", facecolor="#EEF1F4")
    axes.figure.colorbar(image, cax=bar, label=unit)
    for axis, side in ((axes.xaxis, width), (axes.yaxis, height), (bar.yaxis, longest)):
        plain_ticks(axis, max(round(6 * side / longest), 3))


def map_panel(grid: Grid) -> tuple[Figure, Axes, Axes]:
    """With axes for the map, and for its colour bar."""
    rows, columns = grid.shape
    height = min(3.55 * max(rows / columns, 0.4), 4.8) + 0.9
    figure, axes = panel((5.4, height), (0.7, 0.55, 1.15, 0.35), place_labels=False)
    return figure, axes, figure.add_axes((0.815, 0.55 / height, 0.028, 1 - 0.9 / height))


def map_figures(tables: Raster) -> list[Figure]:
    figures = []
    for draw in (draw_people, draw_mean_degree):
        figure, axes, bar = map_panel(tables.grid)
        draw(axes, bar, tables)
        figures.append(figure)
    return figures
