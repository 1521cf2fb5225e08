"""Where a tree lies in a picture: on its site if it has one, or else as a diagram."""

import math

import numpy as np

from tree_defense_gym.kernels.records import Array
from tree_defense_gym.maps.site import split
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.tree import Tree

Point = tuple[float, float]


class Layout:
    """A tree's pixels within a box, with y downward.

    A diagram has the root at the top and fills the box. A site has north at the top and keeps its
    proportions; its streets may run on beyond the box.
    """

    def __init__(self, scenario: Scenario, corner: Point, size: Point) -> None:
        self._tree, self._site = scenario.tree, scenario.site
        if self._site is None:
            plane = np.column_stack([_across(self._tree), self._tree.vertices["depth"]])
            self._scale, self._shift = np.divide(size, (1, scenario.depth)), np.array(corner)
        else:
            plane, (middle, extent) = self._site.points, site_bounds(scenario)
            self._scale = min(size / extent) * np.array([1, -1])
            self._shift = corner + np.divide(size, 2) - middle * self._scale
        self._corner, self._size = corner, size
        self.points = self._placed(plane)

    def way(self, vertex: int) -> Array:
        """The line from a vertex's parent to it."""
        if self._site is None:
            return self.points[[self._tree.parent(vertex), vertex]]
        return self._placed(self._site.ways[vertex])

    def point(self, vertex: int, depth: float) -> Point:
        """The point at `depth` on the way from the root to `vertex`."""
        tree = self._tree
        while vertex and tree.depth(tree.parent(vertex)) >= depth:
            vertex = tree.parent(vertex)
        top = tree.depth(tree.parent(vertex))
        share = (depth - top) / (tree.depth(vertex) - top or 1)
        x, y = split(self.way(vertex), share)[1][0].tolist()
        return x, y

    def streets(self) -> list[Array]:
        """The lines of the site's whole network that come near the box."""
        low, high = np.subtract(self._corner, 32), np.add(self._corner, self._size) + 32
        lines = map(self._placed, self._site.streets if self._site else ())
        return [line for line in lines if (line.max(0) > low).all() and (line.min(0) < high).all()]

    def scale_bar(self) -> tuple[float, str] | None:
        """A round length on the site, in pixels and in words."""
        if self._site is None:
            return None
        most = self._size[0] / 5 / self._scale[0]
        power = 10.0 ** math.floor(math.log10(most))
        length = power * max(digit for digit in (1, 2, 5) if digit == 1 or digit * power <= most)
        metres = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
        return float(length * self._scale[0]), metres if self._site.on_earth else f"{length:g}"

    def _placed(self, plane: Array) -> Array:
        placed: Array = plane * self._scale + self._shift
        return placed


def site_bounds(scenario: Scenario) -> tuple[Array, Array]:
    """The middle of the tree on its site, and its width and height, which are never 0."""
    assert scenario.site is not None
    points = np.concatenate(scenario.site.ways)
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2, np.maximum(high - low, max(high - low) / 100 or 1)


def inside_perimeter(tree: Tree) -> list[int]:
    """The vertices whose edges lead from the root to a gate."""
    inside: set[int] = set()
    for vertex in tree.gates:
        while vertex and vertex not in inside:
            inside.add(vertex)
            vertex = tree.parent(vertex)
    return sorted(inside)


def count_tips(tree: Tree) -> int:
    """The vertices with no children, entrances or not. A diagram has a column for each."""
    return int((tree.vertices["children"] == 0).sum())


def _across(tree: Tree) -> Array:
    """Each vertex stands over the middle of its tips, from 0 at the left to 1 at the right."""
    vertices, columns = tree.vertices, count_tips(tree)
    first, tips = vertices["first_leaf"], vertices["end_leaf"] - vertices["first_leaf"]
    if columns > len(tree.entrances):
        first, tips = np.zeros_like(first), (vertices["children"] == 0).astype(first.dtype)
        for vertex in range(len(vertices) - 1, 0, -1):
            tips[tree.parent(vertex)] += tips[vertex]
        for vertex in range(len(vertices)):
            children = tree.children(vertex)
            first[children] = first[vertex] + np.cumsum(tips[children]) - tips[children]
    across: Array = (first + tips / 2) / columns
    return across
