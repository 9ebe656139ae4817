"""A small town gets its nearest model, and a city with impossible targets is refused."""

import warnings
from itertools import product

import numpy as np
import pytest

import fcbm
from fcbm.options.city import TieOptions
from fcbm.spatial.fitting import default_slack


def community(people, **options):
    return fcbm.fit_layers(people, layers="work,community", **options).community


def stated_miss(fit, people, **options):
    """The miss of the fit, which must be the one that its warning gives."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = fit(people, **options)
    miss = model.report.slack_used
    stated = [f"misses them by {miss:.2g} " in str(each.message) for each in caught]
    assert stated == ([True] if miss else [])
    return miss


def hamlets(folder, count, size):
    places = np.random.default_rng(0).uniform(0, 100_000, (count, 2))
    rows = "".join(f"{x:.0f},{y:.0f},{size}\n" for x, y in places)
    (folder / "hamlets.csv").write_text("x,y,population\n" + rows)
    with pytest.warns(fcbm.FCBMWarning, match="in clumps"):
        return fcbm.read_population(folder / "hamlets.csv", crs="local", rng=0)


@pytest.mark.parametrize("fit", [fcbm.fit_spatial, community])
@pytest.mark.parametrize(
    "size",
    [
        2,
        3,
        5,
        12,
        26,
        50,
        pytest.param(200, marks=pytest.mark.verify),
        pytest.param(500, marks=pytest.mark.verify),
    ],
)
def test_a_small_town_gets_its_nearest_model_from_any_seed(fit, size):
    for seed in range(8):
        miss = stated_miss(fit, fcbm.disk_city(size, rng=seed), rng=seed)
        assert 0 <= miss < 15 / size


def test_a_handful_of_people_all_know_each_other():
    with pytest.warns(fcbm.FCBMWarning, match="misses them by 0.92"):
        model = fcbm.fit_spatial(fcbm.disk_city(3, rng=1), rng=1)
    assert model.sample(rng=1).degrees().tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("fit", "count", "size"),
    [(fcbm.fit_spatial, 200, 10), *product([fcbm.fit_spatial, community], [100], [3, 10])],
)
def test_hamlets_far_apart_get_their_nearest_model(tmp_path, fit, count, size):
    people = hamlets(tmp_path, count, size)
    assert stated_miss(fit, people, rng=1) > 0.001


@pytest.mark.parametrize("fit", [fcbm.fit_spatial, community])
@pytest.mark.parametrize("slack", [0, 0.001])
def test_a_given_slack_is_the_one_used(fit, slack):
    with pytest.raises(fcbm.InfeasibleError):
        fit(fcbm.disk_city(200, rng=1), mean_degree=25, slack=slack, rng=1)


@pytest.mark.parametrize("fit", [fcbm.fit_spatial, community])
@pytest.mark.parametrize("size", [1500, 10_000])
def test_a_degree_far_out_of_reach_is_refused(fit, size):
    with pytest.raises(fcbm.InfeasibleError, match="It would fit with mean_degree="):
        fit(fcbm.disk_city(size, rng=1), mean_degree=1000, rng=1)


def test_the_default_slack_is_that_of_the_docs():
    sizes = [5, 500, 2000, 5000, 10_000, 10**8]
    usual, dense = (
        [default_slack(size, TieOptions(mean_degree=degree)) for size in sizes]
        for degree in (25, 300)
    )
    assert usual == pytest.approx([2, 2, 0.625, 0.016, 0.001, 0.001])
    assert dense == pytest.approx([2, 0.02, 0.005, 0.002, 0.001, 0.001])


@pytest.mark.parametrize("shape", [{"weighting": "blocks"}, {"fitness": "lognormal:2.4"}], ids=str)
def test_a_town_whose_ties_are_shaped_far_out_of_reach_is_refused(shape):
    with pytest.raises(fcbm.InfeasibleError):
        fcbm.fit_spatial(fcbm.disk_city(1000, radius=1300, rng=1), rng=1, **shape)


def test_the_default_mean_degree_may_be_spelt_out_beside_a_density():
    people = fcbm.disk_city(1001, radius=500, rng=1)
    model = fcbm.fit_spatial(people, mean_degree=25, density=0.01, rng=1)
    assert model.expected_degrees().mean() == pytest.approx(10)
    with pytest.raises(fcbm.InputError, match="one of density= and mean_degree="):
        fcbm.fit_spatial(people, mean_degree=24, density=0.01)
