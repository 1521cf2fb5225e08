"""What the defender's and the adversary's environments share: an episode, and its picture."""

from typing import TYPE_CHECKING, Any, TypeVar

import gymnasium
import numpy as np
from numpy.typing import NDArray

from tree_defense_gym.envs.arguments import (
    RENDER_MODES,
    ScenarioLike,
    checked_render_mode,
    render_fps,
)
from tree_defense_gym.envs.spec import WritableSpec
from tree_defense_gym.envs.task import NotSettableError
from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels import single
from tree_defense_gym.policies.view import View
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule
from tree_defense_gym.support.writable_arrays import OwnsArrays
from tree_defense_gym.team_episode import AnyEpisode

if TYPE_CHECKING:
    from tree_defense_gym.drawing.viewer import Viewer

Action = TypeVar("Action")
Started = TypeVar("Started", bound=AnyEpisode)


class NotStartedError(gymnasium.error.ResetNeeded, AttributeError):
    """There is no episode yet. It is an AttributeError too, so that `hasattr` can answer."""

    def __init__(self, message: str = "call reset() first") -> None:
        super().__init__(message)


def only_view(views: list[View]) -> View:
    """The view of a defender that has no teammates."""
    if len(views) > 1:
        raise InputError("a team has a view for each defender; use views()")
    return views[0]


def legal_actions(episode: AnyEpisode) -> NDArray[np.bool_]:
    """Each defender's distinct legal actions, end to end."""
    scenario = episode.scenario
    masks = np.empty((scenario.defenders, scenario.branching + 2), np.bool_)
    single.legal_actions(scenario.world, episode.states, masks)
    return masks.ravel()


class FixedArgument:
    """An argument that can be read from an env but not set, since that would have no effect."""

    def __init__(self, holder: str) -> None:
        self._holder = holder

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is None:
            return self
        if self._name in vars(env):
            return vars(env)[self._name]
        return getattr(getattr(env, self._holder), self._name)

    def __set__(self, env: Any, value: Any) -> None:
        if type(env).__module__.startswith("tree_defense_gym."):
            raise NotSettableError.of(self._name)
        vars(env)[self._name] = value  # a user's subclass may keep its own under the name


class EpisodeEnv(OwnsArrays, gymnasium.Env[NDArray[np.float32], Action]):
    """An environment that plays one episode at a time."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012
    spec: Any = WritableSpec()
    depth, branching, perimeter_depth, speed, dt = (FixedArgument("scenario") for _ in range(5))
    defenders, starts = FixedArgument("scenario"), FixedArgument("scenario")

    def __init__(self, scenario: Scenario, render_mode: str | None) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.metadata = self.metadata | {"render_fps": render_fps(scenario)}
        self._scenario = scenario
        self._episode: AnyEpisode | None = None
        self._viewer: Viewer | None = None

    @property
    def scenario(self) -> Scenario:
        """The scenario of the episode in play. One that you set takes over at the next reset."""
        return self._scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        checked = self._set_next_scenario(scenario)
        if self._episode is None:
            self._move_to(checked)

    def has_wrapper_attr(self, name: str) -> bool:
        """Whether there is such an attribute; `schedule` counts before the first reset too."""
        return hasattr(type(self), name) or hasattr(self, name)

    def view(self) -> View:
        """The present, as a policy's `act` takes it."""
        return only_view(self.views())

    def views(self) -> list[View]:
        """The present from where each defender stands, as a policy's `act_team` takes it."""
        return self._current().views()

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

    def _set_next_scenario(self, scenario: ScenarioLike) -> Scenario:
        raise NotImplementedError

    def _move_to(self, scenario: Scenario) -> None:
        if scenario is not self._scenario:
            if self._viewer is not None:
                self._viewer.close()
            self._scenario, self._viewer = scenario, None
            self.metadata["render_fps"] = render_fps(scenario)

    def _begin(self, episode: Started) -> Started:
        self._move_to(episode.scenario)
        self._episode = episode
        if self.render_mode is not None:
            from tree_defense_gym.drawing.viewer import Viewer

            self._viewer = self._viewer or Viewer(self.scenario, self.render_mode)
            self._viewer.started(episode)
        return episode

    def _current(self) -> AnyEpisode:
        if self._episode is None:
            raise NotStartedError
        return self._episode
