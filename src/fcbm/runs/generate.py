"""`fcbm generate`: a population, its spatial model, and networks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fcbm.base import checks
from fcbm.base.arrays import Seed
from fcbm.base.limits import require_people
from fcbm.core.blocks.fitness import parse_fitness
from fcbm.core.drawing import NetworkModel
from fcbm.core.model import internals
from fcbm.core.sampler.ties import Ties, checked_days
from fcbm.errors import option
from fcbm.layers.layered import fitted_model
from fcbm.options.city import Generate, PeopleOptions
from fcbm.options.fields import call_with
from fcbm.options.output import Output
from fcbm.runs.jobs import Job, Request
from fcbm.runs.networks import Built, require_room, write_networks
from fcbm.spatial.ages import AgeTable, band_labels, check_age_breaks
from fcbm.spatial.contacts import ContactMatrix, italy_contacts
from fcbm.spatial.countries import contacts_if_any, country_ages, warn_of_italy
from fcbm.spatial.disk import disk_city
from fcbm.spatial.fitting import SpatialFit
from fcbm.spatial.population import DEFAULT_AGE_BREAKS, Population
from fcbm.store.records import NetworkRun

_FAR_MEDIAN = 20_000  # metres; beyond this, most ties are farther than people go every day


def generate(asked: Generate, output: Output) -> NetworkRun:
    if isinstance(asked.ties.fitness, str):  # a wrong one is refused before any file is read
        parse_fitness(asked.ties.fitness)
    if asked.days is not None:
        checked_days(asked.days, Ties(tie_days=asked.ties.tie_days))
    request = Request.of(asked, _inputs(asked))
    return write_networks(request, output, lambda job: _build(asked, job), days=asked.days)


def _inputs(asked: Generate) -> Iterator[Path]:
    people, layers = asked.people, asked.layers
    tables = people.ages, people.contacts, layers.households
    yield from (table for table in tables if isinstance(table, Path))
    maps = (
        people.population,
        people.people,
        people.positions,
        people.boundary,
        layers.schools,
        layers.workplaces,
    )
    for source in maps:
        if isinstance(source, Path):
            from fcbm.io.population import source_files

            yield from source_files(source)


def _build(asked: Generate, job: Job) -> Built:
    for_people, for_model = np.random.SeedSequence(job.seed).spawn(2)
    about, ties, is_layered = asked.people, asked.ties, bool(asked.layers.chosen)
    with job.timing("read"):
        breaks = check_age_breaks(about.age_breaks or DEFAULT_AGE_BREAKS)
        contacts, ages = _contacts(about, breaks, is_layered), _ages(about)
        if not (about.population or about.people):
            require_people(checks.number("size", about.size, 1), f"Lower {option('size')}.")
            _require_room(asked, int(about.size), job.output)
        people = _population(about, ages, breaks, for_people)
    _require_room(asked, len(people), job.output)
    tiles = people.tiles
    notes = [f"{len(tiles):,} tiles of {tiles.side:g} m; age groups {_age_shares(people)}."]
    notes += people.notes
    model: NetworkModel
    with job.timing("fit"):
        if is_layered:
            from fcbm.runs.layering import layered_model

            model = layered_model(
                people, contacts, about, ties, asked.layers, for_model, job.threads
            )
        else:
            warn_of_italy(people, about.country, contacts is not None)
            fit = SpatialFit(people, contacts, ties, for_model, job.threads)
            del people
            model = fit.model()
            notes.append(f"Contacts: {(contacts or italy_contacts()).account}.")
    has_length = ties.beta is not None or ties.median_tie is not None
    return Built(model, notes, [] if has_length else _hint_on_length(model))


def _age_shares(people: Population) -> str:
    """The share of people in each age group, in which a misread table shows."""
    labels = band_labels(people.age_breaks)
    older = [np.count_nonzero(people.age >= lower_end) for lower_end in people.age_breaks[1:]]
    shares = -np.diff([len(people), *older, 0]) / len(people)
    return ", ".join(f"{label} ({share:.1%})" for label, share in zip(labels, shares, strict=True))


def _hint_on_length(model: NetworkModel) -> list[str]:
    fitted = fitted_model(model)
    if not fitted or (internals(fitted).median_tie or 0) <= _FAR_MEDIAN:
        return []
    return [
        f"Half of the ties are longer than {_FAR_MEDIAN // 1000} km. For shorter ones, give their "
        "median in metres, as in --median-tie 5000."
    ]


def _require_room(asked: Generate, people: int, output: Output) -> None:
    """Before the fit, for as much as is sure to be written."""
    ties, days = asked.ties, asked.days
    edges = people if asked.layers.chosen else ties.total_degree(people) / 2
    if days is None or ties.transitivity is not None or asked.layers.chosen:
        require_room(output, people, edges)
    else:
        spells = edges * Ties(tie_days=ties.tie_days).spells_per_edge(days)
        require_room(output, people, edges, spells, days)


def _ages(about: PeopleOptions) -> AgeTable | None:
    if about.ages:
        from fcbm.io.ages.reading import read_ages

        return read_ages(
            about.ages,
            where=about.ages_where,
            column=about.ages_column,
            columns=about.ages_columns,
            country=about.country,
            encoding=about.encoding,
        )
    return country_ages(about.country) if about.country else None


def _contacts(
    about: PeopleOptions, breaks: tuple[int, ...], is_layered: bool
) -> ContactMatrix | None:
    if about.contacts:
        from fcbm.io.contacts.matrices import read_contacts

        return read_contacts(
            about.contacts,
            where=about.contacts_where,
            columns=about.contacts_columns,
            per_pair=about.contacts_per_pair,
            country=about.country,
            age_breaks=breaks if about.age_breaks else None,
            encoding=about.encoding,
        )
    if about.country and not is_layered:
        return contacts_if_any(about.country, "all")
    return None


def _population(
    about: PeopleOptions, ages: AgeTable | None, breaks: tuple[int, ...], rng: Seed
) -> Population:
    keywords = vars(about) | {"ages": ages, "age_breaks": breaks, "rng": rng}
    keywords["columns"] = about.population_columns or about.people_columns
    if not (about.population or about.people):
        return call_with(disk_city, keywords)
    from fcbm.io.population import read_people, read_population

    if about.people:
        return call_with(read_people, keywords, about.people)
    return call_with(read_population, keywords, about.population)
