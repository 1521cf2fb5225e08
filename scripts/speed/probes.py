"""Measurements that run in a process of their own, on today's code or on the released code.

So they use only what both have. Standard input names one and its arguments; it prints its figures.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import tree_defense_gym
from tree_defense_baselines import attack
from tree_defense_baselines.adversaries.scoring import Scorer, to_rows
from tree_defense_gym import Scenario, Schedule, make_policy, rollout, solve_offline
from tree_defense_gym.arrivals import Poisson


def play(policy: str, scenario: dict[str, Any], episodes: int) -> dict[str, float]:
    """The seconds and the captures of an average episode."""
    where, defender = Scenario.from_dict(scenario), make_policy(policy)
    schedules = [Poisson().sample(where, 100, np.random.default_rng(i)) for i in range(episodes)]
    rollout(where, defender, Schedule([(0, 0)]))
    start = time.process_time()
    captured = sum(rollout(where, defender, schedule).captured for schedule in schedules)
    return {"seconds": (time.process_time() - start) / episodes, "captured": captured / episodes}


def solve(rate: float, releases: int) -> dict[str, float]:
    """The optimum of single releases: its time, its memory and its bracket's width a release."""
    scenario, rng = Scenario(), np.random.default_rng(0)
    times, leaves = rng.uniform(0, releases / rate, releases), rng.integers(8, size=releases)
    schedule = Schedule(zip(times.tolist(), leaves.tolist(), strict=True))
    solve_offline(scenario, Schedule([(0, 0)]))
    Path("/proc/self/clear_refs").write_text("5")  # Linux then measures the peak afresh
    before, start = _peak_megabytes(), time.process_time()
    best = solve_offline(scenario, schedule)
    return {
        "seconds": time.process_time() - start,
        "megabytes": _peak_megabytes() - before,
        "width": (best.upper_bound - best.captured) / releases,
    }


def attack_rate(policies: list[str]) -> dict[str, float]:
    """Each policy's plays a second under `attack`."""
    made = {name: make_policy(name) for name in policies}
    rates: dict[str, list[float]] = {name: [] for name in policies}
    for seed in range(4):
        for name, policy in made.items():
            start = time.process_time()
            plays = attack(Scenario(), policy, evaluations=10_000, seed=seed).evaluations
            rates[name].append(plays / (time.process_time() - start))
    return {name: median(own[1:]) for name, own in rates.items()}


def scoring_rate(policies: list[str]) -> dict[str, float]:
    """Schedules of 8 releases scored a second. Every one is solved, which a search often avoids."""
    scenario, rng, shape = Scenario(), np.random.default_rng(0), (512, 8)
    columns = rng.uniform(0, 12, shape), rng.integers(8, size=shape), rng.integers(1, 101, shape)
    rows = to_rows(scenario, list(map(Schedule, np.stack(columns, axis=2))))
    scorers = {name: Scorer(scenario, make_policy(name), 0) for name in policies}
    rates: dict[str, list[float]] = {name: [] for name in policies}
    for _ in range(10):
        for name, scorer in scorers.items():
            start = time.process_time()
            scorer.ratios(rows)
            rates[name].append(shape[0] / (time.process_time() - start))
    return {name: median(own[1:]) for name, own in rates.items()}


def _peak_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


if __name__ == "__main__":
    folder, name, arguments = json.load(sys.stdin)
    if not Path(tree_defense_gym.__file__).is_relative_to(folder):
        sys.exit(f"meant to measure the code in {folder}, but imported {tree_defense_gym.__file__}")
    probe: Callable[..., dict[str, float]] = globals()[name]
    print(json.dumps(probe(**arguments)))
