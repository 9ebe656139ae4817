"""Whole commands: cities, their memory, scaling and a cluster."""

import math
import statistics
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from measuring import (
    MILAN,
    NAPLES,
    Command,
    command,
    commands_in_turns,
    data,
    heading,
    once,
    row,
    scratch,
    seconds,
)

import fcbm


def typical(out: Path, *arguments: object) -> Command:
    """The median of three runs, after one to warm up."""
    return commands_in_turns(partial(command, out, *arguments))[0]


def show(name: str, result: Command) -> None:
    edges = result.run["edges"][0]
    sizes = (f"{result.run[key]:,}" for key in ("n_nodes", "n_blocks"))
    memory, each = f"{result.gigabytes:.2f} GB", f"{result.seconds / edges * 1e9:,.0f} ns"
    row(name, *sizes, f"{edges:,}", seconds(result.seconds), each, memory)


def command_heading() -> None:
    heading("`fcbm generate`", "People", "Blocks", "Edges", "Time", "Per edge", "Peak memory")


def cities() -> None:
    command_heading()
    with scratch() as folder:
        out, city = folder / "run", ("generate", "--seed", 1)
        show("the paper's city, no report", typical(out, *city, "--no-report"))
        show("the paper's city", typical(out, *city))
        naples = (*city, "--population", data(NAPLES))
        show("Naples, no report", typical(out, *naples, "--no-report"))
        show("Naples", typical(out, *naples))
        show("metropolitan Milan", typical(out, *city, "--population", data(MILAN)))


def scaling() -> None:
    command_heading()
    with scratch() as folder:
        results = []
        for factor in (1, 10):
            size = ("--size", 2e6 * factor, "--radius", 20_000 * math.sqrt(factor))
            results.append(typical(folder, "generate", "--seed", 1, "--no-report", *size))
            show(f"a disk, {factor}× the people and tiles, no report", results[-1])
    small, large = results
    print(
        f"\nTen times the size takes {large.seconds / small.seconds:.1f}× the time "
        f"({large.run['timings']['total'] / small.run['timings']['total']:.1f}× without start-up) "
        f"and {large.gigabytes / small.gigabytes:.1f}× the memory."
    )


def cluster() -> None:
    from distributed import Client, LocalCluster

    model = fcbm.fit_spatial(fcbm.read_population(data(NAPLES), rng=1), rng=1)
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with ExitStack() as stack:
        clusters = [stack.enter_context(LocalCluster(n_workers=n, **local)) for n in (1, 2)]
        clients = [stack.enter_context(Client(hosts)) for hosts in clusters]

        def write(client: Client, samples: int) -> float:
            with scratch() as out:
                return once(lambda: fcbm.write_samples(model, out, samples=samples, client=client))

        # In turns, so that both meet the same disk and load. The first turn warms them up.
        turns = [[write(client, n) for client in clients] for n in (2, 20, 20, 20)][1:]
    times = list(map(statistics.median, zip(*turns, strict=True)))
    heading("Work", "One Dask worker", "Two", "Ratio")
    row("20 networks of Naples, written", *map(seconds, times), f"{times[0] / times[1]:.2f}×")
