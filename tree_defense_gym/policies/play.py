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
from tree_defense_gym.kernels.records import STATE, Array
from tree_defense_gym.optimum.plan import Plan, Route, route_of_steps
from tree_defense_gym.policies.interface import (
    Policy,
    PolicyError,
    make_policy,
    name_of,
    policy_lock,
    start_policy,
)
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, as_schedule, from_records, to_records
from tree_defense_gym.support.interrupts import is_interrupt

_RELEASES_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Rollout:
    """How an episode went."""

    captured: int
    lost: int
    capture_times: NDArray[np.float64]
    """One per release, in the order given; NaN if it was lost."""
    _trace: Callable[[], Route] = field(repr=False)

    @cached_property
    def route(self) -> Route:
        """Where the defender went."""
        return self._trace()


def rollout(
    scenario: Scenario, policy: Policy | Plan | Any, schedule: Schedule, *, seed: int | None = None
) -> Rollout:
    """Play until every release is captured or lost.

    Args:
        policy: Anything that `make_policy` takes, or a `Plan`, which moves in continuous time.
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
    trace: Callable[[], Route]
    if isinstance(policy, Plan):
        captured, trace = follow_plan(scenario, policy, releases), partial(policy.route, scenario)
    else:
        places: list[tuple[int, float]] = []
        captured = play(scenario, make_policy(policy), releases, seed, places)
        trace = partial(route_of_steps, scenario, places)
    capture_times = np.empty(len(releases))
    capture_times[releases["index"]] = releases["captured_at"]
    return Rollout(captured, schedule.total - captured, capture_times, trace)


def play(
    scenario: Scenario,
    policy: Policy,
    releases: Array,
    seed: int | None = None,
    places: list[tuple[int, float]] | None = None,
) -> int:
    """The number captured of sorted `releases`, which are settled in place."""
    episode = Episode.start(scenario, releases)
    with policy_lock(policy):
        begin(policy, episode, seed)
        while not episode.over:
            episode.advance(decide(policy, episode))
            if places is not None:
                places.append((episode.vertex, episode.depth))
    return episode.captured


def begin(policy: Policy, episode: Episode, seed: int | None = None) -> None:
    """Ready a policy for an episode. It may refuse the scenario with an `InputError`."""
    try:
        start_policy(policy, episode.scenario, seed)
    except (InputError, ImportError):
        raise
    except (Exception, SystemExit) as error:
        raise _failure(policy, episode, f"{_raised(error)} while being reset") from error


def decide(policy: Policy, episode: Episode) -> int:
    """The policy's next action, checked."""
    view, time, branching = episode.view(), episode.time, episode.scenario.branching
    try:
        action = policy.act(view)
    except (Exception, SystemExit) as error:
        raise _failure(policy, episode, f"{_raised(error)} at time {time:g}") from error
    try:
        return checked_action(action, branching)
    except InputError:
        fault = (
            f"returned {reprlib.repr(action)} at time {time:g}, but an action is an integer "
            f"from 0 to {branching + 1} (0 wait, 1 toward the root, 2 + k toward child k)"
        )
        raise _failure(policy, episode, fault) from None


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


def _failure(policy: Policy, episode: Episode, fault: str) -> PolicyError:
    schedule = from_records(episode.releases)
    shown = ", ".join(str(tuple(release)) for release in islice(schedule, _RELEASES_SHOWN))
    if len(schedule) > _RELEASES_SHOWN:
        shown += f" and {len(schedule) - _RELEASES_SHOWN:,} more"
    return PolicyError(
        f"policy {name_of(policy)} {fault}; the schedule, as (time, leaf, count), was [{shown}]",
        schedule,
    )


def follow_plan(scenario: Scenario, plan: Plan, releases: Array) -> int:
    """`play`, for a plan."""
    states = np.zeros(1, STATE)
    routes.follow(scenario.world, plan.route(scenario).legs, states, releases)
    return int(states["captured"][0])
