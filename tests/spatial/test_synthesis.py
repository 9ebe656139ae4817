import numpy as np
import pytest

from fcbm.spatial import synthesis
from fcbm.spatial.ages import AgeTable, italy_ages
from fcbm.spatial.synthesis import LocalAges, draw_people, draw_years, whole_people


def test_rounding_is_unbiased_and_keeps_every_run():
    rng = np.random.default_rng(1)
    amounts = np.concatenate([rng.exponential(0.7, 50), [3, 0, 7 - 1e-13]])
    amounts[0] += -amounts.sum() % 1
    draws = np.array([whole_people(amounts, rng) for _ in range(4000)])
    assert np.abs(np.cumsum(draws - amounts, axis=1)).max() < 1
    assert (draws[:, -3:] == [3, 0, 7]).all()
    assert np.abs(draws.mean(axis=0) - amounts).max() < 5 * 0.5 / np.sqrt(4000)


@pytest.mark.parametrize("amounts", [[0.99, 0.3, 0.3], [0.2, 5.1], [0.7], [2.0], [0.01] * 140])
def test_the_total_is_the_nearest_whatever_the_seed(amounts):
    rng = np.random.default_rng(1)
    draws = np.array([whole_people(np.array(amounts), rng) for _ in range(200)])
    assert (draws.sum(axis=1) == round(sum(amounts))).all()
    assert np.abs(draws - amounts).max() < 1


def test_each_tile_gets_its_own_ages():
    ages = LocalAges((20, 40, 80), np.array([[1.0, 0, 0], [0, 3, 1]]))
    tile, age = draw_people(np.array([200, 400]), ages, np.random.default_rng(2))
    assert np.bincount(age[tile == 0].astype(int)).tolist() == [0] * 20 + [10] * 20
    assert np.histogram(age[tile == 1], [0, 40, 80, 101])[0].tolist() == [0, 300, 100]


def test_tiles_of_one_person_follow_the_table():
    ages = AgeTable((0, 50), [1, 3])
    _, age = draw_people(np.ones(10_000, int), ages, np.random.default_rng(3))
    assert abs((age < 50).mean() - 0.25) < 5 * np.sqrt(0.25 * 0.75 / 10_000)


def test_chunks_do_not_change_the_people(monkeypatch):
    sizes = np.random.default_rng(4).integers(1, 300, 100)
    whole = draw_people(sizes, italy_ages(), np.random.default_rng(5))
    monkeypatch.setattr(synthesis, "_PEOPLE_AT_ONCE", 200)
    assert np.array_equal(whole, draw_people(sizes, italy_ages(), np.random.default_rng(5)))


def test_years_stay_inside_their_bands():
    lower, upper = np.repeat([[0, 5], [30, 40], [90, np.inf]], 500, axis=0).T
    years = draw_years(lower, upper, AgeTable((20, 35), [1, 1]), np.random.default_rng(6))
    assert set(years[:500]) == set(range(5))
    assert ((lower <= years) & (years < np.minimum(upper, 101))).all()
