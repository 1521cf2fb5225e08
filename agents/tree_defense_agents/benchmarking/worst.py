"""How a policy does under attack, and how that stands to the paper."""

from typing import Any

from tree_defense_agents.benchmarking.average import Row
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_baselines import attack
from tree_defense_baselines.cass import CompareAndSubtreeSweep
from tree_defense_baselines.sap import StayAtPerimeter
from tree_defense_baselines.sweep import Sweep
from tree_defense_gym import Policy, Rollout, Scenario, rollout, solve_offline
from tree_defense_gym.bounds import paper_bounds, strongest_limit
from tree_defense_gym.policy import is_stochastic

_PAPERS: dict[type, str] = {Sweep: "sweep", StayAtPerimeter: "sap", CompareAndSubtreeSweep: "cass"}


def attack_policy(
    scenario: Scenario, policy: Policy, seed: int, evaluations: int | None
) -> dict[str, Any]:
    """An attack as JSON data, with both defenders' routes so that a report can play it."""
    found = attack(scenario, policy, seed=episode_seed(Split.TEST, seed), evaluations=evaluations)
    plan = solve_offline(scenario, found.schedule).plan
    return found.to_dict() | {
        "policy_play": _play(rollout(scenario, policy, found.schedule, seed=seed)),
        "optimum_play": _play(rollout(scenario, plan, found.schedule)),
    }


def with_verdict(scenario: Scenario, policy: Policy, row: Row, found: dict[str, Any] | None) -> Row:
    """A row with its attack, the paper's claim for it and the limit for any algorithm."""
    stochastic = found["stochastic"] if found else is_stochastic(policy)
    # One unlucky episode says nothing of a stochastic policy's expected captures.
    seen = [found] * bool(found) + [row["worst_episode"]] * (not stochastic)
    worst = max(filter(None, seen), key=lambda outcome: float(outcome["ratio"]), default=None)
    subject = (_PAPERS.get(type(policy), ""), getattr(policy, "sweep_depth", None))
    claim = next(
        (
            b
            for b in paper_bounds(scenario)
            if b.policy == subject[0] and b.sweep_depth in (None, subject[1])
        ),
        None,
    )
    broken = bool(
        claim and claim.applies and worst and worst["optimum"] > claim.ratio * worst["captured"]
    )
    limit = None if stochastic else strongest_limit(scenario)
    return row | {
        "stochastic": stochastic,
        "worst_found": float(worst["ratio"]) if worst and found else None,
        "worst_found_upper": float(worst["ratio_upper"]) if worst and found else None,
        "attack": found,
        "claim": claim and claim.to_dict(),
        "claim_broken": broken,
        "limit": limit and limit.to_dict(),
    }


def _play(played: Rollout) -> dict[str, Any]:
    return {"capture_times": played.capture_times.tolist(), "legs": played.route.legs.tolist()}
