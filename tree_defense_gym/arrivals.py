"""Arrival processes: where an environment's schedules come from."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from tree_defense_gym.errors import InputError, real, unknown, whole
from tree_defense_gym.kernels import draws
from tree_defense_gym.kernels.records import RELEASE, STATE, Array
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, as_schedule, from_records
from tree_defense_gym.support.size_limits import MAX_COUNT, MAX_RELEASES, MAX_TIME


@runtime_checkable
class Arrivals(Protocol):
    """Anything that draws schedules."""

    def sample(self, scenario: Scenario, horizon: float, rng: np.random.Generator) -> Schedule:
        """One episode's releases up to `horizon`, using only `rng` for randomness."""
        ...


@dataclass(frozen=True, kw_only=True)
class Compiled:
    """What the built-in random processes share: they are drawn inside compiled code.

    A release is one intruder, or with `burst_probability` a burst of uniform size.
    """

    kind: ClassVar[int]
    burst_probability: float = 0.15
    min_burst: int = 2
    max_burst: int = 8

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if name in ("burst_probability", "focus", "width"):
                real(name, value, 0, 1)
            elif name in ("min_burst", "max_burst", "streams"):
                whole(name, value, 1, MAX_COUNT)
            else:
                real(name, value, 0, MAX_TIME, above=name not in ("drift", "off"))
        if self.min_burst > self.max_burst:
            raise InputError(f"min_burst ({self.min_burst}) exceeds max_burst ({self.max_burst})")

    def sample(self, scenario: Scenario, horizon: float, rng: np.random.Generator) -> Schedule:
        """The schedule that an environment seeded like `rng` plays first."""
        process, capacity = self.compiled(horizon)
        states, releases = np.zeros(1, STATE), np.zeros(capacity, RELEASE)
        states["random"] = random_state(rng)
        return from_records(
            releases[: draws.draw_schedule(scenario.world, process, states, releases)]
        )

    def compiled(self, horizon: float) -> tuple[Array, int]:
        """The process as compiled code takes it, and the room that one episode needs."""
        horizon = real("horizon", horizon, 0, MAX_TIME)
        process = np.zeros(1, draws.PROCESS)
        for name, value in {**asdict(self), "kind": self.kind, "horizon": horizon}.items():
            process[name] = value
        mean = self._mean_releases(horizon)
        if mean > 0.99 * MAX_RELEASES:
            raise InputError(
                f"these arrivals make about {mean:,.0f} releases an episode, and the limit is "
                f"{MAX_RELEASES:,}; lower the rate or the horizon"
            )
        # A Poisson count passes this with probability below 1e-20.
        return process, int(mean + 10 * math.sqrt(mean)) + 21

    def _mean_releases(self, horizon: float) -> float:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Poisson(Compiled):
    """Releases at `rate` per time unit, on uniform leaves."""

    kind = draws.POISSON
    rate: float = 0.5

    def _mean_releases(self, horizon: float) -> float:
        return self.rate * horizon


@dataclass(frozen=True, kw_only=True)
class HotSpot(Poisson):
    """Poisson releases, a share `focus` of them in a window that drifts round the leaves.

    The window covers `width` of the leaves and moves by `drift` of them per time unit.
    """

    kind = draws.HOT_SPOT
    focus: float = 0.7
    width: float = 0.25
    drift: float = 0.02


@dataclass(frozen=True, kw_only=True)
class Waves(Poisson):
    """Poisson releases at `rate` for `on` time units, then none for `off`, at a random phase."""

    kind = draws.WAVES
    rate: float = 1.0
    on: float = 10.0
    off: float = 10.0

    def _mean_releases(self, horizon: float) -> float:
        return self.rate * min(horizon, self.on * (horizon / (self.on + self.off) + 1))


@dataclass(frozen=True, kw_only=True)
class Periodic(Compiled):
    """`streams` evenly staggered streams, each releasing on its own random leaf every `period`."""

    kind = draws.PERIODIC
    period: float = 6.0
    streams: int = 3

    def _mean_releases(self, horizon: float) -> float:
        return horizon * self.streams / self.period + 1


@dataclass(frozen=True)
class Fixed:
    """The same schedule in every episode. Its horizon is its last release."""

    schedule: Schedule

    def sample(self, scenario: Scenario, horizon: float, rng: np.random.Generator) -> Schedule:
        """The schedule."""
        return as_schedule(self.schedule)


NAMES: dict[str, type[Compiled] | type[Fixed]] = {
    "poisson": Poisson,
    "hotspot": HotSpot,
    "waves": Waves,
    "periodic": Periodic,
    "fixed": Fixed,
}

ArrivalsLike = str | Mapping[str, Any] | Schedule | Arrivals


def make_arrivals(arrivals: ArrivalsLike) -> Arrivals:
    """A process from a name, `{"name": ..., option: ...}`, a schedule or the user's own object."""
    if isinstance(arrivals, Schedule | list | tuple):
        return Fixed(as_schedule(arrivals))
    if isinstance(arrivals, str):
        arrivals = {"name": arrivals}
    if isinstance(arrivals, Mapping):
        options = dict(arrivals)
        name = options.pop("name", "poisson")
        if not isinstance(name, str) or name not in NAMES:
            raise unknown("arrival process", name, NAMES)
        known = [field.name for field in fields(NAMES[name])]
        for option in options.keys() - known:
            raise unknown(f"{name} option", option, known)
        if name != "fixed":
            return NAMES[name](**options)
        if "schedule" not in options:
            raise InputError("fixed arrivals need a schedule: pass the Schedule itself as arrivals")
        return Fixed(as_schedule(options["schedule"]))
    if isinstance(arrivals, type) or not isinstance(arrivals, Arrivals):
        raise InputError(
            f"arrivals must be a name ({', '.join(NAMES)}), a Schedule, or an object with "
            f"sample(scenario, horizon, rng), not {arrivals!r}"
        )
    return arrivals


def describe_arrivals(arrivals: Arrivals) -> dict[str, Any]:
    """A process as JSON data; `make_arrivals` reads it back if the process is built in."""
    if isinstance(arrivals, Fixed):
        return {"name": "fixed", "schedule": [list(release) for release in arrivals.schedule]}
    for name, kind in NAMES.items():
        if type(arrivals) is kind and isinstance(arrivals, Compiled):
            return {"name": name, **asdict(arrivals)}
    return {"name": f"{type(arrivals).__module__}:{type(arrivals).__qualname__}"}


def random_state(rng: np.random.Generator) -> int:
    """Seed the sequence that compiled code draws from."""
    return int(rng.integers(2**64, dtype=np.uint64))
