"""Germany: 80 million people."""

import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

from commands import command_heading, show
from direct_check import check_directly
from measuring import (
    Command,
    apart,
    command,
    data,
    flags,
    gigabytes,
    heading,
    median_run,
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
TURNS = 3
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


def show_steps(runs: dict[str, Command]) -> None:
    steps = list(dict.fromkeys(step for own in runs.values() for step in own.run["timings"]))
    heading("Seconds in each step", *steps)
    for name, own in runs.items():
        timings = own.run["timings"]
        row(name, *(f"{timings[step]:.1f}" if step in timings else "" for step in steps))


def beside_release(name: str, *options: object) -> None:
    """In turns, since the first to touch a virtual machine's memory pays for it."""

    def run(env: dict[str, str] | None) -> Command:
        with scratch() as out:
            return generate(out, *options, env=env)

    sides = {name: None} | ({f"{name}, released": old} if (old := released()) else {})
    turns = [list(map(run, sides.values())) for _ in range(TURNS)]
    runs = dict(zip(sides, map(median_run, zip(*turns, strict=True)), strict=True))
    command_heading()
    for label, own in runs.items():
        show(label, own)
    show_steps(runs)
    if old:
        now, then = runs.values()
        print(f"\nThe released commit takes {then.seconds / now.seconds:.2f}× the time.")


def germany() -> None:
    beside_release("Germany")


def germany_check() -> None:
    with scratch() as out:
        drawn = generate(out).run["edges"][0]
        sizes = {path.name: round(path.stat().st_size / 1e9, 2) for path in out.iterdir()}
        print("\nGermany's files, in GB:", sizes)
        check_directly(fcbm.load(out), drawn)


def germany_layers() -> None:
    beside_release("Germany, all layers", "--layers", "all")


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
