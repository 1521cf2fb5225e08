"""The compiled searches for one defender and for a team, with their memory, behind one face."""

from typing import Any

import numpy as np

from tree_defense_gym.kernels import compaction, heap, labels, routes, team_labels
from tree_defense_gym.kernels.records import Array, Record
from tree_defense_gym.optimum.plan import Plan, TeamPlan
from tree_defense_gym.scenario import Scenario

_WORK_PER_ROW = 40_000


class Searcher:
    """One defender's search, in the memory that `new_search` makes."""

    _kernels: Any = labels

    def __init__(self, scenario: Scenario, size: int, room: int, words: int) -> None:
        self.world = scenario.world
        self.search = new_search(size, room, words)
        self._memory: Any = self.search

    def start(self, releases: Array, width: int, known: int) -> bool:
        """See `labels.start_search`."""
        self.releases = releases
        return bool(self._kernels.start_search(self.world, releases, self._memory, width, known))

    def run(self, work_limit: int, label_limit: int) -> int:
        """See `labels.run_search`."""
        limits = work_limit, label_limit
        return int(self._kernels.run_search(self.world, self.releases, self._memory, *limits))

    def solve_rows(self, releases: Array, sizes: Array, *outcomes: Array) -> None:
        """See `labels.solve_rows`."""
        self._kernels.solve_rows(self.world, releases, sizes, self._memory, *outcomes)

    def compact(self) -> Array:
        """Free the labels left behind. Returns each label's new index, or -1."""
        places = np.empty(self.search.progress["labels"][0], np.int32)
        slots = self.search.slots[: len(self.releases) + 1]  # any beyond hold garbage
        compaction.compact(self.search._replace(slots=slots), places)
        return places

    @property
    def best(self) -> Record:
        """The label that has captured most."""
        return self.search.labels[self.search.progress["best"][0]]

    def plan(self) -> Plan | TeamPlan:
        """What makes the best label's captures."""
        waypoints = np.empty(self.best["rank"], routes.WAYPOINT)
        labels.read_route(self.world, self.releases, self.search, waypoints)
        return Plan(waypoints)


class _TeamSearcher(Searcher):
    _kernels = team_labels

    def __init__(self, scenario: Scenario, size: int, room: int, words: int) -> None:
        super().__init__(scenario, size, room, words + 2 * room)  # as each bit set has two more
        self._memory = team_labels.TeamSearch(
            *self.search,
            starts=np.array(scenario.starts),
            members=np.empty((room, scenario.defenders), team_labels.MEMBER),
            newest=np.empty(room, np.int32),
            places=np.empty(scenario.defenders, team_labels.PLACE),
            shared=np.empty(size, np.bool_),
        )

    def compact(self) -> Array:
        places = super().compact()
        team_labels.follow_compaction(self.releases, self._memory, places)
        return places

    def plan(self) -> TeamPlan:
        waypoints = np.empty(self.best["rank"], routes.WAYPOINT)
        captors = np.empty(len(waypoints), np.int64)
        team_labels.read_routes(self.world, self.releases, self._memory, waypoints, captors)
        return TeamPlan(Plan(waypoints[captors == m]) for m in range(len(self._memory.starts)))


def new_searcher(scenario: Scenario, size: int, room: int, words: int) -> Searcher:
    """The search for one defender or for a team, whichever the scenario has."""
    return (_TeamSearcher if scenario.defenders > 1 else Searcher)(scenario, size, room, words)


def new_search(releases: int, room: int, words: int) -> labels.Search:
    """Memory for a search of up to `releases` releases, `room` labels and `words` of bit sets."""
    return labels.Search(
        np.zeros(1, labels.PROGRESS),
        np.empty(releases + 1, labels.SLOT),
        np.empty(room, labels.LABEL),
        np.empty(room, heap.ENTRY),
        np.empty(words, np.int64),
    )


class RowSolver:
    """Solves many small schedules in one compiled call, for any team and any starts."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._width = scenario, -1

    def solve(self, releases: Array, sizes: Array, needed: Array, known: Array) -> Array:
        """Raise each `known[i]` to the optimum of row i, unless that is below `needed[i]`.

        Row i is the first `sizes[i]` of `releases[i]`, sorted by time. Returns whether each row
        was too dense for the little work that it gets; its `known[i]` can still be captured.
        """
        if releases.shape[1] > self._width:
            self._width, room = releases.shape[1], _WORK_PER_ROW // 4
            self._searcher = new_searcher(self._scenario, self._width, room, _WORK_PER_ROW)
        unsettled = np.ones(len(sizes), np.bool_)
        self._searcher.solve_rows(releases, sizes, needed, known, unsettled)
        return unsettled
