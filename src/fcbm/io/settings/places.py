"""`read_places`: schools or workplaces with their positions, or only their sizes."""

from typing import Literal

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.base.words import counted, fold
from fcbm.errors import InputError, warn
from fcbm.io.population.codes import USUAL_CODES
from fcbm.io.population.positions import RowPositions, find_positions
from fcbm.io.population.projection import LOCAL, WGS84, crs_name, like_degrees, transform
from fcbm.io.roles.remedies import read_or_advise
from fcbm.io.roles.request import Columns, Question, Reader, Request
from fcbm.io.roles.rows import EDITION, several
from fcbm.io.roles.where import Where, conditions
from fcbm.io.settings.size_tables import close_ends, read_sizes, row_sizes, size_roles
from fcbm.io.tables.frames import Source
from fcbm.io.tables.numbers import is_missing
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import CellError, Table, listed
from fcbm.layers.figures import LEVELS, NO_LEVEL, ListedPlaces, SizeDistribution
from fcbm.layers.places.siting import draw_sizes
from fcbm.spatial.tiles import Tiles

REACH = 5000  # metres from the nearest inhabited tile, within which a place is kept
_FARTHEST = 1e150  # metres; the search for the nearest tile squares them
_FAR_ABOVE = 3  # times the next size

_LEVEL_NAMES = {name: level for level, name in enumerate(LEVELS)} | {
    **dict.fromkeys(("pre", "preprimary", "kindergarten", "nursery"), 0),
    "elementary": 1,
    "lowersecondary": 2,
    "uppersecondary": 3,
    "university": 4,
}
_HINT_OF_POSITION = ".*(?:lon|lng|lat|itude|coord(?:inate)?s?|easting|geom(?:etry)?|wk[tb])|y"


def read_places(
    source: Source,
    tiles: Tiles,
    kind: Literal["school", "workplace"],
    usual: SizeDistribution,
    *,
    where: Where = None,
    columns: Columns = None,
    encoding: str | None = None,
) -> SizeDistribution | ListedPlaces:
    """The places on or near the map of `tiles`, or their sizes if the source has no positions.

    Places that are listed with no sizes get `usual` ones.
    """
    levels = {"level": ("(?:school)?level",)} if kind == "school" else {}
    reader = Reader.of(f"{kind}s", {"position": (), **levels, **size_roles(kind)})
    opened = open_source(source, encoding, maps=True)
    request = Request(reader, opened, conditions(where), reader.named(columns))
    return read_or_advise(lambda asked: _read(asked, tiles, kind, usual), request)


def _read(
    request: Request, tiles: Tiles, kind: str, usual: SizeDistribution
) -> SizeDistribution | ListedPlaces:
    table, notes = _of_kind(request.table(), kind), []
    positions = find_positions(request, table, None if tiles.crs else LOCAL)
    is_hinted = table.matching(_HINT_OF_POSITION) and "position" not in request.columns
    if positions is None and is_hinted:
        finding = f"{table.path} has no one clear position. {table.described()}."
        advice = "Give {} the two, east first, as in lon,lat, or an empty name to use only sizes."
        raise Question(finding, "position", advice=advice)
    if positions is None:
        return read_sizes(request, table, kind)
    ranges = row_sizes(request, table)
    if ranges := None if ranges and np.isnan(ranges[0]).all() else ranges:
        size = (np.ceil(ranges[0]) + close_ends(np.ceil(ranges[0]), ranges[1])) / 2
        _doubt_a_code(request, table, size)
    else:
        size = draw_sizes(usual, len(table), np.random.default_rng(0)).astype(np.float64)
        notes.append(f"{table.path.name} has no sizes, so they are drawn from {usual.source}.")
        figures = [c for c in table.every if table.is_numeric(c) and not table.holds_labels(c)]
        unused = [col for col in figures if col not in positions.columns]
        if unused and "size" not in request.columns:
            remedy = f"If one of {table.listed(unused)} has them, give {request.option('size')}."
            warn(f"{notes[0]} {remedy}")
    sized = size > 0
    placed = sized & np.isfinite(positions.x) & np.isfinite(positions.y)
    if not placed.any():
        raise CellError(
            f"{table.path} has no row with {'a position' if sized.any() else 'a size above 0'}."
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
    notes += [
        f"{table.path.name}: {kind}s {why} are left out ({rows.sum():,} of {len(sized):,})."
        for why, rows in left_out.items()
        if rows.any()
    ]
    level, remarks = _levels(request, table, kind)
    total = counted(len(size), kind) + (f" of {size.sum():,.0f} people" if ranges else "")
    account = f"{kind.capitalize()}s: {request.account(table, total)}."
    return ListedPlaces(x, y, size, level, table.path.name, (account, *notes, *remarks))


def _doubt_a_code(request: Request, table: Table, size: Floats) -> None:
    largest = np.nanmax(size)
    if largest in USUAL_CODES and largest > _FAR_ABOVE * size[size < largest].max(initial=0) > 0:
        condition = f"{request.used.get('size', 'COLUMN')}!={largest:.0f}"
        warn(
            f"{table.path}: the size {largest:.0f} is far above the others. If it means that the "
            f"size is not known, give {request.option('where', condition)}."
        )


def _of_kind(table: Table, kind: str) -> Table:
    """A run's own table of places lists both kinds."""
    if (col := table.find("kind")) is None:
        return table
    labels, codes = table.distinct(col)
    if not set(labels) <= {"school", "workplace"}:
        return table
    if kind not in labels:
        raise InputError(f"{table.path} has no row of kind {kind}. Give a file that has.")
    return table.take(codes == labels.index(kind))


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
        f"{np.median(x):.6g}, {axes[1]} {np.median(y):.6g}. Give this area's {kind}s, and "
        "check that the two are not swapped: the role position takes them east first."
    )


def _refuse_editions(table: Table, x: Floats, y: Floats) -> None:
    """A file that lists its places again for another year must not double them."""
    for col in table.matching(f"(?:school|academic)?(?:{EDITION})"):
        spots = np.unique(x + 1j * y, return_inverse=True)[1]
        listings = len(np.unique(spots + 1j * table.distinct(col)[1]))
        if listings >= 1.25 * (spots.max() + 1):
            raise several(table, col, sorted(table.distinct(col)[0])[::-1], adds=False)


def _levels(request: Request, table: Table, kind: str) -> tuple[Ints, list[str]]:
    col = request.column(table, "level") if kind == "school" else None
    if col is None:
        return np.full(len(table), NO_LEVEL), []
    labels, codes = table.distinct(col)
    levels = [_LEVEL_NAMES.get(fold(label).removesuffix("school"), NO_LEVEL) for label in labels]
    pairs = zip(labels, levels, strict=True)
    unknown = [label for label, level in pairs if level == NO_LEVEL and not is_missing(label)]
    note = (
        f"{table.path.name}: schools of level {listed(unknown, 6)} are read as having no level. "
        f"The levels are {listed(LEVELS)}."
    )
    return np.array(levels)[codes], [note] if unknown else []
