"""What an unfinished run writes down for itself: JSON that carries its own checksum."""

import json
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias, TypeVar

import msgspec

from fcbm.store.atomic import replacing

Json: TypeAlias = dict[str, object]
T = TypeVar("T")


def _line(content: object) -> str:
    return json.dumps({"crc32": _crc32(content), "content": content}) + "\n"


def _crc32(content: object) -> int:
    return zlib.crc32(json.dumps(content).encode())


def append_note(path: Path, content: object) -> None:
    with path.open("a", encoding="ascii") as file:
        file.write(_line(content))


def write_notes(path: Path, contents: Iterable[object]) -> None:
    with replacing(path) as temporary:
        temporary.write_text("".join(map(_line, contents)), "ascii")


def read_notes(path: Path, kind: type[T]) -> list[T]:
    """Those that are intact."""
    contents = []
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        try:
            note = json.loads(line)
            if note["crc32"] == _crc32(note["content"]):
                contents.append(msgspec.convert(note["content"], kind))
        except (KeyError, RecursionError, TypeError, ValueError):
            continue
    return contents


def write_twice(path: Path, content: object) -> None:
    """For what cannot be worked out again. It counts for as long as `path` exists."""
    for copy in (path.with_suffix(".copy"), path):
        write_notes(copy, [content])


def read_either(path: Path, kind: type[T]) -> T | None:
    if not path.exists():
        return None
    return next(iter(read_notes(path, kind) or read_notes(path.with_suffix(".copy"), kind)), None)
