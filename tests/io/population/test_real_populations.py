import numpy as np
import pyarrow.parquet as pq
import pytest

from fcbm import InputError, read_population
from fcbm.errors import FCBMWarning
from fcbm.io.population import source_files, tiling

NAPLES = "population/naples/naples-population.tif"
MILAN = "population/milan/population_grid.geojson"
HELSINKI = "population/helsinki/Vaestotietoruudukko_2015.shp"
WUHAN = "population/wuhan_worldpop_agesex/centre"
PORTO_ALEGRE = "population/porto_alegre/poa_hexgrid.csv"
GERMANY = "population/germany_zensus/continuous_Einwohner.parquet"
TOWNS = "population/boundaries/limits_P_{}_municipalities.geojson"


@pytest.fixture
def sizes(monkeypatch):
    """Receives the tiles' sizes. Only one person is made, to spare the memory."""
    seen = []

    def count_only(sizes, ages, rng):
        seen.extend(sizes.tolist())
        return np.zeros(1, np.int32), np.zeros(1, np.float32)

    monkeypatch.setattr(tiling, "draw_people", count_only)
    return seen


@pytest.mark.parametrize(
    ("name", "total"),
    [
        (NAPLES, 944_102),
        ("population/naples/napoli-shape.gpkg", 940_940),
        pytest.param(MILAN, 3_214_630, marks=pytest.mark.verify),
        pytest.param("population/belgium_ghspop/POP.tif", 20_602_096, marks=pytest.mark.verify),
        ("population/aruba_worldpop/abw_ppp_2020_UNadj_constrained.tif", 106_766),
        (PORTO_ALEGRE, 812_935),
    ],
)
def test_totals(data, sizes, name, total):
    people = read_population(data(name), rng=1)
    assert sum(sizes) == total
    assert "Italy" in people.notes[-1]


@pytest.mark.parametrize(
    ("name", "boundary", "where", "total"),
    [
        (NAPLES, TOWNS.format(63), "name=Napoli", 929_255),
        (NAPLES, "population/naples/napoli-shape.gpkg", None, 944_102),
        (MILAN, TOWNS.format(15), {"NAME": "milano"}, 1_343_013),
    ],
)
def test_boundaries(data, name, boundary, where, total):
    people = read_population(data(name), boundary=data(boundary), where=where, rng=1)
    assert len(people) == total


def test_germany_keeps_its_cells(data, sizes):
    tiles = read_population(data(GERMANY), crs="EPSG:3035", nodata=-1, tile=1000, rng=1).tiles
    assert (sum(sizes), len(tiles)) == (80_212_528, 214_633)
    people, x, y = (np.array(column) for column in pq.read_table(data(GERMANY)).columns)
    cells = np.stack([x, y, people])[:, people > 0]
    found = np.stack([tiles.x, tiles.y, sizes])
    assert np.array_equal(cells[:, np.lexsort(cells)], found[:, np.lexsort(found)])


def test_germany_says_what_it_needs(data):
    with pytest.raises(InputError, match=r"-1 \(146,845 times\).*nodata=-1"):
        read_population(data(GERMANY), crs=3035)
    with pytest.raises(InputError, match=r"which CRS.*crs='EPSG:3035'"):
        read_population(data(GERMANY), nodata=-1)


@pytest.mark.parametrize("name", ["unter18_A", "ab65_A"])
def test_germanys_shares_do_not_pass_for_counts(data, name):
    path = data(f"population/germany_zensus/continuous_{name}.parquet")
    with (
        pytest.warns(FCBMWarning, match=f"column {name} was taken"),
        pytest.raises(InputError, match=r"-9 \(.* and -1 \(.*with nodata=\.$"),
    ):
        read_population(path, crs=3035)


def test_helsinki_keeps_its_ages(data):
    import pyogrio.raw

    people = read_population(data(HELSINKI), tile=250, age_breaks=range(0, 90, 10), rng=1)
    assert (len(people), len(people.tiles)) == (1_117_552, 5784)
    assert "2,743 of the file's rows (98,877 people)" in people.notes[-1]
    bands = np.array(pyogrio.raw.read(data(HELSINKI), read_geometry=False)[3][3:])
    known = bands[:, (bands != 99).any(axis=0)].sum(axis=1)
    # Only the suppressed cells are rounded, each by less than one.
    expected = known * 1_117_552 / known.sum()
    assert np.bincount(people.age_group) == pytest.approx(expected, abs=5 * np.sqrt(2743 / 4))
    assert {file.suffix for file in source_files(data(HELSINKI))} == {
        ".shp",
        ".shx",
        ".dbf",
        ".prj",
    }


def test_wuhan_has_ages_from_twenty(data):
    import rasterio

    with pytest.warns(FCBMWarning, match="nobody is aged 0-19"):
        people = read_population(data(WUHAN), rng=1)
    assert len(people) == 3_558_042
    assert people.age.min() == 20
    oldest = 0
    for file in data(WUHAN).glob("pop_80_*"):
        with rasterio.open(file) as band:
            oldest += band.read(masked=True).sum(dtype=float)
    assert (people.age >= 80).sum() == pytest.approx(oldest, abs=5 * np.sqrt(len(people.tiles) / 2))
    assert len(source_files(data(WUHAN))) == 26


def test_tiny_tiles_are_refused_with_the_figures(data):
    with pytest.raises(InputError, match=r"0.5 m .* about 43\d,\d{3},\d{3} tiles.* 16,777,216"):
        read_population(data(NAPLES), tile=0.5)


def test_tiles_finer_than_the_hexagons(data):
    with pytest.warns(FCBMWarning, match=r"finer than the points.*tile=400"):
        read_population(data(PORTO_ALEGRE), tile=100, rng=1)
    assert len(read_population(data(PORTO_ALEGRE), tile=400, rng=1)) == 812_935
