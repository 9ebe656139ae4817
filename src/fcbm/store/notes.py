"""What an unfinished run writes down for itself: JSON that carries its own checksum."""

import json
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fcbm.store.atomic import replacing


def _line(content: Any) -> str:
    return json.dumps({"crc32": _crc32(content), "content": content}) + "\n"


def _crc32(content: Any) -> int:
    return zlib.crc32(json.dumps(content).encode())


def append_note(path: Path, content: Any) -> None:
    with path.open("a", encoding="ascii") as file:
        file.write(_line(content))


def write_notes(path: Path, contents: Iterable[Any]) -> None:
    with replacing(path) as temporary:
        temporary.write_text("".join(map(_line, contents)), "ascii")


def read_notes(path: Path) -> list[Any]:
    """Those that are intact."""
    contents = []
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        try:
            note = json.loads(line)
            if note["crc32"] == _crc32(note["content"]):
                contents.append(note["content"])
        except (KeyError, RecursionError, TypeError, ValueError):
            continue
    return contents


def write_twice(path: Path, content: dict[str, Any]) -> None:
    """For what cannot be worked out again. It counts for as long as `path` exists."""
    for copy in (path.with_suffix(".copy"), path):
        write_notes(copy, [content])


def read_either(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    return next(iter(read_notes(path) or read_notes(path.with_suffix(".copy"))), None)
