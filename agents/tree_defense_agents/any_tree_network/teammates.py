"""What a defender of a team sees: its own `intruders` observation, with its teammates in view.

The defenders decide in turn. Each sees those before it where their moves will take them, and does
not see what those moves capture. So two that stand together can part, with the same weights.
"""

import math
from typing import NamedTuple

import numpy as np

from tree_defense_agents.any_tree_network.features import (
    TEAM_PLACE,
    TEAM_TARGET,
    clipped,
    rows_of,
    soft,
)
from tree_defense_gym import DOWN, UP, Scenario
from tree_defense_gym.compiled import (
    RELEASE,
    STATE,
    Array,
    Record,
    World,
    child_toward,
    copy_present,
    fork_depth,
    inline,
    intruder_depth,
    is_below,
    is_reachable,
    kernel,
    listed,
    record,
    step,
    swap_releases,
    time_left,
    time_to_meet,
)

_TAKEN, _MISSED = -2, -1  # as a release's owner: captured in this step; left by everyone
_OTHERS_WEIGHT = 0.25  # a release that falls to a teammate is shown as this much of its size
_CLOSE = 1e-6

# `least` and `most` are the lifetimes of a gate's entrances, and `share` is their part of all.
# The rest is scratch: how far the defender and its nearest teammate are, and the action toward it.
_GATE = record(
    leaf="i8", depth="f8", share="f8", least="f8", most="f8", own="f8", other="f8", way="i8"
)

# Where and when a defender is free again after the intruders that fall to it, its `load`.
_CHAIN = record(vertex="i8", depth="f8", time="f8", load="f8")

# A live release falls to `owner` at `time`; it is `others` if that is a teammate. Its `rival` is
# the teammate that could go straight to it soonest: at `meeting`, with `spare` time to lose.
_CLAIM = record(owner="i8", time="f8", others="?", rival="i8", meeting="f8", spare="f8")

# For an action: how much nearer it brings the team to the gates, and the teammates that way.
_WAY = record(gain="f8", teammates="i8")


class Teammates(NamedTuple):
    """Scratch space. `states` and `releases` hold an episode of one defender."""

    states: Array
    releases: Array
    gates: Array
    chains: Array
    claims: Array
    meetings: Array
    ways: Array


def new_teammates(scenario: Scenario, live: int) -> Teammates:
    """Room for a team's decision over up to `live` releases."""
    entrances, team = scenario.world.entrances, scenario.defenders
    firsts = np.flatnonzero(np.diff(entrances["gate"].astype(np.int64), prepend=-1))
    gates = np.zeros(len(firsts), _GATE)
    gates["leaf"], gates["share"] = firsts, np.diff(firsts, append=len(entrances)) / len(entrances)
    gates["depth"] = scenario.world.vertices["depth"][entrances["gate"][firsts]]
    gates["least"] = np.minimum.reduceat(entrances["lifetime"], firsts)
    gates["most"] = np.maximum.reduceat(entrances["lifetime"], firsts)
    return Teammates(
        np.zeros(1, STATE),
        np.zeros(live, RELEASE),
        gates,
        np.zeros(team, _CHAIN),
        np.zeros(live, _CLAIM),
        np.zeros((team, live)),
        np.zeros(scenario.branching + 2, _WAY),
    )


@kernel
def look(
    world: World, states: Array, rows: Array, actions: Array, m: int, mates: Teammates, seen: Array
) -> None:
    """Write what defender m sees, once those before it have chosen their `actions`."""
    state = states[m]
    live = rows[m, state.first_live : state.first_pending]
    size = listed.HEADER + listed.COLUMNS * rows_of(len(seen), True)
    for i in range(len(seen)):
        seen[i] = 0.0
    _move_ahead(world, states, rows, actions, m, mates)
    _show(world, state, rows[m], mates)
    listed.write_intruders(world, mates.states[0], mates.releases, seen[:size])
    _describe_teammates(world, state, m, mates, seen[size:])
    _describe_cover(world, state, m, mates, seen, seen[size:])
    _share_out(world, live, m, mates)

    load = 0.0
    for other in range(len(states)):
        load += (other != m) * mates.chains[other].load / (len(states) - 1)
    seen[size + 16], seen[size + 17] = _amount(mates.chains[m].load), _amount(load)
    out = seen[size + TEAM_PLACE :]
    for start in range(listed.HEADER, size, listed.COLUMNS):
        if seen[start + listed.PRESENT]:
            row = seen[start:]
            i = int(row[listed.COUNT]) - 1
            _describe_claim(world, state, live[i], mates.claims[i], m, mates, row, out)
            out = out[TEAM_TARGET:]


@inline
def _show(world: World, state: Record, releases: Array, mates: Teammates) -> None:
    """Copy the releases in reach that are not taken. Each one's count says which it is, from 1."""
    twin, shown = mates.states[0], mates.releases
    copy_present(state, releases, twin, shown)
    for i in range(twin.size):
        shown[i].count = i + 1
        if mates.claims[i].owner == _TAKEN or not is_reachable(world, twin, shown[i]):
            swap_releases(shown[i], shown[twin.first_live])
            twin.first_live += 1


@inline
def _move_ahead(
    world: World, states: Array, rows: Array, actions: Array, m: int, mates: Teammates
) -> None:
    """Start each chain where its defender is, or will be if it has decided."""
    twin, row = mates.states[0], mates.releases
    for i in range(states[m].first_pending - states[m].first_live):
        mates.claims[i].owner = _MISSED
    for other in range(len(states)):
        copy_present(states[other], rows[other], twin, row)
        if other < m:
            for i in range(twin.size):
                row[i].index = i
            step(world, twin, row, actions[other])
            for i in range(twin.first_live):
                if not np.isnan(row[i].captured_at):
                    mates.claims[row[i].index].owner = _TAKEN
        chain = mates.chains[other]
        chain.vertex, chain.depth, chain.time, chain.load = twin.vertex, twin.depth, twin.time, 0


@inline
def _share_out(world: World, live: Array, m: int, mates: Teammates) -> None:
    """A rough guess at who gets what: again and again, make the soonest capture that anyone can."""
    chains, claims, meetings = mates.chains, mates.claims, mates.meetings
    for i in range(len(live)):
        claim = claims[i]
        claim.rival, claim.meeting, claim.others = -1, np.inf, False
        for other in range(len(chains)):
            meetings[other, i], spare = _meeting(world, chains[other], live[i])
            if other != m and meetings[other, i] < claim.meeting:
                claim.rival, claim.meeting, claim.spare = other, meetings[other, i], spare
    while True:
        owner, first, soonest = -1, -1, np.inf
        for other in range(len(chains)):
            for i in range(len(live)):
                if meetings[other, i] < soonest - _CLOSE and claims[i].owner == _MISSED:
                    owner, first, soonest = other, i, meetings[other, i]
        if owner < 0:
            return
        chain, release, claim = chains[owner], live[first], claims[first]
        claim.owner, claim.time, claim.others = owner, soonest, owner != m
        chain.vertex, chain.time = world.entrances[release.leaf].vertex, soonest
        chain.depth = intruder_depth(world, release, soonest)
        chain.load += release.count
        for i in range(len(live)):
            if claims[i].owner == _MISSED and meetings[owner, i] < np.inf:
                meetings[owner, i] = _meeting(world, chain, live[i])[0]


@inline
def _meeting(world: World, chain: Record, release: Record) -> tuple[float, float]:
    """When a release could be met after a chain, or infinity; and the time to spare."""
    fork = min(fork_depth(world, chain.vertex, release.leaf), chain.depth)
    depth, left = intruder_depth(world, release, chain.time), time_left(world, release, chain.time)
    spare = left - _distance(chain.depth, depth - world.speed * left, fork)
    wait = max(time_to_meet(world, chain.depth, fork, depth), 0.0)
    return chain.time + wait if spare > -_CLOSE else np.inf, spare


@inline
def _describe_claim(
    world: World,
    state: Record,
    release: Record,
    claim: Record,
    m: int,
    mates: Teammates,
    row: Array,
    out: Array,
) -> None:
    scale, dt = 2.0 / world.depth, 1.0 / world.steps_per_unit
    row[listed.COUNT] = release.count * (_OTHERS_WEIGHT if claim.others else 1.0)
    out[0], out[1], out[2] = claim.others, claim.owner == _MISSED, claim.rival < 0
    if claim.owner >= 0:
        out[3] = soft((claim.time - state.time - row[listed.TIME_TO_MEET]) * scale)
    if claim.rival < 0:
        return
    lead, chain = claim.meeting - state.time - row[listed.TIME_TO_MEET], mates.chains[claim.rival]
    out[4], out[5] = soft(2 * lead * scale), clipped(lead / dt)
    out[6], out[7], out[8] = soft(claim.spare * scale), claim.spare < dt - _CLOSE, claim.rival < m
    out[9] = _amount(chain.load - (claim.owner == claim.rival) * release.count)
    out[10] = soft((chain.time - state.time) * scale)
    # Whether a teammate could still take it over, once it has done all else.
    for other in range(len(mates.chains)):
        if other != m and not claim.others:
            out[11] = max(out[11], _meeting(world, mates.chains[other], release)[0] < np.inf)


@inline
def _describe_teammates(world: World, state: Record, m: int, mates: Teammates, out: Array) -> None:
    """Where the teammates stand. Also counts those down each way."""
    nearest = np.inf
    for way in range(len(mates.ways)):
        mates.ways[way].gain = mates.ways[way].teammates = 0
    for other in range(len(mates.chains)):
        if other == m:
            continue
        chain = mates.chains[other]
        own, theirs, branch = np.int64(state.vertex), chain.vertex, -1
        while own != theirs:  # a parent's number is less than its child's
            if own > theirs:
                own = np.int64(world.vertices[own].parent)
            else:
                branch, theirs = theirs, np.int64(world.vertices[theirs].parent)
        fork = min(world.vertices[own].depth, state.depth, chain.depth)
        distance = _distance(state.depth, chain.depth, fork)
        nearest = min(nearest, distance)
        if distance < _CLOSE:
            out[2 + (other < m)] += 1
        elif fork > state.depth - _CLOSE:
            child = 0 if state.above else branch - np.int64(world.vertices[own].first_child)
            mates.ways[DOWN + child].teammates += 1
        elif fork > chain.depth - _CLOSE:
            out[4] = 1
        out[6] += fork > state.depth - _CLOSE
    out[0], out[1] = 1, 1 - 2 / len(mates.chains)
    out[2], out[3], out[5] = math.sqrt(out[2]), math.sqrt(out[3]), soft(nearest * 2 / world.depth)


@inline
def _describe_cover(
    world: World, state: Record, m: int, mates: Teammates, header: Array, out: Array
) -> None:
    """What the defender's place adds to its teammates', and what a step up or down would change.

    The way down is the one that brings the team nearest to the gates; it replaces the widest.
    """
    team, dt, here = len(mates.chains), 1.0 / world.steps_per_unit, world.vertices[state.vertex]
    for gate in mates.gates:
        gate.other, gate.way = np.inf, UP
        for other in range(team):
            chain = mates.chains[other]
            fork = min(fork_depth(world, chain.vertex, gate.leaf), chain.depth)
            if other == m:
                gate.own = _distance(chain.depth, gate.depth, fork)
            else:
                gate.other = min(gate.other, _distance(chain.depth, gate.depth, fork))
        if is_below(here, gate.leaf) and gate.depth > state.depth + _CLOSE:
            gate.way = DOWN + (0 if state.above else child_toward(world, here, gate.leaf))
            mates.ways[gate.way].gain += gate.share * _ramp(gate.other - gate.own + dt, dt)

    if state.above == 0:
        _choose_way(world, here, mates.ways, header)
    down = int(header[listed.WIDEST_WAY])
    # How many more defenders the entrances below, and those down that way, are due.
    out[6] = soft(header[listed.SHARE_BELOW] * team - 1 - out[6])
    out[7] = soft(header[listed.WIDEST_SHARE] * team - mates.ways[down].teammates)

    cell = covers = open_above = open_below = up_covers = up_nears = down_covers = down_nears = 0.0
    for gate in mates.gates:
        weight, now = gate.share * team, min(gate.own, gate.other)
        risen = min(gate.own + (-dt if gate.way == UP and gate.own > _CLOSE else dt), gate.other)
        sunk = min(gate.own + (-dt if gate.way == down else dt), gate.other)
        covered = _covered(gate, now, dt)
        cell += weight * _ramp(gate.other - gate.own + dt, 2 * dt)
        covers += weight * (covered - _covered(gate, gate.other, dt))
        open_above += weight * (1 - covered) * (gate.way == UP)
        open_below += weight * (1 - covered) * (gate.way != UP)
        up_covers += weight * (_covered(gate, risen, dt) - covered) * (state.depth > 0)
        up_nears += weight * (now - risen) / dt * (state.depth > 0)
        down_covers += weight * (_covered(gate, sunk, dt) - covered)
        down_nears += weight * (now - sunk) / dt
    out[8], out[9], out[10], out[11] = soft(cell - 1), covers, open_above, open_below
    out[12], out[13], out[14], out[15] = up_covers, up_nears, down_covers, down_nears
    for i in range(9, 16):
        out[i] = soft(2 * out[i])


@inline
def _choose_way(world: World, here: Record, ways: Array, header: Array) -> None:
    best = 0.0
    for child in range(np.int64(here.children)):
        below, way = world.vertices[here.first_child + child], ways[DOWN + child]
        share = (below.end_leaf - below.first_leaf) / len(world.entrances)
        worth = way.gain + 0.05 * share / (1 + way.teammates)
        if worth > best:
            best = worth * (1 + _CLOSE)
            header[listed.WIDEST_WAY], header[listed.WIDEST_SHARE] = DOWN + child, share


@inline
def _covered(gate: Record, distance: float, dt: float) -> float:
    """Roughly the share of a gate's entrances that a defender so far away is in time for."""
    return _ramp(gate.most - distance, gate.most - gate.least + dt)


@inline
def _distance(one: float, other: float, fork: float) -> float:
    """Between two places, given their depths and that of their paths' fork."""
    return one + other - 2 * min(fork, one, other)


@inline
def _ramp(value: float, top: float) -> float:
    return min(max(value / top, 0.0), 1.0)


@inline
def _amount(intruders: float) -> float:
    return 2 * intruders / (intruders + 4)
