"""Named areas, and which of them each tile of a map lies in."""

from collections.abc import Mapping

import numpy as np
import shapely
from pyproj import CRS

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.errors import InputError, option, warn
from fcbm.io.population.choices import ChoiceError
from fcbm.io.population.features import Features, read_features, shapes_from_wkt, wkt_columns
from fcbm.io.population.files import main_data
from fcbm.io.population.projection import like_degrees, transform
from fcbm.io.population.shapes import POLYGON, sound_parts
from fcbm.io.tables.frames import Source
from fcbm.io.tables.table import Table, fold, listed

OUTSIDE = "(outside)"
_NAMES = ("name", "nom", "nome", "nombre", "naam", "district", "namn", "navn", "nimi", "nazwa")
_EARTH = CRS.from_epsg(4326)
_ROLES = ("name", "layer")
_MOST_OUTSIDE = 0.05  # of the people, before that is worth a warning


def read_districts(
    source: Source,
    columns: Mapping[str, str] | str | None,
    centres: tuple[Floats, Floats],
    is_on_earth: bool,
    side: float,
    people: Ints,
) -> tuple[list[str], Ints]:
    """The districts' names, and each tile's. `centres` are in degrees, or else in plain metres.

    A tile belongs where its centre lies, or to the nearest district within its `side`.
    """
    roles = _roles(columns)
    try:
        where = {"layer": [roles["layer"]]} if "layer" in roles else {}
        features = read_features(main_data(source), where, None)[0]
    except ChoiceError as error:
        raise InputError(
            f"{str(error).partition('. ')[0]}. Save the districts in UTF-8, and name a layer as in "
            f"{_option('layer', 'NAME')}."
        ) from None
    path, inhabited = features.table.path, people > 0
    texts = [text.strip() for text in features.table.text(_name_column(features.table, roles))]
    names = list(dict.fromkeys(texts))
    parts, owner, (x, y) = _in_metres(
        features, centres[0][inhabited], centres[1][inhabited], is_on_earth
    )
    tile, part = shapely.STRtree(parts).query_nearest(shapely.points(x, y), side, all_matches=False)
    if not len(tile):
        raise InputError(
            f"None of the districts in {path} holds any of this map's people. Check that it is of "
            "the same place, and that it names its coordinate system."
        )
    of_tile = np.full(len(people), len(names))
    of_tile[np.flatnonzero(inhabited)[tile]] = np.array(list(map(names.index, texts)))[owner[part]]
    held = np.bincount(of_tile, people, len(names) + 1)
    if held[-1] > _MOST_OUTSIDE * held.sum():
        warn(
            f"{held[-1] / held.sum():.0%} of the people live in none of the districts of {path}. "
            f"They are listed as {OUTSIDE}."
        )
    covered = shapely.contains_xy(
        shapely.convex_hull(shapely.multipoints(np.c_[x, y])),
        *shapely.get_coordinates(shapely.point_on_surface(parts)).T,
    )
    if lost := [
        name
        for name in dict.fromkeys(texts[k] for k in owner[covered])
        if not held[names.index(name)]
    ]:
        warn(
            f"No inhabited tile has its centre in {listed(lost)} of {path}, so anyone there counts "
            "in a district next to it. Smaller tiles would tell them apart."
        )
    kept = np.flatnonzero(held)
    return [[*names, OUTSIDE][k] or "(no name)" for k in kept], np.minimum(
        np.searchsorted(kept, of_tile), len(kept) - 1
    )


def _option(role: str, value: str) -> str:
    is_flag = option("").startswith("--")
    return option("districts_columns", f"{role}={value}" if is_flag else {role: value})


def _roles(columns: Mapping[str, str] | str | None) -> Mapping[str, str]:
    if isinstance(columns, str):
        columns = dict(item.partition("=")[::2] for item in columns.split(","))
    if columns is not None and not (isinstance(columns, Mapping) and columns.keys() <= {*_ROLES}):
        raise InputError(f"Name the districts' column as in {_option('name', 'COLUMN')}.")
    return columns or {}


def _name_column(table: Table, roles: Mapping[str, str]) -> int:
    """The one that was asked for, or is called so, or alone has a word of its own for each area."""
    if "name" in roles:
        return table.column(roles["name"], "districts_columns")
    shapes = wkt_columns(table)
    values = {col: table.text(col) for col in range(len(table.names)) if col not in shapes}
    worded = [
        col for col, own in values.items() if any(any(map(str.isalpha, text)) for text in own)
    ]
    called = [col for col in worded if fold(table.names[col]) in _NAMES]
    distinct = [col for col in worded if len(set(values[col])) == len(table)]
    for candidates in (called, distinct, list(values)):
        if len(candidates) == 1:
            return candidates[0]
    if not values:
        raise InputError(f"{table.path} has no column of names. Give a file of named areas.")
    likely = called or distinct or list(values)
    choices = listed(f"{table.names[col]} ({values[col][0]!r})" for col in likely)
    raise InputError(
        f"Several columns of {table.path} could name its districts: {choices}. Choose one, as in "
        f"{_option('name', table.names[likely[0]])}."
    )


def _in_metres(
    features: Features, x: Floats, y: Floats, is_on_earth: bool
) -> tuple[Array, Ints, tuple[Floats, Floats]]:
    """The polygons with their rows, and the points, on one flat map."""
    table, shapes, crs = features.table, features.shapes, features.crs
    if shapes is None:
        columns = wkt_columns(table)
        shapes = shapes_from_wkt(table, columns[0]) if columns else np.empty(0, object)
    parts, owner = sound_parts(shapes, is_on_earth and crs is not None and crs.is_geographic)
    is_area = shapely.get_type_id(parts) == POLYGON
    if not is_area.any():
        raise InputError(
            f"{table.path} has no polygon. Give {option('districts').rstrip('=')} areas."
        )
    parts, owner = parts[is_area], owner[is_area]
    if not is_on_earth:
        return parts, owner, (x, y)
    is_in_degrees = like_degrees(*shapely.total_bounds(parts).reshape(2, 2).T)
    if not is_in_degrees and (crs is None or crs.is_geographic):
        raise InputError(
            f"{table.path} is not in degrees, and does not say what it is in. Give a file that "
            "names its coordinate system, such as a GeoPackage, or a shapefile with its .prj."
        )
    flat = CRS(proj="laea", lon_0=float(x[len(x) // 2]), lat_0=float(y[len(y) // 2]), datum="WGS84")
    parts = shapely.transform(
        parts, lambda *xy: transform(crs or _EARTH, flat, *xy), interleaved=False
    )
    is_sound = np.isfinite(shapely.bounds(parts)).all(axis=1)
    return parts[is_sound], owner[is_sound], transform(_EARTH, flat, x, y)
