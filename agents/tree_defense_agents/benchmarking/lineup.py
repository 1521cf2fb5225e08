"""Which policies a benchmark compares, and what it calls them."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from tree_defense_gym import InputError, Policy, Scenario, make_policy
from tree_defense_gym.toolkit import fitted, policy_lock

Lineup = Iterable[Any] | Mapping[str, Any] | None

BUILT_IN = (
    "sweep",
    "sap",
    "cass",
    "greedy",
    "random",
    "replan",
    "guard",
    "ppo",
    "robust",
    "general",
)
BUILT_IN_FOR_TEAMS = (
    "sweep",
    "sap",
    "cass",
    "greedy",
    "random",
    "zones:policy=replan",
    "replan",
    "guard",
    "general",
    "team",
)
"""Without the agents that know only one tree, since a zone is another."""

_NAMED = re.compile(r"(\w[\w .+-]*)=(.+)")


def built_in(scenario: Scenario) -> tuple[str, ...]:
    """The policies that are compared when none are asked for."""
    return BUILT_IN_FOR_TEAMS if scenario.defenders > 1 else BUILT_IN


def make_lineup(policies: Lineup) -> dict[str, Policy]:
    """Policies by name; the built-in ones if none are given."""
    if isinstance(policies, Mapping):
        return {str(name): make_policy(policy) for name, policy in policies.items()}
    if isinstance(policies, str | os.PathLike) or not isinstance(policies, Iterable | None):
        policies = [policies]
    lineup: dict[str, Policy] = {}
    for policy in policies or BUILT_IN:
        is_text = isinstance(policy, str | os.PathLike)
        name = str(policy) if is_text else getattr(policy, "__name__", type(policy).__name__)
        name = re.sub("^shield:policy=", "shielded ", name)
        is_path = os.path.exists(name.partition(":")[0])  # noqa: PTH110 (Path raises on long text)
        if not is_path and (named := _NAMED.fullmatch(name)):
            name, policy = named.groups()
        twins = sum(other.split(" #")[0] == name for other in lineup)
        lineup[f"{name} #{twins + 1}" if twins else name] = make_policy(policy)
    return lineup


def fitting(
    scenario: Scenario, lineup: Mapping[str, Policy]
) -> tuple[dict[str, Policy], list[str]]:
    """The policies that can run on a scenario, and why each of the others cannot."""
    kept, reasons = {}, []
    for name, policy in lineup.items():
        try:
            with policy_lock(policy):
                fitted(policy, scenario).reset(scenario)
        except InputError as reason:
            reasons.append(f"{name} is left out: {reason}")
            continue
        except (Exception, SystemExit):
            pass  # it fails again in its first episode, and is reported with that
        kept[name] = policy
    return kept, reasons
