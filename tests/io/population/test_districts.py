"""Which district each tile lies in."""

import json

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer

import fcbm
from fcbm.io.population.districts import read_districts

X, Y = (axis.ravel() for axis in np.meshgrid(np.arange(50.0, 1000, 100), np.arange(50.0, 400, 100)))
WEST, EAST = shapely.box(0, 0, 500, 400), shapely.box(500, 0, 1000, 400)


@pytest.fixture
def written(tmp_path):
    def write(shapes, **columns):
        features = [
            {
                "type": "Feature",
                "properties": dict(zip(columns, row, strict=True)),
                "geometry": shape and shapely.geometry.mapping(shape),
            }
            for shape, *row in zip(shapes, *columns.values(), strict=True)
        ]
        path = tmp_path / "areas.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return path

    return write


def of_tiles(path, columns=None, centres=(X, Y), is_on_earth=False, where=None):
    people = np.ones(len(centres[0]), int)
    names, of_tile, _ = read_districts(path, columns, where, centres, is_on_earth, 100, people)
    assert len(set(names)) == len(names)
    return np.array(names)[of_tile].tolist()


def halves(west, east):
    return np.where(X < 500, west, east).tolist()


def test_tiles_on_the_rim_of_a_covered_map_join_the_nearest(written):
    shapes = [shapely.box(70, 0, 500, 400), EAST]
    assert of_tiles(written(shapes, name=["w", "e"])) == halves("w", "e")


def test_a_district_of_part_of_the_map_gets_no_neighbours(written):
    with pytest.warns(fcbm.FCBMWarning, match="50% of the people live in none"):
        assert of_tiles(written([WEST], name=["w"])) == halves("w", "(outside)")


def test_an_area_inside_another_keeps_its_people(written):
    with pytest.warns(fcbm.FCBMWarning, match="overlap, as whole and w do"):
        assert of_tiles(written([WEST | EAST, WEST], name=["whole", "w"])) == halves("w", "whole")


def test_areas_that_get_nobody_are_named(written):
    path = written([WEST, EAST, None, shapely.box(90, 90, 99, 99)], name=["w", "", "void", "tiny"])
    with pytest.warns(fcbm.FCBMWarning) as caught:
        assert of_tiles(path) == halves("w", "(no name)")
    assert "for void" in str(caught[0].message) and "in tiny" in str(caught[1].message)


def test_the_column_of_names_is_asked_for_when_it_is_unclear(written):
    path = written([WEST, EAST], label=["w", "e"], mayor=["Ann", "Bob"], code=[11, 12])
    with pytest.raises(fcbm.InputError, match=r"districts_columns=\{'name': 'label'\}"):
        of_tiles(path)
    assert of_tiles(path, {"name": "label"}) == halves("w", "e")
    assert of_tiles(path, "name=code") == halves("11", "12")


def test_a_layer_is_asked_for_and_its_projection_is_followed(tmp_path):
    path, east, north = tmp_path / "areas.gpkg", 4_010_000, 2_570_000
    shapes = shapely.to_wkb(
        shapely.transform([WEST, EAST], lambda xy: xy + np.array([east, north]))
    )
    for layer in ("wards", "parishes"):
        names = [np.array([f"{layer} w", f"{layer} e"], object)]
        pyogrio.raw.write(
            path, shapes, names, ["name"], layer=layer, geometry_type="Polygon", crs="EPSG:3035"
        )
    centres = Transformer.from_crs(3035, 4326, always_xy=True).transform(X + east, Y + north)
    with pytest.raises(fcbm.InputError, match=r"districts_where='layer=wards'"):
        of_tiles(path, None, centres, True)
    assert of_tiles(path, None, centres, True, "layer=wards") == halves("wards w", "wards e")


def test_a_file_of_another_place_is_refused(written):
    path = written([shapely.box(6, 46, 7, 47)], name=["Genève"])
    with pytest.raises(fcbm.InputError, match="nowhere on Earth"):
        of_tiles(path)
    with pytest.raises(fcbm.InputError, match="None of the districts"):
        of_tiles(path, None, (14 + X / 1e5, 41 + Y / 1e5), True)
