"""GML. networkx refuses repeated edges and igraph turns labels into floats, so it is read here."""

import html
import re
from collections.abc import Iterator

from fcbm.errors import InputError
from fcbm.io.graphs.declarations import Declarations, put
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.request import GraphRequest

_TOKEN = re.compile(r'\n|#[^\n]*|"(?:[^"\\]|\\"(?!\s*[\n\]])(?=[^\n]*")|\\)*+"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_INTEGER = re.compile(r"[+-]?(?:0|[1-9][0-9]{0,17})")
_REAL = re.compile(r"[+-]?(?:(?:\d+\.\d*|\.\d+)(?:e[+-]?\d+)?|\d+e[+-]?\d+|inf|nan)", re.I | re.A)
_ENTITY = re.compile(r"&#?\w+;")
_NAMING = ("id", "label", "source", "target")


def read_gml(text: str, request: GraphRequest) -> Listing:
    path = request.path
    found = Declarations(request)
    opened: list[tuple[str, int]] = []  # the keys of the open lists, and their lines
    fields: dict[str, object] = {}
    graphs = 0
    for line, key, value in _pairs(text, found):
        if value == "[":
            opened.append((key, line))
            if len(opened) == 1 and key.lower() == "graph" and (graphs := graphs + 1) > 1:
                raise found.error(line, "a second graph starts here.")
            if len(opened) == 2:
                fields = {}
        elif value == "]":
            if not opened:
                raise found.error(line, "this ] closes nothing.")
            kind, start = opened.pop()
            if len(opened) == 1 and opened[0][0].lower() == "graph":
                _declare(found, kind.lower(), start, fields)
        elif len(opened) == 1 and key.lower() == "directed":
            found.directed = _text(value).lower() in ("1", "true")
        elif len(opened) == 2 and key.lower() in _NAMING:
            put(fields, key.lower(), _text(value))
        elif len(opened) >= 2:
            put(fields, ".".join([*(name for name, _ in opened[2:]), key]), _typed(value))
    if opened:
        key, line = opened[-1]
        raise found.error(line, f"'{key} [' is never closed. Check that the file is whole.")
    if not graphs:
        raise InputError(f"{path} has no 'graph [ ... ]', so it is not GML. Check the file.")
    return found.listing(own=("weight", "value"))


def _pairs(text: str, found: Declarations) -> Iterator[tuple[int, str, str]]:
    """Each key with its line and the token that follows it. A closing bracket has no key."""
    line, key = 1, ""
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
        elif token == '"':
            raise found.error(line, 'a quote (") is never closed. Check that the file is whole.')
        elif key and token == "]":
            raise found.error(line, f"{key!r} has no value.")
        elif key or token == "]":
            yield line, key, token
            line, key = line + token.count("\n"), ""
        elif _KEY.fullmatch(token):
            key = token
        else:
            raise found.error(line, f"{token[:40]!r} stands where GML has a key.")


def _declare(found: Declarations, kind: str, line: int, fields: dict[str, object]) -> None:
    def single(key: str) -> str | None:
        value = fields.pop(key, None)
        if isinstance(value, tuple):
            raise found.error(line, f"this {kind} has more than one {key}.")
        return None if value is None else str(value)

    if kind == "node":
        found.node(line, single("id"), fields)
    elif kind == "edge":
        source, target, way = single("source"), single("target"), single("directed")
        is_arc = None if way is None else way.lower() in ("1", "true")  # in Gephi's mixed graphs
        fields.pop("id", None)
        found.edge(line, source, target, fields, is_arc)


def _text(token: str) -> str:
    if token[0] != '"':
        return token
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1].replace('\\"', '"'))


def _typed(token: str) -> object:
    if _INTEGER.fullmatch(token):
        return int(token)
    return float(token) if _REAL.fullmatch(token) else _text(token)
