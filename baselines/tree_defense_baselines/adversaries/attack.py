"""Find a policy's worst case, with a schedule that proves it."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from tree_defense_baselines.adversaries import constructions
from tree_defense_baselines.adversaries.exhaustive import ScheduleClass
from tree_defense_baselines.adversaries.scoring import Scorer, from_row, to_rows
from tree_defense_baselines.adversaries.search import METHODS
from tree_defense_baselines.adversaries.shrink import shrink
from tree_defense_gym import Scenario, Schedule, make_policy, ratio, rollout, solve_offline
from tree_defense_gym.errors import real, unknown, whole
from tree_defense_gym.limits import MAX_COUNT
from tree_defense_gym.ratio import score

CHECK_SAMPLES = 1_000
"""Plays, with seeds that the search never saw, behind a stochastic policy's reported figure."""

_Find = tuple[float, Schedule, str]


@dataclass(frozen=True)
class Attack:
    """The worst schedule found. Its `ratio` is a lower bound on the policy's competitive ratio."""

    schedule: Schedule
    captured: float
    """For a stochastic policy, the mean of `CHECK_SAMPLES` plays, and so an estimate."""
    optimum: int
    upper_bound: int
    """Above `optimum` only if the optimum could not be proven."""
    found_by: str
    evaluations: int
    stochastic: bool
    exhausted: str | None
    """The class of schedules in which none is worse, after a complete exhaustive search."""
    notes: tuple[str, ...]

    @property
    def ratio(self) -> float:
        """optimum / captured."""
        return ratio(self.optimum, self.captured)

    def to_dict(self) -> dict[str, Any]:
        """As JSON data."""
        return score(self.captured, self.optimum, self.upper_bound) | {
            "schedule": [list(release) for release in self.schedule],
            "found_by": self.found_by,
            "evaluations": self.evaluations,
            "stochastic": self.stochastic,
            "exhausted": self.exhausted,
            "notes": list(self.notes),
        }


def attack(
    scenario: Scenario,
    policy: Any,
    *,
    seed: int = 0,
    evaluations: int | None = None,
    seconds: float | None = None,
    max_burst: int = 100,
    max_releases: int = 48,
    method: str = "mixed",
    exhaustive: ScheduleClass | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Attack:
    """Try the paper's constructions, search, shrink the worst schedule and check it again.

    Args:
        policy: Anything that `make_policy` takes.
        evaluations: Plays of the policy to spend. With the seed, it fixes the result.
            By default a few seconds' worth, or no limit if `seconds` is given.
        seconds: Stop searching after this long.
        method: `"anneal"`, `"genetic"`, `"niches"`, or `"mixed"` for all in turn.
        exhaustive: Go through this class of schedules instead.
        progress: Called with the share done and the worst ratio so far.
    """
    seed = whole("seed", seed, 0, 2**128)
    max_burst = whole("max_burst", max_burst, 1, MAX_COUNT)
    max_releases = whole("max_releases", max_releases, 1, 1_000)
    if method not in ("mixed", *METHODS):
        raise unknown("method", method, ["mixed", *METHODS])
    allowed = math.inf if seconds is None else real("seconds", seconds, 0, 1e9, above=True)
    budget = math.inf if evaluations is None else whole("evaluations", evaluations, 1, 2**60)
    began, defender = time.monotonic(), make_policy(policy)
    scorer = Scorer(scenario, defender, seed)
    notes: list[str] = []
    worst: _Find = (0.0, Schedule(), "")
    if exhaustive is not None:
        whole_class = exhaustive.size(scenario) * scorer.plays
        budget, finds = min(budget, whole_class), _go_through(scorer, exhaustive, budget)
    else:
        if evaluations is None and seconds is None:
            budget = _default_evaluations(scorer)
        worst = max(_construct(scorer, max_burst, notes), key=_badness, default=worst)
        methods = list(METHODS) if method == "mixed" else [method]
        finds = _search(scorer, methods, seed, budget, max_burst, max_releases)

    for find in finds:
        worst = max(worst, find, key=_badness)
        done = max(scorer.evaluations / budget, (time.monotonic() - began) / allowed)
        if progress is not None:
            progress(min(done, 1.0), worst[0])
        if done >= 1 or worst[0] == math.inf:
            break
    spent, schedule = scorer.evaluations, worst[1]
    exhausted = None
    if exhaustive is not None and (spent == whole_class or worst[0] == math.inf):
        exhausted = str(exhaustive)
    elif exhaustive is not None:
        notes.append(
            f"stopped after {spent:,} of {whole_class:,} plays, so the class is not exhausted"
        )
    else:
        schedule = shrink(schedule, lambda s: float(scorer.ratios(to_rows(scenario, [s]))[0]))

    # The figures reported come from the public simulator and solver, not from the search.
    best, captured = solve_offline(scenario, schedule), 0.0
    if scorer.stochastic:
        seeds = range(2**32, 2**32 + CHECK_SAMPLES)
        captured = sum(rollout(scenario, defender, schedule, seed=s).captured for s in seeds) / len(
            seeds
        )
    else:
        captured = rollout(scenario, defender, schedule).captured
    optimum = max(best.captured, math.ceil(captured))
    return Attack(
        schedule,
        captured,
        optimum,
        best.upper_bound,
        worst[2],
        spent,
        scorer.stochastic,
        exhausted,
        tuple(notes),
    )


def _typical_steps(scenario: Scenario) -> float:
    return (scenario.lifetime + 2 * scenario.depth) * scenario.steps_per_unit


def _is_quick(scorer: Scorer) -> bool:
    return scorer.compiled and _typical_steps(scorer.scenario) < 50


def _default_evaluations(scorer: Scorer) -> int:
    """About as much work on any tree: fewer plays where they are longer or slower."""
    plays = int(min(420_000 / _typical_steps(scorer.scenario), 30_000))
    return max(plays, 300) * (8 if _is_quick(scorer) else 1)


def _badness(find: _Find) -> float:
    return find[0]


def _construct(scorer: Scorer, max_burst: int, notes: list[str]) -> Iterator[_Find]:
    if scorer.stochastic:
        notes.append("the policy is stochastic, and the paper's limits are for deterministic ones")
        return
    makers: dict[str, Callable[[Scenario, Any], Schedule]] = {
        "III.1": partial(constructions.stream_and_burst, c=max_burst - 1),
        "III.2": constructions.two_intruders,
        "III.3": constructions.three_intruders,
    }
    if max_burst == 1:
        del makers["III.1"]
    for theorem, make in makers.items():
        try:
            schedule = make(scorer.scenario, scorer.policy)
        except constructions.NotApplicableError as reason:
            notes.append(str(reason))
        else:
            yield (
                scorer.ratios(to_rows(scorer.scenario, [schedule]))[0],
                schedule,
                f"Theorem {theorem}",
            )


def _search(
    scorer: Scorer, methods: list[str], seed: int, budget: float, max_burst: int, max_releases: int
) -> Iterator[_Find]:
    searches = {name: METHODS[name](scorer, seed, max_burst, max_releases) for name in methods}
    # Slow plays come in small batches, so that a time limit is kept.
    batch = max(4_000 / scorer.plays / _typical_steps(scorer.scenario), 1)
    while True:
        name, search = min(searches.items(), key=lambda item: item[1].tried)
        left = (budget - scorer.evaluations) / scorer.plays
        search.advance(
            max(int(min(search.size, left, math.inf if _is_quick(scorer) else min(batch, 32))), 1)
        )
        yield search.worst_ratio, search.worst, name


def _go_through(scorer: Scorer, schedules: ScheduleClass, budget: float) -> Iterator[_Find]:
    worst = 0.0
    for batch in schedules.batches(
        scorer.scenario, int(min(1024 if scorer.compiled else 64, budget))
    ):
        ratios = scorer.ratios(batch, worst)
        worst = max(worst, ratios.max())
        yield ratios.max(), from_row(batch, int(ratios.argmax())), "exhaustive"
