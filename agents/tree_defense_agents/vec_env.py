"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode

from tree_defense_agents.extras import needs_extra
from tree_defense_gym import InputError
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import OwnsArrays, TaskArguments, TreeDefenseVectorEnv, spelt_out

with needs_extra("train"):
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

_ALL = slice(None)


class _VectorArguments(TaskArguments, total=False):
    max_episode_steps: int | None
    threads: int | None
    render_mode: str | None


class TreeDefenseVecEnv(OwnsArrays, VecEnv):
    """`num_envs` episodes of a defender id for SB3, stepped in one compiled call.

    The keyword arguments are those of `TreeDefenseVectorEnv`; None leaves one as the id has it.
    `set_attr` changes `scenario`, `arrivals` or `horizon` from each episode's next reset on.
    """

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
        self._env = env
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, int)
        super().__init__(num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = self.metadata | {"render_fps": env.metadata["render_fps"]}

    def reset(self) -> Array:
        """Start every episode, with the seeds and options last set."""
        if any(
            options.get("schedule") is not self._options[0].get("schedule")
            for options in self._options
        ):
            raise InputError("set_options takes one schedule for all envs, not one each")
        observations, info = self._env.reset(seed=self._seeds, options=self._options[0])
        self.reset_infos = _rows(info)
        self._returns[:] = self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        """Remember the actions."""
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step. An ended episode's info is its last, with the `episode` summary that SB3 logs."""
        observations, rewards, terminated, truncated, info = self._env.step(self._actions)
        infos, ended = _rows(info), terminated | truncated
        self._returns += rewards
        self._lengths += 1
        rows = np.flatnonzero(ended)
        for i, last in zip(rows, _rows(info["final_info"], rows) if len(rows) else (), strict=True):
            self.reset_infos[i] = infos[i]
            infos[i] = last | {
                "terminal_observation": info["final_obs"][i],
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
        return self._env.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Each episode's `scenario`, `schedule`, `arrivals`, `horizon` or other attribute."""
        members = [self._env.member(i) for i in self._get_indices(indices)]
        return [
            getattr(member if member.has_wrapper_attr(attr_name) else self._env, attr_name)
            for member in members
        ]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set `scenario`, `arrivals` or `horizon` from each episode's next reset on."""
        self._env.set_attr_of(self._get_indices(indices), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of `TreeDefenseEnv`, such as `action_masks` or `view`, on each episode."""
        chosen = self._get_indices(indices)
        if method_name == "action_masks":
            return list(self._env.action_masks()[chosen])
        if method_name == "set_wrapper_attr" and len(args) == 2:  # at once, so they stay one group
            self.set_attr(args[0], args[1], chosen)
            return [True] * len(chosen)
        return [getattr(self._env.member(i), method_name)(*args, **kwargs) for i in chosen]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """True only for `Monitor`, whose work this does: SB3 then reads the unscaled returns."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def _get_indices(self, indices: VecEnvIndices) -> list[int]:
        return [i + self.num_envs if i < 0 else i for i in super()._get_indices(indices)]


def _rows(info: dict[str, Any], which: Array | slice = _ALL) -> list[dict[str, Any]]:
    columns = (info[name][which].tolist() for name in ("time", "captured", "lost"))
    rows = [
        {"time": time, "captured": captured, "lost": lost, "TimeLimit.truncated": False}
        for time, captured, lost in zip(*columns, strict=True)
    ]
    if "action_mask" in info:
        for row, mask in zip(rows, info["action_mask"][which], strict=True):
            row["action_mask"] = mask
    return rows
