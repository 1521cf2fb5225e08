"""`zones` gives each defender a part of the site, and shows its copy of a policy only that."""

import threading
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

from tree_defense_baselines.adversaries.scoring import to_rows
from tree_defense_baselines.greedy import Greedy
from tree_defense_gym import (
    DOWN,
    UP,
    WAIT,
    InputError,
    Scenario,
    Schedule,
    check_policy,
    make_policy,
    rollout,
)
from tree_defense_gym.arrivals import Poisson
from tree_defense_gym.compiled import CompiledPolicy, decides_for, plays_compiled
from tree_defense_gym.team_episode import start_episode
from tree_defense_gym.toolkit import begin, decide, fitted, to_records

TEAM = Scenario(3, 2, 2, "1/3", defenders=2)


def site(**team):
    """Gate `a` has four entrances, and `b`, `c` and `d` one each."""
    roads = [("hub", gate) for gate in "abcd"] + [(gate, f"{gate}0") for gate in "abcd"]
    roads += [("a", f"a{n}") for n in (1, 2, 3)]
    return Scenario.from_graph(nx.Graph(roads), root="hub", **team)


def walks(scenario, policy, schedule, steps):
    """Each defender's vertices after each of the first steps."""
    policy = fitted(make_policy(policy), scenario)
    episode, places = start_episode(scenario, to_records(scenario, Schedule(schedule))), []
    begin(policy, episode)
    for _ in range(steps):
        episode.advance(decide(policy, episode))
        places.append([vertex for vertex, _ in episode.places()])
    return np.transpose(places).tolist()


@pytest.mark.parametrize(
    ("scenario", "gates"),
    [
        (TEAM, ((3, 4), (5, 6))),
        (TEAM.with_team(starts=[13, 1]), ((5, 6), (3, 4))),
        (TEAM.with_team(starts=[6, 3, 5, 4]), ((6,), (3,), (5,), (4,))),
        (site(defenders=2), ((1,), (2, 3, 4))),
        (site(starts=["c0", "hub"]), ((2, 3, 4), (1,))),
        (site(defenders=5), ((1,), (2,), (3,), (4,), (1,))),
    ],
)
def test_gates_are_split_by_travel_load_and_starts(scenario, gates):
    assert make_policy("zones").gates(scenario) == gates


def test_more_gates_than_are_compared_are_all_given_out():
    scenario = Scenario(10, 2, 9, defenders=4)
    quarters = np.reshape(scenario.tree.gates, (4, -1)).tolist()
    assert list(map(list, make_policy("zones").gates(scenario))) == quarters


def test_zones_can_be_named_in_text_beside_the_policys_own_options():
    policy = make_policy("zones:policy=replan:width=8,zones=[[2, 3], [4]],discount=0.5")
    assert (policy.policy.width, policy.policy.discount) == (8, 0.5)
    assert policy.gates(TEAM) == ((3, 5, 6), (4,))
    named = make_policy('zones:zones=[["d","a"],["b","c"]],policy=sap')
    assert named.gates(site(defenders=2)) == ((1, 4), (2, 3))


@pytest.mark.parametrize(
    ("scenario", "zones", "message"),
    [
        (TEAM, [[1]], "one list for each defender: 2, not 1"),
        (TEAM, [[1], [5]], "must be in a zone; add 6"),
        (TEAM, [[1], [2, 7]], "7 is neither"),
        (TEAM, [[1], [99]], "from 0 to 14"),
        (TEAM, [[0], []], "a list of gates for each"),
        (TEAM, [1, 2], "a list of gates for each"),
        (site(defenders=2), [["a"], ["e"]], "unknown vertex in zones 'e'"),
    ],
)
def test_bad_zones_are_refused(scenario, zones, message):
    with pytest.raises(InputError, match=message):
        rollout(scenario, make_policy("zones", policy="sap", zones=zones), [(0, 0)])


def test_sweep_tours_only_its_part():
    left, right = walks(TEAM, "sweep", [(99, 0)], 25)
    assert left == [1, *[3, 7, 3, 8, 3, 1, 4, 9, 4, 10, 4, 1] * 2]
    assert right == [2, *[5, 11, 5, 12, 5, 2, 6, 13, 6, 14, 6, 2] * 2]


@pytest.mark.parametrize("name", ["sweep", "sap", "cass", "cass:sweep_depth=2"])
def test_the_papers_policies_play_a_subtree_as_they_would_that_tree_alone(name):
    half, both = Scenario(3, 2, 2, "1/12"), Scenario(4, 2, 3, "1/12", starts=[1, 2])
    rng = np.random.default_rng(0)
    left, right = (list(Poisson().sample(half, 100, rng)) for _ in range(2))
    team = rollout(both, name, left + [(time, leaf + 8, n) for time, leaf, n in right])
    alone = [rollout(half, name, side).capture_times for side in (left, right)]
    assert team.captured > 0
    np.testing.assert_allclose(team.capture_times, np.concatenate(alone))


@pytest.mark.parametrize("name", ["sap", "replan"])
def test_a_defender_with_one_gate_waits_there(name):
    assert walks(TEAM.with_team(4), name, [(99, 0)], 9)[2] == [2] + [5] * 8


def test_sweep_joins_its_tour_where_it_starts_and_so_loses_nothing():
    for start in range(7):
        scenario = Scenario(2, speed="1/11", starts=[start])
        everywhere = [(time / 2, leaf) for time in range(30) for leaf in range(4)]
        assert rollout(scenario, "sweep", everywhere).lost == 0
    assert walks(Scenario(2, starts=[2]), "sweep", [(99, 0)], 7) == [[5, 2, 6, 2, 0, 1, 3]]


@pytest.mark.parametrize("name", ["sap", "cass"])
def test_the_others_of_the_paper_walk_to_the_root_first(name):
    far, near = (Scenario(3, 2, 2, "1/16", starts=[start]) for start in (14, 0))
    schedule = Poisson().sample(near, 50, np.random.default_rng(0))
    later = [(time + 3, leaf, count) for time, leaf, count in schedule]
    assert walks(far, name, later, 60)[0][2:] == walks(near, name, later, 60)[0][2:]


class Witness(Greedy):
    """Waits, and notes what it is shown."""

    def reset(self, scenario):
        self.scenario, self.seen = scenario, []

    def act(self, view):
        counts = view.arrays()[0][["captured", "lost"]].item()
        self.seen.append(([(i.leaf, i.count) for i in view.intruders], *counts))
        return WAIT


def test_a_copy_sees_its_own_intruders_and_counts_whoever_captures_them():
    zones = make_policy("zones", policy=Witness, zones=[[1], [2]])
    # Defender 0 stands in the other's zone, where it meets one release before anyone has seen it.
    schedule = [(0, 0, 2), (0, 7, 3), (0.5, 4, 5), (0, 6, 7), (9, 0, 1)]
    played = rollout(TEAM.with_team(starts=[11, 6]), zones, schedule)
    assert played.captured_by.tolist() == [-1, 1, 0, 1, -1]
    left, right = (each.seen for each in zones.copies)
    assert (left[1], left[3]) == (([(0, 2)], 0, 0), ([], 0, 2))
    assert (right[1], right[3]) == (([(2, 7), (3, 3)], 5, 0), ([], 15, 0))
    assert zones.copies[1].scenario.leaves == 4


class FullTreesOnly(Witness):
    def reset(self, scenario):
        if not scenario.is_full:
            raise InputError("a full tree, please")
        super().reset(scenario)


class Trained(Witness):
    sees_whole_site = True


@pytest.mark.parametrize("policy", [FullTreesOnly, Trained])
def test_a_policy_that_needs_the_whole_site_gets_it_with_its_own_intruders(policy):
    zones = make_policy("zones", policy=policy)
    rollout(TEAM, zones, [(0, 0), (0, 7)])
    assert [each.scenario.leaves for each in zones.copies] == [8, 8]
    assert [each.seen[0][0] for each in zones.copies] == [[(0, 1)], [(7, 1)]]


def test_a_function_of_the_whole_trees_observation_keeps_its_size():
    sizes = set()
    policy = make_policy(lambda seen: sizes.add(len(seen)) or WAIT, observation="tree")
    rollout(TEAM, policy, [(0, 0)])
    assert sizes == {8 * 8 + 15 + 4}


def test_random_copies_differ_and_follow_the_seed():
    five, again, six = (walks(TEAM, f"random:seed={n}", [(99, 0)], 30) for n in (5, 5, 6))
    assert five == again
    assert len({tuple(walk) for walk in five + six}) == 4
    left, right = rollout(TEAM, "random", [(30, 0)], seed=1).routes
    assert left.legs.tolist() != right.legs.tolist()


class Locked(Greedy):
    def __init__(self):
        self.lock = threading.Lock()


def test_what_cannot_be_copied_is_made_again_from_its_class():
    assert rollout(TEAM, make_policy("zones", policy=Locked), [(0, 0), (0, 7)]).captured == 2
    with pytest.raises(InputError, match="pass its class instead"):
        rollout(TEAM, Locked(), [(0, 0)])


class Tally(NamedTuple):
    weight: int


@decides_for(Tally)
def by_all_that_it_is_shown(world, states, releases, tally):
    state = states[0]
    total = state.captured + tally.weight * state.lost + state.steps + len(world.entrances)
    for i in range(state.first_live, state.first_pending):
        total += np.int64(releases[i].leaf)
    return (UP, DOWN, DOWN + 1)[total % 3]


class Erratic(CompiledPolicy):
    def memory(self, scenario, live):
        return Tally(2)


def test_zones_of_a_compiled_policy_play_compiled_as_they_do_by_views():
    zones, rng = make_policy("zones", policy=Erratic, zones=[[3], [4, 2]]), np.random.default_rng(0)
    schedules = [Poisson(rate=2).sample(TEAM, 40, rng) for _ in range(6)]
    compiled = zones.play_rows(TEAM, *to_rows(TEAM, schedules))
    assert compiled.tolist() == [rollout(TEAM, zones, each).captured for each in schedules]
    assert plays_compiled(zones)
    assert not plays_compiled(make_policy("zones:policy=sap"))
    large = make_policy("zones", policy=Erratic)
    large.reset(TEAM.with_team(9))
    assert not plays_compiled(large)


@pytest.mark.parametrize("name", ["sweep", "sap", "cass", "greedy", "random"])
def test_the_scripted_policies_pass_the_check_by_zones(name):
    check_policy(f"zones:policy={name}")
