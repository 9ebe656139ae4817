import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from fcbm.errors import FCBMWarning, InputError
from fcbm.io.settings.households import read_households


def members(roster):
    return [ages.tolist() for ages in np.split(roster.age, roster.start[1:-1])]


@pytest.mark.parametrize(
    "rows",
    [
        "size,share;1,0.5;2,0.3;4,0.2",
        "Household size,% of households;1 person,50%;2 persons,30%;4 persons,20%",
        "size,households,people;4,200,800;1,500,500;2,300,600;Total,1000,1900",
        "hh,size,weight;1,1,2;2,2,3;3,1,3;4,4,2",
        "size;1;1;1;1;1;2;2;2;4;4",
    ],
)
def test_shares_per_cent_and_counts(written, rows):
    sizes = read_households(written(rows))
    assert sizes.smallest.tolist() == sizes.largest.tolist() == [1, 2, 3, 4]
    assert_allclose(sizes.share, [0.5, 0.3, 0, 0.2])


@pytest.mark.parametrize("last", ["6+", "6 or more members", "more than 5", "≥6"])
def test_classes_are_spread_as_in_a_real_survey(written, last):
    sizes = read_households(written(f"size,share;1,2.2;2-3,20.0;4 to 5,46.4;{last},31.4"))
    assert_allclose(np.add.reduceat(sizes.share, [0, 1, 3, 5]), [0.022, 0.2, 0.464, 0.314], 1e-3)
    # Vietnam's single sizes and mean, which the reader was not given.
    assert_allclose(sizes.share[1:5], [0.077, 0.123, 0.240, 0.224], atol=0.01)
    assert sizes.share @ sizes.smallest == pytest.approx(4.84, abs=0.1)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_roster_in_any_order(frame):
    rows = {"HH_ID": [*"babca"], "Age": [40, 70, -1, 5, 68], "weight": [1, 3, 2, 0, 3]}
    roster = read_households(frame(rows))
    assert sorted(zip(members(roster), roster.weight, strict=True)) == [
        ([40, 0], 1.5),
        ([70, 68], 3),
    ]


def test_a_household_with_an_unknown_age_is_left_out_whole(written):
    with pytest.warns(FCBMWarning, match="line 3.* 1 of 2"):
        assert members(read_households(written("hh,age;1,30;1,;2,50;2,20"))) == [[50, 20]]


@pytest.mark.parametrize(
    ("name", "people", "households", "mean"),
    [
        ("italy_shiw_2020", 15_198, 6_239, 2.34),
        ("vietnam_vlss_1997", 27_765, 5_741, 4.84),
        ("austria_eusilc_2006_synthetic", 11_725, 4_641, 2.33),
    ],
)
def test_real_rosters(data, name, people, households, mean):
    roster = read_households(data(f"households/{name}.csv"))
    assert (len(roster.age), len(roster.weight)) == (people, households)
    assert np.average(np.diff(roster.start), weights=roster.weight) == pytest.approx(mean, abs=0.01)
    assert roster.age.min() >= 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("size;1;2;3", "how many households have each size"),
        ("size,share;1,0;2,0", "every share is 0"),
        ("1,0.4;2,0.6", "no header"),
        ("size,people;1,400;2,600", "how many households have each size"),
        ("size,hh;1,400;2,600", "how many households have each size"),
        ("geo,size,value;IT,1,40;IT,2,60;FR,1,45;FR,2,55", "by column 'geo'"),
        ("size,share;1,0.3;2,0.7;3,1", "cumulative"),
        ("size,share;1,40;03-Feb,60", "line 3: '03-Feb'"),
        ("size,share;1,40;2.5,60", "line 3: .* whole number"),
        ("size,share;1,40;2,-60", "line 3: '-60' in column share"),
        ("size,share;1,40;2,", "line 3: an empty cell in column share"),
        ("size,share;1-2,40;2-3,60", "size 2 is in two classes"),
        ("year,size,share;2011,1,40;2011,2,60;2021,1,45;2021,2,55", "'year': 2011, 2021"),
        ("size,share_2011,share_2021;1,40,45;2,60,55", "{'count': 'share_2021'}"),
        ("id,age;1,30;2,40", "who lives together"),
        ("hh,size,born;1,2,1990;1,2,1991;2,1,1950", "the age of each"),
        ("hh,age;1,30;1,999", "line 3: '999' in column age is not an age"),
        ("hh,person,age;1,1,30;1,2,31;1,1,70", "same person twice"),
        ("country,hh,age;IT,1,30;IT,1,31;FR,2,70", "by column 'country'"),
        ("hh,age" + ";1,30" * 101 + ";2,40", "101 members"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*unlike any one household")
def test_refusals(written, rows, message):
    with pytest.raises(InputError, match=message):
        read_households(written(rows))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("size,share;1,0.3;2,0.3", "adds up to 0.6"),
        ("hh,age,pesofit;1,30,2;1,31,3", "pesofit is not used"),
        ("hh,age;1,30;1,28;,31", "line 4: such people with no household are left out"),
        ("hh,age;1,30;2,31", "living alone"),
    ],
)
def test_doubts(written, rows, message):
    with pytest.warns(FCBMWarning, match=message):
        read_households(written(rows))
