"""JSON with a list of nodes and a list of links, as networkx, D3 and Cytoscape write it."""

import json
from dataclasses import replace
from typing import Any

from fcbm.errors import InputError
from fcbm.graphs.partition import label_text
from fcbm.io.graphs.declarations import Declarations
from fcbm.io.graphs.listing import FAULTY, Listing
from fcbm.io.graphs.request import GraphRequest


def read_node_link(text: str, request: GraphRequest) -> Listing:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{request.path} is broken JSON ({error}). {FAULTY}") from None
    graph = content.get("elements", content) if isinstance(content, dict) else None
    nodes, links = _records(graph, "nodes"), _records(graph, "links") or _records(graph, "edges")
    if not nodes or not links:
        raise InputError(
            f"{request.path} is JSON without a list of 'nodes' and one of 'links' or 'edges'. "
            "Give one that has, with a 'source' and a 'target' in each link, or an edge list."
        )
    key = next((key for key in ("id", "key", "name") if all(key in node for node in nodes)), "")
    ends = [link.get(end) for link in links for end in ("source", "target")]
    ids = [label_text(node[key]) if key else "" for node in nodes]
    # D3's links once gave the nodes' places in the list.
    by_place = all(isinstance(end, int) for end in ends) and not set(map(str, ends)) <= set(ids)
    found = Declarations(request, "record")
    found.directed = content.get("directed") is True
    for place, node in enumerate(nodes):
        plain = {k: v for k, v in node.items() if not isinstance(v, dict | list)}
        name = plain.pop(key, None)
        if by_place and key:
            plain.setdefault("label", name)
        found.node(place + 1, str(place) if by_place else ids[place] or None, plain)
    texts = [None if end is None else label_text(end) for end in ends]
    for place, link in enumerate(links):
        fields = {name: value for name, value in link.items() if name not in ("source", "target")}
        found.edge(place + 1, texts[2 * place], texts[2 * place + 1], fields)
    listing = found.listing(own=("weight", "value"))
    if "directed" in content:
        return listing
    return replace(listing, is_undirected=False, both_ways=None)  # D3 and Cytoscape do not say


def _records(graph: object, key: str) -> list[dict[str, Any]]:
    records = graph.get(key) if isinstance(graph, dict) else None
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        return []
    return [r["data"] if isinstance(r.get("data"), dict) else r for r in records]
