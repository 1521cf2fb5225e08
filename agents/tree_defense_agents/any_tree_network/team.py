"""The network as a team: one set of weights decides for each defender in turn."""

from typing import NamedTuple

from tree_defense_agents.any_tree_network.compiled import MessageNetwork, score_actions
from tree_defense_agents.any_tree_network.teammates import Teammates, look
from tree_defense_gym.compiled import Array, World, decides_for


class TeamNetwork(NamedTuple):
    """The network, what it needs to see teammates, and the actions that it leaves behind."""

    network: MessageNetwork
    mates: Teammates
    actions: Array


@decides_for(TeamNetwork)
def _choose(world: World, states: Array, rows: Array, team: TeamNetwork) -> int:
    for m in range(len(team.actions)):
        look(world, states, rows, team.actions, m, team.mates, team.network.seen)
        team.actions[m] = score_actions(team.network)
    return 0
