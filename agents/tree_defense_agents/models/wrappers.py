"""The wrappers that a model was trained under, copied so that they can be played again."""

import copy
import math
import re
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers as stock

from tree_defense_agents.models.fit import ADVERSARY, modes_of, team_of
from tree_defense_agents.models.sight import Sight
from tree_defense_agents.models.stand_in import StandIn
from tree_defense_baselines import ShieldActions
from tree_defense_gym import WAIT, InputError, Scenario, Schedule
from tree_defense_gym.toolkit import AdversaryEnv, start_episode, to_records

# These record, limit or change rewards, so they bear on no decision. SB3's go by name, since it
# may not be installed.
_BYSTANDERS = (
    gymnasium.RewardWrapper,
    stock.Autoreset,
    stock.HumanRendering,
    stock.NormalizeReward,
    stock.OrderEnforcing,
    stock.PassiveEnvChecker,
    stock.RecordEpisodeStatistics,
    stock.RecordVideo,
    stock.RenderCollection,
    stock.TimeLimit,
)
_SB3_BYSTANDERS = {"Monitor", "VecCheckNan", "VecMonitor", "VecVideoRecorder"}
_TRIAL_STEPS = 16


class Wrappers:
    """Turns views into a model's observations, and its actions into moves.

    Args:
        env: The wrapped Gymnasium environment or SB3 `VecEnv`, or None for no wrappers.
        assumed: Whether `env` is just the one that the model holds. A wrapper of it that cannot
            be played again, and that changes no space, is then noted in `left_out`.
    """

    def __init__(self, env: Any = None, assumed: bool = False) -> None:
        self.base, self._assumed = StandIn(), assumed
        self.top: gymnasium.Env[Any, Any] = self.base
        self.trained_on: Scenario | None = None
        """The scenario inside the wrappers. None if they, or some of them, are out of reach."""
        self.inner_space: Any = None
        """The observations inside SB3's wrappers, if there are any."""
        self.has_vec_normalize = self.untrained_normaliser = self.changes_actions = False
        self.from_pettingzoo = False
        self.left_out: dict[str, str] = {}
        """Why each wrapper that is not played cannot be, by its name."""
        self._stages: list[Any] = []
        self._layers: list[Any] = []
        self._pending: tuple[Any, Any] | None = None
        self.action_spaces: list[Any] = []
        """Those of all the layers, on which a team's env and the shield leave their notes."""
        if env is not None:
            self._take(env)

    def twin(self) -> "Wrappers":
        """A copy for another defender. It has its own memory, and the same statistics."""
        shared = (getattr(part, "obs_rms", None) for part in (*self._stages, *self._layers))
        return copy.deepcopy(self, {id(part): part for part in (*shared, self.action_spaces)})

    @property
    def may_rescale(self) -> bool:
        """Whether any wrapper may change an observation's numbers, and not just stack them."""
        keeping = (
            _Stack,
            gymnasium.ActionWrapper,
            stock.FlattenObservation,
            stock.FrameStackObservation,
        )
        return not all(isinstance(layer, keeping) for layer in (*self._layers, *self._stages))

    def start(self, mode: str, rows: int | None) -> None:
        """Forget the last episode."""
        self.base.mode, self.base.rows, self._pending = mode, rows, None

    def observe(self, sight: Sight) -> Any:
        """What the model would be shown. The wrappers hear only now of the last action."""
        first = self._pending is None
        if self._pending is None:
            self.base.begin(sight)
            observation = self.top.reset()[0]
        else:
            action, move = self._pending
            self.base.coming, self.base.moves = sight, []
            observation = self.top.step(action)[0]
            if not np.array_equal(self.base.moves, [move]):
                raise InputError(
                    "a wrapper repeats or skips actions, or changes them at random; "
                    "write a policy class that does the same"
                )
        for stage in self._stages:
            observation = stage(observation, first)
        if self._layers:
            parts = observation.values() if isinstance(observation, dict) else [observation]
            if any(isinstance(p, np.ndarray) and np.isnan(p).any() for p in parts):
                raise InputError("a wrapper shows rewards or scores, which a policy is not told")
        return observation

    def masks(self) -> Any:
        """The legal actions, as the model numbers them."""
        return self.top.get_wrapper_attr("action_masks")()

    def move(self, action: Any) -> Any:
        """The move that a model's action stands for."""
        move = action
        if any(isinstance(w, gymnasium.ActionWrapper) or _has_own_step(w) for w in self._layers):
            # Only `step` can tell, and it must not hear of the action twice: so a copy is asked.
            base = self.base.twin()
            memo = {id(self.base): base, id(base.scenario): base.scenario}
            copy.deepcopy(self.top, memo).step(action)
            move = base.moves[0] if base.moves else WAIT  # `observe` refuses all but one move
        self._pending = action, move
        return move

    def _take(self, env: Any) -> None:
        while env is not None and "venv" in getattr(env, "__dict__", ()):
            self.action_spaces.append(env.action_space)
            if type(env).__module__.startswith("supersuit"):
                self._note_pettingzoo_wrappers(env.venv)
                return
            self._take_vec_wrapper(env)
            env = env.venv
            self.inner_space = getattr(env, "observation_space", self.inner_space)
        if isinstance(envs := getattr(env, "envs", None), list):
            env = envs[0]
        self.action_spaces.append(getattr(env, "action_space", None))
        if isinstance(env, gymnasium.Env):
            self._take_gymnasium(env)
        elif hasattr(env, "remotes"):
            self._note_remote_wrappers(env)
        elif not self._assumed and env is not None and not hasattr(env, "step_wait"):
            raise InputError(f"env must be a Gymnasium environment or an SB3 VecEnv, not {env!r}")

    def _note_pettingzoo_wrappers(self, env: Any) -> None:
        """Look inside SuperSuit's vector env. No wrapper of PettingZoo's kind is played again."""
        self.from_pettingzoo = True
        while envs := getattr(env, "vec_envs", None):
            env = envs[0]
        if (inner := getattr(env, "par_env", None)) is None:
            self.left_out["any wrappers in SuperSuit's workers"] = "they are in other processes"
        elif (real := inner.unwrapped) is not inner:
            agent = real.possible_agents[0]
            own = real.observation_space(agent), real.action_space(agent)
            same = own == (env.observation_space, env.action_space)
            self._leave_out(type(inner).__name__, "it wraps a PettingZoo env", same)

    def _note_remote_wrappers(self, env: Any) -> None:
        """A `SubprocVecEnv` can tell only their names, and that only while it is open."""
        if env.closed or env.waiting:
            self.left_out["any wrappers in SubprocVecEnv"] = "it is closed or busy"
            return
        harmless = _SB3_BYSTANDERS | {kind.__name__ for kind in (*_BYSTANDERS, ShieldActions)}
        for name in re.findall(r"<(\w+)", env.env_method("__str__", indices=0)[0]):
            if name not in harmless and not name.startswith("TreeDefense"):
                self._leave_out(name, "it is in another process", keeps_spaces=True)

    def _take_vec_wrapper(self, wrapper: Any) -> None:
        name, self.inner_space = type(wrapper).__name__, wrapper.observation_space
        self.has_vec_normalize |= "norm_obs" in vars(wrapper)
        if "obs_rms" in vars(wrapper) and wrapper.norm_obs:
            self._stages.insert(0, _Normalise(wrapper))
            self._note_statistics(wrapper.obs_rms)
        elif "stacked_obs" in vars(wrapper):
            self._stages.insert(0, _Stack(wrapper))
        elif name not in _SB3_BYSTANDERS and "norm_obs" not in vars(wrapper):
            same = wrapper.observation_space == wrapper.venv.observation_space
            self._leave_out(name, "of SB3's wrappers only VecNormalize and VecFrameStack can", same)

    def _take_gymnasium(self, env: gymnasium.Env[Any, Any]) -> None:
        real = env.unwrapped
        if isinstance(real, AdversaryEnv):
            raise InputError(ADVERSARY)
        if not isinstance(scenario := getattr(real, "scenario", None), Scenario):
            if self._assumed:
                self.left_out[type(real).__name__] = "it is no environment of this package"
                return
            raise InputError(f"env must wrap a defender's environment of this package, not {real}")
        self.trained_on, self.base.action_space = scenario, real.action_space
        self.base.observation_space = real.observation_space
        chain = []
        while isinstance(env, gymnasium.Wrapper):
            chain.append(env)
            env = env.env
            self.action_spaces.append(env.action_space)
        # Through this memo, whatever in a copy pointed at an inner layer points at its copy.
        memo: dict[int, Any] = {id(real): self.base}
        for layer in reversed(chain):
            # The shield is not played among the wrappers, but around the whole policy.
            if not (_is_bystander(layer) or type(layer) is ShieldActions):
                self._add(layer, memo)
            memo[id(layer)] = self.top

    def _add(self, layer: gymnasium.Wrapper[Any, Any, Any, Any], memo: dict[int, Any]) -> None:
        below, layers = self.top, self._layers
        if isinstance(layer, stock.NormalizeObservation):
            memo[id(layer.obs_rms)] = layer.obs_rms  # shared, so that it keeps up with training
            self._note_statistics(layer.obs_rms)
        try:
            self.top = copy.deepcopy(layer, memo)
            self._layers = [*layers, self.top]
            if isinstance(self.top, stock.NormalizeObservation):
                self.top.update_running_mean = False
            self._try_out()
        except Exception as error:
            self.top, self._layers = below, layers
            same = (
                not isinstance(layer, gymnasium.ObservationWrapper | gymnasium.ActionWrapper)
                and layer.observation_space == layer.env.observation_space
                and layer.action_space == layer.env.action_space
            )
            self._leave_out(type(layer).__name__, f"{type(error).__name__}: {error}", same)

    def _try_out(self) -> None:
        """Play a few steps through the Gymnasium wrappers so far, with several made-up scores."""
        actions = copy.deepcopy(self.top.action_space)
        actions.seed(0)
        wishes = [actions.sample() for _ in range(_TRIAL_STEPS)]
        moves, *others = (self._trial(wishes, score) for score in (math.nan, 0.0, 1.0, -1.0))
        if any(other != moves for other in others):
            raise InputError("its actions depend on rewards or on chance")
        self.changes_actions = not np.array_equal(moves, wishes)

    def _trial(self, wishes: list[Any], score: float) -> list[Any]:
        scenario, team = self.trained_on, team_of(self.base.action_space)
        assert scenario is not None
        self.start(*modes_of(scenario, self.base.observation_space, team)[0])
        episode: Any = start_episode(scenario, to_records(scenario, Schedule([(0, 0)])))
        waiting = np.full(scenario.defenders, WAIT) if scenario.defenders > 1 else WAIT
        trial = copy.deepcopy(self, {id(self._stages): [], id(self.action_spaces): []})
        trial.base.score, moves = score, []
        for wish in wishes:
            trial.observe(Sight(episode.views(), team))
            moves.append(np.asarray(trial.move(wish), int).tolist())
            episode.advance(waiting)
        return moves

    def _note_statistics(self, statistics: Any) -> None:
        parts = statistics.values() if isinstance(statistics, dict) else [statistics]
        self.untrained_normaliser |= any(part.count < 1 for part in parts)

    def _leave_out(self, name: str, reason: str, keeps_spaces: bool) -> None:
        if not (self._assumed and keeps_spaces):
            raise InputError(
                f"the wrapper {name} cannot be played again outside training ({reason}); "
                "pass make_policy(model, env=...) an env without it"
            )
        self.left_out[name] = reason


def _has_own_step(layer: Any) -> bool:
    """Whether its `step` is not a library's, and so may do anything."""
    library = str(getattr(layer.step, "__module__", "")).split(".")[0]
    return library not in ("gymnasium", "stable_baselines3")


def _is_bystander(layer: Any) -> bool:
    listed = isinstance(layer, _BYSTANDERS) or type(layer).__name__ in _SB3_BYSTANDERS
    return listed and not _has_own_step(layer)


class _Normalise:
    """SB3's `VecNormalize`. It shares the statistics, and never adds to them."""

    def __init__(self, wrapper: Any) -> None:
        self.obs_rms = wrapper.obs_rms
        self._epsilon, self._clip = wrapper.epsilon, wrapper.clip_obs

    def __call__(self, observation: Any, first: bool) -> Any:
        if isinstance(self.obs_rms, dict):
            parts = self.obs_rms.items()
            return observation | {key: self._scaled(observation[key], of) for key, of in parts}
        return self._scaled(observation, self.obs_rms)

    def _scaled(self, values: Any, statistics: Any) -> Any:
        scaled = (values - statistics.mean) / np.sqrt(statistics.var + self._epsilon)
        return np.clip(scaled, -self._clip, self._clip).astype(np.float32)


class _Stack:
    """SB3's `VecFrameStack`, for one environment."""

    def __init__(self, wrapper: Any) -> None:
        theirs, space = wrapper.stacked_obs, wrapper.venv.observation_space
        if not isinstance(space, gymnasium.spaces.Box):
            raise InputError("VecFrameStack can be played again only over array observations")
        order = "first" if theirs.channels_first else "last"
        self._frames = type(theirs)(1, theirs.n_stack, space, order)

    def __call__(self, observation: Any, first: bool) -> Any:
        if first:
            return self._frames.reset(observation[None])[0].copy()
        return self._frames.update(observation[None], np.zeros(1, np.bool_), [{}])[0][0].copy()
