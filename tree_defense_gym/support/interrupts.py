"""Ctrl-C that keeps the work done so far."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

_held: dict[int, list[Callable[[], object]]] = {}
"""For each thread that is inside `held_interrupts`, the interrupts that wait for it."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped some work, and `partial` is its result so far."""

    def __init__(self, partial: Any) -> None:
        super().__init__("the result so far is this exception's `partial`")
        self.partial = partial

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.partial,)


def is_interrupt(error: BaseException | None) -> bool:
    """Whether this is Ctrl-C. Numba reports one that lands in its own code as a `SystemError`."""
    while isinstance(error, SystemError):
        error = error.__cause__ or error.__context__
    return isinstance(error, KeyboardInterrupt)


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """Let Ctrl-C leave the block as a `KeyboardInterrupt`, wherever it lands."""
    try:
        yield
    except SystemError as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        raise


@contextmanager
def held_interrupts() -> Iterator[None]:
    """Keep Ctrl-C back until the block ends or calls `admit_interrupt`."""
    thread = threading.get_ident()
    if thread in _held:
        yield
        return
    waiting: list[Callable[[], object]] = []
    is_main = thread == threading.main_thread().ident
    handler = signal.getsignal(signal.SIGINT) if is_main else None
    if callable(handler):
        signal.signal(signal.SIGINT, lambda *heard: waiting.append(partial(handler, *heard)))
    try:
        _held[thread] = waiting
        yield
    finally:
        _held.pop(thread, None)
        if callable(handler):
            signal.signal(signal.SIGINT, handler)
        _deliver(waiting)


def admit_interrupt() -> None:
    """Let in, here, a Ctrl-C that is being held for this thread."""
    _deliver(_held.get(threading.get_ident(), []))


def interrupt_thread(thread: int) -> None:
    """Ctrl-C for any thread. A signal reaches only the main one."""
    if (waiting := _held.get(thread)) is not None:
        waiting.append(partial(signal.default_int_handler, signal.SIGINT, None))
    else:
        interrupt = ctypes.py_object(KeyboardInterrupt)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), interrupt)


def _deliver(waiting: list[Callable[[], object]]) -> None:
    if waiting:
        first = waiting[0]
        waiting.clear()
        first()
