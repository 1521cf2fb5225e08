"""A team made of a policy for one defender: a copy of it in each zone."""

import copy
import os
import random
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tree_defense_baselines.zoning import Split, named_gates, split_gates
from tree_defense_gym import InputError, Scenario, View, make_policy
from tree_defense_gym.compiled import (
    Array,
    CompiledTeamPolicy,
    Record,
    World,
    copy_release,
    decide,
    decides_for,
    inline,
    plays_compiled,
)
from tree_defense_gym.toolkit import MAX_DEFENDERS, is_stochastic, nested_policies, new_team_arrays

_MOST_COMPILED = 8  # each zone's memory is part of the kernel's type, and slows its compiling


class _Part(NamedTuple):
    """The scenario that a copy is shown, and each entrance's number in it; -1 if not its own."""

    scenario: Scenario
    leaves: Array


class Zoned(NamedTuple):
    """`zones` as a compiled team: each zone's world, memory, entrances' numbers and episode.

    The zones' counts include the team's first `counted[0]` settled releases.
    """

    actions: Array
    worlds: tuple[World, ...]
    memories: tuple[Any, ...]
    leaves: Array
    states: Array
    rows: Array
    counted: Array


class Zones(CompiledTeamPolicy):
    """Splits the gates among the defenders, and lets a copy of one policy play each part.

    A copy is shown only its zone's intruders, in a scenario that has the whole tree but only its
    zone's entrances. If it refuses that scenario, or has `sees_whole_site = True` as a trained
    model does, its scenario keeps all the entrances.

    Args:
        policy: Anything that `make_policy` takes.
        zones: For each defender a list of gates, or of vertices that stand for the gates below
            them: numbers, or on a map names. By default they are split by load and travel.
    """

    def __init__(
        self, policy: Any = "replan", zones: Sequence[Sequence[Any]] | None = None
    ) -> None:
        if zones is not None and not (_is_list(zones) and all(map(_is_list, zones))):
            raise InputError(
                "zones must hold a list of gates for each defender, such as [[3, 4], [5, 6]], "
                f"not {zones!r}"
            )
        self.policy = make_policy(policy)
        self.slow = getattr(self.policy, "slow", False)
        self.zones = None if zones is None else [list(zone) for zone in zones]
        self.split: Split | None = None
        """Each defender's gates as vertex numbers, in place of `zones`. Not public."""
        self.copies: list[Any] = []
        """The policy that plays each zone. They are made at the first reset, and kept."""
        self._recipe = policy if isinstance(policy, str | type | os.PathLike) else None
        self._seed: int | None = None
        self._parts: list[_Part] = []
        self._shown: list[View | None] = []

    @property
    def stochastic(self) -> bool:
        """Whether the policy in the zones uses randomness."""
        return is_stochastic(self.policy)

    @property
    def plays_compiled(self) -> bool:
        """Whether the policy in the zones does, unless the last reset was for a large team."""
        few = len(self.copies) <= _MOST_COMPILED
        return few and plays_compiled(self.policy) and super().plays_compiled

    def gates(self, scenario: Scenario) -> Split:
        """The vertex numbers of each defender's gates."""
        if self.split is not None:
            largest = max(self.split, key=len)  # a defender with no gates doubles up there
            return tuple(gates or largest for gates in self.split)
        return split_gates(scenario) if self.zones is None else named_gates(scenario, self.zones)

    def seed(self, seed: int) -> None:
        """Give each copy a seed of its own, at the next reset."""
        self._seed = int(seed)

    def reset(self, scenario: Scenario) -> None:
        """Reset a copy in each zone."""
        seed, self._seed = self._seed, None
        if scenario.defenders == 1:
            self.copies = [self.policy]
        elif len(self.copies) != scenario.defenders:
            self.copies = [self._copy() for _ in scenario.starts]
            if seed is None and self.stochastic:
                seed = _own_seed(self.policy)
        for m, each in enumerate(self.copies):
            if seed is not None and callable(seeder := getattr(each, "seed", None)):
                seeder(random.Random(f"{seed} {m}").getrandbits(32) if m else seed)
        split = self.gates(scenario)
        self._parts = [_reset(each, scenario, m, split[m]) for m, each in enumerate(self.copies)]
        self._shown = [None] * scenario.defenders

    def memory(self, scenario: Scenario, live: int) -> Any:
        """Each copy's own memory, and room for its zone's releases."""
        if not plays_compiled(self.policy):
            raise InputError("the policy in the zones is not compiled; play it with rollout")
        self.reset(scenario)
        zones, leaves = zip(*self._parts, strict=True)
        memories = tuple(c.memory(zone, live) for c, zone in zip(self.copies, zones, strict=True))
        if scenario.defenders == 1:
            return memories[0]
        worlds, actions = tuple(zone.world for zone in zones), np.zeros(len(zones), np.int64)
        episodes, counted = new_team_arrays(scenario, live), np.zeros(1, np.int64)
        return Zoned(actions, worlds, memories, np.array(leaves), *episodes, counted)

    def act(self, view: View) -> int:
        """The policy's own move, where one defender has the whole site."""
        return self.act_team([view])[0]

    def act_team(self, views: Sequence[View]) -> Sequence[int]:
        """What each copy makes of its own intruders."""
        if len(views) != len(self._parts):
            raise InputError(
                f"zones was reset for {len(self._parts)} defenders, and is shown {len(views)}"
            )
        if len(views) > 1:
            parts = zip(views, self._parts, self._shown, strict=True)
            self._shown[:] = views = [view.of_zone(*part, last) for view, part, last in parts]
        return [
            each.act(view) if hasattr(each, "act") else each.act_team([view])[0]
            for each, view in zip(self.copies, views, strict=True)
        ]

    def _copy(self) -> Any:
        try:
            return copy.deepcopy(self.policy)
        except Exception as error:
            if self._recipe is not None:
                return make_policy(self._recipe)
            raise InputError(
                f"each zone needs its own copy of the policy, and copy.deepcopy fails ({error}); "
                'pass its class instead, as in make_policy("zones", policy=Mine)'
            ) from None


@decides_for(Zoned)
def _decide(world: World, states: Array, rows: Array, zoned: Zoned) -> int:
    if states[0].steps == 0:
        zoned.counted[0] = 0
        for zone in zoned.states:
            zone.captured = zone.lost = 0
    for i in range(zoned.counted[0], np.int64(states[0].first_live)):
        _count(rows, i, zoned)
    zoned.counted[0] = states[0].first_live
    for m in range(len(states)):
        _narrow(states[m], rows[m], zoned.leaves[m], zoned.states[m], zoned.rows[m])
        own = zoned.states[m : m + 1]
        zoned.actions[m] = decide(zoned.worlds[m], own, zoned.rows[m], zoned.memories[m])
    return 0


@inline
def _count(rows: Array, settled: int, zoned: Zoned) -> None:
    """Add a settled release to its zone's counts, whoever captured it."""
    release, captured = rows[0, settled], False
    for m in range(len(rows)):
        captured |= not np.isnan(rows[m, settled].captured_at)
    for m in range(len(rows)):
        if zoned.leaves[m, release.leaf] >= 0:
            zoned.states[m].captured += captured * release.count
            zoned.states[m].lost += (not captured) * release.count


@inline
def _narrow(state: Record, row: Array, leaves: Array, zone: Record, zone_row: Array) -> None:
    """Give a zone's episode the defender's place, and the live releases that are the zone's."""
    size = 0
    for i in range(state.first_live, state.first_pending):
        if leaves[row[i].leaf] >= 0:
            copy_release(row[i], zone_row[size])
            zone_row[size].leaf = leaves[row[i].leaf]
            size += 1
    zone.time, zone.depth, zone.steps = state.time, state.depth, state.steps
    zone.vertex, zone.above = state.vertex, state.above
    zone.first_live, zone.first_pending, zone.size = 0, size, size


def _reset(policy: Any, scenario: Scenario, defender: int, gates: tuple[int, ...]) -> _Part:
    """Reset a defender's copy in the narrowest scenario that it takes."""
    own = _entrances_of(scenario, gates)
    if not (own.all() or getattr(policy, "sees_whole_site", False)):
        zone = _zone(scenario, defender, gates)
        with suppress(InputError):
            policy.reset(zone)
            return _Part(zone, np.where(own, own.cumsum() - 1, -1))
    policy.reset(site := scenario.alone(defender))
    return _Part(site, np.where(own, np.arange(len(own)), -1))


_zone = lru_cache(maxsize=2 * MAX_DEFENDERS)(Scenario.alone)


@lru_cache(maxsize=2 * MAX_DEFENDERS)
def _entrances_of(scenario: Scenario, gates: tuple[int, ...]) -> Array:
    return np.isin(scenario.tree.entrances["gate"], gates)


def _own_seed(policy: Any) -> int:
    """A seed that follows the state of the policy's generators, as `random:seed=5` sets it."""
    layers = nested_policies(policy)
    held = [part for layer in layers for part in getattr(layer, "__dict__", {}).values()]
    states = [part.getstate() for part in held if type(part) is random.Random]
    generators = [part.bit_generator.state for part in held if type(part) is np.random.Generator]
    return zlib.crc32(repr([states, generators]).encode())


def _is_list(thing: Any) -> bool:
    return isinstance(thing, list | tuple | range | np.ndarray) and len(thing) > 0
