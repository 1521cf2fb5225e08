"""What a training run is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from tree_defense_gym import InputError, Scenario
from tree_defense_gym.arrivals import ArrivalsLike, describe_arrivals, make_arrivals
from tree_defense_gym.errors import real, unknown, whole
from tree_defense_gym.limits import MAX_SEED, MAX_TIME
from tree_defense_gym.view import observation_size

_PPO = {
    "n_steps": 32,
    "batch_size": 1024,
    "n_epochs": 3,
    "learning_rate": 2.5e-3,
    "gamma": 0.95,
    "gae_lambda": 0.8,
    "ent_coef": 0.01,
}

# For each way to train: steps, envs, hidden layers, steps between checkpoints, hyperparameters.
DEFAULTS: dict[str, tuple[int, int, tuple[int, ...], int, dict[str, Any]]] = {
    "ppo": (3_000_000, 256, (64, 64), 250_000, _PPO),
    "maskable-ppo": (3_000_000, 256, (64, 64), 250_000, _PPO),
    "dqn": (
        1_000_000,
        64,
        (64, 64),
        100_000,
        {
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
    "adversary": (
        150_000,
        32,
        (64, 64),
        30_000,
        _PPO
        | {
            "batch_size": 256,
            "n_epochs": 4,
            "learning_rate": 2e-3,
            "gamma": 1.0,
            "gae_lambda": 0.9,
        },
    ),
    "robust": (
        3_600_000,
        16,
        (128, 128, 128),
        600_000,
        {
            "learning_rate": 4e-3,
            "imitation_share": 0.1,
            "discount": 0.5,
            "attack_evaluations": 30_000,
            "adversary_steps": 512,
            "max_burst": 100,
        },
    ),
}
ALGORITHMS = ("ppo", "maskable-ppo", "dqn")


@dataclass(frozen=True)
class TrainConfig:
    """A training run. A field left at 0 or empty takes the tuned default of the way to train.

    Args:
        algorithm: `"ppo"`, `"maskable-ppo"` or `"dqn"`.
        robust: Train against adversaries, with a learner of its own.
        adversary: Train a scheduler against `defender`, by MaskablePPO.
        interval: Steps between validations and checkpoints.
        hyperparameters: Override the defaults; for SB3, any of the algorithm's arguments.
    """

    scenario: Scenario = field(default_factory=Scenario)
    arrivals: ArrivalsLike = "poisson"
    horizon: float = 100.0
    observation: str = ""
    algorithm: str = "ppo"
    robust: bool = False
    adversary: bool = False
    defender: str = "sap"
    seed: int = 0
    steps: int = 0
    envs: int = 0
    hidden: tuple[int, ...] = ()
    interval: int = 0
    validation_episodes: int = 200
    hyperparameters: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        kinds = {"robust": bool, "adversary": bool, "defender": str, "scenario": Scenario}
        for name, kind in (kinds | {"hyperparameters": Mapping}).items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be a {kind.__name__}, not {getattr(self, name)!r}")
        if self.algorithm not in ALGORITHMS:
            raise unknown("algorithm", self.algorithm, ALGORITHMS)
        if self.robust + self.adversary + (self.algorithm != "ppo") > 1:
            raise InputError(
                "choose one of --algorithm, --robust and --adversary: "
                "robust and adversary training each have their own learner"
            )
        if not isinstance(self.hidden, list | tuple):
            raise InputError(f"hidden must be a list of layer widths, not {self.hidden!r}")
        observation = self.observation or ("wide" if self.robust else "local")
        observation_size(self.scenario, observation)
        steps, envs, hidden, interval, hyperparameters = DEFAULTS[self.way]
        vars(self).update(
            arrivals=make_arrivals(self.arrivals),
            observation=observation,
            horizon=real("horizon", self.horizon, 0, MAX_TIME),
            seed=whole("seed", self.seed, 0, MAX_SEED),
            steps=whole("steps", self.steps, 0, 10**12) or steps,
            envs=whole("envs", self.envs, 0, 65_536) or envs,
            hidden=tuple(whole("a hidden width", n, 1, 8_192) for n in self.hidden or hidden),
            interval=whole("interval", self.interval, 0, 10**12) or interval,
            validation_episodes=whole("validation_episodes", self.validation_episodes, 1, 10**5),
            hyperparameters={**hyperparameters, **self.hyperparameters},
        )

    @property
    def way(self) -> str:
        """The algorithm, `"robust"` or `"adversary"`."""
        return "robust" if self.robust else "adversary" if self.adversary else self.algorithm

    def to_dict(self) -> dict[str, Any]:
        """The config as JSON data, with every default filled in."""
        return vars(self) | {
            "scenario": self.scenario.to_dict(),
            "arrivals": describe_arrivals(make_arrivals(self.arrivals)),
            "hidden": list(self.hidden),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "TrainConfig":
        """The config that `to_dict` or a TOML file describes. Unknown keys are refused."""
        known = [item.name for item in fields(cls)]
        for key in data.keys() - known:
            raise unknown("setting", key, known)
        scenario = data.get("scenario", {})
        if isinstance(scenario, Mapping):
            scenario = Scenario.from_dict(scenario)
        return cls(**{**data, "scenario": scenario})
