"""TreeDefenseTeam-v0 for PettingZoo, with an agent for each defender."""

import copy
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import error, spaces
from pettingzoo import ParallelEnv

from tree_defense_gym.envs.base import NotStartedError
from tree_defense_gym.envs.defender import Observation
from tree_defense_gym.envs.task import CHANGEABLE, FIXED, NotSettableError
from tree_defense_gym.envs.team import TreeDefenseTeamEnv
from tree_defense_gym.envs.team_task import checked_reward, defender_spaces, own_rewards
from tree_defense_gym.errors import InputError, InputWarning
from tree_defense_gym.scenario import ARGUMENTS

Infos = dict[str, dict[str, Any]]
_OF_THE_GAME = (*CHANGEABLE, *FIXED, *ARGUMENTS, "schedule", "views")


class TreeDefenseParallelEnv(ParallelEnv[str, Observation, Any]):  # type: ignore[misc]
    """What `parallel_env` makes."""

    def __init__(self, reward: str, max_cycles: int | None, **arguments: Any) -> None:
        self._reward = checked_reward(reward)
        self._game = TreeDefenseTeamEnv(**arguments)
        self._env: gymnasium.Env[Any, Any] = self._game
        if max_cycles is not None:
            self._env = gymnasium.wrappers.TimeLimit(self._game, max_cycles)
        self.metadata = self._game.metadata | {"name": "tree_defense_team_v0"}
        self.render_mode, self.state_space = self._game.render_mode, self._game.observation_space
        self.possible_agents = [f"defender_{m}" for m in range(self._game.scenario.defenders)]
        self.agents: list[str] = []
        self._state: Observation | None = None
        self._split_spaces()

    def observation_space(self, agent: str) -> spaces.Box:
        """The same object each time."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """The same object each time."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        """Start an episode, on `options["schedule"]` if there is one."""
        options = options or {}
        for name in options.keys() - {"schedule"}:  # PettingZoo's own tests pass one
            message = f"the reset option {name!r} is ignored; the only one is 'schedule'"
            warnings.warn(message, InputWarning, stacklevel=2)
        state, info = self._env.reset(seed=seed, options={"schedule": options.get("schedule")})
        self.agents = self.possible_agents.copy()
        return self._observations(state), self._infos(info)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Move all the defenders for `dt`. They all end together."""
        if not (agents := self.agents):
            raise error.ResetNeeded("call reset() before step(), and after an episode ends")
        if not isinstance(actions, Mapping) or actions.keys() != set(agents):
            raise InputError(f"give a dict with an action for each of {agents}, not {actions!r}")
        state, reward, terminated, truncated, info = self._env.step([actions[a] for a in agents])
        rewards = [float(reward)] * len(agents)
        if self._reward == "own":
            rewards = own_rewards(reward, self._game.own_captures()).tolist()
        if terminated or truncated:
            self.agents = []
        return (
            self._observations(state),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            self._infos(info),
        )

    def state(self) -> Observation:
        """All the defenders' observations end to end, as `TreeDefenseTeam-v0` shows them."""
        if self._state is None:
            raise NotStartedError
        return self._state.copy()

    def render(self, mode: str | None = None) -> Any:
        """The present, in the env's own `render_mode`. RLlib passes a `mode`, which is unused."""
        return self._game.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._game.close()

    def around_game(self, wrap: Callable[[Any], Any]) -> "TreeDefenseParallelEnv":
        """This env, with a wrapper around the team's own. Not part of the public interface."""
        wrapped = copy.copy(self)
        wrapped._env = wrap(self._env)
        wrapped._split_spaces()
        return wrapped

    def __getattr__(self, name: str) -> Any:
        if name not in _OF_THE_GAME:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._game, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in CHANGEABLE:
            self._env.set_wrapper_attr(name, value)
        elif name in _OF_THE_GAME:
            raise NotSettableError.of(name)
        else:
            super().__setattr__(name, value)

    def _split_spaces(self) -> None:
        joint = self._env.observation_space, self._env.action_space
        own = {agent: defender_spaces(*joint) for agent in self.possible_agents}
        self.observation_spaces = {agent: pair[0] for agent, pair in own.items()}
        self.action_spaces = {agent: pair[1] for agent, pair in own.items()}

    def _observations(self, state: Observation) -> dict[str, Observation]:
        self._state, agents = state, self.possible_agents
        return dict(zip(agents, state.reshape(len(agents), -1).copy(), strict=True))

    def _infos(self, info: dict[str, Any]) -> Infos:
        """An array in the team's info holds the defenders' values end to end."""
        infos = {agent: dict(info) for agent in self.possible_agents}
        for name, value in info.items():
            if isinstance(value, np.ndarray):
                parts = value.tolist() if len(value) == len(infos) else np.split(value, len(infos))
                for own, part in zip(infos.values(), parts, strict=True):
                    own[name] = part
        return infos
