"""A graph file and its blocks, as one `Network`."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fcbm.base.words import fold
from fcbm.errors import InputError, option, warn
from fcbm.graphs.conversion import column_of
from fcbm.graphs.edges import HEAVIEST
from fcbm.graphs.folding import describe_folding, keeping
from fcbm.graphs.network import Network, PartitionedNetwork, TwoModeNetwork
from fcbm.graphs.partition import OWN_LABEL, block_indices, in_label_order
from fcbm.io.graphs.block_file import BLOCKS, read_blocks
from fcbm.io.graphs.checks import block_doubts, doubts
from fcbm.io.graphs.folding import Folded, fold_edges, has_directions
from fcbm.io.graphs.formats import read_listing
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.merging import is_mirrored
from fcbm.io.graphs.request import GraphRequest
from fcbm.io.graphs.two_modes import SIDE, in_two_modes, one_sided_blocks, sides_of_all
from fcbm.io.graphs.undeclared import warn_if_two_mode
from fcbm.io.graphs.weights import RULE, by_rows, declining
from fcbm.io.roles.remedies import read_or_advise
from fcbm.io.roles.request import Columns, Request
from fcbm.io.roles.where import Where
from fcbm.io.tables.frames import Source, is_frame, source_path
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import listed
from fcbm.options.fields import call_with
from fcbm.options.graph import GraphOptions

_OWN_BLOCK = "original_block"
_DETECTED = GraphOptions()


@dataclass(frozen=True, eq=False)
class ObservedGraph:
    """A simple graph, and how its file differs from it."""

    network: Network
    folded: Folded
    had_directions: bool  # that were neither kept nor declined
    zeros: str  # a warning for the caller to give, if records that hold a 0 became edges
    notes: list[str]  # on what was read from each file
    had_weights: bool = False  # likewise
    weight_name: str | int = ""  # that would keep them, if any would

    def warn_of_folding(self, path: Path) -> None:
        """One warning of all that was dropped unasked, with the options that keep it."""
        sentences = [self.zeros] if self.zeros else []
        if self.had_directions or self.had_weights:
            lost = describe_folding(
                f"The graph in {path}",
                directed=self.had_directions,
                weighted=self.had_weights,
                keeps_arcs=self.network.directed,
            )
            sentences += [lost, *self._remedies()]
        if sentences:
            warn(" ".join(sentences))

    def _remedies(self) -> list[str]:
        name = str(self.weight_name) if self.had_weights else ""
        options = keeping(directed=self.had_directions, weights=name)
        sentences = [f"To keep them, give {options}."]
        if self.had_weights and not name:
            sentences = [f"To keep the directions, give {options}."] if options else []
            sentences += [f"Not all of the weights can be kept as they are. {RULE}"]
        declined = [option("directed", False)] if self.had_directions else []
        if self.had_weights:
            declined.append(declining())
        sentences.append(f"If you mean to drop them, say {' and '.join(declined)}.")
        return sentences


def read_graph(
    path: Source,
    *,
    blocks: Source | None = None,
    block_column: str | int | None = None,
    blocks_columns: Columns = None,
    columns: str | Sequence[str | int] | Mapping[str, str | int] | None = None,
    where: Where = None,
    header: bool | None = None,
    encoding: str | None = None,
    two_mode: bool = False,
    relation: str | int | None = None,
    directed: bool | None = None,
    weights: str | int | None = None,
) -> Network:
    """Read an edge list, a matrix or a file of network software as a simple graph.

    Loops are dropped and repeats are merged. Directions and weights are kept if they are asked
    for, and are otherwise dropped with a warning. The attribute `label` holds each node's name as
    text, and the file's other node attributes are kept.

    Args:
        path: a file, which may be packed with gzip, bzip2 or xz, or a pandas, polars or pyarrow
            table.
        blocks: a node attribute's name, or a table of nodes and their blocks. The attribute
            `block` then holds each node's. Nodes that only the table names have no edges.
        block_column: the table's column of blocks, by name or by number from 1.
        blocks_columns: the same by role, as in {"node": "id", "block": "class"}.
        columns: the two columns of an edge list that hold the ends, by name or by number from 1;
            or by role, as in {"source": "from", "target": "to"}.
        where: picks a sheet, or rows of an edge list: "year=2020", or a list of such.
        header: whether the first row of an edge list names its columns. Detected by default.
        encoding: the code page of files that are not Unicode.
        two_mode: the two ends are different kinds of node, even where their ids overlap. The
            attribute `side` is then L or R, and no block holds both.
        relation: which ties to read, by name or by number from 1: a column of an edge list in
            which 0 means no tie, or one of a file's several matrices or relations.
        directed: True keeps arcs, from an edge list's source to its target and from a matrix's
            row to its column. False drops the directions without a warning.
        weights: the column, by name or by number from 1, or the attribute of the edges to keep as
            weights. "weight" or True also means the format's own value, such as a matrix's
            entries, and "rows" gives each record the weight 1. Repeated records add up. False
            drops the weights without a warning.
    """
    observed = read_observed(
        path, call_with(GraphOptions, locals()), blocks, block_column, blocks_columns
    )
    observed.warn_of_folding(source_path(path))
    return observed.network


def read_observed(
    path: Source,
    reading: GraphOptions = _DETECTED,
    blocks: Source | None = None,
    block_column: str | int | None = None,
    blocks_columns: Columns = None,
) -> ObservedGraph:
    """`read_graph`, with an account of what was folded in place of the warning."""
    request = GraphRequest.of(path, reading)
    named, name = BLOCKS.named(blocks_columns, block=block_column), request.path
    listing = read_or_advise(_listing, request, lambda asked: _listing(asked, is_trial=True))
    source = None if blocks is None else _block_source(blocks, listing, name)
    listing, notes = _with_blocks(listing, source, named, reading.encoding, name)
    if not listing.declares_nodes and all(re.fullmatch("-?[0-9]+", n) for n in listing.labels):
        listing = _in_numeric_order(listing)
    edges, weights, folded = fold_edges(listing, bool(request.directed))
    values: dict[str, Sequence[object]] = {"label": listing.labels, **listing.attributes}
    kind = TwoModeNetwork if listing.two_mode else Network if source is None else PartitionedNetwork
    attributes = {key: column_of(column) for key, column in values.items()}
    network = kind(
        len(listing.labels), edges, attributes, directed=bool(request.directed), weights=weights
    )
    _check_sums(network, listing, request)
    if not listing.two_mode:
        warn_if_two_mode(name, listing, network, "source" in request.columns)
    which = f", those of {listed(request.where)}" if request.where else ""
    notes = [f"{name.name}{which}: {folded.describe()}", *notes]
    return ObservedGraph(
        network,
        folded,
        had_directions=request.directed is None and has_directions(listing, folded),
        zeros=listing.zeros,
        notes=notes,
        had_weights=listing.dropped_weights > 0 and not request.declines_weights,
        weight_name=listing.weight_name,
    )


def _check_sums(network: Network, listing: Listing, request: GraphRequest) -> None:
    if network.weights is None:
        return
    for one, other in network.edges[network.weights > HEAVIEST][:1]:
        raise InputError(
            f"{request.path}: the weights of {listing.labels[one]!r} and {listing.labels[other]!r} "
            f"add up to more than {HEAVIEST:g}. Give them in a larger unit."
        )
    if request.directed is None and not listing.lists_both_ends and is_mirrored(listing):
        remedy = "" if listing.is_undirected else f" {option('directed', True)} keeps them apart."
        warn(
            f"{request.path} lists every pair both ways with the same weight. The two were added "
            f"up, so each weight is doubled.{remedy}"
        )


def _listing(request: GraphRequest, is_trial: bool = False) -> Listing:
    listing = read_listing(request)
    if not listing.labels:
        raise InputError(f"{request.path} has no nodes. Check that it is whole.")
    if request.directed and listing.is_undirected:
        raise InputError(
            f"{request.path} declares its graph undirected, so it has no directions to keep. Leave "
            f"out {option('directed', True)}."
        )
    if request.weights and listing.weights is None:  # the format has no place for any
        listing = by_rows(listing, request, ())
    if request.two_mode:
        listing = in_two_modes(listing, request.path)
    if doubt := doubts(listing, bool(request.directed)) or (is_trial and listing.zeros):
        warn(f"{request.path}: {doubt}")
    return listing


def _with_blocks(
    listing: Listing,
    source: Source | None,
    named: Mapping[str, object],
    encoding: str | None,
    path: Path,
) -> tuple[Listing, list[str]]:
    """With the attribute `block` as it was asked for, and otherwise without one."""
    if named and (source is None or isinstance(source, str)):
        raise InputError(
            f"{option('block_column')} chooses a column of a block file. Name that file with "
            f"{option('blocks')}, or leave it out."
        )
    notes = []
    labels, attributes = listing.labels, dict(listing.attributes)
    if "block" in attributes and not (isinstance(source, str) and source == "block"):
        attributes[_OWN_BLOCK] = attributes.pop("block")
    if isinstance(source, str):
        attributes["block"] = _from_attribute(listing, source, path)
    elif source is not None:
        request = Request(BLOCKS, open_source(source, encoding, hashtags=True), columns=named)
        found, extra, note = read_or_advise(lambda asked: read_blocks(asked, listing), request)
        notes.append(f"Blocks: {note}.")
        labels = labels + extra
        attributes = {name: values + [None] * len(extra) for name, values in attributes.items()}
        attributes["block"] = list(map(str, found))
    if source is not None and (doubt := block_doubts(attributes["block"])):
        warn(
            f"{option('blocks')} gives {doubt}, which leaves the null model nothing to vary. "
            "Choose blocks that group the nodes, or leave it out."
        )
    if listing.two_mode:
        attributes[SIDE] = sides_of_all(attributes[SIDE], labels, attributes.get("block"))
        attributes["block"] = one_sided_blocks(attributes[SIDE], attributes.get("block"))
    return replace(listing, labels=labels, attributes=attributes), notes


def _block_source(blocks: Source, listing: Listing, path: Path) -> Source:
    """The table of blocks, or the attribute's name as the graph spells it."""
    if isinstance(blocks, os.PathLike):
        return Path(blocks)
    if is_frame(blocks):
        return blocks
    if not isinstance(blocks, str):
        raise InputError(
            f"{option('blocks')} must be a file, a table or an attribute's name, not "
            f"{type(blocks).__name__}. Give labels of your own to fit_graph."
        )
    names = list(listing.attributes)
    wanted = OWN_LABEL if blocks == "label" else blocks
    found = [wanted] if wanted in names else [n for n in names if fold(n) == fold(wanted)]
    is_file = os.path.exists(blocks) and not os.path.isdir(blocks)  # noqa: PTH110, PTH112
    if is_file and wanted in names:
        raise InputError(
            f"{blocks!r} is both a file and an attribute of the nodes in {path}. Write "
            f"{option('blocks', './' + blocks)} for the file, or run from another folder for the "
            "attribute."
        )
    if is_file:
        return Path(blocks)
    if len(found) == 1:
        return found[0]
    known = f"which are {', '.join(names)}" if names else "which has none"
    raise InputError(
        f"{option('blocks', blocks)} is neither a file nor one of the node attributes of {path}, "
        f"{known}. Check the name."
    )


def _from_attribute(listing: Listing, name: str, path: Path) -> list[object]:
    values = listing.attributes[name]
    for label, value in zip(listing.labels, values, strict=True):
        if isinstance(value, tuple):
            raise InputError(f"{path}: node {label!r} has several values of {name!r}, {value}.")
    nodes = Network(len(values), np.empty((0, 2), np.int32), {"label": column_of(listing.labels)})
    try:
        block_indices(nodes, values)
    except InputError as error:
        raise InputError(f"{path}, attribute {name!r}: {error}") from None
    return values


def _in_numeric_order(listing: Listing) -> Listing:
    """So that nodes numbered from 0 keep their numbers as ids."""
    index = {label: node for node, label in enumerate(listing.labels)}
    labels = in_label_order(listing.labels)
    order = [index[label] for label in labels]
    new_id = np.argsort(order).astype(np.int32)
    return replace(
        listing,
        labels=labels,
        first=new_id[listing.first],
        second=new_id[listing.second],
        attributes={name: [v[node] for node in order] for name, v in listing.attributes.items()},
    )
