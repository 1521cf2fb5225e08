"""Breed schedules on which a network departs most from the planner."""

import numpy as np

from tree_defense_agents.agent import Agent
from tree_defense_agents.training.robust.lessons import Lessons, study
from tree_defense_agents.training.robust.pool import pick
from tree_defense_baselines.toolkit import Schedules, Scorer
from tree_defense_gym import Scenario
from tree_defense_gym.compiled import Array


class FaultScorer(Scorer):
    """Scores a schedule by the network's mistakes on it, until `decisions` have been studied.

    A high ratio is mostly bad luck that the planner shares, so it is a weak guide to these.
    """

    def __init__(self, scenario: Scenario, agent: Agent, discount: float, decisions: int) -> None:
        super().__init__(scenario, agent, 0)
        self._agent, self._discount, self.decisions_left = agent, discount, decisions
        self.lessons: list[Lessons] = []

    def ratios(self, schedules: Schedules, floor: Array | float = 0.0) -> Array:
        """The summed costs of the actions taken, above the 1 at which a search starts afresh."""
        copy = pick(schedules, np.arange(len(schedules.sizes)))
        lessons, faults = study(
            self.scenario, self._agent, copy, self.decisions_left, self._discount
        )
        self.lessons.append(lessons)
        self.decisions_left -= len(lessons.costs)
        return 1.0001 + faults
