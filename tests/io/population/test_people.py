import numpy as np
import pytest
import shapely

from fcbm import AgeTable, InputError, read_people
from fcbm.errors import FCBMWarning

HERE, THERE = "9.1912,45.4641", "9.2533,45.4807"


def test_rows_keep_their_order_ages_and_fitness(text):
    path = text(
        "x,y,Age,fitness", "501700,5000600,80,2", "500100,5000100,0.5,1.5", "501900,5000900,18,0"
    )
    people = read_people(path, crs=32632)
    assert people.tiles.x[people.tile].tolist() == [501_750, 500_250, 501_750]
    assert people.age.tolist() == [80, 0.5, 18]
    assert people.age_group.tolist() == [3, 0, 1]
    assert people.fitness.tolist() == [2, 1.5, 0]
    assert (people.tile.dtype, people.age.dtype, len(people.tiles)) == (np.int32, np.float32, 2)


def test_points_in_a_boundary(vector):
    points = shapely.points([9.1, 9.5, 9.2], [45.1, 45.1, 45.2])
    path = vector(points, "people.geojson", "EPSG:4326", age=[10, 20, 30])
    town = vector([shapely.box(9, 45, 9.3, 45.3)], crs="EPSG:4326")
    people = read_people(path, boundary=town)
    assert people.age.tolist() == [10, 30] and people.fitness is None
    assert people.tiles.lon_lat()[0][people.tile] == pytest.approx([9.1, 9.2], abs=0.004)
    with pytest.raises(InputError, match="rows are not people"):
        read_people(town)


def test_bands_and_gaps_are_drawn(text):
    path = text("lon,lat,age", f"{HERE},20-24", f"{HERE},7", f"{THERE},85+", f"{THERE},NA")
    with pytest.raises(InputError, match=r"line 5: this person has no age.*ages="):
        read_people(path)
    age = read_people(path, ages=AgeTable((40, 41), [1, 0]), rng=1).age
    assert 20 <= age[0] <= 24 and age[2] >= 85 and age[[1, 3]].tolist() == [7, 40]


def test_no_ages_at_all(text):
    people = read_people(text("lon,lat", *[HERE] * 500), rng=1)
    assert set(people.age_group) == {0, 1, 2, 3}
    assert "drawn from Italy" in people.notes[-1]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["lon,lat,age", f"{HERE},999"], "line 2: '999' in column age is not an age"),
        (["lon,lat,age", f"{HERE},5", f"{HERE},adult"], "line 3: 'adult' is not an age"),
        (["lon,lat,age", f"{HERE},5", f"{HERE},code 99"], "line 3: 'code 99' is not an age"),
        (["id,lon,lat,age", f"1,{HERE},5", "2,,,6", f"3,{HERE},5"], "line 3: .* no position"),
        (["lon,lat,age,fitness", f"{HERE},5,-1"], "line 2: '-1' in column fitness"),
        (
            ["lon,lat,age,fitness", f"{HERE},5,1", f"{HERE},5,"],
            "line 3: an empty cell in column fitness",
        ),
        (["lon,lat,birth_year", f"{HERE},1980"], "birth_year but no column 'age'"),
        (["lon,lat,age_group", f"{HERE},2"], "age_group but no column 'age'"),
    ],
)
def test_refusals(text, lines, message):
    with pytest.raises(InputError, match=message):
        read_people(text(*lines))


@pytest.mark.parametrize("name", ["population", "weight", "PWGTP"])
def test_counts_by_place_and_survey_weights_draw_a_warning(text, name):
    with pytest.warns(FCBMWarning, match="each row is read as one person"):
        read_people(text(f"lon,lat,{name}", f"{HERE},120"), rng=1)


def test_fractional_ages_beside_an_open_band(text):
    people = read_people(text("x,y,AGEP", "1,1,33.5", "2,2,90+"), crs="local", rng=1)
    assert people.age[0] == 33 and people.age[1] >= 90
