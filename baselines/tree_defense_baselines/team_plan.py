"""`replan` for a team: a route for each defender, improved by one or two defenders at a time.

Each live release is claimed by at most one route. A route is worth its captures, less the risk of
the time that it spends away from its defender's post.
"""

import math
from typing import NamedTuple

import numpy as np

from tree_defense_baselines import beam_search, posts
from tree_defense_gym import Scenario
from tree_defense_gym.compiled import (
    RELEASE,
    STATE,
    TIE,
    Array,
    World,
    copy_present,
    decides_for,
    inline,
    intruder_depth,
    is_reachable,
    kernel,
    record,
    step,
    swap_releases,
    time_to_meet,
)

_NOBODY = -1
_MAX_TRAIL = 100_000
K = np.array([1, 1, 1, 64], float)

# A defender's route has `size` moves left.
_MEMBER = record(worth="f8", size="i8", post="i8")

# The routes are for decision `steps`.
_TEAM = record(steps="i8", effort="i8")


class TeamPlanner(NamedTuple):
    """`replan` as a compiled team. Each row of `moves` is a route, last move first.

    `members` and `moves` have two more rows than there are defenders, and `claims` one more than
    one, in which to keep what a trial may have to put back.
    """

    actions: Array
    beam: beam_search.Beam
    discount: float
    posts: Array
    team: Array
    members: Array
    moves: Array
    claims: Array
    meetings: Array
    nearest: Array
    twin: Array
    offered: Array
    knobs: Array


def new_team_planner(scenario: Scenario, live: int, discount: float, width: int) -> TeamPlanner:
    """Memory for up to `live` releases. `discount` is per time unit."""
    size = scenario.defenders
    steps = min(math.ceil(scenario.lifetime * scenario.steps_per_unit), _MAX_TRAIL // width)
    return TeamPlanner(
        np.zeros(size, np.int64),
        beam_search.new_beam(width, live, scenario.branching, steps),
        discount,
        posts.team_posts(scenario),
        np.zeros(1, _TEAM),
        np.zeros(size + 2, _MEMBER),
        np.zeros((size + 2, steps + 1), np.int16),
        np.zeros((2, live), np.int64),
        np.zeros((size, live)),
        np.zeros(live, np.int64),
        np.zeros(1, STATE),
        np.zeros(live, RELEASE),
        K,
    )


@decides_for(TeamPlanner)
def _decide(world: World, states: Array, rows: Array, planner: TeamPlanner) -> int:
    plan_team(world, states, rows, planner)
    for m in range(len(states)):
        member = planner.members[m]
        if member.size > 0:
            member.size -= 1
            planner.actions[m] = planner.moves[m, member.size]
        else:
            planner.actions[m] = posts.move_to(world, states[m], planner.posts[member.post])
    planner.team[0].steps = states[0].steps + 1
    return 0


@kernel
def plan_team(world: World, states: Array, rows: Array, planner: TeamPlanner) -> float:
    """Improve the routes, or make new ones if they are for another decision; return their worth."""
    size, team = len(states), planner.team[0]
    if team.steps != states[0].steps or team.steps == 0:
        for m in range(size):
            planner.members[m].size, planner.members[m].post = 0, m
    team.effort = 0
    _exchange_posts(world, states, planner)
    _time_meetings(world, states, rows, planner)
    for m in range(size):
        _follow(world, states, rows, planner, m)
    for m in range(size):
        _improve(world, states, rows, planner, m, m if planner.knobs[0] else _NOBODY, _NOBODY)
    for m in range(size):
        _improve(world, states, rows, planner, m, _NOBODY, _NOBODY)
    for m in range(size):
        for other in range(size):
            if other != m and _could_relieve(states, planner, m, other):
                if planner.knobs[1]:
                    _try_relief(world, states, rows, planner, m, other, True)
                if planner.knobs[2]:
                    _try_relief(world, states, rows, planner, other, m, False)
    worth = 0.0
    for m in range(size):
        worth += planner.members[m].worth
    return worth


@inline
def _exchange_posts(world: World, states: Array, planner: TeamPlanner) -> None:
    """Let two defenders exchange posts wherever that brings them nearer."""
    members, again = planner.members, True
    while again:
        again = False
        for m in range(len(states)):
            for other in range(m):
                mine, theirs = planner.posts[members[m].post], planner.posts[members[other].post]
                gain = (
                    posts.distance_to(world, states[m], mine) ** 2
                    + posts.distance_to(world, states[other], theirs) ** 2
                    - posts.distance_to(world, states[m], theirs) ** 2
                    - posts.distance_to(world, states[other], mine) ** 2
                )
                if gain > 0.1 / world.steps_per_unit**2:
                    members[m].post, members[other].post = members[other].post, members[m].post
                    again = True


@inline
def _time_meetings(world: World, states: Array, rows: Array, planner: TeamPlanner) -> None:
    """Note how soon each defender can meet each live release, and who is soonest."""
    first = states[0].first_live
    for i in range(_live(states)):
        planner.claims[0, i], planner.nearest[i] = _NOBODY, 0
        for m in range(len(states)):
            state, release = states[m], rows[m, first + i]
            depth = intruder_depth(world, release, state.time)
            time = time_to_meet(world, state.depth, release.fork, depth)
            planner.meetings[m, i] = time if is_reachable(world, state, release) else np.inf
            if planner.meetings[m, i] < planner.meetings[planner.nearest[i], i] - TIE:
                planner.nearest[i] = m


@inline
def _live(states: Array) -> int:
    return int(np.int64(states[0].first_pending) - np.int64(states[0].first_live))


@inline
def _offer(states: Array, rows: Array, planner: TeamPlanner, m: int, near: int, far: int) -> int:
    """Make the twin an episode of what defender m has claimed or could claim; return how much.

    If `near` is a defender, unclaimed releases count only if it is the nearest to them. If `far`
    is one, only if it cannot reach them.
    """
    twin, offered = planner.twin[0], planner.offered
    copy_present(states[m], rows[m], twin, offered)
    for i in range(_live(states)):
        offered[i].index, claim = i, planner.claims[0, i]
        is_free = (
            claim == _NOBODY
            and planner.meetings[m, i] < np.inf
            and (near == _NOBODY or planner.nearest[i] == near)
            and (far == _NOBODY or planner.meetings[far, i] == np.inf)
        )
        if claim != m and not is_free:
            swap_releases(offered[i], offered[twin.first_live])
            twin.first_live += 1
    return _live(planner.twin)


@kernel
def _follow(world: World, states: Array, rows: Array, planner: TeamPlanner, m: int) -> None:
    """Claim what a route captures, note its worth, and cut off the moves that add none."""
    member, twin, offered = planner.members[m], planner.twin[0], planner.offered
    post, moves = planner.posts[member.post], planner.moves[m]
    _give_up(states, planner, m)
    _offer(states, rows, planner, m, _NOBODY, _NOBODY)
    value, worth, per_step = 0.0, 1.0, planner.discount ** (1.0 / world.steps_per_unit)
    away, first, settled = posts.distance_to(world, twin, post), twin.first_live, twin.first_live
    member.worth, unused = 0.0, member.size
    for i in range(member.size - 1, -1, -1):
        captured, before = twin.captured, away
        step(world, twin, offered, moves[i])
        away = posts.distance_to(world, twin, post)
        value += worth * (twin.captured - captured - posts.cost_of_step(world, post, before, away))
        worth *= per_step
        if value > member.worth:
            member.worth, unused, settled = value, i, twin.first_live
    member.size -= unused
    for i in range(member.size):
        moves[i] = moves[i + unused]
    for i in range(first, settled):
        if not np.isnan(offered[i].captured_at):
            planner.claims[0, offered[i].index] = m


@kernel
def _improve(
    world: World, states: Array, rows: Array, planner: TeamPlanner, m: int, near: int, far: int
) -> None:
    """Give defender m a better route if there is one, over what `_offer` offers it."""
    member, beam = planner.members[m], planner.beam
    live = _offer(states, rows, planner, m, near, far)
    if live > 0:
        post, to_beat = planner.posts[member.post], member.worth + TIE
        beam_search.search(
            world, planner.twin, planner.offered, beam, planner.discount, to_beat, post
        )
        planner.team[0].effort += live * beam.found[0].effort
        if beam.found[0].steps > 0:
            member.size = beam_search.read_moves(beam, planner.moves[m])
            _follow(world, states, rows, planner, m)


@inline
def _give_up(states: Array, planner: TeamPlanner, m: int) -> None:
    for i in range(_live(states)):
        if planner.claims[0, i] == m:
            planner.claims[0, i] = _NOBODY


@inline
def _could_relieve(states: Array, planner: TeamPlanner, m: int, other: int) -> bool:
    for i in range(_live(states)):
        if planner.claims[0, i] == m and planner.meetings[other, i] < np.inf:
            return True
    return False


@kernel
def _try_relief(
    world: World, states: Array, rows: Array, planner: TeamPlanner, m: int, other: int, cede: bool
) -> None:
    """Plan two routes anew, with m leaving to `other` what it can. Keep them if they are better."""
    members, spare = planner.members, len(states)
    _copy_pair(states, planner, (m, other, 0), (spare, spare + 1, 1))
    for each in (m, other):
        members[each].size, members[each].worth = 0, 0.0
        _give_up(states, planner, each)
    _improve(world, states, rows, planner, m, _NOBODY, other if cede else _NOBODY)
    _improve(world, states, rows, planner, other, _NOBODY, _NOBODY)
    if cede:
        _improve(world, states, rows, planner, m, _NOBODY, _NOBODY)
    before = members[spare].worth + members[spare + 1].worth
    if members[m].worth + members[other].worth <= before + TIE:
        _copy_pair(states, planner, (spare, spare + 1, 1), (m, other, 0))


@inline
def _copy_pair(
    states: Array, planner: TeamPlanner, source: tuple[int, int, int], target: tuple[int, int, int]
) -> None:
    """Copy two routes and a row of claims."""
    for side in range(2):
        old, new = planner.members[source[side]], planner.members[target[side]]
        new.worth, new.size = old.worth, old.size
        for i in range(old.size):
            planner.moves[target[side], i] = planner.moves[source[side], i]
    for i in range(_live(states)):
        planner.claims[target[2], i] = planner.claims[source[2], i]
