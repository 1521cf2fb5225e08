"""A model or a function, inside its wrappers, as a policy."""

import copy
import inspect
import random
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from tree_defense_agents.models import fit
from tree_defense_agents.models.sight import JOINT, SHARED, Sight
from tree_defense_agents.models.wrappers import Wrappers
from tree_defense_baselines import shield
from tree_defense_baselines.toolkit import SafeActions
from tree_defense_gym import InputError, Scenario, View
from tree_defense_gym.toolkit import MODES, InputWarning, observation_size, unknown

_TRAINING_ONLY = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")

# SB3 keeps the action distribution on the model during `predict`, and samples from global state.
_predicting = threading.RLock()


def from_model(
    model: Any,
    observation: str | None = None,
    *,
    env: Any = None,
    deterministic: bool = True,
    rows: int | None = None,
    team: str | None = None,
) -> Any:
    """The policy of an SB3 model, or of a function from observation to action.

    One that was trained inside `ShieldActions` is put behind the same shield.

    Args:
        observation: The mode that it reads. By default this is told from the spaces of the model
            or of `env`; a function with no `env` reads `"local"`.
        env: An environment with the wrappers that it was trained under, Gymnasium's or SB3's.
            It is copied, not stepped. By default, the one that a live model holds.
        deterministic: False samples a model's actions instead of taking the likeliest.
        rows: For a function that reads `"intruders"`, the number of rows.
        team: `"joint"` if it reads and moves a whole team, as in `TreeDefenseTeam-v0`; `"shared"`
            if it is called for each defender, as in `parallel_env`. By default this is told from
            the model or from `env`.
    """
    if team not in (None, JOINT, SHARED):
        raise unknown("team", team, (JOINT, SHARED))
    if observation is not None and observation not in MODES:
        raise unknown("observation mode", observation, MODES)
    if str(deterministic).lower() not in ("true", "false"):
        raise InputError(f"deterministic must be true or false, not {deterministic!r}")
    sampled = str(deterministic).lower() == "false"
    if rows is not None and (env is not None or hasattr(model, "predict")):
        raise InputError("rows is for a plain function; a model's or an env's space gives its own")
    player: FunctionPolicy | ModelPolicy
    if hasattr(model, "predict"):
        player = ModelPolicy(model, observation, env, sampled, team)
    elif sampled:
        raise InputError("deterministic=False is for SB3 models; a function samples for itself")
    else:
        _refuse_bare_module(model)
        player = FunctionPolicy(model, observation, env, rows, team)
    policy = ModelTeam(player) if player.team else player
    return policy if player.shield is None else shield(policy, **player.shield)


class _InWrappers:
    """Asks for an action inside a copy of the wrappers: once, or once for each defender."""

    stochastic = False
    sees_whole_site = True

    def __init__(self, wrappers: Wrappers, team: str | None, own_actions: Any = None) -> None:
        self._wrappers, self._seats = wrappers, [wrappers]
        noted = [*reversed(wrappers.action_spaces), own_actions]
        self.team = fit.team_of(*noted) or team
        self.shield = fit.shield_of(*noted)
        """The arguments of the shield that it was trained behind, if it was."""
        self._safe: SafeActions | None = None
        if team not in (None, self.team):
            raise InputError(f"by its actions this is a {self.team} model; leave out team=")

    def act(self, view: View) -> int:
        """The action of a defender that is alone."""
        return self.moves([view])[0]  # type: ignore[no-any-return]

    def moves(self, views: Sequence[View]) -> Any:
        """An action for each defender."""
        masks = None if self._safe is None else self._safe.masks(views)
        moves = [self._move(sight) for sight in Sight.all_of(views, self.team, masks)]
        return moves[0] if self.team == JOINT else moves

    def _start(self, scenario: Scenario, mode: fit.Mode) -> None:
        while self.team == SHARED and len(self._seats) < scenario.defenders:
            self._seats.append(self._wrappers.twin())
        for wrappers in self._seats:
            wrappers.start(*mode)

    def _move(self, sight: Sight) -> Any:
        raise NotImplementedError

    def _mode_inside(
        self, scenario: Scenario, spaces: tuple[Any, Any], chosen: str | None
    ) -> fit.Mode:
        """The mode that the innermost wrapper reads. `spaces` are those outside the outermost."""
        wrappers = self._wrappers
        inner = wrappers.inner_space or spaces[0], spaces[1]
        if (trained_on := wrappers.trained_on) is not None:
            inner = wrappers.base.observation_space, wrappers.base.action_space
            sizes = {len(each.tree.vertices) for each in (trained_on, scenario)}
            if spaces[1] != inner[1] and len(sizes) > 1:
                raise InputError(
                    f"this model's action wrapper was made for another tree: {trained_on}"
                )
        if self.team is None:
            return fit.fitting_mode(scenario, *inner, chosen)
        return fit.fitting_team_mode(scenario, *inner, chosen, self.team)


class ModelTeam:
    """A model or a function that was made for a team, as a team policy."""

    def __init__(self, player: "FunctionPolicy | ModelPolicy") -> None:
        self._player, self.__name__, self.stochastic = player, player.__name__, player.stochastic
        self.scored_without = getattr(player, "scored_without", [])

    def seed(self, seed: int) -> None:
        """Restart the sequence of sampled actions."""
        if isinstance(self._player, ModelPolicy):
            self._player.seed(seed)

    def reset(self, scenario: Scenario) -> None:
        """Check that it fits the tree and the team, and start afresh."""
        self._player.reset(scenario)

    def act_team(self, views: Sequence[View]) -> Sequence[int]:
        """An action for each defender."""
        return self._player.moves(views)  # type: ignore[no-any-return]


class FunctionPolicy(_InWrappers):
    """Calls a function from observation to action."""

    def __init__(
        self,
        function: Any,
        observation: str | None,
        env: Any = None,
        rows: int | None = None,
        team: str | None = None,
    ) -> None:
        super().__init__(Wrappers(env), team)
        self._function, self._mode, self._rows = function, observation, rows
        self._spaces = None if env is None else (env.observation_space, env.action_space)
        self.__name__ = getattr(function, "__name__", type(function).__name__)
        if self._wrappers.untrained_normaliser:
            raise InputError(f"the normaliser in env has seen nothing; {fit.PASS_STATISTICS}")

    def reset(self, scenario: Scenario) -> None:
        """Check that it fits, and start its wrappers afresh."""
        mode = self._mode or "local", self._rows
        if self._spaces:
            mode = self._mode_inside(scenario, self._spaces, self._mode)
        observation_size(scenario, *mode)
        self._start(scenario, mode)

    def _move(self, sight: Sight) -> Any:
        if not self._spaces:  # it has no memory then, and needs no reset
            return self._function(sight.observation(self._mode or "local", self._rows))
        wrappers = self._seats[sight.defender]
        return wrappers.move(self._function(wrappers.observe(sight)))


class ModelPolicy(_InWrappers):
    """Calls an SB3 model's `predict`, with masks or memory if it takes them."""

    def __init__(
        self,
        model: Any,
        observation: str | None,
        env: Any = None,
        sampled: bool = False,
        team: str | None = None,
    ) -> None:
        self._model, self._chosen_mode, self.stochastic = model, observation, sampled
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        self._random = random.Random(0)
        self._fitted: tuple[Scenario, fit.Mode] | None = None
        self.__name__ = type(model).__name__
        if not (hasattr(model, "observation_space") and hasattr(model, "action_space")):
            raise InputError(
                f"{self.__name__} has `predict` but no observation_space and action_space, as an "
                "SB3 model has; pass a function from observation to action instead"
            )
        own = env is None
        wrappers = Wrappers(getattr(model, "env", None) if own else env, assumed=own)
        super().__init__(wrappers, team, model.action_space)
        if self._masked and self.shield is not None:
            self._safe = SafeActions(**self.shield)
        if env is not None and (given := _shapes(env)) != (needed := _shapes(model)):
            raise InputError(
                f"env has observations and actions {given}, but the model has {needed}; "
                + fit.PASS_ENV
            )
        if not (self.team or wrappers.trained_on) and fit.releases_intruders(model.action_space):
            raise InputError(fit.ADVERSARY)
        self._check_normaliser(own)
        self.scored_without = list(self._wrappers.left_out)
        """The wrappers of its training that cannot be played. A benchmark marks its row."""
        for name, reason in self._wrappers.left_out.items():
            warnings.warn(
                f"{name} cannot be played again outside training ({reason}), so the model is "
                "scored without it; to choose the wrappers, pass make_policy(model, env=...)",
                InputWarning,
                stacklevel=2,
            )

    def seed(self, seed: int) -> None:
        """Restart the sequence of sampled actions."""
        self._random.seed(int(seed))

    def reset(self, scenario: Scenario) -> None:
        """Check that the model fits, and start its memory and its wrappers afresh."""
        if self._fitted is None or self._fitted[0] is not scenario:
            spaces = self._model.observation_space, self._model.action_space
            self._fitted = scenario, self._mode_inside(scenario, spaces, self._chosen_mode)
        self._start(scenario, self._fitted[1])
        self._memories = [None] * len(self._seats)

    def _move(self, sight: Sight) -> Any:
        m, wrappers = sight.defender, self._seats[sight.defender]
        observation = wrappers.observe(sight)
        masks = {"action_masks": wrappers.masks()} if self._masked else {}
        with _predicting, self._own_randomness() if self.stochastic else nullcontext():
            action, self._memories[m] = self._model.predict(
                observation, state=self._memories[m], deterministic=not self.stochastic, **masks
            )
        move = wrappers.move(action)
        return move if self.team == JOINT else int(move)

    def __deepcopy__(self, memo: dict[int, Any]) -> "ModelPolicy":
        # A model in training holds environments and open files, and is only read here.
        twin = object.__new__(ModelPolicy)
        memo[id(self._model)] = self._model
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        model = copy.copy(self._model)
        if hasattr(model, "learn"):
            vars(model).update(dict.fromkeys(vars(model).keys() & _TRAINING_ONLY))
        return vars(self) | {"_model": model}

    def _check_normaliser(self, own_env: bool) -> None:
        """Refuse to show raw observations to a model that was trained on others."""
        model, wrappers = self._model, self._wrappers
        if wrappers.untrained_normaliser and getattr(model, "num_timesteps", None) != 0:
            raise InputError(f"the env's normaliser has seen nothing; {fit.PASS_STATISTICS}")
        negatives = fit.saw_negatives(model)
        # Wrappers that cannot be seen: in a saved model's past, or in another process.
        hidden = (
            wrappers.trained_on is None
            and fit.is_from_sb3(model)
            and fit.is_transformed(wrappers.inner_space or model.observation_space)
        )
        lacks_sb3s = fit.had_vec_normalize(model) and not wrappers.has_vec_normalize
        if hidden or (negatives and (lacks_sb3s or not wrappers.may_rescale)):
            raise InputError(
                "this model was trained on normalised or rescaled observations, so on raw ones "
                f"its score would be wrong; {fit.PASS_STATISTICS}"
            )
        if negatives is None and lacks_sb3s and own_env:
            raise InputError(
                f"this model was trained under VecNormalize; {fit.PASS_STATISTICS}. If only its "
                "rewards were normalised, pass a plain env: make_policy(model, env=env)"
            )

    @contextmanager
    def _own_randomness(self) -> Iterator[None]:
        """Sample from this policy's sequence, and leave the global generators as they were."""
        import torch

        seed, numpy_state = self._random.getrandbits(32), np.random.get_state()
        on_cpu = str(getattr(self._model, "device", "cpu")) == "cpu"
        with torch.random.fork_rng([] if on_cpu else None):
            (torch.default_generator.manual_seed if on_cpu else torch.manual_seed)(seed)
            np.random.seed(seed)
            if hasattr(self._model, "exploration_rate"):  # DQN explores by sampling its space
                self._model.action_space.seed(seed)
            try:
                yield
            finally:
                np.random.set_state(numpy_state)


def _shapes(owner: Any) -> tuple[Any, str]:
    return owner.observation_space.shape, str(owner.action_space)


def _refuse_bare_module(function: Any) -> None:
    if hasattr(function, "forward_inference"):
        raise InputError(
            f"{type(function).__name__} is an RLlib module, which takes batches; pass a function "
            "that calls its forward_inference, as under 'Other libraries' in docs/policies.md"
        )
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(function, torch.nn.Module):
        return
    try:
        # One that takes arrays is a function like any other, whatever it says of their size.
        with suppress(RuntimeError, ValueError, IndexError):
            function(np.zeros(observation_size(Scenario(), "local"), np.float32))
    except (TypeError, AttributeError):
        raise InputError(
            f"{type(function).__name__} is a torch module, which takes tensors, not arrays; "
            "pass a function: lambda observation: int(net(torch.as_tensor(observation)).argmax())"
        ) from None
