"""Compiled teaching: play a network through schedules and value every action at every step."""

from typing import NamedTuple

import numpy as np

from tree_defense_agents.network import Network, decide
from tree_defense_baselines.planning import Beam, best_route, new_beam
from tree_defense_gym.kernels.dynamics import (
    begin,
    copy_present,
    copy_release,
    is_over,
    mark_legal,
    step,
)
from tree_defense_gym.kernels.jit import inline, kernel
from tree_defense_gym.kernels.records import RELEASE, STATE, Array, Record, World


class Lessons(NamedTuple):
    """One row per decision, and in all but `observations` and `source` one column per action.

    `planned` is the planner's worth of the action, knowing only the visible intruders.
    `outcome` is the schedule's final count if the network takes the action and then goes on.
    """

    observations: Array
    legal: Array
    planned: Array
    outcome: Array
    source: Array


class Bench(NamedTuple):
    """Scratch space: an episode and a twin on which to try an action."""

    states: Array
    twin: Array
    beam: Beam
    discount: float


def new_lessons(rows: int, inputs: int, actions: int) -> Lessons:
    """Room for `rows` decisions."""
    return Lessons(
        np.zeros((rows, inputs), np.float32),
        np.zeros((rows, actions), np.bool_),
        np.zeros((rows, actions), np.float32),
        np.zeros((rows, actions), np.float32),
        np.zeros(rows, np.int64),
    )


def new_bench(releases: int, branching: int, discount: float) -> Bench:
    """Scratch space for schedules of up to `releases` releases."""
    beam = new_beam(32, releases, branching)
    return Bench(np.zeros(2, STATE), np.zeros(releases, RELEASE), beam, discount)


@kernel
def study(
    world: World,
    releases: Array,
    sizes: Array,
    network: Network,
    bench: Bench,
    hindsight: bool,
    out: Lessons,
) -> int:
    """Fill `out` from the rows' schedules, as far as it has room, and return the rows filled."""
    state, filled = bench.states[0], 0
    for source in range(len(sizes)):
        row = releases[source]
        begin(world, state, row, sizes[source], 0.0)
        while not is_over(state):
            if filled == len(out.source):
                return filled
            chosen = decide(world, bench.states, row, network)
            for i in range(network.sizes[0]):
                out.observations[filled, i] = network.values[0, i]
            out.source[filled] = source
            legal = out.legal[filled]
            mark_legal(world, state, legal)
            for action in range(len(legal)):
                if legal[action]:
                    out.planned[filled, action] = _planned(world, row, bench, action)
                    if hindsight:
                        out.outcome[filled, action] = _outcome(world, row, network, bench, action)
            step(world, state, row, chosen)
            filled += 1
    return filled


@inline
def _planned(world: World, row: Array, bench: Bench, action: int) -> float:
    state, twin = bench.states[0], bench.states[1]
    copy_present(state, row, twin, bench.twin)
    step(world, twin, bench.twin, action)
    later = best_route(world, bench.states[1:], bench.twin, bench.beam, bench.discount)[1]
    worth: float = twin.captured - state.captured
    return worth + later * bench.discount ** (1.0 / world.steps_per_unit)  # type: ignore[no-any-return]


@inline
def _outcome(world: World, row: Array, network: Network, bench: Bench, action: int) -> int:
    state, twin = bench.states[0], bench.states[1]
    copy_present(state, row, twin, bench.twin)
    _add_future(state, row, twin, bench.twin)
    step(world, twin, bench.twin, action)
    while not is_over(twin):
        step(world, twin, bench.twin, decide(world, bench.states[1:], bench.twin, network))
    return int(twin.captured)


@inline
def _add_future(state: Record, row: Array, twin: Record, twin_row: Array) -> None:
    for i in range(state.first_pending, state.size):
        copy_release(row[i], twin_row[twin.size])
        twin.size += 1
