"""A table once it is read: its columns as text or numbers, and the line of each row."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.words import counted, fold
from fcbm.errors import InputError, warn
from fcbm.io.tables import numbers
from fcbm.io.tables.numbers import Hint
from fcbm.io.tables.stacked import JOINT
from fcbm.io.tables.text import guessed_code_page

_LABEL_NAME = re.compile(
    r".*(?:year|code|codice|date|period|id)|(?:anno|annee|jahr|time|iso|cod|sex).*|ano"
)
_SAMPLE = 500  # rows that show what a column holds
_MOST_MARKS = 5  # different faulty cells that a remedy leaves out


class CellError(InputError):
    """A row that cannot be read. `leaving_out` has the conditions that would skip its like."""

    def __init__(self, finding: str, leaving_out: Sequence[str] = ()) -> None:
        super().__init__(finding)
        self.leaving_out = leaving_out
        self.instead = ""  # how to read another column, where no role names this one


def listed(items: Iterable[object], limit: int = 20) -> str:
    """Items for a message, cut short when there are many."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Columns and rows count from 0. Cells have no spaces around them."""

    path: Path  # for a frame, only what messages call it
    names: list[str]
    has_header: bool
    _columns: list[Any]  # pyarrow arrays: strings, or any type from Parquet
    _lines: Ints
    _separator: str | None = ","
    _unit: str = "row"
    _guessed_encoding: str | None = None
    _whole: "Table | None" = None  # what this was taken from, which may show the decimal mark
    title: str = ""  # the text above the header
    shapes: Array | None = None  # shapely's, by row, and None for a row without one
    crs: str | None = None  # that the file declares for them

    @classmethod
    def of(cls, path: Path, names: list[str], columns: list[Any], length: int = 0) -> "Table":
        """With no `names`, the columns are numbered."""
        numbered = [str(col + 1) for col in range(len(columns))]
        lines = np.arange(len(columns[0]) if columns else length) + 1
        return cls(path, names or numbered, bool(names), columns, lines)

    @property
    def every(self) -> range:
        return range(len(self.names))

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self._lines)

    def __repr__(self) -> str:
        return f"<Table of {len(self):,} rows from {self.path}: {listed(self.names)}>"

    def with_rows(self) -> "Table":
        if not len(self):
            raise InputError(f"{self.path} has a header but no rows. Check that it is whole.")
        return self

    def listed(self, columns: Iterable[int]) -> str:
        return listed(self.names[col] or col + 1 for col in columns)

    def described(self) -> str:
        if self.has_header:
            return f"Its columns are {listed(self.names, 40)}"
        return f"It has no header, and {len(self.names)} columns"

    def share_of_rows(self) -> str:
        whole = len(self._whole or self)
        return counted(whole, "row") if len(self) == whole else f"{len(self):,} of {whole:,} rows"

    def called(self, col: int) -> str | int:
        """What an option can call a column: its name, or else its number from 1."""
        name = self.names[col]
        is_plain = self.has_header and name and "=" not in name and self.names.count(name) == 1
        return name if is_plain else col + 1

    def matching(self, pattern: str) -> list[int]:
        """The columns whose folded names match, with or without any number at their end."""
        names = [fold(name.replace("%", "percent")) for name in self.names if self.has_header]
        return [c for c, own in enumerate(names) if own and re.fullmatch(rf"(?:{pattern})\d*", own)]

    def are_alike(self, columns: Sequence[int]) -> bool:
        return all(self._columns[col].equals(self._columns[columns[0]]) for col in columns[1:])

    def find(self, *candidates: str) -> int | None:
        """The column named by the earliest candidate, as `fold` compares names."""
        folded = [fold(name) for name in self.names] if self.has_header else []
        for candidate in candidates:
            found = [col for col, name in enumerate(folded) if name and name == fold(candidate)]
            found = [col for col in found if self.names[col] == candidate] or found
            if not self.are_alike(found):
                raise CellError(
                    f"{self.path}: columns {listed(col + 1 for col in found)} are all named "
                    f"{self.names[found[0]]!r}, or nearly, and they differ. They go by their "
                    "numbers."
                )
            if found:
                return found[0]
        return None

    def column(self, name: str | int, option: str) -> int:
        """The column that a user gave that `option`, by name or by its number from 1."""
        if isinstance(name, str) and self.names.count(name) == 1:
            return self.names.index(name)
        if isinstance(name, str) and (found := self.find(name)) is not None:
            return found
        if str(name).strip().isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if len(stacked := self.under(str(name))) == 1:
            return stacked[0]
        raise InputError(
            f"{self.path} has no column {name!r}. {self.described()}. Give {option} a column's "
            "name, or its number from 1."
        )

    def under(self, heading: str) -> list[int]:
        """The columns that have this cell in a header of several rows."""
        stacks = ([fold(cell) for cell in name.split(JOINT)] for name in self.names)
        return [col for col, cells in enumerate(stacks) if (fold(heading) or None) in cells]

    def cells(self, col: int) -> Any:
        """The column as a pyarrow array of strings."""
        column = self._columns[col]
        if column.type == pa.large_string() and not column.null_count:
            return column
        try:
            return pc.fill_null(pc.cast(column, pa.large_string()), "")
        except pa.ArrowException:  # lists, geometries and the like
            values = column.to_pylist()
            return pa.array(["" if v is None else str(v) for v in values], pa.large_string())

    def row(self, row: int) -> list[str]:
        return [self.cells(col)[row].as_py() for col in self.every]

    def distinct(self, col: int) -> tuple[list[str], Ints]:
        """A column's different values in order of appearance, and each row's index into them."""
        coded = self.cells(col).dictionary_encode()
        return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.int64)

    def has_blank_corner(self) -> bool:
        """Whether the first row is like the header that pandas and R put above row names."""
        if len(self) < 2:
            return False
        corner, *names = self.row(0)
        return not corner and all(names) and not numbers.matches(self.cells(0)[1:], "^$").any()

    def text(self, col: int) -> Array:
        """The column as `str` objects; an empty cell is ""."""
        cells = self.cells(col)
        if self._guessed_encoding and (foreign := numbers.matches(cells, "[^ -~\t\n]")).any():
            row = int(foreign.argmax())
            shown = f"{cells[row].as_py()!r} on line {self.line(row)}"
            warn(guessed_code_page(self.path, self._guessed_encoding, shown), is_doubt=False)
        labels, codes = self.distinct(col)  # so that equal cells share one object
        return np.asarray(np.array(labels, object)[codes])

    def numbers(self, col: int, hint: Hint = None) -> Floats:
        """The column as float64; an empty or NA cell is NaN.

        `hint` settles 1.234 where the file does not: as "counts" it is 1234, and among "small"
        values (degrees, ages, rates) it has decimals.
        """
        if fold(self.names[col]) in ("lon", "lng", "long", "longitude", "lat", "latitude"):
            hint = hint or "small"
        if is_typed_number(self._columns[col]):
            values = pc.cast(self._columns[col], pa.float64(), safe=False)
            return np.array(values.to_numpy(zero_copy_only=False))
        whole = self._whole or self
        context = (column for column in whole._columns if column.type == pa.large_string())
        try:
            return numbers.parse(self.cells(col), context, self._separator, hint)
        except numbers.BadNumberError as error:
            raise self.fault(error.row, col, error.cause) from None

    def figures(self, col: int, hint: Hint = "counts", *, lenient: bool = False) -> Floats:
        """As `numbers`, for statistical tables: 12% is 12, a dash is 0, and a withheld one is NaN.

        If `lenient`, so is any other text.
        """
        if (self.is_numeric(col) and not lenient) or is_typed_number(self._columns[col]):
            return self.numbers(col, hint)
        cells = _bare(self.cells(col))
        if lenient:
            cells = pc.if_else(pc.match_substring_regex(cells, numbers.NUMBER), cells, "")
        return self.with_column(col, cells).numbers(col, hint or "counts")

    def is_numeric(self, col: int) -> bool:
        """Whether the column holds numbers, and besides them only empty or NA cells."""
        return is_typed_number(self._columns[col]) or numbers.all_numbers(self.cells(col))

    def holds_figures(self, col: int) -> bool:
        """Whether it is mostly numbers and marks. A stray text is reported when it is read."""
        cells = _bare(self.cells(col)[:_SAMPLE])
        figures, given = numbers.matches(cells, numbers.NUMBER), ~numbers.missing(cells)
        return bool(2 * figures.sum() >= max(given.sum(), 1))

    def holds_labels(self, col: int) -> bool:
        """Whether it tells rows apart by its name or its text, as against holding figures."""
        is_named = _LABEL_NAME.fullmatch(fold(self.names[col])) is not None
        return is_named or not (self.is_numeric(col) or numbers.all_numbers(_bare(self.cells(col))))

    def fault(
        self, rows: Array | int, col: int, cause: str, *, skippable: bool = False
    ) -> CellError:
        """Of the first of these rows. If it is `skippable`, the user may do without its like."""
        bad = np.array([rows]) if isinstance(rows, int) else np.flatnonzero(rows)
        cells, name = self.cells(col).take(bad).unique().to_pylist(), self.called(col)
        shown = repr(cells[0][:60]) if cells[0] else "an empty cell"
        finding = f"{self.place(rows)}: {shown} in column {self.names[col] or name} {cause}"
        return CellError(finding, [f"{name}!={cell}" for cell in cells[:_MOST_MARKS] if skippable])

    def line(self, row: Array | int) -> int:
        """The line in the file, from 1, of a row or of the first that a mask marks."""
        return int(self._lines[row if isinstance(row, int | np.integer) else row.argmax()])

    def place(self, row: Array | int) -> str:
        """The start of a message about that row: "ages.csv, line 7"."""
        return f"{self.path}, {self._unit} {self.line(row)}"

    def take(self, rows: Array | Sequence[int] | slice) -> "Table":
        """The rows given by indices, a mask or a slice."""
        chosen = rows if isinstance(rows, slice) else np.asarray(rows, None if len(rows) else int)
        indices = np.arange(len(self))[chosen]
        columns = [column.take(indices) for column in self._columns]
        whole, shapes = self._whole or self, None if self.shapes is None else self.shapes[indices]
        lines = self._lines[indices]
        return replace(self, _columns=columns, _lines=lines, _whole=whole, shapes=shapes)

    def with_column(self, col: int | str, cells: Any) -> "Table":
        """With other cells in a column, or with a further column of this name."""
        if isinstance(col, str):
            return replace(self, names=[*self.names, col], _columns=[*self._columns, cells])
        return replace(self, _columns=[*self._columns[:col], cells, *self._columns[col + 1 :]])

    def blocks_stacked(self, starts: list[int], width: int) -> "Table":
        """Blocks of columns that stand side by side, put one under another."""
        columns = [pa.concat_arrays([self.cells(s + col) for s in starts]) for col in range(width)]
        names, lines = self.names[starts[0] :][:width], np.tile(self._lines, len(starts))
        return replace(self, names=names, _columns=columns, _lines=lines)

    def beside(self, other: "Table") -> "Table":
        """With those columns of `other`, a table of as many rows, that this one lacks."""
        new = [col for col, name in enumerate(other.names) if self.find(name) is None]
        names = self.names + [other.names[col] for col in new]
        return replace(self, names=names, _columns=self._columns + [other._columns[c] for c in new])


def _bare(cells: Any) -> Any:
    cells = pc.replace_substring_regex(cells, rf"\s*%$|{numbers.WITHHELD}|{numbers.FLAG}", "")
    return pc.replace_substring_regex(cells, numbers.DASHES, "0")


def is_typed_number(column: Any) -> bool:
    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
    return any(is_kind(column.type) for is_kind in kinds)
