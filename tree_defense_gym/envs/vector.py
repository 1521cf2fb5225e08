"""TreeDefense-v0, many episodes at once."""

from collections.abc import Iterable, Sequence
from functools import cache
from inspect import ismethod
from typing import Any, Unpack

import numpy as np
from gymnasium import error
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from tree_defense_gym.envs.arguments import (
    TaskArguments,
    checked_options,
    checked_render_mode,
    render_fps,
    spelt_out,
)
from tree_defense_gym.envs.base import NotStartedError
from tree_defense_gym.envs.episodes import Episodes
from tree_defense_gym.envs.in_play import InPlay
from tree_defense_gym.envs.member import Member
from tree_defense_gym.envs.spec import WritableSpec
from tree_defense_gym.envs.task import Task
from tree_defense_gym.episode import checked_action
from tree_defense_gym.errors import InputError, unknown, whole
from tree_defense_gym.kernels.batch import Outputs
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.schedule import Schedule


class _Shared:
    """An attribute of all the episodes at once."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: "TreeDefenseVectorEnv | None", owner: type | None = None) -> Any:
        if env is None:
            return self
        first, *others = (getattr(env.member(i), self._name) for i in env._episodes.one_of_each())
        if any(other != first for other in others):
            raise AttributeError(
                f"the episodes differ in {self._name}; use get_attr({self._name!r})"
            )
        return first

    def __set__(self, env: "TreeDefenseVectorEnv", value: Any) -> None:
        env.set_attr_of(range(env.num_envs), self._name, value)


class TreeDefenseVectorEnv(VectorEnv[Array, Array, Array]):
    """What `gym.make_vec` makes: one compiled call a step, equal to `SyncVectorEnv` step for step.

    `set_attr` changes `scenario`, `arrivals` or `horizon`, for all episodes or for each its own.
    An episode takes the change up at its next reset.

    Args:
        num_envs: How many episodes run side by side.
        autoreset_mode: `"NextStep"`, `"SameStep"` or `"Disabled"`, or an `AutoresetMode`.
        max_episode_steps: Truncate episodes after this many steps.
        threads: Split each step between this many threads; worth it from some 4,000 envs.
        render_mode: `"rgb_array"` or `"ansi"`.

    The other arguments are those of `TreeDefenseEnv`.
    """

    spec: Any = WritableSpec()
    scenario, arrivals, horizon = _Shared(), _Shared(), _Shared()
    _task_kind, _episodes_kind = Task, Episodes

    @spelt_out
    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int = 1,
        render_mode: str | None = None,
        **arguments: Unpack[TaskArguments],
    ) -> None:
        task = self._task_kind.of(arguments)
        scenario = task.scenario
        self.num_envs = whole("num_envs", num_envs, 1, 2**24)
        self.render_mode = checked_render_mode(render_mode)
        if render_mode == "human":
            raise InputError("a vector env has no window; use render_mode='rgb_array' or 'ansi'")
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = (mode.value for mode in AutoresetMode)
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        self.metadata = {
            "autoreset_mode": self.autoreset_mode,
            "render_modes": ["rgb_array", "ansi"],
            "render_fps": render_fps(scenario),
        }
        limit = 2**62 if max_episode_steps is None else max_episode_steps
        limit = whole("max_episode_steps", limit, 1, 2**62)
        threads = whole("threads", threads, 1, 256)
        self._episodes = self._episodes_kind(task, self.num_envs, limit, threads)
        self._branching, self._mask_in_info = scenario.branching, bool(arguments.get("action_mask"))
        self._everyone = np.ones(self.num_envs, np.bool_)
        self.single_observation_space = task.observation_space
        self.single_action_space = task.action_space
        self.observation_space = batch_space(task.observation_space, self.num_envs)
        self.action_space = batch_space(task.action_space, self.num_envs)
        self._action_shape = (self.num_envs, *(task.action_space.shape or ()))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Start all episodes, or those in `options["reset_mask"]`. Episode i gets `seed + i`."""
        given = checked_options(options, "schedule", "reset_mask")
        chosen = np.array(given.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask must be an array of {self.num_envs} booleans")
        if not (self._episodes.started or chosen.all()):
            raise error.ResetNeeded("reset all episodes once before using reset_mask")
        seeds = self._seeds(seed)
        out = self._episodes.restart(chosen, seeds, given.get("schedule"))
        if isinstance(seed, int):
            super().reset(seed=seed)
        self.metadata["render_fps"] = render_fps(self._episodes.task(0).scenario)
        return out.observations, self._info_of_some(out, chosen)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one decision in every episode."""
        if not self._episodes.started:
            raise error.ResetNeeded("call reset() before step()")
        actions = self.checked(actions)
        if self.autoreset_mode is AutoresetMode.DISABLED and self._episodes.any_ended:
            raise error.ResetNeeded(
                "an episode has ended; reset it with options={'reset_mask': ...}"
            )
        out, final = self._episodes.advance(actions), {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            ended = out.terminated | out.truncated
            if ended.any():
                final = self._final(out, ended)
                self._episodes.restart_ended(out)
        info = self._info(out, self._everyone) | final
        return out.observations, out.rewards, out.terminated, out.truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Each episode's distinct legal actions, one row each."""
        return self._episodes.action_masks()

    def schedule(self, index: int) -> Schedule:
        """The releases of one running episode, for `solve_offline`."""
        return self.member(index).schedule

    def render(self) -> tuple[Any, ...] | None:
        """A picture or text for each episode."""
        if (mode := self.render_mode) is None:
            return None
        from tree_defense_gym.drawing.viewer import Viewer

        viewer = cache(lambda task: Viewer(task.scenario, mode))
        episodes = self._episodes
        return tuple(
            viewer(episodes.task(i)).render(episodes.episode(i)) for i in range(self.num_envs)
        )

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a single env's method, such as `view`, on each episode; or read an attribute."""
        found = (getattr(self.member(i), name) for i in range(self.num_envs))
        return tuple(each(*args, **kwargs) if ismethod(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each episode's `scenario`, `schedule`, `arrivals`, `horizon` or other attribute."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set `scenario`, `arrivals` or `horizon`: to one value, or by a list to one each."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"give one {name}, or a list of {self.num_envs}, not {len(values)}")
        self._episodes.change(name, dict(enumerate(values)))

    def set_attr_of(self, indices: Iterable[int], name: str, value: Any) -> None:
        """`set_attr` with one value, for some of the episodes."""
        self._episodes.change(name, dict.fromkeys(map(self._index, indices), value))

    def member(self, index: int) -> Member:
        """One episode, with the attributes of a single env. Not part of the public interface."""
        return Member(self, self._episodes, self._index(index))

    def in_play(self) -> list[InPlay]:
        """The episodes as compiled code takes them. Not part of the public interface."""
        if not self._episodes.started:
            raise NotStartedError
        return self._episodes.in_play

    def _index(self, index: int) -> int:
        return whole("index", index, 0, self.num_envs - 1)

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            return range(seed, seed + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"give one seed, or a list of {self.num_envs}, not {len(seed)}")
        return seed

    def checked(self, actions: Any) -> Array:
        """Valid actions, end to end as int64. Not part of the public interface."""
        actions, shape = np.asarray(actions), self._action_shape
        if actions.shape != shape or actions.dtype.kind not in "iu":
            raise InputError(
                f"actions must be {' × '.join(map(str, shape))} integers, "
                f"not an array of {actions.dtype} with shape {actions.shape}"
            )
        checked: Array = actions.astype(np.int64).ravel()
        # Seen as unsigned, a negative action is huge, so one maximum checks both ends.
        worst = checked.view(np.uint64).argmax()
        checked_action(actions.flat[worst], self._branching)
        return checked

    def _info(self, out: Outputs, present: Array) -> dict[str, Any]:
        info = {
            "time": out.time,
            "captured": out.captured,
            "lost": out.lost,
            "_time": present.copy(),
            "_captured": present.copy(),
            "_lost": present.copy(),
        }
        if self._mask_in_info:
            info["action_mask"] = self.action_masks().astype(np.int8)
            info["_action_mask"] = present.copy()
        return info

    def _info_of_some(self, out: Outputs, present: Array) -> dict[str, Any]:
        info = self._info(out, present)
        return {name: (values.T * present).T for name, values in info.items()}

    def _final(self, out: Outputs, ended: Array) -> dict[str, Any]:
        observations = np.full(len(ended), None, object)
        for i in np.flatnonzero(ended):
            observations[i] = out.observations[i].copy()
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": self._info_of_some(out, ended),
            "_final_info": ended.copy(),
        }
