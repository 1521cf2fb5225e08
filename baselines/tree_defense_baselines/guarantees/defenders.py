"""The defenders with a proof: `guard`, and any policy behind the shield."""

import copy
import os
from collections import Counter
from contextlib import suppress
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from tree_defense_baselines.guarantees import balance
from tree_defense_baselines.guarantees.certification import MAX_LEAVES, certify, share_for
from tree_defense_baselines.guarantees.checker import TooLargeError, chances
from tree_defense_baselines.guarantees.patrol import Patrol
from tree_defense_baselines.guarantees.simple_patrols import random_tour
from tree_defense_baselines.sweep import Sweep
from tree_defense_gym import InputError, Policy, Scenario, View, make_policy
from tree_defense_gym.compiled import RELEASE, STATE, Array, CompiledPolicy, plays_compiled
from tree_defense_gym.toolkit import OwnsArrays, PathLike, checked_action, is_stochastic

_TIME_LEAF_COUNT = itemgetter(*map((RELEASE.names or ()).index, ("time", "leaf", "count")))


class _Moment(NamedTuple):
    """What an episode's records say at a decision, but for the releases first seen at it."""

    scenario: Scenario
    step_and_place: tuple[int, int, int]
    released: int
    lost: int
    live: list[tuple[float, int, int]]
    """Each release's time, leaf and count."""

    @classmethod
    def of(cls, scenario: Scenario, states: Array, releases: Array) -> "_Moment":
        state, world = dict(zip(STATE.names or (), states.item(0), strict=True)), scenario.world
        steps, released = state["steps"], state["captured"] + state["lost"]
        rows, live = releases[state["first_live"] : state["first_pending"]], []
        for time, leaf, count in map(_TIME_LEAF_COUNT, rows.tolist()):
            if not balance.is_new(world, steps, time):
                live.append((time, leaf, count))
                released += count
        return cls(
            scenario, (steps, state["vertex"], state["above"]), released, state["lost"], live
        )

    def fulfils(self, due: "_Moment") -> bool:
        """Whether this is the moment that was due, but for captures that nobody counted on."""
        return (
            (self.scenario, self.step_and_place) == (due.scenario, due.step_and_place)
            and self.released >= due.released
            and self.lost <= due.lost
            and (self.live == due.live or Counter(self.live) <= Counter(due.live))
        )


class _KeepsBalance(CompiledPolicy, OwnsArrays):
    """What `Guard` and `Shield` share: a patrol for each scenario, and one episode's account."""

    def __init__(self, patrol: Patrol | PathLike | None, ratio: float | None) -> None:
        if patrol is not None and ratio is not None:
            raise InputError("give a patrol or a ratio, not both: a patrol has its own ratio")
        if isinstance(patrol, str | os.PathLike):
            patrol = Patrol.load(patrol)
        if not isinstance(patrol, Patrol | None):
            raise InputError(f"patrol must come from certify, or be its file, not {patrol!r}")
        self._given = patrol is not None
        self._patrol = patrol
        self._ratio = None if ratio is None else float(1 / share_for(ratio))
        self._book: tuple[Scenario, balance.Book] | None = None
        self._account = np.zeros(1, balance.ACCOUNT)
        self._due: _Moment | None = None

    def patrol(self, scenario: Scenario) -> Patrol:
        """The patrol whose ratio this defender has on `scenario`."""
        patrol = self._patrol
        if patrol is None or patrol.scenario != scenario:
            if patrol is not None and self._given:
                raise InputError(
                    f"the patrol is for {patrol.scenario}, not for {scenario}; certify this one"
                )
            patrol = self._patrol = certify(scenario, ratio=self._ratio)
        return patrol

    def reset(self, scenario: Scenario) -> None:
        """Open a new account. The first time on a scenario, this may search for a patrol."""
        self._ledger(scenario, 0)
        self._account, self._due = np.zeros(1, balance.ACCOUNT), None

    def _ledger(self, scenario: Scenario, live: int, keep: bool = False) -> balance.Ledger:
        known = self._book
        if known is None or known[0] is not scenario:
            known = self._book = scenario, balance.book_of(self.patrol(scenario))
        return balance.new_ledger(known[1], live, self._account if keep else None)

    def _judge(self, view: View, wish: int) -> int:
        view = view.as_recorded()
        scenario, (states, releases) = view.scenario, view.arrays()
        ledger = self._ledger(scenario, len(releases), keep=True)
        if ledger.book.share and view.time:
            now = _Moment.of(scenario, states, releases)
            if self._due is None or not now.fulfils(self._due):
                raise InputError(
                    f"{type(self).__name__} was shown time {view.time:g} out of turn, or from "
                    "another episode. Its proof needs every decision of one episode, once each, "
                    "and the action that it returns played; give each episode its own copy"
                )
        action = balance.judge(scenario.world, states, releases, ledger, wish)
        self._due = _Moment.of(scenario, ledger.twins, ledger.twin_releases)
        return action

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_book": None, "_lent": None}


class Guard(_KeepsBalance):
    """Always takes the move that leaves its balance highest, and so has its patrol's ratio.

    Args:
        patrol: A `Patrol`, or its file. By default, the one that `certify` gives.
    """

    def __init__(self, patrol: Patrol | PathLike | None = None) -> None:
        super().__init__(patrol, None)

    def memory(self, scenario: Scenario, live: int) -> balance.Ledger:
        """A fresh ledger."""
        return self._ledger(scenario, live)

    def act(self, view: View) -> int:
        """The action that leaves the balance highest."""
        return self._judge(view, -1)


class Shield(_KeepsBalance):
    """A policy that is overruled when its action would take the balance below 0. See `shield`."""

    policy: Policy
    """The policy behind the shield."""
    _lent: tuple[Scenario, Scenario] | None = None

    def __init__(
        self, policy: Any, patrol: Patrol | PathLike | None = None, ratio: float | None = None
    ) -> None:
        super().__init__(patrol, ratio)
        self.policy = make_policy(policy)
        self.slow = getattr(self.policy, "slow", False)

    @property
    def decisions(self) -> int:
        """The decisions of this episode so far."""
        return int(self._account["decisions"][0])

    @property
    def overruled(self) -> int:
        """How many of them the shield overruled."""
        return int(self._account["overruled"][0])

    @property
    def stochastic(self) -> bool:
        """Whether the policy behind the shield uses randomness."""
        return is_stochastic(self.policy)

    @property
    def plays_compiled(self) -> bool:
        """Whether the policy behind the shield does. One shield inside another does not."""
        inner = plays_compiled(self.policy) and not isinstance(self.policy, Shield)
        return inner and super().plays_compiled

    def seed(self, seed: int) -> None:
        """Seed the policy behind the shield, if it can be seeded."""
        if callable(seeder := getattr(self.policy, "seed", None)):
            seeder(seed)

    def reset(self, scenario: Scenario) -> None:
        """Reset the policy, and open a new account."""
        self.policy.reset(self._lend(scenario))
        super().reset(scenario)

    def memory(self, scenario: Scenario, live: int) -> balance.Shielded:
        """A fresh ledger, and the policy's own memory."""
        if not isinstance(self.policy, CompiledPolicy):
            raise InputError("the policy behind the shield is not compiled; play it with rollout")
        ledger, lent = self._ledger(scenario, live), self._lend(scenario)
        return balance.Shielded(ledger, lent.world, self.policy.memory(lent, live))

    def act(self, view: View) -> int:
        """The policy's action if the guarantee allows it, and otherwise `guard`'s."""
        shown = view.as_recorded()
        scenario, shown.scenario = shown.scenario, self._lend(shown.scenario)
        return self._judge(view, checked_action(self.policy.act(shown), scenario.branching))

    def _lend(self, scenario: Scenario) -> Scenario:
        """An equal scenario for the policy, which shares no array with the simulator's."""
        lent = self._lent
        if lent is None or lent[0] is not scenario:
            lent = self._lent = scenario, copy.copy(scenario)
        return lent[1]


def shield(
    policy: Any, patrol: Patrol | PathLike | None = None, *, ratio: float | None = None
) -> Shield:
    """Give any policy a proven competitive ratio, by overruling it when it must be.

    Where no finite ratio can be proven, the policy is never overruled, and `ratio` is an error.

    Args:
        policy: Anything that `make_policy` takes.
        patrol: A `Patrol`, or its file. By default, the one that `certify` gives.
        ratio: Accept a ratio this loose, so that the policy may enter more of the tree.
    """
    return Shield(policy, patrol, ratio)


def proven_ratio(policy: Policy, scenario: Scenario) -> float | None:
    """The competitive ratio that the checker proves for a policy, or None if it proves none.

    `guard` and a shield have their patrol's, which is infinite where no share is possible.
    Sweep is a patrol itself, with a ratio of 1 if it loses nothing.
    """
    if "act" in getattr(policy, "__dict__", ()):
        return None
    if type(policy) is Guard or type(policy) is Shield:
        return policy.patrol(scenario).ratio
    return 1.0 if type(policy) is Sweep and _sweep_is_proven(scenario) else None


@lru_cache(maxsize=16)
def _sweep_is_proven(scenario: Scenario) -> bool:
    if scenario.leaves > MAX_LEAVES:
        return False
    tree = scenario.tree
    toured = tree.vertices["steps"][tree.vertices["end_leaf"] > tree.vertices["first_leaf"]].sum()
    if toured > 2 * scenario.lifetime * scenario.steps_per_unit:
        return False  # far too slow to be worth checking
    with suppress(TooLargeError):
        return chances(scenario, random_tour(scenario, [0]), scale=1, limit=2**25).least == 1
    return False
