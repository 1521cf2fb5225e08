"""An environment's episodes as compiled code takes them, for wrappers that are compiled too."""

from typing import NamedTuple

import numpy as np

from tree_defense_gym.kernels.records import Array
from tree_defense_gym.scenario import Scenario

_ONLY = np.zeros(1, np.int64)


class InPlay(NamedTuple):
    """Episodes `rows` of these arrays, whose axes are episode, defender and release."""

    scenario: Scenario
    states: Array
    releases: Array
    rows: Array

    @classmethod
    def of_one(cls, scenario: Scenario, states: Array, releases: Array) -> "InPlay":
        """One episode's arrays, in the same memory."""
        shape = 1, len(states), releases.shape[-1]
        return cls(scenario, states[None], releases.reshape(shape), _ONLY)
