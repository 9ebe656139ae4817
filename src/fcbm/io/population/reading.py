"""`read_population`: counts by place, from any format."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np

from fcbm.base import array_checks
from fcbm.base.arrays import Seed
from fcbm.errors import InputError, option
from fcbm.io.population.codes import Nodata, parse_nodata
from fcbm.io.population.places import PlaceSource
from fcbm.io.population.request import PopulationRequest
from fcbm.io.population.tiling import dry_run, populate
from fcbm.io.roles.remedies import read_or_advise
from fcbm.io.roles.request import Columns, Reader
from fcbm.io.roles.where import Where, conditions
from fcbm.io.tables.files import RASTERS, SHAPEFILE_PARTS, main_files, siblings
from fcbm.io.tables.frames import Source
from fcbm.io.tables.source import open_source
from fcbm.spatial.ages import AgeTable, check_age_breaks
from fcbm.spatial.population import DEFAULT_AGE_BREAKS, Population
from fcbm.spatial.tiles import check_length

_RASTER_PARTS = {".tfw", ".tifw", ".wld", ".prj", ".hdr", ".gri"}
_READER = Reader(
    dict.fromkeys(("count", "position", "age"), ()),
    {
        "columns": ("columns", "population_columns"),
        "count": ("column", "column"),
        "position": ("position", "position"),
    },
)


def read_population(
    path: Source,
    *,
    tile: float = 500,
    column: str | int | None = None,
    position: str | Sequence[str | int] | None = None,
    columns: Columns = None,
    crs: object = None,
    nodata: Nodata = None,
    per_km2: bool = False,
    boundary: Source | None = None,
    where: Where = None,
    ages: AgeTable | Source | None = None,
    age_breaks: Iterable[float] | str = DEFAULT_AGE_BREAKS,
    encoding: str | None = None,
    rng: Seed = None,
) -> Population:
    """Share counts by place among square tiles, and round them to whole people with ages.

    Args:
        path: a raster, a folder or pattern of age rasters, a vector file, or a table of positions.
            A pandas, polars or pyarrow table, or a GeoDataFrame, is read as its file would be.
        tile: the tiles' side, in metres on the ground.
        column: the column or raster band that counts people, if several could. "men+women" adds
            two.
        position: a table's columns for x and y, as "east,north", or its one column of grid codes or
            shapes, if their names do not tell.
        columns: the same by role, as in {"count": "n", "position": "east,north", "age": "band"}.
        crs: what the file's coordinates are in, if it does not say. "local" is plain metres.
        nodata: one or more values that mark missing counts, besides those that the file declares.
        per_km2: the cells or polygons hold people per km², which are multiplied by their areas.
        boundary: polygons, in a file, a GeoDataFrame or a GeoSeries. Only the people inside are
            kept.
        where: "FIELD=VALUE", a list of such, or a mapping. It picks features of the boundary, or
            else rows of the source. "layer=NAME" picks a layer or a sheet.
        ages: a table from `read_ages`, or a path or a frame for it to read. By default the source's
            own ages, or else Italy's.
        age_breaks: the lower ends of the age groups.
        encoding: the code page of a table or shapefile that is not Unicode.
        rng: rounds the counts and draws the ages.
    """
    breaks, generator = check_age_breaks(age_breaks), array_checks.generator(rng)
    if isinstance(column, np.ndarray):
        raise InputError(f"{option('column')} takes one name or number. Add columns as in 'a+b'.")
    if per_km2 not in (True, False):
        raise InputError(f"{option('per_km2')} is True or False, not {per_km2!r}.")
    table = _ages(ages)
    request = PopulationRequest(
        _READER,
        open_source(path, encoding, maps=True),
        conditions(where),
        _READER.named(columns, count=column, position=position),
        side=check_length("tile", tile),
        crs=crs,
        nodata=parse_nodata(nodata, numbers_only=True),
        outline=None if boundary is None else open_source(boundary, encoding, maps=True),
        own_ages=table is None or table.fallback,
        per_km2=per_km2,
    )

    def read(asked: PopulationRequest) -> Population:
        with _places(asked) as places:
            return populate(places, asked.side, table, breaks, generator)

    def trial(asked: PopulationRequest) -> None:
        with _places(asked) as places:
            dry_run(places, asked.side)

    return read_or_advise(read, request, trial)


def _ages(ages: AgeTable | Source | None) -> AgeTable | None:
    if ages is None or isinstance(ages, AgeTable):
        return ages
    from fcbm.io.ages.reading import read_ages

    return read_ages(ages)


def _places(request: PopulationRequest) -> AbstractContextManager[PlaceSource]:
    if request.source.kind == "raster":
        from fcbm.io.population.rasters import raster_source

        return raster_source(request.with_boundary())
    from fcbm.io.population.listed_places import listed_source

    return nullcontext(listed_source(request.with_boundary()))


def read_people(
    path: Source,
    *,
    tile: float = 500,
    position: str | Sequence[str | int] | None = None,
    columns: Columns = None,
    positions: Source | None = None,
    crs: object = None,
    nodata: Nodata = None,
    boundary: Source | None = None,
    where: Where = None,
    ages: AgeTable | Source | None = None,
    age_breaks: Iterable[float] | str = DEFAULT_AGE_BREAKS,
    encoding: str | None = None,
    rng: Seed = None,
) -> Population:
    """Read a table, a frame or a file of points, with a row a person. Row order gives the ids.

    The column `age` holds years or bands such as 20-24, and `fitness` is optional. `ages` serves
    only where the file gives no age, or a band. `columns` names the column of any role: position,
    age, fitness, household, school and workplace. `positions` is a second table, with a row for
    each household, if that has the positions. `nodata` is a label that means no household, school
    or workplace. The other options are those of `read_population`.
    """
    from fcbm.io.population.people import READER, PeopleRequest, people_of

    breaks, generator = check_age_breaks(age_breaks), array_checks.generator(rng)
    table = _ages(ages)
    request = PeopleRequest(
        READER,
        open_source(path, encoding, maps=True),
        conditions(where),
        READER.named(columns, position=position),
        side=check_length("tile", tile),
        crs=crs,
        nodata=parse_nodata(nodata, numbers_only=False),
        outline=None if boundary is None else open_source(boundary, encoding, maps=True),
        positions=positions,
    )
    return read_or_advise(lambda asked: people_of(asked, table, breaks, generator), request)


def source_files(path: Path) -> list[Path]:
    """Every file that a population or a boundary is read from, sidecars included."""
    files: list[Path] = []
    for file in main_files(Path(path)):
        suffix = file.suffix.lower()
        files += sorted(file.iterdir()) if file.is_dir() else [file]
        if suffix == ".shp":
            files += siblings(file, SHAPEFILE_PARTS)
        elif suffix == ".vrt":
            from fcbm.io.population.rasters import open_raster

            with open_raster(file) as raster:
                files += map(Path, raster.files)
        elif suffix in RASTERS:
            files += siblings(file, _RASTER_PARTS)
            files += (file.with_name(file.name + end) for end in (".aux.xml", ".msk"))
    return [file for file in dict.fromkeys(files) if file.is_file()]
