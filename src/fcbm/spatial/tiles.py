"""The inhabited squares of a regular grid."""

from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.checks import as_float
from fcbm.base.limits import MAX_SPAN
from fcbm.errors import InputError, option


@dataclass(frozen=True, eq=False)
class Tiles:
    """Tile t is the square whose lower left corner is `origin + side * (column[t], row[t])`.

    Columns and rows are int32 and start at 0. Tiles come in Morton order, so that neighbours in
    the list are neighbours on the map. `crs` is WKT, or None for a map that is nowhere on Earth.
    """

    side: float
    column: Ints
    row: Ints
    origin: tuple[float, float] = (0.0, 0.0)
    crs: str | None = None

    def __len__(self) -> int:
        return len(self.column)

    @property
    def x(self) -> Floats:
        """Eastings of the centres, in metres."""
        return self.origin[0] + (self.column + 0.5) * self.side

    @property
    def y(self) -> Floats:
        """Northings of the centres, in metres."""
        return self.origin[1] + (self.row + 0.5) * self.side

    def lon_lat(self) -> tuple[Floats, Floats] | None:
        return None if self.crs is None else lon_lat(self.x, self.y, self.crs)


def lon_lat(x: Floats, y: Floats, crs: str) -> tuple[Floats, Floats]:
    from pyproj import Transformer

    lon, lat = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    return np.asarray(lon), np.asarray(lat)


def check_length(name: str, value: object) -> float:
    if 1e-3 <= (metres := as_float(value)) <= 1e8:
        return metres
    raise InputError(f"{option(name, value)} must be a length in metres, from 0.001 to 1e8.")


def require_span(span: float, side: float) -> None:
    """`span` is the number of tiles from one side of the map to the other."""
    if not span < MAX_SPAN:
        raise InputError(
            f"The map is {span * side / 1000:,.0f} km across, which is {span:,.0f} tiles of "
            f"{side:g} m, and the limit is {MAX_SPAN:,}. Look for stray positions, or use larger "
            f"tiles: {option('tile')} is in metres."
        )


def occupied_tiles(
    column: Ints, row: Ints, side: float, origin: tuple[float, float], crs: str | None
) -> tuple[Tiles, Ints]:
    """These distinct squares of a grid as Tiles, and where in the arguments each tile was."""
    left, bottom = int(column.min()), int(row.min())
    require_span(max(column.max() - left, row.max() - bottom), side)
    column, row = (column - left).astype(np.int32), (row - bottom).astype(np.int32)
    order = np.argsort(morton_code(column, row))
    corner = (origin[0] + left * side, origin[1] + bottom * side)
    return Tiles(side, column[order], row[order], corner, crs), order


def morton_code(column: Ints, row: Ints) -> Ints:
    """Interleave the bits of columns and rows below 2³¹."""

    def spread(values: Ints) -> Ints:
        bits = values.astype(np.int64)
        for shift, mask in (
            (16, 0x0000FFFF0000FFFF),
            (8, 0x00FF00FF00FF00FF),
            (4, 0x0F0F0F0F0F0F0F0F),
            (2, 0x3333333333333333),
            (1, 0x5555555555555555),
        ):
            bits = (bits | bits << shift) & mask
        return bits

    return spread(column) | spread(row) << 1
