"""Improve a team's plan in turns: one or two defenders plan afresh for what the rest leave.

This proves nothing, but finds good plans for teams too large to search as a whole.
"""

from collections.abc import Callable

import numpy as np

from tree_defense_gym.kernels import routes
from tree_defense_gym.kernels.records import STATE, Array
from tree_defense_gym.optimum.plan import Plan
from tree_defense_gym.scenario import Scenario

Replan = Callable[[Scenario, Array, int, int, int], tuple[list[Plan], int]]
"""Takes a group's scenario, its releases, the captures to match, a width and the work allowed.

Returns a plan for each of the group, or none, and the work done.
"""

_STAGES = ((1, 1), (1, 16), (2, 16), (2, 64))  # defenders in a group, and its search's width
_WORK_PER_TURN = 10_000  # about what the Python around a search costs


class Turns:
    """A plan for each defender, and which of the sorted `releases` each one meets."""

    def __init__(self, scenario: Scenario, releases: Array, plans: list[Plan]) -> None:
        self.scenario, self.releases, self.plans = scenario, releases, plans
        self._met = np.array([self._met_by(m) for m in range(len(plans))])
        self._meeters = self._met.sum(axis=0)

    @property
    def captured(self) -> int:
        """What the plans capture together."""
        return int(self.releases["count"] @ (self._meeters > 0))

    def improve(self, replan: Replan, goal: int, allowance: int) -> int:
        """Go through each stage until a round gains nothing. Returns the work done."""
        work, team = 0, len(self.plans)
        for size, width in _STAGES:
            # Pairs come in an order in which everyone soon has a turn.
            gaps = range(1, team) if size > 1 else (0,)
            groups = [sorted({m, m + gap}) for gap in gaps for m in range(team - gap)]
            turn = gained_at = 0
            while size < team and turn < gained_at + len(groups):
                if work >= allowance or (before := self.captured) >= goal:
                    return work
                work += self._turn(replan, groups[turn % len(groups)], width, allowance - work)
                turn += 1
                gained_at = turn if self.captured > before else gained_at
        return work

    def _turn(self, replan: Replan, group: list[int], width: int, allowance: int) -> int:
        own = self._met[group].sum(axis=0)
        left = self._meeters == own
        known = int(self.releases["count"] @ (left & (own > 0)))
        scenario = self.scenario.with_team(starts=[self.scenario.starts[m] for m in group])
        # An equal plan is taken too: it may leave the next group a better choice.
        plans, work = replan(scenario, self.releases[left], known, width, allowance)
        for m, plan in zip(group, plans, strict=False):
            self.plans[m] = plan
            self._meeters -= self._met[m]
            self._met[m] = self._met_by(m)
            self._meeters += self._met[m]
        return work + _WORK_PER_TURN + 10 * len(self.releases)

    def _met_by(self, defender: int) -> Array:
        alone, played = self.scenario.alone(defender), self.releases.copy()
        played["index"] = np.arange(len(played))
        legs = self.plans[defender].route(alone).legs
        routes.follow(alone.world, legs, np.zeros(1, STATE), played)
        met = np.empty(len(played), np.bool_)
        met[played["index"]] = ~np.isnan(played["captured_at"])
        return met
