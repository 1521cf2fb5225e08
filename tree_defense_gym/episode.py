"""One episode in progress: the Python face of the compiled dynamics."""

from typing import Any

import numpy as np

from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels import single
from tree_defense_gym.kernels.records import RELEASE, STATE, Array
from tree_defense_gym.policies.view import View
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, from_records
from tree_defense_gym.support.writable_arrays import OwnsArrays

NO_OBSERVATION = np.empty(0, np.float32)


def checked_action(action: Any, branching: int) -> int:
    """An action as a plain int. Accepts numpy's integers and the 0-d arrays that SB3 predicts."""
    try:
        number: int = action.__index__()
    except (AttributeError, TypeError):
        number = -1
    if not 0 <= number < branching + 2:
        raise InputError(
            f"an action is an integer from 0 to {branching + 1} "
            f"(0 wait, 1 toward the root, 2 + k toward child k), not {action!r}"
        )
    return number


def with_release(rows: Array, first_pending: int, time: float, leaf: int, count: int) -> Array:
    """A row of releases, or one for each defender, with one more among those still to come."""
    size, times = rows.shape[-1], np.atleast_2d(rows["time"])[0]
    place = first_pending + int(times[first_pending:].searchsorted(time, "right"))
    longer = np.zeros((*rows.shape[:-1], size + 1), RELEASE)
    longer[..., :place], longer[..., place + 1 :] = rows[..., :place], rows[..., place:]
    new = longer[..., place]
    new["time"], new["leaf"], new["count"] = time, leaf, count
    new["captured_at"], new["index"] = np.nan, size
    return longer


class Episode(OwnsArrays):
    """An episode's state and releases, with its status as plain attributes."""

    def __init__(self, scenario: Scenario, states: Array, releases: Array) -> None:
        self.scenario, self.states, self.releases = scenario, states, releases
        self.advance(-1)

    @classmethod
    def start(cls, scenario: Scenario, releases: Array, horizon: float = 0.0) -> "Episode":
        """Begin to play `releases`, which are sorted by time and are settled in place."""
        states = np.zeros(1, STATE)
        single.start(scenario.world, states, releases, float(horizon))
        return cls(scenario, states, releases)

    def advance(self, action: int, mode: int = 0, out: Array = NO_OBSERVATION) -> None:
        """Play a checked action, or none if it is -1, then write the observation into `out`."""
        (
            self.time,
            self.vertex,
            self.depth,
            self.captured,
            self.lost,
            self._first_live,
            self._first_pending,
            self.over,
        ) = single.advance(self.scenario.world, self.states, self.releases, action, mode, out)

    def places(self) -> list[tuple[int, float]]:
        """The defender's vertex and depth, in a list as for a team."""
        return [(self.vertex, self.depth)]

    def views(self) -> list[View]:
        """`view`, in a list as for a team."""
        return [self.view()]

    def view(self) -> View:
        """What a policy may see now."""
        live = self.releases[self._first_live : self._first_pending].tobytes()
        return View(
            self.scenario, self.time, self.vertex, self.depth, live, self.captured, self.lost
        )

    def add(self, time: float, leaf: int, count: int) -> None:
        """Schedule one more release, later than now."""
        self.releases = with_release(self.releases, self._first_pending, time, leaf, count)
        self.states["size"], self.over = len(self.releases), False

    def records(self) -> Array:
        """A copy of all the releases in the order given, each with its `captured_at` so far."""
        releases = self.releases[: self.states["size"][0]]
        return releases.take(releases["index"].argsort())

    def captors(self) -> Array:
        """0 for each of those releases that is captured, and -1 for the others."""
        return np.where(np.isnan(self.records()["captured_at"]), -1, 0)

    def schedule(self) -> Schedule:
        """The whole schedule, including what is still to come."""
        return from_records(self.records())
