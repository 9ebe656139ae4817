"""A second exact engine, which draws every tie's luck first and then finds the shortest paths.

It shares no code with `fcbm.epidemics`. All runs are one outbreak on as many copies of the network.
"""

import numpy as np
from oracle import spread_kernels as kernels
from oracle.arc_kernels import PERSON
from oracle.arcs import draw_arcs

import fcbm

_SPARE_EVENTS = 8  # the heap reads a few entries beyond its last


def outbreaks(graph, *, rate, latent, infectious, seeds, layer_weights, changes, immune, runs, rng):
    """Each run's people, as `PERSON`. Those who escape have an infinite `day`.

    The periods are `scipy.stats` distributions or None, and `immune` is each person's chance.
    A seed's `layer` is the number of layers.
    """
    n, names = graph.n_nodes, list(graph.layers)
    everybody = np.zeros(runs * n + 1, PERSON)  # one more entry ends the last person's arcs
    people = everybody[:-1].reshape(runs, n)
    for name, period in (("latent", latent), ("infectious", infectious)):
        people[name] = period.rvs((runs, n), random_state=rng) if period else 0
    people["day"] = np.where(rng.random((runs, n)) < immune, -np.inf, np.inf)  # no offer betters it
    people["day"][:, seeds], people["layer"][:, seeds] = 0, len(names)

    rates = _rates(names, rate, layer_weights, changes)
    layers = [_copies(layer, runs) for layer in graph.layers.values()]
    arcs = draw_arcs(layers, rates.rate.max(axis=1), people["infectious"].flatten(), rng)
    everybody["first_arc"] = np.searchsorted(arcs["source"], np.arange(len(everybody)))

    first = np.flatnonzero(people["day"] == 0)
    heap = np.zeros(len(first) + len(arcs) + _SPARE_EVENTS, kernels.EVENT)
    heap["person"][: len(first)], heap["day"][len(first) :] = first, np.inf
    last_day = float(graph.days) if isinstance(graph, fcbm.History) else np.inf
    kernels.infect(everybody, arcs, rates, last_day, heap, len(first))
    people["day"] = np.abs(people["day"])
    return people


def _rates(names, rate, layer_weights, changes):
    until = np.array(sorted({np.inf, *(day for change in changes for day in change[2:])} - {0}))
    rates = np.array([[rate * layer_weights.get(name, 1.0)] * len(until) for name in names])
    for name, factor, first, last in changes:
        layers = slice(None) if name == "all" else names.index(name)
        rates[layers, (first < until) & (until <= last)] *= factor
    return kernels.Rates(rates, until)


def _copies(layer, runs):
    edges = layer.edges + layer.n_nodes * np.arange(runs)[:, None, None]
    days = (layer.start, layer.end) if isinstance(layer, fcbm.History) else (0, np.inf)
    start, end = (np.full((runs, len(layer.edges)), each, np.float32).ravel() for each in days)
    return edges.reshape(-1, 2), start, end
