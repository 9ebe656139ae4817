"""What `generate`, `fit_spatial` and `fit_layers` can be asked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from fcbm.base import checks
from fcbm.errors import InputError, option
from fcbm.options.fields import declared, given, named_numbers, refuse_needless

if TYPE_CHECKING:  # Python can pass more than the text of a flag
    from fcbm.core.blocks.fitness import Fitness
    from fcbm.io.roles.request import Columns
    from fcbm.io.roles.where import Where
    from fcbm.io.tables.frames import Source

    Names: TypeAlias = str | Iterable[str]
    NamedNumbers: TypeAlias = Mapping[str, float] | list[str]
else:
    Fitness, Source, Names = str, Path, str
    NamedNumbers = Columns = Where = list[str]

LAYERS = ("home", "school", "work", "community")
WEIGHTINGS = ("pairs", "blocks", "balanced")
METHODS = ("exact", "sparse")
FINEST_TOL = 1e-11  # the polynomials are good to 1e-12
DEFAULT_MEAN_DEGREE = 25
DEFAULT_BETA, STEEPEST = 1.0, 10.0
# POLYMOD Italy: a day's contacts, among those who had any at school or at work; and all others.
DEGREES = {"school": 16.0, "work": 11.0, "community": 7.2}
_MOST_TIES = 10_000
_SHORTEST_TIE, _LONGEST_TIE = 1e-3, 1e6  # days
_A_FILE = "population people"


@dataclass(frozen=True, kw_only=True)
class PeopleOptions:
    """Who lives where.

    Parameters
    ----------
    population
        Counts by place: a raster, a folder of age rasters, a vector file or a table.
    people
        A row for each person, with position, age and optionally fitness. Row order gives the ids.
    population_columns
        ROLE=COLUMN, for count, position or age, where the names do not tell. Repeatable.
    people_columns
        The same for position, age, fitness, household, school or workplace.
    positions
        A table with a row and a position for each household, if the people's has none.
    column
        The column or raster band that counts people, if several could.
    per_km2
        The population's cells hold people per km², not people.
    position
        A table's columns for x and y, as EAST,NORTH, if their names do not tell.
    crs
        What the file's coordinates are in, if it does not say, as in EPSG:3035.
    nodata
        A value that marks missing counts, or a person with no school or the like. Repeatable.
    boundary
        A file of polygons. Only the people inside are kept.
    where
        FIELD=VALUE: picks features of the boundary. Repeatable.
    size
        People in the disk city, which is used when no file is given.
    radius
        The disk's radius, in metres.
    profile
        The disk's density from the centre outwards: uniform, increasing or decreasing.
    tile
        The side of a tile, in metres.
    ages
        A table of people by age. By default the population's own, or else Italy's.
    ages_where
        COLUMN=VALUE: picks one place, year or sheet of the age table. Repeatable.
    ages_column
        The column of the age table that counts people. Repeat it to add columns up.
    ages_columns
        ROLE=COLUMN, for age or count. Repeatable.
    contacts
        A contact matrix, whose rows are the participants. By default Italy's.
    contacts_where
        COLUMN=VALUE: picks one setting, place or sheet of the contact file. Repeatable.
    contacts_columns
        ROLE=COLUMN, for participant, contact or mean. Repeatable.
    contacts_per_pair
        The matrix has contacts per pair of people, and not per person.
    country
        A name or ISO code. Gives ages, and contacts (countries extra), or picks them from files.
        With --layers it also gives households, enrolment and employment.
    age_breaks
        The lower ends of the age groups. By default 0,18,35,65.
    encoding
        The code page of tables that are not Unicode, as in cp1250.
    """

    population: Path | None = None
    people: Path | None = declared(None, excludes="population")
    population_columns: list[str] | None = declared(None, needs="population")
    people_columns: list[str] | None = declared(None, needs="people")
    positions: Path | None = declared(None, needs="people")
    column: str | None = declared(None, needs="population")
    per_km2: bool = declared(False, needs="population")
    position: str | None = declared(None, needs=_A_FILE)
    crs: str | None = declared(None, needs=_A_FILE)
    nodata: list[float | str] | None = declared(None, needs=_A_FILE)
    boundary: Path | None = declared(None, needs=_A_FILE)
    where: list[str] | None = declared(None, needs=_A_FILE)
    size: float = declared(10_000, excludes=_A_FILE)
    radius: float = declared(2500, excludes=_A_FILE)
    profile: str = declared("uniform", excludes=_A_FILE)
    tile: float = 500
    ages: Path | None = None
    ages_where: list[str] | None = declared(None, needs="ages")
    ages_column: list[str] | None = declared(None, needs="ages")
    ages_columns: list[str] | None = declared(None, needs="ages")
    contacts: Path | None = None
    contacts_where: list[str] | None = declared(None, needs="contacts")
    contacts_columns: list[str] | None = declared(None, needs="contacts")
    contacts_per_pair: bool = declared(False, needs="contacts")
    country: str | None = None
    age_breaks: str | None = None
    encoding: str | None = None


@dataclass(frozen=True, kw_only=True)
class TieOptions:
    """The block model: all ties, or with layers those of the community.

    Parameters
    ----------
    mean_degree
        Edges per person: 25, unless --density is given. With --layers, the community's: 7.2.
    density
        The share of all pairs that are edges.
    beta
        Ties fall with distance to this power: 1, unless --median-tie is given.
    median_tie
        The length, in metres, that half of the ties are shorter than. It sets --beta.
    transitivity
        The share of friends' friends who are friends. Real networks have about 0.2.
    tie_days
        Ties come and go, and last this many days on average.
    fitness
        constant, exponential, lognormal:SIGMA or pareto:ALPHA. By default lognormal:0.5.
    weighting
        pairs, blocks (the paper's formula) or balanced (one mean degree everywhere).
    method
        exact, or sparse for the paper's approximation.
    tol
        The largest relative error of any degree or block total.
    slack
        The largest miss to accept if the targets are impossible: 0.001, and more for a small town.
    """

    mean_degree: float | None = declared(None, layer="community")
    density: float | None = declared(None, layer="community", excludes="mean_degree")
    beta: float | None = declared(None, layer="community", excludes="median_tie")
    median_tie: float | None = declared(None, layer="community")
    transitivity: float | None = declared(None, layer="community")
    tie_days: float | None = declared(None, layer="community")
    fitness: Fitness | None = declared(None, layer="community")
    weighting: str = declared("pairs", layer="community")
    method: str = declared("exact", layer="community")
    tol: float = declared(1e-8, layer="community")
    slack: float | None = None

    def __post_init__(self) -> None:
        self.total_degree(2)
        checks.choice("weighting", self.weighting, WEIGHTINGS)
        checks.choice("method", self.method, METHODS)
        checks.number("tol", self.tol, FINEST_TOL, 0.1)
        checks.number_or_none("slack", self.slack, 0)
        checks.number_or_none("beta", self.beta, 0, STEEPEST)
        checks.number_or_none("median_tie", self.median_tie)
        checks.number_or_none("transitivity", self.transitivity)
        if self.tie_days is not None:
            checked_tie_days(self.tie_days)
        if self.beta is not None and self.median_tie is not None:
            raise InputError(f"Give either {option('beta')} or {option('median_tie')}, not both.")

    def total_degree(self, people: int) -> float:
        """Beside a density, the default mean degree spelt out is still the default."""
        is_usual = checks.as_float(self.mean_degree) == DEFAULT_MEAN_DEGREE
        if self.mean_degree is not None and not is_usual:
            return checks.total_degree(people, self.density, self.mean_degree)
        usual = DEFAULT_MEAN_DEGREE if self.density is None else None
        return checks.total_degree(people, self.density, usual)


def checked_tie_days(tie_days: object) -> float:
    return checks.number("tie_days", tie_days, _SHORTEST_TIE, _LONGEST_TIE)


@dataclass(frozen=True, kw_only=True)
class LayerOptions:
    """Households, schools and workplaces.

    Parameters
    ----------
    layers
        all, or some of home,school,work,community. Without it, all ties are community ties.
    households
        A table of size and share, or a roster with household, age and optionally weight.
    schools
        Schools with a position and a size, or a table of sizes.
    workplaces
        Workplaces with a position and a size, or a table of sizes.
    households_columns
        ROLE=COLUMN, for size, count, household, age or weight. Repeatable.
    schools_columns
        The same for position, size, count or level.
    workplaces_columns
        The same for position, size or count.
    households_where
        COLUMN=VALUE: picks one place, year or sheet of that file. Repeatable.
    schools_where
        The same for the schools.
    workplaces_where
        The same for the workplaces.
    mean_commute
        In metres, between tile centres.
    layer_degree
        LAYER=TIES: the ties of each member, by default school=16 and work=11. Repeatable.
    """

    layers: Names | None = None
    households: Source | None = declared(None, needs="layers", layer="home")
    schools: Source | None = declared(None, needs="layers", layer="school")
    workplaces: Source | None = declared(None, needs="layers", layer="work")
    households_columns: Columns | None = declared(None, needs="households")
    schools_columns: Columns | None = declared(None, needs="schools")
    workplaces_columns: Columns | None = declared(None, needs="workplaces")
    households_where: Where | None = declared(None, needs="households")
    schools_where: Where | None = declared(None, needs="schools")
    workplaces_where: Where | None = declared(None, needs="workplaces")
    mean_commute: float | None = declared(None, needs="layers", layer="work")
    layer_degree: NamedNumbers | None = declared(None, needs="layers")

    def __post_init__(self) -> None:
        refuse_needless(self)
        checks.number_or_none("mean_commute", self.mean_commute, 0)
        possible = [layer for layer in self.chosen if layer in DEGREES]
        for layer, degree in self.degrees.items():
            if layer not in possible:
                why = "Everyone in a household is tied. " if layer == "home" else ""
                advice = f"Choose from {', '.join(possible)}" if possible else "Leave it out"
                raise InputError(f"{_flag()} cannot set the degree of {layer!r}. {why}{advice}.")
            if not 0 <= checks.as_float(degree) <= _MOST_TIES:
                raise InputError(
                    f"{_flag()} gives {layer} {degree!r} ties. Give 0 to {_MOST_TIES:,}."
                )
            if 0 < degree < checks.LEAST_DEGREE:
                raise InputError(
                    f"{_flag()} gives {layer} too few ties to compute with. Give it 0."
                )

    @cached_property
    def chosen(self) -> tuple[str, ...]:
        """In the order of `LAYERS`. A plain model has none."""
        if self.layers is None:
            return ()
        named = self.layers.split(",") if isinstance(self.layers, str) else self.layers
        names = {str(n).strip().lower() for n in named} if isinstance(named, Iterable) else set()
        if not names or not names <= {*LAYERS, "all"}:
            raise InputError(
                f"{option('layers', self.layers)} is unknown. Give all, or some of "
                f"{','.join(LAYERS)}."
            )
        return tuple(layer for layer in LAYERS if names & {layer, "all"})

    @property
    def degrees(self) -> Mapping[str, float]:
        """Those that were given."""
        listed = self.layer_degree
        if isinstance(listed, Mapping):
            return listed
        if listed is None or (isinstance(listed, list) and all(isinstance(t, str) for t in listed)):
            return named_numbers("layer_degree", listed, "school=16")
        raise InputError(f"{_flag(listed)} must give a degree for each layer, as in {DEGREES}.")

    def check_beside(self, ties: TieOptions, has_contacts: bool) -> None:
        """An option for a layer that the city lacks is refused."""
        layer_of = {
            name: own.metadata.get("layer") for name, own in (given(self) | given(ties)).items()
        }
        if has_contacts:
            layer_of["contacts"] = "community"
        for name, layer in layer_of.items():
            if layer and self.chosen and layer not in self.chosen:
                raise InputError(
                    f"{option(name).rstrip('=')} is for the {layer} layer. Add it, as in "
                    f"{option('layers', ','.join((*self.chosen, layer)))}, or leave the option out."
                )
            if name in ("mean_degree", "density") and "community" in self.degrees:
                raise InputError(
                    f"Give the community's degree by {option(name)} or {_flag()}, not both."
                )


def _flag(value: object = None) -> str:
    return option("layer_degrees", value, flag="layer_degree").rstrip("=")


@dataclass(frozen=True)
class Generate:
    command: ClassVar[str] = "generate"

    people: PeopleOptions
    ties: TieOptions
    layers: LayerOptions
    days: float | None = declared(None, needs="tie_days")

    def __post_init__(self) -> None:
        refuse_needless(self)
        self.layers.check_beside(self.ties, has_contacts=self.people.contacts is not None)
