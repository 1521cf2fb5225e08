"""One scenario: every policy on average and under attack."""

from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

from tree_defense_agents.agent import Agent
from tree_defense_agents.benchmarking.average import compare_on_episodes
from tree_defense_agents.benchmarking.lineup import Lineup, fitting, make_lineup
from tree_defense_agents.benchmarking.worst import attack_policy, with_verdict
from tree_defense_agents.parallel import Workers
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_agents.training.run import Curve, read_curve
from tree_defense_gym import InputError, Policy, Scenario, Schedule
from tree_defense_gym.arrivals import ArrivalsLike, Fixed, describe_arrivals, make_arrivals
from tree_defense_gym.errors import real, whole
from tree_defense_gym.limits import MAX_SEED, MAX_TIME
from tree_defense_gym.optimum import DEFAULT_BUDGET
from tree_defense_gym.schedule import as_schedule

EPISODES = 200


def benchmark(
    scenario: Scenario | None = None,
    policies: Lineup = None,
    *,
    arrivals: ArrivalsLike = "poisson",
    horizon: float = 100.0,
    episodes: int = EPISODES,
    schedule: Schedule | None = None,
    seed: int = 0,
    attack_evaluations: int | None = None,
    budget: int | None = None,
    workers: Workers | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Compare policies on the same test episodes, then attack each. Returns JSON data.

    Args:
        policies: A list of anything that `make_policy` takes, or a dict of them by name.
            By default, every built-in policy that can run on the scenario.
        schedule: Play this one schedule instead of drawing `episodes` from `arrivals`.
        attack_evaluations: The budget of each attack; 0 for no attacks.
        budget: The solver's work for each episode; see `default_budget`.
        progress: Called with the share done.
    """
    scenario, workers = scenario or Scenario(), workers or Workers()
    process = make_arrivals(arrivals if schedule is None else as_schedule(schedule))
    count = 1 if isinstance(process, Fixed) else whole("episodes", episodes, 1, 10**6)
    horizon, seed = real("horizon", horizon, 0, MAX_TIME), whole("seed", seed, 0, MAX_SEED)
    budget = default_budget(count) if budget is None else whole("budget", budget, 1, 2**60)
    if attack_evaluations is not None:
        whole("attack_evaluations", attack_evaluations, 0, 2**60)
    drawn = draw_episodes(scenario, process, horizon, Split.TEST, seed, count)
    lineup, left_out = fitting(scenario, make_lineup(policies))
    if left_out and policies:
        raise InputError(left_out[0].replace(" is left out:", " cannot run here:", 1))

    attacks = {
        name: partial(attack_policy, scenario, policy, seed, attack_evaluations)
        for name, policy in lineup.items()
        if attack_evaluations != 0
    }
    report, first_part = progress or (lambda share: None), 0.3 if attacks else 1.0
    runs = {name: [policy] for name, policy in lineup.items()}
    rows = compare_on_episodes(
        scenario, runs, drawn, seed, budget, lambda x: report(first_part * x)
    )
    found = {}
    for name, result in workers.run(attacks):
        found[name] = result
        report(first_part + (1 - first_part) * len(found) / len(attacks))
    return {
        "release": metadata.version("tree-defense-gym"),
        "scenario": scenario.to_dict(),
        "arrivals": {"name": "fixed"} if isinstance(process, Fixed) else describe_arrivals(process),
        "horizon": drawn[0].horizon if isinstance(process, Fixed) else horizon,
        "episodes": count,
        "seed": seed,
        "budget": budget,
        "rows": [
            with_verdict(scenario, lineup[r["policy"]], r, found.get(r["policy"])) for r in rows
        ],
        "notes": [*scenario.notes, *left_out],
        "curves": {name: curve for name, policy in lineup.items() if (curve := _curve(policy))},
    }


def _curve(policy: Policy) -> Curve:
    """The learning curve of an agent that was loaded from a run folder."""
    return read_curve(policy.folder) if isinstance(policy, Agent) and policy.folder else []


def default_budget(episodes: int) -> int:
    """The solver's default budget for up to 20 episodes; more share that total, to a floor."""
    return min(max(20 * DEFAULT_BUDGET // episodes, 10_000_000), DEFAULT_BUDGET)
