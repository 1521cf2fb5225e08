"""A team's rules: each release goes to whoever, playing alone, would have met it first."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import Script, problems, run_python, tunnel_scenario
from tree_defense_gym import (
    DOWN,
    UP,
    WAIT,
    InputError,
    Plan,
    Scenario,
    Schedule,
    TeamPlan,
    make_policy,
    rollout,
)
from tree_defense_gym.compiled import CompiledPolicy, CompiledTeamPolicy, decides_for
from tree_defense_gym.schedule import to_records

TEAM = Scenario(3, 2, 2, "1/3", defenders=2)


class Scripts:
    def __init__(self, *scripts):
        self.players = [Script(actions) for actions in scripts]

    def reset(self, scenario):
        for player in self.players:
            player.reset(scenario)

    def act_team(self, views):
        return [player.act(view) for player, view in zip(self.players, views, strict=True)]


@given(problems(maps=True, releases=12), st.integers(2, 4), st.integers(0, 2**32))
def test_a_release_goes_to_the_first_who_would_meet_it_alone(problem, size, seed):
    (site, schedule), rng = problem, np.random.default_rng(seed)
    scenario = site.with_team(starts=rng.integers(len(site.tree.vertices), size=size))
    scripts = rng.integers(site.branching + 2, size=(size, 40)).tolist()
    alone = [rollout(scenario.alone(m), Script(scripts[m]), schedule) for m in range(size)]
    times = np.nan_to_num([each.capture_times for each in alone], nan=np.inf)
    earliest = times.min(axis=0)
    captors = np.where(earliest < np.inf, (times <= earliest + 1e-9).argmax(axis=0), -1)

    played = rollout(scenario, Scripts(*scripts), schedule)
    assert played.captured_by.tolist() == captors.tolist()
    assert np.nan_to_num(played.capture_times, nan=np.inf) == pytest.approx(earliest)
    assert played.captured == sum(r.count for r, m in zip(schedule, captors, strict=True) if m >= 0)
    assert played.captured + played.lost == schedule.total


def test_a_tie_goes_to_the_lowest_index_and_an_earlier_capture_wins():
    schedule = Schedule([(0, 0, 5), (0, 7, 2)])
    tied = rollout(TEAM.with_team(starts=[3, 3]), Scripts([], []), schedule)
    assert (tied.captured, tied.captured_by.tolist()) == (5, [0, -1])
    sooner = rollout(TEAM.with_team(starts=[3, 3]), Scripts([], [DOWN]), schedule)
    assert (sooner.captured_by[0], sooner.capture_times[0]) == (1, pytest.approx(0.75))
    assert [route.at(1) for route in sooner.routes] == [(3, 2), (7, 3)]
    with pytest.raises(InputError, match="routes"):
        _ = sooner.route


def test_a_team_plan_is_followed_from_each_start():
    scenario, schedule = TEAM.with_team(starts=[3, 2]), Schedule([(0, 0, 5), (0, 7, 2), (0, 2)])
    played = rollout(scenario, TeamPlan([[(3, 2, 0)], [(1, 2, 7), (3, 2, 7)]]), schedule)
    assert (played.captured, played.captured_by.tolist()) == (7, [0, 1, -1])
    with pytest.raises(InputError, match="for one defender, and this scenario has 2"):
        rollout(scenario, Plan(), schedule)
    with pytest.raises(InputError, match="for 3 defenders"):
        rollout(scenario, TeamPlan([[], [], []]), schedule)


def test_starts_are_numbers_or_on_a_map_names_and_are_stored():
    assert (TEAM.defenders, TEAM.starts) == (2, (0, 0))
    on_map = tunnel_scenario(starts=["a", "b3"])
    assert [on_map.tree.labels[start] for start in on_map.starts] == ["a", "b3"]
    for scenario in (TEAM, on_map, Scenario(starts=[4])):
        assert Scenario.from_dict(scenario.to_dict()) == scenario != scenario.with_team(1)
        assert pickle.loads(pickle.dumps(scenario)).starts == scenario.starts
    plain = Scenario(defenders=1, starts=[0])
    assert plain.to_dict().keys() == {"depth", "branching", "perimeter_depth", "speed", "dt"}
    assert hash(plain) == hash((3, 2, 1, plain.speed, 1.0))


@pytest.mark.parametrize(
    ("team", "message"),
    [
        ({"defenders": 65}, "from 1 to 64"),
        ({"defenders": 3, "starts": [1, 2]}, "3, not 2"),
        ({"starts": [15]}, "from 0 to 14"),
        ({"starts": []}, "number of starts"),
        ({"starts": 3}, "must be a list"),
    ],
)
def test_a_bad_team_is_refused(team, message):
    with pytest.raises(InputError, match=message):
        Scenario(**team)


@pytest.mark.parametrize("move", [WAIT, [WAIT], [WAIT, 9], [0.5, 0], None])
def test_a_bad_move_names_the_policy(move):
    policy = Scripts()
    policy.act_team = lambda views: move
    with pytest.raises(InputError, match=r"policy Scripts returned .* at time 0, but a"):
        rollout(TEAM, policy, Schedule([(0, 0)]))


def test_a_zone_keeps_the_vertices_and_only_its_own_entrances():
    zone = TEAM.with_team(starts=[1, 2]).alone(1, gates=[3, 6])
    assert (zone.starts, zone.leaves, zone.tree.gates) == ((2,), 4, [3, 6])
    assert [zone.tree.leaf_vertex(leaf) for leaf in range(4)] == [7, 8, 13, 14]


class Parting(NamedTuple):
    actions: np.ndarray


@decides_for(Parting)
def part(world, states, releases, memory):
    for m in range(len(states)):
        memory.actions[m] = DOWN + m if states[m].depth < 2 else UP * (states[m].steps % 5 == 4)
    return 0


class Parts(CompiledTeamPolicy):
    def memory(self, scenario, live):
        return Parting(np.zeros(scenario.defenders, np.int64))


def test_a_compiled_team_plays_as_it_acts():
    schedule = Schedule([(time / 2, 3 * time % 8, 1 + time) for time in range(30)])
    played, rows = rollout(TEAM, Parts, schedule), to_records(TEAM, schedule)[None]
    assert set(played.captured_by) == {-1, 0, 1}
    assert Parts().play_rows(TEAM, rows, np.array([30])).tolist() == [played.captured]
    fates = rows[0]["captured_at"][rows[0]["index"].argsort()]
    assert fates == pytest.approx(played.capture_times, nan_ok=True)


def test_one_defenders_loop_never_plays_a_teams_first():
    rows = to_records(TEAM, Schedule([(0, 0)]))[None]
    agent = make_policy("ppo")
    with pytest.raises(ValueError, match="one defender"):
        CompiledPolicy.play_rows(agent, TEAM, rows, np.array([1]))


def test_one_defender_compiles_no_team_code():
    code = """
import gymnasium as gym, tree_defense_gym as td
from tree_defense_gym.kernels import team
env = gym.make("TreeDefense-v0"); env.reset(seed=0); env.step(0)
td.rollout(td.Scenario(), "replan", env.unwrapped.schedule)
print(sum(len(kernel.signatures) for kernel in (team.start, team.advance, team.play_rows)))
"""
    assert run_python(code) == "0\n"
