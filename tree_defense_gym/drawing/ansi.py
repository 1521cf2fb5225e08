"""Scenes as text: an outline of the tree, with what is on the edge above each vertex."""

from collections import defaultdict

from tree_defense_gym.drawing.scene import Scene
from tree_defense_gym.scenario import Scenario

_WHOLE_TREE = 40  # vertices; a larger tree shows only the ways to where something is


def as_text(scenario: Scenario, scene: Scene) -> str:
    """The score, then a line for each vertex."""
    tree, things = scenario.tree, defaultdict(list)
    numbers = [f" {m}" * (scenario.defenders > 1) for m in range(scenario.defenders)]
    for number, start in zip(numbers, scenario.starts, strict=True):
        if any(scenario.starts):
            things[start].append(f"△ start{number}")
    for number, (vertex, depth) in zip(numbers, scene.defenders, strict=True):
        things[vertex].append(f"▲ defender{number} at {depth:.2f}")
    for sign, groups in (
        ("● ", scene.live),
        ("◯ captured ", scene.captures),
        ("✕ lost ", scene.losses),
    ):
        for group in groups:
            vertex = tree.leaf_vertex(group.leaf)
            while tree.depth(tree.parent(vertex)) >= group.depth - 1e-9 and vertex:
                vertex = tree.parent(vertex)
            things[vertex].append(f"{sign}{group.size} at {group.depth:.2f}")
    shown = set(range(len(tree.vertices) if len(tree.vertices) <= _WHOLE_TREE else 1))
    for vertex in things:
        while vertex not in shown:
            shown.add(vertex)
            vertex = tree.parent(vertex)

    lines = [f"time {scene.time:g}  captured {scene.captured}  lost {scene.lost}"]
    stack = [(0, "", "")]
    while stack:
        vertex, branch, indent = stack.pop()
        leaves, name = tree.leaves(vertex), tree.labels[vertex] if tree.labels else str(vertex)
        if leaves and tree.gate(leaves[0]) == vertex:
            name += " [perimeter]"
        if leaves and not tree.children(vertex):
            name += f" [leaf {leaves[0]}]"
        lines.append("  ".join([branch + name, *things.get(vertex, ())]))
        children = [child for child in tree.children(vertex) if child in shown]
        for child in reversed(children):
            last = child == children[-1]
            stack.append(
                (child, indent + ("└─" if last else "├─"), indent + ("  " if last else "│ "))
            )
    return "\n".join(lines) + "\n"
