"""NetworkX's graphs and its views of their edges, which know their direction and may have weights."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from typing import Any


def is_graph(value: object) -> bool:
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(value, networkx.Graph)


def has_edges(value: object) -> bool:
    return is_graph(value) or (
        type(value).__module__ == "networkx.classes.reportviews" and "Edge" in type(value).__name__
    )


def implied_keywords(edges: Any) -> dict[str, object]:
    if is_graph(edges):
        return {"undirected": not edges.is_directed(), "vertices": iter(edges)}
    return {"undirected": not type(edges).__name__.startswith(("Out", "In"))}


def rows(edges: Any) -> Iterator[tuple[object, ...]]:
    """Where some edges have a weight, the others weigh 1, as they do in NetworkX."""
    view = edges.edges if is_graph(edges) else edges
    view = view.data() if hasattr(view, "data") else view

    def weight(edge: tuple[Any, ...]) -> object:
        return edge[-1].get("weight") if isinstance(edge[-1], Mapping) else edge[-1]

    if not any(hasattr(weight(edge), "__float__") for edge in view):
        return (edge[:2] for edge in view)
    return ((*edge[:2], 1 if weight(edge) is None else weight(edge)) for edge in view)
