"""numpy's arrays as Arrow's, and back. pyarrow's own ways import pandas, which takes long."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fcbm.base.arrays import Array, Ints


def arrow_numbers(values: Array) -> pa.Array:
    kind, data = pa.from_numpy_dtype(values.dtype), pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(kind, len(values), [None, data])


def labelled(indices: Ints, labels: Sequence[str]) -> pa.Array:
    """Text, held as indices into `labels`."""
    encoded = [label.encode() for label in labels]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    texts = pa.StringArray.from_buffers(
        len(labels), pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))
    )
    narrow = indices.astype(np.int8 if len(labels) <= 2**7 else np.int32)
    return pa.DictionaryArray.from_arrays(arrow_numbers(narrow), texts, safe=False)


def to_numpy(column: pa.Array | pa.ChunkedArray) -> Array:
    if column.null_count or not (
        pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    ):
        items = column.to_pylist()
        return np.array(items, object if column.null_count else None)
    parts = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    views = [np.from_dlpack(part) for part in parts]
    return np.concatenate(views) if isinstance(column, pa.ChunkedArray) else views[0]


def label_indices(column: pa.DictionaryArray, labels: Sequence[str]) -> Ints:
    """Of a dictionary column's values in `labels`. An unknown one is a KeyError."""
    index = {label: k for k, label in enumerate(labels)}
    known = np.array(
        [index[t] for t in column.dictionary.to_pylist()], np.min_scalar_type(len(labels))
    )
    return known.take(to_numpy(column.indices))
