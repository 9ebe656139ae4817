"""`read_population`: counts by place, from any format."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from fcbm.base import array_checks
from fcbm.base.arrays import Seed
from fcbm.errors import InputError, option
from fcbm.io.population.choices import Answers, suggesting
from fcbm.io.population.codes import Nodata, parse_nodata
from fcbm.io.population.conditions import Where
from fcbm.io.population.files import (
    RASTERS,
    SHAPEFILE_PARTS,
    Data,
    PathLike,
    kind_of,
    main_data,
    main_files,
    siblings,
)
from fcbm.io.population.places import PlaceSource
from fcbm.io.population.request import PopulationRequest, make_request, parse_ages
from fcbm.io.population.tiling import dry_run, populate
from fcbm.io.tables.frames import Source, source_path
from fcbm.spatial.ages import AgeTable, check_age_breaks
from fcbm.spatial.population import DEFAULT_AGE_BREAKS, Population

_RASTER_PARTS = {".tfw", ".tifw", ".wld", ".prj", ".hdr", ".gri"}


def read_population(
    path: Source,
    *,
    tile: float = 500,
    column: str | int | None = None,
    position: str | Sequence[str | int] | None = None,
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

    Parameters
    ----------
    path : a raster, a folder or pattern of age rasters, a vector file, or a table of positions.
        A pandas, polars or pyarrow table, or a GeoDataFrame, is read as its file would be.
    tile : the tiles' side, in metres on the ground.
    column : the column or raster band that counts people, if several could. "men+women" adds two.
    position : a table's columns for x and y, as "east,north", or its one column of grid codes or
        WKT, if their names do not tell.
    crs : what the file's coordinates are in, if it does not say. "local" is plain metres.
    nodata : one or more values that mark missing counts, besides those that the file declares.
    per_km2 : the cells or polygons hold people per km², which are multiplied by their areas.
    boundary : polygons, in a file, a GeoDataFrame or a GeoSeries. Only the people inside are kept.
    where : "FIELD=VALUE", a list of such, or a mapping. It picks features of the boundary, or else
        rows of the source. "layer=NAME" picks a layer or a sheet.
    ages : a table from `read_ages`, or a path or a frame for it to read. By default the source's
        own ages, or else Italy's.
    age_breaks : the lower ends of the age groups.
    encoding : the code page of a table or shapefile that is not Unicode.
    rng : rounds the counts and draws the ages.
    """
    breaks, generator = check_age_breaks(age_breaks), array_checks.generator(rng)
    data, codes, table = main_data(path), parse_nodata(nodata), parse_ages(ages)
    request = make_request(tile, crs, position, boundary, where, encoding)
    if isinstance(column, np.ndarray):
        raise InputError(f"{option('column')} takes one name or number. Add columns as in 'a+b'.")
    if per_km2 not in (True, False):
        raise InputError(f"{option('per_km2')} is True or False, not {per_km2!r}.")
    own_ages = table is None or table.fallback
    request = replace(request, column=column, nodata=codes, own_ages=own_ages, per_km2=per_km2)

    def trial(answers: Answers) -> None:
        with _source(path, data, request.answered(answers)) as source:
            dry_run(source, request.side)

    with suggesting(trial), _source(path, data, request) as source:
        return populate(source, request.side, table, breaks, generator)


def _source(
    path: Source, data: Data, request: PopulationRequest
) -> AbstractContextManager[PlaceSource]:
    if kind_of(data) == "raster":
        from fcbm.io.population.rasters import raster_source

        files = main_files(pattern := source_path(path))
        return raster_source(files[0].name if len(files) == 1 else str(pattern), files, request)
    from fcbm.io.population.listed_places import listed_source

    return nullcontext(listed_source(data, request))


def read_people(
    path: Source,
    *,
    tile: float = 500,
    position: str | Sequence[str | int] | None = None,
    crs: object = None,
    boundary: Source | None = None,
    where: Where = None,
    ages: AgeTable | Source | None = None,
    age_breaks: Iterable[float] | str = DEFAULT_AGE_BREAKS,
    encoding: str | None = None,
    rng: Seed = None,
) -> Population:
    """Read a table, a frame or a file of points, with a row a person. Row order gives the ids.

    The column `age` holds years or bands such as 20-24, and `fitness` is optional. `ages` serves
    only where the file gives no age, or a band. The other options are those of `read_population`.
    """
    from fcbm.io.population.people import people_of

    breaks, generator = check_age_breaks(age_breaks), array_checks.generator(rng)
    data, table = main_data(path), parse_ages(ages)
    request = make_request(tile, crs, position, boundary, where, encoding)

    def trial(answers: Answers) -> None:
        people_of(data, request.answered(answers), table, breaks, array_checks.generator(0))

    with suggesting(trial):
        return people_of(data, request, table, breaks, generator)


def source_files(path: PathLike) -> list[Path]:
    """Every file that a population or a boundary is read from, sidecars included."""
    files: list[Path] = []
    for file in main_files(path):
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
