"""One step of a batch on several threads, which claim parts of it on a board of counters.

Waking a thread can take as long as the step, so none sleeps between steps that follow closely.
"""

from tree_defense_gym.kernels.batch import Batch, Outputs, advance_range
from tree_defense_gym.kernels.cpu import fetch_add, read_afresh
from tree_defense_gym.kernels.jit import hot_kernel
from tree_defense_gym.kernels.records import Array, World

BOARD_SIZE = 3
_CLAIMED, _DONE, _NEXT_STEP_BEGUN = range(BOARD_SIZE)
_PART = 256  # episodes
_LINGER = 1_000_000  # looks at the board; a few tenths of a millisecond


@hot_kernel
def join_step(
    world: World, batch: Batch, actions: Array, out: Outputs, board: Array, last_board: Array
) -> None:
    """Work on a step. The leader passes the last step's board, and a helper an empty array.

    The leader returns when every part is done. A helper that comes too late touches only the
    board, so nobody waits for it.
    """
    leads, count = len(last_board) > 0, len(batch.states)
    if leads:
        fetch_add(last_board, _NEXT_STEP_BEGUN, 1)
    first = fetch_add(board, _CLAIMED, _PART)
    while first < count:
        end = min(first + _PART, count)
        advance_range(world, batch, actions, out, first, end)
        fetch_add(board, _DONE, end - first)
        first = fetch_add(board, _CLAIMED, _PART)
    if leads:
        while read_afresh(board, _DONE) < count:
            pass
    else:
        for _ in range(_LINGER):
            if read_afresh(board, _NEXT_STEP_BEGUN):
                break
