"""What a defender's episodes are drawn from, and how they are observed and rewarded."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from tree_defense_gym.arrivals import ArrivalsLike, Compiled, Fixed, make_arrivals
from tree_defense_gym.envs.arguments import DEFAULTS, ScenarioLike, checked_scenario, scenario_from
from tree_defense_gym.errors import InputError, real
from tree_defense_gym.kernels.draws import PROCESS
from tree_defense_gym.kernels.observation import TABLE
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.policies.view import MODES, observation_size
from tree_defense_gym.scenario import ARGUMENTS, refuse_team
from tree_defense_gym.schedule import Schedule, as_schedule, to_records
from tree_defense_gym.support.size_limits import MAX_COUNT, MAX_TIME
from tree_defense_gym.support.writable_arrays import OwnsArrays

CHANGEABLE = ("scenario", "arrivals", "horizon")
"""What a curriculum may set."""

FIXED = ("observation", "rows", "loss_penalty")


class NotSettableError(InputError, AttributeError):
    """An attribute was set that would have had no effect."""

    @classmethod
    def of(cls, name: str) -> "NotSettableError":
        """The error that says what to do instead."""
        if name in ARGUMENTS:
            return cls(f"cannot set {name!r} alone; set 'scenario' to a Scenario that has it")
        return cls(f"cannot set {name!r}; only {', '.join(CHANGEABLE)} can change once it is made")


class Task(OwnsArrays):
    """The checked arguments of `TreeDefenseEnv` and its vector twin. A task never changes."""

    def __init__(
        self,
        scenario: ScenarioLike,
        arrivals: ArrivalsLike,
        horizon: float,
        observation: str,
        rows: int | None,
        loss_penalty: float,
    ) -> None:
        self.scenario = checked_scenario(scenario)
        self.arrivals = make_arrivals(arrivals)
        self.horizon = real("horizon", horizon, 0, MAX_TIME)
        self.observation, self.rows = observation, rows
        self.loss_penalty = real("loss_penalty", loss_penalty, 0, MAX_COUNT)
        self.own_size = observation_size(self.scenario, observation, rows)
        self.mode = MODES[observation]
        self.observation_space, self.action_space = self._spaces()
        self.size = self.observation_space.shape[0]
        self.process, self.capacity = np.zeros(1, PROCESS), 0
        # A subclass that overrides `sample` must be asked, not bypassed.
        if isinstance(self.arrivals, Compiled) and type(self.arrivals).sample is Compiled.sample:
            self.process, self.capacity = self.arrivals.compiled(self.horizon)
        if isinstance(self.arrivals, Fixed):
            self.given(self.arrivals.schedule)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Task":
        """The task that an environment's `TaskArguments` describe."""
        given: dict[str, Any] = {
            name: arguments.get(name, DEFAULTS.get(name)) for name in (*CHANGEABLE, *FIXED)
        }
        given["scenario"] = scenario_from(given["scenario"], arguments)
        return cls(**given)

    @property
    def draws_itself(self) -> bool:
        """Whether compiled code draws the schedules."""
        return self.capacity > 0

    def changed(self, name: str, value: Any) -> "Task":
        """The task with another scenario, arrivals or horizon, and the same spaces."""
        if name not in CHANGEABLE:
            raise NotSettableError.of(name)
        arguments = {kept: getattr(self, kept) for kept in (*CHANGEABLE, *FIXED)}
        task = type(self)(**arguments | {name: value})
        if (task.size, task.action_space) != (self.size, self.action_space):
            raise InputError(
                f"this env has {self._actions} actions and observes {self.size} numbers, but "
                f"that scenario needs {task._actions} and {task.size}; keep the branching "
                "(with observation='tree', the size of the tree too) and the number of defenders, "
                "or make a new env"
            )
        return task

    def given(self, schedule: Schedule) -> tuple[Array, float]:
        """The releases and horizon of a given schedule."""
        schedule = as_schedule(schedule)
        return to_records(self.scenario, schedule), schedule.horizon

    def sampled(self, rng: np.random.Generator) -> tuple[Array, float]:
        """The releases and horizon of an episode drawn in Python."""
        releases, last = self.given(self.arrivals.sample(self.scenario, self.horizon, rng))
        return releases, last if isinstance(self.arrivals, Fixed) else max(last, self.horizon)

    @property
    def _actions(self) -> str:
        return " × ".join([str(self.scenario.branching + 2)] * self.scenario.defenders)

    def _spaces(self) -> tuple[Any, spaces.Space[Any]]:
        refuse_team(self.scenario, "this env", "use TreeDefenseTeam-v0 or parallel_env")
        highest = TABLE[self.observation].highest(self.own_size)
        observations = spaces.Box(0.0, highest, (self.own_size,), np.float32)
        return observations, spaces.Discrete(self.scenario.world.branching + 2)
