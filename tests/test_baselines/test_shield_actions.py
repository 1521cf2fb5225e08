"""`ShieldActions`: the shield around an environment."""

import copy
import pickle
from functools import cache, partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from tree_defense_agents.vec_env import TreeDefenseTeamVecEnv, TreeDefenseVecEnv
from tree_defense_baselines import Shield, ShieldActions, certify, proven_ratio, shield
from tree_defense_gym import WAIT, InputError, Scenario, make_policy, parallel_env, rollout
from tree_defense_gym.envs.wrappers import VertexActions
from tree_defense_gym.errors import InputWarning

ALONE, TEAM = "TreeDefense-v0", "TreeDefenseTeam-v0"
BURSTS = {"name": "poisson", "rate": 1.5, "burst_probability": 0.3, "max_burst": 1000}


@cache
def patrol_for(env_id):
    """The shipped one for one defender, and for the team one that takes no search."""
    return certify(gym.make(env_id).unwrapped.scenario, search=False)


class Wishes:
    """Plays the given moves, and notes where the defenders stand."""

    def __init__(self, moves):
        self.moves = moves

    def reset(self, scenario):
        self.remaining, self.places = iter(self.moves), []

    def act_team(self, views):
        self.places.append([view.vertex for view in views])
        return np.atleast_1d(next(self.remaining))


@pytest.mark.parametrize("env_id", [ALONE, TEAM])
def test_it_overrules_just_as_the_shield_does_and_the_masks_foretell_it(env_id):
    env = ShieldActions(gym.make(env_id, horizon=40, action_mask=True), patrol_for(env_id))
    game, wishes, places, overruled, over = env.unwrapped, [], [], [], False
    _, info = env.reset(seed=0)
    env.action_space.seed(0)
    while not over:
        safe, legal = (each.action_masks().reshape(-1, 4) for each in (env, game))
        assert info["action_mask"].tolist() == safe.ravel().tolist()
        assert safe.any(axis=1).all()
        assert (safe <= legal).all()
        places.append([view.vertex for view in game.views()])
        wishes.append(env.action_space.sample())
        _, _, over, _, info = env.step(wishes[-1])
        for m, wish in enumerate(np.atleast_1d(wishes[-1])):
            assert np.atleast_1d(info["overruled"])[m] != safe[m, wish if legal[m, wish] else WAIT]
        overruled.append(np.sum(info["overruled"]))
        if len(wishes) in (10, 20):
            env = pickle.loads(pickle.dumps(env)) if len(wishes) == 10 else copy.deepcopy(env)
            game = env.unwrapped
    shielded = shield(Wishes(wishes), env.patrol)
    assert rollout(game.scenario, shielded, game.schedule).captured == info["captured"]
    decisions = len(shielded.policy.places)  # the env plays on to its horizon
    assert shielded.policy.places == places[:decisions]
    assert shielded.overruled == sum(overruled[:decisions]) > 0


@pytest.mark.parametrize("env_id", [ALONE, TEAM])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_promise_holds_across_autoresets(env_id, mode):
    def broken_promises(env):
        env.reset(seed=0)
        # Some wait, some sit at the far end of the tree, and the others walk at random.
        rng, shape, finished, broken = np.random.default_rng(0), env.action_space.shape, 0, 0
        for _ in range(100):
            actions = rng.integers(4, size=shape)
            actions[:20], actions[20:40] = WAIT, 3
            _, _, ended, _, info = env.step(actions)
            info = info.get("final_info", info)
            captured, lost = info["captured"][ended], info["lost"][ended]
            broken += (captured < float(share) * (captured + lost) - 1e-9).sum()
            finished += ended.sum()
        assert finished > 200
        return broken

    bare = gym.make_vec(env_id, 64, autoreset_mode=mode, arrivals=BURSTS, horizon=12)
    share = patrol_for(env_id).share
    assert broken_promises(bare) > 50
    assert broken_promises(ShieldActions(bare, patrol_for(env_id))) == 0


@pytest.mark.parametrize("env_id", [ALONE, TEAM])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_a_vector_env_equals_its_episodes_shielded_one_by_one(env_id, mode):
    arguments = {"horizon": 8, "max_episode_steps": 14}
    shielded = partial(ShieldActions, patrol=patrol_for(env_id))
    ours = shielded(gym.make_vec(env_id, 3, autoreset_mode=mode, **arguments))
    theirs = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, [shielded], **arguments)
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    ours.action_space.seed(0)
    for _ in range(50):
        actions = ours.action_space.sample()
        result, expected = ours.step(actions), theirs.step(actions)
        result[4].pop("final_obs", None), expected[4].pop("final_obs", None)
        np.testing.assert_equal(result, expected)
        ended = result[2] | result[3]
        masks = np.array(theirs.call("action_masks"))
        np.testing.assert_equal(ours.action_masks()[~ended], masks[~ended])
        if mode == "Disabled" and ended.any():
            np.testing.assert_equal(
                *(e.reset(options={"reset_mask": ended}) for e in (ours, theirs))
            )


def test_each_episode_of_a_curriculum_keeps_its_own_scenarios_promise():
    scenarios = [Scenario(), Scenario(speed="2/5")]
    env = ShieldActions(gym.make_vec(ALONE, 2, horizon=30))
    env.set_attr("scenario", scenarios)
    env.reset(seed=0)
    schedules, last = env.get_attr("schedule"), {}
    while len(last) < 2:
        _, _, ended, _, info = env.step([WAIT, WAIT])
        last = {i: info["captured"][i] for i in np.flatnonzero(ended)} | last
    for i, scenario in enumerate(scenarios):
        assert last[i] == rollout(scenario, shield(Wishes([WAIT] * 99)), schedules[i]).captured


def test_other_libraries_checks_pass():
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(ShieldActions(gym.make(ALONE)), skip_render_check=True)
    env = ShieldActions(parallel_env(horizon=20), patrol_for(TEAM))
    with pytest.warns(InputWarning, match="reset option"):
        parallel_api_test(env, 100)
    env.reset(seed=0)
    infos = [env.step(dict.fromkeys(env.agents, WAIT))[4] for _ in range(15)]
    assert {info["defender_1"]["overruled"] for info in infos} == {False, True}


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        (PPO, lambda: TreeDefenseVecEnv(1, horizon=30)),
        (MaskablePPO, lambda: make_vec_env(lambda: gym.make(ALONE, horizon=30))),
        (MaskablePPO, lambda: TreeDefenseVecEnv(1, TEAM, horizon=30)),
        (MaskablePPO, lambda: VecNormalize(TreeDefenseTeamVecEnv(1, horizon=30), norm_obs=False)),
    ],
)
def test_a_model_trained_inside_is_scored_behind_the_same_shield(kind, make, tmp_path):
    patrol = certify(make().get_attr("scenario")[0], search=False, cache=False)
    env = ShieldActions(make(), patrol)
    live = kind("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)
    for weights in live.policy.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    live.save(tmp_path / "model")
    observations, ended, vertices, overruled = env.reset(), [False], [], 0
    scenario, schedule = env.get_attr("scenario")[0], env.get_attr("schedule")[0]
    while not ended[0]:
        vertices.append([view.vertex for view in env.env_method("views")[0]])
        masks = {"action_masks": np.array(env.env_method("action_masks"))} if kind != PPO else {}
        actions = live.predict(observations, deterministic=True, **masks)[0]
        observations, _, ended, infos = env.step(actions)
        overruled += sum(np.sum(info["overruled"]) for info in infos)
    assert (overruled > 0) == (kind is PPO)
    for model in (live, kind.load(tmp_path / "model")):
        policy = make_policy(model)
        played = rollout(scenario, policy, schedule)
        assert type(policy) is Shield
        assert proven_ratio(policy, scenario) == patrol.ratio != certify(Scenario()).ratio
        assert (played.captured, policy.overruled) == (infos[0]["captured"], overruled)
        for m, route in enumerate(played.routes):
            depths = [route.at(time).depth for time in range(policy.decisions // len(vertices[0]))]
            assert depths == [scenario.tree.depth(each[m]) for each in vertices][: len(depths)]


def test_what_would_void_the_proof_is_refused():
    with pytest.raises(InputError, match="outside the shield"):
        ShieldActions(VertexActions(gym.make(ALONE)))
    with pytest.raises(InputError, match="already"):
        ShieldActions(ShieldActions(TreeDefenseVecEnv(2)))
    for env in (gym.make("TreeDefenseAdversary-v0"), gym.make_vec(ALONE, 2, "sync"), 3):
        with pytest.raises(InputError, match="cannot reach"):
            ShieldActions(env)
    with pytest.raises(InputError, match="the patrol is for"):
        ShieldActions(gym.make(ALONE, speed="2/5"), certify(Scenario()))
    with pytest.raises(InputError, match="not both"):
        ShieldActions(TreeDefenseVecEnv(2), patrol_for(ALONE), ratio=9)
    with pytest.warns(InputWarning, match="overrules nothing"):
        ShieldActions(gym.make("TreeDefenseNoFiniteRatio-v0"))
    env = ShieldActions(gym.wrappers.MaxAndSkipObservation(gym.make(ALONE), 2))
    env.reset(seed=0)
    with pytest.raises(InputError, match="from 0 to 3"):
        env.step(4)
    env.step(WAIT)
    with pytest.raises(InputError, match="had not allowed"):
        env.step(WAIT)
