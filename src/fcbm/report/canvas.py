"""The look that all plots share, and how a plot gets into the page."""

import base64
import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, SKY, VERMILION, ORANGE, GREEN = "#0072B2", "#56B4E9", "#D55E00", "#E69F00", "#009E73"
INK = "#222222"

_STYLE: dict[Any, object] = {
    "text.parse_math": False,  # a label may hold dollar signs
    "svg.fonttype": "none",  # the browser sets the text, and has fonts for every script
    "svg.hashsalt": "fcbm",
    "pdf.fonttype": 42,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.titley": 1.01,  # a fixed place saves measuring every label
    "legend.frameon": False,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
}
_settings_lock = threading.RLock()


@contextmanager
def house_style() -> Iterator[None]:
    """Make and save figures inside this. The user's own settings are back in force after it."""
    defaults: dict[Any, object] = dict(dict.items(matplotlib.rcParamsDefault))
    del defaults["backend"]  # setting it would import pyplot
    with _settings_lock, warnings.catch_warnings(), matplotlib.rc_context():
        matplotlib.rcParams.update(defaults | _STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panel(
    size: tuple[float, float] = (5.4, 3.5),
    margins: tuple[float, float, float, float] = (0.95, 0.55, 0.2, 0.35),
    *,
    place_labels: bool = True,
) -> tuple[Figure, Axes]:
    """Inches; the margins are left, bottom, right and top.

    Leaving the layout, or the axis labels' places, to matplotlib has it measure all text again.
    """
    (width, height), (left, bottom, right, top) = size, margins
    figure = Figure(figsize=size)
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    axes = figure.add_axes(box)
    if place_labels:
        axes.xaxis.set_label_coords(box[0] + box[2] / 2, 0.25 / height, figure.transFigure)
        axes.yaxis.set_label_coords(0.2 / width, box[1] + box[3] / 2, figure.transFigure)
    return figure, axes


def legend_above(
    axes: Axes, handles: Sequence[Artist | Container] = (), labels: Sequence[str] = ()
) -> None:
    """Above the frame, where no data can be."""
    if not handles:
        handles, labels = axes.get_legend_handles_labels()
    axes.legend(
        handles, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.2
    )


def data_address(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()


def tick_text(value: float, position: object = None) -> str:
    size = abs(value)
    if size >= 1e6:
        return f"{value / 1e6:,g}M"
    if 0 < size < 1e-3:
        digits, exponent = f"{value:.2e}".split("e")
        power = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return f"{float(digits):g}×10{power}".removeprefix("1×").replace("-", "−")
    return f"{value:,g}".replace("-", "−")


def plain_ticks(axis: Axis, most: int = 6, *, whole: bool = False) -> None:
    steps = [1, 2, 5, 10]
    axis.set_major_locator(MaxNLocator(most, steps=steps, integer=whole, min_n_ticks=2 - whole))
    axis.set_major_formatter(FuncFormatter(tick_text))


def log_ticks(axis: Axis, low: float, high: float) -> None:
    decades = np.log10(high / low)
    if decades < 1:
        plain_ticks(axis, 5)
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=8))
        axis.set_major_formatter(FuncFormatter(tick_text))
    axis.set_minor_locator(NullLocator())
