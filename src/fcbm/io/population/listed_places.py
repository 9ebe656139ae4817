"""Counts for the points, cells or polygons that a table or a vector file lists."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from pyproj import CRS

from fcbm.base.arrays import Array, Floats
from fcbm.errors import InputError, option, warn
from fcbm.io.population.counts import read_counts
from fcbm.io.population.density import km2_per_unit, warn_of_density
from fcbm.io.population.lattice import Lattice, lattice_of_boxes, lattice_of_points
from fcbm.io.population.places import InhabitedPlaces, PlaceSource
from fcbm.io.population.positions import RowPositions, require_positions
from fcbm.io.population.projection import settle_crs
from fcbm.io.population.request import PopulationRequest
from fcbm.io.population.row_checks import check_rows, rows_to_keep
from fcbm.io.roles.counts import names_people
from fcbm.io.tables.table import Table

_POINTS_AT_ONCE, _POLYGONS_AT_ONCE = 2**17, 2**12


def listed_source(request: PopulationRequest) -> PlaceSource:
    table, file, given = request.table(), request.path, request.given_crs
    positions = require_positions(request, table, given)
    counts = read_counts(table, positions, request)
    likely = given or positions.crs
    in_degrees = likely is not None and likely.is_geographic
    kept = rows_to_keep(table, positions, counts.people.sum(axis=1), in_degrees)
    table, positions, people = table.take(kept), positions.take(kept), counts.people[kept]
    crs = settle_crs(positions.crs, given, positions.x, positions.y, file.name)
    lattice = _lattice(positions, crs)
    check_rows(request, table, positions, people, counts.columns, lattice is not None)
    if request.per_km2:
        people = people * _areas_in_km2(file.name, positions, lattice, crs)[:, None]
    boundary = request.boundary
    outline = boundary and boundary.over(crs, _extent(positions, lattice), file.name)
    account = request.account(table, f"{people.sum():,.0f} people")
    notes = [f"People: {account}{counts.note}.", *([boundary.note] if boundary else [])]
    if lattice:
        groups = [InhabitedPlaces(lattice.x, lattice.y, people, lattice.cell)]
    elif (shapes := positions.outlines()) is None:
        groups = [InhabitedPlaces(positions.x, positions.y, people)]
    else:
        near = outline.may_meet(shapes) if outline else slice(None)
        groups = _parts(table.take(near), shapes[near], people[near], crs)

    bare_points = groups[0] if positions.shapes is None and positions.size is None else None
    if bare_points is not None and lattice:
        role = "lower left corners" if positions.at_corner else "centres"
        size = f"{lattice.width:.6g} × {lattice.height:.6g}{'°' if crs.is_geographic else ''}"
        notes.append(f"The points lie on a grid, and are read as the {role} of cells of {size}.")
    if bare_points is not None and outline:
        bare_points = bare_points.take(outline.holds(bare_points.x, bare_points.y))

    groups = [places.take(np.flatnonzero(places.people.any(axis=1))) for places in groups]
    if outline and people.any():
        groups = [inside for batch in _batches(groups) if len(inside := outline.cut(batch))]
        if not groups:
            raise outline.holds_nobody()

    def review(mean: float, area: float) -> None:
        named = any(names_people(table.names[col]) for col in counts.columns)
        if area and not (named or request.per_km2):
            labels = [file.stem] if lattice and "count" not in request.columns else []
            warn_of_density(file.name, labels, mean, area / 1e6)

    corner = lattice.corner if lattice else None
    batches = partial(_batches, groups)
    return PlaceSource(
        file.name, crs, batches, counts.breaks, corner, notes, counts.age_note, review, bare_points
    )


def _batches(groups: list[InhabitedPlaces]) -> Iterator[InhabitedPlaces]:
    for places in groups:
        size = _POINTS_AT_ONCE if places.shapes is None else _POLYGONS_AT_ONCE
        for start in range(0, len(places), size):
            yield places.take(slice(start, start + size))


def _lattice(positions: RowPositions, crs: CRS) -> Lattice | None:
    if positions.shapes is not None:
        import shapely

        lattice = lattice_of_boxes(positions.bounds(), shapely.area(positions.shapes))
        across_antimeridian = lattice and crs.is_geographic and lattice.width > 180
        return None if across_antimeridian else lattice
    if positions.size is not None:
        return lattice_of_boxes(positions.bounds(), positions.size**2)
    lattice = lattice_of_points(positions.x, positions.y)
    if lattice and positions.at_corner:
        return lattice._replace(x=lattice.x + lattice.width / 2, y=lattice.y + lattice.height / 2)
    return lattice


def _areas_in_km2(name: str, positions: RowPositions, lattice: Lattice | None, crs: CRS) -> Floats:
    if lattice:
        return lattice.width * lattice.height * km2_per_unit(crs, lattice.x, lattice.y)
    if (shapes := positions.outlines()) is not None:
        import shapely

        from fcbm.io.population.shapes import sound_parts

        parts, owner = sound_parts(shapes, crs.is_geographic)
        x, y = shapely.get_coordinates(shapely.centroid(parts)).T
        areas = np.bincount(owner, shapely.area(parts) * km2_per_unit(crs, x, y), len(shapes))
        if areas.all():
            return np.asarray(areas, np.float64)
    raise InputError(
        f"{name} has points that lie on no grid, so they have no area. Give polygons or a grid's "
        f"cells, or leave out {option('per_km2')} if the figures are counts."
    )


def _extent(positions: RowPositions, lattice: Lattice | None) -> tuple[float, float, float, float]:
    if lattice:
        east, north = lattice.x.max() + lattice.width / 2, lattice.y.max() + lattice.height / 2
        return *lattice.corner, east, north
    west, south, east, north = positions.bounds().T
    return west.min(), south.min(), east.max(), north.max()


def _parts(table: Table, shapes: Array, people: Floats, crs: CRS) -> list[InhabitedPlaces]:
    """A feature's people are shared among its polygons by area, or else evenly among its points."""
    import shapely

    from fcbm.io.population.shapes import POINT, POLYGON, sound_parts

    if not len(shapes):
        return []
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
            f"{table.place(lines)} is a line. People must be counted in polygons or "
            f"at points; pick those with {option('where')}."
        )
    shares = people[owner] * (weight / np.where(whole > 0, whole, 1)[owner])[:, None]
    polygons = InhabitedPlaces(x, y, shares, shapes=parts)
    _warn_of_overlaps(table, polygons.take((kind == POLYGON) & shares.any(axis=1)))
    return [polygons.take(kind == POLYGON), replace(polygons.take(kind == POINT), shapes=None)]


def _warn_of_overlaps(table: Table, polygons: InhabitedPlaces) -> None:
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
