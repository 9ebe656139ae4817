"""`fcbm generate`: a population, its spatial model, and networks."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from fcbm.base import checks
from fcbm.base.limits import require_people
from fcbm.core.blocks.fitness import parse_fitness
from fcbm.core.fitting import checked_settings
from fcbm.core.model import internals
from fcbm.core.sampler.ties import Ties, checked_days, checked_tie_days
from fcbm.errors import InputError, option
from fcbm.layers.layered import AnyModel, community_of
from fcbm.layers.settings import checked_layers
from fcbm.runs.describing import hint_on_length
from fcbm.runs.ensemble import Built, Recipe, require_room
from fcbm.runs.jobs import Job
from fcbm.runs.options import GenerateOptions, LayerOptions, named_numbers
from fcbm.spatial.ages import AgeTable, band_labels, check_age_breaks, italy_ages
from fcbm.spatial.contacts import ContactMatrix, italy_contacts
from fcbm.spatial.disk import PEOPLE, PROFILE, RADIUS, disk_city
from fcbm.spatial.fitting import SpatialOptions, fit_spatial
from fcbm.spatial.median_tie import checked_decay
from fcbm.spatial.mixing import WEIGHTINGS
from fcbm.spatial.population import DEFAULT_AGE_BREAKS, Population

# An option that would be ignored is refused: it needs one of these beside it.
_NEEDS = {
    **dict.fromkeys(("column", "nodata", "per_km2"), ("population",)),
    **dict.fromkeys(("position", "crs", "boundary", "where"), ("population", "people")),
    **dict.fromkeys(("ages_where", "ages_column"), ("ages",)),
    "contacts_where": ("contacts",),
    "days": ("tie_days",),
    **dict.fromkeys(
        ("households", "schools", "workplaces", "mean_commute", "layer_degree"), ("layers",)
    ),
}
_EXCLUDES = {
    **dict.fromkeys(("size", "radius", "profile"), ("population", "people")),
    "people": ("population",),
    "density": ("mean_degree",),
}
_PAPERS_DISK: dict[str, Any] = {"size": PEOPLE, "radius": RADIUS, "profile": PROFILE}


def _age_shares(people: Population) -> str:
    """The share of people in each age group, in which a misread table shows."""
    labels = band_labels(people.age_breaks)
    shares = [np.mean(people.age_group == group) for group in range(len(labels))]
    return ", ".join(f"{label} ({share:.1%})" for label, share in zip(labels, shares, strict=True))


@dataclass(frozen=True)
class Generate(LayerOptions, GenerateOptions, Recipe):
    def inputs(self) -> list[Path]:
        files = [path for path in (self.ages, self.contacts, self.households) if path]
        for source in (self.population, self.people, self.boundary, self.schools, self.workplaces):
            if source:
                from fcbm.io.population import source_files

                files += source_files(source)
        return files

    def _given(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: v for name, v in values.items() if v is not None and v is not False}

    def _disk(self) -> dict[str, Any]:
        """The options of the disk city, if it is used."""
        if self.population or self.people:
            return {}
        return {name: self._given().get(name, usual) for name, usual in _PAPERS_DISK.items()}

    def _of_the_fit(self) -> dict[str, Any]:
        names = {field.name for field in fields(SpatialOptions)}
        return {name: value for name, value in self._given().items() if name in names}

    def options(self) -> dict[str, Any]:
        """With the fixed defaults that are used. Others stay None, as do options with no part."""
        options = super().options() | self._disk()
        if self.layers is None or "community" in checked_layers(self.layers):
            fit = SpatialOptions(**self._of_the_fit())
            options |= {"weighting": fit.weighting, "method": fit.method, "tol": fit.tol}
        if self.nodata:  # JSON has no NaN
            options["nodata"] = [v if math.isfinite(v) else str(v) for v in self.nodata]
        return options

    def check(self) -> None:
        """Refuse what can be seen to be wrong before any file is read."""
        given = set(self._given())
        for name in sorted(given):
            if name in _NEEDS and not given.intersection(_NEEDS[name]):
                needed = " or ".join(map(option, _NEEDS[name]))
                raise InputError(f"{option(name)} has no meaning without {needed}.")
            for other in given.intersection(_EXCLUDES.get(name, ())):
                raise InputError(f"Give either {option(name)} or {option(other)}, not both.")
        fit = SpatialOptions(**self._of_the_fit())
        checked_settings(fit.method, fit.tol, fit.slack or 0, None)
        checks.choice("weighting", fit.weighting, WEIGHTINGS)
        checked_decay(self.beta, self.median_tie)
        if self.transitivity is not None:
            checks.number("transitivity", self.transitivity)
        if self.tie_days is not None:
            checked_days(self.days or 0, Ties(tie_days=checked_tie_days(self.tie_days)))
        if self.layers is not None:
            checked_layers(self.layers)
        fit.total_degree(2)
        if self.fitness is not None:
            parse_fitness(self.fitness)

    def build(self, job: Job) -> Built:
        self.check()
        for_people, for_fitness = np.random.SeedSequence(job.seed).spawn(2)
        with job.timing("read"):
            breaks = check_age_breaks(self.age_breaks or DEFAULT_AGE_BREAKS)
            contacts = self._contacts(breaks)
            people = self._population(breaks, for_people, job)
        self._require_room(len(people), job)
        with job.timing("fit"):
            model = self._fit(people, contacts, for_fitness, job.threads)
        notes = [
            f"{len(people.tiles):,} tiles of {people.tiles.side:g} m; age groups "
            f"{_age_shares(people)}.",
            *people.notes,
        ]
        if self.layers is None:
            notes.append(f"Contacts: {(contacts or italy_contacts()).source}.")
        hints = []
        if self.beta is None and self.median_tie is None:
            hints = hint_on_length(internals(community_of(model)).median_tie)
        return Built(model, {"notes": notes, "hints": hints})

    def _require_room(self, people: int, job: Job) -> None:
        """Before the fit, for as much as is sure to be written."""
        fit = SpatialOptions(**self._of_the_fit())
        edges = fit.total_degree(people) / 2 if self.layers is None else people
        if self.days is None or self.transitivity is not None or self.layers is not None:
            require_room(job.output, people, edges)
        else:
            spells = edges * Ties(tie_days=self.tie_days).spells_per_edge(self.days)
            require_room(job.output, people, edges, spells, self.days)

    def _fit(self, people: Population, contacts: Any, rng: Any, threads: int) -> AnyModel:
        options = self._of_the_fit()
        if self.layers is None:
            model = fit_spatial(people, contacts, **options, rng=rng, threads=threads)
            return model.with_ties(self.transitivity, self.tie_days)
        from fcbm.runs.layering import fit_layers

        return fit_layers(
            people,
            contacts,
            layers=self.layers,
            country=self.country,
            households=self.households,
            schools=self.schools,
            workplaces=self.workplaces,
            mean_commute=self.mean_commute,
            layer_degrees=named_numbers("layer_degree", self.layer_degree, "school=16"),
            transitivity=self.transitivity,
            tie_days=self.tie_days,
            encoding=self.encoding,
            rng=rng,
            threads=threads,
            **options,
        )

    def _ages(self) -> AgeTable | None:
        if self.ages:
            from fcbm.io.ages.reading import read_ages

            return read_ages(
                self.ages,
                where=self.ages_where,
                column=self.ages_column,
                country=self.country,
                encoding=self.encoding,
            )
        if self.country:
            from fcbm.io.countries import country_ages

            try:
                return country_ages(self.country)
            except InputError:
                if self.layers is None:
                    raise
            from fcbm.io.settings.built_in import country_figures

            # The built-in tables have more countries than the extra, and need no extra.
            name, italy = country_figures(self.country).name, italy_ages()
            why = f"which stand in: the countries extra is absent, or lacks {name}"
            source = italy.source if name == "Italy" else f"{italy.source}, {why}"
            return replace(italy, source=source, fallback=True)
        return None

    def _contacts(self, breaks: tuple[int, ...]) -> ContactMatrix | None:
        if self.contacts:
            from fcbm.io.contacts.matrices import read_contacts

            return read_contacts(
                self.contacts,
                where=self.contacts_where,
                country=self.country,
                age_breaks=breaks if self.age_breaks else None,
                encoding=self.encoding,
            )
        if self.country and self.layers is None:
            from fcbm.io.countries import country_contacts

            return country_contacts(self.country)
        return None

    def _population(self, breaks: tuple[int, ...], rng: Any, job: Job) -> Population:
        common: dict[str, Any] = {"tile": self.tile, "age_breaks": breaks, "rng": rng}
        common["ages"] = self._ages()
        if disk := self._disk():
            size = checks.number("size", disk["size"], 1)
            require_people(size, f"Lower {option('size')}.")
            self._require_room(int(size), job)
            return disk_city(**disk, **common)

        from fcbm.io import population

        for name in ("position", "crs", "boundary", "where", "encoding"):
            common[name] = getattr(self, name)
        if self.people:
            return population.read_people(self.people, **common)
        assert self.population
        return population.read_population(
            self.population, column=self.column, nodata=self.nodata, per_km2=self.per_km2, **common
        )
