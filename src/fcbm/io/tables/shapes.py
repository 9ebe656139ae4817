"""Tables with a shape for each row: vector files, GeoParquet, GeoDataFrames, WKT and WKB."""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fcbm.base.arrays import Array
from fcbm.errors import InputError, option, warn
from fcbm.io.tables.frames import frame_columns, plain_column
from fcbm.io.tables.numbers import matches
from fcbm.io.tables.table import Table

_WKB_STARTS = (b"\x01\x01", b"\x01\x03", b"\x01\x04", b"\x01\x06")  # points and polygons
_WKT = r"(?i)^(?:SRID=\d+;)?(?:multi)?(?:point|polygon)\s*(?:z\s*)?\("
_HEX_WKB = r"(?i)^(?:[\\0]x)?(?:010[1346]0000[02a8]0|00[02a8]000000[1346])[0-9a-f]{32,}$"


def shape_columns(table: Table) -> list[int]:
    """Those that spell out shapes."""
    return [c for c in table.every if matches(table.cells(c)[:20], f"{_WKT}|{_HEX_WKB}").any()]


def with_shapes(table: Table, col: int) -> Table:
    """Those of a column of WKT or hexadecimal WKB, either of which may name its CRS."""
    import shapely

    text = np.array([re.sub(r"^[\\0]x", "", s) for s in table.cells(col).to_pylist()], object)
    if matches(table.cells(col)[:20], _HEX_WKB).any():
        shapes = shapely.from_wkb(text, on_invalid="ignore")
        code = str(shapely.get_srid(shapes).max() or "")
    else:
        shapes = shapely.from_wkt([own.rpartition(";")[2] for own in text], on_invalid="ignore")
        code = max(text).rpartition(";")[0][len("SRID=") :]
    if (bad := shapely.is_missing(shapes) & (text != "")).any():
        cause = "is not a whole shape. Spreadsheets cut long cells short; use a GeoPackage."
        raise table.fault(bad, col, cause)
    return replace(table, shapes=shapely.force_2d(shapes), crs=f"EPSG:{code}" if code else None)


@contextmanager
def _opening(path: Path) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        # GDAL remarks on winding order, 3D shapes and the like, none of which matter here.
        with warnings.catch_warnings(action="ignore"):
            yield
    except (DataSourceError, DataLayerError, LookupError, UnicodeError) as error:
        parts = " with its .shx and .dbf beside it" if path.suffix.lower() == ".shp" else ""
        raise InputError(
            f"{path} cannot be read as a vector file ({str(error).split(';')[0]}). Check that it "
            f"is whole{parts}."
        ) from None


def vector_layers(source: bytes | Path, path: Path) -> dict[str, bool]:
    """Each with whether it has shapes."""
    import pyogrio

    with _opening(path):
        return {name: bool(shape) for name, shape in pyogrio.list_layers(source)}


def vector_table(
    source: bytes | Path, path: Path, layer: str | None, encoding: str | None
) -> Table:
    import pyogrio
    import shapely

    how, guess = {"force_2d": True, "datetime_as_string": True}, None
    with _opening(path):
        try:
            coded = encoding if path.suffix.lower() in (".shp", ".zip") else None
            about, _, wkb, fields = pyogrio.raw.read(source, layer, coded, **how)
        except UnicodeError:
            about, _, wkb, fields = pyogrio.raw.read(source, layer, guess := "cp1252", **how)
    if guess:
        warn(
            f"{path} is not in the code page that it names, and was read as {guess}. If that is "
            f"wrong, name the true one with {option('encoding')}.",
            is_doubt=False,
        )
    table = Table.of(path, list(about["fields"]), list(map(_column, fields)), np.size(wkb))
    if not len(table):
        raise InputError(f"{path} has no features. Check that it is whole.")
    shapes = None if wkb is None else shapely.from_wkb(wkb, on_invalid="fix")
    return replace(table, _unit="feature", shapes=shapes, crs=about["crs"])


def _column(values: Array) -> Any:
    if values.dtype.kind in "iuf":
        return pa.array(values)
    return plain_column(pa.array(["" if value is None else str(value) for value in values]))


def frame_table(frame: Any, path: Path) -> Table | None:
    """None if it has no shapes."""
    if hasattr(frame, "iloc"):
        return _from_pandas(frame, path)
    return _from_arrow(frame.lazy().collect().to_arrow() if hasattr(frame, "lazy") else frame, path)


def _from_pandas(source: Any, path: Path) -> Table | None:
    frame = source.to_frame("geometry") if source.ndim == 1 else source
    shaped = [name for name, kind in frame.dtypes.items() if str(kind) == "geometry"]
    if not shaped:
        return None
    active = getattr(frame, "_geometry_column_name", None)
    if active not in shaped and len(shaped) > 1:
        raise InputError(
            f"{path} has shapes in the columns {', '.join(shaped)}. Pick one with "
            "its set_geometry method."
        )
    shapes = frame[active if active in shaped else shaped[0]].array
    rest = frame.drop(columns=shaped)
    has_fields = rest.shape[1] or any(rest.index.names)
    return _shaped(path, rest if has_fields else None, shapes, shapes.crs and shapes.crs.to_wkt())


def _from_arrow(table: Any, path: Path) -> Table | None:
    if not hasattr(table, "schema") or (found := _shape_column(table)) is None:
        return None
    name, encoding, crs = found
    if encoding.upper() != "WKB":
        raise InputError(f"{path} stores its shapes as GeoArrow. Read it with geopandas.")
    import shapely

    shapes = shapely.from_wkb(table[name].to_pylist(), on_invalid="fix")
    rest = table.drop_columns([name])
    crs = json.dumps(crs) if isinstance(crs, dict) else crs
    return _shaped(path, rest if rest.num_columns else None, shapes, crs)


def _shape_column(table: Any) -> tuple[str, str, Any] | None:
    """The name, encoding and CRS, as GeoParquet or GeoArrow declare them, or as the bytes show."""
    try:
        geo = json.loads(table.schema.metadata[b"geo"])
        about = geo["columns"][name := geo["primary_column"]]
        if name in table.schema.names:
            # The format's default is longitude and latitude, and null means unknown.
            return name, about["encoding"], about.get("crs", "EPSG:4326")
    except (KeyError, TypeError, ValueError):
        pass
    for field, column in zip(table.schema, table.columns, strict=True):
        tags = field.metadata or {}
        kind = tags.get(b"ARROW:extension:name", b"").decode()
        about = tags.get(b"ARROW:extension:metadata")
        if isinstance(field.type, pa.ExtensionType):
            kind, about = field.type.extension_name, field.type.__arrow_ext_serialize__()
        if kind.startswith("geoarrow."):
            return field.name, kind.removeprefix("geoarrow."), json.loads(about or "{}").get("crs")
        if "binary" in str(field.type):
            start = column.drop_null()[:1].to_pylist()
            if start and start[0].startswith(_WKB_STARTS):
                return field.name, "WKB", None
    return None


def _shaped(path: Path, fields: Any, shapes: Any, crs: str | None) -> Table:
    import shapely

    names, columns = ([], []) if fields is None else frame_columns(fields)
    table = Table.of(path, names, columns, len(shapes))
    return replace(table, shapes=shapely.force_2d(np.asarray(shapes, object)), crs=crs)
