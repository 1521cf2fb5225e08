"""Compiled random changes to schedules. A schedule is a row of releases sorted by time."""

import math
from typing import NamedTuple

from tree_defense_gym.compiled import (
    Array,
    Record,
    World,
    copy_release,
    inline,
    kernel,
    swap_releases,
    uniform,
)

# Off-grid times are multiples of this, so that no result hinges on the 1e-9 tie rule.
_RESOLUTION = 2.0**-14
_LATEST = 2.0**19


class Schedules(NamedTuple):
    """Row i holds `sizes[i]` releases. A release's `captured_at` says how it last fared."""

    releases: Array
    sizes: Array


@kernel
def vary(
    world: World, dice: Array, pool: Schedules, parents: Array, out: Schedules, max_burst: int
) -> None:
    """Write one new schedule for each row (mother, father, size limit) of `parents`.

    With no mother (-1) it is random. With a father it begins as hers and ends as his.
    Otherwise it is hers with a few changes.
    """
    die = dice[0]
    for i in range(len(parents)):
        mother, father, row = parents[i, 0], parents[i, 1], out.releases[i, : parents[i, 2]]
        if mother < 0:
            size = _randomise(world, die, row, max_burst)
        else:
            size = min(pool.sizes[mother], len(row))
            for j in range(size):
                copy_release(pool.releases[mother, j], row[j])
            if father >= 0:
                size = _splice(world, die, row, size, pool.releases[father, : pool.sizes[father]])
            while father < 0:
                size = _change(world, die, row, size, max_burst)
                father = 0 if uniform(die) < 0.6 else -1
        for j in range(size):
            row[j].time = min(max(row[j].time, 0.0), _LATEST)
            while j > 0 and row[j].time < row[j - 1].time:
                swap_releases(row[j], row[j - 1])
                j -= 1
        for j in range(size):
            row[j].index = j
        out.sizes[i] = size


@inline
def _pick(die: Record, options: int) -> int:
    return int(uniform(die) * options)


@inline
def _snap(world: World, die: Record, time: float) -> float:
    """A time near `time`: on a decision, just after one (so seen late), or anywhere."""
    kind, decision = uniform(die), round(time * world.steps_per_unit) / world.steps_per_unit
    if kind < 0.4:
        return decision if kind < 0.25 else decision + _RESOLUTION
    return round(time / _RESOLUTION) * _RESOLUTION


@inline
def _any_count(die: Record, max_burst: int) -> int:
    kind = uniform(die)
    if kind < 0.4:
        return 1 if kind < 0.2 else max_burst
    return 1 + _pick(die, max_burst) if kind < 0.7 else round(max_burst ** uniform(die))


@inline
def _randomise(world: World, die: Record, row: Array, max_burst: int) -> int:
    size = len(row) - _pick(die, (len(row) + 1) // 2)
    crossing = 2.0 * world.depth
    start = uniform(die) * (crossing + world.lifetime * uniform(die))
    span = (world.lifetime + crossing) * 0.1 * (2.0 + size) ** (1.2 * uniform(die) + 0.2)
    alike, level = uniform(die) < 0.7, _any_count(die, max_burst)
    # Some schedules keep a beat, as many defenders do.
    beat = (1 + _pick(die, int(crossing * 0.5))) * (uniform(die) < 0.3)
    for j in range(size):
        row[j].time = _snap(world, die, start + (beat * j if beat else span * uniform(die)))
        row[j].leaf = _pick(die, len(world.entrances))
        row[j].count = max(level - _pick(die, 4), 1) if alike else _any_count(die, max_burst)
    return size


@inline
def _splice(world: World, die: Record, row: Array, size: int, father: Array) -> int:
    size, first = 1 + _pick(die, size), _pick(die, len(father))
    gap = row[size - 1].time - father[first].time + uniform(die) * 0.5 * world.lifetime
    shift = round(gap * world.steps_per_unit) / world.steps_per_unit * (uniform(die) < 0.7)
    for j in range(first, min(len(father), first + len(row) - size)):
        copy_release(father[j], row[size])
        row[size].time += shift
        size += 1
    return size


@inline
def _change(world: World, die: Record, row: Array, size: int, max_burst: int) -> int:
    kind, chosen = uniform(die), _pick(die, size)
    release, other = row[chosen], row[_pick(die, size)]
    reach = (world.lifetime + world.depth) * 0.01 ** uniform(die) * (2.0 * uniform(die) - 1.0)
    if kind < 0.20:
        release.time = _snap(world, die, release.time + reach)
    elif kind < 0.27:
        steps = (1 + int(abs(reach) * world.steps_per_unit)) * (1 if reach > 0 else -1)
        for j in range(chosen * _pick(die, 2), size):
            row[j].time += steps / world.steps_per_unit
    elif kind < 0.40:
        release.leaf = _pick(die, len(world.entrances))
    elif kind < 0.46:
        # Nearly equal bursts make the hardest choices.
        level = _any_count(die, max_burst) if reach > 0 else max_burst
        for j in range(size):
            row[j].count = max(level - _pick(die, 3), 1)
    elif kind < 0.68:
        release.count = min(max(_new_count(die, release, other, max_burst), 1), max_burst)
    elif kind < 0.72:
        factor, offset = 2.0 ** (3.0 * uniform(die) - 1.5), _pick(die, max_burst)
        for j in range(size):
            count = round(row[j].count * factor) if reach > 0 else row[j].count + offset
            row[j].count = min(max(count, 1), max_burst)
    elif kind < 0.88 and size < len(row):
        new = row[size]
        copy_release(release, new)
        new.time = _snap(world, die, other.time + 2.0 * reach)
        new.leaf = _pick(die, len(world.entrances)) if uniform(die) < 0.7 else release.leaf
        new.count = _any_count(die, max_burst) if uniform(die) < 0.5 else release.count
        return size + 1
    elif kind < 0.98 and size > 1:
        copy_release(row[size - 1], release)
        return size - 1
    else:
        # Keep only what got through, in case the defender takes no notice of the rest.
        kept = 0
        for j in range(size):
            if math.isnan(row[j].captured_at):
                copy_release(row[j], row[kept])
                kept += 1
        return max(kept, 1)
    return size


@inline
def _new_count(die: Record, release: Record, other: Record, max_burst: int) -> int:
    kind = uniform(die)
    if kind < 0.55:
        # More of what got through, less of what did not.
        change = round(max_burst ** uniform(die) ** 2)
        return int(release.count + (change if math.isnan(release.captured_at) else -change))
    if kind < 0.8:
        return int(other.count + _pick(die, 3) - 1)
    return _any_count(die, max_burst)
