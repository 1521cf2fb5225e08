"""The `intruders` observation: a header, then one row for each live release."""

import numpy as np

from tree_defense_gym.kernels.geometry import (
    child_toward,
    fork_depth,
    intruder_depth,
    is_below,
    is_reachable,
    time_left,
    time_to_meet,
)
from tree_defense_gym.kernels.jit import inline
from tree_defense_gym.kernels.records import DOWN, UP, Array, Record, World

DEFAULT_ROWS = 16
MAX_ROWS = 1_024

HEADER = 14
(
    SPEED,
    DT,
    TREE_DEPTH,
    PERIMETER_DEPTH,
    LIFETIME,
    OWN_DEPTH,
    TO_VERTEX_BELOW,
    TO_VERTEX_ABOVE,
    WAYS_DOWN,
    SHARE_BELOW,
    WIDEST_WAY,
    WIDEST_SHARE,
    LEFT_OUT,
    REACHABLE_LEFT_OUT,
) = range(HEADER)

COLUMNS = 9
PRESENT, COUNT, DEPTH, TIME_LEFT, TIME_TO_MEET, REACHABLE, ACTION, FORK, PARTING = range(COLUMNS)

UNBOUNDED = 1e30  # finite, as Gymnasium's checker wants, and the same for every tree


def size(rows: int) -> int:
    """The length of the observation."""
    return HEADER + COLUMNS * rows


def rows_in(length: int) -> int:
    """The number of rows in an observation of this length."""
    return (length - HEADER) // COLUMNS


def highest(length: int) -> Array:
    """The upper end of each number."""
    ends = np.full(length, UNBOUNDED, np.float32)
    ends[[SPEED, DT, SHARE_BELOW, WIDEST_SHARE]] = 1
    ends[HEADER:].reshape(-1, COLUMNS)[:, [PRESENT, REACHABLE]] = 1
    return ends


@inline
def write_intruders(world: World, state: Record, releases: Array, out: Array) -> None:
    """The header, and the rows in the order of their leaves."""
    _write_header(world, state, out)
    # Until a row is written, its first number says which release it is for.
    chosen = out[HEADER::COLUMNS]
    kept = choose_rows(world, state, releases, chosen)
    out[LEFT_OUT] = state.first_pending - state.first_live - kept
    reachable_left_out = 0
    for i in range(state.first_live, state.first_pending):
        reachable_left_out += is_reachable(world, state, releases[i])
    for place in range(kept):
        release, row = releases[int(chosen[place])], out[HEADER + COLUMNS * place :]
        if place + 1 < kept:
            own_end = world.entrances[release.leaf].vertex
            row[PARTING] = fork_depth(world, own_end, releases[int(chosen[place + 1])].leaf)
        _write_row(world, state, release, row)
        reachable_left_out -= int(row[REACHABLE])
    out[REACHABLE_LEFT_OUT] = reachable_left_out


@inline
def choose_rows(world: World, state: Record, releases: Array, chosen: Array) -> int:
    """Fill `chosen` with each row's place in `releases`, and return how many rows are in use."""
    # A float32 holds a place exactly, since an episode has fewer than 2**24 releases.
    kept = _choose(world, state, releases, chosen)
    _sort_by_leaf(releases, chosen, kept)
    return kept


@inline
def _write_header(world: World, state: Record, out: Array) -> None:
    here, dt = world.vertices[state.vertex], 1.0 / world.steps_per_unit
    out[SPEED], out[DT], out[LIFETIME] = world.speed, dt, world.lifetime
    out[TREE_DEPTH], out[PERIMETER_DEPTH] = world.depth, world.perimeter_depth
    out[OWN_DEPTH] = state.depth
    out[TO_VERTEX_BELOW], out[TO_VERTEX_ABOVE] = state.above * dt, (here.steps - state.above) * dt
    below = here.end_leaf - here.first_leaf
    ways, widest, most = 1, 0, below
    if state.above == 0:
        ways, most = here.children, 0
        for child in range(here.children):
            vertex = world.vertices[here.first_child + child]
            if vertex.end_leaf - vertex.first_leaf > most:
                widest, most = child, vertex.end_leaf - vertex.first_leaf
    out[WAYS_DOWN], out[WIDEST_WAY] = ways, (DOWN + widest) * (ways > 0)
    out[SHARE_BELOW], out[WIDEST_SHARE] = below / len(world.entrances), most / len(world.entrances)


@inline
def _write_row(world: World, state: Record, release: Record, row: Array) -> None:
    here, depth = world.vertices[state.vertex], intruder_depth(world, release, state.time)
    row[PRESENT], row[COUNT], row[DEPTH], row[FORK] = 1.0, release.count, depth, release.fork
    row[TIME_LEFT] = time_left(world, release, state.time)
    row[TIME_TO_MEET] = meeting(world, state, release)
    row[REACHABLE] = is_reachable(world, state, release)
    row[ACTION] = UP
    if is_below(here, release.leaf) and depth > state.depth:
        turns = state.above == 0 and here.children > 0
        row[ACTION] = DOWN + (child_toward(world, here, release.leaf) if turns else 0)


@inline
def meeting(world: World, state: Record, release: Record) -> float:
    """The least time in which the defender can meet a live release."""
    depth = intruder_depth(world, release, state.time)
    return max(time_to_meet(world, state.depth, release.fork, depth), 0.0)


@inline
def _choose(world: World, state: Record, releases: Array, chosen: Array) -> int:
    """Fill `chosen` with the live releases that matter most, and return how many there are."""
    crowded, kept = state.first_pending - state.first_live > len(chosen), 0
    for i in range(state.first_live, state.first_pending):
        place = kept
        while (
            crowded
            and place > 0
            and _matters_more(world, state, releases[i], releases[int(chosen[place - 1])])
        ):
            if place < len(chosen):
                chosen[place] = chosen[place - 1]
            place -= 1
        if place < len(chosen):
            chosen[place], kept = i, min(kept + 1, len(chosen))
    return kept


@inline
def _matters_more(world: World, state: Record, one: Record, other: Record) -> bool:
    """Reachable first, then soonest met, then in the order of the rows."""
    reachable = is_reachable(world, state, one)
    if reachable != is_reachable(world, state, other):
        return reachable
    lead = meeting(world, state, other) - meeting(world, state, one)
    return lead > 0 or (lead == 0 and _is_listed_before(one, other))


@inline
def _sort_by_leaf(releases: Array, chosen: Array, kept: int) -> None:
    for start in range(1, kept):
        index, place = int(chosen[start]), start
        while place > 0 and _is_listed_before(releases[index], releases[int(chosen[place - 1])]):
            chosen[place] = chosen[place - 1]
            place -= 1
        chosen[place] = index


@inline
def _is_listed_before(one: Record, other: Record) -> bool:
    if one.leaf != other.leaf:
        return bool(one.leaf < other.leaf)
    return bool(one.time < other.time or (one.time == other.time and one.count > other.count))
