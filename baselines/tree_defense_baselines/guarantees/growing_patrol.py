"""A patrol while it is being searched for: how it grows, shrinks and becomes a real one.

On a symmetric tree one draft state stands for many real ones, which differ by their *frame*: the
child last entered at each level. A move down has a *turn*, and enters the child that many after
the frame's. Chances then depend only on where an intruder is relative to the frame.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from tree_defense_baselines.guarantees.checker import State
from tree_defense_baselines.guarantees.gradient_ascent import Graph
from tree_defense_baselines.guarantees.patrol_stops import Region, way_between
from tree_defense_baselines.guarantees.reach import Place
from tree_defense_gym.compiled import Array

_UNLIKELY = -7.0


class Choice(NamedTuple):
    """One of a state's transitions."""

    target: int
    turn: int


@dataclass(frozen=True)
class Draft:
    """States at the region's stops. It walks down to the first `core` stops, and up from any."""

    region: Region
    core: int
    stops: list[int]
    """Each state's stop."""
    choices: list[dict[Choice, float]]
    """Each state's transitions, with the logarithms of their weights."""

    @property
    def logits(self) -> Array:
        """The logarithms of all weights, state by state."""
        return np.array([logit for choices in self.choices for logit in choices.values()])

    def weighted(self, logits: Array) -> "Draft":
        """The same transitions with other weights, which are scaled to add up to 1."""
        choices, at = [], 0
        for old in self.choices:
            own = logits[at : at + len(old)]
            choices.append(dict(zip(old, (own - np.logaddexp.reduce(own)).tolist(), strict=True)))
            at += len(old)
        return replace(self, choices=choices)

    def grown(self, stops: list[int], rng: np.random.Generator) -> "Draft":
        """With a new state at each of `stops`, and some weight on every possible transition."""
        region, all_stops = self.region, self.stops + stops
        at: dict[int, list[int]] = defaultdict(list)
        for state, stop in enumerate(all_stops):
            at[stop].append(state)
        choices = []
        for state, stop in enumerate(all_stops):
            ways = [(stop, 0)] * (stop < self.core) + [(region.above[stop], 0)] * (stop > 0)
            turns = region.scenario.branching if _branches(region, region.stops[stop]) else 1
            ways += product((s for s in region.below[stop] if s < self.core), range(turns))
            possible = [Choice(target, turn) for s, turn in ways for target in at[s]]
            known = self.choices[state] if state < len(self.stops) else {}
            logits = rng.normal(_UNLIKELY if known else 0.0, 1.0, len(possible)).tolist()
            choices.append(
                {c: max(known.get(c, x), x) for c, x in zip(possible, logits, strict=True)}
            )
        draft = Draft(region, self.core, all_stops, choices)
        return draft.weighted(draft.logits)

    def pruned(self, least: float, worst: Array | None = None) -> "Draft":
        """Without weights below `least`; given each state's `worst` chance, without idle states.

        A state is idle unless it is the best at its stop, or can be reached from one that is.
        """
        floors = [min(math.log(least), max(choices.values())) for choices in self.choices]
        choices = [
            {choice: logit for choice, logit in old.items() if logit >= floor}
            for old, floor in zip(self.choices, floors, strict=True)
        ]
        kept = list(range(len(choices)))
        if worst is not None:
            kept = [*{self.stops[s]: s for s in sorted(kept, key=worst.__getitem__)}.values()]
            for state in kept:
                kept += sorted({choice.target for choice in choices[state]} - set(kept))
        number = {state: i for i, state in enumerate(kept)}
        choices = [
            {Choice(number[t], turn): x for (t, turn), x in choices[s].items()} for s in kept
        ]
        return Draft(self.region, self.core, [self.stops[state] for state in kept], choices)

    def simplified(self) -> "Draft":
        """With each move's whole weight on the likeliest of the states that it leads to."""
        choices = []
        for old in self.choices:
            moves: dict[tuple[int, int], list[Choice]] = defaultdict(list)
            for choice in sorted(old, key=old.__getitem__, reverse=True):
                moves[self.stops[choice.target], choice.turn].append(choice)
            choices.append({m[0]: np.logaddexp.reduce([old[c] for c in m]) for m in moves.values()})
        return replace(self, choices=choices)

    def graph(self) -> Graph:
        """The draft as the gradient ascent takes it. Its transitions come first, in order."""
        places, choices = self._in_steps()
        moves: dict[tuple[Place, Place, int], int] = {}
        arrivals: dict[tuple[int, int], int] = {}
        arrival = []
        for place, own in zip(places, choices, strict=True):
            for target, turn in own:
                move = moves.setdefault((place, places[target], turn), len(moves))
                arrival.append(arrivals.setdefault((target, move), len(arrivals)))
        first = np.cumsum([0, *map(len, choices)])
        target_states, move_numbers = np.array([*arrivals], np.uint32).T.copy()
        tables = _intruders(self.region, self.core, [*moves])
        return Graph(first, np.array(arrival, np.uint32), target_states, move_numbers, *tables)

    def states(self, total: int) -> list[State]:
        """The real patrol, with whole weights that add up to about `total` in each state."""
        places, choices = self._in_steps()
        ways, remembered = self.region.scenario.branching, _frame_length(self.region, self.core)
        levels = [self.region.reach.level(vertex) for vertex, _ in places]
        lengths = [max(level, remembered) for level in levels]
        first = np.cumsum([0, *(ways**length for length in lengths)]).tolist()
        states = []
        for state, (vertex, above) in enumerate(places):
            level, length = levels[state], lengths[state]
            weights = np.exp([*choices[state].values()])
            likeliest = weights == weights.max()
            weights = np.maximum(np.rint(weights * (total / weights.sum())), likeliest).astype(int)
            weights //= np.gcd.reduce(weights)
            for frame in range(ways**length):
                following = []
                for (target, turn), weight in zip(choices[state], weights.tolist(), strict=True):
                    turned = _turned(frame, ways, length - level - 1, turn)
                    shortened = turned // ways ** (length - lengths[target])
                    following += [(first[target] + shortened, weight)] * (weight > 0)
                branch = frame // ways ** (length - level)
                states.append(State(vertex + branch, above, following))
        return states

    def columns(self) -> int:
        """The least number of columns that its graph can have."""
        return int(self.region.scenario.branching ** _frame_length(self.region, self.core))

    def table_size(self, graph: Graph) -> int:
        """About how many chances the checker would compute for the real patrol."""
        scenario, places = self.region.scenario, self._in_steps()[0]
        rows = scenario.lifetime * scenario.steps_per_unit
        if not self.region.reach.is_symmetric:
            return int(len(places) * rows * graph.caught.shape[2])
        ways, remembered = scenario.branching, _frame_length(self.region, self.core)
        lengths = [max(self.region.reach.level(v), remembered) for v, _ in places]
        columns = graph.caught.shape[2] * ways ** (max(lengths) - remembered)
        return int(sum(ways**length for length in lengths) * rows * columns)

    def _in_steps(self) -> tuple[list[Place], list[dict[Choice, float]]]:
        """The states' places and transitions, then those of the states that walk between stops."""
        region = self.region
        places = [region.stops[stop] for stop in self.stops]
        choices: list[dict[Choice, float]] = [{} for _ in places]
        walks: dict[tuple[int, int], int] = {}
        for state, stop in enumerate(self.stops):
            for (target, turn), logit in self.choices[state].items():
                if (stop, target) not in walks:
                    following = target
                    way = way_between(region.scenario, places[state], places[target], region.stride)
                    for place in reversed(way):
                        places.append(place)
                        choices.append({Choice(following, 0): 0.0})
                        following = len(places) - 1
                    walks[stop, target] = following
                choices[state][Choice(walks[stop, target], turn)] = logit
        return places, choices


def _branches(region: Region, place: Place) -> bool:
    return region.reach.is_symmetric and place[1] == 0 and place[0] >= region.reach.hub


def _frame_length(region: Region, core: int) -> int:
    return region.reach.level(region.stops[core - 1][0])


def _turned(frame: int, ways: int, position: int, turn: int) -> int:
    """A frame is a number in base `ways`; `position` counts its digits from the deepest."""
    if not turn:
        return frame
    unit: int = ways**position
    digit = frame // unit % ways
    return frame + ((digit + turn) % ways - digit) * unit


def _intruders(
    region: Region, core: int, moves: list[tuple[Place, Place, int]]
) -> tuple[Array, Array, Array]:
    """The graph's `caught`, `renamed` and `fresh`. Captures outside the core are not counted."""
    scenario, tree, heights = region.scenario, region.tree, region.reach.heights
    speed, ways, remembered = scenario.speed, scenario.branching, _frame_length(region, core)
    # Of the entrances below one last edge of the core, the nearest is the hardest.
    nearest: dict[int, int] = {}
    if region.reach.is_symmetric:
        leftmost = region.stops[core - 1][0]
        nearest = {v: tree.leaves(v).start for v in range(leftmost, leftmost + ways**remembered)}
    else:
        used = {vertex for vertex, _ in region.stops[:core]}
        for leaf in sorted(range(scenario.leaves), key=region.reach.lifetime, reverse=True):
            vertex = tree.leaf_vertex(leaf)
            while vertex not in used:
                vertex = tree.parent(vertex)
            nearest[vertex] = leaf
    shortest = min(map(region.reach.lifetime, nearest.values()))

    columns: list[tuple[int, int, Fraction]] = []
    fresh = []
    for vertex, leaf in nearest.items():
        gate = tree.gate(leaf)
        zone = heights[vertex] - heights[gate]
        # More warning than this is seldom needed, and to assume less is on the safe side.
        lifetime = min(region.reach.lifetime(leaf), zone / speed + 2 * shortest + 16)
        for low, high in pairwise([*sorted({k / speed % 1 for k in range(zone + 1)}), Fraction(1)]):
            lefts = (math.floor(lifetime), math.floor(lifetime) - 1)
            fresh += [(j, len(columns)) for j in lefts if j + low < lifetime < j + high + 1]
            columns.append((vertex, leaf, (low + high) / 2))

    lefts_in_all = np.arange(-1, max(j for j, _ in fresh) + 1)[:, None]
    last, leaves, phases = (np.array(column) for column in zip(*columns, strict=True))
    gate_heights = np.array([heights[tree.gate(leaf)] for leaf in leaves])
    way = np.floor(gate_heights + float(speed) * (lefts_in_all + phases.astype(float)))
    caught = np.zeros((len(way) - 1, len(moves), len(columns)))
    renamed = np.tile(np.arange(len(columns), dtype=np.uint32), (len(moves), 1))
    for move, (start, end, turn) in enumerate(moves):
        before, after = region.reach.height(start), region.reach.height(end)
        if turn:
            position, classes = (
                remembered - region.reach.level(end[0]),
                len(columns) // len(nearest),
            )
            frames = [_turned(frame, ways, position, -turn) for frame in range(len(nearest))]
            renamed[move] = (np.multiply(frames, classes)[:, None] + np.arange(classes)).ravel()
        edge = (start if before >= after else end)[0]
        below = tree.leaves(edge)
        on_path = (below.start <= leaves) & (leaves < below.stop) & (edge <= last)
        crossed = (way[1:] >= before) != (way[:-1] >= after)
        caught[:, move] = (on_path & (min(before, after) >= gate_heights) & crossed)[
            :, renamed[move]
        ]
    return caught, renamed, np.array(fresh)
