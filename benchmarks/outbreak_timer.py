"""Times calls of `fcbm.spread` in a process of its own, so that two versions can take turns.

It uses only public names that the release has too.
"""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from measuring import NAPLES, data

import fcbm

TRIAL_PEOPLE = int(os.environ.get("FCBM_TRIAL_PEOPLE", 0))
CITY = f"disk of {TRIAL_PEOPLE:,}" if TRIAL_PEOPLE else "Naples"


class Timing(NamedTuple):
    seconds: float
    attack_rate: float  # the mean of the runs


def city_people() -> fcbm.Population:
    if TRIAL_PEOPLE:
        return fcbm.disk_city(TRIAL_PEOPLE, radius=6 * math.sqrt(TRIAL_PEOPLE), rng=1)
    return fcbm.read_population(data(NAPLES), rng=1)


def save_network(network: fcbm.Network, path: Path) -> str:
    """As bare arrays, which any version reads."""
    arrays = {f"layer_{name}": layer.edges for name, layer in network.layers.items()}
    if "age" in network.attributes:
        arrays["age"] = network.attributes["age"]
    np.savez(path, n_nodes=network.n_nodes, edges=network.edges, **arrays)
    return str(path)


@cache
def _source(network: str | None = None, tie_days: float | None = None) -> Any:
    """A saved network, or else the city's layered model."""
    if network is None:
        return fcbm.fit_layers(city_people(), tie_days=tie_days, rng=1)
    with np.load(network) as file:
        arrays = dict(file)
    n_nodes, edges = int(arrays.pop("n_nodes")), arrays.pop("edges")
    attributes = {"age": arrays.pop("age")} if "age" in arrays else {}
    layers = {
        name.removeprefix("layer_"): fcbm.Network(n_nodes, own, attributes)
        for name, own in arrays.items()
    }
    return fcbm.Network(n_nodes, edges, attributes, layers)


def time_spread(source: Any, **options: Any) -> Timing:
    began = time.perf_counter()
    outbreaks = fcbm.spread(source, rng=1, threads=1, **options)
    return Timing(time.perf_counter() - began, float(outbreaks.attack_rate.mean()))


class Timer(NamedTuple):
    process: subprocess.Popen[str]

    def __call__(self, source: dict[str, Any], **options: Any) -> Timing:
        """`source` has the keywords of `_source`. Building it is not timed."""
        print(json.dumps([source, options]), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            raise RuntimeError("The timed process failed. Its error is above.")
        return Timing(*json.loads(answer))


@contextmanager
def timer(env: dict[str, str]) -> Iterator[Timer]:
    """Of the version that Python imports in that environment. It idles between calls."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__], env=os.environ | env, **pipes) as process:
        imported, wanted = process.stdout.readline().strip(), env.get("PYTHONPATH")
        if wanted and not Path(imported).is_relative_to(wanted):
            raise RuntimeError(f"Python imported fcbm from {imported!r}, and not from {wanted}.")
        yield Timer(process)


if __name__ == "__main__":
    print(fcbm.__file__, flush=True)
    for line in sys.stdin:
        source, options = json.loads(line)
        print(json.dumps(time_spread(_source(**source), **options)), flush=True)
