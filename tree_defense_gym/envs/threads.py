"""Share a step of many episodes between threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from tree_defense_gym.kernels.batch import Batch, Outputs
from tree_defense_gym.kernels.records import Array, World
from tree_defense_gym.kernels.shared import BOARD_SIZE, join_step


class Team:
    """The calling thread and its helpers."""

    def __init__(self, threads: int) -> None:
        self._helpers = threads - 1
        self._board = np.zeros(BOARD_SIZE, np.int64)

    def advance(self, world: World, batch: Batch, actions: Array, out: Outputs) -> None:
        """`advance_batch`, sooner."""
        last_board, self._board = self._board, np.zeros(BOARD_SIZE, np.int64)
        pool = _pool(os.getpid(), self._helpers)
        for _ in range(self._helpers):
            pool.submit(join_step, world, batch, actions, out, self._board, self._board[:0])
        join_step(world, batch, actions, out, self._board, last_board)


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    # Keyed by process, since threads do not survive a fork.
    return ThreadPoolExecutor(workers, thread_name_prefix="tree-defense")
