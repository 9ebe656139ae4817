"""Close ties, histories, layers and outbreaks, wherever plain samples go."""

import json
import re

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import fcbm
from fcbm.cli.main import run
from fcbm.core.sampler import independent, tied
from fcbm.epidemics.tables import Tabulator
from fcbm.layers import settings
from fcbm.runs import network_tables
from fcbm.store import table_parts

CITY = "--size 3000 --radius 900 --seed 1"
ALL = "--layers all --median-tie 600 --transitivity 0.15 --tie-days 2"


def fcbm_(line, code=0):
    assert run(line.split()) == code


def facts(folder):
    with open(f"{folder}/run.json", "rb") as file:  # noqa: PTH123
        return json.load(file)


def read(path):
    return (pyarrow.csv.read_csv if str(path).endswith(".csv") else pq.read_table)(path)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(independent, "DEGREE_PER_CHUNK", 5000)
    monkeypatch.setattr(tied, "SPELLS_PER_CHUNK", 4000)
    monkeypatch.setattr(settings, "EDGES_PER_CHUNK", 1500)
    monkeypatch.setattr(network_tables, "CHUNKS_PER_PART", 2)
    monkeypatch.setattr(table_parts, "_GROUP_ROWS", 1000)


@pytest.mark.parametrize("format", ["parquet", pytest.param("csv", marks=pytest.mark.verify)])
def test_a_layered_history_is_stored_as_it_is_drawn(format, small_parts, capsys):
    fcbm_(f"generate {CITY} {ALL} --days 9 --samples 2 --format {format} --out city")
    printed = capsys.readouterr().out
    assert "median length of 600 m" in printed and "Italy 2011 (UN DESA)" in printed
    history = fcbm.load("city").evolve(9, rng=[1, 1])
    table = read(f"city/edges-1.{format}")
    assert table.column_names == ["source", "target", "start", "end", "layer"]
    np.testing.assert_array_equal(np.c_[table["source"], table["target"]], history.edges)
    np.testing.assert_array_equal(np.float32(table["end"]), history.end)
    names = [name for name, layer in history.layers.items() for _ in layer.edges]
    assert table["layer"].to_pylist() == names
    for day in (0, 4.5, 9):
        stored, drawn = fcbm.read_network("city", 1, day), history.at(day)
        np.testing.assert_array_equal(stored.edges, drawn.edges)
        for name, layer in drawn.layers.items():
            np.testing.assert_array_equal(stored.layers[name].edges, layer.edges)
    for name, values in drawn.attributes.items():
        np.testing.assert_array_equal(stored.attributes[name], values)
    degrees = sum(layer.degrees() for layer in drawn.layers.values())
    assert abs((degrees - stored.attributes["expected_degree"]).mean()) < 0.3

    places = read(f"city/places.{format}")
    assert places.column_names == ["kind", "id", "x", "y", "lon", "lat", "size"]
    sizes = np.bincount(drawn.attributes["workplace"] + 1)[1:].tolist()
    assert places.filter(pa.compute.field("kind") == "workplace")["size"].to_pylist() == sizes
    with pytest.raises(fcbm.InputError, match=r"day=10 .* from 0 to 9"):
        fcbm.read_network("city", day=10)
    fcbm_(f"sample city --seed 1 --days 9 --samples 2 --format {format} --no-report --out more")
    assert read(f"more/edges-1.{format}") == table


def test_the_report_shows_layers_and_ties_as_they_were_drawn():
    fcbm_(f"generate {CITY} {ALL} --days 9 --no-report --out city")
    fcbm_("report city")
    with open("city/report.html", encoding="utf-8") as file:  # noqa: PTH123
        page = file.read()
    for picture in (
        *(
            f"{kind}: {what}"
            for kind in ("Homes", "Schools", "Workplaces")
            for what in ("sizes", "age by age, asked", "age by age, drawn")
        ),
        *("Distances to school", "Transitivity, asked and drawn", "The survival of ties"),
    ):
        assert f'alt="{picture}' in page
    for name, layer in fcbm.read_network("city").layers.items():
        assert re.search(rf">{name}</th><td[^>]*>[\d,]+</td><td[^>]*>{len(layer.edges):,}<", page)


@pytest.mark.parametrize(
    "layers",
    [
        pytest.param("home", marks=pytest.mark.verify),
        "school,work",
        pytest.param("community", marks=pytest.mark.verify),
    ],
)
def test_some_layers_run_alone(layers):
    fcbm_(f"generate {CITY} --layers {layers} --out city")
    assert ",".join(fcbm.read_network("city").layers) == layers
    fcbm_("spread city --rate 0.1 --out outbreaks")


def test_a_peoples_own_memberships_are_kept():
    rows = [
        f"{100 * (k % 7)},0,{age},h{k // 3},{'s' * (age < 18 or k == 1)},{'w' * (k % 3 == 0)}"
        for k, age in enumerate([40, 38, 9] * 60)
    ]
    with open("people.csv", "w") as file:  # noqa: PTH123
        file.write("\n".join(["x,y,age,household,school,workplace", *rows]))
    fcbm_(
        "generate --people people.csv --crs local --layers home,school,work --no-report --out city"
    )
    nodes = fcbm.read_network("city").attributes
    assert (
        np.unique(nodes["household"].reshape(-1, 3), axis=1).shape,
        nodes["household"].max(),
    ) == ((60, 1), 59)
    assert (
        nodes["role"].tolist() == ["worker", "teacher", "pupil"] + ["worker", "none", "pupil"] * 59
    )
    assert nodes["school"].max() == nodes["workplace"].max() == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--days 5", "--days has no meaning without --tie-days"),
        ("--tie-days -1", "from 0.001 to"),
        ("--tie-days 1 --days 1e5 --size 1e8 --radius 1e5", r"room for 0 to [\d,]+ days"),
        ("--beta 2 --median-tie 900", "not both"),
        ("--median-tie 1e6", r"Choose a length from \d+ to"),
        ("--transitivity 0.9", "out of this model's reach"),
        ("--layers pub", "some of home,school,work,community"),
        ("--mean-commute 900", "no meaning without --layers"),
        ("--layers home --mean-commute 900", "--layers home,work"),
        ("--layers home --beta 2", "--layers home,community"),
        ("--layers all --layer-degree home=3", "Choose from school, work, community"),
        ("--layers all --layer-degree 16", "as in --layer-degree school=16"),
        ("--layers all --country Narnia", "Narnia"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(
    flags, message, capsys, tmp_path, monkeypatch
):
    monkeypatch.setattr("fcbm.runs.networks.free_disk", lambda folder: 10**11)
    monkeypatch.setattr("fcbm.base.limits.memory_size", lambda: 10**11)
    fcbm_(f"generate {flags} --out city", 2)
    assert re.search(message, capsys.readouterr().err)
    assert not list(tmp_path.iterdir())


def test_long_ties_draw_a_hint_unless_a_length_was_chosen(capsys):
    wide = "generate --size 3000 --radius 90000 --tile 30000 --seed 1 --no-report"
    fcbm_(f"{wide} --out one")
    assert "--median-tie" in capsys.readouterr().out
    fcbm_(f"{wide} --beta 1 --out other")
    assert "--median-tie" not in capsys.readouterr().out


def test_a_plain_run_stays_in_the_first_format():
    fcbm_(f"generate {CITY} --no-report --out plain")
    fcbm_(f"generate {CITY} --tie-days 2 --no-report --out tied")
    assert [facts(name)["format_version"] for name in ("plain", "tied")] == [1, 2]


def test_outbreaks_on_a_plain_run_record_its_one_layer():
    fcbm_(f"generate {CITY} --no-report --out plain")
    fcbm_("spread plain --rate 0.05 --seed 1 --no-report --out out")
    assert facts("out")["layers"] == ["ties"]
    assert set(read("out/infections.parquet")["layer"].to_pylist()) == {"seed", "ties"}


def interrupt(monkeypatch, kind, method, at):
    work = getattr(kind, method)

    def failing(self, *arguments):
        if at in arguments:
            raise OSError("interrupted")
        return work(self, *arguments)

    monkeypatch.setattr(kind, method, failing)


def test_an_interrupted_history_and_outbreaks_resume_to_the_same_tables(small_parts, monkeypatch):
    city = f"generate {CITY} {ALL} --days 4 --no-report"
    spread = "spread whole --rate 0.05 --runs 8 --seed 2 --no-report"
    for command, names, stop, tables in (
        (
            city,
            ("whole", "broken"),
            (network_tables.ModelSource, "part", 12),
            ["edges-0", "places", "nodes"],
        ),
        (spread, ("all", "some"), (Tabulator, "rows", range(5, 6)), ["infections", "daily"]),
    ):
        fcbm_(f"{command} --out {names[0]}")
        with monkeypatch.context() as patch:
            interrupt(patch, *stop)
            fcbm_(f"{command} --out {names[1]}", 2)
        fcbm_(f"{command} --resume --threads 1 --out {names[1]}")
        for table in tables:
            one, other = (facts(name)["checksums"][f"{table}.parquet"] for name in names)
            assert one == other


@pytest.mark.parametrize("format", [pytest.param("parquet", marks=pytest.mark.verify), "csv"])
def test_the_command_writes_what_spread_returns_and_sums_it_up(format, small_parts, capsys):
    fcbm_(f"generate {CITY} --layers all --samples 2 --format {format} --no-report --out city")
    flags = "--latent gamma:2,1 --layer-weight home=3 --change school=0@20- --immune 65+=0.8"
    fcbm_(f"spread city --r0 2.5 --runs 4 --seed 2 --start 0,0 {flags} --format {format} --out out")
    options = {"latent": "gamma:2,1", "layer_weights": {"home": 3}, "immune": {"65+": 0.8}}
    options |= {"changes": [("school", 0, 20, np.inf)], "start": (0, 0), "runs": 4, "rng": 2}
    result = fcbm.spread("city", r0=2.5, **options)
    for name in ("infections", "daily"):
        assert read(f"out/{name}.{format}").to_pydict() == getattr(result, name).to_pydict()
    assert facts("out")["attack_rate"] == result.attack_rate.tolist()
    assert re.search(rf"Attack rate +{result.attack_rate.mean():.1%}", capsys.readouterr().out)
    for sample in range(2):  # the folder's networks take turns
        alone = fcbm.spread(fcbm.read_network("city", sample), rate=result.rate, **options)
        assert (alone.attack_rate == result.attack_rate).tolist() == [sample == 0, sample == 1] * 2

    figures, nodes = np.load("out/digest.npz"), fcbm.read_network("city").attributes
    run_of, who, day = (result.infections[name].to_numpy() for name in ("run", "id", "day"))
    band = np.minimum(nodes["age"] // 5, 17).astype(int)
    by_age = np.bincount(band[who], minlength=18) / np.bincount(band) / 4
    np.testing.assert_allclose(figures["attack_by_age"].mean(axis=0), by_age)
    first = [day[(run_of == k) & (nodes["tile"][who] == 3)].min() for k in range(4)]
    assert figures["arrival"][3] == pytest.approx(np.mean(first))
    assert figures["by_layer"][:, 0].sum() == result.infections["layer"].to_pylist().count("home")


@pytest.mark.verify
def test_early_cases_infect_about_r0_others():
    fcbm_("generate --size 1e5 --mean-degree 10 --seed 1 --no-report --out city")
    fcbm_("spread city --r0 1.5 --runs 40 --seeds 20 --seed 1 --no-report --out out")
    # Some 20,000 early cases, whose offspring have a spread of about 2.
    assert facts("out")["early_growth"] == pytest.approx(
        1.5, abs=4.5 * 2 / 20_000**0.5 + 0.02 * 1.5
    )


@pytest.mark.verify
def test_scenarios_are_set_side_by_side_and_folders_are_told_apart(capsys):
    fcbm_(f"generate {CITY} {ALL} --no-report --out city")
    fcbm_("spread city --runs 3 --seed 2 --no-report --out open")
    fcbm_("spread city --runs 3 --seed 2 --change all=0@3-90 --no-report --out <b>shut")
    assert "ties that turn over" in capsys.readouterr().out
    fcbm_("report <b>shut --beside open")
    with open("<b>shut/report.html", encoding="utf-8") as file:  # noqa: PTH123
        page = file.read()
    assert "&lt;b&gt;shut beside open" in page and "<b>shut" not in page
    assert "differ only by what was changed" in page and page.count("<img") == 10
    for line, message in (
        ("report open --beside city", "holds networks"),
        ("spread open --out again", "holds outbreaks, and no networks"),
        ("spread city --overwrite --out city", "is an input"),
        ("spread city --change school=0 --out again", "LAYER=FACTOR@FIRST-LAST"),
    ):
        fcbm_(line, 2)
        assert message in capsys.readouterr().err


def test_an_observed_graph_can_be_spread_on():
    with open("ties.txt", "w") as file:  # noqa: PTH123
        file.write("0 1\n1 2\n2 0\n3 4\n")
    fcbm_("spread ties.txt --rate 1e6 --infectious fixed:1 --seeds 1 --runs 20 --seed 1 --out out")
    assert set(facts("out")["attack_rate"]) == {0.4, 0.6}


def test_spread_takes_a_negative_start_and_says_what_its_figures_leave_out(capsys):
    fcbm_(f"generate {CITY} {ALL} --days 2 --no-report --out city")
    fcbm_("spread city --start -500,300 --rate 0.01 --seed 1 --no-report --out west")
    assert facts("west")["options"]["start"] == "-500,300"
    assert "still going on day 2" in capsys.readouterr().err
    fcbm_("spread city/edges-0.parquet --rate 0.01 --no-report --out flat")
    assert "without its days and layers" in capsys.readouterr().err
    fcbm_("spread city --infectious 0 --out never", 2)
    assert "no one has time to infect" in capsys.readouterr().err


def test_a_cluster_gives_the_same_tables_and_outbreaks(client):
    people = fcbm.disk_city(3000, radius=900, rng=1)
    city = fcbm.fit_layers(people, transitivity=0.15, tie_days=2, rng=1)
    for name, where in (("here", None), ("there", client)):
        fcbm.write_samples(city, name, days=5, seed=1, client=where)
    assert read("there/edges-0.parquet") == read("here/edges-0.parquet")
    here, there = (fcbm.spread(city, runs=3, rate=0.03, rng=1, client=c) for c in (None, client))
    assert here.infections == there.infections
    for name, flag in (("near", ""), ("far", f"--scheduler {client.scheduler.address}")):
        fcbm_(f"spread there/model.npz --runs 3 --rate 0.03 --seed 1 {flag} --out {name}")
    assert read("far/infections.parquet").to_pydict() == here.infections.to_pydict()
