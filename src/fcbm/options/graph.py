"""How a graph's file is read, and what `randomize` can be asked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from fcbm.base import checks
from fcbm.options.city import METHODS

if TYPE_CHECKING:  # Python can pass more than the text of a flag
    from fcbm.io.roles.where import Where

    Column: TypeAlias = str | int
    Weights: TypeAlias = str | int  # True and False too
    Columns: TypeAlias = str | Sequence[str | int] | Mapping[str, str | int]
else:
    Column = Columns = Weights = str
    Where = list[str]

TRIES = 10  # of a swap, for each edge


@dataclass(frozen=True, kw_only=True)
class GraphOptions:
    """Which ties a graph's file holds.

    Parameters
    ----------
    columns
        A,B: the two columns of an edge list that hold the ends, by name or by number from 1. Or
        by role: source=A,target=B.
    where
        COLUMN=VALUE or COLUMN!=VALUE: picks rows of an edge list, or its sheet. Repeatable.
    relation
        The column in which 0 means no tie, or one of several matrices or relations in the file.
    header
        Whether the first row of an edge list names its columns. Detected by default.
    encoding
        The code page of files that are not Unicode, as in cp1250.
    two_mode
        The two ends are different kinds of node, and no tie joins two of a kind.
    directed
        Keep the directions. Without it, two nodes are tied if an edge joins them either way.
    weights
        Keep this column or attribute as weights; repeated rows add up. Give weight for a matrix
        or a column with no name, and rows to count each pair's rows.
    """

    columns: Columns | None = None
    where: Where | None = None
    relation: Column | None = None
    header: bool | None = None
    encoding: str | None = None
    two_mode: bool = False
    directed: bool | None = None
    weights: Weights | None = None


@dataclass(frozen=True, kw_only=True)
class NullOptions:
    """The null model.

    Parameters
    ----------
    blocks
        A table of nodes and their blocks, or the name of a node attribute. By default one block.
    block_column
        The column of that table which holds the blocks, by name or by number from 1.
    blocks_columns
        ROLE=COLUMN, for node or block. Repeatable.
    method
        exact, or sparse for the paper's approximation.
    exact_degrees
        Write the test's swapped graphs, in place of samples of the model.
    keep_mutual
        With --directed, the test's graphs also keep each node's number of mutual ties.
    tries
        The swaps that are tried for each edge, on the way to each of the test's graphs.
    """

    blocks: str | None = None
    block_column: str | None = None
    blocks_columns: list[str] | None = None
    method: str = "exact"
    exact_degrees: bool = False
    keep_mutual: bool = False
    tries: int = TRIES

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.whole("tries", self.tries, 1)


@dataclass(frozen=True)
class Randomize:
    command: ClassVar[str] = "randomize"

    graph: Path
    null: NullOptions
    reading: GraphOptions
