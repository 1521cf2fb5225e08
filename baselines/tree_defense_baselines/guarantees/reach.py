"""Where a defender can stand and still reach every intruder in time. Lengths are in steps."""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tree_defense_gym import Scenario
from tree_defense_gym.toolkit import Tree

Place = tuple[int, int]
"""A vertex, and the steps above it."""


class Gap(NamedTuple):
    """The way from `vertex` to the gate of `leaf`, against its intruders' lifetime."""

    vertex: int
    leaf: int
    distance: int
    lifetime: Fraction

    @property
    def slack(self) -> Fraction:
        """The steps to spare, after the one in which the intruder goes unseen."""
        return self.lifetime - self.distance - 1


class Reach:
    """A tree's distances in whole steps, and its most pressing entrances."""

    def __init__(self, scenario: Scenario) -> None:
        tree = scenario.tree
        self.scenario, self.tree = scenario, tree
        depths = tree.vertices["depth"] * scenario.steps_per_unit
        self.heights: list[int] = np.rint(depths).astype(np.int64).tolist()
        self.nearest = {gate: min(tree.leaves(gate), key=self._height_of) for gate in tree.gates}
        """For each gate, the entrance whose intruders get there soonest."""
        self.hub = hub_of(tree, tree.gates)
        self.is_symmetric = scenario.is_full or self._is_full_below_hub()
        """Whether a lone way leads from the root to the hub, and all branches below are alike."""
        # The tightest pair of ways into a vertex is enough to carry from each vertex to the next.
        self._below: dict[int, Gap] = {}
        for gate, leaf in self.nearest.items():
            vertex, gap = gate, Gap(gate, leaf, 0, self.lifetime(leaf))
            while vertex not in self._below or gap.slack < self._below[vertex].slack:
                self._below[vertex] = gap
                gap, vertex = self._moved(gap, tree.parent(vertex)), tree.parent(vertex)

    def height(self, place: Place) -> int:
        """A place's distance from the root."""
        return self.heights[place[0]] - place[1]

    def spare(self, place: Place) -> Fraction:
        """The least slack from a place outside the perimeter."""
        return self.tightest(place[0]).slack + place[1]

    def slack(self, place: Place, leaf: int) -> Fraction:
        """The steps to spare, for a defender at a place that heads for an entrance's gate."""
        gate, height = self.tree.gate(leaf), self.height(place)
        fork = min(self.heights[hub_of(self.tree, (place[0], gate))], height)
        return self.lifetime(leaf) - (height + self.heights[gate] - 2 * fork) - 1

    def drawn_in(self, place: Place) -> Place:
        """The place itself, or for one outside the perimeter its gate."""
        if leaves := self.tree.leaves(place[0]):
            gate = self.tree.gate(leaves[0])
            if gate < place[0]:  # a parent has the lower number
                return gate, 0
        return place

    def lifetime(self, leaf: int) -> Fraction:
        """The steps from an entrance to its gate."""
        return (self._height_of(leaf) - self.heights[self.tree.gate(leaf)]) / self.scenario.speed

    def tightest(self, vertex: int) -> Gap:
        """The way from a vertex to a gate that has least slack."""
        gaps = [self._below[vertex]] if vertex in self._below else []
        came_from = vertex
        while came_from:
            fork = self.tree.parent(came_from)
            if fork in self.nearest:
                gaps.append(self._moved(self._below[fork], vertex))
            for child in self.tree.children(fork):
                if child != came_from and child in self._below:
                    gaps.append(self._moved(self._moved(self._below[child], fork), vertex))
            came_from = fork
        return min(gaps, key=lambda gap: gap.slack)

    def level(self, vertex: int) -> int:
        """On a symmetric tree, the forks above a vertex; otherwise 0."""
        return max(round(self.tree.depth(vertex)) - self.hub, 0) * self.is_symmetric

    def _is_full_below_hub(self) -> bool:
        scenario, vertices = self.scenario, self.tree.vertices
        inner = np.where(np.arange(len(vertices)) < self.hub, 1, scenario.branching)
        return bool(
            len(self.tree.gates) > 1
            and (vertices["steps"][1:] == scenario.steps_per_unit).all()
            and (vertices["children"] == inner * (vertices["depth"] < scenario.depth)).all()
            and (vertices["depth"][self.tree.gates] == scenario.perimeter_depth).all()
            and scenario.leaves == (vertices["children"] == 0).sum()
        )

    def _moved(self, gap: Gap, vertex: int) -> Gap:
        further = abs(self.heights[vertex] - self.heights[gap.vertex])
        return gap._replace(vertex=vertex, distance=gap.distance + further)

    def _height_of(self, leaf: int) -> int:
        return self.heights[self.tree.leaf_vertex(leaf)]


reach_of = lru_cache(maxsize=8)(Reach)


def tightest_gates(scenario: Scenario) -> Gap:
    """The gate, and the entrance at any gate, between which a defender has least slack."""
    if scenario.is_full:  # without building the tree, which may be huge
        depth, perimeter = int(scenario.depth), int(scenario.perimeter_depth)
        first_gate = (scenario.branching**perimeter - 1) // (scenario.branching - 1)
        lifetime = (depth - perimeter) * scenario.steps_per_unit / scenario.speed
        return Gap(
            first_gate, scenario.leaves - 1, 2 * perimeter * scenario.steps_per_unit, lifetime
        )
    reach = reach_of(scenario)
    return min(map(reach.tightest, scenario.tree.gates), key=lambda gap: gap.slack)


def start_gap(scenario: Scenario) -> Gap:
    """The way from one defender's start to the gate at which it has least slack."""
    (start,) = scenario.starts
    if scenario.is_full and not start:
        gap = tightest_gates(scenario)
        return gap._replace(vertex=0, distance=gap.distance // 2)
    return reach_of(scenario).tightest(start)


def fatal_gap(scenario: Scenario) -> Gap | None:
    """Two gates that no one defender can both guard; or None."""
    gap = tightest_gates(scenario)
    return gap if gap.slack < 0 < gap.distance else None


def steps_to_anywhere(scenario: Scenario) -> int:
    """After so many steps, the optimum's defenders may be wherever they like."""
    heights = reach_of(scenario).heights
    return max(heights) + max(heights[start] for start in scenario.starts)


def hub_of(tree: Tree, vertices: Iterable[int]) -> int:
    """The deepest vertex that is at or above all of these."""
    hub, *others = vertices
    for other in others:
        while other != hub:  # a parent has the lower number
            hub, other = min(hub, other), tree.parent(max(hub, other))
    return hub
