"""Entry point for many teams' episodes side by side.

What belongs to an episode as a whole, such as `ended` and `random`, is in defender 0's state.
"""

from typing import NamedTuple

import numpy as np

from tree_defense_gym.kernels.batch import PLAYING, Batch, Outputs, draw_next, fetch_live, report
from tree_defense_gym.kernels.dynamics import is_over
from tree_defense_gym.kernels.jit import inline
from tree_defense_gym.kernels.records import Array, World
from tree_defense_gym.kernels.team import begin_team, captured_since, step_team
from tree_defense_gym.kernels.team_observation import observe_defender


class TeamBatch(NamedTuple):
    """A `Batch` whose states and releases have one more axis, for the defenders."""

    episodes: Batch
    starts: Array
    mode: int
    own_size: int
    own_captures: Array
    """What each defender captured in its episode's last step."""


@inline
def advance_team_range(
    world: World, teams: TeamBatch, actions: Array, out: Outputs, first: int, end: int
) -> None:
    """`advance_range` for teams. Their actions lie end to end, as do a team's observations."""
    batch, count = teams.episodes, len(teams.starts)
    size = out.observations.shape[1] // count
    for i in range(np.int64(first), np.int64(end)):
        soon = min(i + 2, end - 1)
        for m in range(count):
            fetch_live(batch.states[soon, m], batch.releases[soon, m])
        states, releases = batch.states[i], batch.releases[i]
        lead, reward, terminated, truncated = states[0], 0.0, False, False
        if lead.ended != PLAYING:
            draw_next(world, batch.process[0], lead, releases[0])
            begin_team(world, teams.starts, states, releases, lead.size, lead.horizon)
            if len(actions):  # a restart that is a step of its own
                for m in range(count):
                    teams.own_captures[i, m] = 0
        elif len(actions):
            captured, lost, first_live = lead.captured, lead.lost, int(lead.first_live)
            step_team(world, states, releases, actions[i * count :])
            reward = (lead.captured - captured) - batch.loss_penalty * (lead.lost - lost)
            terminated, truncated = is_over(lead), lead.steps >= batch.step_limit
            lead.ended = terminated | truncated
            for m in range(count):
                teams.own_captures[i, m] = captured_since(states, releases, m, first_live)
        for m in range(count):
            row = out.observations[i][m * size : (m + 1) * size]
            observe_defender(world, states, releases, m, teams.mode, teams.own_size, row)
        report(lead, reward, terminated, truncated, out, i)
