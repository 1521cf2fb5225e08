"""The observations that count intruders in bins: `local`, `wide` and `tree`."""

import math

import numpy as np

from tree_defense_gym.kernels.geometry import (
    child_toward,
    intruder_depth,
    is_below,
    is_reachable,
    time_left,
    time_to_meet,
)
from tree_defense_gym.kernels.jit import inline
from tree_defense_gym.kernels.records import TIE, Array, Record, World

BINS = 8
SCALARS = 4
LEVELS = 3
"""How many vertices above the defender the wide observation tells apart."""


def local_size(branching: int) -> int:
    """The length of the `local` observation."""
    return 2 * BINS * (branching + 1) + SCALARS


def wide_size(branching: int) -> int:
    """The length of the `wide` observation."""
    return local_size(branching) + 2 * BINS * branching * (branching + LEVELS * (branching - 1))


def tree_size(leaves: int, vertices: int) -> int:
    """The length of the `tree` observation."""
    return BINS * leaves + vertices + SCALARS


@inline
def write_local(world: World, state: Record, releases: Array, out: Array) -> None:
    """The reachable intruders, by the direction in which they lie."""
    total = _count_by_direction(world, state, releases, out)
    _finish(world, state, total, len(out) - SCALARS, out)


@inline
def write_wide(world: World, state: Record, releases: Array, out: Array) -> None:
    """As `local`, and then by branch."""
    total = _count_by_direction(world, state, releases, out)
    _count_by_branch(world, state, releases, out[2 * BINS * (world.branching + 1) :])
    _finish(world, state, total, len(out) - SCALARS, out)


@inline
def write_tree(world: World, state: Record, releases: Array, out: Array) -> None:
    """All live intruders by leaf, and the defender's vertex."""
    total, counted = _count_by_entrance(world, state, releases, out), BINS * len(world.entrances)
    out[counted + state.vertex] = 1.0
    _finish(world, state, total, counted, out)


@inline
def _finish(world: World, state: Record, total: float, counted: int, out: Array) -> None:
    """Turn the first `counted` numbers into shares, and write the last four."""
    # Shares stay linear in the counts at any scale; the scale itself is one more number.
    to_shares(total, counted, out)
    size = math.sqrt(total)
    outside = state.depth - world.perimeter_depth
    last = len(out) - SCALARS
    out[last] = max(-outside, 0.0) * (1.0 / world.perimeter_depth)
    out[last + 1] = min(max(outside, 0.0) * (1.0 / (world.depth - world.perimeter_depth)), 1.0)
    out[last + 2] = state.above / max(world.vertices[state.vertex].steps, 1)
    out[last + 3] = size / (size + 4.0)


@inline
def to_shares(total: float, counted: int, out: Array) -> None:
    """Divide the first `counted` numbers by `total`."""
    share = np.float32(1.0 / max(total, 1.0))
    for i in range(counted):
        out[i] = min(out[i] * share, np.float32(1.0))


@inline
def _bin(time: float, per_unit: float) -> int:
    # Bins are closed on the right, because a tie goes to the defender.
    return min(int((time - TIE) * per_unit), BINS - 1)


@inline
def _count_by_direction(world: World, state: Record, releases: Array, out: Array) -> float:
    here = world.vertices[state.vertex]
    time, depth, at_vertex = state.time, state.depth, state.above == 0
    total = 0.0
    for i in range(state.first_live, state.first_pending):
        total += count_release(world, here, time, depth, at_vertex, releases[i], True, out)
    return total


@inline
def count_release(
    world: World,
    here: Record,
    time: float,
    depth: float,
    at_vertex: bool,
    release: Record,
    counts: bool,
    out: Array,
) -> float:
    """Add a release to `local`'s bins if it `counts`. Returns its reachable intruders anyway."""
    loss_bins = BINS / world.lifetime
    meeting_bins = BINS / (world.depth + world.perimeter_depth)
    intruder = intruder_depth(world, release, time)
    left = time_left(world, release, time)
    meeting = time_to_meet(world, depth, release.fork, intruder)
    count = float(release.count * (meeting <= left + TIE))
    downward = is_below(here, release.leaf) & (intruder > depth)
    first = 2 * BINS * downward * (1 + at_vertex * child_toward(world, here, release.leaf))
    by_loss = np.uint64(first + _bin(left, loss_bins))
    by_meeting = np.uint64(first + BINS + _bin(meeting, meeting_bins))
    added = np.float32(count * counts)
    # Both are read before either is written, or the second would wait for the first.
    out[by_loss], out[by_meeting] = out[by_loss] + added, out[by_meeting] + added
    return count


@inline
def _count_by_branch(world: World, state: Record, releases: Array, out: Array) -> None:
    """Sort by how far up the way to a leaf leaves the defender's, and by its next two turns."""
    ways = world.branching
    for i in range(state.first_live, state.first_pending):
        release = releases[i]
        if not is_reachable(world, state, release):
            continue
        fork, own, level = state.vertex, state.vertex, 0
        while not is_below(world.vertices[fork], release.leaf):
            fork, own, level = world.vertices[fork].parent, fork, level + 1
        vertex = world.vertices[fork]
        turn, second_turn = child_toward(world, vertex, release.leaf), 0
        if vertex.children:
            second_turn = child_toward(
                world, world.vertices[vertex.first_child + turn], release.leaf
            )
        if level:
            turn += ways + (min(level, LEVELS) - 1) * (ways - 1) - (vertex.first_child + turn > own)
        left, per_unit = time_left(world, release, state.time), BINS / world.lifetime
        slot = _bin(left, per_unit)
        cell = 2 * BINS * (turn * ways + second_turn) + slot
        out[cell] += release.count
        # Those on the very end of a bin can be captured on a tie where the rest of it cannot.
        out[cell + BINS] += release.count * (left + TIE >= (slot + 1) / per_unit)
    # No action names a second turn, so sorting them makes mirror images look alike.
    for branch in range(ways + LEVELS * (ways - 1)):
        _sort_fullest_first(out[2 * BINS * ways * branch : 2 * BINS * ways * (branch + 1)])


@inline
def _sort_fullest_first(blocks: Array) -> None:
    for start in range(2 * BINS, len(blocks), 2 * BINS):
        at = start
        while at > 0 and _sum_of_bins(blocks, at) > _sum_of_bins(blocks, at - 2 * BINS):
            for i in range(at, at + 2 * BINS):
                blocks[i], blocks[i - 2 * BINS] = blocks[i - 2 * BINS], blocks[i]
            at -= 2 * BINS


@inline
def _sum_of_bins(blocks: Array, start: int) -> float:
    total = 0.0
    for i in range(start, start + BINS):
        total += blocks[i]
    return total


@inline
def _count_by_entrance(world: World, state: Record, releases: Array, out: Array) -> float:
    total = 0.0
    for i in range(state.first_live, state.first_pending):
        release = releases[i]
        loss_bins = BINS / world.entrances[release.leaf].lifetime
        left = time_left(world, release, state.time)
        out[BINS * release.leaf + _bin(left, loss_bins)] += release.count
        total += release.count
    return total
