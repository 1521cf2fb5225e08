"""A digest of all that decides a policy's play, so that a stored score goes to no other policy.

It follows what pickling would follow, so no policy needs a hook. Where it errs, it tells two equal
policies apart, which costs only time.
"""

import copyreg
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from tree_defense_agents.agent import Agent
from tree_defense_gym import Policy, Scenario, Schedule
from tree_defense_gym.compiled import CompiledPolicy
from tree_defense_gym.toolkit import checked_rollout, plays_team, policy_lock

# Their code is known by its name. Any other is read, with the globals that it uses.
_LIBRARIES = sys.stdlib_module_names | {
    *("tree_defense_gym", "tree_defense_baselines", "tree_defense_agents"),
    *("gymnasium", "numba", "numpy", "sb3_contrib", "stable_baselines3", "torch"),
}
_CLASS_UPKEEP = {"_abc_impl", "__slotnames__", "__annotations__", "__dataclass_fields__"}


def identity(policy: Policy, scenario: Scenario) -> str | None:
    """A digest of a policy's options, weights and own code. None if they cannot all be read."""
    if not plays_team(policy):
        scenario = scenario.alone(0)  # a team would be played by copies of it
    try:
        with policy_lock(policy):
            # The same short episode replaces whatever the last one left in its memory.
            checked_rollout(scenario, policy, Schedule([(0, 0)]), seed=0)
            return _Reader().digest(policy).hex()
    except Exception:
        return None


class _Reader:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, bytes]] = {}  # holds each, so that no id is used again

    def digest(self, thing: Any) -> bytes:
        if type(thing) in (bool, int, float, complex, str) or thing is None or thing is ...:
            return hashlib.sha256(repr(thing).encode()).digest()
        if type(thing) is bytes:
            return hashlib.sha256(b"bytes " + thing).digest()
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, self.digest(f"cycle {len(self._seen)}")
            parts = [self.digest(type(thing).__name__), *map(self.digest, self._parts(thing))]
            self._seen[id(thing)] = thing, hashlib.sha256(b"".join(parts)).digest()
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> Any:
        kind = type(thing)
        if kind in (list, tuple):
            return thing
        if kind is dict:
            return thing.items()
        if kind in (set, frozenset):
            return sorted(map(self.digest, thing))
        if kind is np.ndarray and not thing.dtype.hasobject:
            fields = [thing[name] for name in thing.dtype.names or ()]  # padding is not data
            return str(thing.dtype), thing.shape, fields or thing.tobytes()
        if isinstance(thing, type | FunctionType | CodeType | ModuleType):
            return _code_parts(thing)
        if isinstance(thing, property):
            return thing.fget, thing.fset
        if isinstance(thing, staticmethod | classmethod):
            return [thing.__func__]
        return _model_parts(thing) or _pickled_parts(thing)


def _pickled_parts(thing: Any) -> list[Any]:
    reducer = copyreg.dispatch_table.get(type(thing))
    parts: Any = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if isinstance(parts, str):
        return [parts, getattr(thing, "__module__", None), getattr(thing, "__wrapped__", None)]
    # What a class keeps out of its pickles may still decide its play.
    unsent = None if _is_library(type(thing).__module__) else getattr(thing, "__dict__", None)
    return [*(list(part) if isinstance(part, Iterator) else part for part in parts), unsent]


def _model_parts(thing: Any) -> Any:
    """For networks and their like, the parts that play: not where or when they were made."""
    kinds = {f"{kind.__module__.split('.')[0]}.{kind.__name__}" for kind in type(thing).__mro__}
    if "torch.Tensor" in kinds:
        return [thing.detach().cpu().numpy()]
    if "numba.Dispatcher" in kinds:
        return [thing.py_func]
    if kinds & {"torch.Optimizer", "stable_baselines3.Distribution"}:
        return [type(thing)]
    if "stable_baselines3.BaseAlgorithm" in kinds and _is_library(thing.predict.__module__):
        return type(thing), thing.policy, getattr(thing, "exploration_rate", None)
    if isinstance(thing, Agent) or "gymnasium.Space" in kinds:
        idle = ("folder", "training", "_np_random", "_planner")
        return type(thing), {name: part for name, part in vars(thing).items() if name not in idle}
    return None


def _code_parts(thing: type | FunctionType | CodeType | ModuleType) -> list[Any]:
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
    if isinstance(thing, ModuleType):
        if not _is_library(thing.__name__):
            raise TypeError("there is no telling which of a module's names are used")
        return [thing.__name__]
    if isinstance(thing, FunctionType):
        held = [cell.cell_contents for cell in thing.__closure__ or ()]
        held += [thing.__defaults__, thing.__kwdefaults__, vars(thing)]
        if _is_library(thing.__globals__.get("__name__", "")):
            return [thing.__module__, thing.__qualname__, *held]
        names = sorted(_names_in(thing.__code__))
        imported = {name: sys.modules[name] for name in names if name in sys.modules}
        return [thing.__code__, *held, _used(imported | thing.__globals__, names, ())]
    if _is_library(thing.__module__):
        return [thing.__module__, thing.__qualname__]
    if issubclass(thing, CompiledPolicy) and "memory" in vars(thing):
        raise TypeError("a compiled defender's decision cannot be reached from its class")
    own = {
        name: part
        for name, part in vars(thing).items()
        if name not in _CLASS_UPKEEP
        and not isinstance(part, GetSetDescriptorType | MemberDescriptorType)
    }
    return [thing.__qualname__, thing.__bases__, own]


def _used(space: dict[str, Any], names: list[str], within: tuple[Any, ...]) -> dict[str, Any]:
    """What these names mean in a namespace, and in the user's modules that they lead to."""
    used = {name: space[name] for name in names if name in space}
    for name, part in used.items():
        if isinstance(part, ModuleType) and not _is_library(part.__name__):
            used[name] = None if part in within else _used(vars(part), names, (*within, part))
    return used


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def _is_library(module: str) -> bool:
    return module.split(".")[0] in _LIBRARIES
