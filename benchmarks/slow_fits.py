"""A search for ordinary input on which the solver is slow."""

import random
import signal
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from commands import typical
from measuring import (
    apart,
    command,
    commands_in_turns,
    data,
    flags,
    heading,
    in_turns,
    released,
    row,
    scratch,
    seconds,
)
from scipy import sparse

import fcbm

CAP = 150  # seconds
SHOWN = 8
PAGES = "networks/facebook_pages/facebook_edges.csv"
MAPS = ({"size": 10_000}, {"size": 1000}, {"size": 10_000, "tile": 250}, {"size": 100_000})
DIALS = {
    "beta": (0, 2, 4, 10),
    "density": (0.01, 0.05, 0.2, 1),
    "mean_degree": (1e-300, 1, 200, 9000),
    "fitness": ("constant", "lognormal:2", "lognormal:2.5", "lognormal:3", "pareto:1"),
    "weighting": ("blocks", "balanced"),
}
TOGETHER = ({"beta": 2, "fitness": "lognormal:2"}, {"beta": 0, "density": 0.1})


def capped(fit: Callable[[], object]) -> tuple[float, str]:
    def stop(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGALRM, stop)
    signal.alarm(CAP)
    began, outcome = time.perf_counter(), "fitted"
    try:
        with warnings.catch_warnings(action="ignore"):
            fit()
    except fcbm.InputError:
        outcome = "refused"
    except fcbm.FCBMError as error:
        outcome = "refused" if isinstance(error, fcbm.InfeasibleError) else "failed"
    except TimeoutError:
        outcome = "no answer"
    signal.alarm(0)
    return time.perf_counter() - began, outcome


def sweep() -> None:
    """Each dial in turn on each map. A fit's time is added to that of the map's default command."""
    cases = [{name: value} for name, values in DIALS.items() for value in values]
    found = []
    for place in MAPS:
        people = fcbm.disk_city(**place, rng=1)
        with scratch() as out:
            base = typical(out, "generate", "--seed", 1, "--slack", 2, *flags(place)).seconds
        capped(lambda p=people: fcbm.fit_spatial(p, fitness="lognormal:1.5", rng=1))  # compiles
        for case in (*cases, *TOGETHER):
            if case.get("density", 0) * len(people) ** 2 > 2e8:  # the edges alone take long
                continue
            took, outcome = capped(lambda p=people, c=case: fcbm.fit_spatial(p, rng=1, **c))
            words = " ".join(flags(place | case))
            found.append(((base + took) / base, f"`{words}`", seconds(took), outcome))
    heading(f"The slowest of {len(found)}", "Fit", "Outcome", "Over the default command")
    for ratio, *cells in sorted(found, reverse=True)[:SHOWN]:
        row(*cells, f"{ratio:.1f}×")
    print("\nOutcomes:", dict(Counter(outcome for *_, outcome in found)))


def in_small_blocks(n_nodes: int, size: int = 3, tail: float = 1.5) -> tuple[Any, Any]:
    """Pareto weights, and 4.5 draws a node, half of which stay inside their block."""
    rng = np.random.default_rng(1)
    weight = rng.pareto(tail, n_nodes) + 1
    one, other = rng.choice(n_nodes, (2, int(4.5 * n_nodes)), p=weight / weight.sum())
    at_home = one // size * size + rng.integers(size, size=len(one))
    other = np.where(rng.random(len(one)) < 0.5, at_home, other)
    drawn = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(n_nodes, n_nodes))
    return (drawn + drawn.T).tocsr() != 0, np.arange(n_nodes) // size


def pages(resolution: float) -> tuple[Any, Any]:
    import igraph

    edges = np.loadtxt(data(PAGES), int, delimiter=",", skiprows=1)
    graph = igraph.Graph(edges=edges.tolist()).simplify()
    random.seed(1)
    blocks = graph.community_multilevel(resolution=resolution).membership
    return graph.get_adjacency_sparse(), np.array(blocks)


def fit_partition(kind: str, size: float) -> tuple[int, float, str]:
    graph, blocks = {"in_small_blocks": in_small_blocks, "pages": pages}[kind](size)
    fcbm.fit_graph(*in_small_blocks(300))  # compiles
    return int(blocks.max()) + 1, *capped(lambda: fcbm.fit_graph(graph, blocks))


def partitions() -> None:
    """On all cores, beside the checkout that FCBM_RELEASE names."""
    cases = {f"{n:,} nodes in blocks of three": ("in_small_blocks", n) for n in (3000, 30_000)}
    cases |= {f"Facebook pages, Louvain at {r}": ("pages", r) for r in (10, 100)}
    data(PAGES)
    heading("`fit_graph`", "Blocks", "Time", "Released", "Ratio")
    for name, case in cases.items():
        (blocks, took, _), _ = apart(fit_partition, *case)
        beside = ["", ""]
        if old := released():
            (_, then, outcome), _ = apart(fit_partition, *case, env=old)
            over = "over " * (outcome == "no answer")
            beside = [over + seconds(then), f"{over}{then / took:.1f}×"]
        row(name, f"{blocks:,}", seconds(took), *beside)


def hardest() -> None:
    """A fine partition and an uneven fitness, each over its easy twin."""
    graph, blocks = in_small_blocks(12_000, 4, 1.6)
    fits = (partial(fcbm.fit_graph, graph, labels) for labels in (blocks, blocks // 30))
    times = {"12,000 nodes in blocks of 4, and of 120": in_turns(*fits, turns=9)}
    with scratch() as out:
        city = partial(command, out, "generate", "--seed", 1, "--size", 100_000)
        runs = commands_in_turns(partial(city, "--fitness", "lognormal:3"), city)
    times["100,000 people, with `lognormal:3` and without"] = [run.seconds for run in runs]
    heading("Work", "Hard", "Easy", "Ratio")
    for name, (hard, easy) in times.items():
        row(name, seconds(hard), seconds(easy), f"{hard / easy:.1f}×")
