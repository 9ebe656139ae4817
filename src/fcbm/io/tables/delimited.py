"""Text to rows of cells: the separator, quotes and comments."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fcbm.base.arrays import Ints
from fcbm.errors import InputError, warn
from fcbm.io.tables.numbers import is_number, matches

ROWS = pa.large_list(pa.large_string())
_SAMPLE = 400
_BATCH = 100_000
# A quoted text, the attribute dictionary that networkx writes, or a word.
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\{.*\}$|[^ \t]+)')


@dataclass(frozen=True)
class Rows:
    """Rows of any length (a pyarrow list array), each with the line on which it starts."""

    cells: Any
    lines: Ints
    separator: str | None = None
    commented_header: list[str] = field(default_factory=list)
    ragged: bool = False  # a row may be longer than the header, or than most


def split(text: str, path: Path, hashtags: bool = False) -> Rows:
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)  # Excel's hint
    if declared:
        text = text[declared.end() - 1 :]
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    comment = _comments(lines, text)
    kept = np.flatnonzero(~comment & matches(lines, r"\S"))
    if not len(kept):
        raise InputError(f"{path} is empty, or holds only comments. Check that it is whole.")
    sample = lines.take(kept[:_SAMPLE]).to_pylist()
    separator = declared[1] if declared else _separator(sample)
    if hashtags and len(tagged := _hashtag_rows(lines, comment, sample, separator)):
        comment = comment & ~np.isin(np.arange(len(comment)), tagged)
        kept = np.union1d(kept, tagged)

    starts: Ints = kept + 1
    is_quoted = separator != " " and '"' in text
    if is_quoted and _quotes_are_text(lines.take(kept), separator, text):
        wrapped = rf'(^|\x{{{ord(separator):x}}})"([^"\x{{{ord(separator):x}}}]*)"'
        bare = pc.replace_substring_regex(lines.take(kept), wrapped, r"\1\2")
        cells = _plain_rows(bare, separator, "")
    elif is_quoted and _quotes_matter(lines.take(kept), separator):
        cells, starts = _quoted_rows(lines, set(np.flatnonzero(comment).tolist()), separator, path)
    else:
        cells = _plain_rows(lines.take(kept), separator, text)
    above = lines[int(kept[0]) - 1].as_py().strip() if kept[0] else ""
    names = _split_line(above[1:].strip(" "), separator) if above.startswith("#") else []
    width = _usual_width(sample, separator)[0]
    _warn_of_lost_rows(lines, np.flatnonzero(comment), int(kept[0]), separator, width, path)
    return Rows(cells, starts, separator, [name.strip() for name in names])


def _comments(lines: Any, text: str) -> Any:
    comment = matches(lines, r"^(?:\s*[#%]|```|[-=]{3}[-=+| ]*$)")  # with code fences and rules
    if not re.search(r"#[^\s#]", text):
        return comment
    comment = comment & ~matches(lines, r"^#(?:N/A|NAME\?|[A-Z/0]+!)")  # a spreadsheet's errors
    tag = matches(lines, r"^#[^\s#]")
    rest = ~comment & matches(lines, r"\S")
    # Hashtags are labels, not comments, where they also follow a separator or fill the file.
    tags_inside = matches(lines, r"^[^\s,;]+[ \t,;]+#\pL[^\s,;]*(?:$|[\t,;]| [0-9.]+$)")
    if (tags_inside & (tag | rest)).sum() >= 2 or (rest.sum() <= 1 < tag.sum()):
        return comment & ~tag
    return comment


def _hashtag_rows(lines: Any, comment: Any, sample: list[str], separator: str) -> Ints:
    """Comments that are like the other rows, unless they are such rows put out of use."""
    tagged = np.flatnonzero(comment & matches(lines, r"^#[\pL_]"))
    rows = [_split_line(line, separator) for line in lines.take(tagged).to_pylist()]
    plain = [_split_line(line, separator) for line in sample]
    width, cells = _usual_width(sample, separator)[0], {cell for row in plain for cell in row}
    alike = np.array([len(row) == width and " " not in row[0] for row in rows], bool)
    among = alike & (tagged > np.argmax(~comment & matches(lines, r"\S")))
    unused = sum(row[0][1:] in cells for row in rows)
    if among.sum() < 2 or 2 * unused >= among.sum():
        return tagged[:0]
    # A header above the other rows shares no cell with them, nor does a remark such as "#part two".
    sharing = alike & [not cells.isdisjoint(row) for row in rows]
    if separator == " " and not sharing.any():
        return tagged[:0]
    return np.extract(among | sharing, tagged)


def _warn_of_lost_rows(
    lines: Any, comments: Ints, first: int, separator: str, width: int, path: Path
) -> None:
    for index in comments[comments > first][:1000]:
        line = lines[int(index)].as_py()
        if re.match(r"[#%][^\W\d]", line) and len(_split_line(line, separator)) == width > 1:
            warn(
                f"{path}, line {index + 1}: {line[:60]!r} was skipped as a comment, as is every "
                f"line that starts with {line[0]}. If it is data, give the table as a data frame.",
                is_doubt=False,
            )
            return


def _split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"\s+#\s.*", "", line).strip()
        return [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _usual_width(sample: list[str], separator: str) -> tuple[int, int]:
    """The commonest number of cells above one, and the number of lines that have it."""
    widths = Counter(len(_split_line(line, separator)) for line in sample)
    return max(((w, n) for w, n in widths.items() if w > 1), key=lambda wn: wn[1], default=(1, 0))


def _separator(sample: list[str]) -> str:
    # Titles and notes are prose, and their commas say nothing about the table.
    rows = [line for line in sample if not re.match(r"(?:[^\W\d]+[,:]? +){3}[^\t;|,]*$", line)]
    rows = rows or sample
    if all(re.match(r"\S+ \S+ \{.*\}\s*$", line) for line in rows):
        return " "
    bare = [re.sub(r'"[^"]*"', "q", line) for line in rows]
    support = {mark: _usual_width(rows, mark)[1] for mark in "\t;|,"}
    best = max(support, key=lambda mark: support[mark])
    if best == ",":
        rival = max("\t;|", key=lambda mark: support[mark])
        shared = [line for line in bare if rival in line]
        loose_comma = any(re.search(r"(?<!\d),|,(?!\d)", line) for line in shared)
        if shared and 2 * support[rival] >= support[","] and not loose_comma:
            return rival  # the commas are all inside numbers
    spaced = _usual_width(rows, " ")[1]
    holding = sum(best in line for line in bare)
    if best == "," and holding and 2 * spaced > len(rows) and _commas_are_decimal(bare):
        return " "
    if best == "\t" and spaced == len(rows) and (spaced > support[best] + 1 or _spaces_too(rows)):
        return " "  # tabs and spaces, mixed or in runs
    if 2 * holding >= len(rows) or (holding >= 2 and holding >= spaced):
        return best
    return " " if 2 * spaced >= len(rows) else best


def _spaces_too(lines: list[str]) -> bool:
    """Whether cells between tabs hold several numbers, as in "1 2<tab>5" but not "1 250<tab>5"."""
    cells = [cell.strip() for line in lines[1:] for cell in line.split("\t")]
    numeric = all(is_number(word) for cell in cells for word in cell.split())
    return numeric and not all(map(is_number, filter(None, cells)))


def _commas_are_decimal(lines: list[str]) -> bool:
    """Whether the lines are like "0 1,25", and not like "0,1 250" or "0 to 4,1250"."""
    rows = [line.split() for line in lines if "," in line]
    if any(word[0] == "," or word[-1] == "," for row in rows for word in row):
        return False
    if not all(is_number(word) for row in rows for word in row[1:]) or min(map(len, rows)) < 2:
        return False
    if not all(is_number(row[0]) for row in rows):  # "ann 0,5", or "Zone 1,250"?
        spaced_header = "," not in lines[0] and len(lines[0].split()) == len(rows[0])
        return spaced_header and not any("," in row[0] for row in rows)
    return not all(is_number(cell) for row in rows for cell in " ".join(row).split(","))


def _quotes_are_text(lines: Any, separator: str, text: str) -> bool:
    """Whether some are left open, in lines that have all their cells if quotes are ignored."""
    marks, quotes = (pc.count_substring(lines, mark).to_numpy() for mark in (separator, '"'))
    is_open = quotes % 2 == 1
    # Only between tabs is a cell of several lines less likely than two stray quotes.
    are_stray = is_open.any() if separator == "\t" else text.count('"') % 2
    is_full = marks == marks.max()
    are_even = is_full[is_open].all() if separator == "\t" else is_full.all()  # titles aside
    return bool(are_stray and are_even and is_full.sum() > 2 and marks.any())


def _quotes_matter(lines: Any, separator: str) -> bool:
    """Whether quotes do more than wrap cells that need none. If not, there is a faster way."""
    mark = f"\\x{{{ord(separator):x}}}"
    cell = f'(?: *"[^"{mark}]*" *|[^"{mark}]*)'
    return not matches(lines, f"^{cell}(?:{mark}{cell})*$").all()


def _plain_rows(lines: Any, separator: str, text: str) -> Any:
    if separator != " ":
        lines = pc.replace_substring(lines, '"', "") if '"' in text else lines
        return pc.split_pattern(lines, separator).cast(ROWS)
    if '"' in text or "{" in text:
        return pa.array([_split_line(line, " ") for line in lines.to_pylist()], ROWS)
    if " #" in text or "\t#" in text:
        lines = pc.replace_substring_regex(lines, r"\s+#\s.*", "")
    return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines)).cast(ROWS)


def _quoted_rows(lines: Any, comments: set[int], separator: str, path: Path) -> tuple[Any, Ints]:
    done = 0  # lines that belong to finished rows

    def feed() -> Iterator[str]:
        for start in range(0, len(lines), _BATCH):
            for index, line in enumerate(lines.slice(start, _BATCH).to_pylist(), start):
                yield "\n" if index == done and index in comments else line + "\n"

    csv.field_size_limit(max(csv.field_size_limit(), 2**30))  # a cell may hold a whole polygon
    reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True, strict=True)
    batches, batch, starts = [], [], []
    while done < len(lines):
        try:
            row = next(reader)
        except csv.Error:
            line = lines[done].as_py().rstrip(separator + " ")
            closed = line.endswith('"') or not line.count('"') % 2
            if reader.line_num > done + 1 or not closed:
                raise InputError(
                    f'{path}, line {done + 1}: a quote (") opens a cell and never closes it. '
                    "Check that the file is whole."
                ) from None
            row = _split_line(lines[done].as_py(), separator)  # text follows a closing quote
        if row:
            batch.append(tuple(row))  # which the garbage collector soon stops visiting
            starts.append(done + 1)
        done = reader.line_num
        if len(batch) == _BATCH:
            batches.append(pa.array(batch, ROWS))
            batch = []
    return pa.concat_arrays([*batches, pa.array(batch, ROWS)]), np.array(starts, np.int64)
