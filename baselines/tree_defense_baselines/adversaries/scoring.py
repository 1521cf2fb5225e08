"""Score many schedules against one policy."""

from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np

from tree_defense_baselines.adversaries.mutations import Schedules
from tree_defense_gym import Policy, Rollout, Scenario, Schedule, ratio
from tree_defense_gym.compiled import RELEASE, Array, CompiledPolicy, plays_compiled
from tree_defense_gym.toolkit import (
    RowSolver,
    checked_rollout,
    fitted,
    from_records,
    is_stochastic,
    play,
    to_records,
)

SEARCH_SAMPLES = 24
"""Plays of a stochastic policy that estimate its expected captures during a search."""


class Find(NamedTuple):
    """A schedule, how it scored, and which construction or search it came from."""

    ratio: float
    schedule: Schedule
    captured: float
    optimum: int
    source: str


class Scorer:
    """Scores schedules, keeps the `worst`, and counts the `evaluations`: plays of the policy."""

    def __init__(
        self, scenario: Scenario, policy: Policy, seed: int, stochastic: bool = False
    ) -> None:
        policy = fitted(policy, scenario)
        self.scenario, self.policy = scenario, policy
        self.evaluations = 0
        self.source = ""
        """Who is proposing schedules now."""
        self.worst = Find(0.0, Schedule(), 0, 0, "")
        self.doubt = 0.0
        """The highest ratio that a schedule too dense for the solver may have had."""
        self.stochastic = stochastic or is_stochastic(policy) or _plays_differ(scenario, policy)
        self.plays = SEARCH_SAMPLES if self.stochastic else 1
        self.compiled = plays_compiled(policy) and not self.stochastic
        self._seeds = np.random.default_rng([seed, 1]).integers(2**32, size=self.plays).tolist()
        self._solver = RowSolver(scenario)

    def outcomes(self, schedules: Schedules, floor: Array | float = 0.0) -> tuple[Array, Array]:
        """What the defender captures of each schedule, and what a route is known to capture.

        The latter is the optimum unless the ratio is below `floor` or the schedule is very dense.
        Also notes in each release whether the defender captured it.
        """
        releases, sizes = schedules
        played = releases.view(np.uint8).copy().view(RELEASE)  # bytes copy faster than records
        if self.compiled:
            captured = cast(CompiledPolicy, self.policy).play_rows(self.scenario, played, sizes)
        else:
            rows = enumerate(sizes.tolist())
            captured = np.array([self._mean_captured(played[i, :size]) for i, size in rows])
        rows_used, columns = np.nonzero(np.arange(releases.shape[1]) < sizes[:, None])
        fates = played["captured_at"][rows_used, columns]
        releases["captured_at"][rows_used, played["index"][rows_used, columns]] = fates

        optimum, needed = (
            captured.astype(np.int64),
            (np.minimum(floor, 1e6) * captured).astype(np.int64),
        )
        for i in np.flatnonzero(self._solver.solve(releases, sizes, needed, optimum)):
            everything = int(releases["count"][i, : sizes[i]].sum())
            self.doubt = max(self.doubt, ratio(everything, captured[i].item()))
        self.evaluations += len(sizes) * self.plays
        return captured, optimum

    def ratios(self, schedules: Schedules, floor: Array | float = 0.0) -> Array:
        """Each schedule's ratio, or just some lower number where it is below `floor`."""
        captured, optimum = self.outcomes(schedules, floor)
        # Zero captures in a few plays would pass for an infinite ratio and end the search.
        least = 0.5 * np.minimum(optimum, 1) / self.plays if self.stochastic else 0
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(optimum > 0, optimum / np.maximum(captured, least), 1.0)
        if ratios.max(initial=0.0) > self.worst.ratio:
            i = int(ratios.argmax())
            outcome = captured[i].item(), int(optimum[i])
            self.worst = Find(float(ratios[i]), from_row(schedules, i), *outcome, self.source)
        return ratios

    def ratio(self, schedule: Schedule) -> float:
        """One schedule's ratio."""
        return float(self.ratios(to_rows(self.scenario, [schedule]))[0])

    def _mean_captured(self, releases: Array) -> float:
        first, *others = self._seeds
        total = sum(play(self.scenario, self.policy, releases.copy(), seed) for seed in others)
        return (total + play(self.scenario, self.policy, releases, first)) / self.plays


def _plays_differ(scenario: Scenario, policy: Policy) -> bool:
    """Catch a policy that uses randomness without saying so."""
    times = np.linspace(0, 3 * scenario.lifetime, 12).tolist()
    probe = Schedule([(time, 5 * i % scenario.leaves) for i, time in enumerate(times)])
    return not same_routes(checked_rollout(scenario, policy, probe, seed=seed) for seed in range(3))


def same_routes(plays: Iterable[Rollout]) -> bool:
    """Whether every defender went the same way in all these plays."""
    first, *others = ([route.legs.tolist() for route in each.routes] for each in plays)
    return all(routes == first for routes in others)


def new_rows(rows: int, width: int) -> Schedules:
    """Room for `rows` schedules of up to `width` releases."""
    return Schedules(np.zeros((rows, width), RELEASE), np.zeros(rows, np.int64))


def to_rows(scenario: Scenario, schedules: list[Schedule], width: int = 1) -> Schedules:
    """Schedules as rows, at least `width` wide."""
    rows = new_rows(len(schedules), max([width, *map(len, schedules)]))
    for i, schedule in enumerate(schedules):
        rows.releases[i, : len(schedule)] = to_records(scenario, schedule)
        rows.sizes[i] = len(schedule)
    rows.releases["index"] = np.arange(rows.releases.shape[1])
    return rows


def from_row(schedules: Schedules, row: int) -> Schedule:
    """One row as a schedule."""
    return from_records(schedules.releases[row, : schedules.sizes[row]])
