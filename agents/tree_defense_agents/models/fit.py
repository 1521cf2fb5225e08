"""What a model's spaces and last observation tell of how it was trained."""

from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium import spaces

from tree_defense_agents.agent import check_fit
from tree_defense_agents.models.sight import JOINT, SHARED
from tree_defense_gym import InputError, Scenario
from tree_defense_gym.toolkit import MODES, observation_of_size, team_observation_size

Mode = tuple[str, int | None]
"""An observation mode, with its number of rows if it has rows."""

ADVERSARY = (
    "this is an adversary's model: its actions release intruders, as in TreeDefenseAdversary-v0; "
    "a policy must be a defender, trained on an environment such as TreeDefense-v0"
)
PASS_ENV = "give it the wrappers that it was trained under: make_policy(model, env=wrapped_env)"
PASS_STATISTICS = (
    "pass the statistics saved in training. For SB3's wrapper: make_policy(model, "
    'env=VecNormalize.load("vecnormalize.pkl", venv)). For Gymnasium\'s: env = '
    "NormalizeObservation(env); env.obs_rms = saved; make_policy(model, env=env)"
)

_SAY_TEAM = "pass make_policy(model, team='joint')"
_MOST_FRAMES = 64


def team_of(*action_spaces: Any) -> str | None:
    """How a model plays a team, by the note that the team envs leave on their action spaces."""
    for actions in action_spaces:
        if hasattr(actions, "defenders"):
            return JOINT if isinstance(actions, spaces.MultiDiscrete) else SHARED
    return None


def shield_of(*action_spaces: Any) -> dict[str, Any] | None:
    """The arguments of `shield`, by the note that `ShieldActions` leaves on its action space."""
    return next((actions.shield for actions in action_spaces if hasattr(actions, "shield")), None)


def modes_of(scenario: Scenario, space: Any, team: str | None = None) -> list[Mode]:
    """The modes that have this space on the scenario. Only `"intruders"` goes above 1."""
    fitting = _modes_of_size(scenario, int(space.shape[0]), team)
    if (high := getattr(space, "high", None)) is None or not np.isfinite(high).all():
        return fitting
    return [mode for mode in fitting if (mode[0] == "intruders") == (high.max() > 1)]


def _modes_of_size(scenario: Scenario, size: int, team: str | None) -> list[Mode]:
    if team is None:
        return observation_of_size(scenario, size)
    calls = scenario.defenders if team == JOINT else 1
    one, two = (calls * team_observation_size(scenario, "intruders", rows) for rows in (1, 2))
    fitting: list[Mode] = []
    for mode in MODES:
        rows = 1 + (size - one) // (two - one) if mode == "intruders" else None
        with suppress(InputError):  # a mode that is too large here, or no number of rows
            if calls * team_observation_size(scenario, mode, rows) == size:
                fitting.append((mode, rows))
    return fitting


def fitting_team_mode(
    scenario: Scenario, space: Any, actions: Any, chosen: str | None, team: str
) -> Mode:
    """`fitting_mode`, for a model that plays a team."""
    joint = isinstance(actions, spaces.MultiDiscrete)
    if joint != (team == JOINT) or not (joint or hasattr(actions, "n")):
        raise InputError(f"this model's actions are {actions}, unlike those of a {team} model")
    choices = np.atleast_1d(actions.nvec if joint else actions.n)
    count = len(choices) if joint else getattr(actions, "defenders", scenario.defenders)
    if count != scenario.defenders:
        raise InputError(
            f"this model was made for a team of {count}, and this scenario has "
            f"{scenario.defenders}; set defenders to {count} (--defenders {count})"
        )
    if (choices != scenario.branching + 2).any():
        raise InputError(
            f"this model has {choices[0]} actions for a defender, and this tree needs "
            f"{scenario.branching + 2}; play it on a tree with the branching of its training"
        )
    flat = len(getattr(space, "shape", None) or ()) == 1
    modes = [m for m in modes_of(scenario, space, team) if chosen in (None, m[0])] if flat else []
    if not modes:
        raise InputError(
            f"this model reads {space}, which is no {chosen or 'mode of'} observation of this "
            f"team; if a wrapper changed it, {PASS_ENV}"
        )
    return _only(modes)


def fitting_mode(scenario: Scenario, space: Any, actions: Any, chosen: str | None) -> Mode:
    """The mode to observe in, for a model with these spaces and no wrappers around them."""
    if isinstance(actions, spaces.MultiDiscrete):
        raise InputError(f"this model's actions are {actions}; if it moves a team, {_SAY_TEAM}")
    if not hasattr(actions, "n") or not getattr(space, "shape", None):
        raise InputError(f"this model maps {space} to {actions}, unlike our envs; {PASS_ENV}")
    if scenario.branching + 2 != actions.n == len(scenario.tree.vertices) + 1:
        raise InputError(f"this model has an action for each vertex (VertexActions); {PASS_ENV}")
    inputs = int(space.shape[0])
    modes = observation_of_size(scenario, inputs) if chosen else modes_of(scenario, space)
    modes = [mode for mode in modes if chosen in (None, mode[0])]
    if actions.n == scenario.branching + 2 and (
        len(space.shape) > 1 or (not modes and _is_stack(scenario, inputs))
    ):
        raise InputError(
            f"this model reads observations of shape {space.shape}, as if frames were stacked "
            f"or reshaped; {PASS_ENV}"
        )
    if modes and actions.n == scenario.branching + 2:
        return _only(modes)
    try:
        check_fit(scenario, chosen or "local", inputs, int(actions.n))
    except InputError as error:
        raise InputError(f"{error}; or, if a wrapper changed its spaces, {PASS_ENV}") from None
    raise InputError(f"this model reads {space}, which is the space of no mode; {PASS_ENV}")


def _only(modes: list[Mode]) -> Mode:
    if len(modes) > 1:
        names = " or ".join(repr(name) for name, _ in modes)
        raise InputError(f"on this tree the model may read {names}; pass observation= to say which")
    return modes[0]


def _is_stack(scenario: Scenario, inputs: int) -> bool:
    frames = (n for n in range(2, _MOST_FRAMES + 1) if inputs % n == 0)
    return any(observation_of_size(scenario, inputs // n) for n in frames)


def releases_intruders(actions: Any) -> bool:
    """Whether an action space is the adversary's."""
    return isinstance(actions, spaces.MultiDiscrete) and actions.shape == (4,)


def is_from_sb3(model: Any) -> bool:
    """Whether it is an SB3 algorithm or policy, whose spaces are those of its training."""
    return any(kind.__module__.startswith("stable_baselines3") for kind in type(model).__mro__)


def is_transformed(space: Any) -> bool:
    """Whether a space allows negative numbers, as none of ours does."""
    return isinstance(space, spaces.Box) and bool((space.low < 0).any())


def saw_negatives(model: Any) -> bool | None:
    """Whether an SB3 model's last observation in training was normalised. None if it has none."""
    last = getattr(model, "_last_obs", None)
    return bool((last < 0).any()) if isinstance(last, np.ndarray) else None


def had_vec_normalize(model: Any) -> bool:
    """Whether an SB3 model was trained under `VecNormalize`, be it only for the rewards."""
    return getattr(model, "_last_original_obs", None) is not None
