"""What a policy is, and how one is found from a name."""

import inspect
import os
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable
from weakref import WeakValueDictionary

from tree_defense_gym.errors import InputError, unknown
from tree_defense_gym.policies.text import exists, import_named, parse_options, split_options
from tree_defense_gym.policies.view import View
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


@runtime_checkable
class Policy(Protocol):
    """A defender: any object with these two methods.

    One that uses randomness also has a method `seed(seed: int)` and sets `stochastic = True`.
    One that wraps another policy keeps it in an attribute named `policy`.
    """

    def reset(self, scenario: Scenario) -> None:
        """Forget the last episode. Called before each one."""

    def act(self, view: View) -> int:
        """The next move: `WAIT`, `UP` toward the root, or `DOWN + k` toward child k."""


@runtime_checkable
class TeamPolicy(Protocol):
    """What plays all the defenders of a team: any object with these two methods.

    A `Policy` that has only `act` plays for a team too, by a copy in each zone.
    """

    def reset(self, scenario: Scenario) -> None:
        """Forget the last episode. Called before each one."""

    def act_team(self, views: Sequence[View]) -> Sequence[int]:
        """An action for each defender, from a view for each."""


class PolicyError(InputError):
    """A policy misbehaved. `schedule` is what it was playing, if it was playing."""

    def __init__(self, message: str, schedule: Schedule | None = None) -> None:
        super().__init__(message)
        self.schedule = schedule


def make_policy(policy: Any, /, **options: Any) -> Policy:
    """A policy from any of the ways to name one.

    Args:
        policy: A registered name such as `"sap"`; `"module:name"`; a saved agent's folder;
            a policy or its class; an SB3 model; or a function from observation to action.
        options: Passed to the policy's constructor, such as `sweep_depth=2` for `"cass"`.
            Text can carry them too: `"cass:sweep_depth=2"`, `"shield:policy=cass:sweep_depth=2"`.
    """
    listed = ""
    if isinstance(policy, str):
        policy, listed = split_options(policy)
        if policy in _entry_points("policies"):
            return _build(policy, _entry_points("policies")[policy].load(), listed, options)
    if isinstance(policy, os.PathLike) or (isinstance(policy, str) and exists(policy)):
        return _build(str(policy), _adapter("folder"), listed, options, policy)
    if isinstance(policy, str):
        if ":" not in policy:
            hint = unknown("policy", policy, policy_names())
            raise InputError(f"{hint}; or give 'module:Class' or a saved agent's folder")
        policy = import_named(policy)
    if isinstance(policy, type):
        return _build(policy.__name__, policy, listed, options)
    if _is_policy(policy):
        if given := sorted(parse_options(listed, ()) | options):
            raise InputError(f"options {given} cannot apply to a policy already made")
        return policy  # type: ignore[no-any-return]
    if hasattr(policy, "predict") or callable(policy):
        return _build("a model", _adapter("model"), listed, options, policy)
    raise _not_a_policy(policy)


def policy_names() -> list[str]:
    """The names registered in the entry-point group `tree_defense.policies`."""
    return sorted(_entry_points("policies"))


def plays_team(policy: object) -> bool:
    """Whether a policy decides for a whole team itself."""
    return callable(getattr(policy, "act_team", None))


def fitted(policy: Policy, scenario: Scenario) -> Policy:
    """The policy itself, or `zones` of it if the scenario has a team and it plays one defender."""
    if scenario.defenders == 1 or plays_team(policy):
        return policy
    return make_policy("zones", policy=policy)


def is_stochastic(policy: Policy) -> bool:
    """Whether a policy says that it uses randomness."""
    return bool(getattr(policy, "stochastic", False))


def start_policy(policy: Policy, scenario: Scenario, seed: int | None) -> None:
    """Ready a policy for an episode, seeding it if it can be seeded."""
    if seed is not None and callable(seeder := getattr(policy, "seed", None)):
        seeder(seed)
    policy.reset(scenario)


def name_of(policy: Policy) -> str:
    """What to call a policy in a message, such as `Mine` or `Shield(Mine)`."""
    names = [getattr(layer, "__name__", type(layer).__name__) for layer in nested_policies(policy)]
    return "(".join(names) + ")" * (len(names) - 1)


_locks: "WeakValueDictionary[int, threading.RLock]" = WeakValueDictionary()
_locks_lock = threading.Lock()


def policy_lock(policy: Policy) -> threading.RLock:
    """The lock to hold while a policy plays, since it remembers only one episode at a time.

    Wrappers of one policy all get that policy's lock.
    """
    innermost = id(nested_policies(policy)[-1])
    with _locks_lock:
        return _locks.setdefault(innermost, threading.RLock())


def _forget_locks() -> None:
    # The threads that held them do not exist in a forked child.
    global _locks, _locks_lock
    _locks, _locks_lock = WeakValueDictionary(), threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_locks)


def nested_policies(policy: Policy) -> list[Any]:
    """A policy, the one that it wraps, and so on inward."""
    layers: list[Any] = [policy]
    # The limit is for a policy that names itself, or a mock that has every attribute.
    while _is_policy(inner := getattr(layers[-1], "policy", None)) and len(layers) < 8:
        layers.append(inner)
    return layers


def _is_policy(thing: object) -> bool:
    return (hasattr(thing, "act") or plays_team(thing)) and hasattr(thing, "reset")


@cache
def _entry_points(group: str) -> "dict[str, EntryPoint]":
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=f"tree_defense.{group}")}


def _adapter(kind: str) -> Any:
    return _entry_points("adapters")[kind].load()


def _build(
    name: str, factory: Callable[..., Any], listed: str, options: dict[str, Any], *args: Any
) -> Policy:
    signature = inspect.signature(factory)
    known = list(signature.parameters)[len(args) :]
    options = parse_options(listed, known) | options
    try:
        signature.bind(*args, **options)
    except TypeError as error:
        raise InputError(
            f"cannot make {name}: {error}; its options are: {', '.join(known) or 'none'}"
        ) from None
    policy = factory(*args, **options)
    if not _is_policy(policy):
        raise _not_a_policy(policy)
    return policy  # type: ignore[no-any-return]


def _not_a_policy(thing: object) -> InputError:
    return InputError(
        f"{thing!r} is not a policy: it needs reset(scenario) and act(view), or act_team(views)"
    )
