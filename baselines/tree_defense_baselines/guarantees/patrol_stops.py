"""The part of a tree in which a patrol is sought. Lengths are in decision steps."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from heapq import heappop, heappush
from itertools import islice

from tree_defense_baselines.guarantees.reach import Place, reach_of, tightest_gates
from tree_defense_gym import Scenario

_MOST_STOPS = 400


class Region:
    """The *stops*: places where a patrol makes its choices. Between two it just walks.

    The first `inner` stops join the root to the gates and the start. The others lie outside the
    perimeter, the most harmless first, and each after the stop above it. On a symmetric tree the
    leftmost branch stands for them all, and a start outside the perimeter is no inner stop: the
    first `needed` stops include it.
    """

    def __init__(self, scenario: Scenario, stride: int) -> None:
        self.scenario, self.tree, self.reach = scenario, scenario.tree, reach_of(scenario)
        self.stride = stride
        self.spare = tightest_gates(scenario).slack
        self._start = start = (scenario.starts[0], 0)
        self._way_in = set() if self.reach.is_symmetric else {start, *way_up(scenario, start)}
        self.stops: list[Place] = [(0, 0)]
        self.above = [0]
        """The stop above each."""
        self.below: dict[int, list[int]] = defaultdict(list)
        waiting: list[tuple[Fraction, int, Place, int]] = []
        self._queue_below(0, waiting)
        self.inner = 1
        while waiting and (waiting[0][1] <= 0 or len(self.stops) < self.inner + _MOST_STOPS):
            _, outside, place, parent = heappop(waiting)
            self.below[parent].append(len(self.stops))
            self.stops.append(place)
            self.above.append(parent)
            self.inner += outside <= 0
            self._queue_below(len(self.stops) - 1, waiting)
        self.needed = self.inner
        if self.reach.is_symmetric:
            self.needed = max(
                self.inner, min(self.reach.height(start) // stride + 1, len(self.stops))
            )

    def sizes(self) -> list[int]:
        """Numbers of stops that are worth trying, from the inner ones alone to all."""
        growth = 1 if self.reach.is_symmetric else len(self.tree.gates)
        sizes = [self.inner]
        while sizes[-1] < len(self.stops):
            more = max(growth, (sizes[-1] - self.inner) // 2)
            sizes.append(min(sizes[-1] + more, len(self.stops)))
        return sizes

    def _queue_below(self, stop: int, waiting: list[tuple[Fraction, int, Place, int]]) -> None:
        for place in self._next_stops(self.stops[stop]):
            outside = 0
            if leaves := self.tree.leaves(place[0]):
                outside = self.reach.height(place) - self.reach.heights[self.tree.gate(leaves[0])]
            if place in self._way_in:
                outside = min(outside, 0)
            slack = self.reach.spare(place) if outside > 0 else self.spare
            if slack >= 0:
                heappush(waiting, (-min(slack, self.spare), outside, place, stop))

    def _next_stops(self, place: Place) -> Iterator[Place]:
        for vertex in [place[0]] if place[1] else self._ways_down(place[0]):
            height = (self.reach.height(place) // self.stride + 1) * self.stride
            while self.reach.heights[vertex] < height and self._is_passage(vertex):
                vertex = self._ways_down(vertex)[0]
            yield vertex, max(self.reach.heights[vertex] - height, 0)

    def _ways_down(self, vertex: int) -> list[int]:
        children = self.tree.children(vertex)
        if self.reach.is_symmetric:
            return [*children[:1]]
        return [v for v in children if self.tree.leaves(v) or (v, 0) in self._way_in]

    def _is_passage(self, vertex: int) -> bool:
        lone = not self.reach.is_symmetric and len(self._ways_down(vertex)) == 1
        return lone and vertex not in self.reach.nearest and (vertex, 0) != self._start


def way_between(scenario: Scenario, start: Place, end: Place, wait: int) -> list[Place]:
    """The places passed from one place to another above or below it, or in `wait` steps at one."""
    if start == end:
        return [start] * (wait - 1)
    height = reach_of(scenario).height
    upper, lower = sorted((start, end), key=height)
    way = list(islice(way_up(scenario, lower), height(lower) - height(upper) - 1))
    return way if start == lower else way[::-1]


def way_up(scenario: Scenario, place: Place) -> Iterator[Place]:
    """The places above a place, up to the root."""
    tree, (vertex, above) = scenario.tree, place
    while vertex:
        above += 1
        if above == tree.vertices["steps"][vertex]:
            vertex, above = tree.parent(vertex), 0
        yield vertex, above
