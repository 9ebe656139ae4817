"""Counts and ages that are known by their sums, and results that cannot be everybody."""

import numpy as np
import pytest
import shapely
from remedies import suggested_keywords

from fcbm import InputError, read_people, read_population
from fcbm.errors import FCBMWarning
from fcbm.io.population.band_columns import disjoint_bands

HERE, THERE = "9.19,45.46", "9.21,45.47"


def groups(path, breaks, **options):
    people = read_population(path, age_breaks=breaks, rng=1, **options)
    return np.bincount(people.age_group).tolist()


@pytest.fixture
def places(text):
    """Two places, the second with twice the figures of the first."""

    def write(names, *figures):
        rows = [",".join(str(k * figure) for figure in figures) for k in (1, 2)]
        return text(f"lon,lat,{names}", f"{HERE},{rows[0]}", f"{THERE},{rows[1]}")

    return write


def test_the_total_of_men_and_women(samples):
    path = samples / "men-women-total.csv"
    assert len(read_population(path, rng=1)) == 3000
    with pytest.warns(FCBMWarning, match="one sex only"):
        assert len(read_population(path, column="totale_maschile", rng=1)) == 1430


@pytest.mark.parametrize(
    ("names", "figures"),
    [
        ("totaal_alle,huizen,mannen,vrouwen", (1000, 310, 480, 520)),
        ("zbir,male,female", (1000, 480, 520)),
        ("POP_01,POP_02,POP_00", (480, 520, 1000)),
    ],
)
def test_a_total_is_known_by_its_halves(places, names, figures):
    assert len(read_population(places(names, *figures), rng=1)) == 3000


@pytest.mark.parametrize(
    ("names", "figures"),
    [
        ("banen,voltijd,deeltijd,bewoners", (400, 190, 210, 1000)),
        ("banen,voltijd,deeltijd,pop_foreign", (400, 190, 210, 100)),
        ("pop2010,m2010,f2010,pop2020", (1000, 480, 520, 1100)),
    ],
)
def test_halves_do_not_outweigh_a_rival(places, names, figures):
    with pytest.raises(InputError, match="several columns"):
        read_population(places(names, *figures))


@pytest.mark.parametrize(
    ("names", "figures", "message"),
    [
        ("swoi,obcy,q", (900, 100, 1000), "q was taken.*the sum of others"),
        ("P1,P2,P3,P4", (1000, 480, 520, 400), "P1 was taken.*the sum of others"),
    ],
)
def test_a_sum_that_no_name_vouches_for_is_taken_with_a_warning(places, names, figures, message):
    with pytest.warns(FCBMWarning, match=message):
        assert len(read_population(places(names, *figures), rng=1)) == 3000


@pytest.mark.parametrize("names", ["women,area", "pop_f,pop_m"])
def test_one_sex_by_name(places, names):
    with pytest.warns(FCBMWarning, match="one sex only"):
        read_population(places(names, 480, 520), column=3)


def test_one_sex_in_rows_and_rasters(text, raster):
    path = text("lon,lat,sex,pop", f"{HERE},M,480", f"{HERE},F,520")
    with pytest.warns(FCBMWarning, match="sex=F seems to count one sex only"):
        read_population(path, where="sex=F")
    with pytest.warns(FCBMWarning, match="one sex only"):
        read_population(raster([[5.0]], "ken_women_2020.tif"))
    bands = raster([[[48.0]], [[52.0]]], bands=["men", "women"])
    with pytest.warns(FCBMWarning, match="one sex only"):
        read_population(bands, column="men")
    assert len(read_population(bands, column="men+women", rng=1)) == 100


def test_nested_ages(samples):
    assert groups(samples / "nested-ages.csv", [5, 18, 21, 65]) == [210, 540, 150, 1860, 240]


@pytest.mark.parametrize(
    ("names", "figures"),
    [
        ("pop,under5,under18,over65", (1000, 70, 250, 80)),
        ("pop,5+,18+,65+", (1000, 930, 750, 80)),
        ("pop,under5,under18,under65", (1000, 70, 250, 920)),
        ("0-17,18+,0-4,65+", (250, 750, 70, 80)),
        ("pop,0-4,5-17,0-17,18-64,65+,18+", (1000, 70, 180, 250, 670, 80, 750)),
        ("pop,mieszk_0_4,mieszk_5_17,mieszk_18_64,mieszk_65+", (1000, 70, 180, 670, 80)),
        (
            "pop,muzi_0_4,muzi_5_17,muzi_18_64,muzi_65+,zeny_0_4,zeny_5_17,zeny_18_64,zeny_65+",
            (1000, 40, 90, 330, 30, 30, 90, 340, 50),
        ),
        ("pop,0~4歳,5~17歳,18~64歳,65歳以上", (1000, 70, 180, 670, 80)),
        ("pop,до 5 лет,5-17 лет,18-64 лет,65 и старше", (1000, 70, 180, 670, 80)),
        ("pop,INW_004,INW_0517,INW_1864,INW_65PL", (1000, 70, 180, 670, 80)),
        ("pop,0-4,5-17,18-64,65+,women_15_49", (1000, 70, 180, 670, 80, 260)),
    ],
)
def test_layouts_that_give_one_pyramid(places, names, figures):
    assert groups(places(names, *figures), [5, 18, 65]) == [210, 540, 2010, 240]


@pytest.mark.parametrize("shares", ["7,25,8", "0.07,0.25,0.08"])
def test_ages_that_are_named_as_shares(text, shares):
    path = text("lon,lat,pop,pct_under5,% under 18,Share65+", f"{HERE},3000,{shares}")
    assert groups(path, [5, 18, 65]) == [210, 540, 2010, 240]


def test_ages_follow_the_year_that_is_counted(places):
    names = "pop2010,pop2020,pop2010_0_17,pop2010_18+,pop2020_0_17,pop2020_18+"
    path = places(names, 1000, 1004, 300, 700, 204, 800)
    assert groups(path, [18], column="pop2020") == [612, 2400]


def test_two_sexes_by_age_with_no_total(places):
    path = places("muzi_0_17,muzi_18+,zeny_0_17,zeny_18+", 130, 360, 120, 390)
    with pytest.warns(FCBMWarning, match="taken for everybody"):
        assert groups(path, [18]) == [750, 2250]


def test_derived_bands_are_exact_for_any_nesting():
    rng = np.random.default_rng(1)
    by_year, ends = rng.integers(1, 100, 101), [0, 5, 15, 18, 21, 40, 65, 80, None]
    for _ in range(200):
        picks = np.sort([rng.choice(len(ends), 2, replace=False) for _ in range(5)])
        found, _ = disjoint_bands((ends[a], ends[b]) for a, b in picks)
        covered = np.zeros(101)
        for band, terms in found.items():
            derived = sum(sign * by_year[slice(*part)].sum() for part, sign in terms.items())
            assert derived == by_year[slice(*band)].sum()
            covered[slice(*band)] += 1
        assert covered.max() == 1


@pytest.mark.parametrize(
    ("names", "figures", "message"),
    [
        ("pop,65+", (1000, 80), r"ages in 65\+ were not used"),
        ("pop,0-17,18+,25-34", (1000, 250, 750, 90), "25-34 were not used.*overlap"),
        ("pop,m_0_17,m_18+", (1000, 130, 360), "m_0_17, m_18. were not used"),
        ("pop,sick_0_17,sick_18+", (1000, 9, 60), "sick_0_17, sick_18. were not used"),
        ("5-17,18-64,65+", (180, 670, 80), "nobody is aged 0-4"),
        ("0-4,5-17,65+", (70, 180, 80), "nobody is aged 18-64"),
        ("0-17,18-39,40-59", (250, 300, 300), r"nobody is aged 60\+"),
        ("pop,0-17,18-64,65+", (1000, 0, 1000, 0), r"nobody is aged 0-17 or 65\+"),
    ],
)
def test_ages_that_are_unused_or_not_everybodys(places, names, figures, message):
    with pytest.warns(FCBMWarning, match=message):
        read_population(places(names, *figures))


def test_one_band_is_not_given_all_ages_unseen(places):
    with pytest.warns(FCBMWarning, match="0-17 were not used, since its people get all ages"):
        read_population(places("0-17,18+", 250, 750), column="0-17")


def test_figures_for_some_adults_are_passed_over(places):
    assert len(read_population(places("pop,jobs_16_24,jobs_25_64", 1000, 40, 300))) == 3000


def test_labels_in_any_script(text):
    rows = [f"{HERE},{label}" for label in ("0~14歳", "15~64歳", "65歳以上")]
    counts = [f"{row},{n}" for row, n in zip(rows, (120, 590, 290), strict=True)]
    path = text("lon,lat,age,pop", *counts, f"{HERE},総数,1000")
    assert groups(path, [15, 65]) == [120, 590, 290]
    people = read_people(text("lon,lat,age", *rows), age_breaks=[15, 65], rng=1)
    assert people.age_group.tolist() == [0, 1, 2]


def test_classes_of_size_are_no_ages(text):
    path = text("lon,lat,class,pop", f"{HERE},0-9,4", f"{THERE},10-49,30", "9.3,45.5,50+,90")
    assert "Italy" in read_population(path).notes[-1]


def test_long_tables(text):
    bands = {"0-17": 250, "18-64": 670, "65+": 80}

    def table(name, **more):
        return text(f"lon,lat,{name},pop", *(f"{HERE},{k},{n}" for k, n in (bands | more).items()))

    assert groups(table("age", Celkem=1000), [18, 65]) == [250, 670, 80]
    with pytest.raises(InputError, match="'Neznamy' is not an age"):
        read_population(table("age", Neznamy=30))
    with pytest.warns(FCBMWarning, match="vek was taken for age bands"):
        assert groups(table("vek", Celkem=1000), [18, 65]) == [250, 670, 80]
    with pytest.warns(FCBMWarning, match="rows for ages 0-4 overlap"):
        assert groups(table("age", under5=70), [18, 65]) == [250, 670, 80]


@pytest.mark.parametrize(("ages", "missing"), [(range(1, 19), r"25\+"), ([41], "0-24 or 60")])
def test_codes_in_place_of_peoples_ages(text, ages, missing):
    rows = [f"{HERE},{age}" for age in np.resize(ages, 400)]
    with pytest.warns(FCBMWarning, match=f"nobody is aged {missing}.*column age holds years"):
        read_people(text("lon,lat,age", *rows))


def test_a_polygon_listed_twice(samples, vector):
    with pytest.warns(FCBMWarning, match="feature 2 repeats an earlier place.*800 people") as seen:
        read_population(samples / "polygon-twice.geojson")
    assert not suggested_keywords(seen[0].message, read_population)
    box = shapely.box(500_000, 5_000_000, 500_900, 5_000_400)
    with pytest.warns(FCBMWarning, match="repeats an earlier place"):
        read_population(vector([box, box.reverse()], pop=[80, 70], source=["a", "b"]))
    assert len(read_population(vector([box, box], "b.gpkg", pop=[80, 70], k=["M", "F"]))) == 150


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["id,lon,lat,pop", f"1,{HERE},812", f"2,{THERE},30", f"3,{HERE},812"], "line 4 repeats"),
        (
            ["lon,lat,age,pop", f"{HERE},0-17,250", f"{HERE},18+,750", f"{HERE},0-17,250"],
            "line 4 repeats",
        ),
        (
            ["lon,lat,pop", f"{HERE},700", f"{THERE},200", "9.2,45.4,100", "9.2,45.5,1000"],
            "line 5 has as many people as all other rows",
        ),
    ],
)
def test_points_that_count_people_again(text, lines, message):
    with pytest.warns(FCBMWarning, match=message):
        read_population(text(*lines))


def test_households_may_share_an_address(text):
    rows = [f"{index},{HERE},{size}" for index, size in enumerate([2, 2, 4, 1, 3])]
    assert len(read_population(text("id,lon,lat,pop", *rows))) == 12
