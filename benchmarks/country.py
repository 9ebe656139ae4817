"""Germany. Its plain run is made once, and shared by the benchmarks that are named together.

If FCBM_SCRATCH names a folder, the run stays there, and `germany_check` can use it later.
Its time is never taken from an earlier process.
"""

import atexit
import json
import os
import shutil
import tempfile
import time
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

from commands import command_heading, show, typical
from direct_check import check_directly
from measuring import (
    NAPLES,
    Command,
    apart,
    command,
    data,
    flags,
    gigabytes,
    heading,
    released,
    row,
    scratch,
    seconds,
)

import fcbm
from fcbm.core.model import internals
from fcbm.spatial.mixing import Mixing

GERMANY = "population/germany_zensus/continuous_Einwohner.parquet"
GRID = {"crs": "EPSG:3035", "nodata": -1, "tile": 1000}
# Wide enough to have a far field, so that it compiles the kernels that a country needs.
WARM_UP = {"size": 300_000, "radius": 30_000, "tile": 1000}
MEDIAN_TIE = 10_000
COVID_SEEDS = 100  # enough that the outbreak takes off
VARIANTS = (
    {"fitness": "pareto:2.5"},
    {"beta": 2, "fitness": "pareto:2.5", "weighting": "balanced"},
    {"weighting": "blocks"},
)


def generate(out: Path, *options: object, env: dict[str, str] | None = None) -> Command:
    germany = flags({"population": data(GERMANY), **GRID})
    with scratch() as small:
        command(small, "generate", "--seed", 1, *flags(WARM_UP), *options, env=env)
    return command(out, "generate", "--seed", 1, *germany, *options, env=env)


@cache
def shared_folder() -> Path:
    if not (parent := os.environ.get("FCBM_SCRATCH")):
        parent = tempfile.mkdtemp(prefix="fcbm-")
        atexit.register(shutil.rmtree, parent)
    return Path(parent, "germany")


@cache
def plain_run() -> Command:
    return generate(shared_folder())


def stored_run() -> dict[str, Any]:
    """The record of the run in the shared folder, which is made if it is not there."""
    record = shared_folder() / "run.json"
    return json.loads(record.read_bytes()) if record.exists() else plain_run().run


def show_steps(runs: dict[str, Command]) -> None:
    steps = list(dict.fromkeys(step for own in runs.values() for step in own.run["timings"]))
    heading("Seconds in each step", *steps)
    for name, own in runs.items():
        timings = own.run["timings"]
        row(name, *(f"{timings[step]:.1f}" if step in timings else "" for step in steps))


def show_runs(runs: dict[str, Command]) -> None:
    for name, own in runs.items():
        show(name, own)
    show_steps(runs)


def germany() -> None:
    old, runs = released(), {"Germany": plain_run()}
    if old:
        with scratch() as out:
            runs["Germany, released"] = generate(out, env=old)
    command_heading()
    with scratch() as out:
        show("Naples", typical(out, "generate", "--seed", 1, "--population", data(NAPLES)))
    show_runs(runs)
    sizes = {path.name: round(path.stat().st_size / 1e9, 2) for path in shared_folder().iterdir()}
    print("\nIts files, in GB:", sizes)
    if old:
        now, then = runs.values()
        print(f"The released commit takes {then.seconds / now.seconds:.2f}× the time.")


def germany_check() -> None:
    drawn = stored_run()["edges"][0]
    print()
    check_directly(fcbm.load(shared_folder()), drawn)


def germany_layers() -> None:
    plain = plain_run()
    with scratch() as out:
        layered = generate(out, "--layers", "all")
    runs = {"Germany": plain, "Germany, all layers": layered}
    if old := released():
        with scratch() as out:
            runs["all layers, released"] = generate(out, "--layers", "all", env=old)
    command_heading()
    show_runs(runs)
    print(f"\nAll layers take {layered.seconds / plain.seconds:.2f}× the time.")


def germany_spread() -> None:
    """One run of COVID-19 on all layers, with its report, on one thread."""
    covid = "--disease", "covid-19", "--seeds", COVID_SEEDS, "--seed", 1, "--threads", 1
    layered = "--layers", "all", "--no-report"
    with scratch() as country, scratch() as out:
        command(country, "generate", "--seed", 1, *flags(WARM_UP), *layered)
        command(out, "spread", country, *covid)  # compiling is not counted
        ties = generate(country, *layered).run["edges"][0]
        whole = command(out, "spread", country, *covid)
    heading("`fcbm spread --disease covid-19`", "Ties", "Time", "Attack rate", "Peak memory")
    size, peak = f"{whole.run['attack_rate'][0]:.3f}", gigabytes(whole.gigabytes)
    row("Germany, all layers", f"{ties:,}", seconds(whole.seconds), size, peak)
    show_steps({"Germany, all layers": whole})


def fit_alone(path: str, grid: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """One fit on all cores. The search for β is timed inside it, to spare a second fit."""
    with warnings.catch_warnings(action="ignore"), suppress(fcbm.FCBMError):
        fcbm.fit_spatial(fcbm.disk_city(**WARM_UP, rng=1), rng=1, **options)
    people, found = fcbm.read_population(path, rng=1, **grid), {}
    beta_for = Mixing.beta_for

    def clocked(mixing: Mixing, median_tie: float) -> float:
        began = time.perf_counter()
        found["beta"] = beta_for(mixing, median_tie)
        found["search"] = time.perf_counter() - began
        return found["beta"]

    began = time.perf_counter()
    try:
        with patch.object(Mixing, "beta_for", clocked):
            model = fcbm.fit_spatial(people, rng=1, **options)
        found["pairs"] = len(internals(model).parameters.pairs.first)
    except fcbm.FCBMError as error:
        found["refusal"] = str(error).partition("\n")[0]
    return found | {"seconds": time.perf_counter() - began}


def show_fits(*variants: dict[str, Any]) -> list[dict[str, Any]]:
    path, fits = data(GERMANY), []
    heading("Germany's fit, with", "Listed pairs", "Time", "Peak memory")
    for options in variants:
        fit, peak = apart(fit_alone, path, GRID, options)
        pairs = f"{fit['pairs']:,}" if "pairs" in fit else f"refused: {fit['refusal']}"
        name = f"`{' '.join(flags(options))}`" if options else "the defaults"
        row(name, pairs, seconds(fit["seconds"]), gigabytes(peak))
        fits.append(fit)
    return fits


def germany_median_tie() -> None:
    default, fit = show_fits({}, {"median_tie": MEDIAN_TIE})
    if "pairs" in fit:
        search = fit["search"]
        print(
            f"\nFinding β = {fit['beta']:.3g} takes {seconds(search)}: "
            f"{search / (fit['seconds'] - search):.2f}× the rest of that fit, "
            f"and {search / default['seconds']:.2f}× the default fit."
        )


def germany_variants() -> None:
    show_fits(*VARIANTS)
