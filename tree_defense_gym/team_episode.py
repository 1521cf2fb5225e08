"""A team's episode in progress, with the same face as one defender's."""

import reprlib
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from tree_defense_gym.episode import Episode, checked_action, with_release
from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels import team
from tree_defense_gym.kernels.dynamics import is_over
from tree_defense_gym.kernels.records import RELEASE, STATE, Array
from tree_defense_gym.policies.view import View
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, from_records
from tree_defense_gym.support.size_limits import MAX_BATCH_BYTES
from tree_defense_gym.support.writable_arrays import OwnsArrays


class TeamEpisode(OwnsArrays):
    """A state and a row of releases for each defender, as `kernels.team` describes them."""

    def __init__(self, scenario: Scenario, states: Array, releases: Array) -> None:
        self.scenario, self.states, self.releases = scenario, states, releases
        self._read_status()
        self._settled_before = self._first_live

    @classmethod
    def start(cls, scenario: Scenario, releases: Array, horizon: float = 0.0) -> "TeamEpisode":
        """Begin to play a copy of `releases`, which are sorted by time."""
        states, rows = new_team_arrays(scenario, len(releases))
        rows[0] = releases
        team.start(scenario.world, np.array(scenario.starts), states, rows, float(horizon))
        return cls(scenario, states, rows)

    def advance(self, actions: Array) -> None:
        """Play what `checked_actions` returned."""
        self._settled_before = self._first_live
        team.advance(self.scenario.world, self.states, self.releases, actions)
        self._read_status()

    def places(self) -> list[tuple[int, float]]:
        """Each defender's vertex and depth."""
        return list(zip(self.states["vertex"].tolist(), self.states["depth"].tolist(), strict=True))

    def views(self) -> list[View]:
        """What a policy may see now, from where each defender stands."""
        rows = self.releases[:, self._first_live : self._first_pending]
        counts = self.captured, self.lost, self._just_settled()
        return [
            View(self.scenario, self.time, vertex, depth, rows[m].tobytes(), *counts)
            for m, (vertex, depth) in enumerate(self.places())
        ]

    def add(self, time: float, leaf: int, count: int) -> None:
        """Schedule one more release, later than now."""
        self.releases = with_release(self.releases, self._first_pending, time, leaf, count)
        self.states["size"], self.over = self.releases.shape[1], False

    def records(self) -> Array:
        """A copy of all the releases in the order given, each with its `captured_at` so far."""
        rows = self._rows_as_given()
        records: Array = rows[0].copy()
        records["captured_at"] = np.fmin.reduce(rows["captured_at"])
        return records

    def captors(self) -> Array:
        """The defender that has captured each of those releases, or -1."""
        captured = ~np.isnan(self._rows_as_given()["captured_at"])
        return np.where(captured.any(axis=0), captured.argmax(axis=0), -1)

    def schedule(self) -> Schedule:
        """The whole schedule, including what is still to come."""
        return from_records(self.records())

    def _just_settled(self) -> bytes:
        """The releases that the last step settled, so that a zone can keep its own counts."""
        if self._settled_before == self._first_live:
            return b""
        rows = self.releases[:, self._settled_before : self._first_live]
        settled = np.frombuffer(bytearray(rows[0].tobytes()), RELEASE)
        settled["captured_at"] = np.fmin.reduce(rows["captured_at"])
        return settled.tobytes()

    def _rows_as_given(self) -> Array:
        order = self.releases["index"][0, : self.states["size"][0]].argsort()
        return self.releases.take(order, axis=1)

    def _read_status(self) -> None:
        state = SimpleNamespace(**dict(zip(STATE.names or (), self.states.item(0), strict=True)))
        self.time, self.captured, self.lost = state.time, state.captured, state.lost
        self._first_live, self._first_pending = state.first_live, state.first_pending
        self.over = is_over(state)


AnyEpisode = Episode | TeamEpisode


def start_episode(scenario: Scenario, releases: Array, horizon: float = 0.0) -> AnyEpisode:
    """The episode of one defender or of a team, whichever the scenario has."""
    return (TeamEpisode if scenario.defenders > 1 else Episode).start(scenario, releases, horizon)


def checked_actions(actions: Any, scenario: Scenario) -> Array:
    """One action for each defender, as an array of int64."""
    listed = isinstance(actions, Sequence) or np.ndim(actions) == 1
    if not listed or len(actions) != scenario.defenders:
        raise InputError(
            f"a team's move is a list of {scenario.defenders} actions, one for each defender, "
            f"not {reprlib.repr(actions)}"
        )
    return np.array([checked_action(action, scenario.branching) for action in actions], np.int64)


def new_team_arrays(scenario: Scenario, room: int) -> tuple[Array, Array]:
    """Empty states, and rows with room for so many releases."""
    if (needed := scenario.defenders * room * RELEASE.itemsize) > MAX_BATCH_BYTES:
        raise InputError(
            f"{scenario.defenders} defenders on {room:,} releases need {needed / 2**30:.0f} GB, "
            f"and the limit is {MAX_BATCH_BYTES / 2**30:.0f}; split the schedule in parts"
        )
    return np.zeros(scenario.defenders, STATE), np.zeros((scenario.defenders, room), RELEASE)


def team_arrays(views: Sequence[View]) -> tuple[Array, Array]:
    """The present as a team's compiled code takes it, from a view for each defender."""
    if not views or len(views) != views[0].scenario.defenders:
        raise InputError(f"a team decides from one view for each defender, not from {len(views)}")
    own = [view.arrays() for view in views]
    states, rows = new_team_arrays(views[0].scenario, len(own[0][1]))
    for m, (state, row) in enumerate(own):
        states[m], rows[m] = state[0], row
    return states, rows
