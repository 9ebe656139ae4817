"""`fcbm spread`: outbreaks, from a stored run to a folder of their own."""

import math
import re

from msgspec import structs

from fcbm.base import checks, progress
from fcbm.base.limits import require_disk
from fcbm.base.random_kernels import sample_key
from fcbm.epidemics.digest import EpidemicCurves, digest, early_growth
from fcbm.epidemics.outbreak import Epidemic
from fcbm.errors import warn
from fcbm.options.output import Output
from fcbm.options.spread import Spread
from fcbm.options.study import DEFAULT_INFECTIOUS, DEFAULT_LATENT, Plan, Study, plan_of
from fcbm.runs import dispatch
from fcbm.runs.contact_sources import contact_source
from fcbm.runs.jobs import Job, Request, carry_out
from fcbm.runs.spreading import OutbreakTables, cut_short, epidemic_on
from fcbm.store.node_files import nodes_name, write_graph_nodes
from fcbm.store.outbreak_files import DIGEST_FILE, OUTBREAK_FILES, read_daily, write_digest
from fcbm.store.records import OutbreakRun
from fcbm.store.run_file import REPORT_FILE, read_run
from fcbm.store.run_reader import table_batches

_BYTES_PER_INFECTION = {"parquet": 17, "csv": 50}


def run_outbreaks(asked: Spread, output: Output) -> OutbreakRun:
    checks.whole("runs", asked.epidemic.runs, 1)
    study, names = asked.epidemic.written_out(), OUTBREAK_FILES
    if asked.source.is_dir():
        read_run(asked.source)  # says why, if it is no complete run
    else:  # a run's folder has a table of nodes of its own
        names += f"|{re.escape(nodes_name(output.format))}"
    request = Request.of(asked, [asked.source, *filter(None, [asked.epidemic.study])])
    plan = plan_of(study)
    request.options.update(
        latent=plan.disease.latent.text,
        infectious=plan.disease.infectious.text,
        seeds=asked.epidemic.seeds or plan.seeds.count,
    )
    return carry_out(request, output, OutbreakRun, lambda job: _work(asked, study, job), names)


def _work(asked: Spread, study: Study, job: Job) -> OutbreakRun:
    output, folder, key, runs = job.output, job.folder, sample_key(job.seed), asked.epidemic.runs
    with job.timing("read"):
        source = contact_source(asked.source, key[0], asked.reading)
    with job.timing("rate"):
        begun = folder.begun(OutbreakRun)
        epidemic = epidemic_on(source, study, key, job.threads, begun.rate if begun else None)
    people = source.people
    require_disk(
        runs * people.n_nodes * _BYTES_PER_INFECTION[output.format],
        output.out,
        f"{runs:,} runs that each infect up to {people.n_nodes:,} people",
        "Ask for fewer runs, or write to another disk.",
    )
    tables = OutbreakTables.of(epidemic, people, runs, job.threads, bool(job.client), output.format)
    run = _record(study, epidemic, job)
    folder.remember(run)
    with job.timing("run"):
        dispatch.to_folder(tables, folder.ledger, tables.at_once, job.client, "Running")
    infections, days = tables.tables()
    with job.timing("digest"), progress.step("Counting"):
        daily = read_daily(folder.work, output.format)
        rows = table_batches(folder.work / infections.name, infections)
        figures = digest(rows, runs, people, len(run.layers))
        folder.ledger.add(DIGEST_FILE, write_digest(figures, folder.work))
    files = [infections.name, days.name, DIGEST_FILE]
    if people.labels is not None and not asked.source.is_dir():
        files.append(name := nodes_name(output.format))
        written = write_graph_nodes(people.attributes, folder.work / name, output.format)
        folder.ledger.add(name, written)
    if caution := cut_short(daily, epidemic):
        warn(caution)
    curves = EpidemicCurves.of(daily)
    growth = early_growth(figures["generations"], people.n_nodes, runs)
    run = structs.replace(
        job.finished(run),
        attack_rate=curves.attack_rate.tolist(),
        took_off=curves.took_off.tolist(),
        peak_infectious=curves.peak.tolist(),
        peak_day=curves.peak_day.tolist(),
        early_growth=growth,
        notes=_notes(asked, plan_of(study), epidemic, growth),
        caution=caution,
        files=files,
    )
    if output.no_report:
        return run
    from fcbm.report.outbreak_page import write_outbreak_report

    with job.timing("report"):
        write_outbreak_report(folder.work, run, output.out.name)
    return structs.replace(run, files=[*files, REPORT_FILE])


def _record(study: Study, epidemic: Epidemic, job: Job) -> OutbreakRun:
    """As it stands before any run."""
    plan, contacts = plan_of(study), epidemic.contacts.summary
    return OutbreakRun(
        **structs.asdict(job.identity),
        study=study.to_dict(),
        rate=epidemic.rate,
        r0=plan.disease.target_r0,
        n_nodes=contacts.n_nodes,
        layers=list(contacts.layers),
        changed_days=[(c.first, c.last if c.last < math.inf else None) for c in plan.measures],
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


def _notes(asked: Spread, plan: Plan, epidemic: Epidemic, growth: float | None) -> list[str]:
    disease, contacts = plan.disease, epidemic.contacts.summary
    latent, infectious = disease.latent.text, disease.infectious.text
    kind = f"SEIR, latent for {latent} and infectious" if disease.latent.mean else "SIR, infectious"
    ties = "ties that turn over" if contacts.has_spells else "fixed ties"
    notes = [
        f"{kind} for {infectious} days; {contacts.n_nodes:,} people of {asked.source}, {ties}."
    ]
    defaults = []
    if (latent, infectious) == (DEFAULT_LATENT, DEFAULT_INFECTIOUS):
        defaults.append("periods")
    if disease.r0 is None and disease.rate is None:
        defaults.append("R0")
    if defaults:
        notes.append(f"Left at the defaults, of no particular disease: {' and '.join(defaults)}.")
    solved = "" if disease.target_r0 is None else f", for R0 = {disease.target_r0:g}"
    early = "" if growth is None else f" In the runs, an early case infected {growth:.2f} others."
    notes.append(f"Rate {epidemic.rate:.4g} per tie and day{solved}.{early}")
    given = {
        "Weights": [f"{layer}={weight:g}" for layer, weight in disease.layer_weights.items()],
        "Changes": [
            f"{'+'.join(c.layers)}={c.factor:g}@{c.first:g}-{c.last:g}".removesuffix("inf")
            for c in plan.measures
        ],
        "Immune": [f"{ages}={share:g}" for ages, share in plan.immune.given.items()],
    }
    return notes + [f"{name}: {', '.join(items)}." for name, items in given.items() if items]
