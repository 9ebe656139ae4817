"""Arrays and seeds are checked once, here, at the door."""

from collections.abc import Iterator, Mapping, ValuesView
from typing import Any

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints, Seed
from fcbm.base.checks import HUGE, TINY
from fcbm.base.limits import MAX_PEOPLE, require_memory
from fcbm.errors import InputError

_MOST_PER_NODE = 1e150  # its square is still a float


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"{rng!r} is no seed. Give a whole number, 0 or more, or a numpy Generator."
        ) from None


def computable(values: Floats, least: float = TINY, most: float = HUGE) -> Bools:
    """Which values are 0, or positive and within those limits."""
    sound: Bools = (values == 0) | ((values >= least) & (values <= most))
    return sound


def real_array(name: str, values: Any) -> Floats:
    try:
        if np.ma.is_masked(values) or np.iscomplexobj(values):
            raise TypeError
        return np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of real numbers, with none missing.") from None


def per_node(name: str, values: Any, n_nodes: int | None = None) -> Floats:
    """A finite, non-negative number for each node."""
    if isinstance(values, Mapping):
        raise InputError(f"{name} is a mapping. Give its values as a list, in the nodes' order.")
    array = real_array(name, list(values) if isinstance(values, Iterator | ValuesView) else values)
    if array.ndim == 2 and array.shape[1] == 1:  # as from summing a sparse matrix
        array = array[:, 0]
    if array.ndim != 1 or not len(array) or len(array) != (n_nodes or len(array)):
        wanted = f"each of the {n_nodes:,} nodes" if n_nodes else "each node, and at least one"
        raise InputError(f"{name} has the shape {array.shape}. Give a number for {wanted}.")
    if not (sound := computable(array, most=_MOST_PER_NODE)).all():
        node = int(sound.argmin())
        raise InputError(
            f"{name} is {array[node]:g} for node {node}. Give each node a finite number: 0, or "
            f"from {TINY:g} to {_MOST_PER_NODE:g}."
        )
    # Read-only arrays would compile the kernels a second time.
    return np.require(array, requirements=["C", "W"])


def block_indices(blocks: Any, n_blocks: int, matrix_name: str) -> Ints:
    try:
        array = np.asarray(blocks)
    except ValueError:
        raise InputError(
            "blocks has rows of unequal length. Give an index for each node."
        ) from None
    if array.ndim != 1 or not 0 < len(array) <= MAX_PEOPLE:
        raise InputError(f"blocks has the shape {array.shape}. Give a block's index for each node.")
    if array.dtype.kind not in "iubf":
        raise InputError(
            f"blocks must be indices from 0, not labels such as {array[0]}. "
            "numpy.unique(labels, return_inverse=True) numbers them."
        )
    fractional = array.dtype.kind == "f" and (array != np.floor(array)).any()
    if fractional or array.min() < 0 or array.max() >= n_blocks:
        values = array.astype(float)
        node = np.flatnonzero((values < 0) | (values >= n_blocks) | (values != np.floor(values)))[0]
        raise InputError(
            f"Node {node} is in block {array[node]}, but {matrix_name} has the rows 0 to "
            f"{n_blocks - 1}. Give each node a whole number in that range."
        )
    return array.astype(np.int32)


def symmetric_entries(name: str, matrix: Any) -> tuple[int, Ints, Ints, Floats]:
    """A dense or sparse matrix's size, and the positive entries of its upper half, in order."""
    sparse = hasattr(matrix, "tocsr")
    if sparse:
        real_array(name, matrix.tocsr().data)
    table: Any = matrix.tocsr().astype(np.float64) if sparse else real_array(name, matrix)
    if table.ndim != 2 or table.shape[0] != table.shape[1] or not (size := table.shape[0]):
        raise InputError(
            f"{name} has the shape {table.shape}. Give a square matrix, a row for each block."
        )
    require_memory(100.0 * table.size, f"The {table.size:,} entries of {name}", "Use fewer blocks.")
    if not computable(table.data if sparse else table).all():
        rows, columns = table.nonzero()
        values = np.asarray(table[rows, columns]).ravel()
        bad = computable(values).argmin()
        raise InputError(
            f"{name}[{rows[bad]}, {columns[bad]}] is {values[bad]:g}. Entries must be finite: "
            f"0, or from {TINY:g} to {HUGE:g}."
        )
    if (lopsided := table * (1 - 1e-10) > table.T).sum():
        row, column = (index[0] for index in lopsided.nonzero())
        raise InputError(
            f"{name}[{row}, {column}] is {table[row, column]:.12g} but {name}[{column}, {row}] is "
            f"{table[column, row]:.12g}. Edges have no direction, so it must be symmetric: use "
            f"({name} + {name}.T) / 2."
        )
    if sparse:
        table.sum_duplicates()
        entries = table.tocoo()
        keep = (entries.row <= entries.col) & (entries.data > 0)
        first, second = (index[keep].astype(np.int32) for index in (entries.row, entries.col))
        return size, first, second, entries.data[keep]
    blocks = np.arange(size, dtype=np.int32)
    keep = (table > 0) & (blocks[:, None] <= blocks)
    first = np.repeat(blocks, np.count_nonzero(keep, axis=1))
    return size, first, np.broadcast_to(blocks, keep.shape)[keep], table[keep]
