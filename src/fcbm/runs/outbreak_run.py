"""`fcbm spread`: outbreaks, from a stored run to a folder of their own."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from fcbm.base import checks, progress
from fcbm.base.limits import require_disk
from fcbm.base.random_kernels import sample_key
from fcbm.epidemics.defaults import DEFAULT_INFECTIOUS, DEFAULT_LATENT
from fcbm.epidemics.digest import Courses, digest, early_growth
from fcbm.epidemics.outbreak import Epidemic
from fcbm.errors import InputError, option, warn
from fcbm.runs import dispatch
from fcbm.runs.contact_sources import GraphReading, ground_of
from fcbm.runs.jobs import Job, carry_out
from fcbm.runs.options import EpidemicOptions, Output, named_numbers
from fcbm.runs.spreading import cut_short, outbreak_tables, set_up
from fcbm.store.node_files import nodes_name, write_graph_nodes
from fcbm.store.outbreak_files import (
    DIGEST_FILE,
    OUTBREAK_FILES,
    read_daily,
    write_digest,
)
from fcbm.store.run_file import REPORT_FILE, read_run
from fcbm.store.run_folder import RunFolder
from fcbm.store.run_reader import table_batches

_CHANGE = re.compile(r"([^=]+)=([^@]+)@([\d.]+)\s*[-–]\s*([\d.]+|inf)?")
_BYTES_PER_INFECTION = {"parquet": 17, "csv": 50}


@dataclass(frozen=True)
class Spread(EpidemicOptions):
    source: Path
    columns: str | None = None
    header: bool | None = None
    encoding: str | None = None
    two_mode: bool = False
    relation: str | None = None

    def inputs(self) -> list[Path]:
        if self.source.is_dir():
            read_run(self.source)  # says why, if it is no complete run
        return [self.source]

    def keywords(self) -> dict[str, Any]:
        """As `spread` takes them."""
        same = ("rate", "r0", "latent", "infectious", "seeds", "start")
        return {name: getattr(self, name) for name in same} | {
            "layer_weights": named_numbers("layer_weight", self.layer_weight, "home=3"),
            "immune": named_numbers("immune", self.immune, "65+=0.8"),
            "changes": list(map(_parse_change, self.change or ())),
        }


def _parse_change(text: str) -> tuple[str, float, float, float]:
    try:
        if not (found := _CHANGE.fullmatch(text.strip())):
            raise ValueError
        return found[1].strip(), float(found[2]), float(found[3]), float(found[4] or math.inf)
    except ValueError:
        raise InputError(
            f"{option('change', text)} must be LAYER=FACTOR@FIRST-LAST, as in "
            f"{option('change', 'school=0@20-60')}. Without LAST it holds to the end."
        ) from None


def run_outbreaks(task: Spread, output: Output) -> dict[str, Any]:
    """Do the whole job, or what is left of it, and return its `run.json`."""
    checks.whole("runs", task.runs, 1)
    keywords, names = task.keywords(), OUTBREAK_FILES
    reading = GraphReading(*(getattr(task, name) for name in GraphReading._fields))
    if not task.source.is_dir():  # a run's folder has a table of nodes of its own
        names += f"|{re.escape(nodes_name(output.format))}"

    def work(identity: dict[str, Any], folder: RunFolder, job: Job, client: Any) -> dict[str, Any]:
        key = sample_key(job.seed)
        with job.timing("read"):
            ground = ground_of(task.source, key[0], reading)
        with job.timing("rate"):
            known = folder.state["rate"] if folder.state else None
            epidemic = set_up(ground, keywords, key, job.threads, known)
        n_nodes = ground.people.n_nodes
        require_disk(
            task.runs * n_nodes * _BYTES_PER_INFECTION[output.format],
            output.out,
            f"{task.runs:,} runs that each infect up to {n_nodes:,} people",
            "Ask for fewer runs, or write to another disk.",
        )
        tables, at_once = outbreak_tables(
            epidemic, ground, task.runs, job.threads, bool(client), output.format
        )
        state = identity | {
            "rate": epidemic.rate,
            "n_nodes": n_nodes,
            "layers": epidemic.labels[:-1],
        }
        folder.remember(state)
        with job.timing("run"):
            dispatch.to_folder(tables, folder.ledger, at_once, client, "Running")
        infections, days = tables.tables()
        with job.timing("digest"), progress.step("Counting"):
            daily = read_daily(folder.work, output.format)
            courses = Courses.of(daily)
            rows = table_batches(folder.work / infections.name, infections)
            figures = digest(rows, task.runs, ground.people, len(epidemic.labels) - 1)
            folder.ledger.add(DIGEST_FILE, write_digest(figures, folder.work))
        files = [infections.name, days.name, DIGEST_FILE]
        if ground.people.labels is not None and not task.source.is_dir():
            files.append(name := nodes_name(output.format))
            written = write_graph_nodes(ground.people.attributes, folder.work / name, output.format)
            folder.ledger.add(name, written)
        if caution := cut_short(daily, epidemic):
            warn(caution)
        growth = early_growth(figures["generations"], n_nodes, task.runs)
        result: dict[str, Any] = state | _outcome(courses) | {
            "r0": epidemic.scenario.r0,
            "early_growth": growth,
            "notes": _notes(task, epidemic, growth),
            "caution": caution,
            "changed_days": [(a, b if b < math.inf else None) for *_, a, b in keywords["changes"]],
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "files": files,
            "timings": job.timings,
        }  # fmt: skip
        if not output.no_report:
            from fcbm.report.outbreak_page import write_outbreak_report

            with job.timing("report"):
                write_outbreak_report(folder.work, result, output.out.name)
            result["files"].append(REPORT_FILE)
        return result

    return carry_out(task, output, work, names=names)


def _outcome(courses: Courses) -> dict[str, Any]:
    return {
        "attack_rate": courses.attack_rate.tolist(),
        "took_off": courses.took_off.tolist(),
        "peak_infectious": courses.peak.tolist(),
        "peak_day": courses.peak_day.tolist(),
    }


def _notes(task: Spread, epidemic: Epidemic, growth: float | None) -> list[str]:
    r0, facts, latent = epidemic.scenario.r0, epidemic.contacts.facts, epidemic.scenario.periods[0]
    kind = f"SEIR, latent for {task.latent} and infectious" if latent.mean else "SIR, infectious"
    ties = "ties that turn over" if facts.has_spells else "fixed ties"
    notes = [
        f"{kind} for {task.infectious} days; {facts.n_nodes:,} people of {task.source}, {ties}."
    ]
    defaults = []
    if (task.latent, task.infectious) == (DEFAULT_LATENT, DEFAULT_INFECTIOUS):
        defaults.append("periods")
    if task.r0 is None and task.rate is None:
        defaults.append("R0")
    if defaults:
        notes.append(f"Left at the defaults, of no particular disease: {' and '.join(defaults)}.")
    solved = "" if r0 is None else f", for R0 = {r0:g}"
    early = ""
    if growth is not None:
        early = f" In the runs, an early case infected {growth:.2f} others."
    notes.append(f"Rate {epidemic.rate:.4g} per tie and day{solved}.{early}")
    given = {"Weights": task.layer_weight, "Changes": task.change, "Immune": task.immune}
    return notes + [f"{name}: {', '.join(items)}." for name, items in given.items() if items]
