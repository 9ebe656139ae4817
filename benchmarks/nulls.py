"""Swaps a second beside networkit and igraph, and the whole of `fcbm randomize`."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import command, data, heading, one_thread_networkit, row, seconds, timed

import fcbm
from fcbm.nulls.swaps import Swaps

PAGES = "networks/facebook_pages/facebook_edges.csv"


def swaps() -> None:
    import igraph

    networkit = one_thread_networkit()
    igraph.set_random_number_generator(None)  # its own C generator, not Python's
    table = data("networks/facebook_pages/facebook_target.csv")
    pages = fcbm.read_graph(data(PAGES), blocks=table, block_column="page_type")
    plain = Swaps(pages, np.zeros(pages.n_nodes, np.int32), rng=1)
    blocked = Swaps(pages, fcbm.fit_graph(pages).blocks, rng=1)
    theirs = networkit.Graph(pages.n_nodes)
    for one, other in pages.edges.tolist():
        theirs.addEdge(one, other)
    other_graph = igraph.Graph(pages.n_nodes, pages.edges.tolist())
    per_edge = plain.tries / len(pages.edges)
    peers = {
        "networkit `EdgeSwitching`": timed(
            lambda: networkit.randomization.EdgeSwitching(theirs, per_edge, False).run()
        ),
        "igraph `rewire`": timed(lambda: other_graph.rewire(plain.tries)),
    }
    heading("Facebook pages", "Million tries a second", *(f"Over {peer}" for peer in peers))
    for name, took in peers.items():
        row(name, f"{plain.tries / took / 1e6:.1f}", "", "")
    for name, ours in (("one block", plain), ("four blocks", blocked)):
        took = timed(lambda ours=ours: ours.sample(0))
        ratios = (f"{peer / took:.1f}×" for peer in peers.values())
        row(f"fcbm, {name}", f"{ours.tries / took / 1e6:.1f}", *ratios)
    with tempfile.TemporaryDirectory() as scratch:
        whole = [command(Path(scratch), "randomize", data(PAGES)) for _ in range(2)][-1]
    print(f"\n`fcbm randomize`, with 100 samples and the report: {seconds(whole.seconds)}")
