"""Several independent attacks on one policy."""

from dataclasses import replace
from functools import partial
from typing import Any

from tree_defense_agents.parallel import Workers
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_baselines import Attack, attack
from tree_defense_gym import Scenario, make_policy
from tree_defense_gym.errors import whole


def attack_many(
    scenario: Scenario, policy: Any, restarts: int, seed: int, workers: Workers, **options: Any
) -> Attack:
    """The worst of `restarts` attacks, each with the whole budget. The first uses `seed` itself."""
    seeds = [
        episode_seed(Split.TEST, seed, i) for i in range(whole("restarts", restarts, 1, 10**5))
    ]
    defender = make_policy(policy)
    tasks = {
        i: partial(attack, scenario, defender, seed=own, **options)
        for i, own in enumerate([seed, *seeds[1:]])
    }
    found = dict(workers.run(tasks))
    worst = max((found[i] for i in tasks), key=lambda result: result.ratio)
    return replace(worst, evaluations=sum(result.evaluations for result in found.values()))
