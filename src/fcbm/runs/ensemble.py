"""From a recipe for a model to a complete output folder."""

from collections.abc import Callable
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple, Protocol

from fcbm.base.arrays import Floats
from fcbm.base.limits import free_disk, require_disk
from fcbm.base.threads import beside
from fcbm.core.model import Model, internals
from fcbm.core.sampler.ties import checked_days, days_that_fit
from fcbm.errors import InfeasibleError, option
from fcbm.layers.layered import AnyModel, community_of, drawing_of, settings_of
from fcbm.runs import dispatch, parts
from fcbm.runs.describing import describe
from fcbm.runs.jobs import Job, Task, carry_out
from fcbm.runs.options import Output
from fcbm.runs.sources import EdgeTables, ModelSource, NodeTable, Source
from fcbm.store.checksums import checksum_of
from fcbm.store.edge_files import bytes_per_row, edges_name
from fcbm.store.ledger import Ledger
from fcbm.store.model_file import MODEL_FILE, format_version_of, load, write_model
from fcbm.store.node_files import column_types, nodes_name, table_in_parts, write_nodes
from fcbm.store.place_files import places_name, write_places
from fcbm.store.run_file import REPORT_FILE
from fcbm.store.run_folder import RunFolder

_TABLE_BYTES_PER_NODE = {"parquet": 50, "csv": 170}  # the node table and the model


class Built(NamedTuple):
    model: AnyModel
    facts: dict[str, Any]  # for run.json; "notes" are sentences for the summary


def require_room(
    output: Output,
    n_nodes: int,
    n_edges: float,
    spells: float = 0,
    days: float | None = None,
    layered: bool = False,
) -> None:
    """A history of so many `days` has so many `spells`."""
    format, samples, out = output.format, output.samples, output.out
    per_row = samples * bytes_per_row(n_nodes, format, days is not None, layered)
    rest = samples * 4096 + n_nodes * _TABLE_BYTES_PER_NODE[format]
    what = f"{samples:,} networks" if samples > 1 else "A network"
    what += f" of {n_nodes:,} nodes and {n_edges:,.0f} edges"
    advice = "Ask for fewer edges or samples"
    if days is not None:
        what += f", with {spells:,.0f} spells in {days:g} days,"
        advice = days_that_fit((free_disk(out) - rest) / per_row, n_edges, spells, days)
    needed = max(n_edges, spells) * per_row + rest
    require_disk(needed, out, what, f"{advice}, or write to another disk.")


class Recipe(Task, Protocol):
    """One way to get a model."""

    def build(self, job: Job) -> Built: ...

    def edge_source(self, model: AnyModel, job: Job) -> Source:
        return ModelSource(drawing_of(model, self.options().get("days")), job.seed)


def run(recipe: Recipe, output: Output, client: Any = None) -> dict[str, Any]:
    """Do the whole job, or what is left of it, and return its `run.json`."""

    def work(identity: dict[str, Any], folder: RunFolder, job: Job, client: Any) -> dict[str, Any]:
        model, state, is_saved = _model(recipe, identity, folder, job)
        bare, report = _bare(model, with_degrees=not output.no_report), None
        if not output.no_report:
            from fcbm.report.page import Report

            with job.timing("report"):
                report = Report(bare, state.get("days"), job.threads)
        degrees = beside(partial(_expected_degrees, model), 1 if is_saved else job.threads)
        if not is_saved:
            with job.timing("save"):
                _save(model, folder, state)
        with job.timing("nodes"):
            result = state | _write_nodes(model, degrees, folder.ledger, job)
        del model, degrees
        with job.timing("sample"):
            tables = EdgeTables(recipe.edge_source(bare, job), output.samples, output.format)
            watch = report.table.add if report else None
            dispatch.to_folder(tables, folder.ledger, job.threads, client, watch=watch)
        internals(community_of(bare)).forget_samplers()
        result = _with_edges(result, folder.ledger, job)
        if report:
            with job.timing("report"):
                report.write(folder.work, result)
            result["files"].append(REPORT_FILE)
        return result

    return carry_out(recipe, output, work, client)


def _model(
    recipe: Recipe, identity: dict[str, Any], folder: RunFolder, job: Job
) -> tuple[AnyModel, dict[str, Any], bool]:
    """The model, the run's state, and whether the folder has that model already."""
    if folder.state and MODEL_FILE in folder.ledger:
        job.timings.update(folder.state["timings"])
        with job.timing("load"):
            return load(folder.work / MODEL_FILE), folder.state, True
    try:
        model, facts = recipe.build(job)
    except InfeasibleError as error:
        if job.output.seed is None:
            raise InfeasibleError(f"{error} This draw had {option('seed', job.seed)}.") from None
        raise
    if (days := identity["options"].get("days")) is not None:
        checked_days(days, internals(community_of(model)).ties)
    drawing = drawing_of(model, days)
    edges = sum(drawing.expected_edges().values())
    require_room(
        job.output, model.n_nodes, edges, drawing.expected_rows(), days, bool(drawing.layers)
    )
    described = describe(drawing)
    described["notes"] = facts.get("notes", []) + described["notes"]
    state: dict[str, Any] = identity | facts | described
    state |= {"format_version": format_version_of(model), "timings": job.timings}
    folder.remember(state)
    return model, state, False


def _save(model: AnyModel, folder: RunFolder, state: dict[str, Any]) -> None:
    path = folder.work / MODEL_FILE
    write_model(model, path)
    checksum = checksum_of(path)  # an archive is not written front to back
    if folder.state and checksum != folder.ledger.earlier.get(MODEL_FILE):
        # The fit was repeated, and another machine may round differently: the tables are not its.
        folder.discard_work()
        folder.remember(state)
        write_model(model, path)
    folder.ledger.add(MODEL_FILE, checksum)


def _bare(model: AnyModel, with_degrees: bool) -> AnyModel:
    """Less what only the table of nodes needs. The sampler's tables take its room."""
    if not (isinstance(model, Model) and (inside := internals(model)).gravity):
        return model
    attributes = replace(inside.attributes, by_node={})
    degrees = inside.sorted_degrees if with_degrees else None
    return Model(replace(inside, attributes=attributes, fitted_degrees=degrees), model.report)


def _expected_degrees(model: AnyModel) -> Floats:
    degrees = community_of(model).expected_degrees()
    if settings := settings_of(model):
        settings.add_degrees(degrees)
    return degrees


def _write_nodes(
    model: AnyModel, expected_degrees: Callable[[], Floats], ledger: Ledger, job: Job
) -> dict[str, Any]:
    """And the places, if there are any. Returns what run.json says of them."""
    community, settings, format = community_of(model), settings_of(model), job.output.format
    inside = internals(community)
    attributes, files = inside.attributes, [MODEL_FILE, nodes_name(format)]
    if (name := nodes_name(format)) not in ledger:
        degrees = expected_degrees()
        if table := table_in_parts(attributes, format):
            nodes = NodeTable(table, attributes, degrees)
            parts.write_tables(nodes, ledger, job.threads, "Writing nodes")
        else:
            ledger.add(name, write_nodes(attributes, degrees, ledger.folder / name, format))
    if settings:
        files.append(name := places_name(format))
        if name not in ledger:
            ledger.add(name, write_places(settings, attributes.about["crs"], ledger.folder / name))
    return {
        "crs": attributes.about.get("crs"),
        "n_nodes": model.n_nodes,
        "n_blocks": community.n_blocks,
        "report": asdict(community.report),
        "node_columns": column_types(attributes),
        "files": files,
    }


def _with_edges(result: dict[str, Any], ledger: Ledger, job: Job) -> dict[str, Any]:
    tables = [edges_name(sample, job.output.format) for sample in range(job.output.samples)]
    return result | {
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "edges": [ledger.rows(name) for name in tables],
        "files": [*result["files"], *tables],
        "timings": job.timings,
    }
