"""An agent for any tree, with more releases in reach than it has rows."""

import numpy as np
import pytest
from stable_baselines3 import PPO

from helpers import tunnel_scenario
from tree_defense_agents.any_tree_network.policy import IntruderPolicy
from tree_defense_agents.shipped import general
from tree_defense_baselines.adversaries.scoring import to_rows
from tree_defense_gym import Scenario, Schedule, rollout
from tree_defense_gym.arrivals import Poisson
from tree_defense_gym.compiled import decide_once
from tree_defense_gym.envs.defender import TreeDefenseEnv

BURSTS = {"burst_probability": 0.03, "min_burst": 100, "max_burst": 1_000}


def crowd(scenario, horizon=40, **arrivals):
    return Poisson(**arrivals).sample(scenario, horizon, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("scenario", "arrivals"),
    [
        (Scenario(), {"rate": 5, **BURSTS}),
        (Scenario(), {"rate": 10}),
        (Scenario(), {"rate": 100}),
        (Scenario(speed="1/20"), {"rate": 10}),
        (Scenario(6, 2, 2), {"rate": 5, **BURSTS}),
        (tunnel_scenario(speed="1/8"), {"rate": 30}),
    ],
)
def test_general_keeps_up_with_sap_and_replan_in_a_crowd(scenario, arrivals):
    schedule = crowd(scenario, **arrivals)
    ours, sap, replan = (
        rollout(scenario, name, schedule).captured for name in ("general", "sap", "replan")
    )
    assert ours >= max(sap, 0.95 * replan)


@pytest.mark.parametrize("policy", ["general", "shield:policy=general"])
def test_a_burst_behind_sixteen_nearer_releases_is_captured(policy):
    # Their gates are 4 apart, and all are lost within 0.2 of time 3: it is one gate or the other.
    decoys = [(i / 100, 0, 1) for i in range(1, 17)]
    schedule = Schedule([*decoys, (0.17, 7, 1_000)])
    assert rollout(Scenario(3, 2, 2, "1/3"), policy, schedule).captured == 1_000


def test_the_network_decides_exactly_while_all_in_reach_have_a_row():
    scenario, agent = Scenario(4, 2, 1, "1/3"), general()
    schedule, env = crowd(scenario, 200, rate=3), TreeDefenseEnv(scenario=scenario)
    env.reset(options={"schedule": schedule})
    network, overruled, out_of_reach_left_out, over = agent.memory(scenario, 16), set(), 0, False
    while not over:
        view = env.view()
        action, reachable = agent.act(view), sum(one.reachable for one in view.intruders)
        if action != decide_once(scenario.world, *view.arrays(), network):
            overruled.add(reachable)
        out_of_reach_left_out += reachable <= 16 < len(view.intruders)
        *_, ended, cut, info = env.step(action)
        over = ended or cut
    assert min(overruled) in (17, 18)
    assert out_of_reach_left_out > 10
    assert agent.play_rows(scenario, *to_rows(scenario, [schedule])) == [info["captured"]]


def test_your_own_agent_gets_the_planner_and_its_sb3_model_does_not():
    env = TreeDefenseEnv(observation="intruders", rows=4)
    model = PPO(IntruderPolicy, env, policy_kwargs={"net_arch": [32]}, seed=0)
    schedule = crowd(env.scenario, rate=30)
    (seen, _), over = env.reset(options={"schedule": schedule}), False
    while not over:
        seen, _, *ends, info = env.step(model.predict(seen, deterministic=True)[0])
        over = any(ends)
    replan = rollout(env.scenario, "replan", schedule).captured
    assert rollout(env.scenario, model, schedule).captured == info["captured"] < 0.9 * replan
    assert rollout(env.scenario, model.policy.agent(), schedule).captured > 0.95 * replan
