"""`fit_layers`: from a population, a country and users' files to a city in layers."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fcbm.base import checks
from fcbm.base.arrays import Seed
from fcbm.base.threads import thread_count
from fcbm.core.model import Model, internals
from fcbm.core.sampler.ties import checked_tie_days
from fcbm.errors import InputError, option
from fcbm.io.settings.built_in import country_figures
from fcbm.layers.layered import LayeredModel
from fcbm.layers.memberships import COLUMNS, ROLES, Memberships, Wishes
from fcbm.layers.settings import Positions, Settings, checked_layers
from fcbm.spatial.ages import built_in
from fcbm.spatial.contacts import ContactMatrix, contact_totals
from fcbm.spatial.fitting import SpatialOptions, require_population, spatial_model
from fcbm.spatial.population import Population

# POLYMOD Italy: a day's contacts, among those who had any at school or at work; and all others.
DEGREES = {"school": 16.0, "work": 11.0, "community": 7.2}
_MOST_TIES = 10_000
_LAYER_OF_OPTION = {
    "households": "home",
    "schools": "school",
    "workplaces": "work",
    "mean_commute": "work",
}


def fit_layers(
    population: Population,
    contacts: Any = None,
    *,
    layers: str | Iterable[str] = "all",
    country: str | None = None,
    households: Any = None,
    schools: Any = None,
    workplaces: Any = None,
    mean_commute: float | None = None,
    layer_degrees: Mapping[str, float] | None = None,
    transitivity: float | None = None,
    tie_days: float | None = None,
    encoding: str | None = None,
    rng: Seed = None,
    threads: int | None = None,
    **community: Any,
) -> LayeredModel:
    """Put people in households, schools and workplaces, and fit an FCBM for their other ties.

    Parameters
    ----------
    population : from `read_population`, `read_people` or `disk_city`.
    contacts : the community's: those outside home, school and work. The country's by default.
    layers : "all", or some of "home", "school", "work" and "community".
    country : gives household sizes, enrolment, employment and contacts. Italy by default.
    households : a file or table of `size` and `share`, or a roster of `household` and `age`.
    schools, workplaces : a file or table of places with a position and a size, or of sizes.
    mean_commute : in metres, between tile centres.
    layer_degrees : the ties of each member, as in {"school": 16, "work": 11, "community": 7.2}.
    transitivity, tie_days : as in `Model.with_ties`, for the community.
    encoding : the code page of files that are not Unicode.
    rng : draws who lives, learns and works where, and the fitness.

    Any other option of `fit_spatial`, such as `median_tie`, goes to the community.

    >>> city = fcbm.fit_layers(fcbm.disk_city(2000, rng=1), rng=1)
    >>> list(city.sample(rng=2).layers)
    ['home', 'school', 'work', 'community']
    """
    require_population(population, "fit_layers")
    chosen, workers, generator = (
        checked_layers(layers),
        thread_count(threads),
        checks.generator(rng),
    )
    own = {"households": households, "schools": schools, "workplaces": workplaces}
    shaping = community | {"contacts": contacts, "transitivity": transitivity, "tie_days": tie_days}
    require_layers(chosen, own | {"mean_commute": mean_commute}, shaping)
    degrees = checked_degrees(layer_degrees, chosen, community)
    if tie_days is not None:
        checked_tie_days(tie_days)
    if mean_commute is not None:
        mean_commute = checks.number("mean_commute", mean_commute, 0)
    wishes = Wishes(
        chosen, country_figures(country), *_read(own, population, encoding), mean_commute
    )
    for_community, for_members = generator.spawn(2)

    notes = []
    if "community" not in chosen:
        community = {"mean_degree": 0, "fitness": "constant", "method": "sparse"}
    else:
        contacts, usual_degree, source = _contacts(contacts, country, population)
        if community.get("density") is None and community.get("mean_degree") is None:
            room = (len(population) - 1) / 4  # a hamlet has few people to be tied to
            community["mean_degree"] = degrees.get("community", min(usual_degree, room))
        notes = [f"Community: contacts from {source}."]
    spell = _as_layer_degree if "community" in degrees else option
    options = SpatialOptions(**community)
    model = spatial_model(population, contacts, options, for_community, workers, spell)
    model = model.with_ties(transitivity, tie_days)

    drawn = Memberships(population, wishes, for_members, workers)
    places = {"school": drawn.schools, "work": drawn.workplaces}
    settings = Settings(
        chosen,
        {name: drawn.columns[name] for name in COLUMNS},
        {layer: degrees.get(layer, DEGREES[layer]) for layer in places},
        drawn.classes,
        {layer: Positions(own.x, own.y, own.size) for layer, own in places.items()},
        {"notes": drawn.notes + notes, "asked": drawn.asked},
    )
    inside = internals(model)
    columns = {**inside.attributes.by_node, **drawn.columns}
    attributes = replace(inside.attributes, by_node=columns, labels={"role": ROLES})
    return LayeredModel(Model(replace(inside, attributes=attributes), model.report), settings)


def _as_layer_degree(name: str, degree: float | None) -> str:
    if degree is None:
        return f"the community's {option('layer_degrees', flag='layer_degree')}"
    on_command_line = option(name).startswith("--")
    value = f"community={degree}" if on_command_line else {"community": degree}
    return option("layer_degrees", value, flag="layer_degree")


def require_layers(
    chosen: tuple[str, ...], of_settings: Mapping[str, Any], of_community: Mapping[str, Any]
) -> None:
    """An option that would have no effect is refused."""
    for name, value in {**of_settings, **of_community}.items():
        layer = _LAYER_OF_OPTION.get(name, "community")
        if value is not None and layer not in chosen:
            raise InputError(
                f"{option(name).rstrip('=')} is for the {layer} layer. Add it, as in "
                f"{option('layers', ','.join((*chosen, layer)))}, or leave the option out."
            )


def checked_degrees(
    given: Mapping[str, float] | None, chosen: tuple[str, ...], community: Mapping[str, Any]
) -> dict[str, float]:
    def spelt(value: object = None) -> str:
        return option("layer_degrees", value, flag="layer_degree").rstrip("=")

    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{spelt(given)} must give a degree for each layer, as in {DEGREES}.")
    possible = [layer for layer in chosen if layer in DEGREES]
    for layer, degree in given.items():
        if layer not in possible:
            why = "Everyone in a household is tied. " if layer == "home" else ""
            advice = f"Choose from {', '.join(possible)}" if possible else "Leave it out"
            raise InputError(f"{spelt()} cannot set the degree of {layer!r}. {why}{advice}.")
        if not 0 <= checks.as_float(degree) <= _MOST_TIES:
            raise InputError(f"{spelt()} gives {layer} {degree!r} ties. Give 0 to {_MOST_TIES:,}.")
        if 0 < float(degree) < checks.LEAST_DEGREE:
            raise InputError(f"{spelt()} gives {layer} too few ties to compute with. Give it 0.")
    for name in ("mean_degree", "density"):
        if "community" in given and community.get(name) is not None:
            raise InputError(
                f"Give the community's degree by {option(name)} or {spelt()}, not both."
            )
    return {layer: float(degree) for layer, degree in given.items()}


def _read(
    own: Mapping[str, Any], population: Population, encoding: str | None
) -> tuple[Any, Any, Any]:
    found = dict.fromkeys(own)
    for name, source in own.items():
        if source is None:
            continue
        kind: Any = name.removesuffix("s")
        if kind in population.memberships:
            raise InputError(
                f"The people have a `{kind}` column, which leaves {option(name).rstrip('=')} "
                "nothing to decide. Leave out the option, or the column."
            )
        if name == "households":
            from fcbm.io.settings.households import read_households

            found[name] = read_households(source, encoding=encoding)
        else:
            from fcbm.io.settings.places import read_places

            found[name] = read_places(source, population.tiles, kind, encoding=encoding)
    return found["households"], found["schools"], found["workplaces"]


def _contacts(contacts: Any, country: str | None, population: Population) -> tuple[Any, float, str]:
    """The community's contacts, the mean degree that goes with them, and their source."""
    if contacts is not None:
        return contacts, DEGREES["community"], getattr(contacts, "source", "the given matrix")
    source = "Italy's built-in contacts (POLYMOD), less those that the other layers make"
    if country is not None:
        from fcbm.io.countries import country_contacts_elsewhere

        try:
            matrix = country_contacts_elsewhere(country)
        except InputError:
            source += f", which stand in: the countries extra is absent, or lacks {country}"
        else:
            by_year = np.bincount(population.age.astype(np.uint8)) * 1.0
            degree = contact_totals(matrix, by_year, (0,)).sum() / len(population)
            return matrix, float(degree), matrix.source
    matrix = ContactMatrix(*built_in("italy_community.csv"), source, rows_known=True)
    return matrix, DEGREES["community"], source
