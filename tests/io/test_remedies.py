"""Every remedy that the readers of ages, contacts and surveys print is followed."""

import json
import re
import shlex

import openpyxl
import pytest
from remedies import follow, follow_command, suggested_flags, suggested_keywords

from fcbm import read_ages, read_contacts
from fcbm.cli.main import run
from fcbm.errors import InputError, command_line_wording
from fcbm.options.city import Generate, LayerOptions, PeopleOptions, TieOptions
from fcbm.options.fields import as_arguments

PAIRS = [(a, b) for a in ("0-17", "18+") for b in ("0-17", "18+")]
SEXES_BY_YEAR = "age,Men 2011,Women 2011,Men 2022,Women 2022/0-17,11,10,21,20/18+,30,32,70,72"


@pytest.fixture
def file(tmp_path):
    def file(content, name="table"):
        if isinstance(content, str):
            (path := tmp_path / f"{name}.csv").write_text(content.replace("/", "\n"), "utf-8")
            return path
        book = openpyxl.Workbook()
        for title, text in content.items():
            sheet = book.create_sheet(title)
            for row in text.split("/"):
                sheet.append(row.split(","))
        book.save(path := tmp_path / f"{name}.xlsx")
        return path

    return file


AGES = {
    "a place": ("place,0-17,18+/St. Mary's,1,2/Hill,5,9", {}, [1, 2]),
    "the total of places": ("place,0-17,18+/A,1,2/B,5,9/Razem,6,11", {}, [6, 11]),
    "a place with children": ("place,0-17,18-64,65+/Camp,0,5,1/Hill,5,9,3", {}, [5, 9, 3]),
    "a place with figures": ("place,0-17,18+/A,..,../B,5,9/C,1,1", {}, [5, 9]),
    "a year of the given place": (
        "place,year,0-17,18+/A,2020,1,2/A,2021,3,4/B,2020,50,60/B,2021,70,80",
        {"where": "B"},
        [50, 60],
    ),
    "a place and a column": (
        "place,age,2020,2021/A,0-17,1,2/A,18+,3,4/B,0-17,50,60/B,18+,70,80",
        {},
        [2, 4],
    ),
    "the column of a value": ("from,to,0-17,18+/A,B,1,2/B,A,5,9", {"where": "A"}, [1, 2]),
    "both sexes": (SEXES_BY_YEAR, {}, [41, 142]),
    "columns of one name": ("age,n,n/0-17,1,20/18+,3,40", {}, [20, 40]),
    "a year across": ("0-17 2020,18+ 2020,0-17 2021,18+ 2021/1,2,30,40", {}, [30, 40]),
    "runs without a name": ("0-17,18+,0-17,18+/1,2,30,40", {}, [30, 40]),
    "the sheet of everybody": (
        {
            "Contents": "Sheet,Holds/Males,the men/Persons,everybody",
            "Males": "age,n/0-17,1/18+,2",
            "Persons": "age,n/0-17,2/18+,5",
        },
        {},
        [2, 5],
    ),
}
CONTACTS = {
    "the total of settings": "part,cnt,home,work,x/" + "/".join(f"{a},{b},1,2,3" for a, b in PAIRS),
    "the estimate": "part,cnt,lower,x,upper/" + "/".join(f"{a},{b},1,3,7" for a, b in PAIRS),
    "a setting": "setting,age,0-17,18+/home,0-17,1,1/home,18+,1,1/all,0-17,3,3/all,18+,3,3",
    "a sheet": {"Notes": "a,b/c,d", "Italy": "age,0-17,18+/0-17,3,3/18+,3,3"},
}


def in_flags(read, path, **options):
    """As `follow`, through the flags of `generate`."""
    with command_line_wording(), pytest.raises(InputError) as error:
        read(path, **options)
    words = suggested_flags(error.value, "generate")
    given = {"where": [options["where"]] if options else [], "column": []}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        assert flag.startswith(f"--{read.__name__.removeprefix('read_')}-")
        given[flag.rpartition("-")[2]].append(value)
    return read(path, **{name: values for name, values in given.items() if values})


@pytest.mark.parametrize("way", [follow, in_flags])
@pytest.mark.parametrize("case", AGES)
def test_options_for_ages(file, case, way):
    content, options, counts = AGES[case]
    assert way(read_ages, file(content), **options).counts.tolist() == counts


@pytest.mark.parametrize("way", [follow, in_flags])
@pytest.mark.parametrize("case", CONTACTS)
def test_options_for_contacts(file, case, way):
    assert way(read_contacts, file(CONTACTS[case])).matrix.tolist() == [[3, 3], [3, 3]]


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        ("age,Men 2011,Men 2022/0-17,1,2/18+,3,4", "Men 2011, Men 2022"),
        ("age,甲,乙/0-17,100,100/18+,300,310", "甲, 乙"),
        ("x,0-17,18+/甲,100,300/乙,100,310", "甲, 乙"),
        ("state,name,a,b/1,East,100,220/2,West,100,700/3,North,5,9", "a, b"),
        ("place,15-64,65+/A,1,2/B,5,9", "A, B"),
    ],
)
def test_where_no_choice_is_sound_none_is_suggested(file, text, choices):
    with pytest.raises(InputError, match=f"{choices}. Pick one with") as error:
        read_ages(file(text))
    assert suggested_keywords(error.value, read_ages) == {}


@pytest.mark.parametrize(
    ("text", "wrong"),
    [("age,n/0-17,1/18+,2", {"where": "Rome"}), ("0-17,18+/1,2", {"column": "n"})],
)
def test_leaving_an_option_out(file, text, wrong):
    with pytest.raises(InputError, match=f"Leave out {next(iter(wrong))}="):
        read_ages(file(text), **wrong)
    assert read_ages(file(text)).counts.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("place,0-17,18+/Rome,1,2/Turin,5,9", "where"),
        ("0-17 2020,18+ 2020,0-17 2021,18+ 2021/1,2,5,9", "column"),
    ],
)
def test_each_listed_choice_works(file, text, option):
    with pytest.raises(InputError, match="one of: ") as error:
        read_ages(file(text), **{option: "Atlantis"})
    choices = str(error.value).partition("one of: ")[2].rstrip(".").split(", ")
    assert [read_ages(file(text), **{option: c}).counts.tolist() for c in choices] == [
        [1, 2],
        [5, 9],
    ]


def test_from_a_survey_to_a_matrix(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file("part_id,part_age/1,9/2,20/3,41/4,70", "participant_common")
    file("part_id,cnt_age_exact/1,20/2,9/3,30/4,70", "contact_common")
    with pytest.raises(InputError) as error:
        read_contacts(tmp_path)
    command = shlex.split(re.search("run: fcbm (.*)", str(error.value))[1].replace("FOLDER", "."))
    assert run(command) == 0
    assert read_contacts("contacts.csv").matrix.sum() == 4

    words, _ = follow_command(*command, "--ages", file(SEXES_BY_YEAR))
    assert words[-5:] == ["--overwrite", "--ages-column", "Men 2022", "--ages-column", "Women 2022"]


def test_generate_adds_up_columns_and_prints_the_shares(file, tmp_path, capsys):
    words, warnings = follow_command(
        *("generate", "--size", 1830, "--ages", file(SEXES_BY_YEAR), "--age-breaks", "0,18"),
        *("--seed", 1, "--no-report", "--out", tmp_path / "town"),
    )
    share = re.search(r"age groups 0-17 \(([\d.]+)%\), 18\+", capsys.readouterr().out)[1]
    assert float(share) == pytest.approx(100 * 41 / 183, abs=0.1) and "Warning" not in warnings
    recorded = json.loads((tmp_path / "town" / "run.json").read_text())
    assert recorded["options"]["ages_column"] == ["Men 2022", "Women 2022"]
    assert shlex.join(words[-4:]) in recorded["command_line"]


def test_one_column_may_be_given_as_a_name():
    for column in ("2024", ["2024"]):
        assert as_arguments(PeopleOptions(ages_column=column)) == ["--ages-column", "2024"]
    with pytest.raises(InputError, match="per_km2= has no meaning without population="):
        Generate(PeopleOptions(per_km2=True), TieOptions(), LayerOptions())
