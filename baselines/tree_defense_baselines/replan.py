"""A strong scripted defender."""

import numpy as np

from tree_defense_baselines import planning
from tree_defense_gym import Scenario, View
from tree_defense_gym.errors import real, whole
from tree_defense_gym.kernels.records import STATE, Array

DISCOUNT = 0.7


class Replan:
    """At each decision, plans the best route over the visible intruders and makes its first move.

    Routes are played on the real dynamics at the scenario's dt, so every plan can be carried out.

    Args:
        discount: What a capture loses in worth over one intruder lifetime, as a factor.
            Sooner is safer, because new intruders may spoil the rest of a plan.
        width: The most routes kept at each step of the look-ahead.
    """

    def __init__(self, discount: float = DISCOUNT, width: int = 64) -> None:
        self.discount = real("discount", discount, 0, 1, above=True)
        self.width = whole("width", width, 1, 10_000)

    def reset(self, scenario: Scenario) -> None:
        """Nothing is kept from one decision to the next."""

    def act(self, view: View) -> int:
        """The first move of the best route."""
        states, releases = view.arrays()
        search = self._search(view.scenario, len(releases))
        return planning.best_route(view.scenario.world, states, releases, *search)[0]

    def play_rows(self, scenario: Scenario, releases: Array, sizes: Array) -> Array:
        """Play many schedules in compiled code; attacks use this."""
        states, search = np.zeros(len(sizes), STATE), self._search(scenario, releases.shape[1])
        planning.play_rows(scenario.world, states, releases, sizes, *search)
        return states["captured"].copy()

    def _search(self, scenario: Scenario, live: int) -> tuple[planning.Beam, float]:
        beam = planning.new_beam(self.width, live, scenario.branching)
        return beam, self.discount ** (1 / scenario.lifetime)
