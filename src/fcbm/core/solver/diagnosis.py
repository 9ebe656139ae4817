"""Why targets are impossible, in the user's terms, and what to ask for in their place."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.words import counted
from fcbm.core.blocks.targets import BlockTotals, Targets, ratio
from fcbm.core.solver.bounds import least_miss
from fcbm.core.solver.peeling import capacities
from fcbm.errors import InfeasibleError, option, warn

_LOWEST = 1e-6  # of what was asked
_HALVINGS = 10
_MARGIN = 4  # the true miss is above its bound, and another seed draws another fitness
_TRIALS, _AFTER_FAILURE = 3, 0.6
_MOST_TRIED = 3_000_000  # nodes; with more, a refusal does not wait for a fit


class Cause(NamedTuple):
    fact: str
    remedy: str
    least_miss: float = 0.0  # what this cause alone makes any model miss by


def _figure(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0") if value >= 1000 else f"{value:.6g}"


def _others(count: int, what: str) -> str:
    return f" (and likewise {counted(count, f'more {what}')})" if count else ""


def _overfull_pair(targets: Targets, listed: BlockTotals, tol: float) -> Cause | None:
    words, classes, (pairs, edges) = targets.wording, targets.classes, listed
    # Nodes whose block has edges to give, yet that want none, offer no pairs.
    able = classes.block_sums((targets.degree > 0) * 1.0)
    room = capacities(pairs, able)
    excess = np.where(edges > room * (1 + tol / 4), edges - room, 0.0)
    if not excess.any():
        return None
    worst = int(excess.argmax())
    one, other = int(pairs.first[worst]), int(pairs.second[worst])
    halve = 2 if one == other else 1
    asked, held = _figure(edges[worst] / halve), round(room[worst] / halve)
    if one == other:
        fact = f"{words.block(one)} is asked for {asked} internal edges but has"
    else:
        fact = f"{words.block(one)} and {words.block(other)} are asked for {asked} edges but have"
    fact += f" only {counted(held, 'pair')}" if held else " no pairs"
    fact += f" of {words.nodes}"
    remedy = words.too_many_edges if held else words.no_pairs
    sizes = np.diff(targets.nodes.start)
    for block in (one, other):
        if able[block] < sizes[block]:
            fact += (
                f" whose {words.weight} is above zero: it is zero for "
                f"{sizes[block] - able[block]:,.0f} of the {sizes[block]:,} in {words.block(block)}"
            )
            remedy = f"Give those {words.nodes} a positive {words.weight}"
            break
    fact += _others(int(np.count_nonzero(excess)) - 1, "block pair")
    return Cause(fact, remedy, pairs.matrix_sum(excess) / targets.row_totals.sum())


def unequal_sums(targets: Targets, tol: float) -> Cause | None:
    held, rows = targets.classes.block_sums(targets.degree), targets.row_totals
    gap = np.where(np.abs(held - rows) > held * tol / 4, np.abs(held - rows), 0.0)
    if not gap.any():
        return None
    worst = int(gap.argmax())
    digits = max(6, 2 - math.floor(math.log10(gap[worst] / max(held[worst], rows[worst]))))
    return Cause(
        f"the degrees in {targets.wording.block(worst)} add up to {held[worst]:.{digits}g}, but "
        f"its row of block_edges adds up to {rows[worst]:.{digits}g}"
        + _others(int(np.count_nonzero(gap)) - 1, "block"),
        "Make the two equal (the diagonal of block_edges counts each internal edge twice)",
        gap.sum() / max(held.sum(), rows.sum()),
    )


def block_cause(targets: Targets, listed: BlockTotals, tol: float) -> Cause | None:
    """A cause that shows in the block totals alone."""
    return _overfull_pair(targets, listed, tol) or unequal_sums(targets, tol)


def node_cause(targets: Targets, asked: Floats, attained: Floats, tol: float) -> Cause:
    """The node that the nearest model misses most. Arrays are in the order of `targets.nodes`."""
    words, gap = targets.wording, np.abs(attained - asked)
    worst = int(ratio(gap**2, asked).argmax())
    node = int(targets.nodes.order[worst])
    block = int(targets.nodes.start.searchsorted(worst, side="right")) - 1
    size = targets.nodes.start[block + 1] - targets.nodes.start[block]
    digits = max(3, 2 - math.floor(math.log10(gap[worst] / asked[worst])))
    fact = words.node(node)
    if targets.classes.n_blocks > 1:
        fact += f", one of {size:,} in {words.block(block)},"
    fact += f" is asked for a degree of {asked[worst]:.{digits + 1}g}, but "
    partners = np.count_nonzero(asked) - 1
    if asked[worst] > partners * (1 + tol):
        fact += f"has only {partners:,} other {words.nodes} to be tied to"
    else:
        side = "more" if attained[worst] > asked[worst] else "less"
        fact += (
            f"the block totals and the other degrees leave it {side}: the nearest model gives it "
            f"{attained[worst]:.{digits}g}"
        )
    return Cause(fact, words.uneven_degrees)


def hub_cause(targets: Targets, block: int) -> Cause:
    """Of a block whose hubs have too few others like them to be tied to."""
    words, start = targets.wording, targets.nodes.start
    degree = targets.degree[targets.classes.start[block]]
    return Cause(
        f"{words.node(int(targets.nodes.order[start[block]]))}, one of "
        f"{start[block + 1] - start[block]:,} in {words.block(block)}, is asked for a degree of "
        f"{_figure(degree)} of the block's {_figure(targets.row_totals[block])}, and the other "
        f"{words.nodes} want too few edges to give that",
        words.uneven_degrees,
    )


def refuse_or_warn(cause: Cause, miss: float, slack: float, lower: Callable[[], str] = str) -> None:
    """Refuse a miss beyond `slack`, and warn of one within it."""
    if miss <= slack:
        within = option("slack", float(f"{slack:.4g}"))
        warn(
            f"The targets are impossible: {cause.fact}. This is the nearest model, which misses "
            f"them by {miss:.2g} (within {within})."
        )
        return
    # A round figure with room to spare. Slack is only a ceiling: the miss is the same under any.
    unit = 10.0 ** math.floor(math.log10(1.5 * miss))
    offer = float(f"{math.ceil(1.5 * miss / unit) * unit:.1g}")
    raise refusal(cause, f"{miss:.2g}", offer, lower())


def refusal(cause: Cause, miss: str, slack: float, lower: str) -> InfeasibleError:
    """`lower` is a sentence on the degrees that would fit, or is empty."""
    return InfeasibleError(
        f"{cause.fact[0].upper()}{cause.fact[1:]}.\n{lower}{cause.remedy}, or accept the nearest "
        f"model, which misses the targets by {miss}, with {option('slack', slack)}."
    )


def offer_lower(
    targets: Targets, listed: BlockTotals, slack: float, fits: Callable[[Targets], bool]
) -> str:
    """A sentence with the largest density or mean degree that would fit; or nothing."""
    if targets.wording.dial is None:
        return ""
    name, asked = targets.wording.dial

    def passes(scale: float) -> bool:
        return least_miss(targets, listed, slack / _MARGIN, scale).miss <= slack / _MARGIN

    low, high = _LOWEST, 1.0
    if not passes(low):
        return ""
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if passes(middle) else (low, middle)
    for _ in range(_TRIALS):
        value = _rounded_down(asked * low)
        offer = targets.wording.spell(name, value)
        if len(targets.nodes.order) > _MOST_TRIED:
            return f"{offer} passes the quick checks. "
        if fits(targets.scaled(value / asked)):
            return f"It would fit with {offer}. "
        low *= _AFTER_FAILURE
    return ""


def _rounded_down(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    short = float(f"{math.floor(value / unit) * unit:.2g}")
    return int(short) if short.is_integer() else short
