"""How the project compiles, and where compiled code is cached."""

import os
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so they can do without reference counts (`_nrt`), whose atomic
# updates would cost more than the dynamics and make threads contend.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def kernel(function: F) -> F:
    """Compile a function that Python calls: serial, without the GIL, cached where possible."""
    folder = cache_folder()
    users_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        compile_ = numba.njit(nogil=True, cache=bool(folder), no_cfunc_wrapper=True, **_OPTIONS)
        return cast(F, compile_(function))
    finally:
        numba.config.CACHE_DIR = users_setting


def inline(function: F) -> F:
    """Mark a function that only compiled code calls."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


@cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None.

    numba notices a change to a kernel's own file but not to the files it calls into,
    so the folder is named after the source of this whole package.
    """
    here = Path(__file__).parent
    stamp = zlib.crc32(b"".join(path.read_bytes() for path in sorted(here.glob("*.py"))))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places = [numba.config.CACHE_DIR, here / "__pycache__", user_cache]
    for place in filter(None, places):
        folder = Path(place).absolute() / f"tree-defense-{stamp:08x}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def cache_is_cold() -> bool:
    """Whether nothing has been compiled yet."""
    folder = cache_folder()
    return folder is None or not any(folder.rglob("*.nbc"))
