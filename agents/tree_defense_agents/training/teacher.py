"""The planner as a teacher: what each action would cost in a state."""

from typing import NamedTuple

import numpy as np

from tree_defense_baselines.toolkit import Beam, Schedules, best_route, idle_move, new_beam
from tree_defense_gym import DOWN, Scenario
from tree_defense_gym.compiled import (
    RELEASE,
    STATE,
    Array,
    Record,
    World,
    copy_present,
    inline,
    step,
)

STRAYING = 0.05
"""The cost of not heading for the planner's post while there is nothing to chase."""


class Teacher(NamedTuple):
    """A twin episode on which to try an action, the planner's memory, and its discount per unit."""

    states: Array
    releases: Array
    beam: Beam
    discount: float


def new_teacher(scenario: Scenario, schedules: Schedules, discount: float, width: int) -> Teacher:
    """A teacher with room for these schedules. `discount` and `width` are as in `Replan`."""
    room = schedules.releases.shape[1]
    beam, per_unit = new_beam(width, room, scenario.branching), discount ** (1 / scenario.lifetime)
    return Teacher(np.zeros(1, STATE), np.zeros(room, RELEASE), beam, per_unit)


@inline
def label(
    world: World, state: Record, releases: Array, teacher: Teacher, down: int, costs: Array
) -> float:
    """Fill in each cost that is not NaN, and return what the best action is worth.

    An action costs minus the worth of the planner's best route that starts with it. If all are
    worth 0, the move toward its post costs `STRAYING` less; `down` is that move if it is downward.
    """
    states, row, beam, discount = teacher
    twin, best = states[0], 0.0
    for action in range(len(costs)):
        if not np.isnan(costs[action]):
            copy_present(state, releases, twin, row)
            step(world, twin, row, action)
            later = best_route(world, states, row, beam, discount)[1]
            worth = twin.captured - state.captured + later * discount ** (1 / world.steps_per_unit)
            costs[action], best = -worth, max(best, worth)
    if best == 0:
        home = idle_move(world, state)
        costs[down if home == DOWN else home] -= STRAYING
    return best
