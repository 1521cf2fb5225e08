"""`certify`, and the promise of `guard` and the shield: captured ≥ share × released."""

import copy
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

from helpers import Script, episode, tunnel_scenario
from tree_defense_baselines import Patrol, certify, proven_ratio, shield
from tree_defense_baselines.guarantees import Guard, round_down, round_up
from tree_defense_baselines.guarantees.wording import between
from tree_defense_gym import WAIT, InputError, Scenario, Schedule, make_policy, rollout
from tree_defense_gym.compiled import CompiledPolicy, decides_for, plays_compiled
from tree_defense_gym.episode import Episode
from tree_defense_gym.errors import InputWarning
from tree_defense_gym.kernels.records import RELEASE
from tree_defense_gym.paper.bounds import paper_bounds
from tree_defense_gym.paper.sweep_safety import sweep_safe_speed
from tree_defense_gym.schedule import to_records

SCENARIOS = [
    Scenario(),
    Scenario(speed="2/5"),
    Scenario(speed="2/3"),
    Scenario(speed="1/12"),
    Scenario(4, 2, 2, "1/6"),
    Scenario(dt="1/3"),
    Scenario(speed="9/10", dt="1/5"),
    tunnel_scenario(speed="2/11"),
    tunnel_scenario(speed="1/4", dt="1/2"),
]


@cache
def quick_patrol(scenario):
    return certify(scenario, search=False)


class Coward:
    """Runs from the largest intruder."""

    def reset(self, scenario):
        pass

    def act(self, view):
        largest = max(view.intruders, key=lambda intruder: intruder.count, default=None)
        far = (largest.leaf + view.scenario.leaves // 2) % view.scenario.leaves if largest else 0
        return view.toward(view.scenario.tree.leaf_vertex(far))


@st.composite
def tricky_problems(draw):
    """Releases on decisions, on the cuts between ages, and a hair to either side."""
    scenario = draw(st.sampled_from(SCENARIOS))
    grid = scenario.steps_per_unit * scenario.speed.numerator
    start = draw(st.sampled_from([0, 0, 30]))
    hair = st.sampled_from([0, 0, 1e-12, -1e-12, 6e-10, -6e-10, 1e-9, 2e-9, -2e-9, 1e-3, 0.37])
    time = st.builds(lambda n, h: max(start + n / grid + h, 0), st.integers(0, 10 * grid), hair)
    count = st.sampled_from([1, 1, 2, 3, 1_000, 10**9 - 1, 10**9])
    release = st.tuples(time, st.integers(0, scenario.leaves - 1), count)
    return scenario, Schedule(draw(st.lists(release, min_size=1, max_size=12)))


@settings(max_examples=400)
@given(tricky_problems(), st.lists(st.integers(0, 3), max_size=40), st.integers(0, 4))
def test_the_promise_holds_whatever_the_policy_does(problem, actions, kind):
    scenario, schedule = problem
    patrol = quick_patrol(scenario)
    inner = [None, Script([]), Script(actions), Coward(), "random"][kind]
    policy = shield(inner, patrol) if kind else Guard(patrol)
    assert patrol.share > 0
    assert rollout(scenario, policy, schedule, seed=0).captured >= patrol.share * schedule.total


def test_the_promise_holds_past_64_bits_and_is_tight():
    scenario, rng = Scenario(), np.random.default_rng(0)
    schedule = Schedule([(n / 100, int(rng.integers(8)), 10**9) for n in range(6_000)])
    share = Fraction(rollout(scenario, shield(Coward()), schedule).captured, schedule.total)
    assert certify(scenario).share <= share < 1.25 * certify(scenario).share


def test_the_promise_holds_late_in_time():
    scenario, rng = Scenario(speed="2/3"), np.random.default_rng(1)
    releases, sizes = np.zeros((6, 1), RELEASE), np.ones(6, np.int64)
    for row, hair in zip(releases, (0, 1e-10, -1e-10, 1e-9, 0.5, 0.5 + 1e-10), strict=True):
        row[:] = to_records(scenario, Schedule([(999_000 + hair, int(rng.integers(8)), 7)]))
    assert (Guard().play_rows(scenario, releases, sizes) == 7).all()


@pytest.mark.parametrize("name", ["guard", "shield:policy=ppo", "shield:policy=replan"])
def test_compiled_play_is_the_same_as_act(name):
    scenario, policy = Scenario(), make_policy(name)
    schedules = [episode(scenario, seed, rate=2, horizon=15) for seed in range(12)]
    sizes = np.array([len(schedule) for schedule in schedules])
    releases = np.zeros((len(schedules), sizes.max()), RELEASE)
    for row, schedule in zip(releases, schedules, strict=True):
        row[: len(schedule)] = to_records(scenario, schedule)
    assert plays_compiled(policy)
    expected = [rollout(scenario, policy, schedule).captured for schedule in schedules]
    assert policy.play_rows(scenario, releases, sizes).tolist() == expected


def test_the_shield_counts_what_it_overrules_and_leaves_the_rest_alone():
    scenario, schedule = Scenario(), Schedule([(0.5, 0)])
    idle, greedy = shield(Script([])), shield("greedy")
    assert rollout(scenario, idle, schedule).captured == 1
    assert 0 < idle.overruled < idle.decisions
    bare = rollout(scenario, "greedy", schedule)
    assert rollout(scenario, greedy, schedule).capture_times == bare.capture_times
    assert (greedy.overruled, greedy.decisions) == (0, math.ceil(bare.capture_times[0]))
    assert not plays_compiled(greedy)


def test_a_shielded_stochastic_policy_is_stochastic_and_seeded():
    policy, schedule = shield("random"), episode(Scenario(), 0)
    plays = [rollout(Scenario(), policy, schedule, seed=seed).route.legs for seed in (1, 1, 2)]
    assert policy.stochastic
    assert plays[0].tolist() == plays[1].tolist() != plays[2].tolist()


def test_a_copy_in_mid_episode_goes_on_alike_and_a_skipped_decision_is_refused():
    scenario, policy = Scenario(), shield(Coward())
    played = Episode.start(scenario, to_records(scenario, episode(scenario, 0)))
    policy.reset(scenario)
    for _ in range(20):
        played.advance(policy.act(played.view()))
    twins = [copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))]
    for _ in range(30):
        action = policy.act(played.view())
        assert [twin.act(played.view()) for twin in twins] == [action, action]
        played.advance(action)
    played.advance(0)
    with pytest.raises(InputError, match="out of turn"):
        policy.act(played.view())


class Meddler(Script):
    """Waits, and changes what it is shown."""

    def __init__(self, meddle):
        super().__init__([])
        self.meddle = meddle

    def act(self, view):
        self.meddle(view)
        return WAIT


@pytest.mark.parametrize(
    "meddle",
    [
        lambda view: setattr(view, "time", view.time % 8),
        lambda view: setattr(view, "vertex", 2),
        lambda view: setattr(view, "depth", 1.0),
        lambda view: setattr(view, "scenario", Scenario(speed="3/4")),
        lambda view: view.intruders.clear(),
        lambda view: view.arrays()[1]["count"].fill(0),
        lambda view: view.scenario.tree.gates.clear(),
        lambda view: view.scenario.world.entrances["lifetime"].fill(0.1),
    ],
)
def test_nothing_that_a_policy_changes_reaches_the_shield_or_the_simulator(meddle):
    schedule = Schedule([(10.5, 0, 1)])
    honest = rollout(Scenario(), shield(Script([])), schedule)
    played = rollout(Scenario(), shield(Meddler(meddle)), schedule)
    assert (played.captured, played.capture_times) == (1, honest.capture_times)


def test_the_shield_ignores_what_was_assigned_to_a_view_on_its_way_there():
    scenario, policy = Scenario(), shield(Script([]))
    played = Episode.start(scenario, to_records(scenario, Schedule([(10.5, 0, 1)])))
    policy.reset(scenario)
    while not played.over:
        view = played.view()
        view.time %= 8
        played.advance(policy.act(view))
    assert played.captured == 1


class Scrawl(NamedTuple):
    count: int


@decides_for(Scrawl)
def scrawl(world, states, releases, memory):
    states[0].steps = states[0].lost = 0
    for i in range(len(releases)):
        releases[i].count = memory.count
    world.entrances[0].lifetime = 0.1
    return WAIT


class Scrawler(CompiledPolicy):
    def memory(self, scenario, live):
        return Scrawl(0)


def test_a_compiled_policy_writes_only_to_copies():
    scenario, schedule, policy = Scenario(), Schedule([(10.5, 0, 3)]), shield(Scrawler)
    releases = to_records(scenario, schedule)[None]
    assert policy.play_rows(scenario, releases, np.ones(1, np.int64)).tolist() == [3]
    assert rollout(scenario, policy, schedule).captured == 3


def test_a_scenario_and_a_patrol_hand_out_nothing_that_changes_them():
    scenario = tunnel_scenario()
    scenario.tree.gates.pop()
    scenario.to_dict()["map"]["gates"].pop()
    assert scenario == tunnel_scenario()
    for array in (
        scenario.tree.vertices,
        Scenario().tree.entrances,
        certify(Scenario()).chances[1],
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = array[1]
    with pytest.raises(AttributeError, match="cannot be changed"):
        del scenario.speed


@pytest.mark.parametrize(
    ("first", "second", "speed"),
    [
        ([], [(7.5, 0, 1)], "1/4"),  # one more is live
        ([(7.5, 0, 1)], [], "1/4"),
        ([(7.5, 0, 1)], [(7.5, 7, 1)], "1/4"),
        ([], [(0.5, 0, 1)], "1/4"),  # one more was lost
        ([], [], "2/5"),
    ],
)
def test_a_shield_that_is_moved_to_another_episode_refuses(first, second, speed):
    home, away = (
        Episode.start(scenario, to_records(scenario, Schedule([*releases, (50, 0, 1)])))
        for scenario, releases in ((Scenario(), first), (Scenario(speed=speed), second))
    )
    policy = shield(Script([]))
    policy.reset(home.scenario)
    for _ in range(10):
        action = policy.act(home.view())
        home.advance(action)
        away.advance(action)
    with pytest.raises(InputError, match="another episode"):
        policy.act(away.view())


def test_a_capture_by_someone_else_counts_for_the_shield():
    scenario, policy = Scenario(), shield(Script([]))
    played = Episode.start(scenario, to_records(scenario, Schedule([(0, 0, 100), (5, 7, 1)])))
    policy.reset(scenario)
    played.advance(policy.act(played.view()))
    played.states["captured"], played.states["first_live"] = 100, 1
    played.advance(-1)
    overruled = policy.overruled
    while not played.over:
        played.advance(policy.act(played.view()))
    assert (played.captured, played.lost, policy.overruled) == (100, 1, overruled)


@pytest.mark.parametrize("search", [True, False])
def test_a_ratio_that_is_asked_for_is_met_or_refused(search):
    with pytest.raises(InputError, match="ratio of 3 cannot be proven"):
        certify(Scenario(speed="3/4"), ratio=3, search=search)
    with pytest.raises(InputError, match=r"is 6\.75, not 6\.7;"):
        certify(Scenario(speed="2/3"), ratio=6.7, seconds=0.01, search=search)
    exact = certify(Scenario(speed="2/3"), ratio=np.nextafter(6.75, 0), seconds=0.01, search=search)
    assert exact.ratio == 6.75


def test_a_shield_refuses_a_ratio_where_none_exists():
    with pytest.raises(InputError, match="cannot be proven"):
        rollout(Scenario(speed="3/4"), shield("sap", ratio=3), Schedule([(0, 0)]))


def test_a_float_within_rounding_of_a_simple_fraction_means_it():
    for speed in (1 - 1 / 3, np.float32(2 / 3), str(1 - 1 / 3)):
        assert certify(Scenario(speed=speed)).ratio == 6.75
    speeds = [Scenario(speed=speed).speed for speed in np.linspace(0.01, 0.99, 99)]
    assert speeds == [Fraction(k, 100) for k in range(1, 100)]
    assert Scenario(depth=0.1 * 3 * 10, dt=1 - 0.999) == Scenario(dt="1/1000")
    patrol = certify(Scenario(speed="1/2"))
    assert Patrol(patrol.scenario, patrol.states, 1.1 - 0.85).share == Fraction(1, 4)
    # What is stored is exact, and so is a number that misses by more than rounding.
    for speed in (str(Fraction(1 - 1 / 3)), "0.666666666667", 0.666666666667, 1e-20):
        assert 0 < Scenario(speed=speed).speed != Fraction(2, 3)


@pytest.mark.parametrize("text", ["my notes", '{"format": "tree-defense-patrol", "version": 12, '])
def test_the_store_replaces_only_what_this_version_wrote(text, tmp_path, monkeypatch):
    monkeypatch.setenv("TREE_DEFENSE_PATROLS", str(tmp_path))
    first = certify(Scenario(2, 2, 1, "1/5"), seconds=0.01)
    (stored,) = tmp_path.iterdir()
    stored.write_text(text)
    with pytest.warns(InputWarning, match="left alone"):
        assert certify(first.scenario, seconds=0.01) == first
    assert stored.read_text() == text


def test_a_store_that_cannot_be_used_does_not_lose_the_search(tmp_path, monkeypatch):
    monkeypatch.setenv("TREE_DEFENSE_PATROLS", str(tmp_path / ("long" * 100)))
    assert certify(Scenario(2, 2, 1, "1/5"), seconds=0.01).share > 0


@pytest.mark.parametrize(
    ("arguments", "at_most"),
    [
        ((3, 2, 1, "1/12"), 1),
        ((3, 2, 1, "1/8"), 1.63),
        ((3, 2, 1, "1/4"), 2.5),
        ((3, 2, 1, "2/5"), 3.11),
        ((3, 2, 1, "1/2"), 4),
        ((3, 2, 1, "2/3"), 6.75),
        ((3, 3, 1, "2/5"), 5.23),
        ((4, 2, 2, "1/6"), 5.27),
        ((8, 2, 2, "1/4"), 4.94),
        ((2, 2, 1, "1/11"), 1),
        ((3, 2, 1, "1/16"), 1),
    ],
)
def test_the_shipped_certificates(arguments, at_most):
    def searched(*_):
        raise AssertionError("it was searched for")

    assert certify(Scenario(*arguments), progress=searched).ratio <= at_most


def test_the_default_certificate_opens_the_whole_tree():
    assert certify(Scenario()).places == 15


@pytest.mark.parametrize("shape", [(2, 2, 1), (3, 2, 2), (2, 3, 1), (4, 2, 1), (6, 2, 1)])
def test_share_1_wherever_sweep_is_safe(shape):
    scenario = Scenario(*shape, sweep_safe_speed(Scenario(*shape)))
    assert certify(scenario, cache=False).share == 1
    assert proven_ratio(make_policy("sweep"), scenario) == 1


@pytest.mark.parametrize("shape", [(3, 2, 2), (4, 2, 3), (3, 3, 2)])
def test_never_worse_than_cass_in_its_regime(shape):
    for claim in paper_bounds(Scenario(*shape)):
        if claim.policy == "cass":
            patrol = certify(Scenario(*shape, claim.speed), seconds=0.01, cache=False)
            assert patrol.ratio <= claim.ratio


def test_only_what_the_checker_passes_is_proven():
    class Altered(Guard):
        def act(self, view):
            return 0

    assert proven_ratio(make_policy("shield:policy=sap"), Scenario()) == certify(Scenario()).ratio
    for policy in (make_policy("sweep"), make_policy("sap"), Altered()):
        assert proven_ratio(policy, Scenario()) is None
    assert proven_ratio(make_policy("sweep"), Scenario(6, 2, 1, "5/247")) is None
    with pytest.raises(InputError, match="the patrol is for"):
        rollout(Scenario(speed="1/2"), shield("sap", certify(Scenario())), Schedule([(0, 0)]))


def test_a_search_repeats_for_a_seed_is_remembered_and_survives_a_damaged_store(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("TREE_DEFENSE_PATROLS", str(tmp_path))
    scenario, shown = Scenario(2, 2, 1, "1/5"), []
    options = {"seconds": 0.2, "seed": 3, "progress": lambda *told: shown.append(told)}
    first = certify(scenario, **options)
    assert shown
    shown.clear()
    assert certify(scenario, **options) == first
    assert not shown
    (stored,) = tmp_path.iterdir()
    stored.write_text(stored.read_text().replace(str(first.share), "99/100"))
    assert certify(scenario, **options) == first
    assert shown


def test_more_time_buys_a_better_patrol_and_a_looser_ratio_more_places():
    scenario = Scenario(speed="1/4")
    brief, longer = (certify(scenario, seconds=seconds, cache=False) for seconds in (0.02, 1))
    assert longer.ratio < min(brief.ratio, 2.6)
    scenario = Scenario(4, 2, 1, "3/7")
    best, looser = (certify(scenario, ratio=ratio, seconds=0.5) for ratio in (None, 3))
    assert best.ratio < looser.ratio <= 3
    assert best.places < looser.places
    with pytest.raises(InputError, match=r"best ratio proven .* is 2\.[67]"):
        certify(scenario, ratio=2, seconds=0.1)


def test_a_finer_dt_keeps_the_ratio():
    assert quick_patrol(Scenario(dt="1/3")).ratio <= certify(Scenario()).ratio * 1.001


def test_where_no_ratio_exists_the_note_says_why_and_the_shield_stands_aside():
    scenario = Scenario(3, 2, 2, "1/2")
    patrol, policy, schedule = certify(scenario), shield("greedy"), episode(scenario, 0)
    assert (patrol.share, patrol.ratio) == (0, math.inf)
    assert "lives for 2 time units, the perimeter is 4 across" in patrol.note
    assert "No dt helps" in patrol.note
    shielded = rollout(scenario, policy, schedule)
    assert shielded.captured == rollout(scenario, "greedy", schedule).captured
    assert policy.overruled == 0
    assert rollout(scenario, "guard", schedule).captured > 0
    note = certify(tunnel_scenario(speed="1/2")).note
    assert "entrance 'b1' is too near the perimeter. Its intruders live for 4 time" in note


def test_a_lone_gate_is_held_unless_the_root_is_too_far():
    corridor = nx.path_graph(["root", "a", "gate", "door"])
    near, far = (
        Scenario.from_graph(corridor, root="root", perimeter_depth=2, speed=speed)
        for speed in ("1/3", "1/2")
    )
    assert certify(near).share == 1
    assert "entrance 'door'" in certify(far).note
    assert "starts at the root" in certify(far).note


def test_bounds_are_rounded_outward():
    assert [round_up(x) for x in (2.501, 2.5, 1.1, 10, math.inf)] == [
        "2.51",
        "2.5",
        "1.1",
        "10",
        "∞",
    ]
    assert round_down(Fraction(5, 3)) == "1.66"
    assert between(1.5, 2.505) == "the best possible ratio here is between 1.5 and 2.51"
    assert between(1, 1) == "the best possible ratio here is exactly 1"
    patrol = certify(Scenario())
    assert patrol.ratio * patrol.share >= 1
    assert isinstance(patrol, Patrol)
