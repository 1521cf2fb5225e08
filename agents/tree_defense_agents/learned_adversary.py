"""A learned scheduler for `TreeDefenseAdversary-v0`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tree_defense_agents.relu_network import Layers
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_agents.storage import read_network, write_network
from tree_defense_gym import InputError, Schedule
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import AdversaryEnv, PathLike


class LearnedAdversary:
    """A ReLU network that samples the adversary's actions. With no layers it acts at random."""

    def __init__(self, layers: Layers, training: Mapping[str, Any] | None = None) -> None:
        self.layers, self.training = layers, dict(training or {})

    @classmethod
    def load(cls, folder: PathLike) -> "LearnedAdversary":
        """The adversary that `train --adversary` saved in a folder."""
        layers, saved = read_network(folder, "adversary")
        return cls(layers, saved.get("training"))

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write `agent.json` and `agent.safetensors`."""
        description = {"role": "adversary", "training": self.training}
        write_network(folder, self.layers, description, overwrite)

    def play(self, env: Any, seed: int) -> tuple[Schedule, dict[str, Any]]:
        """Play one episode; return its schedule and its last `info`."""
        game: AdversaryEnv = env.unwrapped
        observation, info = game.reset(seed=seed)
        ends = np.cumsum(game.action_space.nvec)  # type: ignore[attr-defined]
        if self.layers and (self.layers[0][0].shape[1], len(self.layers[-1][1])) != (
            len(observation),
            ends[-1],
        ):
            raise InputError(
                "this adversary was trained for another tree or team; see its agent.json"
            )
        rng, over = np.random.default_rng([seed, 3]), False
        while not over:
            # The largest of the scores plus Gumbel noise is a sample from their softmax.
            noisy = self._scores(observation) + rng.gumbel(size=ends[-1])
            parts = np.split(np.where(game.action_masks(), noisy, -np.inf), ends[:-1])
            observation, _, over, _, info = game.step([part.argmax() for part in parts])
        return game.schedule, info

    def mean_regret_share(self, env: Any, split: Split, episodes: int) -> float:
        """The mean of 1 − 1/ratio over the first episodes of a split."""
        played = (self.play(env, episode_seed(split, 0, i))[1] for i in range(episodes))
        return float(np.mean([1 - 1 / info["ratio"] for info in played]))

    def _scores(self, observation: Array) -> Array | float:
        values = observation
        for weight, bias in self.layers:
            values = weight @ np.maximum(values, 0) + bias
        return values if self.layers else 0.0
