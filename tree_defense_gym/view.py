"""What a policy is shown at a decision."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tree_defense_gym.errors import InputError, unknown, whole
from tree_defense_gym.kernels import observation, single
from tree_defense_gym.kernels.records import RELEASE, STATE, TIE, Array
from tree_defense_gym.limits import MAX_OBSERVATION
from tree_defense_gym.scenario import Scenario

MODES = {"local": observation.LOCAL, "wide": observation.WIDE, "tree": observation.TREE}


def observation_size(scenario: Scenario, mode: str) -> int:
    """The length of an observation in the given mode."""
    if not isinstance(mode, str) or mode not in MODES:
        raise unknown("observation mode", mode, MODES)
    ways = scenario.branching
    size = 2 * observation.BINS * (ways + 1) + observation.SCALARS
    if mode == "wide":
        size += 2 * observation.BINS * ways * (ways + observation.LEVELS * (ways - 1))
    elif mode == "tree":
        size = (
            observation.BINS * scenario.leaves + len(scenario.tree.vertices) + observation.SCALARS
        )
    if size > MAX_OBSERVATION:
        raise InputError(
            f"the {mode!r} observation would hold {size:,} numbers, and the limit is "
            f"{MAX_OBSERVATION:,}; use observation='local' or a smaller tree"
        )
    return size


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

    __slots__ = ("_live", "depth", "scenario", "time", "vertex")

    def __init__(
        self, scenario: Scenario, time: float, vertex: int, depth: float, live: bytes
    ) -> None:
        self.scenario = scenario
        self.time = time
        self.vertex = vertex
        self.depth = depth
        self._live = live

    @property
    def at_vertex(self) -> bool:
        """Whether the defender is at `vertex` rather than inside the edge above it."""
        return self.depth == self.scenario.tree.depth(self.vertex)

    @property
    def intruders(self) -> list[Intruder]:
        """The live intruders, oldest first."""
        entrances, speed = self.scenario.world[1:3]
        intruders = []
        for released, count, fork, _, leaf, _ in np.frombuffer(self._live, RELEASE).tolist():
            entry, lifetime = entrances.item(leaf)[:2]
            age = self.time - released
            depth = entry - speed * age
            head_on = (self.depth + depth - 2 * fork) / (1 + speed)
            meeting = max(head_on, (self.depth - depth) / (1 - speed))
            intruders.append(Intruder(released, leaf, count, depth, lifetime - age, meeting))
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

    def observation(self, mode: str = "local") -> NDArray[np.float32]:
        """What `TreeDefense-v0` would observe now."""
        out = np.empty(observation_size(self.scenario, mode), np.float32)
        single.advance(self.scenario.world, *self.arrays(), -1, MODES[mode], out)
        return out

    def arrays(self) -> tuple[Array, Array]:
        """The present as compiled code takes it. Not part of the public interface."""
        releases = np.frombuffer(bytearray(self._live), RELEASE)
        per_unit, size = self.scenario.steps_per_unit, len(releases)
        above = round((self.scenario.tree.depth(self.vertex) - self.depth) * per_unit)
        steps = round(self.time * per_unit)
        state = (self.time, self.depth, 0.0, steps, 0, 0, 0, self.vertex, above, 0, size, size, 0)
        return np.array([state], STATE), releases

    def __repr__(self) -> str:
        place = f"time={self.time:g}, vertex={self.vertex}, depth={self.depth:g}"
        return f"View({place}, intruders={self.intruders})"
