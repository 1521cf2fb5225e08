"""The schedules of the paper's Theorems III.1 to III.3, fitted to the defender that they face.

Each watches the defender on the part of the schedule that is already fixed, and places the rest
where it is not. A deterministic defender does the same again when the whole schedule is played.
"""

from fractions import Fraction
from typing import Any

from tree_defense_gym import InputError, Scenario, Schedule, make_policy
from tree_defense_gym.toolkit import (
    MAX_COUNT,
    Episode,
    begin,
    beyond_the_paper,
    decide,
    is_stochastic,
    paper_bounds,
    policy_lock,
    real,
    to_records,
)

_STREAM = 4


class NotApplicableError(InputError):
    """The theorem says nothing of this scenario or this defender."""


def stream_and_burst(scenario: Scenario, policy: Any, c: float = 10) -> Schedule:
    """Theorem III.1: a schedule with a ratio above `c`.

    Single intruders lure the defender to one perimeter vertex. When it arrives, a burst enters
    too far away for it to reach.
    """
    burst = int(real("c", c, 1, MAX_COUNT - 1)) + 1
    d, _, lifetime = _regime(scenario, "III.1")
    stream = [(d + 2 * d * i, 0, 1) for i in range(_STREAM)]
    gate = (scenario.tree.gate(0), scenario.perimeter_depth)
    episode = _watch(scenario, policy, stream, stream[-1][0] + lifetime, stop_at=gate)
    if (episode.vertex, episode.depth) != gate:
        return Schedule(stream)
    so_far = [release for release in stream if release[0] <= episode.time]
    return Schedule([*so_far, (episode.time, scenario.leaves - 1, burst)])


def two_intruders(scenario: Scenario, policy: Any) -> Schedule:
    """Theorem III.2: only a defender already at the right leaf at time d captures both."""
    d, rho, lifetime = _regime(scenario, "III.2")
    episode = _watch(scenario, policy, [], d)
    first, second = _leaf_away(episode, 0), _leaf_away(episode, 1)
    return Schedule([(d, first), (float(2 * d + rho - lifetime), second)])


def three_intruders(scenario: Scenario, policy: Any) -> Schedule:
    """Theorem III.3: only a defender already at the right leaf at d + 3ρ captures all three."""
    d, rho, lifetime = _regime(scenario, "III.3")
    epsilon = d + 3 * rho - lifetime
    b = (float(d + rho + epsilon), scenario.leaves // scenario.branching, 1)
    episode = _watch(scenario, policy, [b], d + 3 * rho)
    a, c = (
        (d + 3 * rho, _leaf_away(episode, 0)),
        (float(d + 3 * rho + epsilon), _leaf_away(episode, 2)),
    )
    return Schedule([a, b, c])


def _regime(scenario: Scenario, theorem: str) -> tuple[int, int, Fraction]:
    """The scenario's d, ρ and lifetime, if the theorem applies."""
    bound = next(bound for bound in paper_bounds(scenario) if bound.theorem == theorem)
    if not bound.applies:
        needs = beyond_the_paper(scenario) or f"it needs {bound.condition}"
        raise NotApplicableError(f"Theorem {theorem} does not apply to {scenario}: {needs}")
    d, rho = int(scenario.depth), int(scenario.perimeter_depth)
    return d, rho, (d - rho) / scenario.speed


def _watch(
    scenario: Scenario,
    policy: Any,
    releases: list[Any],
    until: Fraction | int,
    stop_at: tuple[int, float] | None = None,
) -> Episode:
    """The episode at time `until`, or when the defender first reaches the place `stop_at`."""
    defender = make_policy(policy)
    if is_stochastic(defender):
        raise NotApplicableError("the paper's limits are for deterministic defenders only")
    episode = Episode.start(scenario, to_records(scenario, Schedule(releases)))
    with policy_lock(defender):
        begin(defender, episode)
        while episode.time < until and (episode.vertex, episode.depth) != stop_at:
            episode.advance(decide(defender, episode))
    return episode


def _leaf_away(episode: Episode, branch: int) -> int:
    """A leaf under the root's child `branch` at which the defender is not."""
    tree = episode.scenario.tree
    leaves = tree.leaves(tree.children(0)[branch])
    return leaves[1] if tree.leaf_vertex(leaves[0]) == episode.vertex else leaves[0]
