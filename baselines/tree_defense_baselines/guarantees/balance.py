"""The balance that `guard` and the shield keep at or above 0, in compiled code:

    captured − share × released + Σ over live intruders of count × chance of capture.

Each intruder is captured, lost or live, so that is

    (1 − share) × released − lost − Σ over live intruders of count × (1 − chance of capture),

whoever made the captures. All but `released` is read from the episode. For that we count the
intruders seen: leaving out one that is captured before it is seen only understates the balance.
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

_SIGHTING = record(oldest="f8", steps_left="i8", first_row="i8", rows="i8")

ACCOUNT = record(seen="i8", decisions="i8", overruled="i8")


class Book(NamedTuple):
    """The checker's table, with the states sorted by place. Amounts are in units of 1/`scale`."""

    table: Array
    places: Array
    sightings: Array
    first_sighting: Array
    scale: int
    share: int


class Ledger(NamedTuple):
    """One episode's account, and room to try a step out. It is also `guard`'s memory."""

    book: Book
    account: Array
    twins: Array
    twin_releases: Array
    rows: Array


class Shielded(NamedTuple):
    """A compiled defender's memory, behind the shield, and the copy of the world that it gets."""

    ledger: Ledger
    world: World
    inner: Any


@lru_cache(maxsize=4)
def book_of(patrol: Patrol) -> Book:
    """A patrol as compiled code takes it."""
    chances = patrol.chances
    places = np.array([_place(state.vertex, state.above) for state in patrol.states])
    order = places.argsort(kind="stable")
    sightings = [
        (float(s.oldest), s.steps_left, s.first_row, s.rows)
        for own in chances.sightings
        for s in own
    ]
    return Book(
        np.ascontiguousarray(chances.table[:, order]),
        places[order],
        np.array(sightings, _SIGHTING),
        np.cumsum([0, *map(len, chances.sightings)]),
        chances.scale,
        math.ceil(patrol.share * chances.scale),
    )


def new_ledger(book: Book, live: int, account: Array | None = None) -> Ledger:
    """A ledger for up to `live` releases."""
    account = np.zeros(1, ACCOUNT) if account is None else account
    return Ledger(
        book, account, np.zeros(1, STATE), np.zeros(live, RELEASE), np.zeros(live, np.int64)
    )


@kernel
def judge(world: World, states: Array, releases: Array, ledger: Ledger, wish: int) -> int:
    """`wish` if it keeps the balance, else the action that leaves it highest.

    A negative `wish` is no wish. The ledger's twin is left as that action leaves the episode.
    """
    state, account = states[0], ledger.account[0]
    if state.steps == 0:
        account.seen = account.decisions = account.overruled = 0
    account.decisions += 1
    if wish >= 0 and ledger.book.share == 0:
        return wish
    for i in range(state.first_live, state.first_pending):
        account.seen += is_new(world, state.steps, releases[i].time) * releases[i].count

    action = wish
    if wish < 0 or _try(world, state, releases, ledger, wish, True)[0] < 0:
        account.overruled += wish >= 0
        action = _best_action(world, state, releases, ledger)
        _try(world, state, releases, ledger, action, True)
    return action


@inline
def is_new(world: World, steps: int, time: float) -> bool:
    """Whether a release at `time` came after the decision before this one."""
    return time > (steps - 1) / world.steps_per_unit + TIE


@decides_for(Ledger)
def _guard(world: World, states: Array, releases: Array, ledger: Ledger) -> int:
    return judge(world, states, releases, ledger, np.int64(-1))  # type: ignore[arg-type]


@decides_for(Shielded)
def _shield(world: World, states: Array, releases: Array, memory: Shielded) -> int:
    # The defender may write to its arguments, so it gets copies.
    ledger = memory.ledger
    _copy_to_twin(states[0], releases, ledger)
    wish = np.int64(decide(memory.world, ledger.twins, ledger.twin_releases, memory.inner))
    return judge(world, states, releases, ledger, wish)  # type: ignore[arg-type]


@inline
def _copy_to_twin(state: Record, releases: Array, ledger: Ledger) -> None:
    copy_present(state, releases, ledger.twins[0], ledger.twin_releases)
    ledger.twins[0].lost = state.lost


@inline
def _best_action(world: World, state: Record, releases: Array, ledger: Ledger) -> int:
    """A tie goes up, toward the next intruder wherever it may enter, and then to waiting.

    With no share to keep it goes down instead, since the root is too far from any gate.
    """
    ways_down = 1 if state.above > 0 else world.vertices[state.vertex].children
    action, best = WAIT, (_NOWHERE, 0)
    for i in range(DOWN + ways_down):
        candidate = UP - i if i < DOWN else i
        if candidate != UP or state.vertex != 0:
            balance = _try(world, state, releases, ledger, candidate, False)
            if balance > best or (balance == best and ledger.book.share == 0):
                action, best = candidate, balance
    return action


@kernel
def _try(
    world: World, state: Record, releases: Array, ledger: Ledger, action: int, any_will_do: bool
) -> tuple[int, int]:
    """Play `action` on the twin. Returns the highest balance of a state at the place reached.

    If `any_will_do`, returns the first that is not negative.
    """
    book, twin, live = ledger.book, ledger.twins[0], ledger.twin_releases
    _copy_to_twin(state, releases, ledger)
    step(world, twin, live, action)
    high, low = _plus(0, 0, ledger.account[0].seen, book.scale - book.share)
    settled = _plus(high, low, twin.lost, -book.scale)
    for i in range(twin.first_live, twin.first_pending):
        ledger.rows[i] = _row(world, book, live[i], twin.steps)
    place, best = _place(twin.vertex, twin.above), (_NOWHERE, 0)
    column = np.searchsorted(book.places, place)
    while column < len(book.places) and book.places[column] == place:
        high, low = settled
        for i in range(twin.first_live, twin.first_pending):
            chance = book.table[ledger.rows[i], column]
            high, low = _plus(high, low, live[i].count, chance - book.scale)
        if (high, low) > best:
            best = high, low
        if any_will_do and high >= 0:
            break
        column += 1
    return best


@inline
def _row(world: World, book: Book, release: Record, steps: int) -> int:
    """A release's row of the table. Its class comes from its own time, so it never changes."""
    seen = round(release.time * world.steps_per_unit)
    seen += release.time > seen / world.steps_per_unit + TIE
    age = seen - release.time * world.steps_per_unit
    i, last = book.first_sighting[release.leaf], book.first_sighting[release.leaf + 1] - 1
    while i < last and book.sightings[i].oldest < age:
        i += 1
    sighting = book.sightings[i]
    row: int = min(max(sighting.steps_left - (steps - seen) + 1, 0), sighting.rows - 1)
    return row + sighting.first_row  # type: ignore[no-any-return]


@inline
def _plus(high: int, low: int, count: int, amount: int) -> tuple[int, int]:
    """Add `count` × `amount`, where `amount` is at most 2^30 either way."""
    low += (count & _LOW) * amount
    return high + (count >> _BITS) * amount + (low >> _BITS), low & _LOW


@inline
def _place(vertex: int, above: int) -> int:
    return (np.int64(vertex) << 32) + np.int64(above)  # type: ignore[return-value]
