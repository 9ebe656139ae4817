"""Which two columns of an edge list hold the ends."""

import re
from collections.abc import Sequence
from itertools import combinations

from fcbm.errors import InputError, option
from fcbm.io.numbers import is_number
from fcbm.io.tables import Table, fold, listed

_SAMPLE = 200_000  # rows
_WIDEST = 12  # columns that are compared with each other
_NODE = "(?:node|vertex|id|name|label|user|person|actor|agent|member|individual|character|v|p|n)"
_SIDES = (
    ("source", "target"), ("source", "destination"), ("source", "dest"), ("src", "dst"),
    ("src", "dest"), ("src", "tgt"), ("src", "trg"), ("from", "to"), ("origin", "destination"),
    ("sender", "receiver"), ("sender", "recipient"), ("ego", "alter"), ("tail", "head"),
    ("caller", "callee"), ("follower", "followee"), ("citing", "cited"), ("u", "v"), ("i", "j"),
)  # fmt: skip
_SUFFIXES = (("1", "2"), ("a", "b"))
_PATTERNS = [
    *([re.compile(f"({_NODE}*?){side}({_NODE}*)") for side in sides] for sides in _SIDES),
    *([re.compile(f"({_NODE}+){side}({_NODE}*)") for side in sides] for sides in _SUFFIXES),
]
WEIGHT_NAMES = ("weight", "weights", "w", "value", "strength", "count", "tie")
_NO_LABEL = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*(?:[eE][-+]?\d+)?|\{.*\}")  # a measure, a dict


def two_names(columns: str | Sequence[str | int]) -> list[str | int]:
    """`columns` as it was typed, checked to be two."""
    names = columns.split(",") if isinstance(columns, str) else columns
    if not hasattr(names, "__len__") or len(names) != 2:
        raise InputError(
            f"{option('columns', columns)} must name two columns, or number them from 1, as in "
            f"{option('columns', (1, 2))}."
        )
    return [name.strip() if isinstance(name, str) else name for name in names]


def end_columns(table: Table, names: list[str | int] | None) -> tuple[int, int]:
    if len(table.names) < 2:
        raise InputError(
            f"{table.path} has one column, and an edge list needs two. Separate the two ends of "
            "each edge by a comma, a semicolon, a tab or a space."
        )
    if names is not None:
        first, second = (table.column(name, "columns") for name in names)
        if first == second:
            raise InputError(f"{option('columns', names)} names one column twice. Name both ends.")
        return first, second
    if len(table.names) == 2:
        return 0, 1
    named = named_ends(table.names) if table.has_header else []
    if len(named) > 1:
        raise _unclear(table, named[0])
    others = [col for col, name in enumerate(table.names) if fold(name) not in WEIGHT_NAMES]
    if not named and len(table.names) == 3 and others == [0, 1] and table.names[0]:
        return 0, 1
    return named[0] if named else _by_content(table)


def named_ends(names: list[str]) -> list[tuple[int, int]]:
    """The pairs of columns that are named like the two ends of an edge."""
    folded = [fold(name) for name in names]
    pairs = []
    for one, other in _PATTERNS:
        starts = [
            (col, m.groups()) for col, name in enumerate(folded) if (m := one.fullmatch(name))
        ]
        pairs += [
            (start, col)
            for col, name in enumerate(folded)
            if (match := other.fullmatch(name))
            for start, around in starts
            if around == match.groups()
        ]
    return list(dict.fromkeys(pairs))


def _by_content(table: Table) -> tuple[int, int]:
    """The first two columns, as is the custom, if no other two look as much like ends.

    The two ends of edges draw on one set of labels, which times, weights and row numbers do not.
    """
    sample = table.take(slice(0, None, len(table) // _SAMPLE + 1))
    cells = [sample.cells(col).to_pylist() for col in range(min(len(table.names), _WIDEST))]
    values = [set(column) - {""} for column in cells]
    possible = [
        col
        for col, distinct in enumerate(values)
        if (col < 2 or len(distinct) > 1) and not any(map(_NO_LABEL.fullmatch, distinct))
    ]
    row_names = table.has_header and not table.names[0]
    if row_names and len(values) == 3 and not _is_square(table):
        return 1, 2
    shared = {(a, b): len(values[a] & values[b]) for a, b in combinations(possible, 2)}
    overlap = {(a, b): n / len(values[a] | values[b]) for (a, b), n in shared.items() if n}
    likeliest = max(shared, key=lambda pair: shared[pair], default=(0, 1))
    if (
        row_names
        or (0, 1) not in shared
        or (_is_square(table) and set().union(*values) <= {"0", "1"})
    ):
        raise _unclear(table, likeliest)
    own = overlap.pop((0, 1), 0.0)
    rival = max(
        (share for pair, share in overlap.items() if not (own and _describes_ends(cells, pair))),
        default=0.0,
    )
    numeric = [all(map(is_number, distinct)) for distinct in values]
    words_then_numbers = not any(numeric[:2]) and all(numeric[col] for col in possible[2:])
    if own > 1.5 * rival or len(possible) == 2 or words_then_numbers:
        return 0, 1
    raise _unclear(table, likeliest)


def _describes_ends(cells: list[list[str]], pair: tuple[int, int]) -> bool:
    """Whether these columns give a property of each end, such as a pupil's class."""
    ends, properties = cells[0] + cells[1], cells[pair[0]] + cells[pair[1]]
    nodes = len(set(ends))
    return len(set(zip(ends, properties, strict=True))) == nodes > len(set(properties))


def _is_square(table: Table) -> bool:
    width = len(table.names)
    labelled = table.has_header and table.cells(0).to_pylist()[:width] == table.names[1:]
    return labelled or (len(table) == width and all(map(table.is_numeric, range(width))))


def _unclear(table: Table, likeliest: tuple[int, int]) -> InputError:
    names = [table.names[col] for col in likeliest]
    usable = table.has_header and all(name and "," not in name for name in names)
    usable = usable and all(table.names.count(name) == 1 for name in names)
    choice = tuple(names) if usable else tuple(col + 1 for col in likeliest)
    shown = f"They are {listed(table.names, _WIDEST)}"
    if not table.has_header:
        row = (table.cells(col)[0].as_py()[:30] for col in range(len(table.names)))
        shown = f"Line {table.line(0)} reads {listed(row, _WIDEST)}"
    matrix = ""
    if _is_square(table):
        matrix = " If this is an adjacency matrix, save it as Matrix Market (scipy.io.mmwrite)."
    return InputError(
        f"{table.path} has {len(table.names):,} columns, and it is not clear which two are the "
        f"ends of an edge. {shown}. Say which, as in {option('columns', choice)}.{matrix}"
    )
