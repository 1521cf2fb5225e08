"""What one defender of a team observes. docs/observations.md gives the layout.

First comes one defender's observation from where it stands. Then which defender it is, where each
teammate is, and which intruders a teammate would meet sooner.
"""

import numpy as np

from tree_defense_gym.kernels import binned, listed
from tree_defense_gym.kernels.geometry import is_reachable
from tree_defense_gym.kernels.jit import hot_kernel, inline
from tree_defense_gym.kernels.observation import MODES, observe
from tree_defense_gym.kernels.records import DOWN, TIE, UP, WAIT, Array, Record, World

_LISTED = MODES["intruders"]
_DISTANCE, _DEPTH, _FORK, _WAY = range(4)


def highest(branching: int, defenders: int, mode: int, own_size: int) -> Array:
    """The upper end of each number that follows the `own_size` of one defender's observation."""
    if mode == _LISTED:
        teammate, sooner = [listed.UNBOUNDED] * (_WAY + 1), listed.rows_in(own_size)
    else:
        teammate = [1.0] * (_WAY + branching + 1)
        sooner = binned.local_size(branching) - binned.SCALARS
    return np.array([1.0] * defenders + teammate * (defenders - 1) + [1.0] * sooner, np.float32)


@hot_kernel
def observe_team(
    world: World, states: Array, releases: Array, mode: int, own_size: int, out: Array
) -> None:
    """Write each defender's observation into its row of `out`."""
    for m in range(len(states)):
        observe_defender(world, states, releases, m, mode, own_size, out[m])


@inline
def observe_defender(
    world: World, states: Array, releases: Array, m: int, mode: int, own_size: int, out: Array
) -> None:
    """Write defender m's observation. `own_size` is the length of the mode for one defender."""
    observe(world, states[m], releases[m], mode, out[:own_size])
    rest, count = out[own_size:], len(states)
    for i in range(len(rest)):
        rest[i] = 0.0
    rest[m] = 1.0
    width = _WAY + (1 if mode == _LISTED else world.branching + 1)
    for turn in range(1, count):
        other = states[m + turn - count * (m + turn >= count)]
        _write_teammate(world, states[m], other, mode, rest[count + (turn - 1) * width :])
    sooner = rest[count + (count - 1) * width :]
    if mode == _LISTED:
        for row in range(listed.choose_rows(world, states[m], releases[m], sooner)):
            sooner[row] = _is_met_sooner(world, states, releases, m, int(sooner[row]))
    else:
        _count_met_sooner(world, states, releases, m, sooner)


@inline
def _write_teammate(world: World, state: Record, other: Record, mode: int, out: Array) -> None:
    # A parent's number is lower than its children's, so the higher of two is never their fork.
    mine, theirs, child = state.vertex, other.vertex, other.vertex
    while mine != theirs:
        if mine > theirs:
            mine = world.vertices[mine].parent
        else:
            theirs, child = world.vertices[theirs].parent, theirs
    fork = min(world.vertices[mine].depth, state.depth, other.depth)
    way = UP if fork < state.depth else WAIT if fork == other.depth else DOWN
    if way == DOWN and state.above == 0:
        way += child - world.vertices[mine].first_child
    distance = (state.depth - fork) + (other.depth - fork)
    if mode == _LISTED:
        out[_DISTANCE], out[_DEPTH], out[_FORK], out[_WAY] = distance, other.depth, fork, way
        return
    scale = 1.0 / world.depth
    out[_DISTANCE], out[_DEPTH] = 0.5 * distance * scale, other.depth * scale
    out[_FORK] = fork * scale
    if way != WAIT:
        out[_WAY + way - UP] = 1.0


@inline
def _count_met_sooner(world: World, states: Array, releases: Array, m: int, out: Array) -> None:
    """`local`'s shares again, with only the intruders that a teammate would meet sooner."""
    state, total = states[m], 0.0
    here, time, depth = world.vertices[state.vertex], state.time, state.depth
    for i in range(np.uint64(state.first_live), np.uint64(state.first_pending)):
        counts = _is_met_sooner(world, states, releases, m, i)
        total += binned.count_release(
            world, here, time, depth, state.above == 0, releases[m, i], counts, out
        )
    binned.to_shares(total, len(out), out)


@inline
def _is_met_sooner(world: World, states: Array, releases: Array, m: int, i: int) -> bool:
    """Whether a teammate can meet release i before defender m. A tie goes to the lower index."""
    own, sooner = listed.meeting(world, states[m], releases[m, i]), False
    for other in range(len(states)):
        if other != m:
            state, release = states[other], releases[other, i]
            lead = own - listed.meeting(world, state, release)
            sooner |= (lead > (-TIE if other < m else TIE)) & is_reachable(world, state, release)
    return sooner
