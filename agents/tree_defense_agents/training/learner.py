"""What the training loop asks of a learner, and what learners share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import torch

from tree_defense_agents.agent import Agent
from tree_defense_agents.network import Layers
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_agents.training.config import TrainConfig
from tree_defense_baselines.adversaries.scoring import to_rows
from tree_defense_gym import ratio, solve_offline
from tree_defense_gym.arrivals import make_arrivals
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.optimum import DEFAULT_BUDGET

Arrays = dict[str, Array]


class Learner(Protocol):
    """Something that learns in intervals and can be saved between them."""

    @property
    def steps(self) -> int:
        """Environment steps learned from so far."""

    def learn(self, goal: int, progress: Callable[[int], None]) -> None:
        """Learn until `steps` reaches `goal`."""

    def validate(self) -> dict[str, float]:
        """Figures on validation episodes."""

    def score(self, figures: Mapping[str, float]) -> float:
        """How good those figures are; lower is better."""

    def save_agent(self, folder: Path, training: Mapping[str, Any]) -> None:
        """Save the present policy."""

    def state(self) -> Arrays:
        """All that a checkpoint must hold."""

    def restore(self, state: Arrays, steps: int) -> None:
        """Go back to a checkpoint."""


class Validation:
    """A run's validation episodes, each solved once."""

    def __init__(self, config: TrainConfig) -> None:
        self._scenario, arrivals = config.scenario, make_arrivals(config.arrivals)
        count = config.validation_episodes
        episodes = draw_episodes(
            self._scenario, arrivals, config.horizon, Split.VALIDATION, 0, count
        )
        budget = max(DEFAULT_BUDGET // count, 1_000_000)
        solved = {s: solve_offline(self._scenario, s, budget=budget) for s in set(episodes)}
        self._episodes = episodes
        self._optimum = sum(solved[episode].captured for episode in episodes)
        self._upper_bound = sum(solved[episode].upper_bound for episode in episodes)

    def figures(self, agent: Agent) -> dict[str, float]:
        """The ratio of the sums; the two ends differ only if an optimum is a bracket."""
        rows = to_rows(self._scenario, self._episodes)
        captured = int(agent.play_rows(self._scenario, *rows).sum())
        return {
            "validation_ratio": ratio(max(self._optimum, captured), captured),
            "validation_ratio_upper": ratio(self._upper_bound, captured),
        }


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


def layers_of(modules: Iterable[torch.nn.Module]) -> Layers:
    """Copies of the linear layers among `modules`."""
    linear = (module for module in modules if isinstance(module, torch.nn.Linear))
    return [(m.weight.detach().numpy().copy(), m.bias.detach().numpy().copy()) for m in linear]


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
