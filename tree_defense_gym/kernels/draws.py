"""The built-in arrival processes, drawn from random state that each episode owns."""

import math

import numpy as np

from tree_defense_gym.kernels.jit import inline, kernel
from tree_defense_gym.kernels.records import TIE, Array, Record, World, record

GIVEN, POISSON, HOT_SPOT, WAVES, PERIODIC = range(5)

# Each kind reads the fields that its class in `tree_defense_gym.arrivals` has.
PROCESS = record(
    kind="i8",
    horizon="f8",
    rate="f8",
    burst_probability="f8",
    min_burst="i8",
    max_burst="i8",
    focus="f8",
    width="f8",
    drift="f8",
    on="f8",
    off="f8",
    period="f8",
    streams="i8",
)


@inline
def uniform(state: Record) -> float:
    """The next number in [0, 1) of the SplitMix64 sequence kept in `state.random`."""
    state.random += np.uint64(0x9E3779B97F4A7C15)
    bits = state.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inline
def draw(world: World, process: Record, state: Record, releases: Array) -> int:
    """Fill `releases` with one episode in order of time, and return how many there are."""
    if process.kind == PERIODIC:
        return _draw_streams(world, process, state, releases)
    leaves = len(world.entrances)
    phase = uniform(state)
    clock = 0.0
    for i in range(len(releases)):
        clock -= math.log(1.0 - uniform(state)) / process.rate
        time = _wave_time(process, clock, phase) if process.kind == WAVES else clock
        if time > process.horizon:
            return i
        place = uniform(state)
        if process.kind == HOT_SPOT and uniform(state) < process.focus:
            place = (phase + process.drift * time + process.width * place) % 1.0
        _write(releases[i], i, time, min(int(place * leaves), leaves - 1), _count(process, state))
    return len(releases)


@kernel
def draw_schedule(world: World, processes: Array, states: Array, releases: Array) -> int:
    """`draw`, for one schedule outside any environment."""
    return draw(world, processes[0], states[0], releases)


@inline
def _wave_time(process: Record, clock: float, phase: float) -> float:
    """Map a clock that runs only while a wave is on to true time."""
    cycle = process.on + process.off
    elapsed = phase * cycle
    clock += min(elapsed, process.on)
    time: float = clock + math.floor(clock / process.on) * process.off - elapsed
    return max(time, 0.0)


@inline
def _draw_streams(world: World, process: Record, state: Record, releases: Array) -> int:
    spacing = process.period / process.streams
    first = uniform(state) * spacing
    for i in range(len(releases)):
        time = first + i * spacing
        if time > process.horizon + TIE:
            return i
        if i < process.streams:
            leaf = int(uniform(state) * len(world.entrances))
        else:
            leaf = int(releases[i - process.streams].leaf)
        _write(releases[i], i, time, leaf, _count(process, state))
    return len(releases)


@inline
def _count(process: Record, state: Record) -> int:
    is_burst = uniform(state) < process.burst_probability
    burst = process.min_burst + int(uniform(state) * (process.max_burst - process.min_burst + 1))
    count: int = 1 + is_burst * (burst - 1)
    return count


@inline
def _write(release: Record, index: int, time: float, leaf: int, count: int) -> None:
    release.time = time
    release.leaf = leaf
    release.count = count
    release.index = index
    release.captured_at = np.nan
