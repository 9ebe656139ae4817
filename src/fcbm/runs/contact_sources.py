"""From whatever a user gives `spread` to the ties that its runs go along."""

import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import pyarrow as pa
import pyarrow.parquet

from fcbm.base.arrays import Array, Floats
from fcbm.core.drawing import NetworkModel, drawing_of, people_of
from fcbm.epidemics.contacts import (
    Contacts,
    ContactSummary,
    DrawnContacts,
    HeldContacts,
    Piece,
    pieces_of,
)
from fcbm.epidemics.people import People
from fcbm.errors import InputError, option, warn
from fcbm.graphs.conversion import Weights, as_network
from fcbm.graphs.edges import ONE_LAYER
from fcbm.graphs.folding import warn_of_folding
from fcbm.graphs.history import History
from fcbm.graphs.network import Network
from fcbm.layers.layered import expected_degrees
from fcbm.options.fields import given
from fcbm.options.graph import GraphOptions
from fcbm.store.edge_files import edges_by_layer, edges_name
from fcbm.store.model_file import load
from fcbm.store.records import NetworkRun
from fcbm.store.run_file import check_files, read_run
from fcbm.store.run_reader import edge_rows, node_columns

_BEYOND_A_GRAPH = {"start": "days", "layer": "layers"}  # by column of an edge table
_OF_ANY_GRAPH = ("directed", "weights")  # options
_ENDLESS = 2**62  # networks of a model
_FEW, _ENOUGH_PEOPLE = 20, 200_000  # networks for a fit; people in all of them


class ContactSource(NamedTuple):
    contacts: Contacts
    typical: Contacts  # the same, but with networks that do not depend on the seed: for R0
    people: People
    degrees: Callable[[], Floats] | None = None  # expected, by person
    notes: tuple[str, ...] = ()  # on what was read from a graph's file

    def with_few_networks(self) -> "ContactSource":
        """A network takes far longer to draw than a run. Those of a large model differ little."""
        if not isinstance(drawn := self.contacts, DrawnContacts) or drawn.networks != _ENDLESS:
            return self
        count = min(math.ceil(_ENOUGH_PEOPLE / self.people.n_nodes), _FEW)
        return self._replace(contacts=replace(drawn, networks=count))


@dataclass(frozen=True, eq=False)
class StoredContacts:
    """The networks of a run's folder, in turn. Each is read as a stream, and never held whole."""

    folder: Path
    run: NetworkRun

    @property
    def summary(self) -> ContactSummary:
        run = self.run
        edges = run.layers or {ONE_LAYER: run.expected_edges}
        new = max(max(run.edges) - run.expected_edges, 0) / run.days if run.days else 0
        return ContactSummary(
            run.n_nodes, edges, run.days, networks=len(run.edges), new_spells=new, kind=run.kind
        )

    def prepare(self, threads: int) -> None:
        pass

    def pieces(self, run: int, infectious: Floats) -> Iterator[Piece]:
        sample = run % len(self.run.edges)
        if sample not in (checked := self.__dict__.setdefault("_checked", set())):
            check_files(self.folder, self.run, [edges_name(sample, self.run.format)])
            checked.add(sample)
        for rows in edge_rows(self.folder, self.run, sample):
            for layer, table in edges_by_layer(rows, self.run.directed):
                yield from pieces_of(layer, table)


@dataclass(frozen=True, eq=False)
class _StoredColumns(Mapping[str, Array]):
    """A country's node table is large, so each column is read only when it is asked for."""

    folder: Path
    run: NetworkRun

    def __getitem__(self, name: str) -> Array:
        return node_columns(self.folder, self.run, [name])[name]

    def __contains__(self, name: object) -> bool:
        return name in self.run.node_columns

    def __iter__(self) -> Iterator[str]:
        yield from self.run.node_columns

    def __len__(self) -> int:
        return len(self.run.node_columns)


def contact_source(source: object, seed: int, reading: GraphOptions) -> ContactSource:
    """`seed` decides the networks of a model."""
    if isinstance(source, Path) and _is_graph_file(source):
        network, notes = _graph_in(source, reading)
        return contact_source(network, seed, GraphOptions())._replace(notes=tuple(notes))
    is_graph = not isinstance(source, Path | NetworkModel | History)
    for name in given(reading):
        if name not in _OF_ANY_GRAPH or not is_graph:
            kind = (
                "a graph, as a model or a run keeps its own"
                if name in _OF_ANY_GRAPH
                else "a graph's file, and the source is none"
            )
            raise InputError(f"{option(name).rstrip('=')} is for {kind}. Leave it out.")
    if isinstance(source, Path):
        return _stored(source) if source.is_dir() else contact_source(load(source), seed, reading)
    if isinstance(source, NetworkModel):
        drawn = DrawnContacts(drawing_of(source), seed, _ENDLESS)
        people = People(source.n_nodes, people_of(source))
        return ContactSource(
            drawn, replace(drawn, seed=0), people, partial(expected_degrees, source)
        )
    if not isinstance(source, Network | History) or (given(reading) and not source.layers):
        kept = reading.directed, cast(Weights, reading.weights)
        try:
            source, graph = as_network(source, *kept), source
        except InputError as error:
            raise InputError(f"spread takes a model, a run's folder or a graph. {error}") from None
        warn_of_folding(graph, source, *kept)
        if _has_layers(graph):
            warn(
                "The graph is read as one layer, without its edges' attribute layer. To keep the "
                "layers, pass the Network that it was made from."
            )
    held = HeldContacts(source)
    return ContactSource(held, held, People(source.n_nodes, source.attributes))


def _has_layers(graph: object) -> bool:
    if hasattr(graph, "edge_attributes"):  # igraph
        return "layer" in graph.edge_attributes()
    edges = getattr(graph, "edges", None)  # networkx
    return callable(edges) and any(layer for *_, layer in edges(data="layer"))


def _stored(folder: Path) -> ContactSource:
    run = read_run(folder)
    if run.ties and run.ties.tie_days and run.days is None:
        # The tables have only day 0. Their seed gives the same lasting ties again.
        model = load(folder)
        drawn = DrawnContacts(drawing_of(model), run.seed, len(run.edges))
        people = People(run.n_nodes, people_of(model))
        return ContactSource(drawn, drawn, people, partial(expected_degrees, model))
    stored, columns = StoredContacts(folder.absolute(), run), _StoredColumns(folder, run)
    return ContactSource(
        stored, stored, People(run.n_nodes, columns), lambda: columns["expected_degree"]
    )


def _is_graph_file(path: Path) -> bool:
    """And neither a run's folder nor a saved model."""
    if not path.exists():
        raise InputError(f"There is no {path}. Name a run's folder, a model.npz or a graph's file.")
    if path.is_file() and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return "format_version.npy" not in archive.namelist()
    return not path.is_dir()


def _graph_in(path: Path, reading: GraphOptions) -> tuple[Network, list[str]]:
    from fcbm.io.graphs import read_observed

    observed = read_observed(path, reading)
    observed.warn_of_folding(path)
    if lost := [what for column, what in _BEYOND_A_GRAPH.items() if column in _columns(path)]:
        warn(
            f"{path} is read as a graph of fixed ties, without its {' and '.join(lost)}. To keep "
            "them, name the folder of the run that wrote it."
        )
    return observed.network, observed.notes


def _columns(path: Path) -> list[str]:
    """Of a table in one of the formats that runs write."""
    with suppress(pa.ArrowException):
        if path.suffix == ".parquet":
            return list(pyarrow.parquet.read_schema(path).names)
    with path.open("rb") as file:
        return file.readline(1024).decode(errors="replace").strip().split(",")
