"""What the training loop asks of a learner, and what learners share."""

import random
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from tree_defense_agents.agent import Agent, TeamAgent
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_agents.torch_layers import layers_of, load_layers
from tree_defense_agents.training.config import TrainConfig
from tree_defense_agents.training.defaults import DEFAULTS
from tree_defense_baselines import Shield
from tree_defense_baselines.toolkit import to_rows
from tree_defense_gym import Scenario, Schedule, ratio, solve_offline
from tree_defense_gym.compiled import Array, CompiledPolicy
from tree_defense_gym.toolkit import DEFAULT_BUDGET, unknown

Arrays = dict[str, Array]
Log = Callable[[Mapping[str, float], int], None]
"""Takes scalars by their TensorBoard names, and the step that they belong to."""

_GENERATORS = threading.RLock()


class Learner(ABC):
    """A network that learns in intervals and can be saved between them."""

    network: torch.nn.Module
    optimizer: torch.optim.Optimizer

    def __init__(self, config: TrainConfig, hyperparameters: Iterable[str]) -> None:
        self.config, self._validation = config, Validation(config)
        self.log: Log = lambda scalars, steps: None
        for name in config.hyperparameters.keys() - hyperparameters:
            raise unknown(f"{config.way} hyperparameter", name, hyperparameters)

    @property
    @abstractmethod
    def steps(self) -> int:
        """Environment steps learned from so far."""

    @abstractmethod
    def learn(self, goal: int, progress: Callable[[int], None]) -> None:
        """Learn until `steps` reaches `goal`."""

    def modules(self) -> Iterable[torch.nn.Module]:
        """The layers from observation to action scores."""
        return self.network.modules()

    def agent(self, training: Mapping[str, Any] | None = None) -> Agent:
        """The present policy, made deterministic."""
        layers, config = layers_of(self.modules()), self.config
        kind = TeamAgent if config.for_team else Agent
        if config.observation == "intruders":
            return kind(
                layers, "intruders", True, training, architecture="messages", rows=config.rows
            )
        return kind(layers, config.observation, config.way in ("maskable-ppo", "robust"), training)

    def adopt(self, agent: Agent) -> None:
        """Take the weights of a saved agent, whose layers have the config's widths."""
        load_layers(self.modules(), agent.layers)

    def validate(self) -> dict[str, float]:
        """Figures on validation episodes."""
        agent = self.agent()
        return self._validation.figures(Shield(agent) if self.config.shield else agent)

    def score(self, figures: Mapping[str, Any]) -> float:
        """How good those figures are; lower is better."""
        return float(figures["validation_ratio"])

    def save_agent(self, folder: Path, training: Mapping[str, Any]) -> None:
        """Save the present policy."""
        self.agent(training).save(folder, overwrite=True, shielded=self.config.shield)

    def state(self) -> Arrays:
        """All that a checkpoint must hold: here, the parameters and the optimizer's moments."""
        parts = {f"optimizer/{i}": each for i, each in self.optimizer.state_dict()["state"].items()}
        return {
            f"{part}/{name}": value.numpy()
            for part, values in ({"network": self.network.state_dict()} | parts).items()
            for name, value in values.items()
        }

    def restore(self, state: Arrays, steps: int) -> None:
        """Go back to a checkpoint."""
        weights = {name: torch.tensor(value) for name, value in section(state, "network").items()}
        self.network.load_state_dict(weights)
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for key, value in section(state, "optimizer").items():
            index, name = key.split("/")
            moments.setdefault(int(index), {})[name] = torch.tensor(value)
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": moments})

    def _seed(self, index: int) -> int:
        return episode_seed(Split.TRAINING, self.config.seed, index)


class RoundLearner(Learner):
    """Plays and fits in rounds. Lessons are gathered afresh after a checkpoint."""

    steps: int = 0

    def __init__(self, config: TrainConfig) -> None:
        super().__init__(config, DEFAULTS[config.way].hyperparameters)

    def learn(self, goal: int, progress: Callable[[int], None]) -> None:
        """Play rounds until `goal`."""
        while self.steps < goal:
            began = time.perf_counter()
            size, scalars = self._round(np.random.default_rng(self._seed(self.steps)), goal)
            self.steps += size
            self.log(scalars | {"time/fps": size / (time.perf_counter() - began)}, self.steps)
            progress(self.steps)

    def restore(self, state: Arrays, steps: int) -> None:
        """Go back to a checkpoint."""
        super().restore(state, steps)
        self.steps = steps

    @abstractmethod
    def _round(self, rng: np.random.Generator, goal: int) -> tuple[int, dict[str, float]]:
        """Play one round toward `goal`; return its number of steps, and scalars to log."""


class _Case(NamedTuple):
    scenario: Scenario
    episode: Schedule
    optimum: int
    upper_bound: int


class Validation:
    """A run's validation episodes, each solved once, when they are first needed."""

    def __init__(self, config: TrainConfig) -> None:
        self._config = config

    def figures(self, agent: CompiledPolicy) -> dict[str, float]:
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


def section(state: Arrays, name: str) -> Arrays:
    """The arrays under `name/`, without that prefix."""
    return {k.removeprefix(f"{name}/"): v for k, v in state.items() if k.startswith(f"{name}/")}
