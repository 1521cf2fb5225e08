"""Share a step of many episodes between threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from tree_defense_gym.kernels.batch import Outputs
from tree_defense_gym.kernels.records import Array, World
from tree_defense_gym.kernels.threaded_batch import CLAIMED, joining
from tree_defense_gym.support.writable_arrays import OwnsArrays


class StepThreads(OwnsArrays):
    """The calling thread and its helpers."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._board = np.zeros(CLAIMED + threads, np.int64)

    def advance(
        self, advance_range: Any, world: World, batch: Any, actions: Array, out: Outputs
    ) -> None:
        """`advance_range` over the whole batch, sooner."""
        join_step = joining(advance_range)
        last_board, self._board = self._board, np.zeros(len(self._board), np.int64)
        step = (world, batch, actions, out, self._board, last_board)
        for member in range(1, self._threads):
            _pool(os.getpid(), self._threads - 1).submit(join_step, *step, member)
        join_step(*step, 0)


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    # Keyed by process, since threads do not survive a fork.
    return ThreadPoolExecutor(workers, thread_name_prefix="tree-defense")
