"""The offline optimum: the most that defenders who know the schedule can capture."""

from dataclasses import dataclass

from tree_defense_gym.errors import InputError, whole
from tree_defense_gym.kernels import labels
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.optimum.guards import guard_busiest_gates
from tree_defense_gym.optimum.plan import Plan, TeamPlan
from tree_defense_gym.optimum.searcher import Searcher, new_searcher
from tree_defense_gym.optimum.turns import Turns
from tree_defense_gym.policies.play import follow_plan
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, as_schedule, to_records

DEFAULT_BUDGET = 300_000_000
"""Work is counted in interceptions timed and labels compared, so no result depends on a clock."""

BUDGET_PER_RELEASE = 7_000
"""What each release adds to the default budget."""

_PARTS_PER_RELEASE = 2_500  # of that, what is kept back for bounding the schedule part by part
_HANDS = (1, 2, 3, 5, 8, 16)  # into how many thinner schedules a dense one may be dealt
_QUICK_PER_RELEASE = 3_000
_MAX_LABELS = 2_000_000
_MAX_WORDS = 8_000_000
_SLICE = 5_000_000  # work between returns to Python, where Ctrl-C is heard
_EVERY = labels.NEVER


@dataclass(frozen=True)
class Optimum:
    """The optimum lies in [captured, upper_bound], and `plan` captures `captured`."""

    captured: int
    upper_bound: int
    plan: Plan | TeamPlan
    """A `Plan` for one defender, a `TeamPlan` for more."""

    @property
    def exact(self) -> bool:
        """Whether `captured` is proven to be the optimum."""
        return self.captured == self.upper_bound


def solve_offline(scenario: Scenario, schedule: Schedule, *, budget: int | None = None) -> Optimum:
    """The most that the scenario's defenders can capture if they know the whole schedule.

    They move from their starts in continuous time, whatever the scenario's `dt`. If the search is
    too hard for the budget, the result is a bracket that is sure to hold the optimum.

    Args:
        budget: The most work to do, in the search's own steps. The default is 300 million, which
            lasts a few seconds, and 7,000 more for each release. At any budget, memory stays
            under about 250 MB plus 500 bytes for each release, and 32 more for each defender.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"solve_offline takes a Scenario and then a schedule, not {scenario!r}")
    releases = to_records(scenario, as_schedule(schedule))
    budget = default_budget(len(releases)) if budget is None else whole("budget", budget, 1, 2**60)
    best = _Bracket(scenario, releases)
    kept_back = budget * _PARTS_PER_RELEASE * len(releases) // default_budget(len(releases))
    best.narrow(budget - kept_back)

    # The figure reported is the simulator's, never the search's own.
    plan, upper_bound = best.plan, best.upper_bound
    replayed = follow_plan(scenario, plan, releases)
    if replayed < upper_bound:
        upper_bound = min(upper_bound, _bound_by_parts(scenario, releases, kept_back))
        guard = guard_busiest_gates(scenario, releases)
        if (guarded := follow_plan(scenario, guard, releases)) > replayed:
            replayed, plan = guarded, guard
    return Optimum(replayed, max(replayed, upper_bound), plan)


def default_budget(releases: int) -> int:
    """The work that `solve_offline` may spend on so many releases."""
    return DEFAULT_BUDGET + BUDGET_PER_RELEASE * releases


class _Bracket:
    """What is known of the optimum of releases sorted by time, and the searches that narrow it."""

    def __init__(self, scenario: Scenario, releases: Array) -> None:
        self.scenario, self.releases = scenario, releases
        self.captured, self.upper_bound = 0, int(releases["count"].sum())
        self.plan = TeamPlan([Plan()] * scenario.defenders) if scenario.defenders > 1 else Plan()

    def narrow(self, budget: int) -> None:
        """Narrow passes find good routes fast; only a pass of every label proves one optimal."""
        one_wide = self._search(1, budget // 4)
        left, quick = budget - one_wide, _QUICK_PER_RELEASE * len(self.releases) + 10_000

        def search_up_to(width: int, allowance: int) -> int:
            # A pass that stops short of the last release is of no use.
            affordable = min(width, 4 * allowance // (5 * one_wide + 1))
            return self._search(affordable, allowance) if affordable > 1 else 0

        if quick > budget // 8:  # a long schedule: no work to spare for a second try
            left -= self._search(_EVERY, 3 * left // 4, patience=DEFAULT_BUDGET)
            left -= self._take_turns(left // 2)
            search_up_to(256, left)
        else:
            # For a pair, a narrow pass often costs as much as the full one, so that gets longer.
            quick = min(20 * quick, budget // 8) if self.scenario.defenders == 2 else quick
            left -= self._search(_EVERY, quick)
            left -= self._take_turns(budget // 4)
            left -= search_up_to(16, budget // 8)
            left -= search_up_to(256, budget // 4)
            self._search(_EVERY, left)

    def _take_turns(self, allowance: int) -> int:
        """Improve a team's plan, unless the optimum is known. Returns the work done."""
        if self.captured == self.upper_bound or not isinstance(self.plan, TeamPlan):
            return 0
        plans = self.plan, guard_busiest_gates(self.scenario, self.releases)
        options = (Turns(self.scenario, self.releases, _each(plan)) for plan in plans)
        turns = max(options, key=lambda option: option.captured)
        work = turns.improve(self._replan, self.upper_bound, allowance)
        if turns.captured > self.captured:
            self.captured, self.plan = turns.captured, TeamPlan(turns.plans)
        return work

    @classmethod
    def _replan(
        cls, group: Scenario, releases: Array, known: int, width: int, allowance: int
    ) -> tuple[list[Plan], int]:
        part = cls(group, releases)
        part.captured = beaten = max(known - 1, 0)
        work = part._search(width, allowance)
        return _each(part.plan) if part.captured > beaten else [], work

    def _search(self, width: int, allowance: int, patience: int = _EVERY) -> int:
        """One pass, unless the optimum is known. Returns the work done."""
        if self.captured == self.upper_bound or allowance <= 0:
            return 0
        size = len(self.releases)
        room = min(allowance // 8, _most_labels(self.scenario) + 2 * size, 32 * width * size) + 64
        words = min(allowance // 8 + room, _MAX_WORDS + 8 * size)
        searcher = new_searcher(self.scenario, size, room, words)
        if not searcher.start(self.releases, width, self.captured):
            return 0
        work, bound = _run(searcher, allowance, patience)
        self.upper_bound = min(self.upper_bound, bound)
        if (captured := int(searcher.best["captured"])) > self.captured:
            self.captured, self.plan = captured, searcher.plan()
        return work


def _each(plan: Plan | TeamPlan) -> list[Plan]:
    return list(plan.plans) if isinstance(plan, TeamPlan) else [plan]


def _most_labels(scenario: Scenario) -> int:
    """A team's labels are larger, so fewer fit in the same memory."""
    return _MAX_LABELS if scenario.defenders == 1 else 4 * _MAX_LABELS // (4 + scenario.defenders)


def _bound_by_parts(scenario: Scenario, releases: Array, budget: int) -> int:
    """An upper bound: no plan captures more of a part of the releases than that part's optimum.

    Dense releases are first dealt into thinner schedules, which are cheap enough to solve over
    long stretches. A sample from the middle shows how many of those bound best.
    """
    size = len(releases)
    longest = min(size, 10_000)
    searcher = new_searcher(scenario, longest, _most_labels(scenario) // 8, _MAX_WORDS // 8)

    def bound(dealt: Array, hands: int, share: int) -> int:
        return sum(
            _bound_by_stretches(searcher, dealt[hand::hands].copy(), share, longest)
            for hand in range(hands)
        )

    sample = releases[size // 2 :][: min(size // 40, 2_000)]
    if len(sample) < 100:
        return bound(releases, 1, budget // size)
    share = budget // (size + len(_HANDS) * len(sample))
    return bound(releases, min(_HANDS, key=lambda hands: bound(sample, hands, share)), share)


def _bound_by_stretches(searcher: Searcher, releases: Array, share: int, longest: int) -> int:
    """Longer stretches bound better and cost more, so their length follows each release's share."""
    bound, start, length, credit = 0, 0, 8, 0
    while start < len(releases):
        part = releases[start : start + length]
        start, credit = start + len(part), credit + share * len(part)
        if credit <= 0 or not searcher.start(part, _EVERY, 0):
            bound += int(part["count"].sum())
            continue
        work, most = _run(searcher, credit + 4 * share * len(part))
        bound, credit, change = bound + most, credit - work, length // 8 + 1
        length = min(length + change, longest) if work < share * len(part) else length - change
        length = max(length, 4)
    return bound


def _run(searcher: Searcher, allowance: int, patience: int = _EVERY) -> tuple[int, int]:
    """Search within an allowance; return the work done and an upper bound on the optimum.

    After `patience` work, it gives up if it is advancing far too slowly to finish.
    """
    search = searcher.search
    progress, status = search.progress[0], labels.PAUSED
    crowded = 3 * min(len(search.labels), len(search.closed) // int(progress["words"])) // 4
    while status == labels.PAUSED and (work := int(progress["work"])) < allowance:
        if work > patience:
            reached = int(searcher.best["last"]) / len(searcher.releases)
            if work > 2 * reached * allowance:
                break
        if progress["labels"] > crowded:
            searcher.compact()
            if progress["labels"] > 3 * crowded // 4:  # too little was freed to try again
                crowded = _EVERY
        status = searcher.run(min(work + _SLICE, allowance), crowded)
    least_loss = min(progress["cutoff"], progress["floor"])
    if progress["queued"]:
        least_loss = min(least_loss, search.queue["loss"][0])
    return int(progress["work"]), int(progress["total"] - least_loss)
