"""How likely the observed counts are, given what a run leads one to expect.

A count is negative binomial: Poisson, about a mean that is itself off by some relative *scatter*.
Each series has a scatter of its own, which is unknown and is summed over. A survey is binomial.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.epidemics.observing import Series
from fcbm.epidemics.periods import draw_periods
from fcbm.options.plan import Disease

SCATTERS = 0.025 * 2 ** (np.arange(12) / 2)  # from 2.5% to 113%
_LOG_PRIOR = np.log([11] + 11 * [1])  # counts are as likely to be next to exact as not
_SHAPES = SCATTERS**-2
_STRAY = 0.02  # counts in any period, so that one early case does not rule out every run


class Noise:
    """Of one series. Expected counts are by run and period."""

    def __init__(self, series: Series, disease: Disease) -> None:
        self.series, self._worth = series, _worth(series, disease) * series.is_fitted

    def log_likelihood(self, expected: Floats) -> Floats:
        """By run, less a constant."""
        if self.series.asked.tested:
            positive, share = self.series.observed, self._share(expected)
            negative = self.series.asked.tested - positive
            terms = positive * np.log(share) + negative * np.log1p(-share)
            return np.asarray((self._worth * terms).sum(axis=1))
        return np.asarray(np.logaddexp.reduce(self._by_scatter(expected), axis=1))

    def scatters(self, expected: Floats, rng: np.random.Generator) -> Floats:
        """One for each run, as likely as the fitted periods make it. Without any, the least."""
        if self.series.asked.tested or not self._worth.any():
            return np.full(len(expected), SCATTERS[0])
        logs = self._by_scatter(expected)
        return np.asarray(SCATTERS[(logs + rng.gumbel(size=logs.shape)).argmax(axis=1)])

    def counts(self, expected: Floats, scatters: Floats, rng: np.random.Generator) -> Floats:
        """As they might have been observed."""
        if self.series.asked.tested:
            return np.asarray(rng.binomial(self.series.asked.tested, self._share(expected)), float)
        shape = scatters[:, None] ** -2
        return np.asarray(rng.poisson(rng.gamma(shape, (expected + _STRAY) / shape)), float)

    def _share(self, expected: Floats) -> Floats:
        return (expected + _STRAY) / ((self.series.asked.tested or 0) + 2 * _STRAY)

    def _by_scatter(self, expected: Floats) -> Floats:
        from scipy.special import gammaln  # only a fit waits for it

        count, mean, logs = self.series.observed, expected + _STRAY, []
        for shape in _SHAPES:
            terms = gammaln(count + shape) - gammaln(shape) - shape * np.log1p(mean / shape)
            terms += count * np.log(mean / (mean + shape))
            logs.append((self._worth * terms).sum(axis=1))
        return np.asarray(np.stack(logs, axis=1) + _LOG_PRIOR)


def _worth(series: Series, disease: Disease) -> Floats:
    """Of each period, as a share of an independent count.

    One stay is counted on many days. So a row is worth the days since the one before, over the
    length of the stay that someone in a bed can expect.
    """
    outcome = disease.outcomes.get(series.asked.outcome)
    if series.asked.counts != "current" or not outcome or not outcome.stay:
        return np.ones(len(series.last))
    stays = draw_periods(outcome.stay, 10_000, np.random.default_rng(0)).astype(float)
    memory = (stays**2).sum() / stays.sum() if stays.any() else 1.0
    return np.asarray(np.minimum(np.diff(series.last, prepend=-np.inf) / memory, 1))


def by_series(series: Sequence[Series], expected: Floats) -> Iterator[Floats]:
    """The columns of each."""
    return iter(np.split(expected, np.cumsum([len(own.last) for own in series])[:-1], axis=1))
