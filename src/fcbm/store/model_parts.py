"""The header of `model.npz`, and what layers add. Kernels check no index, so all is checked."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from fcbm.base.arrays import Array, Ints
from fcbm.core.blocks.pairs import Pairs
from fcbm.core.blocks.weights import WeightPool
from fcbm.core.sampler.ties import Ties
from fcbm.core.solver.solve import FitReport
from fcbm.graphs.edges import pair_keys
from fcbm.layers.figures import TEACHER
from fcbm.layers.memberships import COLUMNS
from fcbm.layers.places.classes import SchoolClasses
from fcbm.layers.settings import COLUMN_OF, About, Positions, Settings
from fcbm.options.city import LAYERS

_POSITION_TYPES = {"x": np.float64, "y": np.float64, "size": np.int64}


class StoredAttribute(Struct):
    name: str
    per: str  # node or block
    json: bool


class StoredSettings(Struct, omit_defaults=True):
    """The memberships are among the nodes' attributes."""

    layers: tuple[str, ...]
    degrees: dict[str, float]
    about: About
    teacher_share: float = 0  # from format 3


class Header(Struct, kw_only=True, omit_defaults=True):
    report: FitReport
    expected_edges: float
    beta: float | None
    far_ceiling: float
    attributes: list[StoredAttribute]
    about: dict[str, object]
    ties: Ties | None = None
    labels: dict[str, list[str]] | None = None
    settings: StoredSettings | None = None
    directed: bool = False  # from format 3, as is the next
    weights: str | None = None  # their name


class DamagedError(Exception):
    pass


def require(condition: object, what: str) -> None:
    if not condition:
        raise DamagedError(f"bad {what}")


def taken(
    arrays: Mapping[str, Array],
    name: str,
    dtype: type,
    size: int | None = None,
    below: float | None = None,
) -> Array:
    values = arrays[name]
    require(values.dtype == dtype and values.ndim == 1 and size in (None, len(values)), name)
    if below is not None and len(values):
        require(values.min() >= 0 and values.max() < below, name)
    return values


def settings_entries(settings: Settings) -> tuple[StoredSettings, dict[str, Array]]:
    """For the header, and for the archive."""
    arrays = {"class_school": settings.classes.school, "class_year": settings.classes.year}
    for layer, places in settings.places.items():
        for name, kind in _POSITION_TYPES.items():
            arrays[f"{layer}_{name}"] = np.asarray(getattr(places, name), kind)
    degrees = dict(settings.degrees)
    return StoredSettings(settings.layers, degrees, settings.about, settings.teacher_share), arrays


def read_settings(
    header: StoredSettings, arrays: Mapping[str, Array], by_node: Mapping[str, Array]
) -> Settings:
    layers, places = header.layers, {}
    require(layers and layers == tuple(layer for layer in LAYERS if layer in layers), "layers")
    degrees = {layer: header.degrees[layer] for layer in ("school", "work")}
    require(all(0 <= degree < np.inf for degree in degrees.values()), "degrees")
    for layer in degrees:
        count = len(arrays[f"{layer}_x"])
        own = (
            taken(arrays, f"{layer}_{name}", kind, count) for name, kind in _POSITION_TYPES.items()
        )
        places[layer] = Positions(*own)
    school = taken(arrays, "class_school", np.int32, None, len(places["school"].size))
    classes = SchoolClasses(school, taken(arrays, "class_year", np.uint8, len(school)))
    columns = {name: taken(by_node, name, np.int32) for name in COLUMNS}
    role = taken(by_node, "role", np.uint8)
    require(0 <= header.teacher_share < 1, "teachers")
    require((columns["school_class"][role == TEACHER] >= 0).all(), "roles")
    limits = {COLUMN_OF[layer]: len(own.size) for layer, own in places.items()}
    limits |= {"household": len(columns["household"]), "school_class": len(school)}
    for name, ids in columns.items():
        require(-1 <= ids.min() <= ids.max() < limits[name], name)
    in_order = (np.diff(school) >= 0).all()
    require(
        in_order and (np.append(school, -1)[columns["school_class"]] == columns["school"]).all(),
        "classes",
    )
    return Settings(
        layers,
        columns | {"role": role},
        degrees,
        classes,
        places,
        header.about,
        header.teacher_share,
    )


def read_weights(
    name: str, directed: bool, blocks: Ints, pairs: Pairs, arrays: Mapping[str, Array]
) -> WeightPool:
    """Each pair of blocks that can have an edge must have a weight to draw."""
    keys = pair_keys(pairs.first, pairs.second - (pairs.n_blocks // 2 if directed else 0), directed)
    values = taken(arrays, "weights", np.float64, None, np.inf)
    start = taken(arrays, "weights_start", np.int64, len(keys) + 1)
    require(start[0] == 0 and start[-1] == len(values) and (np.diff(start) > 0).all(), "weights")
    return WeightPool(name, directed, blocks, keys, start, values)
