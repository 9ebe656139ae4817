"""Where outbreaks went, with the districts named."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.report.canvas import INK
from fcbm.report.maps import Grid, draw_map, map_panel
from fcbm.report.outbreak_plots import ShownScenario
from fcbm.report.wording import printable, shortened

_NOWHERE = -1
_MOST_NAMES, _LONGEST_NAME = 25, 18
_LETTER, _LINE = 0.016, 0.05  # their size, as shares of a map's longer side


def maps(scenarios: Sequence[ShownScenario]) -> dict[str, Figure]:
    """Each figure on one scale for all scenarios."""
    grids, attack, arrival, ties, districts = [], [], [], [], []
    for shown in scenarios:
        own: dict[str, Array] = {
            name: shown.digest[name][shown.digest["people"] > 0]
            for name in ("x", "y", "people", "cases", "arrival", "district", "ties")
            if name in shown.digest
        }
        side = float(shown.digest["side"])
        column, row = (
            np.rint((own[axis] - own[axis].min()) / side).astype(np.int64) for axis in "xy"
        )
        grids.append(grid := Grid.of(column, row, side))
        attack.append(100 * grid.sums(own["cases"]) / grid.sums(own["people"]))
        if "ties" in own:
            ties.append(grid.sums(own["ties"]) / grid.sums(own["people"]))
        districts.append(_district_of_cells(grid, own) if "district" in own else None)
        reached = grid.sums(np.isfinite(own["arrival"]))
        arrival.append(
            grid.sums(np.nan_to_num(own["arrival"])) / np.where(reached > 0, reached, np.nan)
        )
    figures: dict[str, Figure] = {}
    looks = (
        ("Attack rate", attack, "magma_r", "% infected"),
        ("Day of arrival", arrival, "viridis", "day"),
        (
            "Ties",
            ties if "ties" in scenarios[0].digest else [],
            "cividis",
            "expected ties of a person",
        ),
    )
    for title, tables, colours, unit in looks:
        norm = _scale(tables)
        # The scenarios of a study share their ties, which only the first has.
        for shown, grid, table, cells in zip(scenarios, grids, tables, districts, strict=False):
            figure, axes, bar = map_panel(grid)
            draw_map(axes, bar, grid, table, norm, colours, unit)
            if cells is not None:
                _draw_districts(axes, grid, cells, shown)
            axes.set_title(full_title := f"{title}: {shown.name}" if len(tables) > 1 else title)
            figures[f"Map {len(figures) + 1}. {full_title}"] = figure
    return figures


def _scale(tables: Sequence[Floats]) -> Normalize:
    """A tile of a few people can have any figure, and must not set the scale."""
    values = np.concatenate([[], *(table[np.isfinite(table)] for table in tables)])
    low, high = np.quantile(values, [0.02, 0.98]) if len(values) else (0.0, 1.0)
    return Normalize(low, high if high > low else max(values.max(initial=0), low + 1e-3))


def _district_of_cells(grid: Grid, tiles: Mapping[str, Array]) -> Ints:
    """That of each cell's fullest tile."""
    cells, order = np.full(grid.shape, _NOWHERE), np.argsort(tiles["people"], kind="stable")
    cells.flat[grid.cell[order]] = tiles["district"][order]
    return cells


def _draw_districts(axes: Axes, grid: Grid, cells: Ints, shown: ShownScenario) -> None:
    """Their borders, and the names of the largest as far as there is room."""
    km = grid.merged * grid.tile / 1000
    for own, draw in ((cells, axes.vlines), (cells.T, axes.hlines)):
        are_inhabited = (own[:, :-1] != _NOWHERE) & (own[:, 1:] != _NOWHERE)
        along, across = np.nonzero(are_inhabited & (own[:, :-1] != own[:, 1:]))
        draw((across + 1) * km, along * km, (along + 1) * km, color="white", linewidth=0.8)
    side, placed = km * max(grid.shape), list[tuple[float, float, float]]()
    for index in np.argsort(-shown.digest["people_by_district"], kind="stable")[: 4 * _MOST_NAMES]:
        rows, columns = np.nonzero(cells == index)
        if not len(rows) or len(placed) == _MOST_NAMES:
            continue
        middle = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
        name = shortened(printable((shown.run.districts or [])[index]), _LONGEST_NAME)
        x, y, half = (
            (columns[middle] + 0.5) * km,
            (rows[middle] + 0.5) * km,
            len(name) * _LETTER * side / 2,
        )
        if all(abs(x - a) > half + width or abs(y - b) > _LINE * side for a, b, width in placed):
            placed.append((x, y, half))
            box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8}
            axes.text(x, y, name, size=6.5, color=INK, ha="center", va="center", bbox=box)
