"""SB3's and sb3-contrib's own tools and algorithms, on our VecEnv and our policy."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_masked
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from tree_defense_agents.vec_env import TreeDefenseVecEnv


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
