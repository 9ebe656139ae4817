"""What an epidemic needs to know of people: their names and ages, and where they live."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints, aligned
from fcbm.epidemics.named_seeds import named_seeds
from fcbm.errors import InputError, option
from fcbm.options.plan import Seeds
from fcbm.options.values import YEARS

_EARTH_DEGREE = 111_195  # metres
_ON_THE_MAP = 3000  # metres from an inhabited tile's centre, or one and a half tiles
_ROOM_FOR_SEEDS = 2  # times as many susceptible people as seeds, around a start
_MOST_POOLS = 8


class TileMap(NamedTuple):
    """By tile, and NaN for one that has nobody."""

    x: Floats  # metres
    y: Floats
    side: float
    lon_lat: tuple[Floats, Floats] | None


class People:
    """A country's columns are large, so each is read only when it is first needed."""

    def __init__(self, n_nodes: int, attributes: Mapping[str, Array]) -> None:
        self.n_nodes, self.attributes = n_nodes, attributes
        self._pools: dict[object, Ints] = {}

    def __getstate__(self) -> dict[str, object]:
        """A cluster's workers get what has been read from the attributes, and not those."""
        read = {name: getattr(self, name) for name in ("year", "tile", "map")}
        return {"n_nodes": self.n_nodes, "attributes": {}, "_pools": self._pools, **read}

    def _numbers(self, name: str) -> Array | None:
        values = np.asarray(self.attributes[name]) if name in self.attributes else None
        return values if values is not None and values.dtype.kind in "iuf" else None

    @cached_property
    def labels(self) -> Array | None:
        """What an observed graph calls its nodes."""
        return np.asarray(self.attributes["label"]) if "label" in self.attributes else None

    @cached_property
    def year(self) -> Ints | None:
        """Of age, as uint8; None unless everybody has one."""
        age = self._numbers("age")
        usable = age is not None and 0 <= age.min() <= age.max() < YEARS
        return age.astype(np.uint8) if age is not None and usable else None

    @cached_property
    def year_or_zero(self) -> Ints:
        years = aligned(self.n_nodes, np.uint8)
        years[:] = 0 if self.year is None else self.year
        return years

    @cached_property
    def younger_than(self) -> list[int]:
        """For each age up to `YEARS`, how many are."""
        return [0, *np.bincount(self.year_or_zero, minlength=YEARS).cumsum().tolist()]

    @cached_property
    def age_rank(self) -> Ints:
        """Each person's place, from the youngest."""
        rank = aligned(self.n_nodes, np.int32)
        rank[np.argsort(self.year_or_zero, kind="stable")] = np.arange(len(rank), dtype=np.int32)
        return rank

    @cached_property
    def tile(self) -> Ints | None:
        """None unless the nodes are on a map of tiles."""
        tile = self._numbers("tile") if "x" in self.attributes and "y" in self.attributes else None
        if tile is None or tile.dtype.kind == "f" or not 0 <= tile.min() <= tile.max() < 2**24:
            return None
        return np.require(tile, np.int32, ["C", "W"])

    @cached_property
    def map(self) -> TileMap | None:
        if (tile := self.tile) is None:
            return None

        def by_tile(name: str) -> Floats:
            values = np.full(tile.max() + 1, np.nan)
            values[tile] = self.attributes[name]
            return values

        x, y = by_tile("x"), by_tile("y")
        steps = np.concatenate([np.diff(np.unique(axis.round(3))) for axis in (x, y)])
        side = float(np.nanmin(steps, initial=np.inf)) if (steps > 0).any() else 500.0
        is_on_earth = "lon" in self.attributes and "lat" in self.attributes
        return TileMap(x, y, side, (by_tile("lon"), by_tile("lat")) if is_on_earth else None)

    def seeds(self, seeds: Seeds, immune: tuple[float, ...]) -> tuple[Ints, int]:
        """Whom they are drawn from, or nobody for everybody; and how many they are."""
        if seeds.nodes is not None:
            if (key := repr(seeds.nodes)) not in self._pools:
                self._pools[key] = named_seeds(seeds.nodes, self.labels, self.n_nodes).astype(
                    np.int32
                )
            return self._pools[key], len(self._pools[key])
        able = 1 - np.array(immune)
        by_year = np.diff(self.younger_than) if any(immune) else [self.n_nodes]
        if seeds.count > (room := math.floor(able[: len(by_year)] @ by_year + 1e-6)):
            who = "people who are not immune" if any(immune) else "people"
            advice = f"Give at most {room:,}" if room else "Make fewer immune"
            raise InputError(f"{seeds.count:,} seeds are more than the {room:,} {who}. {advice}.")
        if seeds.near is None:
            return np.empty(0, np.int32), seeds.count
        enough = seeds.count * (_ROOM_FOR_SEEDS if any(immune) else 1)
        if (pool := self._pools.get(asked := (seeds.near, immune, enough))) is None:
            pool = self._around(seeds.near, able[self.year_or_zero], enough)
            if len(self._pools) < _MOST_POOLS:
                self._pools[asked] = pool
        return pool, seeds.count

    def _around(self, start: tuple[float, float], weight: Floats, enough: float) -> Ints:
        """The people of the nearest tiles, until their `weight` adds up to `enough`."""
        if self.tile is None or self.map is None:
            raise InputError("This network has no map, so give the seeds no place to start near.")
        (east, north), (x, y) = start, self.map.lon_lat or self.map[:2]
        scale, unit = (1.0, 1.0), "x and y in metres, as this map is nowhere on Earth"
        if self.map.lon_lat:
            unit = "the longitude, then the latitude"
            scale = (_EARTH_DEGREE * np.cos(np.radians(np.nanmean(y))), _EARTH_DEGREE)
        metres = np.hypot((x - east) * scale[0], (y - north) * scale[1])
        order = np.argsort(metres)
        people = np.bincount(self.tile, weight)
        if not metres[order[0]] <= max(_ON_THE_MAP, 1.5 * self.map.side):
            centre = [round(float(axis[people.argmax()]), 4) for axis in (x, y)]
            raise InputError(
                f"The seeds' place, {east:g},{north:g}, is outside the map: nobody lives within "
                f"{metres[order[0]] / 1000:,.0f} km. Give {unit}. The fullest tile is at "
                f"{option('start', centre)}, or near = {centre} in a study."
            )
        is_near = np.zeros(len(order), bool)
        is_near[order[: np.searchsorted(np.cumsum(people[order]), enough) + 1]] = True
        return np.flatnonzero(is_near[self.tile]).astype(np.int32)
