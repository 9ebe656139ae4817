"""Which two columns of an edge list hold the ends."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations, pairwise
from operator import eq

from fcbm.base.words import fold, words
from fcbm.errors import InputError, held_warnings, option, warn
from fcbm.io.roles.request import Question
from fcbm.io.tables.numbers import is_number
from fcbm.io.tables.table import Table, listed

_SAMPLE = 200_000  # rows
_WIDEST = 12  # columns that are compared with each other
_NODE = (
    "(?:node|vertex|id|name|label|user|person|actor|agent|member|individual|character|author|"
    "player|student|gene|protein|interactor|symbol|var|v|p|n)"
)
_SIDES = (
    ("source", "target"), ("source", "destination"), ("source", "dest"), ("src", "dst"),
    ("src", "dest"), ("src", "tgt"), ("src", "trg"), ("from", "to"), ("origin", "destination"),
    ("sender", "receiver"), ("sender", "recipient"), ("ego", "alter"), ("tail", "head"),
    ("caller", "callee"), ("follower", "followee"), ("citing", "cited"), ("u", "v"), ("i", "j"),
    ("parent", "child"), ("startid", "endid"), ("von", "nach"), ("quelle", "ziel"),
    ("source", "cible"), ("origine", "destinazione"), ("origen", "destino"), ("origem", "destino"),
)  # fmt: skip
# These tell which end is the source, though not which columns are the ends.
_ROLES = (
    ("infector", "infectee"), ("start", "end"), ("nominator", "nominee"), ("donor", "recipient"),
    ("follower", "followed"), ("exporter", "importer"), ("origin", "dest"),
)  # fmt: skip
_SUFFIXES = (("1", "2"), ("a", "b"))
_PATTERNS = [
    *([re.compile(f"({_NODE}*?){side}({_NODE}*)") for side in sides] for sides in _SIDES),
    *([re.compile(f"({_NODE}+){side}({_NODE}*)") for side in sides] for sides in _SUFFIXES),
]
# Enough to tell a header, though not which columns are the ends.
_HEADER_PATTERNS = [
    *([re.compile(f"{side}(.+)") for side in sides] for sides in _SIDES[:2]),
    [re.compile(f"(column|col|field|x){side}") for side in "12"],
]
WEIGHT_NAMES = ("weight", "weights", "w", "value", "strength", "count", "freq", "tie")
_NO_LABEL = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*(?:[eE][-+]?\d+)?|\{.*\}")  # a measure, a dict


def _unclear(table: Table, pairs: list[tuple[int, int]]) -> Question:
    shown = f"They are {listed(table.names, _WIDEST)}"
    if not table.has_header:
        cells = (cell[:30] for cell in table.row(0))
        shown = f"Line {table.line(0)} reads {listed(cells, _WIDEST)}"
    advice = "Give the two to {}, by name or by number from 1."
    if len(table.names) > 4:
        advice += " A matrix is read only if it has one row and one column of names around it."
    unclear = f"has {len(table.names):,} columns, and it is not clear which two are the ends"
    called = [col + 1 if "," in table.names[col] else table.called(col) for col in table.every]
    offers = ((called[one], called[other]) for one, other in pairs)
    finding = f"{table.path} {unclear} of an edge. {shown}."
    return Question(finding, "ends", offers, "Say which, as in", advice, sole=True)


def end_columns(
    table: Table, names: Sequence[str | int] | None, weight: int | None = None
) -> tuple[int, int]:
    """Where they are in doubt, they are looked for beside the column `weight`."""
    if len(table.names) < 2:
        raise InputError(
            f"{table.path} has one column, and an edge list needs two. The two ends of each "
            "edge must be parted by a comma, a semicolon, a tab or a space."
        )
    if names is not None:
        first, second = (table.column(name, option("columns")) for name in names)
        if first == second:
            raise InputError(f"{option('columns', names)} names one column twice. Name both ends.")
        return first, second
    if len(table.names) == 2:
        return 0, 1
    named = named_ends(table.names) if table.has_header else []
    if len(named) > 1:
        raise _unclear(table, named)
    others = [col for col, name in enumerate(table.names) if fold(name) not in WEIGHT_NAMES]
    if not named and len(table.names) == 3 and others == [0, 1] and table.names[0]:
        return 0, 1
    if named:
        return named[0]
    if weight is not None:
        with suppress(Question), held_warnings() as doubts:
            ends = _by_content(table, table.every)
            if not doubts:
                return ends
    return _by_content(table, [col for col in table.every if col != weight])


def target_comes_first(one: str, other: str) -> bool:
    """Whether two columns are named as the target and the source, in that order."""
    first, second = set(words(one)), set(words(other))
    roles = (sides for sides in _SIDES + _ROLES if len(sides[0]) > 1)
    is_worded = any(to in first - second and start in second - first for start, to in roles)
    return is_worded or (1, 0) in named_ends([one, other], loosely=True)


def named_ends(names: list[str], *, loosely: bool = False) -> list[tuple[int, int]]:
    """The pairs of columns that are named like the two ends of an edge."""
    folded = [fold(name) for name in names]
    pairs = []
    for one, other in _PATTERNS + _HEADER_PATTERNS if loosely else _PATTERNS:
        starts, ends = (
            {col: found.groups() for col, name in enumerate(folded) if (found := p.fullmatch(name))}
            for p in (one, other)
        )
        pairs += [(start, end) for end in ends for start in starts if starts[start] == ends[end]]
    return list(dict.fromkeys(pairs))


def name_one_kind(one: str, other: str) -> bool:
    """Whether two columns are named as the ends of ties among nodes of one kind."""
    stems = [re.sub(r"\d+|[ab]$", "", fold(name)) for name in (one, other)]
    return stems[0] == stems[1] or bool(named_ends([one, other], loosely=True))


def _by_content(table: Table, among: Sequence[int]) -> tuple[int, int]:
    """The first two columns, as is the custom, or the two after a time or a row number."""
    evidence = _Evidence(table, among)
    row_names = table.has_header and not table.names[among[0]]
    if (row_names and len(among) == 3) or evidence.favours_second_pair():
        return among[1], among[2]
    if row_names or not evidence.favours_first_pair():
        raise _unclear(table, [(among[one], among[other]) for one, other in evidence.likeliest()])
    if evidence.overlap.get((1, 2), 0) >= 0.25 and evidence.is_simple((1, 2)):
        a, b, c = (col + 1 for col in among[:3])
        warn(
            f"{table.path}: columns {a} and {b} were read as the ends of an edge, but {b} and {c} "
            f"would do too. Say which with {option('columns', (a, b))} or "
            f"{option('columns', (b, c))}."
        )
    return among[0], among[1]


class _Evidence:
    """The two ends of edges draw on one set of labels, which times and weights do not."""

    def __init__(self, table: Table, among: Sequence[int]) -> None:
        sample = table.take(slice(0, None, len(table) // _SAMPLE + 1))
        self.rows = len(sample)
        self.cells = [sample.cells(c).to_pylist() for c in among[:_WIDEST]]
        self.values = values = [set(column) - {""} for column in self.cells]
        self.numeric = [all(map(is_number, distinct)) for distinct in values]
        self.possible = [col for col in range(len(values)) if self._may_be_an_end(col)]
        self.shared = {
            (a, b): len(values[a] & values[b]) for a, b in combinations(self.possible, 2)
        }
        self.overlap = {
            (a, b): n / len(values[a] | values[b]) for (a, b), n in self.shared.items() if n
        }
        self.clock = _rises(self.cells[0])
        self.counter = self.clock and len(values[0]) == self.rows

    def _may_be_an_end(self, col: int) -> bool:
        distinct = self.values[col]
        flag = len(distinct) < 2 or distinct == {"0", "1"}
        if col >= 2 and (flag or 4 * self.cells[col].count("") >= self.rows):
            return False
        return not any(map(_NO_LABEL.fullmatch, distinct))

    def likeliest(self) -> list[tuple[int, int]]:
        """The pairs that share about as many labels as any, row numbers aside."""
        shared = {pair: n for pair, n in self.shared.items() if not (self.counter and 0 in pair)}
        most = max(shared.values(), default=0)
        pairs = [p for p, n in shared.items() if 2 * n > most and self.overlap[p] >= 0.2]
        return [pair for pair in pairs if not self._look_like_counts(pair)]

    def _look_like_counts(self, pair: tuple[int, int]) -> bool:
        one, other = (self.cells[col] for col in pair)
        zeros = max(one.count("0"), other.count("0"))
        return zeros > 0.4 * self.rows or sum(map(eq, one, other)) > 0.1 * self.rows

    def favours_first_pair(self) -> bool:
        if (0, 1) not in self.shared:
            return False
        numeric, own = self.numeric, self.overlap.get((0, 1), 0.0)
        words_then_numbers = not any(numeric[:2]) and all(numeric[c] for c in self.possible[2:])
        if self._stands_out((0, 1)) or len(self.possible) == 2 or words_then_numbers:
            return True
        if not own or not all(numeric) or self.counter or not self.is_simple((0, 1)):
            return False
        # In a small graph, whole weights look like nodes. But read as nodes they soon give a loop.
        return all(
            0 in pair or share < own * (1 + self._has_loops(pair))
            for pair, share in self.overlap.items()
        )

    def favours_second_pair(self) -> bool:
        if not self.numeric[0] or not self._stands_out((1, 2)):
            return False
        if not any(self.numeric[1:3]):
            return self.overlap[1, 2] > 0.2
        # With this many rows a node, a column of weights would have given a loop.
        busy = self.rows >= max(20, 4 * len(self.values[1] | self.values[2]))
        return self.clock and busy and self.overlap[1, 2] >= 0.5 and not self._has_loops((1, 2))

    def is_simple(self, pair: tuple[int, int]) -> bool:
        distinct = set(zip(self.cells[pair[0]], self.cells[pair[1]], strict=True))
        return len(distinct) == self.rows and not self._has_loops(pair)

    def _has_loops(self, pair: tuple[int, int]) -> bool:
        return any(map(eq, self.cells[pair[0]], self.cells[pair[1]]))

    def _stands_out(self, ends: tuple[int, int]) -> bool:
        own = self.overlap.get(ends, 0.0)
        return own > 0 and all(
            pair == ends or own > 1.5 * share or _describes_ends(self.cells, ends, pair)
            for pair, share in self.overlap.items()
        )


def _rises(cells: list[str]) -> bool:
    """Whether these are whole numbers that never fall, as times and row numbers are."""
    whole = all(re.fullmatch("[0-9]{1,19}", cell) for cell in cells)
    return whole and all(a <= b for a, b in pairwise(map(int, cells)))


def _describes_ends(cells: list[list[str]], of: tuple[int, int], pair: tuple[int, int]) -> bool:
    """Whether these columns give a property of each end, such as a pupil's class."""
    ends, properties = cells[of[0]] + cells[of[1]], cells[pair[0]] + cells[pair[1]]
    nodes = len(set(ends))
    return len(set(zip(ends, properties, strict=True))) == nodes > len(set(properties))
