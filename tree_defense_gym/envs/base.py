"""What the defender's and the adversary's environments share: an episode, and its picture."""

from typing import TYPE_CHECKING, Any, TypeVar

import gymnasium
import numpy as np
from numpy.typing import NDArray

from tree_defense_gym.envs.settings import RENDER_MODES, checked_render_mode
from tree_defense_gym.episode import Episode
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule
from tree_defense_gym.view import View

if TYPE_CHECKING:
    from tree_defense_gym.drawing.viewer import Viewer

Action = TypeVar("Action")


class EpisodeEnv(gymnasium.Env[NDArray[np.float32], Action]):
    """An environment that plays one `Episode` at a time."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(self, scenario: Scenario, render_mode: str | None) -> None:
        self.scenario = scenario
        self.render_mode = checked_render_mode(render_mode)
        self._episode: Episode | None = None
        self._viewer: Viewer | None = None

    def view(self) -> View:
        """The present, as a policy's `act` takes it."""
        return self._current().view()

    @property
    def schedule(self) -> Schedule:
        """This episode's releases, for `solve_offline`. A policy must not look at them."""
        return self._current().schedule()

    def render(self) -> Any:
        """The present as an image or as text; in `human` mode the window is drawn by `step`."""
        if self.render_mode is None:
            gymnasium.logger.warn("render() needs gym.make(..., render_mode=...)")
            return None
        episode = self._current()
        assert self._viewer is not None
        return self._viewer.render(episode)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()

    def _begin(self, episode: Episode) -> Episode:
        self._episode = episode
        if self.render_mode is not None:
            from tree_defense_gym.drawing.viewer import Viewer

            self._viewer = self._viewer or Viewer(self.scenario, self.render_mode)
            self._viewer.started(episode)
        return episode

    def _current(self) -> Episode:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._episode
