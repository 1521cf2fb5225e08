import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env

from helpers import tunnel_scenario
from tree_defense_agents.vec_env import TreeDefenseVecEnv
from tree_defense_gym import InputError, Schedule
from tree_defense_gym.envs.vector import TreeDefenseVectorEnv

ID, N = "TreeDefense-v0", 5


class Uneven:
    def sample(self, scenario, horizon, rng):
        return Schedule([(rng.uniform(0, 9), rng.integers(8), 2) for _ in range(rng.integers(40))])


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"arrivals": "hotspot", "observation": "tree", "loss_penalty": 0.5},
        {"arrivals": "waves", "dt": 0.5, "max_episode_steps": 17},
        {"arrivals": "periodic", "scenario": tunnel_scenario()},
        {"arrivals": Uneven()},
        {"arrivals": Schedule([(0, 1, 4), (2.5, 6)])},
    ],
)
def test_equals_the_sync_vector_env(mode, arguments):
    arguments = arguments | {"horizon": 12}
    native = gym.make_vec(ID, N, autoreset_mode=mode, threads=2, **arguments)
    sync = gym.make_vec(ID, N, "sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert isinstance(native, TreeDefenseVectorEnv)
    assert native.metadata["autoreset_mode"] == mode

    def both(call):
        ours, theirs = call(native), call(sync)
        assert data_equivalence(ours, theirs, exact=True), (ours, theirs)
        return ours

    both(lambda env: env.reset(seed=7, options={"schedule": [(1, 2, 3)]}))
    ends = 0
    for step, actions in enumerate(
        np.random.default_rng(0).integers(native.single_action_space.n, size=(150, N))
    ):
        _, _, terminated, truncated, _ = both(lambda env, actions=actions: env.step(actions))
        mask = terminated | truncated
        ends += mask.sum()
        assert (native.action_masks() == np.array(sync.call("action_masks"))).all()
        if mode is not AutoresetMode.DISABLED:
            mask = np.arange(N) == step % 41
        if mask.any():
            both(lambda env, mask=mask: env.reset(options={"reset_mask": mask}))
    assert ends > N
    assert native.schedule(3) == sync.envs[3].unwrapped.schedule


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_identically_and_outputs_are_fresh(clone):
    env, actions = gym.make_vec(ID, N, horizon=10, threads=2), np.arange(N) % 4
    env.reset(seed=0)
    first = env.step(actions)
    kept, twin = copy.deepcopy(first), clone(env)
    for _ in range(40):
        assert data_equivalence(env.step(actions), twin.step(actions), exact=True)
    assert data_equivalence(first, kept, exact=True)


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_change_nothing_in_a_batch_large_enough_to_share(threads):
    alone, team = (gym.make_vec(ID, 3001, horizon=10, threads=n) for n in (1, threads))
    assert data_equivalence(alone.reset(seed=0), team.reset(seed=0), exact=True)
    for actions in np.random.default_rng(0).integers(4, size=(60, 3001)):
        assert data_equivalence(team.step(actions), alone.step(actions), exact=True)


def test_bad_use_is_refused():
    env = gym.make_vec(ID, 2, autoreset_mode="Disabled", max_episode_steps=1)
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0])
    env.reset(seed=0)
    for actions in ([0, 4], [-1, 0], [0], [0.0, 1.0], np.array([2**63, 0], np.uint64)):
        with pytest.raises(InputError):
            env.step(actions)
    env.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0])
    with pytest.raises(InputError, match="lower num_envs"):
        gym.make_vec(ID, 10**7)


@pytest.mark.parametrize("arguments", [{"horizon": 6}, {"max_episode_steps": 9}])
def test_the_sb3_env_equals_sb3s_own(arguments):
    native, dummy = (
        TreeDefenseVecEnv(N, **arguments),
        make_vec_env(lambda: gym.make(ID, **arguments), N),
    )
    native.seed(4)
    dummy.seed(4)
    assert (native.reset() == dummy.reset()).all()
    for actions in np.random.default_rng(0).integers(4, size=(60, N)):
        ours, theirs = native.step(actions), dummy.step(actions)
        for info in theirs[3]:
            info.get("episode", {}).pop("t", None)
        np.testing.assert_equal(ours, theirs)
        ours[1][0] += 1  # SB3 adds the value of a truncated episode in place


def test_the_sb3_env_serves_maskable_ppo_and_admits_what_it_lacks():
    env = TreeDefenseVecEnv(4)
    model = MaskablePPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=0).learn(64)
    buffer = model.rollout_buffer
    chosen = np.take_along_axis(buffer.action_masks, buffer.actions.astype(int), 1)
    assert chosen.all()
    assert not buffer.action_masks.all()
    with pytest.raises(AttributeError):
        env.get_attr("nothing")
