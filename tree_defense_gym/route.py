"""Where a defender goes in continuous time: a plan, and the route that it traces."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels import routes
from tree_defense_gym.kernels.records import LEG, Array
from tree_defense_gym.scenario import Scenario


class Place(NamedTuple):
    """The point at distance `depth` from the root, at `vertex` or on the edge above it."""

    vertex: int
    depth: float


class Waypoint(NamedTuple):
    """Be at distance `depth` from the root, on the way to `leaf`, by `time`."""

    time: float
    depth: float
    leaf: int


class Route:
    """A defender's motion from the root at time 0, as legs that each stay on one edge."""

    def __init__(self, legs: Array) -> None:
        self.legs = legs

    @property
    def duration(self) -> float:
        """When the last leg ends. The defender then stays where it is."""
        return float(self.legs["time"][-1]) if len(self.legs) else 0.0

    def at(self, time: float) -> Place:
        """Where the defender is at `time`."""
        if time <= 0 or not len(self.legs):
            return Place(0, 0.0)
        index = min(int(np.searchsorted(self.legs["time"], time)), len(self.legs) - 1)
        end, depth, heading, edge, vertex = self.legs.item(index)
        return Place(vertex, depth) if time >= end else Place(edge, depth - heading * (end - time))


class Plan:
    """Waypoints to go to at full speed, waiting at each until its time. `rollout` replays it."""

    def __init__(self, waypoints: Iterable[tuple[float, float, int]] | Array = ()) -> None:
        rows = waypoints if isinstance(waypoints, np.ndarray) else [tuple(w) for w in waypoints]
        self._waypoints = np.array(rows, routes.WAYPOINT)

    def route(self, scenario: Scenario) -> Route:
        """The motion on a scenario's tree. Refuses a plan that no defender could follow."""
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
        return Route(legs)

    def __len__(self) -> int:
        return len(self._waypoints)

    def __iter__(self) -> Iterator[Waypoint]:
        return map(Waypoint._make, self._waypoints.tolist())

    def __repr__(self) -> str:
        return f"<Plan of {len(self)} waypoints>"


def route_of_steps(scenario: Scenario, places: Iterable[tuple[int, float]]) -> Route:
    """The route of a defender that was at `places` after each decision step."""
    legs, (last_vertex, last_depth) = [], (0, 0.0)
    for step, (vertex, depth) in enumerate(places, 1):
        heading = (depth > last_depth) - (depth < last_depth)
        edge = last_vertex if heading < 0 else vertex
        legs.append((step / scenario.steps_per_unit, depth, heading, edge, vertex))
        last_vertex, last_depth = vertex, depth
    return Route(np.array(legs, LEG))
