"""The density or mean degree to offer in place of one that is refused."""

import math
from collections.abc import Callable

from fcbm.core.blocks.targets import Listed, Targets
from fcbm.core.solver.bounds import least_miss

_LOWEST = 1e-6  # of what was asked
_HALVINGS = 10
_MARGIN = 4  # the true miss is above its bound, and another seed draws another fitness
_TRIALS, _AFTER_FAILURE = 3, 0.6
_MOST_TRIED = 3_000_000  # nodes; with more, a refusal does not wait for a fit


def offer_lower(
    targets: Targets, listed: Listed, slack: float, fits: Callable[[Targets], bool]
) -> str:
    """A sentence with the largest value that passes the bounds and `fits`; or nothing."""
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
