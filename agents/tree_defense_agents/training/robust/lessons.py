"""Play a network through schedules, and have the planner value every action at every decision."""

from typing import NamedTuple

import numpy as np

from tree_defense_agents.agent import Agent
from tree_defense_agents.relu_network import Network, pack
from tree_defense_agents.training.teacher import STRAYING, Teacher, label, new_teacher, toward_post
from tree_defense_baselines.toolkit import Schedules
from tree_defense_gym import DOWN, Scenario
from tree_defense_gym.compiled import (
    STATE,
    Array,
    World,
    begin,
    decide,
    is_over,
    kernel,
    mark_legal,
    step,
)
from tree_defense_gym.toolkit import MODES


class Lessons(NamedTuple):
    """For each decision, the share of the planner's best that each action gives up, or NaN."""

    observations: Array
    costs: Array


class _Notes(NamedTuple):
    """For each decision: what was seen, what `label` gave, the action taken and the schedule."""

    observations: Array
    costs: Array
    bests: Array
    actions: Array
    sources: Array


def study(
    scenario: Scenario, agent: Agent, schedules: Schedules, decisions: int, discount: float
) -> tuple[Lessons, Array]:
    """Up to `decisions` lessons, and for each schedule the summed costs of the actions taken.

    The schedules are used up. `discount` is as in `Replan`.
    """
    network = pack(agent.layers, MODES[agent.observation], True)
    notes = _Notes(
        np.empty((decisions, network.sizes[0]), np.float32),
        np.empty((decisions, network.sizes[-1]), np.float32),
        np.empty((decisions, 1), np.float32),
        np.empty(decisions, np.int64),
        np.empty(decisions, np.int64),
    )
    teacher = new_teacher(scenario, schedules, discount, 32)
    filled = _play(scenario.world, np.zeros(1, STATE), schedules, network, teacher, notes)

    observations, costs, bests, actions, sources = (column[:filled] for column in notes)
    # With nothing to chase, `label` leaves at 0 each move that strays.
    idle = np.where(np.isnan(costs), np.nan, STRAYING * (costs == 0))
    shares = np.where(bests > 0, 1 + costs / np.maximum(bests, 1e-30), idle)
    faults = np.bincount(sources, shares[np.arange(filled), actions], len(schedules.sizes))
    return Lessons(observations.copy(), shares.astype(np.float32)), faults


@kernel
def _play(
    world: World,
    states: Array,
    schedules: Schedules,
    network: Network,
    teacher: Teacher,
    notes: _Notes,
) -> int:
    observations, costs, bests, actions, sources = notes
    state, filled = states[0], 0
    for source in range(len(schedules.sizes)):
        row = schedules.releases[source]
        begin(world, state, row, schedules.sizes[source], 0.0)
        while not is_over(state) and filled < len(costs):
            chosen = decide(world, states, row, network)
            for i in range(network.sizes[0]):
                observations[filled, i] = network.values[0, i]
            mark_legal(world, state, network.legal)
            for action in range(len(network.legal)):
                costs[filled, action] = 0 if network.legal[action] else np.nan
            home = toward_post(world, state, DOWN)
            bests[filled, 0] = label(world, state, row, teacher, home, costs[filled])
            step(world, state, row, chosen)
            actions[filled], sources[filled] = chosen, source
            filled += 1
    return filled
