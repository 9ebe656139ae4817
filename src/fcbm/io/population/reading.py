"""`read_population`: counts by place, from any format."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from fcbm.base import checks
from fcbm.base.arrays import Seed
from fcbm.errors import InputError, option
from fcbm.io.population.choices import Answers, suggesting
from fcbm.io.population.codes import Nodata, parse_nodata
from fcbm.io.population.conditions import Where
from fcbm.io.population.files import Data, Given, kind_of, main_data, main_files
from fcbm.io.population.places import Source
from fcbm.io.population.request import Request, make_request, parse_ages
from fcbm.io.population.tiling import populate, rehearse
from fcbm.io.tables.frames import source_path
from fcbm.spatial.ages import AgeTable, check_age_breaks
from fcbm.spatial.population import DEFAULT_AGE_BREAKS, Population


def read_population(
    path: Given,
    *,
    tile: float = 500,
    column: str | int | None = None,
    position: str | Sequence[str | int] | None = None,
    crs: object = None,
    nodata: Nodata = None,
    per_km2: bool = False,
    boundary: Given | None = None,
    where: Where = None,
    ages: AgeTable | Given | None = None,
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
    breaks, generator = check_age_breaks(age_breaks), checks.generator(rng)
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
            rehearse(source, request.side)

    with suggesting(trial), _source(path, data, request) as source:
        return populate(source, request.side, table, breaks, generator)


def _source(path: Given, data: Data, request: Request) -> AbstractContextManager[Source]:
    if kind_of(data) == "raster":
        from fcbm.io.population.rasters import raster_source

        files = main_files(pattern := source_path(path))
        return raster_source(files[0].name if len(files) == 1 else str(pattern), files, request)
    from fcbm.io.population.listed_places import listed_source

    return nullcontext(listed_source(data, request))


def read_people(
    path: Given,
    *,
    tile: float = 500,
    position: str | Sequence[str | int] | None = None,
    crs: object = None,
    boundary: Given | None = None,
    where: Where = None,
    ages: AgeTable | Given | None = None,
    age_breaks: Iterable[float] | str = DEFAULT_AGE_BREAKS,
    encoding: str | None = None,
    rng: Seed = None,
) -> Population:
    """Read a table, a frame or a file of points, with a row a person. Row order gives the ids.

    The column `age` holds years or bands such as 20-24, and `fitness` is optional. `ages` serves
    only where the file gives no age, or a band. The other options are those of `read_population`.
    """
    from fcbm.io.population.people import people_of

    breaks, generator = check_age_breaks(age_breaks), checks.generator(rng)
    data, table = main_data(path), parse_ages(ages)
    request = make_request(tile, crs, position, boundary, where, encoding)

    def trial(answers: Answers) -> None:
        people_of(data, request.answered(answers), table, breaks, checks.generator(0))

    with suggesting(trial):
        return people_of(data, request, table, breaks, generator)
