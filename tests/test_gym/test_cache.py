"""Compiled code on disk is never stale, and no fault of the disk stops a run."""

import errno
import importlib
import os
import re
import sys
from pathlib import Path
from types import FunctionType

import numba
import numpy as np
import pytest
from numba.extending import is_jitted

from helpers import ROOT, run_python
from tree_defense_gym import InputError, Scenario
from tree_defense_gym.kernels import batch, cache, defenders, jit, team_batch, threaded_batch
from tree_defense_gym.kernels.fingerprint import COMPILED_WITH, fingerprint
from tree_defense_gym.kernels.jit import kernel
from tree_defense_gym.kernels.records import RELEASE, STATE

FILES = {
    "settings": "STEP = 1\nUNUSED = 0\n",
    "lower": """
import numpy as np
import user_settings
from tree_defense_gym.kernels.jit import inline
TABLE = np.array([10, 20])
@inline
def shift(x, scale=1):
    "Docstring."
    return max(x, 0) * scale + user_settings.STEP + TABLE[0]
def not_compiled():
    return 5
""",
    "upper": """
from tree_defense_gym.kernels.jit import kernel
from user_lower import shift
@kernel
def answer(x):
    return shift(x)
""",
    "inner": """
from typing import NamedTuple
from tree_defense_gym.kernels.defenders import decides_for
class Memory(NamedTuple):
    number: int
@decides_for(Memory)
def choose(world, states, releases, memory):
    return memory.number + 1
""",
    "outer": """
from typing import NamedTuple
from tree_defense_gym.kernels.defenders import decide, decides_for
class Around(NamedTuple):
    inner: object
@decides_for(Around)
def choose(world, states, releases, memory):
    return 10 * decide(world, states, releases, memory.inner)
""",
}


class Project:
    """A user's modules, with a cache of their own."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "tree-defense-compiled"
        for name, source in FILES.items():
            self.path(name).write_text(source)

    def path(self, name):
        return self.folder / f"user_{name}.py"

    def edit(self, name, old, new):
        source = self.path(name).read_text()
        assert old in source
        self.path(name).write_text(source.replace(old, new))

    def forget(self):
        for name in FILES:
            sys.modules.pop(f"user_{name}", None)
        importlib.invalidate_caches()

    def load(self, name):
        self.forget()
        return importlib.import_module(f"user_{name}")

    def answer(self):
        """What a new run computes, and whether it had to compile."""
        answer = self.load("upper").answer
        return answer(100), bool(answer.stats.cache_misses)


@pytest.fixture
def project(tmp_path, monkeypatch):
    project = Project(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "cache_folder", lambda: project.cache)
    yield project
    project.forget()


def decision(memory, decide_once=None):
    """A decision through a new `decide_once`, as in a new run, and whether it was compiled."""
    decide_once = decide_once or kernel(defenders.decide_once.py_func)
    action = decide_once(Scenario().world, np.zeros(1, STATE), np.zeros(0, RELEASE), memory)
    return action, bool(decide_once.stats.cache_misses)


def test_this_numba_still_has_the_internals_that_the_cache_uses(project):
    first, second = project.answer(), project.answer()
    assert (first, second) == ((111, True), (111, False)), "adapt kernels/cache.py to this numba"
    from numba.core.bytecode import FunctionIdentity

    assert FunctionIdentity.from_function(decision).unique_id > 2**20


def test_an_edit_to_anything_that_a_kernel_uses_takes_effect(project):
    project.answer()
    for name, old, new, expected in [
        ("lower", "+ TABLE", "- TABLE", 91),
        ("lower", "[10, 20]", "[30, 20]", 71),
        ("lower", "scale=1", "scale=2", 171),
        ("settings", "STEP = 1", "STEP = 2", 172),
        ("upper", "shift(x)", "shift(x=1, scale=x)", 72),
        ("upper", "x=1, scale=x", "scale=1, x=x", 72),
    ]:
        project.edit(name, old, new)
        assert project.answer() == (expected, True)


def test_other_edits_compile_nothing(project):
    project.answer()
    project.edit("settings", "UNUSED = 0", "UNUSED = 1")
    project.edit("lower", "return 5", "return 6")
    project.edit("lower", "@inline", "# A comment.\n\n@inline")
    project.edit("lower", "Docstring.", "Other words.")
    assert project.answer() == (111, False)


def test_an_edit_during_a_run_does_not_spoil_the_next(project):
    answer = project.load("upper").answer
    project.edit("settings", "STEP = 1", "STEP = 2")
    assert answer(100) == 111
    sys.modules["user_settings"].STEP = 2
    with pytest.warns(UserWarning, match="changed during this run"):
        assert kernel(answer.py_func)(100) == 111  # numba holds the old `shift`
    assert project.answer() == (112, True)


def test_a_decision_is_followed_into_another_defenders_memory(project):
    def nested():
        outer = project.load("outer")
        return decision(outer.Around(importlib.import_module("user_inner").Memory(1)))

    assert [nested(), nested()] == [(20, True), (20, False)]
    project.edit("inner", "+ 1", "+ 2")
    assert nested() == (30, True)


def test_a_class_defined_again_gets_its_own_decision(project):
    decide_once, old = kernel(defenders.decide_once.py_func), project.load("inner")
    project.edit("inner", "+ 1", "+ 2")
    new = project.load("inner")
    assert [decision(module.Memory(1), decide_once)[0] for module in (old, new, old)] == [2, 3, 2]
    with pytest.raises(InputError, match="define the class again"):
        defenders.decides_for(old.Memory)(new.choose)


def test_namesakes_cached_by_other_processes_stay_apart(tmp_path):
    # No later process can import these classes. The counter needs numba's allocator.
    too_long_to_inline = "x = memory.number; " + "x ^= (x >> 3) ^ (x >> 5) * x; " * 25 + "return x"
    source = FILES["inner"].replace("return memory.number", too_long_to_inline)
    start = f"""
import numba, numpy as np, tree_defense_gym
from tree_defense_gym.kernels.defenders import decide_once
@numba.njit(_nrt=True)
def count(n):
    return len(np.empty(n))
def play(name, extra):
    exec({source!r}.replace("+ 1", extra).replace("Memory", name), globals())
    print(decide_once(0, 0, 0, globals()[name](1)), len(decide_once.stats.cache_misses))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = "play('Twin', '+ 1'); play('Counter', '+ count(5)')"
    second = "play('Counter', '+ count(5)'); play('Twin', '+ 2'); play('Twin', '+ 1')"
    assert run_python(start + first, env=environment) == "2 1\n6 2\n"
    assert run_python(start + second, env=environment) == "6 0\n3 1\n2 1\n"


OVERLOADS = """
import math, operator
import numpy as np
from numba import types
from numba.extending import overload, overload_method
from tree_defense_gym.kernels.jit import kernel
def stub(x): ...
@overload(stub)
def _(x):
    return lambda x: x + {0}
@overload(math.comb)
def _(n, k):
    return lambda n, k: stub(n)
@overload(np.polyder)
def _(x):
    return lambda x: x + {1}
@overload_method(types.Integer, "bumped")
def _(x):
    return lambda x: x + {2}
@overload(operator.matmul)
def _(x, y):
    if isinstance(x, types.Integer):
        return lambda x, y: x + {3}
from math import comb as choose
for body in (
    lambda x: choose(x, x), lambda x: np.polyder(x), lambda x: x.bumped(), lambda x: x @ x
):
    compiled = kernel(body)
    print(compiled(10), len(compiled.stats.cache_misses), end=", ")
"""


def test_an_edit_to_a_users_overload_takes_effect(tmp_path):
    def run(*numbers):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return run_python(OVERLOADS.format(*numbers), env=environment)

    assert run(1, 1, 1, 1) == "11 1, 11 1, 11 1, 11 1, "
    assert run(2, 3, 4, 1) == "12 1, 13 1, 14 1, 11 0, "
    assert run(2, 3, 4, 5).endswith("15 1, ")


def test_what_cannot_be_followed_is_not_cached(project):
    project.edit("lower", "@inline", "import numba\n@numba.extending.register_jitable")
    with pytest.warns(UserWarning, match="without the cache: it uses <function shift"):
        assert project.answer() == (111, True)
    assert cache.cache_is_cold()


def test_bounds_checks_have_their_own_compiled_code(project, monkeypatch):
    project.answer()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK)
    assert project.answer() == (111, True)


def test_a_damaged_file_is_compiled_again_and_mended(project):
    project.answer()
    (path,) = project.cache.iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:900] + bytes(64) + whole[964:]):
        path.write_bytes(damaged)
        assert [project.answer(), project.answer()] == [(111, True), (111, False)]


def test_a_full_disk_costs_only_the_cache(project, monkeypatch):
    def write_some(path, content):
        path.write_text("some")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_some)
    assert project.answer() == (111, True)
    assert not any(project.cache.iterdir())


def test_the_least_recently_used_files_go_and_nothing_of_the_users(project, monkeypatch):
    monkeypatch.setattr(cache, "MOST_FILES", 2)
    project.answer()
    (used,) = project.cache.iterdir()
    (unused := project.cache / f"unused-{32 * '0'}.kernel").touch()
    os.utime(used, (1, 1))
    os.utime(unused, (2, 2))
    assert cache.cache_is_cold()  # as after an upgrade
    (dated := project.folder / "tree-defense-20261221").mkdir()
    theirs = [dated / "thesis.tex", project.cache / "film.part", project.cache / "my.kernel"]
    for path in theirs:
        path.touch()
        os.utime(path, (0, 0))
    project.answer()
    assert not cache.cache_is_cold()
    project.edit("settings", "STEP = 1", "STEP = 2")
    project.answer()
    assert [path.exists() for path in (used, unused, *theirs)] == [True, False, True, True, True]


def is_hot(value):
    in_jit = isinstance(value, FunctionType) and value.__code__.co_filename == jit.__file__
    return in_jit and hasattr(value, "__wrapped__")


def test_every_kernel_and_decision_of_the_project_can_be_cached():
    traced = set()
    packages = [ROOT / "tree_defense_gym", *ROOT.glob("[ab]*/tree_defense_*")]
    files = [(package, path) for package in packages for path in package.rglob("*.py")]
    for package, path in files:
        if not re.search(r"^@\w*(kernel|decides)", path.read_text("utf-8"), re.MULTILINE):
            continue
        parts = path.relative_to(package.parent).with_suffix("").parts
        module = importlib.import_module(".".join(parts))
        for name, value in vars(module).items():
            if is_jitted(value) or hasattr(value, COMPILED_WITH):
                traced.add((name, fingerprint(value, ())))
            elif is_hot(value):
                traced.add((name, fingerprint(kernel(value.__wrapped__), ())))
    for advance_range in (batch.advancing(0), team_batch.advance_team_range):
        for entry in (batch.over_spans(advance_range), threaded_batch.joining(advance_range)):
            traced.add((entry.__name__, fingerprint(kernel(entry.__wrapped__), ())))
    assert {"advance", "join_step", "play_rows", "Network", "Planner"} <= dict(traced).keys()
