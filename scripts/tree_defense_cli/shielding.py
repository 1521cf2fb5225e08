"""`--shield`, and what a command says of a policy's guarantee."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from tree_defense_cli.options import option

if TYPE_CHECKING:
    from tree_defense_gym import Policy, Scenario

Shielded = Annotated[
    bool, option("Put the policy behind a shield, which gives it a proven ratio.", "--shield")
]


def ready_policy(
    text: str, shielded: bool, scenario: "Scenario", show: Callable[..., None]
) -> "Policy":
    """The policy, with its patrol found here and once, rather than by every worker."""
    from tree_defense_baselines import Shield, certify, shield
    from tree_defense_baselines.toolkit import Guard
    from tree_defense_gym import make_policy

    policy = make_policy(text)
    if isinstance(policy, Guard | Shield):
        show(0, "finding a patrol; minutes, the first time")
        policy.patrol(scenario)
    elif shielded:
        return shield(policy, certify(scenario, progress=lambda what, done: show(done, what)))
    return policy


def guarantee_of(policy: "Policy", scenario: "Scenario") -> dict[str, Any]:
    """The proven ratio and, for a shield, its counts in the last episode."""
    from tree_defense_baselines import Shield, proven_ratio

    counts = (policy.overruled, policy.decisions) if isinstance(policy, Shield) else (None, None)
    return {
        "proven": proven_ratio(policy, scenario),
        "overruled": counts[0],
        "decisions": counts[1],
    }


def guarantee_lines(policy: "Policy", scenario: "Scenario", result: dict[str, Any]) -> list[str]:
    """A result's `proven`, `overruled` and `decisions` in words."""
    from tree_defense_baselines import Shield
    from tree_defense_baselines.toolkit import Guard, round_up

    if (proven := result["proven"]) is None:
        return []
    if proven == math.inf and isinstance(policy, Guard | Shield):
        why = policy.patrol(scenario).note or "no finite ratio is proven"
        return [f"{why[0].upper()}{why[1:]}."]
    lines = [f"Proven: on every schedule the ratio is at most {round_up(proven)}."]
    if result["decisions"] is not None:
        overruled, decisions = (round(result[key], 1) for key in ("overruled", "decisions"))
        average = " on average" * bool(result.get("stochastic"))
        lines.append(f"The shield overruled {overruled:,} of {decisions:,} decisions{average}.")
    return lines
