"""What an epidemic needs to know of people: their names and ages, and where they live."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.errors import InputError, option
from fcbm.options.values import YEARS, SharesByAge

_EARTH_DEGREE = 111_195  # metres
_ON_THE_MAP = 3000  # metres from an inhabited tile's centre, or one and a half tiles


class People:
    def __init__(self, n_nodes: int, attributes: Mapping[str, Array]) -> None:
        self.n_nodes, self.attributes = n_nodes, attributes

    def _numbers(self, name: str) -> Array | None:
        values = np.asarray(self.attributes[name]) if name in self.attributes else None
        return values if values is not None and values.dtype.kind in "iuf" else None

    @cached_property
    def year(self) -> Ints | None:
        """Of age, as uint8; None unless everybody has one."""
        age = self._numbers("age")
        usable = age is not None and 0 <= age.min() <= age.max() < YEARS
        return age.astype(np.uint8) if age is not None and usable else None

    @cached_property
    def tile(self) -> Ints | None:
        """None unless the nodes are on a map of tiles."""
        tile = self._numbers("tile") if "x" in self.attributes and "y" in self.attributes else None
        usable = (
            tile is not None
            and tile.dtype.kind != "f"
            and 0 <= tile.min() <= tile.max() < self.n_nodes
        )
        return tile.astype(np.int32, copy=False) if tile is not None and usable else None

    @cached_property
    def labels(self) -> Array | None:
        """What an observed graph calls its nodes."""
        return np.asarray(self.attributes["label"]) if "label" in self.attributes else None

    def by_tile(self, name: str) -> Floats:
        """An attribute that follows from the tile. It is NaN for a tile that has nobody."""
        assert self.tile is not None
        values = np.full(self.tile.max() + 1, np.nan)
        values[self.tile] = self.attributes[name]
        return values

    @cached_property
    def centres(self) -> tuple[Floats, Floats, float]:
        """Each tile's x and y, and the tiles' side, in metres."""
        x, y = self.by_tile("x"), self.by_tile("y")
        steps = np.concatenate([np.diff(np.unique(axis.round(3))) for axis in (x, y)])
        return x, y, float(np.nanmin(steps, initial=np.inf)) if (steps > 0).any() else 500.0

    def chances(self, shares: SharesByAge) -> Floats:
        """Each person's, as float32."""
        by_year = np.array(shares.by_year, np.float32)
        if not shares.needs_ages:
            return np.broadcast_to(by_year[0], self.n_nodes)
        if self.year is None:
            raise InputError(
                f"This network's nodes have no ages, so those of {', '.join(shares.given)} cannot "
                "be immune. Name the ages as all, for a share of everybody."
            )
        return by_year[self.year]

    def around(self, start: tuple[float, float], weight: Floats, enough: float) -> Ints:
        """The people of the nearest tiles, until their `weight` adds up to `enough`."""
        if self.tile is None:
            raise InputError(
                f"This network has no map, so leave {option('start').rstrip('=')} out."
            )
        east, north = start
        x, y, side = self.centres
        scale, unit = (1.0, 1.0), "x and y in metres, as this map is nowhere on Earth"
        if "lon" in self.attributes:
            x, y, unit = (
                self.by_tile("lon"),
                self.by_tile("lat"),
                "the longitude, then the latitude",
            )
            scale = (_EARTH_DEGREE * np.cos(np.radians(np.nanmean(y))), _EARTH_DEGREE)
        metres = np.hypot((x - east) * scale[0], (y - north) * scale[1])
        order = np.argsort(metres)
        people = np.bincount(self.tile, weight)
        if not metres[order[0]] <= max(_ON_THE_MAP, 1.5 * side):
            centre = [round(float(axis[people.argmax()]), 4) for axis in (x, y)]
            raise InputError(
                f"{option('start', [east, north])} is outside the map: nobody lives within "
                f"{metres[order[0]] / 1000:,.0f} km. Give {unit}. The fullest tile is at "
                f"{option('start', centre)}."
            )
        is_near = np.zeros(len(order), bool)
        is_near[order[: np.searchsorted(np.cumsum(people[order]), enough) + 1]] = True
        return np.flatnonzero(is_near[self.tile])
