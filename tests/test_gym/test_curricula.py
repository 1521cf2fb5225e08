"""`scenario`, `arrivals` and `horizon` change at each episode's next reset, in every env."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env

from tree_defense_agents.vec_env import TreeDefenseVecEnv
from tree_defense_gym import InputError, Scenario, Schedule
from tree_defense_gym.arrivals import Poisson, Waves
from tree_defense_gym.envs.defender import TreeDefenseEnv
from tree_defense_gym.envs.wrappers import VertexActions

ID, ADVERSARY, N = "TreeDefense-v0", "TreeDefenseAdversary-v0", 4
LARGER = Scenario(depth=6, perimeter_depth=3, speed="2/3", dt="1/2")


class LastLeaf:
    def sample(self, scenario, horizon, rng):
        return [(rng.uniform(0, horizon), scenario.leaves - 1)] * 60


def play_out(env, action=2):
    steps = [env.step(action)]
    while not steps[-1][2]:
        steps.append(env.step(action))
    return steps


@pytest.mark.parametrize(
    ("name", "value"), [("horizon", 10), ("arrivals", Waves(rate=9)), ("scenario", LARGER)]
)
def test_the_episode_in_play_goes_on_and_the_next_is_as_in_a_new_env(name, value):
    env, before, after = (gym.make(ID, render_mode="ansi", **a) for a in ({}, {}, {name: value}))
    env.reset(seed=0)
    before.reset(seed=0)
    env.set_wrapper_attr(name, value)
    assert data_equivalence(play_out(env), play_out(before), exact=True)
    assert env.unwrapped.scenario == Scenario()
    assert data_equivalence(env.reset(seed=1), after.reset(seed=1), exact=True)
    assert (env.render(), env.metadata) == (after.render(), after.metadata)
    assert data_equivalence(play_out(env), play_out(after), exact=True)
    assert env.get_wrapper_attr(name) == value


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("first", ["poisson", LastLeaf()])
def test_the_vector_env_follows_a_curriculum_as_the_sync_one_does(mode, first):
    arguments = {"horizon": 5, "arrivals": first, "action_mask": True}
    native = gym.make_vec(ID, N, autoreset_mode=mode, threads=2, **arguments)
    sync = gym.make_vec(ID, N, "sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    curriculum = {
        3: ("scenario", LARGER),
        20: ("arrivals", Poisson(rate=30)),
        45: ("horizon", [1, 2, 2, 9]),
        46: ("scenario", [Scenario(2), LARGER, Scenario(), Scenario(2)]),
        80: ("arrivals", (LastLeaf(), "waves", Schedule([(1, 3)]), {"rate": 2})),
        120: ("scenario", Scenario(4)),
    }

    def both(method, *args, **kwargs):
        ours, theirs = (getattr(env, method)(*args, **kwargs) for env in (native, sync))
        assert data_equivalence(ours, theirs, exact=True), (method, ours, theirs)
        return ours

    both("reset", seed=3)
    mixed = 0
    for step, actions in enumerate(np.random.default_rng(0).integers(4, size=(160, N))):
        if step in curriculum:
            both("set_attr", *curriculum[step])
        _, _, terminated, _, _ = both("step", actions)
        mixed += len(set(both("get_attr", "scenario"))) > 1
        both("get_attr", "horizon")
        if step % 20 == 0:
            both("get_attr", "schedule")
            both("call", "action_masks")
        if step == 47:
            both("reset", options={"schedule": [(1, 3)], "reset_mask": np.arange(N) < 2})
            terminated[:2] = False
        if mode is AutoresetMode.DISABLED and terminated.any():
            both("reset", options={"reset_mask": terminated})
    assert mixed > 50
    assert native.scenario == Scenario(4)
    with pytest.raises(AttributeError, match="differ in horizon"):
        _ = native.horizon
    native.horizon = 3
    assert native.get_attr("horizon") == (3,) * N


def test_the_sb3_env_follows_a_curriculum_as_sb3s_own_does():
    arguments = {"horizon": 4, "action_mask": True}
    native = TreeDefenseVecEnv(N, **arguments)
    dummy = make_vec_env(lambda: gym.make(ID, **arguments), N)
    for env in (native, dummy):
        env.seed(4)
        env.reset()
        env.env_method("set_wrapper_attr", "scenario", LARGER, indices=[0, 2])
    native.set_attr("horizon", 9, indices=-1)
    dummy.env_method("set_wrapper_attr", "horizon", 9, indices=-1)
    for actions in np.random.default_rng(0).integers(4, size=(60, N)):
        ours, theirs = native.step(actions), dummy.step(actions)
        for info in theirs[3]:
            info.get("episode", {}).pop("t", None)
        np.testing.assert_equal(ours, theirs)
    assert native.get_attr("horizon") == [4, 4, 4, 9]
    assert native.get_attr("scenario") == [LARGER, Scenario()] * 2
    assert repr(native.env_method("view")) == repr(dummy.env_method("view"))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("scenario", Scenario(branching=3), "keep the branching"),
        ("scenario", LARGER, "the size of the tree"),
        ("scenario", "large", "must be a Scenario"),
        ("horizon", -1, "horizon must be"),
        ("horizon", 10**6, "lower the rate"),
        ("arrivals", Schedule([(0, 8)]), "leaves are 0 to 7"),
        ("speed", 0.5, "set 'scenario'"),
        ("loss_penalty", 1, "only scenario, arrivals, horizon"),
    ],
)
def test_what_cannot_take_effect_is_refused_and_changes_nothing(name, value, message):
    arguments = {"observation": "tree", "arrivals": {"rate": 6}, "horizon": 2}
    single, vector = gym.make(ID, **arguments), gym.make_vec(ID, 2, **arguments)
    first = vector.reset(seed=0)[0]
    for setter in (
        single.set_wrapper_attr,
        vector.set_attr,
        TreeDefenseVecEnv(2, **arguments).set_attr,
    ):
        with pytest.raises(InputError, match=message):
            setter(name, value)
    assert (single.reset(seed=0)[0] == first[0]).all()
    assert (vector.reset(seed=0)[0] == first).all()


def test_a_list_of_values_is_taken_whole_or_not_at_all():
    env = gym.make_vec(ID, 2)
    for values in ([5, -1], [5], [1, True]):
        with pytest.raises(InputError):
            env.set_attr("horizon", values)
    with pytest.raises(InputError, match="lower num_envs"):
        gym.make_vec(ID, 2000).set_attr("horizon", 10**6)
    assert env.horizon == 100
    env.set_attr("scenario", LARGER)
    assert env.scenario == LARGER  # no episode is in play yet


def test_a_subclass_may_still_keep_its_own_speed():
    class Mine(TreeDefenseEnv):
        pass

    env = Mine(speed=0.5)
    assert env.speed == 0.5
    env.speed = "mine"
    assert env.speed == "mine"


def test_vertex_actions_refuse_another_number_of_vertices():
    env = VertexActions(gym.make(ID, action_mask=True))
    env.set_wrapper_attr("scenario", Scenario(speed=0.5))
    assert env.reset()[1]["action_mask"].tolist() == [1, 0] + [1] * 14
    assert env.step(2)[4]["action_mask"].tolist() == [1, 1, 0] + [1] * 13
    assert env.unwrapped.scenario.speed == 0.5
    with pytest.raises(InputError, match="15 vertices"):
        env.set_wrapper_attr("scenario", LARGER)
    env.unwrapped.scenario = LARGER
    with pytest.raises(InputError, match="15 vertices"):
        env.reset()


@pytest.mark.parametrize(
    ("name", "value"), [("horizon", 2), ("defender", "cass"), ("scenario", Scenario(speed=0.5))]
)
def test_the_adversarys_env_has_curricula_too(name, value):
    env, before, after = (gym.make(ADVERSARY, **a) for a in ({}, {}, {name: value}))
    env.reset(seed=0)
    before.reset(seed=0)
    env.set_wrapper_attr(name, value)
    assert data_equivalence(play_out(env, [1, 7, 0, 0]), play_out(before, [1, 7, 0, 0]), exact=True)
    env.reset(seed=1)
    after.reset(seed=1)
    assert data_equivalence(play_out(env, [1, 7, 0, 0]), play_out(after, [1, 7, 0, 0]), exact=True)
    with pytest.raises(InputError, match="8 leaves and 15 vertices"):
        env.set_wrapper_attr("scenario", LARGER)
