import gzip
import json
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from pyproj import CRS

from fcbm import InputError, read_population
from fcbm.errors import FCBMWarning
from fcbm.io.population import source_files


def placed(*shapes):
    """Shapes in metres from the corner that `by_tile` measures from."""
    return shapely.transform(np.array(shapes), lambda xy: xy + np.array([500_000, 5_000_000]))


TRIANGLE = shapely.Polygon([(0, 0), (1000, 0), (0, 1000)])
TRIANGLE_TILES = {(250, 250): 200, (750, 250): 100, (250, 750): 100}


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.shp", "a.fgb"])
def test_a_tract_is_shared_by_area(vector, by_tile, name):
    path = vector(placed(TRIANGLE), name, id=[7], population=[400], pop_dens=[800.0])
    assert by_tile(read_population(path, rng=1)) == TRIANGLE_TILES


def test_wkt_geoparquet_and_zipped_shapefiles(vector, text, tmp_path, by_tile):
    (shape,) = placed(TRIANGLE)
    wkt = text("pop,geometry", f'400,"{shape.wkt}"')
    assert by_tile(read_population(wkt, crs=32632, rng=1)) == TRIANGLE_TILES
    about = {"encoding": "WKB", "crs": CRS(32632).to_json_dict()}
    geo = json.dumps({"primary_column": "geom", "columns": {"geom": about}})
    table = pa.table({"pop": [400], "geom": [shape.wkb]}, metadata={"geo": geo})
    pq.write_table(table, tmp_path / "a.parquet")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for file in source_files(vector([shape], "a.shp", pop=[400])):
            archive.write(file, file.name)
    for name in ("a.parquet", "a.zip", "a.dbf"):
        assert by_tile(read_population(tmp_path / name, rng=1)) == TRIANGLE_TILES


def test_holes_islands_bow_ties_and_points(vector, by_tile):
    ring = shapely.box(0, 0, 1500, 1500) - shapely.box(500, 500, 1000, 1000)
    islands = shapely.MultiPolygon([ring, shapely.box(9000, 0, 9500, 500)])
    bow_tie = shapely.Polygon([(3000, 0), (4000, 500), (4000, 0), (3000, 500)])
    points = shapely.MultiPoint([(6100, 100), (7100, 100)])
    found = by_tile(read_population(vector(placed(islands, bow_tie, points), pop=[90, 40, 6])))
    assert (750, 750) not in found
    assert [found.pop((x, 250)) for x in (3250, 3750, 6250, 7250)] == [20, 20, 3, 3]
    assert list(found.values()) == [10] * 9


def test_cells_that_are_millimetres_off_still_line_up(vector):
    rng = np.random.default_rng(1)
    left, bottom = np.mgrid[70:2000:250, 30:2000:250].reshape(2, -1) + rng.normal(0, 5e-3, (2, 64))
    cells = placed(*shapely.box(left, bottom, left + 250, bottom + 250))
    people = read_population(vector(cells, pop=[1000] * 64), tile=250, rng=1)
    assert np.bincount(people.tile).tolist() == [1000] * 64


@pytest.mark.parametrize("split", [False, True])
def test_the_antimeridian(vector, raster, split):
    across = shapely.Polygon([(179.99, -17), (-179.99, -17), (-179.99, -16.99), (179.99, -16.99)])
    if split:
        halves = shapely.box([179.99, -180], -17, [180, -179.99], -16.99)
        across = shapely.MultiPolygon(list(halves))
    path = vector([across], "island.geojson", "EPSG:4326", pop=[5000])
    people = read_population(path, rng=1)
    assert len(people) == 5000
    assert np.ptp(people.tiles.x) <= 2500 and np.abs(people.tiles.lon_lat()[0]).min() > 179.98
    grid = raster(np.ones((40, 40)), crs=4326, corner=(179.98, -16.98), cell=0.001)
    assert len(read_population(grid, boundary=path, rng=1)) == 200


def test_lines_and_nested_levels(vector):
    with pytest.raises(InputError, match="feature 2 is a line"):
        read_population(vector(placed(TRIANGLE, TRIANGLE.exterior), pop=[1, 2]))
    levels = placed(*shapely.box([0, 0, 500], 0, [1000, 500, 1000], 500))
    path = vector(levels, pop=[30, 10, 20], level=["city", "ward", "ward"])
    with pytest.warns(FCBMWarning, match="counted twice"):
        read_population(path, rng=1)
    assert len(read_population(path, where="level=ward", rng=1)) == 30


def test_layers(vector):
    vector(placed(TRIANGLE), layer="tracts", pop=[400])
    path = vector(placed(shapely.box(0, 0, 500, 500)), layer="town", name_en=["A"])
    with pytest.raises(InputError, match=r"2 layers: tracts, town.*where='layer=tracts'"):
        read_population(path)
    assert len(read_population(path, where="layer=tracts", rng=1)) == 400
    town = vector(placed(shapely.box(0, 0, 500, 500)), "town.geojson")
    assert len(read_population(path, boundary=town, where="layer=tracts", rng=1)) == 200


def test_a_shapefile_with_parts_missing(vector):
    path = vector(placed(TRIANGLE), "a.shp", pop=[400])
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match="does not say which CRS"):
        read_population(path)
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"\.shx and \.dbf beside it"):
        read_population(path, crs=32632)


def test_geojson_in_metres_that_does_not_say_so(text):
    feature = {"type": "Feature", "properties": {"pop": 400}}
    feature["geometry"] = json.loads(shapely.to_geojson(placed(TRIANGLE)[0]))
    path = text(json.dumps({"type": "FeatureCollection", "features": [feature]}), name="a.geojson")
    with pytest.raises(InputError, match="should be in degrees"):
        read_population(path)
    assert len(read_population(path, crs=32632, rng=1)) == 400


@pytest.fixture
def towns(vector):
    boxes = placed(*shapely.box([0, 1030, 50_000], -2000, [1030, 2000, 51_000], 0))
    return vector(boxes, "towns.gpkg", town=["Forlì", "Cesena", "Far"], code=["01", "02", "03"])


@pytest.mark.parametrize(
    ("where", "total"),
    [
        ("town=forli", 2000),  # 10 columns of cells have their centres inside, of 10.3
        (["town=Forlì", "town=Cesena"], 4000),
        ({"town": ["Forlì", "Cesena"], "code": 2}, 2000),
        (None, 4000),
    ],
)
def test_small_cells_go_by_their_centres(raster, towns, where, total):
    path = raster(np.full((30, 30), 10))
    assert len(read_population(path, boundary=towns, where=where, rng=1)) == total


def test_large_cells_and_tracts_are_cut_by_area(raster, vector, towns):
    coarse = raster(np.full((3, 3), 1000), cell=1000)
    assert len(read_population(coarse, boundary=towns, where="town=Forlì", rng=1)) == 2060
    tract = vector(placed(shapely.Polygon([(0, 0), (2060, 0), (0, -1000)])), pop=[400])
    assert len(read_population(tract, boundary=towns, where="town=Forlì", rng=1)) == 300


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("town=Far", "holds none of the people.*covers x 550000 to 551000.*cover x 500000"),
        ("town=Cessna", "no row with town=Cessna.*one of: Cesena"),
        ("name=Cesena", "field 'name'.*town, code"),
        ("Atlantis", "Atlantis"),
    ],
)
def test_a_boundary_that_selects_nothing(raster, vector, towns, where, message):
    for path in (raster(np.ones((30, 30))), vector(placed(TRIANGLE), pop=[400])):
        with pytest.raises(InputError, match=message):
            read_population(path, boundary=towns, where=where)


def test_a_boundary_must_enclose_something(raster, vector):
    path, box = raster(np.ones((30, 30))), shapely.box(0, -2000, 2000, 0)
    assert len(read_population(path, boundary=vector(placed(box.exterior), "a.geojson"))) == 400
    with pytest.raises(InputError, match="has no polygon"):
        read_population(path, boundary=vector(placed(box.centroid), "b.geojson"))
    with pytest.raises(InputError, match="is a raster"):
        read_population(path, boundary=path)


def test_a_gzipped_geopackage(vector):
    plain = vector([shapely.box(500_000, 5_000_000, 500_400, 5_000_400)], population=[120])
    packed = plain.with_suffix(".gpkg.gz")
    packed.write_bytes(gzip.compress(plain.read_bytes()))
    assert len(read_population(packed, rng=1)) == 120
