"""Any number, in any option of `spread`, gives a sound result or an error of ours."""

import inspect

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fcbm

PEOPLE = fcbm.disk_city(60, radius=400, rng=1)
EXTREMES = [0, -1, 1, 0.5, 5e-324, 1e-300, 1e-200, 1e-12, 1e12, 1e308, 10**400, np.inf, np.nan]
NUMBERS = st.sampled_from(EXTREMES) | st.floats() | st.floats(0, 50)
ODD = st.sampled_from([True, "3", np.float32(2), np.int64(2), np.arange(100), np.array(2), []])
ANY = NUMBERS | ODD
PERIODS = ANY | st.one_of(
    st.builds("fixed:{}".format, NUMBERS),
    st.builds("exponential:{}".format, NUMBERS),
    st.builds("gamma:{},{}".format, NUMBERS, NUMBERS),
)
OPTIONS = {
    "rate": ANY,
    "r0": ANY,
    "latent": PERIODS,
    "infectious": PERIODS,
    "seeds": ANY | st.lists(ANY, max_size=2),
    "start": ANY | st.tuples(NUMBERS, NUMBERS),
    "layer_weights": ANY | st.dictionaries(st.sampled_from(["home", "all"]), ANY),
    "changes": ANY | st.lists(st.tuples(st.just("all"), ANY, NUMBERS, NUMBERS), max_size=3),
    "immune": ANY | st.dictionaries(st.sampled_from(["0-17", "65+"]), ANY),
    "runs": ANY,
    "rng": ANY,
    "threads": ANY,
}
QUICK = {"infectious", "changes"}
NOT_NUMBERS = {
    "source",
    "study",
    "disease",
    "infections",
    "districts",
    "districts_columns",
    "districts_where",
    "where",
}
NOT_NUMBERS |= {
    "fitted",
    "directed",
    "weights",
    "client",
    "columns",
    "header",
    "encoding",
    "two_mode",
    "relation",
}


@pytest.fixture(scope="module")
def town():
    return fcbm.fit_layers(PEOPLE, rng=1).sample(rng=1)


def test_every_option_is_tried():
    assert {*OPTIONS, *NOT_NUMBERS} == set(inspect.signature(fcbm.spread).parameters)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name in QUICK else [pytest.mark.verify]) for name in OPTIONS],
)
@settings(max_examples=60, derandomize=True, database=None, deadline=None)
@given(data=st.data())
def test_any_number_gives_a_result_or_a_refusal(town, name, data):
    options = {"rate": None if name == "r0" else 0.1, "rng": 1, name: data.draw(OPTIONS[name])}
    try:
        result = fcbm.spread(town, **options)
    except fcbm.InputError:
        return
    states = [result.daily[state].to_numpy() for state in result.daily.column_names[2:6]]
    assert (np.min(states) >= 0) and (np.sum(states, axis=0) == 60).all()
    assert np.isfinite(result.infections["day"].to_numpy()).all()
    assert round(result.attack_rate.sum() * 60) == len(result.infections)


def test_a_gamma_with_next_to_no_spread_is_fixed():
    narrow, fixed = (
        fcbm.spread(nx.path_graph(30), rate=0.3, infectious=period, rng=1).infections
        for period in ("gamma:5,1e-200", "fixed:5")
    )
    assert narrow == fixed
    with pytest.raises(fcbm.InputError, match="Give an SD under"):
        fcbm.spread(nx.path_graph(30), infectious="gamma:1e-200,5")


def test_a_factor_of_zero_holds_whatever_the_others_are():
    changes = [("all", 1e12, 0, 50)] * 30
    stopped = fcbm.spread(nx.path_graph(30), rate=1, changes=[*changes, ("all", 0, 0, None)])
    assert len(stopped.infections) == 10


def test_changes_whose_product_would_overflow_infect_everybody_at_once():
    changes = [("all", 1e12, 0, 50)] * 30
    day = fcbm.spread(nx.path_graph(30), rate=1, changes=changes, rng=1).infections["day"]
    assert day.to_pylist() == pytest.approx([0] * 30, abs=1e-12)
