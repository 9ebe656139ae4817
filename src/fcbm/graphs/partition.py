"""The blocks of an observed graph, from whatever labels its owner gave them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from typing import Any, Protocol, TypeAlias

import numpy as np

from fcbm.base.arrays import Array, Ints
from fcbm.errors import InputError, option, warn
from fcbm.graphs.network import Network

OWN_LABEL = "original_label"  # where a graph's own `label` goes when it does not name the nodes

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Clustering(Protocol):
    """What igraph's community detection returns."""

    @property
    def membership(self) -> Sequence[int]: ...


# An attribute's name, a label per node, a mapping from node to block, or a set of nodes per block.
Partition: TypeAlias = str | Iterable[object] | Clustering


def block_indices(network: Network, blocks: object) -> tuple[Ints, list[str]]:
    """An index 0..n-1 for each node, and each block's label as text.

    `blocks` is None (one block), an attribute's name, a label per node, a mapping from a node's
    label to its block, or a set of labels per block. Blocks are numbered in the order of their
    labels, by value where these are numbers.
    """
    if blocks is None:
        return np.zeros(network.n_nodes, np.int32), ["0"] if network.n_nodes else []
    values = _block_per_node(network, blocks)
    if len(values) != network.n_nodes:
        raise InputError(
            f"{option('blocks')} has {len(values):,} labels for {network.n_nodes:,} nodes. Give "
            "one for each node, in the graph's order, a mapping from node to block, or a set of "
            "nodes for each block."
        )
    if isinstance(values, np.ndarray) and values.dtype.kind in "iub":
        distinct, indices = np.unique(values, return_inverse=True)
        return indices.astype(np.int32), [str(value) for value in distinct.tolist()]
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    try:
        found = list(dict.fromkeys(listed))
    except TypeError as error:
        raise InputError(
            f"Each node must have one block, a number or a text ({error}). If each item lists "
            "a block's nodes, give [set(part) for part in parts]."
        ) from None
    if any(map(_is_missing, found)):
        lost = [node for node, value in enumerate(listed) if _is_missing(value)]
        raise InputError(
            f"{nodes_have(node_labels(network)[lost].tolist())} no block. Give every node one, "
            "if need be a block such as 'unknown'."
        )
    texts = {value: label_text(value) for value in found}
    names = in_label_order(set(texts.values()))
    if len(names) < len(found):
        twice = next(name for name in names if list(texts.values()).count(name) > 1)
        raise InputError(
            f"The block {twice} is written both as a number and as text. Use one type for all "
            "the blocks."
        )
    rank = {name: index for index, name in enumerate(names)}
    index_of = {value: rank[text] for value, text in texts.items()}
    return np.fromiter(map(index_of.__getitem__, listed), np.int32, len(listed)), names


def warn_of_clustering(blocks: object) -> None:
    """Say so if `blocks` has the form in which a library's community detection returns them."""
    if _is_igraph_clustering(blocks):
        labels = "blocks.membership"
    elif _are_sets_of_nodes(blocks):
        labels = "{node: k for k, part in enumerate(blocks) for node in part}"
    else:
        return
    warn(
        "The blocks look like the result of community detection. Blocks that were found on this "
        "graph have been fitted to its noise, so compare's p-values are wrong, and often call a "
        "chance graph significant. Use blocks that were known beforehand, or none. If these "
        f"were, pass them as `{labels}`."
    )


def _is_igraph_clustering(blocks: object) -> bool:
    return hasattr(blocks, "membership") and not hasattr(blocks, "ndim")


def _are_sets_of_nodes(blocks: object) -> bool:
    # An array or a mapping gives labels, even where these are sets.
    if not isinstance(blocks, Collection) or isinstance(blocks, Mapping):
        return False
    if hasattr(blocks, "__array__"):
        return False
    return len(blocks) > 0 and all(isinstance(item, Set) for item in blocks)


def node_labels(network: Network) -> Array:
    """What the nodes are called: their `label`, or else their id."""
    labels = network.attributes.get("label")
    return np.arange(network.n_nodes) if labels is None else labels


def label_text(value: object) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def in_label_order(labels: Iterable[str]) -> list[str]:
    """Numbers by value, then the other labels as text."""
    return sorted(
        labels, key=lambda text: (0, float(text), text) if _NUMBER.fullmatch(text) else (1, 0, text)
    )


def nodes_have(labels: Sequence[object]) -> str:
    """The start of a sentence about some nodes, which names the first few."""
    if len(labels) == 1:
        return f"Node {labels[0]!r} has"
    more = f" and {len(labels) - 5:,} more" if len(labels) > 5 else ""
    return f"Nodes {', '.join(map(repr, labels[:5]))}{more} have"


def attribute_named(attributes: Mapping[str, Array], name: str) -> Array:
    if name == "label" and OWN_LABEL in attributes:
        return attributes[OWN_LABEL]
    if name in attributes:
        return attributes[name]
    known = f"They have {', '.join(map(repr, attributes))}" if attributes else "They have none"
    raise InputError(
        f"{option('blocks', name)} is not an attribute of the nodes. {known}. Name one that they "
        "have, or give each node's block."
    )


def _is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA is neither equal nor unequal to itself
        return True


def _block_per_node(network: Network, blocks: Any) -> Array | list[Any]:
    if isinstance(blocks, str):
        blocks = attribute_named(network.attributes, blocks)
    if _is_igraph_clustering(blocks):
        blocks = blocks.membership
    if isinstance(blocks, Mapping):
        return _looked_up(node_labels(network).tolist(), blocks)
    if getattr(blocks, "ndim", 1) != 1:
        raise InputError(
            f"{option('blocks')} has the shape {blocks.shape}. Give one label for each node."
        )
    if hasattr(blocks, "to_dict") and hasattr(blocks, "index"):
        return _from_series(node_labels(network).tolist(), blocks)
    if isinstance(blocks, np.ndarray):
        return blocks.tolist() if hasattr(blocks, "mask") else blocks
    if isinstance(blocks, set | frozenset | bytes) or not isinstance(blocks, Iterable):
        raise InputError(
            f"{option('blocks')} must be an attribute's name, a label for each node or a mapping "
            f"from node to block, not {type(blocks).__name__}."
        )
    if hasattr(blocks, "__array__"):
        return np.asarray(blocks)
    items = list(blocks)
    if _are_sets_of_nodes(items):
        return _from_communities(node_labels(network).tolist(), items)
    if items and all(isinstance(item, tuple) and len(item) == 2 for item in items):
        labels = node_labels(network).tolist()
        if sorted(str(node) for node, _ in items) == sorted(map(str, labels)):
            return _looked_up(labels, dict(items))  # (node, block), as from nodes(data=...)
    return items


def _from_communities(labels: list[Any], parts: list[Set[Any]]) -> list[Any]:
    block_of: dict[Any, int] = {}
    for block, part in enumerate(parts):
        for node in part:
            if block_of.setdefault(node, block) != block:
                raise InputError(
                    f"Node {node!r} is in sets {block_of[node]} and {block} of {option('blocks')}. "
                    "Put each node in one set."
                )
    return _looked_up(labels, block_of)


def _looked_up(labels: list[Any], blocks: Mapping[Any, Any]) -> list[Any]:
    # Labels that were read from a file are text, even where they look like numbers.
    by_text = {} if all(label in blocks for label in labels) else {str(k): k for k in blocks}
    return [blocks.get(label if label in blocks else by_text.get(str(label))) for label in labels]


def _from_series(labels: list[Any], series: Any) -> list[Any]:
    """A pandas Series is both a sequence and a mapping, and the two readings may differ."""
    keys, values = list(series.index), list(series)
    by_label = _looked_up(labels, series.to_dict())
    covered = set(map(str, labels)) <= set(map(str, keys))
    if keys != list(range(len(labels))):
        return by_label
    if covered and list(map(str, by_label)) != list(map(str, values)):
        raise InputError(
            f"{option('blocks')} is a Series whose index names the nodes in another order than "
            "the graph's. Pass its .to_dict() to go by the index, or its .to_list() to go by "
            "position."
        )
    return values


def another_order(network: Network, modelled: Network) -> Ints | None:
    """Each node's id in `modelled`, if that has the same labels in another order."""
    given, fitted = (list(map(str, node_labels(n).tolist())) for n in (network, modelled))
    if given == fitted or set(given) != set(fitted):
        return None
    id_of = {label: node for node, label in enumerate(fitted)}
    return np.array([id_of[label] for label in given])


def warn_of_another_order(network: Network, modelled: Network) -> None:
    given, order = node_labels(network), another_order(network, modelled)
    # A matrix has no labels, and its nodes are merely numbered.
    if order is not None and any(str(label) != str(node) for node, label in enumerate(given)):
        node = int(np.argmax(order != np.arange(len(order))))
        warn(
            f"Node {node} is {given[node]} in the graph and {node_labels(modelled)[node]} in the "
            "model. Nodes are matched by position, so give the graph in the order in which it "
            "was fitted."
        )
