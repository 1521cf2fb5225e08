"""TreeDefense-v0."""

from typing import Any, Unpack

import numpy as np
from gymnasium import error
from numpy.typing import NDArray

from tree_defense_gym.arrivals import Arrivals, ArrivalsLike, random_state
from tree_defense_gym.envs.arguments import (
    ScenarioLike,
    TaskArguments,
    checked_options,
    spelt_out,
)
from tree_defense_gym.envs.base import EpisodeEnv, FixedArgument, legal_actions
from tree_defense_gym.envs.in_play import InPlay
from tree_defense_gym.envs.task import Task
from tree_defense_gym.episode import Episode, checked_action
from tree_defense_gym.kernels import draws
from tree_defense_gym.kernels.records import RELEASE, STATE, Array
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.team_episode import AnyEpisode

Observation = NDArray[np.float32]


class TreeDefenseEnv(EpisodeEnv[Any]):
    """One defender intercepts intruders on their way from the leaves to the perimeter.

    ## Actions

    `Discrete(branching + 2)`: 0 waits, 1 moves toward the root, 2 + k toward child k.
    Inside an edge any downward action goes on down. An impossible move waits.
    `action_masks()` marks the distinct legal ones.

    ## Observations

    A flat float32 `Box`; docs/observations.md gives every index.

    | `observation` | what it holds |
    |---|---|
    | `"local"` | for each direction, the intruders that can be reached that way, in bins of time |
    | `"wide"` | the same, and also for each of the branches near the defender |
    | `"tree"` | for each leaf, its intruders in bins of time; and the defender's vertex |
    | `"intruders"` | one exact row for each live release, up to `rows` of them, on any tree |

    ## Rewards

    The number captured in the step, less `loss_penalty` times the number lost.

    ## Episode end

    Terminates once the horizon has passed and no intruder is live. It never truncates itself.
    `info` holds `time`, and `captured` and `lost` so far.

    ## Curricula

    Set `scenario`, `arrivals` or `horizon` at any time, and it takes effect at the next reset.
    A scenario that would change the observation or action space is refused.

    Args:
        render_mode: `"rgb_array"`, `"human"` or `"ansi"`.
        depth: Edges from the root to a leaf; 3 unless given.
        branching: Children of each inner vertex; 2 unless given.
        perimeter_depth: Edges from the root to the perimeter; 1 unless given.
        speed: The intruders' speed, between 0 and 1; 1/4 unless given.
        dt: Time between decisions, 1/k for a whole k; 1 unless given.
        defenders: Only 1. A team plays `TreeDefenseTeam-v0`.
        starts: A list of the one vertex at which the defender starts; the root unless given.
        scenario: A `Scenario` or its `to_dict()`, in place of those seven.
        arrivals: A process's name, a dict of its name and options, a `Schedule` to repeat,
            or an object with `sample(scenario, horizon, rng)`.
        horizon: The time until which intruders arrive.
        observation: One of the modes above.
        rows: How many releases `"intruders"` lists; 16 unless given.
        loss_penalty: Taken from the reward for each intruder lost.
        action_mask: Add the legal actions to `info`, as the int8 array `"action_mask"`.
    """

    observation, rows, loss_penalty = (FixedArgument("_task") for _ in range(3))
    _task_kind = Task
    _episode: Any

    @spelt_out
    def __init__(self, render_mode: str | None = None, **arguments: Unpack[TaskArguments]) -> None:
        self._task = self._task_kind.of(arguments)
        super().__init__(self._task.scenario, render_mode)
        self.observation_space = self._task.observation_space
        self.action_space = self._task.action_space
        self._mask_in_info = bool(arguments.get("action_mask"))
        self._stream = np.zeros(1, STATE)
        self._stream_source: np.random.Generator | None = None

    @property
    def arrivals(self) -> Arrivals:
        """The process that draws the episodes from the next reset on."""
        return self._task.arrivals

    @arrivals.setter
    def arrivals(self, arrivals: ArrivalsLike) -> None:
        self._task = self._task.changed("arrivals", arrivals)

    @property
    def horizon(self) -> float:
        """The time until which intruders arrive, from the next reset on."""
        return self._task.horizon

    @horizon.setter
    def horizon(self, horizon: float) -> None:
        self._task = self._task.changed("horizon", horizon)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode, on `options["schedule"]` if there is one."""
        schedule = checked_options(options, "schedule").get("schedule")
        super().reset(seed=seed)
        task = self._task
        if task.draws_itself and self._stream_source is not self.np_random:
            self._stream["random"] = random_state(self.np_random)
            self._stream_source = self.np_random
        if schedule is not None:
            releases, horizon = task.given(schedule)
        elif task.draws_itself:
            room, horizon = np.zeros(task.capacity, RELEASE), task.horizon
            size = draws.draw_schedule(task.scenario.world, task.process, self._stream, room)
            releases = room[:size]
        else:
            releases, horizon = task.sampled(self.np_random)
        episode = self._start(releases, horizon)
        return self._observe(episode), self._info(episode)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Move or wait for `dt`."""
        episode, task = self._episode, self._task
        if episode is None:
            raise error.ResetNeeded("call reset() before step()")
        captured, lost = episode.captured, episode.lost
        observation = np.empty(task.size, np.float32)
        episode.advance(checked_action(action, episode.scenario.branching), task.mode, observation)
        reward = episode.captured - captured - task.loss_penalty * (episode.lost - lost)
        if self._viewer is not None:
            self._viewer.stepped(episode)
        return observation, reward, episode.over, False, self._info(episode)

    def action_masks(self) -> NDArray[np.bool_]:
        """The distinct legal actions. `Discrete.sample` wants `mask.astype(np.int8)`."""
        return legal_actions(self._current())

    def in_play(self) -> list[InPlay]:
        """The episode as compiled code takes it. Not part of the public interface."""
        episode = self._current()
        return [InPlay.of_one(episode.scenario, episode.states, episode.releases)]

    def _start(self, releases: Array, horizon: float) -> AnyEpisode:
        return self._begin(Episode.start(self._task.scenario, releases, horizon))

    def _observe(self, episode: Any) -> Observation:
        observation = np.empty(self._task.size, np.float32)
        episode.advance(-1, self._task.mode, observation)
        return observation

    def _set_next_scenario(self, scenario: ScenarioLike) -> Scenario:
        self._task = self._task.changed("scenario", scenario)
        return self._task.scenario

    def _info(self, episode: AnyEpisode) -> dict[str, Any]:
        info: dict[str, Any] = {
            "time": episode.time,
            "captured": episode.captured,
            "lost": episode.lost,
        }
        if self._mask_in_info:
            info["action_mask"] = self.action_masks().astype(np.int8)
        return info
