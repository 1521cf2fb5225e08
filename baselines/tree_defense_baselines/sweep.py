"""The paper's Sweep."""

from tree_defense_baselines.tour import Tour, home_of
from tree_defense_gym import WAIT, Scenario, View


class Sweep:
    """Tours the whole tree depth first, leftmost first, from time 0 and forever."""

    def reset(self, scenario: Scenario) -> None:
        """Join the tour at the defender's start if it passes there, and otherwise at its top."""
        home = self._home = home_of(scenario)
        start = above = scenario.starts[0]
        while above > home:
            above = scenario.tree.parent(above)
        self._tour = Tour(start if above == home else home, home, home)

    def act(self, view: View) -> int:
        """The tour's next move."""
        action = self._tour.act(view)
        if action == WAIT:
            self._tour = Tour(self._home, self._home, self._home)
            action = self._tour.act(view)
        return action
