"""A learned defender."""

import shlex
from collections.abc import Mapping
from typing import Any

from tree_defense_agents import relu_network
from tree_defense_agents.any_tree_network import compiled, crowds
from tree_defense_agents.storage import read_network, write_network
from tree_defense_baselines.toolkit import Replan
from tree_defense_gym import InputError, Scenario, View
from tree_defense_gym.compiled import CompiledPolicy, decide_once
from tree_defense_gym.toolkit import MODES, PathLike, checked_rows, observation_of_size, unknown

ARCHITECTURES = ("mlp", "messages")


class Agent(CompiledPolicy):
    """A trained network as a deterministic policy. It needs no torch.

    Args:
        layers: Each layer's weight, of shape (outputs, inputs), and bias.
        observation: The observation mode that it reads.
        masked: Whether it chooses among the legal actions only.
        training: How it was made; kept with it, and not otherwise used.
        architecture: `"mlp"` for a chain of ReLU layers, which fits trees of one branching.
            `"messages"` for the network of `IntruderPolicy`, which fits any tree, reads
            `"intruders"` and is always masked.
        rows: How many releases a `"messages"` network looks at; 16 by default. While more
            are reachable, `replan` decides in its place.
    """

    def __init__(
        self,
        layers: relu_network.Layers,
        observation: str = "local",
        masked: bool = False,
        training: Mapping[str, Any] | None = None,
        *,
        architecture: str = "mlp",
        rows: int | None = None,
    ) -> None:
        if not isinstance(observation, str) or observation not in MODES:
            raise unknown("observation mode", observation, MODES)
        if architecture not in ARCHITECTURES:
            raise unknown("architecture", architecture, ARCHITECTURES)
        self.layers, self.observation = relu_network.checked_layers(layers), observation
        self.architecture, self.masked = architecture, bool(masked) or architecture == "messages"
        self.rows, self.training = checked_rows(observation, rows), dict(training or {})
        self.slow, self.sees_whole_site = architecture == "messages", architecture == "mlp"
        self._packed: relu_network.Network | compiled.Weights
        if architecture == "mlp":
            if rows is not None:
                raise InputError(
                    "an 'mlp' reads as many rows as its first layer has; leave rows out"
                )
            self._packed = relu_network.pack(self.layers, MODES[observation], self.masked)
        elif observation == "intruders":
            self._packed = compiled.pack(self.layers)
        else:
            raise InputError("a 'messages' network needs observation='intruders'")
        self._fitted: Scenario | None = None
        self._planner = Replan()
        self.folder: PathLike | None = None
        """Where it was loaded from."""

    @property
    def hidden(self) -> tuple[int, ...]:
        """The width of each hidden layer, or of each round of messages."""
        if isinstance(self._packed, compiled.Weights):
            return (self._packed.first.shape[1],) * len(self._packed.pair)
        return tuple(len(bias) for _, bias in self.layers[:-1])

    def reset(self, scenario: Scenario) -> None:
        """Refuse a scenario whose observations or actions are not the network's."""
        self._planner.reset(scenario)
        if isinstance(self._packed, relu_network.Network) and scenario is not self._fitted:
            sizes = self._packed.sizes
            check_fit(scenario, self.observation, int(sizes[0]), int(sizes[-1]))
            self._fitted = scenario

    def act(self, view: View) -> int:
        """The network's action, or in a crowd the planner's, which keeps its route."""
        scenario, (states, releases) = view.scenario, view.arrays()
        overflows = self.architecture == "messages" and len(releases) > self.rows
        if overflows and crowds.is_crowded(scenario.world, states, releases, self.rows):
            return self._planner.act(view)
        memory = self.memory(scenario, min(len(releases), self.rows))
        return decide_once(scenario.world, states, releases, memory)

    def memory(
        self, scenario: Scenario, live: int
    ) -> relu_network.Network | compiled.MessageNetwork | crowds.WithPlanner:
        """The network, with scratch space that no other thread has."""
        self.reset(scenario)
        if isinstance(self._packed, relu_network.Network):
            return relu_network.with_fresh_scratch(self._packed)
        rows = max(min(live, self.rows), 1)
        alone = compiled.with_scratch(self._packed, rows, scenario.branching + 2)
        if live <= rows:
            return alone
        return crowds.WithPlanner(alone, rows, self._planner.memory(scenario, live))

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write `agent.json` and `agent.safetensors`, which `make_policy(folder)` loads."""
        description = {"role": "defender", "observation": self.observation, "masked": self.masked}
        if self.architecture != "mlp":
            description |= {"architecture": self.architecture, "rows": self.rows}
        write_network(folder, self.layers, description | {"training": self.training}, overwrite)


def load_agent(folder: PathLike) -> Agent:
    """The defender saved in a folder."""
    layers, saved = read_network(folder, "defender")
    try:
        shape = {name: saved[name] for name in ("architecture", "rows") if name in saved}
        agent = Agent(layers, saved["observation"], saved["masked"], saved["training"], **shape)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the agent in {folder} is damaged: {error}") from None
    agent.folder = folder
    return agent


def check_fit(scenario: Scenario, observation: str, inputs: int, actions: int) -> None:
    """Raise, with the command that trains a fitting one, if a network cannot run on a scenario."""
    if actions != scenario.branching + 2:
        cause = f"was trained for branching {actions - 2}, and this tree has {scenario.branching}"
    elif observation not in dict(observation_of_size(scenario, inputs)):
        cause = f"reads {observation!r} observations of a tree of another size"
    else:
        return
    flags = ["--map", "FILE", "--root", "NAME", "--unit", "LENGTH", "--spanning-tree"]
    if scenario.is_full:
        flags = ["--depth", str(scenario.depth), "--branching", str(scenario.branching)]
    flags += ["--perimeter-depth", f"{scenario.perimeter_depth:g}", "--speed", str(scenario.speed)]
    flags += ["--dt", f"1/{scenario.steps_per_unit}"] * (scenario.steps_per_unit > 1)
    command = shlex.join(["tree-defense", "train", *flags, "--out", "runs/mine"])
    raise InputError(f"this agent {cause}; use general, or train one for it with: {command}")
