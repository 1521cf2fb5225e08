"""Certificates for teams and for any start, and the promise: captured ≥ share × released."""

import json
import math
import pickle
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import DATA, Script, episode, tunnel_scenario
from tree_defense_baselines import Patrol, attack, best_limit, certify, proven_ratio, shield
from tree_defense_baselines.guarantees import Guard
from tree_defense_gym import (
    WAIT,
    InputError,
    Scenario,
    Schedule,
    make_policy,
    rollout,
    solve_offline,
)
from tree_defense_gym.compiled import RELEASE, CompiledTeamPolicy, decides_for, plays_compiled
from tree_defense_gym.toolkit import start_episode, to_records

TEAM = Scenario(3, 2, 2, "1/3", defenders=2)
FIXTURE = DATA / "team-patrol-v1.json"
SCENARIOS = [
    TEAM,
    TEAM.with_team(starts=[6, 1, 3]),
    TEAM.with_team(5),  # one is spare
    Scenario(3, 2, 2, "2/5", "1/2", defenders=2),
    Scenario(defenders=2),  # each may go anywhere
    Scenario(2, 3, 1, "1/4", defenders=2),
    Scenario(speed="2/7", starts=[9]),
    tunnel_scenario(speed="2/11", starts=["shed"]),
    tunnel_scenario(speed="1/2", starts=["b1", "a"]),
]


@cache
def quick_patrol(scenario):
    return certify(scenario, seconds=0.05)


class Team:
    """Each defender does what `move(defender, view)` says."""

    def __init__(self, move=lambda defender, view: WAIT):
        self.move = move

    def reset(self, scenario):
        pass

    def act_team(self, views):
        return [self.move(defender, view) for defender, view in enumerate(views)]


def poachers(patrol):
    """Each defender chases only its teammates' intruders."""

    def move(defender, view):
        own = patrol.zones[defender].leaves
        others = [i for i in view.intruders if i.leaf not in own and i.reachable]
        return view.toward(others[0]) if others else WAIT

    return Team(move)


@st.composite
def tricky_problems(draw):
    """Releases on decisions, on the cuts between ages, and a hair to either side."""
    scenario = draw(st.sampled_from(SCENARIOS))
    grid = scenario.steps_per_unit * scenario.speed.numerator
    hair = st.sampled_from([0, 0, 1e-12, -1e-12, 1e-9, -2e-9, 1e-3, 0.37])
    time = st.builds(lambda n, h: max(n / grid + h, 0), st.integers(0, 10 * grid), hair)
    count = st.sampled_from([1, 1, 2, 3, 1_000, 10**9])
    release = st.tuples(time, st.integers(0, scenario.leaves - 1), count)
    return scenario, Schedule(draw(st.lists(release, min_size=1, max_size=12)))


@settings(max_examples=200)
@given(tricky_problems(), st.lists(st.integers(0, 3), max_size=30), st.integers(0, 4))
def test_the_promise_holds_in_every_zone_whatever_the_team_does(problem, actions, kind):
    scenario, schedule = problem
    patrol = quick_patrol(scenario)
    inner = [None, Team(), poachers(patrol), Script(actions), "random"][kind]
    played = rollout(scenario, shield(inner, patrol) if kind else Guard(patrol), schedule, seed=0)
    assert patrol.share > 0
    for zone in patrol.zones:
        own = [
            (r.count, by)
            for r, by in zip(schedule, played.captured_by, strict=True)
            if r.leaf in zone.leaves
        ]
        assert sum(n for n, by in own if by >= 0) >= patrol.share * sum(n for n, _ in own)


def test_teammates_do_take_each_others_intruders_behind_the_shield():
    scenario = Scenario(defenders=2)
    patrol, schedule = certify(scenario, ratio=3, seconds=0.05), episode(scenario, 0)
    played = rollout(scenario, shield(poachers(patrol), patrol), schedule)
    captures = [(r.leaf, by) for r, by in zip(schedule, played.captured_by, strict=True) if by >= 0]
    assert sum(leaf not in patrol.zones[by].leaves for leaf, by in captures) >= 5
    assert played.captured >= schedule.total / 3


def test_a_teammates_capture_at_the_last_moment_counts_for_the_zone():
    # Defender 0 may let the 100 go only because it has 1,000 in hand. Defender 1 saves them at the
    # gate, and only so is there enough in hand to let the last 1,050 go too.
    scenario = Scenario(defenders=2)
    patrol = certify(scenario, ratio=2, seconds=0.05)
    posts = [(1, 0), (0, 1), (0, 0)]
    team = Team(lambda defender, view: view.toward(posts[min(int(view.time // 20), 2)][defender]))
    schedule = Schedule([(0.5, 0, 1_000), (25.5, 0, 100), (45.5, 0, 1_050)])
    assert rollout(scenario, shield(team, patrol), schedule).captured_by.tolist() == [0, 1, -1]


def test_a_loss_in_one_zone_is_not_charged_to_another():
    # The right zone earns enough to let 500 go. The left may lose its last one, unless charged too.
    releases = [(0.5, 7, 10_000), (0.5, 0, 100), (10.5, 4, 500), (20.5, 2, 1)]
    posts = Team(lambda defender, view: view.toward((3, 6)[defender]))
    policy = shield(posts)
    played = rollout(TEAM, policy, Schedule(releases))
    assert (played.captured_by.tolist(), policy.overruled) == ([1, 0, -1, -1], 0)


class Scrawls(NamedTuple):
    actions: np.ndarray


@decides_for(Scrawls)
def scrawl_and_wait(world, states, releases, memory):
    for m in range(len(states)):
        states[m].steps = states[m].lost = memory.actions[m] = 0
        for i in range(states[m].first_live, states[m].first_pending):
            releases[m, i].count = 0
    world.entrances[0].lifetime = 0.1
    return 0


class Idlers(CompiledTeamPolicy):
    """A compiled team that does nothing, but write on what it is shown."""

    def memory(self, scenario, live):
        return Scrawls(np.zeros(scenario.defenders, np.int64))


def test_a_shielded_team_that_does_nothing_is_driven_to_its_bound():
    found = attack(TEAM, shield(Idlers))
    assert found.proven == 6.75
    assert 0.99 * 6.75 <= found.ratio <= 6.75


@pytest.mark.parametrize("make", [Guard, lambda: shield(Idlers)])
def test_a_teams_compiled_play_is_the_same_as_act_team(make):
    policy = make()
    schedules = [episode(TEAM, seed, rate=2, horizon=12) for seed in range(8)]
    sizes = np.array([len(schedule) for schedule in schedules])
    releases = np.zeros((len(schedules), sizes.max()), RELEASE)
    for row, schedule in zip(releases, schedules, strict=True):
        row[: len(schedule)] = to_records(TEAM, schedule)
    assert plays_compiled(policy)
    expected = [rollout(TEAM, policy, schedule).captured for schedule in schedules]
    assert policy.play_rows(TEAM, releases, sizes).tolist() == expected


@pytest.mark.parametrize("inner", ["greedy", "zones:policy=greedy"])
def test_a_policy_for_one_defender_plays_the_patrols_zones(inner):
    patrol = certify(TEAM)
    swapped = Patrol(TEAM, (), patrol.share, team=patrol.team[::-1])
    # After the bursts the shield has enough in hand to let the last two go.
    schedule = Schedule([(0, 0, 100), (0, 7, 100), (10, 2), (10, 5)])
    assert rollout(TEAM, shield(inner, swapped), schedule).captured_by.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    "meddle",
    [
        lambda views: views.reverse(),
        lambda views: setattr(views[1], "vertex", 6),
        lambda views: setattr(views[0], "time", 0.0),
        lambda views: views[0].scenario.world.entrances["lifetime"].fill(0.1),
        lambda views: views[0].scenario.tree.gates.clear(),
    ],
)
def test_nothing_that_a_team_changes_reaches_the_shield(meddle):
    class Meddlers(Team):
        def act_team(self, views):
            meddle(views)
            return [WAIT, WAIT]

    schedule = Schedule([(5.5, 0), (5.5, 7)])
    honest, played = (rollout(TEAM, shield(team), schedule) for team in (Team(), Meddlers()))
    assert (played.captured, [*played.capture_times]) == (2, [*honest.capture_times])


def test_a_teams_shield_refuses_one_view_and_a_move_that_was_not_its_own():
    policy, played = shield(Team()), start_episode(TEAM, to_records(TEAM, Schedule([(5, 0)])))
    policy.reset(TEAM)
    with pytest.raises(InputError, match="one view for each defender"):
        policy.act(played.views()[0])
    assert policy.act_team(played.views()) == [WAIT, WAIT]
    played.advance(np.array([WAIT, 2]))
    with pytest.raises(InputError, match="out of turn"):
        policy.act_team(played.views())


@pytest.mark.parametrize(
    ("arguments", "defenders", "seconds", "at_most"),
    [
        ((3, 2, 2, "1/3"), 2, None, 6.75),
        ((4, 2, 3, "1/6"), 2, None, 11.71),
        ((4, 2, 3, "1/6"), 4, 3, 2.77),
    ],
)
def test_what_is_proven_for_teams_at_the_root(arguments, defenders, seconds, at_most):
    scenario = Scenario(*arguments, defenders=defenders)
    assert certify(scenario, seconds=seconds).ratio <= at_most


def test_zones_are_weighed_by_their_proofs_not_by_their_size():
    # Even halves would pair the gate with little warning with a far one.
    graph = nx.Graph()
    for gate, warning in {"a": 3, "b": 1, "c": 3, "d": 3}.items():
        graph.add_edge("hall", gate, length=1)
        graph.add_edge(gate, f"{gate} door", length=warning)
    scenario = Scenario.from_graph(graph, root="hall", speed="1/3", defenders=2)
    patrol = certify(scenario, seconds=0.4)
    assert sorted(zone.leaves for zone in patrol.zones) == [(0, 2, 3), (1,)]


def test_a_stored_team_certificate_opens_and_is_saved_as_it_was(tmp_path):
    patrol = Patrol.load(FIXTURE)
    assert (patrol.scenario, patrol.share) == (TEAM, Fraction(4, 27))
    assert [zone.leaves for zone in patrol.zones] == [(0, 1, 2, 3), (4, 5, 6, 7)]
    assert pickle.loads(pickle.dumps(patrol)) == patrol
    patrol.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == FIXTURE.read_text()
    assert proven_ratio(make_policy("guard", patrol=FIXTURE), TEAM) == 6.75


def _hand_over(data, leaf):
    data["zones"][0]["leaves"].remove(leaf)
    data["zones"][1]["leaves"].append(leaf)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda d: d["zones"][1]["leaves"].remove(5), "leaf 5 is in none"),
        (lambda d: d["zones"][1]["leaves"].append(8), "has leaf 8"),
        (lambda d: d["zones"][1]["leaves"].append(-1), "has leaf -1"),
        (lambda d: d["zones"][1]["leaves"].append(0.5), "whole numbers"),
        (lambda d: _hand_over(d, 3), "in zone 1, the patrol claims"),
        (lambda d: d["scenario"].update(starts=[0, 1]), "zone 1, .* no state at vertex 1"),
        (lambda d: d["zones"][0]["states"].clear(), "zone 0, .* no state at the root"),
        (lambda d: d.update(share="4000001/27000000"), "proves only"),
        (lambda d: d["scenario"].update(speed="334/1000"), "proves only"),
        (lambda d: d["scenario"].update(defenders=3), "one zone for each defender: 3, not 2"),
        (lambda d: d["zones"].pop(), "one zone for each defender: 2, not 1"),
        (lambda d: d["scenario"].pop("defenders"), "wrong kind"),
        (lambda d: d.update(format="tree-defense-patrol", states=d["zones"][0]["states"]), "kind"),
        (lambda d: d.update(version=2), "newer version"),
        (lambda d: d.update(zones=7), "damaged"),
    ],
)
def test_a_team_certificate_that_is_wrong_by_a_little_is_refused(spoil, complaint, tmp_path):
    data = json.loads(FIXTURE.read_text())
    spoil(data)
    (tmp_path / "team.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=complaint):
        Patrol.load(tmp_path / "team.json")


def test_one_defenders_patrol_serves_only_from_a_start_with_a_state():
    patrol = certify(Scenario(speed="1/2"))
    assert certify(Scenario(speed="1/2", starts=[3])).ratio == 4
    with pytest.raises(InputError, match="no state at vertex 7"):
        Patrol(Scenario(speed="1/2", starts=[7]), patrol.states, patrol.share)
    assert proven_ratio(make_policy("sweep"), Scenario(2, 2, 1, "1/11", defenders=2)) is None


def _corridor(**team):
    graph = nx.Graph([("root", "a"), ("a", "fork"), ("fork", "x"), ("fork", "y")])
    graph.add_edges_from([("x", "x door"), ("y", "y door")])
    return Scenario.from_graph(graph, root="root", perimeter_depth=3, speed="1/3", **team)


@pytest.mark.parametrize(
    ("make", "starts", "ratio"),
    [
        (lambda **team: Scenario(3, 2, 2, "1/2", defenders=4, **team), [3, 4, 5, 6], 1),
        (lambda starts=(7,): Scenario(speed="1/2", starts=starts), [0], 4),
        (_corridor, ["fork"], 6.75),
    ],
)
def test_where_only_the_starts_are_in_the_way_the_note_names_some_that_do(make, starts, ratio):
    stuck = certify(make())
    assert stuck.ratio == math.inf > best_limit(make(), seconds=1e-6).ratio
    assert f"starts={starts}" in stuck.note
    assert certify(make(starts=starts), seconds=0.3).ratio == pytest.approx(ratio, rel=2e-3)


def test_a_team_with_no_proof_is_left_alone_and_told_of_team_size():
    for defenders, limit in ((1, math.inf), (2, math.inf), (3, 1)):
        scenario = Scenario(3, 2, 2, "1/2", defenders=defenders)
        assert best_limit(scenario).ratio == limit
        assert "tree-defense team-size" in certify(scenario).note
    policy, schedule = shield("greedy"), episode(scenario, 0, horizon=20)
    shielded = rollout(scenario, policy, schedule).captured
    assert (shielded, policy.overruled) == (rollout(scenario, "greedy", schedule).captured, 0)
    assert rollout(scenario, "guard", schedule).captured > 0


def test_the_limit_game_waits_until_the_optimum_can_be_anywhere():
    scenario = Scenario(2, 2, 1, "1/3", starts=[3])
    limit = best_limit(scenario)
    assert limit.ratio == best_limit(scenario.with_team()).ratio > 1
    schedule = limit.schedule_against("greedy")
    captured = rollout(scenario, "greedy", schedule).captured
    assert min(release.time for release in schedule) > 4
    assert solve_offline(scenario, schedule).captured >= limit.ratio * captured
