import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import rosters

import fcbm
from fcbm.layers.built_in import country_figures
from fcbm.layers.homes.kinds import HouseholdSurvey
from fcbm.layers.layered import settings_of
from fcbm.runs import layering
from fcbm.spatial.countries import country_ages
from fcbm.spatial.tiles import occupied_tiles

BEFORE_GENERATIONS = {"Italy": 0.086, "Austria": 0.089, "Vietnam": 0.073}


def homes(people, **options):
    network = fcbm.fit_layers(people, layers="home", rng=1, **options).sample(rng=1)
    return network, network.attributes["household"], network.attributes["age"]


def size_table(shares):
    return pa.table({"size": np.flatnonzero(shares), "share": shares[shares > 0]})


def un_rows(data):
    path = data("households/undesa_pd_2022_hh-size-composition.xlsx")
    rows = pd.read_excel(path, engine="calamine", na_values="..")
    columns = {0: "country", 2: "source", 3: "date", 4: "mean", 14: "child", 17: "sixty", 18: "old"}
    columns |= {19: "both_60", 20: "both", 33: "lone_parent", 42: "skipped"}
    rows = rows.iloc[:, list(columns)].set_axis(list(columns.values()), axis=1)
    rows = rows[rows.source.isin(["IPUMS", "DHS", "DYB", "MICS", "LFS"])].dropna(subset="both")
    return rows.sort_values("date", kind="stable")


def by_household(household, age):
    """The ages of each household's youngest, its second oldest and its oldest."""
    people = pd.DataFrame({"household": household, "age": age.astype(int)}).sort_values("age")
    ages = people.groupby("household").age
    second = people.assign(second=ages.shift()).groupby("household").second.last()
    return ages.first(), second, ages.last()


def old_with_a_child(household, age):
    return (np.bincount(household, age < 15) > 0)[household[age >= 65]].mean()


@pytest.mark.filterwarnings("ignore::fcbm.FCBMWarning")  # the few that miss, and borrowed ages
@pytest.mark.parametrize("step", [12, pytest.param(1, marks=pytest.mark.verify)])
def test_generations_are_the_uns_in_nine_countries_of_ten(data, step):
    gaps = []
    for row in un_rows(data).drop_duplicates("country", keep="last")[::step].itertuples():
        people = fcbm.disk_city(40_000, ages=country_ages(row.country), rng=1)
        youngest, second, oldest = by_household(*homes(people, country=row.country)[1:])
        is_lone_parent = (oldest - second > 15) & (second - youngest <= 15) & (oldest - second < 44)
        gaps.append(
            [
                100 * (youngest[oldest >= 65] < 15).mean() - 100 * row.both / row.old,
                100 * is_lone_parent.mean() - row.lone_parent,
            ]
        )
    generations, lone_parents = np.abs(gaps).T
    assert np.mean(generations <= 5) >= 0.9
    assert np.nanmedian(lone_parents) < 4  # nothing holds these


def test_grandparents_raise_children_alone_as_often_as_the_un_says():
    people = fcbm.disk_city(40_000, ages=country_ages("Kenya"), rng=1)
    _, household, age = homes(people, country="Kenya")
    has_child, has_parent = (
        np.bincount(household, own) > 0 for own in (age < 15, abs(age - 36) < 18)
    )
    assert 0.5 < (has_child & ~has_parent).mean() / 0.0522 < 1.5
    assert rosters.old_and_alone(household, age, 1.0) < 0.35


@pytest.mark.parametrize("survey", ["the row of 1997", "the built-in one", "none named"])
def test_vietnams_old_live_with_children_as_in_its_roster(data, monkeypatch, survey):
    real, age, weight = rosters.read(data(rosters.FILES["Vietnam"]))
    if survey == "the row of 1997":
        row = un_rows(data).query("country == 'Viet Nam' and date.dt.year == 1997").iloc[0]
        shares = {"with_child": row.child, "with_60": row.sixty, "with_65": row.old}
        shares |= {"child_and_60": row.both_60, "child_and_65": row.both}
        only = HouseholdSurvey(
            "Vietnam", 1997, 4.7, 0.3, shares | {"skipped_generation": row.skipped}
        )
        monkeypatch.setattr(layering, "household_surveys", lambda: [only])
    rng = np.random.default_rng(1)
    people = rosters.city(rng.choice(age, 40_000) + 0.99 * rng.random(40_000), 1000, rng)
    country = None if survey == "none named" else "Vietnam"
    sizes = size_table(rosters.size_shares(real, weight))
    ours = old_with_a_child(*homes(people, households=sizes, country=country)[1:])
    assert ours == pytest.approx(old_with_a_child(real, age), abs=0.08)


@pytest.mark.filterwarnings("ignore:Of the households with")
@pytest.mark.parametrize(
    ("country", "mean", "shape", "widest"),
    [
        ("Senegal", 8.66, {"size": 2000}, 4),
        ("Senegal", 8.66, {"size": 10_000, "tile": 100}, 16),
        ("Italy", 2.4, {"size": 2000, "tile": 100}, 16),
        ("Italy", 2.4, {"size": 10_000, "radius": 25_000}, 16),
    ],
)
def test_households_reach_into_the_next_tiles_of_a_thin_map(country, mean, shape, widest):
    people = fcbm.disk_city(**shape, ages=country_ages(country), rng=1)
    network, household, age = homes(people, country=country)
    np.testing.assert_array_equal(network.attributes["tile"], people.tile)
    assert len(people) / (household.max() + 1) == pytest.approx(mean, rel=0.05)
    assert np.bincount(household, age >= 18)[household[age < 15]].all()
    for axis in (people.tiles.column, people.tiles.row):
        # Only a child with no adult in the area goes farther.
        assert np.quantile(np.abs(np.diff(axis[people.tile[network.edges]])), 0.99) < widest


@pytest.mark.filterwarnings("ignore:Of the households with")
def test_a_missed_size_is_warned_of_and_larger_tiles_mend_it():
    with pytest.warns(fcbm.FCBMWarning, match=r"Households have 1\.\d+ people.* 2\.40 were.*tile="):
        model = fcbm.fit_layers(fcbm.disk_city(500, radius=100_000, rng=1), layers="home", rng=1)
    assert settings_of(model).about["misses"]
    homes(fcbm.disk_city(500, radius=100_000, tile=20_000, rng=1))


def test_generations_give_way_to_the_ages_with_a_warning():
    old = fcbm.AgeTable((0, 15, 65), [2, 48, 50])
    with pytest.warns(fcbm.FCBMWarning, match="are with a child, against 4[57]% in Kenya 2020"):
        _, household, _ = homes(fcbm.disk_city(10_000, ages=old, rng=1), country="Kenya")
    assert 10_000 / (household.max() + 1) == pytest.approx(3.75, rel=0.05)


@pytest.mark.parametrize("given", ["sizes", "roster"])
@pytest.mark.parametrize("country", rosters.FILES)
def test_people_live_together_as_in_real_rosters(data, country, given):
    path, rng = data(rosters.FILES[country]), np.random.default_rng(1)
    real = _, age, weight = rosters.read(path)
    ages = rng.choice(age, 100_000, p=weight / weight.sum()) + rng.random(100_000) * 0.99
    shares = rosters.size_shares(real[0], weight)
    _, household, ages = homes(
        rosters.city(ages, 1000, rng), households=path if given == "roster" else size_table(shares)
    )
    ours = household, ages, 1.0
    gap = rosters.distance(rosters.pairs_at_home(*real), rosters.pairs_at_home(*ours))
    assert gap < (0.05 if given == "roster" else BEFORE_GENERATIONS[country])
    assert rosters.old_and_alone(*ours) == pytest.approx(rosters.old_and_alone(*real), abs=0.05)
    assert rosters.distance(shares, rosters.size_shares(household, 1.0)) < 0.02


@pytest.mark.parametrize(("size", "radius"), [(2000, 2500), (10_000, 2500), (30_000, 1000)])
def test_households_are_cliques_of_the_sizes_asked_and_in_one_tile_unless_it_is_thin(size, radius):
    people = fcbm.disk_city(size, radius=radius, rng=1)
    network, household, age = homes(people)
    np.testing.assert_array_equal(age, people.age)
    np.testing.assert_array_equal(network.attributes["tile"], people.tile)
    members = np.bincount(household)
    assert members.min() >= 1
    one, other = people.tile[network.edges].T
    assert (one == other)[np.bincount(people.tile)[one] >= 20].all()
    assert np.bincount(household, age >= 18)[household[age < 15]].all()
    assert (network.degrees() == members[household] - 1).all()
    assert np.equal(*household[network.edges].T).all()
    asked = country_figures(None).households
    shares = np.bincount(asked.smallest, asked.share, minlength=40)
    assert rosters.distance(shares, rosters.size_shares(household, 1.0)) < 0.02


def test_tiles_with_ages_of_their_own_get_households_to_match():
    rng = np.random.default_rng(1)
    people = fcbm.disk_city(40_000, radius=1500, rng=1)
    is_retired = people.tile % 3 == 0
    ages = np.where(is_retired, rng.uniform(65, 90, len(people)), people.age).astype(np.float32)
    _, household, _ = homes(fcbm.Population(people.tiles, people.tile, ages))
    members = np.bincount(household)[household]
    assert members[is_retired].mean() < 2.5 < 3 < members[~is_retired].mean()
    assert len(people) / (household.max() + 1) == pytest.approx(2.4, abs=0.03)


def test_children_of_a_tile_with_no_adult_join_the_nearest_that_has():
    tiles = occupied_tiles(np.array([0, 100, 300]), np.zeros(3, int), 500.0, (0.0, 0.0), None)[0]
    people = fcbm.Population(tiles, np.arange(3, dtype=np.int32), np.float32([5, 40, 50]))
    household = homes(people)[1]
    assert household[0] == household[1] != household[2]


def test_sizes_that_cannot_go_with_the_ages_are_refused_with_a_mean_that_can():
    rng = np.random.default_rng(1)
    people = rosters.city(np.r_[rng.uniform(0, 15, 3000), rng.uniform(20, 60, 2000)], 1000, rng)
    with pytest.raises(fcbm.InputError, match=r"60% of the people are children.*mean above 2\.5"):
        homes(people, households=size_table(np.array([0, 0.8, 0.2])))
    _, household, age = homes(people, households=size_table(np.array([0, 0, 0.45, 0.55])))
    assert np.bincount(household, age >= 18)[household[age < 15]].all()
    with pytest.raises(fcbm.InputError, match="nobody of 18 or over"):
        homes(rosters.city(np.full(10, 3.0), 10, rng))


@pytest.mark.filterwarnings("ignore:Of the households with")
def test_sizes_far_beyond_a_familys_are_drawn_too():
    shares = np.bincount([2, 40], [0.9, 0.1])
    _, household, _ = homes(
        fcbm.disk_city(30_000, radius=700, rng=1), households=size_table(shares)
    )
    assert np.bincount(np.bincount(household))[40] / (household.max() + 1) == pytest.approx(
        0.1, abs=0.005
    )
