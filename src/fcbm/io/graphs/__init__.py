"""Observed graphs from edge lists, GML, GraphML, GEXF and Matrix Market."""

from fcbm.io.graphs.folding import Folded
from fcbm.io.graphs.observed import ObservedGraph, read_graph, read_observed

__all__ = ["Folded", "ObservedGraph", "read_graph", "read_observed"]
