"""Share a range of episodes between threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache


def share_out(work: Callable[[int, int], None], count: int, threads: int) -> None:
    """Call `work(first, end)` on parts that cover `range(count)`, and wait for them all."""
    parts = iter(_parts(count, threads))

    def take_parts() -> None:
        for first, end in parts:
            work(first, end)

    others = [_pool(os.getpid(), threads - 1).submit(take_parts) for _ in range(threads - 1)]
    take_parts()
    for other in others:
        other.result()


@cache
def _parts(count: int, threads: int) -> list[tuple[int, int]]:
    """Ever smaller parts, so that threads finish together even if one starts late or runs slow."""
    parts, first = [], 0
    while first < count:
        end = min(first + max((count - first) // (2 * threads), 256), count)
        parts.append((first, end))
        first = end
    return parts


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    # Keyed by process, since threads do not survive a fork.
    return ThreadPoolExecutor(workers, thread_name_prefix="tree-defense")
