"""Compiled search for the best sequence of real moves over the visible intruders."""

from typing import NamedTuple

import numpy as np

from tree_defense_baselines import posts
from tree_defense_gym import DOWN, UP, WAIT
from tree_defense_gym.compiled import (
    RELEASE,
    STATE,
    TIE,
    Array,
    Record,
    World,
    child_toward,
    copy_present,
    inline,
    intruder_depth,
    is_below,
    is_reachable,
    kernel,
    record,
    step,
    swap_releases,
)

MAX_TRAIL = 1_000_000
"""The most moves to keep of all routes together."""

# `value` is what a route has earned, `promise` that plus all it might still earn. Routes with one
# `key` stand at one place with the same intruders left. A route's moves are those that lead to
# `mark` in the trail, and then `move`. `back` would undo that move, if it captured nothing.
_ROUTE = record(
    value="f8", promise="f8", key="i8", row="i8", first_move="i4", move="i4", back="i4", mark="i4"
)

# The trail holds the moves of all routes as a tree. `before` is -1 for a first move.
_MARK = record(before="i4", move="i4")

# The best route of the last search, and the `effort` that it took: the number of steps tried.
_FOUND = record(value="f8", effort="i8", first_move="i4", move="i4", mark="i8", steps="i8")


class Beam(NamedTuple):
    """Memory for two generations of routes. A route's episode is in its `row`."""

    routes: Array
    states: Array
    releases: Array
    useful: Array
    trail: Array
    found: Array


def new_beam(width: int, live: int, branching: int, steps: int = 0) -> Beam:
    """Memory for `width` routes a step over up to `live` releases, and for their first `steps`."""
    return Beam(
        np.zeros((2, width + 1), _ROUTE),
        np.zeros(2 * (width + 1), STATE),
        np.empty((2 * (width + 1), live), RELEASE),
        np.zeros(branching + 2, np.bool_),
        np.empty(width * steps, _MARK),
        np.zeros(1, _FOUND),
    )


@kernel
def best_route(
    world: World, states: Array, releases: Array, beam: Beam, discount: float
) -> tuple[int, float]:
    """The first move and the worth of the best route; a capture t from now is worth discount^t.

    The search is exhaustive unless the routes that differ at some step fill the beam's width.
    """
    search(world, states, releases, beam, discount, 0.0, None)
    return int(beam.found[0].first_move), beam.found[0].value


@kernel
def search(
    world: World,
    states: Array,
    releases: Array,
    beam: Beam,
    discount: float,
    to_beat: float,
    post: Record | None,
) -> None:
    """Put in `beam.found` the best route worth more than `to_beat`, or else an idle move.

    A defender with a `post` pays for each step that does not lead there.
    """
    width, found = beam.routes.shape[1] - 1, beam.found[0]
    for side in range(2):
        for i in range(width + 1):
            beam.routes[side, i].row = side * (width + 1) + i
    start = beam.routes[0, 0]
    start.value, start.promise, start.first_move, start.mark = 0.0, np.inf, -1, -1
    copy_present(states[0], releases, beam.states[0], beam.releases[0])
    found.value, found.effort, found.steps = to_beat, 0, 0
    found.first_move = idle_move(world, states[0])
    side, size, worth, per_step = 0, 1, 1.0, discount ** (1.0 / world.steps_per_unit)
    steps, marked, crowded = 1, 0, False
    while size > 0:
        routes, successors, kept = beam.routes[side], beam.routes[1 - side], 0
        for i in range(size):
            route = routes[i]
            if route.promise <= found.value:
                continue
            state, live = beam.states[route.row], beam.releases[route.row]
            _mark_useful(world, state, live, beam.useful)
            if post is not None:
                beam.useful[posts.move_to(world, state, post.leaf, post.depth)] = True
                beam.useful[WAIT] = True
                away = posts.distance_to(world, state, post)
            for move in range(len(beam.useful)):
                if not beam.useful[move] or (crowded and move == route.back):
                    continue
                new = successors[kept]
                after, left = beam.states[new.row], beam.releases[new.row]
                copy_present(state, live, after, left)
                step(world, after, left, move)
                found.effort += 1
                new.first_move = move if route.first_move < 0 else route.first_move
                new.move, new.mark = move, route.mark
                new.back = _way_back(world, state, after, move)
                new.value = route.value + worth * (after.captured - state.captured)
                if post is not None:
                    further = posts.distance_to(world, after, post)
                    new.value -= worth * posts.cost_of_step(world, post, away, further)
                _assess(world, after, left, new, worth * per_step)
                if new.value > found.value:
                    found.value, found.first_move = new.value, new.first_move
                    found.move, found.mark, found.steps = move, route.mark, steps
                if new.promise > found.value:
                    kept = _keep(successors, kept, width)
        # Turning back with nothing captured seldom pays, and such routes would fill the beam.
        crowded |= kept == width
        if steps * width <= len(beam.trail):
            for i in range(kept):
                mark, route = beam.trail[marked], successors[i]
                mark.before, mark.move, route.mark = route.mark, route.move, marked
                marked += 1
        side, size, worth, steps = 1 - side, kept, worth * per_step, steps + 1


@inline
def read_moves(beam: Beam, moves: Array) -> int:
    """Write the moves of the route found, last first, as far as the trail holds them.

    Returns their number. `moves` has room for one more than the trail's steps.
    """
    found, size = beam.found[0], 0
    if (found.steps - 1) * (beam.routes.shape[1] - 1) <= len(beam.trail):
        moves[0], size = found.move, 1
    mark = found.mark
    while mark >= 0:
        moves[size] = beam.trail[mark].move
        mark, size = beam.trail[mark].before, size + 1
    return size


@inline
def idle_move(world: World, state: Record) -> int:
    """Toward the root, but no further than leaves time to reach the perimeter after a release."""
    dt = 1 / world.steps_per_unit
    post = max(world.perimeter_depth + dt - world.lifetime, 0.0) - TIE
    return UP if state.depth - dt >= post else DOWN if state.depth < post else WAIT


@inline
def _mark_useful(world: World, state: Record, releases: Array, useful: Array) -> None:
    """Mark the moves toward a reachable intruder, and waiting if one arrives in two steps.

    Any longer wait can be spent going down and back.
    """
    for move in range(len(useful)):
        useful[move] = False
    here = world.vertices[state.vertex]
    for i in range(state.first_live, state.first_pending):
        release = releases[i]
        if not is_reachable(world, state, release):
            continue
        depth = intruder_depth(world, release, state.time)
        if is_below(here, release.leaf) and depth > state.depth:
            useful[DOWN + (state.above == 0) * child_toward(world, here, release.leaf)] = True
            useful[WAIT] |= (depth - state.depth) / world.speed <= 2 / world.steps_per_unit + TIE
        else:
            useful[UP] = True


@inline
def _way_back(world: World, before: Record, after: Record, move: int) -> int:
    """The move that undoes one that captured nothing, or else -1."""
    if move == WAIT or after.captured > before.captured:
        return -1
    if move >= DOWN:
        return UP
    child = int(np.int64(before.vertex) - np.int64(world.vertices[after.vertex].first_child))
    return DOWN if after.above > 0 else DOWN + child


@inline
def _assess(world: World, state: Record, releases: Array, route: Record, worth: float) -> None:
    """Set a route's promise and key, and drop the intruders that it can no longer reach."""
    route.promise, route.key = route.value, place_key(state)
    for i in range(state.first_live, state.first_pending):
        release = releases[i]
        if is_reachable(world, state, release):
            route.promise += worth * release.count
            route.key ^= scramble(release.index + 1)
        else:
            swap_releases(release, releases[state.first_live])
            state.first_live += 1


@inline
def scramble(number: int) -> int:
    """A 64-bit hash."""
    number = np.int64(number) * 0x2545F4914F6CDD1D  # type: ignore[assignment]
    return (number ^ (number >> 29)) * 0x1B03738712FAD5C9


@inline
def place_key(state: Record) -> int:
    """A hash of the defender's place."""
    return scramble(-1 - (state.vertex + (state.above << 32)))


@inline
def release_key(release: Record) -> int:
    """A hash of a release's time, leaf and count."""
    return scramble(scramble(int(release.time * 2.0**40)) ^ (release.count + (release.leaf << 32)))


@inline
def _keep(routes: Array, size: int, width: int) -> int:
    """Take in `routes[size]`, in place of its twin or of the least promising; return the size."""
    new, weakest = routes[size], 0
    for i in range(size):
        if routes[i].key == new.key:
            weakest = i
            break
        if routes[i].promise < routes[weakest].promise:
            weakest = i
    else:
        if size < width:
            return size + 1
    old = routes[weakest]
    if new.promise > old.promise:
        old.value, old.promise, old.key = new.value, new.promise, new.key
        old.first_move, old.move, old.mark = new.first_move, new.move, new.mark
        old.back, old.row, new.row = new.back, new.row, old.row
    return size
