"""One episode of the vector env, as `call` and `get_attr` reach it."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from tree_defense_gym.envs.base import NotStartedError, legal_actions, only_view
from tree_defense_gym.envs.episodes import Episodes
from tree_defense_gym.envs.task import FIXED
from tree_defense_gym.policies.view import View
from tree_defense_gym.scenario import ARGUMENTS, Scenario
from tree_defense_gym.schedule import Schedule
from tree_defense_gym.team_episode import AnyEpisode


class Member:
    """Has the attributes and methods of a `TreeDefenseEnv`, but for `reset` and `step`."""

    def __init__(self, env: VectorEnv[Any, Any, Any], episodes: Episodes, index: int) -> None:
        self._env, self._episodes, self._index = env, episodes, index

    @property
    def scenario(self) -> Scenario:
        """The scenario of the episode in play."""
        return self._episodes.task(self._index).scenario

    @property
    def schedule(self) -> Schedule:
        """This episode's releases."""
        return self._episode().schedule()

    def view(self) -> View:
        """The present, as a policy's `act` takes it."""
        return only_view(self.views())

    def views(self) -> list[View]:
        """The present from where each defender stands."""
        return self._episode().views()

    def action_masks(self) -> NDArray[np.bool_]:
        """The distinct legal actions."""
        return legal_actions(self._episode())

    def render(self) -> Any:
        """The present as an image or as text."""
        if self._env.render_mode is None:
            return None
        from tree_defense_gym.drawing.viewer import Viewer

        return Viewer(self.scenario, self._env.render_mode).render(self._episode())

    def has_wrapper_attr(self, name: str) -> bool:
        """Whether there is such an attribute."""
        return hasattr(type(self), name) or hasattr(self, name)

    def get_wrapper_attr(self, name: str) -> Any:
        """An attribute."""
        return getattr(self, name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set `scenario`, `arrivals` or `horizon` from the next reset on."""
        self._episodes.change(name, {self._index: value})
        return True

    def __getattr__(self, name: str) -> Any:
        if name in ("arrivals", "horizon", *FIXED):
            return getattr(self._episodes.next_task(self._index), name)
        if name in ARGUMENTS:
            return getattr(self.scenario, name)
        if name in ("action_space", "observation_space"):
            return getattr(self._env, f"single_{name}")
        if name in ("metadata", "render_mode", "spec"):
            return getattr(self._env, name)
        if name == "schedule":  # Python comes here when the property raises an AttributeError
            raise NotStartedError
        raise AttributeError(f"the episodes of a native vector env have no {name!r}")

    def _episode(self) -> AnyEpisode:
        if not self._episodes.started:
            raise NotStartedError
        return self._episodes.episode(self._index)
