from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fcbm.errors import FCBMWarning, InputError, command_line_wording
from fcbm.io.contacts.matrices import read_contacts, write_contacts
from fcbm.spatial.ages import italy_ages
from fcbm.spatial.contacts import ContactMatrix, contact_totals, italy_contacts

PREM_2017 = "contacts/prem2017/MUestimates_all_locations_{}.xlsx"
PREM_2021 = "contacts/prem2021/synthetic_contacts_2021_ITA_long.csv"
MISTRY = "contacts/mistry2021/Italy_country_level_M_overall_contact_matrix_85.csv"
FIVE_YEARS = tuple(range(0, 80, 5))
MATRIX = [[1.5, 2, 3], [4, 5, 6], [7, 8, 9]]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "contacts.csv"
        path.write_text(text.replace("/", "\n"), "utf-8")
        return read_contacts(path, **options)

    return read


def long_rows(template, labels=("0-17", "18-64", "65+")):
    return "/".join(
        template.format(g=labels[g], h=labels[h], c=MATRIX[g][h])
        for h in range(3)
        for g in range(3)
    )


def test_a_workbook_with_a_sheet_for_each_country(data):
    italy = read_contacts(data(PREM_2017.format(1)), country="ITA")
    assert italy.breaks == FIVE_YEARS
    assert italy.matrix.sum() == pytest.approx(237.90, abs=0.005)
    assert italy.matrix[0, 0] == pytest.approx(6.22201, abs=1e-5)
    assert read_contacts(data(PREM_2017.format(2)), where="peru").breaks == FIVE_YEARS
    with command_line_wording(), pytest.raises(InputError, match=r"90 sheets.*--contacts-where"):
        read_contacts(data(PREM_2017.format(1)))


def test_a_long_file_with_several_settings(data):
    path = data(PREM_2021)
    with pytest.raises(InputError, match=r"home, work.*where='location_contact=all'"):
        read_contacts(path)
    everywhere = read_contacts(path, where="all")
    parts = [read_contacts(path, where=s).matrix for s in ("home", "work", "school", "others")]
    assert everywhere.breaks == FIVE_YEARS
    assert everywhere.matrix[1, 0] == 1.06761
    assert_allclose(sum(parts), everywhere.matrix, atol=1e-4)


def test_single_years_and_the_built_in_table(data):
    years = read_contacts(data(MISTRY))
    assert years.breaks == tuple(range(85))
    assert years.matrix.sum() == pytest.approx(1013.13, abs=0.005)
    assert_array_equal(read_contacts(data("italy/contacts.csv")).matrix, italy_contacts().matrix)


def test_real_matrices_do_not_look_transposed(data):
    people = italy_ages().by_year()
    rng = np.random.default_rng(1)
    populations = [people, people * (np.arange(101) >= 20)]
    populations += list(rng.multinomial(100, people / people.sum(), 30))
    for contacts in (
        read_contacts(data("italy/contacts.csv")),
        read_contacts(data(MISTRY)),
        read_contacts(data(PREM_2021), where="all"),
        read_contacts(data(PREM_2017.format(1)), where="Italy"),
    ):
        for population in populations:
            assert contact_totals(contacts, population, (0, 18, 65)).sum() > 0


@pytest.mark.parametrize(
    "text",
    [
        "age,0-17,18-64,65+/0-17,1.5,2,3/18-64,4,5,6/65+,7,8,9",
        ";0;18;65/0;1,5;2;3/18;4;5;6/65;7;8;9",
        "band,0,18,65+/0,1.5,2,3/18,4,5,6/65+,7,8,9",
        "0-17,18-64,65+/1.5,2,3/4,5,6/7,8,9",
        "0,18,65/1.5,2,3/4,5,6/7,8,9",
        "0-17,1.5,2,3/18-64,4,5,6/65+,7,8,9",
        "0,1.5,2,3/18,4,5,6/65,7,8,9",
        "age,V1,V2,V3/0-17,1.5,2,3/18-64,4,5,6/65+,7,8,9",
        '"","X0.17","X18.64","X65."/"1",1.5,2,3/"2",4,5,6/"3",7,8,9',
        '"[0,18)" "[18,65)" "65+"/"[0,18)" 1.5 2 3/"[18,65)" 4 5 6/"65+" 7 8 9',
        "age,65+,0-17,18-64/18-64,6,4,5/0-17,3,1.5,2/65+,9,7,8",
        "age,0-17,18-64,65+,Total/0-17,1.5,2,3,6.5/18-64,4,5,6,15/65+,7,8,9,24/Total,1,1,1,1",
        "age.group,contact.age.group,contacts/" + long_rows("{g},{h},{c}"),
        "contact_age,participant_age,mean/" + long_rows("{h},{g},{c}"),
        "age_from,age_to,value/" + long_rows("{g},{h},{c}", (0, 18, 65)),
        long_rows("{g},{h},{c}"),
        "年齢,0~17歳,18~64歳,65歳以上/0~17歳,1.5,2,3/18~64歳,4,5,6/65歳以上,7,8,9",
        "part,cnt,mean/" + long_rows("{g},{h},{c}", ("до 18", "18-64 лет", "65 и старше")),
        ",,Age of contact,,/,,0-17,18-64,65+/Participant,0-17,1.5,2,3/,18-64,4,5,6/,65+,7,8,9",
    ],
)
def test_layouts_of_one_matrix(read, text):
    contacts = read(text)
    assert contacts.breaks == (0, 18, 65)
    assert_array_equal(contacts.matrix, MATRIX)


def test_settings_in_columns_or_stacked(read):
    columns = "participant,contact,home,work/" + long_rows("{g},{h},1,{c}")
    assert_array_equal(read(columns, where="work").matrix, MATRIX)
    stacked = "setting,age,0-17,18+/home,0-17,1,1/home,18+,1,1/work,0-17,1,2/work,18+,3,4"
    assert_array_equal(read(stacked, where="work").matrix, [[1, 2], [3, 4]])
    sections = "age,0-17,18+/home,,/0-17,1,1/18+,1,1/work,,/0-17,1,2/18+,3,4"
    assert_array_equal(read(sections, where="work").matrix, [[1, 2], [3, 4]])
    for text in (columns, stacked, sections):
        with pytest.raises(InputError, match="home, work"):
            read(text)


@pytest.mark.parametrize(
    "text", ["2,3/1,4", ",0,1/0,2,3/1,1,4", "X1,X2/2,3/1,4", ",V1,V2/1,2,3/2,1,4"]
)
def test_row_numbers_are_not_ages(read, text):
    assert_array_equal(read(text, age_breaks=[0, 18]).matrix, [[2, 3], [1, 4]])
    with pytest.raises(InputError, match=r"2 by 2 and has no age labels.*age_breaks"):
        read(text)


def test_an_unclear_direction_is_voiced(read):
    with pytest.warns(FCBMWarning, match="'age_a' was taken for the participant"):
        assert_array_equal(read("age_a,age_b,n/" + long_rows("{g},{h},{c}")).matrix, MATRIX)


@pytest.mark.parametrize("breaks", [(0,), (0, 1), (0, 1, 2), (0, 1, 5, 15)])
def test_what_is_written_reads_back(tmp_path, breaks):
    contacts = ContactMatrix(breaks, np.arange(len(breaks) ** 2).reshape(len(breaks), -1) + 1.125)
    write_contacts(contacts, tmp_path / "out.csv")
    again = read_contacts(tmp_path / "out.csv")
    assert again.breaks == breaks
    assert_array_equal(again.matrix, contacts.matrix)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5,2,3/4,5,6", "2 rows and 3 columns"),
        ("age,0-17,18+/0-17,1,-2/18+,3,4", "line 2: '-2' in column 18."),
        ("age,0-17,18+/0-17,1,2/18+,,4", "line 3: an empty cell in column 0-17"),
        ("age,0-17,18+/0-17,1,2/18+,x,4", "line 3: 'x'"),
        ("age,0-17,18+/0-19,1,2/20+,3,4", "different age bands"),
        ("age,0-9,20+/0-9,1,2/20+,3,4", "no band covers ages 10-19"),
        ("age,0-17,18+/0-17,0,0/18+,0,0", "all zeros"),
        ("part,cnt,n/" + long_rows("{g},{h},{c}").rsplit("/", 1)[0], "0 rows for ages 65"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("corner", ["contact", "Age of contact", "contact \\ participant"])
def test_rows_headed_as_contacts_draw_a_warning(read, corner):
    with pytest.warns(FCBMWarning, match="its transpose"):
        read(f"{corner},0-17,18+/0-17,1,2/18+,3,4")
    assert read("participant \\ contact,0-17,18+/0-17,1,2/18+,3,4").matrix[0, 1] == 2


def test_half_a_matrix_draws_a_warning(read):
    with pytest.warns(FCBMWarning, match="one side of its diagonal"):
        read("age,0-17,18-64,65+/0-17,1,2,3/18-64,0,4,5/65+,0,0,6")


def test_a_survey_is_sent_to_its_command(read, tmp_path):
    with pytest.raises(InputError, match="fcbm contacts FOLDER"):
        read("part_id,cnt_age_exact/1,8/1,40")
    with pytest.raises(InputError, match="fcbm contacts FOLDER"):
        read_contacts(tmp_path)


def test_a_transposed_survey_matrix_draws_a_warning():
    survey, people = italy_contacts(), italy_ages().by_year()
    with pytest.warns(FCBMWarning, match="looks transposed"):
        contact_totals(ContactMatrix(survey.breaks, survey.matrix.T), people, (0, 18))
    young = people * np.exp(-0.04 * np.arange(len(people)))
    assert contact_totals(ContactMatrix(survey.breaks, survey.matrix), young, (0, 18)).all()


@pytest.mark.parametrize(
    ("country", "sheet"),
    [("UK", "United Kingdom of Great Britain"), ("South Korea", "Republic of Korea")],
)
def test_sheets_under_a_countrys_longer_name(data, country, sheet):
    assert sheet in read_contacts(data(PREM_2017.format(2)), country=country).source


def test_an_interval_that_is_open_by_a_plus():
    contacts = read_contacts(Path(__file__).parent / "samples" / "open-bracket.csv")
    assert contacts.breaks == (0, 18, 60)
    assert_array_equal(contacts.matrix, [[9, 6, 1], [2, 10, 1.5], [0.8, 3, 2.5]])


@pytest.mark.parametrize("labels", [["0-17", "18-64", "65+"], [0, 18, 65]])
def test_frames(labels):
    square = pd.DataFrame(MATRIX, index=labels, columns=labels)
    stacked = square.rename_axis(index="participant", columns="contact").stack()
    long = stacked.reset_index(name="mean")
    for frame in (square, stacked, long, pl.from_pandas(long), pl.from_pandas(long).to_arrow()):
        contacts = read_contacts(frame)
        assert contacts.breaks == (0, 18, 65)
        assert_array_equal(contacts.matrix, MATRIX)
    assert_array_equal(read_contacts(pd.DataFrame(MATRIX), age_breaks=[0, 18, 65]).matrix, MATRIX)
