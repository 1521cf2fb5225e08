"""The rules for a team. Defender m has `states[m]`, and its own row of releases, `releases[m]`.

The rows hold the same releases in the same order, each with that defender's forks. So a defender's
state and row are an episode as one defender's code knows it, in which intruders also vanish into
its teammates' hands. Every state has the whole team's `captured` and `lost`. A release has its
`captured_at` in the row of the defender that captured it, and NaN in the others.
"""

from typing import Any

import numpy as np

from tree_defense_gym.kernels.defenders import decide
from tree_defense_gym.kernels.dynamics import (
    begin_at,
    copy_release,
    encounter,
    is_over,
    plan_leg,
    stride,
    swap_releases,
)
from tree_defense_gym.kernels.jit import inline, kernel
from tree_defense_gym.kernels.records import TIE, Array, World

_EXPIRES = np.inf  # as a time of capture, within a step: later than any real one


@inline
def begin_team(
    world: World, starts: Array, states: Array, releases: Array, size: int, horizon: float
) -> None:
    """Start an episode on the first `size` releases of row 0, which are sorted by time."""
    for m in range(len(states)):
        for i in range(size if m else 0):
            copy_release(releases[0, i], releases[m, i])
        begin_at(world, states[m], releases[m], size, horizon, starts[m])


@inline
def step_team(world: World, states: Array, releases: Array, actions: Array) -> None:
    """Play one decision step of every defender."""
    for m in range(len(states)):
        state, row = states[m], releases[m]
        edge, heading, time, depth = stride(world, state, actions[m])
        leg = plan_leg(world, state, row, edge, heading, time, depth, TIE)
        for i in range(np.uint64(state.first_live), np.uint64(state.first_pending)):
            captured, when, expires = encounter(world, leg, row[i])
            row[i].captured_at = when if captured else _EXPIRES if expires else np.nan
    for i in range(np.uint64(states[0].first_live), np.uint64(states[0].first_pending)):
        captor, when = 0, releases[0, i].captured_at
        for m in range(1, len(states)):
            other = releases[m, i].captured_at
            if other < when - TIE or np.isnan(when):
                captor, when = m, other
        if not np.isnan(when):
            _settle(states, releases, i, captor if when < _EXPIRES else -1)


@inline
def _settle(states: Array, releases: Array, i: int, captor: int) -> None:
    for m in range(len(states)):
        state, release = states[m], releases[m, i]
        state.captured += (captor >= 0) * release.count
        state.lost += (captor < 0) * release.count
        if m != captor:
            release.captured_at = np.nan
        swap_releases(release, releases[m, state.first_live])
        state.first_live += 1


@inline
def captured_since(states: Array, releases: Array, defender: int, first_live: int) -> int:
    """What one defender has captured since the episode's `first_live` had that value."""
    total = 0
    for i in range(first_live, states[defender].first_live):
        release = releases[defender, i]
        total += (not np.isnan(release.captured_at)) * release.count
    return total


@kernel
def start(world: World, starts: Array, states: Array, releases: Array, horizon: float) -> None:
    """`begin_team`, for a call from Python."""
    begin_team(world, starts, states, releases, releases.shape[1], horizon)


@kernel
def advance(world: World, states: Array, releases: Array, actions: Array) -> None:
    """`step_team`, for a call from Python."""
    step_team(world, states, releases, actions)


@kernel
def play_rows(
    world: World,
    starts: Array,
    states: Array,
    rows: Array,
    releases: Array,
    sizes: Array,
    memory: Any,
    captured: Array,
) -> None:
    """Play each schedule in `releases` to its end, and settle it in place. `rows` is scratch."""
    for n in range(len(sizes)):
        for i in range(sizes[n]):
            copy_release(releases[n, i], rows[0, i])
        begin_team(world, starts, states, rows, sizes[n], 0.0)
        while not is_over(states[0]):
            decide(world, states, rows, memory)
            step_team(world, states, rows, memory.actions)
        captured[n] = states[0].captured
        for i in range(sizes[n]):
            for m in range(len(states)):
                if m == 0 or not np.isnan(rows[m, i].captured_at):
                    copy_release(rows[m, i], releases[n, i])
