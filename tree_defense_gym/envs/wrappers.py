"""Other ways to act in `TreeDefense-v0`."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from tree_defense_gym.envs.defender import TreeDefenseEnv
from tree_defense_gym.errors import InputError, whole
from tree_defense_gym.kernels.records import WAIT


class VertexActions(gymnasium.ActionWrapper[Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """The paper's own action (Definition 2): 0 waits, and 1 + g heads for vertex g for one step."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not isinstance(env.unwrapped, TreeDefenseEnv):
            raise InputError("VertexActions wraps a defender environment such as TreeDefense-v0")
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        self._game = env.unwrapped
        self._vertices = len(self._game.scenario.tree.vertices)
        self.action_space = spaces.Discrete(1 + self._vertices)

    def action(self, action: Any) -> int:
        """The first move on the way."""
        goal = whole("an action", action, 0, self._vertices) - 1
        return WAIT if goal < 0 else self._game.view().toward(goal)

    def action_masks(self) -> NDArray[np.bool_]:
        """Everything but heading for the vertex at which the defender stands."""
        view, mask = self._game.view(), np.ones(1 + self._vertices, np.bool_)
        mask[1 + view.vertex] = not view.at_vertex
        return mask
