from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pyproj import CRS

from fcbm.errors import InputError
from fcbm.io.settings import places as reading
from fcbm.layers.built_in import country_figures
from fcbm.layers.figures import NO_LEVEL
from fcbm.spatial.tiles import occupied_tiles

# 40 km around Hamburg. In EPSG:3035, longitude 10 is at x = 4,321,000.
HAMBURG = occupied_tiles(
    *np.indices((40, 40)).reshape(2, -1), 1000, (4_301_000, 3_363_000), CRS(3035).to_wkt()
)[0]
HAMLET = occupied_tiles(np.array([0]), np.array([0]), 500, (0, 0), None)[0]
SITES = gpd.GeoDataFrame(
    {"pupils": [200, 300]},
    geometry=gpd.points_from_xy([4_321_000, 4_325_000], [3_380_000, 3_385_000]),
    crs=3035,
)
DEGREES = SITES.to_crs(4326).get_coordinates().assign(size=SITES.pupils)


def read_places(source, tiles, kind, **options):
    return reading.read_places(
        source, tiles, kind, country_figures(None).school_sizes[1], **options
    )


def assert_sites(places):
    assert_allclose([places.x, places.y], SITES.get_coordinates().T, rtol=0, atol=1)
    assert places.size.tolist() == [200, 300] and len(places.notes) == 1


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    "rows",
    [
        DEGREES.rename(columns={"x": "lon", "y": "lat"}),
        DEGREES,
        SITES.get_coordinates().assign(size=SITES.pupils),
    ],
    ids=["lon and lat", "degrees as x and y", "own metres"],
)
def test_tables_of_places(frame, rows):
    assert_sites(read_places(frame(rows.to_dict("list")), HAMBURG, "school"))


@pytest.mark.parametrize("shapes", [SITES.geometry, SITES.buffer(50)], ids=["points", "polygons"])
def test_vector_files_and_geodataframes(tmp_path, shapes):
    sites = SITES.set_geometry(shapes).to_crs(25832)
    sites.to_file(tmp_path / "schools.gpkg")
    assert_sites(read_places(tmp_path / "schools.gpkg", HAMBURG, "school"))
    assert_sites(read_places(sites, HAMBURG, "school"))
    sites.to_file(tmp_path / "schools.gpkg", layer="more")
    with pytest.raises(InputError, match=r"2 layers.*schools_where='layer=schools'"):
        read_places(tmp_path / "schools.gpkg", HAMBURG, "school")
    assert_sites(read_places(tmp_path / "schools.gpkg", HAMBURG, "school", where="layer=more"))


def test_rows_left_out_are_counted(written):
    rows = "x,y,employees;100,100,10-20;5400,0,7;5600,0,8;200,200,;200,200,0;,,9"
    places = read_places(written(rows), HAMLET, "workplace")
    assert places.size.tolist() == [15, 7]
    assert [note.removeprefix("given.csv: workplaces ") for note in places.notes[1:]] == [
        "with no size are left out (2 of 6).",
        "with no position are left out (1 of 6).",
        "more than 5 km from every inhabited tile are left out (1 of 6).",
    ]


def test_levels(written):
    labels = ["Pre-school", "elementary school", "middle", "HIGH", "university", "", "secondary"]
    rows = "x,y,size,level" + "".join(f";100,100,50,{label}" for label in labels)
    places = read_places(written(rows), HAMLET, "school")
    assert places.level.tolist() == [0, 1, 2, 3, 4, NO_LEVEL, NO_LEVEL]
    assert "level secondary are read as having no level" in places.notes[1]


def test_a_run_s_own_places_are_read_by_kind(written):
    path = written("kind,id,x,y,lon,lat,size;school,0,100,100,,,80;workplace,0,200,200,,,5")
    assert read_places(path, HAMLET, "school").size.tolist() == [80]
    assert read_places(path, HAMLET, "workplace").size.tolist() == [5]


@pytest.mark.parametrize(
    "rows",
    [
        "size,share;1-4,0.6;5-999,0.3;1000+,0.1",
        'Employees,Number of establishments;"1,000 or more",10;under 5,60;5 to 999,30',
        "place,smallest,largest,workplaces;Here,0,4,60;Here,5,999,30;Here,1000,,10",
    ],
)
def test_tables_of_sizes(written, rows):
    sizes = read_places(written(rows), HAMLET, "workplace")
    assert (sizes.smallest.tolist(), sizes.largest.tolist()) == ([1, 5, 1000], [4, 999, 1999])
    assert_allclose(sizes.share, [0.6, 0.3, 0.1])


@pytest.mark.parametrize("rows", ["90;20;90;0", "name,pupils,teachers;a,90,9;b,20,2;c,90,8;d,,1"])
def test_one_size_a_row(written, rows):
    sizes = read_places(written(rows), HAMLET, "school")
    assert sizes.smallest.tolist() == sizes.largest.tolist() == [20, 90]
    assert_allclose(sizes.share, [1 / 3, 2 / 3])
    assert "; 3 of 4 rows; a mean size of 66.67" in sizes.notes[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("lon,lat,size;10,53.5,0", "no row with a size"),
        ("lon,lat,size;,,20", "no row with a position"),
        ("lon,lat,size;10,53.5,-9", "line 2: '-9'"),
        ("lon,lat,size;53.5,10,20", "not swapped"),
        ("x,y,size;565000,5934000,20", "no school within 5 km"),
        ("lat,size;53.5,20;53.6,10", "no one clear position"),
        ('coordinates,size;"53.5, 10",20', "no one clear position"),
        (
            "lon,lat,year,size;10,53.5,2020,20;10,53.5,2021,22",
            "by column 'year'.* as in schools_where='year=2021'",
        ),
        ("city,size;Kiel,20;Ulm,30;Ulm,30", "by column 'city'"),
        ("size,k;1-99,20;100+,5", "schools_columns={'count': 'k'}"),
        ("smallest,largest,count;9,5,1", "is no size up to largest"),
    ],
)
def test_refusals(written, rows, message):
    with pytest.raises(InputError, match=message):
        read_places(written(rows), HAMBURG, "school")


@pytest.mark.parametrize("source", [SITES, DEGREES], ids=["with a CRS", "degrees as x and y"])
def test_places_on_earth_are_refused_on_a_map_that_is_not(source):
    with pytest.raises(InputError, match="nowhere on Earth"):
        read_places(source, HAMLET, "school")
    assert_sites(
        read_places(SITES.set_crs(None, allow_override=True), replace(HAMBURG, crs=None), "school")
    )


def test_hamburg_s_schools(data):
    path = data("schools/hamburg_schools.csv")
    places, real = read_places(path, HAMBURG, "school"), pd.read_csv(path).query("lon > 9")
    assert places.size.tolist() == real.pupils.dropna().tolist()
    assert "no size are left out (52 of 581)" in places.notes[1]


def test_italy_s_school_sizes(data):
    sizes = read_places(data("schools/italy_school_sizes_2024_25.csv"), HAMLET, "school")
    assert sizes.share @ sizes.smallest == pytest.approx(7_664_679 / 51_397, abs=0.01)


def test_two_cities_are_not_merged(data):
    path = data("work/workplace_sizes.csv")
    with pytest.raises(InputError, match=r"by column 'place': .*Seattle.*as in workplaces_where="):
        read_places(path, HAMLET, "workplace")
    seattle = read_places(path, HAMLET, "workplace", where="Seattle")
    assert seattle.share[0] == pytest.approx(60_050 / 107_883)
