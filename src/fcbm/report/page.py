"""`report.html`: one page that needs nothing outside itself."""

from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import Any

from fcbm import progress
from fcbm.core.model import Model
from fcbm.core.threads import beside, thread_count
from fcbm.io.atomic import replacing
from fcbm.io.run_folder import REPORT_FILE
from fcbm.report import facts
from fcbm.report.asked import measure_asked
from fcbm.report.drawn import measure_drawn
from fcbm.report.groups import groups_of
from fcbm.report.wording import printable


def write_report(
    folder: Path, run: dict[str, Any], model: Model, threads: int | None = None
) -> None:
    """Describe the first network in `folder`, whose `run.json` is, or will be, `run`."""
    threads, groups = thread_count(threads), groups_of(model)
    # Importing matplotlib takes as long as measuring a city does.
    plotting = beside(lambda: import_module("fcbm.report.sections"), threads)
    asked = beside(lambda: measure_asked(model, groups), threads)
    drawn = measure_drawn(folder, run, model, groups)
    with progress.step("Drawing the report"):
        page = _render(
            run=run,
            sections=plotting().draw_sections(run, model, groups, asked(), drawn),
            headline=facts.headline(run),
            structure=facts.structure(run, drawn),
            null_statistics=facts.null_statistics(run),
            fit=facts.fit(run),
            inputs=facts.inputs(run),
            settings=facts.settings(run),
        )
    with replacing(folder / REPORT_FILE) as temporary:
        temporary.write_text(page, "utf-8")


def _render(**values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["printable"] = printable
    template = files("fcbm.report").joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(values)
