"""The block pairs that are never stored: their y is a short series in K.

With shares s = x / Σx in each block and A_m = Σs^m(I) Σs^m(J), the rate for shares is

    y = K + K² A₂ + K³ (2 A₂² - A₃) + K⁴ (5 A₂³ - 5 A₂ A₃ + A₄)

which meets K to a relative z⁴, z being the pair's largest odds. Each term is a function of I
times a function of J times a power of K, so a block's sum over J is a convolution.
"""

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.threads import parallel_map
from fcbm.core.blocks.convolution import Convolution
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.blocks.pairs import Pairs

# In blocks. A smaller map's sums are mostly Python; on a larger, each takes all threads by itself.
_SMALL_MAP, _LARGE_MAP = 5000, 100_000


def largest_far_odds(tol: float) -> float:
    """The z below which the dropped terms, at most 16 z⁴ in a degree, stay under `tol`."""
    return min(float((tol / 32) ** 0.25), 0.02)


def share_moments(moments: Floats) -> Floats:
    """From Σx^m for m = 1..4, by block: Σx, and Σs^m for m = 2..4."""
    total = np.maximum(moments[:, 0], 1.0)  # an emptied block has no far pairs
    shares = moments / total[:, None] ** np.arange(1, 5)
    shares[:, 0] = total
    return shares


class FarField:
    """Sums over the pairs of `gravity` that `listed` leaves out; all have odds under `ceiling`."""

    def __init__(self, gravity: Gravity, ceiling: float, clipped: bool, threads: int) -> None:
        self.gravity, self.ceiling, self.clipped, self.threads = gravity, ceiling, clipped, threads
        self._laws: dict[float, tuple[Gravity, Convolution]] = {}

    def leave_out(self, listed: Pairs, row_totals: Floats | None = None) -> None:
        """`row_totals` are Σ_J K_IJ over all J, the scale on which rounding errors are judged."""
        self.listed = listed
        ones = np.ones((self.gravity.n_blocks, 1))
        if row_totals is None:
            row_totals = self._law(1)[1].rows_by_group(self.gravity).sum(axis=1)
        self._allowed = row_totals * self.ceiling**4
        self.totals = np.maximum(self.sums(1, ones, self._allowed)[:, 0], 0.0)

    def forget_listed(self) -> None:
        """Free the list before a longer one is made. `leave_out` must follow."""
        self.__dict__.pop("listed", None)

    def _law(self, power: float) -> tuple[Gravity, Convolution]:
        if power not in self._laws:
            raised = self.gravity.raised(power)
            self._laws[power] = raised, Convolution(raised, self.threads)
        return self._laws[power]

    def sums(self, power: float, features: Floats, allowed: Floats | None = None) -> Floats:
        """Σ K_IJ^power features[J] over the far J."""
        gravity, convolution = self._law(power)
        allowed = self._allowed if allowed is None else allowed
        return convolution.sums(gravity, features, self.listed, allowed)

    def _terms(self, shares: Floats) -> list[Floats]:
        """Σ_J of K² a₂, K³ a₂², K³ a₃, K⁴ a₂³, K⁴ a₂ a₃ and K⁴ a₄, where a_m = Σs^m(J)."""
        total, a2, a3, a4 = shares.T
        features = {4: [a2**3, a2 * a3, a4], 3: [a2 * a2, a3], 2: [a2]}  # the longest first

        def of_power(power: int) -> Floats:
            allowed = self._allowed * total ** (power - 1)  # the top share is 1 / total
            return self.sums(power, np.stack(features[power], axis=1), allowed)

        at_once = self.threads if _SMALL_MAP < len(total) < _LARGE_MAP else 1
        by_power = parallel_map(of_power, list(features), at_once)
        return [term for sums in reversed(by_power) for term in sums.T]

    def row_series(self, moments: Floats) -> Floats:
        """Σ_J y^m Σx^m(J) for m = 1..4, with y the rate for x, from each block's Σx^m."""
        shares = share_moments(moments)
        total, b2, b3, b4 = shares.T
        k2, k3_22, k3_3, k4_222, k4_23, k4_4 = self._terms(shares)
        series = [self.totals, k2, k3_3, k4_4]
        if not self.clipped:
            series[0] = self.totals + b2 * k2 + 2 * b2 * b2 * k3_22 - b3 * k3_3
            series[0] += 5 * b2**3 * k4_222 - 5 * b2 * b3 * k4_23 + b4 * k4_4
            series[1] = k2 + 2 * b2 * k3_22 + 5 * b2 * b2 * k4_222 - 2 * b3 * k4_23
            series[2] = k3_3 + 3 * b2 * k4_23
        result: Floats = np.maximum(np.stack(series, axis=1), 0.0) / total[:, None] ** np.arange(
            1, 5
        )
        result[self.totals == 0] = 0.0
        return result

    def edges_times_log_rate(self, moments: Floats) -> float:
        """Σ K ln y over the far pairs, each once."""
        shares = share_moments(moments)
        total, b2, b3, b4 = shares.T
        ones, nudge = np.ones((len(total), 1)), 2e-6
        # K ln K is the derivative of K^q at q = 1.
        by_block = (self.sums(1 + nudge, ones) - self.sums(1 - nudge, ones))[:, 0] / (2 * nudge)
        if not self.clipped:
            k2, k3_22, k3_3, k4_222, k4_23, k4_4 = self._terms(shares)
            by_block += b2 * k2 + 1.5 * b2 * b2 * k3_22 - b3 * k3_3
            by_block += 10 / 3 * b2**3 * k4_222 - 4 * b2 * b3 * k4_23 + b4 * k4_4
        return float((by_block / 2 - self.totals * np.log(total)).sum())
