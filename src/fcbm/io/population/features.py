"""Any file of rows as a table, with a shape for each row where the file has shapes."""

import warnings
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyproj import CRS

from fcbm.base.arrays import Array, Bools
from fcbm.errors import InputError, option
from fcbm.io.population.choices import ChoiceError, examples
from fcbm.io.population.conditions import Conditions
from fcbm.io.population.files import Data, kind_of
from fcbm.io.population.geo_tables import read_geo_table
from fcbm.io.population.projection import declared_crs
from fcbm.io.selection import distinct, rows_holding
from fcbm.io.tables.numbers import matches
from fcbm.io.tables.packed import check_archive
from fcbm.io.tables.table import Table, fold, listed, read_table, source_path
from fcbm.io.tables.text import read_bytes
from fcbm.io.tables.workbooks import Workbook, is_workbook

WKT = r"(?i)^(?:multi)?(?:point|polygon)\s*(?:z\s*)?\("


@dataclass(frozen=True, eq=False)
class Features:
    """`shapes` are shapely geometries, or None for a row without one."""

    table: Table
    shapes: Array | None = None
    crs: CRS | None = None

    def take(self, rows: Array) -> Self:
        shapes = None if self.shapes is None else self.shapes[rows]
        return replace(self, table=self.table.take(rows), shapes=shapes)

    def where(self, conditions: Conditions) -> Self:
        """The rows that have one of the values in each of the fields."""
        for name, values in conditions.items():
            col = self.table.column(name, "where")
            self = self.take(np.any([self._holding(col, value) for value in values], axis=0))
        return self

    def _holding(self, col: int, value: str) -> Bools:
        rows = rows_holding(self.table, col, value)
        if not rows.any():
            labels = distinct(self.table, col)[0]
            near = get_close_matches(value, labels[:50_000])
            raise InputError(
                f"{self.table.path} has no row with {self.table.names[col]}={value}. Give "
                f"{option('where')} one of: {listed(dict.fromkeys(near + labels))}."
            )
        return rows


def read_features(
    data: Data, where: Conditions, encoding: str | None
) -> tuple[Features, Conditions]:
    """All rows of a frame, layer or sheet, and what is left of `where` once that is picked."""
    file, kind = source_path(data), kind_of(data)
    if kind == "raster":
        raise InputError(
            f"{file} is a raster, and a vector file or a table is needed here. A raster can only "
            "be the population."
        )
    if kind == "vector":
        return _read_vectors(file, where, encoding)
    if shaped := read_geo_table(data):
        features = Features(*shaped)
    else:
        sheet = None
        if isinstance(data, Path) and is_workbook(file):
            sheet, where = _choose_layer(file, Workbook(file).tables(), where)
        table = read_table(data, sheet=sheet, encoding=encoding)
        if len(table.names) == 1 and matches(table.cells(0)[:2], WKT).tolist() == [False, True]:
            table = replace(table.take(slice(1, None)), names=[table.text(0)[0]], has_header=True)
        features = Features(table)
    if not len(features.table):
        raise InputError(f"{file} has a header but no rows. Check that it is whole.")
    return features, where


def picks_layer(field: str) -> bool:
    return fold(field) in ("layer", "sheet")


def wkt_columns(table: Table) -> list[int]:
    start = table.take(slice(20))
    return [col for col in range(len(table.names)) if matches(start.cells(col), WKT).any()]


def shapes_from_wkt(table: Table, col: int) -> Array:
    import shapely

    text = np.array(table.cells(col).to_pylist(), object)
    shapes = shapely.from_wkt(text, on_invalid="ignore")
    if (bad := shapely.is_missing(shapes) & (text != "")).any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.place(row)}: {text[row][:40]!r} in column {table.names[col]} is not a whole "
            "WKT shape. Spreadsheets cut long cells short; use a GeoPackage for large shapes."
        )
    return np.asarray(shapes)


def _choose_layer(
    file: Path, layers: list[str], where: Conditions
) -> tuple[str | None, Conditions]:
    for key in filter(picks_layer, where):
        named = [layer for layer in layers if fold(layer) in map(fold, where[key])]
        if len(named) == 1:
            others = [value for value in where[key] if fold(value) != fold(named[0])]
            return named[0], {k: v for k, v in {**where, key: others}.items() if v}
    if len(layers) > 1:
        raise ChoiceError(
            f"{file} has {len(layers)} layers: {listed(layers)}.",
            "where",
            examples(f"layer={layer}" for layer in layers),
            "Pick one by giving {} the form layer=NAME.",
        )
    return None, where


def _read_vectors(
    file: Path, where: Conditions, encoding: str | None
) -> tuple[Features, Conditions]:
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    source = read_bytes(file) if file.suffix.lower() == ".gz" else file  # as Kontur's come
    check_archive(source, file)
    try:
        with warnings.catch_warnings():
            # GDAL remarks on winding order, 3D shapes and the like, none of which matter here.
            warnings.simplefilter("ignore")
            found = pyogrio.list_layers(source)
            layers = [name for name, shape in found if shape] or [name for name, _ in found]
            layer, where = _choose_layer(file, layers, where)
            coded = encoding if file.suffix.lower() in (".shp", ".zip") else None
            about, _, wkb, fields = pyogrio.raw.read(
                source, layer or layers[0], coded, force_2d=True, datetime_as_string=True
            )
    except UnicodeError:
        raise ChoiceError(
            f"{file} is not in the code page that it names.",
            "encoding",
            {"cp1252": "Give the true one, as in"},
            "Give the true one with {}.",
        ) from None
    except (DataSourceError, DataLayerError, IndexError, LookupError) as error:
        cause = str(error).split(";")[0]
        parts = " with its .shx and .dbf beside it" if file.suffix.lower() == ".shp" else ""
        raise InputError(
            f"{file} cannot be read as a vector file ({cause}). Check that it is whole{parts}."
        ) from None
    count = len(wkb) if wkb is not None else len(fields[0]) if len(fields) else 0
    if not count:
        raise InputError(f"{file} has no features. Check that it is whole.")
    columns = [_column(values) for values in fields]
    table = Table(file, list(about["fields"]), True, columns, np.arange(count) + 1, ",", "feature")
    shapes = None if wkb is None else shapely.from_wkb(wkb, on_invalid="fix")
    return Features(table, shapes, declared_crs(about["crs"])), where


def _column(values: Array) -> Any:
    if values.dtype.kind in "iuf":
        return pa.array(values)
    text = pa.array(["" if value is None else str(value) for value in values], pa.large_string())
    return pc.utf8_trim_whitespace(text)
