"""The parts of a report that set runs beside observed counts, and show what a fit found."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fcbm.calibration.bands import Banded
from fcbm.calibration.fit import Fit, Pair, Posterior
from fcbm.options.unknowns import Unknown
from fcbm.report import canvas
from fcbm.report.canvas import BLUE, INK, VERMILION, legend_above, panel
from fcbm.report.fit_words import cautions_on, fit_caption, series_in_words, unknown_rows
from fcbm.report.section import Section, section
from fcbm.report.study_plots import date_ticks
from fcbm.report.study_words import day_in_words
from fcbm.report.wording import printable, shortened
from fcbm.store.records import StudyFigures

_SMALL, _SMALL_MARGINS = (3.5, 2.6), (0.8, 0.55, 0.25, 0.35)  # inches
_GREY = "#BBBBBB"
_MOST_PAIRS = 6


def observed_sections(figures: StudyFigures, fit: Fit | None) -> list[Section]:
    if not (shown := [(k, own) for k, own in enumerate(figures.observed, 1) if own.last]):
        return []
    plots = {
        f"{number}. {series_in_words(own)}, beside the runs": _beside_runs(own, figures.begin)
        for number, own in shown
        if not own.tested
    }
    sentences = [
        "The runs are the baseline's. Their range holds 95% of what might have been counted, noise "
        "included. New counts are shown per day, since their periods can differ in length."
    ]
    cautions = cautions_on(fit, figures.observed, figures.begin) if fit else []
    found = section("The counts and the runs", sentences, plots)
    return [found._replace(table=_tally(shown, figures.begin), warning=" ".join(cautions))]


def _tally(shown: Sequence[tuple[int, Banded]], begin: date | None) -> list[list[str]]:
    rows = [
        [
            "",
            "observed",
            "the runs",
            "fitted periods\nin their range",
            "other periods\nin their range",
        ]
    ]
    for number, own in shown:
        is_in = (np.less_equal(own.lower, own.observed)) & np.less_equal(own.observed, own.upper)
        name, parts = (
            f"{number}. {series_in_words(own)}",
            (is_in[own.fitted], is_in[np.logical_not(own.fitted)]),
        )
        sum_of, word = (max, " at the peak") if own.counts == "current" else (sum, "")
        seen, runs = (f"{sum_of(values):,.0f}{word}" for values in (own.observed, own.median))
        if own.tested:
            name += f", {day_in_words(own.last[0], begin)}"
            seen = f"{own.observed[0] / own.tested:.1%}\n{own.observed[0]:,.0f} of {own.tested:,}"
            median, lower, upper = (
                f"{v[0] / own.tested:.1%}" for v in (own.median, own.lower, own.upper)
            )
            runs = f"{median}\n{lower} to {upper}"
        rows.append(
            [name, seen, runs, *(f"{p.sum()} of {len(p)}" if len(p) else "" for p in parts)]
        )
    return rows


def _beside_runs(series: Banded, begin: date | None) -> Figure:
    figure, axes = panel()
    first, last, is_fitted = np.array(series.first), np.array(series.last), np.array(series.fitted)
    days = (first + last) / 2 + (date2num(begin) if begin else 0.0)  # type: ignore[no-untyped-call]
    observed, median, lower, upper = (
        np.array(values) / (last - first + 1)
        for values in (series.observed, series.median, series.lower, series.upper)
    )
    axes.fill_between(days, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(days, median, color=BLUE, label="the runs", marker="_" if len(days) == 1 else "")
    size = 4.5 if len(days) < 60 else 2.5
    others = "held out" if is_fitted.any() else "observed, and not fitted"
    for rows, label, edge, face in (
        (is_fitted, "fitted", INK, INK),
        (~is_fitted, others, VERMILION, "white"),
    ):
        if rows.any():
            axes.plot(days[rows], observed[rows], "o", ms=size, mec=edge, mfc=face, label=label)
    per = "" if series.counts == "current" else " a day"
    axes.set(ylabel=_label(series_in_words(series)) + per, ylim=(0, None))
    canvas.plain_ticks(axes.yaxis)
    date_ticks(axes, begin, int(last[-1]) + 1)
    legend_above(axes)
    return figure


def fit_sections(fit: Fit, begin: date | None) -> list[Section]:
    verdict, *pairs = fit_caption(fit)
    plots = {
        f"{name}, before and after": _before_and_after(name, own, begin)
        for name, own in fit.unknowns.items()
    }
    found = section("The unknowns", [verdict], plots, small=True)
    scatters = {
        f"{pair.one} against {pair.other}": _scatter(fit, pair, begin)
        for pair in fit.pairs[:_MOST_PAIRS]
    }
    caption = "Each dot is a fitted run." if pairs else "No two unknowns are closely correlated."
    return [
        found._replace(table=unknown_rows(fit, begin)),
        section("What the counts cannot tell apart", [caption], scatters, small=True)._replace(
            notes=pairs
        ),
    ]


def _before_and_after(name: str, own: Posterior, begin: date | None) -> Figure:
    figure, axes = panel(_SMALL, _SMALL_MARGINS)
    edges = [own.prior.unrounded(share) for share in np.linspace(0, 1, len(own.shares) + 1)]
    axes.stairs(
        np.full(len(own.shares), 100 / len(own.shares)),
        edges,
        fill=True,
        color=_GREY,
        label="before",
    )
    axes.stairs(100 * np.array(own.shares), edges, fill=True, color=BLUE, alpha=0.6, label="after")
    axes.set(xlabel=_label(name), ylabel="% of the runs")
    axes.margins(x=0)
    _scale(axes, axes.xaxis, own.prior, begin)
    legend_above(axes)
    return figure


def _scatter(fit: Fit, pair: Pair, begin: date | None) -> Figure:
    figure, axes = panel(_SMALL, _SMALL_MARGINS)
    across, up = ([pick.values[name] for pick in fit.picks] for name in (pair.one, pair.other))
    axes.plot(across, up, "o", ms=3, color=BLUE, alpha=0.45, mew=0)
    axes.set(xlabel=_label(pair.one), ylabel=_label(pair.other))
    for axis, name in ((axes.xaxis, pair.one), (axes.yaxis, pair.other)):
        _scale(axes, axis, fit.unknowns[name].prior, begin)
    return figure


def _scale(axes: Axes, axis: Axis, unknown: Unknown, begin: date | None) -> None:
    if unknown.is_log:
        (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
        canvas.log_ticks(axis, *axis.get_view_interval())
    elif unknown.is_day and begin:
        axis.set_major_locator(MaxNLocator(4, integer=True))
        axis.set_major_formatter(FuncFormatter(lambda day, _: day_in_words(day, begin)[5:]))
    else:
        canvas.plain_ticks(axis, 5)


def _label(text: str) -> str:
    return shortened(printable(text), 32)
