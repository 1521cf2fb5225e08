"""Tasks on processes of this machine."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from multiprocessing import Pipe, resource_tracker
from multiprocessing.connection import Connection

from loky import BrokenProcessPool, ProcessPoolExecutor  # type: ignore[import-untyped]

from tree_defense_agents.parallel.task import Outcome, perform
from tree_defense_gym.toolkit import held_interrupts

_MOST_ON_WINDOWS = 61

_stop = threading.Event()
"""In a worker: set when the parent has heard Ctrl-C."""


def most_processes(jobs: int) -> int:
    """`jobs`, or as many as the system allows."""
    return min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs


class LocalPool:
    """Each process has an executor to itself, so that its death touches only its own task.

    Loky's workers do not run the main script again, so a script needs no `__main__` guard.
    """

    def __init__(self, jobs: int, tasks: list[bytes]) -> None:
        self._jobs, self._tasks = most_processes(jobs), tasks
        self._waiting, self._stopped = deque(range(len(tasks))), False
        self._retried: set[int] = set()
        self._idle: list[ProcessPoolExecutor] = []
        self._lines: dict[ProcessPoolExecutor, tuple[Connection, Connection]] = {}
        self._running: dict[Future[Outcome], tuple[int, ProcessPoolExecutor]] = {}

    def wait(self, seconds: float) -> list[tuple[int, Outcome]]:
        """The tasks that end next. One whose process dies is tried once more."""
        if self._stopped and self._waiting:
            dropped, self._waiting = self._waiting, deque()
            return [(number, Outcome("stopped")) for number in dropped]
        while self._waiting and len(self._running) < self._jobs:
            with held_interrupts(), _deaf_children():
                self._start_next()
        ended = []
        for future in wait(self._running, seconds, FIRST_COMPLETED).done:
            number, executor = self._running.pop(future)
            try:
                ended.append((number, future.result()))
                self._idle.append(executor)
            except BrokenProcessPool:
                self._retire(executor)
                if number in self._retried:
                    ended.append((number, Outcome("died")))
                else:
                    self._retried.add(number)
                    self._waiting.appendleft(number)
        return ended

    def interrupt(self) -> None:
        """Send Ctrl-C to the running tasks."""
        self._stopped = True
        for _, line in self._lines.values():
            line.send_bytes(b"stop")

    def close(self) -> None:
        """End every process."""
        for executor in list(self._lines):
            self._retire(executor)

    def _start_next(self) -> None:
        executor = self._idle.pop() if self._idle else self._new_executor()
        try:
            future = executor.submit(_perform, self._tasks[self._waiting[0]])
        except BrokenProcessPool:  # it died while idle
            self._retire(executor)
        else:
            self._running[future] = self._waiting.popleft(), executor

    def _new_executor(self) -> ProcessPoolExecutor:
        theirs, ours = Pipe(duplex=False)
        executor = ProcessPoolExecutor(1, initializer=_start_worker, initargs=(theirs,))
        self._lines[executor] = theirs, ours
        return executor

    def _retire(self, executor: ProcessPoolExecutor) -> None:
        executor.shutdown(kill_workers=executor not in self._idle)
        for end in self._lines.pop(executor):
            end.close()


@contextmanager
def _deaf_children() -> Iterator[None]:
    """A process started in the block does not hear Ctrl-C, even before `_start_worker` runs."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C and passes it on
    os.dup2(2, 1)  # standard output is for the parent's results
    sys.stdout = sys.stderr
    threading.Thread(target=_listen, args=(parent,), daemon=True).start()


def _listen(parent: Connection) -> None:
    try:
        while parent.recv_bytes():
            _stop.set()
    except (EOFError, OSError):
        os._exit(1)  # an orphan would go on writing into a run that is being resumed


def _perform(task: bytes) -> Outcome:
    return perform(task, _stop.is_set)
