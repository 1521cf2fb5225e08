import random
from fractions import Fraction
from functools import cache

import networkx as nx
import numpy as np
import pytest

from helpers import episode, run_python
from tree_defense_baselines.adversaries.scoring import to_rows
from tree_defense_gym import Scenario, Schedule, rollout, solve_offline
from tree_defense_gym.compiled import solve_rows
from tree_defense_gym.optimum import solver, turns
from tree_defense_gym.optimum.searcher import new_search, new_searcher
from tree_defense_gym.toolkit import RowSolver, to_records

TEAM = Scenario(3, 2, 2, "1/3", defenders=2)


def best_over_all_subsets(scenario, schedule):
    """The sets that each defender could capture alone, in exact arithmetic; then the best union."""
    tree, v = scenario.tree, scenario.speed
    releases = [(Fraction(time), leaf, count) for time, leaf, count in schedule]

    @cache
    def way(vertex):
        return {vertex} | way(tree.parent(vertex)) if vertex else {0}

    @cache
    def depth_of(vertex):
        return Fraction(tree.depth(vertex)).limit_denominator(1000)

    def meet(now, on, depth, released, leaf):
        vertex = tree.leaf_vertex(leaf)
        entry, fork = depth_of(vertex), min(depth, depth_of(max(way(on) & way(vertex))))
        at_fork = now + depth - fork
        beyond = entry - v * (at_fork - released) - fork
        when = max(at_fork + beyond / (1 + v if beyond >= 0 else v - 1), released)
        place = entry - v * (when - released)
        return (when, vertex, place) if place >= depth_of(tree.gate(leaf)) else None

    @cache
    def sets_from(start):
        found, level = {0}, {(0, None): (0, start, depth_of(start))}
        while level:
            before, level = level, {}
            for (taken, _), state in before.items():
                for i, (released, leaf, _) in enumerate(releases):
                    if not taken >> i & 1 and (after := meet(*state, released, leaf)):
                        key = taken | 1 << i, i
                        level[key] = min(after, level.get(key, after))
            found |= {taken for taken, _ in level}
        return found

    unions = {0}
    for start in scenario.starts:
        unions = {ours | theirs for ours in unions for theirs in sets_from(start)}
    return max(sum(r[2] for i, r in enumerate(releases) if taken >> i & 1) for taken in unions)


def problem(seed, defenders, most=8):
    """A tight little problem. Times on a coarse grid make many ties."""
    rng = random.Random(seed)
    speed = rng.choice(["1/4", "1/3", "1/2", "1/2", "2/3", "3/4", "9/10"])
    if rng.random() < 0.5:
        site = Scenario(*rng.choice([(2, 3, 1), (3, 2, 1), (3, 2, 2), (3, 3, 2), (4, 2, 3)]), speed)
    else:
        graph = nx.Graph([(0, 1, {"length": 3})])
        for vertex in range(2, rng.randint(5, 14)):
            graph.add_edge(rng.randrange(vertex), vertex, length=rng.randint(1, 6) / 2)
        site = Scenario.from_graph(graph, root=0, perimeter_depth=2, speed=speed, dt="1/2")
    starts = [rng.randrange(len(site.tree.vertices)) for _ in range(defenders)]
    scenario = site.with_team(defenders, starts if defenders == 1 or rng.random() < 0.7 else None)
    grid, span, late = (
        rng.choice([1, 1, 2, 8]),
        rng.choice([1, 4, 8, 20]),
        rng.choice([0, 0, 3, 50, 999_000]),
    )
    counts = rng.choice([[1], [1, 1, 2, 7, 100]])
    return scenario, Schedule(
        (late + rng.randint(0, span * grid) / grid, rng.randrange(site.leaves), rng.choice(counts))
        for _ in range(rng.randint(most // 2, most))
    )


def check(scenario, schedule):
    truth = best_over_all_subsets(scenario, schedule)
    for budget in (1, 200, 2_000, None):
        best = solve_offline(scenario, schedule, budget=budget)
        assert best.captured <= truth <= best.upper_bound
        assert rollout(scenario, best.plan, schedule).captured == best.captured
    assert best.exact
    return truth


@pytest.mark.parametrize("defenders", [1, 2, 3])
def test_equals_a_search_over_all_subsets_and_brackets_hold_it(defenders):
    for seed in range(150):
        check(*problem(seed, defenders))


def solve_as_rows(scenario, schedules, needed=0):
    rows = to_rows(scenario, schedules)
    known = np.zeros(len(schedules), np.int64)
    unsettled = RowSolver(scenario).solve(*rows, known + needed, known)
    return known.tolist(), unsettled.tolist()


def test_the_past_is_forgotten_only_once_every_defender_is_free_of_it():
    # Whoever takes the best of the first wave is too late for the second; the earliest is not.
    scenario = Scenario(3, 2, 2, "1/2", defenders=2)
    schedule = Schedule([(0, 1), (0, 2, 2), (0, 3), (6, 4, 9), (7, 1, 5), (7, 6, 5)])
    assert solve_as_rows(scenario, [schedule])[0] == [check(scenario, schedule)] == [22]


@pytest.mark.parametrize("starts", [[0], [9], [0, 0], [3, 14, 0]], ids=str)
def test_rows_are_solved_or_marked_as_too_dense(starts):
    scenario = Scenario(3, 2, 2, "1/2", starts=starts)
    schedules = [episode(scenario, seed, rate=2, horizon=5) for seed in range(30)] + [Schedule()]
    truth = [solve_offline(scenario, schedule).captured for schedule in schedules]
    assert solve_as_rows(scenario, schedules) == (truth, [False] * 31)
    known, unsettled = solve_as_rows(scenario, schedules, needed=7)
    assert not any(unsettled)
    assert all(k == t if t >= 7 else k <= t for k, t in zip(known, truth, strict=True))
    assert solve_as_rows(scenario, [episode(scenario, 0, rate=30, horizon=20)])[1] == [True]


def test_one_defenders_compiled_search_refuses_a_team():
    rows, known = to_rows(TEAM, [Schedule([(0, 0)])]), np.zeros(1, np.int64)
    with pytest.raises(ValueError, match="has a team"):
        solve_rows(TEAM.world, *rows, new_search(1, 9, 9), known, known, np.ones(1, bool))


@pytest.mark.parametrize("starts", [[14], [14, 7]], ids=str)
def test_a_defender_on_a_leaf_captures_at_time_zero(starts):
    best = solve_offline(Scenario(3, 2, 2, "9/10", starts=starts), [(0, 7), (0, 0, 2)])
    assert (best.captured, best.exact) == (2 * len(starts) - 1, True)


def test_waves_far_apart_add_up():
    waves = [episode(TEAM, seed, rate=2, horizon=3) for seed in range(40)]
    waves = [[(50 * i + 9 + t, *rest) for t, *rest in wave][:7] for i, wave in enumerate(waves)]
    truth = sum(best_over_all_subsets(TEAM, wave) for wave in waves)
    schedule = Schedule([release for wave in waves for release in wave])
    best = solve_offline(TEAM, schedule)
    assert best.captured == best.upper_bound == truth < schedule.total


def test_is_exact_with_more_releases_in_reach_than_one_word_has_bits():
    schedule = episode(TEAM, 0, rate=1.5, horizon=30)
    best = solve_offline(TEAM, [release for release in schedule for _ in range(9)])
    assert best.captured == best.upper_bound == 9 * solve_offline(TEAM, schedule).captured
    assert best.captured < 9 * schedule.total


def test_freeing_old_labels_changes_nothing(monkeypatch):
    schedule = episode(TEAM, 0, rate=1, horizon=3000)
    roomy = solve_offline(TEAM, schedule)
    monkeypatch.setattr(solver, "_MAX_LABELS", 10_000)
    cramped = solve_offline(TEAM, schedule)
    assert roomy.captured == roomy.upper_bound == cramped.captured == cramped.upper_bound


@pytest.mark.parametrize("defenders", [1, 2])
def test_freeing_labels_reads_no_slot_beyond_the_releases(defenders):
    scenario = TEAM.with_team(defenders)
    searcher = new_searcher(scenario, 100, 1000, 1000)
    searcher.search.slots["newest"] = 2**31 - 1
    searcher.start(to_records(scenario, Schedule([(0, 0), (1, 7)])), 1, 0)
    searcher.compact()
    assert (searcher.search.slots["newest"][3:] == 2**31 - 1).all()


@pytest.mark.parametrize("budget", [1, 20_000, 300_000, 2_000_000])
def test_a_short_budget_brackets_a_whole_episode(budget):
    scenario = Scenario(3, 3, 2, "1/2", starts=[0, 5, 39])
    schedule = episode(scenario, 1, rate=1.5, horizon=60)
    truth, bracket = (solve_offline(scenario, schedule, budget=b) for b in (None, budget))
    assert 0 < bracket.captured <= truth.captured == truth.upper_bound < bracket.upper_bound
    assert rollout(scenario, bracket.plan, schedule).captured == bracket.captured


def test_a_defender_for_each_gate_captures_all_at_any_budget():
    scenario = Scenario(4, 4, 3, "1/4", defenders=64)
    schedule = episode(scenario, 0, rate=100, horizon=10)
    assert solve_offline(scenario, schedule, budget=1).captured == schedule.total


def test_taking_turns_improves_a_large_teams_plan(monkeypatch):
    scenario = Scenario(4, 3, 3, "1/3", defenders=8)
    schedule = episode(scenario, 0, rate=4, horizon=40)
    best = solve_offline(scenario, schedule, budget=10_000_000)
    assert rollout(scenario, best.plan, schedule).captured == best.captured
    monkeypatch.setattr(turns, "_STAGES", ())
    assert solve_offline(scenario, schedule, budget=10_000_000).captured < best.captured


def test_one_defender_compiles_no_team_code():
    run_python(
        "from tree_defense_gym import *\n"
        "from tree_defense_gym.kernels import labels, team_labels\n"
        "solve_offline(Scenario(starts=[3]), [(0, 0), (0, 7)])\n"
        "assert labels.start_search.signatures and not team_labels.start_search.signatures"
    )
