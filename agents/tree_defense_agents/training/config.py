"""What a training run is asked to do."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from tree_defense_agents.agent import Agent
from tree_defense_agents.any_tree_network.compiled import width_and_rounds
from tree_defense_agents.training.defaults import DEFAULTS, defaults_for
from tree_defense_agents.training.mixture import Mixture, Task, checked_parts, describe_part
from tree_defense_baselines import Shield
from tree_defense_gym import InputError, Scenario, make_policy
from tree_defense_gym.arrivals import ArrivalsLike, describe_arrivals, make_arrivals
from tree_defense_gym.toolkit import (
    MAX_SEED,
    MAX_TIME,
    checked_rows,
    observation_size,
    real,
    unknown,
    whole,
    without_numpy,
)

ALGORITHMS = ("ppo", "maskable-ppo", "dqn", "rollouts")

_KINDS: dict[str, tuple[Any, str]] = {
    "scenario": (Scenario, "a Scenario"),
    "observation": (str, "the name of a mode"),
    "robust": (bool, "a bool"),
    "adversary": (bool, "a bool"),
    "shield": (bool, "a bool"),
    "name": (str, "text"),
    "defender": (str, "a policy's name or folder"),
    "hidden": (list | tuple, "a list of layer widths"),
    "hyperparameters": (Mapping, "a table"),
    "start": (str | os.PathLike, "a saved agent's name or folder"),
}


@dataclass(frozen=True)
class TrainConfig:
    """A training run. A field left at 0 or empty takes the tuned default of the way to train."""

    scenario: Scenario = field(default_factory=Scenario)
    """Where to train, unless there is a `mixture`."""
    arrivals: ArrivalsLike = "poisson"
    """Where the intruders come from."""
    horizon: float = 100.0
    """How long they keep coming in an episode."""
    observation: str = ""
    """The observation mode. `"intruders"` trains the network that fits any tree."""
    algorithm: str = ""
    """`"ppo"`, `"maskable-ppo"`, `"dqn"`, or `"rollouts"`: the default for teams and any tree."""
    robust: bool = False
    """Train against adversaries, with a learner of its own."""
    adversary: bool = False
    """Train a scheduler against `defender`, by MaskablePPO."""
    defender: str = "sap"
    """The policy that an adversary faces."""
    seed: int = 0
    """Seeds the weights and the training episodes."""
    steps: int = 0
    """The length of the run, in decisions."""
    envs: int = 0
    """Episodes run side by side; for `"rollouts"`, scenarios drawn in a round."""
    hidden: tuple[int, ...] = ()
    """The width of each hidden layer; on `"intruders"`, of each round of messages."""
    interval: int = 0
    """Steps between validations and checkpoints."""
    validation_episodes: int = 200
    """How many episodes decide which checkpoint is kept as the agent."""
    hyperparameters: Mapping[str, Any] = field(default_factory=dict)
    """Override the defaults; for SB3, any of the algorithm's arguments."""
    rows: int = 0
    """How many releases the `"intruders"` observation lists."""
    start: str | os.PathLike[str] = ""
    """A saved agent to start from: a name such as `"general"`, or a folder."""
    mixture: Sequence[Mapping[str, Any]] = ()
    """Scenarios to draw from, as docs/training.md describes."""
    shield: bool = False
    """Train behind the shield, by one of SB3's algorithms. The saved agent plays behind it too."""
    name: str = ""
    """What tables call the run's agent."""

    def __post_init__(self) -> None:
        settle = vars(self).update
        settle(without_numpy(vars(self)))
        for name, (kind, wanted) in _KINDS.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")
        if not self.name.isprintable():
            raise InputError(f"name must be one line of printable text, not {self.name!r}")
        settle(start=os.fspath(self.start), mixture=checked_parts(self.mixture))
        if self.start and not (self.observation and self.hidden):
            agent = self.first_agent()
            settle(observation=self.observation or agent.observation)
            settle(hidden=self.hidden or agent.hidden)
            if agent.architecture == "messages":
                settle(rows=self.rows or agent.rows)
            elif agent.masked and not self.robust:
                settle(algorithm=self.algorithm or "maskable-ppo")
        is_plain = not (self.robust or self.adversary or self.shield)
        if self.mixture or (self.for_team and is_plain and not self.algorithm):
            settle(observation=self.observation or "intruders")
        if not self.algorithm:
            settle(algorithm="rollouts" if is_plain and self.observation == "intruders" else "ppo")
        if self.algorithm not in ALGORITHMS:
            raise unknown("algorithm", self.algorithm, ALGORITHMS)
        settle(observation=self.observation or DEFAULTS[self.way].observation)
        observation_size(self.scenario, self.observation, self.rows or None)

        usual = defaults_for(self.way, self.observation, bool(self.start), self.for_team)
        widths = self.hidden or usual.hidden
        settle(
            arrivals=make_arrivals(self.arrivals),
            horizon=real("horizon", self.horizon, 0, MAX_TIME),
            seed=whole("seed", self.seed, 0, MAX_SEED),
            steps=whole("steps", self.steps, 0, 10**12) or usual.steps,
            envs=whole("envs", self.envs, 0, 65_536) or usual.envs,
            hidden=tuple(whole("a hidden width", n, 1, 8_192) for n in widths),
            interval=whole("interval", self.interval, 0, 10**12) or usual.interval,
            validation_episodes=whole("validation_episodes", self.validation_episodes, 1, 10**5),
            hyperparameters={
                name: float(value) if isinstance(value, Fraction) else value
                for name, value in {**usual.hyperparameters, **self.hyperparameters}.items()
            },
        )
        self._check_choices_agree()
        if self.observation == "intruders":
            settle(rows=checked_rows(self.observation, self.rows or None))
            width_and_rounds(self.hidden)

    def _check_choices_agree(self) -> None:
        if self.robust + self.adversary + (self.algorithm != "ppo") > 1:
            raise InputError(
                "choose one of --algorithm, --robust and --adversary: "
                "robust and adversary training each have their own learner"
            )
        if self.shield and (self.mixture or self.way not in ("ppo", "maskable-ppo", "dqn")):
            raise InputError(
                f"--shield trains on one scenario by ppo, maskable-ppo or dqn, and not "
                f"{'on a mixture' if self.mixture else f'by {self.way}'}; leave it out, and "
                "shield the trained agent with --policy shield:policy=FOLDER"
            )
        if self.for_team and self.robust:
            raise InputError(
                "--robust is for one defender, and this scenario has a team; "
                "for a team that holds up under attack, train with --shield"
            )
        if self.for_team and self.observation == "intruders" and self.way != "rollouts":
            raise InputError(
                "for a team, the network for any tree (--observation intruders, a mixture, or a "
                "--start that has it) trains only by --algorithm rollouts, without --shield"
            )
        if self.adversary and self.start:
            raise InputError("an adversary cannot --start from a saved agent; leave that out")
        if self.observation == "intruders" and self.way not in ("rollouts", "ppo"):
            raise InputError(
                f"the network for any tree (--observation intruders, a mixture, or a --start that "
                f"has it) trains with --algorithm rollouts or ppo, not with {self.way}"
            )
        if self.observation != "intruders" and (self.mixture or self.way == "rollouts"):
            raise InputError(
                f"{'a mixture' if self.mixture else 'rollouts'} needs the network for any tree, "
                f"which reads the 'intruders' observation and not {self.observation!r}"
            )

    def first_agent(self) -> Agent:
        """The agent that `start` names, without its shield if it has one."""
        agent = make_policy(self.start)
        agent = agent.policy if isinstance(agent, Shield) else agent
        if not isinstance(agent, Agent):
            raise InputError(
                f"--start needs a trained network, such as general or a run's folder, "
                f"and {self.start!r} is not one"
            )
        return agent

    def tasks(self) -> Mixture:
        """What to train on: the mixture, or else the one scenario."""
        plain = Task(self.scenario, make_arrivals(self.arrivals), self.horizon)
        return Mixture(self.mixture, plain)

    @property
    def for_team(self) -> bool:
        """Whether some scenario has a team, whose defenders then all share the one network."""
        return self.tasks().defenders > 1

    @property
    def way(self) -> str:
        """The algorithm, `"robust"` or `"adversary"`."""
        return "robust" if self.robust else "adversary" if self.adversary else self.algorithm

    def to_dict(self) -> dict[str, Any]:
        """The config as JSON data, with every default filled in and unused fields left out."""
        data = vars(self) | {
            "scenario": self.scenario.to_dict(),
            "arrivals": describe_arrivals(make_arrivals(self.arrivals)),
            "hidden": list(self.hidden),
            "mixture": list(map(describe_part, self.mixture)),
        }
        optional = ("rows", "start", "mixture", "shield", "name")
        unused = [name for name in optional if not data[name]]
        return {name: without_numpy(value) for name, value in data.items() if name not in unused}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "TrainConfig":
        """The config that `to_dict` or a TOML file describes. Unknown keys are refused."""
        known = [item.name for item in fields(cls)]
        for key in data.keys() - known:
            raise unknown("setting", key, known)
        scenario = data.get("scenario", {})
        if isinstance(scenario, Mapping):
            scenario = Scenario.from_dict(scenario)
        return cls(**{**data, "scenario": scenario})
