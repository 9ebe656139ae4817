"""One SIR outbreak on one thread, from the edge array to the result, beside three peers."""

import math
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from measuring import (
    SYSTEM_PYTHON,
    MissingError,
    apart,
    gigabytes,
    heading,
    peer,
    row,
    scratch,
    seconds,
    timed,
)

import fcbm

RATE, INFECTIOUS_DAYS, SEEDS = 0.02, 6, 100
LARGE, SMALL = 1_000_000, 200_000


class Result(NamedTuple):
    seconds: float
    set_up: float | None
    size: float


def on_edges(edges: np.ndarray, n_nodes: int) -> fcbm.Outbreaks:
    disease = {"rate": RATE, "infectious": f"exponential:{INFECTIOUS_DAYS}", "seeds": SEEDS}
    return fcbm.spread(fcbm.Network(n_nodes, edges), **disease, rng=1, threads=1)


def on_edge_file(path: str, n_nodes: int) -> None:
    on_edges(np.load(path), n_nodes)


def city_edges(size: int) -> np.ndarray:
    people = fcbm.disk_city(size, radius=6 * math.sqrt(size), rng=1)
    return fcbm.fit_spatial(people, rng=1).sample(rng=1).edges


def compare(edges: np.ndarray, n_nodes: int, peers: dict[str, Result]) -> None:
    work = partial(on_edges, edges, n_nodes)
    ours = Result(timed(work), None, work().attack_rate[0])
    title = f"{n_nodes:,} people, {len(edges):,} ties"
    heading(title, "Time", "Of which set-up", "Over fcbm", "Attack rate")
    for name, (took, set_up, size) in {"fcbm": ours, **peers}.items():
        setting_up = "" if set_up is None else seconds(set_up)
        row(name, seconds(took), setting_up, f"{took / ours.seconds:,.1f}×", f"{size:.3f}")


def spread_million() -> None:
    edges = city_edges(LARGE)
    with scratch() as folder:
        np.save(path := folder / "edges.npy", edges)
        given = path, LARGE, RATE, INFECTIOUS_DAYS, SEEDS
        theirs = peer("GRAPH_TOOL_PYTHON", "graph_tool_sir_peer.py", *given, default=SYSTEM_PYTHON)
        compare(edges, LARGE, {"graph-tool `SIRState`, daily steps": Result(**theirs)})
        _, peak = apart(on_edge_file, path, LARGE)
    print(f"\nfcbm's peak memory, with Python and the edge array: {gigabytes(peak)}.")


def starsim(edges: np.ndarray, n_nodes: int, days: int) -> Result:
    import starsim as ss

    began = time.perf_counter()
    sir = ss.SIR(
        beta=ss.perday(RATE),
        dur_inf=ss.expon(scale=ss.days(INFECTIOUS_DAYS)),
        init_prev=SEEDS / n_nodes,
        p_death=0,
    )
    network = fcbm.Network(n_nodes, edges).to_starsim()
    timing = {"dt": ss.days(1), "dur": ss.days(days)}
    sim = ss.Sim(n_agents=n_nodes, networks=network, diseases=sir, rand_seed=1, verbose=0, **timing)
    sim.init()
    set_up = time.perf_counter() - began
    sim.run()
    size = 1 - sim.diseases.sir.susceptible.values.mean()
    return Result(time.perf_counter() - began, set_up, size)


def eon(edges: np.ndarray, n_nodes: int) -> Result:
    import EoN

    began, rng = time.perf_counter(), np.random.default_rng(1)
    graph = fcbm.Network(n_nodes, edges).to_networkx()
    set_up = time.perf_counter() - began
    seeds = rng.choice(n_nodes, SEEDS, replace=False).tolist()
    *_, recovered = EoN.fast_SIR(graph, RATE, 1 / INFECTIOUS_DAYS, initial_infecteds=seeds, rng=rng)
    return Result(time.perf_counter() - began, set_up, recovered[-1] / n_nodes)


def spread_peers() -> None:
    few = 10 * SEEDS
    try:  # to warm up
        starsim(city_edges(few), few, 5)
        eon(city_edges(few), few)
    except ModuleNotFoundError as error:
        raise MissingError(f"{error.name} is absent: pip install starsim EoN") from None
    edges = city_edges(SMALL)
    # Starsim pays for every step however few are ill, so it is spared the epidemic's long tail.
    days = math.ceil(np.quantile(on_edges(edges, SMALL).infections["day"].to_numpy(), 0.999))
    peers = {
        f"Starsim, {days} daily steps": starsim(edges, SMALL, days),
        "EoN `fast_SIR`": eon(edges, SMALL),
    }
    compare(edges, SMALL, peers)
