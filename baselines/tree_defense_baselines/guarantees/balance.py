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
    stride,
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
ACCOUNT = record(
    seen="i8", live="i8", lost="i8", at_risk="i8", team_lost="i8", decisions="i8", overruled="i8"
)


class Book(NamedTuple):
    """The checker's tables, with the states sorted by place. Amounts are in units of 1/`scale`.

    A *column* is a state. The zones' columns are numbered in a row, and their tables are laid end
    to end, so that a chance is at `table[_row(...) + column]`.
    """

    table: Array
    places: Array
    """Those at which a zone has states, in order, zone after zone."""
    first_place: Array
    """For each defender, and one more for the end. A spare defender has no places."""
    first_column: Array
    """For each of `places`, and one more for the end."""
    owner: Array
    """The defender that answers for each entrance."""
    sightings: Array
    first_sighting: Array
    widest: int
    """The most columns of any place."""
    scale: int
    share: int


class Ledger(NamedTuple):
    """A book, and room for each defender to try a step out. Episodes may take turns with it."""

    book: Book
    twins: Array
    twin_releases: Array
    rows: Array
    sums: Array
    """One for each column of a place, all 0 between uses."""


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
    tables, places, widths, columns, size = [], [], [], 0, 0
    for defender, (zone, chances) in enumerate(zip(patrol.zones, patrol.tables, strict=True)):
        leaves = [leaf for leaf in zone.leaves if owner[leaf] < 0]
        owner[leaves] = defender
        own = np.array([_place(*state[:2]) for state in zone.states if leaves], np.int64)
        order, width, origin = own.argsort(kind="stable"), len(own), size - columns
        for leaf in leaves:
            sightings[leaf] = [
                (float(s.oldest), s.steps_left, origin + s.first_row * width, s.rows, width)
                for s in chances.sightings[leaf]
            ]
        tables.append(chances.table.take(order, axis=1).ravel())
        distinct, states_at = np.unique(own, return_counts=True)
        places.append(distinct)
        widths += states_at.tolist()
        columns += width
        size += tables[-1].size
    scale = patrol.tables[0].scale
    return Book(
        np.concatenate(tables) if len(tables) > 1 else tables[0],
        np.concatenate(places),
        np.cumsum([0, *map(len, places)]),
        np.cumsum([0, *widths]),
        owner,
        np.array([sighting for own in sightings for sighting in own], _SIGHTING),
        np.cumsum([0, *map(len, sightings)]),
        max(widths, default=0),
        scale,
        math.ceil(patrol.share * scale),
    )


def new_ledger(book: Book, live: int) -> Ledger:
    """A ledger for up to `live` releases."""
    defenders = len(book.first_place) - 1
    twins, twin_releases = np.zeros(defenders, STATE), np.zeros((defenders, live), RELEASE)
    rows, sums = np.zeros(live, np.uint64), np.zeros(book.widest, np.int64)
    return Ledger(book, twins, twin_releases, rows, sums)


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
        action = _safest_action(world, state, releases, ledger, account, defender, wish)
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
    steps, seen, live = state.steps, 0, 0
    for i in range(np.uint64(state.first_live), np.uint64(state.first_pending)):
        release = releases[i]
        is_own = ledger.book.owner[release.leaf] == defender
        seen += (is_own & is_new(world, steps, release.time)) * release.count
        live += is_own * release.count
    account.seen, account.live = account.seen + seen, live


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
    _try(world, state, releases, ledger, defender, action)
    return _balance(world, ledger, account, defender, action, np.bool_(True))[0] >= 0


@inline
def allow_untried(
    world: World, state: Record, ledger: Ledger, account: Record, action: int
) -> bool:
    """`overrule` in short for a lone defender that can afford to lose every live intruder.

    True if it allows the action. Of the twin it sets only the place.
    """
    book, twin = ledger.book, ledger.twins[0]
    if _less_uncaptured(book, account, account.live)[0] < 0:
        return False
    twin.vertex, twin.above = state.vertex, state.above
    stride(world, twin, action)
    account.at_risk, place = account.live, _place(twin.vertex, twin.above)
    return bool(book.places[_last_up_to(book.places, 0, len(book.places), place)] == place)


@inline
def _safest_action(
    world: World,
    state: Record,
    releases: Array,
    ledger: Ledger,
    account: Record,
    defender: int,
    unsafe: int,
) -> int:
    """A tie goes up, toward the next intruder wherever it may enter, and then to waiting.

    With no share to keep it goes down instead, since the root is too far from any gate.
    An action known to be `unsafe` is not tried. The twin is left as the one chosen leaves it.
    """
    ways_down = 1 if state.above > 0 else world.vertices[state.vertex].children
    action, best, tried = WAIT, (_NOWHERE, 0), unsafe
    for i in range(DOWN + ways_down):
        move = UP - i if i < DOWN else i
        if move != unsafe and (move != UP or state.vertex != 0):
            _try(world, state, releases, ledger, defender, move)
            tried = move
            balance = _balance(world, ledger, account, defender, move, np.bool_(False))
            if balance > best or (balance == best and ledger.book.share == 0):
                action, best = move, balance
    if action != tried:
        _try(world, state, releases, ledger, defender, action)
    return action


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


@inline
def _try(
    world: World, state: Record, releases: Array, ledger: Ledger, defender: int, action: int
) -> None:
    """Play `action` on the twin, with only the zone's own intruders.

    Its `captured` starts below 0, so that it ends as minus the number of those not captured.
    """
    twin, live = ledger.twins[defender], ledger.twin_releases[defender]
    size, intruders = np.uint64(0), 0
    for i in range(np.uint64(state.first_live), np.uint64(state.first_pending)):
        copy_release(releases[i], live[size])
        is_own = ledger.book.owner[releases[i].leaf] == defender
        size, intruders = size + np.uint64(is_own), intruders + is_own * releases[i].count
    twin.time, twin.depth, twin.steps = state.time, state.depth, state.steps
    twin.vertex, twin.above = state.vertex, state.above
    twin.lost, twin.captured = 0, -intruders
    twin.first_live, twin.first_pending, twin.size = 0, size, size
    step(world, twin, live, action)


@inline
def _balance(
    world: World, ledger: Ledger, account: Record, defender: int, action: int, sign_will_do: Any
) -> tuple[int, int]:
    """The highest balance of a state at the twin's place; if `sign_will_do`, one of its sign."""
    book, twin, live = ledger.book, ledger.twins[defender], ledger.twin_releases[defender]
    first, end = book.first_place[defender], book.first_place[defender + 1]
    if first == end:
        return np.int64(action == WAIT), 0  # type: ignore[return-value]
    place = _place(twin.vertex, twin.above)
    found = np.uint64(_last_up_to(book.places, first, end, place))
    if book.places[found] != place:
        return _NOWHERE, 0
    high, low = _less_uncaptured(book, account, -twin.captured)
    if sign_will_do and high >= 0:
        return high, low
    # What is left to add is each live intruder's chance.
    column, steps = book.first_column[found], twin.steps
    columns, best = book.first_column[found + np.uint64(1)] - column, (high, low)
    lives = range(np.uint64(twin.first_live), np.uint64(twin.first_pending))
    for i in lives:
        ledger.rows[i] = row = np.uint64(_row(world, book, live[i], steps) + column)
        best = _plus(best[0], best[1], live[i].count, book.table[row])
    if columns == 1 or (sign_will_do and best[0] >= 0):
        return best
    if -twin.captured < 2**32:
        return _plus(high, low, _most_expected(ledger, twin, live, columns), 1)
    for c in range(np.uint64(1), np.uint64(columns)):
        balance = high, low
        for i in lives:
            balance = _plus(balance[0], balance[1], live[i].count, book.table[ledger.rows[i] + c])
        if balance > best:
            best = balance
    return best


@inline
def _less_uncaptured(book: Book, account: Record, uncaptured: int) -> tuple[int, int]:
    """The balance if that many more are lost."""
    high, low = _plus(0, 0, account.seen, book.scale - book.share)
    return _plus(high, low, account.lost + uncaptured, -book.scale)


@inline
def _most_expected(ledger: Ledger, twin: Record, live: Array, columns: int) -> int:
    """The highest sum of count × chance over the first `columns` of the ledger's `rows`.

    With under 2^32 intruders a sum fits in 64 bits, so the processor can take several at once.
    """
    sums, most = ledger.sums, 0
    for i in range(np.uint64(twin.first_live), np.uint64(twin.first_pending)):
        count, chances = np.uint32(live[i].count), ledger.book.table[ledger.rows[i] :]
        for c in range(columns):
            sums[c] += np.int64(np.uint64(count) * np.uint32(chances[c]))
    for c in range(columns):
        most, sums[c] = max(most, sums[c]), 0
    return most


@inline
def _last_up_to(values: Array, first: int, end: int, value: int) -> int:
    """The last of the sorted `values[first:end]` that is at most `value`, or else the first."""
    left = end - first
    while left > 1:
        half = left >> 1
        first += half * (values[np.uint64(first + half)] <= value)
        left -= half
    return first


@inline
def _row(world: World, book: Book, release: Record, steps: int) -> int:
    """Where a release's row begins. Its class comes from its own time, so it never changes."""
    seen = round(release.time * world.steps_per_unit)
    seen += release.time > seen / world.steps_per_unit + TIE
    age = seen - release.time * world.steps_per_unit
    i, last = book.first_sighting[release.leaf], book.first_sighting[release.leaf + 1] - 1
    while i < last and book.sightings[i].oldest < age:
        i += 1
    sighting = book.sightings[np.uint64(i)]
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
