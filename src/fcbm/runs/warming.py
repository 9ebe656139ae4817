"""The smallest jobs that compile the later kernels of a first run, for a second process to do."""

import gc
import sys

import numpy as np


def outbreaks() -> None:
    from fcbm.graphs.network import Network
    from fcbm.runs.spreading import spread

    spread(Network(2, np.array([[0, 1]])), rate=1, seeds=1, threads=1)


def lineages() -> None:
    from fcbm.graphs.network import Network
    from fcbm.runs.spreading import spread

    spread(Network(9, np.argwhere(np.tri(9, k=-1).T)), r0=0.5, seeds=1, threads=1)


def sampling() -> None:
    from fcbm.core.sampler.independent import compile_kernels

    compile_kernels()


def report() -> None:
    from fcbm.report.drawn import compile_kernels

    compile_kernels()


if __name__ == "__main__":
    gc.disable()
    for job in sys.argv[1:]:
        globals()[job]()
