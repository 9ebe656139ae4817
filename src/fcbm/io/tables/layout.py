"""Where a table starts and ends: titles, the header and closing notes."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from fcbm.base.words import fold
from fcbm.io.tables.numbers import is_missing, is_number

# Names that give a header away where no column of numbers does.
_HEADER_WORD = re.compile(
    r"(?:source|target|src|dst|dest|destination|from|to|node|vertex|id|name|label|block|group|"
    r"community|cluster|class|department|weight|ego|alter|sender|receiver|recipient|user|person|"
    r"age|ages|eta|edad|idade|year|sex|gender|country|region|area|place|location|population|pop|"
    r"count|total|value|lon|lat|longitude|latitude|fitness|participant|contact|type|category)"
    r"(?:node|id|name|label|group|band|class|code)*[12ab]?"
)
_PAIRS = (["u", "v"], ["i", "j"], ["x", "y"], ["v1", "v2"], ["head", "tail"], ["tail", "head"])
_NOTE = re.compile(
    r"(?:data |foot)?(?:sources?|notes?|not[ae]s?|font[ei]|fuente|quelle|hinweis|anmerkung(?:en)?|"
    r"bron|lähde|stand|"
    r"n\.?b\.?|legend|last updated?|exported|generated|downloaded)\s*:|©|copyright\b|"
    r"[-_=]{3,}$",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"|[-–%°]|[\[(]\D*[\])]|k?m|met(?:er|re)s|deg(?:rees)?|years|persons|people|count|number|no\.",
    re.IGNORECASE,
)


def filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def _is_header_word(cell: str) -> bool:
    return _HEADER_WORD.fullmatch(fold(cell)) is not None


def is_notes_heading(row: list[str]) -> bool:
    return _NOTE.match(" ".join(row).strip()) is not None


def footnotes(rows: list[list[str]], lines: list[int]) -> int:
    """How many of the last `rows` are a block of notes, numbered or not, under rows of figures."""
    figures = [index for index, row in enumerate(rows) if any(map(is_number, row[1:]))]
    if len(figures) < 2 or 2 * len(figures) < figures[-1] - figures[0]:
        return 0
    for index in range(figures[-1] + 1, len(rows)):
        row, apart = rows[index], lines[index] > lines[index - 1] + 1
        numbered = re.fullmatch(r"\(?\d{1,2}[.)]?", row[0]) and filled(row) == 2
        sentence = len(" ".join(row).split()) > 3 and (numbered or not row[0][:1].isdigit())
        if is_notes_heading(row) or (apart and sentence and (numbered or filled(row) == 1)):
            return len(rows) - index
    return 0


@dataclass(frozen=True)
class Layout:
    """The first rows of a table, none of them blank, and their line numbers."""

    rows: list[list[str]]
    lines: list[int]
    spaced: bool  # cells are separated by spaces, so a title falls apart into cells

    @cached_property
    def width(self) -> int:
        several = [row for row in self.rows if filled(row) > 1]
        if 4 * len(several) < len(self.rows):
            several = self.rows
        widths = Counter(map(len, reversed(several)))  # a tie goes to the later rows
        return widths.most_common(1)[0][0]

    @cached_property
    def _body(self) -> list[list[str]]:
        full = [row for row in self.rows if len(row) == self.width and not self._is_lone(row)]
        full = [row for row in full if not _NOTE.match(row[0])] or full
        return full[min(len(full) // 2, 20) :]

    @cached_property
    def _numeric(self) -> list[int]:
        columns = enumerate(zip(*self._body, strict=True))
        return [c for c, own in columns if 0 < sum(map(is_number, own)) >= sum(map(_is_text, own))]

    @cached_property
    def _used(self) -> int:
        return sum(any(row[c] for row in self._body) for c in range(self.width))

    def _is_lone(self, row: list[str]) -> bool:
        return filled(row) == 1 and any(filled(r) > 1 for r in self.rows)

    def _holds_numbers(self, row: list[str]) -> bool:
        return any(is_number(row[c]) for c in self._numeric if c < len(row))

    def _is_title(self, index: int) -> bool:
        row = self.rows[index]
        if is_notes_heading(row):
            return True
        if self.width > 1 and self._is_lone(row):
            # With all its separators, "Mary Ann," is as likely a row that lacks a value.
            words = len(" ".join(row).split())
            if len(row) != self.width or words > 2 or (words > 1 and self._gap_after(index)):
                return True
        if self.spaced and len(row) != self.width:
            is_apart = bool(self._numeric) or len(row) > self.width + 1 or self._gap_after(index)
            return is_apart and 2 * sum(map(_is_text, row)) > len(row)
        sparse = len(row) != self.width or 2 * filled(row) < self._used
        if self._holds_numbers(row):
            return sparse and self._gap_after(index) and " " in row[0]
        return sparse and (bool(self._numeric) or self._gap_after(index))

    def _gap_after(self, index: int) -> bool:
        return index + 1 < len(self.rows) and self.lines[index + 1] > self.lines[index] + 1

    def _header_score(self, index: int) -> int:
        """0 for a row that may be data, and more the more it looks like a header."""
        row, below = self.rows[index], self.rows[index + 1 :]
        if len(row) == self.width - 1 > 1 and not any(map(is_number, row)):
            row = ["", *row]  # R leaves the column of row names unnamed
        if max((c for c, cell in enumerate(row) if cell), default=0) >= self.width:
            return 0
        if filled(row) < min(2, self._used) and not (self.width == 2 and row[1:] != [""] != row):
            return 0
        if len(row) < self.width and (self.spaced or len(row) < max(2, self._used)):
            return 0
        recurring = {cell for other in below if other != row for cell in other}
        texts = [cell for cell in row if _is_text(cell) and cell not in recurring]
        known = sum(map(_is_header_word, texts)) + 2 * ([fold(c) for c in row[:2]] in _PAIRS)
        numbers = [cell for cell in row if is_number(cell)]
        if numbers:
            return int(self._names_are_numbers(row, numbers, known))
        complete = 2 * (filled(row) >= self._used - 1) + (filled(row) >= self._used)
        if any(_is_text(row[c]) for c in self._numeric if c < len(row)):
            return complete + (4 if known else 2)
        if self._numeric:
            return complete + 2 if known else 0
        # In "user1,user2 / user3,user4" the first row is like any other.
        if any(_is_header_word(re.sub(r"\d+", "", other[0])) for other in below[-3:]):
            known = sum(_is_header_word(cell) and not re.search(r"\d", cell) for cell in texts)
        if 2 * known >= min(filled(row), 4 if below else 2) and len(texts) == filled(row):
            return 4 + complete
        digits_below = all(re.search(r"\d", cell) for other in self._body for cell in other)
        plain = len(texts) == filled(row) and not re.search(r"\d", "".join(row))
        return int(digits_below and plain and len(below) > 1)

    def _names_are_numbers(self, row: list[str], numbers: list[str], known: int) -> bool:
        """Headers such as "age,2019,2020", "country,0,5,10" and ",0,1,2"."""
        if is_number(row[0]) or not all(re.fullmatch("[0-9]+", cell) for cell in numbers):
            return False
        values = list(map(int, numbers))
        years = all(1900 <= value <= 2100 for value in values)
        rising = len(values) > 1 and all(a < b for a, b in pairwise(values))
        corner = not row[0] and all(other[0] for other in self._body)
        return (years or rising) and (bool(known) or corner)

    def start(self) -> tuple[int, bool]:
        """The index of the table's first row, and whether that row is a header."""
        indices = range(min(len(self.rows), 60))
        first = next((index for index in indices if not self._is_title(index)), 0)
        best, best_score = first, 0
        for index in indices:
            row = self.rows[index]
            score = self._header_score(index)
            if score > best_score and (index <= first or self._follows_preamble(first, index)):
                best, best_score = index, score
            if index >= first + 8 or (index > first and best_score and self._holds_numbers(row)):
                break
        return best, bool(best_score)

    def _follows_preamble(self, first: int, index: int) -> bool:
        """Whether the rows above a likely header can be notes rather than data."""
        if self._header_score(index) < 2 or index + 1 == len(self.rows):
            return False
        above = self.rows[first:index]
        if self._numeric and not any(map(self._holds_numbers, above)):
            return True
        named = any(map(_is_header_word, self.rows[index]))
        short = all(filled(row) < self._used for row in above)
        one_remark = len(above) == 1 and (bool(self._numeric) or " " in above[0][0] or self.spaced)
        return named and (short or self._gap_after(index - 1) or one_remark)

    def is_units(self, index: int) -> bool:
        """Whether a row under the header gives the units of its columns of numbers."""
        row = self.rows[index] if index < len(self.rows) else []
        over_numbers = any(row[c] for c in self._numeric if c < len(row))
        return over_numbers and all(_UNIT.fullmatch(cell) for cell in row)

    def closing_notes(self, rows: list[list[str]], lines: list[int]) -> int:
        """How many of the table's last `rows` are notes. The first of them is not."""
        count = 0
        for index in range(len(rows) - 1, 0, -1):
            row = rows[index]
            prose = len(" ".join(row).split())
            lone = self.width > 1 and filled(row) == 1 and _is_text(row[0])
            if row[0][:1].isdigit() and prose <= 4:
                break  # such as "85 years and over" without its figure
            if is_notes_heading(row):
                count = len(rows) - index
            elif lone or (self._numeric and all(map(_is_text, filter(None, row)))):
                apart = lines[index] > lines[index - 1] + 1
                bare = len(row) != self.width
                if (apart and prose > 2 - bare) or (prose > 3 and (lone or bare)):
                    count = len(rows) - index
            elif self.spaced and len(row) > self.width + 1 and not is_number(row[0]):
                if lines[index] > lines[index - 1] + 1:
                    count = len(rows) - index
            else:
                break
        return count
