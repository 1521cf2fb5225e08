"""A learned defender."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tree_defense_agents import relu_network
from tree_defense_agents.any_tree_network import compiled, crowds
from tree_defense_agents.any_tree_network.team import TeamNetwork
from tree_defense_agents.any_tree_network.teammates import new_teammates
from tree_defense_agents.storage import read_network, write_network
from tree_defense_baselines import Shield
from tree_defense_baselines.toolkit import Replan
from tree_defense_gym import InputError, Scenario, View
from tree_defense_gym.compiled import CompiledPolicy, CompiledTeamPolicy, decide_once
from tree_defense_gym.toolkit import (
    MODES,
    PathLike,
    checked_rows,
    observation_of_size,
    observation_size,
    refuse_team,
    team_arrays,
    team_observation_size,
    unknown,
)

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

    for_team = False
    """Whether it sees teammates. If not, a team plays a copy of it in each zone."""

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
        self.slow = architecture == "messages"
        self._packed: relu_network.Network | compiled.Weights
        if architecture == "mlp":
            if rows is not None:
                raise InputError(
                    "an 'mlp' reads as many rows as its first layer has; leave rows out"
                )
            self._packed = relu_network.pack(self.layers, MODES[observation], self.masked)
        elif observation == "intruders":
            self._packed = compiled.pack(self.layers, self.for_team)
        else:
            raise InputError("a 'messages' network needs observation='intruders'")
        self._fitted: Scenario | None = None
        self._planner = Replan()
        self.folder: PathLike | None = None
        """Where it was loaded from."""

    @property
    def sees_whole_site(self) -> bool:
        """Whether in a zone it needs the site's own scenario, whose scales it was trained on."""
        return self.architecture == "mlp"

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
            self._check_fit(scenario, int(sizes[0]), int(sizes[-1]))
            self._fitted = scenario

    def act(self, view: View) -> int:
        """The network's action, or in a crowd the planner's, which keeps its route."""
        if self._is_crowded(view):
            return self._planner.act(view)
        scenario, (states, releases) = view.scenario, view.arrays()
        memory = self.memory(scenario, min(len(releases), self.rows))
        return decide_once(scenario.world, states, releases, memory)

    def memory(self, scenario: Scenario, live: int) -> Any:
        """The network, with scratch space that no other thread has."""
        self.reset(scenario)
        if isinstance(self._packed, relu_network.Network):
            return relu_network.with_fresh_scratch(self._packed)
        rows = max(min(live, self.rows), 1)
        alone = compiled.with_scratch(self._packed, rows, scenario.branching + 2)
        if live <= rows:
            return alone
        return crowds.WithPlanner(alone, rows, self._planner.memory(scenario, live))

    def save(self, folder: PathLike, *, overwrite: bool = False, shielded: bool = False) -> None:
        """Write `agent.json` and `agent.safetensors`, which `make_policy(folder)` loads.

        If `shielded`, what it loads is this agent behind the shield.
        """
        description = {"role": "defender", "observation": self.observation, "masked": self.masked}
        if self.architecture != "mlp":
            description |= {"architecture": self.architecture, "rows": self.rows}
        flags = {"team": self.for_team, "shielded": shielded}
        description |= {name: True for name in flags if flags[name]}
        write_network(folder, self.layers, description | {"training": self.training}, overwrite)

    def _check_fit(self, scenario: Scenario, inputs: int, actions: int) -> None:
        check_fit(scenario, self.observation, inputs, actions)

    def _is_crowded(self, view: View) -> bool:
        states, releases = view.arrays()
        overflows = self.architecture == "messages" and len(releases) > self.rows
        return overflows and crowds.is_crowded(view.scenario.world, states, releases, self.rows)


class TeamAgent(Agent, CompiledTeamPolicy):
    """One trained network that decides for every defender of a team, with teammates in view.

    An `"mlp"` reads the rows of `team_observations`, and so fits one size of team. A `"messages"`
    network fits any team on any tree.
    """

    for_team = True

    def act(self, view: View) -> int:
        """The action of a defender that has no teammates."""
        refuse_team(view.scenario, "act", "call act_team with a view for each")
        return super().act(view)

    def act_team(self, views: Sequence[View]) -> Sequence[int]:
        """The network's actions, or the planner's if any defender is in a crowd."""
        if len(views) > 1 and any(map(self._is_crowded, views)):
            return self._planner.act_team(views)
        if len(views) == 1 == views[0].scenario.defenders:
            return [self.act(views[0])]
        states, rows = team_arrays(views)
        team = self._network(views[0].scenario, rows.shape[1])
        decide_once(views[0].scenario.world, states, rows, team)
        return team.actions.tolist()  # type: ignore[no-any-return]

    def memory(self, scenario: Scenario, live: int) -> Any:
        """The network, with scratch space that no other thread has."""
        if scenario.defenders == 1:
            return super().memory(scenario, live)
        team = self._network(scenario, live)
        if isinstance(team, relu_network.SharedNetwork) or live <= self.rows:
            return team
        planner = self._planner.memory(scenario, live)
        team = team._replace(actions=planner.actions)
        return crowds.TeamWithPlanner(team, self.rows, planner, planner.actions)

    def _network(self, scenario: Scenario, live: int) -> relu_network.SharedNetwork | TeamNetwork:
        actions = np.zeros(scenario.defenders, np.int64)
        if isinstance(self._packed, relu_network.Network):
            own_size = observation_size(scenario, self.observation)
            return relu_network.SharedNetwork(super().memory(scenario, live), own_size, actions)
        network = super().memory(scenario, min(live, self.rows))
        return TeamNetwork(network, new_teammates(scenario, live), actions)

    def _check_fit(self, scenario: Scenario, inputs: int, actions: int) -> None:
        fitting = (team_observation_size(scenario, self.observation), scenario.branching + 2)
        if scenario.defenders == 1 or (inputs, actions) != fitting:
            raise InputError(
                "this agent was trained for another size of team or another tree than "
                f"({scenario}); use team, which fits any, or train one for this scenario"
            )


def load_agent(folder: PathLike) -> Agent | Shield:
    """The defender saved in a folder, behind the shield if it was saved so."""
    layers, saved = read_network(folder, "defender")
    try:
        team, shielded = (_flag(saved, name) for name in ("team", "shielded"))
        shape = {name: saved[name] for name in ("architecture", "rows") if name in saved}
        kind = TeamAgent if team else Agent
        agent = kind(layers, saved["observation"], saved["masked"], saved["training"], **shape)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the agent in {folder} is damaged: {error}") from None
    agent.folder = folder
    return Shield(agent) if shielded else agent


def _flag(saved: Mapping[str, Any], name: str) -> bool:
    if not isinstance(flag := saved.get(name, False), bool):
        raise InputError(f"{name} must be true or false, not {flag!r}")
    return flag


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
