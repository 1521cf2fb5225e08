"""A strong scripted defender: plan the best route, and plan again when something new happens."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tree_defense_baselines import beam_search, posts
from tree_defense_baselines.team_plan import TeamPlanner, new_team_planner
from tree_defense_gym import Scenario, View
from tree_defense_gym.compiled import (
    Array,
    CompiledTeamPolicy,
    Record,
    World,
    copy_present,
    decide_once,
    decides_for,
    inline,
    is_reachable,
    record,
    step,
)
from tree_defense_gym.toolkit import real, team_arrays, whole

DISCOUNT = 0.7

_QUICK_SEARCH = 1_000  # steps tried; so quick a search is just done again at the next decision

# The route has `size` moves left. It holds at decision `steps` if the present has this `digest`.
_COURSE = record(size="i8", steps="i8", digest="i8")


class Planner(NamedTuple):
    """`replan` as a compiled defender. `moves` is its route, last move first.

    In a zone, it waits at `post_depth` on the way to `post_leaf`, which is -1 elsewhere.
    """

    beam: beam_search.Beam
    discount: float
    course: Array
    moves: Array
    post_leaf: int = -1
    post_depth: float = 0.0


class Replan(CompiledTeamPolicy):
    """Plans the best route over the visible intruders, and plans again when a new one appears.

    Routes are played on the real dynamics at the scenario's dt, so every plan can be carried out.
    It also plans again if it finds itself off its route, as when a shield overrules a move.
    For a team it plans all the routes together, and sends idle defenders to posts.

    Args:
        discount: What a capture loses in worth over one intruder lifetime, as a factor.
            Sooner is safer, because new intruders may spoil the rest of a plan.
        width: The most routes kept at each step of the look-ahead.
    """

    _route: tuple[Scenario, Array, Array] | None = None
    _routes: tuple[Scenario, Array, Array, Array] | None = None

    def __init__(self, discount: float = DISCOUNT, width: int = 64) -> None:
        self.discount = real("discount", discount, 0, 1, above=True)
        self.width = whole("width", width, 1, 10_000)

    def memory(self, scenario: Scenario, live: int) -> Any:
        """Room for the search and for the route that it finds."""
        if scenario.defenders > 1:
            return new_team_planner(scenario, live, self.discount, self.width)
        return self._planner(scenario, live)

    def _planner(self, scenario: Scenario, live: int) -> Planner:
        steps = math.ceil(scenario.lifetime * scenario.steps_per_unit)
        steps = min(steps, beam_search.MAX_TRAIL // self.width)
        return Planner(
            beam_search.new_beam(self.width, live, scenario.branching, steps),
            self.discount ** (1 / scenario.lifetime),
            np.zeros(1, _COURSE),
            np.zeros(steps + 1, np.int16),
            *(posts.zone_post(scenario) if scenario.is_zone else ()),
        )

    def reset(self, scenario: Scenario) -> None:
        """Forget the route."""
        self._route = self._routes = None

    def act(self, view: View) -> int:
        """The next move of the route, after planning again if need be. It ignores teammates."""
        scenario, (states, releases) = view.scenario, view.arrays()
        planner = self._planner(scenario, len(releases))
        if self._route is not None and self._route[0] == scenario:
            _, course, moves = self._route
            planner.course[:], planner.moves[: len(moves)] = course, moves
        action = decide_once(scenario.world, states, releases, planner)
        self._route = scenario, planner.course, planner.moves[: planner.course["size"][0]]
        return action

    def act_team(self, views: Sequence[View]) -> Sequence[int]:
        """The next move of each route, after improving them."""
        if views and views[0].scenario.defenders == 1:
            return super().act_team(views)
        states, rows = team_arrays(views)
        scenario = views[0].scenario
        planner: TeamPlanner = self.memory(scenario, rows.shape[1])
        if self._routes is not None and self._routes[0] == scenario:
            _, planner.team[:], planner.members[:], planner.moves[:] = self._routes
        decide_once(scenario.world, states, rows, planner)
        self._routes = scenario, planner.team, planner.members, planner.moves
        return planner.actions.tolist()  # type: ignore[no-any-return]


@decides_for(Planner)
def _decide(world: World, states: Array, releases: Array, planner: Planner) -> int:
    state, course, beam = states[0], planner.course[0], planner.beam
    if state.steps != course.steps:
        course.size = 0
    if course.size == 0 or course.digest != _digest(world, state, releases):
        to_beat = _worth_of_route(world, state, releases, planner)
        beam_search.search(world, states, releases, beam, planner.discount, to_beat, None)
        found = beam.found[0]
        if found.steps > 0 or to_beat == 0:
            if found.steps == 0 or found.effort <= _QUICK_SEARCH:
                course.size = 0
                if found.steps == 0 and planner.post_leaf >= 0:
                    return posts.move_to(world, state, planner.post_leaf, planner.post_depth)
                return int(found.first_move)
            course.size = beam_search.read_moves(beam, planner.moves)
    course.size -= 1
    move = int(planner.moves[course.size])
    after, left = beam.states[0], beam.releases[0]
    copy_present(state, releases, after, left)
    step(world, after, left, move)
    course.steps, course.digest = after.steps, _digest(world, after, left)
    return move


@inline
def _worth_of_route(world: World, state: Record, releases: Array, planner: Planner) -> float:
    """What the moves left would earn from here. A narrow search may not find them again."""
    twin, live = planner.beam.states[0], planner.beam.releases[0]
    copy_present(state, releases, twin, live)
    value, worth, per_step = 0.0, 1.0, planner.discount ** (1.0 / world.steps_per_unit)
    for i in range(planner.course[0].size - 1, -1, -1):
        before = twin.captured
        step(world, twin, live, planner.moves[i])
        value += worth * (twin.captured - before)
        worth *= per_step
    return value


@inline
def _digest(world: World, state: Record, releases: Array) -> int:
    """A hash of all that a route depends on: the defender's place and the intruders in reach."""
    digest = beam_search.place_key(state)
    for i in range(state.first_live, state.first_pending):
        release = releases[i]
        if is_reachable(world, state, release):
            digest += beam_search.release_key(release)
    return digest
