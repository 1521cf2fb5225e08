"""A policy whose decisions are made in compiled code, so that attacks can play it fast."""

from typing import Any

import numpy as np

from tree_defense_gym.kernels import defenders
from tree_defense_gym.kernels.records import STATE, Array
from tree_defense_gym.policies.view import View
from tree_defense_gym.scenario import Scenario


class CompiledPolicy:
    """Subclasses give `memory`, and register its decision with `decides_for`.

    One that remembers earlier decisions also overrides `act`, to keep its memory between calls.
    """

    slow = False
    """Set it if a play takes about as long as one in Python, so that attacks budget as for that."""

    def memory(self, scenario: Scenario, live: int) -> Any:
        """A named tuple of parameters and fresh scratch space, for up to `live` releases."""
        raise NotImplementedError

    def reset(self, scenario: Scenario) -> None:
        """Nothing is kept from one decision to the next."""

    def act(self, view: View) -> int:
        """The compiled decision for one view."""
        states, releases = view.arrays()
        memory = self.memory(view.scenario, len(releases))
        return defenders.decide_once(view.scenario.world, states, releases, memory)

    def play_rows(self, scenario: Scenario, releases: Array, sizes: Array) -> Array:
        """The number captured of each row's schedule, whose releases are settled in place."""
        states, memory = np.zeros(len(sizes), STATE), self.memory(scenario, releases.shape[1])
        defenders.play_rows(scenario.world, states, releases, sizes, memory)
        return states["captured"].copy()

    @property
    def plays_compiled(self) -> bool:
        """Whether `play_rows` plays as `act` does; a subclass may have replaced `act` alone."""
        owner = next(kind for kind in type(self).__mro__ if "act" in vars(kind))
        return "memory" in vars(owner) and "act" not in vars(self)


def plays_compiled(policy: object) -> bool:
    """Whether any policy can be played by the compiled loop."""
    return isinstance(policy, CompiledPolicy) and policy.plays_compiled
