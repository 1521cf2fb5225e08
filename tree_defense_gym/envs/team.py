"""TreeDefenseTeam-v0."""

from functools import partial
from typing import Any, Unpack

import numpy as np

from tree_defense_gym.envs.arguments import TaskArguments, spelt_out
from tree_defense_gym.envs.defender import Observation, TreeDefenseEnv
from tree_defense_gym.envs.team_task import TEAM_DEFAULTS, TeamTask
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.kernels.team_observation import observe_team
from tree_defense_gym.team_episode import AnyEpisode, TeamEpisode, checked_actions


class TreeDefenseTeamEnv(TreeDefenseEnv):
    """Several defenders intercept intruders together, and one agent moves them all.

    ## Actions

    `MultiDiscrete([branching + 2] * defenders)`: an action of `TreeDefense-v0` for each defender.
    `action_masks()` gives their masks end to end, as MaskablePPO takes them.

    ## Observations

    A flat float32 `Box`: the defenders' observations, end to end. Each is that of `TreeDefense-v0`
    from where the defender stands, then which defender it is, where its teammates are, and which
    intruders one of them would meet sooner. docs/observations.md gives every index.

    ## Rewards

    The number that the team captured in the step, less `loss_penalty` times the number lost.

    ## Arguments

    Those of `TreeDefenseEnv`, whose episode end, `info` and curricula it has too. Unless they are
    given, `perimeter_depth` is 2, `speed` is 1/3, `arrivals` are Poisson at rate 1, and `defenders`
    is 2, or the number of `starts`. A new `scenario` must have as many defenders as the old one.
    """

    _task_kind = TeamTask

    @partial(spelt_out, defaults=TEAM_DEFAULTS)
    def __init__(self, render_mode: str | None = None, **arguments: Unpack[TaskArguments]) -> None:
        super().__init__(render_mode, **arguments)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Move each defender, or let it wait, for `dt`."""
        episode = self._current()
        actions, lost = checked_actions(action, episode.scenario), episode.lost
        captured, self._settled_before = episode.captured, int(episode.states["first_live"][0])
        self._episode.advance(actions)
        reward = episode.captured - captured - self._task.loss_penalty * (episode.lost - lost)
        if self._viewer is not None:
            self._viewer.stepped(episode)
        return self._observe(episode), reward, episode.over, False, self._info(episode)

    def own_captures(self) -> Array:
        """How many intruders each defender captured in the last step."""
        episode = self._current()
        settled = episode.releases[:, self._settled_before : episode.states["first_live"][0]]
        counts: Array = (settled["count"] * ~np.isnan(settled["captured_at"])).sum(axis=1)
        return counts

    def _start(self, releases: Array, horizon: float) -> AnyEpisode:
        self._settled_before = 0
        return self._begin(TeamEpisode.start(self._task.scenario, releases, horizon))

    def _observe(self, episode: Any) -> Observation:
        task, states = self._task, episode.states
        out = np.empty((len(states), task.size // len(states)), np.float32)
        observe_team(
            episode.scenario.world, states, episode.releases, task.mode, task.own_size, out
        )
        return out.ravel()
