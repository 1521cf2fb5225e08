"""Tasks on a Dask cluster."""

import logging
import queue
import re
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from tree_defense_agents.parallel.task import Outcome, lacking, perform
from tree_defense_gym import InputError
from tree_defense_gym.toolkit import InputWarning, needs_extra

with needs_extra("cluster"):
    from distributed import Client, KilledWorker, Reschedule, get_worker

_CONNECT_SECONDS, _ANSWER_SECONDS, _CHECK_SECONDS = 10, 120, 2

_stopped: set[str] = set()
"""In a worker: the batches whose owners have heard Ctrl-C."""


class ClusterPool:
    """Dask moves the tasks of a worker that dies, and gives up on those that saw several die.

    That includes tasks that waited behind the cause, or ran beside it. So each of them is
    sent again with no other under way, and only a failure then is held against it.
    """

    def __init__(self, address: str, tasks: list[bytes]) -> None:
        self._address, self._batch = address, f"tree-defense-{uuid.uuid4().hex}"
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._checked, self._had_workers = -float("inf"), True
        self._tasks, self._stopped = tasks, False
        self._numbers: dict[Any, int] = {}
        self._unsent: list[int] = []
        self._alone = len(tasks) == 1
        with ExitStack() as stack:
            stack.enter_context(_quiet("distributed.client", "distributed.batched"))
            try:
                client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"no Dask scheduler answers at {address} ({error}); "
                    "start one with `dask scheduler`"
                ) from None
            self._client = stack.enter_context(client)
            for number in range(len(tasks)):
                self._submit(number, f"{self._batch}-{number}")
            self._cleanup = stack.pop_all()

    def wait(self, seconds: float) -> list[tuple[int, Outcome]]:
        """The task that ends next."""
        if self._stopped and self._unsent:
            dropped, self._unsent = self._unsent, []
            return [(number, Outcome("stopped")) for number in dropped]
        if self._unsent and not self._numbers:
            number, self._alone = self._unsent.pop(), True
            self._submit(number, f"{self._batch}-{number}-alone")
        try:
            future = self._ended.get(timeout=seconds)
        except queue.Empty:
            self._check()
            return []
        if future not in self._numbers:
            return []
        try:
            outcome = future.result(_ANSWER_SECONDS)
        except KilledWorker:
            outcome = Outcome("died")
        except KeyboardInterrupt:
            self._ended.put(future)
            raise
        except TimeoutError:
            # Its worker died holding the result, so the task is being run again.
            future.add_done_callback(self._ended.put)
            return []
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:
            # A task's own errors come back as outcomes, so this one arose in unpacking it.
            named = re.search(r"No module named '(.+?)'", f"{error} {error.__cause__}")
            if named or "deserializ" in str(error):
                raise lacking(named[1] if named else "tree_defense_agents") from None
            raise
        number = self._forget(future)
        if outcome.kind == "died" and not self._alone:
            self._unsent.append(number)
            return []
        return [(number, outcome)]

    def interrupt(self) -> None:
        """Send Ctrl-C to the running tasks."""
        self._stopped = True
        self._had_workers = False  # nothing more to say of them
        # If this fails, closing cancels the tasks, which stops them too.
        with suppress(Exception):
            if not self._client.run(_stop, self._batch, on_error="ignore"):
                # With no worker, there is no partial result to wait for.
                self._unsent += [self._forget(f) for f in list(self._numbers) if not f.done()]

    def close(self) -> None:
        """Cancel what is left, and disconnect."""
        self._cleanup.close()

    def _submit(self, number: int, key: str) -> None:
        future = self._client.submit(_perform, self._tasks[number], self._batch, key, key=key)
        self._numbers[future] = number
        future.add_done_callback(self._ended.put)

    def _forget(self, future: Any) -> int:
        """Its task's number. Dask would redo a task that we held on to, if its worker died."""
        future.release()
        return self._numbers.pop(future)

    def _check(self) -> None:
        """Make sure that there is something to wait for."""
        if time.monotonic() < self._checked + _CHECK_SECONDS:
            return
        try:
            if self._client.status != "running":
                raise self._lost()
            has_workers = bool(self._client.nthreads(callback_timeout=_ANSWER_SECONDS))
        except OSError:
            raise self._lost() from None
        if self._had_workers and not has_workers:
            warnings.warn(
                f"the Dask scheduler at {self._address} has no workers, so the work is waiting; "
                f"start one with `dask worker {self._address}`, or press Ctrl-C",
                InputWarning,
                stacklevel=1,
            )
        self._checked, self._had_workers = time.monotonic(), has_workers

    def _lost(self) -> InputError:
        return InputError(
            f"the Dask scheduler at {self._address} was lost; start it again and repeat the "
            "command (a suite goes on from its finished cells, and training does with --resume)"
        )


@contextmanager
def _quiet(*names: str) -> Iterator[None]:
    """Dask logs a traceback for each failure that is reported here in a sentence."""
    levels = {logging.getLogger(name): logging.getLogger(name).level for name in names}
    try:
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _stop(batch: str) -> None:
    _stopped.add(batch)


def _perform(task: bytes, batch: str, name: str) -> Outcome:
    worker = get_worker()

    def unwanted() -> bool:
        # Dask marks a task whose client has gone as cancelled, but lets it run on.
        known = worker.state.tasks.get(name)
        closing = worker.status.name in ("closing", "closed")
        return batch in _stopped or closing or known is None or known.state == "cancelled"

    outcome = perform(task, unwanted)
    if outcome.kind in ("stopped", "partial") and unwanted() and batch not in _stopped:
        raise Reschedule  # in case it is still wanted, and only this worker is going away
    return outcome
