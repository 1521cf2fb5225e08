"""Compiled code on disk: one file for each kernel, argument types, source and machine.

numba offers no public way to key its cache, nor to load from it without setting up the whole
compiler, which is a third of the start-up time. So this file uses its internals, and no other
does. tests/test_cache.py fails if a new numba moves them; kernels then compile in every run.
"""

import hashlib
import io
import itertools
import os
import pickle
import re
import sys
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from tree_defense_gym.kernels.fingerprint import UntraceableError, fingerprint

MOST_FILES = 200
"""Beyond this many, the least recently used go. The whole project compiles to a few dozen."""

_SUFFIX = ".kernel"
_OUR_FILE = re.compile(r".+-[0-9a-f]{32}\.(kernel|[0-9a-f]{8}\.part)")
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")


class KernelCache:
    """Takes the place of a numba dispatcher's own cache, and lets no fault of the disk through."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._missing: dict[tuple[Any, ...], Path] = {}

    @classmethod
    def attach(cls, dispatcher: Any) -> None:
        """Cache what this dispatcher compiles."""
        dispatcher._cache = cls(dispatcher)

    @property
    def cache_path(self) -> str:
        """For numba's `stats`."""
        return str(cache_folder())

    def flush(self) -> None:
        """For numba's `recompile`. No file is ever out of date."""

    def load_overload(self, signature: Sequence[Any], context: Any) -> Any:
        """The compiled kernel, or None to have numba compile it."""
        try:
            if path := self._path(signature, context):
                self._missing[tuple(signature)] = path
                return _read(path, signature, context)
        except UntraceableError as reason:
            name = self._dispatcher.__name__
            warnings.warn(f"{name} is compiled without the cache: {reason}", stacklevel=1)
        except Exception:  # a damaged pickle can raise anything, and compiling cures it all
            pass
        with suppress(Exception):
            _name_symbols_uniquely()
        return None

    def save_overload(self, signature: Sequence[Any], result: Any) -> None:
        """Keep what numba has just compiled, if there is room."""
        with suppress(Exception):
            path = self._missing.pop(tuple(signature))
            if not (result.lifted or result.library.has_dynamic_globals):
                _write(path, signature, result)
                _prune(path.parent)

    def _path(self, signature: Sequence[Any], context: Any) -> Path | None:
        if (folder := cache_folder()) is None:
            return None
        key = (
            fingerprint(self._dispatcher, signature),
            context.codegen().magic_tuple(),
            [sys.version, numba.__version__, llvmlite.__version__, np.__version__],
            [getattr(numba.config, name, None) for name in _SETTINGS],
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return folder / f"{self._dispatcher.__name__}-{digest}{_SUFFIX}"


@cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places = [numba.config.CACHE_DIR, Path(__file__).parent / "__pycache__", user_cache]
    for place in filter(None, places):
        folder = Path(place).absolute() / "tree-defense-compiled"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def cache_is_cold() -> bool:
    """Whether no kernel has been compiled or loaded since the package was installed."""
    folder, installed = cache_folder(), Path(__file__).stat().st_mtime
    with suppress(OSError):
        files = folder.glob(f"*{_SUFFIX}") if folder else ()
        return all(path.stat().st_mtime < installed for path in files)
    return False


def _read(path: Path, signature: Sequence[Any], context: Any) -> Any:
    from numba.core.compiler import CompileResult

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return signature[place]

    stored = path.read_bytes()
    checksum, content = stored[:32], stored[32:]
    if checksum != hashlib.sha256(content).digest():
        return None
    if b"NRT_" in content:  # a user's function allocates, so it needs numba's runtime
        context.refresh()
    with suppress(OSError):
        os.utime(path)
    return CompileResult._rebuild(context, *Unpickler(io.BytesIO(content)).load())


def _write(path: Path, signature: Sequence[Any], result: Any) -> None:
    from numba.core.serialize import NumbaPickler

    # The reader brings its own argument types, so it never has to import a user's class.
    class Pickler(NumbaPickler):  # type: ignore[misc]
        def persistent_id(self, value: object) -> int | None:
            return next((i for i, kind in enumerate(signature) if kind is value), None)

    Pickler(buffer := io.BytesIO()).dump(result._reduce())
    content, part = buffer.getvalue(), path.with_suffix(f".{os.urandom(4).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        part.write_bytes(hashlib.sha256(content).digest() + content)
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)


def _prune(folder: Path) -> None:
    files = [path for path in folder.iterdir() if _OUR_FILE.fullmatch(path.name)]
    for path in sorted(files, key=lambda path: path.stat().st_mtime)[:-MOST_FILES]:
        path.unlink(missing_ok=True)


def _name_symbols_uniquely() -> None:
    """numba numbers functions from 1 in each process, and links by name and number.

    Code cached by two processes for two classes of one name would then pass for each other.
    """
    from numba.core.bytecode import FunctionIdentity

    FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(7)))
