"""UCINET's DL files. igraph refuses the header that UCINET exports, so they are read here."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fcbm.base.limits import require_memory
from fcbm.errors import InputError
from fcbm.io.graphs.listing import BYTES_PER_NODE, FAULTY, Listing
from fcbm.io.graphs.matrices import Matrix, from_matrix
from fcbm.io.graphs.request import GraphRequest
from fcbm.io.tables.numbers import is_missing

_WORD = re.compile(r'"([^"\n]*)"|([^\s,"]+)')
_LABELS = re.compile(r"\b(row|col\w*|level|matrix)?\s*\blabels?\b(\s*embedded)?\s*[:=]?", re.I)
_FORMATS = {
    "fullmatrix": "full", "fm": "full", "upperhalf": "upper", "uh": "upper",
    "lowerhalf": "lower", "lh": "lower", "edgelist": "edges", "el": "edges",
    "nodelist": "nodes", "nl": "nodes",
}  # fmt: skip


@dataclass
class _Header:
    shape: tuple[int, int]
    count: int  # of matrices
    layout: str
    two_mode: bool
    diagonal: bool
    labels: dict[str, list[str]]  # of each "row", "col" and "matrix"
    embedded: set[str]  # those of "row" and "col" that are labelled among the data


def read_dl(text: str, request: GraphRequest) -> Listing:
    parts = re.split(r"(?im)\bdata\s*:|^data[ \t]*$", text, maxsplit=1)
    if len(parts) == 1:
        raise InputError(f"{request.path} is a UCINET DL file without 'data:'. {FAULTY}")
    header = _header(parts[0], request)
    try:
        listed = header.layout in ("edges", "nodes")
        matrices = (_from_lists if listed else _from_cells)(parts[1], header)
    except ValueError as error:
        raise InputError(
            f"{request.path}: the data do not fit the DL header ({error}). {FAULTY}"
        ) from None
    names = header.labels.get("matrix", [])
    if len(set(names)) != len(matrices):
        names = [str(number + 1) for number in range(len(matrices))]
    return request.one_of(
        dict(zip(names, matrices, strict=True)),
        lambda matrix: from_matrix(replace(matrix, two_mode=header.two_mode), request),
    )


def _words(text: str) -> list[str]:
    return [word or quoted for quoted, word in _WORD.findall(text)]


def _header(text: str, request: GraphRequest) -> _Header:
    settings = {k.lower(): v.lower() for k, v in re.findall(r"(\w+)\s*=\s*(\w+)", text)}
    sizes = [settings.get(key, settings.get("n", "")) for key in ("nr", "nc")]
    sizes.append(settings.get("nm", "1"))
    form = re.fullmatch("([a-z]+)([12]?)", settings.get("format", "fullmatrix"))
    if not all(re.fullmatch("[1-9][0-9]{0,9}", size) for size in sizes):
        raise InputError(f"{request.path}: the DL header must give n, or nr and nc. {FAULTY}")
    if form is None or form[1] not in _FORMATS:
        raise InputError(
            f"{request.path} is a UCINET DL file in the format {settings['format']}. Export it as "
            "a full matrix, half a matrix, an edge list or a node list."
        )
    height, width, count = map(int, sizes)
    diagonal = not re.search(r"(?i)diagonal\s*=?\s*absent", text)
    two_mode = form[2] == "2" or height != width
    header = _Header((height, width), count, _FORMATS[form[1]], two_mode, diagonal, {}, set())
    parts = _LABELS.split(re.sub(r"(?i)\b(?:n|n[rcm]|format|diagonal)\s*=\s*\w+", "", text))
    for owner, embedded, names in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        kinds = {"": ["row", "col"], "row": ["row"], "col": ["col"]}
        # A label on a line of its own may hold spaces.
        ways = _words(names), [line.strip('" \t') for line in names.strip().split("\n")]
        for kind in kinds.get((owner or "").lower()[:3], ["matrix"]):
            size = {"row": height, "col": width, "matrix": count}[kind]
            if embedded or names.strip().lower().startswith("embedded"):
                header.embedded.add(kind)
            elif fitting := [way for way in ways if len(way) == size]:
                header.labels[kind] = fitting[0]
            else:
                raise InputError(
                    f"{request.path}: the DL header announces {size:,} labels and lists "
                    f"{len(ways[0]):,}. One with a space or a comma may lack its quotes."
                )
    return header


def _from_cells(data: str, header: _Header) -> list[Matrix]:
    words, (height, width) = _words(data), header.shape
    if len(words) < header.count * (height - 1) * (width - 1) // 2:
        raise ValueError(f"only {len(words):,} values follow it")
    given = np.ones(header.shape, bool)
    given = {"upper": np.triu(given), "lower": np.tril(given)}.get(header.layout, given)
    given &= header.diagonal | ~np.eye(height, width, dtype=bool)
    # Embedded labels make a first row and a first column, whose corner is left out.
    slots = np.pad(given, (1, 0))
    slots[0, 1:], slots[1:, 0] = "col" in header.embedded, "row" in header.embedded
    if len(words) != (expected := header.count * np.count_nonzero(slots)):
        raise ValueError(f"{expected:,} values are announced, and {len(words):,} follow")
    matrices = []
    for part in np.array(words, object).reshape(header.count, -1):
        cells = np.full(slots.shape, "0", object)
        cells[slots] = part
        rows = cells[1:, 0].tolist() if "row" in header.embedded else header.labels.get("row")
        columns = cells[0, 1:].tolist() if "col" in header.embedded else header.labels.get("col")
        values = np.vectorize(_value, [float])(cells[1:, 1:])
        matrix = Matrix.of(values, rows, columns)
        matrices.append(replace(matrix, symmetric=header.layout != "full"))
    return matrices


def _value(word: str) -> float:
    return np.nan if is_missing(word) else float(word)


def _from_lists(data: str, header: _Header) -> list[Matrix]:
    require_memory(
        BYTES_PER_NODE * max(header.shape), "The nodes of this DL file", "Check its header."
    )
    rows = {label: node for node, label in enumerate(header.labels.get("row", ()))}
    columns = {label: node for node, label in enumerate(header.labels.get("col", ()))}
    if not header.two_mode:
        rows = columns = rows or columns

    def node(word: str, known: dict[str, int], size: int) -> int:
        found = known.setdefault(word, len(known)) if header.embedded else int(word) - 1
        if not 0 <= found < size:
            raise ValueError(f"{word!r} is not one of the {size:,} nodes")
        return found

    (height, width), tables = header.shape, []
    for part in re.split(r"(?m)^\s*!\s*$", data.strip().removesuffix("!")):
        entries: list[tuple[int, int, float]] = []
        for head, *rest in filter(None, map(_words, part.split("\n"))):
            row, weighted = node(head, rows, height), header.layout == "edges" and len(rest) > 1
            value = _value(rest[1]) if weighted else 1.0
            entries += [(row, node(end, columns, width), value) for end in rest[: weighted or None]]
        tables.append(np.array(entries).reshape(-1, 3).T)
    names = _padded(list(rows), height), _padded(list(columns), width)
    return [
        Matrix(header.shape, first.astype(np.int32), second.astype(np.int32), values, *names)
        for first, second, values in tables
    ]


def _padded(labels: list[str], size: int) -> list[str] | None:
    """Embedded labels name only the nodes that have a tie."""
    return labels + [f"unnamed {n + 1}" for n in range(size - len(labels))] if labels else None
