"""The shield's accounts for episodes that someone else plays."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from tree_defense_baselines.guarantees.balance import ACCOUNT, Ledger
from tree_defense_baselines.guarantees.defenders import KeepsBalance
from tree_defense_baselines.guarantees.patrol import Patrol
from tree_defense_baselines.shielded_envs.kernels import TURN, Accounts, oversee
from tree_defense_gym import UP, WAIT, InputError, Scenario, View
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import InPlay, InputWarning, OwnsArrays, PathLike, team_arrays

_NO_ACTIONS, _NO_MASKS = np.empty((0, 0), np.int64), np.empty((0, 0, 0), np.bool_)
_LEDGERS_KEPT = 64


class Overseer(OwnsArrays):
    """Judges the actions of `episodes` episodes, with the same outcome as `shield` has."""

    def __init__(
        self, scenario: Scenario, episodes: int, patrol: Patrol | PathLike | None, ratio: Any
    ) -> None:
        self._keeper = KeepsBalance(patrol, ratio)
        self._shape = episodes, scenario.defenders
        self._accounts, self._turns = np.zeros(self._shape, ACCOUNT), np.zeros(self._shape, TURN)
        self._turns["vertex"] = -1
        self._ledgers: dict[Scenario, Ledger] = {}
        self._last: tuple[Any, Any] = None, None
        self._ledger(scenario, 0)
        given = None if patrol is None else self._keeper.patrol(scenario)
        self.arguments = {"patrol": given, "ratio": ratio}
        """What `shield` takes to judge likewise."""

    def patrol(self, scenario: Scenario) -> Patrol:
        """The patrol whose ratio is kept on `scenario`."""
        return self._keeper.patrol(scenario)

    def judge(self, playing: Sequence[InPlay], wishes: Array) -> Array:
        """The actions to play in place of checked `wishes`, by episode and defender."""
        actions = np.array(wishes, np.int64, order="C").reshape(self._shape)
        self._oversee(playing, actions, _NO_MASKS)
        return actions

    def masks(self, playing: Sequence[InPlay]) -> Array:
        """The distinct legal actions that would not be overruled, by episode and defender."""
        masks = np.empty((*self._shape, playing[0].scenario.branching + 2), np.bool_)
        self._oversee(playing, _NO_ACTIONS, masks)
        return masks

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ledgers": {}, "_last": (None, None)}

    def _oversee(self, playing: Sequence[InPlay], actions: Array, masks: Array) -> None:
        kept = Accounts(self._accounts, self._turns)
        for scenario, states, releases, episodes in playing:
            ledger = self._ledger(scenario, releases.shape[2])
            if not oversee(
                scenario.world, states, releases, episodes, ledger, kept, actions, masks
            ):
                raise InputError(
                    "an episode took a step that the shield had not allowed, so nothing is proven "
                    "of it; reset it, step it only through ShieldActions, and put any wrapper "
                    "that changes or repeats actions outside that"
                )

    def _ledger(self, scenario: Scenario, room: int) -> Ledger:
        ledger = self._last[1] if self._last[0] is scenario else self._ledgers.get(scenario)
        if ledger is None or ledger.twin_releases.shape[1] < room:
            is_new, ledger = ledger is None, self._keeper.ledger(scenario, room)
            if is_new and not ledger.book.share:
                warnings.warn(
                    f"no finite ratio is proven for {scenario}, so the shield overrules nothing "
                    "there; `tree-defense team-size` tells how many defenders it takes",
                    InputWarning,
                    stacklevel=2,
                )
            if len(self._ledgers) >= max(_LEDGERS_KEPT, 2 * self._shape[0]):
                self._ledgers.clear()
            self._ledgers[scenario] = ledger
        self._last = scenario, ledger  # since a scenario is slow to hash
        return ledger


class SafeActions:
    """The masks that `ShieldActions` gave in training, for a policy that plays behind `shield`."""

    def __init__(self, patrol: Patrol | PathLike | None = None, ratio: float | None = None) -> None:
        self._arguments = patrol, ratio
        self._overseer: Overseer | None = None
        self._last: Sequence[View] = ()

    def masks(self, views: Sequence[View]) -> Array:
        """A row for each defender. Ask at every decision, from the episode's first."""
        scenario, last = views[0].scenario, self._last
        if self._overseer is None or len(last) != len(views):
            self._overseer = Overseer(scenario, 1, *self._arguments)
        elif views[0].time > last[0].time:
            moves = [_move_between(*pair) for pair in zip(last, views, strict=True)]
            if self._overseer.judge(_in_play(last), np.array(moves))[0].tolist() != moves:
                raise InputError(
                    "this model chooses among the safe actions of the shield that it was trained "
                    "behind, and another action was played; play it behind that shield alone"
                )
        self._last = list(views)
        masks: Array = self._overseer.masks(_in_play(views))[0]
        return masks


def _in_play(views: Sequence[View]) -> list[InPlay]:
    return [InPlay.of_one(views[0].scenario, *team_arrays(views))]


def _move_between(before: View, after: View) -> int:
    if after.depth > before.depth:
        return before.toward(after.vertex)
    return UP if after.depth < before.depth else WAIT
