"""From a networkx graph to a tree with a perimeter."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx

from tree_defense_gym.errors import InputError, real, unknown
from tree_defense_gym.limits import MAX_TIME, MAX_VERTICES
from tree_defense_gym.tree import Tree, uneven_tree


def tree_from_graph(
    graph: Any,
    root: Hashable,
    perimeter: float | Iterable[Hashable],
    per_unit: int,
    unit: float,
    spanning_tree: bool,
) -> tuple[Tree, list[str]]:
    """The tree, and notes on all that was changed or left out. See `Scenario.from_graph`."""
    if not isinstance(graph, nx.Graph) or not graph.number_of_edges():
        raise InputError("a map must be a networkx graph with at least one edge")
    if len(graph) > MAX_VERTICES:
        raise InputError(f"the map has more than {MAX_VERTICES:,} vertices, which is the limit")
    if len({str(vertex) for vertex in graph}) < len(graph):
        raise InputError("two vertices of the map have the same name as text; rename one")
    step = real("unit", unit, 0, 1e300, above=True) / per_unit
    notes: list[str] = []
    root = _vertex(graph, root, "root")
    ways = _as_tree(_passages(graph, notes), root, spanning_tree, notes)
    _round_lengths(ways, step, per_unit, notes)
    if isinstance(perimeter, Iterable) and not isinstance(perimeter, str):
        gates = {_vertex(graph, vertex, "perimeter vertex") for vertex in perimeter}
        _check_gates(ways, root, gates)
    else:
        gates = _cut_at(
            ways,
            root,
            real("perimeter_depth", perimeter, 0, MAX_TIME, above=True),
            per_unit,
            step,
            notes,
        )

    order, parents, steps = [root], [0], [0]
    for index, vertex in enumerate(order):
        for child in sorted(ways[vertex], key=lambda v: _natural(ways.nodes[v].get("above", v))):
            order.append(child)
            parents.append(index)
            steps.append(ways[vertex][child]["steps"])
    tree = uneven_tree(
        parents, steps, [i for i, v in enumerate(order) if v in gates], per_unit, order
    )
    inner = [vertex for vertex in order if not ways[vertex] and vertex not in tree.leaf_numbers]
    if inner:
        notes.append(
            f"{len(inner)} leaves are not outside the perimeter, so they are no entrances: "
            f"{_some(inner)}"
        )
    return tree, notes


def _natural(name: str) -> tuple[list[Any], str]:
    """Sorts s2 before s10, so that the order of a file's rows changes nothing."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")


def _vertex(graph: Any, vertex: Hashable, role: str) -> str:
    if vertex not in graph and str(vertex) not in map(str, graph):
        raise unknown(role, vertex, sorted(map(str, graph), key=_natural))
    return str(vertex)


def _passages(graph: Any, notes: list[str]) -> Any:
    """An undirected multigraph on names, with checked lengths, built in a fixed order."""
    edges = list(graph.edges(data=True))
    key = next((k for k in ("length", "weight") if any(k in data for *_, data in edges)), None)
    if key == "weight":
        notes.append("the edges have no length, so their weight is taken as one")
    found: set[tuple[Any, ...]] = set()
    repeats = 0
    for a, b, data in edges:
        name = f"the length of edge {a} – {b}"
        if key is not None and key not in data:
            raise InputError(f"{name} is missing; give every edge a {key}, or none")
        passage = (*sorted((str(a), str(b)), key=_natural), real(name, data.get(key, 1), 0, 1e300))
        repeats += passage in found
        found.add(passage)
    if repeats:
        notes.append(f"{repeats} edges repeat another with the same length, and count once")
    passages = nx.MultiGraph()
    passages.add_nodes_from(sorted(map(str, graph), key=_natural))
    for a, b, length in sorted(found, key=lambda p: (_natural(p[0]), _natural(p[1]), p[2])):
        passages.add_edge(a, b, length=length)
    return passages


def _as_tree(passages: Any, root: str, spanning_tree: bool, notes: list[str]) -> Any:
    """The shortest ways from the root, directed away from it."""
    before, distances = nx.dijkstra_predecessor_and_distance(passages, root, weight="length")
    if apart := [vertex for vertex in passages if vertex not in distances]:
        raise InputError(
            f"{len(apart)} vertices are not connected to the root {root}: {_some(apart)}; "
            "join them to the rest or remove them"
        )
    if extra := passages.number_of_edges() - len(passages) + 1:
        if not spanning_tree:
            cycle = [edge[0] for edge in nx.find_cycle(passages)]
            raise InputError(
                f"the map is not a tree: it has the cycle {' – '.join([*cycle, cycle[0]])}"
                f"{f' and {extra - 1} more' * (extra > 1)}; remove an edge from each, or pass "
                "--spanning-tree (spanning_tree=True) to keep only the shortest ways from the root"
            )
        notes.append(f"{extra} edges closed cycles and were left out")
    ways = nx.DiGraph()
    for vertex in distances.keys() - {root}:
        parent = before[vertex][0]
        ways.add_edge(
            parent, vertex, length=min(e["length"] for e in passages[parent][vertex].values())
        )
    if not ways:
        raise InputError("a map needs at least two vertices")
    return ways


def _round_lengths(ways: Any, step: float, per_unit: int, notes: list[str]) -> None:
    changes = []
    for a, b, data in ways.edges(data=True):
        if data["length"] / step > MAX_TIME * per_unit:
            raise InputError(f"edge {a} – {b} is over {MAX_TIME:,} units long; raise --unit")
        data["steps"] = max(int(data["length"] / step + 0.5 + 1e-9), 1)
        changes.append(
            (abs(data["steps"] * step - data["length"]), a, b, data["length"], data["steps"])
        )
    change, a, b, length, steps = max(changes)
    if change > 1e-9 * step:
        notes.append(
            f"lengths are rounded to whole steps of {step:g}, one at least; the largest rounding "
            f"is {change:.4g}, on edge {a} – {b} (from {length:g} to {steps * step:g})"
        )


def _check_gates(ways: Any, root: str, gates: set[str]) -> None:
    if root in gates or not gates:
        raise InputError("the perimeter must list at least one vertex, and not the root")
    for gate in sorted(gates):
        if inner := nx.ancestors(ways, gate) & gates:
            raise InputError(
                f"perimeter vertex {gate} lies behind {min(inner)}; list only one of them"
            )


def _cut_at(
    ways: Any, root: str, depth: float, per_unit: int, step: float, notes: list[str]
) -> set[str]:
    """The vertices at a distance from the root, adding one where that falls inside an edge."""
    steps = max(int(depth * per_unit + 0.5), 1)
    if abs(steps - depth * per_unit) > 1e-9:
        notes.append(
            f"the perimeter depth is rounded from {depth:g} to {steps / per_unit:g} units "
            f"({steps * step:g} in length)"
        )
    height = nx.single_source_dijkstra_path_length(ways, root, weight="steps")
    gates = {vertex for vertex in ways if height[vertex] == steps}
    for a, b in list(ways.edges):
        if height[a] < steps < height[b]:
            gate = f"{a}~{b}"
            while gate in ways:
                gate += "~"
            ways.remove_edge(a, b)
            ways.add_node(gate, above=b)
            ways.add_edge(a, gate, steps=steps - height[a])
            ways.add_edge(gate, b, steps=height[b] - steps)
            gates.add(gate)
    return gates
