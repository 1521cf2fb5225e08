"""Cases answered by a separate model in exact rational arithmetic, and the two counterexamples."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest

from helpers import DATA, SAP_BREAKER, Script
from tree_defense_gym import Scenario, Schedule, make_policy, rollout, solve_offline

CASES = [json.loads(line) for line in (DATA / "cases.jsonl").read_text().splitlines()]


def test_every_case_is_here():
    assert len(CASES) == 156


@pytest.mark.parametrize("case", CASES)
def test_reference_case(case):
    scenario, schedule = Scenario(**case["scenario"]), Schedule(case["releases"])
    expected = [math.nan if time is None else time for time in case["capture_times"]]

    scripted = rollout(scenario, Script(case["actions"]), schedule)
    np.testing.assert_allclose(scripted.capture_times, expected, rtol=0, atol=1e-9)

    env = gym.make("TreeDefense-v0", **case["scenario"])
    env.reset(options={"schedule": schedule})
    assert sum(env.step(action)[1] for action in case["actions"]) == scripted.captured

    assert rollout(scenario, "sweep", schedule).captured == case["sweep"]
    assert rollout(scenario, "sap", schedule).captured == case["sap"]
    for depth, captured in enumerate(case["cass"], 1):
        cass = make_policy("cass", sweep_depth=depth)
        assert rollout(scenario, cass, schedule).captured == captured

    best = solve_offline(scenario, schedule)
    assert (best.captured, best.upper_bound, best.exact) == (case["optimum"],) * 2 + (True,)
    assert rollout(scenario, best.plan, schedule).captured == case["optimum"]


def test_sweep_loses_an_intruder_at_the_speed_of_theorem_iv_1():
    scenario, schedule = Scenario(6, 2, 1, "5/247"), Schedule([(58, 12)])
    assert rollout(scenario, "sweep", schedule).lost == 1
    assert solve_offline(scenario, schedule).captured == 1


def test_sap_exceeds_the_ratio_of_theorem_iv_2():
    assert rollout(Scenario(), "sap", SAP_BREAKER).captured == 102
    assert solve_offline(Scenario(), SAP_BREAKER).captured == 404
