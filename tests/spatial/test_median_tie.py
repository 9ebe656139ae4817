import re

import numpy as np
import pytest
import twin

import fcbm
from fcbm.core.model import internals
from fcbm.spatial.tiles import occupied_tiles

_column, _row = np.divmod(np.arange(225), 15)
_tile = np.repeat(np.arange(225, dtype=np.int32), np.random.default_rng(1).integers(6, 20, 225))
_tiles = occupied_tiles(_column, _row, 250.0, (0.0, 0.0), None)[0]
PEOPLE = fcbm.Population(_tiles, _tile, np.full(len(_tile), 30, np.float32))


@pytest.mark.parametrize(
    "weighting",
    [
        "pairs",
        pytest.param("blocks", marks=pytest.mark.verify),
        pytest.param("balanced", marks=pytest.mark.verify),
    ],
)
@pytest.mark.parametrize("metres", [600, pytest.param(1500, marks=pytest.mark.verify)])
def test_half_of_the_ties_are_shorter(weighting, metres):
    model = fcbm.fit_spatial(PEOPLE, median_tie=metres, weighting=weighting, mean_degree=2, rng=1)
    p = twin.matrix(model)
    x, y = PEOPLE.tiles.x[PEOPLE.tile], PEOPLE.tiles.y[PEOPLE.tile]
    length = np.maximum(np.hypot(x[:, None] - x, y[:, None] - y), 125)
    assert p[length < metres - 125].sum() < p.sum() / 2 < p[length <= metres + 125].sum()
    spread_over_a_tile = np.clip((metres - length) / 250 + 0.5, 0, 1)
    assert (p * spread_over_a_tile).sum() / p.sum() == pytest.approx(0.5, abs=0.005)
    assert internals(model).median_tie == pytest.approx(metres, rel=0.002)


def test_naples_draws_ties_of_that_length(data):
    people = fcbm.read_population(data("population/naples/naples-population.tif"), rng=1)
    network = fcbm.fit_spatial(people, median_tie=2000, mean_degree=2, rng=1).sample(rng=1)
    across, up = (np.diff(network.attributes[axis][network.edges]) for axis in "xy")
    assert np.median(np.hypot(across, up)) == pytest.approx(2000, rel=0.05)


@pytest.mark.filterwarnings("ignore:The targets are impossible")  # in blocks of two, at the rim
@pytest.mark.parametrize("metres", [-5, 100, 1e6])
def test_a_length_out_of_reach_is_refused_with_a_range_that_works(metres):
    city = fcbm.disk_city(20_000, radius=1500, rng=1)
    with pytest.raises(fcbm.InputError, match="out of reach") as error:
        fcbm.fit_spatial(city, median_tie=metres)
    for end in re.search(r"from ([\d,]+) to ([\d,]+) m", str(error.value)).groups():
        asked = float(end.replace(",", ""))
        model = fcbm.fit_spatial(city, median_tie=asked, mean_degree=2, rng=1)
        assert internals(model).median_tie == pytest.approx(asked, rel=1e-6)


def test_beta_and_a_median_cannot_both_be_given():
    with pytest.raises(fcbm.InputError, match="not both"):
        fcbm.fit_spatial(PEOPLE, beta=1, median_tie=900)
