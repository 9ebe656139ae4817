"""`model.npz`: plain arrays and a JSON header, with no pickle. docs/output.md has the format."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import cast

import msgspec
import numpy as np

from fcbm.base.arrays import Array
from fcbm.core.blocks.attributes import Attributes
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.blocks.grouping import SortedNodes
from fcbm.core.blocks.pairs import Pairs
from fcbm.core.drawing import NetworkModel, drawing_of
from fcbm.core.internals import DirectedInternals, Internals
from fcbm.core.model import Model, internals
from fcbm.core.sampler.ties import Ties
from fcbm.core.sums.parameters import Parameters
from fcbm.errors import InputError
from fcbm.layers.layered import LayeredModel, settings_of
from fcbm.store.atomic import replacing
from fcbm.store.checksums import Checksum, SummingFile
from fcbm.store.model_parts import (
    DamagedError,
    Header,
    StoredAttribute,
    read_settings,
    read_weights,
    require,
    settings_entries,
    taken,
)
from fcbm.store.run_file import PLAIN_VERSION, RUN_FILE, check_files, read_run, require_settled

FORMAT_VERSION = 3
_LAYERS_VERSION = 2  # the first with layers and ties
MODEL_FILE = "model.npz"

_GRAVITY_INTS = ("column", "row", "tile", "group")
_GRAVITY_FLOATS = ("weight", "own", "affinity")


def save(model: Model | LayeredModel, path: str | os.PathLike[str]) -> None:
    """Write `model` to `path`, under exactly that name."""
    if not isinstance(model, NetworkModel):
        raise InputError(f"save takes a Model and then a path, not a {type(model).__name__}.")
    path = Path(path)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot save to {path}. Name a file in a folder that exists.")
    with replacing(path) as temporary:
        write_model(model, temporary)


def format_version_of(model: NetworkModel) -> int:
    """The oldest format that holds all of it."""
    if ((settings := settings_of(model)) and settings.teacher_share) or any(drawing_of(model).kind):
        return FORMAT_VERSION
    is_plain = isinstance(model, Model) and internals(model).ties == Ties()
    return PLAIN_VERSION if is_plain else _LAYERS_VERSION


def write_model(model: NetworkModel, path: Path) -> Checksum:
    # The format holds the people in a block model, so a city without one stores one with no edges.
    blocks = model.community if isinstance(model, LayeredModel) else cast(Model, model)
    inside = internals(blocks)
    p, attributes = inside.parameters, inside.attributes
    arrays: dict[str, Array] = {
        "format_version": np.array(format_version_of(model)),
        "order": p.nodes.order,
        "block_start": p.nodes.start,
        "log_x": p.log_x,
        "pair_first": p.pairs.first,
        "pair_second": p.pairs.second,
        "log_y": p.log_y,
    }
    if p.gravity:
        for name in (*_GRAVITY_INTS, *_GRAVITY_FLOATS):
            arrays[f"gravity_{name}"] = getattr(p.gravity, name)
    if inside.weights:
        arrays |= {"weights": inside.weights.values, "weights_start": inside.weights.start}
    described: list[StoredAttribute] = []
    for per, columns in (("node", attributes.by_node), ("block", attributes.by_block)):
        for name, values in columns.items():
            mixed = values.dtype.kind not in "biufU"
            arrays[f"attribute_{len(described)}"] = _encoded(values.tolist()) if mixed else values
            described.append(StoredAttribute(name, per, mixed))
    stored_settings, more = None, dict[str, Array]()
    if settings := settings_of(model):
        stored_settings, more = settings_entries(settings)
    is_plain = format_version_of(model) == PLAIN_VERSION
    header = Header(
        report=blocks.report,
        expected_edges=p.expected_edges,
        beta=p.gravity.beta if p.gravity else None,
        far_ceiling=p.far_ceiling,
        attributes=described,
        about=dict(attributes.about),
        ties=None if is_plain else inside.ties,
        labels=None if is_plain else {name: list(own) for name, own in attributes.labels.items()},
        settings=stored_settings,
        directed=inside.directed,
        weights=inside.weights.name if inside.weights else None,
    )
    arrays = {"header": _encoded(msgspec.to_builtins(header, enc_hook=_plain)), **arrays, **more}
    with SummingFile(path) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]
    return file.checksum


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.number | np.bool_) else str(value)


def _encoded(value: object) -> Array:
    return np.frombuffer(json.dumps(value, default=_plain).encode(), np.uint8)


def model_path(source: Path) -> Path:
    path = source / MODEL_FILE if source.is_dir() else source
    if path.name == MODEL_FILE:
        require_settled(path.parent)
    if not path.is_file():
        if source.is_dir():
            read_run(source)  # says why, if the run is unfinished
        raise InputError(f"There is no model at {path}. Name a run's folder or its {MODEL_FILE}.")
    return path


def load(path: str | os.PathLike[str]) -> Model | LayeredModel:
    """Read a `Model` or a `LayeredModel` from a file that `save` wrote, or from a run's folder."""
    source, path = Path(path), model_path(Path(path))
    if (source / RUN_FILE).is_file():
        remedy = "Put back the run's own model. To use this one all the same, name the file itself."
        check_files(source, read_run(source), [MODEL_FILE], remedy)
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                raise DamagedError("it is not an .npz archive")
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                version = int(arrays["format_version"])
                if version <= FORMAT_VERSION:
                    return _model(arrays)
    except (
        *(DamagedError, zipfile.BadZipFile, zlib.error, EOFError, KeyError, IndexError),
        *(NotImplementedError, RuntimeError, TypeError, ValueError, OSError),
    ) as error:
        if isinstance(error, PermissionError):
            raise
        raise InputError(
            f"{path} is damaged, or is not an fcbm model ({error}). Copy it again, or repeat "
            "the fit: the run's run.json has the command."
        ) from None
    raise InputError(
        f"{path} has format version {version}, from a newer fcbm. This one reads up to version "
        f"{FORMAT_VERSION}. Upgrade fcbm."
    )


def _model(arrays: Mapping[str, Array]) -> Model | LayeredModel:
    take = partial(taken, arrays)
    header = msgspec.convert(json.loads(arrays["header"].tobytes()), Header)
    report, log_x = header.report, take("log_x", np.float64)
    n_nodes, start = len(log_x), take("block_start", np.int64)
    n_blocks, sizes = len(start) - 1, np.diff(start)
    require(n_nodes and start[0] == 0 and start[-1] == n_nodes and sizes.min() >= 0, "blocks")
    rises = np.flatnonzero(~(log_x[1:] <= log_x[:-1])) + 1
    require(np.isin(rises, start).all() and not log_x[start[:-1][sizes > 0]].any(), "log_x")
    order = take("order", np.int32, n_nodes, n_nodes)
    nodes = SortedNodes(order, start)
    blocks = nodes.blocks()
    require(blocks.min() >= 0 and np.isfinite(log_x).all(), "order")

    log_y = take("log_y", np.float64)
    first, second = (
        take(f"pair_{end}", np.int32, len(log_y), n_blocks) for end in ("first", "second")
    )
    in_order = (np.diff(first.astype(np.int64) * n_blocks + second) > 0).all()
    require(in_order and (first <= second).all() and (log_y < np.inf).all(), "pairs")
    require((np.isneginf(log_y) | (sizes[first] * sizes[second] > 0)).all(), "pairs")

    gravity = None
    if header.beta is not None:
        affinity = np.ascontiguousarray(arrays["gravity_affinity"], np.float64)
        column = take("gravity_column", np.int32, None, 2**30)
        gravity = Gravity(
            column,
            take("gravity_row", np.int32, len(column), 2**30),
            take("gravity_tile", np.int32, n_blocks, len(column)),
            take("gravity_group", np.int32, n_blocks, len(affinity)),
            take("gravity_weight", np.float64, n_blocks, np.inf),
            take("gravity_own", np.float64, n_blocks, np.inf),
            affinity,
            header.beta,
        )
        places = gravity.tile.astype(np.int64) * len(affinity) + gravity.group
        square = affinity.shape == (len(affinity),) * 2 and np.isfinite(affinity).all()
        whole = len(np.unique(gravity.tile)) == len(column) and sizes.min() > 0
        require(square and whole and (np.diff(places) > 0).all(), "map")
    expected, ceiling = header.expected_edges, header.far_ceiling
    require(0 <= expected <= n_nodes**2 and 0 <= ceiling < 0.1, "header")
    pairs = Pairs(n_blocks, first, second)
    clipped = report.method == "sparse"
    parameters = Parameters(nodes, log_x, pairs, log_y, clipped, expected, gravity, ceiling)

    if header.directed:
        (blocks, receivers), n_nodes, n_blocks = (
            np.array_split(blocks, 2),
            n_nodes // 2,
            n_blocks // 2,
        )
        is_two_mode = (first < n_blocks).all() and (second >= n_blocks).all() and not gravity
        require(
            is_two_mode
            and np.array_equal(blocks + n_blocks, receivers)
            and 2 * n_blocks == pairs.n_blocks,
            "directions",
        )
    pool = (
        None
        if header.weights is None
        else read_weights(header.weights, header.directed, blocks, pairs, arrays)
    )

    columns: dict[str, dict[str, Array]] = {"node": {}, "block": {}}
    for index, entry in enumerate(header.attributes):
        values = arrays[f"attribute_{index}"]
        if entry.json:
            items = json.loads(values.tobytes())
            values = np.fromiter(map(_with_tuples, items), object, len(items))
        require(len(values) == (n_nodes if entry.per == "node" else n_blocks), entry.name)
        columns[entry.per][entry.name] = values
    labels = header.labels or {}
    for name, texts in labels.items():
        taken(columns["node"], name, np.uint8, None, len(texts))
    attributes = Attributes(blocks, columns["node"], columns["block"], header.about, labels)
    ties = header.ties or Ties()
    require(0 <= ties.close_share <= 1 and (ties.tie_days is None or ties.tie_days > 0), "ties")
    kind = DirectedInternals if header.directed else Internals
    model = Model(kind(parameters, attributes, None, ties, pool), report)
    if header.settings is None:
        return model
    settings = read_settings(header.settings, arrays, columns["node"])
    return LayeredModel(attributes, settings, model if "community" in settings.layers else None)


def _with_tuples(item: object) -> object:
    """Labels such as the (row, column) of a grid graph come back as they were."""
    return tuple(map(_with_tuples, item)) if isinstance(item, list) else item
