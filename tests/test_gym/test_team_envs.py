"""The environments for teams: Gymnasium's, its vector twin, PettingZoo's and the adversary's."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import state_test
from pettingzoo.utils import parallel_to_aec

from helpers import run_python, tunnel_scenario
from tree_defense_gym import (
    DOWN,
    UP,
    WAIT,
    InputError,
    Scenario,
    Schedule,
    parallel_env,
    rollout,
    team_observations,
)
from tree_defense_gym.envs.presets import TEAM_PRESETS
from tree_defense_gym.envs.wrappers import VertexActions
from tree_defense_gym.errors import InputWarning

ID = "TreeDefenseTeam-v0"
TEAM = Scenario(3, 2, 2, "1/3", defenders=2)
ON_A_MAP = tunnel_scenario(dt="1/2", starts=["hall", "a", "b3"])


class TeamScript:
    def __init__(self, moves):
        self.moves = moves

    def reset(self, scenario):
        self.remaining = iter(self.moves)

    def act_team(self, views):
        return next(self.remaining)


class Chasers:
    def reset(self, scenario):
        pass

    def act_team(self, views):
        goals = ([i for i in view.intruders if i.reachable][m:] for m, view in enumerate(views))
        return [v.toward(g[0]) if g else WAIT for v, g in zip(views, goals, strict=True)]


def assert_same(one, other):
    if isinstance(one, dict):
        assert one.keys() == other.keys()
        one, other = list(one.values()), [other[name] for name in one]
    if isinstance(one, tuple | list) or getattr(one, "dtype", None) == np.dtype(object):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [(env_id, {}) for env_id in TEAM_PRESETS]
    + [(ID, {"scenario": ON_A_MAP, "observation": mode}) for mode in ("wide", "tree", "intruders")]
    + [
        (ID, {"defenders": 1}),
        ("TreeDefenseAdversary-v0", {"scenario": TEAM, "defender": Chasers}),
    ],
)
def test_gymnasiums_checker_passes_without_a_warning(env_id, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **arguments).unwrapped, skip_render_check=True)


def test_the_presets_have_fewer_defenders_than_gates():
    assert gym.make(ID).unwrapped.scenario == TEAM
    for env_id, arguments in TEAM_PRESETS.items():
        env = gym.make(env_id).unwrapped
        assert (env.scenario, env.arrivals.rate) == (Scenario(**arguments), 1)
        assert 1 < env.defenders < len(env.scenario.tree.gates)
    assert gym.make(ID, starts=[1, 2, 0]).unwrapped.defenders == 3


@pytest.mark.parametrize("scenario", [TEAM, ON_A_MAP])
@pytest.mark.parametrize("mode", ["local", "wide", "tree", "intruders"])
def test_an_episode_is_a_rollout_and_its_views_give_its_observations(scenario, mode):
    env = gym.make(ID, scenario=scenario, observation=mode, horizon=30, loss_penalty=0.5)
    game, moves, total, over = env.unwrapped, [], 0, False
    observation, _ = env.reset(seed=1)
    env.action_space.seed(1)
    while not over:
        views = game.views()
        rows = team_observations(views, mode)
        assert observation in env.observation_space
        np.testing.assert_array_equal(observation, rows.ravel())
        for view, row in zip(views, rows, strict=True):
            own = view.observation(mode)
            np.testing.assert_array_equal(row[: len(own)], own)
        assert_same(game.action_masks(), np.concatenate([view.action_masks() for view in views]))
        moves.append(env.action_space.sample())
        observation, reward, over, _, info = env.step(moves[-1])
        total += reward
    played = rollout(scenario, TeamScript(moves), game.schedule)
    assert played.captured > 0
    assert info == {
        "time": len(moves) * scenario.dt,
        "captured": played.captured,
        "lost": played.lost,
    }
    assert total == played.captured - 0.5 * played.lost


def test_a_defender_sees_who_it_is_where_its_teammates_are_and_who_is_sooner():
    # Vertices 1 and 2 are the root's children, and 4 is the gate of leaves 2 and 3.
    schedule = Schedule([(0, 0, 1), (0, 2, 3)])
    env = gym.make(ID, starts=[1, 4, 2], observation="intruders", rows=3)
    rows = env.reset(options={"schedule": schedule})[0].reshape(3, -1)[:, 14 + 3 * 9 :]
    assert rows.tolist() == [
        [1, 0, 0, *(1, 2, 1, DOWN + 1), *(2, 1, 0, UP), 0, 1, 0],
        [0, 1, 0, *(3, 1, 0, UP), *(1, 1, 1, UP), 1, 0, 0],
        [0, 0, 1, *(2, 1, 0, UP), *(3, 2, 0, UP), 1, 1, 0],
    ]
    env = gym.make(ID, starts=[1, 4])
    first = env.reset(options={"schedule": schedule})[0][:108]
    np.testing.assert_allclose(first[52:60], [1, 0, 1 / 6, 2 / 3, 1 / 3, 0, 0, 1])
    # Of the four in its reach it is sooner only to the one under its first child.
    assert first[:48].reshape(3, 16).sum(axis=1).tolist() == [0, 0.5, 1.5]
    np.testing.assert_array_equal(first[60:], first[:48] * np.repeat([0, 0, 1], 16))


def test_teammates_in_one_place_see_no_way_to_each_other_and_a_tie_goes_to_the_first():
    env = gym.make(ID, dt="1/2", observation="intruders", rows=1)
    env.reset(options={"schedule": Schedule([(0, 7)])})
    rows = env.step([DOWN + 1, DOWN + 1])[0].reshape(2, -1)[:, 23:]
    assert rows.tolist() == [[1, 0, 0, 0.5, 0.5, WAIT, 0], [0, 1, 0, 0.5, 0.5, WAIT, 1]]
    rows = env.step([WAIT, DOWN])[0].reshape(2, -1)[:, 23:]
    assert rows.tolist() == [[1, 0, 0.5, 1, 0.5, DOWN, 1], [0, 1, 0.5, 0.5, 0.5, UP, 0]]


def test_the_observation_does_not_grow_with_the_tree():
    assert gym.make(ID, depth=12).observation_space == gym.make(ID).observation_space


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"scenario": ON_A_MAP, "max_episode_steps": 20, "arrivals": Schedule([(1, 0, 2), (3, 4)])},
    ],
)
def test_the_native_vector_env_equals_gymnasiums_own(mode, arguments):
    arguments = arguments | {"horizon": 8, "action_mask": True, "loss_penalty": 0.25}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **arguments)
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert_same(ours.reset(seed=4), theirs.reset(seed=4))
    ours.action_space.seed(0)
    ends = 0
    for step in range(60):
        actions = ours.action_space.sample()
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        if mode != "SameStep":
            assert_same(ours.own_captures(), np.array(theirs.call("own_captures")))
        ends += (ended := result[2] | result[3]).sum()
        if mode == "Disabled" and ended.any():
            assert_same(*(env.reset(options={"reset_mask": ended}) for env in (ours, theirs)))
        if step == 30:
            ours = pickle.loads(pickle.dumps(ours))
    assert ends >= 6
    assert ours.get_attr("schedule") == theirs.get_attr("schedule")
    assert repr(ours.call("views")) == repr(theirs.call("views"))


def test_threads_and_other_starts_for_some_episodes_change_nothing_else():
    one, two = (gym.make_vec(ID, 300, horizon=5, threads=threads) for threads in (1, 2))
    assert_same(one.reset(seed=0), two.reset(seed=0))
    for _ in range(15):
        actions = one.action_space.sample()
        assert_same(one.step(actions), two.step(actions))
    env = gym.make_vec(ID, 2)
    env.set_attr("scenario", [TEAM, TEAM.with_team(starts=[3, 0])])
    env.reset(seed=0)
    assert [[view.vertex for view in views] for views in env.call("views")] == [[0, 0], [3, 0]]
    assert env.action_masks()[:, UP::4].tolist() == [[False, False], [True, False]]
    with pytest.raises(InputError, match="number of defenders"):
        env.scenario = TEAM.with_team(3)
    with pytest.raises(InputError, match="2 × 2 integers"):
        env.step([0, 0])
    with pytest.raises(InputError, match="from 0 to 3"):
        env.step([[0, 0], [0, -1]])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_plays_on_identically(clone):
    env = gym.make(ID, horizon=10, render_mode="ansi")
    env.reset(seed=2)
    moves = np.random.default_rng(0).integers(4, size=(10, 2))
    [env.step(move) for move in moves[:5]]

    def rest(env):
        return [*map(env.step, moves[5:]), env.render(), env.reset(), env.step(moves[0])]

    assert_same(rest(clone(env)), rest(env))


def test_pictures_show_where_each_defender_is():
    def pictures(starts):
        env, many = (
            make(ID, starts=starts, render_mode="rgb_array") for make in (gym.make, gym.make_vec)
        )
        env.reset(seed=0), many.reset(seed=0)
        np.testing.assert_array_equal(env.render(), many.render()[0])
        return env.render()

    assert (pictures([1, 2]) != pictures([1, 5])).any()


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_one_defenders_envs_take_a_start_and_refuse_a_team(make):
    env = make("TreeDefense-v0", starts=[4])
    env.reset(seed=0)
    view = env.call("view")[0] if make is gym.make_vec else env.unwrapped.view()
    assert (view.vertex, view.depth) == (4, 2)
    for arguments in ({"defenders": 2}, {"starts": [0, 1]}, {"scenario": TEAM}):
        with pytest.raises(InputError, match="TreeDefenseTeam-v0"):
            make("TreeDefense-v0", **arguments)
    with pytest.raises(InputError, match="TreeDefenseTeam-v0"):
        env.unwrapped.scenario = TEAM


def test_what_is_for_one_defender_refuses_the_team_env():
    env = gym.make(ID)
    env.reset(seed=0)
    with pytest.raises(InputError, match="for one defender"):
        VertexActions(env)
    with pytest.raises(InputError, match=r"views\(\)"):
        env.unwrapped.view()
    with pytest.raises(InputError, match="list of 2 actions"):
        env.step(0)


@pytest.mark.parametrize(
    "arguments", [{}, {"reward": "own", "scenario": ON_A_MAP, "max_cycles": 9}]
)
def test_pettingzoos_own_tests_pass(arguments):
    def make():
        return parallel_env(horizon=20, **arguments)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.warns(InputWarning, match="reset option"):
            parallel_api_test(make(), 100)
        parallel_seed_test(make, 100)
    state_test(parallel_to_aec(make()), make(), 5)


@pytest.mark.parametrize("reward", ["shared", "own"])
def test_the_parallel_env_is_the_same_game(reward):
    arguments = {"horizon": 30, "loss_penalty": 0.5}
    joint = gym.make(ID, action_mask=True, **arguments)
    env = pickle.loads(pickle.dumps(parallel_env(reward=reward, **arguments)))
    agents, totals = env.possible_agents, np.zeros(2)
    (state, info), (observations, infos) = joint.reset(seed=3), env.reset(seed=3)
    while env.agents:
        assert_same(np.concatenate([observations[agent] for agent in agents]), state)
        assert_same(env.state(), state)
        for agent, mask in zip(agents, info["action_mask"].reshape(2, 4), strict=True):
            assert_same(infos[agent], info | {"action_mask": mask})
        moves = Chasers().act_team(env.views())
        state, _, over, _, info = joint.step(moves)
        observations, rewards, ends, _, infos = env.step(dict(zip(agents, moves, strict=True)))
        assert ends == dict.fromkeys(agents, over)
        totals += [rewards[agent] for agent in agents]
    played = rollout(TEAM, Chasers, env.schedule)
    counts = np.array([release.count for release in env.schedule])
    own = [counts[played.captured_by == m].sum() - 0.25 * played.lost for m in range(2)]
    assert own[0] != own[1]
    assert totals.tolist() == (own if reward == "own" else [sum(own)] * 2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})


def test_the_parallel_env_takes_a_curriculum_and_refuses_bad_input():
    env = parallel_env(render_mode="ansi")
    env.horizon = 2
    env.reset(seed=0)
    assert max(release.time for release in env.schedule) <= 2
    assert env.render("human") == env.render()
    with pytest.raises(InputError, match="an action for each"):
        env.step({"defender_0": WAIT})
    with pytest.raises(InputError, match="cannot set"):
        env.speed = 0.5
    with pytest.raises(InputError, match="unknown reward"):
        parallel_env(reward="mine")


def test_only_the_parallel_env_needs_pettingzoo():
    code = """
import sys; sys.modules["pettingzoo"] = None
import gymnasium, tree_defense_gym
gymnasium.make("TreeDefenseTeam-v0")
try: tree_defense_gym.parallel_env()
except ImportError as error: print(error)
"""
    assert 'pip install ".[pettingzoo]"' in run_python(code)


@pytest.mark.parametrize("defender", [Chasers, "greedy"])
def test_the_adversary_plays_against_a_team(defender):
    env = gym.make("TreeDefenseAdversary-v0", scenario=TEAM, defender=defender, budget=3)
    env.reset(seed=0)
    # Bursts of 1, 2 and 3 come under three gates at once, and each defender can take only one.
    for action in ([2, 0, 0, 4], [2, 3, 1, 4], [1, 7, 2, 4]):
        _, reward, over, _, info = env.step(action)
    played = rollout(TEAM, defender, env.unwrapped.schedule)
    assert over
    assert (info["captured"], info["exact"]) == (played.captured, True)
    assert info["optimum"] == 2 + 3
    assert reward == (5 - played.captured) / 5


def test_the_adversary_sees_every_defender():
    env = gym.make("TreeDefenseAdversary-v0", starts=[0, 1], defender=TeamScript([[WAIT, DOWN]]))
    env.reset(seed=0)
    second = env.step([0, 0, 0, 0])[0][-(15 + 4 + 3) :]
    assert (second[:15].argmax(), second[-3:].tolist()) == (3, [0, 0, 1])
    with pytest.raises(InputError, match="2 defenders"):
        env.unwrapped.scenario = Scenario()
