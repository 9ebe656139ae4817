import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pytest
import rosters
import twin
from pyproj import Transformer
from scipy.spatial import KDTree

import fcbm
from fcbm.io.contacts.survey import read_survey
from fcbm.layers.built_in import country_figures, country_names
from fcbm.layers.layered import expected_degrees, settings_of
from fcbm.layers.places.flows import DistanceDecay, Flows, Points
from fcbm.spatial.contacts import contact_totals
from fcbm.spatial.countries import country_ages
from fcbm.spatial.survey import mean_contacts
from fcbm.spatial.tiles import morton_code, occupied_tiles

PEOPLE = fcbm.disk_city(60_000, radius=4000, profile="decreasing", rng=1)


@pytest.fixture(scope="module")
def city():
    return fcbm.fit_layers(PEOPLE, rng=1)


def journeys(model, nodes, layer, column):
    goes, places = nodes[column] >= 0, settings_of(model).places[layer]
    own = nodes[column][goes]
    return np.hypot(nodes["x"][goes] - places.x[own], nodes["y"][goes] - places.y[own])


def assert_valid(model):
    network = model.sample(rng=1)
    nodes = dict(network.attributes)
    household, age, role = nodes["household"], nodes["age"], nodes["role"]
    assert household.min() == 0
    assert np.bincount(household, age >= 18)[household[age < 15]].all()
    assert ((nodes["school"] >= 0) == np.isin(role, ["pupil", "teacher"])).all()
    assert ((nodes["workplace"] >= 0) == (role == "worker")).all()
    assert (age[np.isin(role, ["teacher", "worker"])] >= 15).all()
    for layer, column in (("home", "household"), ("school", "school"), ("work", "workplace")):
        one, other = nodes[column][network.layers[layer].edges].T
        assert (one == other).all() and (one >= 0).all()
    for layer in (network, *network.layers.values()):
        assert (layer.edges[:, 0] < layer.edges[:, 1]).all()
        assert len(np.unique(layer.edges.astype(np.int64) @ [2**32, 1])) == len(layer.edges)
    return network, nodes


@pytest.mark.parametrize(
    "country",
    [
        pytest.param("Italy", marks=pytest.mark.verify),
        "Kenya",
        pytest.param("JP", marks=pytest.mark.verify),
    ],
)
def test_enrolment_and_employment_are_the_countrys(country):
    people = fcbm.disk_city(60_000, ages=country_ages(country), rng=1)
    _, nodes = assert_valid(fcbm.fit_layers(people, country=country, rng=1))
    figures, year = country_figures(country), nodes["age"].astype(int)
    band = np.minimum(year // 5, 14)
    for roles, share in (
        (["pupil"], figures.enrolment),
        (["teacher", "worker"], figures.employment),
    ):
        gap = np.bincount(band, np.isin(nodes["role"], roles) - share[year]) / np.bincount(band)
        assert np.abs(gap).max() < 0.02


def test_most_classes_are_of_one_age_and_have_teachers_and_schools_are_near(city):
    _, nodes = assert_valid(city)
    pupil = nodes["role"] == "pupil"
    facts = np.c_[nodes["school_class"], nodes["school"], nodes["age"].astype(int)][pupil]
    sizes = np.bincount(facts[:, 0])
    assert len(np.unique(facts[:, :2], axis=0)) == len(sizes)
    assert len(np.unique(facts, axis=0)) < 1.05 * len(sizes)
    assert 15 < sizes.mean() < 21 and sizes.max() < 32
    assert pupil.sum() / (nodes["role"] == "teacher").sum() == pytest.approx(11.5, abs=0.3)
    primary = {
        name: own[pupil & (nodes["age"] // 5 == 1) & (nodes["age"] >= 6)]
        for name, own in nodes.items()
    }
    schools = np.stack(settings_of(city).places["school"][:2], axis=1)[np.unique(primary["school"])]
    nearest = KDTree(schools).query(np.c_[primary["x"], primary["y"]])[0]
    assert journeys(city, primary, "school", "school").mean() < 2 * nearest.mean()
    workers = np.bincount(nodes["workplace"][nodes["workplace"] >= 0])
    assert workers.min() == 1 and workers.max() > 1000


@pytest.mark.parametrize(
    ("country", "size"), [("Italy", 40_000), ("Kenya", 40_000), ("Chad", 40_000), ("Kenya", 2000)]
)
def test_siblings_share_a_school_and_every_class_has_a_teacher_and_several_pupils(country, size):
    people = fcbm.disk_city(size, ages=country_ages(country), rng=1)
    model = fcbm.fit_layers(people, layers="home,school", country=country, rng=1)
    nodes = pd.DataFrame(dict(model.sample().attributes))
    pupils, teachers = (nodes[nodes.role == role] for role in ("pupil", "teacher"))
    assert set(pupils.school_class) == set(teachers.school_class)
    assert pupils.groupby("school_class").size().min() >= 3
    ratio = country_figures(country).pupils_per_teacher
    assert len(pupils) / len(teachers) == pytest.approx(ratio, rel=0.05)
    primary = pupils[pupils.age.between(6, 10.99)]
    at_home, at_school = (
        primary.groupby(keys).size() for keys in (["household"], ["household", "school"])
    )
    assert (at_school @ (at_school - 1)) / (at_home @ (at_home - 1)) > 0.9


def test_the_school_layer_is_near_polymod(data):
    people = fcbm.disk_city(40_000, rng=1)
    diaries = read_survey(data("contacts/polymod"), country="IT", where=["cnt_school=TRUE"])
    by_year, breaks = np.bincount(people.age.astype(int)), people.age_breaks
    real, ours = contact_totals(mean_contacts(diaries, breaks), by_year, breaks), np.zeros((4, 4))
    edges = fcbm.fit_layers(people, layers="school", rng=1).sample(rng=1).edges
    np.add.at(ours, tuple(people.age_group[edges].T), 1)
    assert rosters.distance((ours + ours.T) / (2 * len(edges)), real / real.sum()) < 0.20


@pytest.mark.parametrize(
    ("layer", "column", "degree"), [("school", "school", 9), ("work", "workplace", 25.5)]
)
def test_every_pupil_and_worker_has_the_degree_asked_where_the_place_allows(layer, column, degree):
    draws, people = 400, fcbm.disk_city(3000, radius=1000, rng=2)
    model = fcbm.fit_layers(people, layers=layer, layer_degrees={layer: degree}, rng=1)
    place, teaches = (
        model.sample().attributes[column],
        model.sample().attributes["role"] == "teacher",
    )
    asked = np.where(place >= 0, np.minimum(np.bincount(place + 1)[place + 1] - 1, degree), 0.0)
    asked[teaches] = expected_degrees(model)[teaches]
    np.testing.assert_allclose(asked, expected_degrees(model))
    mean = np.mean([model.sample(rng=seed).degrees() for seed in range(draws)], axis=0)
    assert (asked == degree).sum() > 300
    assert (np.abs(mean - asked) <= 5 * np.sqrt(asked / draws)).all()
    assert (mean == asked)[(asked < degree) & ~teaches].all()
    assert abs((mean - asked).sum()) < 4.5 * np.sqrt(2 * asked.sum() / draws)


def test_pairs_in_a_school_are_tied_as_its_odds_say():
    draws, people = 1500, fcbm.disk_city(2500, radius=300, rng=2)
    model = fcbm.fit_layers(people, layers="school", rng=1)
    nodes, (nesting, odds) = model.sample().attributes, settings_of(model).nesting("school")
    school, own = nodes["school"], nodes["school_class"]
    same_year = nesting.year[own][:, None] == nesting.year[own]
    boost = np.where(
        own[:, None] == own, odds.in_class[school], np.where(same_year, odds.in_year[school], 1)
    )
    z = np.outer(odds.a[own], odds.a[own]) * boost * ((school[:, None] == school) & (school >= 0))
    chance, teaches = z / (1 + z), nodes["role"] == "teacher"
    # The rule for teachers, as docs/layers.md has it.
    for teacher in np.flatnonzero(teaches):
        here = school == school[teacher]
        staff, pupils = np.count_nonzero(here & teaches), np.count_nonzero(here & ~teaches)
        each = min(
            max(min(16 / 6, 48 * staff / pupils), min(16, pupils + staff - 1) - pupils + 1), staff
        )
        in_class = np.bincount(own[teaches])[own]
        from_class = np.minimum(each, in_class)
        others = (each - from_class) / np.maximum(staff - in_class, 1)
        row = np.where(own == own[teacher], from_class / in_class, others)
        row[teaches] = min(16 / max(staff - 1, 1), 1)
        chance[teacher] = chance[:, teacher] = row * here
    members = np.ix_(school >= 0, school >= 0)
    counts, chance = twin.edge_counts(model, draws, 1)[members], chance[members]
    with_teacher = (teaches[:, None] | teaches)[members]
    kinds = (own[:, None] == own)[members] + 2 * with_teacher
    assert twin.frequencies_match(counts, chance, draws, kinds)
    for wrong in (with_teacher, ~with_teacher):
        assert not twin.frequencies_match(counts, chance * (1 - 0.02 * wrong), draws, kinds)


def test_three_in_four_ties_between_pupils_stay_in_the_class(city):
    network = city.sample(rng=1)
    edges = network.layers["school"].edges
    edges = edges[(network.attributes["role"][edges] == "pupil").all(axis=1)]
    same = np.equal(*network.attributes["school_class"][edges].T)
    assert same.mean() == pytest.approx(0.76, abs=0.03)


def test_flows_are_those_of_the_gravity_model_summed_pair_by_pair():
    rng = np.random.default_rng(1)

    def points(count, total):
        column, row = np.divmod(rng.choice(3600, count, replace=False), 60)
        order = np.argsort(morton_code(column, row))
        return Points(
            column[order],
            row[order],
            1 + rng.multinomial(total - count, rng.dirichlet(np.ones(count))),
        )

    tiles, sites = points(500, 2_000_000), points(120, 2_000_000)
    metres = 500 * np.hypot(tiles.column[:, None] - sites.column, tiles.row[:, None] - sites.row)
    flow = (1 + metres / 4000) ** -3.0
    for _ in range(500):
        flow *= sites.size / flow.sum(axis=0)
        flow *= (tiles.size / flow.sum(axis=1))[:, None]
    flows = Flows(tiles, sites, 500)
    flows.balance(DistanceDecay(4000, 3))
    site = flows.draw(np.cumsum(tiles.size) - tiles.size, rng, 2)
    drawn = np.bincount(np.repeat(np.arange(500), tiles.size) * 120 + site, minlength=flow.size)
    assert np.minimum(drawn, flow.ravel()).sum() / flow.sum() > 0.92
    assert drawn @ metres.ravel() == pytest.approx((flow * metres).sum(), rel=0.02)


@pytest.mark.parametrize("metres", [1200, 2500])
def test_the_mean_commute_is_the_one_asked(metres):
    model = fcbm.fit_layers(PEOPLE, layers="work", mean_commute=metres, rng=1)
    found = journeys(model, model.sample().attributes, "work", "workplace")
    assert found.mean() == pytest.approx(metres, rel=0.03)


@pytest.mark.parametrize("metres", [0, 1e5])
def test_a_commute_out_of_reach_is_refused_with_a_range_that_works(metres):
    with pytest.raises(fcbm.InputError, match="out of reach") as error:
        fcbm.fit_layers(PEOPLE, layers="work", mean_commute=metres, rng=1)
    for end in re.search(r"from ([\d,]+) to ([\d,]+) m", str(error.value)).groups():
        assert fcbm.fit_layers(
            PEOPLE, layers="work", mean_commute=float(end.replace(",", "")), rng=1
        )


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore:Tiles of 500 m are finer")  # each town is one point
@pytest.mark.parametrize("knows_the_mean", [True, False])
def test_sardinia_commutes_as_its_census_says(data, knows_the_mean):
    zones = pyarrow.csv.read_csv(data("work/sardinia_2001_zones.csv")).sort_by("zone")
    flows = pyarrow.csv.read_csv(data("work/sardinia_2001_flows.csv"))
    people = fcbm.read_population(zones.select(["lon", "lat", "population"]), rng=1)
    to_map = Transformer.from_crs("EPSG:4326", people.tiles.crs, always_xy=True)
    x, y = to_map.transform(zones["lon"].to_numpy(), zones["lat"].to_numpy())
    real = np.zeros((len(x), len(x)))
    ends = (np.searchsorted(zones["zone"], flows[end]) for end in ("origin", "destination"))
    real[tuple(ends)] = flows["flow"].to_numpy()
    mean = (real * np.hypot(x[:, None] - x, y[:, None] - y)).sum() / real.sum()
    model = fcbm.fit_layers(
        people, layers="work", mean_commute=mean if knows_the_mean else None, rng=1
    )
    nodes, places, zone_of = (
        model.sample().attributes,
        settings_of(model).places["work"],
        KDTree(np.c_[x, y]).query,
    )
    works = nodes["workplace"] >= 0
    home = zone_of(np.c_[people.tiles.x, people.tiles.y])[1][people.tile[works]]
    work = zone_of(np.c_[places.x, places.y])[1][nodes["workplace"][works]]
    ours = np.bincount(home * len(x) + work, minlength=real.size)
    common = np.minimum(ours / ours.sum(), real.ravel() / real.sum()).sum()
    assert common >= 0.70


@pytest.mark.verify
def test_hamburgs_schools_fill_in_proportion_to_their_sizes(data):
    import geopandas
    import shapely

    path = data("schools/hamburg_schools.csv")
    area = geopandas.GeoSeries([shapely.box(9.73, 53.39, 10.33, 53.74)], crs="EPSG:4326")
    grid = data("population/germany_zensus/continuous_Einwohner.parquet")
    people = fcbm.read_population(
        grid, crs="EPSG:3035", nodata=-1, tile=1000, boundary=area, ages=country_ages("DE"), rng=1
    )
    model = fcbm.fit_layers(people, layers="school", schools=path, country="Germany", rng=1)
    nodes = model.sample().attributes
    listed = pyarrow.csv.read_csv(path)["pupils"].to_numpy(zero_copy_only=False)
    listed = listed[listed > 0]
    pupils = np.bincount(nodes["school"][nodes["role"] == "pupil"])
    assert np.abs(pupils - listed * pupils.sum() / listed.sum()).max() <= 2
    assert "were scaled" in " ".join(settings_of(model).about["notes"])
    assert np.median(journeys(model, nodes, "school", "school")) < 5000


def test_listed_places_keep_their_levels_and_are_scaled():
    schools = pa.table(
        {
            "x": [0, 900, -900],
            "y": [0, 0, 0],
            "size": [10, 30, 5],
            "level": ["primary", "primary", "high"],
        }
    )
    workplaces = pa.table({"x": [0, 2000], "y": [0, -500], "size": [1, 3]})
    model = fcbm.fit_layers(PEOPLE, schools=schools, workplaces=workplaces, rng=1)
    _, nodes = assert_valid(model)
    pupil = nodes["role"] == "pupil"
    first, second, high = (
        nodes["age"][pupil & (nodes["school"] == k)].astype(int) for k in range(3)
    )
    assert set(first) == set(second) == set(range(6, 11)) and set(high) == set(range(14, 19))
    assert abs(len(second) - 3 * len(first)) <= 3
    small, large = np.bincount(nodes["workplace"] + 1)[1:]
    assert abs(large - 3 * small) <= 3
    assert "has no middle level" in " ".join(settings_of(model).about["notes"])


@pytest.mark.verify
def test_aruba_runs(data):
    path = data("population/aruba_worldpop/abw_ppp_2020_UNadj_constrained.tif")
    people = fcbm.read_population(path, ages=country_ages("Aruba"), rng=1)
    with pytest.warns(fcbm.FCBMWarning, match="Italy's contacts stand in"):
        assert_valid(fcbm.fit_layers(people, country="Aruba", rng=1))


@pytest.mark.filterwarnings("ignore:The targets are impossible")
@pytest.mark.parametrize(
    "ages",
    [
        [3, 9, 35, 38, 70],
        pytest.param([80] * 5, marks=pytest.mark.verify),
        [30],
        pytest.param([2, 4, 6, 8, 30], marks=pytest.mark.verify),
    ],
    ids=str,
)
def test_a_hamlet_runs(ages):
    for seed in range(5):
        assert_valid(
            fcbm.fit_layers(rosters.city(np.array(ages), 5, np.random.default_rng(1)), rng=seed)
        )


def test_nobody_crosses_the_sea_to_school_or_work():
    column, row = np.array([0, 1, 900, 901, 40_000]), np.array([0, 0, 500, 500, 3])
    tiles = occupied_tiles(column, row, 500.0, (0.0, 0.0), None)[0]
    tile = np.repeat(np.arange(5, dtype=np.int32), [2000, 1000, 400, 300, 300])
    model = fcbm.fit_layers(fcbm.Population(tiles, tile, fcbm.disk_city(4000, rng=1).age), rng=1)
    _, nodes = assert_valid(model)
    nodes = {name: values[nodes["role"] != "teacher"] for name, values in nodes.items()}
    for layer, name in (("school", "school"), ("work", "workplace")):
        assert journeys(model, nodes, layer, name).max() <= 500


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore:.* stand in", "ignore:Of the households with")
def test_every_built_in_country_gives_a_valid_city():
    for name in country_names():
        people = fcbm.disk_city(1500, radius=400, ages=country_ages(name), rng=1)
        model = fcbm.fit_layers(people, country=name, rng=1, threads=1)
        network, nodes = assert_valid(model)
        assert all(len(layer.edges) for layer in network.layers.values()), name
        asked = country_figures(name).households
        mean = 1500 / (nodes["household"].max() + 1)
        assert mean == pytest.approx(asked.smallest @ asked.share, rel=0.05), name
