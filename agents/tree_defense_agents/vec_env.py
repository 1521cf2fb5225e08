"""The native vector environments as Stable-Baselines3 `VecEnv`s."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Unpack

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode

from tree_defense_gym import InputError
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import (
    OwnsArrays,
    TaskArguments,
    TreeDefenseTeamVectorEnv,
    TreeDefenseVectorEnv,
    checked_reward,
    defender_spaces,
    needs_extra,
    own_rewards,
    spelt_out,
)

with needs_extra("train"):
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

_ALL = slice(None)
_OF_THE_EPISODE = ("time", "captured", "lost")


class _VectorArguments(TaskArguments, total=False):
    max_episode_steps: int | None
    threads: int | None
    render_mode: str | None


class TreeDefenseVecEnv(OwnsArrays, VecEnv):
    """`num_envs` episodes of a defender id for SB3, stepped in one compiled call.

    The keyword arguments are those of `TreeDefenseVectorEnv`; None leaves one as the id has it.
    `set_attr` changes `scenario`, `arrivals` or `horizon` from each episode's next reset on.
    With a team's id a row is a whole team, with a joint action.
    """

    _rows_each = 1
    """How many rows an episode has."""

    @partial(spelt_out, passes_on=True)
    def __init__(
        self,
        num_envs: int = 256,
        env_id: str = "TreeDefense-v0",
        **arguments: Unpack[_VectorArguments],
    ) -> None:
        given: dict[str, Any] = {k: v for k, v in arguments.items() if v is not None}
        env = gymnasium.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **given)
        if not isinstance(env, TreeDefenseVectorEnv):
            raise InputError(f"{env_id} has no native vector env; use SB3's make_vec_env for it")
        self._game = env
        self._env: Any = env  # with any wrapper around it
        observations, actions = self._spaces()
        rows = env.num_envs * self._rows_each
        self._returns, self._lengths = np.zeros(rows), np.zeros(rows, int)
        super().__init__(rows, observations, actions)
        self.metadata = self.metadata | {"render_fps": env.metadata["render_fps"]}

    def reset(self) -> Array:
        """Start every episode, with the seeds and options last set."""
        if any(
            options.get("schedule") is not self._options[0].get("schedule")
            for options in self._options
        ):
            raise InputError("set_options takes one schedule for all envs, not one each")
        seeds = self._seeds[: self._game.num_envs]
        observations, info = self._env.reset(seed=seeds, options=self._options[0])
        self.reset_infos = _rows(self._by_row(info))
        self._returns[:] = self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations.reshape(self.num_envs, -1)  # type: ignore[no-any-return]

    def step_async(self, actions: Array) -> None:
        """Remember the actions."""
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step. An ended episode's info is its last, with the `episode` summary that SB3 logs."""
        observations, rewards, terminated, truncated, info = self._step(self._actions)
        infos, ended = _rows(self._by_row(info)), terminated | truncated
        self._returns += rewards
        self._lengths += 1
        rows = np.flatnonzero(ended)
        lasts = _rows(self._by_row(info["final_info"]), rows) if len(rows) else ()
        for i, last in zip(rows.tolist(), lasts, strict=True):
            self.reset_infos[i] = infos[i]
            infos[i] = last | {
                "terminal_observation": self._part(info["final_obs"], i),
                "TimeLimit.truncated": bool(truncated[i] and not terminated[i]),
                "episode": {"r": float(self._returns[i]), "l": int(self._lengths[i])},
            }
        self._returns[ended] = self._lengths[ended] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        """Close the vector env."""
        self._env.close()

    def get_images(self) -> Sequence[Array | None]:
        """Each episode's picture."""
        images = self._game.render() or [None] * self._game.num_envs
        return [image for image in images for _ in range(self._rows_each)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Each episode's `scenario`, `schedule`, `arrivals`, `horizon` or other attribute."""
        members = [self._member(i) for i in self._get_indices(indices)]
        return [
            getattr(member if member.has_wrapper_attr(attr_name) else self._game, attr_name)
            for member in members
        ]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set `scenario`, `arrivals` or `horizon` from each episode's next reset on."""
        episodes = (i // self._rows_each for i in self._get_indices(indices))
        self._game.set_attr_of(episodes, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of `TreeDefenseEnv`, such as `action_masks` or `view`, on each episode."""
        chosen = self._get_indices(indices)
        if method_name == "action_masks":
            return list(self._env.action_masks().reshape(self.num_envs, -1)[chosen])
        if method_name == "set_wrapper_attr" and len(args) == 2:  # at once, so they stay one group
            self.set_attr(args[0], args[1], chosen)
            return [True] * len(chosen)
        return [getattr(self._member(i), method_name)(*args, **kwargs) for i in chosen]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """True only for `Monitor`, whose work this does: SB3 then reads the unscaled returns."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def around_game(self, wrap: Callable[[Any], Any]) -> "TreeDefenseVecEnv":
        """This env, with a wrapper around Gymnasium's. Not part of the public interface."""
        wrapped = copy.copy(self)
        wrapped._env = wrap(self._env)
        wrapped.action_space = wrapped._spaces()[1]
        return wrapped

    def _spaces(self) -> tuple[Any, Any]:
        return self._env.single_observation_space, self._env.single_action_space

    def _step(self, actions: Array) -> Any:
        return self._env.step(actions)

    def _by_row(self, info: dict[str, Any]) -> dict[str, Any]:
        return info

    def _part(self, observations: Array, row: int) -> Any:
        return observations[row]

    def _member(self, row: int) -> Any:
        return self._game.member(row // self._rows_each)

    def _get_indices(self, indices: VecEnvIndices) -> list[int]:
        return [i + self.num_envs if i < 0 else i for i in super()._get_indices(indices)]


class TreeDefenseTeamVecEnv(TreeDefenseVecEnv):
    """`num_teams` episodes of a team's id with a row for each defender, to train a shared network.

    Row `t * defenders + m` is defender m of team t, as `parallel_env` shows it. `seed(s)` gives
    team t the seed `s + t`. What is set for a row is set for its whole team.

    Args:
        reward: `"shared"` or `"own"`, as in `parallel_env`.

    The other arguments are those of `TreeDefenseVecEnv`.
    """

    _game: TreeDefenseTeamVectorEnv

    @partial(spelt_out, passes_on=True)
    def __init__(
        self,
        num_teams: int = 128,
        env_id: str = "TreeDefenseTeam-v0",
        reward: str = "shared",
        **arguments: Unpack[_VectorArguments],
    ) -> None:
        self._reward = checked_reward(reward)
        super().__init__(num_teams, env_id, **arguments)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of each row's episode. The spaces are the row's own."""
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self, attr_name) for _ in self._get_indices(indices)]
        return super().get_attr(attr_name, indices)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method on each row's episode. `action_masks` and `view` are the row's own."""
        if method_name == "view":
            rows = self._get_indices(indices)
            return [self._member(i).views()[i % self._rows_each] for i in rows]
        return super().env_method(method_name, *args, indices=indices, **kwargs)

    def _spaces(self) -> tuple[Any, Any]:
        if not isinstance(self._game, TreeDefenseTeamVectorEnv):
            raise InputError("this needs a team's id, such as TreeDefenseTeam-v0")
        observations, actions = super()._spaces()
        self._rows_each = len(actions.nvec)
        return defender_spaces(observations, actions)

    def _step(self, actions: Array) -> Any:
        count, actions = self._rows_each, np.asarray(actions)
        if actions.shape != (self.num_envs,):
            raise InputError(
                f"actions must be {self.num_envs} integers, one for each defender of each team, "
                f"not an array with shape {actions.shape}"
            )
        observations, rewards, *ends, info = self._env.step(actions.reshape(-1, count))
        if self._reward == "own":
            rewards = own_rewards(rewards, self._game.own_captures()).ravel()
        else:
            rewards = rewards.repeat(count)
        rows = observations.reshape(self.num_envs, -1)
        return rows, rewards, *(end.repeat(count) for end in ends), info

    def _by_row(self, info: dict[str, Any]) -> dict[str, Any]:
        rows = {name: info[name].repeat(self._rows_each) for name in _OF_THE_EPISODE}
        if "action_mask" in info:
            rows["action_mask"] = info["action_mask"].reshape(self.num_envs, -1)
        if "overruled" in info:
            rows["overruled"] = info["overruled"].ravel()
        return rows

    def _part(self, observations: Array, row: int) -> Any:
        team, defender = divmod(row, self._rows_each)
        return observations[team].reshape(self._rows_each, -1)[defender]


def _rows(info: dict[str, Any], which: Array | slice = _ALL) -> list[dict[str, Any]]:
    columns = (info[name][which].tolist() for name in _OF_THE_EPISODE)
    rows = [
        {"time": time, "captured": captured, "lost": lost, "TimeLimit.truncated": False}
        for time, captured, lost in zip(*columns, strict=True)
    ]
    for name in info.keys() & {"action_mask", "overruled"}:
        values = info[name][which]
        for row, value in zip(rows, values if values.ndim > 1 else values.tolist(), strict=True):
            row[name] = value
    return rows
