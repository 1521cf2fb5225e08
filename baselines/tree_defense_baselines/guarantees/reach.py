"""Where a defender can stand and still reach every intruder in time. Lengths are in steps."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tree_defense_gym import Scenario
from tree_defense_gym.toolkit import show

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


def fatal_gap(scenario: Scenario) -> Gap | None:
    """Two gates that no defender can both guard, which leave no finite ratio; or None."""
    gap = tightest_gates(scenario)
    return gap if gap.slack < 0 < gap.distance else None


def why_no_share(scenario: Scenario) -> str | None:
    """Why no patrol has a share above 0, or None if some patrol has."""
    unit = scenario.steps_per_unit
    if gap := fatal_gap(scenario):
        lives, way = _time(gap.lifetime / unit), _time(Fraction(gap.distance, unit))
        if scenario.is_full:
            cause = f"an intruder lives for {lives} time units, the perimeter is {way} across"
        else:
            cause = (
                f"entrance {_name(scenario, scenario.tree.leaf_vertex(gap.leaf))} is too near the "
                f"perimeter. Its intruders live for {lives} time units, their gate is {way} from "
                f"the gate {_name(scenario, gap.vertex)}"
            )
        spare = (gap.lifetime - gap.distance) / unit
        cure = (
            f"A smaller dt helps: take dt ≤ 1/{-(-1 // spare)}"
            if spare > 0
            else "No dt helps: lower the speed, or move the perimeter toward the root"
        )
        return (
            f"no deterministic defender has a finite ratio: {cause}, and the defender may see an "
            f"intruder dt = {Fraction(1, unit)} late. {cure}"
        )
    if not scenario.is_full and (first := reach_of(scenario).tightest(0)).slack < 0:
        name = _name(scenario, scenario.tree.leaf_vertex(first.leaf))
        return (
            f"no ratio can be proven: entrance {name} is too near the perimeter. Its intruders "
            f"live for {_time(first.lifetime / unit)} time units, too few for a defender that "
            "starts at the root; choose a root nearer to it"
        )
    return None


def _time(time: Fraction) -> str:
    return show(time) if time > 10**9 else f"{float(time):.6g}"


def _name(scenario: Scenario, vertex: int) -> str:
    labels = scenario.tree.labels
    return repr(labels[vertex]) if labels else str(vertex)
