import hashlib
import json
import re
import resource
import shlex
import signal
import subprocess
import sys
import time

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest

import fcbm
from fcbm.cli.main import run

NAPLES = "population/naples/naples-population.tif"
SMALL = ["--size", "2e3", "--radius", "1000"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def generate(*flags, out="run"):
    return run(["generate", *map(str, flags), "--out", out, "--no-report"])


def facts(folder="run"):
    with open(f"{folder}/run.json") as file:  # noqa: PTH123
        return json.load(file)


def test_with_no_input_it_is_the_papers_city(capsys, tmp_path):
    assert run(["generate", "--out", "run"]) == 0
    printed = capsys.readouterr().out
    assert "10,000 people" in printed
    assert "Italy's built-in ages" in printed
    names = {"edges-0.parquet", "model.npz", "nodes.parquet", "report.html", "run.json"}
    assert {path.name for path in (tmp_path / "run").iterdir()} == names
    nodes = pq.read_table("run/nodes.parquet").to_pydict()
    assert list(nodes) == [
        "id",
        "block",
        "expected_degree",
        "tile",
        "x",
        "y",
        "age_group",
        "age",
        "fitness",
    ]
    assert nodes["id"] == list(range(10_000))
    assert np.mean(nodes["expected_degree"]) == pytest.approx(25)
    assert facts()["report"]["degree_error"] <= 1e-8


def test_the_recorded_command_repeats_the_run_and_so_does_sample(capsys):
    assert generate(*SMALL, "--beta", 0.5, "--age-breaks", "0,40", "--samples", 2, "--quiet") == 0
    assert capsys.readouterr() == ("", "")
    words = shlex.split(facts()["command_line"])
    assert run([*words[1:-1], "again", "--threads", "1", "--no-report"]) == 0
    seed = ["--seed", str(facts()["seed"]), "--samples", "2"]
    assert run(["sample", "run", "--out", "more", "--format", "csv", "--no-report", *seed]) == 0
    first = fcbm.read_network("run", 1)
    for folder in ("again", "more"):
        same = fcbm.read_network(folder, 1)
        np.testing.assert_array_equal(same.edges, first.edges)
        np.testing.assert_array_equal(same.attributes["age"], first.attributes["age"])
    assert not np.array_equal(fcbm.read_network("run", 0).edges[:50], first.edges[:50])


def test_an_existing_run_is_refused_before_any_work(capsys, tmp_path):
    assert generate(*SMALL, "--seed", 1) == 0
    assert generate("--population", "not-even-looked-for.tif") == 2
    assert "already holds a run" in capsys.readouterr().err
    assert generate("--mean-degree", 1e5, *SMALL, "--overwrite") == 2
    assert run(["sample", "run", "--out", "run", "--overwrite"]) == 2
    assert "is an input" in capsys.readouterr().err
    assert facts()["seed"] == 1
    assert not list((tmp_path / "run").glob(".*"))
    assert generate(*SMALL, "--seed", 2, "--overwrite") == 0
    assert facts()["seed"] == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--size 1e12", r"1,000,000,000,000 people.*TB of memory"),
        ("--size 1e6 --density 0.9", r"449,999,550,000 edges would take about [\d.]+ TB of disk"),
        ("--size 2.5", "--size"),
        ("--size many", "--size"),
        ("--samples 0", "--samples 0"),
        ("--seed -1", "--seed"),
        ("--format xlsx", "parquet, csv"),
        ("--fitness normal", "lognormal:SIGMA"),
        ("--profile flat", "uniform"),
        ("--weighting none", "pairs, blocks, balanced"),
        ("--beta nan", "--beta nan"),
        ("--density 0.1 --mean-degree 25", "not both"),
        ("--crs EPSG:3035", "no meaning without --population or --people"),
        ("--population missing.tif", "missing.tif"),
        ("--colour blue", "--colour"),
    ],
)
def test_bad_input_exits_with_2_a_short_message_and_no_folder(flags, message, capsys, tmp_path):
    assert generate(*flags.split(), out="deep/run") == 2
    error = capsys.readouterr().err
    assert re.search(message, error)
    assert error.count("\n") <= 4
    assert not list(tmp_path.iterdir())


def test_tiny_tiles_on_naples_are_refused(data, capsys):
    assert generate("--population", data(NAPLES), "--tile", 0.5) == 2
    assert re.search(r"[\d,]{11,} tiles, and the limit", capsys.readouterr().err)


def test_the_papers_weighting_runs_with_the_flags_that_its_refusal_offers(capsys, monkeypatch):
    monkeypatch.setattr("secrets.randbits", lambda bits: 1)  # the seed that the command draws
    assert generate("--weighting", "blocks") == 2
    offered = re.findall(r"(--slack|--seed) ([\d.]*\d)", capsys.readouterr().err)
    assert generate("--weighting", "blocks", *(word for pair in offered for word in pair)) == 0
    printed = capsys.readouterr()
    assert "Warning: The targets are impossible" in printed.err
    assert "missed by" in printed.out
    assert 0.001 < facts()["report"]["slack_used"] <= float(offered[0][1])


@pytest.mark.parametrize(
    ("source", "flags", "people"),
    [
        pytest.param(NAPLES, [], 944_102, marks=pytest.mark.verify),
        ("population/aruba_worldpop/abw_ppp_2020_UNadj_constrained.tif", [], 106_766),
        pytest.param(
            "population/helsinki/Vaestotietoruudukko_2015.shp",
            ["--country", "fi"],
            1_117_552,
            marks=pytest.mark.verify,
        ),
        pytest.param(
            "population/wuhan_worldpop_agesex/centre", [], 3_558_042, marks=pytest.mark.verify
        ),
        pytest.param(
            "population/porto_alegre/poa_hexgrid.csv", [], 812_935, marks=pytest.mark.verify
        ),
        pytest.param(
            "population/milan/population_grid.geojson",
            ["--where", "name=Milano"],
            1_343_013,
            marks=pytest.mark.verify,
        ),
    ],
)
def test_real_cities(data, source, flags, people, tmp_path):
    if "--where" in flags:
        flags = [
            *flags,
            "--boundary",
            data("population/boundaries/limits_P_15_municipalities.geojson"),
        ]
    assert generate("--population", data(source), *flags, "--seed", 1) == 0
    result = facts()
    assert result["n_nodes"] == people
    assert abs(result["edges"][0] - 12.5 * people) < 5 * np.sqrt(12.5 * people)
    assert result["report"]["degree_error"] <= 1e-8
    assert result["crs"]
    with open(result["inputs"][0]["path"], "rb") as file:  # noqa: PTH123
        assert result["inputs"][0]["sha256"] == hashlib.sha256(file.read()).hexdigest()
    nodes = pq.read_table("run/nodes.parquet", columns=["age", "lat"])
    assert (np.min(nodes["age"]) == 20) == ("wuhan" in source)
    assert np.ptp(nodes["lat"]) < 0.5
    if "helsinki" in source:
        assert any(note.startswith("Ages: by tile") for note in result["notes"])
        assert any(note.startswith("Contacts: Finland") for note in result["notes"])


def test_people_keep_their_order_and_fitness(tmp_path):
    rng = np.random.default_rng(1)
    table = np.c_[
        rng.uniform(14.2, 14.21, 600),
        rng.uniform(40.8, 40.81, 600),
        rng.integers(0, 90, 600),
        rng.integers(1, 4, 600),
    ]
    np.savetxt("people.csv", table, "%.6f", ",", header="lon,lat,age,fitness", comments="")
    assert generate("--people", "people.csv", "--mean-degree", 5, "--seed", 1) == 0
    attributes = fcbm.read_network("run").attributes
    np.testing.assert_array_equal(np.c_[attributes["age"], attributes["fitness"]], table[:, 2:])


def test_randomize_writes_the_graphs_of_its_test_if_asked(capsys):
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda node: f"member {node}")
    with open("edges.csv", "w") as edges, open("clubs.csv", "w") as clubs:  # noqa: PTH123
        edges.write("from,to\nmember 1,member 1\n" + "".join(f"{a},{b}\n" for a, b in graph.edges))
        clubs.write(
            "id,club\nloner,Officer\n" + "".join(f"{n},{c}\n" for n, c in graph.nodes("club"))
        )
    flags = ["--blocks", "clubs.csv", "--samples", "100", "--seed", "1", "--exact-degrees"]
    assert run(["randomize", "edges.csv", "--out", "run", *flags]) == 0
    printed = capsys.readouterr().out
    assert "1 loop dropped" in printed
    assert re.search(r"triangles +45 ", printed)
    drawn = [fcbm.read_network("run", sample) for sample in range(100)]
    counts = [sum(nx.triangles(network.to_networkx()).values()) / 3 for network in drawn]
    triangles = facts()["statistics"]["triangles"]
    assert triangles["values"] == counts
    assert triangles["z_score"] == pytest.approx((45 - np.mean(counts)) / np.std(counts, ddof=1))
    asked = dict(
        zip(*(drawn[0].attributes[name] for name in ("label", "expected_degree")), strict=True)
    )
    assert asked == pytest.approx({**dict(graph.degree), "loner": 0})
    assert len(facts()["inputs"]) == 2
    assert triangles["null"] == "swaps"
    for network in drawn:
        np.testing.assert_allclose(network.degrees(), list(asked.values()), atol=1e-6)


LONG = [
    "generate",
    "--size",
    "1e5",
    "--samples",
    "20",
    "--seed",
    "1",
    "--no-report",
    "--out",
    "run",
]


def assert_resumes(tmp_path):
    assert not (tmp_path / "run" / "run.json").exists()
    assert run([*LONG, "--resume"]) == 0
    model = fcbm.load("run")
    for sample in range(0, 20, 3):
        edges = fcbm.read_network("run", sample).edges
        np.testing.assert_array_equal(edges, model.sample(rng=[1, sample]).edges)


def test_ctrl_c_leaves_a_run_that_resumes(tmp_path):
    with subprocess.Popen([sys.executable, "-m", "fcbm", *LONG], stderr=subprocess.PIPE) as process:
        while process.poll() is None and not list(tmp_path.glob("run/.unfinished/edges-2.*")):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        error = process.communicate()[1].decode()
    assert process.returncode == 130
    assert "Interrupted" in error
    assert "Traceback" not in error
    assert_resumes(tmp_path)


@pytest.mark.verify
def test_a_disk_that_takes_no_more_leaves_a_run_that_resumes(tmp_path):
    def limit_file_size():  # the model fits, and a network does not
        resource.setrlimit(resource.RLIMIT_FSIZE, (4_000_000, 4_000_000))

    command = [sys.executable, "-m", "fcbm", *LONG]
    result = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit_file_size)
    assert result.returncode == 1
    assert re.search(r"is full.*--resume", result.stderr)
    assert "Traceback" not in result.stderr
    assert_resumes(tmp_path)


def test_help_imports_nothing_heavy():
    code = "import sys, fcbm.cli.main as m; m.run(['generate', '--help']); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "--population" in printed
    assert not {"numba", "scipy", "pyarrow", "matplotlib", "rasterio"} & set(printed.split())
