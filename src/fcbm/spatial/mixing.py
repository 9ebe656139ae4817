"""Block totals from distance and age: the three weightings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fcbm.base import progress
from fcbm.base.arrays import Floats, Ints
from fcbm.core.blocks.convolution import Convolution
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.blocks.lengths import TieLengths, tie_lengths
from fcbm.core.blocks.targets import ratio
from fcbm.core.solver.anderson import Anderson
from fcbm.errors import InfeasibleError, InputError, option
from fcbm.spatial.median_tie import beta_for
from fcbm.spatial.tiles import Tiles

_BALANCED_TO, _ROUGHLY_BALANCED = 1e-10, 1e-3
_MAX_BALANCING_STEPS = 500


class TileAgeBlocks(NamedTuple):
    """The inhabited combinations of tile and age group."""

    tile: Ints
    group: Ints
    size: Floats


class Mixing:
    """The block totals of one population under one weighting. `contacts` is the reciprocal T'."""

    def __init__(
        self, tiles: Tiles, blocks: TileAgeBlocks, contacts: Floats, weighting: str, threads: int
    ) -> None:
        sizes = np.bincount(blocks.group, blocks.size, len(contacts))
        capacity = np.outer(sizes, sizes) - np.diag(sizes)
        affinity = ratio(contacts.ravel(), capacity.ravel()).reshape(contacts.shape)
        affinity /= affinity.max() or 1.0
        own = affinity.diagonal()[blocks.group]
        weight = np.ones(len(blocks.size)) if weighting == "blocks" else blocks.size
        if weighting != "blocks":
            own = own * blocks.size * (blocks.size - 1)
        column, row = ((axis - axis.min()).astype(np.int32) for axis in (tiles.column, tiles.row))
        self._flat = Gravity(column, row, blocks.tile, blocks.group, weight, own, affinity, 0.0)
        self._sizes, self._contacts = blocks.size, contacts * (capacity > 0)
        self._side, self._threads = tiles.side, threads
        self._balances = weighting == "balanced" and bool(affinity.any())
        # Each balancing starts from where the last one ended.
        self._scaling: Floats = np.zeros(len(weight) + contacts.size)

    def _law(self, beta: float, convolution: Convolution | None, precision: float) -> Gravity:
        gravity = replace(self._flat, beta=beta)
        if not self._balances:
            return gravity
        convolution = convolution or Convolution(gravity, self._threads)
        gravity, self._scaling = _balanced(
            gravity, convolution, self._sizes, self._contacts, self._scaling, precision
        )
        return gravity

    def beta_for(self, median_tie: float) -> float:
        def lengths_at(beta: float) -> TieLengths:
            return tie_lengths(self._law(beta, None, _ROUGHLY_BALANCED), self._sizes.sum())

        with progress.step("Solving for β"):
            return beta_for(median_tie, self._side, lengths_at, fixed=not self._balances)

    def totals(self, beta: float, total_degree: float) -> tuple[Gravity, Floats]:
        """K, scaled to add up to `total_degree`, and its row sums."""
        convolution = Convolution(replace(self._flat, beta=beta), self._threads)
        gravity = self._law(beta, convolution, _BALANCED_TO)
        rows = convolution.rows_by_group(gravity).sum(axis=1)
        if not rows.any() and total_degree:
            raise InputError(
                f"No two of these {self._sizes.sum():,.0f} people are of ages that have contacts. "
                f"Give more people, or other {option('contacts').rstrip('=')}."
            )
        scale = total_degree / (rows.sum() or 1.0)
        scaled = replace(gravity, own=gravity.own * scale, affinity=gravity.affinity * scale)
        return scaled, rows * scale


def _balanced(
    gravity: Gravity,
    convolution: Convolution,
    sizes: Floats,
    contacts: Floats,
    point: Floats,
    precision: float,
) -> tuple[Gravity, Floats]:
    """Scale blocks and affinities until ages mix as `contacts` and each age has one mean degree.

    `point` holds the logs of the scalings to start from, and those found are returned too.
    """
    group, n = gravity.group, gravity.n_blocks
    group_sizes = np.bincount(group, sizes, len(contacts))
    wanted_rows = np.multiply(sizes, ratio(contacts.sum(axis=1), group_sizes)[group])
    wanted = np.concatenate([wanted_rows, contacts.ravel()])
    mixer = Anderson(len(wanted))
    with progress.step("Balancing") as advance:
        for _ in range(_MAX_BALANCING_STEPS):
            factor = np.exp(point[:n])
            boost = np.exp(point[n:]).reshape(contacts.shape)
            boost = (boost + boost.T) / 2
            trial = replace(
                gravity,
                weight=sizes * factor,
                own=gravity.own * factor**2 * boost.diagonal()[group],
                affinity=gravity.affinity * boost,
            )
            by_group = convolution.rows_by_group(trial)
            totals = np.stack([np.bincount(group, part, len(contacts)) for part in by_group.T])
            gap = ratio(contacts.ravel(), totals.ravel())
            rows = np.einsum("nh,nh->n", by_group, gap.reshape(contacts.shape)[group])
            gaps = np.concatenate([ratio(wanted_rows, rows), gap])
            step = np.log(gaps, out=np.zeros(len(gaps)), where=gaps > 0)
            if np.abs(step).max() < precision and ((gaps > 0) == (wanted > 0)).all():
                return trial, point
            step[:n] /= 2  # each total has two ends
            proposal = mixer.next(point, step)
            if not np.abs(proposal - point - step).max() < 2:
                proposal, mixer = point + step, Anderson(len(wanted))
            point = proposal
            advance(1)
    worst = int(np.abs(step[:n]).argmax())
    raise InfeasibleError(
        f"No scaling gives every block the mean degree of its age group: the {sizes[worst]:.0f} "
        f"people of age group {group[worst]} in tile {gravity.tile[worst]} stay "
        f"{abs(gaps[worst] - 1):.2g} off.\nUse {option('weighting', 'pairs')}, or a lower "
        f"{option('beta').rstrip('=')}."
    )
