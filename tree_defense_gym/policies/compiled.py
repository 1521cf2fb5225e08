"""A policy whose decisions are made in compiled code, so that attacks can play it fast."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tree_defense_gym.kernels import defenders, team
from tree_defense_gym.kernels.records import STATE, Array
from tree_defense_gym.policies.view import View
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.team_episode import new_team_arrays, team_arrays


class CompiledPolicy:
    """Subclasses give `memory`, and register its decision with `decides_for`.

    One that remembers earlier decisions also overrides `act`, to keep its memory between calls.
    """

    slow = False
    """Set it if a play takes about as long as one in Python, so that attacks budget as for that."""

    def memory(self, scenario: Scenario, live: int) -> Any:
        """A named tuple of parameters and fresh scratch space, for up to `live` releases."""
        raise NotImplementedError

    def reset(self, scenario: Scenario) -> None:
        """Nothing is kept from one decision to the next."""

    def act(self, view: View) -> int:
        """The compiled decision for one view."""
        states, releases = view.arrays()
        memory = self.memory(view.scenario, len(releases))
        return defenders.decide_once(view.scenario.world, states, releases, memory)

    def play_rows(self, scenario: Scenario, releases: Array, sizes: Array) -> Array:
        """The number captured of each row's schedule, whose releases are settled in place."""
        states, memory = np.zeros(len(sizes), STATE), self.memory(scenario, releases.shape[1])
        defenders.play_rows(scenario.world, states, releases, sizes, memory)
        return states["captured"].copy()

    @property
    def plays_compiled(self) -> bool:
        """Whether `play_rows` plays as `act` and `act_team` do; a subclass may replace either."""
        acts = {"act", "act_team"}
        owner = next(kind for kind in type(self).__mro__ if acts & vars(kind).keys())
        is_own = owner is CompiledTeamPolicy or "memory" in vars(owner)
        return is_own and not acts & vars(self).keys()


class CompiledTeamPolicy(CompiledPolicy):
    """A compiled policy that plays a team too.

    For a team, its `memory` has a field `actions`, with an int64 for each defender. The decision
    gets a state and a row of releases for each defender, fills in `actions` and returns 0.
    """

    def act_team(self, views: Sequence[View]) -> Sequence[int]:
        """The compiled decision for a view from each defender."""
        scenario = views[0].scenario
        if scenario.defenders == 1:
            return [self.act(views[0])]
        states, rows = team_arrays(views)
        memory = self.memory(scenario, rows.shape[1])
        defenders.decide_once(scenario.world, states, rows, memory)
        return memory.actions.tolist()  # type: ignore[no-any-return]

    def play_rows(self, scenario: Scenario, releases: Array, sizes: Array) -> Array:
        """The number captured of each row's schedule, whose releases are settled in place."""
        if scenario.defenders == 1:
            return super().play_rows(scenario, releases, sizes)
        room, starts = releases.shape[1], np.array(scenario.starts)
        arrays, captured = new_team_arrays(scenario, room), np.zeros(len(sizes), np.int64)
        memory = self.memory(scenario, room)
        team.play_rows(scenario.world, starts, *arrays, releases, sizes, memory, captured)
        return captured


def plays_compiled(policy: object) -> bool:
    """Whether any policy can be played by the compiled loop."""
    return isinstance(policy, CompiledPolicy) and policy.plays_compiled
