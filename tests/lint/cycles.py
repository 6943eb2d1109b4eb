"""Cycles in a graph of files. A cycle here is a largest set of files that all reach each other."""

from collections import defaultdict
from pathlib import Path
from typing import Iterable

Edge = tuple[Path, Path]
Graph = dict[Path, list[Path]]


def graph_of(edges: Iterable[Edge]) -> Graph:
    graph: Graph = defaultdict(list)
    for start, end in edges:
        graph[start].append(end)
    return graph


def reachable(graph: Graph, start: Path) -> set[Path]:
    """The files that one or more edges lead to. `start` is among them only if it is in a cycle."""
    found: set[Path] = set()
    waiting = [start]
    while waiting:
        fresh = set(graph.get(waiting.pop(), ())) - found
        found |= fresh
        waiting += fresh
    return found


def find(edges: set[Edge]) -> list[set[Path]]:
    forward, backward = graph_of(edges), graph_of((end, start) for start, end in edges)
    found: list[set[Path]] = []
    for start in sorted(forward):
        if not any(start in cycle for cycle in found):
            if cycle := reachable(forward, start) & reachable(backward, start):
                found.append(cycle)
    return found


def rank_cuts(edges: set[Edge], cycle: set[Path]) -> list[tuple[int, Edge]]:
    """Each edge of the cycle with the size of the largest cycle left without it, best first."""
    inner = {edge for edge in edges if cycle.issuperset(edge)}
    return sorted((max(map(len, find(inner - {edge})), default=0), edge) for edge in inner)
