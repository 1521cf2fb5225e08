"""What there is to see at one instant."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tree_defense_gym.kernels.records import TIE, Array
from tree_defense_gym.optimum.plan import Place
from tree_defense_gym.policies.play import Rollout
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, to_records

AFTERGLOW = 1.5
"""How long a capture or a loss stays in the picture."""


class Group(NamedTuple):
    """Intruders at `depth` on the way from `leaf`. `age` is the time since they were settled."""

    leaf: int
    depth: float
    size: int
    age: float


@dataclass(frozen=True)
class Scene:
    """The defenders, the live intruders, the latest captures and losses, and the score."""

    time: float
    defenders: list[Place]
    live: list[Group]
    captures: list[Group]
    losses: list[Group]
    captured: int
    lost: int


class Steering(NamedTuple):
    """Whose turn it is at the keyboard. Orders so far and keys each lead toward a vertex."""

    defender: int
    orders: dict[int, int]
    keys: dict[str, int]


def starts_of(scenario: Scenario) -> list[Place]:
    """Where each defender starts."""
    return [Place(vertex, scenario.tree.depth(vertex)) for vertex in scenario.starts]


def scene_at(scenario: Scenario, releases: Array, time: float, defenders: list[Place]) -> Scene:
    """The scene at `time`, up to which the releases must have been played."""
    entrances = scenario.world.entrances[releases["leaf"]]
    caught = releases["captured_at"] <= time + TIE
    ends = np.where(caught, releases["captured_at"], releases["time"] + entrances["lifetime"])
    settled = ends <= time + TIE
    depths = entrances["depth"] - scenario.world.speed * (np.minimum(ends, time) - releases["time"])
    ages, counts = np.maximum(time - ends, 0), releases["count"]

    def groups(chosen: Array) -> list[Group]:
        columns = (releases["leaf"], depths, counts, ages)
        return sorted(map(Group, *(column[chosen].tolist() for column in columns)))

    live, recent = ~settled & (releases["time"] <= time + TIE), settled & (ages < AFTERGLOW)
    score = int(counts[caught].sum()), int(counts[settled & ~caught].sum())
    return Scene(
        time, defenders, groups(live), groups(recent & caught), groups(recent & ~caught), *score
    )


class Recording:
    """A finished rollout, to be looked at at any time."""

    def __init__(self, scenario: Scenario, schedule: Schedule, played: Rollout) -> None:
        self.scenario = scenario
        self.releases = to_records(scenario, schedule)
        self.releases["captured_at"] = played.capture_times[self.releases["index"]]
        self.routes = played.routes

    @property
    def duration(self) -> float:
        """When the last release is settled."""
        deadlines = (
            self.releases["time"] + self.scenario.world.entrances["lifetime"][self.releases["leaf"]]
        )
        return float(np.fmin(self.releases["captured_at"], deadlines).max(initial=0.0))

    def at(self, time: float) -> Scene:
        """The scene at `time`."""
        places = [route.at(time) for route in self.routes]
        return scene_at(self.scenario, self.releases, time, places)
