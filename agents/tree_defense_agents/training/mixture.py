"""A stated mixture of scenarios to train on."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from tree_defense_gym import WAIT, InputError, Scenario, Schedule
from tree_defense_gym.arrivals import Arrivals, describe_arrivals, make_arrivals
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import (
    ARGUMENTS,
    MAX_TIME,
    TreeDefenseEnv,
    as_schedule,
    real,
    unknown,
    whole,
)

_SHAPE = [name for name in ARGUMENTS if name not in ("defenders", "starts")]
KEYS = ("weight", *_SHAPE, "defenders", "vertices", "scenario", "arrivals", "horizon")
"""What a part of a mixture may state. Any but `weight` may be a list to choose from."""

Part = Mapping[str, Any]


class Task(NamedTuple):
    """One draw from a mixture."""

    scenario: Scenario
    arrivals: Arrivals
    horizon: float

    def episode(self, rng: np.random.Generator) -> Schedule:
        """The releases of one episode."""
        return as_schedule(self.arrivals.sample(self.scenario, self.horizon, rng))


class Mixture:
    """Draws tasks from checked parts, or always `plain` if there are none.

    A part takes from `plain` the arrivals and the horizon that it does not state.
    """

    def __init__(self, parts: Sequence[Part], plain: Task) -> None:
        self._parts, self._plain = parts, plain

    @property
    def branching(self) -> int:
        """The most children that a vertex of any task can have."""
        ways = [
            number
            for part in self._parts
            for number in [s.branching for s in part.get("scenario", ())]
            or part.get("branching", [Scenario().branching])
        ]
        return max(ways, default=self._plain.scenario.branching)

    @property
    def defenders(self) -> int:
        """The most defenders that a task can have."""
        sizes = [
            number
            for part in self._parts
            for number in part.get("defenders") or [s.defenders for s in part.get("scenario", ())]
        ]
        return max(sizes, default=1 if self._parts else self._plain.scenario.defenders)

    def draw(self, rng: np.random.Generator, count: int = 1) -> list[Task]:
        """Tasks from each part in proportion to its weight, as nearly as `count` allows."""
        if not self._parts:
            return [self._plain] * count
        ends = np.cumsum([part["weight"] for part in self._parts])
        marks = (np.arange(count) + rng.random()) / count * ends[-1]
        return [self._task(self._parts[i], rng) for i in np.searchsorted(ends[:-1], marks, "right")]

    def _task(self, part: Part, rng: np.random.Generator) -> Task:
        chosen: dict[str, Any] = {}
        for name in (name for name in KEYS[1:] if name in part):
            options = part[name]
            if name == "perimeter_depth":
                options = [n for n in options if n < chosen.get("depth", Scenario().depth)]
            chosen[name] = options[rng.integers(len(options))]
        arrivals = chosen.pop("arrivals", self._plain.arrivals)
        horizon, vertices = chosen.pop("horizon", self._plain.horizon), chosen.pop("vertices", 0)
        defenders = chosen.pop("defenders", None)
        scenario = chosen.get("scenario") or Scenario(**chosen)
        if vertices:
            scenario = random_map(scenario, vertices, rng)
        return Task(scenario.with_team(defenders) if defenders else scenario, arrivals, horizon)


class MixtureEnv(gymnasium.Env[Array, int]):
    """Draws a task for each episode. Heading for a child that its tree lacks is waiting."""

    def __init__(self, mixture: Mixture, rows: int) -> None:
        self._mixture = mixture
        self._make = partial(TreeDefenseEnv, observation="intruders", rows=rows)
        self._env = self._make(depth=2, branching=max(mixture.branching, 2))
        self.observation_space = self._env.observation_space
        self.action_space = gymnasium.spaces.Discrete(mixture.branching + 2)  # type: ignore[assignment]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode of a new task."""
        super().reset(seed=seed)
        (task,) = self._mixture.draw(self.np_random)
        self._env = self._make(**task._asdict())
        self._env.np_random = self.np_random
        return self._env.reset()

    def step(self, action: int) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Play one decision."""
        return self._env.step(action if action < self._env.scenario.branching + 2 else WAIT)


def random_map(like: Scenario, vertices: int, rng: np.random.Generator) -> Scenario:
    """An uneven tree of about the depth of `like`, with its perimeter, speed and dt.

    Each vertex hangs on one of the latest that have fewer children than `like` allows. How far
    back that reaches is drawn once, and makes the map anything from a few tunnels to a bush.
    """
    import networkx as nx

    parents, depths, with_room = [0], [0.0], [0] * like.branching
    reach = round(vertices ** rng.uniform(0.4, 1)) * like.branching
    for vertex in range(1, vertices):
        parents.append(with_room.pop(-1 - rng.integers(min(reach, len(with_room)))))
        depths.append(depths[parents[-1]] + rng.gamma(2))
        with_room += [vertex] * like.branching
    # Lengths are whole decision steps, so that rounding merges no vertices.
    graph, steps, per_unit = nx.Graph(), [0], like.steps_per_unit
    scale = like.depth * per_unit / max(depths)
    for vertex, parent in enumerate(parents[1:], 1):
        steps.append(max(round(depths[vertex] * scale), steps[parent] + 1))
        graph.add_edge(parent, vertex, length=steps[vertex] - steps[parent])
    timing: dict[str, Any] = {"speed": like.speed, "dt": f"1/{per_unit}", "unit": per_unit}
    return Scenario.from_graph(graph, root=0, perimeter_depth=like.perimeter_depth, **timing)


def checked_parts(mixture: Any) -> tuple[Part, ...]:
    """The parts with a weight each, and every other value as a list of checked options."""
    if not isinstance(mixture, list | tuple) or not all(isinstance(p, Mapping) for p in mixture):
        raise InputError("mixture must be a list of tables, each written [[mixture]] in a file")
    parts = []
    for number, part in enumerate(mixture, 1):
        try:
            parts.append(_checked(part))
        except InputError as error:
            raise InputError(f"part {number} of the mixture: {error}") from None
    return tuple(parts)


def describe_part(part: Part) -> dict[str, Any]:
    """A checked part as JSON data, which `checked_parts` reads back."""
    writers: dict[str, Any] = {"scenario": Scenario.to_dict, "arrivals": describe_arrivals}
    return dict(part) | {
        name: list(map(writers[name], part[name])) for name in writers if name in part
    }


def _checked(given: Mapping[str, Any]) -> Part:
    for name in given.keys() - KEYS:
        raise unknown("key", name, KEYS)
    if "scenario" in given and (shape := given.keys() & {*_SHAPE, "vertices"}):
        raise InputError(f"give either a scenario or {', '.join(sorted(shape))}, not both")
    part: dict[str, Any] = {"weight": real("weight", given.get("weight", 1), 0, 1e9, above=True)}
    for name in (name for name in KEYS[1:] if name in given):
        options = given[name] if isinstance(given[name], list | tuple) else [given[name]]
        if not options:
            raise InputError(f"{name} is an empty list; give at least one value")
        part[name] = [_checked_option(name, option) for option in options]
    if "defenders" in part and any(any(s.starts) for s in part.get("scenario", ())):
        raise InputError("its scenario has starts, which say how many defend; leave defenders out")
    depths = part.get("depth", [Scenario().depth])
    Scenario(min(depths), perimeter_depth=min(part.get("perimeter_depth", [1])))
    return part


def _checked_option(name: str, option: Any) -> Any:
    if name == "scenario":
        if not isinstance(option, Scenario | Mapping):
            raise InputError(f"scenario must be a Scenario or a table, not {option!r}")
        return option if isinstance(option, Scenario) else Scenario.from_dict(option)
    if name == "arrivals":
        return make_arrivals(option)
    if name == "horizon":
        return real(name, option, 0, MAX_TIME)
    if name == "vertices":
        return whole(name, option, 2, 100_000)
    if name == "defenders":
        return Scenario(defenders=option).defenders
    deep_enough: dict[str, Any] = {"depth": 1_000} if name == "perimeter_depth" else {}
    return Scenario(**deep_enough, **{name: option}).to_dict()[name]
