"""The shortest ways from the root, which make any connected graph a tree."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import networkx as nx

from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.support.printable_names import natural_order, some

_CUT_CYCLES = (
    "--spanning-tree (spanning_tree=True) to keep only the shortest ways from the root, or "
    "--entrance-length for the distance at which intruders are seen"
)
_DROP_ISLANDS = "--connected-only (connected_only=True) to keep only the root's part of the map"


class Ways(NamedTuple):
    """A tree whose root is vertex 0, and in which every vertex comes after its parent."""

    names: list[str]
    parents: list[int]
    distances: list[float]
    """From the root, in the map's own length."""
    lines: list[Array | None]
    """From its parent, if the map has positions."""


def passages(
    vertices: Iterable[str],
    edges: Sequence[tuple[str, str, float]],
    lines: Sequence[Array] | None,
    notes: list[str],
) -> Any:
    """An undirected multigraph, built in an order that does not depend on the order given."""
    names = sorted(vertices, key=natural_order)
    rank = {name: i for i, name in enumerate(names)}
    ranked = ((rank[a], rank[b], n) for a, b, n in edges)
    ordered = sorted((min(a, b), max(a, b), n, i) for i, (a, b, n) in enumerate(ranked))
    graph, last = nx.MultiGraph(), (-1, -1, 0.0)
    graph.add_nodes_from(names)
    for a, b, length, i in ordered:
        # The two directions of a street may differ in the last digits of their length.
        if (a, b) != last[:2] or length > last[2] * (1 + 1e-12):
            line = lines[i] if lines else None
            graph.add_edge(names[a], names[b], length=length, line=line, start=edges[i][0])
            last = a, b, length
    if repeats := len(ordered) - graph.number_of_edges():
        notes.append(f"edges that repeat another with the same length ({repeats:,}) count once")
    return graph


def line_from(passage: dict[str, Any], end: str) -> Array | None:
    """The line of one of those edges, from that end of it."""
    line: Array | None = passage["line"]
    return line if line is None or passage["start"] == end else line[::-1]


def shortest_ways(
    graph: Any, root: str, spanning_tree: bool, connected_only: bool, notes: list[str]
) -> Ways:
    """The tree of shortest ways. Cycles and islands are refused unless they may be left out."""
    before, distances = nx.dijkstra_predecessor_and_distance(graph, root, weight="length")
    if len(distances) < 2:
        raise InputError(f"no edge leads from the root {root} to another vertex; {centres(graph)}")
    apart = [vertex for vertex in graph if vertex not in distances]
    extra = _cycles(graph, distances)
    if apart and not connected_only:
        also = f", and for its cycles {_CUT_CYCLES}" * bool(extra and not spanning_tree)
        raise InputError(
            f"some vertices ({len(apart):,}) are not connected to the root {root}: {some(apart)}; "
            f"join them to the rest, or pass {_DROP_ISLANDS}{also}"
        )
    if extra and not spanning_tree:
        cycle = _a_cycle(graph, before, root)
        shown = cycle if len(cycle) <= 20 else [*cycle[:10], "...", *cycle[-10:]]
        raise InputError(
            f"the map is not a tree: it has the cycle {' – '.join(shown)}"
            f"{f' and {extra - 1} more' * (extra > 1)}; remove an edge from each, or pass "
            f"{_CUT_CYCLES}"
        )
    if apart:
        notes.append(
            f"vertices not connected to the root ({len(apart):,}) were left out: {some(apart)}"
        )
    if extra:
        notes.append(f"edges that closed cycles ({extra:,}) were left out")
    number = {vertex: i for i, vertex in enumerate(distances)}
    parents = [0 if vertex == root else number[before[vertex][0]] for vertex in distances]
    names, lines = [*distances], list[Array | None]([None])
    for name, parent in zip(names[1:], parents[1:], strict=True):
        shortest = min(graph[names[parent]][name].values(), key=lambda passage: passage["length"])
        lines.append(line_from(shortest, names[parent]))
    return Ways(names, parents, [*distances.values()], lines)


def centres(
    graph: Any,
    names: dict[str, str] | None = None,
    spanning_tree: bool = True,
    connected_only: bool = True,
) -> str:
    """Advice on a root: central vertices of the largest part, and the options that it needs."""
    part = max(nx.connected_components(graph), key=len)
    if len(part) < 2:
        return "a map needs an edge between two vertices"
    # A few far corners stand in for all vertices; on a tree, two are enough.
    farthest, corner = {v: 0.0 for v in graph if v in part}, min(part)
    for turn in range(6):
        distances = nx.single_source_dijkstra_path_length(graph, corner, weight="length")
        farthest = {v: max(far, distances[v]) for v, far in farthest.items()}
        if turn and turn % 2 == 0:
            middle = min(farthest, key=farthest.__getitem__)
            distances = nx.single_source_dijkstra_path_length(graph, middle, weight="length")
        corner = max(distances, key=distances.__getitem__)
    best = [(names or {}).get(v, v) for v in sorted(farthest, key=farthest.__getitem__)[:3]]
    needed = [_CUT_CYCLES] * bool(not spanning_tree and _cycles(graph, part))
    needed += [_DROP_ISLANDS] * (not connected_only and len(part) < len(graph))
    also = f". This map also needs {', and '.join(needed)}" * bool(needed)
    return f"central vertices for --root are {some(best)}{also}"


def _cycles(graph: Any, part: Any) -> int:
    """How many edges of a connected part must go to leave a tree."""
    return int(sum(degree for _, degree in graph.degree(part)) // 2 - len(part) + 1)


def _a_cycle(graph: Any, before: dict[str, list[str]], root: str) -> list[str]:
    """The cycle that the first edge off the shortest ways closes, back to its start."""
    parent = {vertex: others[0] for vertex, others in before.items() if vertex != root}

    def way_up(vertex: str) -> list[str]:
        way = [vertex]
        while way[-1] != root:
            way.append(parent[way[-1]])
        return way

    a, b = next(
        (a, b)
        for a, b, parallel in graph.edges(keys=True)
        if a in before and (parallel or (parent.get(a) != b and parent.get(b) != a))
    )
    down, up = way_up(a), way_up(b)
    while down and up and down[-1] == up[-1]:
        fork, _ = down.pop(), up.pop()
    return [fork, *down[::-1], *up, fork]
