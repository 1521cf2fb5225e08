import copy
import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from helpers import SAP_BREAKER, SHAPES, Script, episode
from tree_defense_baselines.adversaries.scoring import to_rows
from tree_defense_gym import (
    DOWN,
    UP,
    WAIT,
    InputError,
    Scenario,
    Schedule,
    make_policy,
    rollout,
    solve_offline,
)
from tree_defense_gym.episode import Episode
from tree_defense_gym.kernels.defenders import decide_once
from tree_defense_gym.schedule import to_records


def vertices(policy, scenario, schedule, steps):
    route = rollout(scenario, policy, schedule).route
    return [route.at(time).vertex for time in range(1, steps + 1)]


def test_sweep_tours_leftmost_first_forever():
    tour = [1, 3, 1, 4, 1, 0, 2, 5, 2, 6, 2, 0]
    assert vertices("sweep", Scenario(2), [(30, 0)], 24) == tour * 2


@pytest.mark.parametrize("policy", ["sweep", "sap"])
@pytest.mark.parametrize("dt", ["1/2", "1/7"])
def test_dt_does_not_change_sweep_or_sap(policy, dt):
    schedule = episode(Scenario(4, 2, 2), 0)
    coarse, fine = (rollout(Scenario(4, 2, 2, "1/6", step), policy, schedule) for step in (1, dt))
    np.testing.assert_allclose(fine.capture_times, coarse.capture_times)


@pytest.mark.parametrize(("dt", "start"), [(1, 16), ("1/2", 16.5), ("1/4", 16.75)])
def test_cass_starts_at_the_last_decision_within_its_wait(dt, start):
    route = rollout(Scenario(speed="1/16", dt=dt), "cass", [(0.8, 7)]).route
    assert route.at(start).depth == 0
    assert route.at(start + 0.25).depth == 0.25


@pytest.mark.parametrize("leaf", range(8))
def test_lemma_2_cass_captures_what_is_in_the_region_that_it_chooses(leaf):
    # The first epoch begins at 16, when all these are in the outer half of their way.
    releases = [(time / 4, leaf) for time in range(65)]
    assert (rollout(Scenario(speed="1/16"), "cass", releases).capture_times <= 16 + 14).all()


def test_greedy_goes_for_the_nearest_it_can_reach():
    assert vertices("greedy", Scenario(), [(0, 7, 1), (0.5, 0, 50)], 2) == [2, 6]
    assert vertices("greedy", Scenario(4, 2, 3, "9/10"), [(0, 7)], 1) == [0]


@pytest.mark.parametrize("speed", ["1/2", "999/1000"])
@pytest.mark.parametrize(("early", "caught"), [(0, True), (5e-10, True), (1e-8, False)])
def test_reachable_agrees_with_the_capture_rule_at_a_tie(speed, early, caught):
    # From one leaf at time 4, the defender races an intruder from the other to their gate.
    scenario = Scenario(2, speed=speed)
    schedule = Schedule([(5 - scenario.lifetime - early, 1)])
    state = Episode.start(scenario, to_records(scenario, schedule))
    for action in (DOWN, DOWN, WAIT, WAIT):
        state.advance(action)
    (intruder,) = state.view().intruders
    state.advance(UP)
    assert intruder.reachable == bool(state.captured) == caught


def test_random_follows_its_seed():
    first, again, other = (
        rollout(Scenario(), "random", [(40, 0)], seed=s).route.legs for s in (1, 1, 2)
    )
    assert first.tolist() == again.tolist() != other.tolist()


@st.composite
def all_at_once(draw):
    """Releases at time 0, fast enough that every sequence of moves can be tried."""
    scenario = Scenario(*draw(SHAPES), draw(st.sampled_from(["1/4", "1/3", "2/5", "1/2", "3/4"])))
    leaves, counts = st.integers(0, scenario.leaves - 1), st.sampled_from([1, 2, 7])
    return scenario, draw(st.lists(st.tuples(st.just(0), leaves, counts), min_size=2, max_size=6))


@settings(max_examples=30)
@given(all_at_once())
@example((Scenario(speed="3/4"), [(0, 0), (0, 2)]))  # needs two waits at a junction
def test_replan_finds_the_best_real_moves_when_it_sees_everything(problem):
    scenario, schedule = problem
    best, states = 0, [Episode.start(scenario, to_records(scenario, Schedule(schedule)))]
    while states:
        successors = {}
        for state, action in product(states, range(scenario.branching + 2)):
            after = copy.deepcopy(state)
            after.advance(action)
            best = max(best, after.captured)
            if not after.over:
                successors[repr(after.view())] = after
        states = list(successors.values())
    assert (
        rollout(scenario, make_policy("replan", discount=1, width=2000), schedule).captured == best
    )


def test_replan_leaves_a_root_from_which_nothing_can_be_reached():
    assert rollout(Scenario(3, 2, 2, "1/2"), "replan", [(5.5, 0, 3)]).captured == 3


LONG_ROUTES = Scenario(4, 2, 1, "1/5", dt="1/4")


def replan_with_one_memory(schedule, overruled):
    """Yields the episode, the decision and whether it took a search. Some moves go `UP` instead."""
    state = Episode.start(LONG_ROUTES, to_records(LONG_ROUTES, schedule))
    memory, step = make_policy("replan").memory(LONG_ROUTES, len(schedule)), 0
    while not state.over:
        memory.beam.found["effort"] = 0
        action = decide_once(LONG_ROUTES.world, state.states, state.releases, memory)
        yield state, action, memory.beam.found["effort"][0] > 0
        state.advance(UP if step in overruled else action)
        step += 1


def test_replan_searches_again_only_after_a_new_release_or_an_overruled_move():
    schedule = Schedule([(0, leaf) for leaf in range(0, 16, 2)] + [(1.1, 5)])
    played = replan_with_one_memory(schedule, overruled={1})
    searches = [searched for _, _, searched in played]
    assert np.flatnonzero(searches[:30]).tolist() == [0, 2, 5]


@pytest.mark.parametrize("overruled", [(), range(0, 999, 7)])
def test_replans_act_remembers_as_its_compiled_decision_does(overruled):
    policy = make_policy("replan")
    for seed in range(2):
        policy.reset(LONG_ROUTES)
        schedule = episode(LONG_ROUTES, seed, 1.0, 10)
        for state, action, _ in replan_with_one_memory(schedule, overruled):
            policy = pickle.loads(pickle.dumps(policy)) if state.time == 5 else policy
            assert policy.act(state.view()) == action


def test_replan_follows_a_route_that_is_longer_than_its_trail(monkeypatch):
    schedule = [(0, leaf) for leaf in range(0, 16, 2)]
    whole = rollout(LONG_ROUTES, "replan", schedule).captured
    monkeypatch.setattr("tree_defense_baselines.beam_search.MAX_TRAIL", 5 * 64)
    assert rollout(LONG_ROUTES, "replan", schedule).captured == whole


@pytest.mark.parametrize("name", ["replan", "ppo", "robust"])
@pytest.mark.parametrize("scenario", [Scenario(), Scenario(4, 2, 2, "1/6", dt="1/3")], ids=str)
def test_compiled_play_equals_the_public_rollout(name, scenario):
    policy, schedules = make_policy(name), [episode(scenario, seed, 1.0, 30) for seed in range(20)]
    compiled = policy.play_rows(scenario, *to_rows(scenario, schedules))
    assert compiled.tolist() == [rollout(scenario, policy, s).captured for s in schedules]


@pytest.mark.parametrize(("name", "target"), [("replan", 1.11), ("ppo", 1.11), ("robust", 1.20)])
def test_average_ratio_on_the_default_scenario(name, target):
    scenario, schedules = Scenario(), [episode(Scenario(), seed) for seed in range(1000)]
    captured = make_policy(name).play_rows(scenario, *to_rows(scenario, schedules)).sum()
    assert sum(solve_offline(scenario, s).captured for s in schedules) / captured <= target


def test_an_agent_that_does_not_fit_says_how_to_train_one():
    with pytest.raises(
        InputError, match=r"branching 2.*tree-defense train --depth 3 --branching 3"
    ):
        rollout(Scenario(3, 3), "ppo", [(0, 0)])


def test_every_way_to_name_a_policy(tmp_path, monkeypatch):
    (tmp_path / "my_guard.py").write_text(
        "class Guard:\n"
        "    def __init__(self, post=1): self.post = post\n"
        "    def reset(self, scenario): pass\n"
        "    def act(self, view): return view.toward(self.post)\n"
    )
    monkeypatch.chdir(tmp_path)
    captured = [
        rollout(Scenario(), policy, [(0, 0, 1), (0, 7, 2)]).captured
        for policy in (
            "my_guard:Guard",
            "my_guard:Guard:post=2",
            Script([3]),
            lambda observation: 0,
        )
    ]
    assert captured == [1, 2, 2, 0]
    assert make_policy("cass:sweep_depth=2").sweep_depth == 2


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ("swep", {}, "did you mean 'sweep'"),
        ("", {}, "unknown policy"),
        ("sap", {"depth": 1}, "its options are: none"),
        ("cass", {"sweep_depth": 0}, "sweep_depth"),
        ("cass", {"sweep_depth": 2}, "at most perimeter_depth"),
        ("no_such_module:Thing", {}, "cannot import"),
        ("json:Thing", {}, "unknown name in json"),
        ("json:JSONDecoder", {}, "is not a policy"),
        (".", {}, "not a saved agent"),
        (3, {}, "is not a policy"),
        (lambda observation: 9, {}, "an action is an integer"),
    ],
)
def test_bad_policies(policy, options, message):
    with pytest.raises(InputError, match=message):
        rollout(Scenario(), make_policy(policy, **options), SAP_BREAKER)
