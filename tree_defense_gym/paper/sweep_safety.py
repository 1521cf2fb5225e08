"""When Sweep really loses nothing, exactly.

Each time Sweep crosses an edge on an intruder's way, it captures those released in an interval
of time. It is safe when, for every leaf, these intervals cover the tour's period. With the
intruders' pace w = 1/speed, crossing the k-th edge from the leaf covers [a − kw, b − (k − 1)w].
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import product

import numpy as np

from tree_defense_gym.scenario import Scenario

MAX_LEAVES = 2_200
"""Leaves under one perimeter vertex; the other subtrees only repeat them later."""

_Crossing = tuple[int, int, int]  # a, b, k


def sweep_safe_speed(scenario: Scenario) -> Fraction | None:
    """The speed up to which Sweep captures everything.

    None for a huge tree, a map, a team, or a start away from the root.
    """
    shape = _shape(scenario)
    return None if shape is None else _safe_speed(*shape)


def sweep_is_safe(scenario: Scenario) -> bool | None:
    """Whether Sweep captures everything at this very speed; None as for `sweep_safe_speed`."""
    if (shape := _shape(scenario)) is None:
        return None
    branching, height, period = shape
    # Times are scaled by the speed's numerator to keep them whole.
    scale, pace = scenario.speed.numerator, scenario.speed.denominator
    for crossings in _crossings(branching, height):
        spans = sorted(
            ((a * scale - k * pace) % (period * scale), (b - a) * scale + pace)
            for a, b, k in crossings
        )
        covered = max(start + length for start, length in spans) - period * scale
        for start, length in spans:
            if start > covered:
                return False
            covered = max(covered, start + length)
    return True


def _shape(scenario: Scenario) -> tuple[int, int, int] | None:
    branching, height = scenario.branching, int(scenario.depth - scenario.perimeter_depth)
    if not scenario.is_full or scenario.starts != (0,):
        return None
    if branching**height > MAX_LEAVES or scenario.leaves > 10**9:
        return None
    return branching, height, _tour(branching, int(scenario.depth))


def _tour(branching: int, height: int) -> int:
    return int(2 * ((branching ** (height + 1) - 1) // (branching - 1) - 1))


def _crossings(branching: int, height: int) -> Iterator[list[_Crossing]]:
    """For each leaf under a perimeter vertex, the crossings down and up of its edges."""
    for path in product(range(branching), repeat=height):
        time, crossings = 0, []
        for k, child in zip(range(height, 0, -1), path, strict=True):
            below = _tour(branching, k - 1)
            time += child * (below + 2) + 1
            crossings += [(time - 1, time, k), (time + below + 1, time + below, k)]
        yield crossings


@lru_cache(maxsize=64)
def _safe_speed(branching: int, height: int, period: int) -> Fraction:
    """A gap can only open at the end of an interval: find the slowest pace at which one does."""
    unit = math.lcm(*range(1, height + 1))  # every critical pace is a multiple of 1/unit
    top, slowest_unsafe = period * unit, unit
    shifts = period * np.arange(-height - 1, height + 2)
    for crossings in _crossings(branching, height):
        a, b, k = (np.array(column)[:, None] for column in zip(*crossings, strict=True))
        # Axes: the interval that ends, the interval that may cover its end, and whole periods.
        end, steeper = b[:, None], k - k[:, None]
        low, high = _solve(steeper + 1, (a + shifts - end) * unit, top)
        other_low, other_high = _solve(-steeper, (end - b - shifts) * unit + (steeper == 0), top)
        low = np.maximum(low, other_low).reshape(len(k), -1)
        high = np.minimum(high, other_high).reshape(len(k), -1)
        low, high = np.where(low < high, low, top), np.where(low < high, high, 0)
        order = np.argsort(-high, axis=1)
        low, high = np.take_along_axis(low, order, 1), np.take_along_axis(high, order, 1)
        reached = np.minimum.accumulate(np.insert(low, 0, top, axis=1), axis=1)
        gap = np.pad(high, ((0, 0), (0, 1))) < reached
        slowest_unsafe = max(slowest_unsafe, int((reached * gap).max()))
    return Fraction(unit, slowest_unsafe)


def _solve(slope: np.ndarray, least: np.ndarray, top: int) -> tuple[np.ndarray, np.ndarray]:
    """The range of w in [0, top] with slope · w ≥ least."""
    bound = least // np.where(slope == 0, 1, slope)
    low = np.where(slope > 0, bound, np.where((slope == 0) & (least > 0), top, 0))
    return np.maximum(low, 0), np.minimum(np.where(slope < 0, bound, top), top)
