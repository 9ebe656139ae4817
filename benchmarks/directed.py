"""The directed fit beside NEMtropy, and swaps of arcs beside igraph, on one thread."""

import contextlib
import io
import itertools
import time
import warnings
from functools import partial

import numpy as np
from measuring import MissingError, data, heading, in_turns, once, row, seconds, timed

import fcbm
from fcbm.nulls.swaps import Swaps

EMAIL = "networks/email-Eu-core/email-Eu-core"


def _graphs() -> dict[str, fcbm.Network]:
    rng = np.random.default_rng(1)
    ends = [rng.choice(20_000, 201_000, p=x / x.sum()) for x in rng.lognormal(0, 1, (2, 20_000))]
    arcs = np.unique(np.stack(ends, axis=1)[ends[0] != ends[1]], axis=0)
    return {
        "email-Eu-core": fcbm.read_graph(data(f"{EMAIL}.txt"), directed=True),
        "20,000 nodes": fcbm.Network(20_000, rng.permutation(arcs)[:200_000], directed=True),
    }


def _nemtropy(graph: fcbm.Network, model: str, method: str) -> float:
    """The largest relative error of a degree."""
    try:
        from NEMtropy import DirectedGraph
    except ImportError:
        raise MissingError('NEMtropy is absent: pip install ".[benchmarks]"') from None
    degrees = np.concatenate([graph.degrees("out"), graph.degrees("in")]).astype(float)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        peer = DirectedGraph(degree_sequence=degrees)
        peer.solve_tool(model=model, method=method, initial_guess="chung_lu", max_steps=500)
    return float((np.abs(peer.expected_dseq - degrees) / np.maximum(degrees, 1)).max())


def directed_fit() -> None:
    """NEMtropy gets the quickest of its settings that comes within 1e-6 on the first graph."""
    graphs = _graphs()
    email, trials = graphs["email-Eu-core"], []
    for setting in itertools.product(("dcm", "dcm_exp"), ("fixed-point", "quasinewton", "newton")):
        error = _nemtropy(email, *setting)  # which compiles it
        trials.append((not error <= 1e-6, once(partial(_nemtropy, email, *setting)), setting))
    best = min(trials)[2]
    heading("Directed fit", "fcbm", f"NEMtropy, {' and '.join(best)}", "Its error", "Ratio")
    for name, graph in graphs.items():
        ours = timed(partial(fcbm.fit_graph, graph, threads=1))
        began, error = time.perf_counter(), _nemtropy(graph, *best)
        if (theirs := time.perf_counter() - began) < 1:
            theirs = timed(partial(_nemtropy, graph, *best))
        row(name, seconds(ours), seconds(theirs), f"{error:.0e}", f"{theirs / ours:.0f}×")
    blocks = data(f"{EMAIL}-department-labels.txt")
    parted = fcbm.read_graph(data(f"{EMAIL}.txt"), blocks=blocks, directed=True)
    row(
        "with 42 departments", seconds(timed(lambda: fcbm.fit_graph(parted, threads=1))), "", "", ""
    )


def directed_swaps() -> None:
    import igraph

    igraph.set_random_number_generator(None)  # its own C generator, not Python's
    heading("Million tries a second", "igraph `rewire`", "fcbm", "Ratio", "keeping mutual ties")
    for name, graph in _graphs().items():
        blocks, theirs = np.zeros(graph.n_nodes, np.int32), graph.to_igraph()
        plain, mutual = (Swaps(graph, blocks, 1, keep_mutual=keep) for keep in (False, True))
        times = in_turns(
            partial(theirs.rewire, plain.tries),
            partial(plain.sample, 0),
            partial(mutual.sample, 0),
            turns=5,
        )
        peer, ours, kept = (f"{plain.tries / took / 1e6:.1f}" for took in times)
        row(name, peer, ours, f"{times[0] / times[1]:.1f}×", kept)
