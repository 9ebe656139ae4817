"""Which reader a graph file needs. Its content decides, since names such as .txt say little."""

import re
from collections.abc import Callable
from typing import TypeAlias

from fcbm.errors import InputError, warn
from fcbm.io.graphs import neighbour_lists, rare_formats
from fcbm.io.graphs.gml import read_gml
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.matrix_market import find_unmarked, read_matrix_market
from fcbm.io.graphs.node_link import read_node_link
from fcbm.io.graphs.pajek import read_pajek
from fcbm.io.graphs.request import GraphRequest
from fcbm.io.graphs.tabular import read_tabular
from fcbm.io.graphs.ucinet import read_dl
from fcbm.io.graphs.xml_graphs import read_xml
from fcbm.io.tables.text import decode, guessed_code_page

Reader: TypeAlias = Callable[[str, GraphRequest], Listing]

_COMMENTS = r"(?:\s|[#%][^\n]*+)*+"
_GML_PAIR = r'\w++\s++(?:"[^"]*+"|[^\s\[]++)'
_READERS: list[tuple[str, Reader]] = [
    (r"\s*%+ ?MatrixMarket", read_matrix_market),
    (r"\s*<(?:[?!]|(?:\w+:)?(?:graphml|gexf|html)\b)", read_xml),
    (rf"{_COMMENTS}(?:{_GML_PAIR}{_COMMENTS}){{0,20}}?graph{_COMMENTS}\[", read_gml),
    (rf"(?:{_COMMENTS}/\*.*)*+{_COMMENTS}\*\s?(?:vertices|network|partition)\b", read_pajek),
    (r"\s*dl[\s,:]+(?:n[rcm]?|format)\s*=", read_dl),
    (r'\s*(?:\{\s*"|\[\s*[\[{])', read_node_link),
    (r"#[^\n]*\n# GMT [^\n]*\n#", neighbour_lists.read_adjacency_list),
    (r"(?:c\b[^\n]*\n|\n)*+p \w+ +\d+ +\d+\s+[acen]\s", rare_formats.read_dimacs),
    (rf"{_COMMENTS}LEDA\.GRAPH", rare_formats.read_leda),
    (r">>(?:graph|sparse)6<<", rare_formats.read_graph6),
    (r'\s*(?:nodedef>|"?\*(?:node|tie) (?:data|properties))', rare_formats.read_two_tables),
]
_BY_SUFFIX: dict[str, Reader] = {
    ".gml": read_gml,
    ".adjlist": neighbour_lists.read_adjacency_list,
    ".lgl": neighbour_lists.read_lgl,
    ".g6": rare_formats.read_graph6,
    ".s6": rare_formats.read_graph6,
}
# Some of these might pass for a table, and be misread.
_NOT_READ = {
    r"\s*(?:strict\s+)?(?:di)?graph\b[^\n,;]*\s*\{(?![}'])": "a DOT file",
    r"(?:\d+ +[^\d\s].*\n)++# *\n\d": "in the Trivial Graph Format",
    r'\s*\(tlp "': "a Tulip file",
    r"RD[AX]\d\n|X\n[\x02\x03]": "an R data file",
    r"\x80[\x02-\x05]": "a Python pickle",
    r"\xe2\x9b\xbe gt": "in graph-tool's own format",
}
_ARRAYS = re.compile(rb"MATLAB \d|\x93NUMPY|PK\x03\x04.{26}[^\0]{1,200}\.npy", re.DOTALL)
_SIZE_LINE = rf"{_COMMENTS}\d+[ \t]+\d+[ \t]+\d+[ \t]*\n"


def read_listing(request: GraphRequest) -> Listing:
    path, content = request.path, request.source.content
    if content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:257]:
        raise InputError(f"{path} is a tar archive. Unpack it, and name the graph's file.")
    if _ARRAYS.match(content):
        from fcbm.io.graphs.arrays import read_arrays

        request.refuse("ends", "header", "where")
        return read_arrays(content, request)
    # Without zero bytes and a byte-order mark, the start is legible in any encoding.
    start = content[: 2**16].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1")
    start = start.replace("\r\n", "\n").replace("\r", "\n")
    if reader := _reader(start, request):
        request.refuse("ends", "header", "where")
        if reader not in (read_pajek, read_dl):
            request.refuse("relation")
        return reader(_text(content, start, request), request)
    if found := _unmarked(content, start, request):
        return found
    return read_tabular(start, request)


def _reader(start: str, request: GraphRequest) -> Reader | None:
    if reader := next((read for mark, read in _READERS if re.match(mark, start, re.I)), None):
        return reader
    if kind := next((kind for mark, kind in _NOT_READ.items() if re.match(mark, start)), None):
        raise InputError(
            f"{request.path} is {kind}, which is not read. Save the graph as an edge list, a "
            "matrix, GraphML, GML, GEXF or Pajek."
        )
    suffixes = map(str.lower, request.path.suffixes)
    return next((_BY_SUFFIX[suffix] for suffix in suffixes if suffix in _BY_SUFFIX), None)


def _unmarked(content: bytes, start: str, request: GraphRequest) -> Listing | None:
    """Formats that only their counts, or the lengths of their rows, tell from an edge list."""
    asked = request.where or (request.ends, request.header, request.relation) != (None, None, None)
    uneven = neighbour_lists.may_list_neighbours(start)
    sized = re.match(_SIZE_LINE, start) and (uneven or ".mtx" in request.path.suffixes)
    if asked or not (uneven or sized) or content.startswith((b"PK\x03", b"PAR1", b"\xd0\xcf")):
        return None
    text = request.source.decoded[0]
    found = find_unmarked(text, request) if sized else None
    if found := found or neighbour_lists.find_neighbours(text, request):
        _text(content, start, request)  # for its warning, if the code page was a guess
    return found


def _text(content: bytes, start: str, request: GraphRequest) -> str:
    declared = re.match(r"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", start)
    path, encoding = request.path, request.source.encoding or (declared[1] if declared else None)
    text, guess = decode(content, path, encoding)
    if guess and (word := re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)):
        warn(guessed_code_page(path, guess, repr(word[0])))
    return text
