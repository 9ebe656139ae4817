"""`fcbm spread`: outbreaks, from a stored run to a folder of their own."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
from msgspec import structs

from fcbm.base import checks, progress
from fcbm.base.arrays import Array
from fcbm.base.limits import free_disk
from fcbm.base.random_kernels import sample_key
from fcbm.epidemics.digest import curves_of, digests_of, early_growth, took_off
from fcbm.epidemics.tables import Tabulator
from fcbm.errors import warn
from fcbm.options.output import Output
from fcbm.options.plan import Change
from fcbm.options.spread import Shorthand, Spread
from fcbm.options.study import Plans, Study
from fcbm.report.answer import answer_of, curve_columns
from fcbm.report.remarks import remarks_on
from fcbm.report.study_words import measure_in_words, notes_on
from fcbm.runs import dispatch
from fcbm.runs.contact_sources import ContactSource, contact_source
from fcbm.runs.jobs import Job, Request, carry_out
from fcbm.runs.outbreak_tables import OutbreakTables, cut_short, tabulator_of
from fcbm.store.node_files import nodes_name, write_graph_nodes
from fcbm.store.outbreak_files import DIGEST_FILE, outbreak_rows, write_digests
from fcbm.store.records import OutbreakRun, StudyFigures
from fcbm.store.run_file import OUTBREAKS_VERSION, REPORT_FILE, read_run

_FOR_THE_DIGEST = ("totals", "measures", "sums")  # they are made even if the user gets none


def run_outbreaks(asked: Spread, output: Output) -> OutbreakRun:
    checks.whole("runs", asked.epidemic.runs, 1)
    keywords = asked.epidemic.as_keywords()
    study = keywords.written_out()
    request, plan = Request.of(asked, _inputs(asked)), Plans(study.to_dict()).typical
    request.options.update(
        latent=plan.disease.latent.text,
        infectious=plan.disease.infectious.text,
        seeds=asked.epidemic.seeds or plan.seeds.count,
    )
    # A file that this run may write is never replaced unasked.
    tables = ["infections", "daily"]
    if keywords.has_study or asked.tables.districts:
        tables += ["totals", "districts", "draws", "measures"]
    if not asked.source.is_dir():  # a run's folder has a table of nodes of its own
        tables.append("nodes")
    names = [DIGEST_FILE, REPORT_FILE, *(f"{name}.{output.format}" for name in tables)]
    pattern = "|".join(map(re.escape, names))
    return carry_out(
        request, output, OutbreakRun, lambda job: _work(asked, keywords, study, job), pattern
    )


def _inputs(asked: Spread) -> Iterator[Path]:
    if asked.source.is_dir():
        read_run(asked.source)  # says why, if it is no complete run
    yield from filter(None, (asked.source, asked.epidemic.study))
    if isinstance(asked.tables.districts, Path):
        from fcbm.io.population import source_files

        yield from source_files(asked.tables.districts)


def _work(asked: Spread, keywords: Shorthand, study: Study, job: Job) -> OutbreakRun:
    output, folder, key, runs = job.output, job.folder, sample_key(job.seed), asked.epidemic.runs
    with job.timing("read"):
        source = contact_source(asked.source, key[0], asked.reading)
        given = tabulator_of(source, keywords, study, asked.tables, key)
    tabulator = replace(given, names=tuple(dict.fromkeys(given.names + _FOR_THE_DIGEST)))
    tables = OutbreakTables.of(tabulator, runs, job.threads, bool(job.client), output.format)
    with job.timing("rate"):
        rate = tabulator.epidemic.solve(job.threads)
    if not folder.is_resumed:
        tables.require_room(free_disk(output.out), output.format, job.threads)
    run = _record(given, rate, job)
    folder.remember(run)
    with job.timing("run"):
        dispatch.to_folder(tables, folder.ledger, tables.at_once, job.client, "Running")
    with job.timing("digest"), progress.step("Counting"):
        run = _summed_up(run, asked.source, source, tables, job)
    files = [*(tables.files[name].name for name in given.names), DIGEST_FILE]
    if source.people.labels is not None and not asked.source.is_dir():
        files.append(name := nodes_name(output.format))
        written = write_graph_nodes(source.people.attributes, folder.work / name, output.format)
        folder.ledger.add(name, written)
    run = structs.replace(job.finished(run), files=files)
    if output.no_report:
        return run
    from fcbm.report.outbreak_page import write_outbreak_report

    with job.timing("report"):
        write_outbreak_report(folder.work, run, output.out.name)
    return structs.replace(run, files=[*files, REPORT_FILE])


def _record(tabulator: Tabulator, rate: float, job: Job) -> OutbreakRun:
    """As it stands before any run."""
    plan, contacts = tabulator.epidemic.plan, tabulator.epidemic.contacts.summary
    changes = [m for m in plan.measures if isinstance(m, Change) and not m.when]
    ends = [min(change.last, change.first + change.lasts) for change in changes]
    identity = job.identity
    if not tabulator.by_scenario:  # nothing in it is newer
        identity = structs.replace(identity, format_version=OUTBREAKS_VERSION)
    return OutbreakRun(
        **structs.asdict(identity),
        study=msgspec.to_builtins(tabulator.epidemic.plans.keys),
        rate=rate,
        r0=plan.disease.target_r0,
        n_nodes=contacts.n_nodes,
        layers=list(contacts.layers),
        changed_days=[
            (c.first, end if end < math.inf else None) for c, end in zip(changes, ends, strict=True)
        ],
        districts=tabulator.districts.names if tabulator.districts else None,
        attack_rate=[],
        took_off=[],
        peak_infectious=[],
        peak_day=[],
        early_growth=None,
        caution=None,
        notes=[],
        files=[],
        timings=job.timings,
        finished="",
    )


def _summed_up(
    run: OutbreakRun, path: Path, source: ContactSource, tables: OutbreakTables, job: Job
) -> OutbreakRun:
    """Write the digest, and give the record its figures."""
    tabulator, work = tables.tabulator, job.folder.work
    epidemic, plan = tabulator.epidemic, tabulator.epidemic.plan

    def read(name: str) -> Iterator[dict[str, Array]]:
        return outbreak_rows(work, tables.files[name])

    digests = digests_of(read, tabulator, tables.runs)
    if source.degrees and source.people.tile is not None:
        digests[0]["ties"] = np.bincount(source.people.tile, source.degrees())
    job.folder.ledger.add(DIGEST_FILE, write_digests(digests, work))
    if caution := cut_short(read("daily"), epidemic):
        warn(caution)
    stays = {name: bool(outcome.stay) for name, outcome in plan.disease.outcomes.items()}
    taken_off = np.array([took_off(digest, run.n_nodes) for digest in digests])
    curves = curves_of(lambda: read("daily"), curve_columns(stays), taken_off)
    growth = early_growth(digests[0]["generations"], run.n_nodes, tables.runs)
    figures = None
    if tabulator.by_scenario:
        measures = {k: m for name in plan.scenario_names for k, m in plan.measures_of(name).items()}
        figures = StudyFigures(
            begin=plan.begin,
            stays=stays,
            measures={key: measure_in_words(m, plan.begin) for key, m in measures.items()},
            answer=dict(zip(plan.scenario_names, answer_of(curves, stays, taken_off), strict=True)),
            remarks=remarks_on(read, tabulator, tables.runs),
        )
    notes = [*notes_on(epidemic, path, run.rate, growth, tabulator.by_scenario), *source.notes]
    if tabulator.districts:
        notes.append(tabulator.districts.note)
    return structs.replace(
        run,
        attack_rate=(curves[0]["new_infections"].total / run.n_nodes).tolist(),
        took_off=taken_off[0].tolist(),
        peak_infectious=curves[0]["infectious"].peak.tolist(),
        peak_day=curves[0]["infectious"].peak_day.tolist(),
        early_growth=growth,
        notes=notes,
        caution=caution,
        figures=figures,
    )
