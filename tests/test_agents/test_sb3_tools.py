"""SB3's and sb3-contrib's own tools and algorithms, on our VecEnv and our policy."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_masked
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from tree_defense_agents import benchmark
from tree_defense_agents.any_tree_network.policy import IntruderPolicy
from tree_defense_agents.vec_env import TreeDefenseVecEnv
from tree_defense_gym import InputError, make_policy


class Still:
    def predict(self, observations, **_):
        return np.zeros(len(observations), int), None


@pytest.mark.parametrize("evaluate", [evaluate_policy, evaluate_masked])
def test_evaluation_under_vec_normalize_reports_true_rewards(evaluate):
    envs = VecNormalize(TreeDefenseVecEnv(2, loss_penalty=1))
    envs.seed(5)
    rewards, _ = evaluate(Still(), envs, 2, return_episode_rewards=True)
    true = []
    for seed in (5, 6):
        env, total, over = gym.make("TreeDefense-v0", loss_penalty=1), 0, False
        env.reset(seed=seed)
        while not over:
            _, reward, terminated, truncated, _ = env.step(0)
            total, over = total + reward, terminated or truncated
        true.append(total)
    assert sorted(rewards) == sorted(true)
    assert all(true)
    assert envs.env_is_wrapped(gym.wrappers.ClipReward) == [False, False]


def intruders(count=2):
    return TreeDefenseVecEnv(count, observation="intruders")


SMALL = {"n_steps": 32, "seed": 0, "policy_kwargs": {"net_arch": [32]}}


def test_maskable_ppo_trains_saves_and_is_scored(tmp_path):
    model = MaskablePPO(IntruderPolicy, intruders(), n_steps=32, n_epochs=1, seed=0)
    model.policy.adopt(make_policy("general"))
    before = model.policy.agent().layers
    model.learn(64).save(tmp_path / "model")
    agent = model.policy.agent()
    assert all((old[0] != new[0]).any() for old, new in zip(before, agent.layers, strict=True))
    loaded = MaskablePPO.load(tmp_path / "model")
    rows = benchmark(policies=[agent, model, loaded], episodes=2, attack_evaluations=0)["rows"]
    assert rows[0]["captured"] == rows[1]["captured"] == rows[2]["captured"]
    assert rows[0]["ratio"] < 1.5

    seen = intruders(1).reset()[0]
    for only in np.eye(4, dtype=bool):
        for deterministic in (True, False):
            assert only[loaded.predict(seen, action_masks=only, deterministic=deterministic)[0]]
    loaded.set_env(intruders())
    assert loaded.learn(64, reset_num_timesteps=False).num_timesteps == 128


@pytest.mark.parametrize("algorithm", [PPO, A2C, MaskablePPO])
def test_intruder_policy_takes_normalised_rewards_but_not_observations(algorithm):
    model = algorithm(IntruderPolicy, VecNormalize(intruders(), norm_obs=False), **SMALL).learn(64)
    assert all(weights.isfinite().all() for weights in model.policy.parameters())
    one = gym.wrappers.NormalizeObservation(gym.make("TreeDefense-v0", observation="intruders"))
    with pytest.raises(InputError, match="norm_obs=False"):
        model.predict(one.reset(seed=0)[0])
    model = algorithm(IntruderPolicy, VecNormalize(intruders()), **SMALL)
    with pytest.raises(InputError, match="norm_obs=False"):
        model.learn(64)
    assert model.num_timesteps == 0


@pytest.mark.parametrize("algorithm", [DQN, QRDQN, RecurrentPPO, TRPO, ARS])
def test_other_algorithms_are_told_what_to_use(algorithm):
    settings = {
        TRPO: SMALL | {"batch_size": 32},
        DQN: {"buffer_size": 9},
        QRDQN: {"buffer_size": 9},
    }
    with pytest.raises(InputError, match="with PPO, MaskablePPO or A2C"):
        algorithm(IntruderPolicy, intruders(1), **settings.get(algorithm, {})).learn(32)
    assert not hasattr(PPO(IntruderPolicy, intruders(), **SMALL).policy, "q_net")
