"""The checker, against a plain model in fractions and on certificates that are wrong."""

import json
import math
import pickle
from fractions import Fraction
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import DATA, tunnel_scenario
from tree_defense_baselines import Patrol, certify
from tree_defense_baselines.guarantees.checker import State, TooLargeError, chances
from tree_defense_baselines.guarantees.simple_patrols import random_tour
from tree_defense_gym import InputError, Scenario

SMALL = Scenario(2, 2, 1, "1/3")
# At a gate, wait or leave; at the root, go either way. An intruder lives for 3 steps. One that is
# first seen from the other gate has 2 left, and is caught after up (1/2), across (1/2), and not
# otherwise: there is no time to spare.
COIN = [
    State(0, 0, [(1, 1), (2, 1)]),
    State(1, 0, [(1, 1), (0, 1)]),
    State(2, 0, [(2, 1), (0, 1)]),
]
WIDER = Scenario(2, 2, 1, "1/4")


def exact_share(scenario, states):
    return min(exact_chances(scenario, states).values())


def exact_chances(scenario, states):
    """The definition, with straight lines in time and ages on a grid finer than any class."""
    tree, speed, unit = scenario.tree, scenario.speed, scenario.steps_per_unit

    def height(vertex, above=0):
        return round(tree.depth(vertex) * unit) - above

    def is_caught(start, end, leaf, at):
        edge = max(start.vertex, end.vertex)
        before, after = height(*start[:2]), height(*end[:2])
        when = (at - before) / (after - before + speed)
        in_time = 0 <= when <= 1 and at - speed * when >= height(tree.gate(leaf))
        return leaf in tree.leaves(edge) and in_time

    @cache
    def chance(i, leaf, at):
        if at < height(tree.gate(leaf)):
            return 0
        state = states[i]
        return sum(
            weight * (1 if is_caught(state, states[j], leaf, at) else chance(j, leaf, at - speed))
            for j, weight in state.next
        ) / Fraction(sum(weight for _, weight in state.next))

    ages = [Fraction(2 * k + 1, 2 * speed.numerator) for k in range(speed.numerator)]
    return {
        (i, leaf, age): chance(i, leaf, height(tree.leaf_vertex(leaf)) - speed * age)
        for i in range(len(states))
        for leaf in range(scenario.leaves)
        for age in ages
    }


@st.composite
def random_patrols(draw):
    speed = draw(st.sampled_from(["1/7", "2/13", "3/17", "2/9", "3/10", "2/5"]))
    scenario = draw(
        st.sampled_from(
            [
                Scenario(2, 2, 1, speed),
                Scenario(3, 2, 1, speed),
                Scenario(2, 3, 1, speed, "1/2"),
                tunnel_scenario(speed=speed),
            ]
        )
    )
    tour = random_tour(scenario, [0], outside=draw(st.integers(0, 2)))
    weights = st.integers(1, 5)
    # A tour that may also wait or turn back.
    return scenario, [
        State(
            *state[:2],
            [(j % len(tour), draw(weights)) for j in (i - 1, i, i + 1)],
        )
        for i, state in enumerate(tour)
    ]


@settings(max_examples=25)
@given(random_patrols())
def test_the_checker_is_just_below_the_exact_share(patrol):
    scenario, states = patrol
    exact = exact_share(scenario, states)
    assert exact - Fraction(1, 10**7) <= chances(scenario, states).least <= exact


@pytest.mark.parametrize("scenario", [Scenario(), Scenario(speed="2/5"), Scenario(speed="2/3")])
def test_a_shipped_share_is_true_and_one_a_millionth_higher_is_refused(scenario):
    patrol = certify(scenario)
    assert patrol.share <= exact_share(scenario, patrol.states) < patrol.share + Fraction(1, 10**6)
    with pytest.raises(InputError, match="the checker proves only"):
        Patrol(scenario, patrol.states, patrol.share + Fraction(1, 10**6))


@pytest.mark.parametrize("speed", ["1/4", "3/10", "3/11", "5/12"])
def test_each_sighting_points_at_its_own_exact_chance(speed):
    scenario = Scenario(3, 2, 1, speed)
    tour = random_tour(scenario, [0], outside=2)
    states = [
        State(*state[:2], [(j % len(tour), 2 + j - i) for j in (i - 1, i, i + 1)])
        for i, state in enumerate(tour)
    ]
    found, used = chances(scenario, states), set()
    for (i, leaf, age), exact in exact_chances(scenario, states).items():
        seen = next(s for s in found.sightings[leaf] if age <= s.oldest)
        assert seen.first_row + seen.rows <= len(found.table)
        assert seen.steps_left == math.floor(2 / scenario.speed - age)
        row = seen.first_row + min(seen.steps_left + 1, seen.rows - 1)
        assert 0 <= exact * found.scale - int(found.table[row, i]) < 10
        used.add((leaf, seen))
    assert len(used) == sum(map(len, found.sightings))


def test_a_chance_is_rounded_down_at_every_step():
    scenario = Scenario(2, 2, 1, "1/9")
    coarse, fine = (chances(scenario, COIN, scale).table * (7 / scale) for scale in (7, 2**30))
    assert (coarse <= fine).all()
    assert (coarse + 1 < fine).any()  # more than one rounding at the end could lose


def test_the_ends_of_each_range_are_allowed():
    scenario = Scenario(2, 2, 1, "1/11")
    assert Patrol(scenario, random_tour(scenario, [0]), Fraction(1)).ratio == 1
    heavy = State(0, 0, [(1, 2**31), (2, 2**31), (0, 0)])
    assert chances(SMALL, [heavy, *COIN[1:]]).least == Fraction(1, 8)


def test_a_share_worked_out_by_hand():
    # From the other gate with 3 steps left: up, across, wait (1/8). Leaving again at once is no
    # use, as the intruder has not arrived; nor is there time for a detour.
    assert Patrol(WIDER, COIN, Fraction(1, 8)).ratio == 8
    with pytest.raises(InputError, match=r"claims a share .* proves only 0\.125000000;"):
        Patrol(WIDER, COIN, Fraction(1, 8) + Fraction(1, 10**30))
    # With a lifetime of exactly 2ρ + dt the same walk just suffices; a hair faster, nothing does.
    assert chances(SMALL, COIN).least == Fraction(1, 8)
    assert chances(Scenario(2, 2, 1, "1000/2999"), COIN).least == 0


def test_a_third_is_exact():
    scenario = Scenario(2, 3, 1, "1/18")
    patrol = Patrol(scenario, random_tour(scenario, [1, 2, 3]), Fraction(1, 3))
    assert patrol.ratio == 3


def test_one_weight_changed_or_one_bad_state_added_is_refused():
    patrol = certify(Scenario(speed="1/2"))
    assert patrol.share == Fraction(1, 4)
    idler = State(0, 0, [(len(patrol.states), 1)])
    with pytest.raises(InputError, match=r"proves only 0\.000000000"):
        Patrol(patrol.scenario, [*patrol.states, idler], patrol.share)
    tilted = [State(0, 0, [(1, 10**6), (2, 10**6 + 1)]), *COIN[1:]]
    with pytest.raises(InputError, match="proves only"):
        Patrol(SMALL, tilted, Fraction(1, 8))


def test_sweeps_tour_passes_just_up_to_its_safe_speed():
    safe, claimed = Scenario(6, 2, 1, "5/279"), Scenario(6, 2, 1, "5/247")
    assert chances(safe, random_tour(safe, [0])).least == 1
    assert chances(claimed, random_tour(claimed, [0])).least == 0


@pytest.mark.parametrize(
    ("state", "complaint"),
    [
        (State(7, 0, [(0, 1)]), "no such place"),
        (State(-1, 0, [(0, 1)]), "no such place"),
        (State(1, 1, [(0, 1)]), "no such place"),
        (State(1, -1, [(0, 1)]), "no such place"),
        (State(0, 1, [(0, 1)]), "no such place"),
        (State(1, 0, [(2, 1)]), "no single action"),
        (State(3, 0, [(0, 1)]), "no single action"),
        (State(3, 0, [(2, 1)]), "no single action"),
        (State(1, 0, [(4, 1)]), "does not exist"),
        (State(1, 0, [(-1, 1)]), "does not exist"),
        (State(1, 0, []), "needs weights"),
        (State(1, 0, [(0, 0)]), "needs weights"),
        (State(1, 0, [(0, 2), (1, -1)]), "needs weights"),
        (State(1, 0, [(0, 2**32), (1, 1)]), "needs weights"),
        (State(1, 0, [(0, 0.5)]), "whole numbers"),
        (State(True, 0, [(0, 1)]), "whole numbers"),
    ],
)
def test_what_is_no_patrol_is_refused(state, complaint):
    with pytest.raises(InputError, match=complaint):
        Patrol(SMALL, [*COIN, state], Fraction(0))


def test_a_patrol_needs_the_root_and_a_share_from_0_to_1():
    with pytest.raises(InputError, match="no state at the root"):
        Patrol(SMALL, [State(1, 0, [(0, 1)])], Fraction(0))
    for share in (Fraction(-1, 2), Fraction(3, 2)):
        with pytest.raises(InputError, match="from 0 to 1"):
            Patrol(SMALL, COIN, share)
    size = chances(SMALL, COIN).table.size
    assert chances(SMALL, COIN, limit=size).table.size == size
    with pytest.raises(TooLargeError):
        chances(SMALL, COIN, limit=size - 1)


def test_loading_checks_again(tmp_path):
    path, patrol = tmp_path / "patrol.json", Patrol(WIDER, COIN, Fraction(1, 8))
    patrol.save(path)
    assert Patrol.load(path) == patrol == pickle.loads(pickle.dumps(patrol))
    with pytest.raises(InputError, match="exists already"):
        patrol.save(path)
    data = json.loads(path.read_text())
    faster = data["scenario"] | {"speed": "1/2"}
    for change in ({"share": "126/1000"}, {"scenario": faster}, {"share": "1e999999999"}):
        path.write_text(json.dumps(data | change))
        with pytest.raises(InputError, match="proves nothing"):
            Patrol.load(path)
    for change in ({"states": 3}, {"states": [{"vertex": 0}]}, {"share": "1/0"}):
        path.write_text(json.dumps(data | change))
        with pytest.raises(InputError, match="damaged"):
            Patrol.load(path)


def test_whole_numbers_may_have_a_point_but_no_quotes(tmp_path):
    path, text = tmp_path / "patrol.json", (DATA / "patrol-v1.json").read_text()
    path.write_text(json.dumps(json.loads(text, parse_int=float)))
    assert Patrol.load(path) == Patrol.load(DATA / "patrol-v1.json")
    path.write_text(json.dumps(json.loads(text, parse_int=str)))
    with pytest.raises(InputError, match="has the version '1'; write it as a whole number"):
        Patrol.load(path)


def test_a_stored_patrol_of_version_1_opens():
    patrol = Patrol.load(DATA / "patrol-v1.json")
    assert (patrol.scenario, patrol.share, len(patrol.states)) == (WIDER, Fraction(1, 8), 3)
