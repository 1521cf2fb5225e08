"""Make a bad schedule as simple as it can be without making it less bad."""

import math
from collections.abc import Callable, Iterator

from tree_defense_gym import Release, Schedule


def shrink(schedule: Schedule, ratio_of: Callable[[Schedule], float]) -> Schedule:
    """A schedule at least as bad from which no one release or intruder can be taken."""
    releases, worst = sorted(schedule), ratio_of(schedule)
    changed = True
    while changed:
        changed = False
        for simplify in (_without, _smaller, _rounder):
            for index in reversed(range(len(releases))):
                for candidate in simplify(releases, index):
                    if candidate and (ratio := ratio_of(Schedule(candidate))) >= worst:
                        releases, worst, changed = candidate, ratio, True
                        break
    return Schedule(sorted(releases))


def _without(releases: list[Release], index: int) -> Iterator[list[Release]]:
    yield releases[:index] + releases[index + 1 :]


def _smaller(releases: list[Release], index: int) -> Iterator[list[Release]]:
    if (common := math.gcd(*(release.count for release in releases))) > 1:
        yield [release._replace(count=release.count // common) for release in releases]
    count, cut = releases[index].count, releases[index].count - 1
    while cut > 0:
        yield _replaced(releases, index, releases[index]._replace(count=count - cut))
        cut //= 2


def _rounder(releases: list[Release], index: int) -> Iterator[list[Release]]:
    if index == 0 and (lead := math.floor(min(releases).time)) > 0:
        for shift in {lead, *range(max(lead - 4, 1), lead)}:
            yield [release._replace(time=release.time - shift) for release in releases]
    time = releases[index].time
    for grid in (1, 2, 4, 8, 16, 64):
        if time * grid == round(time * grid):
            return
        for rounded in (math.floor(time * grid), math.ceil(time * grid)):
            yield _replaced(releases, index, releases[index]._replace(time=rounded / grid))


def _replaced(releases: list[Release], index: int, release: Release) -> list[Release]:
    return [*releases[:index], release, *releases[index + 1 :]]
