"""Rasters of people per cell, read a window at a time."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from fcbm.base.arrays import Bools, Floats
from fcbm.errors import InputError, option
from fcbm.io.population.codes import NodataCheck, is_nodata, negative_counts
from fcbm.io.population.density import km2_per_unit, warn_of_density, warn_of_other_units
from fcbm.io.population.places import InhabitedPlaces, PlaceSource
from fcbm.io.population.projection import declared_crs, settle_crs
from fcbm.io.population.raster_layers import RasterLayer, RasterLayers, choose_layers
from fcbm.io.population.request import PopulationRequest

_WINDOW = 512


@contextmanager
def open_raster(file: Path) -> Iterator[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            raster = rasterio.open(file)
    except RasterioError as error:
        raise _damaged(file, error) from None
    with raster:
        yield raster


@contextmanager
def raster_source(request: PopulationRequest) -> Iterator[PlaceSource]:
    files = request.source.files
    name = files[0].name if len(files) == 1 else str(request.path)
    if roles := [role for role in request.columns if role != "count"]:
        raise InputError(
            f"{name} is a raster, so it has no columns for {request.option(roles[0])}."
        )
    for condition in request.where:
        raise InputError(
            f"{name} is a raster, so it has no field {condition.column or condition.value!r}. "
            f"{option('where')} picks features of the file given with {option('boundary')}."
        )
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=256 * 2**20))
        rasters = {file: stack.enter_context(open_raster(file)) for file in files}
        layers = choose_layers(name, rasters, request.columns.get("count"))
        yield _Reader(name, layers, request).source()


class _Reader:
    def __init__(self, name: str, layers: RasterLayers, request: PopulationRequest) -> None:
        self.name, self.layers, self.request = name, layers, request
        first = layers.each[0]
        self.transform, self.shape = first.raster.transform, first.raster.shape
        if self.transform.is_identity or self.transform.is_degenerate:
            raise InputError(
                f"{first.file} does not say where its cells lie. Put its world file (.tfw) "
                "beside it, or get it as a GeoTIFF."
            )
        for layer in layers.each[1:]:
            self._require_same_grid(first, layer)
        x, y = self._positions(*np.meshgrid([0, self.shape[1]], [0, self.shape[0]]))
        declared = declared_crs(first.raster.crs.to_wkt() if first.raster.crs else None)
        self.crs = settle_crs(declared, request.given_crs, x.ravel(), y.ravel(), name)
        self.extent = (x.min(), y.min(), x.max(), y.max())
        self.outline = request.boundary and request.boundary.over(self.crs, self.extent, name)

    def source(self) -> PlaceSource:
        layers, corner = self.layers, (self.transform.c, self.transform.f)
        notes = [layers.note, *([self.request.boundary.note] if self.request.boundary else [])]
        about = layers.breaks, corner, notes, layers.age_note
        return PlaceSource(self.name, self.crs, self.batches, *about, self.review)

    def batches(self) -> Iterator[InhabitedPlaces]:
        first, step = self.layers.each[0], self.transform
        cell = np.array([[step.a, step.d], [step.b, step.e]])
        watch = NodataCheck(self.name, self.request.codes, first.raster.dtypes[first.band - 1])
        total, n_cells = 0.0, 0
        for window in self._windows():
            bands = np.zeros((len(self.layers.breaks or "1"), window.height, window.width))
            for layer in self.layers.each:
                bands[layer.group] += self._read(layer, window, watch)
            rows, columns = np.nonzero(bands.any(axis=0))
            x, y = self._positions(columns + window.col_off + 0.5, rows + window.row_off + 0.5)
            people = bands[:, rows, columns].T
            if self.request.per_km2:
                people *= abs(step.determinant) * km2_per_unit(self.crs, x, y)[:, None]
            places = InhabitedPlaces(x, y, people, cell)
            if self.outline:
                places = self.outline.cut(places)
            if len(places):
                total, n_cells = total + places.people.sum(), n_cells + len(places)
                if total > 2**31:
                    watch.check()  # a code is the likeliest cause, and reading stops here
                yield places
        watch.check()
        if self.outline and not n_cells:
            raise self.outline.holds_nobody()

    def review(self, mean: float, cell_area: float) -> None:
        """Warn of a raster that seems to hold people per km², which must not be added up."""
        first = self.layers.each[0]
        raster, band = first.raster, first.band
        labels = [first.file.stem, raster.descriptions[band - 1], raster.units[band - 1]]
        tags = {**raster.tags(), **raster.tags(band)}
        labels += [text for key, text in tags.items() if re.search("unit|name", key, re.I)]
        labels = [label for label in labels if label]
        if self.request.per_km2:
            warn_of_other_units(self.name, labels)
        else:
            warn_of_density(self.name, labels, mean, cell_area / 1e6)

    def _positions(self, columns: Any, rows: Any) -> tuple[Floats, Floats]:
        step = self.transform
        return step.c + step.a * columns + step.b * rows, step.f + step.d * columns + step.e * rows

    def _windows(self) -> Iterator[Any]:
        (top, left), (bottom, right) = (0, 0), self.shape
        if self.outline:
            west, south, east, north = self.outline.shape.bounds
            x, y = np.meshgrid([west, east], [south, north])
            back = ~self.transform
            columns, rows = back.c + back.a * x + back.b * y, back.f + back.d * x + back.e * y
            left, right = max(int(columns.min()), 0), min(int(columns.max()) + 1, right)
            top, bottom = max(int(rows.min()), 0), min(int(rows.max()) + 1, bottom)
        # A file in strips unpacks whole rows, so it is read in whole rows.
        in_strips = self.layers.each[0].raster.block_shapes[0][1] >= self.shape[1]
        width = max(min(right - left, _WINDOW**2), 1) if in_strips else _WINDOW
        height = _WINDOW**2 // width
        for row in range(top, bottom, height):
            for column in range(left, right, width):
                end_column, end_row = min(column + width, right), min(row + height, bottom)
                x, y = self._positions(*np.meshgrid([column, end_column], [row, end_row]))
                if not self.outline or self.outline.touches(x.min(), y.min(), x.max(), y.max()):
                    yield Window(column, row, end_column - column, end_row - row)

    def _read(self, layer: RasterLayer, window: Any, watch: NodataCheck) -> Floats:
        try:
            stored = layer.raster.read(layer.band, window=window, masked=True)
        except RasterioError as error:
            raise _damaged(layer.file, error.__cause__ or error) from None
        # GDAL ignores the nodata value of a raster that has a mask too.
        declared = layer.raster.nodatavals[layer.band - 1]
        codes = (*self.request.codes, *([] if declared is None else [declared]))
        missing: Bools = np.ma.getmaskarray(stored) | is_nodata(stored.data, codes)
        values = np.where(missing, 0, stored.data).astype(np.float64)
        watch.see(values[values > 0])
        scaled = values * layer.raster.scales[layer.band - 1] + layer.raster.offsets[layer.band - 1]
        scaled[missing] = 0
        if (negative := scaled < -1e-6).any():  # resampling leaves traces just below zero
            row, column = np.argwhere(negative)[0]
            place = f"{layer.file}, row {window.row_off + row}, column {window.col_off + column}"
            raise negative_counts(scaled[negative], place, self.request.codes)
        return np.asarray(np.maximum(scaled, 0))

    def _require_same_grid(self, first: RasterLayer, other: RasterLayer) -> None:
        height, width = self.shape
        corners = np.array([[0, 0, 1], [width, 0, 1], [0, height, 1]]).T
        steps = [np.reshape(layer.raster.transform[:6], (2, 3)) for layer in (first, other)]
        shift = np.abs((steps[0] - steps[1]) @ corners).max() / min(first.raster.res)
        if other.raster.shape != self.shape or other.raster.crs != first.raster.crs or shift > 0.01:
            raise InputError(
                f"{other.file} and {first.file} are on different grids. The rasters of one set "
                "must have the same CRS, cells and extent; take them from one release."
            )


def _damaged(file: Path, error: BaseException) -> InputError:
    return InputError(f"{file} cannot be read as a raster ({error}). Check that it is whole.")
