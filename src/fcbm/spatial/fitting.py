"""The data-driven model of a population."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fcbm.base import array_checks
from fcbm.base.arrays import Array, Floats, Ints, Seed
from fcbm.base.jit import lean_kernel
from fcbm.base.limits import require_blocks, return_freed_memory
from fcbm.base.threads import in_background
from fcbm.core.blocks.attributes import Attributes
from fcbm.core.blocks.fitness import DEFAULT_FITNESS, Fitness, draw_fitness
from fcbm.core.blocks.targets import MessageTerms, targets_from_weights
from fcbm.core.fitting import density_option, solver_settings
from fcbm.core.internals import Internals
from fcbm.core.model import Model
from fcbm.core.solver.solve import ANY_MISS, solve
from fcbm.errors import InputError, option
from fcbm.options.city import DEFAULT_BETA, DEFAULT_MEAN_DEGREE, TieOptions
from fcbm.options.fields import call_with
from fcbm.spatial.ages import band_labels
from fcbm.spatial.contacts import ContactMatrix, contact_totals
from fcbm.spatial.mixing import Mixing, TileAgeBlocks
from fcbm.spatial.population import Population
from fcbm.spatial.tiles import Tiles

_YEARS = 256
_PIECE = 2**23
_MOST_KEPT = 2**24  # people; with more, what the solver does not need is made again after it
_CITY, _CITY_SLACK = 10_000, 0.001  # people from whom on a place is a city, and a city's slack


def default_slack(people: int, options: TieOptions) -> float:
    """Tiny blocks always miss their targets, and the smaller a town, the more people are in them.

    The steep power lets in hamlets that lie far apart. A town whose ties the user shapes may miss
    only those of ten people, since the refusal can then name an option to change.
    """
    is_usual = (
        options.total_degree(people) <= DEFAULT_MEAN_DEGREE * people
        and options.weighting != "blocks"
        and options.fitness is None
    )
    return float(min(_CITY_SLACK * max(_CITY / people, 1) ** (4 if is_usual else 1), ANY_MISS))


def fit_spatial(
    population: Population,
    contacts: ContactMatrix | ArrayLike | None = None,
    *,
    mean_degree: float | None = None,
    density: float | None = None,
    beta: float | None = None,
    median_tie: float | None = None,
    fitness: Fitness | None = None,
    weighting: str = TieOptions.weighting,
    rng: Seed = None,
    method: str = TieOptions.method,
    tol: float = TieOptions.tol,
    slack: float | None = None,
    threads: int | None = None,
) -> Model:
    """The FCBM whose blocks are tiles × age groups, mixed by distance^-β and by age.

    Args:
        population: from `read_population`, `read_people` or `disk_city`.
        contacts: from `read_contacts`, or an array in the population's age groups whose row g holds
            the mean contacts of one person of group g. Italy's by default.
        mean_degree, density: give at most one. The default is a mean degree of 25.
        beta, median_tie: give at most one. Ties fall with distance to the power `beta`, which is 1
            by default. `median_tie` solves for the β under which half of them are shorter, in
            metres.
        fitness: "constant", "exponential", "lognormal:SIGMA", "pareto:ALPHA", a frozen
            `scipy.stats` distribution, or a number for each person. By default the population's
            own, or else "lognormal:0.5".
        weighting: "pairs" makes d^-β s a rate per pair of people; "blocks" is the paper's formula
            as printed; "balanced" also gives each block the mean degree of its age group.
        rng: draws the fitness.
        slack: the largest miss to accept if the targets are impossible. By default 0.001 for 10,000
            people or more, and more for fewer, so that a small town gets its nearest model.

    The other options are those of `fit`.

    >>> model = fcbm.fit_spatial(fcbm.disk_city(1000, rng=1), mean_degree=10, rng=1)
    >>> round(float(model.expected_degrees().mean()), 6)
    10.0
    """
    options = call_with(TieOptions, locals())
    require_population(population, "fit_spatial")
    return SpatialFit(population, contacts, options, rng, threads).model()


class SpatialFit:
    """A fit that is ready to run. It keeps no hold on the population, whose room it may need.

    `spell` writes a mean degree into a remedy, where it was given under another name.
    """

    def __init__(
        self,
        population: Population,
        contacts: ContactMatrix | ArrayLike | None,
        options: TieOptions,
        rng: Seed,
        threads: int | None,
        spell: Callable[[str, float | None], str] = option,
    ) -> None:
        total, slack = options.total_degree(len(population)), options.slack
        if slack is None:
            slack = default_slack(len(population), options)
        self._options = options
        self._settings = solver_settings(options.method, options.tol, slack, threads)
        threads = self._settings.threads
        beta = DEFAULT_BETA if options.beta is None else float(options.beta)
        median_tie = None if options.median_tie is None else float(options.median_tie)
        fitness = options.fitness
        if fitness is None:
            fitness = DEFAULT_FITNESS if population.fitness is None else population.fitness
        generator = array_checks.generator(rng)
        self._redraw = partial(draw_fitness, fitness, len(population), deepcopy(generator))

        drawn = in_background(partial(draw_fitness, fitness, len(population), generator), threads)
        index, blocks, by_year = _blocks_of(population)
        totals = contact_totals(contacts, by_year, population.age_breaks)
        mixing = Mixing(population.tiles, blocks, totals, options.weighting, threads)
        gravity, rows = mixing.totals(
            beta if median_tie is None else mixing.beta_for(median_tie), total
        )
        del mixing
        self._tiles, self._blocks, weight = population.tiles, blocks, drawn()
        wording = _wording(population, blocks, options, spell)
        self._targets = targets_from_weights(index, weight, gravity, rows, wording, threads)
        self._kept = (index, weight) if len(population) <= _MOST_KEPT else None
        self._age = population.age.copy()
        self._about = _about_the_map(population) | {
            "contacts": totals.tolist(),
            "weighting": options.weighting,
            "median_tie": median_tie,
            "fitness": fitness if isinstance(fitness, str) else None,
        }

    def model(self) -> Model:
        """It can be asked for once."""
        if not self._kept:
            return_freed_memory()
        found = solve(self._targets, self._settings)
        del self._targets  # what follows takes its room
        if not self._kept:
            return_freed_memory()
            drawn = in_background(self._redraw, self._settings.threads)
        parameters, report, degrees = found.parameters, found.report, found.degrees()
        del found
        index, weight = self._kept or (parameters.nodes.blocks(), drawn())
        by_node = {"age": self._age, "fitness": weight}
        attributes = Attributes(index, by_node, _places(self._tiles, self._blocks), self._about)
        model = Model(Internals(parameters, attributes, degrees), report)
        return model.with_ties(self._options.transitivity, self._options.tie_days)


def people_on_the_map(population: Population) -> Attributes:
    """As a model has them, for a city in which none is fitted."""
    index, blocks, _ = _blocks_of(population)
    by_node = {"age": population.age.copy(), "fitness": np.ones(len(population))}
    return Attributes(index, by_node, _places(population.tiles, blocks), _about_the_map(population))


def _about_the_map(population: Population) -> dict[str, object]:
    tiles = population.tiles
    return {"tile": tiles.side, "crs": tiles.crs, "age_breaks": list(population.age_breaks)}


def require_population(population: object, caller: str) -> None:
    if not isinstance(population, Population):
        raise InputError(
            f"{caller} needs a Population, not {type(population).__name__}. Make one with "
            "read_population, read_people or disk_city."
        )
    if not len(population):
        raise InputError("This Population has no people. Give one with at least one.")


def _blocks_of(population: Population) -> tuple[Ints, TileAgeBlocks, Floats]:
    """Each person's block, the blocks, and the number of people in each year of age."""
    n_groups, n_people = len(population.age_breaks), len(population)
    group_of_year = np.searchsorted(population.age_breaks, np.arange(_YEARS), side="right") - 1
    require_blocks(len(population.tiles), n_groups)
    sizes, by_year = (
        np.zeros(len(population.tiles) * n_groups, np.int64),
        np.zeros(_YEARS, np.int64),
    )
    index = np.empty(n_people, np.int32)
    tile = np.require(population.tile, np.int32, ["C", "W"])
    age = np.require(population.age, np.float32, ["C", "W"])
    if not (len(age) == n_people > 0 and 0 <= tile.min() <= tile.max() < len(population.tiles)):
        raise InputError("This Population's tiles and ages do not match. Use read_people.")
    if not 0 <= age.min() <= age.max() < _YEARS:
        raise InputError(f"This Population has an age outside 0 to {_YEARS - 1}. Correct it.")
    pieces = [slice(low, low + _PIECE) for low in range(0, n_people, _PIECE)]
    for part in pieces:
        _count(tile[part], age[part], group_of_year, n_groups, index[part], sizes, by_year)
    inhabited = np.flatnonzero(sizes)
    renumbered = (np.cumsum(sizes > 0) - 1).astype(np.int32)
    for part in pieces:
        _renumber(index[part], renumbered)
    tiles, groups = (values.astype(np.int32) for values in np.divmod(inhabited, n_groups))
    return index, TileAgeBlocks(tiles, groups, sizes[inhabited] * 1.0), by_year * 1.0


@lean_kernel
def _count(
    tile: Ints, age: Floats, group_of_year: Ints, n_groups: int,
    index: Ints, sizes: Ints, by_year: Ints,
) -> None:  # fmt: skip
    for person in range(len(tile)):
        year = min(int(age[person]), _YEARS - 1)
        index[person] = tile[person] * n_groups + group_of_year[year]
        sizes[index[person]] += 1
        by_year[year] += 1


@lean_kernel
def _renumber(index: Ints, renumbered: Ints) -> None:
    for person in range(len(index)):
        index[person] = renumbered[index[person]]


def _places(tiles: Tiles, blocks: TileAgeBlocks) -> dict[str, Array]:
    by_tile = {"x": tiles.x, "y": tiles.y}
    if degrees := tiles.lon_lat():
        by_tile["lon"], by_tile["lat"] = degrees
    places = {name: values[blocks.tile] for name, values in by_tile.items()}
    return {"tile": blocks.tile, **places, "age_group": blocks.group}


def _wording(
    population: Population,
    blocks: TileAgeBlocks,
    options: TieOptions,
    spell: Callable[[str, float | None], str],
) -> MessageTerms:
    labels, tiles = band_labels(population.age_breaks), population.tiles

    def block(index: int) -> str:
        tile = blocks.tile[index]
        return (
            f"the block of ages {labels[blocks.group[index]]} in tile {tile} "
            f"(x {tiles.x[tile]:.0f}, y {tiles.y[tile]:.0f})"
        )

    by_pairs = f"Use {option('weighting', 'pairs')}, which follows the blocks' sizes"
    dial = density_option(options.density, options.total_degree(len(population)), len(population))
    fewer, as_printed = f"Lower {spell(dial[0], None).rstrip('=')}", options.weighting == "blocks"
    if options.median_tie is not None:
        fewer = f"Choose a longer {option('median_tie').rstrip('=')}, or {fewer.lower()}"
    return MessageTerms(
        block=block,
        node="person {}".format,
        nodes="people",
        weight="fitness",
        too_many_edges=by_pairs if as_printed else fewer,
        no_pairs=by_pairs,
        uneven_degrees=by_pairs if as_printed else "Use a less uneven fitness",
        dial=dial,
        spell=spell,
    )
