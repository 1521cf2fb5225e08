"""SB3 models are scored exactly as they play inside the wrappers that they were trained under."""

import copy
import pickle
import re
from contextlib import closing
from types import SimpleNamespace

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import (
    FrameStackObservation,
    NormalizeObservation,
    NormalizeReward,
    TimeAwareObservation,
    TransformObservation,
)
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

from helpers import ROOT, episode
from tree_defense_agents import benchmark, load_results, save_results
from tree_defense_agents.benchmarking.identity import identity
from tree_defense_agents.vec_env import TreeDefenseVecEnv
from tree_defense_baselines import attack
from tree_defense_gym import InputError, Scenario, make_policy, rollout
from tree_defense_gym.envs.wrappers import VertexActions
from tree_defense_gym.errors import InputWarning

SCENARIO = Scenario()
SCHEDULE = episode(SCENARIO, 0, rate=1, horizon=25)


def plain(**arguments):
    return gym.make("TreeDefense-v0", **arguments)


def one(env):
    return DummyVecEnv([lambda: env])


def trained(env, algorithm=PPO):
    """A model that has collected one rollout, with weights that make its actions vary."""
    options = {"policy_kwargs": {"net_arch": [16]}, "seed": 0, "device": "cpu"}
    if algorithm is not DQN:
        options |= {"n_steps": 24, "batch_size": 24, "n_epochs": 1}
    if algorithm is RecurrentPPO:
        options["policy_kwargs"]["lstm_hidden_size"] = 8
    model = algorithm("MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy", env, **options)
    model.learn(24)
    for name, weights in model.policy.named_parameters():
        torch.nn.init.normal_(weights, std=0.0 if "bias" in name else 1.0)
    return model


def places_in_own_env(model):
    """Where the defender goes on the schedule when SB3 itself steps the model's env."""
    env, memory, places = model.get_env(), None, []
    game = env.envs[0]
    env.training = False
    game.set_wrapper_attr("update_running_mean", False)
    env.set_options({"schedule": SCHEDULE})
    observation = env.reset()
    for _ in range(24):
        masked = isinstance(model, MaskablePPO)
        masks = {"action_masks": game.get_wrapper_attr("action_masks")()} if masked else {}
        action, memory = model.predict(observation, memory, deterministic=True, **masks)
        observation = env.step(action)[0]
        view = game.unwrapped.view()
        places.append((view.vertex, view.depth))
    assert len(set(places)) > 2
    return places


def places(policy, seed=None):
    route = rollout(SCENARIO, policy, SCHEDULE, seed=seed).route
    return [tuple(route.at(time)) for time in range(1, 25)]


def clipped(env):
    return TransformObservation(env, lambda values: values.clip(-5, 5), env.observation_space)


class Mirrored(gym.Wrapper):
    def step(self, action):
        return self.env.step([0, 1, 3, 2][action])


class MirroredInRewards(gym.RewardWrapper):
    step = Mirrored.step


class Late(gym.Wrapper):
    def reset(self, **options):
        self.held = 2
        return self.env.reset(**options)

    def step(self, action):
        action, self.held = self.held, int(action)
        return self.env.step(action)


ENVS = {
    "VecNormalize": (PPO, lambda: VecNormalize(one(Monitor(plain())), clip_obs=3)),
    "Gymnasium's": (PPO, lambda: clipped(NormalizeObservation(NormalizeReward(plain())))),
    "off-policy": (DQN, lambda: VecNormalize(one(plain(observation="tree")))),
    "stacked by SB3": (PPO, lambda: VecNormalize(VecFrameStack(one(plain()), 2))),
    "stacked by Gymnasium": (
        PPO,
        lambda: FrameStackObservation(
            TimeAwareObservation(gym.wrappers.TimeLimit(plain(), 500)), 3
        ),
    ),
    "VertexActions": (MaskablePPO, lambda: VertexActions(plain())),
    "intruders": (RecurrentPPO, lambda: VecNormalize(one(plain(observation="intruders", rows=10)))),
}


@pytest.mark.parametrize("name", ENVS)
def test_a_model_plays_as_in_its_own_env_and_is_refused_without_it(name, tmp_path):
    algorithm, make = ENVS[name]
    model = trained(make(), algorithm)
    policy = make_policy(model)
    assert places(policy) == (first := places(policy))
    assert first == places_in_own_env(model)
    assert places(copy.deepcopy(policy)) == places(pickle.loads(cloudpickle.dumps(policy))) == first

    model.save(tmp_path / "model")
    reloaded = algorithm.load(tmp_path / "model")
    with pytest.raises(InputError, match=r"make_policy\(model, env="):
        places(reloaded)
    assert places(make_policy(reloaded, env=model.get_env())) == first


@pytest.mark.parametrize("wrapper", [Mirrored, MirroredInRewards, Late])
def test_a_wrapper_that_changes_actions_in_its_step_is_played(wrapper):
    model = trained(wrapper(plain()))
    assert places(model) == places(model) == places_in_own_env(model) != places(model.policy)
    assert make_policy(model).scored_without == []


@pytest.mark.parametrize("rows", [3, 10])
def test_the_number_of_rows_is_read_from_a_reloaded_model(rows, tmp_path):
    model = trained(plain(observation="intruders", rows=rows))
    model.save(tmp_path / "model")
    assert places(PPO.load(tmp_path / "model")) == places_in_own_env(model)

    def function(observation):
        return model.predict(observation, deterministic=True)[0]

    assert places(make_policy(function, observation="intruders", rows=rows)) == places(model)
    assert places(make_policy(function, env=model.get_env())) == places(model)


def test_saved_statistics_are_used_and_missing_ones_refused(tmp_path):
    model = trained(VecNormalize(TreeDefenseVecEnv(2)))
    model.save(tmp_path / "model")
    model.get_env().save(tmp_path / "statistics")
    saved = VecNormalize.load(tmp_path / "statistics", one(plain()))
    assert places(PPO.load(tmp_path / "model", env=saved)) == places(model)
    assert places(model) != places(model.policy)
    for env in (plain(), VecNormalize(one(plain()))):
        with pytest.raises(InputError, match=r"VecNormalize\.load"):
            make_policy(PPO.load(tmp_path / "model", env=env))
        with pytest.raises(InputError, match=r"VecNormalize\.load"):
            make_policy(PPO.load(tmp_path / "model"), env=env)


def test_normalised_rewards_alone_need_nothing(tmp_path):
    model = trained(VecNormalize(one(plain()), norm_obs=False))
    model.save(tmp_path / "model")
    assert places(PPO.load(tmp_path / "model")) == places(model) == places_in_own_env(model)


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class ShowsReward(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation + np.float32(reward), reward, *rest


class RestsOnLaurels(gym.Wrapper):
    reward = 0

    def step(self, action):
        outcome = self.env.step(0 if self.reward > 0 else action)
        self.reward = outcome[1]
        return outcome


class Slips(gym.Wrapper):
    def step(self, action):
        return self.env.step(self.np_random.integers(4))


@pytest.mark.parametrize(
    ("wrapper", "words"),
    [(Twice, "repeats"), (ShowsReward, "rewards"), (RestsOnLaurels, "rewards"), (Slips, "random")],
)
def test_a_wrapper_that_cannot_be_played_again_is_named(wrapper, words):
    model = PPO("MlpPolicy", wrapper(plain()))
    with pytest.warns(InputWarning, match=f"{wrapper.__name__}.*{words}.*scored without it"):
        make_policy(model)
    with pytest.raises(InputError, match=f"{wrapper.__name__}.*{words}"):
        make_policy(model, env=wrapper(plain()))


def test_a_row_scored_without_a_wrapper_is_marked_everywhere(cli, tmp_path):
    with pytest.warns(InputWarning):
        policies = {"mine": make_policy(PPO("MlpPolicy", Twice(plain()))), "guard": "guard"}
    results = benchmark(policies=policies, shield=True, episodes=2, horizon=9, attack_evaluations=0)
    save_results(results, tmp_path)
    assert [row["scored_without"] for row in load_results(tmp_path)["rows"]] == [["Twice"], []]
    assert ",Twice," in (tmp_path / "results.csv").read_text()
    for text in (cli("report ."), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert ("shielded mine †" in text, "guard †" in text) == (True, False)
        assert "† shielded mine was scored without Twice" in text


def test_wrappers_in_another_process_are_named():
    env = SubprocVecEnv([lambda: Monitor(Mirrored(plain()))], "fork")
    model = PPO("MlpPolicy", env)
    with closing(env), pytest.warns(InputWarning, match="Mirrored.*another process"):
        assert make_policy(model).scored_without == ["Mirrored"]
    with pytest.warns(InputWarning, match="closed"):
        assert make_policy(model).scored_without


def test_a_model_is_known_by_its_weights_wrappers_and_statistics(tmp_path):
    def known(model, **options):
        found = identity(make_policy(model, **options), SCENARIO)
        assert found
        return found

    def wrapped(inner=Late):
        return VecNormalize(VecFrameStack(one(inner(FrameStackObservation(plain(), 1))), 2))

    model, twin = trained(wrapped()), trained(wrapped())
    twin.policy.load_state_dict(model.policy.state_dict())
    twin.env.obs_rms = copy.deepcopy(model.env.obs_rms)
    policy = make_policy(model)
    places(policy)
    assert known(policy) == known(model) == known(twin)
    seen = [known(model), known(model, deterministic=False)]
    mirrored = wrapped(Mirrored)
    mirrored.obs_rms = model.env.obs_rms
    seen.append(known(model, env=mirrored))
    model.env.obs_rms.mean += 1
    seen.append(known(model))
    model.policy.action_net.bias.data += 1
    seen.append(known(model))
    assert len(set(seen)) == 5


@pytest.mark.parametrize("key", ["action_dist_inputs", "actions"])
def test_the_manuals_lines_for_rllib(key):
    class Module(torch.nn.Module):
        def forward_inference(self, batch):
            assert batch["obs"].shape == (1, 52)
            scores = net(batch["obs"])
            return {key: scores.argmax(1) if key == "actions" else scores}

    model = trained(plain())
    net = torch.nn.Sequential(model.policy.mlp_extractor.policy_net, model.policy.action_net)
    page = (ROOT / "docs" / "policies.md").read_text(encoding="utf-8")
    names = {"algorithm": SimpleNamespace(get_module=Module), "rollout": rollout}
    names |= {"scenario": SCENARIO, "schedule": SCHEDULE}
    exec(re.search(r"```py\n(.*?)```", page, re.S)[1], names)
    assert places(names["rllib_policy"]) == places_in_own_env(model)
    with pytest.raises(InputError, match="RLlib module"):
        make_policy(Module())


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_sampled_actions_repeat_with_a_seed_and_disturb_no_generator(algorithm):
    model = trained(plain(), algorithm)
    model.exploration_rate = 0.5
    policy = make_policy(model, deterministic=False)
    before = torch.get_rng_state(), np.random.get_state()[1].copy()
    assert places(policy, 1) == places(policy, 1) != places(policy, 2)
    assert policy.stochastic
    assert torch.equal(before[0], torch.get_rng_state())
    assert (before[1] == np.random.get_state()[1]).all()


def test_what_is_no_defender_is_told_so(tmp_path):
    with pytest.raises(InputError, match=r"torch module.*lambda observation"):
        attack(SCENARIO, torch.nn.Sequential(torch.nn.Linear(52, 4)))
    adversary = PPO("MlpPolicy", gym.make("TreeDefenseAdversary-v0"))
    for model in (adversary, adversary.policy):
        with pytest.raises(InputError, match="adversary's model"):
            make_policy(model)
    with pytest.raises(InputError, match="another tree"):
        make_policy(PPO("MlpPolicy", VertexActions(plain()))).reset(Scenario(depth=4))
