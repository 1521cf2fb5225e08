"""The planner as a teacher: what each action would cost in a state."""

from typing import NamedTuple

import numpy as np

from tree_defense_baselines.toolkit import (
    Beam,
    Replan,
    Schedules,
    TeamPlanner,
    best_route,
    cost_of_step,
    distance_to,
    idle_move,
    new_beam,
    plan_team,
)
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
    step_team,
)
from tree_defense_gym.toolkit import new_team_arrays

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


class TeamTeacher(NamedTuple):
    """A twin episode on which to try a team's actions, and the planner's memory."""

    states: Array
    releases: Array
    planner: TeamPlanner


def new_team_teacher(
    scenario: Scenario, schedules: Schedules, discount: float, width: int
) -> TeamTeacher:
    """As `new_teacher`, for a team."""
    room = schedules.releases.shape[1]
    planner = Replan(discount, width).memory(scenario, room)
    return TeamTeacher(*new_team_arrays(scenario, room), planner)


@inline
def team_cost(
    world: World, states: Array, rows: Array, actions: Array, teacher: TeamTeacher
) -> float:
    """Minus the worth of the planner's routes that start with these actions.

    The planner counts the risk of straying from the ways back to the posts; this adds their own.
    """
    twins, planner, dt = teacher.states, teacher.planner, 1 / world.steps_per_unit
    for m in range(len(states)):
        copy_present(states[m], rows[m], twins[m], teacher.releases[m])
    step_team(world, twins, teacher.releases, actions)
    planner.team[0].steps = 0
    later = plan_team(world, twins, teacher.releases, planner)
    for m in range(len(states)):
        post = planner.posts[planner.members[m].post]
        for steps in range(1, round(distance_to(world, twins[m], post) / dt) + 1):
            later -= cost_of_step(world, post, steps * dt, steps * dt)
    return float(states[0].captured - twins[0].captured - later * planner.discount**dt)


@inline
def toward_post(world: World, state: Record, down: int) -> int:
    """The move toward the planner's post for one defender; `down` if that move is downward."""
    move = idle_move(world, state)
    return down if move == DOWN else move


@inline
def label(
    world: World, state: Record, releases: Array, teacher: Teacher, home: int, costs: Array
) -> float:
    """Fill in each cost that is not NaN, and return what the best action is worth.

    An action costs minus the worth of the planner's best route that starts with it. If all are
    worth 0, the move `home` costs `STRAYING` less.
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
        costs[home] -= STRAYING
    return best
