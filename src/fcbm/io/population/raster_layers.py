"""Which bands of which rasters to add up, and the ages that their names give."""

import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from fcbm.errors import InputError, option, warn
from fcbm.io.roles.bands import YEAR
from fcbm.io.roles.counts import names_everybody
from fcbm.io.roles.covers import LOWEST_OPEN_BAND
from fcbm.io.roles.request import Question
from fcbm.io.roles.wholes import spells_a_sex
from fcbm.io.tables.table import listed
from fcbm.spatial.ages import band_labels

_SEX = r"(?P<sex>f|m|t|females?|males?|women|men|both)"
_AGE = r"(?:age_)?(?P<age>\d\d?|100)(?:_(?:to_)?\d\d?|_plus)?"
# As WorldPop's abw_f_20_2020, then pop_20_f_wuhan, then age_20.
_NAMES = [re.compile(f"_{form}_") for form in (f"{_SEX}_{_AGE}", f"{_AGE}_{_SEX}", f"age_{_AGE}")]
_ADD_FILES = "Add the missing files."


class RasterLayer(NamedTuple):
    """A band of an open raster, which counts towards the age band `group`."""

    file: Path
    raster: Any
    band: int
    label: str
    group: int = 0


class RasterLayers(NamedTuple):
    each: list[RasterLayer]
    note: str
    breaks: tuple[int, ...] | None = None
    age_note: str = ""


def choose_layers(name: str, rasters: dict[Path, Any], column: object) -> RasterLayers:
    layers = []
    for file, raster in rasters.items():
        if not raster.count:
            raise InputError(f"{file} holds several data sets. Get the counts as a GeoTIFF.")
        bands = [b for b in raster.indexes if raster.colorinterp[b - 1].name != "alpha"]
        for band in bands:
            described = raster.descriptions[band - 1] or str(band)
            label = file.stem if len(rasters) > 1 else described
            layers.append(RasterLayer(file, raster, band, label))
    labels = listed((layer.label for layer in layers), 12)
    if column is not None or len(layers) == 1:
        return _picked(name, layers, labels, column)
    if sum(_sex_and_age(layer.label) is not None for layer in layers) > 1:
        return _age_set(name, layers)
    if len(rasters) == 1:
        # Nothing tells which of unnamed bands is everybody, and which a part or a margin of error.
        likely = [s.label for s in layers if names_everybody(s.label) or YEAR.fullmatch(s.label)]
        advice = "Give {} the one that counts people, or several joined by a plus sign to add them."
        raise Question(f"{name} has {len(layers)} bands: {labels}.", "count", likely, advice=advice)
    raise InputError(
        f"{name} stands for {len(rasters)} rasters whose names give no ages: {labels}. Name one "
        "file, join the sheets of one map with gdalbuildvrt, or name a set of ages as WorldPop "
        "does (ita_f_20_2020.tif)."
    )


def _picked(name: str, layers: list[RasterLayer], labels: str, column: object) -> RasterLayers:
    found = layers
    if column is not None:
        whole = _named(layers, str(column))
        each = [whole] if whole else [_named(layers, part) for part in str(column).split("+")]
        if any(len(same) != 1 for same in each):
            raise InputError(
                f"{name} has no one band {column!r}; it has {labels}. Give {option('column')} one "
                "of them, or leave it out."
            )
        found = [layer for layer in layers if [layer] in each]
    first = found[0]
    if len(found) == 1 and re.match(r"(?i)[a-z]{3}_[fm]_\d\d?_\d{4}", first.file.name):
        warn(f"{name} is named as one sex and age band. Give the set's folder to get everyone.")
    elif len(found) == 1 and spells_a_sex(f"{first.file.stem} {first.label}"):
        warn(
            f"{name} is read for one sex only, by its name or its band's. For everybody, give the "
            f"total, or give {option('column')} the bands of both sexes joined by a plus sign."
        )
    bands = "" if column is None else f"band {' + '.join(layer.label for layer in found)} of "
    return RasterLayers(found, f"People: {bands}{name}.")


def _named(layers: list[RasterLayer], wanted: str) -> list[RasterLayer]:
    found = [layer for layer in layers if layer.label.casefold() == wanted.strip().casefold()]
    return found or [layer for layer in layers if str(layer.band) == wanted.strip()]


def _sex_and_age(label: str) -> tuple[str, int] | None:
    # The m of 100m is metres, and no sex.
    text = re.sub(r"(?<!\d)(?:100m|\d+km)(?![a-z])", "", label.lower())
    words = "_".join(["", *re.findall(r"\d+|[a-z]+", text), ""])
    for pattern in _NAMES:
        if found := pattern.search(words):
            sex = (found.groupdict().get("sex") or "t")[0]
            return {"w": "f", "b": "t"}.get(sex, sex), int(found["age"])
    return None


def _age_set(name: str, layers: list[RasterLayer]) -> RasterLayers:
    by_age: dict[int, dict[str, RasterLayer]] = defaultdict(dict)
    others = []
    for layer in layers:
        if (found := _sex_and_age(layer.label)) is None:
            others.append(layer.label)
            continue
        sex, age = found
        if sex in by_age[age]:
            raise InputError(
                f"{name} has both {by_age[age][sex].label} and {layer.label} for one age and sex. "
                "Keep one year or edition in the folder, or pick it with a pattern that fits only "
                "its files."
            )
        by_age[age][sex] = layer
    breaks = tuple(sorted(by_age))
    for age, sexes in by_age.items():
        if "t" in sexes:  # both sexes together, which must not be added to each
            by_age[age] = {"t": sexes["t"]}
    _require_whole(name, by_age, breaks)
    each = [own._replace(group=i) for i, age in enumerate(breaks) for own in by_age[age].values()]
    note = f"People: the sum of {len(each)} age and sex layers in {name}"
    note += f", leaving out {', '.join(others)}." if others else "."
    closed = breaks[-1] < LOWEST_OPEN_BAND and not re.search(r"(?i)plus|\+", each[-1].label)
    breaks = (*breaks, breaks[-1] + 5) if closed else breaks
    labels = band_labels(breaks)[: len(by_age)]
    age_note = f"Ages: by tile, from the layers {labels[0]} to {labels[-1]}"
    age_note += f"; nobody is under {breaks[0]}." if breaks[0] else "."
    return RasterLayers(each, note, breaks, age_note)


def _require_whole(
    name: str, by_age: dict[int, dict[str, RasterLayer]], breaks: tuple[int, ...]
) -> None:
    """A file that is missing would lose its people without a trace."""
    lone = {age: next(iter(s)) for age, s in by_age.items() if len(s) == 1 and "t" not in s}
    if len(lone) == len(by_age) and len(set(lone.values())) == 1:
        warn(f"{name} has layers for one sex only. Add the other's to get everyone.")
    elif lone:
        age, sex = next(iter(lone.items()))
        finding = f"{name} has {by_age[age][sex].label} but no layer for the other sex"
        raise InputError(f"{finding} at age {age}. {_ADD_FILES}")
    steps = [b - a for a, b in pairwise(breaks)]
    if steps and median(steps) <= 5 and max(steps) > 5:
        age = breaks[steps.index(max(steps))]
        gap = age + 5 - age % 5
        raise InputError(f"{name} has five-year bands, but none from age {gap}. {_ADD_FILES}")
    if breaks[:2] == (1, 5):
        raise InputError(f"{name} has the ages 1-4 but not age 0. {_ADD_FILES}")
