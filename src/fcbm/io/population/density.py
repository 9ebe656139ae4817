"""People per km², as against people per cell."""

import re

import numpy as np
from pyproj import CRS, Geod, Proj

from fcbm.base.arrays import Floats
from fcbm.errors import option, warn
from fcbm.io.population.projection import LOCAL

_DENSITY_WORDS = re.compile(
    r"densit|dichte|densid|(?:\b|_)(?:pd|dens)(?:\b|_)|(?:per|/).?(?:sq|km|ha\b)"
)
_OTHER_UNITS = re.compile(r"(?<![a-z])(?:ha|hectares?|acres?|(?:sq)?mi(?:les?)?2?)(?![a-z])")
# Over a whole map's inhabited cells. The most crowded districts come near the first figure, and
# Mongolia, the emptiest country, has 2 with its deserts counted in.
_MOST_PER_KM2, _FEWEST_PER_KM2 = 150_000, 1
_HOUSE_KM2 = 400e-6  # a cell this small may lie within one tower block
_TRUE_AREA = 0.02  # a map whose areas are this near to true is taken at its word, as tiles take it


def names_density(label: str) -> bool:
    return _DENSITY_WORDS.search(label.lower()) is not None


def km2_per_unit(crs: CRS, x: Floats, y: Floats) -> Floats:
    """The ground covered by one square unit of the coordinates, at each point."""
    if crs is LOCAL or not len(x):
        return np.full(len(x), 1e-6)
    unit = crs.axis_info[0].unit_conversion_factor  # in radians or metres
    if crs.is_geographic:
        earth, lat = Geod(ellps="WGS84"), y * unit
        radius = earth.b / (1 - earth.es * np.sin(lat) ** 2)
        return np.asarray((radius * unit) ** 2 * np.cos(lat) / 1e6)
    projection = Proj(crs)
    lon, lat = projection(x.tolist(), y.tolist(), inverse=True)
    stretch = np.asarray(projection.get_factors(lon, lat).areal_scale)
    return np.asarray(unit**2 / np.where(np.abs(stretch - 1) < _TRUE_AREA, 1, stretch) / 1e6)


def warn_of_density(name: str, labels: list[str], mean: float, km2: float) -> None:
    """Of places read as counts, which cover `km2` and hold `mean` people on average."""
    said = next(filter(names_density, labels), None)
    as_counts = mean / km2
    is_crowded = as_counts > _MOST_PER_KM2 and _HOUSE_KM2 < km2 < 1
    if said and (abs(km2 - 1) > 0.01 or _in_other_units([said])):
        sign = f"it is labelled {said!r}"
    elif is_crowded or (as_counts < _FEWEST_PER_KM2 and km2 > 2):
        figure = f"{as_counts:,.0f}" if as_counts > 100 else f"{as_counts:.2g}"
        sign = f"as counts, its inhabited places average {figure} people per km²"
    else:
        return
    warn(
        f"{name} looks like a density: {sign}. Each value is read as the people on about "
        f"{km2:.3g} km². {density_advice(labels)}"
    )


def density_advice(labels: list[str]) -> str:
    if _in_other_units(labels):
        return "Give a source of counts, or of people per km²."
    return f"If the values are people per km², give {option('per_km2', True)}."


def warn_of_other_units(name: str, labels: list[str]) -> None:
    if said := _in_other_units(labels):
        warn(f"{name} is read as people per km², but {said!r} names another unit.")


def _in_other_units(labels: list[str]) -> str | None:
    return next((s for s in labels if names_density(s) and _OTHER_UNITS.search(s.lower())), None)
