"""Play a policy or a plan through a whole schedule."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tree_defense_gym.episode import Episode, checked_action
from tree_defense_gym.kernels import routes
from tree_defense_gym.kernels.records import STATE, Array
from tree_defense_gym.policy import Policy, make_policy, start_policy
from tree_defense_gym.route import Plan, Route, route_of_steps
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, as_schedule, to_records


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
    """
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
    episode, branching = Episode.start(scenario, releases), scenario.branching
    start_policy(policy, scenario, seed)
    while not episode.over:
        episode.advance(checked_action(policy.act(episode.view()), branching))
        if places is not None:
            places.append((episode.vertex, episode.depth))
    return episode.captured


def follow_plan(scenario: Scenario, plan: Plan, releases: Array) -> int:
    """`play`, for a plan."""
    states = np.zeros(1, STATE)
    routes.follow(scenario.world, plan.route(scenario).legs, states, releases)
    return int(states["captured"][0])
