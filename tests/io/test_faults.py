"""Files in the layouts of published ones that were misread or refused, and others of their kinds.

Those in `faults/` are made up.
"""

import ast
import json
import re
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from remedies import follow, follow_command, suggested_keywords, with_remedy

import fcbm
from fcbm import FCBMWarning, InputError, read_ages, read_graph, read_people, read_population
from fcbm.cli.main import run
from fcbm.io.settings.households import read_households
from fcbm.io.settings.places import read_places
from fcbm.layers.built_in import country_figures
from fcbm.layers.layered import settings_of
from fcbm.spatial.contacts import contact_totals

FAULTS = Path(__file__).parent / "faults"
TOWN = read_population(FAULTS / "town.csv", rng=1)


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8", name="given.csv"):
        (tmp_path / name).write_text(text.replace("/", "\n") + "\n", encoding)
        return tmp_path / name

    return write


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as error:
        read(*arguments, **options)
    return str(error.value)


def places(path, kind="workplace", **options):
    return read_places(path, TOWN.tiles, kind, country_figures(None).workplace_sizes, **options)


def groups(people):
    """The number of each kind of membership, and of its members."""
    return {kind: (ids.max() + 1, np.sum(ids >= 0)) for kind, ids in people.memberships.items()}


SYNTHETIC = {"household": (100, 300), "school": (2, 76), "workplace": (10, 100)}


@pytest.mark.parametrize("mark", ["...", "..", "…", "x", ":"])
def test_marks_for_missing_counts_leave_them_counts(file, mark):
    path = file((FAULTS / "dots-in-counts.csv").read_text("utf-8").replace("...", mark))
    for options in ({}, {"column": 5}):
        ages = read_ages(path, where="Ano=2015", **options)
        assert ages.breaks == (0, 15, 40, 65, 80)
        assert ages.counts.tolist() == [2380, 4530, 3370, 930, 250]
    assert "by column 'Ano'" in refusal(read_ages, path)
    assert read_ages(path, where="1995").breaks == (0, 15, 40, 65)


def test_a_dash_is_none_and_a_place_that_is_listed_twice_is_asked_about():
    path = FAULTS / "dash-for-zero.csv"
    message = refusal(read_ages, path)
    assert "Valdoria twice (107,446 and 59,153 people)" in message and "raro" not in message
    assert follow(read_ages, path).counts.sum() == 107_446
    assert read_ages(path, where=["Valdoria", "listing=2"]).counts.sum() == 59_153


@pytest.mark.parametrize("mark", ["X", "-", "-9", "NA", "", "none", "."])
def test_marks_for_none_are_no_school(file, mark):
    text = (FAULTS / "x-for-none.tsv").read_text().replace("X", mark)
    assert groups(read_people(file(text))) == SYNTHETIC


@pytest.mark.parametrize("mark", ["0", "99999", "keine"])
def test_a_label_that_holds_most_people_is_taken_for_none_with_a_warning(file, mark):
    text = (FAULTS / "x-for-none.tsv").read_text().replace("X", mark)
    with pytest.warns(FCBMWarning, match=f"'{mark}' in column .* unlike any one"):
        assert groups(read_people(file(text))) == SYNTHETIC
    assert groups(read_people(file(text), nodata=mark)) == SYNTHETIC


def test_any_other_label_that_holds_too_many_is_warned_of(file):
    path = file((FAULTS / "x-for-none.tsv").read_text().replace("X", "77"))
    with pytest.warns(FCBMWarning, match=r"\d+ of the 300 people") as seen:
        read_people(path)
    assert groups(with_remedy(seen[0].message, read_people, path)) == SYNTHETIC


def test_positions_may_be_in_a_table_of_households():
    people, homes = (FAULTS / "two-files" / name for name in ("people.tsv", "households.tsv"))
    assert "give it with positions=" in refusal(read_people, people)
    joined, whole = read_people(people, positions=homes), read_people(FAULTS / "x-for-none.tsv")
    assert groups(joined) == SYNTHETIC and joined.tile.tolist() == whole.tile.tolist()
    assert "belong together" in refusal(read_people, people, positions=pd.read_table(homes)[1:])


@pytest.mark.filterwarnings("ignore:.*has directions")
def test_two_kinds_of_id_are_not_merged_in_silence():
    path = FAULTS / "plants-and-insects.tsv"
    with pytest.warns(FCBMWarning, match="two kinds") as seen:
        follow(read_graph, path)
    network = with_remedy(seen[0].message, read_graph, path, columns=("Plant_id", "Insect_id"))
    assert (network.n_nodes, len(network.edges)) == (51, 101)
    assert read_graph(path, columns={"source": "Plant_id", "target": "Insect_id"}).n_nodes == 41


def test_namesakes_in_a_matrix_are_two_nodes():
    with pytest.warns(FCBMWarning, match="two rows are labelled 'Member B'"):
        network = read_graph(FAULTS / "namesakes.csv")
    assert (network.n_nodes, len(network.edges)) == (10, 9)


def test_rates_per_pair_are_multiplied_by_the_people():
    with pytest.warns(FCBMWarning, match="per pair of people") as seen:
        fcbm.read_contacts(FAULTS / "per-pair.csv")
    contacts = with_remedy(seen[0].message, fcbm.read_contacts, FAULTS / "per-pair.csv")
    people = np.array([18, 17, 30, 15]) * 10.0
    totals = contact_totals(contacts, np.full(80, 10.0), contacts.breaks)
    assert_allclose(totals, contacts.matrix * np.outer(people, people))


@pytest.mark.parametrize(
    "header", ["workplace_size_min,workplace_size_max", "min_employees,max_employees", "from,to"]
)
def test_size_classes_in_two_columns(file, header):
    rows = (FAULTS / "size-min-max.csv").read_text().partition(",percent")[1:]
    sizes = places(file(header + "".join(rows)))
    assert (sizes.smallest.tolist(), sizes.largest.tolist()) == ([1, 5, 20, 100], [4, 19, 99, 249])
    assert_allclose(sizes.share, [0.5, 0.3, 0.15, 0.05])


def test_size_classes_as_labels(file):
    others = [
        "size,n/1 Person,30/2 Personen,34/3 Personen,16/4 Personen,13/5 und mehr Personen,7",
        "size,n/Total,100/1-person household,30/2-person household,34/3-person household,16/"
        "4-person household,13/5-or-more-person household,7",
    ]
    for path in (FAULTS / "size-labels.csv", *(file(text, name=text[7]) for text in others)):
        shares = np.add.reduceat(read_households(path).share, range(5))
        assert_allclose(shares, [0.30, 0.34, 0.16, 0.13, 0.07], atol=1e-4)


def test_a_surveys_own_names(file):
    roster = read_households(FAULTS / "survey-names.csv")
    assert np.diff(roster.start).tolist() == [3, 1, 2]
    for name in ("hv005", "WGTP", "pesofit"):
        path = file(f"hhid,hv105,{name}/1,30,500/1,3,500/2,70,1500")
        assert read_households(path).weight.tolist() == [500, 1500]


def test_a_column_that_may_be_a_weight_is_warned_of(file):
    path = file("hh,age,k/" + "/".join(f"{n // 2},30,{n // 2}.5" for n in range(40)))
    with pytest.warns(FCBMWarning, match=r"k is not used.*\{'weight': 'k'\}"):
        read_households(path)
    assert read_households(path, columns={"weight": "k"}).weight[:2].tolist() == [0.5, 1.5]
    assert set(read_households(path, columns={"weight": ""}).weight) == {1}


def test_ids_that_start_again_in_each_zone(file):
    sizes = read_households(FAULTS / "ids-within-zones.csv")
    assert sizes.share @ sizes.smallest == pytest.approx(2.5) and "8 rows" in sizes.notes[0]
    rows = "/".join(f"{zone},{home},{age}" for zone in "ab" for home in range(9) for age in (30, 4))
    assert len(read_households(file("region,hh,age/" + rows)).weight) == 18
    assert "{'household': 'q+hh'}" in refusal(read_households, path := file("q,hh,age/" + rows))
    assert len(read_households(path, columns="household=q+hh").weight) == 18


def test_positions_as_hexadecimal_wkb(file):
    listed = places(FAULTS / "hex-wkb.csv")
    assert listed.size.tolist() == [4, 25, 120]
    plain = places(file("lon,lat,size/9.1,45.1,4"))
    swapped = struct.pack(">BIIdd", 0, 0x20000001, 4326, 9.1, 45.1).hex()
    for other in (
        listed,
        places(file(f"g,size/{swapped},4")),
        places(file("g,size/SRID=4326;POINT(9.1 45.1),4")),
    ):
        assert_allclose([other.x[0], other.y[0]], [plain.x[0], plain.y[0]], atol=0.01)


def test_places_without_sizes_get_built_in_ones():
    city = fcbm.fit_layers(
        TOWN, layers="school", schools=FAULTS / "places-without-sizes.csv", rng=1
    )
    settings = settings_of(city)
    assert len(settings.places["school"].size) == 2 and settings.places["school"].size.all()
    assert "has no sizes, so they are drawn from Italy" in " ".join(settings.about["notes"])


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("encoding", [None, "cp932"])
def test_shift_jis(encoding):
    ages = read_ages(FAULTS / "shift-jis.csv", where=["青葉県", "2020"], encoding=encoding)
    assert (len(ages.breaks), ages.counts.sum()) == (17, 13_233)


def test_an_error_in_a_guessed_code_page_offers_another():
    assert "encoding=" in refusal(read_ages, FAULTS / "shift-jis.csv", where="Atlantis")


@pytest.mark.parametrize(
    "labels",
    [
        [
            "2024년03월_계_0~9세",
            "2024년03월_계_10~19세",
            "2024년03월_계_20~69세",
            "2024년03월_계_70세 이상",
        ],
        ["総数0～9歳", "総数10～19歳", "総数20～69歳", "総数70歳以上"],
        ["年齢10歳未満", "年齢10～19歳", "年齢20～69歳", "年齢70歳以上"],
    ],
)
def test_east_asian_labels_with_a_prefix(file, labels):
    wide = f"place,{','.join(labels)}/A,1,2,30,4"
    long = "label,n/" + "/".join(map("{},{}".format, labels, (1, 2, 30, 4)))
    for text in (wide, long):
        ages = read_ages(file(text))
        assert (ages.breaks, ages.counts.tolist()) == ((0, 10, 20, 70), [1, 2, 30, 4])


def test_lone_quotes_between_tabs_are_text(file):
    assert len(read_population(FAULTS / "lone-quote.tsv", rng=1)) == 2500
    two = (FAULTS / "lone-quote.tsv").read_text().replace("Okmer", 'Okmer"')
    assert len(read_population(file(two), rng=1)) == 2500


def test_a_side_table_is_left_out():
    with pytest.warns(FCBMWarning, match="800 people of unknown age"):  # as it has
        ages = read_ages(FAULTS / "side-table.xlsx", where="Zone - NORTH (01)")
    assert (len(ages.breaks), ages.counts.sum(), ages.counts[0]) == (17, 240_600, 22_600)


def test_a_year_is_asked_for_and_not_a_rows_number():
    message = refusal(read_ages, FAULTS / "row-number-or-year.csv", country="Ostrel")
    assert suggested_keywords(message, read_ages)["where"].startswith("Year=")


def test_parts_of_a_whole_can_be_added_up():
    path = FAULTS / "parts-without-total.csv"
    where = re.search(r"added up: give where= the value '(.*)'", refusal(read_ages, path))[1]
    assert read_ages(path, where=where).counts.sum() == 10_290
    assert read_ages(path, where={"nationality": ["Valdorian", "Ostrelian"]}).counts[0] == 1550


@pytest.mark.parametrize(("name", "people"), [("median-age-row", 10_000), ("months-of-age", 7380)])
def test_medians_and_months_are_no_people_of_unknown_age(name, people):
    assert read_ages(FAULTS / f"{name}.csv").counts.sum() == people


def test_months_are_the_first_year_where_it_has_no_row(file):
    ages = read_ages(file("age,n/0-5 months,3/6-11 months,4/1-64,300/65+,50"))
    assert (ages.breaks, ages.counts.tolist()) == ((0, 1, 65), [7, 300, 50])


def test_every_role_can_be_named_and_the_summary_says_what_was_read(file, tmp_path):
    tables = {
        "population": ("a,b,c,d/9.1,45.1,7,900/9.11,45.1,8,600", "position=a,b", "count=d"),
        "ages": ("k,p,q/0,1,20/18,2,50/65,3,30", "age=k", "count=q"),
        "contacts": (
            "a,b,u,v/0,0,1,5/0,18,1,2/18,0,1,1/18,18,1,6",
            "participant=a,contact=b,mean=v",
        ),
        "households": ("NP,K,year/1,30,2020/3,70,2020/1,5,2010/3,5,2010", "size=NP", "count=K"),
        "schools": ("e,n,z,t/9.1,45.1,80,primary", "position=e,n", "size=z", "level=t"),
        "workplaces": ("p,q,r/1,9,5/10,20,1", "smallest=p", "largest=q", "count=r"),
    }
    words = ["generate", "--layers", "all", "--crs", "EPSG:4326", "--seed", 1, "--no-report"]
    for name, (text, *roles) in tables.items():
        words += [f"--{name}", file(text, name=f"{name}.csv")]
        words += [word for role in roles for word in (f"--{name}-columns", role)]
    words = [str(word) for word in words]
    followed, _ = follow_command(*words, "--out", tmp_path / "town")
    assert followed[-2] == "--households-where"
    notes = json.loads((tmp_path / "town/run.json").read_text())["notes"]
    for line in (
        "People: population.csv, with position from a,b, count from d; 2 rows; 1,500 people.",
        "Ages: ages.csv, with age from k, count from q; 3 rows; 100 people in 3 bands of age.",
        "Households: households.csv, with size from NP, count from K; 2 of 4 rows, those of year=",
        "contacts.csv, with participant from a, contact from b, mean from v; 4 rows; 2 bands",
        "Schools: schools.csv, with position from e,n, size from z, level from t; 1 row; 1 school",
        "Workplaces: workplaces.csv, with smallest from p, largest from q, count from r; 2 rows",
    ):
        assert any(line in note for note in notes), (line, notes)
    assert run([*words, "--ages-columns", "size=q", "--out", str(tmp_path / "other")]) == 2


def test_a_source_is_opened_once_however_many_remedies_are_tried(monkeypatch):
    opened, real = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: opened.append(path) or real(path))
    refusal(read_ages, FAULTS / "side-table.xlsx")
    assert opened.count(FAULTS / "side-table.xlsx") == 1


def test_no_reader_of_tables_tells_anyone_to_edit_a_file():
    advice = re.compile(
        r"\b(?:[Rr]ename|[Rr]emove|Correct|Add (?:a|one|it|them)|Write it|Keep only|Save)\b"
    )
    folder = Path(fcbm.__file__).parent / "io"
    graphs = ("edge_list", "block_file", "ends", "ties", "tabular", "matrices", "matrix_tables")
    for path in folder.rglob("*.py"):
        if path.parent.name != "graphs" or path.stem in graphs:
            texts = (
                n.value
                for n in ast.walk(ast.parse(path.read_text()))
                if isinstance(n, ast.Constant)
            )
            assert not [text for text in texts if isinstance(text, str) and advice.search(text)], (
                path
            )


@pytest.mark.parametrize("flag", [" p", " (e)", " [p]", " bp"])
def test_flags_after_figures_do_not_make_the_year_the_count(file, flag):
    path = file(f"year,age,value/2021,0-14,20{flag}/2021,15-64,60{flag}/2021,65+,15{flag}")
    assert read_ages(path).counts.tolist() == [20, 60, 15]


def test_a_year_is_never_the_count(file):
    path = file("year,age,value/2021,0-14,few/2021,15-64,many/2021,65+,few")
    assert "no column that counts people" in refusal(read_ages, path)


@pytest.mark.parametrize("mark", ["[c]", "(X)", "--", "z", ": c"])
def test_other_marks_for_withheld_counts(file, mark):
    path = file(f"lon,lat,pop/9.1,45.1,100/9.11,45.1,{mark}/9.12,45.1,50")
    with pytest.warns(FCBMWarning, match="withheld"):
        assert len(read_population(path, rng=1)) == 150


def people_with(file, **columns):
    table = pd.DataFrame({"lon": 9.1, "lat": 45.1, "age": np.arange(120) % 80} | columns)
    return file(table.to_csv(index=False))


@pytest.mark.parametrize("marks", [("0", ""), ("0", "99999"), ("0.0", "9999999.0")])
def test_codes_for_none_beside_other_marks(file, marks):
    path = people_with(file, work_id=[*marks * 40, *range(500, 504)] + [500, 501, 502, 503] * 9)
    with pytest.warns(FCBMWarning, match="taken to mean that they have none"):
        assert groups(read_people(path)) == {"workplace": (4, 40)}
    assert groups(read_people(path, nodata=marks)) == {"workplace": (4, 40)}


def test_a_school_numbered_0_among_others_is_a_school(file):
    path = people_with(file, school_id=[0, 0, 1, 2, 3, 4, 5, 6] * 15)
    assert groups(read_people(path)) == {"school": (7, 120)}


def test_household_ids_that_come_again_at_other_positions(file):
    home = np.arange(120) // 3
    path = people_with(file, lon=9.1 + home / 1000, hh_id=home % 10)
    assert groups(follow(read_people, path)) == {"household": (40, 120)}


def test_small_symmetric_rates_may_be_per_pair(file):
    path = file("age,0-14,15-64,65+/0-14,0.09,0.01,0.02/15-64,0.01,0.05,0.01/65+,0.02,0.01,0.04")
    with pytest.warns(FCBMWarning, match="per pair of people"):
        fcbm.read_contacts(path)


@pytest.mark.parametrize(
    "text",
    [
        "emp_a,emp_b,n/1,4,50/5,19,30/20,99,15/100,,5",
        "size,size_max,n/1,4,50/5,19,30/20,99,15/100,199,5",
        "lower,upper,n/1,5,50/5,20,30/20,100,15/100,Inf,5",
        "min,max,n/1,4,50/5,19,30/20,99,15/100,-,5",
        "min,max,n/1,4,50/5,19,30/20,99,15/100,999999,5",
        "porte;n/Até 4 pessoas;50/5 a 19;30/20 a 99;15/100 ou mais;5",
        "freq,size_emp,OBS_VALUE/A,TOTAL,100/A,LE4,50/A,5-19,30/A,20-99,15/A,GE100,5",
    ],
)
def test_classes_that_follow_on_tell_their_columns(file, text):
    sizes = places(file(text))
    assert (sizes.smallest.tolist(), sizes.largest.tolist()) == ([1, 5, 20, 100], [4, 19, 99, 199])
    assert_allclose(sizes.share, [0.5, 0.3, 0.15, 0.05])


def test_sizes_in_words(file):
    sizes = read_households(file("size,n/One person,30/Two people,50/3 people,20"))
    assert_allclose(sizes.share, [0.3, 0.5, 0.2])


def test_codes_among_the_sizes_of_places(file):
    path = file("lon,lat,size/9.1,45.1,30/9.1,45.1,-1/9.1,45.1,-2")
    assert "where=['size!=-1', 'size!=-2']" in refusal(places, path)
    assert places(path, where=["size!=-1", "size!=-2"]).size.tolist() == [30]
    with pytest.warns(FCBMWarning, match="where='size!=99999'"):
        places(file("lon,lat,size/9.1,45.1,30/9.1,45.1,99999"))
    assert places(file("lon,lat,size/9.1,45.1,/9.101,45.1,")).size.all()


def test_wkb_as_sql_server_writes_it(file):
    point = struct.pack("<BIdd", 1, 1, 9.1, 45.1).hex()
    assert_allclose(places(file(f"g,size/0x{point},4")).x, places(FAULTS / "hex-wkb.csv").x[0])


def test_stray_quotes_under_a_title_join_no_rows(file):
    rows = 'name,lon,lat,pop/"A,9.1,45.1,100/B",9.101,45.1,50/C,9.102,45.1,70'.replace(",", "\t")
    assert len(read_population(file("People by place/" + rows), rng=1)) == 220


@pytest.mark.parametrize(
    ("prefix", "years", "over", "page"),
    [("2024년03월_계_", "세", "세 이상", "cp949"), ("令和2年_", "歳", "歳以上", "cp932")],
)
def test_short_words_in_east_asian_code_pages(file, prefix, years, over, page):
    names = [prefix + label for label in (f"0~14{years}", f"15~64{years}", f"65{over}")]
    place = "행정구역" if page == "cp949" else "地域"
    ages = read_ages(file(f"{place},{','.join(names)}/A,20,60,15", page))
    assert (ages.breaks, ages.counts.tolist()) == ((0, 15, 65), [20, 60, 15])


@pytest.mark.parametrize(
    "rows", ["Medianalter,44", "Indice di vecchiaia,180", "Средний возраст,40", "Men,470/Women,480"]
)
def test_summaries_and_sexes_are_no_people_of_unknown_age(file, rows):
    assert read_ages(file(f"age,n/0-14,200/15-64,600/65+,150/{rows}")).counts.sum() == 950


def test_months_beyond_the_first_year(file):
    ages = read_ages(file("age,n/0-11 months,20/12-59 months,80/5-64,700/65+,200"))
    assert (ages.breaks, ages.counts.tolist()) == ((0, 5, 65), [100, 700, 200])


def test_a_first_size_in_unknown_words_is_not_lost_in_silence(file):
    with pytest.warns(FCBMWarning, match="line 2 gives no size"):
        read_households(file("size,n/Unipersonal,30/2,50/3,20"))
