"""Run independent tasks here, on local processes or on a Dask cluster, with the same results."""

import concurrent.futures
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import cloudpickle

from tree_defense_agents.extras import needs_extra
from tree_defense_gym import InputError
from tree_defense_gym.errors import whole

Key = TypeVar("Key")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on `jobs` local processes, or on the Dask scheduler at `cluster`."""

    jobs: int = 1
    cluster: str | None = None

    def __post_init__(self) -> None:
        whole("jobs", self.jobs, 1, 1_024)

    def run(self, tasks: Mapping[Key, Callable[[], Result]]) -> Iterator[tuple[Key, Result]]:
        """Each task's result as it finishes. A task may be run twice if its worker dies."""
        jobs = min(self.jobs, len(tasks))
        if self.cluster is not None or jobs > 1:
            try:
                packed = {key: cloudpickle.dumps(task) for key, task in tasks.items()}
            except (TypeError, pickle.PicklingError) as error:
                raise InputError(
                    f"the work cannot be sent to another process ({error}); "
                    "pass --jobs 1 and no --cluster"
                ) from None
            return (
                _on_cluster(self.cluster, packed) if self.cluster else _on_processes(jobs, packed)
            )
        return ((key, task()) for key, task in tasks.items())


def _call(task: bytes) -> Any:
    return pickle.loads(task)()


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C and stops the pool
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    # An orphan would go on writing into a run that is being resumed.
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _on_processes(jobs: int, tasks: Mapping[Key, bytes]) -> Iterator[tuple[Key, Any]]:
    others = set(multiprocessing.active_children())
    pool = concurrent.futures.ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), _start_worker
    )
    try:
        futures = {pool.submit(_call, task): key for key, task in tasks.items()}
        for future in concurrent.futures.as_completed(futures):
            yield futures[future], future.result()
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(address: str, tasks: Mapping[Key, bytes]) -> Iterator[tuple[Key, Any]]:
    with needs_extra("cluster"):
        from distributed import Client, as_completed
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        futures = {client.submit(_call, task, pure=False): key for key, task in tasks.items()}
        for future in as_completed(futures, loop=client.loop):
            yield futures[future], future.result()
