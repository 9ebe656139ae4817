"""`fit_layers`: from a population, a country and users' files to a city in layers."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fcbm.base import array_checks
from fcbm.base.arrays import Seed
from fcbm.base.threads import thread_count
from fcbm.core.blocks.fitness import Fitness
from fcbm.core.drawing import people_of
from fcbm.core.model import Model, internals
from fcbm.errors import InputError, on_command_line, option, warn
from fcbm.io.roles.request import Columns
from fcbm.io.roles.where import Where
from fcbm.io.tables.frames import Source
from fcbm.layers.built_in import country_figures, household_surveys
from fcbm.layers.figures import ROLES, CountryFigures, ListedPlaces, Roster, SizeDistribution
from fcbm.layers.homes.households import size_shares
from fcbm.layers.homes.kinds import CHILD, Generations, by_likeness, generations_from
from fcbm.layers.layered import LayeredModel
from fcbm.layers.memberships import LayerFigures, Memberships
from fcbm.layers.settings import Positions, Settings
from fcbm.layers.teachers import TEACHER_SHARE
from fcbm.options.city import DEGREES, LayerOptions, PeopleOptions, TieOptions
from fcbm.options.fields import call_with
from fcbm.spatial.ages import built_in
from fcbm.spatial.contacts import ContactMatrix, contact_totals
from fcbm.spatial.countries import contacts_if_any, warn_of_italy
from fcbm.spatial.fitting import SpatialFit, people_on_the_map, require_population
from fcbm.spatial.population import Population


def fit_layers(
    population: Population,
    contacts: ContactMatrix | ArrayLike | None = None,
    *,
    layers: str | Iterable[str] = "all",
    country: str | None = None,
    households: Source | None = None,
    schools: Source | None = None,
    workplaces: Source | None = None,
    households_columns: Columns = None,
    schools_columns: Columns = None,
    workplaces_columns: Columns = None,
    households_where: Where = None,
    schools_where: Where = None,
    workplaces_where: Where = None,
    mean_commute: float | None = None,
    layer_degrees: Mapping[str, float] | None = None,
    transitivity: float | None = None,
    tie_days: float | None = None,
    encoding: str | None = None,
    rng: Seed = None,
    threads: int | None = None,
    **community: Fitness | float | None,
) -> LayeredModel:
    """Put people in households, schools and workplaces, and fit an FCBM for their other ties.

    Args:
        population: from `read_population`, `read_people` or `disk_city`.
        contacts: the community's: those outside home, school and work. The country's by default.
        layers: "all", or some of "home", "school", "work" and "community".
        country: gives households, enrolment, employment and contacts. Italy by default. Ages come
            with the population.
        households: a file or table of `size` and `share`, or a roster of `household` and `age`.
        schools, workplaces: a file or table of places with a position and a size, or of sizes.
        households_columns, schools_columns, workplaces_columns: name any role, as in {"size":
            "NP"}.
        households_where, schools_where, workplaces_where: pick rows or a sheet, as in "year=2021".
        mean_commute: in metres, between tile centres.
        layer_degrees: the ties of each member, as in {"school": 16, "work": 11, "community": 7.2}.
        transitivity, tie_days: as in `Model.with_ties`, for the community.
        encoding: the code page of files that are not Unicode.
        rng: draws who lives, learns and works where, and the fitness.

    Any other option of `fit_spatial`, such as `median_tie`, goes to the community.

    >>> city = fcbm.fit_layers(fcbm.disk_city(2000, rng=1), rng=1)
    >>> list(city.sample(rng=2).layers)
    ['home', 'school', 'work', 'community']
    """
    keywords = locals() | community | {"layer_degree": layer_degrees, "layers": layers or ""}
    if unknown := community.keys() - {f.name for f in fields(TieOptions) + fields(LayerOptions)}:
        raise TypeError(f"fit_layers() got an unexpected keyword argument {min(unknown)!r}")
    require_population(population, "fit_layers")
    options, ties = call_with(LayerOptions, keywords), call_with(TieOptions, keywords)
    options.check_beside(ties, has_contacts=contacts is not None)
    people = PeopleOptions(country=country, encoding=encoding)
    return layered_model(population, contacts, people, ties, options, rng, threads)


def layered_model(
    population: Population,
    contacts: ContactMatrix | ArrayLike | None,
    about: PeopleOptions,
    ties: TieOptions,
    options: LayerOptions,
    rng: Seed,
    threads: int | None,
) -> LayeredModel:
    workers, (for_community, for_members) = (
        thread_count(threads),
        array_checks.generator(rng).spawn(2),
    )
    figures = _figures(population, about, options)
    warn_of_italy(
        population, about.country, contacts is not None or "community" not in options.chosen
    )
    notes = []
    if has_community := "community" in options.chosen:
        contacts, degree, source = _contacts(contacts, about.country, population)
        if ties.density is None and ties.mean_degree is None:
            room = (len(population) - 1) / 4  # a hamlet has few people to be tied to
            ties = replace(ties, mean_degree=options.degrees.get("community", min(degree, room)))
        notes.append(f"Community: contacts from {source}.")
    # Before the fit, which leaves far more in memory than the settings do.
    settings = _settings(Memberships(population, figures, for_members, workers), options, notes)
    community = None
    if has_community:
        spell = _as_layer_degree if "community" in options.degrees else option
        community = SpatialFit(population, contacts, ties, for_community, workers, spell).model()
    people = people_of(community) if community else people_on_the_map(population)
    people = replace(people, by_node={**people.by_node, **settings.columns}, labels={"role": ROLES})
    if community:
        community = Model(replace(internals(community), attributes=people), community.report)
    for miss in settings.about["misses"]:
        warn(miss)
    return LayeredModel(people, settings, community)


def _settings(drawn: Memberships, options: LayerOptions, notes: list[str]) -> Settings:
    places = {"school": drawn.schools, "work": drawn.workplaces}
    return Settings(
        options.chosen,
        drawn.columns,
        {layer: float(options.degrees.get(layer, DEGREES[layer])) for layer in places},
        drawn.classes,
        {layer: Positions(own.x, own.y, own.size) for layer, own in places.items()},
        {"notes": drawn.notes + notes, "asked": drawn.asked, "misses": drawn.misses},
        TEACHER_SHARE if "school" in options.chosen else 0,
    )


def _as_layer_degree(name: str, degree: float | None) -> str:
    if degree is None:
        return f"the community's {option('layer_degrees', flag='layer_degree')}"
    value = f"community={degree}" if on_command_line() else {"community": degree}
    return option("layer_degrees", value, flag="layer_degree")


def _figures(population: Population, about: PeopleOptions, options: LayerOptions) -> LayerFigures:
    """The country's, and those of the user's files."""
    for kind in population.memberships:
        if getattr(options, f"{kind}s", None) is not None:
            raise InputError(
                f"The people have a `{kind}` column, which leaves {option(kind + 's').rstrip('=')} "
                "nothing to decide. Leave it out, or give that role an empty column."
            )

    def reading(file: str) -> dict[str, Where]:
        own = {name: getattr(options, f"{file}_{name}") for name in ("where", "columns")}
        return own | {"encoding": about.encoding}

    def places(
        source: Source | None, kind: Literal["school", "workplace"], usual: SizeDistribution
    ) -> SizeDistribution | ListedPlaces | None:
        if source is None:
            return None
        from fcbm.io.settings.places import read_places

        return call_with(read_places, reading(f"{kind}s"), source, population.tiles, kind, usual)

    country, households = country_figures(about.country), None
    if options.households is not None:
        from fcbm.io.settings.households import read_households

        households = call_with(read_households, reading("households"), options.households)
    return LayerFigures(
        layers=options.chosen,
        country=country,
        households=households,
        schools=places(options.schools, "school", country.school_sizes[1]),
        workplaces=places(options.workplaces, "workplace", country.workplace_sizes),
        mean_commute=None if options.mean_commute is None else float(options.mean_commute),
        generations=_generations(country, about.country is not None, households, population),
    )


def _generations(
    country: CountryFigures,
    is_named: bool,
    given: SizeDistribution | Roster | None,
    population: Population,
) -> Generations | None:
    """From the country's latest survey, or from the one that is most like the sizes `given`."""
    if isinstance(given, Roster):
        return None
    sizes, shares = size_shares(given or country.households)
    surveys, children = household_surveys(), float(np.mean(population.age < CHILD))
    alike = by_likeness(surveys, float(sizes @ shares), children)
    candidates = surveys[::-1] if given is None else alike
    if given is not None and not is_named:  # then Italy's will do only for a place that is like it
        candidates = alike[: len(alike) // 10]
    return generations_from(next((s for s in candidates if s.country == country.name), None), alike)


def _contacts(
    contacts: ContactMatrix | ArrayLike | None, country: str | None, population: Population
) -> tuple[ContactMatrix | ArrayLike, float, str]:
    """The community's contacts, the mean degree that goes with them, and their source."""
    if contacts is not None:
        return contacts, DEGREES["community"], getattr(contacts, "account", "the given matrix")
    source = "Italy's built-in contacts (POLYMOD), less those that the other layers make"
    if country is not None and (matrix := contacts_if_any(country, "community")):
        by_year = np.bincount(population.age.astype(np.uint8)) * 1.0
        degree = contact_totals(matrix, by_year, (0,)).sum() / len(population)
        return matrix, float(degree), matrix.source
    matrix = ContactMatrix(*built_in("italy_community.csv"), source, rows_known=True)
    return matrix, DEGREES["community"], source
