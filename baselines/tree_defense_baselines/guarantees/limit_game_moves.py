"""The moves and captures of a scenario as tables, for the limit game. Times are in steps."""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import count

import numpy as np

from tree_defense_baselines.guarantees.patrol_stops import way_up
from tree_defense_baselines.guarantees.reach import Place, reach_of, steps_to_anywhere
from tree_defense_gym import Release, Scenario, Schedule, solve_offline
from tree_defense_gym.compiled import Array

History = tuple[tuple[int, int], ...]
"""Each release's step, counted from the first one's, and its leaf."""

MAP_ENTRANCES = 5


class Board:
    """All of a scenario's moves, place by place, and whom each one captures."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.tree, self.reach = scenario, scenario.tree, reach_of(scenario)
        self.start = steps_to_anywhere(scenario)
        """The step of the first release."""
        # A delay that puts no intruder at a place exactly at a decision, so there are no ties.
        self.delay = Fraction(1, next(n for n in count(1021) if scenario.speed.numerator % n))
        steps = self.tree.vertices["steps"].tolist()
        places = [(v, above) for v in range(len(steps)) for above in range(max(steps[v], 1))]
        ups = [(place, next(way_up(scenario, place))) for place in places[1:]]
        moves = sorted([*zip(places, places, strict=True), *ups, *(up[::-1] for up in ups)])
        self.moves: dict[tuple[Place, Place], int] = {move: i for i, move in enumerate(moves)}
        number = {place: i for i, place in enumerate(places)}
        self.first = np.searchsorted([number[start] for start, _ in moves], range(len(places)))
        self.end = np.array([number[end] for _, end in moves])
        self.edge = np.array([max(start[0], end[0]) for start, end in moves])
        self.heights = np.array([[*map(self.reach.height, move)] for move in moves]).T
        self._captures: dict[int, Array] = {}
        self._choices: dict[frozenset[int], tuple[list[int], Array | None]] = {}
        self._possible: dict[History, bool] = {}

    def captures(self, leaf: int) -> Array:
        """By step since a release at `leaf`, and by move: whether that move captures it."""
        if leaf not in self._captures:
            heights, speed = self.reach.heights, self.scenario.speed
            entry, gate = heights[self.tree.leaf_vertex(leaf)], heights[self.tree.gate(leaf)]
            life = math.ceil(self.reach.lifetime(leaf) + self.delay)
            way = np.array(
                [[math.floor(entry - speed * (j - self.delay))] for j in range(life + 1)]
            )
            edges = self.tree.vertices[self.edge]
            on_path = (edges["first_leaf"] <= leaf) & (leaf < edges["end_leaf"])
            crossed = (way[:-1] >= self.heights[0]) != (way[1:] >= self.heights[1])
            self._captures[leaf] = crossed & on_path & (self.heights.min(axis=0) >= gate)
        return self._captures[leaf]

    def choices(self, history: History) -> tuple[list[int], Array | None]:
        """The leaves for the next release, one of each kind; and which moves are of one kind.

        On a full tree, branches in which nothing has been released are all alike.
        """
        if not self.scenario.is_full:
            return map_entrances(self.scenario), None
        used = frozenset(leaf for _, leaf in history)
        if used not in self._choices:
            ends = [self.tree.leaf_vertex(leaf) for leaf in used]
            paths = self._paths(ends)
            fork = [0] * len(self.tree.vertices)
            for vertex in range(1, len(fork)):
                fork[vertex] = vertex if vertex in paths else fork[self.tree.parent(vertex)]
            kinds = np.unique(
                [np.take(fork, self.edge), *self.heights], axis=1, return_inverse=True
            )
            self._choices[used] = self.distinct_leaves(ends), kinds[1].ravel()
        return self._choices[used]

    def distinct_leaves(self, ends: list[int]) -> list[int]:
        """One leaf of each kind, where only the branches that lead to `ends` are told apart."""
        if not self.scenario.is_full:
            return map_entrances(self.scenario)
        paths = self._paths(ends)
        leaves = {self.tree.leaves(v).start for v in paths if not self.tree.children(v)}
        for vertex in paths:
            others = [child for child in self.tree.children(vertex) if child not in paths]
            leaves |= {self.tree.leaves(child).start for child in others[:1]}
        return sorted(leaves)

    def path(self, vertex: int) -> list[int]:
        """The vertices from below the root down to `vertex`."""
        return [*self.path(self.tree.parent(vertex)), vertex] if vertex else []

    def _paths(self, ends: list[int]) -> set[int]:
        return {0, *(vertex for end in ends for vertex in self.path(end))}

    def release(self, step: int, leaf: int, size: int = 1) -> Release:
        """The release just after a decision."""
        time = (self.start + step + self.delay) / self.scenario.steps_per_unit
        return Release(float(time), leaf, size)

    def is_possible(self, history: History) -> bool:
        """Whether a defender who knows them can capture all of these releases."""
        history = tuple((step - history[0][0], leaf) for step, leaf in history)
        if len(history) > 1 and history not in self._possible:
            possible = all(
                self.is_possible(history[:i] + history[i + 1 :]) for i in range(len(history))
            )
            if possible:
                schedule = Schedule([self.release(*release) for release in history])
                possible = solve_offline(self.scenario, schedule).captured == len(history)
            self._possible[history] = possible
        return len(history) < 2 or self._possible[history]


@lru_cache(maxsize=8)
def map_entrances(scenario: Scenario) -> list[int]:
    """The few entrances that the adversary uses on a map: the nearest to each gate first."""
    reach, leaves = reach_of(scenario), range(scenario.leaves)
    nearest = set(reach.nearest.values())
    ranked = sorted(leaves, key=lambda leaf: (leaf not in nearest, reach.lifetime(leaf)))
    return ranked[:MAP_ENTRANCES]
