"""What a policy is, and how one is found from a name."""

import importlib
import inspect
import json
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from tree_defense_gym.errors import InputError, unknown
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.view import View

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


@runtime_checkable
class Policy(Protocol):
    """A defender.

    One that uses randomness also has a method `seed(seed: int)` and sets `stochastic = True`.
    """

    def reset(self, scenario: Scenario) -> None:
        """Forget the last episode."""

    def act(self, view: View) -> int:
        """0 to wait, 1 toward the root, 2 + k toward child k."""


def make_policy(policy: Any, /, **options: Any) -> Policy:
    """A policy from any of the ways to name one.

    Args:
        policy: A registered name such as `"sap"`; `"module:name"`; a saved agent's folder;
            a policy or its class; an SB3 model; or a function from observation to action.
        options: Passed to the policy's constructor, such as `sweep_depth=2` for `"cass"`.
            Text can carry them too: `"cass:sweep_depth=2"`.
    """
    if isinstance(policy, str) and "=" in policy and not Path(policy).exists():
        policy, _, listed = policy.rpartition(":")
        options = _parse_options(listed) | options
    if isinstance(policy, str) and policy in _entry_points("policies"):
        return _build(policy, _entry_points("policies")[policy].load(), options)
    if isinstance(policy, os.PathLike) or (
        isinstance(policy, str) and policy and Path(policy).exists()
    ):
        return _build(str(policy), _entry_points("adapters")["folder"].load(), options, policy)
    if isinstance(policy, str):
        if ":" not in policy:
            hint = unknown("policy", policy, policy_names())
            raise InputError(f"{hint}; or give 'module:Class' or a saved agent's folder")
        policy = _import(policy)
    if isinstance(policy, type):
        return _build(policy.__name__, policy, options)
    if hasattr(policy, "act") and hasattr(policy, "reset"):
        if options:
            raise InputError(f"options {sorted(options)} cannot apply to a policy already made")
        return policy  # type: ignore[no-any-return]
    if hasattr(policy, "predict") or callable(policy):
        return _build("a model", _entry_points("adapters")["model"].load(), options, policy)
    raise _not_a_policy(policy)


def policy_names() -> list[str]:
    """The names registered in the entry-point group `tree_defense.policies`."""
    return sorted(_entry_points("policies"))


def is_stochastic(policy: Policy) -> bool:
    """Whether a policy says that it uses randomness."""
    return bool(getattr(policy, "stochastic", False))


def start_policy(policy: Policy, scenario: Scenario, seed: int | None) -> None:
    """Ready a policy for an episode, seeding it if it can be seeded."""
    if seed is not None and callable(seeder := getattr(policy, "seed", None)):
        seeder(seed)
    policy.reset(scenario)


@cache
def _entry_points(group: str) -> "dict[str, EntryPoint]":
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=f"tree_defense.{group}")}


def _build(name: str, factory: Callable[..., Any], options: dict[str, Any], *args: Any) -> Policy:
    signature = inspect.signature(factory)
    try:
        signature.bind(*args, **options)
    except TypeError as error:
        known = ", ".join(list(signature.parameters)[len(args) :]) or "none"
        raise InputError(f"cannot make {name}: {error}; its options are: {known}") from None
    policy = factory(*args, **options)
    if not isinstance(policy, Policy):
        raise _not_a_policy(policy)
    return policy


def _parse_options(listed: str) -> dict[str, Any]:
    options = {}
    for option in listed.split(","):
        name, _, text = option.partition("=")
        try:
            options[name.strip()] = json.loads(text)
        except ValueError:
            options[name.strip()] = text
    return options


def _import(spec: str) -> Any:
    module, _, name = spec.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), name)):
        raise InputError(f"{spec!r} is neither an existing folder nor of the form 'module:Class'")
    # A console script, unlike `python`, does not look in the current folder.
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        found = importlib.import_module(module)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"cannot import {module!r} for policy {spec!r}: {error}") from None
    if not hasattr(found, name):
        raise unknown(f"name in {module}", name, (n for n in vars(found) if n[0] != "_"))
    return getattr(found, name)


def _not_a_policy(thing: object) -> InputError:
    return InputError(f"{thing!r} is not a policy: it needs reset(scenario) and act(view)")
