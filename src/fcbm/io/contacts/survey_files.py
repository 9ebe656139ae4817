"""Which file of a survey's folder holds which table."""

import re
from itertools import pairwise
from pathlib import Path

from fcbm.base.words import fold, words
from fcbm.errors import InputError
from fcbm.io.tables.table import listed

_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xls", ".ods", ".parquet"}
# A table's full name and its short one, either of which may stand anywhere in the file's name.
_KINDS = {
    "participant_common": ("participants?common", "participants?"),
    "participant_extra": ("participants?extra", None),
    "contact_common": ("contacts?common", "contacts?"),
    "contact_extra": ("contacts?extra", None),
    "hh_common": ("(?:hh|households?)common", "hh|households?"),
    "hh_extra": ("(?:hh|households?)extra", None),
    "sday": ("sday", None),
}


def survey_files(folder: Path) -> dict[str, Path]:
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Give the folder that holds the survey's tables."
        )
    names = {
        path: re.sub(r"( ?\(\d+\))?(\.[A-Za-z]+)+$", "", path.name)
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))
    }
    found = {}
    for kind, (full, short) in _KINDS.items():
        # From the surest names to the least sure.
        ranks = (
            [path for path, name in names.items() if re.search(f"{full}$", fold(name))],
            [path for path, name in names.items() if _has_words(name, full)],
            [p for p, name in names.items() if re.search(f"(?:{short or full})$", fold(name))],
            [p for p, name in names.items() if short and _has_words(name, short) and _plain(name)],
        )
        paths = next(filter(None, ranks), [])
        if len(paths) > 1:
            raise InputError(
                f"{folder} holds more than one {kind} table: {listed(p.name for p in paths)}. "
                "Keep each survey in a folder of its own."
            )
        if paths:
            found[kind] = paths[0]
        elif kind in ("participant_common", "contact_common"):
            has = listed(path.name for path in names) or "no tables"
            raise InputError(
                f"{folder} has no *{kind}.csv (it has {has}). A survey needs a participant_common "
                "and a contact_common table."
            )
    return found


def _has_words(name: str, pattern: str) -> bool:
    """Whether one word of `name`, or two that follow each other, make up `pattern`."""
    parts = words(name)
    return any(re.fullmatch(pattern, text) for text in [*parts, *map("".join, pairwise(parts))])


def _plain(name: str) -> bool:
    """Whether a name says one kind of table only, unlike "contact_survey_participants"."""
    kinds = sum(_has_words(name, short or full) for full, short in _KINDS.values())
    return kinds == 1
