"""The inhabited squares of a regular grid."""

from dataclasses import dataclass

import numpy as np

from fcbm.arrays import Floats, Ints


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
        if self.crs is None:
            return None
        from pyproj import Transformer

        to_degrees = Transformer.from_crs(self.crs, "EPSG:4326", always_xy=True)
        lon, lat = to_degrees.transform(self.x, self.y)
        return np.asarray(lon), np.asarray(lat)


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
