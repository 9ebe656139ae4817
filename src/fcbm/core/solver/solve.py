"""From targets to parameters, with a report on how well they are met."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fcbm.base import progress
from fcbm.base.arrays import Floats
from fcbm.base.threads import in_pieces
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.blocks.grouping import SortedNodes, members, offsets
from fcbm.core.blocks.targets import BlockTotals, Targets, ratio, top_shares
from fcbm.core.solver import diagnosis
from fcbm.core.solver.bounds import least_miss
from fcbm.core.solver.iteration import Iteration
from fcbm.core.solver.newton import SMALL_WORK
from fcbm.core.solver.peeling import peel
from fcbm.core.sums.evaluation import Evaluation
from fcbm.core.sums.far_field import FarField, largest_far_odds
from fcbm.core.sums.parameters import Parameters
from fcbm.core.sums.series import LIGHT, PROBABILITY, rule
from fcbm.errors import ConvergenceError, InfeasibleError, option

FEW_BLOCKS = 600  # up to here it is quicker to list every pair than to keep a far field
_SHARE_MARGIN = 1.1  # x is more uneven than the degrees are
_NEARLY_OUTGROWN, _ROOM_TO_GROW = 1.02, 1.5  # shares this near their allowance get this much more
ANY_MISS = 2  # the nearest model has no more edges than were asked for, so it misses by no more
_TRIAL_TOL = 0.01  # of the slack, which is all that a trial has to meet
_MOSTLY_LISTED = 0.5  # of all pairs of blocks; beyond it, a far field costs more than it saves
_LEAST_START = -1e3  # of ln x, for what an earlier fit had taken out
_NO_LIMIT = 1e100  # a share that puts all of a block's pairs on the list


@dataclass(frozen=True)
class FitReport:
    """How a fit went.

    `degree_error` and `block_error` are the largest relative errors of any degree and of any block
    total. `slack_used` is the miss of impossible targets, and 0 for possible ones.
    """

    method: str
    iterations: int
    degree_error: float
    block_error: float
    slack_used: float


class SolverSettings(NamedTuple):
    method: str
    tol: float
    slack: float
    threads: int
    known_possible: bool = False
    is_trial: bool = False  # of a remedy: it needs no remedy of its own, and warns of nothing


class Solution(NamedTuple):
    parameters: Parameters
    report: FitReport
    sorted_degrees: Floats  # expected, in the order of `parameters.nodes`
    edges: Floats  # expected, by listed pair

    def degrees(self) -> Floats:
        return self.parameters.by_id(self.sorted_degrees)


class _Fit(NamedTuple):
    listed: BlockTotals
    log_x: Floats  # by class
    log_y: Floats  # by listed pair
    ceiling: float  # of the far field, or 0
    iterations: int = 0
    impossible: bool = False
    measured: tuple[Floats, Floats] | None = None  # relative misses by class, edges by listed pair


def solve(targets: Targets, settings: SolverSettings, start: Floats | None = None) -> Solution:
    """`start` has a guess of ln x for each node."""
    sparse, far = settings.method == "sparse", None
    gravity = targets.mixing if isinstance(targets.mixing, Gravity) else None
    if gravity and gravity.n_blocks > FEW_BLOCKS:
        far = FarField(gravity, largest_far_odds(settings.tol), sparse, settings.threads)
    with progress.step("Fitting") as advance:
        if sparse:
            fit = _closed_form(targets, far, settings)
        else:
            fit = _iterate(targets, far, settings, advance, _by_class(targets, start))
        del far
        return _conclude(targets, fit, gravity, settings)


def _list_pairs(
    targets: Targets, far: FarField | None, shares: Floats, threads: int
) -> BlockTotals:
    if isinstance(targets.mixing, BlockTotals):
        return targets.mixing
    shares = np.where(shares > 0, shares, _NO_LIMIT)
    if far:
        far.forget_listed()
    floor = far.ceiling if far else 0.0
    listed = BlockTotals(
        *targets.mixing.near_pairs(shares, floor, len(targets.nodes.order), threads)
    )
    if far:
        far.leave_out(listed.pairs, targets.row_totals)
    return listed


def _logs(values: Floats) -> Floats:
    """Logs, with a finite stand-in for that of zero."""
    return np.log(values, out=np.full(len(values), -1e6), where=values > 0)


def _closed_form(targets: Targets, far: FarField | None, settings: SolverSettings) -> _Fit:
    """The paper's p_ij = min(1, K_IJ s_i s_j)."""
    top = top_shares(targets.classes, targets.degree)
    listed = _list_pairs(targets, far, top, settings.threads)
    pairs, edges = listed
    with np.errstate(divide="ignore"):
        log_y = np.log(edges * pairs.products(top))
    log_x = _logs(targets.degree)
    log_x -= targets.classes.by_class(log_x[np.minimum(targets.classes.start[:-1], len(log_x) - 1)])
    return _Fit(listed, log_x, log_y, far.ceiling if far else 0.0)


def _first_guess(degree: Floats, threads: int) -> Floats:
    log_x = np.empty(len(degree))
    in_pieces(lambda part: np.log(degree[part], out=log_x[part]), len(degree), threads)
    return log_x


def _by_class(targets: Targets, log_x: Floats | None) -> Floats | None:
    if log_x is None:
        return None
    first = offsets(targets.classes.count().astype(np.int64))[:-1]
    return np.maximum(log_x[targets.nodes.order[first]], _LEAST_START)


def _iterate(
    targets: Targets,
    far: FarField | None,
    settings: SolverSettings,
    advance: progress.Advance,
    start: Floats | None,
) -> _Fit:
    classes, threads, iterations = targets.classes, settings.threads, 0
    allowance = np.minimum(top_shares(classes, targets.degree, threads) * _SHARE_MARGIN, 1.0)
    while True:
        listed = _list_pairs(targets, far, allowance, threads)
        if far and 2 * len(listed.pairs) > _MOSTLY_LISTED * classes.n_blocks**2:
            far = None
            listed = _list_pairs(targets, far, allowance, threads)
        problem = peel(
            classes, targets.degree, listed, far.totals if far else 0.0, settings.tol, threads
        )
        check = partial(_refuse_early, targets, listed, settings)
        if problem.impossible:
            check()
        known = True if settings.known_possible else False if problem.impossible else None
        log_x = _first_guess(problem.degree, threads) if start is None else problem.live(start)
        start = None  # frees it, where log_x is a copy
        iteration = Iteration(problem, log_x, far, known, threads)
        limit = np.where(allowance > 0, allowance, _NO_LIMIT) if far else None
        done = iteration.run(settings.tol / 2, limit, advance, check)
        iterations += iteration.iterations
        if done:
            break
        # Some far pair may be too heavy for its series: list more, and go on from here.
        shares = iteration.top_shares()
        outgrown = shares * _NEARLY_OUTGROWN > allowance
        allowance[outgrown] = np.minimum(shares[outgrown] * _ROOM_TO_GROW, 1.0)
        start = np.maximum(problem.restore(log_x, np.zeros(len(problem.pairs)))[0], _LEAST_START)
        del iteration, problem, listed, log_x, check  # the longer list needs their room

    rates = iteration.sweep.rates
    light = (rates.y <= LIGHT) & (rates.first != rates.second)
    np.log(rates.y, out=rates.log_y, where=light)
    measured = None
    if problem.has_all_pairs and iteration.known is not False:
        edges = iteration.sweep.sum_pairs(rule(PROBABILITY, False))[0]
        measured = problem.all_misses(iteration.misses()), edges
    log_x, log_y = problem.restore(log_x, rates.log_y)
    if measured is None or problem.class_round is not None:
        tops = np.zeros(classes.n_blocks)
        inhabited = np.diff(classes.start) > 0
        tops[inhabited] = np.maximum.reduceat(log_x, classes.start[:-1][inhabited])
        log_x -= classes.by_class(tops)
        log_y += tops[listed.pairs.first] + tops[listed.pairs.second]
    ceiling = far.ceiling if far else 0.0
    return _Fit(listed, log_x, log_y, ceiling, iterations, iteration.known is False, measured)


def _refuse_early(targets: Targets, listed: BlockTotals, settings: SolverSettings) -> bool:
    """Refuse what counting shows to miss by more than the slack, unless the fit is quick.

    Returns whether it shows any miss at all.
    """
    is_small = len(targets.degree) + len(listed.pairs) <= SMALL_WORK
    if settings.known_possible or is_small or diagnosis.unequal_sums(targets, settings.tol):
        return False
    allowed = max(settings.slack, settings.tol)
    if (bound := least_miss(targets, listed, allowed)).miss > allowed:
        cause = bound.overfull > bound.crowding and diagnosis.block_cause(
            targets, listed, settings.tol
        )
        raise diagnosis.refusal(
            cause or diagnosis.hub_cause(targets, bound.block),
            f"{bound.miss:.2g} or more and may be slow to find",
            ANY_MISS,
            _lower_degrees(targets, listed, settings),
        )
    return bound.miss > settings.tol


def _lower_degrees(targets: Targets, listed: BlockTotals, settings: SolverSettings) -> str:
    def fits(lower: Targets) -> bool:
        try:
            solve(
                lower,
                settings._replace(
                    is_trial=True, tol=max(settings.tol, settings.slack * _TRIAL_TOL)
                ),
            )
        except (InfeasibleError, ConvergenceError):
            return False
        return True

    if settings.is_trial:
        return ""
    return diagnosis.offer_lower(targets, listed, settings.slack, fits)


def _keep_descending(nodes: SortedNodes, key: Floats, asked: Floats, *by_node: Floats) -> Floats:
    """Re-sort the blocks where rounding or slack left `key` out of order.

    That is done in place, but for `asked`, which is returned.
    """
    rises = np.flatnonzero(key[1:] > key[:-1]) + 1
    block = np.searchsorted(nodes.start, rises, side="right") - 1
    if len(blocks := np.unique(block[nodes.start[block] != rises])):
        places = members(nodes.start, blocks)
        source = places[np.lexsort((-key[places], np.repeat(blocks, np.diff(nodes.start)[blocks])))]
        asked = asked.copy()
        for values in (nodes.order, key, asked, *by_node):
            values[places] = values[source]
    return asked


def _attained(asked: Floats, misses: Floats, threads: int) -> Floats:
    degrees = np.empty(len(asked))
    in_pieces(
        lambda part: np.subtract(asked[part], asked[part] * misses[part], degrees[part]),
        len(asked),
        threads,
    )
    return degrees


def _largest_error(attained: Floats, asked: Floats, threads: int) -> float:
    def worst(part: slice) -> float:
        return float(ratio(np.abs(attained[part] - asked[part]), asked[part]).max())

    return float(np.max(in_pieces(worst, len(asked), threads), initial=0.0))


def _conclude(
    targets: Targets, fit: _Fit, gravity: Gravity | None, settings: SolverSettings
) -> Solution:
    (pairs, edges), nodes, tol = fit.listed, targets.nodes, settings.tol
    sparse, n_nodes, ceiling = settings.method == "sparse", len(nodes.order), fit.ceiling
    log_x = targets.classes.by_node(fit.log_x, n_nodes)
    asked = targets.classes.by_node(targets.degree, n_nodes)

    def parameters(expected_edges: float) -> Parameters:
        return Parameters(nodes, log_x, pairs, fit.log_y, sparse, expected_edges, gravity, ceiling)

    if fit.measured:
        misses, attained = fit.measured
        degrees = targets.classes.by_node(
            _attained(targets.degree, misses, settings.threads), n_nodes
        )
        asked = _keep_descending(nodes, log_x, asked, degrees)
    else:
        asked = _keep_descending(nodes, log_x, asked)
        evaluation = Evaluation(parameters(0.0), settings.threads)
        degrees, attained = evaluation.degrees()[0], evaluation.listed_edges()
    degree_error = _largest_error(degrees, asked, settings.threads)
    # Far pairs are not measured one by one; their series bounds them.
    block_error = max(
        _largest_error(attained, edges, settings.threads), 0.0 if sparse else ceiling**4
    )

    miss = 0.0
    if sparse:
        if cause := diagnosis.block_cause(targets, fit.listed, tol):
            miss = cause.least_miss
            diagnosis.refuse_or_warn(cause, miss, settings.slack)
    elif not (degree_error <= tol and block_error <= tol):
        if not (fit.impossible and np.isfinite(degree_error + block_error)):
            raise ConvergenceError(
                f"After {fit.iterations} iterations a degree is off by {degree_error:.2g} and a "
                f"block total by {block_error:.2g}, yet the targets were not shown to be "
                f"impossible. Accept that with a larger {option('tol')}, and please report it."
            )
        degree_miss = np.abs(degrees - asked).sum() / (asked.sum() or 1.0)
        block_miss = pairs.matrix_sum(np.abs(attained - edges)) / (targets.row_totals.sum() or 1.0)
        miss = float(max(degree_miss, block_miss))
        cause = diagnosis.block_cause(targets, fit.listed, tol)
        if cause is None or cause.least_miss < miss / 100 <= degree_miss:
            cause = diagnosis.node_cause(targets, asked, degrees, tol)
        if not (settings.is_trial and miss <= settings.slack):
            lower = partial(_lower_degrees, targets, fit.listed, settings)
            diagnosis.refuse_or_warn(cause, miss, settings.slack, lower)
    report = FitReport(settings.method, fit.iterations, degree_error, block_error, float(miss))
    return Solution(parameters(float(degrees.sum()) / 2), report, degrees, attained)
