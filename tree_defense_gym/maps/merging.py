"""Rounded ways as a `Tree`, and the lines on which its edges lie."""

import numpy as np

from tree_defense_gym.kernels.records import Array
from tree_defense_gym.maps.site import split
from tree_defense_gym.maps.ways import Ways
from tree_defense_gym.support.printable_names import natural_order
from tree_defense_gym.tree import Tree, uneven_tree


def merged_tree(
    ways: Ways,
    names: list[str],
    other_names: dict[str, str],
    heights: list[int],
    perimeter: int | set[int],
    per_unit: int,
) -> tuple[Tree, list[int | None]]:
    """The tree in which each vertex on its parent's step is one with it.

    Also, for each of its vertices, the one of `ways` that lies there; None if it cuts an edge.
    """
    # A group of merged vertices goes by the number of its first, which is nearest the root.
    group = list(range(len(heights)))
    below: dict[int, list[int]] = {0: []}
    for v, parent in enumerate(ways.parents):
        if heights[v] == heights[parent]:
            group[v] = group[parent]
        else:
            below[v] = []
            below[group[parent]].append(v)
    for children in below.values():
        children.sort(key=lambda child: natural_order(ways.names[child]))
    source = {top: top for top in below}
    source |= {top: v for v, top in enumerate(group) if not below[top]}  # its farthest tip
    labels = {top: names[v] for top, v in source.items()}
    height = {top: heights[top] for top in below}

    if isinstance(perimeter, int):
        gates = {top for top in below if height[top] == perimeter}
        taken = {*ways.names, *other_names}
        for top, children in list(below.items()):
            for place, child in enumerate(children):
                if height[top] < perimeter < height[child]:  # the perimeter cuts this edge
                    label, gate = f"{labels[top]}~{labels[child]}", -child
                    while label in taken:
                        label += "~"
                    taken.add(label)
                    children[place], below[gate] = gate, [child]
                    labels[gate], height[gate] = label, perimeter
                    gates.add(gate)
    else:
        gates = {group[gate] for gate in perimeter}
        labels |= {group[gate]: names[gate] for gate in perimeter}

    order, parents, steps = [0], [0], [0]
    for index, top in enumerate(order):
        order += below[top]
        parents += [index] * len(below[top])
        steps += [height[child] - height[top] for child in below[top]]
    number = {top: index for index, top in enumerate(order)}
    aliases = {name: number[top] for name, top in zip(ways.names, group, strict=True)}
    aliases |= {name: aliases[known] for name, known in other_names.items() if known in aliases}
    for label in labels.values():
        aliases.pop(label, None)
    tree = uneven_tree(
        parents,
        steps,
        [number[gate] for gate in gates],
        per_unit,
        [labels[top] for top in order],
        aliases,
    )
    return tree, [source.get(top) for top in order]


def tree_lines(tree: Tree, ways: Ways, sources: list[int | None], root: Array) -> list[Array]:
    """For each vertex of `merged_tree`, the line from its parent to it."""
    lines = [np.array([root, root])] * len(sources)
    for v, source in enumerate(sources):
        if not v or source is None:
            continue
        parent = tree.parent(v)
        top = tree.parent(parent) if sources[parent] is None else parent
        parts = []
        while source != sources[top]:
            parts.append(ways.lines[source][1:])  # type: ignore[index]
            source = ways.parents[source]
        lines[v] = np.vstack([lines[top][-1], *parts[::-1]])
        if top != parent:
            share = (tree.depth(parent) - tree.depth(top)) / (tree.depth(v) - tree.depth(top))
            lines[parent], lines[v] = split(lines[v], share)
    return lines
