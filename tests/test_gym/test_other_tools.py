"""The envs under TorchRL, Minari and joblib, and Gymnasium's conventions that such tools use."""

import copy
import inspect
from dataclasses import dataclass
from fractions import Fraction

import gymnasium as gym
import joblib
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

from helpers import tunnel_scenario
from tree_defense_agents.vec_env import TreeDefenseVecEnv
from tree_defense_gym import InputError, Plan, Scenario, Schedule, rollout
from tree_defense_gym.arrivals import HotSpot
from tree_defense_gym.envs.adversary import AdversaryEnv
from tree_defense_gym.envs.defender import TreeDefenseEnv
from tree_defense_gym.envs.vector import TreeDefenseVectorEnv

ID, ADVERSARY = "TreeDefense-v0", "TreeDefenseAdversary-v0"


def play(env, seed=0):
    """The first info, then each action with what it led to."""
    env.action_space.seed(seed)
    steps = [(None, *env.reset(seed=seed))]
    while len(steps) == 1 or not steps[-1][3]:
        action = env.action_space.sample()
        steps.append((action, *env.step(action)))
    return steps


@pytest.mark.parametrize("env_id", [ID, ADVERSARY])
def test_torchrl_makes_and_checks_the_envs(env_id):
    from torchrl.envs import GymEnv, check_env_specs

    env = GymEnv(env_id, categorical_action_encoding=True, horizon=5)
    check_env_specs(env)
    played = env.rollout(500)
    assert played["next", "terminated"][-1]
    if env_id == ID:
        assert played["next", "reward"].sum() == env._env.unwrapped._current().captured


@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
def test_torchrl_gets_the_same_from_the_native_vector_env_as_from_the_sync_one(mode):
    import torch
    from torchrl.envs import GymWrapper

    def played(env):
        env = GymWrapper(env, categorical_action_encoding=True)
        env.set_seed(0)
        torch.manual_seed(0)
        return env.rollout(40, break_when_any_done=False)["next"]

    ours = played(gym.make_vec(ID, 3, autoreset_mode=mode, horizon=5))
    modes = {"autoreset_mode": gym.vector.AutoresetMode(mode)}
    theirs = played(gym.make_vec(ID, 3, "sync", vector_kwargs=modes, horizon=5))
    assert ours["done"].sum() > 3
    for key in ("observation", "reward", "done"):
        assert torch.equal(ours[key], theirs[key])


@pytest.fixture
def minari(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    import minari

    return minari


@pytest.mark.filterwarnings("ignore:`.*` is set to None")
@pytest.mark.parametrize("env_id", [ID, ADVERSARY])
def test_minari_stores_the_infos_and_recovers_the_env_of_a_map(minari, env_id):
    env = gym.make(env_id, scenario=tunnel_scenario(), horizon=9, action_mask=True)
    first, *rest = steps = play(env)
    actions, observations, rewards, terminations, truncations, _ = map(
        list, zip(*rest, strict=True)
    )
    assert {tuple(step[-1]) for step in steps} == {tuple(first[-1])}
    buffer = minari.data_collector.EpisodeBuffer(
        observations=[first[1], *observations],
        actions=actions,
        rewards=rewards,
        terminations=terminations,
        truncations=truncations,
        infos={key: [step[-1][key] for step in steps] for key in first[-1]},
    )
    minari.create_dataset_from_buffers("tunnels-v0", [buffer], env)
    dataset = minari.load_dataset("tunnels-v0")
    assert dataset[0].infos["captured"][-1] == steps[-1][-1]["captured"]
    assert data_equivalence(play(dataset.recover_environment()), steps, exact=True)


@pytest.mark.filterwarnings("ignore:`.*` is set to None")
def test_minaris_collector_records_the_adversarys_infos(minari):
    pytest.importorskip("jax", reason="Minari's DataCollector needs jax, which is large")
    env = minari.DataCollector(gym.make(ADVERSARY, scenario=tunnel_scenario()), record_infos=True)
    last = play(env)[-1][-1]
    env.reset(options={"minari_autoseed": False})
    assert env.create_dataset("attacks-v0")[0].infos["optimum"][-1] == last["optimum"] > 0


def test_the_adversarys_results_are_marked_as_unknown_until_the_end():
    *earlier, last = (step[-1] for step in play(gym.make(ADVERSARY)))
    for key in ("optimum", "ratio", "regret", "defender_seed", "exact"):
        assert {info[key] for info in earlier} == {False if key == "exact" else -1}
        assert last[key] >= 0
        assert type(last[key]) is type(earlier[0][key])


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        (ID, {"speed": Fraction(1, 3), "dt": Fraction(1, 3), "horizon": Fraction(19, 2)}),
        (ID, {"depth": np.int64(4), "arrivals": HotSpot(rate=Fraction(1, 3)), "horizon": 9}),
        (ID, {"scenario": tunnel_scenario(), "arrivals": Schedule([(0.1, "far", 3), (2, 0)])}),
        (ID, {"scenario": Scenario(4), "arrivals": {"name": "fixed", "schedule": Schedule()}}),
        (ADVERSARY, {"burst_sizes": np.arange(1, 4), "offsets": [Fraction(1, 3)]}),
    ],
)
def test_a_spec_goes_through_json(env_id, arguments):
    env = gym.make(env_id, max_episode_steps=900, **arguments)
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(play(twin), play(env), exact=True)
    assert [type(value) for value in env.spec.kwargs.values()] == [*map(type, arguments.values())]


def test_a_vector_envs_spec_goes_through_json():
    mode = gym.vector.AutoresetMode.SAME_STEP
    env = gym.make_vec(ID, 2, scenario=tunnel_scenario(), autoreset_mode=mode)
    twin = gym.make_vec(EnvSpec.from_json(env.spec.to_json()))
    assert (twin.scenario, twin.autoreset_mode, twin.num_envs) == (env.scenario, mode, 2)


def test_a_users_arrivals_are_not_written_as_a_built_in_process():
    @dataclass
    class Mine:
        rate: float

        def sample(self, scenario, horizon, rng):
            return []

    with pytest.raises(TypeError, match="cannot be written as JSON"):
        gym.make(ID, arrivals=Mine(2)).spec.to_json()


@pytest.mark.parametrize(
    "make", [TreeDefenseEnv, TreeDefenseVectorEnv, AdversaryEnv, TreeDefenseVecEnv]
)
def test_constructors_name_their_arguments_and_refuse_others_as_python_does(make):
    named = inspect.signature(make).parameters.keys()
    assert {"depth", "dt", "scenario", "horizon", "action_mask"} <= named
    if make is not AdversaryEnv:
        assert named >= inspect.signature(TreeDefenseEnv).parameters.keys() - {"unknown_arguments"}
    with pytest.raises(TypeError, match="unexpected keyword argument 'dept'; did you") as refusal:
        make(dept=3)
    assert isinstance(refusal.value, InputError)


def test_asking_for_the_schedule_before_reset():
    env = gym.make(ID)
    assert env.has_wrapper_attr("schedule")
    assert not env.has_wrapper_attr("nothing")
    assert not hasattr(env.unwrapped, "schedule")
    assert not TreeDefenseVecEnv(2).has_attr("schedule")
    for ask in (lambda: env.unwrapped.schedule, lambda: gym.make_vec(ID, 2).get_attr("schedule")):
        with pytest.raises(gym.error.ResetNeeded):
            ask()


def test_a_video_runs_at_one_pace_whatever_dt_is():
    makers = (TreeDefenseEnv, TreeDefenseVectorEnv, AdversaryEnv, TreeDefenseVecEnv)
    assert [make(dt="1/8").metadata["render_fps"] for make in makers] == [32] * 4
    assert [make().metadata["render_fps"] for make in makers] == [4] * 4


@pytest.mark.parametrize("env_id", [ID, ADVERSARY])
def test_the_mask_is_in_info_on_request(env_id):
    assert "action_mask" not in gym.make(env_id).reset()[1]
    env = gym.make(env_id, action_mask=True).unwrapped
    check_env(env)
    mask = play(env)[-1][-1]["action_mask"]
    assert (mask.dtype, mask.tolist()) == (np.int8, env.action_masks().tolist())


def test_a_new_generator_repeats_the_episodes_to_come():
    env = gym.make(ID).unwrapped
    env.reset(seed=0)
    saved, schedules = copy.deepcopy(env.np_random), []
    for _ in range(2):
        env.np_random = copy.deepcopy(saved)
        schedules.append([(env.reset(), env.schedule)[1] for _ in range(3)])
    assert schedules[0] == schedules[1]
    assert len(set(schedules[0])) == 3


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(ID, horizon=5),
        lambda: gym.make(ADVERSARY, defender="robust"),
        lambda: gym.make_vec(ID, 3, horizon=5, threads=2),
        lambda: TreeDefenseVecEnv(3, horizon=5),
    ],
)
def test_an_env_whose_arrays_arrive_read_only_goes_on_identically(make, tmp_path):
    env = make()
    env.reset()
    joblib.dump(env, tmp_path / "env")
    twin = joblib.load(tmp_path / "env", mmap_mode="r")
    for _ in range(30):
        action = env.action_space.sample()
        action = np.full(3, action) if isinstance(env, TreeDefenseVecEnv) else action
        step = env.step(action)
        np.testing.assert_equal(twin.step(action), step)
        if step[2] is True:
            np.testing.assert_equal(twin.reset(), env.reset())


def test_a_plan_takes_any_table_of_waypoints():
    rows, schedule = [(3, 3, 0), (9, 3, 7)], [(3, 0), (9, 7, 2)]
    by_name = np.array(
        [row[::-1] for row in rows], [("leaf", "u1"), ("depth", "f4"), ("time", "f4")]
    )
    for table in (np.array(rows), np.asfortranarray(rows, float), by_name, iter(rows)):
        plan = Plan(table)
        assert (list(plan), rollout(Scenario(), plan, schedule).captured) == (rows, 3)
    for bad in (np.ones(3), np.ones((2, 2)), np.array(1.0), 3, [(1, 1, 0.5)], [(1, "a", 0)]):
        with pytest.raises(InputError, match=r"waypoint 0|a plan is"):
            Plan(bad)
