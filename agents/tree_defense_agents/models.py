"""Users' own SB3 models and plain functions, as policies."""

import inspect
from typing import Any

from tree_defense_agents.agent import check_fit
from tree_defense_gym import Scenario, View
from tree_defense_gym.errors import unknown
from tree_defense_gym.view import MODES, observation_size


class FunctionPolicy:
    """Calls a function from observation to action."""

    def __init__(self, function: Any, observation: str) -> None:
        self._function, self._mode = function, observation

    def reset(self, scenario: Scenario) -> None:
        """A function has no memory."""

    def act(self, view: View) -> int:
        """The function's answer."""
        return self._function(view.observation(self._mode))  # type: ignore[no-any-return]


class ModelPolicy:
    """Calls an SB3 model's `predict`, deterministically, with masks or memory if it takes them."""

    def __init__(self, model: Any, observation: str | None) -> None:
        self._model, self._chosen_mode = model, observation
        self._masked = "action_masks" in inspect.signature(model.predict).parameters

    def reset(self, scenario: Scenario) -> None:
        """Tell the observation mode from the model's input size, and check that it fits."""
        inputs = int(self._model.observation_space.shape[0])
        fitting = (mode for mode in MODES if observation_size(scenario, mode) == inputs)
        self._mode, self._memory = self._chosen_mode or next(fitting, "local"), None
        check_fit(scenario, self._mode, inputs, int(self._model.action_space.n))

    def act(self, view: View) -> int:
        """The model's action."""
        masks = {"action_masks": view.action_masks()} if self._masked else {}
        action, self._memory = self._model.predict(
            view.observation(self._mode), state=self._memory, deterministic=True, **masks
        )
        return int(action)

    def __deepcopy__(self, memo: object) -> "ModelPolicy":
        # A model in training holds environments and open files, and is only read here.
        twin = ModelPolicy(self._model, self._chosen_mode)
        vars(twin).update(vars(self))
        return twin


def from_model(model: Any, observation: str | None = None) -> FunctionPolicy | ModelPolicy:
    """The policy of an SB3 model, or of a function from observation to action."""
    if observation is not None and observation not in MODES:
        raise unknown("observation mode", observation, MODES)
    if hasattr(model, "predict"):
        return ModelPolicy(model, observation)
    return FunctionPolicy(model, observation or "local")
