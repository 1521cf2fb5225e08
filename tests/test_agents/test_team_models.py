"""SB3 on the team envs: the VecEnv with a row for each defender, and its models as teams."""

import gymnasium as gym
import numpy as np
import pytest
import supersuit
import torch
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, TransformAction
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from tree_defense_agents import Expert
from tree_defense_agents.vec_env import TreeDefenseTeamVecEnv, TreeDefenseVecEnv
from tree_defense_gym import InputError, Scenario, make_policy, parallel_env, rollout
from tree_defense_gym.errors import InputWarning

ID = "TreeDefenseTeam-v0"
TEAM = Scenario(3, 2, 2, "1/3", defenders=2)
SMALL = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "policy_kwargs": {"net_arch": [16]}}


def briefly_trained(kind, env, policy="MlpPolicy"):
    """With large random weights afterwards, so that its moves depend on all that it sees."""
    model = kind(policy, env, **SMALL).learn(16)
    torch.manual_seed(0)
    for name, weights in model.policy.named_parameters():
        torch.nn.init.normal_(weights, std=0 if "bias" in name else 0.5)
    return model


def through_supersuit(env):
    rows = supersuit.pettingzoo_env_to_vec_env_v1(env)
    return supersuit.concat_vec_envs_v1(rows, 2, base_class="stable_baselines3")


def assert_plays_as_in(env, model, policy, scenario=TEAM):
    """The policy's rollout takes the first team of a VecEnv along the model's own routes."""
    env.seed(7)
    observations, state, ended, places = env.reset(), None, [False], []
    schedule = env.get_attr("schedule")[0]
    while not ended[0]:
        places.append([(view.vertex, view.depth) for view in env.env_method("views")[0]])
        masked = isinstance(model, MaskablePPO)
        masks = {"action_masks": np.array(env.env_method("action_masks"))} if masked else {}
        actions, state = model.predict(observations, state, deterministic=True, **masks)
        observations, _, ended, infos = env.step(actions)
    watched = Watched(policy)
    assert rollout(scenario, watched, schedule).captured == infos[0]["captured"]
    assert watched.places == places[: len(watched.places)]
    assert len(set(map(tuple, watched.places))) > 2


class Watched:
    def __init__(self, policy):
        self.policy, self.places = policy, []

    def reset(self, scenario):
        self.policy.reset(scenario)

    def act_team(self, views):
        self.places.append([(view.vertex, view.depth) for view in views])
        return self.policy.act_team(views) if views[1:] else [self.policy.act(views[0])]


@pytest.mark.parametrize("reward", ["shared", "own"])
def test_each_row_is_a_defender_of_the_parallel_env(reward):
    arguments = {"horizon": 6, "loss_penalty": 0.5, "reward": reward, "action_mask": True}
    envs, teams = TreeDefenseTeamVecEnv(2, **arguments), [parallel_env(**arguments) for _ in "ab"]
    agents, returns, ends = teams[0].possible_agents, np.zeros(4), 0
    assert envs.num_envs == 4
    assert envs.observation_space == teams[0].observation_space(agents[0])
    assert envs.action_space == teams[0].action_space(agents[0])
    envs.seed(5)
    first = [row for t, team in enumerate(teams) for row in team.reset(seed=5 + t)[0].values()]
    np.testing.assert_array_equal(envs.reset(), first)
    for actions in np.random.default_rng(0).integers(4, size=(30, 2, 2)):
        observations, rewards, ended, infos = envs.step(actions.ravel())
        masks, returns = envs.env_method("action_masks"), returns + rewards
        for t, team in enumerate(teams):
            theirs = team.step(dict(zip(agents, actions[t], strict=True)))
            shown, shown_info = theirs[::4] if team.agents else team.reset()
            for i, agent in enumerate(agents, 2 * t):
                observation, paid, over, _, info = (part[agent] for part in theirs)
                assert (rewards[i], ended[i]) == (paid, over)
                np.testing.assert_equal({name: infos[i][name] for name in info}, info)
                np.testing.assert_array_equal(observations[i], shown[agent])
                np.testing.assert_array_equal(masks[i], shown_info[agent]["action_mask"])
                if over:
                    np.testing.assert_array_equal(infos[i]["terminal_observation"], observation)
                    assert infos[i]["episode"]["r"] == returns[i]
                    returns[i], ends = 0, ends + 1
    assert ends >= 8


def test_a_row_reaches_its_own_view_and_its_teams_settings():
    envs = TreeDefenseTeamVecEnv(2, starts=[1, 2])
    envs.set_attr("horizon", 9, indices=3)
    envs.reset()
    assert envs.get_attr("horizon") == [100, 100, 9, 9]
    assert [view.vertex for view in envs.env_method("view")] == [1, 2, 1, 2]
    with pytest.raises(InputError, match="4 integers"):
        envs.step(np.zeros((2, 2), int))
    with pytest.raises(InputError, match="a team's id"):
        TreeDefenseTeamVecEnv(2, "TreeDefense-v0")


@pytest.mark.parametrize("kind", [PPO, MaskablePPO])
@pytest.mark.parametrize("make", [TreeDefenseVecEnv, TreeDefenseTeamVecEnv])
def test_a_saved_model_is_scored_as_the_team_that_it_trained_as(kind, make, tmp_path):
    # With three defenders a row of "intruders" is as long as one defender's with 19 rows.
    env = make(1, ID, defenders=3, observation="intruders", horizon=30)
    briefly_trained(kind, env).save(tmp_path / "model")
    model = kind.load(tmp_path / "model")
    assert_plays_as_in(env, model, make_policy(model), TEAM.with_team(3))
    for other in (TEAM, Scenario()):
        with pytest.raises(InputError, match="a team of 3"):
            rollout(other, model, [(0, 0)])
    with pytest.raises(InputError, match="branching"):
        rollout(Scenario(branching=3, defenders=3), model, [(0, 0)])


def test_each_defender_has_its_own_frames_and_memory():
    env = VecFrameStack(normalised := VecNormalize(TreeDefenseTeamVecEnv(1, horizon=30)), 2)
    model = briefly_trained(RecurrentPPO, env, "MlpLstmPolicy")
    normalised.training = False
    assert_plays_as_in(env, model, make_policy(model))


def test_a_joint_model_of_four_is_no_adversary_and_keeps_its_wrappers():
    env = FlattenObservation(FrameStackObservation(gym.make(ID, defenders=4, horizon=30), 2))
    model = briefly_trained(PPO, TransformAction(env, lambda actions: actions[::-1], None))
    assert_plays_as_in(model.env, model, make_policy(model), TEAM.with_team(4))


def test_sb3_trains_through_supersuit_and_the_model_is_scored_as_a_team():
    model = briefly_trained(PPO, through_supersuit(parallel_env(horizon=5)))
    policy = make_policy(model)
    assert policy.scored_without == []
    assert_plays_as_in(TreeDefenseTeamVecEnv(1), model, policy)
    stacked = through_supersuit(supersuit.frame_stack_v1(parallel_env(), 2))
    with pytest.raises(InputError, match="wraps a PettingZoo env"):
        make_policy(PPO("MlpPolicy", stacked))
    sticky = through_supersuit(supersuit.sticky_actions_v0(parallel_env(), 0.5))
    with pytest.warns(InputWarning, match="scored without it"):
        make_policy(PPO("MlpPolicy", sticky))


def test_a_function_says_how_it_plays_a_team():
    def own_side(observation):
        return 2 + observation[52:54].argmax()

    def both_sides(observation):
        return [own_side(row) for row in observation.reshape(2, -1)]

    for policy in (
        make_policy(own_side, team="shared"),
        make_policy(both_sides, team="joint"),
        make_policy(both_sides, env=gym.make(ID)),
    ):
        assert rollout(TEAM, policy, [(0, 7), (0, 0), (0, 3)]).captured_by.tolist() == [1, 0, -1]
    with pytest.raises(InputError, match="joint model"):
        make_policy(own_side, team="shared", env=gym.make(ID))


@pytest.mark.parametrize("make", [TreeDefenseVecEnv, TreeDefenseTeamVecEnv])
def test_an_expert_labels_a_team(make):
    env = make(2, ID, horizon=20)
    expert, observations, ended = Expert("greedy", env), env.reset(), [False]
    schedule = env.get_attr("schedule")[-1]
    while not ended[-1]:
        observations, _, ended, infos = env.step(expert.predict(observations)[0])
    assert infos[-1]["captured"] == rollout(TEAM, "greedy", schedule).captured
    for other in (parallel_env(), through_supersuit(parallel_env())):
        with pytest.raises(InputError, match="PettingZoo"):
            Expert("greedy", other)
