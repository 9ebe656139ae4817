"""From a file's records to a simple graph, with an account of the difference."""

from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Ints
from fcbm.base.words import counted
from fcbm.graphs.edges import simple_edges
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.two_modes import SIDE


@dataclass(frozen=True)
class Folded:
    """What reading left out: `records` = `edges` + `loops` + `repeats` + `directions`."""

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

    def describe(self) -> str:
        """One sentence for a summary."""
        parts = [
            f"{counted(count, noun)} {fate}"
            for count, noun, fate in (
                (self.untied, "further row", f"with no tie in column {self.tie_name} left out"),
                (self.loops, "loop", "dropped"),
                (self.repeats, "repeat", "merged"),
                (self.directions, "pair", "listed in both directions merged"),
                (self.weights, "weight", "ignored"),
            )
            if count
        ]
        if self.directed:
            parts.append("directions ignored")
        if self.unused_columns:
            columns = "columns" if len(self.unused_columns) > 1 else "column"
            parts.append(f"{columns} {', '.join(self.unused_columns)} not used")
        listed = counted(self.records, "arc" if self.directed else "edge")
        under = f" under {' and '.join(map(repr, self.end_names))}" if self.end_names else ""
        if self.sides:
            under += (
                f" between {self.sides[0]:,} nodes of one kind and {self.sides[1]:,} of another"
            )
        return (
            f"{listed} listed{under}, {counted(self.edges, 'simple edge')} kept: "
            f"{'; '.join(parts) or 'nothing to fold'}."
        )


def has_directions(listing: Listing, folded: Folded) -> bool:
    """Whether some ties go one way only, and the file shows that their way is meant."""
    if listing.directed is False or folded.directions == folded.edges:
        return False
    if folded.directions:
        return True
    if listing.two_mode:  # the sides already tell the ends apart
        return False
    if listing.is_matrix and not listing.directed:  # one triangle may stand for both
        first, second = listing.first, listing.second
        return bool((first < second).any() and (first > second).any())
    return folded.directed


def fold_edges(listing: Listing) -> tuple[Ints, Folded]:
    first, second = listing.first, listing.second
    edges = simple_edges(first, second)
    loops = int(np.count_nonzero(first == second))
    distinct = len(edges)
    if listing.directed is not False:
        rising = first < second
        distinct = sum(len(simple_edges(first[way], second[way])) for way in (rising, ~rising))
    return edges, Folded(
        records=len(first),
        edges=len(edges),
        loops=loops,
        repeats=len(first) - loops - distinct,
        directions=distinct - len(edges),
        weights=listing.weights,
        directed=bool(listing.directed),
        end_names=listing.end_names,
        unused_columns=listing.unused_columns,
        untied=listing.untied,
        tie_name=listing.tie_name,
        sides=tuple(map(listing.attributes[SIDE].count, "LR")) if listing.two_mode else (),
    )
