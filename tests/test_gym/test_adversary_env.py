import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from helpers import tunnel_scenario
from tree_defense_agents import LearnedAdversary
from tree_defense_gym import InputError, Schedule, make_policy, solve_offline

ID = "TreeDefenseAdversary-v0"


@pytest.mark.parametrize(("reward", "expected"), [("regret", 302), ("ratio", 302 / 404)])
def test_playing_saps_counterexample(reward, expected):
    env = gym.make(ID, budget=4, burst_sizes=(100, 101, 102), offsets=(1.0,), reward=reward)
    env.reset(seed=0)
    wait = [0, 0, 0, 0]
    steps = [
        env.step(a)
        for a in ([1, 4, 0, 0], wait, [1, 0, 1, 0], wait, [1, 4, 2, 0], wait, [1, 0, 1, 0])
    ]
    assert [step[1] for step in steps] == [0] * 6 + [expected]
    assert (steps[-1][2], steps[-1][4]["optimum"], steps[-1][4]["captured"]) == (True, 404, 102)


def test_holding_the_clock_releases_several_within_one_step():
    env = gym.make(ID, budget=3, dt=0.5).unwrapped
    env.reset(seed=0)
    for action in ([2, 1, 8, 4], [2, 2, 7, 1]):
        assert env.step(action)[4]["time"] == 0
    assert env.action_masks()[:3].tolist() == [True, True, False]
    env.step([1, 3, 0, 2])
    assert env.schedule == Schedule([(0.5, 1, 100), (0.125, 2, 99), (0.25, 3, 1)])


@pytest.mark.parametrize("defender", ["sap", "cass", "random", "replan"])
@pytest.mark.parametrize("where", [{}, {"dt": "1/3"}, {"scenario": tunnel_scenario()}])
def test_the_played_schedule_replays_to_the_same_count(defender, where, tmp_path):
    adversary, env, policy = (
        gym.make(ID, defender=defender, **where),
        gym.make("TreeDefense-v0", **where),
        make_policy(defender),
    )
    for seed in range(8):
        schedule, last = LearnedAdversary([]).play(adversary, seed)
        schedule.save(tmp_path / "played.csv", overwrite=True)
        env.reset(options={"schedule": Schedule.load(tmp_path / "played.csv")})
        if defender == "random":
            policy.seed(last["defender_seed"])
        policy.reset(env.unwrapped.scenario)
        over = False
        while not over:
            _, _, over, _, info = env.step(policy.act(env.unwrapped.view()))
        assert info["captured"] == last["captured"]
        assert solve_offline(env.unwrapped.scenario, schedule).captured == last["optimum"]


@pytest.mark.parametrize("reward", ["ratio", "regret"])
def test_flooding_earns_nothing_by_itself(reward):
    # The burst is lost before even the offline defender can get there.
    env = gym.make(ID, depth=4, perimeter_depth=3, speed=0.9, reward=reward)
    env.reset(seed=0)
    *_, (_, earned, over, _, info) = (env.step([2, leaf, 8, 0]) for leaf in range(8))
    assert (earned, over, info["lost"]) == (0, True, 800)


def test_the_defender_is_swapped_between_episodes_only():
    def lone_intruder():
        return env.step([1, 0, 0, 0])[4]["captured"]

    env = gym.make(ID, budget=1, defender="greedy").unwrapped
    env.reset()
    env.set_defender(lambda observation: 0)
    assert lone_intruder() == 1
    env.reset()
    assert lone_intruder() == 0
    env.reset(options={"defender": "greedy"})
    assert lone_intruder() == 1


def test_envs_given_one_policy_object_do_not_share_its_memory():
    def rewards(defender):
        envs = gym.make_vec(ID, 3, defender=defender)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        return np.array([envs.step(envs.action_space.sample())[1] for _ in range(80)])

    assert (rewards(make_policy("sap")) == rewards("sap")).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("defender", ["sweep", "sap", "cass", "random", "robust"])
def test_a_copy_goes_on_identically(clone, defender):
    env = gym.make(ID, defender=defender)
    env.reset(seed=0)
    for leaf in range(4):
        env.step([1, leaf, 3, 1])
    twin = clone(env)
    for leaf in range(4, 8):
        np.testing.assert_equal(twin.step([1, leaf, 1, 0]), env.step([1, leaf, 1, 0]))


def test_bad_input():
    for arguments in (
        {"reward": "count"},
        {"budget": 0},
        {"offsets": [0]},
        {"burst_sizes": []},
        {"defendr": "sap"},
    ):
        with pytest.raises(InputError):
            gym.make(ID, **arguments)
    env = gym.make(ID).unwrapped
    env.reset()
    for action in (1, [1, 8, 0, 0], [1, -1, 0, 0], [1.0, 0, 0, 0]):
        with pytest.raises(InputError, match="4 integers"):
            env.step(action)
