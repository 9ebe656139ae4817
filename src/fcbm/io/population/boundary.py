"""A boundary, and the people inside it."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import shapely
from pyproj import CRS

from fcbm.base.arrays import Array
from fcbm.errors import InputError, option
from fcbm.io.population.places import InhabitedPlaces
from fcbm.io.population.positions import with_any_shapes
from fcbm.io.population.projection import (
    LOCAL,
    crs_name,
    declared_crs,
    like_degrees,
    settle_crs,
    transform,
)
from fcbm.io.population.shapes import POLYGON, single_parts, sound_parts
from fcbm.io.roles.request import Request
from fcbm.io.roles.where import Condition, rows_holding
from fcbm.io.tables.table import listed

Extent: TypeAlias = tuple[float, float, float, float]

# In a boundary of this many cells, those that are lost and gained along its edge nearly cancel.
_CELLS_FOR_CENTRE_RULE = 100


@dataclass(frozen=True, eq=False)
class Boundary:
    """Polygons in their own CRS."""

    name: str
    polygons: Array
    crs: CRS
    fields: list[str]
    note: str

    def lacks(self, field: str, source: str) -> InputError:
        return InputError(
            f"Neither the boundary {self.name} nor {source} has a field {field!r}. Give "
            f"{option('where')} one of the boundary's: {listed(self.fields, 40)}."
        )

    def over(self, crs: CRS, extent: Extent, source: str) -> "Outline":
        """The boundary in the coordinates of a source that covers `extent`."""
        polygons = self.polygons
        if crs is not LOCAL and crs != self.crs:
            # Long edges bend on the way.
            step = np.maximum(shapely.length(polygons) / 500, 1e-9)
            polygons = shapely.segmentize(polygons, step)
            polygons = shapely.transform(
                polygons, lambda x, y: transform(self.crs, crs, x, y), interleaved=False
            )
            polygons = polygons[np.isfinite(shapely.bounds(polygons)).all(axis=1)]
            polygons = sound_parts(polygons, crs.is_geographic)[0]
        near = polygons
        if crs.is_geographic:  # the source may count longitudes from 0, or stop at 180
            near = np.concatenate([_moved_east(polygons, shift) for shift in (-360, 0, 360)])
        covered = shapely.envelope(shapely.multipoints([extent[:2], extent[2:]]))
        near = near[shapely.intersects(near, shapely.buffer(covered, 1e-9))]
        where = _describe(shapely.total_bounds(polygons)) if len(polygons) else "nothing"
        nobody = (
            f"The boundary {self.name} holds none of the people of {source}. In {crs_name(crs)} "
            f"it covers {where}, and the data cover {_describe(extent)}. Check "
            f"{option('boundary')}, {option('where')} and {option('crs')}."
        )
        west, south, east, north = extent
        swapped = shapely.box(south, west, north, east)
        if crs.is_geographic and shapely.intersects(polygons, swapped).any():
            nobody += " Longitude and latitude may be swapped in one of the two."
        if not len(near):
            raise InputError(nobody)
        shape = shapely.union_all(near)
        shapely.prepare(shape)
        return Outline(shape, nobody)


@dataclass(frozen=True, eq=False)
class Outline:
    """A boundary as one shape in a source's coordinates."""

    shape: Any
    _nobody: str

    def holds_nobody(self) -> InputError:
        return InputError(self._nobody)

    def touches(self, *extent: float) -> bool:
        return bool(self.shape.intersects(shapely.box(*extent)))

    def may_meet(self, shapes: Array) -> Array:
        """A quick test, by boxes, that even a broken polygon can take."""
        return np.asarray(shapely.intersects(self.shape, shapely.envelope(shapes)))

    def holds(self, x: Array, y: Array) -> Array:
        return np.asarray(shapely.intersects_xy(self.shape, x, y))

    def cut(self, places: InhabitedPlaces) -> InhabitedPlaces:
        """Points and small cells count whole or not at all. Anything else is cut by area."""
        shapes = places.shapes
        cell = places.cell
        if cell is not None and self.shape.area < _CELLS_FOR_CENTRE_RULE * abs(np.linalg.det(cell)):
            places = places.take(self._near(places, np.abs(cell).sum(axis=0) / 2))
            shapes = shapely.polygons(np.transpose(places.corners()))
        if shapes is None:
            return places.take(self.holds(places.x, places.y))
        met = shapely.intersects(self.shape, shapes)
        shapes, people = shapes[met], places.people[met]
        inside = shapes.copy()
        for index in np.flatnonzero(~shapely.contains(self.shape, shapes)):
            inside[index] = shapes[index].intersection(self.shape)
        parts, owner = single_parts(inside)
        share = shapely.area(parts) / shapely.area(shapes)[owner]
        parts, owner, share = (a[share > 1e-9] for a in (parts, owner, share))
        x, y = shapely.get_coordinates(shapely.centroid(parts)).T
        return InhabitedPlaces(x, y, people[owner] * share[:, None], shapes=parts)

    def _near(self, places: InhabitedPlaces, reach: Array) -> Array:
        centres = np.stack([places.x, places.y], axis=1)
        low, high = self.shape.bounds[:2] - reach, self.shape.bounds[2:] + reach
        return np.asarray(((centres >= low) & (centres <= high)).all(axis=1))


def read_boundary(request: Request, crs: CRS | None) -> tuple[Boundary, tuple[Condition, ...]]:
    """The boundary, and the conditions that are not about its file."""
    whole, file = request.source.table(request.layer), request.path
    called = f"given in {file}" if request.source.kind == "frame" else file.name

    def is_own(column: str | None, value: str) -> bool:
        if column is None:
            return any(rows_holding(whole, col, value).any() for col in whole.every)
        return whole.find(column) is not None

    rest = tuple(other for other in request.conditions if not is_own(*other[:2]))
    request = request.without(rest)
    table = with_any_shapes(request.table())
    shapes, declared = np.asarray(table.shapes), declared_crs(table.crs)
    if not (shapely.get_type_id(single_parts(shapes)[0]) == POLYGON).any():
        shapes = np.array([shapely.build_area(shapely.geometrycollections(shapes))])  # from lines
        if shapes[0] is None or shapes[0].is_empty:
            raise InputError(f"{file} has no polygon. Give {option('boundary')} areas.")
    x, y = shapely.total_bounds(shapes).reshape(2, 2).T
    # `crs` speaks of the population, and of the boundary only if that cannot speak for itself.
    sure = declared is not None and (like_degrees(x, y) or not declared.is_geographic)
    settled = settle_crs(declared, None if sure else crs, x, y, f"The boundary {called}")
    parts, owner = sound_parts(shapes, settled.is_geographic)
    polygons = shapely.get_type_id(parts) == POLYGON
    picked = listed(request.conditions)
    name = called + (f" ({picked})" if picked else "")
    count = len(set(owner[polygons].tolist()))
    note = f"Boundary: {name}" + (f", {count:,} features together." if count > 1 else ".")
    # Joined before they are projected, neighbours leave no slivers between them.
    joined = single_parts(np.array([shapely.union_all(parts[polygons])]))[0]
    return Boundary(name, joined, settled, table.names, note), rest


def _moved_east(shapes: Array, degrees: float) -> Array:
    return np.asarray(shapely.transform(shapes, lambda points: points + np.array([degrees, 0])))


def _describe(extent: Any) -> str:
    return "x {0:.7g} to {2:.7g}, y {1:.7g} to {3:.7g}".format(*extent)
