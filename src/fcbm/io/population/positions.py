"""Where a table's rows are: coordinates, grid codes or shapes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyproj import CRS

from fcbm.base.arrays import Array, Floats
from fcbm.base.words import fold, words
from fcbm.errors import InputError
from fcbm.io.population.projection import WGS84, declared_crs, on_european_grid, parse_crs
from fcbm.io.roles.request import Question, Request
from fcbm.io.roles.where import as_list
from fcbm.io.tables.numbers import matches
from fcbm.io.tables.shapes import shape_columns, with_shapes
from fcbm.io.tables.table import CellError, Table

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


def _of_shapes(table: Table, columns: tuple[int, ...] = ()) -> RowPositions:
    import shapely

    west, south, east, north = shapely.bounds(table.shapes).T
    shapes = None if (shapely.get_type_id(table.shapes) <= 0).all() else table.shapes
    x, y = (west + east) / 2, (south + north) / 2
    return RowPositions(x, y, declared_crs(table.crs), columns, shapes)


def with_any_shapes(table: Table) -> Table:
    """Its own, or else those of its first column that spells them out. A row may have none."""
    if table.shapes is None and (columns := shape_columns(table)):
        return with_shapes(table, columns[0])
    return table if table.shapes is not None else replace(table, shapes=np.full(len(table), None))


def require_positions(
    request: Request, table: Table, crs: CRS | None, or_else: str = ""
) -> RowPositions:
    if positions := find_positions(request, table, crs):
        return positions
    raise Question(
        f"{table.path} has no columns named lon and lat or x and y, and no grid codes or shapes. "
        f"{table.described()}.",
        "position",
        advice="Give {} the names or numbers of the two that hold the position, east first, with a "
        f"comma between.{or_else}",
    )


def find_positions(request: Request, table: Table, crs: CRS | None) -> RowPositions | None:
    if "position" in request.columns:
        choices = [_given(request, table)]
    elif table.shapes is not None:
        request.used["position"] = "the shapes"
        return _of_shapes(table)
    else:
        coded = [col for col in table.every if matches(table.cells(col)[:20], _CODE).any()]
        degrees = _pairs(table, _DEGREES)
        metres = [pair for axes in _METRES for pair in _pairs(table, axes)]
        pairs = (metres or degrees) if crs and not crs.is_geographic else (degrees or metres)
        # A polygon says more than its centre, but rows with two positions must be asked about.
        choices = [[col] for col in shape_columns(table) or coded] or list(map(list, pairs))
    spelt = [",".join(str(table.called(col)) for col in choice) for choice in choices]
    if len(choices) > 1:
        finding = f"{table.path} has several positions: {' and '.join(spelt)}."
        raise Question(finding, "position", spelt)
    if not any(choices):
        return None
    request.used["position"], (first, *second) = spelt[0], choices[0]
    if second:
        return _from_two_columns(table, first, second[0], crs)
    return _from_one_column(table, first)


def _given(request: Request, table: Table) -> list[int]:
    asked = request.columns["position"]
    names = asked.split(",") if isinstance(asked, str) else list(map(str, as_list(asked)))
    columns = [table.column(name.strip(), request.option("position")) for name in names if name]
    if len(columns) > 2 or len(set(columns)) < len(columns):
        raise InputError(
            f"{request.option('position', asked)} must name two columns, x and then y."
        )
    is_swapped = tuple(columns[::-1]) in _pairs(table, _DEGREES)  # "lat,lon" means only one thing
    return columns[::-1] if is_swapped else columns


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


def _from_two_columns(table: Table, east: int, north: int, crs: CRS | None) -> RowPositions:
    named = any(re.fullmatch(_DEGREES[0], word) for word in words(table.names[east]))
    in_degrees = named if crs is None else crs.is_geographic
    x, y = (table.numbers(col, "small" if in_degrees else None) for col in (east, north))
    implied = WGS84 if named and not (crs and crs.is_geographic) else None
    name = table.names[east]
    at_corner = bool(_LOWER_LEFT & set(words(name))) or fold(name) == "ekoord"
    return RowPositions(x, y, implied, (east, north), at_corner=at_corner)


def _from_one_column(table: Table, col: int) -> RowPositions:
    if col in shape_columns(table):
        return _of_shapes(with_shapes(table, col), (col,))
    found = pc.extract_regex(table.cells(col), _CODE)
    if found.null_count == len(found):
        raise Question(
            f"{table.path}: column {table.names[col]} holds neither shapes nor grid codes such as "
            "CRS3035RES1000mN2689000E4337000.",
            "position",
            advice="Give {} two columns, x and y.",
        )
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    size, x, y = (np.asarray(parts[name].cast(pa.float64())) for name in ("size", "x", "y"))
    size = size * np.where(matches(pc.fill_null(parts["unit"], ""), "(?i)k"), 1000, 1)
    systems = pc.unique(parts["crs"].drop_null()).to_pylist()
    if len(systems) > 1 or (size == 0).any():
        raise CellError(
            f"{table.path}: the codes in column {table.names[col]} are of several grids, or of "
            "cells with no size."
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
