"""The tie tolerance only ever adds captures: at any speed, at late times and at a fine dt."""

import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from tree_defense_baselines.beam_search import best_route
from tree_defense_baselines.replan import Replan
from tree_defense_gym import DOWN, UP, WAIT, Plan, Scenario, Schedule, rollout, solve_offline
from tree_defense_gym.episode import Episode
from tree_defense_gym.schedule import to_records

SPEEDS = ["1/7", "1/2", "2/3", "9/10", "999/1000", "999999/1000000"]
DELAYS = [0, 1e-12, 2.5e-10, 6e-10, 9.9e-10, 1e-9, 1.01e-9, 1.5e-9, 2e-9, 5e-9, 1e-6]


def play_from(scenario, first_step, actions, schedule):
    """Which releases are captured if the defender waits at the root until `first_step`."""
    state = Episode.start(scenario, to_records(scenario, Schedule(schedule)))
    state.states["steps"], state.states["time"] = first_step, first_step / scenario.steps_per_unit
    places = [(0, Fraction(0))]
    for action in actions:
        state.advance(action)
        steps = round(state.depth * scenario.steps_per_unit)
        places.append((state.vertex, Fraction(steps, scenario.steps_per_unit)))
    return ~np.isnan(state.records()["captured_at"]), places


def meets_exactly(scenario, first_step, places, released, leaf, margin=0):
    """The capture rule in rational arithmetic, with every time window wider by `margin`."""
    tree, v, dt = scenario.tree, scenario.speed, Fraction(1, scenario.steps_per_unit)
    entry, released = scenario.depth, Fraction(released)
    lost = released + (entry - scenario.perimeter_depth) / v
    for i in range(len(places) - 1):
        (vertex, depth), (next_vertex, next_depth) = places[i : i + 2]
        start, heading = (first_step + i) * dt, (next_depth - depth) / dt
        if leaf not in tree.leaves(next_vertex):
            continue
        joins = start if leaf in tree.leaves(vertex) else start + dt
        first, last = max(joins, released) - margin, min(start + dt, lost) + margin
        gaps = [entry - v * (t - released) - depth - heading * (t - start) for t in (first, last)]
        if first <= last and min(gaps) <= margin and max(gaps) >= -margin:
            return True
    return False


@pytest.mark.parametrize("speed", SPEEDS)
@pytest.mark.parametrize(("dt", "start"), [(1, 5), ("1/3", 999_000), ("1/1000", 987_654)])
def test_every_exact_capture_happens_and_no_clear_miss_does(speed, dt, start):
    scenario, rng = Scenario(3, 2, 1, speed, dt), random.Random(f"{speed} {dt}")
    k, verdicts = scenario.steps_per_unit, []
    first_step, stride = start * k + 1, min(k, 3)
    for _ in range(4):
        # Into the tree, and then to and fro around a vertex.
        approach = [DOWN] * (k * rng.choice([1, 2, 3]))
        dance = [rng.choice([WAIT, UP, UP, DOWN, DOWN + 1]) for _ in range(4 * stride)]
        places = play_from(scenario, first_step, approach + dance, [])[1]
        # Each intruder passes the defender's depth at about one of its decisions.
        schedule = []
        for _ in range(25):
            i = rng.randrange(len(approach), len(places))
            passes = Fraction(first_step + i, k) - (3 - places[i][1]) / scenario.speed
            near_miss = rng.choice([1, -1]) * rng.choice(DELAYS)
            schedule.append((max(float(passes) + near_miss, 0), rng.randrange(4)))
        captured = play_from(scenario, first_step, approach + dance, schedule)[0]
        late = len(approach) - stride  # what is met earlier than this is not a tie
        for got, (released, leaf) in zip(captured, schedule, strict=True):
            exact = meets_exactly(scenario, first_step + late, places[late:], released, leaf)
            assert got or not exact
            if k < 10 and got:
                assert meets_exactly(
                    scenario, first_step, places, released, leaf, Fraction(1, 10**8)
                )
            verdicts.append(exact)
    assert set(verdicts) == {True, False}


@pytest.mark.parametrize("speed", SPEEDS)
@pytest.mark.parametrize("start", [9, 999_000])
def test_whoever_reaches_the_perimeter_after_the_defender_is_captured(speed, start):
    # The defender comes up the sibling edge, and waits on the perimeter from time `start + 3`.
    scenario = Scenario(2, 2, 1, speed)
    tie = start + 3 - scenario.lifetime
    schedule = [(tie + delay, 1) for delay in [-1e-8, -5e-10, *DELAYS]]
    captured = play_from(scenario, start, [DOWN, DOWN, UP, WAIT], schedule)[0]
    assert captured.tolist() == [False] + [True] * (1 + len(DELAYS))


@pytest.mark.parametrize("speed", ["1/2", "1/4", "1/8"])
def test_an_intruder_seen_early_is_captured_as_if_it_were_on_time(speed):
    # The defender waits at a junction, and turns down the other edge just as the intruder is due.
    scenario = Scenario(2, 2, 1, speed)
    actions = [DOWN] + [WAIT] * (int(scenario.lifetime) - 1) + [DOWN + 1]
    for start in (3, 1000, 70_000, 200_000, 400_000, 999_000):
        assert play_from(scenario, start, actions, [(start + 1e-9, 0)])[0].all()


def test_a_plan_may_pause_less_than_a_tie_short_of_the_perimeter():
    scenario = Scenario(2, 2, 1, "1/2")
    plan = Plan([(5, 1 + 5e-10, 0), (5 + 5e-10, 1, 1), (9, 1, 1)])
    assert rollout(scenario, plan, [(3 + 6e-10, 1)]).captured == 1


@pytest.mark.parametrize("shift", [0, 1000, 999_000])
def test_the_optimum_of_nearly_as_fast_intruders(shift):
    schedule = [(shift + time, leaf) for time, leaf in [(5, 0), (5, 1), (7, 2), (7, 3)]]
    best = solve_offline(Scenario(2, 2, 1, "999/1000"), schedule)
    assert (best.captured, best.upper_bound) == (4, 4)


@pytest.mark.parametrize("speed", SPEEDS[2:])
@pytest.mark.parametrize("shift", [10, 999_000.1, 777_777.7])
def test_the_optimum_keeps_a_chase_that_ends_on_the_perimeter(speed, shift):
    # From a leaf as its intruder enters, the defender just catches the sibling leaf's from behind.
    scenario = Scenario(3, 2, 1, speed)
    chased = shift + 2 - scenario.lifetime
    # From there it just reaches the other perimeter vertex in time for a third.
    best = solve_offline(scenario, [(shift, 0), (chased, 1), (shift + 4 - scenario.lifetime, 7)])
    assert (best.captured, best.upper_bound) == (3, 3)


@pytest.mark.parametrize("speed", SPEEDS[2:])
def test_the_planner_keeps_a_chase_that_ends_on_the_perimeter(speed):
    scenario, start = Scenario(3, 2, 1, speed), 999_000
    for offset in range(5):
        for early, captured in ((0, 1), (1e-7, 0)):
            schedule = Schedule([(start + offset + 5 - scenario.lifetime - early, 1)])
            state = Episode.start(scenario, to_records(scenario, schedule))
            state.states["steps"] = state.states["time"] = start + offset
            for _ in range(3):
                state.advance(DOWN)
            memory = Replan().memory(scenario, 1)
            _, worth = best_route(scenario.world, state.states, state.releases, memory.beam, 1.0)
            assert worth == captured


def test_rounded_depths_cost_no_capture_of_a_very_slow_intruder():
    graph = nx.Graph()
    graph.add_edge("root", "gate", length=1000 + 1 / 3)
    for i in range(1, 9):
        graph.add_edge("gate", f"leaf {i}", length=i / 3)
    scenario = Scenario.from_graph(
        graph, root="root", perimeter_depth=["gate"], speed="1/300000", dt="1/3"
    )
    schedule = [(0.1 * leaf, leaf) for leaf in range(8)]
    gate = scenario.tree.depth(scenario.tree.gate(0))
    assert rollout(scenario, Plan([(900_000, gate, 0)]), schedule).captured == 8
