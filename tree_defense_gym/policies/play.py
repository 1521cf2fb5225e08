"""Play a policy or a plan through a whole schedule."""

import reprlib
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tree_defense_gym.episode import Episode, checked_action
from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels import routes
from tree_defense_gym.kernels.records import STATE, TIE, Array
from tree_defense_gym.optimum.plan import Plan, Route, TeamPlan, routes_of_plan, routes_of_steps
from tree_defense_gym.policies.interface import (
    Policy,
    PolicyError,
    fitted,
    make_policy,
    name_of,
    policy_lock,
    start_policy,
)
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, as_schedule, to_records
from tree_defense_gym.support.interrupts import is_interrupt
from tree_defense_gym.team_episode import AnyEpisode, checked_actions, start_episode

_RELEASES_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Rollout:
    """How an episode went."""

    captured: int
    lost: int
    capture_times: NDArray[np.float64]
    """One per release, in the order given; NaN if it was lost."""
    _trace: Callable[[], list[Route]] = field(repr=False)
    captured_by: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    """Likewise the defender that captured each release, counted from 0; -1 if it was lost."""

    @cached_property
    def routes(self) -> list[Route]:
        """Where each defender went."""
        return self._trace()

    @property
    def route(self) -> Route:
        """Where the defender went, if there was only one."""
        if len(self.routes) > 1:
            raise InputError("a team has a route for each defender; use `routes`")
        return self.routes[0]


def rollout(
    scenario: Scenario, policy: Policy | Plan | Any, schedule: Schedule, *, seed: int | None = None
) -> Rollout:
    """Play until every release is captured or lost.

    Args:
        policy: Anything that `make_policy` takes, or a `Plan` or `TeamPlan`, which moves in
            continuous time. One that has only `act` plays for a team by zones.
        seed: Seeds a stochastic policy.

    Threads that share a policy take turns. An exception that the policy raises passes through,
    with a note that gives the schedule.
    """
    try:
        return checked_rollout(scenario, policy, schedule, seed=seed)
    except PolicyError as failure:
        if (own := failure.__cause__) is None:
            raise
        own.add_note(str(failure))
    raise own


def checked_rollout(
    scenario: Scenario, policy: Policy | Plan | Any, schedule: Schedule, *, seed: int | None = None
) -> Rollout:
    """`rollout`, but whatever the policy raises becomes a `PolicyError`."""
    schedule = as_schedule(schedule)
    releases = to_records(scenario, schedule)
    if isinstance(policy, Plan | TeamPlan):
        followed = routes_of_plan(scenario, policy)
        times, captors = _follow(scenario, followed, releases)
        captured = _count_captured(releases, captors)
        return Rollout(captured, schedule.total - captured, times, partial(list, followed), captors)
    places: list[list[tuple[int, float]]] = []
    episode = _play(scenario, make_policy(policy), releases, seed, places)
    times, trace = (
        episode.records()["captured_at"].copy(),
        partial(routes_of_steps, scenario, places),
    )
    return Rollout(episode.captured, episode.lost, times, trace, episode.captors())


def play(scenario: Scenario, policy: Policy, releases: Array, seed: int | None = None) -> int:
    """The number captured of sorted `releases`, which are settled in place, in some order."""
    episode = _play(scenario, policy, releases, seed, None)
    if scenario.defenders > 1:
        releases[:] = episode.records()
    return episode.captured


def _play(
    scenario: Scenario,
    policy: Policy,
    releases: Array,
    seed: int | None,
    places: list[list[tuple[int, float]]] | None,
) -> AnyEpisode:
    episode, policy = start_episode(scenario, releases), fitted(policy, scenario)
    with policy_lock(policy):
        begin(policy, episode, seed)
        while not episode.over:
            episode.advance(decide(policy, episode))
            if places is not None:
                places.append(episode.places())
    return episode


def begin(policy: Policy, episode: AnyEpisode, seed: int | None = None) -> None:
    """Ready a policy for an episode. It may refuse the scenario with an `InputError`."""
    try:
        start_policy(policy, episode.scenario, seed)
    except (InputError, ImportError):
        raise
    except (Exception, SystemExit) as error:
        raise _failure(policy, episode, f"{_raised(error)} while being reset") from error


def decide(policy: Any, episode: AnyEpisode) -> Any:
    """A `fitted` policy's next move, checked, as the episode's `advance` takes it."""
    time, scenario = episode.time, episode.scenario
    alone = isinstance(episode, Episode) and hasattr(policy, "act")
    shown = episode.view() if alone else episode.views()  # type: ignore[union-attr]
    try:
        move = policy.act(shown) if alone else policy.act_team(shown)
    except (Exception, SystemExit) as error:
        raise _failure(policy, episode, f"{_raised(error)} at time {time:g}") from error
    try:
        if alone:
            return checked_action(move, scenario.branching)
        actions = checked_actions(move, scenario)
    except InputError as error:
        rule = str(error).rpartition(", not ")[0]
        fault = f"returned {reprlib.repr(move)} at time {time:g}, but {rule}"
        raise _failure(policy, episode, fault) from None
    return actions if scenario.defenders > 1 else int(actions[0])


def _raised(error: BaseException) -> str:
    """An exception and where it arose, in the user's code if any is involved."""
    if is_interrupt(error):
        raise KeyboardInterrupt from None
    frames = list(traceback.walk_tb(error.__traceback__))
    theirs = [
        (frame, line)
        for frame, line in frames
        if not frame.f_globals.get("__name__", "").startswith("tree_defense_")
        and "site-packages" not in frame.f_code.co_filename
    ]
    if isinstance(error, InputError) and not theirs:
        return f"failed [{error}]"
    frame, line = (theirs or frames)[-1]
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    return f"raised {text} ({Path(frame.f_code.co_filename).name}, line {line})"


def _failure(policy: Policy, episode: AnyEpisode, fault: str) -> PolicyError:
    schedule = episode.schedule()
    shown = ", ".join(str(tuple(release)) for release in islice(schedule, _RELEASES_SHOWN))
    if len(schedule) > _RELEASES_SHOWN:
        shown += f" and {len(schedule) - _RELEASES_SHOWN:,} more"
    return PolicyError(
        f"policy {name_of(policy)} {fault}; the schedule, as (time, leaf, count), was [{shown}]",
        schedule,
    )


def follow_plan(scenario: Scenario, plan: Plan | TeamPlan, releases: Array) -> int:
    """The number of sorted `releases` that a plan captures."""
    return _count_captured(releases, _follow(scenario, routes_of_plan(scenario, plan), releases)[1])


def _count_captured(releases: Array, captors: Array) -> int:
    return int(releases["count"] @ (captors[releases["index"]] >= 0))


def _follow(scenario: Scenario, followed: list[Route], releases: Array) -> tuple[Array, Array]:
    """When each release is captured and by whom, by its `index`. No route depends on another."""
    times, captors = np.full(len(releases), np.nan), np.full(len(releases), -1)
    for m, route in enumerate(followed):
        own, met = releases.copy(), np.empty(len(releases))
        routes.follow(scenario.alone(m).world, route.legs, np.zeros(1, STATE), own)
        met[own["index"]] = own["captured_at"]
        first = ~np.isnan(met) & ~(met >= times - TIE)
        times[first], captors[first] = met[first], m
    return times, captors
