"""Where things are on the tree, and how soon the defender can meet them."""

import numpy as np

from tree_defense_gym.kernels.jit import inline
from tree_defense_gym.kernels.records import TIE, Record, World

_DEPTH_ROUNDING = 2.0**-49  # eight units in the last place


@inline
def is_below(vertex: Record, leaf: int) -> bool:
    """Whether an entrance lies in the vertex's subtree."""
    # Unsigned, a leaf further left is a huge way to the right, so one comparison is enough.
    return bool(
        np.uint32(leaf - vertex.first_leaf) < np.uint32(vertex.end_leaf - vertex.first_leaf)
    )


@inline
def fork_depth(world: World, vertex: int, leaf: int) -> float:
    """The depth of the lowest vertex on the way to both `vertex` and `leaf`."""
    # The first three climbs are multiplied in, since a branch would go either way at random.
    for _ in range(3):
        ancestor = world.vertices[np.uint32(vertex)]
        vertex += (not is_below(ancestor, leaf)) * (np.int64(ancestor.parent) - vertex)  # type: ignore[assignment]
    ancestor = world.vertices[np.uint32(vertex)]
    while not is_below(ancestor, leaf):
        ancestor = world.vertices[ancestor.parent]
    depth: float = ancestor.depth
    return depth


@inline
def intruder_depth(world: World, release: Record, time: float) -> float:
    """A release's depth at `time`, extrapolated beyond its leaf before it has entered."""
    depth: float = world.entrances[release.leaf].depth + world.speed * (release.time - time)
    return depth


@inline
def time_left(world: World, release: Record, time: float) -> float:
    """How long after `time` a release reaches the perimeter."""
    left: float = (release.time - time) + world.entrances[release.leaf].lifetime
    return left


@inline
def time_to_meet(world: World, defender: float, fork: float, intruder: float) -> float:
    """The least time for a defender to meet an intruder, given their depths and their fork's.

    The distance between them is the larger of the way over the fork, which closes head-on,
    and the way straight up, which closes from behind.
    """
    head_on = (defender + intruder - 2.0 * fork) * (1.0 / (1.0 + world.speed))
    from_behind = (defender - intruder) * (1.0 / (1.0 - world.speed))
    return max(head_on, from_behind)


@inline
def tie_distance(world: World, heading: float) -> float:
    """How close is a capture: as far as the two move in `TIE`, and the rounding of a depth."""
    # The half covers an intruder that is seen a whole tie early, and then the rounding of a time.
    return (
        max(abs(heading), 0.5 * world.speed) + world.speed
    ) * TIE + world.depth * _DEPTH_ROUNDING


@inline
def way_to_gate(defender: float, fork: float, gate: float) -> float:
    """The distance to where an intruder is lost, given the depths of both and of their fork."""
    return max(defender + gate - 2.0 * fork, defender - gate)


@inline
def can_meet(world: World, defender: float, fork: float, intruder: float, left: float) -> bool:
    """Whether `time_to_meet` is at most the time `left`, with the capture rule's ties.

    The defender is the faster, so this is just whether it can be at the intruder's gate in time.
    Comparing the two times instead would magnify rounding by 1 / (1 − speed).
    """
    gate = intruder - world.speed * left
    return way_to_gate(defender, fork, gate) <= left + tie_distance(world, 1.0)


@inline
def is_reachable(world: World, state: Record, release: Record) -> bool:
    """Whether the defender can still capture a live release."""
    intruder = intruder_depth(world, release, state.time)
    left = time_left(world, release, state.time)
    return can_meet(world, state.depth, release.fork, intruder, left)


@inline
def child_toward(world: World, vertex: Record, leaf: int) -> int:
    """Which child of `vertex` has `leaf` below it."""
    # The first child stands apart, so that a binary tree never enters the loop.
    child = int(world.vertices[vertex.first_child].end_leaf <= leaf)
    if vertex.children > 2:
        last = vertex.children - 1
        while child < last and world.vertices[vertex.first_child + child].end_leaf <= leaf:
            child += 1
    return child
