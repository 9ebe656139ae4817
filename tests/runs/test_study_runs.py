"""Studies as users run them: their unknowns, their tables, and every way to get the same ones."""

import csv
import json
import re
import shlex
import tomllib
from datetime import date, timedelta
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
import shapely
from scipy import stats

import fcbm
from fcbm.cli.main import run
from fcbm.options.diseases import DISEASES
from fcbm.runs import outbreak_results, outbreak_run
from fcbm.runs.outbreak_tables import OutbreakTables
from fcbm.store.spreadsheet_text import unguard

TABLES = ("daily", "totals", "districts", "draws", "measures", "infections")
NAMES = ["=1+1", 'a,"b"', "<b>", "$\\frac$", "Ωμέγα"]
KARATE = nx.Graph(nx.karate_club_graph().edges)
EXAMPLE = Path(__file__).parents[2] / "examples/measures.toml"
STUDY = """
begin = 2020-02-03
end = 2020-04-28

[disease]
rate = { between = [0.03, 0.06] }
latent = "gamma:3,1.5"

[disease.outcomes]
symptoms = { after = "infectious", chance = 0.6, delay = "gamma:2,1" }
admission = { after = "symptoms", chance = 0.2, delay = "gamma:5,3", stay = "gamma:8,6" }

[[measures]]
kind = "change"
factor = { between = [0.2, 0.5], name = "lockdown" }
first = { between = [2020-03-10, 2020-03-17] }

[[scenarios.react]]
kind = "change"
factor = "lockdown"
when = { outcome = "symptoms", above = 3, within = 7 }
below = 2

[[scenarios.trace]]
kind = "quarantine"
share = 0.6
days = 10

[[scenarios.trace]]
kind = "vaccination"
per_day = 5
"""


def fcbm_(line, code=0):
    assert run(shlex.split(line)) == code


def mostly_slow(first, *others):
    """Only the first is among the quick tests."""
    return [first, *(pytest.param(other, marks=pytest.mark.verify) for other in others)]


def write_areas(path, shapes, names):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for shape, name in zip(shapes, names, strict=True)
    ]
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def tables_of(outbreaks):
    return {name: table for name in TABLES if (table := getattr(outbreaks, name)) is not None}


def assert_same(one, other):
    assert tables_of(one).keys() == tables_of(other).keys()
    for name, table in tables_of(one).items():
        pd.testing.assert_frame_equal(
            table.to_pandas(), getattr(other, name).to_pandas(), check_exact=True
        )


def cases(outbreaks):
    return outbreaks.totals.to_pandas().groupby(["scenario", "run"], observed=True).infection.sum()


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "city"
    flags = "--size 2000 --radius 1500 --tile 200 --layers all --seed 1 --no-report --quiet"
    assert run(["generate", *flags.split(), "--out", str(folder)]) == 0
    return folder


@pytest.fixture(autouse=True)
def in_a_folder(city, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY)
    strips = [shapely.box(x, -2000, x + 800, 2000) for x in range(-2003, 1900, 800)]
    write_areas("areas.json", strips, NAMES)


@pytest.fixture
def spread(city):
    """The command, up to its own flags."""
    return f"spread {shlex.quote(str(city))} --seed 1 --threads 1"


def test_unknowns_follow_their_laws_whatever_others_there_are():
    rate = {"between": [0.001, 0.1], "scale": "log"}
    study = {"begin": date(2020, 1, 1), "disease": {"rate": rate}}
    more = {"end": {"between": [date(2020, 1, 11), date(2020, 1, 21)]}}
    more["seeds"] = {"count": {"between": [1, 3], "name": "few"}}
    outbreaks = fcbm.spread(KARATE, study=study | more, runs=300, rng=1, infections=True)
    draws = outbreaks.draws.to_pandas().set_index("run")
    assert stats.kstest(draws["disease.rate"], stats.loguniform(0.001, 0.1).cdf).pvalue > 0.001
    assert stats.kstest(draws["end"], stats.uniform(10, 10).cdf).pvalue > 0.001
    assert draws["disease.rate"].between(0.001, 0.1).all() and draws["end"].between(10, 20).all()
    assert stats.chisquare(draws.few.value_counts()[[1, 2, 3]]).pvalue > 0.001
    seeds = outbreaks.infections.to_pandas().query("infector < 0").groupby("run").size()
    assert (seeds == draws.few).all()
    assert (outbreaks.daily.to_pandas().groupby("run").day.max() == np.ceil(draws["end"])).all()
    alone = fcbm.spread(KARATE, study=study, runs=5, rng=1).draws["disease.rate"]
    assert alone.to_pylist() == draws["disease.rate"][:5].tolist()


@pytest.mark.parametrize("key", mostly_slow("r0", "rate"))
def test_a_run_is_that_of_the_study_with_its_draws_written_in(city, key):
    def outbreaks(speed, factor, same, first):
        change = {"kind": "change", "factor": factor, "first": first}
        study = {"disease": {key: speed}, "measures": [change]}
        study["scenarios"] = {"early": [{"kind": "change", "factor": same, "last": 9}]}
        return fcbm.spread(city, study=study, runs=2, rng=1, threads=1)

    speed = {"between": [2, 4] if key == "r0" else [0.02, 0.04]}
    drawn = outbreaks(speed, {"between": [0, 1], "name": "cut"}, "cut", {"between": [10, 20]})
    for row in drawn.draws.to_pylist():
        fixed = outbreaks(row[f"disease.{key}"], row["cut"], row["cut"], row["measures[1].first"])
        own = pa.compute.field("run") == row["run"]
        assert fixed.daily.filter(own).to_pydict() == drawn.daily.filter(own).to_pydict()


@pytest.mark.parametrize("name", mostly_slow(*DISEASES))
def test_a_printed_disease_is_the_built_in_one(city, name, capsys):
    fcbm_(f"disease {name}")
    Path("own.toml").write_text(capsys.readouterr().out, "utf-8")
    built_in = fcbm.spread(city, disease=name, rng=1, threads=1)
    assert_same(fcbm.spread(city, study="own.toml", rng=1, threads=1), built_in)


@pytest.mark.parametrize("name", DISEASES)
def test_a_built_in_disease_needs_no_layers_and_no_ages(city, name, recwarn):
    plain = fcbm.read_network(city).layers["community"]
    assert fcbm.spread(plain, disease=name, rate=0.1, rng=1).totals.num_rows == 18
    totals = fcbm.spread(KARATE, disease=name, rate=0.1, rng=1).totals
    assert totals["ages"].to_pylist() == ["all"]
    assert all("no ages" in str(warning.message) for warning in recwarn)


@pytest.mark.parametrize(
    ("outcome", "words"), [("admission", "loses its after, .*stay"), ("deaths", "built-in death")]
)
def test_an_outcome_that_may_be_meant_as_an_edit_is_pointed_out(city, outcome, words):
    disease = {"like": "covid-19", "rate": 0, "outcomes": {outcome: {"chance": 0.1}}}
    with pytest.warns(fcbm.FCBMWarning, match=words):
        fcbm.spread(city, study={"disease": disease})


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("[disease]\nweekend = {scool = 0}", "disease.weekend"),
        ('[[scenarios.a]]\nkind = "change"\nfactor = 0\nlayers = ["scool"]', "a[1].layers"),
        ('[[measures]]\nkind = "quarantine"\nafter = "infection"\ntraced = {scool = 1}', "traced"),
    ],
)
def test_a_layer_that_the_network_lacks_is_refused_before_any_work(spread, text, key, capsys):
    Path("own.toml").write_text(text)
    fcbm_(f"{spread} --study own.toml --out out", 2)
    message = capsys.readouterr().err
    assert "own.toml" in message and key in message and "nearest is school" in message
    assert not Path("out").exists()


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_the_command_writes_the_tables_that_python_returns(city, spread, format):
    flags = f"--districts areas.json --infections --runs 2 --format {format} --no-report"
    fcbm_(f"{spread} --study study.toml {flags} --out out")
    outbreaks = fcbm.spread(
        city, study="study.toml", districts="areas.json", infections=True, runs=2, rng=1
    )
    counts = "people infection symptoms admission"
    columns = {
        "daily": "scenario run day susceptible exposed infectious recovered new_infections "
        "new_symptoms new_admission in_admission doses date",
        "totals": f"scenario run ages {counts}",
        "districts": f"scenario run district {counts}",
        "draws": "run disease.rate lockdown measures[1].first",
        "measures": "scenario run measure first last",
        "infections": "scenario run id day infector layer symptoms admission",
    }
    read = pq.read_table if format == "parquet" else pyarrow.csv.read_csv
    for name, table in tables_of(outbreaks).items():
        stored = read(f"out/{name}.{format}")
        assert stored.column_names == table.column_names == columns.pop(name).split()
        for column in set(table.column_names) - {"district"}:
            np.testing.assert_array_equal(stored[column].to_numpy(), table[column].to_numpy())
    assert not columns
    daily = read(f"out/daily.{format}")
    assert daily["date"].type == pa.date32()
    dates = [date(2020, 2, 3) + timedelta(day) for day in daily["day"].to_pylist()]
    assert daily["date"].to_pylist() == dates and dates[-1] == date(2020, 4, 28)
    if format == "parquet":
        assert pd.read_parquet("out/daily.parquet").date.tolist() == dates


def test_districts_alone_add_one_table_to_the_released_ones(spread):
    for name, flags in (("plain", ""), ("areas", "--districts areas.json")):
        fcbm_(f"{spread} --rate 0.03 {flags} --no-report --out {name}")
    assert {path.stem for path in Path("plain").glob("*.parquet")} == {"daily", "infections"}
    for name in ("daily.parquet", "infections.parquet"):
        released = pq.read_schema(Path(__file__).parents[1] / "stored/0.2.0/outbreaks" / name)
        assert pq.read_schema(f"plain/{name}") == released
        assert pq.read_table(f"plain/{name}") == pq.read_table(f"areas/{name}")
    columns = pq.read_schema("areas/districts.parquet").names
    assert columns == ["run", "district", "people", "infection"]


@pytest.mark.parametrize("format", mostly_slow("parquet", "csv"))
def test_many_districts_hold_the_cases_who_live_in_them(city, spread, format):
    nodes = fcbm.read_network(city).attributes
    x, y = np.asarray(nodes["x"]), np.asarray(nodes["y"])
    sites = np.random.default_rng(1).permutation(np.unique(np.c_[x, y], axis=0))[:150]
    sites += np.random.default_rng(2).uniform(-20, 20, sites.shape)
    cells = shapely.voronoi_polygons(shapely.multipoints(sites)).geoms
    write_areas("many.json", cells, [f"area {k}" for k in range(150)])
    flags = f"--districts many.json --infections --runs 2 --format {format} --no-report"
    fcbm_(f"{spread} --study study.toml {flags} --out out")
    districts, totals, infections = (
        getattr(pd, f"read_{format}")(f"out/{name}.{format}")
        for name in ("districts", "totals", "infections")
    )
    runs, counts = ["scenario", "run"], ["people", "infection", "symptoms", "admission"]
    assert districts.groupby(runs)[counts].sum().equals(totals.groupby(runs)[counts].sum())
    home = np.array(
        [f"area {k}" for k in np.argmax([shapely.contains_xy(c, x, y) for c in cells], 0)]
    )
    counted = infections.assign(district=home[infections.id], infection=1)
    expected = counted.groupby([*runs, "district"])[counts[1:]].count()
    found = districts.set_index([*runs, "district"]).query("infection > 0")[counts[1:]]
    assert found.to_dict() == expected.to_dict() and districts.district.nunique() == 150


@pytest.mark.parametrize("report", mostly_slow("--no-report", ""))
def test_the_names_that_users_give_stay_text(spread, report, capsys):
    lines = ["[disease]\nrate = 0.03"]
    for name in map(json.dumps, NAMES):
        chance = f"{{between = [0.1, 0.5], name = {name}}}"
        lines.append(f"[disease.outcomes.{name}]\nchance = {chance}\nstay = 3")
        lines.append(f'[[scenarios.{name}]]\nkind = "change"\nfactor = {name}')
        lines.append(f"when = {{outcome = {name}, above = 1}}")
    Path("own.toml").write_text("\n".join(lines))
    fcbm_(f"{spread} --study own.toml --districts areas.json --format csv {report} --out out")
    printed = capsys.readouterr().out
    assert all(f"Scenario {name}:" in printed for name in NAMES)
    rows = {}
    for path in Path("out").glob("*.csv"):
        rows[path.stem] = list(csv.reader(path.read_text("utf-8").splitlines()))
        assert not any(cell.startswith("=") for row in rows[path.stem] for cell in row)
    header, *body = ([*map(unguard, row)] for row in rows["districts"])
    assert header[-5:] == NAMES == [*map(unguard, rows["draws"][0][1:])]
    assert {(row[0], row[2]) for row in body} == {
        (a, b) for a in ["baseline", *NAMES] for b in NAMES
    }
    if not report:
        page = Path("out/report.html").read_text("utf-8")
        assert "<b>" not in page and "&lt;b&gt;" in page and "Ωμέγα" in page


@pytest.mark.verify
@pytest.mark.parametrize("flags", ["--runs 1", "--runs 3 --rate 0", "--runs 3"])
def test_a_study_is_reported_again_and_beside_a_plain_run(spread, flags):
    fcbm_(f"{spread} --study study.toml --districts areas.json {flags} --no-report --out study")
    fcbm_(f"{spread} --rate 0.03 --runs 2 --no-report --out plain")
    for line in ("study", "study --beside plain", "plain --beside study"):
        fcbm_(f"report {line}")
        assert "trace" in Path(line.split()[0], "report.html").read_text("utf-8")


def test_a_weight_that_another_displaces_is_pointed_out(city):
    with pytest.warns(fcbm.FCBMWarning, match="loses its home="):
        fcbm.spread(city, disease="covid-19", rate=0, layer_weights={"work": 2})
    fcbm.spread(city, disease="covid-19", rate=0, layer_weights={"work": 2, "home": 1})


def test_the_example_runs(city):
    outbreaks = fcbm.spread(city, study=EXAMPLE, rng=1)
    assert set(cases(outbreaks).index) == {
        (name, 0) for name in ["baseline", *tomllib.loads(EXAMPLE.read_text("utf-8"))["scenarios"]]
    }


def source_of(kind, city):
    """It, and the keywords that suit it."""
    keywords = {"study": "study.toml", "infections": True, "runs": 3, "rng": 1}
    if kind == "graph":
        nx.write_edgelist(nx.relabel_nodes(KARATE, "p{}".format), "club.txt", data=False)
        return "club.txt", keywords | {"seeds": ["p0", "p33"]}
    keywords["districts"] = "areas.json"
    if kind in ("network", "model"):
        return (city if kind == "network" else city / "model.npz"), keywords
    days = "--days 90" if kind == "history" else ""
    fcbm_(f"generate --size 1000 --radius 900 --tie-days 9 {days} --seed 1 --no-report --out ties")
    return ("ties" if days else "ties/model.npz"), keywords


SOURCES = mostly_slow("network", "graph", "model", "turnover", "history")


@pytest.mark.parametrize("kind", SOURCES)
def test_threads_change_no_table(city, kind):
    source, keywords = source_of(kind, city)
    one, two = (fcbm.spread(source, threads=threads, **keywords) for threads in (1, 2))
    assert_same(one, two)
    assert cases(one)["trace"].sum() < cases(one)["baseline"].sum()


@pytest.mark.verify
@pytest.mark.parametrize("kind", SOURCES)
def test_a_cluster_changes_no_table(city, kind, client):
    source, keywords = source_of(kind, city)
    keywords["study"] = tomllib.loads(
        STUDY.replace("rate = { between = [0.03, 0.06]", "r0 = { between = [1.5, 2]")
    )
    here, there = (fcbm.spread(source, client=own, **keywords) for own in (None, client))
    assert_same(here, there)


@pytest.mark.parametrize("format", mostly_slow("parquet", "csv"))
def test_an_interrupted_study_resumes_unless_its_files_have_changed(
    spread, format, monkeypatch, capsys
):
    line = f"{spread} --study study.toml --districts areas.json --infections --runs 6 --no-report"
    line += f" --format {format}"
    fcbm_(f"{line} --out whole")
    part = OutbreakTables.part

    def failing(self, sample, index):
        if index == 4:
            raise OSError("interrupted")
        return part(self, sample, index)

    with monkeypatch.context() as patch:
        patch.setattr(OutbreakTables, "part", failing)
        fcbm_(f"{line} --out broken", 2)
    for path, edit in ((Path("study.toml"), ("0.6", "0.7")), (Path("areas.json"), ("<b>", "b"))):
        path.write_text((text := path.read_text()).replace(*edit))
        capsys.readouterr()
        fcbm_(f"{line} --resume --out broken", 2)
        assert path.name in capsys.readouterr().err
        path.write_text(text)
    fcbm_(f"{line} --resume --out broken")
    whole, broken = (
        json.loads(Path(name, "run.json").read_bytes()) for name in ("whole", "broken")
    )
    assert whole["figures"] == broken["figures"]
    for name in TABLES:
        assert whole["checksums"][f"{name}.{format}"] == broken["checksums"][f"{name}.{format}"]


def test_runs_are_refused_only_for_the_room_that_they_need(city, monkeypatch):
    monkeypatch.setattr(outbreak_results, "memory_size", lambda: 4e6)
    keywords = {"study": {"end": 30, "disease": {"rate": 0.1}}, "runs": 200, "rng": 1}
    assert fcbm.spread(city, **keywords, rate=0.001, infections=True).infections
    with pytest.raises(fcbm.InputError, match="infections=False") as caught:
        fcbm.spread(city, **keywords, infections=True)
    assert fcbm.spread(city, **keywords, infections=False).daily
    fewer = int(re.search(r"at most (\d+) runs", str(caught.value))[1])
    tables = tables_of(fcbm.spread(city, **keywords | {"runs": fewer}, infections=True))
    assert 1e6 < sum(table.nbytes for table in tables.values()) < 2e6


def test_the_room_for_districts_is_counted(city, monkeypatch):
    monkeypatch.setattr(outbreak_results, "memory_size", lambda: 1e5)
    with pytest.raises(fcbm.InputError, match="Ask for at most"):
        fcbm.spread(city, study={"end": 1}, rate=0, districts="areas.json", runs=300)


@pytest.mark.parametrize("format", mostly_slow("parquet", "csv"))
def test_the_disk_need_not_be_much_larger_than_the_tables(spread, format, monkeypatch, capsys):
    line = f"{spread} --study study.toml --rate 0.05 --infections --runs 30 --no-report"
    line += f" --format {format}"
    fcbm_(f"{line} --out free")
    size = sum(path.stat().st_size for path in Path("free").iterdir())
    monkeypatch.setattr(outbreak_run, "free_disk", lambda _: 1.3 * size)
    fcbm_(f"{line} --out enough")
    monkeypatch.setattr(outbreak_run, "free_disk", lambda _: 0.8 * size)
    fcbm_(f"{line} --out tight", 2)
    assert "--no-infections" in capsys.readouterr().err
    fcbm_(f"{line.replace('--infections', '--no-infections')} --out tight")
