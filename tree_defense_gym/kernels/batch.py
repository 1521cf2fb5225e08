"""Entry point for many episodes side by side."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tree_defense_gym.kernels.cpu import prefetch
from tree_defense_gym.kernels.draws import GIVEN, draw
from tree_defense_gym.kernels.dynamics import begin, is_over, step
from tree_defense_gym.kernels.jit import hot_kernel, inline
from tree_defense_gym.kernels.observation import TABLE, clear
from tree_defense_gym.kernels.records import Array, Record, World

PLAYING, ENDED, LOADED = 0, 1, 2
"""`state.ended`. An ended episode draws its next schedule; a loaded one has been given it."""

_AHEAD, _FETCHED = np.uint64(3), 7  # in episodes, and in releases


class Batch(NamedTuple):
    """The episodes, one row each, and the settings that they share."""

    states: Array
    releases: Array
    process: Array
    loss_penalty: float
    step_limit: int


class Outputs(NamedTuple):
    """What a step reports, one row per episode."""

    observations: Array
    rewards: Array
    terminated: Array
    truncated: Array
    time: Array
    captured: Array
    lost: Array


@cache
def over_spans(advance_range: Callable[..., None]) -> Callable[..., None]:
    """The kernel that Python enters, for one kind of batch."""

    def advance_batch(world: World, batch: Any, actions: Array, out: Outputs, spans: Array) -> None:
        """`advance_range`, for each row `(first, end)` of `spans`."""
        for i in range(len(spans)):
            advance_range(world, batch, actions, out, spans[i, 0], spans[i, 1])

    advance_batch.__qualname__ += advance_range.__qualname__  # compiled functions link by name
    return hot_kernel(advance_batch)


@cache
def advancing(mode: int) -> Callable[..., None]:
    """`advance_range` for one observation mode. The other modes' code would slow its loop."""
    write = list(TABLE.values())[mode].write

    def advance_range(
        world: World, batch: Batch, actions: Array, out: Outputs, first: int, end: int
    ) -> None:
        """Step episodes `first` to `end`, if there are actions, and restart those that ended."""
        process = batch.process[0]
        for i in range(np.uint64(first), np.uint64(end)):
            soon = min(i + _AHEAD, np.uint64(end - 1))
            fetch_live(batch.states[soon], batch.releases[soon])
            state, releases = batch.states[i], batch.releases[i]
            reward, terminated, truncated = 0.0, False, False
            if state.ended != PLAYING:
                draw_next(world, process, state, releases)
                begin(world, state, releases, state.size, state.horizon)
            elif len(actions):
                captured, lost = state.captured, state.lost
                step(world, state, releases, actions[i])
                reward = (state.captured - captured) - batch.loss_penalty * (state.lost - lost)
                terminated, truncated = is_over(state), state.steps >= batch.step_limit
                state.ended = terminated | truncated
            clear(out.observations[i])
            write(world, state, releases, out.observations[i])
            report(state, reward, terminated, truncated, out, i)

    advance_range.__qualname__ += str(mode)
    return inline(advance_range)


@inline
def fetch_live(state: Record, releases: Array) -> None:
    """Start loading an episode's live releases, some time before they are needed."""
    # Episodes lie far apart in memory, so the processor cannot guess what comes next.
    first_live = np.uint64(state.first_live)
    for k in range(_FETCHED):
        prefetch(releases, first_live + np.uint64(k))


@inline
def draw_next(world: World, process: Record, state: Record, releases: Array) -> None:
    """Draw an ended episode's next schedule, unless it has been given one."""
    if state.ended == ENDED and process.kind != GIVEN:
        state.size, state.horizon = draw(world, process, state, releases), process.horizon


@inline
def report(
    state: Record, reward: float, terminated: bool, truncated: bool, out: Outputs, i: int
) -> None:
    """Write episode i's outputs, but for its observation."""
    out.rewards[i], out.terminated[i], out.truncated[i] = reward, terminated, truncated
    out.time[i], out.captured[i], out.lost[i] = state.time, state.captured, state.lost
