"""What every reader gives: points, cells or polygons, with their people."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from pyproj import CRS

from fcbm.base.arrays import Array, Floats
from fcbm.io.population.projection import TileGrid
from fcbm.spatial.overlay import (
    Edges,
    Shares,
    shares_of_cells,
    shares_of_points,
    shares_of_polygons,
)


@dataclass(frozen=True, eq=False)
class InhabitedPlaces:
    """Points (x, y) in the source's CRS. `people` has a row for each, and a column per age band.

    With `cell`, each point is the centre of a parallelogram whose sides are its two rows. With
    `shapes`, each stands for one shapely polygon.
    """

    x: Floats
    y: Floats
    people: Floats
    cell: Floats | None = None
    shapes: Array | None = None

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: Array | slice) -> Self:
        shapes = None if self.shapes is None else self.shapes[rows]
        return replace(
            self, x=self.x[rows], y=self.y[rows], people=self.people[rows], shapes=shapes
        )

    def corners(self) -> tuple[Floats, Floats]:
        """Of the cells: a row for each corner."""
        assert self.cell is not None
        reach = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ self.cell / 2
        return self.x + reach[:, :1], self.y + reach[:, 1:]

    def extents(self, grid: TileGrid) -> tuple[Floats, Floats]:
        """The area of each place and of the box around it, in tiles."""
        if self.shapes is not None:
            import shapely

            shapes = self._projected(grid)
            left, bottom, right, top = shapely.bounds(shapes).T
            return shapely.area(shapes), (right - left) * (top - bottom)
        if self.cell is None:
            return np.zeros(len(self)), np.zeros(len(self))
        x, y = grid.in_tiles(*self.corners())
        area = np.abs((x[2] - x[0]) * (y[3] - y[1]) - (x[3] - x[1]) * (y[2] - y[0])) / 2
        return area, np.ptp(x, axis=0) * np.ptp(y, axis=0)

    def shares(self, grid: TileGrid) -> Iterator[Shares]:
        if self.shapes is not None:
            yield from shares_of_polygons(_edges(self._projected(grid)))
        elif self.cell is not None:
            yield from shares_of_cells(*grid.in_tiles(*self.corners()))
        else:
            yield shares_of_points(*grid.in_tiles(self.x, self.y))

    def _projected(self, grid: TileGrid) -> Array:
        import shapely

        return np.asarray(shapely.transform(self.shapes, grid.in_tiles, interleaved=False))


@dataclass(frozen=True, eq=False)
class PlaceSource:
    """`batches()` goes through the inhabited places, and can be called again.

    `breaks` start the age bands, if the source has ages. `corner` is a corner of one of its cells,
    if it is a grid. `review` is told a place's mean number of people and area in m², and may warn.
    `points` are the places, where they have no size of their own.
    """

    name: str
    crs: CRS
    batches: Callable[[], Iterator[InhabitedPlaces]]
    breaks: tuple[int, ...] | None = None
    corner: tuple[float, float] | None = None
    notes: list[str] = field(default_factory=list)
    age_note: str = ""
    review: Callable[[float, float], None] = lambda people, area: None
    points: InhabitedPlaces | None = None


def _edges(polygons: Array) -> Edges:
    import shapely

    rings, polygon = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[:-1] == ring[1:]
    return Edges(polygon[ring[:-1][joined]], *points[:-1][joined].T, *points[1:][joined].T)
