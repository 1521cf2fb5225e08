"""Episodes' seeds: training, validation and test episodes come from ranges that cannot overlap."""

from enum import IntEnum

import numpy as np

from tree_defense_gym import Scenario, Schedule
from tree_defense_gym.arrivals import Arrivals
from tree_defense_gym.toolkit import MAX_SEED, as_schedule, whole


class Split(IntEnum):
    """What an episode is for. Seeds below 2**96, such as users' own, belong to none."""

    TRAINING = 1
    VALIDATION = 2
    TEST = 3


def episode_seed(split: Split, seed: int, index: int = 0) -> int:
    """The number to give `env.reset(seed=...)` for an episode."""
    return (int(split) << 96) | (whole("seed", seed, 0, MAX_SEED) << 64) | index


def draw_episodes(
    scenario: Scenario, arrivals: Arrivals, horizon: float, split: Split, seed: int, count: int
) -> list[Schedule]:
    """The first `count` episodes of a split."""
    return [draw_episode(scenario, arrivals, horizon, split, seed, i) for i in range(count)]


def draw_episode(
    scenario: Scenario, arrivals: Arrivals, horizon: float, split: Split, seed: int, index: int
) -> Schedule:
    """One episode of a split."""
    rng = np.random.default_rng(episode_seed(split, seed, index))
    return as_schedule(arrivals.sample(scenario, horizon, rng))
