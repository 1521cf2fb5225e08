"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode

from tree_defense_agents.extras import needs_extra
from tree_defense_gym import InputError
from tree_defense_gym.envs.vector import TreeDefenseVectorEnv
from tree_defense_gym.kernels.records import Array

with needs_extra("train"):
    from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices


class TreeDefenseVecEnv(VecEnv):
    """`num_envs` copies of a defender id for SB3; `arguments` go to `gym.make_vec`."""

    def __init__(
        self, num_envs: int = 256, env_id: str = "TreeDefense-v0", **arguments: Any
    ) -> None:
        env = gymnasium.make_vec(
            env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        if not isinstance(env, TreeDefenseVectorEnv):
            raise InputError(f"{env_id} has no native vector env; use SB3's make_vec_env for it")
        self._env = env
        self._returns = np.zeros(num_envs)
        super().__init__(num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Array:
        """Start every episode, with the seeds and options last set."""
        if any(
            options.get("schedule") is not self._options[0].get("schedule")
            for options in self._options
        ):
            raise InputError("set_options takes one schedule for all envs, not one each")
        observations, info = self._env.reset(seed=self._seeds, options=self._options[0])
        self.reset_infos = _rows(info)
        self._returns[:] = 0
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
        for i in np.flatnonzero(ended).tolist():
            last = {
                name: info["final_info"][name][i].item() for name in ("time", "captured", "lost")
            }
            length = round(last["time"] * self._env.scenario.steps_per_unit)
            infos[i] = last | {
                "terminal_observation": info["final_obs"][i],
                "TimeLimit.truncated": bool(truncated[i] and not terminated[i]),
                "episode": {"r": float(self._returns[i]), "l": length},
            }
        self._returns[ended] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        """Close the vector env."""
        self._env.close()

    def get_images(self) -> Sequence[Array | None]:
        """Each episode's picture."""
        return self._env.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute that the episodes share, or each one's `schedule`."""
        if attr_name == "schedule":
            return [self._env.schedule(i) for i in self._get_indices(indices)]
        name = f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        return [getattr(self._env, name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refused: the episodes share settings that are fixed when the env is made."""
        raise AttributeError(f"cannot set {attr_name!r}; pass it to TreeDefenseVecEnv instead")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Only `action_masks`, which MaskablePPO calls."""
        if method_name != "action_masks":
            raise AttributeError(f"the episodes have no method {method_name!r}, only action_masks")
        return list(self._env.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """No episode is wrapped."""
        return [False for _ in self._get_indices(indices)]


def _rows(info: dict[str, Any]) -> list[dict[str, Any]]:
    columns = zip(
        info["time"].tolist(), info["captured"].tolist(), info["lost"].tolist(), strict=True
    )
    return [
        {"time": time, "captured": captured, "lost": lost, "TimeLimit.truncated": False}
        for time, captured, lost in columns
    ]
