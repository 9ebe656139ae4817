"""`fcbm paper`: the paper's experiment, and how far each estimate is from the exact model."""

import csv
import itertools
import secrets
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import numpy as np

import fcbm
from fcbm.base import checks, progress
from fcbm.base.arrays import Floats
from fcbm.base.threads import in_order, thread_count
from fcbm.core.model import Model
from fcbm.spatial.disk import disk_city
from fcbm.spatial.fitting import fit_spatial
from fcbm.store.run_file import write_json
from fcbm.store.work_folder import WorkFolder

PROFILES = ("uniform", "increasing", "decreasing")
FITNESSES = ("pareto:2.5", "lognormal:0.5", "exponential")
ESTIMATES = ("simple", "per_block", "mixed_poisson")
PEOPLE, RADIUS, TILE, MEAN_DEGREE, BETA = 10_000, 2500, 500, 25, 1

SUMMARY_FILE = "summary.csv"
FILES = ("figure.png", "figure.pdf", "paper.json", SUMMARY_FILE)  # the last marks them complete


class PaperRun(TypedDict):
    version: str
    command_line: str
    seed: int
    samples: int
    summary: list[dict[str, str | float]]


@dataclass(frozen=True, eq=False)
class Outcome:
    """`curves` are the shares of people of degree 0, 1, 2, ..., by method or estimate."""

    profile: str
    fitness: str
    curves: dict[str, Floats]

    def row(self) -> dict[str, str | float]:
        exact = self.curves["exact"]
        return {
            "profile": self.profile,
            "fitness": self.fitness,
            "mean_degree": round(float((exact * np.arange(len(exact))).sum()), 4),
            **{
                f"tv_{name}": round(total_variation(exact, self.curves[name]), 5)
                for name in ("sparse", *ESTIMATES)
            },
        }


def total_variation(one: Floats, other: Floats) -> float:
    """Whatever either lacks of 1 lies in its far tail, and counts as a difference in full."""
    shared = min(len(one), len(other))
    return 1 - float(np.minimum(one[:shared], other[:shared]).sum())


def run_configuration(profile: str, fitness: str, seed: int, samples: int) -> Outcome:
    """Both methods get the same people with the same fitness, and draw independently."""
    place = (PROFILES.index(profile), FITNESSES.index(fitness))
    for_people, for_fitness, *for_edges = np.random.SeedSequence(seed, spawn_key=place).spawn(4)
    people = disk_city(PEOPLE, radius=RADIUS, profile=profile, tile=TILE, rng=for_people)
    models, curves = {}, {}
    for method, edge_seed in zip(("exact", "sparse"), for_edges, strict=True):
        models[method] = fit_spatial(
            people,
            mean_degree=MEAN_DEGREE,
            beta=BETA,
            fitness=fitness,
            rng=for_fitness,
            method=method,
            threads=1,
        )
        curves[method] = _empirical(models[method], samples, np.random.default_rng(edge_seed))
    curves |= {name: models["exact"].degree_distribution(name) for name in ESTIMATES}
    return Outcome(profile, fitness, curves)


def _empirical(model: Model, samples: int, rng: np.random.Generator) -> Floats:
    counts = np.zeros(model.n_nodes)
    for _ in range(samples):
        counts += np.bincount(model.sample(rng=rng, threads=1).degrees(), minlength=len(counts))
    return np.trim_zeros(counts, "b") / (samples * model.n_nodes)


def repeat_paper(
    out: Path, *, seed: int | None, samples: int, threads: int | None, overwrite: bool
) -> PaperRun:
    """Write `FILES` into `out`, and return what `paper.json` holds."""
    workers, seed = thread_count(threads), secrets.randbits(40) if seed is None else seed
    samples, seed = checks.whole("samples", samples, 1), checks.whole("seed", seed, 0)
    folder = WorkFolder(out, ".unfinished-paper")
    with folder.building():
        earlier = [name for name in FILES if (out / name).exists()]
        if earlier and not overwrite:
            raise folder.refuse_to_replace(earlier[-1])
        configurations, outcomes = list(itertools.product(PROFILES, FITNESSES)), []
        with progress.step("Fitting and sampling", len(configurations)) as advance:
            for outcome in in_order(
                lambda pair: run_configuration(*pair, seed, samples), configurations, workers
            ):
                outcomes.append(outcome)
                advance(1)
        words = ["--seed", str(seed), "--samples", str(samples), "--out", str(out)]
        result: PaperRun = {
            "version": fcbm.__version__,
            "command_line": shlex.join(["fcbm", "paper", *words]),
            "seed": seed,
            "samples": samples,
            "summary": [outcome.row() for outcome in outcomes],
        }
        _write(folder.work, outcomes, result)
        folder.publish(list(FILES), earlier)
    return result


def _write(folder: Path, outcomes: list[Outcome], result: PaperRun) -> None:
    from fcbm.report.paper_figure import write_figure

    png, pdf, record, summary = (folder / name for name in FILES)
    caption = (
        f"{PEOPLE:,} people on a disk of radius {RADIUS / 1000:g} km, mean degree {MEAN_DEGREE}, "
        f"β = {BETA}. Networks per model: {result['samples']:,}. Seed {result['seed']}. "
        "Degree 0 is off the scale."
    )
    with progress.step("Drawing the figure"):
        write_figure({(o.profile, o.fitness): o.curves for o in outcomes}, caption, png, pdf)
    write_json(record, dict(result))
    with summary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(result["summary"][0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(result["summary"])
