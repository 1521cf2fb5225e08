"""A rooted tree with a perimeter, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels.records import DOWN, ENTRANCE, UP, VERTEX, WAIT, Array
from tree_defense_gym.limits import MAX_VERTICES


@dataclass(frozen=True, eq=False)
class Tree:
    """Vertices numbered breadth first from the root, and entrances numbered from the left.

    `vertices` and `entrances` are structured arrays (see `kernels.records`). An entrance is
    a leaf outside the perimeter. `labels` names the vertices of a map.
    """

    vertices: Array
    entrances: Array
    labels: tuple[str, ...] | None = None

    @cached_property
    def gates(self) -> list[int]:
        """The perimeter vertices that intruders head for, from the left."""
        gates, first = np.unique(self.entrances["gate"], return_index=True)
        return [int(gate) for gate in gates[np.argsort(first)]]

    @cached_property
    def leaf_numbers(self) -> dict[str, int]:
        """Each entrance's number by its label; empty for a tree without labels."""
        if self.labels is None:
            return {}
        return {self.labels[v]: leaf for leaf, v in enumerate(self.entrances["vertex"].tolist())}

    def depth(self, vertex: int) -> float:
        """A vertex's distance from the root."""
        return float(self.vertices.item(vertex)[0])

    def parent(self, vertex: int) -> int:
        """A vertex's parent; the root is its own."""
        return int(self.vertices.item(vertex)[1])

    def children(self, vertex: int) -> range:
        """A vertex's children, from the left."""
        first, count = self.vertices.item(vertex)[2:4]
        return range(first, first + count)

    def leaves(self, vertex: int) -> range:
        """The entrances in a vertex's subtree."""
        return range(*self.vertices.item(vertex)[4:6])

    def leaf_vertex(self, leaf: int) -> int:
        """The vertex of an entrance."""
        return int(self.entrances.item(leaf)[2])

    def gate(self, leaf: int) -> int:
        """The perimeter vertex at which an entrance's intruders are lost."""
        return int(self.entrances.item(leaf)[3])

    def action_toward(self, vertex: int, depth: float, goal: int) -> int:
        """The action that leads to `goal` from `depth` on the edge above `vertex`."""
        below = goal
        while goal > vertex:
            below, goal = goal, self.parent(goal)
        if goal != vertex:
            return UP
        own_depth, _, first_child = self.vertices.item(vertex)[:3]
        if depth < own_depth:
            return DOWN
        return WAIT if below == vertex else DOWN + below - int(first_child)


def full_tree(depth: int, branching: int, perimeter_depth: int, steps_per_unit: int) -> Tree:
    """The paper's tree: unit edges, and every leaf at the same depth."""
    size = (branching ** (depth + 1) - 1) // (branching - 1)
    if size > MAX_VERTICES:
        raise InputError(
            f"a tree of depth {depth} and branching {branching} has more than {MAX_VERTICES:,} "
            "vertices, the limit for simulation; lower one of them (bounds have no such limit)"
        )
    vertices = np.zeros(size, VERTEX)
    entrances = np.zeros(branching**depth, ENTRANCE)
    first = 0
    for level in range(depth + 1):
        place = np.arange(branching**level)
        row, span = vertices[first : first + len(place)], branching ** (depth - level)
        row["depth"], row["first_leaf"], row["end_leaf"] = level, place * span, (place + 1) * span
        if level > 0:
            row["parent"], row["steps"] = (first + place - 1) // branching, steps_per_unit
        if level < depth:
            row["first_child"], row["children"] = (first + place) * branching + 1, branching
        else:
            entrances["vertex"], entrances["depth"] = first + place, depth
        if level == perimeter_depth:
            entrances["gate"] = np.repeat(first + place, span)
        first += len(place)
    return Tree(vertices, entrances)


def uneven_tree(
    parents: Sequence[int],
    steps: Sequence[int],
    gates: Sequence[int],
    steps_per_unit: int,
    labels: Sequence[str],
) -> Tree:
    """Any tree, from each vertex's parent and the decision steps up to it, breadth first.

    The root's parent and steps are 0. The entrances are the leaves strictly below a gate.
    """
    size, on_perimeter = len(parents), set(gates)
    in_order = all(parents[v - 1] <= parents[v] < v and steps[v] > 0 for v in range(1, size))
    if not (size == len(steps) == len(labels) and size > 1 and parents[0] == 0 and in_order):
        raise InputError("the tree is not listed breadth first with edges of at least one step")
    height, gate, children = [0] * size, [0] * size, [0] * size
    for v in range(1, size):
        parent = parents[v]
        height[v] = height[parent] + steps[v]
        gate[v] = parent if parent in on_perimeter else gate[parent]
        children[parent] += 1
    leaves = [v for v in range(size) if gate[v] and not children[v]]
    if not leaves:
        raise InputError("no leaf lies outside the perimeter; move the perimeter toward the root")
    below, first_leaf = [int(gate[v] > 0 and not children[v]) for v in range(size)], [0] * size
    for v in range(size - 1, 0, -1):
        below[parents[v]] += below[v]
    for v in range(1, size):
        has_elder = v > 1 and parents[v - 1] == parents[v]
        first_leaf[v] = first_leaf[v - 1] + below[v - 1] if has_elder else first_leaf[parents[v]]
    leaves.sort(key=first_leaf.__getitem__)

    vertices = np.zeros(size, VERTEX)
    vertices["depth"] = np.divide(height, steps_per_unit)
    vertices["parent"], vertices["steps"], vertices["children"] = parents, steps, children
    vertices["first_child"] = np.where(children, 1 + np.cumsum(children) - children, 0)
    vertices["first_leaf"], vertices["end_leaf"] = first_leaf, np.add(first_leaf, below)
    entrances = np.zeros(len(leaves), ENTRANCE)
    entrances["vertex"], entrances["gate"] = leaves, [gate[v] for v in leaves]
    entrances["depth"] = vertices["depth"][leaves]
    return Tree(vertices, entrances, tuple(labels))
