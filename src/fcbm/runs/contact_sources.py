"""From whatever a user gives `spread` to the ties that its runs go along."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from fcbm.base.arrays import Array, Floats
from fcbm.epidemics.contacts import (
    ONE_LAYER,
    Contacts,
    DrawnContacts,
    Facts,
    HeldContacts,
    Piece,
    pieces_of,
)
from fcbm.epidemics.people import People
from fcbm.errors import InputError, option, warn
from fcbm.graphs.conversion import as_network, warn_of_folding
from fcbm.graphs.history import History
from fcbm.graphs.network import Network
from fcbm.layers.drawing import Chunk
from fcbm.layers.layered import AnyModel, drawing_of
from fcbm.store.edge_files import edges_name
from fcbm.store.model_file import load
from fcbm.store.run_file import check_files, read_run
from fcbm.store.run_reader import edge_rows, node_columns

_BEYOND_A_GRAPH = {"start": "days", "layer": "layers"}  # by column of an edge table
_ENDLESS = 2**62  # networks of a model


class GraphReading(NamedTuple):
    """The options of `read_graph` that decide a graph's ties."""

    columns: str | Sequence[str | int] | None = None
    header: bool | None = None
    encoding: str | None = None
    two_mode: bool = False
    relation: str | int | None = None


class Ground(NamedTuple):
    contacts: Contacts
    typical: Contacts  # the same, but with networks that do not depend on the seed: for R0
    people: People


@dataclass(frozen=True, eq=False)
class StoredContacts:
    """The networks of a run's folder, in turn. Each is read as a stream, and never held whole."""

    folder: Path
    run: dict[str, Any]

    @property
    def facts(self) -> Facts:
        edges = self.run.get("layers") or dict.fromkeys(ONE_LAYER, self.run["expected_edges"])
        return Facts(
            self.run["n_nodes"], edges, self.run.get("days"), networks=len(self.run["edges"])
        )

    def prepare(self, threads: int) -> None:
        pass

    def pieces(self, run: int, infectious: Floats) -> Iterator[Piece]:
        sample, none = run % len(self.run["edges"]), np.empty(0, np.float32)
        if sample not in (checked := self.__dict__.setdefault("_checked", set())):
            check_files(self.folder, self.run, [edges_name(sample, self.run["format"])])
            checked.add(sample)
        for rows in edge_rows(self.folder, self.run, sample):
            edges = np.stack([rows["source"], rows["target"]], axis=1)
            start, end = (np.require(rows.get(name, none), None, "W") for name in ("start", "end"))
            layer = rows.get("layer", np.zeros(1, np.uint8))
            cuts = [0, *(np.flatnonzero(layer[1:] != layer[:-1]) + 1).tolist(), len(edges)]
            for own in map(slice, cuts, cuts[1:]):
                yield from pieces_of(Chunk(edges[own], start[own], end[own], int(layer[own.start])))


@dataclass(frozen=True, eq=False)
class _StoredColumns(Mapping[str, Array]):
    """A country's node table is large, so each column is read only when it is asked for."""

    folder: Path
    run: dict[str, Any]

    def __getitem__(self, name: str) -> Array:
        return node_columns(self.folder, self.run, [name])[name]

    def __contains__(self, name: object) -> bool:
        return name in self.run["node_columns"]

    def __iter__(self) -> Iterator[str]:
        yield from self.run["node_columns"]

    def __len__(self) -> int:
        return len(self.run["node_columns"])


def ground_of(source: Any, seed: int, reading: GraphReading) -> Ground:
    """`seed` decides the networks of a model."""
    if isinstance(source, Path) and _is_graph_file(source):
        return ground_of(_graph_in(source, reading), seed, GraphReading())
    for name, value in reading._asdict().items():
        if value is not GraphReading._field_defaults[name]:
            raise InputError(
                f"{option(name).rstrip('=')} is for a graph's file, and the source is none. "
                "Leave it out."
            )
    if isinstance(source, Path):
        return _stored(source) if source.is_dir() else ground_of(load(source), seed, reading)
    if isinstance(source, AnyModel):
        drawn = DrawnContacts(drawing_of(source), seed, _ENDLESS)
        people = People(source.n_nodes, drawn.drawing.model.attributes)
        return Ground(drawn, replace(drawn, seed=0), people)
    if not isinstance(source, Network | History):
        try:
            source, graph = as_network(source), source
        except InputError as error:
            raise InputError(f"spread takes a model, a run's folder or a graph. {error}") from None
        warn_of_folding(graph)
        if _has_layers(graph):
            warn(
                "The graph is read as one layer, without its edges' attribute layer. To keep the "
                "layers, pass the Network that it was made from."
            )
    held = HeldContacts.of(source)
    return Ground(held, held, People(source.n_nodes, source.attributes))


def _has_layers(graph: Any) -> bool:
    if hasattr(graph, "edge_attributes"):  # igraph
        return "layer" in graph.edge_attributes()
    return hasattr(graph, "edges") and any(layer for *_, layer in graph.edges(data="layer"))


def _stored(folder: Path) -> Ground:
    run = read_run(folder)
    if run.get("ties", {}).get("tie_days") and "days" not in run:
        # The tables have only day 0. Their seed gives the same lasting ties again.
        drawn = DrawnContacts(drawing_of(load(folder)), run["seed"], len(run["edges"]))
        return Ground(drawn, drawn, People(run["n_nodes"], drawn.drawing.model.attributes))
    stored = StoredContacts(folder.absolute(), run)
    return Ground(stored, stored, People(run["n_nodes"], _StoredColumns(folder, run)))


def _is_graph_file(path: Path) -> bool:
    """And neither a run's folder nor a saved model."""
    if not path.exists():
        raise InputError(f"There is no {path}. Name a run's folder, a model.npz or a graph's file.")
    if path.is_file() and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return "format_version.npy" not in archive.namelist()
    return not path.is_dir()


def _graph_in(path: Path, reading: GraphReading) -> Network:
    from fcbm.io.graphs import read_graph

    network = read_graph(path, **reading._asdict())
    if lost := [what for column, what in _BEYOND_A_GRAPH.items() if column in _columns(path)]:
        warn(
            f"{path} is read as a graph of fixed ties, without its {' and '.join(lost)}. To keep "
            "them, name the folder of the run that wrote it."
        )
    return network


def _columns(path: Path) -> list[str]:
    """Of a table in one of the formats that runs write."""
    with suppress(pa.ArrowException):
        if path.suffix == ".parquet":
            return list(pyarrow.parquet.read_schema(path).names)
    with path.open("rb") as file:
        return file.readline(1024).decode(errors="replace").strip().split(",")
