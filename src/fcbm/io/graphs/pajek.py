"""Pajek networks and projects. igraph parses the records, and the sections are sorted out here.

igraph alone stops at the first blank line, merges a file's relations without a word, and gives
weights to the wrong ties where a file also has *Arcslist or *Edgeslist.
"""

import re
import tempfile
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fcbm.base.limits import require_memory
from fcbm.errors import InputError, option, warn
from fcbm.io.graphs.declarations import node_names
from fcbm.io.graphs.listing import BYTES_PER_NODE, FAULTY, Listing
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.graphs.two_modes import with_sides
from fcbm.io.graphs.weights import weighed
from fcbm.io.tables.source import Opened
from fcbm.io.tables.table import listed

_TIES = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_WEIGHT = re.compile(r"(?i)[-+.\d]|nan|inf")
_TIMES = re.compile(r"\s\[[\d*,\s-]*\]")


@dataclass
class _Section:
    kind: str
    title: str  # the rest of its first line
    line: int
    records: dict[int, str] = field(default_factory=dict)  # by line

    @property
    def relation(self) -> str:
        """From a first line such as `*Arcs :2 "advice"`."""
        named = re.match(r':\s*(\d+)\s*"?([^"]*)', self.title)
        return (named[2].strip() or named[1]) if named else "1"

    def rows(self, width: int) -> list[tuple[int, str]]:
        """Its records with their lines. A matrix's rows may be wrapped, which igraph misreads."""
        if self.kind != "matrix":
            return list(self.records.items())
        cells = [(line, word) for line, record in self.records.items() for word in record.split()]
        rows = (cells[start : start + width] for start in range(0, len(cells), width))
        return [(row[0][0], " ".join(word for _, word in row)) for row in rows]

    def weights(self) -> list[tuple[int, str | None]]:
        """The line and the weight of each of its ties."""
        found: list[tuple[int, str | None]] = []
        for line, record in self.records.items():
            words = record.split()
            if self.kind == "matrix":
                found += [(line, word) for word in words if float(word) != 0]
            elif self.kind.endswith("list"):
                found += [(line, None)] * (len(words) - 1)
            else:  # words such as "c Blue" may follow the ends at once
                is_given = len(words) > 2 and _WEIGHT.match(words[2])
                found.append((line, words[2] if is_given else None))
        return found


def read_pajek(text: str, request: GraphRequest) -> Listing:
    networks: dict[str, list[_Section]] = {}
    partitions: dict[str, list[object]] = {}
    owner, current = _Section("network", "", 0), None
    for section in _sections(text):
        if section.kind == "vertices" and owner.kind == "partition":
            partitions[owner.title or "partition"] = list(section.records.values())
        elif section.kind == "vertices" and owner.kind == "network":
            name = owner.title if owner.title not in ("", *networks) else str(len(networks) + 1)
            current = networks[name] = [section]
        elif section.kind in _TIES and current:
            current.append(section)
        elif section.kind != "vertices":
            owner = section
    networks = {name: sections for name, sections in networks.items() if len(sections) > 1}
    if not networks:
        raise InputError(
            f"{request.path} is a Pajek file without *Vertices followed by *Edges or *Arcs, as a "
            "partition is. Give the network, whose name usually ends in .net."
        )
    if len(networks) == 1:
        listing = _network(_one_relation(next(iter(networks.values())), request), request)
    else:
        listing = request.one_of(networks, lambda sections: _network(sections, request))
    fitting = {name: v for name, v in partitions.items() if len(v) == len(listing.labels)}
    return replace(listing, attributes=fitting | listing.attributes)


def pajek_partition(source: Opened) -> list[str] | None:
    """The block of each vertex, if this is a .clu file."""
    if not re.match(rb"(?i)\W*?(?:%.*\s+)*\*(?:vertices|partition)\b", source.content[:1000]):
        return None
    sections = _sections(source.decoded[0])
    return next((list(s.records.values()) for s in sections if s.kind == "vertices"), None)


def _sections(text: str) -> list[_Section]:
    sections = [_Section("network", "", 0)]
    for line, raw in enumerate(text.split("\n"), 1):
        record = raw.strip()
        if heading := re.match(r"\*\s*(\w+)\s*(.*)", record):
            sections.append(_Section(heading[1].lower(), heading[2], line))
        elif record and record[0] not in "%#":
            sections[-1].records[line] = _TIMES.sub("", record) if record[-1] == "]" else record
    return sections


def _one_relation(sections: list[_Section], request: GraphRequest) -> list[_Section]:
    vertices, *ties = sections
    names = list(dict.fromkeys(section.relation for section in ties if section.records))
    if request.relation is not None:
        chosen = request.pick(names)
        return [vertices, *(section for section in ties if section.relation == chosen)]
    if len(names) > 1:
        warn(
            f"{request.path} holds the relations {listed(names)}, which were merged. To read one "
            f"alone, name it with {option('relation')}."
        )
    return sections


def _network(sections: list[_Section], request: GraphRequest) -> Listing:
    vertices, *ties = sections
    sizes = [int(word) for word in re.findall("[0-9]{1,18}", vertices.title)[:2]] or [0]
    nodes = f"The {sizes[0]:,} nodes of {request.path}"
    require_memory(BYTES_PER_NODE * sizes[0], nodes, "Check its *Vertices line.")
    ties = [section for section in ties if section.records]
    cells = sizes[0] ** 2 if len(sizes) == 1 else sizes[1] * (sizes[0] - sizes[1])
    for section in ties:
        if section.kind == "matrix" and len(" ".join(section.records.values()).split()) != cells:
            raise InputError(
                f"{request.path}, line {section.line}: this matrix should have {cells:,} entries. "
                "Check that the file is whole."
            )
    graph = _parsed(sizes, vertices, ties, request)
    columns = {name: graph.vs[name] for name in graph.vs.attributes() if name != "type"}
    if "name" in columns or "id" in columns:  # older igraphs say id, or both
        columns["label"] = columns.pop("name", columns.pop("id", None))
    first, second = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2).T
    kinds = {section.kind.removesuffix("list") for section in ties}
    by_section = [section.weights() for section in ties]
    undirected = [section.kind.startswith("edges") for section in ties]
    listing = Listing(
        node_names([str(node + 1) for node in range(graph.vcount())], columns),
        first,
        second,
        directed=True if "arcs" in kinds else None if "matrix" in kinds else False,
        attributes=columns,
        is_matrix="matrix" in kinds,
        is_undirected=kinds == {"edges"},
        both_ways=np.repeat(undirected, np.array(list(map(len, by_section)), int)).astype(bool),
        lists_both_ends=not {section.kind for section in ties} & {"arcs", "edges"},
    )
    records = [record for section in by_section for record in section]
    weights: list[object] = [weight for _, weight in records]
    fields = {WEIGHT: weights} if any(weights) else {}
    listing = weighed(
        listing, request, fields, lambda k: f"{request.path}, line {records[k][0]}", unset=1.0
    )
    if len(sizes) == 1:
        return listing
    on_right = np.arange(sizes[0]) >= sizes[1]
    if (within := on_right[first] == on_right[second]).any():
        one, other = first[within][0] + 1, second[within][0] + 1
        raise InputError(
            f"{request.path}, line {vertices.line}: vertices 1 to {sizes[1]} are declared to be of "
            f"one kind and the rest of another, yet {one} is tied to {other}. {FAULTY}"
        )
    return with_sides(listing, on_right)


def _parsed(
    sizes: list[int], vertices: _Section, ties: list[_Section], request: GraphRequest
) -> Any:
    import igraph

    lines = [(vertices.line, f"*vertices {' '.join(map(str, sizes))}"), *vertices.records.items()]
    has_arcs = not all(section.kind.startswith("edges") for section in ties)
    for section in ties:
        # After a closing *Edges, igraph would forget which way the arcs go.
        kind = section.kind.replace("edges", "arcs") if has_arcs else section.kind
        lines += [(section.line, f"*{kind}"), *section.rows(sizes[0] - sum(sizes[1:]))]
    with tempfile.TemporaryFile() as file, warnings.catch_warnings(record=True) as stops:
        warnings.simplefilter("always")
        file.write("\n".join([*(text for _, text in lines), ""]).encode())
        file.seek(0)
        try:
            graph = igraph.Graph.Read_Pajek(file)
            if not (skipped := [w for w in stops if "ignoring" in str(w.message)]):
                return graph
            cause = str(skipped[0].message)
        except igraph.InternalError as error:
            cause = str(error)
    place, cause = str(request.path), re.sub(r"^Error at \S+ | -- .*| Location.*", "", cause)
    if at := re.search(r"line (\d+)", cause):
        place += f", near line {lines[min(int(at[1]), len(lines)) - 1][0]}"
        cause = "this is no vertex or tie as Pajek writes them."
    raise InputError(f"{place}: {cause} {FAULTY}")
