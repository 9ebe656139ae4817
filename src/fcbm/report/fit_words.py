"""What a fit found, and what speaks against it, in plain words."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from fcbm.base.words import counted
from fcbm.calibration.bands import Banded
from fcbm.calibration.fit import Fit, Posterior
from fcbm.calibration.sampler import ENOUGH, FEWEST
from fcbm.errors import option
from fcbm.options.unknowns import Unknown
from fcbm.report.answer import in_words
from fcbm.report.study_words import day_in_words

_PRESSED = 0.2  # of the runs, in the outermost twentieth of the range
_UNTAUGHT = 0.15  # the largest gap between the shares below any value, before and after
_MORE = 4  # times as many runs


def value_in_words(value: float, unknown: Unknown, begin: date | None) -> str:
    if unknown.is_day and begin:
        return day_in_words(value, begin)
    return f"{value:,.0f}" if unknown.is_whole or abs(value) >= 1000 else f"{value:.3g}"


def series_in_words(series: Banded) -> str:
    column = "infections" if series.outcome == "infection" else series.outcome
    what = in_words(f"{'in' if series.counts == 'current' else 'new'}_{column}")
    what = f"people {what}" if what.startswith("in ") else what
    ages = f" at ages {', '.join(series.ages)}" if series.ages else ""
    return f"survey of {what}{ages}" if series.tested else f"{what}{ages}"


def unknown_rows(fit: Fit, begin: date | None) -> list[list[str]]:
    rows = [["", "before", "median", "90% interval"]]
    for name, own in fit.unknowns.items():
        values = own.prior.low, own.prior.high, own.median, own.lower, own.upper
        low, high, median, lower, upper = (value_in_words(v, own.prior, begin) for v in values)
        rows.append([name, f"{low} to {high}", median, f"{lower} to {upper}"])
    return rows


def distrust(fit: Fit) -> str | None:
    if fit.effective_runs >= ENOUGH:
        return None
    return (
        f"The fit's intervals cannot be trusted: its {counted(fit.runs_tried, 'run')} came to "
        f"{counted(int(fit.effective_runs), 'effective run')}, and it needs {ENOUGH}. Calibrate "
        f"with {option('max_runs', max(_MORE * fit.runs_tried, 10_000))}, or with fewer unknowns."
    )


def fit_caption(fit: Fit) -> list[str]:
    enough = (
        f"Of {fit.runs_tried:,} runs that were tried, {int(fit.effective_runs):,} are effective."
    )
    return [
        distrust(fit) or enough,
        *(
            f"The counts cannot tell {pair.one} from {pair.other}: a higher one goes with a "
            f"{'higher' if pair.correlation > 0 else 'lower'} other (correlation "
            f"{pair.correlation:.2f})."
            for pair in fit.pairs
        ),
    ]


def cautions_on(fit: Fit, observed: Sequence[Banded], begin: date | None) -> list[str]:
    """Too few runs cannot show where an unknown lies, so then that is not spoken of."""
    misfits = [
        f"The model cannot follow the {series_in_words(own)} of observed[{number}]: {own.misfit}. "
        "Widen the unknowns' ranges, or add what the study lacks, such as a measure."
        for number, own in enumerate(observed, 1)
        if own.misfit and fit.effective_runs >= FEWEST
    ]
    if doubt := distrust(fit):
        return [doubt, *misfits]
    return misfits + [text for item in fit.unknowns.items() for text in _of_unknown(*item, begin)]


def _of_unknown(name: str, own: Posterior, begin: date | None) -> Iterator[str]:
    prior, evenly = own.prior, np.arange(1, len(own.shares) + 1) / len(own.shares)
    for side, bound, share in (
        ("lower", prior.low, own.shares[0]),
        ("upper", prior.high, own.shares[-1]),
    ):
        if share >= _PRESSED:
            yield (
                f"{name} is pressed against its {side} bound of "
                f"{value_in_words(bound, prior, begin)}. Widen its range if you can. Otherwise the "
                "counts may ask for more than it can give."
            )
            return
    if np.abs(np.cumsum(own.shares) - evenly).max() < _UNTAUGHT and prior.low < prior.high:
        yield (
            f"The counts taught nothing about {name}: it is spread over its range as before. What "
            "depends on it rests on the bounds that you gave."
        )
