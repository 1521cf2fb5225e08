"""Where a defender goes in continuous time: a plan, and the route that it traces."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tree_defense_gym.errors import InputError, real, whole
from tree_defense_gym.kernels import routes
from tree_defense_gym.kernels.records import LEG, Array
from tree_defense_gym.scenario import Scenario, refuse_team
from tree_defense_gym.support.size_limits import MAX_VERTICES
from tree_defense_gym.support.writable_arrays import OwnsArrays


class Place(NamedTuple):
    """The point at distance `depth` from the root, at `vertex` or on the edge above it."""

    vertex: int
    depth: float


_ROOT = Place(0, 0.0)


class Waypoint(NamedTuple):
    """Be at distance `depth` from the root, on the way to `leaf`, by `time`."""

    time: float
    depth: float
    leaf: int


class Route:
    """A defender's motion from `start` at time 0, as legs that each stay on one edge."""

    def __init__(self, legs: Array, start: Place = _ROOT) -> None:
        self.legs, self.start = legs, start

    @property
    def duration(self) -> float:
        """When the last leg ends. The defender then stays where it is."""
        return float(self.legs["time"][-1]) if len(self.legs) else 0.0

    def at(self, time: float) -> Place:
        """Where the defender is at `time`."""
        if time <= 0 or not len(self.legs):
            return self.start
        index = min(int(np.searchsorted(self.legs["time"], time)), len(self.legs) - 1)
        leg = self.legs[index]
        depth, left = float(leg["depth"]), float(leg["time"]) - time
        if left <= 0:
            return Place(int(leg["vertex"]), depth)
        return Place(int(leg["edge"]), depth - float(leg["heading"]) * left)


class Plan(OwnsArrays):
    """Waypoints to go to at full speed, waiting at each until its time. `rollout` replays it.

    Args:
        waypoints: Rows of `(time, depth, leaf)`, in a list or an array. Each says: by `time`, be
            at distance `depth` from the root on the way to `leaf`.
    """

    def __init__(self, waypoints: Iterable[tuple[float, float, int]] | Array = ()) -> None:
        self._waypoints = _as_records(waypoints)

    def route(self, scenario: Scenario) -> Route:
        """The motion on a scenario's tree. Refuses a plan that no defender could follow."""
        refuse_team(scenario, "a Plan", "give a TeamPlan, with a plan for each")
        world, waypoints = scenario.world, self._waypoints
        leaves, depths = waypoints["leaf"], waypoints["depth"]
        on_tree = (leaves >= 0) & (leaves < len(world.entrances)) & np.isfinite(waypoints["time"])
        on_tree &= (depths >= 0) & (depths <= world.entrances["depth"].take(leaves, mode="clip"))
        if not on_tree.all():
            raise InputError(f"waypoint {on_tree.argmin()} of the plan is not on this tree")
        size = routes.trace(world, waypoints, np.empty(0, LEG))
        if size < 0:
            raise InputError(f"the defender cannot reach waypoint {-1 - size} of the plan in time")
        legs = np.empty(size, LEG)
        routes.trace(world, waypoints, legs)
        return Route(legs, _start_of(scenario))

    def __len__(self) -> int:
        return len(self._waypoints)

    def __iter__(self) -> Iterator[Waypoint]:
        return map(Waypoint._make, self._waypoints[list(Waypoint._fields)].tolist())

    def __repr__(self) -> str:
        return f"<Plan of {len(self)} waypoints>"


class TeamPlan:
    """A `Plan` for each defender of a team, in order. `rollout` replays it."""

    def __init__(self, plans: Iterable[Plan | Iterable[tuple[float, float, int]]]) -> None:
        self.plans = tuple(plan if isinstance(plan, Plan) else Plan(plan) for plan in plans)

    def __repr__(self) -> str:
        return f"<TeamPlan of {sum(map(len, self.plans))} waypoints for {len(self.plans)}>"


def routes_of_plan(scenario: Scenario, plan: Plan | TeamPlan) -> list[Route]:
    """Each defender's motion. Refuses a plan for another number of defenders."""
    if isinstance(plan, Plan):
        return [plan.route(scenario)]
    if (count := len(plan.plans)) != scenario.defenders:
        raise InputError(f"this plan is for {count} defenders, not for {scenario.defenders}")
    return [own.route(scenario.alone(m)) for m, own in enumerate(plan.plans)]


def routes_of_steps(scenario: Scenario, places: list[list[tuple[int, float]]]) -> list[Route]:
    """Each defender's route, from where all of them were after each decision step."""
    return [
        route_of_steps(scenario.alone(m), [now[m] for now in places])
        for m in range(scenario.defenders)
    ]


def route_of_steps(scenario: Scenario, places: Iterable[tuple[int, float]]) -> Route:
    """The route of a defender that was at `places` after each decision step."""
    vertices, depths = np.array([start := _start_of(scenario), *places]).T
    legs = np.zeros(len(depths) - 1, LEG)
    legs["time"] = np.arange(1, len(depths)) / scenario.steps_per_unit
    legs["depth"], legs["vertex"], legs["heading"] = (
        depths[1:],
        vertices[1:],
        np.sign(np.diff(depths)),
    )
    legs["edge"] = np.where(legs["heading"] < 0, vertices[:-1], vertices[1:])
    return Route(legs, start)


def _start_of(scenario: Scenario) -> Place:
    return Place(scenario.starts[0], scenario.tree.depth(scenario.starts[0]))


def _as_records(waypoints: Any) -> Array:
    if isinstance(waypoints, np.ndarray):
        if waypoints.ndim == 1 and waypoints.dtype == routes.WAYPOINT:
            return np.array(waypoints, routes.WAYPOINT)
        by_name = set(waypoints.dtype.names or ()) == set(Waypoint._fields)
        waypoints = (waypoints[list(Waypoint._fields)] if by_name else waypoints).tolist()
    if not isinstance(waypoints, Iterable):
        raise InputError(f"a plan is a list of (time, depth, leaf), not {waypoints!r}")
    rows = [_checked(index, row) for index, row in enumerate(waypoints)]
    records = np.zeros(len(rows), routes.WAYPOINT)
    for name in Waypoint._fields:
        records[name] = [getattr(row, name) for row in rows]
    return records


def _checked(index: int, row: Any) -> Waypoint:
    try:
        time, depth, leaf = row
    except (TypeError, ValueError):
        raise InputError(f"waypoint {index} must be (time, depth, leaf), not {row!r}") from None
    try:
        return Waypoint(
            real("time", time, -math.inf, math.inf),
            real("depth", depth, 0, math.inf),
            whole("leaf", leaf, 0, MAX_VERTICES),
        )
    except InputError as error:
        raise InputError(f"waypoint {index}: {error}") from None
