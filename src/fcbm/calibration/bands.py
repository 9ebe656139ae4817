"""The observed counts beside the runs, and whether the runs follow them."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from fcbm.base.arrays import Floats
from fcbm.calibration.likelihood import Noise, by_series
from fcbm.epidemics.observing import Series
from fcbm.options.plan import Disease

_REPLICAS = 4000  # of each series
_RARE = 0.01  # the chance below which a miss is held against the model
_WIDE, _FAR = 0.6, 0.2  # scatters: one that is a misfit, and one from which a pattern matters


class Banded(Struct, frozen=True, kw_only=True):
    """One series. The lists are by period, and the bands hold 95%, noise included."""

    outcome: str
    ages: list[str]
    counts: str  # "new", "current" or "survey"
    tested: int | None
    first: list[int]
    last: list[int]
    observed: list[float]
    fitted: list[bool]
    median: list[float]
    lower: list[float]
    upper: list[float]
    misfit: str | None  # how the runs fail to follow the fitted periods


def banded(
    series: Sequence[Series], expected: Floats, disease: Disease, are_fitted: bool
) -> list[Banded]:
    """`expected` is by run and period. Runs that were not fitted get the least noise."""
    rng, found = np.random.default_rng(0), []
    for own, means in zip(series, by_series(series, expected), strict=True):
        own = own._replace(is_fitted=own.is_fitted & are_fitted)
        noise, means = Noise(own, disease), np.tile(means, (-(-_REPLICAS // len(means)), 1))
        scatters = noise.scatters(means, rng)
        replicas = noise.counts(means, scatters, rng)
        lower, median, upper = np.quantile(replicas, [0.025, 0.5, 0.975], axis=0, method="nearest")
        counts = "current" if own.asked.counts == "current" else "new"
        found.append(
            Banded(
                outcome=own.asked.outcome,
                ages=[] if own.asked.ages.are_everybody else own.asked.ages.labels,
                counts="survey" if own.asked.tested else counts,
                tested=own.asked.tested,
                first=own.first.tolist(),
                last=own.last.tolist(),
                observed=own.observed.tolist(),
                fitted=own.is_fitted.tolist(),
                median=median.tolist(),
                lower=lower.tolist(),
                upper=upper.tolist(),
                misfit=_misfit(own, means, replicas, scatters) if own.is_fitted.any() else None,
            )
        )
    return found


def _misfit(series: Series, means: Floats, replicas: Floats, scatters: Floats) -> str | None:
    """A large scatter makes any counts likely, so it is no defence."""
    observed, kept = series.observed[series.is_fitted], series.is_fitted
    means, replicas, scatter = means[:, kept], replicas[:, kept], float(np.median(scatters))
    totals, total = replicas.sum(axis=1), observed.sum()
    if min((totals >= total).mean(), (totals <= total).mean()) < _RARE / 2:
        return f"they add up to {total:,.0f}, and the runs to about {np.median(totals):,.0f}"
    if scatter >= _WIDE:
        return f"they are typically {scatter:.0%} away from the runs, beyond chance"

    def persistence(counts: Floats) -> Floats:
        misses = (counts - means) / np.sqrt(1 + means + (scatters[:, None] * means) ** 2)
        return np.asarray((misses[:, 1:] * misses[:, :-1]).sum(axis=1))

    if scatter >= _FAR and (persistence(replicas) >= persistence(observed)).mean() < 5 * _RARE:
        return f"they stay above the runs, or below, for long stretches, typically by {scatter:.0%}"
    return None
