"""graph-tool's side. It runs under the system's Python, for which Debian packages it."""

import statistics
import sys
import time

import graph_tool
import numpy as np
from graph_tool.generation import generate_maxent_sbm, solve_sbm_fugacities


def main(problem_file: str, answer_file: str, samples: str) -> None:
    graph_tool.openmp_set_num_threads(1)
    problem = np.load(problem_file)
    blocks, table, degrees = problem["blocks"], problem["table"], problem["degrees"]
    solve_sbm_fugacities(np.zeros(10, int), np.array([[20.0]]), np.full(10, 2.0))
    print("ready", flush=True)
    times: list[float] = []
    while sum(times) < 2 and len(times) < 50:
        began = time.perf_counter()
        y, x = solve_sbm_fugacities(blocks, table, degrees)
        times.append(time.perf_counter() - began)
    began, edges = time.perf_counter(), 0
    for _ in range(int(samples)):
        edges += generate_maxent_sbm(blocks, y, x).num_edges()
    sampling = time.perf_counter() - began
    fit = statistics.median(times)
    np.savez(answer_file, x=x, y=y.toarray(), fit=fit, sampling=sampling, edges=edges)


if __name__ == "__main__":
    main(*sys.argv[1:])
