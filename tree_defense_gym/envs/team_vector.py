"""TreeDefenseTeam-v0, many episodes at once."""

from collections.abc import Callable

import numpy as np

from tree_defense_gym.envs.episodes import Episodes
from tree_defense_gym.envs.task import Task
from tree_defense_gym.envs.team_task import TeamTask
from tree_defense_gym.envs.vector import TreeDefenseVectorEnv
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.kernels.team_batch import TeamBatch, advance_team_range
from tree_defense_gym.team_episode import AnyEpisode, TeamEpisode


class TeamEpisodes(Episodes):
    """`Episodes`, played by the rules for a team."""

    def __init__(self, task: Task, count: int, step_limit: int, threads: int) -> None:
        self.own_captures = np.zeros((count, task.scenario.defenders), np.int64)
        super().__init__(task, count, step_limit, threads)

    def episode(self, index: int) -> AnyEpisode:
        """One episode, in the same memory."""
        return TeamEpisode(self.task(index).scenario, self._states[index], self._releases[index])

    def _batch(self, task: Task) -> TeamBatch:
        episodes = self._batch_of(task, self._states, self._releases)
        starts = np.array(task.scenario.starts)
        return TeamBatch(episodes, starts, task.mode, task.own_size, self.own_captures)

    def _advance_range(self) -> Callable[..., None]:
        return advance_team_range


class TreeDefenseTeamVectorEnv(TreeDefenseVectorEnv):
    """What `gym.make_vec` makes of a team's id. Its actions have a row for each episode.

    The arguments are those of `TreeDefenseVectorEnv`, with the defaults of `TreeDefenseTeamEnv`.
    """

    _task_kind, _episodes_kind = TeamTask, TeamEpisodes
    _episodes: TeamEpisodes

    def own_captures(self) -> Array:
        """How many intruders each defender captured in the last step, a row for each episode."""
        return self._episodes.own_captures.copy()
