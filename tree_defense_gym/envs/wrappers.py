"""Other ways to act in `TreeDefense-v0`."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from tree_defense_gym.envs.arguments import ScenarioLike, checked_scenario
from tree_defense_gym.envs.defender import TreeDefenseEnv
from tree_defense_gym.envs.team import TreeDefenseTeamEnv
from tree_defense_gym.errors import InputError, whole
from tree_defense_gym.kernels.records import WAIT
from tree_defense_gym.scenario import Scenario


class VertexActions(gymnasium.ActionWrapper[Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """The paper's own action (Definition 2): 0 waits, and 1 + g heads for vertex g for one step."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not isinstance(env.unwrapped, TreeDefenseEnv):
            raise InputError("VertexActions wraps a defender environment such as TreeDefense-v0")
        if isinstance(env.unwrapped, TreeDefenseTeamEnv):
            raise InputError("VertexActions is for one defender; for a team, use view.toward")
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        self._game = env.unwrapped
        self._vertices = len(self._game.scenario.tree.vertices)
        self.action_space = spaces.Discrete(1 + self._vertices)

    @property
    def scenario(self) -> Scenario:
        """The env's scenario. A new one must have as many vertices."""
        return self._game.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self.env.set_wrapper_attr("scenario", self._fitting(checked_scenario(scenario)))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        observation, info = super().reset(seed=seed, options=options)
        self._fitting(self._game.scenario)  # it may have been set beneath this wrapper
        return observation, self._with_own_mask(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Wait, or head for a vertex, for `dt`."""
        observation, reward, terminated, truncated, info = super().step(action)
        return observation, reward, terminated, truncated, self._with_own_mask(info)

    def action(self, action: Any) -> int:
        """The first move on the way."""
        goal = whole("an action", action, 0, self._vertices) - 1
        return WAIT if goal < 0 else self._game.view().toward(goal)

    def action_masks(self) -> NDArray[np.bool_]:
        """Everything but heading for the vertex at which the defender stands."""
        view, mask = self._game.view(), np.ones(1 + self._vertices, np.bool_)
        mask[1 + view.vertex] = not view.at_vertex
        return mask

    def _fitting(self, scenario: Scenario) -> Scenario:
        if len(scenario.tree.vertices) != self._vertices:
            raise InputError(
                f"VertexActions has actions for {self._vertices} vertices, and that scenario has "
                f"{len(scenario.tree.vertices)}; keep the number, or make a new env"
            )
        return scenario

    def _with_own_mask(self, info: dict[str, Any]) -> dict[str, Any]:
        if "action_mask" not in info:
            return info
        return info | {"action_mask": self.action_masks().astype(np.int8)}
