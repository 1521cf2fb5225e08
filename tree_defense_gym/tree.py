"""A rooted tree with a perimeter, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tree_defense_gym.errors import InputError, unknown
from tree_defense_gym.kernels.records import DOWN, ENTRANCE, UP, VERTEX, WAIT, Array
from tree_defense_gym.support.printable_names import printable
from tree_defense_gym.support.size_limits import MAX_TIME, MAX_VERTICES


@dataclass(frozen=True, eq=False)
class Tree:
    """Vertices numbered breadth first from the root, and entrances numbered from the left.

    An entrance is a leaf outside the perimeter, and its gate is the perimeter vertex on its
    way to the root. Use the methods; the two arrays are for compiled code.
    """

    vertices: Array
    entrances: Array
    labels: tuple[str, ...] | None = None
    """The name of each vertex of a map."""
    aliases: Mapping[str, int] = field(default_factory=dict)
    """The vertex for each further name, such as that of a vertex that was merged into it."""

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

    @cached_property
    def entrance_numbers(self) -> dict[str, int]:
        """Like `leaf_numbers`, with every further name of an entrance too."""
        leaves = {v: leaf for leaf, v in enumerate(self.entrances["vertex"].tolist())}
        further = {name: leaves[v] for name, v in self.aliases.items() if v in leaves}
        return self.leaf_numbers | further

    @cached_property
    def vertex_numbers(self) -> dict[str, int]:
        """The vertex that answers to each name; empty for a tree without labels."""
        return {**self.aliases} | {label: v for v, label in enumerate(self.labels or ())}

    def leaf_named(self, name: str) -> int:
        """The number of the entrance that answers to a name."""
        if (shown := printable(name)) in self.entrance_numbers:
            return self.entrance_numbers[shown]
        if self.labels is None:
            raise InputError(f"leaf {name!r} is not a number from 0 to {len(self.entrances) - 1}")
        if shown in self.vertex_numbers:
            inner = self.children(self.vertex_numbers[shown]) and shown not in self.aliases
            raise InputError(
                f"unknown entrance {name!r}: that vertex is "
                + ("not a leaf" if inner else "not a leaf outside the perimeter, at this --unit")
            )
        raise unknown("entrance", name, self.leaf_numbers)

    def depth(self, vertex: int) -> float:
        """A vertex's distance from the root."""
        return float(self.vertices["depth"].item(vertex))

    def parent(self, vertex: int) -> int:
        """A vertex's parent; the root is its own."""
        return int(self.vertices["parent"].item(vertex))

    def children(self, vertex: int) -> range:
        """A vertex's children, from the left."""
        first = self.vertices["first_child"].item(vertex)
        return range(first, first + self.vertices["children"].item(vertex))

    def leaves(self, vertex: int) -> range:
        """The entrances in a vertex's subtree."""
        first, end = self.vertices["first_leaf"], self.vertices["end_leaf"]
        return range(first.item(vertex), end.item(vertex))

    def leaf_vertex(self, leaf: int) -> int:
        """The vertex of an entrance."""
        return int(self.entrances["vertex"].item(leaf))

    def gate(self, leaf: int) -> int:
        """The perimeter vertex at which an entrance's intruders are lost."""
        return int(self.entrances["gate"].item(leaf))

    def action_toward(self, vertex: int, depth: float, goal: int) -> int:
        """The action that leads to `goal` from `depth` on the edge above `vertex`."""
        below = goal
        while goal > vertex:
            below, goal = goal, self.parent(goal)
        if goal != vertex:
            return UP
        if depth < self.depth(vertex):
            return DOWN
        return WAIT if below == vertex else DOWN + below - self.children(vertex).start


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
    aliases: Mapping[str, int] | None = None,
) -> Tree:
    """Any tree, from each vertex's parent and the decision steps up to it, breadth first.

    The root's parent and steps are 0. The entrances are the leaves strictly below a gate.
    """
    _check_listing(parents, steps, gates, steps_per_unit, labels, aliases or {})
    size, on_perimeter = len(parents), set(gates)
    height, gate, children = [0] * size, [0] * size, [0] * size
    for v in range(1, size):
        parent = parents[v]
        height[v] = height[parent] + steps[v]
        gate[v] = parent if parent in on_perimeter else gate[parent]
        children[parent] += 1
        if gate[v] and v in on_perimeter:
            raise InputError(f"the tree's gate {v} lies behind its gate {gate[v]}; keep one")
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
    further = {printable(name): int(v) for name, v in sorted((aliases or {}).items())}
    return Tree(vertices, entrances, tuple(map(printable, labels)), further)


def _check_listing(
    parents: Sequence[int],
    steps: Sequence[int],
    gates: Sequence[int],
    steps_per_unit: int,
    labels: Sequence[str],
    aliases: Mapping[str, int],
) -> None:
    """Compiled code trusts a tree, and a stored one may have been edited or damaged."""

    def all_whole(values: object, low: int, high: int) -> bool:
        return isinstance(values, list | tuple) and all(
            isinstance(n, int | np.integer) and low <= n <= high for n in values
        )

    if not (isinstance(labels, list | tuple) and all(isinstance(name, str) for name in labels)):
        raise InputError("the tree's labels must be a list of texts")
    size = len(labels)
    if len(set(labels)) < size or not 1 < size <= MAX_VERTICES:
        raise InputError(f"a tree needs 2 to {MAX_VERTICES:,} vertices, each with its own label")
    if not (
        all_whole(parents, 0, size - 1)
        and all_whole(steps, 0, MAX_TIME * steps_per_unit)
        and size == len(parents) == len(steps)
        and parents[0] == steps[0] == 0
        and all(parents[v - 1] <= parents[v] < v and steps[v] > 0 for v in range(1, size))
    ):
        raise InputError("the tree is not listed breadth first with edges of at least one step")
    if not all_whole(gates, 1, size - 1):
        raise InputError(f"the tree's gates must be a list of vertices from 1 to {size - 1}")
    if not (isinstance(aliases, Mapping) and all_whole([*aliases.values()], 0, size - 1)):
        raise InputError(f"the tree's aliases must map names to vertices from 0 to {size - 1}")
