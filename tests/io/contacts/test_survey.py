import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fcbm.cli.contacts import contacts
from fcbm.errors import FCBMWarning, InputError
from fcbm.io.contacts.matrices import read_contacts
from fcbm.spatial.contacts import italy_contacts

SAMPLES = Path(__file__).parent / "samples"
SURVEY = {
    "participant_common": "part_id,hh_id,part_age/1,a,10/2,a,40/3,b,50/4,b,/5,b,12",
    "hh_common": "hh_id,country,hh_size/a,IT,1/b,IT,3",
    "sday": "part_id,dayofweek/1,1/2,2/3,0/4,1/5,1",
    "contact_common": "part_id,cnt_age_exact,cnt_age_est_min,cnt_age_est_max,cnt_home/"
    "1,9,,,1/1,,15,20,0/1,30,,,1/2,10,,,1/4,10,,,1/5,11,,,1/5,,,,0",
}


@pytest.fixture
def run(tmp_path):
    def run(tables=(), **options):
        folder = tmp_path / "survey"
        folder.mkdir(exist_ok=True)
        for kind, text in (SURVEY | dict(tables)).items():
            if text:
                (folder / f"2020_town_{kind}.csv").write_text(text.replace("/", "\n"))
        contacts(folder, out=tmp_path / "out.csv", **{"age_breaks": "18"} | options)
        return read_contacts(tmp_path / "out.csv").matrix

    return run


@pytest.mark.verify
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("uk_4_groups", {"country": "United Kingdom"}),
        ("uk_4_groups_symmetric", {"country": "gb"}),
        ("germany_symmetric_per_capita", {"country": "Germany", "per_capita": True}),
        ("all_countries_school", {"where": ["cnt_school=1"]}),
        ("all_countries_weighted_by_household_size", {"weigh": ["hh_size"]}),
    ],
)
def test_the_matrices_published_with_socialmixr(data, tmp_path, name, options):
    path = data("contacts/polymod/socialmixr_reference_matrices.json")
    reference = next(r for r in json.loads(path.read_text())["references"] if r["name"] == name)
    limits, ages, out = reference["age_limits"], None, tmp_path / "out.csv"
    if "population" in reference:
        rows = zip(limits, reference["population"], strict=True)
        (ages := tmp_path / "ages.csv").write_text("".join(f"{a},{n}\n" for a, n in rows))
    contacts(path.parent, out=out, age_breaks=",".join(map(str, limits)), ages=ages, **options)
    matrix = np.loadtxt(out, delimiter=",", skiprows=1, usecols=range(1, len(limits) + 1))
    assert_allclose(matrix, reference["matrix"], rtol=1e-6)


def test_the_built_in_matrix_comes_from_polymod(data, tmp_path, capsys):
    italy, out = italy_contacts(), tmp_path / "italy.csv"
    breaks = ",".join(map(str, italy.breaks))
    contacts(data("contacts/polymod"), out=out, country="Italy", age_breaks=breaks)
    assert_allclose(read_contacts(out).matrix, italy.matrix, atol=5.1e-5)
    assert "842 participants" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "matrix"),
    [
        ({}, [[2, 1], [1 / 2, 0]]),
        ({"where": ["cnt_home=TRUE"]}, [[1, 1 / 2], [1 / 2, 0]]),
        ({"where": ["hh_id=a"]}, [[2, 1], [1, 0]]),
        ({"where": ["hh_id=a", "hh_id=b"]}, [[2, 1], [1 / 2, 0]]),
        ({"weigh": ["hh_size"]}, [[2, 1], [1 / 4, 0]]),
        ({"weigh": ["dayofweek"]}, [[2, 1], [2.5 / 4.5, 0]]),
    ],
)
def test_a_survey_small_enough_to_count(run, options, matrix):
    assert_allclose(run(**options), matrix)


def test_diaries_of_several_days_give_contacts_a_day(run):
    tables = {
        "sday": "part_id,sday_id/1,1/1,2/2,1",
        "contact_common": "part_id,sday_id,cnt_age_exact/1,1,5/1,2,5/1,2,6/2,1,30",
    }
    assert_allclose(run(tables), [[1.5, 0], [0, 1]])


def test_an_existing_file_is_kept(run):
    first = run()
    with pytest.raises(InputError, match="--overwrite"):
        run()
    assert (run(overwrite=True, weigh=["hh_size"]) != first).any()


def test_a_per_capita_matrix_is_read_as_one(run, tmp_path):
    (ages := tmp_path / "ages.csv").write_text("0-17,100\n18+,300\n")
    plain = run(ages=ages)
    assert_allclose(run(ages=ages, per_capita=True, overwrite=True) * [100, 300], plain)
    assert read_contacts(tmp_path / "out.csv").per_pair


def test_contacts_of_nobody_are_counted(run):
    with pytest.warns(FCBMWarning, match="1 contacts belong to no participant"):
        run({"contact_common": SURVEY["contact_common"] + "/9,5,,,1"})


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ({"contact_common": None}, {}, r"no \*contact_common.csv"),
        ({"other_contact_common": "a,b"}, {}, "more than one"),
        ({"participant_common": "part_id,part_age/1,10/1,40"}, {}, "line 3: part_id 1"),
        ({"participant_common": SURVEY["participant_common"] + "/6,b,999"}, {}, "line 7.*no age"),
        ({"sday": "part_id,dayofweek/1,1/1,2"}, {}, "several days"),
        ({}, {"country": "France"}, "one of: IT"),
        ({}, {"where": ["colour=red"]}, "no column 'colour'.*cnt_home"),
        ({}, {"where": ["home"]}, "COLUMN=VALUE"),
        ({}, {"weigh": ["country"]}, "not a number"),
        ({}, {"age_breaks": "0,18,90"}, r"no usable participant aged 90\+"),
        ({}, {"age_breaks": "18,5"}, "rising"),
        ({}, {"per_capita": True}, "--ages"),
    ],
)
def test_faults_are_named(run, tmp_path, tables, options, message):
    with pytest.raises(InputError, match=message):
        run(tables, **options)
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("where", ["cnt_home >= 1", "hh_size<=3"])
def test_a_comparison_is_not_read_as_equality(run, where):
    with pytest.raises(InputError, match="is a comparison"):
        run(where=[where])


def test_the_matrix_is_not_written_under_another_formats_name(tmp_path):
    with pytest.raises(InputError, match=r"matrix\.csv"):
        contacts(tmp_path, out=tmp_path / "matrix.xlsx")


def test_weighing_by_an_empty_column_is_refused(run):
    with pytest.raises(InputError, match="no participant's dayofweek"):
        run({"sday": "part_id,dayofweek/1,/2,/3,"}, weigh=["dayofweek"])


def test_the_kind_of_table_may_start_a_file_s_name(tmp_path):
    contacts(SAMPLES / "survey-kind-first", out=tmp_path / "out.csv", age_breaks="0,18")
    assert_allclose(read_contacts(tmp_path / "out.csv").matrix, [[1, 1], [1, 1]])


@pytest.mark.parametrize(
    "names",
    [
        ("participants_2024", "contacts_2024"),
        ("contact_survey_participants", "contact_survey_contacts"),
        ("CoMix_participant_common_wave1", "CoMix_contact_common_wave1"),
    ],
)
def test_other_file_names(tmp_path, names):
    for name, kind in zip(names, ("participant_common", "contact_common"), strict=True):
        (tmp_path / f"{name}.csv").write_text(SURVEY[kind].replace("/", "\n"))
    contacts(tmp_path, out=tmp_path / "out.csv", age_breaks="18")
    assert_allclose(read_contacts(tmp_path / "out.csv").matrix, [[2, 1], [1 / 2, 0]])


def test_a_participant_who_gives_no_age_is_left_out_and_counted(tmp_path, capsys):
    with pytest.warns(FCBMWarning, match="'Prefer not to answer'.*unknown age"):
        contacts(SAMPLES / "survey-declined-age", out=tmp_path / "out.csv", age_breaks="0,18")
    assert_allclose(read_contacts(tmp_path / "out.csv").matrix, [[1, 1], [1, 1]])
    assert "(1 left out" in capsys.readouterr().out


def test_ranges_wider_than_the_groups_draw_a_warning(tmp_path):
    with pytest.warns(FCBMWarning, match="contacts' ages are ranges such as 18 to 64.*age_breaks"):
        contacts(SAMPLES / "survey-wide-ranges", out=tmp_path / "a.csv", age_breaks="0,25,35,50")


def test_groups_that_fall_between_the_ranges_settle_it(run):
    header = "part_id,cnt_age_est_min,cnt_age_est_max"
    tables = {"contact_common": f"{header}/1,0,17/2,18,64/3,18,64"}
    with pytest.warns(FCBMWarning, match="span several age groups"):
        run(tables, age_breaks="45")
    assert_allclose(run(tables, age_breaks="18", overwrite=True), [[0.5, 0], [0, 1]])
