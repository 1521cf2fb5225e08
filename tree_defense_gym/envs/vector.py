"""TreeDefense-v0, many episodes at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import error
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from tree_defense_gym.arrivals import random_state
from tree_defense_gym.envs.settings import Settings, checked_options, checked_render_mode
from tree_defense_gym.envs.threads import Team
from tree_defense_gym.episode import Episode, checked_action
from tree_defense_gym.errors import InputError, unknown, whole
from tree_defense_gym.kernels import single
from tree_defense_gym.kernels.batch import ENDED, LOADED, Batch, Outputs, advance_batch
from tree_defense_gym.kernels.records import RELEASE, STATE, Array
from tree_defense_gym.limits import MAX_BATCH_BYTES
from tree_defense_gym.schedule import Schedule

_NO_ACTIONS = np.empty(0, np.int64)


class TreeDefenseVectorEnv(VectorEnv[Array, Array, Array]):
    """What `gym.make_vec` makes: one compiled call a step, equal to `SyncVectorEnv` step for step.

    Args:
        num_envs: How many episodes run side by side.
        autoreset_mode: `"NextStep"`, `"SameStep"` or `"Disabled"`, or an `AutoresetMode`.
        max_episode_steps: Truncate episodes after this many steps.
        threads: Split each step between this many threads; worth it from some 4,000 envs.
        arguments: Those of `TreeDefenseEnv`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int = 1,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        self._settings = settings = Settings(**arguments)
        self.scenario = settings.scenario
        self.num_envs = whole("num_envs", num_envs, 1, 2**24)
        threads = whole("threads", threads, 1, 256)
        self._team = Team(threads) if threads > 1 else None
        self.render_mode = checked_render_mode(render_mode)
        if render_mode == "human":
            raise InputError("a vector env has no window; use render_mode='rgb_array' or 'ansi'")
        try:
            self._autoreset = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = (mode.value for mode in AutoresetMode)
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        self.metadata = {
            "autoreset_mode": self._autoreset,
            "render_modes": ["rgb_array", "ansi"],
            "render_fps": 4,
        }
        limit = 2**62 if max_episode_steps is None else max_episode_steps
        limit = whole("max_episode_steps", limit, 1, 2**62)
        releases = self._allocate(settings.capacity)
        states = np.zeros(self.num_envs, STATE)
        self._batch = Batch(
            states, releases, settings.process, settings.mode, settings.loss_penalty, limit
        )
        self._generators: list[np.random.Generator | None] = [None] * self.num_envs
        self._started, self._everyone = False, np.ones(self.num_envs, np.bool_)
        self.single_observation_space = settings.observation_space
        self.single_action_space = settings.action_space
        self.observation_space = batch_space(settings.observation_space, self.num_envs)
        self.action_space = batch_space(settings.action_space, self.num_envs)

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
        if not (self._started or chosen.all()):
            raise error.ResetNeeded("reset all episodes once before using reset_mask")
        seeds = self._seeds(seed)
        loaded = None if given.get("schedule") is None else self._settings.given(given["schedule"])
        if isinstance(seed, int):
            super().reset(seed=seed)

        states = self._batch.states
        for i in np.flatnonzero(chosen).tolist():
            if seeds[i] is not None or self._generators[i] is None:
                self._generators[i] = generator = seeding.np_random(seeds[i])[0]
                if self._settings.draws_itself:
                    states["random"][i] = random_state(generator)
            if loaded is not None:
                self._load(i, *loaded)
        # Episodes that have ended but are not chosen must stay as they are.
        spared = np.where(chosen, 0, states["ended"])
        states["ended"] = chosen * (ENDED if loaded is None else LOADED)
        out = self._advance(_NO_ACTIONS)
        states["ended"], self._started = spared, True
        return out.observations, _info_of_some(out, chosen)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one decision in every episode."""
        if not self._started:
            raise error.ResetNeeded("call reset() before step()")
        actions = self._checked(actions)
        if self._autoreset is AutoresetMode.DISABLED and self._batch.states["ended"].any():
            raise error.ResetNeeded(
                "an episode has ended; reset it with options={'reset_mask': ...}"
            )
        out = self._advance(actions)
        if self._autoreset is AutoresetMode.SAME_STEP:
            ended = out.terminated | out.truncated
            if ended.any():
                fresh = self._advance(_NO_ACTIONS)
                info = _info(fresh, self._everyone.copy()) | _final(out, ended)
                return fresh.observations, out.rewards, out.terminated, out.truncated, info
        info = _info(out, self._everyone.copy())
        return out.observations, out.rewards, out.terminated, out.truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Each episode's distinct legal actions, one row each."""
        masks = np.empty((self.num_envs, self.scenario.branching + 2), np.bool_)
        single.legal_actions(self.scenario.world, self._batch.states, masks)
        return masks

    def schedule(self, index: int) -> Schedule:
        """The releases of one running episode, for `solve_offline`."""
        return self._episode(index).schedule()

    def render(self) -> tuple[Any, ...] | None:
        """A picture or text for each episode."""
        if self.render_mode is None:
            return None
        from tree_defense_gym.drawing.viewer import Viewer

        viewer = Viewer(self.scenario, self.render_mode)
        return tuple(viewer.render(self._episode(i)) for i in range(self.num_envs))

    def _episode(self, index: int) -> Episode:
        i = whole("index", index, 0, self.num_envs - 1)
        return Episode(self.scenario, self._batch.states[i : i + 1], self._batch.releases[i])

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            return range(seed, seed + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"give one seed, or a list of {self.num_envs}, not {len(seed)}")
        return seed

    def _checked(self, actions: Any) -> Array:
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise InputError(
                f"actions must be {self.num_envs} integers, "
                f"not an array of {actions.dtype} with shape {actions.shape}"
            )
        checked: Array = actions.astype(np.int64)
        # Seen as unsigned, a negative action is huge, so one maximum checks both ends.
        worst = checked.view(np.uint64).argmax()
        checked_action(actions[worst], self.scenario.branching)
        return checked

    def _advance(self, actions: Array) -> Outputs:
        settings, n = self._settings, self.num_envs
        if not settings.draws_itself:
            for i in np.flatnonzero(self._batch.states["ended"] == ENDED).tolist():
                generator = self._generators[i]
                assert generator is not None
                self._load(i, *settings.sampled(generator))
        out = Outputs(
            np.empty((n, settings.size), np.float32),
            np.empty(n),
            np.empty(n, np.bool_),
            np.empty(n, np.bool_),
            np.empty(n),
            np.empty(n, np.int64),
            np.empty(n, np.int64),
        )
        advance = advance_batch if self._team is None else self._team.advance
        advance(self.scenario.world, self._batch, actions, out)
        return out

    def _load(self, index: int, releases: Array, horizon: float) -> None:
        held = self._batch.releases
        if len(releases) > held.shape[1]:
            larger = self._allocate(len(releases) * 3 // 2)
            larger[:, : held.shape[1]] = held
            self._batch = self._batch._replace(releases=larger)
        self._batch.releases[index, : len(releases)] = releases
        state = self._batch.states[index]
        state["size"], state["horizon"], state["ended"] = len(releases), horizon, LOADED

    def _allocate(self, capacity: int) -> Array:
        needed = self.num_envs * (capacity * RELEASE.itemsize + 16 * self._settings.size)
        if needed > MAX_BATCH_BYTES:
            raise InputError(
                f"{self.num_envs:,} such episodes need {needed / 2**30:.0f} GB, and the limit is "
                f"{MAX_BATCH_BYTES / 2**30:.0f}; lower num_envs, the horizon or the rate"
            )
        return np.zeros((self.num_envs, capacity), RELEASE)


def _info(out: Outputs, present: Array) -> dict[str, Any]:
    return {
        "time": out.time,
        "captured": out.captured,
        "lost": out.lost,
        "_time": present,
        "_captured": present.copy(),
        "_lost": present.copy(),
    }


def _info_of_some(out: Outputs, present: Array) -> dict[str, Any]:
    return {name: values * present for name, values in _info(out, present).items()}


def _final(out: Outputs, ended: Array) -> dict[str, Any]:
    observations = np.full(len(ended), None, object)
    for i in np.flatnonzero(ended):
        observations[i] = out.observations[i].copy()
    return {
        "final_obs": observations,
        "_final_obs": ended.copy(),
        "final_info": _info_of_some(out, ended.copy()),
        "_final_info": ended.copy(),
    }
