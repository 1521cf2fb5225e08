"""Label setting with no bounding: the speed benchmark's peer, and a check on the real solver."""

import heapq

import numba

from tree_defense_gym import Scenario, Schedule
from tree_defense_gym.compiled import (
    TIE,
    Array,
    World,
    fork_depth,
    intruder_depth,
    time_left,
    time_to_meet,
)
from tree_defense_gym.schedule import to_records


def solve_unbounded(scenario: Scenario, schedule: Schedule) -> int:
    """The optimum, by labels (last capture, reachable releases taken), Pareto in (time, count)."""
    if scenario.starts != (0,):
        raise ValueError("the unbounded solver is for one defender who starts at the root")
    return int(_solve(scenario.world, to_records(scenario, schedule)))


@numba.njit  # type: ignore[untyped-decorator]
def _solve(world: World, releases: Array) -> int:
    # A label: time, minus its count, last capture, first release in reach, bits taken from there.
    queue, most, best = [(0.0, 0, -1, 0, 0)], {(-2, 0, 0): 0}, 0
    while queue:
        time, negative, last, first, taken = heapq.heappop(queue)
        if most.get((last, first, taken), -1) >= -negative:
            continue
        most[last, first, taken], best = -negative, max(best, -negative)
        soonest = 1e300
        for j in range(first, len(releases)):
            if releases[j].time > soonest + 2 * world.depth:
                break
            meeting = _meeting(world, releases, last, time, j)
            if j - first > 61:
                raise ValueError("too many releases at once for the unbounded solver")
            if meeting < 0 or taken >> (j - first) & 1:
                continue
            soonest, start, kept, now_taken = min(soonest, meeting), j, 0, taken | 1 << (j - first)
            k = first
            while now_taken >> (k - first):
                is_taken = now_taken >> (k - first) & 1
                if (is_taken or k < start) and _meeting(world, releases, j, meeting, k) >= 0:
                    start = min(start, k)
                    kept |= is_taken << (k - start)
                k += 1
            heapq.heappush(queue, (meeting, negative - releases[j].count, j, start, kept))
    return best


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _meeting(world: World, releases: Array, last: int, time: float, target: int) -> float:
    release, depth, fork = releases[target], 0.0, 0.0
    if last >= 0:
        depth = intruder_depth(world, releases[last], time)
        fork = min(
            depth, fork_depth(world, world.entrances[releases[last].leaf].vertex, release.leaf)
        )
    delay = time_to_meet(world, depth, fork, intruder_depth(world, release, time))
    meeting: float = max(time + delay, time, release.time)
    return meeting if delay <= time_left(world, release, time) + TIE else -1.0
