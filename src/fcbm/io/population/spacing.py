"""Tiles that are finer than the points they are made from."""

import math

import numpy as np

from fcbm.errors import option, warn
from fcbm.io.population.places import Places
from fcbm.io.population.projection import Frame

_FEWEST_POINTS, _SAMPLE = 8, 100


def warn_of_fine_tiles(name: str, points: Places, frame: Frame) -> None:
    if len(points) < _FEWEST_POINTS:
        return
    if points.cell is None:
        spacing = _nearest_neighbour(points, frame) * frame.side
        effect = "People will stand in clumps, with empty tiles between"
    else:
        areas, _ = points.take(slice(None, None, len(points) // _SAMPLE + 1)).extents(frame)
        spacing = math.sqrt(np.median(areas)) * frame.side
        effect = "Each point's people are spread evenly over its cell, which adds no detail"
    if frame.side * 1.05 < spacing < math.inf:
        digit = 10 ** math.floor(math.log10(spacing))
        enough = math.ceil(spacing / digit - 0.02) * digit
        warn(
            f"Tiles of {frame.side:g} m are finer than the points of {name}, which are about "
            f"{spacing:,.0f} m apart. {effect}. Use {option('tile', enough)} or more."
        )


def _nearest_neighbour(points: Places, frame: Frame) -> float:
    """The median distance, in tiles, from a point to the next one elsewhere."""
    place = (points.x + 1j * points.y)[np.argsort(points.x)]
    distances = []
    for index in range(0, len(place), len(place) // _SAMPLE + 1):
        # Of n points, the nearest is within a few √n in that order.
        reach = 10 * math.isqrt(len(place))
        near = place[max(index - reach, 0) : index + reach]
        near = near[near != place[index]]
        near = np.append(place[index], near[np.argsort(np.abs(near - place[index]))[:8]])
        x, y = frame.in_tiles(near.real, near.imag)
        distances.append(np.hypot(x[1:] - x[0], y[1:] - y[0]).min(initial=np.inf))
    return float(np.median(distances))
