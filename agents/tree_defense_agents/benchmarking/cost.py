"""How long a benchmark will take, said before it starts.

The work is the number of decisions, and a planner's decision costs more the more intruders are
on the tree. The constants were fitted to a street map at several units, on one core. They give
the order of magnitude, and no result depends on them.
"""

import warnings
from collections.abc import Collection, Sequence
from typing import NamedTuple

from tree_defense_gym import Scenario, Schedule
from tree_defense_gym.toolkit import AUTOMATIC_DEPTH, InputWarning

PATIENCE = 120.0
"""Seconds above which the user is told what to change."""

_DECISION = 4e-6
_FOR_EACH_INTRUDER = {"sweep": 0.0, "sap": 0.0, "cass": 0.0, "random": 0.0, "greedy": 1e-6}
_PLANNING_FOR_EACH = 5e-6
_MOST_INTRUDERS = 64  # planners and networks look at the nearest only
_ATTACK_DECISION = 1e-5
_DEFAULT_ATTACK_DECISIONS, _FEWEST_PLAYS, _RANDOM_CHECK_PLAYS = 420_000, 300, 1_000


class Cost(NamedTuple):
    """Estimated seconds on one core."""

    episodes: float
    attacks: float


def estimate_cost(
    scenario: Scenario,
    episodes: Sequence[Schedule],
    policies: Collection[str],
    attack_evaluations: int | None,
) -> Cost:
    """The cost of playing the named policies on the episodes, and of attacking each."""
    per_unit, lifetime = scenario.steps_per_unit, scenario.lifetime
    horizon = sum(episode.horizon for episode in episodes) / len(episodes)
    releases = sum(map(len, episodes)) / len(episodes)
    stay = float(scenario.world.entrances["lifetime"].mean())
    present = min(releases * stay / max(horizon, stay), _MOST_INTRUDERS)
    names = [name.partition(":")[0] for name in policies]
    team = scenario.defenders
    each = team * sum(
        _DECISION + present * _FOR_EACH_INTRUDER.get(name, _PLANNING_FOR_EACH) for name in names
    )

    play, plays = (lifetime + 2 * scenario.depth) * per_unit * team, float(attack_evaluations or 0)
    if attack_evaluations is None:
        plays = max(_DEFAULT_ATTACK_DECISIONS / play, _FEWEST_PLAYS)
    all_plays = plays * len(names) + _RANDOM_CHECK_PLAYS * names.count("random") * bool(plays)
    return Cost(
        len(episodes) * (horizon + lifetime) * per_unit * each, all_plays * play * _ATTACK_DECISION
    )


def warn_if_slow(
    scenario: Scenario,
    episodes: Sequence[Schedule],
    policies: Collection[str],
    attack_evaluations: int | None,
) -> None:
    """Give an `InputWarning` with the estimate and what to change, if it passes `PATIENCE`."""
    cost = estimate_cost(scenario, episodes, policies, attack_evaluations)
    if sum(cost) <= PATIENCE:
        return
    decisions = max(episode.horizon for episode in episodes) + scenario.lifetime
    fixes = []
    if not scenario.is_full and scenario.depth > 2 * AUTOMATIC_DEPTH:
        fixes.append(
            f"pass --unit auto (the map is {scenario.depth:,.0f} units deep, and "
            f"{AUTOMATIC_DEPTH} is plenty), with the perimeter as --perimeter-length"
        )
    else:
        if scenario.steps_per_unit > 1:
            fixes.append("raise --dt")
        if cost.episodes > PATIENCE / 2:
            fewer = int(len(episodes) * PATIENCE / 2 / cost.episodes)
            fixes.append(f"pass --episodes {fewer}" if fewer else "play a shorter episode")
        if cost.attacks > PATIENCE / 2:
            fixes.append("lower --attack-evaluations (0 leaves the attacks out)")
    warnings.warn(
        f"this may take roughly {_duration(sum(cost))} on one core, with up to "
        f"{decisions * scenario.steps_per_unit:,.0f} decisions in an episode. For a quicker "
        f"answer, stop with Ctrl-C and {', or '.join(fixes)}",
        InputWarning,
        stacklevel=3,
    )


def _duration(seconds: float) -> str:
    for name, length in (("days", 86_400), ("hours", 3_600)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {name}"
    return f"{seconds / 60:.0f} minutes"
