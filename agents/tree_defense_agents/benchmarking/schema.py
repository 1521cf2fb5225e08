"""What a benchmark and a suite return. These are plain dicts of JSON data; the types name the keys.

Read from a file, an infinite ratio is the text "inf", which `float` understands. Older files
lack the keys that are marked `NotRequired`.
"""

from typing import Any, Literal, NotRequired, TypedDict

from tree_defense_agents.training.curve import Curve


class Outcome(TypedDict):
    """A policy against the optimum. Unless `exact`, `optimum` and `ratio` are lower ends."""

    captured: float
    optimum: int
    optimum_upper: int
    exact: bool
    ratio: float
    """optimum / captured."""
    ratio_upper: float


class WorstEpisode(Outcome):
    """The test episode with the highest ratio."""

    index: int
    schedule: NotRequired[list[list[Any]]]
    """Its releases as [time, leaf, count]; given when it is worse than what the attack found."""
    policy_play: NotRequired[dict[str, Any]]
    """For the report's player: `capture_times`, and one defender's `legs` or a team's `routes`
    and `captured_by`. Likewise `optimum_play`."""
    optimum_play: NotRequired[dict[str, Any]]


Difference = TypedDict("Difference", {"from": str, "ratio": float, "interval": list[float]})
"""A row's ratio minus that of the row which captured most, with the paired 95% interval."""


class Average(Outcome):
    """One policy's sums over the test episodes."""

    policy: str
    interval: list[float] | None
    """The ratio's 95% interval; None for a single episode, as is `difference`."""
    difference: Difference | None
    worst_episode: WorstEpisode
    ratio_by_seed: list[float] | None
    """For agents that a suite trained: each training seed's ratio."""
    overruled: NotRequired[int | None]
    """For a shielded policy: how many of its `decisions` in these episodes were overruled."""
    decisions: NotRequired[int | None]


class Row(Average):
    """One policy, on average and at its worst."""

    stochastic: bool
    by_zones: NotRequired[bool]
    """Whether a policy for one defender played the team, by a copy in each zone."""
    scored_without: NotRequired[list[str]]
    """Wrappers of a model's training that could not be played. With them it may score otherwise."""
    worst_found: float | None
    """The highest ratio seen, in the attack or an episode; None without an attack."""
    worst_found_upper: float | None
    plays: NotRequired[int | None]
    """How many times the attack played the policy."""
    proven: NotRequired[float | None]
    """A ratio that no schedule can exceed, verified by the checker; None if there is none."""
    attack: dict[str, Any] | None
    """`Attack.to_dict()`, with `policy_play` and `optimum_play`."""
    claim: dict[str, Any] | None
    """The paper's claim for this policy, as `Bound.to_dict()`."""
    claim_broken: bool
    limit: dict[str, Any] | None
    """The strongest of the paper's limits. `BestPossible` may know a stronger one."""


class SuiteRow(Row):
    """A row of a suite."""

    preset: str
    defenders: NotRequired[int]
    arrivals: str


class Failure(TypedDict):
    """A policy that raised an exception, returned something that is no action, or crashed."""

    policy: str
    stage: Literal["episodes", "attack"]
    """After a failure in the episodes the policy has no row; in the attack, no worst found."""
    message: str
    schedule: list[list[Any]] | None


class BestPossible(TypedDict):
    """Where the best competitive ratio of any deterministic defender lies."""

    lower: float
    """No deterministic defender does better."""
    upper: float
    """`guard` is proven to do this well; infinite if no ratio is proven."""
    source: str | None
    """What proves `lower`."""
    text: str
    notes: list[str]
    """Why no ratio is proven, if none is."""


class Results(TypedDict):
    """What `benchmark` returns and `load_results` reads."""

    release: str
    scenario: dict[str, Any]
    """For `Scenario.from_dict`; with a map's positions, under "site"."""
    arrivals: dict[str, Any]
    horizon: float
    episodes: int
    """The episodes behind the rows; in partial results, perhaps fewer than were asked for."""
    seed: int
    budget: int
    rows: list[Row]
    best_possible: NotRequired[BestPossible]
    failures: NotRequired[list[Failure]]
    partial: NotRequired[bool]
    """Whether Ctrl-C cut the work short."""
    notes: list[str]
    curves: dict[str, Curve]
    """The learning curve of each agent that came from a run folder."""
    run_names: NotRequired[dict[str, str]]
    """What the tables call the run in each of these folders, such as "ppo seed 0"."""


class SuiteResults(TypedDict):
    """What `run_suite` returns and `load_suite` reads."""

    plan: dict[str, Any]
    """The `Suite`'s fields."""
    rows: list[SuiteRow]
    best_possible: NotRequired[dict[str, BestPossible]]
    """By preset; where the team is not the preset's, as in "TreeDefense-v0 with 2 defenders"."""
    failures: NotRequired[list[Failure]]
    partial: NotRequired[bool]
    notes: list[str]
    run_names: NotRequired[dict[str, str]]
