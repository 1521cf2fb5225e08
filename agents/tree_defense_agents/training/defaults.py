"""The tuned settings of each way to train."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Defaults:
    """What a `TrainConfig` takes for each field that is left out."""

    observation: str = "local"
    """The observation mode that the network reads."""
    steps: int
    """The length of the run, in decisions."""
    envs: int
    """How many episodes run side by side; for `rollouts`, how many scenarios a round draws."""
    hidden: tuple[int, ...] = (64, 64)
    """The width of each hidden layer, or of each round of messages."""
    interval: int
    """Steps between validations and checkpoints."""
    hyperparameters: Mapping[str, Any]
    """The learner's own settings."""


_PPO = Defaults(
    steps=3_000_000,
    envs=256,
    interval=250_000,
    hyperparameters={
        "n_steps": 32,
        "batch_size": 1024,
        "n_epochs": 3,
        "learning_rate": 2.5e-3,
        "gamma": 0.95,
        "gae_lambda": 0.8,
        "ent_coef": 0.01,
    },
)

_ROLLOUTS = Defaults(
    observation="intruders",
    steps=1_500_000,
    envs=16,
    hidden=(64, 64, 64),
    interval=250_000,
    hyperparameters={
        "imitation_share": 0.4,
        "imitation_rate": 4e-3,
        "learning_rate": 5e-4,
        "discount": 0.85,
        "beam": 24,
        "planner_share": 0.4,
        "temperature": 0.1,
    },
)


def _changed(defaults: Defaults, hyperparameters: Mapping[str, Any], **fields: Any) -> Defaults:
    return replace(
        defaults, hyperparameters={**defaults.hyperparameters, **hyperparameters}, **fields
    )


DEFAULTS: dict[str, Defaults] = {
    "ppo": _PPO,
    "maskable-ppo": _PPO,
    "dqn": Defaults(
        steps=1_000_000,
        envs=64,
        interval=100_000,
        hyperparameters={
            "learning_rate": 1.5e-3,
            "buffer_size": 100_000,
            "learning_starts": 5_000,
            "batch_size": 256,
            "gamma": 0.92,
            "train_freq": 2,
            "gradient_steps": 1,
            "target_update_interval": 8_000,
            "exploration_fraction": 0.2,
            "exploration_final_eps": 0.03,
        },
    ),
    "rollouts": _ROLLOUTS,
    "adversary": _changed(
        _PPO,
        {"batch_size": 256, "n_epochs": 4, "learning_rate": 2e-3, "gamma": 1.0, "gae_lambda": 0.9},
        steps=150_000,
        envs=32,
        interval=30_000,
    ),
    "robust": Defaults(
        observation="wide",
        steps=3_600_000,
        envs=16,
        hidden=(128, 128, 128),
        interval=600_000,
        hyperparameters={
            "learning_rate": 4e-3,
            "imitation_share": 0.1,
            "discount": 0.5,
            "attack_evaluations": 30_000,
            "adversary_steps": 512,
            "max_burst": 100,
        },
    ),
}


def defaults_for(way: str, observation: str, from_saved_agent: bool, team: bool) -> Defaults:
    """`DEFAULTS[way]`, adjusted for the network, for where it starts, and for a team."""
    if way == "rollouts" and from_saved_agent:
        gentle = {"imitation_share": 0.0, "learning_rate": 1e-4}
        return _changed(_ROLLOUTS, gentle, steps=300_000, interval=100_000)
    if way == "rollouts" and team:
        return _changed(_ROLLOUTS, {}, steps=600_000, interval=100_000)
    if way == "ppo" and observation == "intruders":
        rate = {"learning_rate": 1e-4 if from_saved_agent else 1e-3, "batch_size": 512}
        return _changed(_PPO, rate, steps=500_000, envs=64, hidden=(64, 64, 64), interval=100_000)
    return DEFAULTS[way]
