"""Where a table's rows are: coordinates, grid codes or WKT."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyproj import CRS

from fcbm.base.arrays import Array, Floats
from fcbm.errors import InputError, option
from fcbm.io.ages.columns import words
from fcbm.io.population.choices import ChoiceError, examples
from fcbm.io.population.features import shapes_from_wkt, wkt_columns
from fcbm.io.population.projection import WGS84, on_european_grid, parse_crs
from fcbm.io.tables.numbers import matches
from fcbm.io.tables.table import Table, fold, listed

_DEGREES = (
    r"(?:intpt)?long?|lng|longitud(?:e|ine)?|lae?ngengrad",
    r"(?:intpt)?lat|latitud(?:e|ine)?|breitengrad",
)
_METRES = [
    [rf"(?:coord|koord|utm|point|cent)?(?:{axis})(?:coord(?:inate)?|koord|cor|c)?" for axis in axes]
    for axes in (("x", "y"), ("e|east|easting|est|rechtswert", "n|north|northing|nord|hochwert"))
]
_LOWER_LEFT = {"llc", "ll", "sw", "min"}
# INSPIRE's names for a cell by its lower left corner: CRS3035RES1000mN2689000E4337000, and the
# older 1kmN2689E4337.
_CODE = r"(?i)(?:CRS(?P<crs>\d+)RES)?(?P<size>\d+)(?P<unit>k?m)N(?P<y>\d+)E(?P<x>\d+)$"


@dataclass(frozen=True, eq=False)
class RowPositions:
    """A point for each row, NaN where it has none. `crs` is the one that the file implies.

    A row may also have a shape, or be a square of side `size`. `at_corner` says that the points
    are the lower left corners of cells. `columns` are those that all this was read from.
    """

    x: Floats
    y: Floats
    crs: CRS | None
    columns: tuple[int, ...] = ()
    shapes: Array | None = None
    size: Floats | None = None
    at_corner: bool = False

    def take(self, rows: Array) -> Self:
        shapes, size = (None if a is None else a[rows] for a in (self.shapes, self.size))
        return replace(self, x=self.x[rows], y=self.y[rows], shapes=shapes, size=size)

    def bounds(self) -> Floats:
        """West, south, east and north of each row."""
        if self.shapes is not None:
            import shapely

            return np.asarray(shapely.bounds(self.shapes))
        half = 0 if self.size is None else self.size / 2
        return np.stack([self.x - half, self.y - half, self.x + half, self.y + half], axis=1)

    def outlines(self) -> Array | None:
        """A shapely shape for each row, unless they are bare points."""
        if self.size is None:
            return self.shapes
        import shapely

        return np.asarray(shapely.box(*self.bounds().T))


def of_shapes(shapes: Array, crs: CRS | None, columns: tuple[int, ...] = ()) -> RowPositions:
    import shapely

    west, south, east, north = shapely.bounds(shapes).T
    points = (shapely.get_type_id(shapes) <= 0).all()
    return RowPositions(
        (west + east) / 2, (south + north) / 2, crs, columns, None if points else shapes
    )


def find_positions(
    table: Table, position: str | Sequence[str | int] | None, crs: CRS | None
) -> RowPositions:
    if position is not None:
        return _given(table, position, crs)
    start = table.take(slice(20))
    coded = [col for col in range(len(table.names)) if matches(start.cells(col), _CODE).any()]
    if single := wkt_columns(table) or coded:
        # A polygon says more than its centre, but rows with two positions must be asked about.
        if len(single) > 1:
            raise _several(table, [(col,) for col in single])
        return _from_one_column(table, single[0])
    degrees = _pairs(table, _DEGREES)
    metres = [pair for axes in _METRES for pair in _pairs(table, axes)]
    projected = crs is not None and not crs.is_geographic
    pairs = (metres or degrees) if projected else (degrees or metres)
    if len(pairs) > 1:
        raise _several(table, pairs)
    if not pairs:
        has = f"Its columns are {listed(table.names)}" if table.has_header else "It has no header"
        raise InputError(
            f"{table.path} has no columns named lon and lat or x and y, and no grid codes or WKT. "
            f"{has}. Give {option('position')} the names or numbers of the two that hold the "
            "position, east first, with a comma between."
        )
    return _from_two_columns(table, *pairs[0], crs)


def _given(table: Table, position: str | Sequence[str | int], crs: CRS | None) -> RowPositions:
    names = position.split(",") if isinstance(position, str) else list(position)
    columns = [table.column(n.strip() if isinstance(n, str) else n, "position") for n in names]
    if len(columns) == 1:
        return _from_one_column(table, columns[0])
    if len(set(columns)) != 2 or len(columns) != 2:
        raise InputError(f"{option('position', position)} must name two columns, x and then y.")
    if tuple(columns[::-1]) in _pairs(table, _DEGREES):
        columns.reverse()  # "lat,lon" can mean only one thing
    return _from_two_columns(table, columns[0], columns[1], crs)


def _pairs(table: Table, axes: Sequence[str]) -> list[tuple[int, int]]:
    """Columns whose names differ only in the axis, as center_x and center_y do."""
    found: list[dict[tuple[str, ...], int]] = [{}, {}]
    for col, name in enumerate(table.names if table.has_header else []):
        parts = words(name) + re.findall(r"\d+", name)
        for axis, pattern in zip(found, axes, strict=True):
            hits = [part for part in parts if re.fullmatch(pattern, part)]
            if hits and table.find(name) is not None:  # `find` refuses a name that is used twice
                axis.setdefault(tuple(part for part in parts if part != hits[0]), col)
    pairs = {rest: (col, found[1][rest]) for rest, col in found[0].items() if rest in found[1]}
    pairs = {rest: pair for rest, pair in pairs.items() if pair[0] != pair[1]}
    return [pairs[()]] if () in pairs else list(pairs.values())


def _several(table: Table, choices: Sequence[tuple[int, ...]]) -> InputError:
    spelt = [",".join(table.names[col] for col in choice) for choice in choices]
    finding = f"{table.path} has several positions: {' and '.join(spelt)}."
    return ChoiceError(finding, "position", examples(spelt))


def _from_two_columns(table: Table, east: int, north: int, crs: CRS | None) -> RowPositions:
    named = any(re.fullmatch(_DEGREES[0], word) for word in words(table.names[east]))
    in_degrees = named if crs is None else crs.is_geographic
    x, y = (table.numbers(col, "small" if in_degrees else None) for col in (east, north))
    implied = WGS84 if named and not (crs and crs.is_geographic) else None
    name = table.names[east]
    at_corner = bool(_LOWER_LEFT & set(words(name))) or fold(name) == "ekoord"
    return RowPositions(x, y, implied, (east, north), at_corner=at_corner)


def _from_one_column(table: Table, col: int) -> RowPositions:
    if col in wkt_columns(table):
        return of_shapes(shapes_from_wkt(table, col), None, (col,))
    found = pc.extract_regex(table.cells(col), _CODE)
    if found.null_count == len(found):
        raise InputError(
            f"{table.path}: column {table.names[col]} holds neither WKT nor grid codes such as "
            f"CRS3035RES1000mN2689000E4337000. Give {option('position')} two columns, x and y."
        )
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    size, x, y = (
        pc.cast(parts[name], pa.float64()).to_numpy(zero_copy_only=False)
        for name in ("size", "x", "y")
    )
    size = size * np.where(matches(pc.fill_null(parts["unit"], ""), "(?i)k"), 1000, 1)
    systems = pc.unique(parts["crs"].drop_null()).to_pylist()
    if len(systems) > 1 or (size == 0).any():
        raise InputError(
            f"{table.path}: the codes in column {table.names[col]} are of several grids, or of "
            f"cells with no size. Pick the rows of one grid with {option('where')}."
        )
    if systems[0]:
        crs = parse_crs(f"EPSG:{systems[0]}")
    else:
        # The old form leaves out as many zeros as the size ends in, and the CRS. National grids
        # use it too, but their figures lie outside Europe's.
        scale = 10.0 ** sum(size % 10**power == 0 for power in range(1, 6))
        x, y = x * scale, y * scale
        crs = parse_crs("EPSG:3035") if on_european_grid(x, y) else None
    return RowPositions(x + size / 2, y + size / 2, crs, (col,), size=size)
