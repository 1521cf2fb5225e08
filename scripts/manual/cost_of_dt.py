"""What deciding only every dt costs `replan`, against an optimum that moves continuously.

python scripts/manual/cost_of_dt.py
"""

from fractions import Fraction

from tree_defense_agents import benchmark
from tree_defense_baselines import attack
from tree_defense_gym import Scenario

STEPS = tuple(Fraction(1, k) for k in (1, 2, 4, 8))


def average_by_dt(episodes: int = 200) -> dict[Fraction, float]:
    """The average ratio on the default scenario. Every dt gets the same episodes."""
    ratios = {}
    for dt in STEPS:
        results = benchmark(Scenario(dt=dt), ["replan"], episodes=episodes, attack_evaluations=0)
        ratios[dt] = float(results["rows"][0]["ratio"])
    return ratios


def worst_found_by_dt(evaluations: int = 200_000) -> dict[Fraction, float]:
    """The worst ratio that an attack finds at speed 1/2, which the true worst may exceed."""
    return {
        dt: attack(Scenario(speed="1/2", dt=dt), "replan", evaluations=evaluations).ratio
        for dt in STEPS[:2]
    }


if __name__ == "__main__":
    for step, ratio in average_by_dt().items():
        print(f"dt = {step}: average {ratio:.3f}")
    for step, ratio in worst_found_by_dt().items():
        print(f"dt = {step}, speed 1/2: worst found {ratio:.2f}")
