"""Named areas, and which of them each tile of a map lies in."""

from functools import partial

import numpy as np
import shapely
from pyproj import CRS

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.errors import InputError, warn
from fcbm.io.population.positions import with_any_shapes
from fcbm.io.population.projection import WGS84, declared_crs, like_degrees, transform
from fcbm.io.population.shapes import POLYGON, sound_parts
from fcbm.io.roles.remedies import read_or_advise
from fcbm.io.roles.request import Columns, Question, Reader, Request
from fcbm.io.roles.where import Where, conditions
from fcbm.io.tables.frames import Source
from fcbm.io.tables.shapes import shape_columns
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import Table, listed

OUTSIDE = "(outside)"
_READER = Reader.of(
    "districts", {"name": ("name|nom|nome|nombre|naam|district|na[mv]n|nimi|nazwa",)}
)
_MOST_OUTSIDE = 0.05  # of the people, before that is worth a warning


def read_districts(
    source: Source,
    columns: Columns,
    where: Where,
    centres: tuple[Floats, Floats],
    is_on_earth: bool,
    side: float,
    people: Ints,
) -> tuple[list[str], Ints, str]:
    """The districts' names, each tile's, and a note. `centres` are in degrees, or plain metres.

    A tile belongs where its centre lies. If the districts cover the map, one on their rim belongs
    to the nearest within its `side`.
    """
    opened, named = open_source(source, maps=True), _READER.named(columns)
    request = Request(_READER, opened, conditions(where), named)
    return read_or_advise(partial(_read, centres, is_on_earth, side, people), request)


def _read(
    centres: tuple[Floats, Floats], is_on_earth: bool, side: float, people: Ints, request: Request
) -> tuple[list[str], Ints, str]:
    table, path, inhabited = with_any_shapes(request.table()), request.path, np.flatnonzero(people)
    column = table.text(request.use(table, "name", _name_column(request, table))[0])
    texts = [text.strip() or "(no name)" for text in column]
    number = {name: index for index, name in enumerate(dict.fromkeys([*texts, OUTSIDE]))}
    names, outside = list(number), number[OUTSIDE]
    x, y = (axis[inhabited] for axis in centres)
    parts, row, (x, y) = _in_metres(table, x, y, is_on_earth)
    if shapeless := [texts[k] for k in np.setdiff1d(np.arange(len(texts)), row)]:
        warn(f"{path} has no sound polygon for {listed(shapeless)}, so nobody is counted there.")
    of_part = np.array([number[text] for text in texts])[row]
    points, people = shapely.points(x, y), people[inhabited]
    _warn_of_overlap(parts, of_part, points, names, request)
    tile, part = _holding(parts, points, side, people)
    if not len(tile):
        raise InputError(
            f"None of the districts in {path} holds any of this map's people. Check that it is of "
            "the same place, and that it names its coordinate system."
        )
    district = np.full(len(people), outside)
    district[tile] = of_part[part]
    held = np.bincount(district, people, len(names))
    if held[outside] > _MOST_OUTSIDE * held.sum():
        warn(
            f"{held[outside] / held.sum():.0%} of the people live in none of the districts of "
            f"{path}. They are listed as {OUTSIDE}.",
            is_doubt=False,
        )
    on_the_map = shapely.convex_hull(shapely.multipoints(points))
    is_on_it = shapely.contains(on_the_map, shapely.point_on_surface(parts))
    if lost := [names[k] for k in np.unique(of_part[is_on_it]) if not held[k]]:
        warn(
            f"No inhabited tile has its centre in {listed(lost)} of {path}, so anyone there counts "
            "in a district next to it. Smaller tiles would tell them apart.",
            is_doubt=False,
        )
    kept, of_tile = np.flatnonzero(held), np.zeros(len(centres[0]), np.int64)
    of_tile[inhabited] = np.searchsorted(kept, district)
    note = request.account(table, f"{np.count_nonzero(kept != outside):,} with people")
    return [names[k] for k in kept], of_tile, f"Districts: {note}."


def _holding(parts: Array, points: Array, side: float, people: Ints) -> tuple[Ints, Ints]:
    """The tiles that belong to a polygon, and the smallest such for each."""
    (tile, part), metres = shapely.STRtree(parts).query_nearest(points, side, return_distance=True)
    order = np.lexsort((part, shapely.area(parts)[part], tile))
    chosen = order[np.unique(tile[order], return_index=True)[1]]
    if people[tile[chosen]].sum() < (1 - _MOST_OUTSIDE) * people.sum():
        chosen = chosen[metres[chosen] == 0]
    return tile[chosen], part[chosen]


def _warn_of_overlap(
    parts: Array, of_part: Ints, points: Array, names: list[str], request: Request
) -> None:
    part, tile = shapely.STRtree(points).query(parts, "contains_properly")
    tile, district = np.unique([tile, of_part[part]], axis=1)
    if len(twice := np.flatnonzero(np.diff(tile) == 0)):
        one, other = (names[k] for k in district[twice[0] :][:2])
        warn(
            f"Some districts of {request.path} overlap, as {one} and {other} do. People there "
            "count only in the smaller one. Pick one level of areas with "
            f"{request.option('where')}."
        )


def _name_column(request: Request, table: Table) -> int:
    """The one that was asked for, or is called so, or alone has a word of its own for each area."""
    if given := request.given(table, "name"):
        return given[0]
    values = {col: table.text(col) for col in table.every if col not in shape_columns(table)}
    worded = [col for col, own in values.items() if any(any(map(str.isalpha, s)) for s in own)]
    called = [col for col in worded if col in table.matching(_READER.roles["name"][0])]
    distinct = [col for col in worded if len(set(values[col])) == len(table)]
    for candidates in (called, distinct, list(values)):
        if len(candidates) == 1:
            return candidates[0]
    if not values:
        raise InputError(f"{table.path} has no column of names. Give a file of named areas.")
    likely = called or distinct or list(values)
    choices = listed(f"{table.names[col]} ({values[col][0]!r})" for col in likely)
    finding = f"Several columns of {table.path} could name its districts: {choices}."
    raise Question(finding, "name", map(table.called, likely))


def _in_metres(
    table: Table, x: Floats, y: Floats, is_on_earth: bool
) -> tuple[Array, Ints, tuple[Floats, Floats]]:
    """The polygons with their rows, and the points, on one flat map."""
    crs = declared_crs(table.crs)
    wraps = is_on_earth and crs is not None and crs.is_geographic
    parts, owner = sound_parts(np.asarray(table.shapes), wraps)
    is_area = shapely.get_type_id(parts) == POLYGON
    if not is_area.any():
        raise InputError(f"{table.path} has no polygon. Give a file of named areas.")
    parts, owner = parts[is_area], owner[is_area]
    is_in_degrees = like_degrees(*shapely.total_bounds(parts).reshape(2, 2).T)
    if not is_on_earth and is_in_degrees:
        raise InputError(
            f"{table.path} is in degrees, and this map is nowhere on Earth. Give areas in the "
            "metres of its x and y, or a city that was made from a real population."
        )
    if not is_on_earth:
        return parts, owner, (x, y)
    if not is_in_degrees and (crs is None or crs.is_geographic):
        raise InputError(
            f"{table.path} is not in degrees, and does not say what it is in. Give a file that "
            "names its coordinate system, such as a GeoPackage, or a shapefile with its .prj."
        )
    flat = CRS(proj="laea", lon_0=float(x[len(x) // 2]), lat_0=float(y[len(y) // 2]), datum="WGS84")
    parts = shapely.transform(
        parts, lambda *xy: transform(crs or WGS84, flat, *xy), interleaved=False
    )
    is_sound = np.isfinite(shapely.bounds(parts)).all(axis=1)
    return parts[is_sound], owner[is_sound], transform(WGS84, flat, x, y)
