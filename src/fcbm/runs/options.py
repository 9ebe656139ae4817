"""The options of the commands. `--help` is built from these, so nothing heavy is imported here."""

import os
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import Any, ClassVar

from fcbm.epidemics.defaults import DEFAULT_INFECTIOUS, DEFAULT_LATENT, DEFAULT_SEEDS
from fcbm.errors import InputError, option


@dataclass(frozen=True, kw_only=True)
class Output:
    """Where and how a run is written.

    Parameters
    ----------
    out
        The output folder.
    seed
        Decides every random draw. If absent, one is drawn and recorded.
    samples
        How many networks to write.
    format
        parquet or csv.
    threads
        All cores by default, or the job's CPU quota. The result does not depend on it.
    scheduler
        The address of a Dask scheduler whose workers draw and write the tables.
    no_report
        Write no report.html.
    overwrite
        Replace an earlier run in the folder, once this one is complete.
    resume
        Finish an interrupted run: repeat its command with this flag.
    quiet
        Show only warnings and errors.
    """

    out: Path
    seed: int | None = None
    samples: int = 1
    format: str = "parquet"
    threads: int | None = None
    scheduler: str | None = None
    no_report: bool = False
    overwrite: bool = False
    resume: bool = False
    quiet: bool = False


@dataclass(frozen=True)
class Flags:
    """Fields that are a command's flags. Those without a default are its arguments."""

    command: ClassVar[str]

    def options(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in values.items()}

    def words(self) -> list[str]:
        words: list[str] = []
        for field in fields(self):
            value, flag = getattr(self, field.name), field.name.replace("_", "-")
            if field.default is MISSING:
                words.insert(0, str(value))
            elif isinstance(value, bool) and value != field.default:
                words.append(f"--{flag}" if value else f"--no-{flag}")
            elif value != field.default:
                for item in value if isinstance(value, list) else [value]:
                    text = str(item).removesuffix(".0") if isinstance(item, float) else str(item)
                    words += [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
        return words


@dataclass(frozen=True, kw_only=True)
class GenerateOptions(Flags):
    """The population and the model.

    Parameters
    ----------
    population
        Counts by place: a raster, a folder of age rasters, a vector file or a table.
    people
        A row for each person, with position, age and optionally fitness. Row order gives the ids.
    column
        The column or raster band that counts people, if several could.
    per_km2
        The population's cells hold people per km², not people.
    position
        A table's columns for x and y, as EAST,NORTH, if their names do not tell.
    crs
        What the file's coordinates are in, if it does not say, as in EPSG:3035.
    nodata
        A value that marks missing counts. Repeatable.
    boundary
        A file of polygons. Only the people inside are kept.
    where
        FIELD=VALUE: picks features of the boundary. Repeatable.
    size
        People in the disk city, which is used when no file is given. By default 10000.
    radius
        The disk's radius, in metres. By default 2500.
    profile
        The disk's density from the centre outwards: uniform (default), increasing or decreasing.
    tile
        The side of a tile, in metres.
    ages
        A table of people by age. By default the population's own, or else Italy's.
    ages_where
        COLUMN=VALUE: picks one place, year or sheet of the age table. Repeatable.
    ages_column
        The column of the age table that counts people. Repeat it to add columns up.
    contacts
        A contact matrix, whose rows are the participants. By default Italy's.
    contacts_where
        COLUMN=VALUE: picks one setting, place or sheet of the contact file. Repeatable.
    country
        A name or ISO code. Gives ages and contacts (countries extra), or picks them from the files.
        With --layers it also gives household sizes, enrolment and employment.
    age_breaks
        The lower ends of the age groups. By default 0,18,35,65.
    encoding
        The code page of tables that are not Unicode, as in cp1250.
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
    days
        Write each network's history over so many days. Needs --tie-days.
    fitness
        constant, exponential, lognormal:SIGMA or pareto:ALPHA. By default lognormal:0.5.
    weighting
        pairs (default), blocks (the paper's formula) or balanced (one mean degree everywhere).
    method
        exact (default), or sparse for the paper's approximation.
    tol
        The largest relative error of any degree or block total. By default 1e-8.
    slack
        The largest miss to accept if the targets are impossible: 0.001, and more for a small town.
    """

    command: ClassVar[str] = "generate"

    population: Path | None = None
    people: Path | None = None
    column: str | None = None
    per_km2: bool = False
    position: str | None = None
    crs: str | None = None
    nodata: list[float] | None = None
    boundary: Path | None = None
    where: list[str] | None = None
    size: float | None = None
    radius: float | None = None
    profile: str | None = None
    tile: float = 500
    ages: Path | None = None
    ages_where: list[str] | None = None
    ages_column: list[str] | None = None
    contacts: Path | None = None
    contacts_where: list[str] | None = None
    country: str | None = None
    age_breaks: str | None = None
    encoding: str | None = None
    mean_degree: float | None = None
    density: float | None = None
    beta: float | None = None
    median_tie: float | None = None
    transitivity: float | None = None
    tie_days: float | None = None
    days: float | None = None
    fitness: str | None = None
    weighting: str | None = None
    method: str | None = None
    tol: float | None = None
    slack: float | None = None


@dataclass(frozen=True, kw_only=True)
class LayerOptions:
    """Households, schools and workplaces.

    Parameters
    ----------
    layers
        all, or some of home,school,work,community. Without it, all ties are one FCBM.
    households
        A table of size and share, or a roster with household, age and optionally weight.
    schools
        Schools with a position and a size, or a table of sizes.
    workplaces
        Workplaces with a position and a size, or a table of sizes.
    mean_commute
        In metres, between tile centres.
    layer_degree
        LAYER=TIES: the ties of each member, by default school=16 and work=11. Repeatable.
    """

    layers: str | None = None
    households: Path | None = None
    schools: Path | None = None
    workplaces: Path | None = None
    mean_commute: float | None = None
    layer_degree: list[str] | None = None


@dataclass(frozen=True, kw_only=True)
class EpidemicOptions(Flags):
    """The disease and the scenario.

    Parameters
    ----------
    r0
        How many an early case infects, from which the rate is solved. By default 2.
    rate
        Infections per tie per day.
    latent
        The days from infection until one can infect. 0 gives SIR.
    infectious
        The days one can infect. Both take fixed:DAYS, exponential:MEAN or gamma:MEAN,SD.
    seeds
        How many people are infected at day 0, or their labels in a graph, as in ann,bob.
    start
        LON,LAT: the seeds live near this place. By default they live anywhere.
    layer_weight
        LAYER=FACTOR: multiplies the rate in a layer, as in home=3. Repeatable.
    change
        LAYER=FACTOR@FIRST-LAST: multiplies a layer's rate, as in school=0@20-60. Repeatable.
    immune
        AGES=SHARE: those who cannot be infected, as in 65+=0.8, 0-17=0.3 or all=0.5. Repeatable.
    runs
        How many outbreaks to run.
    """

    command: ClassVar[str] = "spread"

    r0: float | None = None
    rate: float | None = None
    latent: str = DEFAULT_LATENT
    infectious: str = DEFAULT_INFECTIOUS
    seeds: int | str = DEFAULT_SEEDS
    start: str | None = None
    layer_weight: list[str] | None = None
    change: list[str] | None = None
    immune: list[str] | None = None
    runs: int = 1


def named_numbers(flag: str, items: list[str] | None, example: str) -> dict[str, float]:
    """From the values of a repeatable flag of the form NAME=NUMBER, or lists of them."""
    found: dict[str, float] = {}
    for item in (item for text in items or () for item in text.split(",")):
        name, _, number = (part.strip() for part in item.rpartition("="))
        try:
            if not name or name in found:
                raise ValueError
            found[name] = float(number)
        except ValueError:
            raise InputError(
                f"{option(flag, item)} must be a name and a number, as in {option(flag, example)}, "
                "with each name once."
            ) from None
    return found
