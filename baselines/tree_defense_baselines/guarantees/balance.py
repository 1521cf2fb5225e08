"""The balance that `guard` and the shield keep at or above 0, in compiled code:

    captured − share × released + Σ over live intruders of count × chance of capture.

Each defender has its own, over the intruders of its zone. Each is captured, lost or live, so it is

    (1 − share) × released − lost − Σ over live intruders of count × (1 − chance of capture),

whoever made the captures. For `released` we count the intruders seen: leaving out one that is
captured before it is seen only understates the balance.

`state` and `releases` are one defender's, and `account` is all that its episode remembers.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tree_defense_baselines.guarantees.patrol import Patrol
from tree_defense_gym import DOWN, UP, WAIT
from tree_defense_gym.compiled import (
    RELEASE,
    STATE,
    TIE,
    Array,
    Record,
    World,
    copy_present,
    copy_release,
    decide,
    decides_for,
    inline,
    kernel,
    record,
    step,
)

# Counts times chances can pass 64 bits, so a sum is kept as high × 2^31 + low, with low ≥ 0.
_BITS = 31
_LOW = 2**_BITS - 1
_NOWHERE = -(2**62)

# As plain numbers these would be literals, for each of which numba compiles `judge` again.
_FIRST: Any = np.int64(0)
_NO_WISH: Any = np.int64(-1)

_SIGHTING = record(oldest="f8", steps_left="i8", origin="i8", rows="i8", width="i8")

# `at_risk` is what the zone loses in the step under way, unless a teammate saves it.
ACCOUNT = record(seen="i8", lost="i8", at_risk="i8", team_lost="i8", decisions="i8", overruled="i8")


class Book(NamedTuple):
    """The checker's tables, with the states sorted by place. Amounts are in units of 1/`scale`.

    A *column* is a state. The zones' columns are numbered in a row, and their tables are laid end
    to end, so that a chance is at `table[_row(...) + column]`.
    """

    table: Array
    places: Array
    first_column: Array
    """For each defender, and one more for the end. A spare defender has no columns."""
    owner: Array
    """The defender that answers for each entrance."""
    sightings: Array
    first_sighting: Array
    scale: int
    share: int


class Ledger(NamedTuple):
    """A book, and room for each defender to try a step out. Episodes may take turns with it."""

    book: Book
    twins: Array
    twin_releases: Array
    rows: Array


class Guarded(NamedTuple):
    """`guard`'s memory."""

    ledger: Ledger
    accounts: Array


class GuardedTeam(NamedTuple):
    """`guard`'s memory for a team."""

    ledger: Ledger
    accounts: Array
    actions: Array


class Shielded(NamedTuple):
    """A compiled defender's memory, behind the shield, and the copy of the world that it gets."""

    ledger: Ledger
    accounts: Array
    world: World
    inner: Any


class ShieldedTeam(NamedTuple):
    """`Shielded`, for a compiled team."""

    ledger: Ledger
    accounts: Array
    world: World
    inner: Any
    actions: Array


@lru_cache(maxsize=4)
def book_of(patrol: Patrol) -> Book:
    """A patrol as compiled code takes it. An entrance in several zones counts in the first."""
    owner = np.full(patrol.scenario.leaves, -1)
    sightings: list[list[tuple[float, int, int, int, int]]] = [[] for _ in owner]
    tables, places, first_column, size = [], [], [0], 0
    for defender, (zone, chances) in enumerate(zip(patrol.zones, patrol.tables, strict=True)):
        leaves = [leaf for leaf in zone.leaves if owner[leaf] < 0]
        owner[leaves] = defender
        own = np.array([_place(*state[:2]) for state in zone.states if leaves], np.int64)
        order, width, origin = own.argsort(kind="stable"), len(own), size - first_column[-1]
        for leaf in leaves:
            sightings[leaf] = [
                (float(s.oldest), s.steps_left, origin + s.first_row * width, s.rows, width)
                for s in chances.sightings[leaf]
            ]
        tables.append(chances.table.take(order, axis=1).ravel())
        places.append(own[order])
        first_column.append(first_column[-1] + width)
        size += tables[-1].size
    scale = patrol.tables[0].scale
    return Book(
        np.concatenate(tables) if len(tables) > 1 else tables[0],
        np.concatenate(places),
        np.array(first_column),
        owner,
        np.array([sighting for own in sightings for sighting in own], _SIGHTING),
        np.cumsum([0, *map(len, sightings)]),
        scale,
        math.ceil(patrol.share * scale),
    )


def new_ledger(book: Book, live: int) -> Ledger:
    """A ledger for up to `live` releases."""
    defenders = len(book.first_column) - 1
    twins, twin_releases = np.zeros(defenders, STATE), np.zeros((defenders, live), RELEASE)
    return Ledger(book, twins, twin_releases, np.zeros(live, np.int64))


@kernel
def judge(
    world: World,
    states: Array,
    releases: Array,
    ledger: Ledger,
    accounts: Array,
    defender: int,
    wish: int,
) -> int:
    """`wish` if it keeps the defender's balance, else the action that leaves it highest.

    A negative `wish` is no wish. `releases` is the defender's own row. Its twin is left as the
    action leaves its zone.
    """
    state, account = states[defender], accounts[defender]
    open_decision(world, state, releases, ledger, account, defender)
    if wish >= 0 and ledger.book.share == 0:
        return wish
    return overrule(world, state, releases, ledger, account, defender, wish)


@inline
def overrule(
    world: World,
    state: Record,
    releases: Array,
    ledger: Ledger,
    account: Record,
    defender: int,
    wish: int,
) -> int:
    """`judge`, once the decision is open."""
    action = wish
    if wish < 0 or not is_safe(world, state, releases, ledger, account, defender, wish):
        account.overruled += wish >= 0
        action = safest_action(world, state, releases, ledger, account, defender)
        commit(world, state, releases, ledger, account, defender, action)
    else:
        account.at_risk = ledger.twins[defender].lost
    return action


@inline
def open_decision(
    world: World, state: Record, releases: Array, ledger: Ledger, account: Record, defender: int
) -> None:
    """Bring the account up to date, once at each decision. It restarts with the episode."""
    if state.steps == 0:
        account.seen = account.lost = account.at_risk = account.team_lost = 0
        account.decisions = account.overruled = 0
    account.decisions += 1
    # The episode counts only the whole team's losses. Neither number is less than the zone's.
    account.lost += min(account.at_risk, state.lost - account.team_lost)
    account.team_lost = state.lost
    for i in range(state.first_live, state.first_pending):
        release = releases[i]
        is_own = ledger.book.owner[release.leaf] == defender
        account.seen += (is_own & is_new(world, state.steps, release.time)) * release.count


@inline
def is_safe(
    world: World,
    state: Record,
    releases: Array,
    ledger: Ledger,
    account: Record,
    defender: int,
    action: int,
) -> bool:
    """Whether an action keeps the balance, whatever the teammates do. The share is above 0."""
    return _try(world, state, releases, ledger, account, defender, action, np.bool_(True))[0] >= 0


@inline
def safest_action(
    world: World, state: Record, releases: Array, ledger: Ledger, account: Record, defender: int
) -> int:
    """A tie goes up, toward the next intruder wherever it may enter, and then to waiting.

    With no share to keep it goes down instead, since the root is too far from any gate.
    """
    ways_down = 1 if state.above > 0 else world.vertices[state.vertex].children
    action, best = WAIT, (_NOWHERE, 0)
    for i in range(DOWN + ways_down):
        move = UP - i if i < DOWN else i
        if move != UP or state.vertex != 0:
            balance = _try(world, state, releases, ledger, account, defender, move, np.bool_(False))
            if balance > best or (balance == best and ledger.book.share == 0):
                action, best = move, balance
    return action


@inline
def commit(
    world: World,
    state: Record,
    releases: Array,
    ledger: Ledger,
    account: Record,
    defender: int,
    action: int,
) -> None:
    """Note what the action that is played will cost the zone."""
    _try(world, state, releases, ledger, account, defender, action, np.bool_(True))
    account.at_risk = ledger.twins[defender].lost


@inline
def is_new(world: World, steps: int, time: float) -> bool:
    """Whether a release at `time` came after the decision before this one."""
    return time > (steps - 1) / world.steps_per_unit + TIE


@decides_for(Guarded)
def _guard(world: World, states: Array, releases: Array, memory: Guarded) -> int:
    return judge(world, states, releases, memory.ledger, memory.accounts, _FIRST, _NO_WISH)


@decides_for(GuardedTeam)
def _guard_team(world: World, states: Array, releases: Array, memory: GuardedTeam) -> int:
    ledger, accounts = memory.ledger, memory.accounts
    for m in range(len(states)):
        memory.actions[m] = judge(world, states, releases[m], ledger, accounts, m, _NO_WISH)
    return 0


@decides_for(Shielded)
def _shield(world: World, states: Array, releases: Array, memory: Shielded) -> int:
    ledger = memory.ledger
    _lend(states[0], releases, ledger, 0)
    wish: Any = np.int64(decide(memory.world, ledger.twins, ledger.twin_releases[0], memory.inner))
    return judge(world, states, releases, ledger, memory.accounts, _FIRST, wish)


@decides_for(ShieldedTeam)
def _shield_team(world: World, states: Array, releases: Array, memory: ShieldedTeam) -> int:
    ledger, wishes = memory.ledger, memory.inner.actions
    for m in range(len(states)):
        _lend(states[m], releases[m], ledger, m)
    decide(memory.world, ledger.twins, ledger.twin_releases, memory.inner)
    for m in range(len(states)):
        memory.actions[m] = judge(world, states, releases[m], ledger, memory.accounts, m, wishes[m])
    return 0


@inline
def _lend(state: Record, releases: Array, ledger: Ledger, defender: int) -> None:
    """A policy may write to its arguments, so it gets the twins."""
    copy_present(state, releases, ledger.twins[defender], ledger.twin_releases[defender])
    ledger.twins[defender].lost = state.lost


@kernel
def _try(
    world: World,
    state: Record,
    releases: Array,
    ledger: Ledger,
    account: Record,
    defender: int,
    action: int,
    any_will_do: np.bool_,
) -> tuple[int, int]:
    """Play `action` on the twin. Returns the highest balance of a state at the place reached.

    If `any_will_do`, returns the first that is not negative.
    """
    book, twin, live = ledger.book, ledger.twins[defender], ledger.twin_releases[defender]
    size = 0
    for i in range(state.first_live, state.first_pending):
        copy_release(releases[i], live[size])
        size += book.owner[releases[i].leaf] == defender
    twin.time, twin.depth, twin.steps = state.time, state.depth, state.steps
    twin.vertex, twin.above, twin.lost = state.vertex, state.above, 0
    twin.first_live, twin.first_pending, twin.size = 0, size, size
    step(world, twin, live, action)
    first, end = book.first_column[defender], book.first_column[defender + 1]
    if first == end:
        return np.int64(action == WAIT), 0  # type: ignore[return-value]
    high, low = _plus(0, 0, account.seen, book.scale - book.share)
    settled = _plus(high, low, account.lost + twin.lost, -book.scale)
    for i in range(twin.first_live, twin.first_pending):
        ledger.rows[i] = _row(world, book, live[i], twin.steps)
    place, best = _place(twin.vertex, twin.above), (_NOWHERE, 0)
    column = first + np.searchsorted(book.places[first:end], place)
    while column < end and book.places[column] == place:
        high, low = settled
        for i in range(twin.first_live, twin.first_pending):
            chance = book.table[ledger.rows[i] + column]
            high, low = _plus(high, low, live[i].count, chance - book.scale)
        if (high, low) > best:
            best = high, low
        if any_will_do and high >= 0:
            break
        column += 1
    return best


@inline
def _row(world: World, book: Book, release: Record, steps: int) -> int:
    """Where a release's row begins. Its class comes from its own time, so it never changes."""
    seen = round(release.time * world.steps_per_unit)
    seen += release.time > seen / world.steps_per_unit + TIE
    age = seen - release.time * world.steps_per_unit
    i, last = book.first_sighting[release.leaf], book.first_sighting[release.leaf + 1] - 1
    while i < last and book.sightings[i].oldest < age:
        i += 1
    sighting = book.sightings[i]
    row: int = min(max(sighting.steps_left - (steps - seen) + 1, 0), sighting.rows - 1)
    return sighting.origin + row * sighting.width  # type: ignore[no-any-return]


@inline
def _plus(high: int, low: int, count: int, amount: int) -> tuple[int, int]:
    """Add `count` × `amount`, where `amount` is at most 2^30 either way."""
    low += (count & _LOW) * amount
    return high + (count >> _BITS) * amount + (low >> _BITS), low & _LOW


@inline
def _place(vertex: int, above: int) -> int:
    return (np.int64(vertex) << 32) + np.int64(above)  # type: ignore[return-value]
