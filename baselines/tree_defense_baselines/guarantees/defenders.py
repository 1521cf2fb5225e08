"""The defenders with a proof: `guard`, and any policy behind the shield."""

import copy
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from tree_defense_baselines.guarantees import balance
from tree_defense_baselines.guarantees.certification import certify, share_for
from tree_defense_baselines.guarantees.checker import TooLargeError, chances
from tree_defense_baselines.guarantees.gates import MAX_LEAVES
from tree_defense_baselines.guarantees.patrol import Patrol
from tree_defense_baselines.guarantees.simple_patrols import random_tour
from tree_defense_baselines.sweep import Sweep
from tree_defense_baselines.zones import Zones
from tree_defense_gym import InputError, Policy, Scenario, View, make_policy
from tree_defense_gym.compiled import (
    RELEASE,
    STATE,
    Array,
    CompiledPolicy,
    CompiledTeamPolicy,
    plays_compiled,
)
from tree_defense_gym.toolkit import (
    OwnsArrays,
    PathLike,
    checked_action,
    checked_actions,
    is_stochastic,
    nested_policies,
    plays_team,
    team_arrays,
)

_TIME_LEAF_COUNT = itemgetter(*map((RELEASE.names or ()).index, ("time", "leaf", "count")))
_STEP_AND_PLACE = itemgetter(*map((STATE.names or ()).index, ("steps", "vertex", "above")))
_TALLY = itemgetter(*map((STATE.names or ()).index, ("captured", "lost", "first_live", "size")))


class _Moment(NamedTuple):
    """What an episode's records say at a decision, but for the releases first seen at it."""

    scenario: Scenario
    steps_and_places: list[tuple[int, int, int]]
    released: int
    lost: int
    live: list[tuple[float, int, int]]
    """Each release's time, leaf and count."""

    @classmethod
    def shown(cls, scenario: Scenario, states: Array, releases: Array) -> "_Moment":
        """The moment that some views hold."""
        places, world = [*map(_STEP_AND_PLACE, states.tolist())], scenario.world
        captured, lost, *_ = _TALLY(states.item(0))
        everyone = map(_TIME_LEAF_COUNT, releases.tolist())
        live = [each for each in everyone if not balance.is_new(world, places[0][0], each[0])]
        return cls(scenario, places, captured + lost + sum(each[2] for each in live), lost, live)

    @classmethod
    def due(cls, scenario: Scenario, states: Array, ledger: balance.Ledger) -> "_Moment":
        """The moment to which the ledger's twins have played on, each in its own zone."""
        captured, lost, *_ = _TALLY(states.item(0))
        twins, released, live = ledger.twins.tolist(), captured + lost, []
        for twin, row in zip(twins, ledger.twin_releases.tolist(), strict=True):
            _, zone_lost, first_live, size = _TALLY(twin)
            own = [*map(_TIME_LEAF_COUNT, row[:size])]
            released += sum(each[2] for each in own)
            lost += zone_lost
            live += own[first_live:]
        return cls(scenario, [*map(_STEP_AND_PLACE, twins)], released, lost, live)

    def fulfils(self, due: "_Moment") -> bool:
        """Whether this is the moment that was due, but for captures that nobody counted on."""
        return (
            (self.scenario, self.steps_and_places) == (due.scenario, due.steps_and_places)
            and self.released >= due.released
            and self.lost <= due.lost
            and (self.live == due.live or Counter(self.live) <= Counter(due.live))
        )


class KeepsBalance(CompiledTeamPolicy, OwnsArrays):
    """What `Guard` and `Shield` share: a patrol for each scenario, and one episode's accounts."""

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
        self._accounts = np.zeros(1, balance.ACCOUNT)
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
        """Open new accounts. The first time on a scenario, this may search for a patrol."""
        self.ledger(scenario, 0)
        self._accounts, self._due = np.zeros(scenario.defenders, balance.ACCOUNT), None

    def ledger(self, scenario: Scenario, live: int) -> balance.Ledger:
        """The patrol for compiled code, with scratch space. Not part of the public interface."""
        known = self._book
        if known is None or known[0] is not scenario:
            known = self._book = scenario, balance.book_of(self.patrol(scenario))
        return balance.new_ledger(known[1], live)

    def _judge(self, views: Sequence[View], wishes: Sequence[int]) -> list[int]:
        """The defenders' actions. The views are as recorded, and no policy has held them."""
        scenario, time = views[0].scenario, views[0].time
        states, rows = team_arrays(views) if len(views) > 1 else views[0].arrays()
        rows = rows.reshape(len(views), rows.shape[-1])
        ledger = self.ledger(scenario, rows.shape[1])
        if not time or len(self._accounts) != len(views):
            self._accounts, self._due = np.zeros(len(views), balance.ACCOUNT), None
        if ledger.book.share and time:
            now = _Moment.shown(scenario, states, rows[0])
            if self._due is None or not now.fulfils(self._due):
                raise InputError(
                    f"{type(self).__name__} was shown time {time:g} out of turn, or from "
                    "another episode. Its proof needs every decision of one episode, once each, "
                    "and the action that it returns played; give each episode its own copy"
                )
        actions = [
            balance.judge(scenario.world, states, rows[m], ledger, self._accounts, m, wish)
            for m, wish in enumerate(wishes)
        ]
        self._due = _Moment.due(scenario, states, ledger)
        return actions

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_book": None, "_lent": None}


def _as_recorded(views: Sequence[View]) -> list[View]:
    """Fresh copies of a view for each defender."""
    views = [view.as_recorded() for view in views]
    if not views or len(views) != views[0].scenario.defenders:
        raise InputError(
            f"a team decides by act_team, from one view for each defender, not from {len(views)}"
        )
    return views


class Guard(KeepsBalance):
    """Always takes the move that leaves its balance highest, and so has its patrol's ratio.

    Args:
        patrol: A `Patrol`, or its file. By default, the one that `certify` gives.
    """

    def __init__(self, patrol: Patrol | PathLike | None = None) -> None:
        super().__init__(patrol, None)

    def memory(self, scenario: Scenario, live: int) -> balance.Guarded | balance.GuardedTeam:
        """A fresh ledger and accounts."""
        own = self.ledger(scenario, live), np.zeros(scenario.defenders, balance.ACCOUNT)
        if scenario.defenders == 1:
            return balance.Guarded(*own)
        return balance.GuardedTeam(*own, np.zeros(scenario.defenders, np.int64))

    def act(self, view: View) -> int:
        """The action that leaves the balance highest."""
        return self.act_team([view])[0]

    def act_team(self, views: Sequence[View]) -> Sequence[int]:
        """For each defender, the action that leaves its zone's balance highest."""
        return self._judge(_as_recorded(views), [-1] * len(views))


class Shield(KeepsBalance):
    """A policy that is overruled when its action would take the balance below 0. See `shield`."""

    policy: Policy
    """The policy behind the shield."""
    _lent: tuple[Scenario, Scenario] | None = None
    _zones: tuple[Policy, Zones] | None = None

    def __init__(
        self, policy: Any, patrol: Patrol | PathLike | None = None, ratio: float | None = None
    ) -> None:
        super().__init__(patrol, ratio)
        self.policy = make_policy(policy)
        self.slow = getattr(self.policy, "slow", False)
        self._lent = self._zones = None  # now, so that its attributes keep one order

    @property
    def decisions(self) -> int:
        """The decisions of this episode so far. Each defender of a team makes its own."""
        return int(self._accounts["decisions"].sum())

    @property
    def overruled(self) -> int:
        """How many of them the shield overruled."""
        return int(self._accounts["overruled"].sum())

    @property
    def stochastic(self) -> bool:
        """Whether the policy behind the shield uses randomness."""
        return is_stochastic(self.policy)

    @property
    def plays_compiled(self) -> bool:
        """Whether the policy behind the shield does. A shield or a wrapped `guard` does not."""
        outer, *wrapped = nested_policies(self.policy)
        nested = isinstance(outer, Shield) or any(isinstance(p, KeepsBalance) for p in wrapped)
        inner = plays_compiled(self._in_zones() or self.policy) and not nested
        return inner and super().plays_compiled

    def seed(self, seed: int) -> None:
        """Seed the policy behind the shield, if it can be seeded."""
        for policy in (self.policy, self._in_zones()):
            if callable(seeder := getattr(policy, "seed", None)):
                seeder(seed)

    def reset(self, scenario: Scenario) -> None:
        """Reset the policy, and open new accounts."""
        self._player(scenario).reset(self._lend(scenario))
        super().reset(scenario)

    def memory(self, scenario: Scenario, live: int) -> balance.Shielded | balance.ShieldedTeam:
        """A fresh ledger and accounts, and the policy's own memory."""
        player, lent = self._player(scenario), self._lend(scenario)
        if not isinstance(player, CompiledPolicy):
            raise InputError("the policy behind the shield is not compiled; play it with rollout")
        accounts = np.zeros(scenario.defenders, balance.ACCOUNT)
        own = self.ledger(scenario, live), accounts, lent.world, player.memory(lent, live)
        if scenario.defenders == 1:
            return balance.Shielded(*own)
        return balance.ShieldedTeam(*own, np.zeros(scenario.defenders, np.int64))

    def act(self, view: View) -> int:
        """The policy's action if the guarantee allows it, and otherwise `guard`'s."""
        return self.act_team([view])[0]

    def act_team(self, views: Sequence[View]) -> Sequence[int]:
        """For each defender, the policy's action if its zone allows it, and otherwise `guard`'s."""
        own, shown = _as_recorded(views), _as_recorded(views)
        scenario = own[0].scenario
        player, lent = self._playing(scenario), self._lend(scenario)
        for view in shown:
            view.scenario = lent
        if len(own) == 1 and hasattr(player, "act"):
            return self._judge(own, [checked_action(player.act(shown[0]), scenario.branching)])
        return self._judge(own, checked_actions(player.act_team(shown), scenario).tolist())

    def _player(self, scenario: Scenario) -> Any:
        """What plays behind the shield. If it is left to play by zones, they are the patrol's."""
        player = self._playing(scenario)
        if player is not self.policy:
            patrol, tree = self.patrol(scenario), scenario.tree
            gates = (dict.fromkeys(map(tree.gate, zone.leaves)) for zone in patrol.zones)
            player.split = tuple(map(tuple, gates)) if patrol.share else None
        return player

    def _playing(self, scenario: Scenario) -> Any:
        return (self._in_zones() if scenario.defenders > 1 else None) or self.policy

    def _in_zones(self) -> Zones | None:
        """`zones` of the policy, unless that plays a team itself, or in zones of its own choice."""
        policy: Any = self.policy
        by_default = type(policy) is Zones and policy.zones is None and policy.split is None
        if plays_team(policy) and not by_default:
            return None
        if self._zones is None or self._zones[0] is not policy:
            self._zones = policy, Zones(policy.policy if by_default else policy)
        return self._zones[1]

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

    For a team it overrules each defender by itself, to keep the share in that defender's zone. A
    policy that has only `act` plays by those zones.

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
    For one defender at the root Sweep is a patrol itself, with a ratio of 1 if it loses nothing.
    """
    if {"act", "act_team"} & set(getattr(policy, "__dict__", ())):
        return None
    if type(policy) is Guard or type(policy) is Shield:
        return policy.patrol(scenario).ratio
    return 1.0 if type(policy) is Sweep and _sweep_is_proven(scenario) else None


@lru_cache(maxsize=16)
def _sweep_is_proven(scenario: Scenario) -> bool:
    if scenario.leaves > MAX_LEAVES or scenario.starts != (0,):
        return False
    tree = scenario.tree
    toured = tree.vertices["steps"][tree.vertices["end_leaf"] > tree.vertices["first_leaf"]].sum()
    if toured > 2 * scenario.lifetime * scenario.steps_per_unit:
        return False  # far too slow to be worth checking
    with suppress(TooLargeError):
        return chances(scenario, random_tour(scenario, [0]), scale=1, limit=2**25).least == 1
    return False
