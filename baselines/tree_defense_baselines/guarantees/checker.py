"""The checker. A share is proven when `check` passes it, and in no other way.

It uses integers and fractions only, rounds every chance down, and shares no code with the search
or the simulator. `docs/guarantees.md` gives the argument. Lengths and times are in decision steps,
and a place's *height* is its distance from the root.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tree_defense_gym import InputError, Scenario

MAX_SCALE = 2**30
MAX_WEIGHT = 2**32
MAX_TABLE = 2**27

Integers = NDArray[np.int64]


class State(NamedTuple):
    """A patrol's state, `above` decision steps above `vertex`. `next` lists (state, weight)."""

    vertex: int
    above: int
    next: Sequence[tuple[int, int]]


class Zone(NamedTuple):
    """The entrances for which one defender answers, and its patrol. A spare one needs neither."""

    leaves: Sequence[int]
    states: Sequence[State]


class Sighting(NamedTuple):
    """A class of newly seen intruders, no older than `oldest`, and its rows in the table.

    With j whole steps left, the intruder's row is `first_row + min(j + 1, rows - 1)`.
    """

    oldest: Fraction
    steps_left: int
    first_row: int
    rows: int


class Chances(NamedTuple):
    """`table[row, state] / scale` is at most the chance of capturing that row's intruder."""

    scale: int
    table: NDArray[np.int32]
    sightings: list[list[Sighting]]
    """For each entrance, youngest first; none for one outside the zone."""
    least: Fraction
    """Over all states and all intruders that can be newly seen."""


class TooLargeError(InputError):
    """The table of chances would not fit in memory."""


def check(scenario: Scenario, zones: Sequence[Zone], share: Fraction) -> list[Chances]:
    """Each zone's table of chances, if together they have this share. Else raises `InputError`."""
    if not 0 <= share <= 1:
        raise InputError(f"a share is from 0 to 1, not {share}")
    _check_cover(scenario, zones)
    # With the share's denominator in the scale, a share such as 1/3 suffers no rounding.
    unit = share.denominator if share.denominator <= MAX_SCALE else 1
    scale = unit << (MAX_SCALE // unit).bit_length() - 1
    tables, room = [], MAX_TABLE
    for defender, (leaves, states) in enumerate(zones):
        if not (leaves or states):
            states = [State(scenario.starts[defender], 0, [(0, 1)])]
        try:
            found = chances(scenario.alone(defender), states, scale, room, leaves)
            if found.least < share:
                raise InputError(
                    f"the patrol claims a share of {share} ({float(share):.9f}), but the checker "
                    f"proves only {math.floor(found.least * 10**9) / 10**9:.9f}; "
                    "lower the claim or certify again"
                )
        except InputError as error:
            raise type(error)(f"in zone {defender}, " * (len(zones) > 1) + str(error)) from None
        tables.append(found)
        room -= found.table.size
    return tables


def _check_cover(scenario: Scenario, zones: Sequence[Zone]) -> None:
    if len(zones) != scenario.defenders:
        raise InputError(
            f"there must be one zone for each defender: {scenario.defenders}, not {len(zones)}"
        )
    covered, entrances = {leaf for zone in zones for leaf in zone.leaves}, range(scenario.leaves)
    if stray := covered.difference(entrances):
        raise InputError(f"a zone has leaf {min(stray)}, but the leaves are 0 to {entrances[-1]}")
    if left_out := set(entrances) - covered:
        raise InputError(
            f"the zones must cover every entrance, and leaf {min(left_out)} is in none"
        )


def chances(
    scenario: Scenario,
    states: Sequence[State],
    scale: int = MAX_SCALE,
    limit: int = MAX_TABLE,
    zone: Sequence[int] | None = None,
) -> Chances:
    """Every state's chance of capturing every live intruder, in units of 1/`scale`.

    The scenario is one defender's. With `zone`, only the intruders of those entrances count.
    """
    (start,) = scenario.starts
    tree, speed = scenario.tree, scenario.speed
    parents, steps = tree.vertices["parent"].tolist(), tree.vertices["steps"].tolist()
    heights = [0] * len(parents)
    for vertex in range(1, len(parents)):
        heights[vertex] = heights[parents[vertex]] + steps[vertex]
    moves = _moves(states, start, parents, steps, heights)

    # Intruders from below the last edge that the patrol uses differ only in their lifetimes.
    used = {state.vertex for state in states}
    routes: dict[tuple[int, ...], dict[Fraction, list[int]]] = defaultdict(dict)
    for leaf in range(scenario.leaves) if zone is None else zone:
        vertex, gate, route = tree.leaf_vertex(leaf), tree.gate(leaf), []
        lifetime = (heights[vertex] - heights[gate]) / speed
        while vertex != gate:
            route += [vertex] * (vertex in used)
            vertex = parents[vertex]
        routes[(*route, gate)].setdefault(lifetime, []).append(leaf)

    table: list[NDArray[np.int32]] = []
    sightings: list[list[Sighting]] = [[] for _ in range(scenario.leaves)]
    least = scale
    for edges, entrances in routes.items():
        gate_height = heights[edges[-1]]
        in_reach = np.isin(moves.edge, edges) & (np.minimum(moves.start, moves.end) >= gate_height)
        # At these fractions of a step left, an intruder would pass a place exactly at a decision.
        cuts = {k / speed % 1 for k in range(heights[edges[0]] - gate_height + 1)}
        for low, high in pairwise([*sorted(cuts), Fraction(1)]):
            first_row = len(table)
            way = (
                math.floor(gate_height + speed * (left + (low + high) / 2))
                for left in range(-1, math.floor(max(entrances)) + 1)
            )
            for row in _backward(moves, in_reach, way, scale):
                table.append(row)
                if len(table) * len(states) > limit:
                    raise TooLargeError(
                        f"a patrol of {len(states):,} states needs more than {limit:,} chances "
                        f"on {scenario}; use a coarser dt, a longer unit or a smaller tree"
                    )
            rows = len(table) - first_row
            for lifetime, leaves in entrances.items():
                for left in (math.floor(lifetime), math.floor(lifetime) - 1):
                    if left + low < lifetime < left + high + 1:  # some age in (0, 1) is this class
                        least = min(least, int(table[first_row + min(left + 1, rows - 1)].min()))
                        for leaf in leaves:
                            sightings[leaf] += [
                                Sighting(lifetime - left - low, left, first_row, rows)
                            ]
    whole = np.array(table, np.int32).reshape(-1, len(states))
    return Chances(scale, whole, [*map(sorted, sightings)], Fraction(least, scale))


class _Moves(NamedTuple):
    """Every transition, state by state. It runs on the edge above `edge`, between two heights."""

    edge: Integers
    start: Integers
    end: Integers
    target: Integers
    weight: Integers
    first: Integers
    """Where each state's transitions begin."""


def _backward(
    moves: _Moves, in_reach: NDArray[np.bool_], way: Iterator[int], scale: int
) -> Iterator[NDArray[np.int32]]:
    """The chances from the intruder's end backward. `way` gives its height, rounded down."""
    totals = np.add.reduceat(moves.weight, moves.first)
    chance = np.zeros(len(moves.first), np.int64)
    yield chance.astype(np.int32)
    for after, before in pairwise(way):
        crossed = in_reach & ((before >= moves.start) != (after >= moves.end))
        outcomes = np.where(crossed, scale, chance[moves.target])
        chance = np.add.reduceat(moves.weight * outcomes, moves.first) // totals
        yield chance.astype(np.int32)
        if chance.min() == scale:  # certain from every state, so all earlier rows are too
            return


def _moves(
    states: Sequence[State], origin: int, parents: list[int], steps: list[int], heights: list[int]
) -> _Moves:
    """The transitions, once it is clear that they make a patrol."""
    for i, (vertex, above, _) in enumerate(states):
        if not (0 <= vertex < len(steps) and 0 <= above < max(steps[vertex], 1)):
            raise InputError(f"state {i} is {above} steps above vertex {vertex}: no such place")
    if not any(state[:2] == (origin, 0) for state in states):
        where = f"vertex {origin}" if origin else "the root"
        raise InputError(f"the patrol has no state at {where}, where the defender starts")
    moves: list[tuple[int, ...]] = []
    first = []
    for i, state in enumerate(states):
        weights = [weight for _, weight in state.next]
        if not (weights and min(weights) >= 0 and 0 < sum(weights) <= MAX_WEIGHT):
            raise InputError(
                f"state {i} needs weights of at least 0 with a sum from 1 to {MAX_WEIGHT:,}"
            )
        first.append(len(moves))
        for j, weight in state.next:
            if not 0 <= j < len(states):
                raise InputError(f"state {i} leads to state {j}, which does not exist")
            start, end = (heights[s.vertex] - s.above for s in (state, states[j]))
            lower, upper = (state, states[j]) if start >= end else (states[j], state)
            step_up = (lower.vertex, lower.above + 1)
            if step_up[1] == steps[lower.vertex]:
                step_up = (parents[lower.vertex], 0)
            if upper[:2] not in (lower[:2], step_up):
                raise InputError(f"no single action leads from state {i} to state {j}")
            moves.append((lower.vertex, start, end, j, weight))
    edge, starts, ends, target, weight_column = np.array(moves, np.int64).T
    return _Moves(edge, starts, ends, target, weight_column, np.array(first))
