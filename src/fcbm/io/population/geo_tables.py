"""The shapes in a GeoDataFrame, a GeoParquet file, or a frame that was loaded from one."""

import json
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from pyproj import CRS

from fcbm.base.arrays import Array
from fcbm.errors import InputError
from fcbm.io.population.projection import WGS84, declared_crs
from fcbm.io.tables.frames import frame_columns, is_frame, source_path
from fcbm.io.tables.packed import read_parquet
from fcbm.io.tables.table import Table, listed

Shaped: TypeAlias = tuple[Table, Array, CRS | None]

_WKB_STARTS = (b"\x01\x01", b"\x01\x03", b"\x01\x04", b"\x01\x06")  # points and polygons


def read_geo_table(source: Any) -> Shaped | None:
    """The other columns, the shapes and their CRS, or None if the source has no shapes."""
    if is_frame(source):
        return (
            _from_pandas(source) if hasattr(source, "iloc") else _from_arrow(source, _arrow(source))
        )
    if source.suffix.lower() not in (".parquet", ".geoparquet", ".pq"):
        return None
    import pyarrow.parquet as pq

    try:
        if _shape_column(pq.read_schema(source).empty_table()) is None:
            return None
        return _from_arrow(source, read_parquet(source, source))
    except (pa.ArrowException, OSError):
        return None  # the reader of tables says what is wrong


def _arrow(frame: Any) -> Any:
    return frame.lazy().collect().to_arrow() if hasattr(frame, "lazy") else frame


def _from_pandas(source: Any) -> Shaped | None:
    frame = source.to_frame("geometry") if source.ndim == 1 else source
    shaped = [name for name, kind in frame.dtypes.items() if str(kind) == "geometry"]
    if not shaped:
        return None
    active = getattr(frame, "_geometry_column_name", None)
    if active not in shaped and len(shaped) > 1:
        raise InputError(
            f"{source_path(source)} has shapes in the columns {listed(shaped)}. Pick one with "
            "its set_geometry method."
        )
    shapes = frame[active if active in shaped else shaped[0]].array
    rest = frame.drop(columns=shaped)
    has_fields = rest.shape[1] or any(rest.index.names)
    return _shaped(source, rest if has_fields else None, shapes, shapes.crs and shapes.crs.to_wkt())


def _from_arrow(source: Any, table: Any) -> Shaped | None:
    if not hasattr(table, "schema") or (found := _shape_column(table)) is None:
        return None
    name, encoding, crs = found
    if encoding.upper() != "WKB":
        raise InputError(f"{source_path(source)} stores its shapes as GeoArrow. Save them as WKB.")
    import shapely

    shapes = shapely.from_wkb(table[name].to_pylist(), on_invalid="fix")
    rest = table.drop_columns([name])
    crs = json.dumps(crs) if isinstance(crs, dict) else crs
    return _shaped(source, rest if rest.num_columns else None, shapes, crs)


def _shape_column(table: Any) -> tuple[str, str, Any] | None:
    """The name, encoding and CRS, as GeoParquet or GeoArrow declare them, or as the bytes show."""
    try:
        geo = json.loads(table.schema.metadata[b"geo"])
        about = geo["columns"][name := geo["primary_column"]]
        if name in table.schema.names:
            # The format's default is longitude and latitude, and null means unknown.
            return name, about["encoding"], about.get("crs", WGS84.to_wkt())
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


def _shaped(source: Any, fields: Any, shapes: Any, crs: str | None) -> Shaped:
    import shapely

    names, columns = ([], []) if fields is None else frame_columns(fields)
    numbered, rows = [str(col + 1) for col in range(len(columns))], np.arange(len(shapes)) + 1
    table = Table(source_path(source), names or numbered, bool(names), columns, rows, ",", "row")
    return table, shapely.force_2d(np.asarray(shapes, object)), declared_crs(crs)
