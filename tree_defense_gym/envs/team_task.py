"""What a team's episodes are drawn from, and how its defenders observe and are rewarded."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from tree_defense_gym.envs.arguments import DEFAULTS
from tree_defense_gym.envs.presets import TEAM_ARRIVALS, TEAM_ID, TEAM_PRESETS
from tree_defense_gym.envs.task import Task
from tree_defense_gym.errors import unknown
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.team_observation import team_observation_space

TEAM_DEFAULTS: dict[str, Any] = DEFAULTS | {"arrivals": TEAM_ARRIVALS}
_REWARDS = ("shared", "own")


class TeamTask(Task):
    """The checked arguments of `TreeDefenseTeamEnv` and its vector twin."""

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Task:
        """The task that the arguments describe, with the team's default for each one left out."""
        usual = dict(TEAM_PRESETS[TEAM_ID]) if arguments.get("scenario") is None else {}
        if arguments.get("starts") is not None:
            usual.pop("defenders", None)
        usual = {name: value for name, value in usual.items() if arguments.get(name) is None}
        return super().of(TEAM_DEFAULTS | dict(arguments) | usual)

    def _spaces(self) -> tuple[spaces.Box, spaces.Space[Any]]:
        scenario = self.scenario
        highest = team_observation_space(scenario, self.observation, self.rows).high
        observations = spaces.Box(0.0, np.tile(highest, scenario.defenders), dtype=np.float32)
        choices = [scenario.world.branching + 2] * scenario.defenders
        actions: Any = spaces.MultiDiscrete(choices)
        # A saved model keeps its spaces, so this tells later what their sizes alone cannot.
        actions.defenders = scenario.defenders
        return observations, actions


def defender_spaces(observations: Any, actions: Any) -> tuple[spaces.Box, spaces.Space[Any]]:
    """One defender's part of a team's joint spaces."""
    count = len(actions.nvec)
    own = spaces.Box(0.0, observations.high[: observations.shape[0] // count], dtype=np.float32)
    own_actions = spaces.Discrete(actions.nvec[0])
    for note in vars(actions).keys() & {"defenders", "shield"}:
        setattr(own_actions, note, getattr(actions, note))
    return own, own_actions


def checked_reward(reward: str) -> str:
    """The name of a way to reward each defender, if it is one."""
    if reward not in _REWARDS:
        raise unknown("reward", reward, _REWARDS)
    return reward


def own_rewards(rewards: Any, captures: Array) -> Array:
    """Split teams' rewards: each defender gets its own captures, and an equal part of the rest."""
    rest = np.asarray(rewards) - captures.sum(axis=-1)
    own: Array = captures + rest[..., None] / captures.shape[-1]
    return own
