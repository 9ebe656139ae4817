"""From a file's records to a simple graph, with an account of the difference."""

from dataclasses import dataclass, replace

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.words import counted
from fcbm.graphs.edges import simple_edges
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.merging import is_mirrored, simplified, turned
from fcbm.io.graphs.two_modes import SIDE


@dataclass(frozen=True)
class Folded:
    """What was left out: `records` + `turned` = `edges` + `loops` + `repeats` + `directions`."""

    records: int  # edges as the file lists them
    edges: int  # of the simple graph
    loops: int
    repeats: int  # records that say again what an earlier one said
    directions: int  # pairs that are listed both ways, unless the file says it is undirected
    weights: int  # records whose weight was dropped
    directed: bool  # the file says so
    end_names: tuple[str, ...] = ()  # of an edge list with a header
    unused_columns: tuple[str, ...] = ()
    untied: int = 0  # rows that are no records, since the column `tie_name` says there is no tie
    tie_name: str = ""
    sides: tuple[int, ...] = ()  # the nodes of each kind, if there are two
    keeps_directions: bool = False  # `edges` are then arcs
    turned: int = 0  # undirected records, which gave an arc each way
    weight_name: str | int = ""  # of the weights that were kept; empty if they count the records
    total_weight: float | None = None  # of the simple graph, if it has weights

    def describe(self) -> str:
        """One sentence for a summary."""
        parts = [
            f"{counted(count, noun)} {fate}"
            for count, noun, fate in (
                (self.untied, "further row", f"with no tie in column {self.tie_name} left out"),
                (self.turned, "undirected edge", "kept both ways"),
                (self.loops, "loop", "dropped"),
                (self.repeats, "repeat", "merged" if self.total_weight is None else "added up"),
                (self.directions, "pair", "listed in both directions merged"),
                (self.weights, "weight", "ignored"),
            )
            if count
        ]
        if self.directed and not self.keeps_directions:
            parts.append("directions ignored")
        if self.total_weight is not None:
            parts.append(f"{self._weights_kept()}, with a total of {self.total_weight:,.10g}")
        if self.unused_columns:
            columns = "columns" if len(self.unused_columns) > 1 else "column"
            parts.append(f"{columns} {', '.join(self.unused_columns)} not used")
        are_arcs = self.directed or self.keeps_directions
        listed = counted(self.records, "arc" if are_arcs and not self.turned else "edge")
        kept = counted(self.edges, "simple arc" if self.keeps_directions else "simple edge")
        under = f" under {' and '.join(map(repr, self.end_names))}" if self.end_names else ""
        if self.sides:
            under += (
                f" between {self.sides[0]:,} nodes of one kind and {self.sides[1]:,} of another"
            )
        return f"{listed} listed{under}, {kept} kept: {'; '.join(parts) or 'nothing to fold'}."

    def _weights_kept(self) -> str:
        if isinstance(self.weight_name, int):
            return f"weights kept from column {self.weight_name}"
        if self.weight_name:
            return f"weights kept from {self.weight_name!r}"
        return "records counted as weights"


def has_directions(listing: Listing, folded: Folded) -> bool:
    """Whether some ties go one way only, and the file shows that their way is meant."""
    if listing.directed is False or listing.is_undirected:
        return False
    if folded.directions == folded.edges:  # kept weights may still differ between the two ways
        return listing.weights is not None and folded.edges > 0 and not is_mirrored(listing)
    if folded.directions:
        return True
    if listing.two_mode:  # the sides already tell the ends apart
        return False
    if listing.is_matrix and not listing.directed:  # one triangle may stand for both
        first, second = listing.first, listing.second
        return bool((first < second).any() and (first > second).any())
    return folded.directed


def fold_edges(listing: Listing, directed: bool) -> tuple[Ints, Floats | None, Folded]:
    first, second = listing.first, listing.second
    edges, weights = simplified(listing, directed)
    loops = int(np.count_nonzero(first == second))
    added = int(np.count_nonzero(turned(listing))) if directed else 0
    distinct = len(edges)
    if listing.directed is not False and not directed:
        rising = first < second
        distinct = sum(len(simple_edges(first[way], second[way])) for way in (rising, ~rising))
    folded = Folded(
        records=len(first),
        edges=len(edges),
        loops=loops,
        repeats=len(first) + added - loops - distinct,
        directions=distinct - len(edges),
        weights=listing.dropped_weights,
        directed=bool(listing.directed),
        end_names=listing.end_names,
        unused_columns=listing.unused_columns,
        untied=listing.untied,
        tie_name=listing.tie_name,
        sides=tuple(map(listing.attributes[SIDE].count, "LR")) if listing.two_mode else (),
        keeps_directions=directed,
        turned=added,
    )
    if weights is not None:
        folded = replace(folded, weight_name=listing.weight_name, total_weight=float(weights.sum()))
    return edges, weights, folded
