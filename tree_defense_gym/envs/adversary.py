"""TreeDefenseAdversary-v0."""

import copy
import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium import error, spaces
from numpy.typing import NDArray

from tree_defense_gym.envs.arguments import (
    GameArguments,
    ScenarioLike,
    checked_options,
    checked_scenario,
    scenario_from,
    spelt_out,
)
from tree_defense_gym.envs.base import EpisodeEnv
from tree_defense_gym.episode import Episode, checked_action
from tree_defense_gym.errors import InputError, real, unknown, whole
from tree_defense_gym.kernels import single
from tree_defense_gym.kernels.binned import BINS
from tree_defense_gym.kernels.observation import TREE
from tree_defense_gym.kernels.records import RELEASE, TIE
from tree_defense_gym.optimum.ratio import ratio
from tree_defense_gym.optimum.solver import solve_offline
from tree_defense_gym.policies.interface import fitted, make_policy, start_policy
from tree_defense_gym.policies.play import decide
from tree_defense_gym.policies.view import observation_size
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.support.size_limits import MAX_COUNT, MAX_TIME
from tree_defense_gym.team_episode import AnyEpisode, start_episode

PASS, RELEASE_ONE, RELEASE_AND_HOLD = 0, 1, 2
_REWARDS = ("ratio", "regret")
_SCALARS, _MOVES = 8, 3
_ONE_HOT = np.eye(_MOVES, dtype=np.float32)

# Recorders such as Minari's need the same keys at every step. No result is negative.
_NO_RESULT_YET = {"optimum": -1, "exact": False, "ratio": -1.0, "regret": -1, "defender_seed": -1}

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
    Numbers of intruders are on a log scale. Against a team, all that is about defender 0. Then
    follow, for each of the others, the `"tree"` observation from its vertex on, and its last move.

    ## Rewards

    Zero until the last step, then from the offline optimum: `reward="ratio"` gives
    1 − 1/ratio, in [0, 1], and `"regret"` gives optimum − captured.

    ## Episode end

    When the budget is spent or the horizon is reached, the defender plays on until every release
    is settled, and the episode terminates. Besides `time`, `captured` and `lost`, `info` holds
    `optimum`, `ratio`, `regret` and `defender_seed`, which are -1 until the last step, and
    `exact`, which turns True then unless the optimum is only a lower bound.

    ## Curricula

    Set `defender`, `scenario` or `horizon` at any time, and it takes effect at the next reset.
    A scenario with another number of leaves, vertices or defenders is refused.

    Args:
        defender: Anything that `make_policy` takes. The env plays a copy of it.
            For a team it plays all the defenders; one that has only `act` does so by zones.
        scenario: As in `TreeDefenseEnv`, like `depth`, `branching`, `perimeter_depth`, `speed`,
            `dt`, `defenders`, `starts`, `render_mode` and `action_mask`.
        budget: The most releases in an episode.
        horizon: The time until which it may release; 2 × (lifetime + depth) unless given.
        burst_sizes: The numbers of intruders that one release can have.
        offsets: How long after the present a release can come, as shares of `dt`.
        reward: `"ratio"` or `"regret"`.
    """

    @spelt_out
    def __init__(
        self,
        defender: Any = "sap",
        scenario: ScenarioLike | None = None,
        budget: int = 8,
        horizon: float | None = None,
        burst_sizes: Sequence[int] = (1, 2, 3, 10, 30, 50, 98, 99, 100),
        offsets: Sequence[float] = (1 / 64, 0.25, 0.5, 0.75, 1.0),
        reward: str = "ratio",
        render_mode: str | None = None,
        **arguments: Unpack[GameArguments],
    ) -> None:
        scenario = scenario_from(scenario, arguments)
        super().__init__(scenario, render_mode)
        self._next_scenario, self._mask_in_info = scenario, bool(arguments.get("action_mask"))
        self._tree_size = observation_size(scenario, "tree")
        self.budget = whole("budget", budget, 1, 10_000)
        self.horizon = horizon
        self._horizon = self.horizon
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
        size += (scenario.defenders - 1) * (self._tree_size - BINS * scenario.leaves + _MOVES)
        self.observation_space = spaces.Box(0.0, 1.0, (size,), np.float32)
        self._log_scale = math.log1p(self.budget * max(self.burst_sizes))
        self._running = False

    @property
    def horizon(self) -> float:
        """The time until which it may release, from the next reset on. None sets the default."""
        scenario = self._next_scenario
        usual = min(2 * (scenario.lifetime + scenario.depth), MAX_TIME)
        return usual if self._next_horizon is None else self._next_horizon

    @horizon.setter
    def horizon(self, horizon: float | None) -> None:
        self._next_horizon = (
            None if horizon is None else real("horizon", horizon, 0, MAX_TIME, above=True)
        )

    @property
    def defender(self) -> Any:
        """The env's copy of the defender that it faces from the next reset on."""
        return self._next_defender

    @defender.setter
    def defender(self, defender: Any) -> None:
        self.set_defender(defender)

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
        scenario, self._running = self._next_scenario, False
        self._defender, self._horizon = fitted(self._next_defender, scenario), self.horizon
        self._defender_seed = int(self.np_random.integers(2**32))
        start_policy(self._defender, scenario, self._defender_seed)
        self._left, self._last_burst, self._running = self.budget, 0, True
        self._held, self._last_moves = np.zeros(scenario.leaves), [0] * scenario.defenders
        episode = self._begin(start_episode(scenario, np.empty(0, RELEASE)))
        return self._observe(episode), self._info(episode)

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
        if self._left > 0 and episode.time < self._horizon - TIE:
            return self._observe(episode), 0.0, False, False, self._info(episode)

        while not episode.over:
            self._defend(episode)
        self._running = False
        best = solve_offline(self.scenario, episode.schedule())
        optimum = max(best.captured, episode.captured)
        regret = optimum - episode.captured
        info = self._info(episode) | {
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
        last_step = self._current().time + self.scenario.dt >= self._horizon - TIE
        mask[PASS] = not (last_step and self._left == self.budget)
        mask[RELEASE_AND_HOLD] = self._left > 1
        return mask

    def _set_next_scenario(self, scenario: ScenarioLike) -> Scenario:
        new, old = checked_scenario(scenario), self._next_scenario
        if (len(new.world.entrances), observation_size(new, "tree")) != (
            old.leaves,
            self._tree_size,
        ):
            raise InputError(
                f"this env's spaces are those of a tree with {old.leaves} leaves and "
                f"{len(old.tree.vertices)} vertices; keep those numbers, or make a new env"
            )
        if new.defenders != old.defenders:
            raise InputError(
                f"this env's observation shows {old.defenders} defenders, not {new.defenders}; "
                "keep the number, or make a new env"
            )
        self._next_scenario = new
        return new

    def _info(self, episode: AnyEpisode) -> dict[str, Any]:
        so_far = {"time": episode.time, "captured": episode.captured, "lost": episode.lost}
        mask = {"action_mask": self.action_masks().astype(np.int8)} if self._mask_in_info else {}
        return {**so_far, **_NO_RESULT_YET, **mask}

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

    def _defend(self, episode: AnyEpisode) -> None:
        before = episode.places()
        if isinstance(episode, Episode) and hasattr(self._defender, "act"):
            move = self._defender.act(episode.view())  # whose errors pass through as they are
            episode.advance(checked_action(move, self.scenario.branching))
        else:
            episode.advance(decide(self._defender, episode))
        self._last_moves = [
            (now < then) + 2 * (now > then)
            for (_, then), (_, now) in zip(before, episode.places(), strict=True)
        ]
        self._held[:] = 0
        if self._viewer is not None:
            self._viewer.stepped(episode)

    def _observe(self, episode: AnyEpisode) -> Observation:
        out = np.zeros(self._tree_size + len(self._held) + _SCALARS, np.float32)
        trees = np.empty((len(episode.states), self._tree_size), np.float32)
        for m, row in enumerate(np.atleast_2d(episode.releases)):
            single.advance(self.scenario.world, episode.states[m : m + 1], row, -1, TREE, trees[m])
        out[: self._tree_size] = trees[0]
        out[self._tree_size : -_SCALARS] = np.log1p(self._held) / self._log_scale
        out[-8:-6] = self._left / self.budget, min(episode.time / self._horizon, 1.0)
        out[-6:-3] = np.log1p([episode.captured, episode.lost, self._last_burst]) / self._log_scale
        moves = _ONE_HOT[self._last_moves]
        out[-_MOVES:] = moves[0]
        if len(trees) == 1:
            return out
        others = np.hstack([trees[1:, BINS * len(self._held) :], moves[1:]])
        return np.append(out, others)


def _listed(name: str, values: Any) -> list[Any]:
    if np.ndim(values) != 1 or not len(values):
        raise InputError(f"{name} must be a list of at least one number, not {values!r}")
    return list(values)
