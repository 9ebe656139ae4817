"""The parts of the page on homes, schools and workplaces."""

from typing import cast

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from fcbm.base.arrays import Floats, Ints
from fcbm.layers.figures import AskedSizes
from fcbm.layers.homes.households import MIXING_YEARS
from fcbm.report.canvas import (
    BLUE,
    GREEN,
    SKY,
    VERMILION,
    legend_above,
    log_ticks,
    panel,
    plain_ticks,
)
from fcbm.report.layer_figures import LayerTally
from fcbm.report.plots import log_cuts
from fcbm.report.section import Section, section
from fcbm.store.records import NetworkRun

_TITLES = {"home": "Homes", "school": "Schools", "work": "Workplaces"}
_SIZE_NAMES = {"home": "people in a household", "school": "pupils", "work": "workers"}
_CAPTIONS = {
    "home": "Everyone in a household is tied. Couples and siblings lie along the diagonal, and "
    "parents and children a generation to either side.",
    "school": "Classes of one year of age make the diagonal. The arms are teachers.",
    "work": "A large workplace is split into teams. Age plays no part in who works where.",
}
_SHOWN_YEARS = {"home": (MIXING_YEARS, 2), "school": (70, 1), "work": (80, 2)}  # and years a cell
_SMALL = (3.6, 3.2)
_LARGEST_BAR = 10


def layer_sections(run: NetworkRun, tally: LayerTally) -> list[Section]:
    rows, asked = [("", "ties asked", "ties drawn", "per person")], run.layers or {}
    for name, edges in tally.edges.items():
        rows.append((name, f"{asked[name]:,.0f}", f"{edges:,}", f"{2 * edges / run.n_nodes:.2f}"))
    caption = (
        "A pair is counted in each layer that ties it. In the age plots, a cell is the ties "
        "that one person of the row's age has with each year of the column's."
    )
    misses = " ".join(tally.settings.about.get("misses", []))
    sections = [section("Layers", [caption], {})._replace(table=rows, warning=misses)]
    own_layers = tally.settings.own_layers
    sections += [_layer(tally, layer) for layer in own_layers if tally.edges[layer]]
    journeys = {layer: tally.journeys(layer) for layer in own_layers if layer != "home"}
    if journeys := {layer: km for layer, km in journeys.items() if len(km)}:
        means = ", and ".join(f"{km.mean():.1f} km to {layer}" for layer, km in journeys.items())
        sentence = f"From the centre of the tile that one lives in, the mean is {means}."
        sections.append(
            section(
                "Distances travelled",
                [sentence],
                {"Distances to school and work": _journeys(journeys)},
            )
        )
    return sections


def _layer(tally: LayerTally, layer: str) -> Section:
    settings, title = tally.settings, _TITLES[layer]
    sizes = settings.members[layer] if layer == "home" else settings.places[layer].size
    draw = _household_sizes if layer == "home" else _place_sizes
    figure = draw(
        np.bincount(sizes[sizes > 0]), cast(AskedSizes | None, settings.about["asked"].get(layer))
    )
    figure.axes[0].set_xlabel(_SIZE_NAMES[layer])
    figures = {f"{title}: sizes, asked and drawn": figure}
    tables = {"asked": tally.asked_by_age(layer), "drawn": tally.drawn_by_age(layer)}
    people = tally.people_by_year()
    rates = {
        name: _per_person(t, people, *_SHOWN_YEARS[layer])
        for name, t in tables.items()
        if t is not None
    }
    top = float(np.quantile(next(iter(rates.values())), 0.999)) or 1.0
    for name, table in rates.items():
        figures[f"{title}: age by age, {name}"] = _age_matrix(
            table, _SHOWN_YEARS[layer][0], top, name
        )
    step = tally.steps[layer]
    sampled = f"Ages are scaled up from one tie in {step:,}." if step > 1 else ""
    return section(title, [_CAPTIONS[layer], sampled], figures, small=True)


def _per_person(table: Floats, people: Floats, years: int, width: int) -> Floats:
    n = years // width
    merged = table[:years, :years].reshape(n, width, n, width).sum(axis=(1, 3))
    return np.asarray(
        merged / width / np.maximum(people[:years].reshape(n, width).sum(axis=1), 1)[:, None]
    )


def _age_matrix(table: Floats, years: int, top: float, title: str) -> Figure:
    figure, axes = panel(_SMALL, (0.6, 0.55, 0.7, 0.35))
    image = axes.imshow(
        np.maximum(table, 0),
        "cividis",
        PowerNorm(0.5, 0, top),
        origin="lower",
        interpolation="none",
        extent=(0, years, 0, years),
    )
    axes.set(title=title, xlabel="age of the other (years)", ylabel="age of a person (years)")
    bar = figure.add_axes((0.83, 0.55 / _SMALL[1], 0.03, 2.3 / _SMALL[1]))
    figure.colorbar(image, cax=bar)
    for axis in (axes.xaxis, axes.yaxis, bar.yaxis):
        plain_ticks(axis, 5)
    return figure


def _household_sizes(counts: Ints, asked: AskedSizes | None) -> Figure:
    figure, axes = panel(_SMALL, (0.6, 0.55, 0.15, 0.35))
    last = min(len(counts) - 1, _LARGEST_BAR)
    sizes = np.arange(1, last + 1)

    def per_cent(size: ArrayLike, weight: ArrayLike) -> Floats:
        return np.asarray(
            100 * np.bincount(np.minimum(size, last), weight, last + 1)[1:] / np.sum(weight)
        )

    axes.bar(sizes, per_cent(np.arange(len(counts)), counts), color=SKY, label="drawn")
    if asked:
        axes.plot(
            sizes, per_cent(asked["size"], asked["share"]), ".-", color=VERMILION, label="asked"
        )
    axes.set_xticks(
        sizes, [*map(str, sizes[:-1]), f"{last}{'+' if last < len(counts) - 1 else ''}"]
    )
    axes.set_ylabel("% of households")
    plain_ticks(axes.yaxis)
    legend_above(axes)
    return figure


def _place_sizes(counts: Ints, asked: AskedSizes | None) -> Figure:
    figure, axes = panel(_SMALL, (0.8, 0.55, 0.15, 0.35))
    axes.set(xscale="log", yscale="log", ylabel="share with at least so many")
    sizes = log_cuts(1, len(counts) - 1, 25)
    at_least = np.cumsum(counts[::-1])[::-1] / counts.sum()
    axes.plot(sizes, at_least[sizes], "o", color=BLUE, markersize=4, label="drawn")
    if asked:
        axes.plot(
            asked["size"], np.cumsum(asked["share"][::-1])[::-1], color=VERMILION, label="asked"
        )
    log_ticks(axes.xaxis, *axes.get_xlim())
    log_ticks(axes.yaxis, *axes.get_ylim())
    legend_above(axes)
    return figure


def _journeys(journeys: dict[str, Floats]) -> Figure:
    figure, axes = panel()
    shares = np.linspace(0, 0.99, 199)
    for layer, km in journeys.items():
        look = {"school": (GREEN, "--"), "work": (BLUE, "-")}[layer]
        axes.plot(
            np.quantile(km, shares), 100 * shares, color=look[0], ls=look[1], label=f"to {layer}"
        )
    axes.set(
        xlabel="distance (km)", ylabel="% who travel no farther", ylim=(0, 100), xlim=(0, None)
    )
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    legend_above(axes)
    return figure
