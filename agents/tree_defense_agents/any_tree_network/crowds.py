"""The network with a planner beside it, for when more releases are in reach than it has rows.

Merging a crowd into the rows is not enough: on large trees and maps, the network then captures
up to a quarter less than the planner.
"""

from typing import NamedTuple

from tree_defense_agents.any_tree_network.compiled import MessageNetwork, best_action
from tree_defense_agents.any_tree_network.team import TeamNetwork
from tree_defense_baselines.toolkit import Planner, TeamPlanner
from tree_defense_gym.compiled import Array, World, decide, decides_for, is_reachable, kernel


class WithPlanner(NamedTuple):
    """A network, and `replan`, which decides in its place in a crowd."""

    network: MessageNetwork
    rows: int
    planner: Planner


@kernel
def is_crowded(world: World, states: Array, releases: Array, rows: int) -> bool:
    """Whether some reachable release would have no row."""
    state, reachable = states[0], 0
    for i in range(state.first_live, state.first_pending):
        reachable += is_reachable(world, state, releases[i])
    return reachable > rows


@decides_for(WithPlanner)
def _choose(world: World, states: Array, releases: Array, both: WithPlanner) -> int:
    if is_crowded(world, states, releases, both.rows):
        return decide(world, states, releases, both.planner)
    both.planner.course[0].size = 0  # or a later episode could take up this route
    return best_action(world, states, releases, both.network)


class TeamWithPlanner(NamedTuple):
    """The same for a team. All three share one array of `actions`."""

    team: TeamNetwork
    rows: int
    planner: TeamPlanner
    actions: Array


@decides_for(TeamWithPlanner)
def _choose_for_team(world: World, states: Array, rows: Array, both: TeamWithPlanner) -> int:
    for m in range(len(states)):
        if is_crowded(world, states[m:], rows[m], both.rows):
            return decide(world, states, rows, both.planner)
    both.planner.team[0].steps = 0  # or a later episode could take up these routes
    return decide(world, states, rows, both.team)
