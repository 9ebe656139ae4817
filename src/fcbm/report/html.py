"""`report.html`: one page that needs nothing outside itself."""

from importlib.resources import files
from pathlib import Path

from fcbm.report.wording import printable
from fcbm.store.atomic import replacing
from fcbm.store.records import Run
from fcbm.store.run_file import REPORT_FILE


def write_page(folder: Path, run: Run, **parts: object) -> None:
    """`page.html` says which `parts` there are. The template escapes them all."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["printable"] = printable
    template = environment.from_string(
        files("fcbm.report").joinpath("page.html").read_text("utf-8")
    )
    inputs = [(file.path, f"{file.bytes:,}", file.sha256) for file in run.inputs]
    page = template.render(parts, run=run, inputs=inputs, settings=_settings(run))
    with replacing(folder / REPORT_FILE) as temporary:
        temporary.write_text(page, "utf-8")


def _settings(run: Run) -> list[tuple[str, str]]:
    named = run.options | {"seed": run.seed, "samples": run.samples, "format": run.format}
    return [
        (name.replace("_", " "), ", ".join(map(str, v)) if isinstance(v, list) else str(v))
        for name, v in named.items()
        if v not in (None, [])
    ]
