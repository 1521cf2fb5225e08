"""Where a tree's points lie in the unit square: root at the top, depth downward."""

import numpy as np

from tree_defense_gym.scenario import Scenario


class Layout:
    """Every tip, entrance or not, gets a column; a vertex stands over the middle of its tips."""

    def __init__(self, scenario: Scenario) -> None:
        self._tree, self._depth = scenario.tree, scenario.depth
        vertices = self._tree.vertices
        self.columns = int((vertices["children"] == 0).sum())
        first, tips = vertices["first_leaf"], vertices["end_leaf"] - vertices["first_leaf"]
        if self.columns > scenario.leaves:
            first, tips = np.zeros_like(first), (vertices["children"] == 0).astype(first.dtype)
            for vertex in range(len(vertices) - 1, 0, -1):
                tips[self._tree.parent(vertex)] += tips[vertex]
            for vertex in range(len(vertices)):
                children = self._tree.children(vertex)
                first[children] = first[vertex] + np.cumsum(tips[children]) - tips[children]
        self.x = (first + tips / 2) / self.columns
        self.y = vertices["depth"] / self._depth

    def point(self, vertex: int, depth: float) -> tuple[float, float]:
        """The point at `depth` on the way from the root to `vertex`."""
        tree = self._tree
        while vertex and tree.depth(tree.parent(vertex)) >= depth:
            vertex = tree.parent(vertex)
        parent = tree.parent(vertex)
        along = (depth - tree.depth(parent)) / (tree.depth(vertex) - tree.depth(parent) or 1)
        return float(
            self.x[parent] + along * (self.x[vertex] - self.x[parent])
        ), depth / self._depth
