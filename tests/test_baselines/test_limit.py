"""The limit game, and its strategies against real defenders."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import Script, tunnel_scenario
from tree_defense_baselines import best_limit, certify, shield
from tree_defense_baselines.guarantees import Guard
from tree_defense_baselines.guarantees.limit_game import Game, Rules
from tree_defense_baselines.guarantees.limit_game_moves import Board
from tree_defense_baselines.guarantees.limit_game_play import play_game
from tree_defense_gym import InputError, Scenario, make_policy, ratio, rollout, solve_offline
from tree_defense_gym.paper.bounds import strongest_limit
from tree_defense_gym.policies.interface import is_stochastic, policy_names

FORCED = [
    (Scenario(), Fraction(3, 2)),
    (Scenario(speed="2/5"), 2),
    (Scenario(speed="2/3"), 3),
    (Scenario(speed="3/4"), math.inf),
    (tunnel_scenario(speed="1/2"), math.inf),
    (tunnel_scenario(speed="1/3"), 2),
]


def forced_ratio(scenario, policy, schedule):
    optimum = solve_offline(scenario, schedule).captured
    return ratio(optimum, rollout(scenario, policy, schedule).captured)


def built_in(scenario):
    patrol = certify(scenario, search=False)
    policies = [Guard(patrol), shield("replan", patrol)]
    for name in set(policy_names()) - {"guard", "shield"}:
        policy = make_policy(name)
        try:
            policy.reset(scenario)
        except InputError:
            continue  # a network made for another branching
        policies += [policy] * (not is_stochastic(policy))
    return policies


@pytest.mark.parametrize(("scenario", "expected"), FORCED)
def test_the_strategy_forces_its_ratio_on_every_deterministic_policy(scenario, expected):
    limit = best_limit(scenario)
    assert limit.ratio == expected
    assert limit.ratio <= certify(scenario, search=False).ratio
    policies = built_in(scenario)
    assert len(policies) >= 7
    for policy in policies:
        schedule = limit.schedule_against(policy)
        assert forced_ratio(scenario, policy, schedule) >= min(expected, 10**6), policy
    assert limit.schedule_against("random") is None


@settings(max_examples=40)
@given(st.sampled_from(FORCED[:4]), st.lists(st.integers(0, 3), max_size=4))
def test_it_does_so_wherever_the_defender_starts(case, opening):
    class Opens(type(make_policy("replan"))):
        def act(self, view):
            step = round(view.time)
            return opening[step] if step < len(opening) else super().act(view)

    scenario, expected = case
    schedule = best_limit(scenario).schedule_against(Opens())
    assert forced_ratio(scenario, Opens(), schedule) >= min(expected, 10**6)


@pytest.mark.parametrize("scenario", [Scenario(3, 2, 1, "1/2"), Scenario(2, 2, 1, "1/3", "1/4")])
def test_the_game_finds_theorem_iii_2(scenario):
    assert Game(Board(scenario), Rules(2, (1,))).ratio == 2


@pytest.mark.parametrize("scenario", [Scenario(3, 3, 1, "2/5"), Scenario(4, 3, 1, "3/7")])
def test_the_game_finds_theorem_iii_3(scenario):
    assert strongest_limit(scenario).ratio == Fraction(3, 2)
    assert Game(Board(scenario), Rules(3, (1,))).ratio >= Fraction(3, 2)


def test_two_intruders_force_nothing_on_the_default_scenario():
    assert Game(Board(Scenario()), Rules(2, (2, 3, 5))).ratio == 1


def test_bursts_are_played_too():
    scenario = Scenario(speed="3/4")
    game = Game(Board(scenario), Rules(2, (2, 3, 5)))
    assert game.ratio == Fraction(7, 2)
    for policy in (make_policy("replan"), make_policy("greedy"), Script([2, 2])):
        assert forced_ratio(scenario, policy, play_game(game, policy)) >= 3.5


def test_no_limit_is_claimed_where_a_defender_loses_nothing():
    limit = best_limit(Scenario(2, 2, 1, "1/11"))
    assert (limit.ratio, limit.source, limit.schedule_against("sap")) == (1, None, None)


def test_the_band_in_which_a_smaller_dt_helps():
    assert "A smaller dt helps: take dt ≤ 1/2" in best_limit(Scenario(speed="3/4")).note
    assert certify(Scenario(speed="3/4", dt="1/2"), search=False).share > 0
    assert best_limit(Scenario(speed="2/3")).ratio < math.inf
    assert "No dt helps" in best_limit(Scenario(3, 2, 2, "1/4")).note


def test_a_huge_tree_gets_the_papers_limit_without_being_built():
    limit = best_limit(Scenario(20, 3, 4, "0.7"))
    assert (limit.ratio, limit.source) == (2, "Theorem III.2")
