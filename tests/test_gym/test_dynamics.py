"""The capture rule, on cases worked by hand and as properties."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import Script, problems
from tree_defense_gym import InputError, Plan, Scenario, Schedule, ratio, rollout

WAIT, UP, LEFT, RIGHT = 0, 1, 2, 3


@pytest.mark.parametrize(
    ("actions", "release", "expected"),
    [
        pytest.param([LEFT, LEFT, LEFT], (0, 0), 2.4, id="head-on"),
        pytest.param([LEFT], (0, 0), 8.0, id="on the perimeter at the last instant"),
        pytest.param([LEFT, LEFT], (0.5, 1), 4.5, id="waiting at a vertex"),
        pytest.param([LEFT] * 3 + [UP], (3, 0), 3.0, id="at the leaf on release"),
        pytest.param([LEFT] * 3 + [UP], (3 + 1e-10, 0), 3.0, id="within the tie tolerance"),
        pytest.param([LEFT] * 3 + [UP] * 3, (3 + 1e-6, 0), math.nan, id="just after leaving"),
        pytest.param([LEFT] * 3 + [WAIT] * 2 + [UP] * 2, (0, 1), 20 / 3, id="from behind"),
        pytest.param([LEFT] * 3 + [UP, LEFT], (0.5, 1), math.nan, id="down the sibling edge"),
        pytest.param([LEFT] * 3 + [UP, LEFT], (0, 1), 4.0, id="touching the junction in time"),
        pytest.param([], (0, 0), math.nan, id="from the root"),
        pytest.param([UP, LEFT], (0, 0), 8.0, id="an impossible move waits"),
    ],
)
def test_capture_times(actions, release, expected):
    result = rollout(Scenario(), Script(actions), Schedule([release]))
    np.testing.assert_allclose(result.capture_times, [expected], atol=1e-9)


def test_a_junction_is_touched_in_time_at_a_finer_step_too():
    actions = np.repeat([LEFT] * 3 + [UP, LEFT], 2).tolist()
    assert rollout(Scenario(dt="1/2"), Script(actions), [(0, 1)]).capture_times.tolist() == [4.0]


def test_any_downward_action_goes_on_down_inside_an_edge():
    route = rollout(Scenario(dt="1/4"), Script([LEFT, RIGHT, RIGHT, RIGHT, RIGHT]), [(0, 7)]).route
    assert route.at(1.0) == (1, 1.0)
    assert route.at(1.25) == (4, 1.25)


@given(problems(), st.data(), st.sampled_from([2, 3, 7]))
def test_a_finer_step_changes_nothing_for_the_same_motion(problem, data, k):
    scenario, schedule = problem
    actions = data.draw(st.lists(st.integers(0, scenario.branching + 1), max_size=25))
    fine = Scenario.from_dict(scenario.to_dict() | {"dt": Fraction(1, k)})
    np.testing.assert_allclose(
        rollout(fine, Script(np.repeat(actions, k).astype(int)), schedule).capture_times,
        rollout(scenario, Script(actions), schedule).capture_times,
        atol=1e-8,
    )


@given(problems(), st.integers(0, 99))
def test_a_capture_happens_where_both_are(problem, seed):
    scenario, schedule = problem
    result = rollout(scenario, "random", schedule, seed=seed)
    assert result.captured + result.lost == schedule.total
    for (released, leaf, _), time in zip(schedule, result.capture_times, strict=True):
        if not math.isnan(time):
            vertex, depth = result.route.at(time)
            assert depth == pytest.approx(scenario.depth - scenario.speed * (time - released))
            assert leaf in scenario.tree.leaves(vertex)
            assert released - 1e-9 <= time <= released + scenario.lifetime + 1e-9


def test_the_view_holds_exactly_the_live_intruders():
    class Spy(Script):
        def act(self, view):
            views.append(view)
            return WAIT

    views = []
    rollout(Scenario(), Spy([]), [(2.5, 7, 4), (2, 0, 3)])
    assert views[1].intruders == []
    assert views[2].intruders == [(2.0, 0, 3, 3.0, 8.0, pytest.approx(2.4))]
    assert [(i.leaf, i.depth, i.time_left) for i in views[3].intruders] == [
        (0, 2.75, 7),
        (7, 2.875, 7.5),
    ]
    assert [i.reachable for i in views[10].intruders] == [False]
    views.clear()
    rollout(Scenario(), Spy([]), [(0, 5, 2)])
    assert [(i.leaf, i.count) for i in views[0].intruders] == [(5, 2)]


def test_speed_may_be_a_float_a_fraction_or_text():
    assert Scenario(speed=1 / 11) == Scenario(speed="1/11") == Scenario(speed=Fraction(1, 11))
    assert Scenario(dt=1 / 3).steps_per_unit == 3


def test_a_plan_that_is_too_fast_or_off_the_tree_is_refused():
    with pytest.raises(InputError, match="cannot reach waypoint 1"):
        rollout(Scenario(), Plan([(3, 3, 0), (8.9, 3, 7)]), [(0, 0)])
    with pytest.raises(InputError, match="not on this tree"):
        rollout(Scenario(), Plan([(9, 3, 8)]), [(0, 0)])


def test_ratio_conventions():
    assert (ratio(0, 0), ratio(3, 0), ratio(3, 2)) == (1, math.inf, 1.5)
