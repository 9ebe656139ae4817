"""The β that gives ties a median length."""

import math
from collections.abc import Callable

from fcbm.core.blocks.lengths import TieLengths
from fcbm.errors import ConvergenceError, InputError, option
from fcbm.options.city import STEEPEST

_HALVINGS = 50
_SETTLED = 2e-4  # in β; the median is then within about a thousandth
_MAX_STEPS = 30


def beta_for(
    metres: float, side: float, lengths_at: Callable[[float], TieLengths], fixed: bool
) -> float:
    """`lengths_at(β)` are the model's with that β. Its weights may be `fixed`, or follow β."""
    flat = lengths_at(0.0)
    shortest, longest = side * flat.steeper(STEEPEST).median(), side * flat.median()
    if not shortest <= metres <= longest:
        reach = f"from {math.ceil(shortest):,} to {math.floor(longest):,} m"
        advice = f"Choose a length {reach}."
        if metres < shortest:
            advice += (
                " Smaller tiles allow shorter ties. The shortest fill the blocks up, and need a "
                "low mean degree."
            )
        if math.ceil(shortest) > math.floor(longest):
            advice = "Distance makes no difference on it. Use smaller tiles, or leave this out."
        raise InputError(
            f"{option('median_tie', metres)} is out of reach on this map, with tiles of "
            f"{side:g} m. {advice}"
        )
    beta = _with_these_weights(flat, 0.0, metres / side)
    if fixed:
        return beta
    last = (0.0, beta)
    for _ in range(_MAX_STEPS):
        gap = _with_these_weights(lengths_at(beta), beta, metres / side) - beta
        if abs(gap) < _SETTLED:
            return beta + gap
        slope = (gap - last[1]) / (beta - last[0])  # -1, were the weights fixed
        last, beta = (beta, gap), min(max(beta - gap / min(slope, -0.25), 0.0), STEEPEST)
    raise ConvergenceError(
        f"No β gave a median tie of {metres:g} m. Give {option('beta')} instead."
    )


def _with_these_weights(lengths: TieLengths, beta: float, median: float) -> float:
    low, high = 0.0, STEEPEST
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        too_long = lengths.steeper(middle - beta).share_below(median) < 0.5
        low, high = (middle, high) if too_long else (low, middle)
    return high
