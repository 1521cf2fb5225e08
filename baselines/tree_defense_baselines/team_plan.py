"""`replan` for a team: a route for each defender, improved by one or two defenders at a time.

Each live release is claimed by at most one route. A route is worth its captures, less the risk of
the time that it spends away from its defender's post.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tree_defense_baselines import beam_search, posts
from tree_defense_baselines.zoning import zone_of_leaf
from tree_defense_gym import InputError, Scenario
from tree_defense_gym.compiled import (
    RELEASE,
    STATE,
    TIE,
    Array,
    Record,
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
_ANYWHERE: Any = np.int64(-1)  # as a zone; for a plain int numba would compile `_improve` twice

# Effort is counted in steps tried, times the releases that they were tried on.
_QUICK = 5_000  # so little is spent again at the next decision, even if nothing is new
_BUDGET = 300_000  # after this much in one decision, only idle defenders look beyond their zones

# A defender's route has `size` moves left.
_MEMBER = record(worth="f8", size="i8", post="i8")

# The routes are for decision `steps`. The releases that they left unclaimed have this `digest`.
_TEAM = record(steps="i8", effort="i8", digest="i8")


class TeamPlanner(NamedTuple):
    """`replan` as a compiled team. Each row of `moves` is a route, last move first.

    `claims[0, i]` is the defender whose route captures live release i, and `in_reach[m, i]` whether
    m could. The last row of `claims`, and the last two of `members` and `moves`, hold what a trial
    may have to put back.
    """

    actions: Array
    beam: beam_search.Beam
    discount: float
    posts: Array
    zone_of_leaf: Array
    team: Array
    members: Array
    moves: Array
    claims: Array
    in_reach: Array
    twin: Array
    offered: Array


def new_team_planner(scenario: Scenario, live: int, discount: float, width: int) -> TeamPlanner:
    """Memory for up to `live` releases. `discount` and `width` are as in `Replan`."""
    size, steps = scenario.defenders, math.ceil(scenario.lifetime * scenario.steps_per_unit)
    if steps > beam_search.MAX_TRAIL:
        raise InputError(
            f"an intruder lives for {steps:,} decisions, and replan plans a team's routes over at "
            f"most {beam_search.MAX_TRAIL:,}; raise dt or the speed, or use zones:policy=replan"
        )
    width = min(width, beam_search.MAX_TRAIL // steps)
    return TeamPlanner(
        np.zeros(size, np.int64),
        beam_search.new_beam(width, live, scenario.branching, steps),
        discount ** (1 / scenario.lifetime),
        posts.team_posts(scenario, discount),
        zone_of_leaf(scenario),
        np.zeros(1, _TEAM),
        np.zeros(size + 2, _MEMBER),
        np.zeros((size + 2, steps + 1), np.int16),
        np.zeros((2, live), np.int64),
        np.zeros((size, live), np.bool_),
        np.zeros(1, STATE),
        np.zeros(live, RELEASE),
    )


@decides_for(TeamPlanner)
def _decide(world: World, states: Array, rows: Array, planner: TeamPlanner) -> int:
    worth = plan_team(world, states, rows, planner)
    for m in range(len(states)):
        member = planner.members[m]
        if member.size > 0:
            member.size -= 1
            planner.actions[m] = planner.moves[m, member.size]
        else:
            post = planner.posts[member.post]
            planner.actions[m] = posts.move_to(world, states[m], post.leaf, post.depth)
    if worth == 0:
        _chase_nearest(world, states, rows, planner)
    planner.team[0].steps = states[0].steps + 1
    return 0


@kernel
def plan_team(world: World, states: Array, rows: Array, planner: TeamPlanner) -> float:
    """Improve the routes, or make new ones if they are for another decision; return their worth."""
    size, team, members = len(states), planner.team[0], planner.members
    if team.steps != states[0].steps or team.steps == 0:
        team.effort = 0
        for m in range(size):
            members[m].size, members[m].post = 0, m
    _exchange_posts(world, states, planner)
    for i in range(_live(states)):
        planner.claims[0, i] = _NOBODY
        for m in range(size):
            release = rows[m, states[m].first_live + i]
            planner.in_reach[m, i] = is_reachable(world, states[m], release)
    for m in range(size):
        _follow(world, states, rows, planner, m)
    if team.effort <= _QUICK or team.digest != _digest(states, rows, planner):
        _improve_all(world, states, rows, planner)
        team.digest = _digest(states, rows, planner)
    worth = 0.0
    for m in range(size):
        worth += members[m].worth
    return worth


@inline
def _improve_all(world: World, states: Array, rows: Array, planner: TeamPlanner) -> None:
    """Each defender in its post's zone, then anywhere, then in pairs.

    The order turns, so that the budget leaves nobody out for long.
    """
    size, team, turn = len(states), planner.team[0], states[0].steps
    team.effort = 0
    for m in range(size):
        _improve(world, states, rows, planner, m, planner.members[m].post)
    for n in range(size):
        m = (turn + n) % size
        if team.effort < _BUDGET or planner.members[m].size == 0:
            _improve(world, states, rows, planner, m, _ANYWHERE)
    for n in range(size * size):
        m, other = (turn + n) % size, (turn // size + turn + n + n // size) % size
        if team.effort < _BUDGET and other != m and _could_relieve(states, planner, m, other):
            _try_relief(world, states, rows, planner, m, other)


@kernel
def _improve(
    world: World, states: Array, rows: Array, planner: TeamPlanner, m: int, zone: int
) -> None:
    """Give defender m a better route if there is one, over what `_offer` offers it."""
    member, beam, twin = planner.members[m], planner.beam, planner.twin
    _offer(states, rows, planner, m, zone)
    if _live(twin) > 0:
        post, to_beat = planner.posts[member.post], member.worth + TIE
        beam_search.search(world, twin, planner.offered, beam, planner.discount, to_beat, post)
        planner.team[0].effort += _live(twin) * beam.found[0].effort
        if beam.found[0].steps > 0:
            member.size = beam_search.read_moves(beam, planner.moves[m])
            _follow(world, states, rows, planner, m)


@kernel
def _follow(world: World, states: Array, rows: Array, planner: TeamPlanner, m: int) -> None:
    """Claim what a route captures, note its worth, and cut off the moves that add none."""
    member, twin, offered = planner.members[m], planner.twin[0], planner.offered
    post, moves = planner.posts[member.post], planner.moves[m]
    _give_up(states, planner, m)
    _offer(states, rows, planner, m, _ANYWHERE)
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


@inline
def _offer(states: Array, rows: Array, planner: TeamPlanner, m: int, zone: int) -> None:
    """Make the twin an episode of what defender m has claimed, or could claim in a zone."""
    twin, offered = planner.twin[0], planner.offered
    copy_present(states[m], rows[m], twin, offered)
    for i in range(_live(states)):
        offered[i].index, claim = i, planner.claims[0, i]
        is_near = zone == _ANYWHERE or zone == planner.zone_of_leaf[offered[i].leaf]
        if not (planner.in_reach[m, i] and (claim == m or (claim == _NOBODY and is_near))):
            swap_releases(offered[i], offered[twin.first_live])
            twin.first_live += 1


@inline
def _give_up(states: Array, planner: TeamPlanner, m: int) -> None:
    for i in range(_live(states)):
        if planner.claims[0, i] == m:
            planner.claims[0, i] = _NOBODY


@inline
def _could_relieve(states: Array, planner: TeamPlanner, m: int, other: int) -> bool:
    """Whether m can reach a release that the other has claimed."""
    for i in range(_live(states) if planner.members[other].size > 0 else 0):
        if planner.claims[0, i] == other and planner.in_reach[m, i]:
            return True
    return False


@inline
def _try_relief(
    world: World, states: Array, rows: Array, planner: TeamPlanner, m: int, other: int
) -> None:
    """Plan two routes anew, with the first choice for m. Keep them if they are better."""
    members, spare = planner.members, len(states)
    _copy_pair(states, planner, (m, other, 0), (spare, spare + 1, 1))
    for each in (m, other):
        members[each].size, members[each].worth = 0, 0.0
        _give_up(states, planner, each)
    for each in (m, other):
        _improve(world, states, rows, planner, each, _ANYWHERE)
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


@inline
def _exchange_posts(world: World, states: Array, planner: TeamPlanner) -> None:
    """Let two defenders exchange posts wherever that brings them nearer."""
    members, again = planner.members, True
    while again:
        again = False
        for m in range(len(states)):
            for other in range(m):
                mine, theirs = planner.posts[members[m].post], planner.posts[members[other].post]
                before = _strain(world, states[m], mine) + _strain(world, states[other], theirs)
                after = _strain(world, states[m], theirs) + _strain(world, states[other], mine)
                if after < before * (1 - TIE) - TIE:
                    members[m].post, members[other].post = members[other].post, members[m].post
                    again = True


@inline
def _strain(world: World, state: Record, post: Record) -> float:
    return posts.distance_to(world, state, post) ** 2


@inline
def _chase_nearest(world: World, states: Array, rows: Array, planner: TeamPlanner) -> None:
    """Go for the nearest release, whatever the risk. To capture nothing is an infinite ratio."""
    soonest, chaser, move = np.inf, 0, planner.actions[0]
    for m in range(len(states)):
        for i in range(_live(states)):
            state, release = states[m], rows[m, states[m].first_live + i]
            depth = intruder_depth(world, release, state.time)
            time = time_to_meet(world, state.depth, release.fork, depth)
            if planner.in_reach[m, i] and time < soonest:
                soonest, chaser, move = time, m, posts.move_to(world, state, release.leaf, depth)
    planner.actions[chaser] = move


@inline
def _digest(states: Array, rows: Array, planner: TeamPlanner) -> int:
    """A hash of the releases that nobody has claimed."""
    digest = 0
    for i in range(_live(states)):
        if planner.claims[0, i] == _NOBODY:
            digest += beam_search.release_key(rows[0, states[0].first_live + i])
    return digest


@inline
def _live(states: Array) -> int:
    return int(np.int64(states[0].first_pending) - np.int64(states[0].first_live))
