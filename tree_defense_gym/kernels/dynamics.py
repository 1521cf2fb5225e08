"""The rules: motion, capture and loss, in closed form.

Conditions that go either way at random are multiplied in, not branched on, which is faster.
"""

from typing import NamedTuple

import numpy as np

from tree_defense_gym.kernels.geometry import fork_depth, is_below, tie_distance
from tree_defense_gym.kernels.jit import inline
from tree_defense_gym.kernels.records import DOWN, TIE, UP, WAIT, Array, Record, World

_FACTORS = np.array([0.0, 1.0])


class _Leaves(NamedTuple):
    """The entrances below a vertex."""

    first_leaf: int
    end_leaf: int


class Leg(NamedTuple):
    """What the capture rule needs to know of a stretch of travel. `plan_leg` works it out."""

    lower: _Leaves
    end: _Leaves
    start: float
    start_depth: float
    depth: float
    duration: float
    side: float
    rate: float
    touching: float
    lost_within: float


@inline
def begin(world: World, state: Record, releases: Array, size: int, horizon: float) -> None:
    """Start an episode on the first `size` of `releases`, which are sorted by time."""
    if world.start < 0:
        raise ValueError("this plays one defender, and the scenario has a team")
    begin_at(world, state, releases, size, horizon, world.start)


@inline
def begin_at(
    world: World, state: Record, releases: Array, size: int, horizon: float, vertex: int
) -> None:
    """`begin`, with the defender at `vertex`."""
    state.time, state.vertex, state.depth = 0.0, vertex, world.vertices[vertex].depth
    state.steps = state.captured = state.lost = 0
    state.above = state.first_live = state.first_pending = state.ended = 0
    state.size = size
    state.horizon = horizon
    _admit(world, state, releases, state.vertex, 0.0)


@inline
def step(world: World, state: Record, releases: Array, action: int) -> None:
    """Play one decision step."""
    edge, heading, time, depth = stride(world, state, action)
    travel(world, state, releases, edge, heading, time, depth, TIE)


@inline
def stride(world: World, state: Record, action: int) -> tuple[int, float, float, float]:
    """`move` and count the step; also return the time and the depth at which it will end."""
    edge, heading = move(world, state, action)
    state.steps += 1
    depth = world.vertices[state.vertex].depth - state.above / world.steps_per_unit
    return edge, heading, state.steps / world.steps_per_unit, depth


@inline
def move(world: World, state: Record, action: int) -> tuple[int, float]:
    """Update the defender's vertex; return the edge that it uses and its velocity there."""
    here = world.vertices[state.vertex]
    in_edge = state.above > 0
    up = (action == UP) & (state.vertex != 0)
    enters = (action >= DOWN) & (action - DOWN < here.children) & (not in_edge)
    down = enters | ((action >= DOWN) & in_edge)
    edge = np.uint32(state.vertex + enters * (here.first_child + action - DOWN - state.vertex))
    lower = world.vertices[edge]
    above = state.above + enters * lower.steps + up - down
    arrives = up & (above == lower.steps)
    state.vertex = edge + arrives * (np.int64(lower.parent) - edge)
    state.above = (not arrives) * above
    return edge, float(down - up)  # type: ignore[return-value]


@inline
def travel(
    world: World,
    state: Record,
    releases: Array,
    edge: int,
    heading: float,
    time: float,
    depth: float,
    lost_within: float,
) -> None:
    """Settle all that happens until the defender is at `depth` at `time`. See `plan_leg`."""
    leg = plan_leg(world, state, releases, edge, heading, time, depth, lost_within)
    for i in range(np.uint64(state.first_live), np.uint64(state.first_pending)):
        release = releases[i]
        captured, when, expires = encounter(world, leg, release)
        if captured | expires:
            taken = captured * release.count
            state.captured += taken
            state.lost += release.count - taken
            release.captured_at = when if captured else np.nan
            swap_releases(release, releases[state.first_live])
            state.first_live += 1


@inline
def plan_leg(
    world: World,
    state: Record,
    releases: Array,
    edge: int,
    heading: float,
    time: float,
    depth: float,
    lost_within: float,
) -> Leg:
    """Put the defender at `depth` at `time`, admit the releases until then, and describe its way.

    It moves at velocity `heading` on the edge above `edge`, and ends on or above `state.vertex`.
    An intruder that it does not meet, and is at the perimeter by `time + lost_within`, is lost.
    """
    _admit(world, state, releases, state.vertex, time)
    start, start_depth, closing = state.time, state.depth, heading + world.speed
    state.time, state.depth = time, depth
    lower, end = world.vertices[edge], world.vertices[state.vertex]
    return Leg(
        _Leaves(lower.first_leaf, lower.end_leaf),
        _Leaves(end.first_leaf, end.end_leaf),
        start,
        start_depth,
        depth,
        time - start,
        1.0 - 2.0 * (closing < 0.0),
        abs(closing),
        tie_distance(world, heading),
        lost_within,
    )


@inline
def encounter(world: World, leg: Leg, release: Record) -> tuple[bool, float, bool]:
    """The capture rule: whether a leg meets a live release, when, and whether its time is up.

    An intruder from below the leg's edge can be met anywhere on it. Any other can only be met at
    the junction on top, at the instant that the defender gets there. Also updates the fork.
    """
    lower, end, start, start_depth, depth, duration, side, rate, touching, lost_within = leg
    entrance = world.entrances[release.leaf]
    enters = release.time - start
    leaves = enters + entrance.lifetime
    # Ties are judged by the gap between the two, never by the time at which it closes: in a chase
    # at nearly equal speeds, the least rounding moves that time a long way.
    gap = side * ((entrance.depth - start_depth) + world.speed * enters)
    on_edge, ends_on_path = is_below(lower, release.leaf), is_below(end, release.leaf)
    # From `first` to `last` the intruder is live and the defender is on its path.
    first, last = max(enters, _as_factor(not on_edge) * duration), min(leaves, duration)
    shares_path = (on_edge | ends_on_path) & (first <= last + 2.0 * TIE)
    captured = shares_path & (gap >= rate * first - touching) & (gap <= rate * last + touching)
    # On the defender's path the fork is where it stands; any other fork is above it already.
    release.fork = min(release.fork + _as_factor(ends_on_path) * world.depth, depth)
    meets = min(last + TIE, max(first - TIE, gap * (1.0 / rate)))
    return captured, start + meets, leaves <= duration + lost_within


@inline
def _as_factor(condition: bool) -> float:
    # Looked up, since the compiler turns a cast from an integer comparison back into a branch.
    factor: float = _FACTORS[np.uint64(condition)]
    return factor


@inline
def is_over(state: Record) -> bool:
    """Whether the horizon has passed and every release is settled."""
    over: bool = (state.time >= state.horizon - TIE) & (state.first_live == state.size)
    return over


@inline
def mark_legal(world: World, state: Record, mask: Array) -> None:
    """Mark the distinct legal actions. Inside an edge the one way down is `DOWN`."""
    ways_down = 1 if state.above > 0 else world.vertices[state.vertex].children
    mask[WAIT] = True
    mask[UP] = state.vertex != 0
    for child in range(world.branching):
        mask[DOWN + child] = child < ways_down


@inline
def _admit(world: World, state: Record, releases: Array, vertex: int, time: float) -> None:
    while state.first_pending < state.size and releases[state.first_pending].time <= time + TIE:
        release = releases[state.first_pending]
        release.fork = fork_depth(world, vertex, release.leaf)
        state.first_pending += 1


@inline
def swap_releases(a: Record, b: Record) -> None:
    """Exchange two releases."""
    a.time, b.time = b.time, a.time
    a.count, b.count = b.count, a.count
    a.fork, b.fork = b.fork, a.fork
    a.captured_at, b.captured_at = b.captured_at, a.captured_at
    a.leaf, b.leaf = b.leaf, a.leaf
    a.index, b.index = b.index, a.index


@inline
def copy_release(source: Record, target: Record) -> None:
    """Overwrite one release with another."""
    target.time, target.count, target.fork = source.time, source.count, source.fork
    target.captured_at, target.leaf, target.index = source.captured_at, source.leaf, source.index


@inline
def copy_present(state: Record, releases: Array, twin: Record, twin_releases: Array) -> None:
    """Make `twin` an episode at the same moment that holds the live releases and no others."""
    live = state.first_pending - state.first_live
    for i in range(live):
        copy_release(releases[state.first_live + i], twin_releases[i])
    twin.time, twin.depth, twin.steps = state.time, state.depth, state.steps
    twin.vertex, twin.above, twin.captured = state.vertex, state.above, state.captured
    twin.first_live, twin.first_pending, twin.size = 0, live, live
