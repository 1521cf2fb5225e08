"""TreeDefense-v0 against Gymnasium's and SB3's expectations, and the traps users have hit."""

import copy
import os
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from helpers import run_python, tunnel_scenario
from tree_defense_gym import InputError, Scenario, Schedule, make_policy, rollout
from tree_defense_gym.arrivals import Fixed, HotSpot, Periodic, Poisson, Waves
from tree_defense_gym.envs.presets import PRESETS
from tree_defense_gym.envs.wrappers import VertexActions

IDS = [*PRESETS, "TreeDefenseAdversary-v0"]


def trace(env, actions):
    return [(obs.tolist(), *rest) for obs, *rest in map(env.step, actions)]


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [(env_id, {}) for env_id in IDS]
    + [(IDS[0], {"observation": "tree", "dt": 0.5, "arrivals": "waves"})]
    + [(env_id, {"scenario": tunnel_scenario()}) for env_id in (IDS[0], IDS[-1])],
)
def test_both_checkers_pass_without_a_warning(env_id, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **arguments).unwrapped)
        sb3_check_env(gym.make(env_id, **arguments))


def test_the_module_prefix_works_in_a_fresh_interpreter_and_loads_no_renderer():
    code = (
        "import sys, gymnasium\n"
        "env = gymnasium.make('tree_defense_gym:TreeDefense-v0', render_mode='rgb_array')\n"
        "print([n for n in ('PIL', 'pygame', 'torch', 'matplotlib') if n in sys.modules])\n"
        "env.reset(seed=0)\n"
        "print(env.render().shape, 'pygame' in sys.modules)"
    )
    headless = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "SDL_VIDEODRIVER")}
    assert run_python(code, env=headless).splitlines() == ["[]", "(384, 512, 3) False"]


@pytest.mark.parametrize("context", ["spawn", "forkserver", "fork"])
def test_worker_processes_play_the_same_episodes(context):
    code = f"""
import gymnasium as gym, numpy as np, tree_defense_gym
actions = np.random.default_rng(0).integers(4, size=(130, 2))
def play(env):
    env.reset(seed=3)
    return sum(env.step(a)[0].sum() for a in actions)
here = play(gym.make_vec("TreeDefense-v0", 2, threads=2))
env = gym.make_vec("TreeDefense-v0", 2, "async", vector_kwargs={{"context": "{context}"}})
print(play(env) == here > 0)
env.close()
"""
    assert run_python(code, timeout=200) == "True\n"


def test_a_read_only_install_with_no_cache_still_runs(tmp_path):
    # Root ignores permissions, so make the places unusable in another way: as files.
    code = f"""
import pathlib, shutil, sys, importlib.util
source = importlib.util.find_spec("tree_defense_gym").submodule_search_locations[0]
ignore = shutil.ignore_patterns("__pycache__")
target = shutil.copytree(source, r"{tmp_path}/tree_defense_gym", ignore=ignore)
pathlib.Path(target, "kernels", "__pycache__").touch()
sys.path.insert(0, r"{tmp_path}")
import gymnasium, tree_defense_gym.kernels.jit as jit
env = gymnasium.make("TreeDefense-v0")
env.reset(seed=0)
print(jit.cache_folder(), env.step(2)[4]["time"])
"""
    (tmp_path / "home").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "home"), "NUMBA_CACHE_DIR": ""}
    assert run_python(code, env=environment) == "None 1.0\n"


def test_stepping_leaves_torchs_thread_count_alone():
    code = (
        "import torch, gymnasium, tree_defense_gym\n"
        "torch.set_num_threads(3)\n"
        "env = gymnasium.make_vec('TreeDefense-v0', 8, threads=2)\n"
        "env.reset(seed=0); env.step(env.action_space.sample())\n"
        "print(torch.get_num_threads())"
    )
    assert run_python(code) == "3\n"


def test_observations_and_infos_are_fresh():
    env = gym.make("TreeDefense-v0")
    env.reset(seed=0)
    steps = [env.step(2) for _ in range(3)]
    assert not np.shares_memory(steps[1][0], steps[2][0])
    assert [step[4]["time"] for step in steps] == [1, 2, 3]


def test_each_env_owns_its_randomness():
    first, second, other = (gym.make("TreeDefense-v0").unwrapped for _ in range(3))
    first.reset(seed=5)
    opening = first.schedule
    second.reset(seed=5)
    other.reset(seed=6)
    first.reset()
    other.reset()
    second.reset()
    assert first.schedule == second.schedule != opening
    first.reset(seed=5)
    assert first.schedule == opening == Poisson().sample(Scenario(), 100, np.random.default_rng(5))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(
    "arguments", [{"render_mode": "rgb_array"}, {"scenario": tunnel_scenario()}]
)
def test_a_copy_in_mid_episode_goes_on_identically(clone, arguments):
    env, actions = gym.make("TreeDefense-v0", **arguments), [2, 3, 1, 0, 2, 1, 1, 3] * 5
    env.reset(seed=1)
    trace(env, actions)
    twin = clone(env)
    assert trace(twin, actions) == trace(env, actions)
    twin.reset()
    env.reset()
    assert trace(twin, actions) == trace(env, actions)


def test_actions_from_predict_are_taken_and_bad_ones_refused():
    env = gym.make("TreeDefense-v0").unwrapped
    env.reset(seed=0)
    env.step(np.array(2))
    assert env.view().vertex == 1
    for action in (4, -1, 2**70, 1.5, float("nan"), "2", None, np.array([1, 2])):
        with pytest.raises(InputError, match="integer from 0 to 3"):
            env.step(action)


def test_masks_mark_the_distinct_legal_actions():
    env, seen = gym.make("TreeDefense-v0", depth=2, dt=0.5), []
    env.reset(seed=0)
    for _ in range(5):
        mask = env.get_wrapper_attr("action_masks")()
        seen.append(mask.astype(int).tolist())
        assert mask[env.action_space.sample(mask=mask.astype(np.int8))]
        env.step(3)
    assert seen == [[1, 0, 1, 1], [1, 1, 1, 0], [1, 1, 1, 1], [1, 1, 1, 0], [1, 1, 0, 0]]


@pytest.mark.parametrize("mode", ["local", "wide", "tree"])
def test_nothing_of_the_future_shows(mode):
    def opening(later):
        env = gym.make("TreeDefense-v0", observation=mode)
        env.reset(options={"schedule": [(1, 0, 2), later]})
        return trace(env, [2, 2, 1]), repr(env.unwrapped.view())

    assert opening((3.001, 1, 5)) == opening((50, 7, 1)) != opening((3, 1, 5))


def test_the_local_observation_by_hand():
    env = gym.make("TreeDefense-v0")
    env.reset(options={"schedule": [(0, 7, 1), (1, 2, 3)]})
    observation = env.step(2)[0]
    expected = np.zeros(52, np.float32)
    expected[[6, 8 + 5]] = 1 / 4  # up: lost in 7, met in 3.0, with meeting bins 0.5 wide
    expected[[32 + 7, 40 + 3]] = 3 / 4  # child 1: lost in 8, met in 1.6
    expected[-1] = 2 / (2 + 4)
    np.testing.assert_allclose(observation, expected, rtol=1e-6)


@pytest.mark.parametrize("mode", ["local", "wide", "tree"])
def test_counts_stay_distinct_at_every_scale(mode):
    env, seen = gym.make("TreeDefense-v0", observation=mode), set()
    for counts in [
        (100, 100),
        (100, 101),
        (101, 100),
        (101, 101),
        (1, 1000),
        (2, 1000),
        (1, 10**9),
    ]:
        observation, _ = env.reset(options={"schedule": [(0, 0, counts[0]), (0, 7, counts[1])]})
        assert observation in env.observation_space
        seen.add(observation.tobytes())
    assert len(seen) == 7


def test_the_wide_observation_by_hand():
    env = gym.make("TreeDefense-v0", observation="wide")
    env.reset(options={"schedule": [(0, 2, 1), (1, 6, 2), (1.5, 1, 5)]})
    env.step(2)
    observation = env.step(2)[0]  # at vertex 3, over leaves 0 and 1
    assert (observation[:48] == env.unwrapped.view().observation("local")[:48]).all()
    expected = np.zeros((10, 2, 8))
    expected[2, 0, 7] = 5 / 8  # own child 1; lost in 7.5
    expected[4, :, 5] = 1 / 8  # one up, the sibling's child 0; lost in exactly 6
    expected[6, :, 6] = 2 / 8  # two up, the other side's fuller child; lost in exactly 7
    np.testing.assert_allclose(observation[48:-4], expected.ravel())


def test_the_default_observation_has_one_size_at_any_depth():
    assert {gym.make("TreeDefense-v0", depth=d).observation_space.shape for d in (2, 5, 12)} == {
        (52,)
    }


def test_rewards_and_the_end_of_an_episode():
    env = gym.make("TreeDefense-v0", loss_penalty=0.5)
    env.reset(options={"schedule": [(0, 0, 3), (1.5, 7, 4)]})
    steps = [env.step(action) for action in [2] + [0] * 9]
    assert [step[1] for step in steps] == [0] * 7 + [3, 0, -2]
    assert [step[2] for step in steps] == [False] * 9 + [True]
    assert steps[-1][3:] == (False, {"time": 10, "captured": 3, "lost": 4})

    quiet = gym.make("TreeDefense-v0", arrivals=Poisson(rate=1e-9), horizon=4)
    quiet.reset(seed=0)
    assert [quiet.step(0)[2] for _ in range(4)] == [False, False, False, True]


def test_a_policy_drives_a_gym_loop_to_the_rollouts_count():
    env, policy = gym.make("TreeDefense-v0", dt="1/3"), make_policy("cass")
    game, total, over = env.unwrapped, 0, False
    env.reset(seed=2)
    policy.reset(game.scenario)
    while not over:
        _, reward, over, _, _ = env.step(policy.act(game.view()))
        total += reward
    assert total == rollout(game.scenario, policy, game.schedule).captured > 0


def test_vertex_actions_take_the_shortest_way():
    env, visited = VertexActions(gym.make("TreeDefense-v0")), []
    env.reset(seed=0)
    for action in [1 + 8] * 4 + [0] + [1 + 5] * 5:
        env.step(action)
        visited.append(env.unwrapped.view().vertex)
    assert visited == [1, 3, 8, 8, 8, 3, 1, 0, 2, 5]
    assert np.flatnonzero(~env.action_masks()).tolist() == [1 + 5]
    with pytest.raises(InputError):
        env.step(16)


def draw(process, horizon=20_000, seed=0):
    return np.array(list(process.sample(Scenario(), horizon, np.random.default_rng(seed)))).T


def test_poisson_arrivals_have_the_stated_law():
    times, leaves, counts = draw(Poisson())
    assert len(times) == pytest.approx(10_000, rel=0.04)
    assert np.diff(times).std() == pytest.approx(2, rel=0.05)
    assert np.bincount(leaves.astype(int)) / len(leaves) == pytest.approx([1 / 8] * 8, abs=0.015)
    assert (counts > 1).mean() == pytest.approx(0.15, abs=0.015)
    assert set(counts) == set(range(1, 9))


def test_the_other_processes_have_their_shapes():
    assert len(set(draw(HotSpot(focus=1, drift=0))[1])) <= 3
    times, leaves, _ = draw(HotSpot(focus=1, width=0, drift=1 / 80, rate=5), 400)
    assert set(np.diff(leaves) % 8) == {0, 1}

    times = draw(Waves(on=5, off=15, rate=2))[0]
    assert len(times) == pytest.approx(10_000, rel=0.04)
    phases = np.sort(times % 20)
    assert np.diff(phases, append=phases[0] + 20).max() == pytest.approx(15, abs=0.05)

    times, leaves, _ = draw(Periodic(period=6, streams=3), 100)
    assert np.diff(times) == pytest.approx(2)
    assert (leaves[3:] == leaves[:-3]).all()


def test_own_and_fixed_arrivals():
    class Once:
        def sample(self, scenario, horizon, rng):
            return Schedule([(horizon / 2, rng.integers(scenario.leaves))])

    env = gym.make("TreeDefense-v0", arrivals=Once(), horizon=30).unwrapped
    env.reset(seed=0)
    assert env.schedule == Schedule([(15, np.random.default_rng(0).integers(8))])
    for fixed in (
        Schedule([(2, 3)]),
        Fixed(Schedule([(2, 3)])),
        {"name": "fixed", "schedule": [(2, 3)]},
    ):
        env = gym.make("TreeDefense-v0", arrivals=fixed)
        env.reset()
        assert [env.step(0)[2] for _ in range(10)].index(True) == 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"speed": 1}, "between 0 and 1"),
        ({"speed": "0"}, "between 0 and 1"),
        ({"speed": float("nan")}, "speed must be a number"),
        ({"speed": "1/0"}, "speed must be a number"),
        ({"speed": "1e999999999"}, "speed must be a number"),
        ({"speed": 1e-9}, "raise the speed"),
        ({"perimeter_depth": 3}, "less than depth"),
        ({"depth": 2.5}, "whole number"),
        ({"depth": True}, "whole number"),
        ({"branching": 1}, "branching"),
        ({"depth": 40}, "10,000,000 vertices"),
        ({"depth": 19, "observation": "tree"}, "observation='local'"),
        ({"dt": 0.3}, "1/k"),
        ({"horizon": -1}, "horizon"),
        ({"loss_penalty": float("inf")}, "loss_penalty"),
        ({"dept": 4}, "did you mean 'depth'"),
        ({"observation": "all"}, "local, wide, tree"),
        ({"arrivals": "poison"}, "did you mean 'poisson'"),
        ({"arrivals": {"rat": 1}}, "did you mean 'rate'"),
        ({"arrivals": {"rate": 1e6}}, "lower the rate"),
        ({"arrivals": 3}, "arrivals must be"),
        ({"arrivals": [(0, 8)]}, "leaves are 0 to 7"),
        ({"scenario": Scenario(), "depth": 3}, "not both"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make("TreeDefense-v0", **arguments)


@pytest.mark.parametrize(
    "release",
    [
        (-1, 0),
        (float("nan"), 0),
        (1e7, 0),
        (0, -1),
        (0, 0.5),
        (0, 8),
        (0, "a"),
        (0, 0, 0),
        (0, 0, 1.5),
        (0, 0, 10**10),
        (0,),
        3,
    ],
)
def test_bad_releases(release):
    with pytest.raises(InputError, match="release 1"):
        gym.make("TreeDefense-v0").reset(options={"schedule": [(0, 0), release]})


def test_too_many_releases_and_unknown_options_are_refused():
    with pytest.raises(InputError, match="at most 5,000,000"):
        Schedule(range(10**9))
    with pytest.raises(InputError, match="did you mean 'schedule'"):
        gym.make("TreeDefense-v0").reset(options={"shedule": []})
