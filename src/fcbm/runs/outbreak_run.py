"""`fcbm spread` and `fcbm calibrate`: outbreaks, from a stored run to a folder of their own."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import msgspec
import numpy as np
from msgspec import structs

from fcbm.base import progress
from fcbm.base.arrays import Array
from fcbm.base.limits import free_disk
from fcbm.base.random_kernels import sample_key
from fcbm.base.threads import in_background
from fcbm.calibration.fit import Fit
from fcbm.epidemics.digest import curves_of, digests_of, early_growth, took_off
from fcbm.epidemics.tables import Tabulator
from fcbm.errors import warn
from fcbm.options.output import Output
from fcbm.options.plan import Change, Plan
from fcbm.options.spread import Calibrate, Shorthand, Spread
from fcbm.options.study import Plans
from fcbm.report.answer import answer_of, curve_columns
from fcbm.report.fit_words import cautions_on
from fcbm.report.remarks import remarks_on
from fcbm.report.study_words import measure_in_words, notes_on
from fcbm.runs import dispatch
from fcbm.runs.contact_sources import ContactSource
from fcbm.runs.fitting_runs import bands_of, fit_table, fitted
from fcbm.runs.jobs import Job, Request, carry_out
from fcbm.runs.outbreak_setting import Ready, Setting, fit_in, run_count
from fcbm.runs.outbreak_tables import OutbreakTables, cut_short
from fcbm.store.node_files import nodes_name, write_graph_nodes, write_small_table
from fcbm.store.outbreak_files import DIGEST_FILE, outbreak_rows, write_digests
from fcbm.store.records import OutbreakRun, StudyFigures
from fcbm.store.run_file import OUTBREAKS_VERSION, REPORT_FILE, read_run

_FOR_THE_DIGEST = ("totals", "measures", "sums")  # they are made even if the user gets none


def run_outbreaks(asked: Spread, output: Output) -> OutbreakRun:
    keywords = asked.epidemic.as_keywords()
    setting = Setting(asked.source, asked.reading, keywords, keywords.written_out(), asked.tables)
    fit = fit_in(asked.epidemic.fitted, keywords)
    runs, plan = run_count(asked.epidemic.runs, fit), Plans(setting.study.to_dict()).typical
    request = Request.of(asked, _inputs(asked, plan, asked.epidemic.study, asked.epidemic.fitted))
    request.options.update(
        latent=plan.disease.latent.text,
        infectious=plan.disease.infectious.text,
        seeds=asked.epidemic.seeds or plan.seeds.count,
        runs=runs,
    )

    def work(job: Job) -> OutbreakRun:
        with job.timing("read"):
            ready = setting.repeating(fit) if fit else setting.fresh(sample_key(job.seed))
            ready = setting.observing(ready)
        return _write(asked.source, ready, runs, None, job)

    return carry_out(request, output, OutbreakRun, work, _file_names(asked, keywords, output))


def run_calibration(asked: Calibrate, output: Output) -> OutbreakRun:
    keywords = Shorthand(study=asked.fit.study)
    setting = Setting(asked.source, asked.reading, keywords, keywords.written_out(), asked.tables)
    plan = Plans(setting.study.to_dict()).typical

    def work(job: Job) -> OutbreakRun:
        with job.timing("read"):
            ready = setting.for_a_fit(key := sample_key(job.seed))
        job.folder.remember(job.identity)
        with job.timing("fit"):
            ready, fit = fitted(
                ready,
                key,
                asked.fit.runs,
                asked.fit.max_runs,
                job.threads,
                job.client,
                job.folder.ledger,
            )
        return _write(asked.source, ready, asked.fit.runs, fit, job)

    request = Request.of(asked, _inputs(asked, plan, asked.fit.study))
    return carry_out(request, output, OutbreakRun, work, _file_names(asked, keywords, output))


def _file_names(asked: Spread | Calibrate, keywords: Shorthand, output: Output) -> str:
    """A pattern. A file that this run may write is never replaced unasked."""
    tables = ["infections", "daily"]
    if keywords.has_study or asked.tables.districts:
        tables += ["totals", "districts", "draws", "measures"]
    if isinstance(asked, Calibrate):
        tables.append("fit")
    if not asked.source.is_dir():  # a run's folder has a table of nodes of its own
        tables.append("nodes")
    names = [DIGEST_FILE, REPORT_FILE, *(f"{name}.{output.format}" for name in tables)]
    return "|".join(map(re.escape, names))


def _inputs(asked: Spread | Calibrate, plan: Plan, *others: Path | None) -> Iterator[Path]:
    if asked.source.is_dir():
        read_run(asked.source)  # says why, if it is no complete run
    yield from filter(None, (asked.source, *others))
    yield from dict.fromkeys(Path(own.file) for own in plan.observed if isinstance(own.file, str))
    if isinstance(asked.tables.districts, Path):
        from fcbm.io.population import source_files

        yield from source_files(asked.tables.districts)


def _write(path: Path, ready: Ready, runs: int, fit: Fit | None, job: Job) -> OutbreakRun:
    """A calibration has its own `fit`."""
    (source, given), output, folder = ready, job.output, job.folder
    unseen = (*_FOR_THE_DIGEST, "expected") if given.observer else _FOR_THE_DIGEST
    tabulator = replace(given, names=tuple(dict.fromkeys(given.names + unseen)))
    tables = OutbreakTables.of(tabulator, runs, job.threads, bool(job.client), output.format)
    if not output.no_report:  # importing matplotlib takes as long as a town's outbreaks do
        page = in_background(lambda: import_module("fcbm.report.outbreak_page"), job.threads)
    with job.timing("rate"):
        rate = tabulator.epidemic.solve(job.threads)
    if not folder.is_resumed:
        tables.require_room(free_disk(output.out), output.format, job.threads)
    run = _record(given, rate, job)
    folder.remember(run)
    with job.timing("run"):
        dispatch.to_folder(tables, folder.ledger, tables.at_once, job.client, "Running")
    with job.timing("digest"), progress.step("Counting"):
        run = _summed_up(run, path, source, tables, job)
    files = [*(tables.files[name].name for name in given.names), DIGEST_FILE]
    if fit and (figures := run.figures):
        files.append(name := f"fit.{output.format}")
        table = fit_table(figures.observed, figures.begin)
        folder.ledger.add(name, write_small_table(table, folder.work / name, output.format))
        for caution in cautions_on(fit, figures.observed, figures.begin):
            warn(caution)
        run = structs.replace(
            run, fit=fit, effective_runs=fit.effective_runs, runs_tried=fit.runs_tried
        )
    if source.people.labels is not None and not path.is_dir():
        files.append(name := nodes_name(output.format))
        written = write_graph_nodes(source.people.attributes, folder.work / name, output.format)
        folder.ledger.add(name, written)
    run = structs.replace(job.finished(run), files=files)
    if output.no_report:
        return run
    with job.timing("report"):
        page().write_outbreak_report(folder.work, run, output.out.name)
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
            observed=bands_of(tabulator, read("expected")) if tabulator.observer else [],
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
