"""Any value of any numeric option ends in a sound result or in an FCBMError.

The options are found from the signatures and the flags, so a new one is tried without being listed.
"""

import inspect
import itertools
import json
import math
import re
import warnings
from dataclasses import fields
from fractions import Fraction
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest

import fcbm
from fcbm.cli.app import app
from fcbm.cli.main import run
from fcbm.options.city import TieOptions

NUMBERS = [0, -1, 0.5, 1e-200, 1e-300, 5e-324, 1e149, 1e308, math.inf, math.nan, 2**63, 10**400]
OTHERS = [-(10**400), np.uint8(3), np.float16(3), np.array(3.0), np.array([1, 2]), np.array([])]
OTHERS += [True, np.False_, Fraction(1, 3), 3j, "3", "many"]
# Fewer, since parsing a command takes longer than the fit that it asks for.
TEXTS = ["0", "-1", "5e-324", "1e308", "nan", str(10**400)]

PEOPLE = 40
QUICK = "school,work,community"  # homes are slow to make, and have no numeric option
BLOCKS = [0] * 4 + [1] * 4

# Numbers that sit inside an array or a text, where no signature shows them.
IN_A_CITY = {
    "contacts": lambda v: [[v, 1, 1, 1], *[[1] * 4] * 3],
    "fitness": lambda v: [v, *[1] * (PEOPLE - 1)],
    "fitness lognormal": "lognormal:{}".format,
    "fitness pareto": "pareto:{}".format,
}
INSIDE = {
    "disk_city": {"age_breaks one": lambda v: [0, v]},
    "fit": {
        "blocks one": lambda v: [v, *BLOCKS[1:]],
        "mixing one": lambda v: [[v, 1], [1, 1]],
        "mixing all": lambda v: [[v, v], [v, v]],
        "fitness one": lambda v: [v, *[1] * 7],
        "fitness all": lambda v: [v] * 8,
    },
    "fit_degrees": {
        "degrees one": lambda v: [v, *[2] * 7],
        "degrees all": lambda v: [v] * 8,
        "block_edges one": lambda v: [[v, 4], [4, 4]],
        "block_edges all": lambda v: [[v, v], [v, v]],
    },
    "fit_spatial": IN_A_CITY
    | {"contacts all": lambda v: [[v] * 4] * 4, "fitness all": lambda v: [v] * PEOPLE},
    "fit_layers": {
        f"layer_degrees {layer}": lambda v, layer=layer: {layer: v}
        for layer in ("school", "work", "community")
    },
}
INSIDE_FLAGS = {
    "generate": ["--fitness=lognormal:{}", "--fitness=pareto:{}", "--age-breaks=0,{}"],
    "generate --layers": ["--layer-degree=school={}", "--layer-degree=community={}"],
    "randomize": ["--columns=1,{}"],
    "contacts": ["--age-breaks=0,{}"],
}


def is_numeric(hint):
    return hint in (int, float) or any(map(is_numeric, get_args(hint)))


def function_named(name):
    return getattr(fcbm, name, None) or getattr(fcbm.Model, name.removeprefix("layered "))


def numeric_keywords(name):
    parameters = inspect.signature(function_named(name), eval_str=True).parameters.values()
    named = [each for each in parameters if each.kind is not each.VAR_KEYWORD]
    names = [each.name for each in named if is_numeric(each.annotation)]
    if name == "fit_layers":  # its **community
        names += [field.name for field in fields(TieOptions) if is_numeric(field.type)]
    return list(dict.fromkeys(names))


def numeric_flags(command):
    arguments = app[command].assemble_argument_collection()
    return [each.name for each in arguments if each.show and is_numeric(each.hint)]


@pytest.fixture(autouse=True)
def rough_transitivity(monkeypatch):
    monkeypatch.setattr("fcbm.core.predictions.clustering._TRIPLES", 2**12)


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    """Small inputs of every kind."""
    folder = tmp_path_factory.mktemp("given")
    rows = [f"{1000 + 300 * i},{1000 + 200 * (i % 3)},{5 + 7 * i}\n" for i in range(8)]
    (folder / "counts.csv").write_text("x,y,population\n" + "".join(rows))
    (folder / "people.csv").write_text("x,y,age\n" + "".join(rows))
    edges = [(i, (i + step) % 12) for i in range(12) for step in (1, 2)]
    (folder / "graph.csv").write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in edges))
    (survey := folder / "survey").mkdir()
    ages = list(enumerate((5, 25, 45, 70)))
    (survey / "a_participant_common.csv").write_text(
        "part_id,part_age\n" + "".join(f"{i},{age}\n" for i, age in ages)
    )
    (survey / "a_contact_common.csv").write_text(
        "part_id,cnt_age_exact\n" + "".join(f"{i},{age}\n" for i, _ in ages for _, age in ages)
    )
    town = fcbm.disk_city(PEOPLE, radius=600, rng=1)
    with warnings.catch_warnings(action="ignore", category=fcbm.FCBMWarning):
        model = fcbm.fit_spatial(town, mean_degree=3, rng=1).with_ties(tie_days=3)
        layered = fcbm.fit_layers(town, layers=QUICK, tie_days=3, rng=1)
    fcbm.write_samples(model, folder / "run", days=4, seed=1)
    graph, outs = fcbm.Network(12, np.sort(edges)), (folder / f"out{i}" for i in itertools.count())
    return SimpleNamespace(
        folder=folder, town=town, model=model, layered=layered, graph=graph, outs=outs
    )


def written(given, **options):
    fcbm.write_samples(given.model, out := next(given.outs), **{"seed": 1} | options)
    return fcbm.read_network(out)


def fit(**options):
    degree = {} if "density" in options else {"mean_degree": 2}
    return fcbm.fit(**{"blocks": BLOCKS, "mixing": [[2, 1], [1, 2]]} | degree | options)


def fit_degrees(**options):
    blocks = {"blocks": BLOCKS, "block_edges": [[4, 4], [4, 4]]}
    if "degrees" in options:
        blocks = {}
    return fcbm.fit_degrees(**{"degrees": [2] * 8} | blocks | options)


CALLS = {
    "disk_city": lambda g, **o: fcbm.disk_city(**{"size": PEOPLE, "rng": 1} | o),
    "fit": lambda g, **o: fit(**o),
    "fit_degrees": lambda g, **o: fit_degrees(**o),
    "fit_spatial": lambda g, **o: fcbm.fit_spatial(g.town, **{"rng": 1} | o),
    "fit_layers": lambda g, **o: fcbm.fit_layers(g.town, **{"layers": QUICK, "rng": 1} | o),
    "with_ties": lambda g, **o: g.model.with_ties(**o),
    "evolve": lambda g, **o: g.model.evolve(**{"days": 2, "rng": 1} | o),
    "layered evolve": lambda g, **o: g.layered.evolve(**{"days": 2, "rng": 1} | o),
    "write_samples": written,
    "read_population": lambda g, **o: fcbm.read_population(
        g.folder / "counts.csv", **{"crs": "local", "rng": 1} | o
    ),
    "read_people": lambda g, **o: fcbm.read_people(
        g.folder / "people.csv", **{"crs": "local", "rng": 1} | o
    ),
    "read_network": lambda g, **o: fcbm.read_network(g.folder / "run", **o),
    "compare": lambda g, **o: fcbm.compare(
        fcbm.fit_graph(g.graph), g.graph, "triangles", **{"samples": 3, "rng": 1} | o
    ),
}
COMMANDS = {
    "generate": "generate --size=40 --radius=600 --seed=1 --no-report",
    "generate --layers": "generate --size=40 --radius=600 --seed=1 --no-report --layers=" + QUICK,
    "sample": "sample {}/run --seed=1 --no-report",
    "randomize": "randomize {}/graph.csv --seed=1 --no-report",
    "contacts": "contacts {}/survey",
    "paper": "paper --seed=1 --samples=1",
}
# What a flag needs beside it, and what it replaces.
BESIDE = {
    "--days": ("generate", ["--tie-days=3"], []),
    "--nodata": ("generate", ["--population={}/counts.csv", "--crs=local"], ["--size", "--radius"]),
}
# With layers, the others go the same way as without, or as they do in `fit_layers`.
WITH_LAYERS = ("--mean-commute", "--size", "--radius", "--tile", "--days")
# `make verify` runs the others.
QUICK_CASES = {
    ("disk_city", "size"),
    ("fit", "mixing one"),
    ("fit_degrees", "degrees one"),
    ("fit_spatial", "beta"),
    ("fit_layers", "mean_degree"),
    ("with_ties", "tie_days"),
    ("evolve", "days"),
    ("read_network", "day"),
    ("compare", "rng"),
    ("generate", "--size={}"),
    ("sample", "--threads={}"),
    ("contacts", "--age-breaks=0,{}"),
}


def require_sound(result):
    match result:
        case fcbm.Population():
            assert len(result) and np.isfinite([result.tiles.x, result.tiles.y]).all()
        case fcbm.LayeredModel():
            require_sound(result.community)
            require_sound(result.sample(rng=1))
        case fcbm.Model():
            degrees = result.expected_degrees()
            assert ((degrees >= 0) & (degrees <= result.n_nodes - 1 + 1e-6)).all()
            assert 0 <= result.report.slack_used <= 2
            require_sound(result.sample(rng=1))
        case fcbm.Network():
            assert ((result.edges >= 0) & (result.edges < result.n_nodes)).all()
        case fcbm.History():
            assert math.isfinite(result.days) and (result.start <= result.end).all()
        case _:
            assert 0 < result["triangles"].p_value <= 1


def faults(attempt, values):
    """What went wrong with each value. A refusal is no fault."""
    found = {}
    for value in values:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", fcbm.FCBMWarning)
            try:
                attempt(value)
            except fcbm.ConvergenceError as error:
                found[repr(value)[:24]] = repr(error)
            except fcbm.FCBMError:
                pass
            except Exception as error:
                place = inspect.trace()[-1]
                found[repr(value)[:24]] = f"{error!r:.90} at {place.filename}:{place.lineno}"
    return found


def keyword_cases():
    for name in CALLS:
        for keyword in [*numeric_keywords(name), *INSIDE.get(name, ())]:
            yield name, keyword


def flag_cases():
    for name in COMMANDS:
        for flag in numeric_flags(name.split()[0]):
            if name == "generate --layers":
                if flag in WITH_LAYERS:
                    yield name, flag + "={}"
            elif flag != "--mean-commute":
                yield name, flag + "={}"
        yield from ((name, pattern) for pattern in INSIDE_FLAGS.get(name, ()))


def in_tiers(cases):
    return [pytest.param(*c, marks=[] if c in QUICK_CASES else [pytest.mark.verify]) for c in cases]


def test_the_options_are_found():
    assert {("fit_layers", "slack"), ("read_network", "day"), ("compare", "rng")} <= {
        *keyword_cases()
    }
    assert {("generate", "--nodata={}"), ("paper", "--threads={}")} <= {*flag_cases()}
    assert QUICK_CASES.issubset([*keyword_cases(), *flag_cases()])


@pytest.mark.parametrize("name", CALLS)
def test_each_call_works_with_no_awkward_value(given, name):
    with warnings.catch_warnings(action="ignore", category=fcbm.FCBMWarning):
        require_sound(CALLS[name](given))


@pytest.mark.parametrize(("name", "keyword"), in_tiers(keyword_cases()))
def test_a_keyword_takes_or_refuses_any_value(given, name, keyword):
    wrap = INSIDE.get(name, {}).get(keyword, lambda value: value)

    def attempt(value):
        require_sound(CALLS[name](given, **{keyword.split()[0]: wrap(value)}))

    assert faults(attempt, NUMBERS + OTHERS) == {}


@pytest.fixture
def small_paper(monkeypatch):
    monkeypatch.setattr("fcbm.runs.paper.PEOPLE", PEOPLE)
    monkeypatch.setattr("fcbm.runs.paper.MEAN_DEGREE", 2)
    monkeypatch.setattr("fcbm.runs.paper.PROFILES", ("uniform",))
    monkeypatch.setattr("fcbm.runs.paper.FITNESSES", ("exponential",))
    monkeypatch.setattr(
        "fcbm.report.paper_figure.write_figure", lambda _, __, *files: [f.touch() for f in files]
    )


def run_with(given, name, *word):
    """The exit code and the output of a command, in which `word` replaces any flag of its name."""
    flags = [each.partition("=")[0] for each in word]
    words = COMMANDS[name].split()
    for flag in [*flags]:
        command, needed, replaced = BESIDE.get(flag, (None, [], []))
        if command == words[0]:
            words, flags = words + needed, flags + replaced
    words = [each.format(given.folder) for each in words if each.partition("=")[0] not in flags]
    out = next(given.outs)
    return run([*words, *word, "--quiet", f"--out={out}"]), out


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_works_with_no_awkward_value(given, small_paper, name):
    assert run_with(given, name)[0] == 0


@pytest.mark.parametrize(("name", "pattern"), in_tiers(flag_cases()))
def test_a_flag_takes_or_refuses_any_value(given, small_paper, capsys, name, pattern):
    def attempt(text):
        code, out = run_with(given, name, pattern.format(text))
        printed = capsys.readouterr().err
        assert code in (0, 2), printed
        assert bool(re.search("^Error: ", printed, re.M)) == (code == 2), printed
        if code == 0 and (out / "run.json").exists():
            assert json.loads((out / "run.json").read_text())["expected_edges"] >= 0
            require_sound(fcbm.read_network(out))

    assert faults(attempt, TEXTS) == {}
