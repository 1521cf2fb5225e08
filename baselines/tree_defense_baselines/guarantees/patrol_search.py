"""The search for a patrol with a high share. Its budget is counted in work, not on a clock."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tree_defense_baselines.guarantees.gradient_ascent import Graph, ascend, new_climb
from tree_defense_baselines.guarantees.growing_patrol import Draft
from tree_defense_baselines.guarantees.patrol_stops import Region
from tree_defense_baselines.guarantees.reach import reach_of, start_gap, tightest_gates
from tree_defense_gym import Scenario
from tree_defense_gym.compiled import Array

Progress = Callable[[str, float], None]

_WORK_PER_SECOND = 6e8
_SLICE = 1e8  # work between returns to Python, where Ctrl-C is heard
_MEMORIES = (8, 12, 16, 24)
_CERTAIN = 1 - 1e-6


class Stage(NamedTuple):
    """Steps of ascent, over which the soft minimum's heat and Adam's rate fall."""

    steps: int
    heat: tuple[float, float]
    rate: tuple[float, float]
    prune: float
    """Weights below this are dropped afterwards."""


_EXPLORE = Stage(1_000, (0.1, 0.01), (0.5, 0.15), 1e-3)
_REVISE = Stage(800, (0.02, 0.004), (0.2, 0.1), 1e-3)
_SETTLE = Stage(1_200, (0.005, 5e-4), (0.08, 0.01), 1e-4)
_POLISH = Stage(4_000, (5e-4, 2e-5), (0.01, 2e-4), 1e-6)


class Found(NamedTuple):
    """A draft and its share in floating point."""

    share: float
    draft: Draft


class Search:
    """Finds the best core that it can, then opens the rest of the tree as far as a share allows."""

    def __init__(
        self, scenario: Scenario, seconds: float, seed: int, table: int, progress: Progress
    ) -> None:
        self._scenario, self._table, self._progress = scenario, table, progress
        self._budget, self._spent = seconds * _WORK_PER_SECOND, 0.0
        self._rng = np.random.default_rng([seed, 9])
        self._remark = "searching for a patrol"

    def best(self) -> Found | None:
        """The best patrol of fresh starts and revisions; None if even the smallest is too large."""
        leaders = [found for stride in _strides(self._scenario) for found in self._survey(stride)]
        if not leaders:
            return None
        best = max(leaders, key=_share)
        while self._spent < 0.7 * self._budget and best.share < _CERTAIN:
            self._remark = f"searching for a patrol, best so far {1 / max(best.share, 1e-9):.4g}"
            # Mostly the most promising core, and sometimes the next.
            leaders.sort(key=_share, reverse=True)
            pick = min(int(self._rng.geometric(0.6)), len(leaders)) - 1
            draft = leaders[pick].draft
            found = self._start(draft.region, draft.core, int(self._rng.choice(_MEMORIES)))
            found = max(found or leaders[pick], self._revised(leaders[pick]), key=_share)
            leaders[pick] = max(leaders[pick], found, key=_share)
            best = max(best, found, key=_share)
        best = max(best, self._climb(best.draft, _POLISH), key=_share)
        # Where a little memory does as well, its patrol is easier to read and to make exact.
        for memory in (2, 3, 3, 4, 4) if self._spent < self._budget else ():
            small = self._start(best.draft.region, best.draft.core, memory)
            if small and small.share > 0.999 * best.share:
                small = self._climb(small.draft, _POLISH)
                if small.share > (1 - 1e-5) * best.share:
                    return small
        return best

    def opened(self, found: Found, share: float) -> Iterator[Draft]:
        """Drafts with ever more stops, for as long as they keep `share`."""
        self._remark = "opening more of the tree"
        self._spent = min(self._spent, 0.8 * self._budget)  # a short search overruns its part
        region = found.draft.region
        sizes = [size for size in region.sizes() if size > max(found.draft.core, region.needed)]
        while sizes and self._spent < 1.2 * self._budget:
            size = sizes[len(sizes) // 2]
            outer = [*range(max(found.draft.stops) + 1, size)]
            wider = self._revised(found, outer)
            for _ in range(3):
                if 0.9 * share < wider.share < share and self._spent < self._budget:
                    wider = max(wider, self._revised(wider), key=_share)
            if 0.9 * share < wider.share:
                wider = max(wider, self._climb(wider.draft, _POLISH), key=_share)
            if wider.share >= share and max(wider.draft.stops) == size - 1:
                found = wider
                yield found.draft
                sizes = [other for other in sizes if other > size]
            else:
                sizes = [other for other in sizes if other < size]

    def _survey(self, stride: int) -> Iterator[Found]:
        """One start for each size of core, until larger ones stop paying."""
        region, best, misses = Region(self._scenario, stride), 0.0, 0
        for core in region.sizes():
            if (found := self._start(region, core, 10)) is None:
                return
            yield found
            misses = 0 if found.share > 1.01 * best else misses + 1
            best = max(best, found.share)
            if misses == 2 or best >= _CERTAIN or self._spent > 0.4 * self._budget:
                return

    def _start(self, region: Region, core: int, memory: int) -> Found | None:
        """From random weights, with up to `memory` states at each stop."""
        while True:
            stops = [*range(core)] * memory + [*range(core, region.needed)] * 2
            draft = Draft(region, core, [], []).grown(stops, self._rng)
            if self._fits(draft):
                return self._climb(self._climb(draft, _EXPLORE).draft, _SETTLE)
            if memory == 1:
                return self._climb(draft, _EXPLORE) if core == region.inner else None
            memory = memory * 2 // 3

    def _revised(self, found: Found, outer: list[int] | None = None) -> Found:
        """With a few new states, and two at each `outer` stop."""
        stops = found.draft.stops
        more = self._rng.choice(stops, len(stops) // 3 + 2).tolist()
        draft = found.draft.grown([*{*more, *stops}, *more, *(outer or []) * 2], self._rng)
        if not self._fits(draft):
            draft = found.draft.grown(outer or [], self._rng)
            if not self._fits(draft):
                self._spent += _SLICE
                return found
        return self._climb(self._climb(draft, _REVISE).draft, _SETTLE)

    def _fits(self, draft: Draft) -> bool:
        if len(draft.logits) * draft.columns() > 0.02 * self._budget / _EXPLORE.steps:
            return False
        graph = draft.graph()
        affordable = _work(graph) * _EXPLORE.steps < 0.12 * self._budget
        return affordable and draft.table_size(graph) <= 2 * self._table  # pruning will halve it

    def _climb(self, draft: Draft, stage: Stage) -> Found:
        graph = draft.graph()
        logits = np.pad(draft.logits, (0, len(graph.arrival) - len(draft.logits)))
        climb, work, share = new_climb(graph, logits), _work(graph), 0.0
        steps = max(min(stage.steps, int(0.12 * self._budget / work)), 2)
        heats, rates = np.geomspace(*stage.heat, steps), np.geomspace(*stage.rate, steps)
        self._spent += 2e6 + 1e4 * len(logits)  # building the graph
        for part in np.array_split(np.arange(steps), min(math.ceil(steps * work / _SLICE), steps)):
            share = ascend(graph, climb, heats[part], rates[part], share)
            self._spent += len(part) * work
            self._progress(self._remark, min(self._spent / self._budget, 1.0))
        worst: Array = climb.chance[graph.fresh[:, 0] + 1, :, graph.fresh[:, 1]].min(axis=0)
        return Found(share, draft.weighted(climb.best).pruned(stage.prune, worst))


def _share(found: Found) -> float:
    return found.share


def _work(graph: Graph) -> float:
    """The cost of one step of ascent, in about nanoseconds."""
    times, _, columns = graph.caught.shape
    transitions, states = len(graph.arrival), len(graph.first)
    sweep = times * (columns + 4) * (transitions + 2 * len(graph.target) + states)
    return float(sweep + 25 * (transitions + states * len(graph.fresh)))


def _strides(scenario: Scenario) -> list[int]:
    """The steps between a patrol's choices. It must be able to turn round in its time to spare."""
    longest = math.floor(min(tightest_gates(scenario).slack, start_gap(scenario).slack)) + 1
    if reach_of(scenario).is_symmetric:
        edge = scenario.steps_per_unit
        fitting = [n for n in range(min(edge, longest), 0, -1) if edge % n == 0]
        return fitting[:2] if edge <= 4 else fitting[:1]
    heights = reach_of(scenario).heights
    inner = sum(heights[gate] for gate in scenario.tree.gates)
    return [min(math.ceil(inner / 24), longest)]
