"""Seeds that a user names, by id or by a graph's own labels."""

import re

import numpy as np

from fcbm.base.arrays import Array, Ints
from fcbm.errors import InputError, option, warn
from fcbm.graphs.partition import label_text

_ID = re.compile("0|[1-9][0-9]{0,9}")


def named_seeds(seeds: str | list[int | str], labels: Array | None, n_nodes: int) -> Ints:
    """Whole numbers are ids, if all of them can be. Anything else is a label.

    Labels are matched as text, which is how a file has them. One string may list several.
    """
    texts = [] if labels is None else list(map(label_text, labels.tolist()))
    id_of = {text: node for node, text in enumerate(texts)}
    given = _listed(seeds, id_of) if isinstance(seeds, str) else seeds
    if given and all(isinstance(seed, int) and 0 <= seed < n_nodes for seed in given):
        ids = np.unique(np.array(given, np.int64))
        _warn_if_also_labels(ids, texts, id_of)
        return ids
    names = list(map(str, given))
    if labels is None:
        id_of = {name: int(name) for name in names if _ID.fullmatch(name) and int(name) < n_nodes}
    if names and all(name in id_of for name in names):
        return np.unique([id_of[name] for name in names])
    wrong = next((f"has {name!r}, which is no node" for name in names if name not in id_of), None)
    nodes = f"labels such as {texts[0]!r}" if texts else f"ids from 0 to {n_nodes - 1}"
    raise InputError(
        f"{option('seeds').rstrip('=')} {wrong or 'is empty'}. Give a whole number of people, or "
        f"one or more {nodes}."
    )


def _listed(text: str, id_of: dict[str, int]) -> list[int | str]:
    return [text] if text in id_of else list(filter(None, map(str.strip, text.split(","))))


def _warn_if_also_labels(ids: Ints, texts: list[str], id_of: dict[str, int]) -> None:
    for node in ids.tolist() if texts else ():
        if id_of.get(str(node), node) != node:
            warn(
                f"The seed {node} is taken as a position in the graph, which is the node labelled "
                f"{texts[node]!r}. Another node has the label {node}. To name seeds by their "
                f"labels, give these as text, as in seeds=['{node}']."
            )
            return
