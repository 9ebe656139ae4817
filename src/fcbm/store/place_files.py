"""The table of schools and workplaces."""

from pathlib import Path

import numpy as np

from fcbm.layers.settings import COLUMN_OF, Settings
from fcbm.spatial.tiles import lon_lat
from fcbm.store.checksums import Checksum
from fcbm.store.table_parts import FileTable, encode, write_alone


def places_name(format: str) -> str:
    return f"places.{format}"


def write_places(settings: Settings, crs: str | None, path: Path) -> Checksum:
    """`lon` and `lat` are NaN on a map that is nowhere on Earth."""
    places = list(settings.places.values())
    x, y, size = (np.concatenate(values) for values in zip(*places, strict=True))
    lon, lat = lon_lat(x, y, crs) if crs else np.full((2, len(x)), np.nan)
    counts = [len(own.size) for own in places]
    columns = {
        "kind": np.repeat(np.arange(len(places)), counts),
        "id": np.concatenate(list(map(np.arange, counts))),
        **{"x": x, "y": y, "lon": lon, "lat": lat, "size": size},
    }
    types = dict.fromkeys(columns, "float64") | {"kind": "string", "id": "int32", "size": "int32"}
    table = FileTable(path.name, types, {"kind": [COLUMN_OF[layer] for layer in settings.places]})
    return write_alone(table, encode(table, columns), path)
