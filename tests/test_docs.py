"""Every `python` and `sh` block of the docs runs, page by page, and so do the docstrings.

A `toml` block is a study. If its first line names a file, it is saved for the page's examples.
In a tutorial, a `text` block quotes what the examples print.
"""

import doctest
import importlib
import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest

import fcbm
from fcbm.cli.main import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
QUOTED = re.compile(r"^```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]
STUDIES = [
    pytest.param(code, id=f"{page.name}-{number}")
    for page in PAGES
    for number, (language, code) in enumerate(BLOCK.findall(page.read_text("utf-8")), 1)
    if language == "toml"
]
SOURCES = [path for path in (ROOT / "src").rglob("*.py") if ">>>" in path.read_text("utf-8")]


@pytest.mark.filterwarnings("default::fcbm.errors.FCBMWarning")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        if language == "toml":
            if named := re.match(r"# (\S+\.toml)\n", code):
                Path(named[1]).write_text(code, "utf-8")
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            if program == "fcbm":
                assert run(arguments) == 0, line
            else:
                subprocess.run(line, shell=True, check=True)
    if page.name.startswith("tutorial"):
        printed = " ".join(capsys.readouterr().out.split())
        for line in "".join(QUOTED.findall(page.read_text("utf-8"))).splitlines():
            assert " ".join(line.split()) in printed


@pytest.fixture(scope="module")
def town():
    return fcbm.fit_layers(fcbm.disk_city(2000, rng=1), rng=1).sample(rng=1)


@pytest.mark.parametrize("code", STUDIES)
def test_studies_run(code, town):
    keys = tomllib.loads(code)
    daily = fcbm.spread(town, study=keys, rate=0.04, rng=1).daily  # a rate needs no solving
    assert set(daily["scenario"].to_pylist()) == {"baseline", *keys.get("scenarios", ())}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("source", sorted(SOURCES), ids=lambda path: path.stem)
def test_docstring_examples(source):
    module = importlib.import_module(
        ".".join(source.relative_to(ROOT / "src").with_suffix("").parts)
    )
    failed, attempted = doctest.testmod(module, extraglobs={"fcbm": fcbm})
    assert attempted > failed == 0


def test_every_public_name_is_there_and_documented():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    table = manual[manual.index("| Subject |") :]  # the site's reference is made from it
    assert sorted(re.findall(r"`(\w+)`", table)) == sorted(fcbm.__all__)
    assert all(getattr(fcbm, name).__doc__ for name in fcbm.__all__)
