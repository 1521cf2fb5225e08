"""What the training loop asks of a learner, and what learners share."""

import random
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch

from tree_defense_agents.agent import Agent
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_agents.training.config import TrainConfig
from tree_defense_baselines.adversaries.scoring import to_rows
from tree_defense_gym import Scenario, Schedule, ratio, solve_offline
from tree_defense_gym.compiled import Array
from tree_defense_gym.optimum import DEFAULT_BUDGET

Arrays = dict[str, Array]
Log = Callable[[Mapping[str, float], int], None]
"""Takes scalars by their TensorBoard names, and the step that they belong to."""

_GENERATORS = threading.RLock()


class Learner(Protocol):
    """Something that learns in intervals and can be saved between them."""

    log: Log

    @property
    def steps(self) -> int:
        """Environment steps learned from so far."""

    def adopt(self, agent: Agent) -> None:
        """Take the weights of a saved agent, whose layers have the config's widths."""

    def learn(self, goal: int, progress: Callable[[int], None]) -> None:
        """Learn until `steps` reaches `goal`."""

    def validate(self) -> dict[str, float]:
        """Figures on validation episodes."""

    def score(self, figures: Mapping[str, Any]) -> float:
        """How good those figures are; lower is better."""

    def save_agent(self, folder: Path, training: Mapping[str, Any]) -> None:
        """Save the present policy."""

    def state(self) -> Arrays:
        """All that a checkpoint must hold."""

    def restore(self, state: Arrays, steps: int) -> None:
        """Go back to a checkpoint."""


class _Case(NamedTuple):
    scenario: Scenario
    episode: Schedule
    optimum: int
    upper_bound: int


class Validation:
    """A run's validation episodes, each solved once, when they are first needed."""

    def __init__(self, config: TrainConfig) -> None:
        self._config = config

    def figures(self, agent: Agent) -> dict[str, float]:
        """The ratio of the sums; the two ends differ only if an optimum is a bracket."""
        captured = optimum = upper_bound = 0.0
        for case in self._cases:
            rows = to_rows(case.scenario, [case.episode])
            caught = int(agent.play_rows(case.scenario, *rows)[0])
            # In a mixture every episode counts alike, however large its bursts.
            weight = 1 / max(case.episode.total, 1) if self._config.mixture else 1
            captured += weight * caught
            optimum += weight * max(case.optimum, caught)
            upper_bound += weight * case.upper_bound
        return {
            "validation_ratio": ratio(optimum, captured),
            "validation_ratio_upper": ratio(upper_bound, captured),
        }

    @cached_property
    def _cases(self) -> list[_Case]:
        count = self._config.validation_episodes
        rng = np.random.default_rng(episode_seed(Split.VALIDATION, 1))
        budget, cases = max(DEFAULT_BUDGET // count, 1_000_000), []
        solve = cache(partial(solve_offline, budget=budget))
        for i, task in enumerate(self._config.tasks().draw(rng, count)):
            episode = task.episode(np.random.default_rng(episode_seed(Split.VALIDATION, 0, i)))
            best = solve(task.scenario, episode)
            cases.append(_Case(task.scenario, episode, best.captured, best.upper_bound))
        return cases


@contextmanager
def own_generators(on_wait: Callable[[], None]) -> Iterator[None]:
    """Borrow the process's random generators, which SB3 and torch draw from, one run at a time."""
    if _GENERATORS.acquire(blocking=False):
        _GENERATORS.release()
    else:
        on_wait()
    with _GENERATORS, torch.random.fork_rng(devices=[]):
        pythons, numpys = random.getstate(), np.random.get_state()
        try:
            yield
        finally:
            random.setstate(pythons)
            np.random.set_state(numpys)


@contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small train fastest on one thread, and alike on any number of cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # the moments of unused weights decay into slow arithmetic
    try:
        yield
    finally:
        torch.set_num_threads(before)
        torch.set_flush_denormal(False)


def torch_state(module: torch.nn.Module, optimizer: torch.optim.Optimizer) -> Arrays:
    """A network's parameters and its optimizer's moments."""
    arrays = {f"network/{name}": value.numpy() for name, value in module.state_dict().items()}
    for index, moments in optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": value.numpy() for name, value in moments.items()}
    return arrays


def restore_torch(module: torch.nn.Module, optimizer: torch.optim.Optimizer, state: Arrays) -> None:
    """The inverse of `torch_state`."""
    module.load_state_dict({k: torch.tensor(v) for k, v in section(state, "network").items()})
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, value in section(state, "optimizer").items():
        index, name = key.split("/")
        moments.setdefault(int(index), {})[name] = torch.tensor(value)
    optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})


def section(state: Arrays, name: str) -> Arrays:
    """The arrays under `name/`, without that prefix."""
    return {k.removeprefix(f"{name}/"): v for k, v in state.items() if k.startswith(f"{name}/")}
