"""Continuous routes: from waypoints to legs, and from legs to captures."""

from tree_defense_gym.kernels.dynamics import begin, travel
from tree_defense_gym.kernels.jit import inline, kernel
from tree_defense_gym.kernels.records import TIE, Array, World, record

# Be at `depth` on the way to entrance `leaf` by `time`.
WAYPOINT = record(time="f8", depth="f8", leaf="i8")


@kernel
def trace(world: World, waypoints: Array, legs: Array) -> int:
    """Go to each waypoint at full speed and wait there, writing as many legs as fit.

    Returns the number of legs needed, or -1 - i if waypoint i cannot be reached in time.
    """
    vertices = world.vertices
    vertex, depth, time, count = world.start, vertices[world.start].depth, 0.0, 0
    for i in range(len(waypoints)):
        goal, walked = waypoints[i], 0.0  # summed apart from `time`, which may be large
        while True:
            here = vertices[vertex]
            on_path = here.first_leaf <= goal.leaf < here.end_leaf
            if on_path and depth == goal.depth:
                break
            edge = vertex
            if on_path and depth < goal.depth:
                if depth == here.depth:
                    edge = int(here.first_child)
                    while vertices[edge].end_leaf <= goal.leaf:
                        edge += 1
                vertex, heading, stop = edge, 1.0, min(goal.depth, vertices[edge].depth)
            else:
                top = vertices[here.parent].depth
                heading, stop = -1.0, max(goal.depth, top) if on_path else top
                vertex = int(here.parent) if stop == top else vertex
            walked, depth = walked + abs(stop - depth), stop
            count = _add(legs, count, time + walked, depth, heading, edge, vertex)
        time += walked
        if time > goal.time + 10 * TIE:
            return -1 - i
        if goal.time > time or count == 0:  # one that starts on a leaf may capture at time 0
            count = _add(legs, count, goal.time, depth, 0.0, vertex, vertex)
        time = goal.time  # also drops the rounding error, which would add up over a long route
    return count


@kernel
def follow(world: World, legs: Array, states: Array, releases: Array) -> None:
    """Play a whole episode along `legs`; what is not captured by their end is lost."""
    state = states[0]
    begin(world, state, releases, len(releases), 0.0)
    for i in range(len(legs)):
        leg = legs[i]
        state.vertex = leg.vertex
        # The next leg may be shorter than a tie and still reach an intruder, so losses wait.
        travel(world, state, releases, leg.edge, leg.heading, leg.time, leg.depth, -2.0 * TIE)


@inline
def _add(
    legs: Array, count: int, time: float, depth: float, heading: float, edge: int, vertex: int
) -> int:
    if count < len(legs):
        leg = legs[count]
        leg.time, leg.depth, leg.heading, leg.edge, leg.vertex = time, depth, heading, edge, vertex
    return count + 1
