"""A digest of all that goes into a kernel's machine code, under which that code is cached.

numba's own cache looks only at the kernel's file. This follows the kernel's bytecode to every
function and constant that it uses, in any module. It reads what is in memory, which is what gets
compiled, so comments, other code in the same files and edits made during a run do not count.
"""

import enum
import hashlib
import opcode
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import imputils
from numba.core.typing import templates
from numba.extending import is_jitted

COMPILED_WITH = "_compiled_with"
"""The attribute that holds a function's compiler options, or a named tuple's decision."""

# Their versions are part of the cache's key, so a name is enough.
_LIBRARIES = {"llvmlite", "numba", "numpy"}
_LIBRARIES |= {"builtins", "cmath", "math", "operator", "_operator", "typing"}
_CALLED_WITHOUT_NAME = {"builtins", "_operator"}  # by syntax, as `if x` calls `bool`
_PLAIN_TYPES = (
    types.Array,
    types.Boolean,
    types.Literal,
    types.NoneType,
    types.Number,
    types.Omitted,
    types.Record,
    types.UnicodeType,
)
_NUMBA_FOLDER = numba.__file__.removesuffix("__init__.py")
_LOAD_GLOBAL = opcode.opmap["LOAD_GLOBAL"]

_first_digests: dict[FunctionType, str] = {}


class UntraceableError(Exception):
    """A kernel uses something in which an edit might go unnoticed."""


def fingerprint(kernel: Callable[..., Any], signature: Sequence[Any]) -> str:
    """The digest of a kernel as compiled for some numba types. Raises `UntraceableError`."""
    trace = _Trace()
    return _digest([trace.value(kernel), *map(trace.argument, signature), *trace.extensions()])


class _Trace:
    """Describes values as text that differs whenever the code compiled from them could."""

    def __init__(self) -> None:
        self._digests: dict[FunctionType, str] = {}
        self._names: set[str] = set()
        self._modules: set[ModuleType] = set()

    def extensions(self) -> Iterator[str]:
        """What users have taught numba, by `@overload` and the like, of all traced so far."""
        left = _extensions()
        while used := [pair for pair in left if self._may_use(pair[0])]:
            left = [pair for pair in left if not self._may_use(pair[0])]
            for subject, function in used:
                path = Path(function.__code__.co_filename)
                if path.is_file() and {"site-packages", "dist-packages"} & {*path.parts}:
                    version = f"{function.__qualname__}{path}{path.stat().st_mtime}"
                else:
                    version = self._function(function, False)
                yield f"{getattr(subject, '__name__', subject)}{version}"

    def _may_use(self, subject: Any) -> bool:
        """Whether the traced code could call this function, or take the attribute of this name."""
        if isinstance(subject, FunctionType) and not _is_from_library(subject):
            return subject in self._digests and not hasattr(subject, COMPILED_WITH)
        held = (vars(module).get(name) for module in self._modules for name in self._names)
        return (
            getattr(subject, "__module__", None) in _CALLED_WITHOUT_NAME
            or getattr(subject, "__name__", str(subject)) in self._names
            or any(value is subject for value in held)
        )

    def argument(self, kind: Any) -> str:
        if isinstance(kind, types.BaseTuple):
            named = self.value(getattr(kind, "instance_class", tuple))
            return f"{named}({', '.join(map(self.argument, kind))})"
        if isinstance(kind, _PLAIN_TYPES):
            return str(kind)
        raise UntraceableError(f"it takes an argument of type {kind}")

    def value(self, value: Any, compiled: bool = True) -> str:
        """`compiled` is false within an intrinsic, whose Python runs in the compiler."""
        if isinstance(value, ModuleType):
            self._modules.add(value)
        elif isinstance(value, np.ufunc) or _name_in_library(value):
            self._names.add(value.__name__)
        if isinstance(value, enum.Enum):
            return f"{self.value(type(value))}.{value.name}"
        if isinstance(value, int | float | complex | str | bytes | np.dtype | np.ufunc | None):
            return repr(value)
        if isinstance(value, types.Type):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic):
            return f"{value.dtype!r}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, tuple):
            return f"{self.value(type(value))}{[self.value(item, compiled) for item in value]}"
        if name := _name_in_library(value):
            return name
        if isinstance(value, type) and issubclass(value, enum.Enum):
            return f"{value.__qualname__}{[(item.name, self.value(item.value)) for item in value]}"
        if isinstance(value, type) and hasattr(value, "_fields"):
            held = (getattr(value, name, None) for name in ("_fields", COMPILED_WITH))
            defaults = tuple(getattr(value, "_field_defaults", {}).items())
            return f"{value.__module__}.{value.__qualname__}{self.value((*held, defaults))}"
        if is_jitted(value):
            return f"{self._function(value.py_func, True)}{value.targetoptions}{value.locals}"
        if isinstance(value, FunctionType) and hasattr(value, COMPILED_WITH):
            options, chooser = getattr(value, COMPILED_WITH)
            return f"{self._function(chooser or value, chooser is None)}{options}"
        if isinstance(value, FunctionType) and not compiled:
            return self._function(value, False)
        if type(value).__name__ == "_Intrinsic":
            return self._function(value.__wrapped__, False)
        raise UntraceableError(f"it uses {value!r}, which is not a constant or marked `inline`")

    def _function(self, function: FunctionType, compiled: bool) -> str:
        if function in self._digests:
            return self._digests[function]
        # The name stands for the function in its own recursive calls.
        name = self._digests[function] = f"{function.__module__}.{function.__qualname__}"
        instructions, loaded, names = _read(function.__code__, function.__doc__)
        self._names |= names
        used = (
            function.__defaults__,
            tuple((function.__kwdefaults__ or {}).items()),
            *(_reachable(cell.cell_contents, names) for cell in function.__closure__ or ()),
            *(_reachable(function.__globals__.get(word), names) for word in loaded),
        )
        digest = self._digests[function] = _digest([name, instructions, self.value(used, compiled)])
        # numba may still hold the function as it was, and would build that into the kernel.
        if _first_digests.setdefault(function, digest) != digest:
            raise UntraceableError(f"something that {name} uses has changed during this run")
        return digest


def _extensions() -> list[tuple[Any, FunctionType]]:
    """Each function or attribute name that numba was taught from outside, and what defines it."""
    typing, lowering = templates.builtin_registry, imputils.builtin_registry
    pairs = [
        (getattr(template, "_attr", template.key), template._overload_func)
        for template in (*typing.functions, *typing.attributes)
        if hasattr(template, "_overload_func")
    ]
    pairs += [(subject, code) for code, subject, _ in (*lowering.functions, *lowering.getattrs)]
    return [(s, f) for s, f in pairs if isinstance(f, FunctionType) and not _is_from_library(f)]


def _is_from_library(function: FunctionType) -> bool:
    # Some functions that numba generates name no module.
    in_numba = function.__code__.co_filename.startswith(_NUMBA_FOLDER)
    return in_numba or str(function.__module__).partition(".")[0] in _LIBRARIES


@cache
def _read(code: CodeType, docstring: str | None) -> tuple[str, list[str], set[str]]:
    """A digest of the instructions, the globals that they load, and all names that they use."""
    loaded, names, high = [], set(code.co_names), 0
    # `dis` would take a twentieth of the start-up time.
    for operation, argument in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == _LOAD_GLOBAL:
            loaded.append(code.co_names[(high | argument) >> 1])
        high = (high | argument) << 8 if operation == opcode.EXTENDED_ARG else 0
    parts: list[Any] = [code.co_code, code.co_names, code.co_varnames, code.co_exceptiontable]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            constant, inner_loaded, inner_names = _read(constant, None)
            loaded, names = loaded + inner_loaded, names | inner_names
        elif isinstance(constant, frozenset):
            constant = sorted(map(repr, constant))
        parts.append(None if constant is docstring else constant)
    return _digest(parts), list(dict.fromkeys(loaded)), names


def _reachable(value: Any, names: set[str], outer: tuple[ModuleType, ...] = ()) -> Any:
    """The value itself; or for a module, those of its attributes that code may be taking."""
    if not isinstance(value, ModuleType) or _name_in_library(value):
        return value
    if value in outer:
        return value.__name__
    taken = sorted(name for name in names if hasattr(value, name))
    return tuple((name, _reachable(getattr(value, name), names, (*outer, value))) for name in taken)


def _name_in_library(value: Any) -> str | None:
    if isinstance(value, ModuleType):
        return value.__name__ if value.__name__.partition(".")[0] in _LIBRARIES else None
    module, name = str(getattr(value, "__module__", "")), getattr(value, "__name__", "")
    if module.partition(".")[0] in _LIBRARIES and getattr(sys.modules[module], name, 0) is value:
        return f"{module}.{name}"
    return None


def _digest(parts: Sequence[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
