"""`generate` uses the options that it is given, records them, and advises what works."""

import json
import re
import shlex
from pathlib import Path

import pytest
from remedies import suggested_flags

import fcbm
from fcbm.cli.main import run

LAYERS = "--layers school,work,community"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"{1000 + 300 * i},{1000 + 200 * (i % 3)},{20 + 7 * i}\n" for i in range(8))
    Path("counts.csv").write_text("x,y,population\n" + rows)


def generate(flags):
    return run(["generate", *shlex.split(flags), "--no-report", "--overwrite", "--out", "out"])


def recorded():
    return json.loads(Path("out/run.json").read_text())


@pytest.mark.parametrize("flags", ["--size 5", "--size 200", "--size 20 --layers all"])
def test_a_small_town_is_written_with_its_miss_stated(capsys, flags):
    assert generate(f"{flags} --seed 1") == 0
    miss, printed = recorded()["report"]["slack_used"], capsys.readouterr()
    assert f"misses them by {miss:.2g}" in printed.err
    assert f"missed by {miss:.2g}" in printed.out


@pytest.mark.parametrize("layers", ["", LAYERS])
def test_a_slack_of_a_thousandth_is_used_and_recorded_only_if_it_is_given(layers):
    town = f"--size 200 --mean-degree 25 --seed 1 {layers}"
    assert generate(f"{town} --slack 0.001 --radius 4000") == 2
    assert generate(f"{town} --radius 4000") == 0
    assert recorded()["options"]["slack"] is None
    assert generate(f"{town} --slack 0.001 --radius 100") == 0
    assert recorded()["options"]["slack"] == 0.001
    assert "--slack 0.001" in recorded()["command_line"]


@pytest.mark.parametrize(
    ("beside", "usual", "other"),
    [
        ("--population counts.csv --crs local", "--size 10000", "--size 99"),
        ("--population counts.csv --crs local", "--radius 2500", "--radius 99"),
        ("--size 50 --layers work", "--weighting pairs --slack 0.001", "--weighting balanced"),
        ("--size 50 --layers work", "--method exact --tol 1e-8", "--tol 1e-6"),
    ],
)
def test_an_option_with_no_effect_is_refused_unless_it_is_at_its_default(
    capsys, beside, usual, other
):
    assert generate(f"{beside} {usual}") == 0
    assert generate(f"{beside} {other}") == 2
    assert other.split()[0] in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags",
    [
        "--size 200",
        "--size 300 --radius 2500 --tile 500 --method exact --mean-degree 25 --slack 2",
        "--size 90 --density 0.0123456789012 --beta 0 --tie-days 2 --days 0 --samples 2",
        f"--size 150 {LAYERS} --layer-degree school=3 --layer-degree work=2,community=7.2",
        "--population counts.csv --crs local --nodata=-1 --nodata nan --nodata inf --format csv",
    ],
)
def test_the_recorded_command_line_repeats_the_run(flags):
    assert generate(f"{flags} --seed 3") == 0
    first = recorded()
    tables = {name: Path("out", name).read_bytes() for name in first["files"]}
    words = [*shlex.split(first["command_line"])[1:], "--no-report"]
    assert run([*words, "--resume"]) == 0
    assert run([*words, "--overwrite"]) == 0
    assert recorded()["options"] == first["options"]
    assert {name: Path("out", name).read_bytes() for name in tables} == tables


def replaced(words, remedy):
    """`words` and `remedy` are flags, each with a value."""
    flags = dict(zip(words[::2], words[1::2], strict=True))
    flags |= dict(zip(remedy[::2], remedy[1::2], strict=True))
    return shlex.join(word for pair in flags.items() for word in pair)


@pytest.mark.parametrize(
    ("flags", "advised"),
    [
        ("--layer-degree community=300", ["--layer-degree", "--slack"]),
        pytest.param(
            "--layer-degree community=300 --median-tie 900",
            ["--layer-degree", "--slack"],
            marks=pytest.mark.verify,
        ),
        pytest.param("--mean-degree 300", ["--mean-degree", "--slack"], marks=pytest.mark.verify),
        pytest.param("--density 0.3", ["--density", "--slack"], marks=pytest.mark.verify),
        ("--weighting blocks --layer-degree community=9 --slack 0.001", ["--weighting", "--slack"]),
        ("--layers work --tie-days 3", ["--layers"]),
        ("--layers school --mean-commute 900", ["--layers"]),
    ],
)
def test_each_remedy_of_a_refusal_with_layers_works(capsys, flags, advised):
    words = shlex.split(f"--size 1000 --seed 1 {LAYERS} {flags}")
    assert generate(replaced(words, [])) == 2
    message = capsys.readouterr().err
    remedies = suggested_flags(message, "generate")
    offers = dict(zip(remedies[::2], remedies[1::2], strict=True))
    assert ("--mean-degree" in message) == ("--mean-degree" in flags)
    for flag in advised:
        assert generate(replaced(words, [flag, offers[flag]])) == 0, flag


@pytest.mark.parametrize("flag", ["--mean-commute", "--median-tie"])
def test_both_ends_of_an_advised_range_work_with_layers(capsys, flag):
    town = f"--size 1000 --seed 1 {LAYERS} {flag}"
    assert generate(f"{town} 1") == 2
    ends = re.search(r"from ([\d,]+) to ([\d,]+) m", capsys.readouterr().err).groups()
    assert [generate(f"{town} {end.replace(',', '')}") for end in ends] == [0, 0]


@pytest.mark.parametrize("metres", [0, 100])
def test_one_tile_has_no_range_of_commutes(capsys, metres):
    code = generate(f"--size 200 --tile 6000 --layers work --mean-commute {metres}")
    assert code == (2 if metres else 0)
    assert ("Use smaller tiles" in capsys.readouterr().err) == bool(metres)


def test_a_degree_too_small_for_a_layer_is_refused_under_its_own_name(capsys):
    assert generate(f"--size 50 {LAYERS} --layer-degree community=1e-300") == 2
    assert "Error: --layer-degree gives community" in capsys.readouterr().err


def test_python_is_advised_the_communitys_degree_under_the_name_that_it_gave():
    people = fcbm.disk_city(1000, rng=1)
    options = {"layers": "community", "rng": 1}
    with pytest.raises(fcbm.InfeasibleError) as refusal:
        fcbm.fit_layers(people, layer_degrees={"community": 300}, **options)
    assert "mean_degree" not in str(refusal.value)
    degree = float(re.search(r"layer_degrees=\{'community': (\S+)\}", str(refusal.value))[1])
    with pytest.warns(fcbm.FCBMWarning, match="nearest model"):
        city = fcbm.fit_layers(people, layer_degrees={"community": degree}, **options)
    assert city.community.expected_degrees().mean() == pytest.approx(degree, rel=0.01)
