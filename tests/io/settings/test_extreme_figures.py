"""Figures at the ends of a float's range, in the files of layers."""

import pytest

import fcbm

LAYER = {"households": "home", "schools": "school", "workplaces": "work"}
WEIGHTED = [
    ("households", "size,share\n1,1\n2,{0}\n3,{0}\n"),
    ("households", "size,weight\n1,{0}\n2,{0}\n2,{0}\n3,1\n"),
    ("households", "household,age,weight\n1,30,{0}\n1,32,{0}\n1,5,{0}\n2,70,1\n"),
    ("schools", "size,count\n5,{0}\n20,{0}\n"),
    ("workplaces", "size,weight\n5,{0}\n5,{0}\n9,{0}\n"),
]


@pytest.fixture
def fit(tmp_path):
    def with_file(name, text):
        (tmp_path / "given.csv").write_text(text)
        town = fcbm.disk_city(60, radius=600, rng=1)
        return fcbm.fit_layers(town, layers=LAYER[name], rng=1, **{name: tmp_path / "given.csv"})

    return with_file


@pytest.mark.parametrize(("name", "table"), WEIGHTED)
@pytest.mark.parametrize("figure", ["1e308", "5e-324"])
def test_a_share_or_a_weight_beyond_computing_is_refused(fit, name, table, figure):
    with pytest.raises(fcbm.InputError, match=r"given.csv.* neither 0, nor from 1e-200 to 1e\+100"):
        fit(name, table.format(figure))


@pytest.mark.filterwarnings("ignore::fcbm.FCBMWarning")
@pytest.mark.parametrize(("name", "table"), WEIGHTED)
@pytest.mark.parametrize("figure", ["1e100", "1e-200"])
def test_the_ends_of_the_advised_range_work(fit, name, table, figure):
    assert len(fit(name, table.format(figure)).sample(rng=1).edges) > 0


@pytest.mark.parametrize("name", ["schools", "workplaces"])
@pytest.mark.parametrize("x", ["1e155", "1e308", "-1e308"])
def test_a_place_at_the_end_of_the_floats_is_off_the_map(fit, name, x):
    with pytest.raises(fcbm.InputError, match="within 5 km of an inhabited tile"):
        fit(name, f"x,y,size\n{x},0,30\n")
    with_it, without = (
        fit(name, f"x,y,size\n{row}100,100,30\n").sample(rng=1) for row in (f"{x},0,30\n", "")
    )
    assert with_it.edges.tolist() == without.edges.tolist()


@pytest.mark.parametrize("name", ["schools", "workplaces"])
def test_a_size_beyond_computing_is_refused(fit, name):
    with pytest.raises(fcbm.InputError, match="is not a size"):
        fit(name, "x,y,size\n0,0,5e-324\n100,100,5e-324\n")
