"""Coordinate systems, and the choice of one in which tiles are square on the ground."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from fcbm.base.arrays import Floats
from fcbm.errors import InputError, option, warn
from fcbm.io.roles.request import Question

WGS84 = CRS.from_epsg(4326)
LOCAL = CRS.from_wkt('LOCAL_CS["plain metres",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]')

# How far lengths may be from true in a CRS that is kept. The equal-area grids of statistical
# offices get more room, because cutting their cells anew would blur more than it mends.
_TOLERANCE, _EQUAL_AREA_TOLERANCE = 0.01, 0.03
_SAMPLE = 200


def parse_crs(value: object) -> CRS | None:
    if value is None:
        return None
    if isinstance(value, str) and value.strip().lower() == "local":
        return LOCAL
    if (crs := _on_earth(value)) is None:
        raise InputError(
            f"{option('crs', value)} is not a known map coordinate system. Give a code such as "
            "EPSG:3035, a WKT or PROJ text, or 'local' for plain metres."
        )
    return crs


def crs_name(crs: CRS) -> str:
    code = crs.to_json_dict().get("id")
    return f"{code['authority']}:{code['code']}" if code else crs.name


def declared_crs(text: str | None) -> CRS | None:
    """What a file says of itself, if that is a place on Earth."""
    crs = _on_earth(text) if text else None
    return crs if crs and not crs.name.lower().startswith("undefined") else None


def _on_earth(value: object) -> CRS | None:
    try:
        crs = CRS.from_user_input(value).to_2d()
    except (CRSError, TypeError):
        return None
    return crs if crs.is_geographic or crs.is_projected else None


def like_degrees(x: Floats, y: Floats) -> bool:
    return bool(np.abs(x).max() <= 361 and np.abs(y).max() <= 91)


def on_european_grid(x: Floats, y: Floats) -> bool:
    """Whether these could be positions in Europe, in EPSG:3035."""
    return bool(9e5 < np.nanmin(x) <= np.nanmax(x) < 7.4e6 and 9e5 < np.nanmax(y) < 5.5e6)


def settle_crs(declared: CRS | None, given: CRS | None, x: Floats, y: Floats, name: str) -> CRS:
    """The CRS of the coordinates x and y of the file `name`."""
    found = f"x runs from {x.min():.8g} to {x.max():.8g} and y from {y.min():.8g} to {y.max():.8g}"
    small = like_degrees(x, y)
    crs = given or declared
    if crs is None:
        offers = ["EPSG:4326"] if small else []
        words = "If those are longitudes and latitudes, give"
        if on_european_grid(x, y):
            offers = ["EPSG:3035"]
            words = "Give the publisher's. For Europe's statistical grid it is"
        finding = f"{name} does not say which CRS it is in; {found}."
        advice = "Give {} the publisher's EPSG code, or 'local' for plain metres."
        raise Question(finding, "crs", offers, words, advice)
    if crs.is_geographic and not small:
        raise InputError(
            f"{name} should be in degrees ({crs_name(crs)}), but {found}. Check that longitude and "
            f"latitude are not swapped, or give the true CRS with {option('crs')}."
        )
    if declared and declared.is_geographic and small and crs.is_projected:
        raise InputError(
            f"{name} is in degrees, not in {crs_name(crs)}: {found}. Leave out {option('crs')}, "
            "which tells what a file is in. The tiles get a projection by themselves."
        )
    believable = declared is not None and (small or not declared.is_geographic)
    if declared and believable and given and not _agree(declared, given, x[:1], y[:1]):
        warn(
            f"{name} says it is in {crs_name(declared)}, but is read as {crs_name(given)}. "
            f"{option('crs')} tells what the file is in; leave it out if the file is right."
        )
    elif crs.is_projected and small and (x % 1).any():
        warn(
            f"{name} is read as {crs_name(crs)}, but looks like degrees: {found}. If so, give "
            f"{option('crs', 'EPSG:4326')}."
        )
    return crs


def _agree(one: CRS, other: CRS, x: Floats, y: Floats) -> bool:
    if LOCAL in (one, other):
        return True
    close = 1e-4 if one.is_geographic else 10
    return bool(np.allclose(transform(one, other, x, y), (x, y), rtol=0, atol=close))


@lru_cache(maxsize=16)
def _transformer(source: CRS, target: CRS) -> Transformer | None:
    if source == target:
        return None
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"Positions in {crs_name(source)} cannot be turned into {crs_name(target)}. Give "
            f"the true CRS with {option('crs')}."
        ) from None


def transform(source: CRS, target: CRS, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Positions that have no image come back infinite."""
    transformer = _transformer(source, target)
    if transformer is None:
        return x, y
    # pyproj takes an array of one number for a scalar.
    east, north = (a.tolist() if a.size == 1 else a for a in (x, y))
    new_x, new_y = transformer.transform(east, north)
    return np.asarray(new_x), np.asarray(new_y)


@dataclass(frozen=True)
class TileGrid:
    """The grid of tiles, and the way onto it from a source's coordinates."""

    source: CRS
    target: CRS
    side: float
    origin: tuple[float, float]
    note: str

    @property
    def wkt(self) -> str | None:
        return None if self.target is LOCAL else self.target.to_wkt()

    def in_tiles(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Positions in units of one tile."""
        east, north = transform(self.source, self.target, x, y)
        column, row = (east - self.origin[0]) / self.side, (north - self.origin[1]) / self.side
        if (lost := ~(np.abs(column) + np.abs(row) < 2**30)).any():
            raise InputError(
                f"The position ({x[lost][0]:.8g}, {y[lost][0]:.8g}) in {crs_name(self.source)} is "
                f"off the map of {self.side:g} m tiles. Check {option('crs')} and "
                f"{option('tile')}."
            )
        return column, row


def choose_grid(
    crs: CRS, x: Floats, y: Floats, side: float, corner: tuple[float, float] | None = None
) -> TileGrid:
    """Tiles for people at x and y. Where `crs` is kept, a tile starts at `corner`."""
    in_metres = crs is LOCAL or (crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1)
    kept = TileGrid(crs, crs, side, corner or (0, 0), f"Tiles: {side:g} m in {crs_name(crs)}.")
    if crs is LOCAL:
        return kept
    extremes = [x.argmin(), x.argmax(), y.argmin(), y.argmax()]
    sample = np.concatenate([np.arange(0, len(x), len(x) // _SAMPLE + 1), extremes])
    x, y = x[sample], y[sample]
    lon, lat = transform(crs, WGS84, x, y)
    _check_on_earth(crs, x, y, lon, lat)
    own_error, equal_area = _distortion(crs, x, y) if in_metres else (np.inf, False)
    if own_error <= (_EQUAL_AREA_TOLERANCE if equal_area and corner else _TOLERANCE):
        return kept
    # The mean direction has no trouble at the antimeridian.
    centre_lon = round(float(np.angle(np.exp(1j * np.radians(lon)).sum(), deg=True)), 2)
    centre_lat = round(float(lat.min() + lat.max()) / 2, 2)
    local = CRS.from_proj4(f"+proj=laea +lat_0={centre_lat} +lon_0={centre_lon} +datum=WGS84")
    local_error, _ = _distortion(local, *transform(WGS84, local, lon, lat))
    if not min(own_error, local_error) < 0.05:
        warn(
            f"The people reach from longitude {lon.min():.1f} to {lon.max():.1f} and latitude "
            f"{lat.min():.1f} to {lat.max():.1f}, too far for a flat map: some lengths are over 5% "
            f"off. Look for stray positions, or cut out a part with {option('boundary')}."
        )
    if own_error <= local_error:
        return kept
    note = (
        f"Tiles: {side:g} m in an equal-area projection centred on longitude {centre_lon:g}, "
        f"latitude {centre_lat:g}, since {crs_name(crs)} is not in true metres."
    )
    return TileGrid(crs, local, side, (0, 0), note)


def _check_on_earth(crs: CRS, x: Floats, y: Floats, lon: Floats, lat: Floats) -> None:
    remedy = f"Check {option('crs')}, and that x is the easting and y the northing."
    if (lost := ~(np.isfinite(lon) & (np.abs(lat) <= 90))).any():
        raise InputError(
            f"The position ({x[lost][0]:.8g}, {y[lost][0]:.8g}) is nowhere on Earth in "
            f"{crs_name(crs)}. {remedy}"
        )
    if area := crs.area_of_use:
        margin = 10
        width = (area.east - area.west) % 360 or 360
        near = (lon - area.west + margin) % 360 <= width + 2 * margin
        if not (near & (lat > area.south - margin) & (lat < area.north + margin)).any():
            warn(
                f"In {crs_name(crs)} the people are at longitude {lon[0]:.1f}, latitude "
                f"{lat[0]:.1f}, far from the area that it is meant for. {remedy}"
            )


def _distortion(crs: CRS, x: Floats, y: Floats) -> tuple[float, bool]:
    """The largest relative error of a length at these points, and whether areas are true."""
    start, geod, steps = transform(crs, WGS84, x, y), Geod(ellps="WGS84"), []
    for dx, dy in ((1, 0), (0, 1)):
        azimuth, _, length = geod.inv(*start, *transform(crs, WGS84, x + dx, y + dy))
        steps.append(length * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]))
    if not np.isfinite(steps).all():
        return np.inf, False
    scales = np.linalg.svd(np.transpose(steps), compute_uv=False)
    return float(np.abs(scales - 1).max()), bool(np.abs(scales.prod(axis=1) - 1).max() < 0.002)
