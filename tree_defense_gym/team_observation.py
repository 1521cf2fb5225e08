"""What each defender of a team observes, from the views that a team policy is given."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from tree_defense_gym.kernels.observation import MODES, TABLE
from tree_defense_gym.kernels.team_observation import highest, observe_team
from tree_defense_gym.policies.view import View, observation_size
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.team_episode import team_arrays


def team_observations(
    views: Sequence[View], mode: str = "local", rows: int | None = None
) -> NDArray[np.float32]:
    """A row for each defender: what `parallel_env` would show it now, with this `observation`.

    `TreeDefenseTeam-v0` shows the same rows end to end.
    """
    arrays, scenario = team_arrays(views), views[0].scenario
    out = np.empty((len(views), team_observation_size(scenario, mode, rows)), np.float32)
    observe_team(scenario.world, *arrays, MODES[mode], observation_size(scenario, mode, rows), out)
    return out


def team_observation_size(scenario: Scenario, mode: str, rows: int | None = None) -> int:
    """The length of one defender's row."""
    own = observation_size(scenario, mode, rows)
    return own + len(highest(scenario.branching, scenario.defenders, MODES[mode], own))


def team_observation_space(scenario: Scenario, mode: str, rows: int | None = None) -> spaces.Box:
    """The space of one defender's row."""
    own = observation_size(scenario, mode, rows)
    added = highest(scenario.branching, scenario.defenders, MODES[mode], own)
    ends = np.append(np.broadcast_to(TABLE[mode].highest(own), own), added)
    return spaces.Box(0.0, ends.astype(np.float32), dtype=np.float32)
