"""An expert labels each observation as its policy would have played, or refuses."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from tree_defense_agents import Expert
from tree_defense_agents.benchmarking.lineup import BUILT_IN
from tree_defense_agents.vec_env import TreeDefenseVecEnv
from tree_defense_gym import InputError, Scenario, rollout
from tree_defense_gym.envs.wrappers import VertexActions

ID = "TreeDefense-v0"


@pytest.mark.parametrize("name", [*(n for n in BUILT_IN if n != "random"), "shield:policy=sap"])
def test_an_expert_captures_what_its_policy_does(name):
    env = gym.make(ID, horizon=30)
    expert = Expert(name, env)
    for seed in range(2):
        (observation, info), over = env.reset(seed=seed), False
        while not over:
            action = expert.predict(observation)[0]
            assert expert.predict(observation[None])[0].tolist() == [action]
            observation, _, over, _, info = env.step(action)
        assert info["captured"] == rollout(Scenario(), name, env.unwrapped.schedule).captured


@pytest.mark.parametrize(
    "make",
    [
        lambda: TreeDefenseVecEnv(3, horizon=20, observation="intruders"),
        lambda: make_vec_env(ID, 3, env_kwargs={"horizon": 20}),
    ],
)
def test_each_episode_of_a_batch_has_its_own_memory(make):
    env = make()
    env.seed(0)
    expert, observations, ended = Expert("sap", env), env.reset(), 0
    while ended < 9:
        schedules = env.get_attr("schedule")
        observations, _, over, infos = env.step(expert(observations, None, None)[0])
        for i in np.flatnonzero(over):
            assert infos[i]["captured"] == rollout(Scenario(), "sap", schedules[i]).captured
            ended += 1


def test_random_experts_in_a_gymnasium_batch_differ_and_repeat():
    env = gym.make_vec(ID, 16)
    observations = env.reset(seed=0)[0]
    first, again = (Expert("random", env).predict(observations)[0].tolist() for _ in range(2))
    assert first == again
    assert len(set(first)) > 1


def test_an_expert_refuses_what_it_cannot_label():
    env = gym.make(ID)
    expert, first = Expert("sap", env), env.reset(seed=0)[0]
    expert.predict(first)
    env.step(2)
    latest = env.step(2)[0]
    for stale in (first, np.stack([latest, latest])):
        with pytest.raises(InputError, match="only what its env shows now"):
            expert.predict(stale)
    with pytest.raises(InputError, match="not asked at every step"):
        expert.predict(latest)
    scaled = VecNormalize(make_vec_env(ID))
    with pytest.raises(InputError, match="unchanged by wrappers"):
        Expert("sap", scaled).predict(scaled.reset())
    with pytest.raises(InputError, match="change actions"):
        Expert("sap", VertexActions(env))
