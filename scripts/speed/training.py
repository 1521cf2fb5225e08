"""How soon training pays."""

import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import gymnasium as gym

from speed.timing import ID, Row, Work
from tree_defense_gym import Scenario
from tree_defense_gym.arrivals import Poisson


def training() -> Iterator[Row]:
    """Time spent learning, not checking, until the deterministic policy is ahead of SaP."""
    from stable_baselines3 import PPO

    from tree_defense_agents import TrainConfig
    from tree_defense_agents.seeds import Split, draw_episodes
    from tree_defense_agents.training.learner import one_thread
    from tree_defense_agents.training.sb3 import DefenderLearner
    from tree_defense_gym import rollout

    schedules = draw_episodes(Scenario(), Poisson(), 100, Split.VALIDATION, 0, 60)

    def captured(policy: Any) -> int:
        return sum(rollout(Scenario(), policy, schedule).captured for schedule in schedules)

    def until_ahead(learn: Work, policy: Callable[[], Any]) -> float:
        seconds = 0.0
        while not seconds or captured(policy()) <= sap:
            start = time.perf_counter()
            learn()
            seconds += time.perf_counter() - start
        return seconds

    def ours(seed: int) -> float:
        learner = DefenderLearner(TrainConfig(seed=seed, validation_episodes=1))
        return until_ahead(lambda: learner.learn(learner.steps + 1, lambda _: None), learner.agent)

    def peer(seed: int) -> float:
        model = PPO("MlpPolicy", gym.make(ID), seed=seed, device="cpu")
        return until_ahead(lambda: model.learn(1, reset_num_timesteps=False), lambda: model)

    sap = captured("sap")
    with one_thread():
        ours(99)
        fast, slow = map(median, zip(*((ours(seed), peer(seed)) for seed in range(3)), strict=True))
    yield (
        "training until ahead of SaP, against SB3's defaults",
        f"{slow / fast:.0f}× sooner ({fast:.1f} s)",
        "≥ 10×",
        slow >= 10 * fast,
    )
