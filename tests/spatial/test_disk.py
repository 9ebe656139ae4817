import subprocess
import sys

import numpy as np
import pytest

from fcbm import AgeTable, InputError, Population, disk_city
from fcbm.spatial.tiles import morton_code


def test_the_papers_city():
    city = disk_city(rng=1)
    assert (len(city), city.tiles.crs) == (10_000, None)
    assert 97 <= len(city.tiles) <= 101  # four tiles hold only a sliver of the disk
    assert ((city.tiles.x == 0) & (city.tiles.y == 0)).sum() == 1
    assert (city.tile.dtype, city.age.dtype) == (np.int32, np.float32)
    assert np.bincount(city.tile).all()
    assert (np.diff(city.tile * 1000.0 + city.age) >= 0).all()
    assert (city.age % 1 == 0).all()
    assert (np.diff(morton_code(city.tiles.column, city.tiles.row)) > 0).all()
    assert "Italy" in city.notes[-1]


@pytest.mark.parametrize(
    ("profile", "within_half"), [("uniform", 1 / 4), ("increasing", 1 / 8), ("decreasing", 1 / 2)]
)
def test_profiles(profile, within_half):
    city = disk_city(4e4, radius=1000, tile=2, profile=profile, rng=2)
    distance = np.hypot(city.tiles.x, city.tiles.y)[city.tile]
    assert distance.max() < 1002
    spread = np.sqrt(within_half * (1 - within_half) / 4e4)
    assert abs((distance < 500).mean() - within_half) < 5 * spread


def test_given_ages_and_breaks():
    ages = AgeTable((20, 30, 40), [1, 3, 0])
    city = disk_city(4000, radius=100, ages=ages, age_breaks=[30], rng=3)
    assert len(city.tiles) == 1
    assert city.age_breaks == (0, 30)
    assert np.bincount(city.age_group).tolist() == [1000, 3000]
    assert (city.age.min(), city.age.max()) == (20, 39)


def test_the_seed_alone_decides():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    one, same, other = (disk_city(500, rng=seed) for seed in (4, 4, 5))
    assert np.array_equal(one.age, same.age) and np.array_equal(one.tile, same.tile)
    assert not np.array_equal(one.tile, other.tile)
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 1e12}, "1,000,000,000,000 people are more than the limit"),
        ({"size": 0}, "whole number"),
        ({"size": 10.5}, "whole number"),
        ({"size": float("nan")}, "whole number"),
        ({"radius": -1}, "radius=-1"),
        ({"tile": 0}, "tile=0"),
        ({"tile": 0.5}, "78,539,816 tiles"),
        ({"profile": "flat"}, "uniform, increasing, decreasing"),
        ({"ages": "ages.csv"}, "read_ages"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        disk_city(**options)


def test_no_heavy_imports():
    heavy = "{'pyarrow', 'pyproj', 'rasterio', 'shapely', 'numba'}"
    code = f"import sys, fcbm; fcbm.disk_city(10); print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("tile", "age", "message"),
    [([0, 0], [1], "shapes"), ([1], [1], "index from 0 to 0"), ([0], [np.nan], "age must be")],
)
def test_a_population_made_by_hand_is_checked(tile, age, message):
    with pytest.raises(InputError, match=message):
        Population(disk_city(1, rng=1).tiles, np.array(tile), np.array(age))
