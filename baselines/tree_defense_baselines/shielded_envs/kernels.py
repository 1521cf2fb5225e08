"""The shield's decisions for many episodes at once, on an environment's own arrays."""

from typing import NamedTuple

import numpy as np

from tree_defense_baselines.guarantees.balance import (
    Ledger,
    allow_untried,
    is_safe,
    open_decision,
    overrule,
)
from tree_defense_gym.compiled import (
    Array,
    Record,
    World,
    fetch_live,
    hot_kernel,
    inline,
    mark_legal,
    record,
)

TURN = record(steps="i8", vertex="i8", above="i8")
"""The decision that a defender's account has reached, and where its action will take it."""


class Accounts(NamedTuple):
    """What the shield remembers, by episode and defender."""

    accounts: Array
    turns: Array


@hot_kernel
def oversee(
    world: World,
    states: Array,
    releases: Array,
    episodes: Array,
    ledger: Ledger,
    kept: Accounts,
    actions: Array,
    masks: Array,
) -> bool:
    """Replace each unsafe one of `actions`, or if there are none, mark the safe ones in `masks`.

    Returns False if an episode has moved in a way that the shield did not allow.
    """
    is_alone = states.shape[1] == 1
    for n in range(len(episodes)):
        i, soon = np.uint64(episodes[n]), np.uint64(episodes[min(n + 2, len(episodes) - 1)])
        fetch_live(states[soon, 0], releases[soon, 0])
        # An episode that has ended ignores its next action.
        is_free = states[i, 0].ended != 0 or ledger.book.share == 0
        for m in range(states.shape[1]):
            state, row = states[i, m], releases[i, m]
            account, turn = kept.accounts[i, m], kept.turns[i, m]
            if len(masks):
                mark_legal(world, state, masks[i, m])
            if is_free:
                continue
            if not _keep_up(world, state, row, ledger, account, m, turn):
                return False
            if len(actions):
                wish = actions[i, m]
                if not (is_alone and allow_untried(world, state, ledger, account, wish)):
                    actions[i, m] = overrule(world, state, row, ledger, account, m, wish)
                turn.vertex, turn.above = ledger.twins[m].vertex, ledger.twins[m].above
                continue
            for move in range(masks.shape[2]):
                if masks[i, m, move]:
                    masks[i, m, move] = is_safe(world, state, row, ledger, account, m, move)
    return True


@inline
def _keep_up(
    world: World, state: Record, row: Array, ledger: Ledger, account: Record, m: int, turn: Record
) -> bool:
    """Open the present decision, unless it is open already. False if it is not the one due."""
    if state.steps == turn.steps and state.steps > 0:
        return True
    due = (turn.steps + 1, turn.vertex, turn.above)
    if state.steps > 0 and (state.steps, state.vertex, state.above) != due:
        return False
    open_decision(world, state, row, ledger, account, m)
    turn.steps, turn.vertex = state.steps, -1
    return True
