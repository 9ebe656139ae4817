"""`read_places`: schools or workplaces with their positions, or only their sizes."""

from typing import Literal

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.errors import InputError, option
from fcbm.io.population.choices import ChoiceError
from fcbm.io.population.features import Features, read_features
from fcbm.io.population.files import main_data
from fcbm.io.population.positions import RowPositions, find_positions, of_shapes
from fcbm.io.population.projection import LOCAL, WGS84, crs_name, like_degrees, transform
from fcbm.io.selection.conditions import distinct
from fcbm.io.settings import columns
from fcbm.io.settings.size_labels import close_ends
from fcbm.io.settings.size_tables import read_sizes, row_sizes
from fcbm.io.tables.numbers import is_missing
from fcbm.io.tables.table import Source, Table, fold, listed
from fcbm.layers.figures import LEVELS, NO_LEVEL, ListedPlaces, SizeDistribution
from fcbm.spatial.tiles import Tiles

REACH = 5000  # metres from the nearest inhabited tile, within which a place is kept
_FARTHEST = 1e150  # metres; the search for the nearest tile squares them

_LEVEL_NAMES = {name: level for level, name in enumerate(LEVELS)} | {
    **dict.fromkeys(("pre", "preprimary", "kindergarten", "nursery"), 0),
    "elementary": 1,
    "lowersecondary": 2,
    "uppersecondary": 3,
    "university": 4,
}
_HINT_OF_POSITION = ".*(?:lon|lng|lat|(?:long|lat)itude|coord(?:inate)?s?|easting|geometry|wkt)|y"


def read_places(
    source: Source,
    tiles: Tiles,
    kind: Literal["school", "workplace"],
    *,
    encoding: str | None = None,
) -> SizeDistribution | ListedPlaces:
    """The places on or near the map of `tiles`, or their sizes if the source has no positions."""
    features = _of_kind(_features(source, encoding), kind)
    table, positions = features.table, _positions(features, tiles)
    if positions is None:
        return read_sizes(table, kind)
    low, high = row_sizes(table, kind)
    size = (low + close_ends(low, high)) / 2
    sized = size > 0
    placed = sized & np.isfinite(positions.x) & np.isfinite(positions.y)
    if not placed.any():
        raise InputError(
            f"{table.path} has no row with {'a position' if sized.any() else 'a size above 0'}. "
            f"Give each {kind} a position and its number of people."
        )
    table, positions, size = table.take(placed), positions.take(placed), size[placed]
    x, y = _on_map(table, positions, tiles)
    near = _near(x, y, tiles)
    if not near.any():
        raise _off_the_map(table, positions, tiles, kind)
    table, x, y, size = table.take(near), x[near], y[near], size[near]
    _refuse_editions(table, x, y)
    left_out = {
        "with no size": ~sized,
        "with no position": sized & ~placed,
        f"more than {REACH / 1000:g} km from every inhabited tile": ~near,
    }
    notes = [
        f"{table.path.name}: {kind}s {why} are left out ({rows.sum():,} of {len(sized):,})."
        for why, rows in left_out.items()
        if rows.any()
    ]
    level, remarks = _levels(table, kind)
    return ListedPlaces(x, y, size, level, table.path.name, (*notes, *remarks))


def _features(source: Source, encoding: str | None) -> Features:
    try:
        return read_features(main_data(source), {}, encoding)[0]
    except ChoiceError as error:
        if error.name != "where":
            raise
        raise InputError(f"{error.finding} Save the one you mean as a file of its own.") from None


def _of_kind(features: Features, kind: str) -> Features:
    """A run's own table of places lists both kinds."""
    if (col := columns.find(features.table, "kind")) is None:
        return features
    labels, codes = distinct(features.table, col)
    if not set(labels) <= {"school", "workplace"}:
        return features
    if kind not in labels:
        raise InputError(f"{features.table.path} has no row of kind {kind}. Give a file that has.")
    return features.take(codes == labels.index(kind))


def _positions(features: Features, tiles: Tiles) -> RowPositions | None:
    table = features.table
    if features.shapes is not None:
        return of_shapes(features.shapes, features.crs)
    try:
        return find_positions(table, None, None if tiles.crs else LOCAL)
    except InputError as error:
        # That option picks the population's columns, so its advice would not help here.
        if option("position") not in str(error):
            raise
    if columns.named(table, _HINT_OF_POSITION):
        raise InputError(
            f"{table.path} has no one clear position. {columns.its_columns(table)}. Name two of "
            "them lon and lat, or remove the coordinates to use only the sizes."
        )
    return None


def _on_map(table: Table, positions: RowPositions, tiles: Tiles) -> tuple[Floats, Floats]:
    x, y, crs = positions.x, positions.y, positions.crs
    if crs is None and like_degrees(x, y) and (x % 1).any():
        # Read as metres, degrees would put every place at the origin, which is often in town.
        crowded = len(x) > 1 and max(np.ptp(x), np.ptp(y)) < tiles.side / 100
        crs = WGS84 if tiles.crs or crowded else None
    if crs is None:
        return x, y
    if tiles.crs is None:
        raise InputError(
            f"{table.path} has positions on Earth ({crs_name(crs)}), and the population's map is "
            "nowhere on Earth. Give a table with x and y in the population's own metres, or only "
            "the sizes."
        )
    return transform(crs, CRS.from_user_input(tiles.crs), x, y)


def _near(x: Floats, y: Floats, tiles: Tiles) -> Bools:
    near: Bools = (np.abs(x) < _FARTHEST) & (np.abs(y) < _FARTHEST)
    centres = KDTree(np.column_stack([tiles.x, tiles.y]), balanced_tree=False)
    points = np.column_stack([x[near], y[near]])
    nearest = centres.data[centres.query(points)[1]]
    outside = np.maximum(np.abs(points - nearest) - tiles.side / 2, 0)
    near[near.copy()] = np.hypot(*outside.T) <= REACH
    return near


def _off_the_map(table: Table, positions: RowPositions, tiles: Tiles, kind: str) -> InputError:
    degrees = tiles.lon_lat()
    x, y = degrees or (tiles.x, tiles.y)
    axes = ("lon", "lat") if degrees else ("x", "y")
    return InputError(
        f"{table.path} has no {kind} within {REACH / 1000:g} km of an inhabited tile. Its first is "
        f"at {positions.x[0]:.8g}, {positions.y[0]:.8g}, and the people are around {axes[0]} "
        f"{np.median(x):.6g}, {axes[1]} {np.median(y):.6g}. Give this area's {kind}s, with "
        f"columns {' and '.join(axes)}, and check that the two are not swapped."
    )


def _refuse_editions(table: Table, x: Floats, y: Floats) -> None:
    """A file that lists its places again for another year must not double them."""
    for col in columns.named(table, f"(?:school|academic)?(?:{columns.EDITION})"):
        spots = np.unique(x + 1j * y, return_inverse=True)[1]
        listings = len(np.unique(spots + 1j * distinct(table, col)[1]))
        if listings >= 1.25 * (spots.max() + 1):
            raise columns.several(table, col)


def _levels(table: Table, kind: str) -> tuple[Ints, list[str]]:
    col = columns.find(table, "(?:school)?level") if kind == "school" else None
    if col is None:
        return np.full(len(table), NO_LEVEL), []
    labels, codes = distinct(table, col)
    levels = [_LEVEL_NAMES.get(fold(label).removesuffix("school"), NO_LEVEL) for label in labels]
    pairs = zip(labels, levels, strict=True)
    unknown = [label for label, level in pairs if level == NO_LEVEL and not is_missing(label)]
    note = (
        f"{table.path.name}: schools of level {listed(unknown, 6)} are read as having no level. "
        f"The levels are {listed(LEVELS)}."
    )
    return np.array(levels)[codes], [note] if unknown else []
