"""What a policy is shown at a decision."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tree_defense_gym.errors import InputError, unknown, whole
from tree_defense_gym.kernels import geometry, listed, single
from tree_defense_gym.kernels.observation import MODES, TABLE
from tree_defense_gym.kernels.records import RELEASE, STATE, TIE, Array
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.support.size_limits import MAX_OBSERVATION

__all__ = ["MODES", "Intruder", "View", "checked_rows", "observation_of_size", "observation_size"]


def observation_size(scenario: Scenario, mode: str, rows: int | None = None) -> int:
    """The length of an observation in the given mode. Only `"intruders"` takes `rows`."""
    if not isinstance(mode, str) or mode not in TABLE:
        raise unknown("observation mode", mode, TABLE)
    size = TABLE[mode].size(scenario, checked_rows(mode, rows))
    if size > MAX_OBSERVATION:
        raise InputError(
            f"the {mode!r} observation would hold {size:,} numbers, and the limit is "
            f"{MAX_OBSERVATION:,}; use observation='local' or a smaller tree"
        )
    return size


def checked_rows(mode: str, rows: int | None) -> int:
    """The number of rows asked for, or the default."""
    if rows is not None and mode != "intruders":
        raise InputError(f"rows goes with observation='intruders'; {mode!r} has no rows")
    return listed.DEFAULT_ROWS if rows is None else whole("rows", rows, 1, listed.MAX_ROWS)


def observation_of_size(scenario: Scenario, size: int) -> list[tuple[str, int | None]]:
    """Each `(mode, rows)` whose observations have this length on the scenario."""
    rows = min(max((size - listed.HEADER) // listed.COLUMNS, 1), listed.MAX_ROWS)
    fitting = (name for name, mode in TABLE.items() if mode.size(scenario, rows) == size)
    return [(name, rows if name == "intruders" else None) for name in fitting]


class Intruder(NamedTuple):
    """`count` live intruders that entered together at `leaf` at time `released`."""

    released: float
    leaf: int
    count: int  # type: ignore[assignment]
    depth: float
    time_left: float
    """Until they reach the perimeter."""
    time_to_meet: float
    """If the defender heads straight for them."""

    @property
    def reachable(self) -> bool:
        """Whether the defender can still capture them."""
        return self.time_to_meet <= self.time_left + TIE


class View:
    """A snapshot of the present: the time, the defender's place and the live intruders.

    The defender is at distance `depth` from the root, at `vertex` or on the edge above it.
    """

    __slots__ = ("_live", "_record", "depth", "scenario", "time", "vertex")

    def __init__(
        self,
        scenario: Scenario,
        time: float,
        vertex: int,
        depth: float,
        live: bytes,
        captured: int = 0,
        lost: int = 0,
        settled: bytes = b"",
    ) -> None:
        self.scenario = scenario
        self.time = time
        self.vertex = vertex
        self.depth = depth
        self._live = live
        self._record = scenario, time, vertex, depth, live, captured, lost, settled

    def as_recorded(self) -> "View":
        """A new view of this moment, free of assignments. Not part of the public interface."""
        return View(*self._record)

    def of_zone(self, zone: Scenario, leaves: Array, last: "View | None") -> "View":
        """A team's view, narrowed to some entrances. Not part of the public interface.

        `leaves` has each entrance's number in `zone`, or -1. `last` is the zone's view of the
        decision before, to whose counts it adds the releases that were settled since.
        """
        captured, lost = last._record[5:7] if last else (0, 0)
        if settled := self._record[7]:
            for _, count, _, captured_at, leaf, _ in np.frombuffer(settled, RELEASE).tolist():
                if leaves[leaf] >= 0:
                    lost += count * math.isnan(captured_at)
                    captured += count * (not math.isnan(captured_at))
        live = np.frombuffer(bytearray(self._live), RELEASE)
        numbers = leaves[live["leaf"]]
        live["leaf"] = numbers
        own = live.compress(numbers >= 0).tobytes()
        return View(zone, self.time, self.vertex, self.depth, own, captured, lost)

    @property
    def at_vertex(self) -> bool:
        """Whether the defender is at `vertex` rather than inside the edge above it."""
        return self.depth == self.scenario.tree.depth(self.vertex)

    @property
    def intruders(self) -> list[Intruder]:
        """The live intruders, oldest first."""
        world, live = self.scenario.world, np.frombuffer(self._live, RELEASE)
        entries, lifetimes = world.entrances["depth"], world.entrances["lifetime"]
        columns = (live[name].tolist() for name in ("time", "leaf", "count", "fork"))
        intruders = []
        for released, leaf, count, fork in zip(*columns, strict=True):
            age = self.time - released
            depth, left = entries.item(leaf) - world.speed * age, lifetimes.item(leaf) - age
            meeting = geometry.time_to_meet(world, self.depth, fork, depth)
            if meeting > left + TIE and geometry.can_meet(world, self.depth, fork, depth, left):
                meeting = left  # a tie, which a chase at nearly equal speeds has magnified
            intruders.append(
                Intruder(released, leaf, count, depth=depth, time_left=left, time_to_meet=meeting)
            )
        intruders.sort()
        return intruders

    def toward(self, goal: int | Intruder) -> int:
        """The action that leads toward a vertex, or toward meeting an intruder soonest."""
        tree = self.scenario.tree
        if isinstance(goal, Intruder):
            # An intruder no deeper than the defender is met by going up, on any branch.
            goal = tree.leaf_vertex(goal.leaf) if goal.depth > self.depth else 0
        goal = whole("vertex", goal, 0, len(tree.vertices) - 1)
        return tree.action_toward(self.vertex, self.depth, goal)

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are distinct and legal."""
        masks = np.empty((1, self.scenario.branching + 2), np.bool_)
        single.legal_actions(self.scenario.world, self.arrays()[0], masks)
        return masks.ravel()

    def observation(self, mode: str = "local", rows: int | None = None) -> NDArray[np.float32]:
        """What `TreeDefense-v0` would observe now, made with `observation=mode` and `rows`."""
        out = np.empty(observation_size(self.scenario, mode, rows), np.float32)
        single.advance(self.scenario.world, *self.arrays(), -1, MODES[mode], out)
        return out

    def arrays(self) -> tuple[Array, Array]:
        """The present as compiled code takes it. Not part of the public interface."""
        releases = np.frombuffer(bytearray(self._live), RELEASE)
        per_unit, size = self.scenario.steps_per_unit, len(releases)
        above = round((self.scenario.tree.depth(self.vertex) - self.depth) * per_unit)
        # In the order of `STATE`, since setting its fields one by one takes several times as long.
        clock = self.time, self.depth, 0.0, round(self.time * per_unit)
        state = *clock, *self._record[5:7], 0, self.vertex, above, 0, size, size, 0
        return np.array([state], STATE), releases

    def __repr__(self) -> str:
        place = f"time={self.time:g}, vertex={self.vertex}, depth={self.depth:g}"
        return f"View({place}, intruders={self.intruders})"
