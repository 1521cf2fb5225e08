"""An attack under way: constructions, search, simplifying and checking."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import mean
from typing import Any

from tree_defense_baselines.adversaries import constructions
from tree_defense_baselines.adversaries.exhaustive import ScheduleClass
from tree_defense_baselines.adversaries.result import Attack, GuaranteeBrokenError
from tree_defense_baselines.adversaries.scoring import SEARCH_SAMPLES, Find, Scorer, same_routes
from tree_defense_baselines.adversaries.search import METHODS
from tree_defense_baselines.adversaries.shrink import shrink
from tree_defense_baselines.guarantees import Shield, best_limit, proven_ratio
from tree_defense_gym import Scenario, Schedule, solve_offline
from tree_defense_gym.toolkit import checked_rollout, is_stochastic, plain_interrupts, policy_lock

CHECK_SAMPLES = 1_000
"""Plays, with seeds that the search never saw, behind a stochastic policy's reported figure."""

_FRESH = 2**31  # the first such seed; every generator accepts one below 2**32

_UNDECLARED = (
    "the policy played one schedule in different ways, so it is scored as stochastic; give it "
    "`stochastic = True` and a method seed(seed), or make its reset forget the last episode"
)


@dataclass(frozen=True)
class Effort:
    """An attack's arguments, checked."""

    seed: int
    plays: float
    seconds: float
    max_burst: int
    max_releases: int
    methods: list[str]
    exhaustive: ScheduleClass | None
    progress: Callable[[float, float], None]
    stage: Callable[[str], None]


@dataclass
class AttackRun:
    """An attack under way. Its scorer holds the worst schedule so far."""

    scorer: Scorer
    effort: Effort
    notes: list[str] = field(default_factory=list)
    spent: int = 0
    """Plays of the searches that have ended."""
    searching: bool = False
    began: float | None = None
    exhausted: str | None = None

    def run(self) -> Attack:
        if self._search():
            simplest = self._simplified()
            self.effort.stage("checking the worst schedule")
            if self._repeats(SEARCH_SAMPLES):
                return self._replayed(simplest, CHECK_SAMPLES)
        # The search has been picking the policy's unlucky plays, so it must be done again.
        self._treat_as_stochastic()
        return self.run()

    def so_far(self) -> Attack:
        """The result after Ctrl-C, checked briefly."""
        self._stop_counting()
        self.exhausted = None
        note = "stopped early, so a whole attack may find worse"
        worst = self.scorer.worst
        try:
            with plain_interrupts():
                if not self._repeats(2):
                    self._treat_as_stochastic()
                found = self._replayed(worst, 4 * SEARCH_SAMPLES)
        except KeyboardInterrupt:
            note += "; the figures are the search's own, and were not checked"
            found = self._result(worst, worst.schedule.total)
        return replace(found, partial=True, notes=(note, *found.notes))

    def _search(self) -> bool:
        """Spend the budget. False, at once, if the policy turns out not to repeat itself."""
        scorer, effort, budget = self.scorer, self.effort, self.effort.plays
        self.searching = True
        if effort.exhaustive is not None:
            whole_class = effort.exhaustive.size(scorer.scenario) * scorer.plays
            budget, rounds = (
                min(budget, whole_class),
                _go_through(scorer, effort.exhaustive, budget),
            )
        else:
            if budget == effort.seconds == math.inf:
                budget = _default_evaluations(scorer)
            effort.stage("trying known constructions")
            self.notes += _construct(scorer, effort.max_burst)
            effort.stage("solving the limit game")
            _play_limit_game(scorer, effort)
            rounds = _breed(scorer, effort, budget)
        effort.stage("searching")
        began = self.began = self.began or time.monotonic()
        checked = None
        for _ in rounds:
            if scorer.worst is not checked and not self._repeats(1):
                return False
            checked = scorer.worst
            done = max(scorer.evaluations / budget, (time.monotonic() - began) / effort.seconds)
            effort.progress(min(done, 1.0), scorer.worst.ratio)
            if done >= 1 or scorer.worst.ratio == math.inf:
                break
        self._stop_counting()
        if effort.exhaustive is None:
            return True
        if scorer.doubt > scorer.worst.ratio:
            self.notes.append("some optima could not be proven, so the class is not exhausted")
        elif scorer.evaluations == whole_class or scorer.worst.ratio == math.inf:
            self.exhausted = str(effort.exhaustive)
        else:
            self.notes.append(
                f"stopped after {scorer.evaluations:,} of {whole_class:,} plays, "
                "so the class is not exhausted"
            )
        return True

    def _stop_counting(self) -> None:
        self.spent += self.scorer.evaluations * self.searching
        self.searching = False

    def _simplified(self) -> Find:
        scorer = self.scorer
        if self.effort.exhaustive is not None:
            return scorer.worst
        self.effort.stage("simplifying the worst schedule")
        scorer.source = scorer.worst.source
        schedule = shrink(scorer.worst.schedule, scorer.ratio)
        return scorer.worst._replace(schedule=schedule)

    def _repeats(self, times: int) -> bool:
        """Whether a policy that passes for deterministic plays the worst schedule as it did."""
        scorer, worst = self.scorer, self.scorer.worst
        if scorer.stochastic:
            return True
        plays = [
            checked_rollout(scorer.scenario, scorer.policy, worst.schedule, seed=_FRESH + i)
            for i in range(1 if scorer.compiled else times)
        ]
        return same_routes(plays) and plays[0].captured == worst.captured

    def _treat_as_stochastic(self) -> None:
        self._stop_counting()
        old, self.notes, self.exhausted = self.scorer, [], None
        new = Scorer(old.scenario, old.policy, self.effort.seed, stochastic=True)
        new.source = old.worst.source
        new.ratio(old.worst.schedule)
        self.scorer, new.evaluations = new, 0

    def _replayed(self, find: Find, samples: int) -> Attack:
        """The result, with figures from the public simulator and solver and not the search's."""
        scenario, policy = self.scorer.scenario, self.scorer.policy
        captures, shielding = [], []
        for i in range(samples if self.scorer.stochastic else 1):
            with policy_lock(policy):
                played = checked_rollout(scenario, policy, find.schedule, seed=_FRESH + i)
                if isinstance(policy, Shield):
                    shielding.append((policy.overruled, policy.decisions))
            captures.append(played.captured)
        best = solve_offline(scenario, find.schedule)
        figures = find._replace(captured=mean(captures), optimum=max(best.captured, *captures))
        found = self._result(figures, best.upper_bound)
        if shielding:
            overruled, decisions = map(mean, zip(*shielding, strict=True))
            found = replace(found, overruled=overruled, decisions=decisions)
        if found.proven is not None and found.ratio > found.proven * (1 + 1e-12):
            raise GuaranteeBrokenError(found)
        return found

    def _result(self, find: Find, upper_bound: int) -> Attack:
        scorer = self.scorer
        undeclared = scorer.stochastic and not is_stochastic(scorer.policy)
        return Attack(
            find.schedule,
            find.captured,
            find.optimum,
            upper_bound,
            find.source,
            self.spent,
            scorer.stochastic,
            self.exhausted,
            (*[_UNDECLARED] * undeclared, *self.notes),
            proven=proven_ratio(scorer.policy, scorer.scenario),
        )


def _typical_steps(scenario: Scenario) -> float:
    return (scenario.lifetime + 2 * scenario.depth) * scenario.steps_per_unit


def _is_quick(scorer: Scorer) -> bool:
    slow = getattr(scorer.policy, "slow", False)
    return scorer.compiled and not slow and _typical_steps(scorer.scenario) < 50


def _default_evaluations(scorer: Scorer) -> int:
    """About as much work on any tree: fewer plays where they are longer or slower."""
    scenario = scorer.scenario
    plays = int(min(420_000 / _typical_steps(scenario) / scenario.defenders, 30_000))
    return max(plays, 300) * (8 if _is_quick(scorer) else 1)


def _construct(scorer: Scorer, max_burst: int) -> Iterator[str]:
    """Score the known constructions, and say why those that do not apply do not."""
    if scorer.stochastic:
        yield "the policy is stochastic, and the paper's limits are for deterministic ones"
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
            yield str(reason)
        else:
            scorer.source = f"Theorem {theorem}"
            scorer.ratio(schedule)


def _play_limit_game(scorer: Scorer, effort: Effort) -> None:
    """Score the schedule with which the limit game's winning strategy answers the policy."""
    if scorer.stochastic or scorer.worst.ratio == math.inf:
        return
    schedule = best_limit(scorer.scenario).schedule_against(scorer.policy)
    if schedule and len(schedule) <= effort.max_releases:
        # Only its last release is ever a burst, so the policy's earlier moves stay the same.
        capped = [(time, leaf, min(count, effort.max_burst)) for time, leaf, count in schedule]
        scorer.source = "the limit game"
        scorer.ratio(Schedule(capped))


def _breed(scorer: Scorer, effort: Effort, budget: float) -> Iterator[None]:
    """Advance the searches in turn, and pause after each batch."""
    searches = {
        name: METHODS[name](scorer, effort.seed, effort.max_burst, effort.max_releases)
        for name in effort.methods
    }
    # Slow plays come in small batches, so that a time limit is kept.
    batch = max(4_000 / scorer.plays / _typical_steps(scorer.scenario), 1)
    while True:
        scorer.source, search = min(searches.items(), key=lambda item: item[1].tried)
        left = (budget - scorer.evaluations) / scorer.plays
        search.advance(
            max(int(min(search.size, left, math.inf if _is_quick(scorer) else min(batch, 32))), 1)
        )
        yield


def _go_through(scorer: Scorer, schedules: ScheduleClass, budget: float) -> Iterator[None]:
    """Score a whole class, and pause after each batch."""
    scorer.source = "exhaustive"
    rows = int(min(1024 if scorer.compiled else 64, budget))
    for batch in schedules.batches(scorer.scenario, rows):
        scorer.ratios(batch, scorer.worst.ratio)
        yield
