"""MATLAB's and NumPy's files of arrays, read by scipy and numpy."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat

from fcbm.base.arrays import Array
from fcbm.errors import InputError
from fcbm.graphs.partition import OWN_LABEL
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.matrices import Matrix, from_matrix
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.graphs.weights import weighed
from fcbm.io.tables.packed import check_archive
from fcbm.io.tables.table import listed

_WIDEST_ATTRIBUTES = 20  # columns; a wider matrix holds features rather than facts


def read_arrays(content: bytes, request: GraphRequest) -> Listing:
    """The file's matrix. Other arrays with a row for each node become attributes."""
    arrays = _load(content, request)
    matrices = {name: array for name, array in arrays.items() if _is_matrix(array)}
    if not matrices:
        raise InputError(
            f"{request.path} holds no matrix of numbers, only {listed(arrays) or 'a header'}. "
            "Save the adjacency matrix in it."
        )
    if request.relation is not None:
        chosen = [request.pick(list(matrices))]
    else:
        chosen = [name for name, array in matrices.items() if len(set(array.shape)) == 1]
        chosen = chosen or [name for name, array in matrices.items() if _is_pairs(array)]
    base = int(content.startswith(b"MATLAB"))  # each language numbers rows in its own way
    graphs = {name: matrices[name] for name in chosen or matrices}
    others = {name: array for name, array in arrays.items() if name not in graphs}
    listing = replace(request, relation=None).one_of(
        graphs, lambda array: _graph(array, others, base, request)
    )
    if not listing.declares_nodes:
        return listing
    attributes = dict(_attributes(others, len(listing.labels)))
    return replace(listing, attributes=attributes | listing.attributes)


def _load(content: bytes, request: GraphRequest) -> dict[str, Any]:
    if content.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{request.path} is in MATLAB's format 7.3, which is HDF5. Save it in format 7."
        )
    check_archive(content, request.path)
    try:
        if content.startswith(b"MATLAB"):
            return dict(_flat(loadmat(BytesIO(content), simplify_cells=True)))
        loaded = np.load(BytesIO(content))
        return {"array": loaded} if isinstance(loaded, np.ndarray) else _from_npz(loaded, content)
    except MemoryError:
        raise
    except Exception as error:  # these parsers meet damage with errors of any type
        raise InputError(
            f"{request.path} is damaged, or holds something other than arrays ({error}). Fetch it "
            "again, or save the matrix alone."
        ) from None


def _flat(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """With the fields of structures, such as SuiteSparse's Problem.A."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, _as_array(value)


def _as_array(value: Any) -> Any:
    if sparse.issparse(value):
        return _checked(value)
    return value if isinstance(value, np.ndarray) else np.empty(0)


def _from_npz(archive: Any, content: bytes) -> dict[str, Any]:
    if {"format", "shape", "data"} <= set(archive):
        return {"matrix": _checked(sparse.load_npz(BytesIO(content)))}
    arrays = {}
    for name in archive:
        try:
            arrays[name] = archive[name]
        except ValueError:  # pickled objects, which could run code if they were loaded
            arrays[name] = np.empty(0)
    # Benchmarks for graph learning keep each matrix as adj_data, adj_indices and so on.
    for stem in [name.removesuffix("indptr") for name in arrays if name.endswith("indptr")]:
        *parts, shape = (arrays.pop(stem + end) for end in ("data", "indices", "indptr", "shape"))
        arrays[stem.rstrip("._") or "matrix"] = _checked(sparse.csr_array(tuple(parts), shape))
    return arrays


def _checked(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):  # scipy trusts the indices, and bad ones crash it
        matrix.check_format(full_check=True)
    return matrix


def _is_matrix(array: Any) -> bool:
    return bool(array.ndim == 2 and min(array.shape) > 1 and array.dtype.kind in "biufc")


def _is_pairs(array: Any) -> bool:
    """Whether the array lists edges, in its rows or in its columns, with or without a weight."""
    if sparse.issparse(array) or min(array.shape) > 3 or len(set(array.shape)) == 1:
        return False
    ends = _by_row(array)[:, :2]
    return bool((ends == np.round(ends)).all() and ends.min() >= 0 and ends.max() > 1)


def _by_row(array: Any) -> Any:
    return array if array.shape[0] > array.shape[1] else array.T


def _graph(array: Any, others: Mapping[str, Array], base: int, request: GraphRequest) -> Listing:
    if _is_pairs(array):
        pairs = _by_row(array)
        ids, ends = np.unique(pairs[:, :2].astype(np.int64), return_inverse=True)
        first, second = ends.reshape(-1, 2).T
        listing = Listing(list(map(str, ids.tolist())), first, second, None, declares_nodes=False)
        fields = {
            name: values.ravel()
            for name, values in others.items()
            if values.shape in ((len(pairs),), (len(pairs), 1)) and values.dtype.kind in "biuf"
            if not sparse.issparse(values)
        }
        own = "3" if request.weights == "3" else WEIGHT
        if pairs.shape[1] == 3:
            fields[own] = pairs[:, 2]
        return weighed(listing, request, fields, lambda row: f"{request.path}, row {row + 1}", own)
    if not sparse.issparse(array):
        return from_matrix(replace(Matrix.of(array), base=base), request)
    entries = array.tocoo()
    matrix = Matrix(array.shape, entries.row, entries.col, entries.data, base=base)
    return from_matrix(matrix, request)


def _attributes(arrays: Mapping[str, Any], n_nodes: int) -> Iterator[tuple[str, list[object]]]:
    for name, array in arrays.items():
        if sparse.issparse(array) or array.shape[:1] != (n_nodes,):
            continue
        name = OWN_LABEL if name == "label" else name
        if array.ndim == 1 and all(map(np.isscalar, array)):
            yield name, array.tolist()
        elif _is_matrix(array) and array.shape[1] <= min(_WIDEST_ATTRIBUTES, n_nodes - 1):
            yield from ((f"{name}_{col}", values) for col, values in enumerate(array.T.tolist(), 1))
