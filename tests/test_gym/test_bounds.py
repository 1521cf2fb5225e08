import math
from fractions import Fraction

import numpy as np
import pytest

from helpers import tunnel_scenario
from tree_defense_agents.figures.regimes import regime_speeds
from tree_defense_gym import Scenario, rollout
from tree_defense_gym.envs.presets import PRESETS
from tree_defense_gym.paper.bounds import paper_bounds, show, strongest_limit
from tree_defense_gym.paper.sweep_safety import sweep_is_safe, sweep_safe_speed


def applying(scenario):
    return {bound.theorem: bound.ratio for bound in paper_bounds(scenario) if bound.applies}


@pytest.mark.parametrize(
    ("preset", "expected"),
    [
        ("", {"IV.2": 2.5}),
        ("SweepRegime", {"IV.1": 1, "IV.2": 2.5}),
        ("CassRegime", {"IV.1": 1, "IV.2": 2.5, "IV.3": 2}),
        ("SapRegime", {"IV.2": 5.5}),
        ("OpenGap", {}),
        ("ThreeHalvesLimit", {"III.3": 1.5}),
        ("TwoLimit", {"III.2": 2}),
        ("NoFiniteRatio", {"III.1": math.inf, "III.2": 2}),
        ("LargeTree", {"IV.2": 5.5}),
    ],
)
def test_each_preset_lies_in_its_regime(preset, expected):
    assert applying(Scenario(**PRESETS[f"TreeDefense{preset}-v0"])) == expected


@pytest.mark.parametrize(
    ("theorem", "shape", "edge", "applies"),
    [
        ("III.1", (3, 2, 2), "1/4", (False, False, True)),
        ("III.1", (4, 2, 3), "1/6", (False, False, True)),
        ("III.2", (3, 2, 1), "1/2", (False, True, True)),
        ("III.3", (5, 3, 1), "1/2", (False, True, True)),
        ("III.3", (5, 3, 1), "2/3", (True, False, False)),
        ("IV.1", (6, 2, 1), "5/247", (True, True, False)),
        ("IV.2", (3, 2, 1), "1/3", (True, True, False)),
        ("IV.3", (3, 2, 1), "1/16", (True, True, False)),
    ],
)
def test_boundaries_are_exact(theorem, shape, edge, applies):
    speeds = (Fraction(edge) + Fraction(k, 10**30) for k in (-1, 0, 1))
    assert tuple(theorem in applying(Scenario(*shape, speed)) for speed in speeds) == applies


def test_theorem_iii_3_follows_the_conditions_as_printed():
    for d in range(2, 12):
        for rho in range(1, d):
            for v in (Fraction(k, 60) for k in range(1, 60)):
                epsilon = d + 3 * rho - (d - rho) / v
                first = Fraction(d - rho, d + 3 * rho) <= v < Fraction(d - rho, d + rho)
                second = (
                    d + rho + 2 * (d - rho) * (1 - v) / (1 + v) - 2 * epsilon * v / (1 + v)
                    > (d - rho) / v
                )
                assert ("III.3" in applying(Scenario(d, 3, rho, v))) == (first and second)


def test_cass_claims_the_branching_to_the_power_of_its_sweep_depth():
    claims = [bound for bound in paper_bounds(Scenario(5, 3, 3)) if bound.policy == "cass"]
    assert [(bound.sweep_depth, bound.ratio) for bound in claims] == [(1, 3), (2, 9), (3, 27)]


def test_the_strongest_limit_is_a_limit_that_applies():
    assert strongest_limit(Scenario()) is None
    assert strongest_limit(Scenario(speed="2/3")).theorem == "III.2"
    assert strongest_limit(Scenario(3, 2, 2, "1/2")).theorem == "III.1"


@pytest.mark.parametrize(("depth", "words"), [(3, "1/3 < speed < 1/2"), (5, "1/2 ≤ speed < 2/3")])
def test_theorem_iii_3s_condition_in_words(depth, words):
    assert paper_bounds(Scenario(depth, 3, 1))[2].condition == f"branching ≥ 3 and {words}"


def test_bounds_as_data_at_any_size():
    endless, _, _, _, sap, *_ = (bound.to_dict() for bound in paper_bounds(Scenario()))
    assert (endless["ratio"], sap["ratio"], sap["speed"]) == (math.inf, 2.5, "1/3")
    assert paper_bounds(Scenario(400, 10, 399))[-1].to_dict()["ratio"] == str(10**399)
    assert [show(Fraction(3, 4 * 10**k)) for k in (2, 20, 21)] == [
        "3/400",
        "≈7.500e-21",
        "≈7.500e-22",
    ]


def test_figure_4s_tree_needs_no_building():
    speeds = regime_speeds(20, 3)
    assert list(speeds["III.3", None]) == list(range(1, 10))
    assert speeds["IV.1", None][1] == Fraction(19, 3**21 - 3 - 19)


@pytest.mark.parametrize(
    ("shape", "safe"),
    [((6, 2, 1), "5/279"), ((7, 2, 1), "6/566"), ((8, 2, 1), "7/1141")]
    + [(shape, None) for shape in [(5, 2, 1), (6, 2, 2), (7, 2, 2), (5, 3, 1), (6, 3, 1)]],
)
def test_sweeps_safe_speed(shape, safe):
    claimed = paper_bounds(Scenario(*shape))[3].speed
    speed = sweep_safe_speed(Scenario(*shape))
    assert speed == (Fraction(safe) if safe else claimed)
    assert sweep_is_safe(Scenario(*shape, speed))
    assert not sweep_is_safe(Scenario(*shape, speed + Fraction(1, 10**12)))
    assert bool(paper_bounds(Scenario(*shape, claimed))[3].known_failure) == bool(safe)


@pytest.mark.parametrize(("speed", "loses"), [("5/279", False), ("5/277", True)])
def test_the_simulator_agrees_on_the_safe_speed(speed, loses):
    everything = [(time, leaf) for time in np.arange(0, 252, 0.25) for leaf in range(32)]
    assert (rollout(Scenario(6, 2, 1, speed), "sweep", everything).lost > 0) == loses


def test_no_bound_applies_to_a_map():
    assert applying(tunnel_scenario()) == {}
    assert [bound.ratio for bound in paper_bounds(tunnel_scenario())[:3]] == [math.inf, 2, 1.5]
    assert sweep_safe_speed(tunnel_scenario()) is None
