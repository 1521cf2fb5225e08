"""One task in another process: how it gets there, how it is stopped, and how it ends."""

import pickle
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal, NamedTuple, Protocol

import cloudpickle

from tree_defense_gym import InputError
from tree_defense_gym.toolkit import Interrupted, interrupt_thread, plain_interrupts

GRACE = 10.0
"""Seconds that an interrupted task has to hand back its partial result."""

_POLL = 0.1


class Outcome(NamedTuple):
    """How a task ended, with its result, its partial result or its exception."""

    kind: Literal["done", "partial", "failed", "stopped", "died"]
    packed: bytes = pickle.dumps(None)

    @property
    def value(self) -> Any:
        """Unpacked."""
        return pickle.loads(self.packed)


class Pool(Protocol):
    """Somewhere that runs a numbered list of packed tasks."""

    def wait(self, seconds: float) -> list[tuple[int, Outcome]]:
        """The tasks that end next; none if that takes longer than `seconds`."""

    def interrupt(self) -> None:
        """Send Ctrl-C to the running tasks. The others end as `stopped`."""

    def close(self) -> None:
        """Leave nothing running."""


def pack(task: Callable[[], Any]) -> bytes:
    """A task as it is sent."""
    try:
        return bytes(cloudpickle.dumps(task))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"the work cannot be sent to another process ({error}); pass --jobs 1 and no --cluster"
        ) from None


def lacking(module: str | None) -> InputError:
    """The error for a module that a worker cannot import."""
    return InputError(
        f"a worker cannot import {module!r}; install it on every worker or put it on their "
        "PYTHONPATH, or pass --jobs 1 and no --cluster"
    )


def perform(task: bytes, unwanted: Callable[[], bool]) -> Outcome:
    """Run a packed task, and interrupt it as Ctrl-C would once it is `unwanted`."""
    try:
        if unwanted():
            return Outcome("stopped")
        with _interrupted_when(unwanted), plain_interrupts():
            result = _unpack(task)()
        return Outcome("done", cloudpickle.dumps(result))
    except Interrupted as stop:
        return Outcome("partial", cloudpickle.dumps(stop.partial))
    except KeyboardInterrupt:
        return Outcome("stopped")
    except (Exception, SystemExit) as error:
        return Outcome("failed", _packed_error(error))


def _unpack(task: bytes) -> Any:
    try:
        return pickle.loads(task)
    except ModuleNotFoundError as error:
        raise lacking(error.name) from None
    except (AttributeError, ImportError) as error:
        raise InputError(
            f"a worker has other code than this process ({error}); give both the same "
            "versions, or pass --jobs 1 and no --cluster"
        ) from None


def _packed_error(error: BaseException) -> bytes:
    trace = "".join(traceback.format_exception(error))
    if not isinstance(error, InputError):
        error.add_note(f"In a worker:\n{trace}")
    with suppress(Exception):
        pickle.loads(packed := bytes(cloudpickle.dumps(error)))
        return packed
    return pickle.dumps(RuntimeError(trace))


@contextmanager
def _interrupted_when(unwanted: Callable[[], bool]) -> Iterator[None]:
    thread, over, turn = threading.get_ident(), threading.Event(), threading.Lock()

    def watch() -> None:
        pause = _POLL
        while not over.wait(pause):
            with turn:
                if not over.is_set() and unwanted():
                    interrupt_thread(thread)
                    pause = GRACE * 0.6  # then again, in case the task swallowed it

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        # The thread goes on to other tasks, which a late interrupt must not hit.
        while not over.is_set():
            with suppress(KeyboardInterrupt), turn:
                over.set()
