"""An environment that shows a policy's views, so that Gymnasium wrappers can be put around it."""

import copy
import math
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from tree_defense_agents.models.sight import Sight
from tree_defense_gym import Scenario, View


class StandIn(gymnasium.Env[Any, Any]):
    """Its `reset` and `step` move nothing: they return the sight that is `coming`.

    A policy is told no rewards, so they are NaN here, and a wrapper that shows one is caught.
    """

    mode: str
    rows: int | None
    coming: Sight
    moves: list[Any]
    """The actions that have reached it."""
    score = math.nan
    """What it gives as the reward, and as the numbers captured and lost."""
    _present: Sight

    @property
    def scenario(self) -> Scenario:
        """As in the real environment."""
        return self.view().scenario

    def view(self) -> View:
        """As in the real environment."""
        return self._present.views[self._present.defender]

    def views(self) -> list[View]:
        """As in the real environment."""
        return list(self._present.views)

    def action_masks(self) -> NDArray[np.bool_]:
        """As in the real environment."""
        return self._present.action_masks()  # type: ignore[no-any-return]

    def begin(self, sight: Sight) -> None:
        """Get ready for a `reset` that shows this sight."""
        self._present = self.coming = sight
        self.moves = []

    def twin(self) -> "StandIn":
        """One in the same state, to try a step out on."""
        twin = copy.copy(self)
        twin.moves, twin._np_random = [], copy.deepcopy(self._np_random)
        return twin

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Show the first view."""
        return self._show()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Note the action, and show the view that it led to."""
        self.moves.append(action)
        observation, info = self._show()
        return observation, self.score, False, False, info

    def _show(self) -> tuple[Any, dict[str, Any]]:
        self._present = self.coming
        info = {"time": self.view().time, "captured": self.score, "lost": self.score}
        return self._present.observation(self.mode, self.rows), info
