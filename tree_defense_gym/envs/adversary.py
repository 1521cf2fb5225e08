"""TreeDefenseAdversary-v0."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import error, spaces
from numpy.typing import NDArray

from tree_defense_gym.envs.base import EpisodeEnv
from tree_defense_gym.envs.settings import checked_options, scenario_from
from tree_defense_gym.episode import Episode, checked_action
from tree_defense_gym.errors import InputError, real, unknown, whole
from tree_defense_gym.kernels.observation import TREE
from tree_defense_gym.kernels.records import RELEASE, TIE
from tree_defense_gym.limits import MAX_COUNT, MAX_TIME
from tree_defense_gym.optimum import solve_offline
from tree_defense_gym.policy import make_policy, start_policy
from tree_defense_gym.ratio import ratio
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.view import observation_size

PASS, RELEASE_ONE, RELEASE_AND_HOLD = 0, 1, 2
_REWARDS = ("ratio", "regret")
_SCALARS = 8

Observation = NDArray[np.float32]


class AdversaryEnv(EpisodeEnv[NDArray[np.int64]]):
    """The agent schedules the intruders, and is paid for what a fixed defender gets wrong.

    ## Actions

    `MultiDiscrete([3, leaves, len(burst_sizes), len(offsets)])`: whether, where, how many, when.
    Whether: 0 passes; 1 releases; 2 releases and holds the clock, to release more in this step.
    The release comes `offset * dt` after the present, so after the defender has chosen its move.
    `action_masks()` gives the four masks end to end, as MaskablePPO takes them.

    ## Observations

    A float32 `Box` in [0, 1]: the `"tree"` observation of `TreeDefense-v0`; the intruders held
    for this step on each leaf; the share of the budget left and of the horizon gone; the numbers
    captured, lost and in the last burst; and the defender's last move (wait, up, down), one-hot.
    Numbers of intruders are on a log scale.

    ## Rewards

    Zero until the last step, then from the offline optimum: `reward="ratio"` gives
    1 − 1/ratio, in [0, 1], and `"regret"` gives optimum − captured.

    ## Episode end

    When the budget is spent or the horizon is reached, the defender plays on until every release
    is settled, and the episode terminates. The last `info` adds `optimum`, `ratio`, `regret`,
    `exact` (False if the optimum is only a lower bound) and the `defender_seed`.

    ## Arguments

    The scenario as in `TreeDefense-v0`; `defender="sap"`, anything that `make_policy` takes;
    `budget=8` releases; `horizon`, by default 2 (lifetime + depth); `burst_sizes`; `offsets`;
    `reward`; `render_mode`. `set_defender` or `reset(options={"defender": ...})`
    swaps the defender.
    """

    def __init__(
        self,
        defender: Any = "sap",
        scenario: Scenario | None = None,
        budget: int = 8,
        horizon: float | None = None,
        burst_sizes: Sequence[int] = (1, 2, 3, 10, 30, 50, 98, 99, 100),
        offsets: Sequence[float] = (1 / 64, 0.25, 0.5, 0.75, 1.0),
        reward: str = "ratio",
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        others = ("defender", "budget", "horizon", "burst_sizes", "offsets", "reward")
        super().__init__(scenario_from(scenario, arguments, others), render_mode)
        scenario = self.scenario
        self._tree_size = observation_size(scenario, "tree")
        self.budget = whole("budget", budget, 1, 10_000)
        horizon = 2 * (scenario.lifetime + scenario.depth) if horizon is None else horizon
        self.horizon = real("horizon", horizon, 0, MAX_TIME, above=True)
        self.burst_sizes = [
            whole("a burst size", n, 1, MAX_COUNT) for n in _listed("burst_sizes", burst_sizes)
        ]
        self.offsets = [real("an offset", x, 1e-4, 1) for x in _listed("offsets", offsets)]
        if reward not in _REWARDS:
            raise unknown("reward", reward, _REWARDS)
        self.reward = reward
        self.set_defender(defender)
        self._choices = [3, scenario.leaves, len(self.burst_sizes), len(self.offsets)]
        self.action_space = spaces.MultiDiscrete(self._choices)
        size = self._tree_size + scenario.leaves + _SCALARS
        self.observation_space = spaces.Box(0.0, 1.0, (size,), np.float32)
        self._log_scale = math.log1p(self.budget * max(self.burst_sizes))
        self._running = False

    def set_defender(self, defender: Any) -> None:
        """Face this defender from the next episode on."""
        # A copy, because the envs of one vector env are all handed the same object.
        self._next_defender = copy.deepcopy(make_policy(defender))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start with an empty tree."""
        if "defender" in (given := checked_options(options, "defender")):
            self.set_defender(given["defender"])
        super().reset(seed=seed)
        self._defender = self._next_defender
        self._defender_seed = int(self.np_random.integers(2**32))
        start_policy(self._defender, self.scenario, self._defender_seed)
        self._left, self._last_burst, self._last_move, self._running = self.budget, 0, 0, True
        self._held = np.zeros(self.scenario.leaves)
        episode = self._begin(Episode.start(self.scenario, np.empty(0, RELEASE)))
        return self._observe(episode), _info(episode)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Release or pass, then let the defender move."""
        if not self._running:
            raise error.ResetNeeded("call reset() before step(), and after an episode ends")
        episode = self._current()
        whether, leaf, size, offset = self._checked(action)
        if whether != PASS:
            self._left, self._last_burst = self._left - 1, self.burst_sizes[size]
            episode.add(
                episode.time + self.offsets[offset] * self.scenario.dt, leaf, self._last_burst
            )
            self._held[leaf] += self._last_burst
        if whether != RELEASE_AND_HOLD:
            self._defend(episode)
        if self._left > 0 and episode.time < self.horizon - TIE:
            return self._observe(episode), 0.0, False, False, _info(episode)

        while not episode.over:
            self._defend(episode)
        self._running = False
        best = solve_offline(self.scenario, episode.schedule())
        optimum = max(best.captured, episode.captured)
        regret = optimum - episode.captured
        info = _info(episode) | {
            "optimum": optimum,
            "exact": optimum == best.upper_bound,
            "ratio": ratio(optimum, episode.captured),
            "regret": regret,
            "defender_seed": self._defender_seed,
        }
        reward = regret / max(optimum, 1) if self.reward == "ratio" else float(regret)
        return self._observe(episode), reward, True, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Holding needs a release to follow, and the last chance to release at all must be used."""
        mask = np.ones(sum(self._choices), np.bool_)
        last_step = self._current().time + self.scenario.dt >= self.horizon - TIE
        mask[PASS] = not (last_step and self._left == self.budget)
        mask[RELEASE_AND_HOLD] = self._left > 1
        return mask

    def _checked(self, action: Any) -> list[int]:
        parts = np.asarray(action)
        if parts.shape == (4,) and parts.dtype.kind in "iu":
            numbers: list[int] = parts.tolist()
            if all(0 <= n < choices for n, choices in zip(numbers, self._choices, strict=True)):
                return numbers
        raise InputError(
            f"an action is 4 integers (whether, leaf, size, offset), from 0 up to but not "
            f"including {self._choices}, not {action!r}"
        )

    def _defend(self, episode: Episode) -> None:
        before = episode.depth
        episode.advance(checked_action(self._defender.act(episode.view()), self.scenario.branching))
        self._last_move = (episode.depth < before) + 2 * (episode.depth > before)
        self._held[:] = 0
        if self._viewer is not None:
            self._viewer.stepped(episode)

    def _observe(self, episode: Episode) -> Observation:
        out = np.zeros(self._tree_size + len(self._held) + _SCALARS, np.float32)
        episode.advance(-1, TREE, out[: self._tree_size])
        out[self._tree_size : -_SCALARS] = np.log1p(self._held) / self._log_scale
        out[-8:-6] = self._left / self.budget, min(episode.time / self.horizon, 1.0)
        out[-6:-3] = np.log1p([episode.captured, episode.lost, self._last_burst]) / self._log_scale
        out[self._last_move - 3] = 1.0
        return out


def _info(episode: Episode) -> dict[str, Any]:
    return {"time": episode.time, "captured": episode.captured, "lost": episode.lost}


def _listed(name: str, values: Any) -> list[Any]:
    if np.ndim(values) != 1 or not len(values):
        raise InputError(f"{name} must be a list of at least one number, not {values!r}")
    return list(values)
