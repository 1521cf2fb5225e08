"""Patrols that need no search: tours, and others' patrols stretched or widened."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice, takewhile

from tree_defense_baselines.guarantees.checker import State, TooLargeError
from tree_defense_baselines.guarantees.patrol import Patrol, with_best_share
from tree_defense_baselines.guarantees.patrol_stops import way_between, way_up
from tree_defense_baselines.guarantees.reach import Place, reach_of
from tree_defense_baselines.tour import branches
from tree_defense_gym import Scenario
from tree_defense_gym.toolkit import paper_bounds

_WIDENED_TABLE = 2**23


def tour_patrols(scenario: Scenario) -> Iterator[Patrol]:
    """Tours of the whole tree and of a random subtree, that turn back ever further out.

    The deepest are the routes of Sweep and CaSS, but a shallow one is usually better.
    """
    tree, per_unit = scenario.tree, scenario.steps_per_unit
    if len(tree.gates) == 1:
        yield with_best_share(scenario, sentry(scenario, tree.gates[0]))
    hub = reach_of(scenario).hub
    claims = [b.sweep_depth for b in paper_bounds(scenario) if b.applies and b.sweep_depth]
    for level in (0, *claims):
        tops = [hub]
        for _ in range(level):
            tops = [child for top in tops for child in tree.children(top)]
        for outside in _distances_outside(scenario):
            states = led_in(scenario, random_tour(scenario, tops, outside, hub))
            if len(states) > 3 * scenario.lifetime * per_unit * len(tops):
                break
            try:
                patrol = with_best_share(scenario, states)
            except TooLargeError:
                break
            yield patrol
            if patrol.share >= Fraction(1, len(tops)):
                break


def random_tour(
    scenario: Scenario, tops: list[int], outside: float = math.inf, home: int = 0
) -> list[State]:
    """From `home`, tours the subtree of any one of `tops`, up to `outside` steps past a gate."""
    states, starts, ends = [State(home, 0, [])], [], reach_of(scenario).heights[home] + 1
    for top in tops:
        way = [*_way_down(scenario, top), *_round_trip(scenario, top, outside)]
        way = [*way, *way_up(scenario, (top, 0))][ends:-ends]
        starts.append((len(states), 1))
        for i, place in enumerate(way, 1):
            states.append(State(*place, [(len(states) + 1 if i < len(way) else 0, 1)]))
    return [State(home, 0, starts), *states[1:]]


def sentry(scenario: Scenario, vertex: int) -> list[State]:
    """Goes from the start to a vertex, and stays there."""
    return led_in(scenario, [State(vertex, 0, [(0, 1)])])


def led_in(scenario: Scenario, states: Sequence[State]) -> list[State]:
    """With a walk from one defender's start to the nearest state, unless one is there already."""
    at = {state[:2]: i for i, state in reversed([*enumerate(states)])}
    up, down = ([p, *way_up(scenario, p)] for p in ((scenario.starts[0], 0), states[0][:2]))
    shared = len({*up} & {*down})
    way = up[: len(up) - shared] + down[len(down) - shared :: -1]
    walk = [*takewhile(lambda place: place not in at, way)]
    targets = [*range(len(states) + 1, len(states) + len(walk)), at[way[len(walk)]]]
    return [*states, *(State(*place, [(j, 1)]) for place, j in zip(walk, targets, strict=False))]


def roaming(scenario: Scenario) -> list[State]:
    """A walk between the gates that goes any way with equal chance."""
    number = {
        place: i
        for i, place in enumerate({(0, 0): 0, **dict.fromkeys(_round_trip(scenario, 0, 0))})
    }
    ways = [[(i, 1)] for i in number.values()]
    for place, i in islice(number.items(), 1, None):
        above = number[next(way_up(scenario, place))]
        ways[i].append((above, 1))
        ways[above].append((i, 1))
    return led_in(scenario, [State(*place, ways[i]) for place, i in number.items()])


def widened(patrol: Patrol) -> Patrol:
    """With states at as many more places as the share allows. They only lead back up."""
    scenario, reach = patrol.scenario, reach_of(patrol.scenario)
    for outside in _distances_outside(scenario):
        states = [*patrol.states]
        at = {state[:2]: i for i, state in enumerate(states)}
        for place in _round_trip(scenario, 0, outside):
            above = next(way_up(scenario, place), None)
            if place not in at and above in at and reach.spare(place) >= 0:
                at[place] = len(states)
                states.append(State(*place, [(at[above], 1)]))
        if len(states) > len(patrol.states):
            wider = None
            with suppress(TooLargeError):
                wider = with_best_share(scenario, states, _WIDENED_TABLE)
            if wider is None or wider.share < patrol.share:
                break
            patrol = wider
    return patrol


def slowed(patrol: Patrol, scenario: Scenario) -> list[State]:
    """A full tree's patrol at dt = 1, walked in the finer steps of `scenario`."""
    steps = scenario.steps_per_unit
    states = [State(state.vertex, 0, []) for state in patrol.states]
    walks: dict[tuple[int, int], int] = {}
    for i, (start, _, following) in enumerate(patrol.states):
        for target, _ in following:
            if (start, target) not in walks:
                way = way_between(scenario, (start, 0), (patrol.states[target].vertex, 0), steps)
                walks[start, target] = len(states)
                for k, place in enumerate(way, 2):
                    states.append(State(*place, [(len(states) + 1 if k < steps else target, 1)]))
        states[i] = State(start, 0, [(walks[start, target], w) for target, w in following])
    return led_in(scenario, states)


def _distances_outside(scenario: Scenario) -> Iterator[int]:
    """Each level of a full tree; on a map, doubling distances."""
    outside = scenario.steps_per_unit if scenario.is_full else 1
    furthest = float(scenario.speed) * scenario.lifetime * scenario.steps_per_unit
    while True:
        yield outside
        if outside >= furthest - 0.5:
            return
        outside += scenario.steps_per_unit if scenario.is_full else outside


def _way_down(scenario: Scenario, vertex: int) -> list[Place]:
    return [(vertex, 0), *way_up(scenario, (vertex, 0))][::-1]


def _round_trip(scenario: Scenario, top: int, outside: float) -> Iterator[Place]:
    """The places of a leftmost-first tour below `top`, after its start."""
    tree, reach = scenario.tree, reach_of(scenario)
    stack: list[tuple[Iterator[int], list[Place]]] = [(iter(branches(tree, top)), [])]
    while stack:
        child = next(stack[-1][0], None)
        if child is None:
            yield from stack.pop()[1]
            continue
        edge = [(child, 0), *takewhile(lambda place: place[1], way_up(scenario, (child, 0)))]
        deepest = reach.heights[tree.gate(tree.leaves(child).start)] + outside
        down = [place for place in edge[::-1] if reach.height(place) <= deepest]
        if down:
            yield from down
            below = branches(tree, child) if down[-1] == (child, 0) else ()
            stack.append((iter(below), [*down[-2::-1], (tree.parent(child), 0)]))
