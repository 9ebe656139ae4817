"""What a model's ties are like beyond their chances, and the checks on those options."""

import math
from dataclasses import dataclass

from fcbm.base import checks
from fcbm.base.limits import memory_size, require_memory
from fcbm.errors import InputError, option

_MOST_TURNOVERS = 100_000  # in one history; its days are float32, and resolve 1e-7 of it
_BYTES_PER_SPELL = 16


@dataclass(frozen=True)
class Ties:
    """How a model's edges hang together. By default they are independent, and last."""

    close_share: float = 0.0
    transitivity: float | None = None  # what the share was solved for
    own_transitivity: float | None = None  # with no close ties
    tie_days: float | None = None

    def spells_per_edge(self, days: float) -> float:
        """On average, for unlikely ties. Likely ones have a few more."""
        return 1 + (1 - self.close_share) * days / (self.tie_days or math.inf)


def checked_days(days: object, ties: Ties) -> float:
    if ties.tie_days is None:
        raise InputError(
            f"{option('days', days)} needs ties that turn over. Say how long they last, as in "
            f"{option('tie_days', 3)}, when the model is made (in Python, to with_ties)."
        )
    length = checks.number("days", days, 0, _MOST_TURNOVERS * ties.tie_days)
    if 0 < length < checks.TINY:
        raise InputError(
            f"{option('days', days)} is too short to compute with. For one instant, give "
            f"{option('days', 0)}."
        )
    return length


def days_that_fit(room: float, edges: float, spells: float, days: float) -> str:
    """Advice for a history of `spells` in `days`, where there is `room` for only so many."""
    most = days * (room - edges) / (spells - edges) if spells > edges else 0.0
    if most < 1:
        return "Ask for fewer edges"
    return f"There is room for 0 to {math.floor(0.95 * most):,} days. Ask for no more"


def require_room_for_spells(edges: float, spells: float, days: float) -> None:
    advice = days_that_fit(memory_size() / _BYTES_PER_SPELL, edges, spells, days)
    require_memory(
        _BYTES_PER_SPELL * spells,
        f"A history of {spells:,.0f} spells",
        f"{advice}, or stream it to disk with write_samples(days=...).",
    )
