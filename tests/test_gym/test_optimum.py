import signal
import subprocess
import sys
import time
from fractions import Fraction
from functools import cache

import pytest
from hypothesis import given, settings

from helpers import episode, problems
from speed.unbounded import solve_unbounded
from tree_defense_gym import InputError, Scenario, Schedule, rollout, solve_offline
from tree_defense_gym.optimum import solver


def best_over_all_orders(scenario, schedule):
    """Every order of captures, in exact arithmetic, by plain geometry."""
    tree, v = scenario.tree, scenario.speed

    @cache
    def way(leaf):
        vertices = [tree.leaf_vertex(leaf)]
        while vertices[-1]:
            vertices.append(tree.parent(vertices[-1]))
        return vertices

    def meet(now, on, depth, released, leaf):
        entry, gate = (Fraction(tree.depth(x)) for x in (way(leaf)[0], tree.gate(leaf)))
        fork = min(depth, Fraction(tree.depth(max(set(way(on)) & set(way(leaf))))))
        at_fork = now + depth - fork
        beyond = entry - v * (at_fork - released) - fork
        when = (
            max(at_fork + beyond / (1 + v), released) if beyond >= 0 else at_fork - beyond / (1 - v)
        )
        place = entry - v * (when - released)
        return (when, leaf, place) if place >= gate else None

    def best(state, left):
        options = [0]
        for i, (released, leaf, count) in enumerate(left):
            if after := meet(*state, Fraction(released), leaf):
                options.append(count + best(after, left[:i] + left[i + 1 :]))
        return max(options)

    return best((0, 0, Fraction(0)), list(schedule))


@settings(max_examples=300)
@given(problems(maps=True, releases=6))
def test_equals_a_search_over_all_orders(problem):
    best = solve_offline(*problem)
    assert best.exact
    assert best.captured == best_over_all_orders(*problem)
    assert rollout(problem[0], best.plan, problem[1]).captured == best.captured


@pytest.mark.parametrize(
    "scenario",
    [Scenario(), Scenario(3, 3, 1, "2/5"), Scenario(3, 2, 2, "1/2"), Scenario(4, 2, 2, "1/4")],
    ids=str,
)
def test_equals_label_setting_without_bounds_on_whole_episodes(scenario):
    for seed in range(25):
        schedule = episode(scenario, seed, rate=0.7)
        best = solve_offline(scenario, schedule)
        assert (best.captured, best.exact) == (solve_unbounded(scenario, schedule), True)


def test_is_exact_with_more_releases_in_reach_than_one_word_has_bits():
    schedule = episode(Scenario(), 0, rate=0.6, horizon=30)
    split = Schedule([(t, leaf, n) for t, leaf, n in schedule for _ in range(9)])
    best = solve_offline(Scenario(), split)
    assert (best.captured, best.exact) == (9 * solve_offline(Scenario(), schedule).captured, True)


@given(problems(maps=True, releases=14))
def test_no_policy_beats_it(problem):
    scenario, schedule = problem
    optimum = solve_offline(scenario, schedule).captured
    for policy in ("replan", "greedy", "sweep", "sap", "cass"):
        assert rollout(scenario, policy, schedule).captured <= optimum


@pytest.mark.parametrize("budget", [1, 300, 20_000, 100_000])
def test_a_short_budget_gives_a_true_bracket(budget):
    scenario = Scenario(3, 3, 1)
    for seed in range(5):
        schedule = episode(scenario, seed, rate=1.5)
        bracket = solve_offline(scenario, schedule, budget=budget)
        assert not bracket.exact
        assert (
            0
            < bracket.captured
            <= solve_offline(scenario, schedule).captured
            <= bracket.upper_bound
        )
        assert rollout(scenario, bracket.plan, schedule).captured == bracket.captured


def test_a_flood_gives_a_bracket_no_worse_than_standing_guard():
    flood = episode(Scenario(), 0, rate=1000, horizon=10)
    best = solve_offline(Scenario(), flood, budget=10_000_000)
    assert flood.total / 2 <= best.captured < best.upper_bound <= flood.total


@pytest.mark.parametrize("scenario", [Scenario(), Scenario(3, 3, 1, "2/5")], ids=str)
def test_freeing_old_labels_changes_nothing(scenario, monkeypatch):
    schedule = Schedule([*episode(scenario, 0, rate=1, horizon=3000), (9, 0, 10**9)])
    roomy = solve_offline(scenario, schedule)
    monkeypatch.setattr(solver, "_MAX_LABELS", 5_000)  # a tenth of those that the search makes
    cramped = solve_offline(scenario, schedule)
    assert roomy.exact
    assert cramped.exact
    assert cramped.captured == roomy.captured


def test_the_default_budget_grows_with_the_schedule(monkeypatch):
    monkeypatch.setattr(solver, "DEFAULT_BUDGET", 1_000_000)
    schedule = episode(Scenario(), 0, horizon=40_000)
    assert not solve_offline(Scenario(), schedule, budget=1_000_000).exact
    assert solve_offline(Scenario(), schedule).exact


def test_a_dense_logs_bracket_is_true_and_no_wider_for_being_long(monkeypatch):
    short, long = (episode(Scenario(), 0, rate=3, horizon=horizon) for horizon in (300, 2400))
    truth = solve_offline(Scenario(), short)
    monkeypatch.setattr(solver, "DEFAULT_BUDGET", 100_000)
    first, second = (solve_offline(Scenario(), schedule) for schedule in (short, long))
    assert first.captured <= truth.captured == truth.upper_bound < first.upper_bound
    width = (first.upper_bound - first.captured) / short.total
    assert (second.upper_bound - second.captured) / long.total < 1.1 * width < 0.2


def test_a_very_dense_log_is_bounded_by_dealing_it_out(monkeypatch):
    monkeypatch.setattr(solver, "DEFAULT_BUDGET", 0)
    schedule = episode(Scenario(), 0, rate=10, horizon=450)
    bracket = solve_offline(Scenario(), schedule)
    assert bracket.captured < bracket.upper_bound < 0.94 * schedule.total


def test_a_bound_by_dealing_holds_the_optimum(monkeypatch):
    schedule = episode(Scenario(), 0, rate=1.5, horizon=3000)
    truth = solve_offline(Scenario(), schedule)
    monkeypatch.setattr(solver, "_HANDS", (2,))
    monkeypatch.setattr(solver, "DEFAULT_BUDGET", 0)
    bracket = solve_offline(Scenario(), schedule, budget=1_000 * len(schedule))
    assert bracket.captured < truth.captured == truth.upper_bound < bracket.upper_bound
    assert bracket.upper_bound < schedule.total


def test_arguments_in_the_wrong_order_are_refused():
    with pytest.raises(InputError, match="a Scenario and then a schedule"):
        solve_offline(Schedule([(0, 0)]), Scenario())


def test_dt_does_not_change_it_and_late_times_lose_no_tie():
    schedule = [(3, 0), (3, 7)]  # needs the leaf on release and the perimeter at the last instant
    for shift in (0, 999_000.1):
        shifted = [(t + shift, leaf) for t, leaf in schedule]
        assert solve_offline(Scenario(speed="1/2", dt="1/3"), shifted).captured == 2


def test_nothing_to_capture():
    assert solve_offline(Scenario(), Schedule()).exact
    hopeless = solve_offline(Scenario(4, 2, 3, "9/10"), [(0, 0)])
    assert (hopeless.captured, hopeless.upper_bound) == (0, 0)


def test_ctrl_c_stops_a_solve():
    code = (
        "from tree_defense_gym import *\n"
        "solve_offline(Scenario(), [(0, 0)])\n"
        "flood = Schedule([(i / 500, i * i % 8, 1 + i % 5) for i in range(9000)])\n"
        "print(flush=True)\n"
        "solve_offline(Scenario(), flood, budget=2**60)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()
