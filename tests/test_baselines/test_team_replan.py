"""`replan` plans a team's routes together."""

import numpy as np
import pytest

from tree_defense_gym import InputError, Scenario, check_policy, make_policy, rollout
from tree_defense_gym.arrivals import Poisson

TEAM = Scenario(3, 2, 2, "1/3", defenders=2)


def episodes(scenario, count, rate=1):
    rng = np.random.default_rng(0)
    return [Poisson(rate=rate).sample(scenario, 100, rng) for _ in range(count)]


def captured(scenario, policy, schedules):
    return sum(rollout(scenario, policy, schedule).captured for schedule in schedules)


def test_it_passes_the_check_which_compares_its_compiled_play():
    check_policy("replan", Scenario(3, 2, 2, "1/5", dt="1/2", starts=[0, 14, 14]))


def test_both_defenders_go_where_both_are_needed():
    assert rollout(TEAM, "replan", [(0, 0), (0, 2)]).captured == 2
    assert rollout(TEAM, "zones", [(0, 0), (0, 2)]).captured == 1


def test_a_defender_leaves_to_a_teammate_what_only_frees_itself():
    # Each can reach the burst, and only the one at vertex 1 can reach the other release.
    for starts in ([1, 6], [6, 1]):
        assert rollout(TEAM.with_team(starts=starts), "replan", [(0, 4, 9), (0, 0)]).lost == 0


@pytest.mark.parametrize(
    ("starts", "posts"), [([0, 0], [1, 2]), ([14, 7], [2, 1]), ([14, 7, 11, 1], [6, 3, 5, 4])]
)
def test_idle_defenders_take_the_nearest_posts(starts, posts):
    routes = rollout(TEAM.with_team(starts=starts), "replan", [(0, 0, 1), (20, 0, 1)]).routes
    assert [route.legs["vertex"][route.legs["time"] >= 19][0] for route in routes] == posts


@pytest.mark.parametrize("discount", [0.01, 0.7, 1])
def test_a_lone_intruder_in_anyones_reach_is_captured_however_far_from_the_posts(discount):
    scenario = Scenario(5, 2, 1, "1/2", starts=[31, 31])
    policy = make_policy("replan", discount=discount)
    for leaf in range(0, 32, 3):
        assert rollout(scenario, policy, [(0, leaf)]).captured == 1
    beyond = Scenario(6, 2, 5, "1/7", starts=[63, 63])
    assert rollout(beyond, policy, [(0, 7)]).captured == 1


def test_its_care_for_its_posts_puts_it_ahead_of_zones_on_the_default_team():
    schedules = episodes(TEAM, 20)
    assert captured(TEAM, "replan", schedules) > 1.01 * captured(TEAM, "zones", schedules)


def test_it_is_well_ahead_of_zones_where_the_gates_do_not_divide_evenly():
    scenario = Scenario(3, 3, 2, "1/4", defenders=2)
    schedules = episodes(scenario, 5)
    assert captured(scenario, "replan", schedules) > 1.05 * captured(scenario, "zones", schedules)


def test_the_largest_team_holds_a_crowd():
    scenario = Scenario(7, 2, 6, "1/8", defenders=64)
    crowd = Poisson(rate=100).sample(scenario, 5, np.random.default_rng(0))
    assert rollout(scenario, "replan", crowd).lost == 0


def test_routes_too_long_to_keep_are_refused():
    with pytest.raises(InputError, match="raise dt or the speed"):
        rollout(Scenario(speed="1/1000", dt="1/1000", defenders=2), "replan", [(0, 0)])


def test_a_users_team_can_ask_it_for_one_defenders_move():
    class EachForItself:
        def reset(self, scenario):
            self.planners = [make_policy("replan") for _ in scenario.starts]

        def act_team(self, views):
            return [planner.act(view) for planner, view in zip(self.planners, views, strict=True)]

    assert rollout(TEAM.with_team(starts=[1, 2]), EachForItself(), [(0, 0), (0, 7)]).captured == 2
