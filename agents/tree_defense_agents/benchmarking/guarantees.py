"""What a benchmark can prove: shields for its policies, and where the best ratio lies."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from tree_defense_agents.benchmarking.schema import BestPossible
from tree_defense_baselines import Shield, best_limit, certify, shield
from tree_defense_baselines.toolkit import Guard, TooLargeError, between
from tree_defense_gym import InputError, Policy, Scenario

Status = Callable[[str, float], None]
"""Told what the work is waiting for, and the share of that which is done."""


def shielded(lineup: Mapping[str, Policy]) -> dict[str, Policy]:
    """Each policy behind a shield, and renamed: its figures are not the bare policy's."""
    return dict(
        (name, policy)
        if isinstance(policy, Shield | Guard)
        else (f"shielded {name}", shield(policy))
        for name, policy in lineup.items()
    )


def prove(scenario: Scenario, policies: Iterable[Policy], status: Status) -> BestPossible:
    """Find the certificate, once and before any worker asks for it, and the limit.

    Only policies that play by the certificate are worth a search. Otherwise the best one known
    will do.
    """
    guarded = [policy for policy in policies if isinstance(policy, Shield | Guard)]
    status("finding a certificate", 0.0)
    try:
        patrols = [certify(scenario, search=bool(guarded), progress=status)]
    except TooLargeError as reason:
        upper, why_none = math.inf, str(reason)
    else:
        for policy in guarded:  # one may bring a better patrol of its own
            with suppress(InputError):
                patrols.append(policy.patrol(scenario))
        upper, why_none = min(patrol.ratio for patrol in patrols), patrols[0].note or ""
    status("finding the limit for every defender", 0.0)
    limit = best_limit(scenario)
    return {
        "lower": float(limit.ratio),
        "upper": upper,
        "source": limit.source,
        "text": between(limit.ratio, upper, scenario.defenders),
        "notes": [why_none] if why_none else [],
    }
