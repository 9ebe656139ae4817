import re

import pandas as pd
import polars as pl
import pyarrow.csv
import pytest

from fcbm.errors import FCBMWarning, InputError, command_line_wording
from fcbm.io.ages.reading import read_ages


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "ages.csv"
        path.write_text(text.replace("/", "\n"), "utf-8")
        ages = read_ages(path, **options)
        return dict(zip(ages.breaks, ages.counts, strict=True))

    return read


@pytest.mark.parametrize(
    ("name", "where", "bands", "total"),
    [
        ("italy/ages.csv", None, 10, 58_942_828),
        ("ages/istat_Popolazione_residente_Italia.csv", None, 101, 58_942_828),
        ("ages/Italy_country_level_age_distribution_85.csv", None, 85, 57_326_124),
        ("ages/POSAS_2025_it_Comuni_excerpt.csv", "abano terme", 101, 20_464),
        ("ages/POSAS_2025_it_Comuni_excerpt.csv", {"Codice comune": 28001}, 101, 20_464),
    ],
)
def test_real_tables(data, name, where, bands, total):
    ages = read_ages(data(name), where=where)
    assert (len(ages.breaks), ages.counts.sum()) == (bands, total)


def test_the_un_table_has_a_row_for_each_country(data):
    path = data("ages/popage_total2020.csv")
    ages = read_ages(path, country="IT")
    assert ages.breaks == tuple(range(0, 101, 5))
    assert ages.counts[0] == 2324.694
    with pytest.raises(InputError, match=r"201 tables.*Burundi.*where='Burundi'"):
        read_ages(path)
    with pytest.raises(InputError, match="one of: Italy"):
        read_ages(path, where="Itly")


def test_several_places_are_listed_in_the_reader_s_own_wording(data):
    message = "Abano Terme, Abbadia Cerreto.*--ages-where 'Comune=Abano Terme'"
    with command_line_wording(), pytest.raises(InputError, match=message):
        read_ages(data("ages/POSAS_2025_it_Comuni_excerpt.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "age,n/0-14,10/15-64,30/65+,20",
        "0-14,10/15-64,30/65+,20",
        "0,10/15,30/65,20",
        "0.000e+00 1.000e+01/1.500e+01 3.000e+01/6.500e+01 2.000e+01",
        "n,age/20,65+/10,<15/30,15 to 64",
        "age,n/0-15,10/15-65,30/65+,20",
        "age,n/0-14,10/15-64,30/over 64,20",
        ",age,n/0,0,10/1,15,30/2,65,20",
        "from,to,n/0,14,10/15,64,30/65,,20",
        "age_min,age_max,n/0,15,10/15,65,30/65,999,20",
        "age,n/Total,60/0-14,10/15-64,30/65+,20/Unknown,0",
        "age,n/0-14,10/15-64,30/65+,20/Razem,60",
        "age,n/0-14,10/15-64,30/0-64,40/15+,50/65+,20",
        "age,n/0,10/15,30/65,20/999,60",
        "age,share/0-14,10%/15-64,30%/65+,20%",
        "age,people,percent/0-14,10,16.7/15-64,30,50/65+,20,33.3",
        "Age,M,F/0-14,4,6/15-64,15,15/65+,-,20",
        "wiek,a,b,c/0-14,4,6,10/15-64,15,15,30/65+,0,20,20",
        "Time,AgeGrp,AgeGrpStart,PopMale,PopFemale,PopTotal/2020,0-14,0,4,6,10/"
        "2020,15-64,15,15,15,30/2020,65+,65,9,11,20",
        "sex,age,n/M,0-14,4/M,15-64,15/M,65+,9/F,0-14,6/F,15-64,15/F,65+,11",
        "sex,age,n/M,0-14,4/F,0-14,6/T,0-14,10/T,15-64,30/T,65+,20",
        "0-14,15-64,65+/10,30,20",
        "place,total,0-14,15-64,65+/Rome,60,10,30,20",
        "place,All ages,0,15,65+/Rome,60,10,30,20",
        "Label,Estimate/AGE,/Under 15 years,10/15 to 64 years,30/65 and over,20/Median age,38.2",
        ";Stichtag/;31.12.2022/unter 15;10/15 bis unter 65;30/65 und mehr;20/Stand: 2024",
        "country,0,15,65/Italy,10,30,20",
        "Age,Total,Age,Total/0-14,10,65+,20/15-64,30,,",
        "age,n/1. 0-14,10/2. 15-64,30/3. 65+,20",
        "age,n/01 - 0 to 14,10/02 - 15 to 64,30/03 - 65 and over,20",
        "SEXE,AGED,NB/1,000,4/1,015,15/1,065,9/2,000,6/2,015,15/2,065,11",
        "age,men,women,gap/0-14,6,4,2/15-64,20,10,10/65+,11,9,2",
        "sex,0-14,15-64,65+/M,4,14,9/F,6,15,11/X,0,1,0",
        "0-14,15-64,65 i więcej/10,30,20",
        "wiek,n/14 i mniej,10/15-64 lata,30/65 i więcej,20",
        "age,n/0-14,10/15-64¹,30/65+ 3),20",
        "place,0-14 M,0-14 F,15-64 M,15-64 F,65+ M,65+ F,65+ %/A,4,6,15,15,9,11,33",
        "place,total,0-14,15-64,65+,women 15-64,Date (1 July)/A,60,10,30,20,14,2020",
        "age,n/0-14,10/15-64,30/65+,20//1,Figures are first estimates./2,Revised.",
        "sex,age0,age15,age65/male,4,15,9/female,6,15,11",
        "m_0_14,m_15_64,m_65_plus,f_0_14,f_15_64,f_65_plus/4,15,9,6,15,11",
    ],
)
def test_layouts_of_one_table(read, text):
    assert read(text) == {0: 10, 15: 30, 65: 20}


def test_picking_rows_and_columns(read):
    text = "place,year,age,n/" + "/".join(
        f"{place},{year},{age},{year - 2000 + len(place)}"
        for place in ("Rome", "Turin")
        for year in (2010, 2020)
        for age in ("0-17", "18+")
    )
    assert read(text, where=["turin", "year=2020"]) == {0: 25, 18: 25}
    assert read(text, where=2010, country="Rome") == {0: 14, 18: 14}
    with pytest.raises(InputError, match="2010, 2020"):
        read(text, where="Rome")
    years = "age,2019,2020/0-17,1,2/18+,3,4"
    assert read(years, column="2019") == {0: 1, 18: 3}
    with pytest.raises(InputError, match=r"2019, 2020.*column='2020'"):
        read(years)


def test_people_are_counted_in_whole_numbers(read):
    assert read("Età;Totale/0-17;358.173/18+;57") == {0: 358_173, 18: 57}


def test_eurostat_s_codes(read):
    assert read("age,OBS_VALUE/TOTAL,9/UNK,0/Y1,3/Y_LT1,2/Y_OPEN,4") == {0: 2, 1: 3, 2: 4}


def test_a_closed_last_band_invents_no_elders(read):
    with pytest.warns(FCBMWarning, match="nobody is under"):
        assert read("age,n/5-9,3/10-14,4") == {5: 3, 10: 4, 15: 0}
        assert read("age,n/6,3/7,4/8,3") == {6: 3, 7: 4, 8: 3, 9: 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,n/0-17,1/18+,2/Total,9", "total of 9"),
        ("age,n/0-17,1/18+,2/not stated,5", "5 people of unknown age"),
        ("age,n/0,1/1,1/2,1/4,1/5+,9", "no row for ages 3"),
        ("age,n/0-17,1/18+,2/不詳,5", "5 people of unknown age.*不詳"),
        ("age,n/0+,100", "one age band"),
        (
            "age,n/15歳以上,100/15～24歳,20/25～44歳,30/45～64歳,30/65歳以上,20",
            "nobody is under 15",
        ),
        ("age,n/0-14,10/15-39,30", "nobody is 40 or older"),
        ("age,n/0-39,1/40-79,20/80+,30", "59% of the people are 80 or older"),
        ("age,Males/0-17,1/18+,2", "'Males' seems to count one sex"),
        ("sex,age,n/F,0-17,1/F,18+,2", "sex=F seems to count one sex"),
        ("Female population by age//age,n/0-17,1/18+,2", "title.*one sex"),
        ("place,0-14 F,15-64 F,65+ F/A,1,3,2", "one sex"),
        ("place,0-14,15-64,elderly/A,100,300,200", "'elderly' follows the ages"),
        ("place,total,0-14,15-64,65+/A,90,10,30,20", "total of 90"),
        ("age,n,0-14 %,15-64 %,65+ %/0-17,1,1,1,1/18+,2,1,1,1", "also head columns"),
    ],
)
def test_doubts_are_voiced(read, text, message):
    with pytest.warns(FCBMWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,n/0-4,1/10-14,2/15+,3", "no band covers ages 5-9"),
        ("age,n/0-4,1/3-9,2/10+,3", "3-9 overlaps"),
        ("age,n/0-4,1/5-9,2/5-9,2/10+,3", "line 4.*line 3"),
        ("age,n/0-4,1/5-9,-1/10+,3", "line 3: ages 5-9 have -1"),
        ("age,n/0-4,1/5-9,/10+,3", "line 3: ages 5-9 have no figure"),
        ("age,n/0-4,1/5-9,2/10+,", "line 4: ages 10. have no figure"),
        ("age,n/0-4,1/5-9,few/10+,3", "line 3: 'few'"),
        ("age,n/0-4,1/5-9,2/old,4", "line 4: 'old' is not an age"),
        ("age,n/0-4,1/09-May,2/10+,4", "line 3.*is a date"),
        ("0-4,09-May,10+/1,2,3", "header: '09-May' is a date"),
        ("place,0-14,15-64,65+/A,10,3o,20", "line 2: '3o' in column 15-64"),
        ("age,n/0-5 months,10/6-11 months,9/12-23 months,3000", "no ages|no column"),
        ("GEO_ID,S0101_C01_001E,S0101_C01_002E,S0101_C02_003E/05US1,500,200,300", "no ages"),
        ("age,n/0-4,0/5+,0", "every age band is empty"),
        ("name,n/ann,500/bob,700", "has no ages"),
        ("id,age/1,34/2,5/3,60", "no column that counts people"),
        ("Age,Number,Number/0-17,10,20/18+,30,20", "several columns"),
        ("age,n/0-4,1/5-9,2/old,about 4", "line 4"),
        ("age,n", "rows|no ages"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_nomis_headers(read):
    names = ["Total", "Aged 15 years and under", "Aged 16 to 64 years", "Aged 65 years and over"]
    for form in ("Age: {}", "Age: {}; measures: Value"):
        header = ",".join(f'"{form.format(name)}"' for name in names)
        rows = "/".join(f"2021,E{code},100,20,50,30" for code in range(3))
        assert read(f"date,code,{header}/{rows}", where="E1") == {0: 20, 16: 50, 65: 30}


def test_numbered_groups_are_not_years(read):
    rows = "/".join(f"{group},100" for group in range(1, 19))
    with pytest.raises(InputError, match="numbers the groups"):
        read(f"AGEGRP,TOT_POP/0,1800/{rows}")
    with pytest.warns(FCBMWarning) as caught:
        assert read(f"age,people/{rows}")[18] == 100
    assert "read as years" in str(caught[0].message)


@pytest.mark.parametrize("first", [2, 4, 5])
def test_bare_ages_that_may_not_be_lower_ends(read, first):
    with pytest.warns(
        FCBMWarning,
    ) as caught:
        read("age,people/" + "/".join(f"{first + age},100" for age in range(0, 80, 5)))
    assert re.search(r"lower ends of bands", str(caught[0].message))


def test_eurostats_tsv(read):
    rows = ["freq,sex,age,geo\\TIME_PERIOD\t2022 \t2023 "]
    for geo in ("EL", "IT"):
        for age, n in (("TOTAL", 100), ("Y15-64", 60), ("Y_GE65", 25), ("Y_LT15", 15)):
            rows += [
                f"A,{sex},{age},{geo}\t: \t{n * k} p"
                for sex, k in zip("FMT", (1, 1, 2), strict=True)
            ]
    assert read("/".join(rows), country="Greece", column="2023") == {0: 30, 15: 120, 65: 50}


@pytest.mark.parametrize(
    ("infants", "year", "last"),
    [
        ("0歳", "{}歳", "85歳以上"),
        ("до 1 года", "{} лет", "85 и более"),
        ("Menos de un año", "{} años", "85 y más"),
    ],
)
def test_single_years_in_any_words(read, infants, year, last):
    labels = [infants, *map(year.format, range(1, 85)), last]
    rows = "/".join(f"{label},{600 - age}" for age, label in enumerate(labels))
    assert read(f"x,y/{rows}") == {age: 600 - age for age in range(86)}


def test_single_years_with_both_ends(read):
    assert read("age,n/0-1,5/1-2,6/2-3,7/3+,100") == {0: 5, 1: 6, 2: 7, 3: 100}


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("ålder,män,kvinnor/0-14,1050,1000/15-64,3100,3000/65+,900,1100", "column"),
        (
            "kön,ålder,n/män,0-14,1050/män,15-64,3100/män,65+,900/"
            "kvinnor,0-14,1000/kvinnor,15-64,3000/kvinnor,65+,1100",
            "where",
        ),
    ],
)
def test_the_sexes_are_known_by_their_figures(read, text, option):
    everybody = {0: 2050, 15: 6100, 65: 2000}
    with pytest.warns(FCBMWarning, match=f"figures of the two sexes.*{option}="):
        assert read(text) == everybody
    with pytest.warns(FCBMWarning, match="one sex only"):
        assert read(text, **{option: "män"})[0] == 1050
    assert read(text, **{option: ["män", "kvinnor"]}) == everybody


def test_a_total_is_not_added_to_its_part(read):
    with pytest.warns(FCBMWarning, match="count twice"):
        read("age,a,b,c/0-17,10,20,30/18+,40,50,90", column=["a", "c"])
    with pytest.raises(InputError, match="only one of A, Total"):
        read("place,0-17,18+/A,1,2/B,5,9/Total,6,11", where=["A", "Total"])


@pytest.mark.parametrize(
    "load",
    [
        pd.read_csv,
        lambda path: pd.read_csv(path, index_col=0),
        lambda path: pd.read_csv(path).groupby("age")["n"].sum(),
        lambda path: pd.read_csv(path).set_index("age").T,
        pl.read_csv,
        pyarrow.csv.read_csv,
    ],
    ids=["pandas", "index", "series", "transposed", "polars", "pyarrow"],
)
@pytest.mark.parametrize("labels", [("0-14", "15-64", "65+"), (0, 15, 65)])
def test_frames(tmp_path, load, labels):
    (path := tmp_path / "ages.csv").write_text("age,n\n{},100\n{},300\n{},200\n".format(*labels))
    ages = read_ages(load(path))
    assert (ages.breaks, ages.counts.tolist()) == ((0, 15, 65), [100, 300, 200])
    assert ages.source.endswith(" table")


@pytest.mark.parametrize(
    ("text", "options", "people"),
    [
        ("place,0-4,5-9,10+/A,1950,1990,2050/B,1,2,3", {"where": "A"}, [1950, 1990, 2050]),
        ("age,n/10-14,1950/0-4,2000/5-9,2100/15+,15000", {}, [2000, 2100, 1950, 15000]),
        ("age,n/0-14,-/15-64,2000/65+,500", {}, [0, 2000, 500]),
        (
            "x,age0,age9,age20,age30,age40,age50/A,0,5,9,12,30,61/B,1,1,1,1,1,1",
            {"where": "B"},
            [1] * 6,
        ),
    ],
)
def test_a_first_row_of_data_is_not_taken_for_the_header(read, text, options, people):
    assert list(read(text, **options).values()) == people


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,Italy,France/0-14,1050,1000/15-64,3000,3100/65+,1500,2100", {"country": "France"}),
        ("x,0-14,15-64,65+/Italy,1050,3000,1500/France,1000,3100,2100", {"country": "France"}),
        ("age,Rome,Milan/0-14,1050,1000/15-64,3000,3100/65+,2000,2100", {"column": "Milan"}),
        ("x,0-14,15-64,65+/N,990,3000,2000/S,1000,3100,2100/Land,1990,6100,4100", {"where": "S"}),
    ],
)
def test_two_places_of_one_size_are_not_the_sexes(read, text, options):
    assert read(text, **options) == {0: 1000, 15: 3100, 65: 2100}
