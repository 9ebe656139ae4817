"""Where the header of an age table ends, as its ages show."""

import re

from fcbm.io.roles.bands import YEAR, follow_on, spelled_band
from fcbm.io.tables.layout import filled
from fcbm.io.tables.numbers import is_number

_DEEPEST_HEADER = 60
_LABEL_COLUMNS = 12
_WITH_FOOTNOTES = re.compile(r"\D+(?: \d+)+")  # "Age group 3 6"


def find_header(rows: list[list[str]]) -> range | None:
    """The rows from one with ages across it, or the row above ages that run down, to the data."""
    down = _first_age_down(rows)
    above = rows[: _DEEPEST_HEADER if down is None else down + 1]
    across = next((index for index, row in enumerate(above) if follow_on(row)), None)
    if across is not None:
        start = next((i for i in range(across + 1, len(rows)) if _is_data(rows[i])), None)
    else:
        start = down
    if start is None:
        return None
    while start - 1 > (across or 0) and (_has_figures(rows[start - 1]) or _heads(rows, start - 1)):
        start -= 1
    top = start - 1 if across is None else across
    if top < 0 or not any(rows[top][1:]) or (across is None and _has_figures(rows[top])):
        return None
    return range(top, start)


def _has_figures(row: list[str]) -> bool:
    """Whether a row has numbers other than years."""
    return any(is_number(cell.rstrip("% ")) and not YEAR.fullmatch(cell) for cell in row)


def _is_data(row: list[str]) -> bool:
    """Years in a header under the ages repeat, unlike counts that look like years."""
    numbers = list(filter(is_number, row))
    return _has_figures(row) or 2 * len(set(numbers)) > len(numbers)


def _heads(rows: list[list[str]], index: int) -> bool:
    """Whether a lone cell heads a section: it is on the left, or others like it follow."""
    if filled(rows[index]) > 1:
        return False
    col = next((col for col, cell in enumerate(rows[index]) if cell), 0)
    data = next((i for i in range(index, len(rows)) if _has_figures(rows[i])), len(rows))
    return col == 0 or any(filled(row) == 1 and any(row[col : col + 1]) for row in rows[data:])


def _first_age_down(rows: list[list[str]]) -> int | None:
    firsts = []
    for col in range(_LABEL_COLUMNS):
        labels = {
            index: row[col]
            for index, row in enumerate(rows)
            if col < len(row) and any(is_number(c.rstrip("% ")) for c in row[:col] + row[col + 1 :])
        }
        bands = follow_on(list(dict.fromkeys(labels.values())))
        found = [index for index, label in labels.items() if label in bands]
        if len(found) < 2:
            continue
        (lower, _), (following, end) = (bands[labels[index]] for index in found[:2])
        heading = _WITH_FOOTNOTES.fullmatch(labels[found[0]]) and not _has_figures(rows[found[0]])
        first = found[bool(heading) and lower > following and end != lower]
        while first and (above := "".join(rows[first - 1][col : col + 1])):
            if not spelled_band(above) or _WITH_FOOTNOTES.fullmatch(above):
                break
            first -= 1  # a band whose figure is a dash, or missing
        firsts.append(first)
    return min(firsts, default=None)
