"""From a source's places to whole people in tiles."""

import math
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from fcbm.base import progress
from fcbm.base.arrays import Floats
from fcbm.base.limits import MAX_PEOPLE, require_memory, require_people, require_tiles
from fcbm.errors import FCBMError, InputError, option, warn
from fcbm.io.population.places import InhabitedPlaces, PlaceSource
from fcbm.io.population.projection import TileGrid, choose_grid
from fcbm.io.population.result_checks import warn_of_missing_ages
from fcbm.spatial.ages import AgeTable, italy_ages
from fcbm.spatial.population import Population
from fcbm.spatial.synthesis import LocalAges, draw_people, whole_people
from fcbm.spatial.tally import GridTally, tiles_of_keys

_SAMPLE = 500  # places from each batch
_DRY_RUN_BATCHES = 16
_FEWEST_POINTS, _SPACING_SAMPLE = 8, 100


class _FirstPass(NamedTuple):
    """What a first pass learns, before any tile is made."""

    total: float
    by_age: Floats
    n_places: int
    samples: list[tuple[InhabitedPlaces, float]]  # with how many places each one stands for


def populate(
    source: PlaceSource,
    side: float,
    ages: AgeTable | None,
    age_breaks: tuple[int, ...],
    rng: np.random.Generator,
) -> Population:
    first_pass = _first_pass(source)
    grid, area, largest_box = _measure(source, first_pass, side)
    if source.points is not None:
        warn_of_fine_tiles(source.name, source.points, grid)
    _check_size(source, first_pass.total, side, area, largest_box)

    tally = GridTally()
    with progress.step("Sharing among tiles", first_pass.n_places) as advance:
        for places in source.batches():
            for shares in places.shares(grid):
                tally.add(shares, places.people)
            advance(len(places))
    keys, people = tally.totals()
    _check_total("Sharing among tiles", first_pass.total, people.sum(), 1e-9 * first_pass.total)

    # Rounding in Morton order keeps the total of every neighbourhood too.
    order = tiles_of_keys(keys, side, grid.origin, None)[1]
    sizes = whole_people(people.sum(axis=1)[order], rng)
    _check_total("Rounding", first_pass.total, sizes.sum(), 1)
    inhabited, sizes = order[sizes > 0], sizes[sizes > 0]
    tiles, order = tiles_of_keys(keys[inhabited], side, grid.origin, grid.wkt)

    by_age, age_note = _ages(source, ages, people[inhabited[order]])
    tile, age = draw_people(sizes[order], by_age, rng)
    notes, is_default = (*source.notes, grid.note, age_note), ages is None and not source.breaks
    return Population(tiles, tile, age, age_breaks, notes=notes, has_default_ages=is_default)


def dry_run(source: PlaceSource, side: float) -> None:
    """Go through the checks of `populate`, on no more than the start of a large source."""
    start = replace(source, batches=lambda: islice(source.batches(), _DRY_RUN_BATCHES))
    _measure(start, _first_pass(start), side)


def _first_pass(source: PlaceSource) -> _FirstPass:
    total, n_places, samples = 0.0, 0, []
    by_age = np.zeros(len(source.breaks or "1"))
    with progress.step("Reading the population") as advance:
        for places in source.batches():
            by_age += places.people.sum(axis=0)
            total = float(by_age.sum())
            n_places += len(places)
            extremes = [f(axis) for axis in (places.x, places.y) for f in (np.argmin, np.argmax)]
            # Polygons differ too much in size for a sample to tell their area.
            stride = 1 if places.shapes is not None else len(places) // _SAMPLE + 1
            chosen = np.union1d(np.arange(0, len(places), stride), extremes)
            samples.append((places.take(chosen), len(places) / len(chosen)))
            advance(len(places))
            if total > MAX_PEOPLE:
                break  # the rest of a world map would take minutes, and change nothing
    if total < 1:
        raise InputError(
            f"{source.name} has {total:.3g} people in all. It must hold numbers of people, not "
            f"shares: check {option('column')} and {option('nodata')}."
        )
    return _FirstPass(total, by_age, n_places, samples)


def _measure(
    source: PlaceSource, first_pass: _FirstPass, side: float
) -> tuple[TileGrid, float, float]:
    """The grid, and the areas in tiles of all places and of the box around the largest."""
    x, y = np.concatenate([(places.x, places.y) for places, _ in first_pass.samples], axis=1)
    grid = choose_grid(source.crs, x, y, side, source.corner)
    area = largest_box = 0.0
    for places, weight in first_pass.samples:
        areas, boxes = places.extents(grid)
        area += weight * float(areas.sum())
        largest_box = max(largest_box, float(boxes.max()))
    source.review(first_pass.total / first_pass.n_places, area * side**2 / first_pass.n_places)
    if source.breaks:
        remedy = "If there are such people, check that the source is whole."
        warn_of_missing_ages(source.name, source.breaks, first_pass.by_age, remedy)
    return grid, area, largest_box


def _check_size(
    source: PlaceSource, total: float, side: float, area: float, largest_box: float
) -> None:
    require_people(
        total,
        f"Cut a part out of {source.name} with {option('boundary')}. If it should have fewer, "
        f"check that it holds counts, not densities or codes that need {option('nodata')}.",
    )
    require_tiles(max(area, largest_box / 4), side)
    bands = len(source.breaks or "1")
    require_memory(area * (100 + 24 * bands), f"{area:,.0f} tiles", "Use larger tiles.")


def _check_total(step: str, before: float, after: float, allowed: float) -> None:
    if not math.isclose(before, after, rel_tol=0, abs_tol=allowed):
        raise FCBMError(
            f"{step} turned {before:,.3f} people into {after:,.3f}. This is a fault in fcbm; "
            "please report it with the file."
        )


def _ages(
    source: PlaceSource, given: AgeTable | None, people: Floats
) -> tuple[AgeTable | LocalAges, str]:
    if (given is None or given.fallback) and source.breaks:
        return LocalAges(source.breaks, people), source.age_note
    ages = given or italy_ages()
    return ages, f"Ages: {ages.account}{', in place of the ages by tile' if source.breaks else ''}."


def warn_of_fine_tiles(name: str, points: InhabitedPlaces, grid: TileGrid) -> None:
    if len(points) < _FEWEST_POINTS:
        return
    if points.cell is None:
        spacing = _nearest_neighbour(points, grid) * grid.side
        effect = "People will stand in clumps, with empty tiles between"
    else:
        areas, _ = points.take(slice(None, None, len(points) // _SPACING_SAMPLE + 1)).extents(grid)
        spacing = math.sqrt(np.median(areas)) * grid.side
        effect = "Each point's people are spread evenly over its cell, which adds no detail"
    if grid.side * 1.05 < spacing < math.inf:
        digit = 10 ** math.floor(math.log10(spacing))
        enough = math.ceil(spacing / digit - 0.02) * digit
        warn(
            f"Tiles of {grid.side:g} m are finer than the points of {name}, which are about "
            f"{spacing:,.0f} m apart. {effect}. Use {option('tile', enough)} or more."
        )


def _nearest_neighbour(points: InhabitedPlaces, grid: TileGrid) -> float:
    """The median distance, in tiles, from a point to the next one elsewhere."""
    place = (points.x + 1j * points.y)[np.argsort(points.x)]
    distances = []
    for index in range(0, len(place), len(place) // _SPACING_SAMPLE + 1):
        # Of n points, the nearest is within a few √n in that order.
        reach = 10 * math.isqrt(len(place))
        near = place[max(index - reach, 0) : index + reach]
        near = near[near != place[index]]
        near = np.append(place[index], near[np.argsort(np.abs(near - place[index]))[:8]])
        x, y = grid.in_tiles(near.real, near.imag)
        distances.append(np.hypot(x[1:] - x[0], y[1:] - y[0]).min(initial=np.inf))
    return float(np.median(distances))
