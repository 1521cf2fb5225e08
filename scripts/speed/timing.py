"""How work is timed and weighed, and the pieces of work that several groups share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np

from tree_defense_gym import Scenario, Schedule, solve_offline
from tree_defense_gym.arrivals import Poisson

ID = "TreeDefense-v0"
LINEAR = 1.25
"""Growth counts as linear up to this many times the growth in size."""

_IMPORTS = """
import gymnasium as gym, numpy as np, tree_defense_gym as t
from tree_defense_gym.arrivals import Poisson
s, rng = t.Scenario(), np.random.default_rng(0)
"""
Row = tuple[str, str, str, bool | None]  # what, measured, target, whether it is met
Work = Callable[[], object]


def race(*works: Work, rounds: int = 9) -> list[float]:
    """The median seconds of each piece of work."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [median(own[1:]) for own in times]


def stepping(env_id: str, steps: int, **arguments: Any) -> Work:
    """Random steps through `gym.make`, resets included."""
    env = gym.make(env_id, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [int(env.action_space.sample()) for _ in range(steps)]

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def vector_stepping(env_id: str, envs: int, steps: int, **arguments: Any) -> Work:
    """Random steps through `gym.make_vec`, resets included."""
    env = gym.make_vec(env_id, envs, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> None:
        for action in actions:
            env.step(action)

    return work


def episodes(
    scenario: Scenario, count: int, rate: float = 0.5, horizon: float = 100
) -> list[Schedule]:
    """Seeded Poisson episodes."""
    return [
        Poisson(rate=rate).sample(scenario, horizon, np.random.default_rng(i)) for i in range(count)
    ]


def solving(scenario: Scenario, schedules: list[Schedule]) -> Work:
    """Solve each schedule."""
    return lambda: [solve_offline(scenario, schedule) for schedule in schedules]


def python(code: str) -> str:
    """What code prints in a fresh interpreter."""
    # Without cached bytecode every start would compile the source again.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True, env=environment
    ).stdout


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a fresh interpreter that runs code (Linux)."""
    return megabytes_in(python(f"{_IMPORTS}{code}\nprint(open('/proc/self/status').read())"))


def megabytes_in(status: str) -> float:
    """The peak resident memory that a process's status file reports."""
    return int(status.split("VmHWM:")[1].split()[0]) / 1024
