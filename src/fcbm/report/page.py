"""The report on a run of networks."""

from functools import cache, cached_property
from importlib import import_module
from pathlib import Path

from fcbm.base import progress
from fcbm.base.threads import in_background, thread_count
from fcbm.core.drawing import NetworkModel
from fcbm.errors import InputError, warn
from fcbm.layers.layered import fitted_model
from fcbm.report import facts
from fcbm.report.asked import measure_asked
from fcbm.report.first_table import FirstTable
from fcbm.report.html import write_page
from fcbm.store.edge_files import edges_name
from fcbm.store.model_file import MODEL_FILE, load
from fcbm.store.node_files import nodes_name
from fcbm.store.records import NetworkRun
from fcbm.store.run_file import check_files, list_report, read_run


class Report:
    """The page of a run's first network. `table` may be shown its rows while they are drawn."""

    def __init__(self, model: NetworkModel, days: float | None, threads: int | None = None) -> None:
        self._model, self._days, self._threads = model, days, thread_count(threads)
        # Importing matplotlib takes as long as measuring a city does.
        self._plotting = in_background(lambda: import_module("fcbm.report.sections"), self._threads)
        fitted = fitted_model(model)
        self._asked = cache(in_background(lambda: fitted and measure_asked(fitted), self._threads))

    @cached_property
    def table(self) -> FirstTable:
        """Once it is there, the page has no more need of a map's expected degrees."""
        self._asked()
        return FirstTable(self._model, self._days)

    def write(self, folder: Path, run: NetworkRun) -> None:
        """`run` is, or will be, the `run.json` of `folder`."""
        table, drawn = self.table, self.table.measure(folder, run, self._threads)
        with progress.step("Drawing the report"):
            sections = self._plotting().draw_sections(run, table, self._asked(), drawn)
            tables = {}
            if drawn:
                whose = "community" if run.layers else "network"
                tables[f"Structure of the drawn {whose}"] = facts.structure(run, drawn)
                tables["Fit"] = facts.fit(run)
            write_page(
                folder,
                run,
                title="Null model of an observed graph" if run.statistics else "Network report",
                headline=facts.headline(run, table),
                notes=facts.notes(run),
                warning=facts.slack_warning(run),
                sections=sections,
                tables=tables,
            )


def rewrite_report(folder: Path, threads: int | None = None) -> Path:
    """Write the page of a complete run, and list it among the run's files."""
    run = read_run(folder)
    with progress.step("Reading the model"):
        model = load(folder / MODEL_FILE)
    # The kernels index the model's arrays by the ids in the tables.
    if model.n_nodes != run.n_nodes:
        raise InputError(
            f"{folder / MODEL_FILE} has {model.n_nodes:,} nodes, but the run has {run.n_nodes:,}. "
            "Put back the run's own model."
        )
    with progress.step("Checking the files"):
        check_files(folder, run, [MODEL_FILE], "Put back the run's own model.")
        nodes = nodes_name(run.format)  # the page describes them, but can do without the file
        if (folder / nodes).exists():
            check_files(folder, run, [nodes])
        check_files(folder, run, [edges_name(0, run.format)])
    if caution := facts.null_warning(run):
        warn(caution)
    Report(model, run.days, threads).write(folder, run)
    return list_report(folder, run)
