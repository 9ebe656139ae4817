"""A graph file and its blocks, as one `Network`."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fcbm.errors import InputError, option, warn
from fcbm.graphs.conversion import column_of, describe_folding
from fcbm.graphs.network import Network, PartitionedNetwork, TwoModeNetwork
from fcbm.graphs.partition import OWN_LABEL, block_indices, in_label_order
from fcbm.io.graphs.block_file import read_blocks
from fcbm.io.graphs.checks import block_doubts, doubts
from fcbm.io.graphs.folding import Folded, fold_edges, has_directions
from fcbm.io.graphs.formats import read_listing
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.request import Request
from fcbm.io.graphs.two_modes import SIDE, in_two_modes, one_sided_blocks, sides_of_all
from fcbm.io.graphs.undeclared import warn_if_two_mode
from fcbm.io.tables.table import Source, fold, is_frame, source_path
from fcbm.options.fields import call_with
from fcbm.options.graph import GraphOptions

_OWN_BLOCK = "original_block"
_DETECTED = GraphOptions()


@dataclass(frozen=True, eq=False)
class ObservedGraph:
    """A simple graph, and how its file differs from it."""

    network: Network
    folded: Folded
    had_directions: bool
    zeros: str  # a warning for the caller to give, if records that hold a 0 became edges
    block_file: Path | None = None  # where `blocks` named a file rather than an attribute


def read_graph(
    path: Source,
    *,
    blocks: Source | None = None,
    block_column: str | int | None = None,
    columns: str | Sequence[str | int] | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    two_mode: bool = False,
    relation: str | int | None = None,
) -> Network:
    """Read an edge list, a matrix or a file of network software as a simple graph.

    Directions, weights, loops and repeats are dropped, the first two with a warning. The
    attribute `label` holds each node's name as text, and the file's other node attributes are
    kept.

    Args:
        path: a file, which may be packed with gzip, bzip2 or xz, or a pandas, polars or pyarrow
            table.
        blocks: a node attribute's name, or a table of nodes and their blocks. The attribute
            `block` then holds each node's. Nodes that only the table names have no edges.
        block_column: the table's column of blocks, by name or by number from 1.
        columns: the two columns of an edge list that hold the ends, by name or by number from 1.
        header: whether the first row of an edge list names its columns. Detected by default.
        encoding: the code page of files that are not Unicode.
        two_mode: the two ends are different kinds of node, even where their ids overlap. The
            attribute `side` is then L or R, and no block holds both.
        relation: which ties to read, by name or by number from 1: a column of an edge list in
            which 0 means no tie, or one of a file's several matrices or relations.
    """
    observed = read_observed(path, call_with(GraphOptions, locals()), blocks, block_column)
    sentences = [observed.zeros] if observed.zeros else []
    directed, weighted = observed.had_directions, observed.folded.weights > 0
    if directed or weighted:
        sentences += [
            describe_folding(
                f"The graph in {source_path(path)}", directed=directed, weighted=weighted
            ),
            "If plain ties are what you mean, the result is right, and an undirected file that "
            "lists each pair once, with no weights, draws no warning. If weak ties should not "
            "count, remove them from the file.",
        ]
    if sentences:
        warn(" ".join(sentences))
    return observed.network


def read_observed(
    path: Source,
    reading: GraphOptions = _DETECTED,
    blocks: Source | None = None,
    block_column: str | int | None = None,
) -> ObservedGraph:
    """`read_graph`, with an account of what was folded in place of the warning."""
    name = source_path(path)
    listing = read_listing(path, Request(name, **vars(reading)))
    if not listing.labels:
        raise InputError(f"{name} has no nodes. Check that it is whole.")
    if reading.two_mode:
        listing = in_two_modes(listing, name)
    if doubt := doubts(listing):
        warn(f"{name}: {doubt}")
    source = None if blocks is None else _block_source(blocks, listing, name)
    listing = _with_blocks(listing, source, block_column, reading.encoding, name)
    if not listing.declares_nodes and all(re.fullmatch("-?[0-9]+", n) for n in listing.labels):
        listing = _in_numeric_order(listing)
    edges, folded = fold_edges(listing)
    values: dict[str, Sequence[object]] = {"label": listing.labels, **listing.attributes}
    kind = TwoModeNetwork if listing.two_mode else Network if source is None else PartitionedNetwork
    network = kind(len(listing.labels), edges, {key: column_of(v) for key, v in values.items()})
    if not listing.two_mode:
        warn_if_two_mode(name, listing, network)
    return ObservedGraph(
        network,
        folded,
        had_directions=has_directions(listing, folded),
        zeros=listing.zeros,
        block_file=source if isinstance(source, Path) else None,
    )


def _with_blocks(
    listing: Listing,
    source: Source | None,
    column: str | int | None,
    encoding: str | None,
    path: Path,
) -> Listing:
    """With the attribute `block` as it was asked for, and otherwise without one."""
    if column is not None and (source is None or isinstance(source, str)):
        raise InputError(
            f"{option('block_column')} chooses a column of a block file. Name that file with "
            f"{option('blocks')}, or leave it out."
        )
    labels, attributes = listing.labels, dict(listing.attributes)
    if "block" in attributes and not (isinstance(source, str) and source == "block"):
        attributes[_OWN_BLOCK] = attributes.pop("block")
    if isinstance(source, str):
        attributes["block"] = _from_attribute(listing, source, path)
    elif source is not None:
        found, extra = read_blocks(source, listing, column, encoding)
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
    return replace(listing, labels=labels, attributes=attributes)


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
            f"{option('blocks', './' + blocks)} for the file, or rename it to use the attribute."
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
            raise InputError(
                f"{path}: node {label!r} has several values of {name!r}, {value}. Keep one."
            )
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
