"""The directed model, as the two-mode model of senders and receivers, less its loops.

Node i is the sender i and the receiver n + i, and block I is the blocks I and B + I. That model
also ties each node to itself. So its targets are raised by the loops that it expects, and it is
fitted again, until those are the ones that it was given.
"""

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.core.blocks.targets import (
    BlockTotals,
    MessageTerms,
    count_block_edges,
    ratio,
    targets_from_weights,
)
from fcbm.core.solver.anderson import Anderson
from fcbm.core.solver.solve import FitReport, Solution, SolverSettings, solve
from fcbm.core.sums.parameters import Parameters
from fcbm.errors import ConvergenceError, option

_MOST_ROUNDS = 2000
_ROUGHEST, _LEAD = 1e-3, 1e-3  # a round is solved this much finer than its loops are known
_FINEST = 1e-13
_KEPT_CLEAR = 1e-3  # the least share of its distance from 0 or 1 that a loop keeps in one round
_PATIENCE = 12  # rounds in which the error must halve, or the mixing starts afresh


def as_two_mode(arcs: Ints, n_nodes: int) -> Ints:
    ends = arcs.astype(np.int64)
    ends[:, 1] += n_nodes
    return ends


def loop_odds(parameters: Parameters, blocks: Ints) -> Floats:
    """ln z between each node's sender and its receiver."""
    senders, receivers = parameters.by_id(parameters.log_x).reshape(2, -1)
    own = np.arange(half := parameters.n_blocks // 2)
    return np.asarray(senders + receivers + parameters.log_rates(own, own + half)[blocks])


class _Problem:
    def __init__(self, arcs: Ints, blocks: Ints, n_blocks: int) -> None:
        ends = as_two_mode(arcs, len(blocks))
        self.blocks, self.both = blocks, np.concatenate([blocks, blocks + n_blocks])
        self.degree = np.bincount(ends.ravel(), minlength=len(self.both)).astype(float)
        self.pairs, self.edges = count_block_edges(ends, self.both, 2 * n_blocks)
        own = self.pairs.find(np.arange(n_blocks), np.arange(n_blocks) + n_blocks)
        self._inner, self._with_inner = own[own >= 0], own >= 0

    def by_pair(self, by_node: Floats) -> Floats:
        """Sums over each block, at the pair of its senders and its receivers."""
        sums = np.zeros(len(self.pairs))
        sums[self._inner] = np.bincount(self.blocks, by_node, len(self._with_inner))[
            self._with_inner
        ]
        return sums

    def first_loops(self) -> Floats:
        """From the sparse approximation."""
        shares = ratio(self.degree, self.pairs.row_sums(self.edges)[self.both]).reshape(2, -1)
        inner = np.zeros(len(self._with_inner))
        inner[self._with_inner] = self.edges[self._inner]
        odds = shares.prod(axis=0) * inner[self.blocks]
        return np.asarray(odds / (1 + odds))

    def feedback(self, loops: Floats) -> Floats:
        """At least this share of a rise in a node's targets goes to its own loop."""
        shares = ratio(np.tile(loops * (1 - loops), 2), self.degree + np.tile(loops, 2))
        return np.asarray(shares.reshape(2, -1).sum(axis=0))

    def solve(self, loops: Floats, settings: SolverSettings, start: Floats | None) -> Solution:
        totals = BlockTotals(self.pairs, self.edges + self.by_pair(loops))
        rows, degree = self.pairs.row_sums(totals.edges), self.degree + np.tile(loops, 2)
        targets = targets_from_weights(
            self.both, degree, totals, rows, MessageTerms(), settings.threads, are_degrees=True
        )
        return solve(targets, settings, start)

    def errors(self, solution: Solution, loops: Floats) -> tuple[float, float]:
        """The largest relative ones of a degree and of a block total, without these loops."""
        degrees = solution.degrees() - np.tile(loops, 2)
        pairs = (degrees, self.degree), (solution.edges - self.by_pair(loops), self.edges)
        one, other = (ratio(np.abs(got - asked), asked).max(initial=0) for got, asked in pairs)
        return float(one), float(other)


def solve_directed(arcs: Ints, blocks: Ints, n_blocks: int, settings: SolverSettings) -> Solution:
    """Its parameters and degrees are those of the two-mode model, loops included."""
    problem, tol = _Problem(arcs, blocks, n_blocks), settings.tol
    is_sparse = settings.method == "sparse"
    loops = np.zeros(len(blocks)) if is_sparse else problem.first_loops()
    mixer, start, iterations, error = Anderson(len(loops)), None, 0, 1.0
    mark, waited = np.inf, 0
    for _ in range(_MOST_ROUNDS):
        precision = max(min(error * _LEAD, _ROUGHEST), tol / 4, _FINEST)
        solution = problem.solve(loops, settings._replace(tol=precision), start)
        parameters, iterations = solution.parameters, iterations + solution.report.iterations
        found = parameters.probabilities(loop_odds(parameters, blocks))
        degree_error, block_error = problem.errors(solution, found)
        if (error := max(degree_error, block_error)) <= tol or is_sparse:
            report = FitReport(settings.method, iterations, degree_error, block_error, 0.0)
            return solution._replace(report=report)
        mark, waited = (error, 0) if error < mark / 2 else (mark, waited + 1)
        if waited == _PATIENCE:
            mixer, mark, waited = Anderson(len(loops)), error, 0
        least, most = _KEPT_CLEAR * found, 1 - _KEPT_CLEAR * (1 - found)
        loops = np.clip(
            mixer.next(loops, (found - loops) / (1 - problem.feedback(found))), least, most
        )
        start = parameters.by_id(parameters.log_x)
    raise ConvergenceError(
        f"After {iterations} iterations a degree is off by {degree_error:.2g} and a block total by "
        f"{block_error:.2g}. Accept that with a larger {option('tol')}, and please report it."
    )
