"""Counts for the points, cells or polygons that a table or a vector file lists."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from fcbm.arrays import Array, Floats
from fcbm.errors import InputError, option, warn
from fcbm.io.population.counts import read_counts
from fcbm.io.population.lattice import Lattice, lattice_of_boxes, lattice_of_points
from fcbm.io.population.places import Places, Source
from fcbm.io.population.positions import Positions
from fcbm.io.population.projection import settle_crs
from fcbm.io.population.records import read_records
from fcbm.io.population.request import Request
from fcbm.io.population.row_checks import check_repeats, rows_to_keep
from fcbm.io.population.spacing import warn_of_fine_tiles
from fcbm.io.tables import Table

_POINTS_AT_ONCE, _POLYGONS_AT_ONCE = 2**17, 2**12


def listed_source(file: Path, request: Request) -> Source:
    table, positions = read_records(file, request)
    counts = read_counts(table, set(positions.columns), request)
    likely = request.crs or positions.crs
    in_degrees = likely is not None and likely.is_geographic
    kept = rows_to_keep(table, positions, counts.people.sum(axis=1), in_degrees)
    table, positions, people = table.take(kept), positions.take(kept), counts.people[kept]
    crs = settle_crs(positions.crs, request.crs, positions.x, positions.y, file.name)
    check_repeats(table, positions, people, counts.columns)

    notes = [counts.note]
    groups, lattice = _places(table, positions, people, crs)
    points = positions.shapes is None and positions.size is None
    if points and lattice:
        role = "lower left corners" if positions.at_corner else "centres"
        notes.append(
            f"The points lie on a grid, and are read as the {role} of cells "
            f"of {lattice.width:.6g} × {lattice.height:.6g}{'°' if crs.is_geographic else ''}."
        )
    everywhere = groups[0]
    groups = [places.take(places.people.any(axis=1)) for places in groups]
    groups = [places for places in groups if len(places)]
    if request.boundary and groups:
        outline = request.boundary.over(crs, _extent(groups), file.name)
        groups = [inside for batch in _batches(groups) if len(inside := outline.cut(batch))]
        if not groups:
            raise outline.holds_nobody()
        notes.append(request.boundary.note)
    return Source(
        file.name,
        crs,
        lambda: _batches(groups),
        counts.breaks,
        lattice.corner if lattice else None,
        notes,
        counts.age_note,
        lambda frame, area: warn_of_fine_tiles(file.name, everywhere, frame) if points else None,
    )


def _batches(groups: list[Places]) -> Iterator[Places]:
    for places in groups:
        size = _POINTS_AT_ONCE if places.shapes is None else _POLYGONS_AT_ONCE
        for start in range(0, len(places), size):
            yield places.take(slice(start, start + size))


def _places(
    table: Table, positions: Positions, people: Floats, crs: CRS
) -> tuple[list[Places], Lattice | None]:
    x, y, size, shapes = positions.x, positions.y, positions.size, positions.shapes
    if shapes is not None:
        import shapely

        lattice = lattice_of_boxes(shapely.bounds(shapes), shapely.area(shapes))
    elif size is not None:
        bounds = np.stack([x - size / 2, y - size / 2, x + size / 2, y + size / 2], axis=1)
        if (lattice := lattice_of_boxes(bounds, size**2)) is None:
            import shapely

            shapes = shapely.box(*bounds.T)
    elif (lattice := lattice_of_points(x, y)) and positions.at_corner:
        lattice = lattice._replace(
            x=lattice.x + lattice.width / 2, y=lattice.y + lattice.height / 2
        )
    if lattice:
        return [Places(lattice.x, lattice.y, people, lattice.cell)], lattice
    if shapes is None:
        return [Places(x, y, people)], None
    return _parts(table, shapes, people, crs), None


def _parts(table: Table, shapes: Array, people: Floats, crs: CRS) -> list[Places]:
    """A feature's people are shared among its polygons by area, or else evenly among its points."""
    import shapely

    from fcbm.io.population.shapes import POINT, POLYGON, sound_parts

    parts, owner = sound_parts(shapes, crs.is_geographic)
    kind, area = shapely.get_type_id(parts), shapely.area(parts)
    x, y = shapely.get_coordinates(shapely.centroid(parts)).T
    if crs.is_geographic:
        area = area * np.cos(np.radians(y))
        parts = shapely.segmentize(parts, 0.05)  # long edges bend when they are projected
    has_area = np.bincount(owner, area, len(shapes)) > 0
    weight = np.where(has_area[owner], area, kind == POINT)
    whole = np.bincount(owner, weight, len(shapes))
    if (lines := (whole == 0) & people.any(axis=1)).any():
        raise InputError(
            f"{table.place(int(lines.argmax()))} is a line. People must be counted in polygons or "
            f"at points; pick those with {option('where')}."
        )
    shares = people[owner] * (weight / np.where(whole > 0, whole, 1)[owner])[:, None]
    polygons = Places(x, y, shares, shapes=parts)
    _warn_of_overlaps(table, polygons.take((kind == POLYGON) & shares.any(axis=1)))
    return [polygons.take(kind == POLYGON), replace(polygons.take(kind == POINT), shapes=None)]


def _warn_of_overlaps(table: Table, polygons: Places) -> None:
    """Districts listed along with their city would be counted twice."""
    import shapely

    if len(polygons) < 2:
        return
    sample = polygons.take(slice(None, None, len(polygons) // 500 + 1))
    inside, around = shapely.STRtree(polygons.shapes).query(
        shapely.point_on_surface(sample.shapes), "within"
    )
    sizes = shapely.area(polygons.shapes)[around]
    nested = np.unique(inside[sizes > 1.01 * shapely.area(sample.shapes)[inside]])
    if len(nested) > max(len(sample) / 10, 1):
        warn(
            f"{table.path.name}: about {len(nested) / len(sample):.0%} of the polygons lie inside "
            f"larger ones, so people may be counted twice. Pick one level with {option('where')}."
        )


def _extent(groups: list[Places]) -> tuple[float, float, float, float]:
    points = []
    for places in groups:
        if places.shapes is not None:
            import shapely

            points += [*shapely.total_bounds(places.shapes).reshape(2, 2)]
        else:
            reach = 0 if places.cell is None else places.cell.diagonal() / 2
            centres = np.stack([places.x, places.y])
            points += [centres.min(axis=1) - reach, centres.max(axis=1) + reach]
    (west, south), (east, north) = np.min(points, axis=0), np.max(points, axis=0)
    return west, south, east, north
