"""Where tasks run, and what Ctrl-C does to them."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from tree_defense_agents.parallel.task import GRACE, Pool, pack
from tree_defense_gym import InputError
from tree_defense_gym.toolkit import Interrupted, plain_interrupts, whole

Key = TypeVar("Key")
Result = TypeVar("Result")

_PAUSE = 0.25  # short, since on Windows Ctrl-C is not heard during a wait


class WorkerDiedError(InputError):
    """The tasks with these `keys` killed their workers more than once. All others finished."""

    def __init__(self, message: str, keys: tuple[Any, ...] = ()) -> None:
        super().__init__(message)
        self.keys = keys


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on `jobs` local processes, or on the Dask scheduler at `cluster`."""

    jobs: int = 1
    cluster: str | None = None

    def __post_init__(self) -> None:
        whole("jobs", self.jobs, 1, 1_024)

    def run(self, tasks: Mapping[Key, Callable[[], Result]]) -> Iterator[tuple[Key, Result]]:
        """Each task's key and result, as it finishes. A task is run again if its worker dies.

        Ctrl-C reaches the running tasks wherever they are, and no more are started. The
        `KeyboardInterrupt` then has `partial`: the partial results of the tasks that gave one.
        """
        jobs = min(int(self.jobs), len(tasks))
        if tasks and (self.cluster or jobs > 1):
            return self._elsewhere(jobs, list(tasks), [pack(task) for task in tasks.values()])
        return _here(tasks)

    def _elsewhere(
        self, jobs: int, keys: list[Key], tasks: list[bytes]
    ) -> Iterator[tuple[Key, Any]]:
        left, died, deadline = len(keys), [], None
        partial: dict[Key, Any] = {}
        stopped = False
        with closing(self._pool(jobs, tasks)) as pool:
            while left and (deadline is None or time.monotonic() < deadline):
                try:
                    ended = pool.wait(_PAUSE)
                except KeyboardInterrupt:
                    if deadline is not None:
                        break
                    ended, deadline, stopped = [], time.monotonic() + GRACE, True
                    pool.interrupt()
                for number, outcome in sorted(ended):
                    left -= 1
                    if outcome.kind == "done":
                        yield keys[number], outcome.value
                    elif outcome.kind == "partial":
                        partial[keys[number]] = outcome.value
                    elif outcome.kind == "died":
                        died.append(number)
                    elif outcome.kind == "failed" and not stopped:
                        raise outcome.value
                    if outcome.kind in ("partial", "stopped") and not stopped:
                        deadline, stopped = time.monotonic() + GRACE, True
                        pool.interrupt()
        if stopped:
            raise Interrupted(partial)
        if fatal := tuple(keys[number] for number in sorted(died)):
            raise WorkerDiedError(
                f"a worker died each time that it ran {', '.join(map(str, fatal))}: it crashed, or "
                "ran out of memory; pass --jobs 1 and no --cluster to see which",
                fatal,
            )

    def _pool(self, jobs: int, tasks: list[bytes]) -> Pool:
        if self.cluster:
            from tree_defense_agents.parallel.cluster import ClusterPool

            return ClusterPool(self.cluster, tasks)
        from tree_defense_agents.parallel.local import LocalPool

        return LocalPool(jobs, tasks)


def _here(tasks: Mapping[Key, Callable[[], Result]]) -> Iterator[tuple[Key, Result]]:
    for key, task in tasks.items():
        try:
            with plain_interrupts():
                result = task()
        except Interrupted as stop:
            raise Interrupted({key: stop.partial}) from None
        except KeyboardInterrupt:
            raise Interrupted({}) from None
        yield key, result
