"""Learners that are Stable-Baselines3 algorithms."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecMonitor

from tree_defense_agents.agent import Agent
from tree_defense_agents.any_tree_network.policy import IntruderPolicy
from tree_defense_agents.learned_adversary import LearnedAdversary
from tree_defense_agents.seeds import Split
from tree_defense_agents.torch_layers import layers_of
from tree_defense_agents.training.config import TrainConfig
from tree_defense_agents.training.learner import Arrays, Learner, section
from tree_defense_agents.training.mixture import MixtureEnv
from tree_defense_agents.vec_env import TreeDefenseTeamVecEnv, TreeDefenseVecEnv
from tree_defense_baselines import ShieldActions, certify
from tree_defense_gym import InputError
from tree_defense_gym.toolkit import AdversaryEnv, real, whole

_ALGORITHMS: dict[str, Any] = {
    "ppo": PPO,
    "maskable-ppo": MaskablePPO,
    "dqn": DQN,
    "adversary": MaskablePPO,
}
_SET_HERE = {"policy", "env", "policy_kwargs", "seed", "device", "tensorboard_log", "verbose"}
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class _Report(BaseCallback):
    def __init__(self, progress: Callable[[int], None]) -> None:
        super().__init__()
        self._progress = progress

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        self._progress(self.num_timesteps)


class _Scalars(KVWriter):
    """Passes on what SB3 logs."""

    def __init__(self, learner: "Sb3Learner") -> None:
        self._learner = learner

    def write(self, values: dict[str, Any], excluded: dict[str, Any], step: int = 0) -> None:
        wanted = (name for name in values if "tensorboard" not in excluded[name])
        self._learner.log({name: float(values[name]) for name in wanted}, step)

    def close(self) -> None:
        pass


class _Shielded(VecEnvWrapper):
    """`ShieldActions` with the legal masks, not the safe ones: the saved agent has only those."""

    def __init__(self, env: VecEnv) -> None:
        shielded: Any = ShieldActions(env)
        super().__init__(shielded)
        self._bare = env

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        return self.venv.step_wait()

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        env = self._bare if method_name == "action_masks" else self.venv
        return env.env_method(method_name, *args, **kwargs)


class Sb3Learner(Learner):
    """An SB3 model with a ReLU network and a learning rate that falls to a tenth."""

    def __init__(self, config: TrainConfig, env: VecEnv) -> None:
        algorithm, settings = _ALGORITHMS[config.way], dict(config.hyperparameters)
        parameters = inspect.signature(algorithm).parameters
        super().__init__(config, [n for n in parameters if n not in _SET_HERE and n[0] != "_"])
        for name, value in settings.items():
            if type(parameters[name].default) is int and value is not None:
                settings[name] = whole(name, value, -1 if name == "gradient_steps" else 0, 10**12)
            elif value is not None and not isinstance(value, bool):
                real(name, value, 0, 1e12)
        rate = settings.pop("learning_rate")
        try:
            self.model = algorithm(
                IntruderPolicy if config.observation == "intruders" else "MlpPolicy",
                env,
                learning_rate=lambda _: rate * (1 - 0.9 * (1 - self._remaining())),
                policy_kwargs={
                    "net_arch": list(config.hidden),
                    "activation_fn": torch.nn.ReLU,
                    "optimizer_kwargs": {"eps": 1e-5, "fused": True},
                },
                seed=config.seed,
                device="cpu",
                **settings,
            )
        except (AssertionError, TypeError, ValueError) as error:
            raise InputError(f"{config.way} refuses these hyperparameters: {error}") from None
        self.env, self.network, self.optimizer = env, self.model.policy, self.model.policy.optimizer
        self.model.set_logger(Logger(None, [_Scalars(self)]))
        if algorithm is DQN:
            # SB3 measures progress within one call of `learn`; a run makes many.
            exploration = self.model.exploration_schedule
            self.model.exploration_schedule = lambda _: exploration(self._remaining())
        self._seed_episodes()

    @property
    def steps(self) -> int:
        """Environment steps so far."""
        return int(self.model.num_timesteps) if hasattr(self, "model") else 0

    def learn(self, goal: int, progress: Callable[[int], None]) -> None:
        """Learn until `goal`, rounded up to a whole rollout."""
        every = 100 if isinstance(self.model, DQN) else 1  # episodes, or else rollouts
        self.model.learn(goal - self.steps, _Report(progress), every, reset_num_timesteps=False)
        self.model.logger.dump(self.steps)  # SB3 holds back the last update's figures

    def modules(self) -> list[torch.nn.Module]:
        """The layers from observation to action scores."""
        policy = self.model.policy
        if isinstance(self.model, DQN):
            return [*policy.q_net.q_net]
        if isinstance(policy, IntruderPolicy):
            return [*policy.network.layers]
        return [*policy.mlp_extractor.policy_net, policy.action_net]

    def adopt(self, agent: Agent) -> None:
        """Take a saved agent's weights. It has no critic, so that starts afresh."""
        super().adopt(agent)
        if isinstance(self.model, DQN):
            self.model.q_net_target.load_state_dict(self.model.q_net.state_dict())

    def state(self) -> Arrays:
        """The networks, the optimizer and any replay buffer."""
        state = super().state()
        if buffer := getattr(self.model, "replay_buffer", None):
            state |= {f"replay/{name}": getattr(buffer, name)[: buffer.size()] for name in _REPLAY}
            state["replay/position"] = np.array([buffer.pos, buffer.full])
        return state

    def restore(self, state: Arrays, steps: int) -> None:
        """Go back to a checkpoint, and on to episodes not yet seen."""
        super().restore(state, steps)
        if replay := section(state, "replay"):
            buffer = self.model.replay_buffer
            buffer.pos, buffer.full = int(replay["position"][0]), bool(replay["position"][1])
            for name in _REPLAY:
                getattr(buffer, name)[: len(replay[name])] = replay[name]
        self.model.num_timesteps = steps
        self.model.set_random_seed((self.config.seed + steps) % 2**32)
        self._seed_episodes()

    def _remaining(self) -> float:
        return max(1 - self.steps / self.config.steps, 0.0)

    def _seed_episodes(self) -> None:
        self.env.seed(self._seed(self.steps))


class DefenderLearner(Sb3Learner):
    """PPO, MaskablePPO or DQN on the native vector environment."""

    def __init__(self, config: TrainConfig) -> None:
        env: VecEnv
        if config.mixture:
            tasks = config.tasks()
            env = VecMonitor(DummyVecEnv([partial(MixtureEnv, tasks, config.rows)] * config.envs))
        else:
            names = ("scenario", "arrivals", "horizon", "observation")
            shared = {name: getattr(config, name) for name in names}
            kind = TreeDefenseTeamVecEnv if config.for_team else TreeDefenseVecEnv
            env = kind(config.envs, **shared, rows=config.rows or None)
        if config.shield:
            if math.isinf(certify(config.scenario).ratio):
                raise InputError(
                    f"no finite ratio is proven for {config.scenario}, so there is no shield to "
                    "train behind; tree-defense team-size tells how many defenders it takes"
                )
            env = _Shielded(env)
        super().__init__(config, env)


class AdversaryLearner(Sb3Learner):
    """MaskablePPO on the adversary environment."""

    def __init__(self, config: TrainConfig) -> None:
        make = partial(AdversaryEnv, config.defender, config.scenario)
        self.game = make()
        super().__init__(config, DummyVecEnv([make] * config.envs))
        self._random: float | None = None

    def scheduler(self, training: Mapping[str, Any] | None = None) -> LearnedAdversary:
        """The present policy."""
        return LearnedAdversary(layers_of(self.modules()), training)

    def validate(self) -> dict[str, float]:
        """The mean of 1 − 1/ratio, beside that of random scheduling."""
        episodes = (self.game, Split.VALIDATION, self.config.validation_episodes)
        if self._random is None:
            self._random = LearnedAdversary([]).mean_regret_share(*episodes)
        learned = self.scheduler().mean_regret_share(*episodes)
        return {"validation_reward": learned, "validation_random_reward": self._random}

    def score(self, figures: Mapping[str, Any]) -> float:
        """More reward is better."""
        return -float(figures["validation_reward"])

    def save_agent(self, folder: Path, training: Mapping[str, Any]) -> None:
        """Save the present scheduler."""
        self.scheduler(training).save(folder, overwrite=True)
