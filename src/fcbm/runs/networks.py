"""From a way to build a model to a complete folder of its networks."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from msgspec import structs

from fcbm.base.arrays import Floats
from fcbm.base.limits import free_disk, require_disk
from fcbm.base.threads import in_background
from fcbm.core.drawing import NetworkModel, drawing_of, people_of
from fcbm.core.model import Model, internals
from fcbm.core.sampler.ties import Ties, days_that_fit
from fcbm.errors import InfeasibleError, option
from fcbm.layers.layered import LayeredModel, expected_degrees, fitted_model, settings_of
from fcbm.options.output import Output
from fcbm.report.wording import length_text
from fcbm.runs import dispatch, parts
from fcbm.runs.jobs import Job, Request, carry_out
from fcbm.runs.network_tables import EdgeSource, EdgeTables, ModelSource, NodeTable
from fcbm.store.edge_files import bytes_per_row, edges_name
from fcbm.store.model_file import MODEL_FILE, format_version_of, load, write_model
from fcbm.store.node_files import column_types, nodes_name, table_in_parts, write_nodes
from fcbm.store.place_files import places_name, write_places
from fcbm.store.records import NO_FIT, NetworkRun, NullTest
from fcbm.store.run_file import REPORT_FILE
from fcbm.store.run_folder import RunFolder

if TYPE_CHECKING:
    from distributed import Client

NETWORK_FILES = r"(nodes|places|edges-\d+)\.(parquet|csv)|model\.npz|report\.html"
_TABLE_BYTES_PER_NODE = {"parquet": 50, "csv": 170}  # the node table and the model


@dataclass(frozen=True)
class Built:
    """A model, and what its record is to say of where it came from."""

    model: NetworkModel
    notes: list[str] = field(default_factory=list)
    hints: list[str] | None = None
    test: NullTest | None = None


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


def write_networks(
    request: Request,
    output: Output,
    build: Callable[[Job], Built],
    *,
    days: float | None = None,
    edges: Callable[[NetworkModel, Job], EdgeSource] | None = None,
    client: "Client | str | None" = None,
) -> NetworkRun:
    """The networks are the model's own, or its histories of so many `days`, or other `edges`."""

    def work(job: Job) -> NetworkRun:
        folder = job.folder
        run, is_saved = folder.begun(NetworkRun), MODEL_FILE in folder.ledger
        if run and is_saved:
            job.timings.update(run.timings)
            with job.timing("load"):
                model: NetworkModel = load(folder.work / MODEL_FILE)
        else:
            (model, run), is_saved = _build(build, days, job), False
        bare, report = _bare(model, with_degrees=not output.no_report), None
        if not output.no_report:
            from fcbm.report.page import Report

            with job.timing("report"):
                report = Report(bare, days, job.threads)
        degrees = in_background(partial(expected_degrees, model), 1 if is_saved else job.threads)
        if not is_saved:
            with job.timing("save"):
                _save(model, folder, run)
        with job.timing("nodes"):
            _write_nodes(model, degrees, job)
        del model, degrees
        with job.timing("sample"):
            source = edges(bare, job) if edges else ModelSource(drawing_of(bare, days), job.seed)
            tables = EdgeTables(source, output.samples, output.format)
            watch = report.table.add if report else None
            if (fitted := fitted_model(bare)) and internals(fitted).gravity:
                internals(fitted).forget_degrees()
            dispatch.to_folder(tables, folder.ledger, job.threads, job.client, watch=watch)
        if fitted:
            internals(fitted).layer.forget_samplers()
        run = _with_edges(run, job)
        if not report:
            return run
        with job.timing("report"):
            report.write(folder.work, run)
        return structs.replace(run, files=[*run.files, REPORT_FILE])

    return carry_out(request, output, NetworkRun, work, NETWORK_FILES, client)


def _build(
    build: Callable[[Job], Built], days: float | None, job: Job
) -> tuple[NetworkModel, NetworkRun]:
    try:
        built = build(job)
    except InfeasibleError as error:
        if job.output.seed is None:
            raise InfeasibleError(f"{error} This draw had {option('seed', job.seed)}.") from None
        raise
    drawing = drawing_of(built.model, days)
    edges, is_layered = sum(drawing.expected_edges().values()), bool(drawing.layer_names)
    require_room(job.output, drawing.n_nodes, edges, drawing.expected_rows(), days, is_layered)
    run = _record(built, days, job)
    job.folder.remember(run)
    return built.model, run


def _record(built: Built, days: float | None, job: Job) -> NetworkRun:
    """As it stands before any edge is drawn."""
    model, format = built.model, job.output.format
    people, expected = people_of(model), drawing_of(model).expected_edges()
    fitted, settings = fitted_model(model), settings_of(model)
    inside = internals(fitted) if fitted else None
    median = inside.median_tie if inside else None
    run = NetworkRun(
        **structs.asdict(structs.replace(job.identity, format_version=format_version_of(model))),
        **structs.asdict(built.test) if built.test else {},
        notes=[*built.notes, *(settings.about["notes"] if settings else ())],
        hints=built.hints,
        crs=people.about.get("crs"),
        n_nodes=model.n_nodes,
        n_blocks=fitted.n_blocks if fitted else int(people.blocks.max()) + 1,
        expected_edges=sum(expected.values()),
        edges=[0] * job.output.samples,
        layers=expected if settings else None,
        beta=inside.gravity.beta if inside and inside.gravity and median is not None else None,
        median_tie=median,
        ties=inside.ties if inside and (inside.ties.close_share or inside.ties.tie_days) else None,
        days=days,
        **drawing_of(model).kind._asdict(),
        report=fitted.report if fitted else NO_FIT,
        node_columns=column_types(people),
        files=[MODEL_FILE, nodes_name(format), *([places_name(format)] if settings else ())],
        timings=job.timings,
        finished="",
    )
    return structs.replace(run, notes=[*run.notes, *_notes_on_ties(run)])


def _notes_on_ties(run: NetworkRun) -> list[str]:
    notes, whose, ties = [], "The community's ties" if run.layers else "Ties", run.ties or Ties()
    if run.layers:
        degrees = (f"{name} {2 * edges / run.n_nodes:.2f}" for name, edges in run.layers.items())
        notes.append(f"Ties per person: {', '.join(degrees)}.")
    if run.median_tie is not None:
        length = length_text(run.median_tie)
        notes.append(f"{whose} have a median length of {length}, with β = {run.beta:.4g}.")
    if ties.close_share:
        notes.append(
            f"{whose} have a transitivity of {ties.transitivity:g}: {ties.close_share:.0%} of them "
            "are close ties."
        )
    if ties.tie_days:
        others = "those that are not close" if ties.close_share else "they"
        notes.append(f"{whose} turn over: {others} last {ties.tie_days:g} days on average.")
    return notes


def _save(model: NetworkModel, folder: RunFolder, run: NetworkRun) -> None:
    path = folder.work / MODEL_FILE
    checksum = write_model(model, path)
    if folder.is_resumed and checksum != folder.ledger.earlier.get(MODEL_FILE):
        # The fit was repeated, and another machine may round differently: the tables are not its.
        folder.discard_work()
        folder.remember(run)
        write_model(model, path)
    folder.ledger.add(MODEL_FILE, checksum)


def _bare(model: NetworkModel, with_degrees: bool) -> NetworkModel:
    """Less what only the table of nodes needs. The sampler's tables take its room."""
    fitted, settings = fitted_model(model), settings_of(model)
    if not (fitted and (inside := internals(fitted)).gravity):
        return model
    people = inside.attributes
    kept = {"age": people.by_node["age"].astype(np.uint8), **settings.columns} if settings else {}
    people = replace(people, by_node=kept)
    degrees = inside.mean_degrees if with_degrees else None
    inside = replace(inside, parameters=inside.parameters.stripped(), attributes=people)
    fitted = Model(replace(inside, fitted_degrees=degrees), fitted.report)
    return LayeredModel(people, settings, fitted) if settings else fitted


def _write_nodes(model: NetworkModel, degrees: Callable[[], Floats], job: Job) -> None:
    """And the places, if there are any."""
    people, ledger, format = people_of(model), job.folder.ledger, job.output.format
    if (name := nodes_name(format)) not in ledger:
        if table := table_in_parts(people, format):
            nodes = NodeTable(table, people, degrees())
            parts.write_tables(nodes, ledger, job.threads, "Writing nodes")
        else:
            ledger.add(name, write_nodes(people, degrees(), ledger.folder / name, format))
    if (settings := settings_of(model)) and (name := places_name(format)) not in ledger:
        ledger.add(name, write_places(settings, people.about["crs"], ledger.folder / name))


def _with_edges(run: NetworkRun, job: Job) -> NetworkRun:
    tables = [edges_name(sample, run.format) for sample in range(run.samples)]
    rows = list(map(job.folder.ledger.rows, tables))
    return job.finished(structs.replace(run, edges=rows, files=[*run.files, *tables]))
