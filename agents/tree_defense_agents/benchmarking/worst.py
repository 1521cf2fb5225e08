"""How a policy does under attack, and how that stands to the paper."""

import math
from collections.abc import Callable, Mapping
from typing import Any, cast

from tree_defense_agents.benchmarking.schema import Average, Row
from tree_defense_baselines import proven_ratio
from tree_defense_baselines.toolkit import CompareAndSubtreeSweep, StayAtPerimeter, Sweep
from tree_defense_gym import Policy, Rollout, Scenario, Schedule, solve_offline
from tree_defense_gym.toolkit import (
    Bound,
    checked_rollout,
    is_stochastic,
    nested_policies,
    paper_bounds,
    plays_team,
    strongest_limit,
)

_PAPERS: dict[type, str] = {Sweep: "sweep", StayAtPerimeter: "sap", CompareAndSubtreeSweep: "cass"}


def with_verdict(
    scenario: Scenario,
    policy: Policy,
    average: Average,
    found: dict[str, Any] | None,
    episode: Callable[[int], Schedule],
) -> Row:
    """A row with its attack, its proven ratio, the paper's claim for it and the paper's limit.

    Args:
        episode: Gives a test episode by its index.
    """
    stochastic = found["stochastic"] if found else is_stochastic(policy)
    # One unlucky episode says nothing of a stochastic policy's expected captures.
    unlucky = None if stochastic else average["worst_episode"]
    seen: list[Mapping[str, Any]] = [outcome for outcome in (found, unlucky) if outcome]
    worst = max(seen, key=lambda outcome: float(outcome["ratio"]), default=None)
    claim, limit = _claim(scenario, policy), None if stochastic else strongest_limit(scenario)
    proven = proven_ratio(policy, scenario)
    row = {
        **average,
        "overruled": average.get("overruled"),  # missing from a suite's cells of version 1
        "decisions": average.get("decisions"),
        "stochastic": stochastic,
        "by_zones": scenario.defenders > 1 and not plays_team(nested_policies(policy)[-1]),
        "scored_without": _scored_without(policy),
        "worst_found": float(worst["ratio"]) if worst and found else None,
        "worst_found_upper": float(worst["ratio_upper"]) if worst and found else None,
        "plays": found["evaluations"] if found else None,
        "proven": None if proven == math.inf else proven,
        "attack": found,
        "claim": claim and claim.to_dict(),
        "claim_broken": bool(
            claim and claim.applies and worst and worst["optimum"] > claim.ratio * worst["captured"]
        ),
        "limit": limit and limit.to_dict(),
    }
    if found and worst is not found:
        schedule = [list(release) for release in episode(average["worst_episode"]["index"])]
        row["worst_episode"] = {**average["worst_episode"], "schedule": schedule}
    return cast(Row, row)


def worst_case(row: Mapping[str, Any]) -> dict[str, Any] | None:
    """The attack or the episode behind a row's `worst_found`.

    It has no "schedule" if it is an episode in version 1 results, which did not keep them.
    """
    if not (found := row["attack"]):
        return None
    beaten = float(row["worst_found"]) > float(found["ratio"])
    return cast(dict[str, Any], row["worst_episode"] if beaten else found)


def both_plays(
    scenario: Scenario, policy: Policy, schedule: Schedule, seed: int, **solver: int
) -> dict[str, Any]:
    """The policy's and the optimum's routes through a schedule, for the report's player."""
    best = solve_offline(scenario, schedule, **solver)
    return {
        "policy_play": _play(checked_rollout(scenario, policy, schedule, seed=seed)),
        "optimum_play": _play(checked_rollout(scenario, best.plan, schedule)),
    }


def _scored_without(policy: Policy) -> list[str]:
    return [
        name for layer in nested_policies(policy) for name in getattr(layer, "scored_without", ())
    ]


def _claim(scenario: Scenario, policy: Policy) -> Bound | None:
    if scenario.starts != (0,):
        return None
    name, depths = _PAPERS.get(type(policy), ""), (None, getattr(policy, "sweep_depth", None))
    claims = (b for b in paper_bounds(scenario) if b.policy == name and b.sweep_depth in depths)
    return next(claims, None)


def _play(played: Rollout) -> dict[str, Any]:
    times, routes = played.capture_times.tolist(), [route.legs.tolist() for route in played.routes]
    if len(routes) == 1:
        return {"capture_times": times, "legs": routes[0]}
    return {"capture_times": times, "routes": routes, "captured_by": played.captured_by.tolist()}
