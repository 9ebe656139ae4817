"""A graph as its file lists it, before anything is folded."""

from dataclasses import dataclass, field

from fcbm.base.arrays import Bools, Floats, Ints

OWN_ID = "original_id"  # where the file's ids go when its labels name the nodes
BYTES_PER_NODE = 400  # at the peak of reading
FAULTY = "The file is faulty or cut short; fetch it or export it again."


@dataclass(frozen=True, eq=False)
class Listing:
    """Record r of the file joins the nodes `first[r]` and `second[r]`, which index `labels`."""

    labels: list[str]
    first: Ints
    second: Ints
    directed: bool | None  # None where the format does not say
    is_undirected: bool = False  # the file says that it has no arcs to keep
    both_ways: Bools | None = None  # the records that stand for an arc each way
    lists_both_ends: bool = False  # so an edge that is there both ways alike counts once
    weights: Floats | None = None  # of each record, checked, if they are to be kept
    dropped_weights: int = 0  # or else the records that have one, unless all are 1
    weight_name: str | int = ""  # of those kept, or what would keep those dropped, if anything
    attributes: dict[str, list[object]] = field(default_factory=dict)
    declares_nodes: bool = True  # an edge list has only the nodes that its edges name
    has_columns: bool = False  # it comes from an edge list, whose ends can be chosen
    end_names: tuple[str, ...] = ()
    unused_columns: tuple[str, ...] = ()
    untied: int = 0  # rows left out, since the column `tie_name` says that they are no tie
    tie_name: str = ""
    two_mode: bool = False  # the attribute `side` then gives each node's kind
    bare_matrix: bool = False  # square, and nothing says that its rows are its columns
    is_matrix: bool = False  # its records go from a row to a column
    zeros: str = ""  # a warning, if records that hold a 0 were read as edges
