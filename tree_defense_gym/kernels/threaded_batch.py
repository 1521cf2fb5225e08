"""One step of a batch on several threads, which claim parts of it on a board of counters.

Waking a thread can take as long as the step, so none sleeps between steps that follow closely.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from tree_defense_gym.kernels.batch import Outputs
from tree_defense_gym.kernels.cpu import fetch_add, read_afresh
from tree_defense_gym.kernels.jit import hot_kernel
from tree_defense_gym.kernels.records import Array, World

_DONE, _NEXT_STEP_BEGUN, CLAIMED = range(3)
"""A board's counters. From `CLAIMED` on, there is one for each thread's share of the episodes."""

_PART = 128  # episodes
_LINGER = 1_000_000  # looks at the board; a few tenths of a millisecond


@cache
def joining(advance_range: Callable[..., None]) -> Callable[..., None]:
    """The kernel that each thread enters, for one kind of batch."""

    def join_step(
        world: World,
        batch: Any,
        actions: Array,
        out: Outputs,
        board: Array,
        last_board: Array,
        member: int,
    ) -> None:
        """Work on a step: first this member's share, which is in its cache, then the others'.

        Member 0 returns when every part is done. A helper that comes too late touches only the
        board, so nobody waits for it.
        """
        leads, count, members = member == 0, len(out.rewards), len(board) - CLAIMED
        if leads:
            fetch_add(last_board, _NEXT_STEP_BEGUN, 1)
        for turn in range(members):
            share = (member + turn) % members
            start, stop = count * share // members, count * (share + 1) // members
            first = start + fetch_add(board, CLAIMED + share, _PART)
            while first < stop:
                end = min(first + _PART, stop)
                advance_range(world, batch, actions, out, first, end)
                fetch_add(board, _DONE, end - first)
                first = start + fetch_add(board, CLAIMED + share, _PART)
        if leads:
            while read_afresh(board, _DONE) < count:
                pass
        else:
            for _ in range(_LINGER):
                if read_afresh(board, _NEXT_STEP_BEGUN):
                    break

    join_step.__qualname__ += advance_range.__qualname__  # compiled functions are linked by name
    return hot_kernel(join_step)
