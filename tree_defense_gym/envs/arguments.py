"""The arguments that the environments share: their names, defaults and checks."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypedDict, TypeVar, cast, get_args

from tree_defense_gym.arrivals import ArrivalsLike
from tree_defense_gym.errors import InputError, suggestion, unknown
from tree_defense_gym.scenario import ARGUMENTS, Exact, Scenario
from tree_defense_gym.starts import Starts

RENDER_MODES = ["rgb_array", "human", "ansi"]

ScenarioLike = Scenario | Mapping[str, Any]
"""A scenario, or what its `to_dict` returns."""

# Minari's DataCollector reads this option, and then passes it on.
_FOREIGN_OPTIONS = {"minari_autoseed"}


Constructor = TypeVar("Constructor", bound=Callable[..., None])


class GameArguments(TypedDict, total=False):
    """The keywords of every environment. `TreeDefenseEnv` describes them."""

    depth: int | None
    branching: int | None
    perimeter_depth: int | None
    speed: Exact | None
    dt: Exact | None
    defenders: int | None
    starts: Starts
    action_mask: bool


class TaskArguments(GameArguments, total=False):
    """The keywords of every environment in which the agent defends."""

    scenario: ScenarioLike | None
    arrivals: ArrivalsLike
    horizon: float
    observation: str
    rows: int | None
    loss_penalty: float


DEFAULTS: dict[str, Any] = {
    "arrivals": "poisson",
    "horizon": 100.0,
    "observation": "local",
    "loss_penalty": 0.0,
    "action_mask": False,
}
"""Every other keyword is None unless given."""


class UnknownArgumentError(InputError, TypeError):
    """Also the error that Python would raise, which TorchRL's `GymEnv` relies on."""


def spelt_out(
    constructor: Constructor, passes_on: bool = False, defaults: Mapping[str, Any] = DEFAULTS
) -> Constructor:
    """Name each of a constructor's `**arguments: Unpack[...]` in its signature; refuse others.

    One that `passes_on` its arguments leaves their defaults and the refusing to the next.
    """
    signature = inspect.signature(constructor)
    *own, rest = signature.parameters.values()
    (keywords,) = get_args(rest.annotation)
    defaults = {} if passes_on else defaults
    named = own + [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=defaults.get(name), annotation=kind)
        for name, kind in keywords.__annotations__.items()
    ]
    known, owner = [each.name for each in named[1:]], constructor.__qualname__.split(".")[0]

    @functools.wraps(constructor)
    def checked(*positional: Any, **arguments: Any) -> None:
        for name in arguments:
            if name not in known and not passes_on:
                raise UnknownArgumentError(
                    f"{owner}() got an unexpected keyword argument {name!r}; "
                    + suggestion(name, known)
                )
        constructor(*positional, **arguments)

    checked.__signature__ = signature.replace(parameters=named + [rest] * passes_on)  # type: ignore[attr-defined]
    return cast(Constructor, checked)


def checked_scenario(scenario: object) -> Scenario:
    """The scenario, if it is one or describes one."""
    if isinstance(scenario, Mapping):
        return Scenario.from_dict(scenario)
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}")
    return scenario


def scenario_from(scenario: ScenarioLike | None, arguments: Mapping[str, Any]) -> Scenario:
    """The scenario given whole, or in parts among an environment's arguments."""
    given = {name: arguments[name] for name in ARGUMENTS if arguments.get(name) is not None}
    if scenario is None:
        return Scenario(**given)
    if given:
        hint = "; scenario.with_team(...) gives it other defenders"
        raise InputError(
            f"give either scenario= or {', '.join(given)}, not both"
            + hint * (given.keys() <= {"defenders", "starts"})
        )
    return checked_scenario(scenario)


def checked_render_mode(render_mode: str | None) -> str | None:
    """The render mode, if it is one."""
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise unknown("render_mode", render_mode, RENDER_MODES)
    return render_mode


def checked_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    """The options of `reset`, none of them unknown."""
    for name in (options or {}).keys() - known - _FOREIGN_OPTIONS:
        raise unknown("reset option", name, known)
    return options or {}


def render_fps(scenario: Scenario) -> int:
    """One frame a step shows four time units a second, whatever dt is."""
    return 4 * scenario.steps_per_unit
