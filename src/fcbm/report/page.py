"""The report on a run of networks."""

from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from fcbm.base import progress
from fcbm.base.threads import beside, thread_count
from fcbm.errors import InputError, warn
from fcbm.layers.layered import AnyModel, community_of
from fcbm.report import facts
from fcbm.report.asked import measure_asked
from fcbm.report.first_table import FirstTable
from fcbm.report.groups import groups_of
from fcbm.report.html import listed_page, write_page
from fcbm.store.edge_files import edges_name
from fcbm.store.model_file import MODEL_FILE, load
from fcbm.store.node_files import nodes_name
from fcbm.store.run_file import check_files, read_run


class Report:
    """The page of a run's first network. `table` may be shown its rows while they are drawn."""

    def __init__(self, whole: AnyModel, days: float | None, threads: int | None = None) -> None:
        self._model, self._threads = community_of(whole), thread_count(threads)
        self._whole, self._days, self._groups = whole, days, groups_of(self._model)
        # Importing matplotlib takes as long as measuring a city does.
        self._plotting = beside(lambda: import_module("fcbm.report.sections"), self._threads)
        self._asked = beside(lambda: measure_asked(self._model, self._groups), self._threads)

    @cached_property
    def table(self) -> FirstTable:
        return FirstTable(self._whole, self._days, self._groups)

    def write(self, folder: Path, run: dict[str, Any]) -> None:
        """`run` is, or will be, the `run.json` of `folder`."""
        table, drawn = self.table, self.table.measure(folder, run, self._threads)
        with progress.step("Drawing the report"):
            draw_sections = self._plotting().draw_sections
            sections = draw_sections(run, self._model, self._groups, self._asked(), drawn, table)
            tables = {}
            if "community" in run.get("layers", ["community"]):
                whose = "community" if "layers" in run else "network"
                tables[f"Structure of the drawn {whose}"] = facts.structure(run, drawn)
                tables["Fit"] = facts.fit(run)
            write_page(
                folder,
                run,
                title="Null model of an observed graph"
                if "statistics" in run
                else "Network report",
                headline=facts.headline(run, drawn, table),
                notes=facts.notes(run),
                warning=facts.slack_warning(run),
                sections=sections,
                tables=tables,
            )


def rewrite_report(folder: Path, threads: int | None = None) -> Path:
    """Write the page of a complete run, and list it among the run's files."""
    run = read_run(folder)
    with progress.step("Reading the model"):
        whole = load(folder / MODEL_FILE)
    model = community_of(whole)
    # The kernels index the model's arrays by the ids in the tables.
    if (model.n_nodes, model.n_blocks) != (run["n_nodes"], run["n_blocks"]):
        raise InputError(
            f"{folder / MODEL_FILE} has {model.n_nodes:,} nodes in {model.n_blocks:,} blocks, but "
            f"the run has {run['n_nodes']:,} in {run['n_blocks']:,}. Put back the run's own model."
        )
    with progress.step("Checking the files"):
        check_files(folder, run, [MODEL_FILE], "Put back the run's own model.")
        nodes = nodes_name(run["format"])  # the page describes them, but can do without the file
        check_files(folder, run, [nodes] * (folder / nodes).exists())
        check_files(folder, run, [edges_name(0, run["format"])])
    if caution := facts.null_warning(run):
        warn(caution)
    Report(whole, run.get("days"), threads).write(folder, run)
    return listed_page(folder, run)
