"""The offline optimum: the most that a defender who knows the schedule can capture."""

from dataclasses import dataclass

import numpy as np

from tree_defense_gym.errors import whole
from tree_defense_gym.kernels import heap, labels, routes
from tree_defense_gym.kernels.records import Array, World
from tree_defense_gym.route import Plan
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, as_schedule, to_records
from tree_defense_gym.simulate import follow_plan

DEFAULT_BUDGET = 300_000_000
"""Work is counted in interceptions timed and labels compared, so no result depends on a clock."""

_MAX_LABELS = 2_000_000
_MAX_WORDS = 8_000_000
_SLICE = 5_000_000  # work between returns to Python, where Ctrl-C is heard
_EVERY = labels.NEVER


@dataclass(frozen=True)
class Optimum:
    """The optimum lies in [captured, upper_bound], and `plan` captures `captured`."""

    captured: int
    upper_bound: int
    plan: Plan

    @property
    def exact(self) -> bool:
        """Whether `captured` is proven to be the optimum."""
        return self.captured == self.upper_bound


def solve_offline(
    scenario: Scenario, schedule: Schedule, *, budget: int = DEFAULT_BUDGET
) -> Optimum:
    """The optimum in continuous time, or a certified bracket once `budget` work is spent.

    The default budget lasts a few seconds. Memory stays under about 250 MB at any budget.
    """
    budget = whole("budget", budget, 1, 2**60)
    return solve_records(scenario, to_records(scenario, as_schedule(schedule)), budget)


def solve_records(scenario: Scenario, releases: Array, budget: int) -> Optimum:
    """`solve_offline` for trusted releases sorted by time."""
    world, quick = scenario.world, min(3_000 * len(releases) + 10_000, budget // 8)
    captured, upper_bound, plan = 0, int(releases["count"].sum()), Plan()
    # Narrow passes find good routes fast; only a pass of every label can prove one optimal.
    passes = ((1, budget // 4), (_EVERY, quick), (16, budget // 8), (256, budget // 4))
    for width, allowance in (*passes, (_EVERY, budget)):
        if captured == upper_bound:
            break
        room = min(allowance // 8, _MAX_LABELS, 32 * width * len(releases)) + 64
        search = new_search(len(releases), room, min(allowance // 8 + room, _MAX_WORDS))
        if not labels.start_search(world, releases, search, width, captured):
            continue
        work, bound = _run(world, releases, search, min(allowance, budget))
        budget, upper_bound = budget - work, min(upper_bound, bound)
        best = search.labels[search.progress["best"][0]]
        if best["captured"] > captured:
            waypoints = np.empty(best["rank"], routes.WAYPOINT)
            labels.read_route(world, releases, search, waypoints)
            captured, plan = int(best["captured"]), Plan(waypoints)

    # The figure reported is the simulator's, never the search's own.
    replayed = follow_plan(scenario, plan, releases.copy())
    if replayed < upper_bound:
        guard = _guard_busiest_gate(scenario, releases)
        if (guarded := follow_plan(scenario, guard, releases.copy())) > replayed:
            replayed, plan = guarded, guard
    return Optimum(replayed, max(replayed, upper_bound), plan)


def new_search(releases: int, room: int, words: int) -> labels.Search:
    """Memory for a search of up to `releases` releases, `room` labels and `words` of bit sets."""
    return labels.Search(
        np.zeros(1, labels.PROGRESS),
        np.empty(releases + 1, labels.SLOT),
        np.empty(room, labels.LABEL),
        np.empty(room, heap.ENTRY),
        np.empty(words, np.int64),
    )


def _run(world: World, releases: Array, search: labels.Search, allowance: int) -> tuple[int, int]:
    """Search within an allowance; return the work done and an upper bound on the optimum."""
    progress, status = search.progress[0], labels.PAUSED
    while status == labels.PAUSED and progress["work"] < allowance:
        limit = min(int(progress["work"]) + _SLICE, allowance)
        status = labels.run_search(world, releases, search, limit)
    least_loss = min(progress["cutoff"], progress["floor"])
    if progress["queued"]:
        least_loss = min(least_loss, search.queue["loss"][0])
    return int(progress["work"]), int(progress["total"] - least_loss)


def _guard_busiest_gate(scenario: Scenario, releases: Array) -> Plan:
    """Stand where most intruders are headed: a fair route for a flood too big to search."""
    gates = scenario.world.entrances["gate"][releases["leaf"]]
    gate = int(np.bincount(gates, releases["count"]).argmax())
    depth, end = scenario.tree.depth(gate), releases["time"][-1] + scenario.lifetime
    return Plan([(max(end, depth), depth, scenario.tree.leaves(gate)[0])])
