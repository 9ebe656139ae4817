"""GraphML and GEXF, read as a stream of tags."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from xml.parsers import expat

from fcbm.errors import InputError
from fcbm.io.graphs.declarations import Declarations, put
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.request import WEIGHT, GraphRequest

_PIECE = 2**16
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


@dataclass(slots=True)
class _Element:
    tag: str
    given: dict[str, str]
    line: int
    parent: "_Element | None"
    text: list[str] = field(default_factory=list)  # its own, known once it has closed
    values: dict[str, object] = field(default_factory=dict)  # the attributes of a node or an edge

    def within(self, *tags: str) -> "_Element | None":
        """The nearest enclosing element with one of these tags."""
        outer = self.parent
        while outer is not None and outer.tag not in tags:
            outer = outer.parent
        return outer


@dataclass
class _Attribute:
    name: str
    kind: str = "string"
    default: str | None = None

    def value(self, text: str) -> object:
        """`text` as the declared type. What does not parse stays text, and so is never lost."""
        kind, bare = self.kind.lower(), text.strip()
        if kind == "string" or (self.name == "label" and kind not in ("float", "double")):
            return bare if "\n" in text else text  # an editor's indentation is no part of it
        try:
            if kind in ("int", "integer", "long", "short", "byte"):
                return int(bare)
            if kind in ("float", "double"):
                return float(bare)
        except ValueError:
            return bare or None
        return _TRUTH.get(bare.lower(), bare) if kind == "boolean" else bare


def read_xml(text: str, request: GraphRequest) -> Listing:
    path = request.path
    found = Declarations(request)
    # Both formats declare attributes first and refer to them by id. GEXF has a set of ids for
    # nodes and another for edges.
    declared: dict[tuple[str, str], _Attribute] = {}
    latest = _Attribute("")
    graphs, is_gexf, has_mutual = 0, False, False
    for opening, element in _elements(text, found):
        tag, given, line = element.tag, element.given, element.line
        if element.parent is None and tag not in ("graphml", "gexf"):
            raise InputError(
                f"{path} is XML that starts with <{tag}>, so it is neither GraphML nor GEXF. Save "
                "the graph as one of those, as GML or as an edge list."
            )
        if not opening:
            _close(element, found, declared, latest)
        elif tag == "gexf":
            is_gexf = True
        elif tag == "edge":
            has_mutual |= _way(element) == "mutual"
        elif tag == "node":
            found.node(line, given.get("id"), element.values)
        elif tag == "key":
            name = given.get("attr.name", "" if "yfiles.type" in given else given.get("id", ""))
            latest = _Attribute(name, given.get("attr.type", "string"))
            for owner in ("node", "edge"):
                if given.get("for", "all") in (owner, "all"):
                    declared[owner, given.get("id", "")] = latest
        elif tag == "attribute" and (group := element.within("attributes")):
            name = given.get("title", given.get("id", ""))
            latest = _Attribute(name, given.get("type", "string"))
            declared[group.given.get("class", "node"), given.get("id", "")] = latest
        elif tag == "graph" and not element.within("graph"):
            if (graphs := graphs + 1) > 1:
                raise found.error(line, "a second graph starts here.")
            found.directed = given.get("edgedefault", given.get("defaultedgetype")) == "directed"
        elif tag == "hyperedge":
            raise found.error(line, "a hyperedge is not a pair of nodes.")
    listing = found.listing(unset=1.0) if is_gexf else found.listing()  # Gephi leaves out a 1
    return replace(listing, is_undirected=False) if has_mutual else listing


def _way(edge: _Element) -> str:
    """Its own word or else its graph's: directed, undirected or mutual."""
    if (own := _TRUTH.get(edge.given.get("directed", "").lower())) is not None:
        return "directed" if own else "undirected"
    outer = edge.within("graph")
    while outer and not outer.given.keys() & {"edgedefault", "defaultedgetype"}:
        outer = outer.within("graph")
    default = outer and outer.given.get("edgedefault", outer.given.get("defaultedgetype"))
    return edge.given.get("type") or default or "undirected"


def _close(
    element: _Element,
    found: Declarations,
    declared: dict[tuple[str, str], _Attribute],
    latest: _Attribute,
) -> None:
    tag, given = element.tag, element.given
    if tag in ("data", "attvalue"):
        owner = element.within("node", "edge", "graph", "port")
        if owner is None or owner.tag not in ("node", "edge"):
            return
        key = given.get("key") or given.get("for") or given.get("id", "")
        attribute = declared.get((owner.tag, key)) or _Attribute(key)
        value = attribute.value(given.get("value", "".join(element.text)))
        if attribute.name:
            put(owner.values, attribute.name, value)
    elif tag == "default":
        latest.default = "".join(element.text)
    elif tag == "NodeLabel" and (node := element.within("node")):  # yEd's
        node.given.setdefault("label", "".join(element.text).strip())
    elif tag == "node":
        if "label" in given:
            element.values.setdefault("label", given["label"])
        _fill_in_defaults(element, declared)
    elif tag == "edge":
        if WEIGHT in given:
            element.values[WEIGHT] = _Attribute(WEIGHT, "double").value(given[WEIGHT])
        _fill_in_defaults(element, declared)
        source, target = given.get("source"), given.get("target")
        found.edge(element.line, source, target, element.values, _way(element) == "directed")


def _fill_in_defaults(element: _Element, declared: dict[tuple[str, str], _Attribute]) -> None:
    for (kind, _), attribute in declared.items():
        if kind == element.tag and attribute.name and attribute.default is not None:
            element.values.setdefault(attribute.name, attribute.value(attribute.default))


def _elements(text: str, found: Declarations) -> Iterator[tuple[bool, _Element]]:
    """Each element twice: with True as it opens, and with False as it closes."""
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    events: list[tuple[bool, _Element]] = []
    opened: list[_Element] = []

    def start(tag: str, given: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        opened.append(_Element(tag.rpartition(":")[2], given, line, opened[-1] if opened else None))
        events.append((True, opened[-1]))

    def characters(data: str) -> None:
        if opened[-1].tag in ("data", "default", "NodeLabel"):
            opened[-1].text.append(data)

    def entity(name: str, *_: object) -> None:
        line = parser.CurrentLineNumber + skipped
        raise found.error(line, f"the XML entity {name!r} is declared here, and none is expanded.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: events.append((False, opened.pop()))
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = entity
    for low in range(0, len(body), _PIECE):
        try:
            parser.Parse(body[low : low + _PIECE], low + _PIECE >= len(body))
        except expat.ExpatError as error:
            if low == 0:  # a web page is better told by its first tag than by its faults
                yield from events[:1]
            cause = f"the XML is broken ({expat.ErrorString(error.code)})."
            raise found.error(error.lineno + skipped, cause) from None
        yield from events
        events.clear()
