"""`report.html`: one page that needs nothing outside itself."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from fcbm.report.wording import printable
from fcbm.store.atomic import replacing
from fcbm.store.run_file import REPORT_FILE, RUN_FILE, write_json


def write_page(folder: Path, run: dict[str, Any], **parts: Any) -> None:
    """`page.html` says which `parts` there are. The template escapes them all."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["printable"] = printable
    template = environment.from_string(
        files("fcbm.report").joinpath("page.html").read_text("utf-8")
    )
    inputs = [(file["path"], f"{file['bytes']:,}", file["sha256"]) for file in run["inputs"]]
    page = template.render(parts, run=run, inputs=inputs, settings=_settings(run))
    with replacing(folder / REPORT_FILE) as temporary:
        temporary.write_text(page, "utf-8")


def listed_page(folder: Path, run: dict[str, Any]) -> Path:
    """The page of a complete run, which `run.json` lists from now on."""
    if REPORT_FILE not in run["files"]:
        write_json(folder / RUN_FILE, run | {"files": [*run["files"], REPORT_FILE]})
    return folder / REPORT_FILE


def _settings(run: dict[str, Any]) -> list[tuple[str, str]]:
    named = run["options"] | {key: run[key] for key in ("seed", "samples", "format") if key in run}
    return [
        (name.replace("_", " "), ", ".join(map(str, v)) if isinstance(v, list) else str(v))
        for name, v in named.items()
        if v not in (None, [])
    ]
