"""`ShieldActions`, for each kind of environment."""

import copy
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorWrapper
from numpy.typing import NDArray

from tree_defense_baselines.guarantees.patrol import Patrol
from tree_defense_baselines.shielded_envs.overseer import Overseer
from tree_defense_gym import InputError
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import (
    PathLike,
    TreeDefenseEnv,
    TreeDefenseVectorEnv,
    checked_action,
    checked_actions,
)


class ShieldActions(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """An environment behind the shield: whatever the agent does, the proven ratio holds.

    An unsafe action is replaced by `guard`'s, exactly as `shield` would replace it, and
    `info["overruled"]` says so: one boolean, or an array with one for each defender of a team.
    `action_masks()` marks the legal actions that are safe, as does `info["action_mask"]` if the
    env has it. `make_policy` puts an SB3 model that was trained inside it behind the same shield.

    Args:
        env: A defender's or a team's env: Gymnasium's, its native vector env, an SB3 `VecEnv` in
            this process, or `parallel_env`. The result is of the same kind. A wrapper that changes
            actions must go outside the shield.
        patrol: A `Patrol`, or its file. By default, the one that `certify` gives.
        ratio: Accept a ratio this loose, so that the agent may enter more of the tree.
    """

    def __new__(
        cls, env: Any = None, patrol: Patrol | PathLike | None = None, *, ratio: float | None = None
    ) -> Any:
        """Choose by the kind of env. Copying and unpickling pass none."""
        if env is None or isinstance(env, gymnasium.Env):
            return super().__new__(cls)
        if isinstance(env, VectorEnv):
            return ShieldVectorActions(env, patrol, ratio)
        return _with_shield_inside(env, partial(cls, patrol=patrol, ratio=ratio))

    def __init__(
        self, env: Any, patrol: Patrol | PathLike | None = None, *, ratio: float | None = None
    ) -> None:
        self._game = _game_in(env, TreeDefenseEnv)
        RecordConstructorArgs.__init__(self, patrol=patrol, ratio=ratio)
        gymnasium.Wrapper.__init__(self, env)
        self._overseer = Overseer(self._game.scenario, 1, patrol, ratio)
        self.action_space = _noting_shield(env.action_space, self._overseer)
        self._is_joint = bool(self.action_space.shape)

    @property
    def patrol(self) -> Patrol:
        """The proof that is kept in the present episode."""
        return self._overseer.patrol(self._game.scenario)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._info(info, np.zeros(self._game.scenario.defenders, np.bool_))

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Play the action if it is safe, and otherwise `guard`'s."""
        playing, scenario = self._game.in_play(), self._game.scenario
        if self._is_joint:
            wishes = checked_actions(action, scenario)
        else:
            wishes = np.array([checked_action(action, scenario.branching)])
        actions = self._overseer.judge(playing, wishes)[0]
        observation, reward, terminated, truncated, info = self.env.step(
            actions if self._is_joint else actions.item()
        )
        return observation, reward, terminated, truncated, self._info(info, actions != wishes)

    def action_masks(self) -> NDArray[np.bool_]:
        """The distinct legal actions that are safe. There is always one."""
        return self._overseer.masks(self._game.in_play()).ravel()

    def _info(self, info: dict[str, Any], overruled: Array) -> dict[str, Any]:
        info = info | {"overruled": overruled if self._is_joint else overruled.item()}
        if "action_mask" in info:
            info["action_mask"] = self.action_masks().astype(np.int8)
        return info


class ShieldVectorActions(VectorWrapper):
    """What `ShieldActions` makes of a native vector env."""

    def __init__(self, env: Any, patrol: Patrol | PathLike | None, ratio: float | None) -> None:
        self._game = _game_in(env, TreeDefenseVectorEnv)
        super().__init__(env)
        self._overseer = Overseer(self._game.member(0).scenario, env.num_envs, patrol, ratio)
        self.single_action_space = _noting_shield(env.single_action_space, self._overseer)
        self._shape = env.action_space.shape

    @property
    def patrol(self) -> Patrol:
        """The proof that is kept, if all the episodes have one scenario."""
        return self._overseer.patrol(self._game.scenario)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Start all episodes, or those in `options["reset_mask"]`."""
        observations, info = self.env.reset(seed=seed, options=options)
        return observations, self._info(info, np.zeros(self._shape, np.bool_))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Play each action if it is safe, and otherwise `guard`'s."""
        playing, wishes = self._game.in_play(), self._game.checked(actions).reshape(self._shape)
        actions = self._overseer.judge(playing, wishes).reshape(self._shape)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        overruled = actions != wishes
        if "final_info" in info:  # the rest of an ended episode's info is about its successor
            ended = info["_final_info"]
            last = (overruled.T & ended).T
            info["final_info"] |= {"overruled": last, "_overruled": ended.copy()}
            overruled ^= last
        return observations, rewards, terminated, truncated, self._info(info, overruled)

    def action_masks(self) -> NDArray[np.bool_]:
        """Each episode's distinct legal actions that are safe, one row each."""
        return self._overseer.masks(self._game.in_play()).reshape(self.num_envs, -1)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """As in the env, but for `action_masks`, which are the safe ones."""
        if name == "action_masks":
            return tuple(self.action_masks())
        return tuple(self._game.call(name, *args, **kwargs))

    get_attr = call

    def set_attr(self, name: str, values: Any) -> None:
        """As in the env."""
        self._game.set_attr(name, values)

    def _info(self, info: dict[str, Any], overruled: Array) -> dict[str, Any]:
        present = info["_time"]
        info["overruled"], info["_overruled"] = overruled, present.copy()
        if "action_mask" in info:
            info["action_mask"] = (self.action_masks() & present[:, None]).astype(np.int8)
        return info


def _game_in(env: Any, kind: type) -> Any:
    """The env of this package inside any wrappers, if they leave its actions alone."""
    if not isinstance(game := getattr(env, "unwrapped", None), kind):
        raise _not_for_the_shield(game or env)
    while env is not game:
        if isinstance(env, ShieldActions | ShieldVectorActions):
            raise InputError("this env is behind the shield already")
        changing = isinstance(env, gymnasium.ActionWrapper | VectorActionWrapper)
        if changing or env.action_space != env.env.action_space:
            raise InputError(
                f"{type(env).__name__} changes actions, so put it outside the shield: "
                f"{type(env).__name__}(ShieldActions(env))"
            )
        env = env.env
    return game


def _with_shield_inside(env: Any, shielded: Any) -> Any:
    """Another library's env, with the shield directly around the game. They share the episodes."""
    if hasattr(type(env), "around_game"):
        return env.around_game(shielded)
    parts = dict(getattr(env, "__dict__", {}))
    if "venv" in parts and not type(env).__module__.startswith("supersuit"):
        inner = parts["venv"] = shielded(env.venv)
    elif isinstance(parts.get("envs"), list):
        inner, *_ = parts["envs"] = [shielded(each) for each in env.envs]
    else:
        raise _not_for_the_shield(env)
    outer = object.__new__(type(env))  # not `copy`, since VecNormalize would drop its env
    vars(outer).update(parts, action_space=copy.deepcopy(env.action_space))
    outer.action_space.shield = inner.action_space.shield
    return outer


def _noting_shield(actions: Any, overseer: Overseer) -> Any:
    # A saved model keeps its spaces, so this lets it be scored behind the same shield.
    noted = copy.deepcopy(actions)
    noted.shield = overseer.arguments
    return noted


def _not_for_the_shield(env: Any) -> InputError:
    return InputError(
        f"ShieldActions cannot reach the episodes of {type(env).__name__}; put it around each "
        "defender's or team's env inside, as make_vec(..., wrappers=[ShieldActions]), "
        "make_vec_env(..., wrapper_class=ShieldActions) and ShieldActions(parallel_env()) do"
    )
