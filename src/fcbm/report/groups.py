"""The rows of a report's matrix: age groups, or blocks, merged if they are too many to show."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.core.model import Model, internals
from fcbm.spatial.ages import band_labels

MOST_BLOCKS = 50


@dataclass(frozen=True, eq=False)
class Groups:
    of_block: Ints
    labels: list[str]
    note: str = ""

    def totals(self, by_block: Floats) -> Floats:
        return np.bincount(self.of_block, by_block, len(self.labels)).astype(float)


def block_sizes(model: Model) -> Floats:
    return np.diff(internals(model).parameters.nodes.start)[: model.n_blocks].astype(float)


def groups_of(model: Model) -> Groups:
    n, attributes = model.n_blocks, internals(model).attributes
    if gravity := internals(model).gravity:
        return Groups(gravity.group, band_labels(attributes.about["age_breaks"]))
    labels = attributes.by_block.get("block_label")
    if n <= MOST_BLOCKS:
        return Groups(np.arange(n), list(map(str, range(n) if labels is None else labels)))
    if labels is None:
        cuts = np.arange(MOST_BLOCKS + 1) * n // MOST_BLOCKS
        return Groups(
            np.repeat(np.arange(MOST_BLOCKS), np.diff(cuts)),
            [f"{a}-{b - 1}" if b - a > 1 else str(a) for a, b in pairwise(cuts)],
            f"The {n:,} blocks are merged into {MOST_BLOCKS} runs of consecutive ones.",
        )
    shown = np.argsort(-block_sizes(model), kind="stable")[: MOST_BLOCKS - 1]
    of_block = np.full(n, len(shown))
    of_block[shown] = np.arange(len(shown))
    return Groups(
        of_block,
        [*map(str, labels[shown]), "(the rest)"],
        f"The {len(shown)} largest of the {n:,} blocks are shown, and the rest are merged.",
    )
