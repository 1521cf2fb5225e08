import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3

from helpers import problems, tunnel_scenario
from tree_defense_agents.vec_env import TreeDefenseVecEnv
from tree_defense_gym import DOWN, UP, WAIT, InputError, Scenario, Schedule
from tree_defense_gym.envs.defender import TreeDefenseEnv
from tree_defense_gym.episode import Episode
from tree_defense_gym.policies.view import MODES, observation_of_size, observation_size
from tree_defense_gym.schedule import to_records


def after(actions, releases, observation, **arguments):
    env = TreeDefenseEnv(observation=observation, **arguments)
    seen, _ = env.reset(options={"schedule": Schedule(releases)})
    for action in actions:
        seen = env.step(action)[0]
    assert seen in env.observation_space
    assert seen.tolist() == env.view().observation(observation, arguments.get("rows")).tolist()
    return seen


def header_and_rows(seen):
    return seen[:14], seen[14:].reshape(-1, 9)


def test_intruders_by_hand():
    releases = [(0, 7, 3), (1, 0, 1), (2, 1, 5), (0.5, 2, 2)]
    header, rows = header_and_rows(after([WAIT, DOWN], releases, "intruders", rows=5))
    assert header.tolist() == [0.25, 1, 3, 1, 8, 1, 0, 1, 2, 0.5, 2, 0.25, 0, 0]
    expected = [
        [1, 1, 2.75, 7, 1.4, 1, 2, 1, 2],
        [1, 5, 3, 8, 1.6, 1, 2, 1, 1],
        [1, 2, 2.625, 6.5, 1.3, 1, 3, 1, 0],
        [1, 3, 2.5, 6, 2.8, 1, 1, 0, 0],
        [0] * 9,
    ]
    assert rows == pytest.approx(np.array(expected))


def test_intruders_by_hand_inside_an_edge_of_a_map():
    scenario = tunnel_scenario(speed="1/2", dt="1/2")
    far, a1 = (scenario.tree.leaf_numbers[name] for name in ("far", "a1"))
    header, _ = header_and_rows(after([], [(0, far)], "intruders", scenario=scenario))
    assert header[5:12] == pytest.approx([0, 0, 0, 3, 1, DOWN + 1, 0.6])
    seen = after([DOWN + 1], [(0, far, 4), (0, a1)], "intruders", scenario=scenario, rows=2)
    header, rows = header_and_rows(seen)
    assert header == pytest.approx([0.5, 0.5, 7, 2, 10, 0.5, 1.5, 0.5, 1, 0.6, DOWN, 0.6, 0, 0])
    expected = [
        [1, 1, 3.75, 3.5, 4.25 / 1.5, 1, UP, 0, 0],
        [1, 4, 6.75, 9.5, 6.25 / 1.5, 1, DOWN, 0.5, 0],
    ]
    assert rows == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("rows", "counts", "left_out"),
    [(1, [3], [3, 2]), (2, [3, 2], [2, 1]), (3, [3, 4, 2], [1, 0]), (4, [3, 4, 1, 2], [0, 0])],
)
def test_the_reachable_and_nearest_releases_are_kept(rows, counts, left_out):
    # The release of 1 is nearer than those of 2 and 4, but gets to the perimeter first.
    releases = [(0, 4, 1), (6.5, 7, 2), (7, 0, 3), (7, 4, 4)]
    seen = after([WAIT] * 6 + [DOWN], releases, "intruders", rows=rows)
    header, table = header_and_rows(seen)
    assert header[12:].tolist() == left_out
    assert sorted(table[:, 1]) == sorted(counts)
    assert table[:, 5].tolist() == [count != 1 for count in table[:, 1]]


def path_to(tree, vertex):
    return {0} if vertex == 0 else {vertex} | path_to(tree, tree.parent(vertex))


@settings(max_examples=60)
@given(problems(maps=True, releases=9), st.randoms(use_true_random=True))
def test_the_rows_give_back_the_whole_view(problem, random):
    scenario, schedule = problem
    episode, tree = Episode.start(scenario, to_records(scenario, schedule)), scenario.tree
    while not episode.over and episode.time < 30:
        view = episode.view()
        header, rows = header_and_rows(view.observation("intruders", 9))
        live = sorted(view.intruders, key=lambda i: (i.leaf, i.released, -i.count))
        assert not rows[len(live) :].any()
        assert header[8] == view.action_masks()[DOWN:].sum()
        paths = [path_to(tree, tree.leaf_vertex(intruder.leaf)) for intruder in live]
        for i, one in enumerate(live):
            fork = min(tree.depth(max(paths[i] & path_to(tree, view.vertex))), view.depth)
            known = [1, one.count, one.depth, one.time_left, one.time_to_meet, one.reachable]
            assert np.allclose(rows[i, :8], [*known, view.toward(one), fork])
            for j in range(i + 1, len(live)):
                assert rows[i:j, 8].min() == tree.depth(max(paths[i] & paths[j]))
        episode.advance(random.randrange(scenario.branching + 2))


def test_intruders_has_one_space_for_every_tree_and_passes_both_checkers():
    scenarios = (Scenario(), Scenario(8, 2, 2), Scenario(2, 5, 1, dt="1/2"), tunnel_scenario())
    envs = [TreeDefenseEnv(scenario=s, observation="intruders") for s in scenarios]
    assert all(env.observation_space == envs[0].observation_space for env in envs)
    assert envs[0].observation_space.shape == (14 + 9 * 16,)
    check_env(envs[3], skip_render_check=True)
    check_env_for_sb3(envs[0])


def test_the_vector_envs_list_intruders_as_the_single_one_does():
    arguments = {"observation": "intruders", "rows": 3, "depth": 4, "horizon": 15}
    native, plain = (
        gym.make_vec("TreeDefense-v0", 3, mode, **extra, **arguments)
        for mode, extra in (
            ("vector_entry_point", {"autoreset_mode": "SameStep"}),
            ("sync", {"vector_kwargs": {"autoreset_mode": "SameStep"}}),
        )
    )
    for_sb3 = TreeDefenseVecEnv(3, **arguments)
    for_sb3.seed(5)
    seen = [(native.reset(seed=5)[0], plain.reset(seed=5)[0], for_sb3.reset())]
    for actions in np.random.default_rng(0).integers(4, size=(60, 3)):
        seen.append(tuple(env.step(actions)[0] for env in (native, plain, for_sb3)))
    seen = np.array(seen)
    assert (seen == seen[:, :1]).all()
    assert seen[..., 12].max() > 0


@pytest.mark.parametrize(
    ("releases", "kept"),
    [
        ([(0, 1, 1), (0.5, 0, 2)], 1),  # met sooner
        ([(1, 0, 1), (1, 1, 2)], 1),  # a tie goes to the leaf on the left,
        ([(1, 1, 1), (1, 0, 2)], 2),
        ([(1, 0, 3), (1, 0, 1)], 3),  # and then to the larger release
        ([(1, 0, 1), (1, 0, 3)], 3),
    ],
)
def test_which_release_gets_the_only_row(releases, kept):
    assert header_and_rows(after([WAIT], releases, "intruders", rows=1))[1][0, 1] == kept


def test_a_newer_release_takes_the_row_if_it_is_met_a_little_sooner():
    seen = after([DOWN], [(0, 7, 1), (0.5, 0, 2)], "intruders", rows=1, dt="1/2")
    assert header_and_rows(seen)[1][0, 1] == 2


def test_there_is_no_way_down_from_a_leaf():
    header, _ = header_and_rows(after([DOWN] * 3, [(9, 0)], "intruders"))
    assert header[8:12].tolist() == [0, 1 / 8, 0, 0]


def filled(seen):
    return {int(i): float(seen[i]) for i in np.flatnonzero(seen)}


def test_a_lone_intruder_too_far_for_the_bins_is_in_the_last():
    # From leaf 0 it takes 4.8 to meet, and the bins of time to meet end at 4.
    assert filled(after([DOWN] * 3, [(3, 7)], "local")[:-4]) == {7: 1, 15: 1}


def test_the_way_inside_the_perimeter_is_a_share_of_its_depth():
    assert after([DOWN], [(9, 0)], "local", depth=5, perimeter_depth=4)[-4] == 0.75


def test_wide_inside_the_last_edge():
    seen = after([DOWN] * 5, [(2.25, 0)], "wide", dt="1/2")
    assert filled(seen[48:-4]) == {7: 1}


def test_wide_sorts_three_second_turns_and_marks_the_ends_of_bins():
    # Bins are 1/2 wide. Leaves 0, 3 and 6 lie behind the three second turns of child 0.
    releases = [(1, 0, 1), (0.75, 3, 3), (0.5, 6, 4)]
    seen = after([WAIT], releases, "wide", branching=3, speed="1/2")
    assert filled(seen[64:-4] * 8) == {6: 4, 8 + 6: 4, 16 + 7: 3, 32 + 7: 1, 32 + 8 + 7: 1}


def test_wide_leaves_the_fuller_second_turn_in_front():
    seen = after([WAIT], [(0.5, 0, 3), (0.5, 2, 1)], "wide")
    assert filled(seen[48:-4] * 4) == {7: 3, 16 + 7: 1}


def test_tree_by_hand():
    seen = after([DOWN + 1] * 3, [(0, 0, 3), (1.5, 5, 1)], "tree", dt="1/2")
    bins, place = seen[:64].reshape(8, 8), seen[64:79]
    assert {tuple(at): bins[tuple(at)] for at in np.argwhere(bins)} == {(0, 6): 0.75, (5, 7): 0.25}
    assert place.tolist() == np.eye(15)[6].tolist()
    assert seen[79:] == pytest.approx([0, 0.25, 0.5, 2 / 6])


@pytest.mark.parametrize("mode", ["local", "wide", "tree"])
def test_the_last_four_numbers_follow_the_defender(mode):
    places = [after([DOWN] * steps, [(9, 0)], mode, dt="1/4")[-4:].tolist() for steps in (1, 4, 7)]
    assert places == [[0.75, 0, 0.75, 0], [0, 0, 0, 0], [0, 0.375, 0.25, 0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observation": "intruder"}, "did you mean 'intruders'"),
        ({"rows": 4}, "rows goes with observation='intruders'"),
        ({"observation": "intruders", "rows": 0}, "rows must be a whole number"),
    ],
)
def test_bad_observation_settings(arguments, message):
    with pytest.raises(InputError, match=message):
        TreeDefenseEnv(**arguments)


def test_compiled_code_refuses_a_mode_that_is_not_in_the_table():
    episode = Episode.start(Scenario(), to_records(Scenario(), Schedule([(0, 0)])))
    with pytest.raises(ValueError, match="no observation mode"):
        episode.advance(-1, len(MODES), np.empty(52, np.float32))


@pytest.mark.parametrize(("mode", "rows"), [("local", None), ("tree", None), ("intruders", 5)])
def test_a_mode_is_told_from_its_size(mode, rows):
    size = observation_size(Scenario(), mode, rows)
    assert observation_of_size(Scenario(), size) == [(mode, rows)]
    assert observation_of_size(Scenario(), size + 1) == []
