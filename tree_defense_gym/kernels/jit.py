"""How the project compiles."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted, overload, register_jitable

from tree_defense_gym.kernels.cache import KernelCache, cache_folder, cache_is_cold
from tree_defense_gym.kernels.fingerprint import COMPILED_WITH
from tree_defense_gym.support.interrupts import admit_interrupt, held_interrupts

__all__ = ["cache_folder", "cache_is_cold", "chosen_by", "hot_kernel", "inline", "kernel"]

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so they can do without reference counts (`_nrt`), whose atomic
# updates would cost more than the dynamics and make threads contend.
OPTIONS = {"error_model": "numpy", "_nrt": False}


class _BetweenPasses(event.Listener):  # type: ignore[misc]
    """Where Ctrl-C may stop a compile. In llvmlite's callbacks and finalisers it would be lost."""

    def on_start(self, event: Any) -> None:
        admit_interrupt()

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:run_pass", _BetweenPasses())


def kernel(function: F) -> F:
    """Compile a function that Python calls: serial, without the GIL, cached where possible."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    if is_jitted(compiled):  # plain Python if the JIT is off
        KernelCache.attach(compiled)
        compiled.compile = held_interrupts()(compiled.compile)
    return cast(F, compiled)


def hot_kernel(function: F) -> F:
    """A `kernel` whose arguments must have the same types and layouts at every call.

    It skips numba's look-up of those types, which takes longer than a step. With numba's bounds
    checks on, it looks them up after all, and raises a TypeError if they differ.
    """
    compiled: Any = kernel(function)
    entry = None if is_jitted(compiled) else compiled

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = compiled.compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    @wraps(function)
    def checked_call(*arguments: Any) -> Any:
        given = tuple(map(numba.typeof, arguments))
        if compiled.signatures not in ([], [given]):
            raise TypeError(f"{function.__name__} takes {compiled.signatures[0]}, not {given}")
        return call(*arguments)

    return cast(F, checked_call if entry is None and numba.config.BOUNDSCHECK else call)


def inline(function: F) -> F:
    """Mark a function that only compiled code calls."""
    options = {"forceinline": True, **OPTIONS}
    setattr(function, COMPILED_WITH, (options, None))
    return cast(F, register_jitable(**options)(function))


def chosen_by(chooser: Callable[..., Any]) -> Callable[[F], F]:
    """In compiled code, replace a function by what `chooser` returns for its arguments' types."""

    def mark(function: F) -> F:
        overload(function, jit_options=OPTIONS, strict=False)(chooser)
        setattr(function, COMPILED_WITH, (OPTIONS, chooser))
        return function

    return mark
